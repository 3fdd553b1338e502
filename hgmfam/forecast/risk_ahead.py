"""The VaR and ES ahead: in closed form for one day, and from simulated paths for several."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from arch.univariate import EGARCH
from arch.univariate.volatility import VolatilityProcess
from scipy.signal import lfilter

from hgmfam._typing import Array
from hgmfam.forecast.filtering import Filtered, no_bounds, padded
from hgmfam.forecast.innovations import Innovations
from hgmfam.inference.risk import empirical_risk

# Paths are simulated in batches of at most this many values, to limit the memory used.
_BATCH_VALUES = 1_000_000
_MIN_TAIL_PATHS = 50


class RiskAhead(NamedTuple):
    """The VaR and ES for each tail probability, with their Monte Carlo standard errors."""

    var: Array
    es: Array
    var_error: Array
    es_error: Array


def one_day_risk(filtered: Filtered, innovations: Innovations, p: Array, days: slice) -> Array:
    """The one-day VaR and ES of each of `days` in closed form, indexed by day, measure and p."""
    volatility, mean = np.sqrt(filtered.variance[days]), filtered.mean[days]
    return volatility[:, None, None] * innovations.risk(p) - mean[:, None, None]


def risk_ahead(
    filtered: Filtered,
    innovations: Innovations,
    p: Array,
    horizon: int = 1,
    paths: int = 0,
    generator: np.random.Generator | None = None,
) -> RiskAhead:
    """The risk of the `horizon` days after the last return. Beyond one day it is simulated."""
    if horizon == 1:
        var, es = one_day_risk(filtered, innovations, p, slice(-1, None))[0]
        return RiskAhead(var, es, np.zeros(p.size), np.zeros(p.size))
    check_path_count(paths, p)
    generator, days = np.random.default_rng(generator), range(filtered.mean.size)[-1:]
    batch = max(1, _BATCH_VALUES // horizon)
    sizes = [(min(batch, paths - start), horizon) for start in range(0, paths, batch)]
    draws = (innovations.draw(generator, size) for size in sizes)
    return simulated_risk(np.concatenate([next(path_totals(filtered, d, days)) for d in draws]), p)


def path_totals(filtered: Filtered, draws: Array, days: range) -> Iterator[Array]:
    """
    For each of the consecutive `days`, the simulated returns over the horizon that starts then.

    `draws` has a row of innovations for each path, and a column for each day of the horizon.
    A day's paths are conditional on the returns before it. The total of a path that overflows
    is infinite or NaN.
    """
    paths, horizon = draws.shape
    model = filtered.filter
    impulse = lfilter(np.r_[1.0, model.ma], np.r_[1.0, -model.ar], np.eye(1, horizon)[0])
    # Through the ARMA mean, a shock also moves the returns on the rest of the horizon.
    weights = impulse.cumsum()[::-1]
    days_per_batch = max(1, _BATCH_VALUES // draws.size)
    paths_per_batch = max(1, _BATCH_VALUES // horizon)
    for first in range(0, len(days), days_per_batch):
        batch = days[first : first + days_per_batch]
        with np.errstate(all="ignore"):
            parts = [
                _shocks(filtered, draws[start : start + paths_per_batch], batch) @ weights
                for start in range(0, paths, paths_per_batch)
            ]
        yield from np.hstack(parts) + expected_totals(filtered, horizon, batch)[:, None]


def expected_totals(filtered: Filtered, horizon: int, days: range) -> Array:
    """For each of `days`, the conditional mean of the return over the horizon that starts then."""
    model, starts = filtered.filter, np.asarray(days)
    ahead = np.full((horizon, starts.size), float(model.constant))
    if filtered.exogenous is not None:
        ahead += padded(filtered.exogenous, days[-1] + horizon)[
            np.arange(horizon)[:, None] + starts
        ]
    # A negative index reaches the appended zeros, so that shocks before the first day are 0.
    shocks = np.append(np.nan_to_num(filtered.residuals), np.zeros(model.ma.size))
    for coefficients, past in ((model.ar, filtered.returns), (model.ma, shocks)):
        for step in range(min(horizon, coefficients.size)):
            lags = np.arange(step + 1, coefficients.size + 1)
            ahead[step] += past[starts[:, None] + step - lags] @ coefficients[step:]
    return lfilter([1.0], np.r_[1.0, -model.ar], ahead, axis=0).sum(axis=0)


def _shocks(filtered: Filtered, draws: Array, days: range) -> Array:
    """The simulated residuals, with axes for the first day, the path and the step ahead."""
    model = filtered.filter
    residuals = filtered.residuals[model.ar.size : days[-1]]
    shared = np.broadcast_to(draws, draws.shape)  # read-only, as every day uses them
    forecast = model.volatility.forecast(
        model.parameters,
        residuals,
        model.backcast,
        no_bounds(residuals.size),
        start=residuals.size - len(days),
        horizon=draws.shape[1],
        method="simulation",
        simulations=draws.shape[0],
        rng=lambda size: shared,
    )
    return np.asarray(forecast.shocks)


def check_path_count(paths: int, p: Array) -> None:
    """Refuse a simulation in which too few paths would reach the tail."""
    if paths * p.min() < _MIN_TAIL_PATHS:
        raise ValueError(
            f"simulations must be at least {_MIN_TAIL_PATHS / p.min():.0f} for p = {p.min():g}, "
            f"so that {_MIN_TAIL_PATHS} paths reach the tail; got {paths}."
        )


def simulated_risk(totals: Array, p: Array) -> RiskAhead:
    """The VaR and ES at each `p`. If a few paths overflow, they count as the worst loss."""
    overflowed = ~np.isfinite(totals)
    if overflowed.mean() > p.min() / 10:
        raise ValueError(
            f"{overflowed.mean():.2%} of the simulated paths overflow, too many for this tail "
            "probability. Use a shorter horizon, or GARCH in place of EGARCH."
        )
    if overflowed.any():
        totals = np.where(overflowed, -np.abs(totals[~overflowed]).max(), totals)
    ordered, paths = np.sort(totals), totals.size
    var, es = empirical_risk(ordered, p)
    # The order statistics two standard errors either side of the quantile's rank are four
    # standard errors of the VaR apart.
    ranks = p * (paths - 1) + 2 * np.outer([-1, 1], np.sqrt(paths * p * (1 - p)))
    tail = ordered[: int(ranks.max()) + 2]
    low, high = np.interp(ranks, np.arange(tail.size), tail)
    with np.errstate(over="ignore", invalid="ignore"):
        excess = np.maximum(-tail - var[:, None], 0)
        excess_sd = np.sqrt((excess**2).sum(axis=1) / paths - (excess.sum(axis=1) / paths) ** 2)
    return RiskAhead(var, es, (high - low) / 4, excess_sd / (p * np.sqrt(paths)))


def relative_error(values: Array, errors: Array) -> float:
    """The largest simulation error, as a share of its figure."""
    # The floor keeps the share finite for a figure that is close to zero.
    return float(np.max(errors / np.maximum(np.abs(values), errors / 10 + 1e-300)))


def shortfall_obstacle(volatility: VolatilityProcess, innovations: Innovations) -> str | None:
    """Why there is no multi-day ES, as the end of a sentence that begins "The ES"; or None."""
    if isinstance(volatility, EGARCH) and not innovations.has_exponential_moments:
        return "is infinite: EGARCH exponentiates an innovation with a heavy tail"
    if innovations.tail_index <= 1:
        return "is infinite: the innovations have no mean"
    if innovations.tail_index <= 2:
        return "cannot be estimated stably: it is a mean of losses with infinite variance"
    return None
