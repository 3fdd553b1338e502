"""The estimate for one window, its covariance, and the filter that it defines."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from statsmodels.tools.numdiff import approx_fprime

from hgmfam._typing import Array
from hgmfam.forecast.filtering import Breakdown, Filter, Filtered, is_invertible
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.estimation.priors import is_log_concave
from hgmfam.risk.estimation.quasi_newton import Optimum, maximize

# A search stops when it expects to gain less log-likelihood than this. It then takes one more
# Newton step, so the remaining error is much smaller.
_TOLERANCE, _REFIT_TOLERANCE = 1e-7, 3e-4
# Without priors, the likelihood of 500 daily returns has several local maxima about one time in
# five. Up to this many returns, every starting value is tried at every fit.
_SHORT_WINDOW = 1000
# Up to this many, a refit is compared with the first starting value. On longer windows, one outlier
# seldom creates another maximum, so the comparison is not worth its time.
_MEDIUM_WINDOW = 2000
# The number of initial steps that use the outer product of the scores, which shortens a search.
_SCORING_STEPS = 12
_STARTS_IF_LONG = 3
# A refit that moves the estimate further than this, as a squared distance in standard errors,
# shows that the likelihood has changed its shape, usually because of an outlier.
_LARGE_CHANGE = 4.0


class Estimate(NamedTuple):
    """The parameters in the user's units, and the initial value of the variance recursion."""

    specification: Specification
    parameters: Array
    backcast: float
    converged: bool = True
    #: Whether the user gave the parameters, so that nothing was estimated.
    is_fixed: bool = False
    #: The optimiser's result, from which the covariance is computed. A saved file has none.
    point: Array | None = None

    def run(self, history: History, known: int | None = None) -> Filtered:
        """Filter a history that begins on the window's first day; `known` rows were fitted."""
        returns, x, lags = history.returns.to_numpy(), history.x, self.specification.lags
        mean, volatility, _ = self.specification.split(self.parameters)
        model = self.specification.volatility.for_sample(history, lags, known)
        process, constant = model.process(), float(mean[:1].sum())
        recursion = Filter(process, volatility, self.backcast, constant, mean[1 : 1 + lags])
        slopes = mean[1 + lags :]
        exogenous = x.to_numpy() @ slopes if x is not None and slopes.size else None
        filtered = recursion.run(returns, known, exogenous)
        day = returns.size if known is None else known
        if model.is_explosive(volatility):
            return filtered._replace(breakdown=Breakdown(day, "is explosive"))
        if model.has_feedback and not is_invertible(filtered, known):
            return filtered._replace(breakdown=Breakdown(day, "is unstable, as its errors grow"))
        return filtered

    def innovations(self, filtered: Filtered, known: int | None = None) -> Innovations:
        """The innovation distribution for forecasts, fitted to the first `known` days."""
        z = filtered.std_resid[: None if known is None else known - self.specification.lags]
        *_, shape = self.specification.split(self.parameters)
        return self.specification.distribution.innovations(shape, z)

    def persistence(self, filtered: Filtered) -> float:
        """The persistence, with negative residuals weighted by their share of the variance."""
        if not self.specification.distribution.has_unit_variance:
            return math.nan
        z = filtered.std_resid
        negative_share = float(np.sum(np.square(z[z < 0])) / np.nansum(z * z))
        return self.specification.volatility.persistence(filtered.filter.parameters, negative_share)

    def volatility_after(self, filtered: Filtered, shocks: Array) -> Array:
        """The volatility of the day after next, for each residual that the next day may bring."""
        recursion = replace(filtered.filter, constant=0.0, ar=np.empty(0))
        past = filtered.residuals[self.specification.lags :]
        if isinstance(process := recursion.volatility, ProxyComponentGARCH):
            variance = process.variance_after(recursion.parameters, past, self.backcast, shocks)
            return np.sqrt(variance)
        return np.sqrt([recursion.run(np.append(past, shock)).variance[-1] for shock in shocks])


def estimate_at(posterior: Posterior, optimum: Optimum) -> Estimate:
    """The estimate that corresponds to the optimiser's result."""
    model, parameters = posterior.specification, posterior.parameters(optimum.point)
    return Estimate(model, parameters, posterior.backcast, optimum.converged, point=optimum.point)


def find_optimum(
    posterior: Posterior, earlier: Optimum | None = None, is_refit: bool = False
) -> Optimum:
    """
    Maximise the posterior. `earlier` is the optimum of an overlapping window, if there is one.

    A search from `earlier` takes a few steps only, but it stays at the same local maximum even
    when another has become higher. It is used only where a second maximum is unlikely. Everywhere
    else `earlier` is ignored, so that a refit is the same search as a first fit. With priors,
    `is_refit` only lets that search stop at the tolerance of the other refits.
    """
    if earlier is not None and _is_only_maximum(posterior, earlier):
        optimum = maximize(
            posterior, earlier.point, posterior.bounds, _REFIT_TOLERANCE, earlier.information
        )
        change = optimum.point - earlier.point
        is_near = change @ earlier.information @ change < _LARGE_CHANGE
        is_usable = optimum.converged and is_near and _is_only_maximum(posterior, optimum)
        if is_usable and not _is_below_first_start(posterior, optimum):
            return optimum
    starts = posterior.starting_values()
    if posterior.has_volatility_priors:
        tolerance = _REFIT_TOLERANCE if is_refit else _TOLERANCE
        return _best_of_searches(posterior, starts, 1, tolerance=tolerance)
    if posterior.size <= _SHORT_WINDOW:
        return _best_of_searches(posterior, starts, len(starts), _SCORING_STEPS)
    # With scoring steps, three starts can miss a maximum of a multimodal likelihood.
    steps = 0 if posterior.specification.volatility.is_multimodal else _SCORING_STEPS
    return _best_of_searches(posterior, starts, _STARTS_IF_LONG, steps)


def find_similar_optimum(posterior: Posterior, other: Optimum) -> Optimum:
    """
    Maximise the posterior, given the optimum of the same model with another distribution.

    One search from there is enough, unless the likelihood may have several local maxima. The
    normal's often has, even where that of a heavy-tailed distribution has one.
    """
    shape = posterior.specification.distribution.start
    if shape and other.is_unique and other.converged and posterior.size > _SHORT_WINDOW:
        start = np.append(other.point[: len(posterior.names) - len(shape)], shape)
        optimum = _best_of_searches(posterior, [start], 1, _SCORING_STEPS, _REFIT_TOLERANCE)
        if optimum.converged:
            return optimum
    return find_optimum(posterior)


def _is_only_maximum(posterior: Posterior, optimum: Optimum) -> bool:
    """Whether nothing suggests that the posterior has another local maximum."""
    if posterior.size > _SHORT_WINDOW:
        is_multimodal = posterior.specification.volatility.is_multimodal
        return optimum.is_unique and (posterior.has_volatility_priors or not is_multimodal)
    # In a short window, priors rule out other maxima, but only where they are log-concave.
    distance = optimum.point - posterior.prior_centre
    return posterior.has_volatility_priors and is_log_concave(distance, posterior.prior_precision)


def _is_below_first_start(posterior: Posterior, optimum: Optimum) -> bool:
    """Whether the best starting value beats `optimum`, which shows a higher maximum elsewhere."""
    if posterior.has_volatility_priors or posterior.size > _MEDIUM_WINDOW:
        return False
    return posterior(posterior.starting_values()[0]).value > optimum.value


def _best_of_searches(
    posterior: Posterior,
    starts: list[Array],
    wanted: int,
    scoring_steps: int = 0,
    tolerance: float = _TOLERANCE,
) -> Optimum:
    """The highest maximum from the first `wanted` starts, and from one more if a search fails."""
    converged: list[Optimum] = []
    failed: list[Optimum] = []
    for start in starts[: wanted + 1]:
        optimum = maximize(
            posterior, start, posterior.bounds, tolerance, None, converged, scoring_steps
        )
        if not optimum.converged and posterior.specification.volatility.has_cusp:
            optimum = _finish_at_cusp(posterior, optimum, tolerance)
        (converged if optimum.converged else failed).append(optimum)
        if len(converged) == wanted:
            break
    optima = converged or failed
    # Of the searches that reach the same maximum, take the first. Choosing by the last digits
    # would make the result depend on the units of the returns.
    highest = max(optimum.value for optimum in optima)
    best = [optimum for optimum in optima if optimum.value >= highest - 1e-3]
    return best[0]._replace(is_unique=len(best) == len(optima))


def _finish_at_cusp(posterior: Posterior, stalled: Optimum, tolerance: float) -> Optimum:
    """Maximise with the mean held where it stalled, then check the mean without its derivatives."""
    count, bounds = posterior.specification.mean_count, posterior.bounds.copy()
    bounds[:, :count] = stalled.point[:count]
    optimum = maximize(posterior, stalled.point, bounds, tolerance)
    steps = np.eye(count, stalled.point.size) / math.sqrt(posterior.size)  # about a standard error
    nearby = [posterior(optimum.point + step).value for step in (*steps, *-steps)]
    return optimum._replace(converged=optimum.converged and max(nearby) < optimum.value)


def on_bound(posterior: Posterior, point: Array) -> Array:
    """Which elements of `point` are on a bound."""
    return (np.abs(point - posterior.bounds) < 1e-9).any(axis=0)


def covariance(posterior: Posterior, point: Array) -> Array:
    """
    The sandwich covariance of the parameters, with the priors counted as further data.

    An element of `point` that is on a bound or not identified is held fixed. A parameter that
    depends on such elements alone has NaN.
    """
    if not point.size:
        return np.empty((0, 0))
    outer = posterior(point).information()
    free = np.flatnonzero(~on_bound(posterior, point) & (np.diag(outer) > 1e-6))
    hessian = np.empty((free.size, free.size))
    model, errors = posterior.specification, np.diag(outer).clip(1e-6) ** -0.5
    steps = 1e-2 * np.minimum(errors, 1e-2)
    if model.volatility.has_kink or model.distribution.has_kink:
        # The maximum often lies on a kink, which would dominate the curvature over a small step.
        steps[: model.mean_count] = errors[: model.mean_count]
    for row, index in zip(hessian, free, strict=True):
        step = np.eye(point.size)[index] * steps[index]
        low, high = np.clip([point - step, point + step], *posterior.bounds)
        row[:] = (posterior(low).gradient - posterior(high).gradient)[free] / (high - low)[index]
    hessian = (hessian + hessian.T) / 2
    if not np.isfinite(hessian).all() or (np.linalg.eigvalsh(hessian) <= 0).any():
        return np.full((point.size, point.size), np.nan)
    jacobian = approx_fprime(point, posterior.parameters, 1e-7, centered=True)
    bread = jacobian.reshape(point.size, -1)[:, free] @ np.linalg.inv(hessian)
    matrix = bread @ outer[np.ix_(free, free)] @ bread.T
    is_estimated = np.diag(matrix) > 0
    return np.where(np.outer(is_estimated, is_estimated), matrix, np.nan)
