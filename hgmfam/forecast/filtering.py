"""The filter that all forecasts use: it computes each day's conditional mean and variance."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from arch.univariate import EGARCH
from arch.univariate.volatility import VolatilityProcess
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from hgmfam._typing import Array

# arch's own variance bounds come from the whole series, so they would use future returns. They
# would also hide a recursion that diverges.
_NO_BOUNDS = (1e-150, 1e150)
# In a stable recursion the volatility stays below twice the largest residual so far. Above this
# multiple of that residual, the recursion has diverged.
_MAX_RATIO_TO_RESIDUAL = 3.0
# The volatility has collapsed if it is below a quarter of both its own median and the median
# absolute residual of the last month, or if it is below a hundredth of its own median.
_MIN_RATIO_TO_RECENT, _RECENT_DAYS = 0.25, 21
_MIN_RATIO_TO_MEDIAN = 0.01
# The check of invertibility perturbs the backcast, and limits the growth of that perturbation.
# The limit is above 1 because in GARCH a perturbation never grows, but may decay very slowly.
_PERTURBATION, _MAX_GROWTH = 1e-9, 2.0


class Breakdown(NamedTuple):
    """The first day whose forecast cannot be used, and why: "blew up" or "collapsed"."""

    day: int
    reason: str


@dataclass(frozen=True, eq=False)
class Filter:
    """
    A linear mean and a volatility process, with their parameters.

    The mean of day t is ``constant + ar @ y[t-1, t-2, ...] + ma @ e[t-1, t-2, ...]``, plus the
    contribution of any regressors. `backcast` starts the variance recursion, and has the form
    that the process's own ``backcast`` method returns.
    """

    volatility: VolatilityProcess
    parameters: Array
    backcast: float | Array
    constant: float = 0.0
    ar: Array = field(default_factory=lambda: np.empty(0))
    ma: Array = field(default_factory=lambda: np.empty(0))

    def run(
        self, returns: Array, known: int | None = None, exogenous: Array | None = None
    ) -> Filtered:
        """
        Filter `returns`, of which the first `known` (by default all) were used in the fit.

        `exogenous` is the regressors' contribution to the mean of each day. It may be longer
        than the returns. The mean is NaN on any day for which it has no value.
        """
        size, lags = returns.size, self.ar.size
        mean = self.conditional_mean(returns, exogenous)
        residuals = returns - mean[:-1]
        variance = np.full(size + 1, np.nan)
        with np.errstate(all="ignore"):
            variance[lags:] = self.volatility.compute_variance(
                self.parameters,
                np.append(residuals[lags:], 0.0),
                np.empty(size + 1 - lags),
                self.backcast,
                no_bounds(size + 1 - lags),
            )
        known = size if known is None else known
        breakdown = _find_breakdown(residuals[lags:], variance[lags:], known - lags, lags)
        return Filtered(self, returns, exogenous, mean, variance, residuals, breakdown)

    def conditional_mean(self, returns: Array, exogenous: Array | None = None) -> Array:
        """The mean of each day and of the day after the last; NaN on days that are only lags."""
        size, lags = returns.size, self.ar.size
        mean = np.full(size + 1, float(self.constant))
        if exogenous is not None:
            mean += padded(exogenous, size + 1)
        if lags:
            mean[:lags] = np.nan
            mean[lags:] += np.convolve(returns, self.ar, "valid")
        if self.ma.size:
            shocks = lfilter([1.0], np.r_[1.0, self.ma], returns[lags:] - mean[lags:-1])
            mean[lags + 1 :] += lfilter(self.ma, [1.0], shocks)
        return mean


class Filtered(NamedTuple):
    """
    The output of a `Filter` for n returns. Day t is at position t, and day n is the next day.

    `mean` and `variance` have n + 1 values, each computed from earlier returns only. If there
    is a `breakdown`, the values from ``breakdown.day`` onwards must not be used.
    """

    filter: Filter
    returns: Array
    exogenous: Array | None
    mean: Array
    variance: Array
    residuals: Array
    breakdown: Breakdown | None

    @property
    def std_resid(self) -> Array:
        """The residuals divided by their volatility, without the days that are only lags."""
        lags = self.filter.ar.size
        return self.residuals[lags:] / np.sqrt(self.variance[lags:-1])


def is_invertible(filtered: Filtered, known: int | None = None) -> bool:
    """
    Whether an error in the starting variance dies out over the first `known` returns.

    If it grows, as it often does for EGARCH on a short sample, the fitted variance is reliable
    only in the estimation sample, and diverges on later returns.
    """
    model = filtered.filter
    in_logs = isinstance(model.volatility, EGARCH)
    backcast = model.backcast + _PERTURBATION * (1.0 if in_logs else model.backcast)
    perturbed = replace(model, backcast=backcast).run(
        filtered.returns[:known], exogenous=filtered.exogenous
    )
    ends = [model.ar.size, perturbed.returns.size]
    with np.errstate(all="ignore"):
        first, last = np.abs(perturbed.variance[ends] / filtered.variance[ends] - 1)
    return bool(last <= _MAX_GROWTH * max(first, _PERTURBATION))


def no_bounds(size: int) -> Array:
    """Variance bounds for arch's recursions that never bind."""
    bounds = np.empty((size, 2))
    bounds[:, 0], bounds[:, 1] = _NO_BOUNDS
    return bounds


def padded(values: Array, size: int) -> Array:
    """The first `size` values, padded with NaN if there are fewer."""
    return np.concatenate([values[:size], np.full(max(size - values.size, 0), np.nan)])


def _find_breakdown(residuals: Array, variance: Array, known: int, lags: int) -> Breakdown | None:
    """
    Check each forecast from position `known` onwards against the residuals before it.

    The arrays leave out the first `lags` days, which the day in the result includes.
    """
    absolute, volatility = np.abs(residuals), np.sqrt(variance[known:])
    largest = np.maximum.accumulate(np.append(absolute[:known].max(), absolute[known:]))
    high = ~(volatility <= _MAX_RATIO_TO_RESIDUAL * largest)
    median = np.sqrt(np.partition(variance[:known], known // 2)[known // 2])
    low = (volatility < _MIN_RATIO_TO_MEDIAN * median) | (variance[known:] <= _NO_BOUNDS[0])
    if (suspects := np.flatnonzero(volatility < _MIN_RATIO_TO_RECENT * median)).size:
        span = min(_RECENT_DAYS, known)
        recent = np.median(sliding_window_view(absolute, span)[suspects + known - span], axis=1)
        low[suspects] |= volatility[suspects] < _MIN_RATIO_TO_RECENT * recent
    if not (failed := high | low).any():
        return None
    first = int(failed.argmax())
    return Breakdown(lags + known + first, "collapsed" if low[first] else "blew up")
