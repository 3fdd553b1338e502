"""
The uncertainty of a fit of the wider family: its sandwich covariance, the profile intervals of
mixing and nu, and the intervals of its VaR and ES.

The parameters are the coefficients, the log of the scale, mixing, nu and skew, in that order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hgmfam._typing import Array
from hgmfam.distribution.generalized import kernels, likelihood, tails
from hgmfam.distribution.generalized.likelihood import NU_RANGE, Fit
from hgmfam.inference.influence import covariance, positive_inverse

SHAPES = ("mixing", "nu", "skew")
_STEP = 1e-3

RANGES = {"mixing": (0.0, 1.0), "nu": NU_RANGE}
# Each shape parameter is searched in this power of itself, in which its profile likelihood is
# closer to quadratic.
_POWERS = {"mixing": 0.5, "nu": -1.0}
# The tolerance on the square root of the likelihood ratio, which is on the scale of a standard
# normal variable.
_TOLERANCE = 2e-3


class Covariance(NamedTuple):
    """The covariance of the estimates, with NaN for each shape parameter that was fixed."""

    #: Each coefficient is in units of the scale divided by the largest absolute value of its
    #: regressor.
    cov: Array
    #: The ratio of each parameter's sandwich variance to its inverse-information variance.
    inflation: Array


def sandwich(z: Array, design: Array, shapes: Array, free: list[str], lags: int) -> Covariance:
    """
    The sandwich covariance, from the standardised residuals `z` in time order.

    It does not assume that the residuals follow the fitted distribution. A `free` shape parameter
    is treated as fixed if the likelihood is not concave in it.
    """
    width = design.shape[1]
    basis, triangle = np.linalg.qr(design / np.abs(design).max(axis=0))
    free_positions = [i for i, name in enumerate(SHAPES) if name in free]
    scores = _scores(z, basis, shapes)
    information = -_hessian(z, basis, shapes, free_positions)
    # The residual of a high-leverage row understates its error, and is zero if the row has its own
    # dummy. This term restores the missing variance.
    leverage = np.sum(basis**2, axis=1)
    leverage_correction = (basis.T * leverage) @ basis * np.mean(kernels.scores(z, *shapes)[1] ** 2)
    size = width + 4
    errors = Covariance(np.full((size, size), np.nan), np.full(size, np.nan))
    for dropped in ([], [1], [0, 1], [0, 1, 2]):
        kept = [*range(width + 1), *(width + 1 + i for i in free_positions if i not in dropped)]
        inverse = positive_inverse(information[np.ix_(kept, kept)], 1e-6)
        if not np.isnan(inverse).any():
            to_coefficients = np.eye(len(kept))
            to_coefficients[:width, :width] = np.linalg.inv(triangle)
            loadings = inverse @ to_coefficients.T
            cov = covariance(z.size * scores[:, kept] @ loadings, lags)
            cov += loadings[:width].T @ leverage_correction @ loadings[:width]
            errors.cov[np.ix_(kept, kept)] = cov
            implied = to_coefficients @ inverse @ to_coefficients.T
            errors.inflation[kept] = np.diag(cov) / np.diag(implied)
            break
    return errors


def _scores(z: Array, basis: Array, shapes: Array) -> Array:
    _, slope, in_shapes = kernels.scores(z, *shapes)
    return np.column_stack([-slope[:, None] * basis, -1 - z * slope, in_shapes.T])


def _hessian(z: Array, basis: Array, shapes: Array, free_positions: list[int]) -> Array:
    """The Hessian, by differencing the exact scores. Rows of fixed shapes are not computed."""
    width = basis.shape[1]
    step = 0.1 * _STEP * (1 + np.abs(z))
    below, slope, above = kernels.scores(z + step * np.array([[-1], [0], [1]]), *shapes)[1]
    curvature = (above - below) / (2 * step)
    hessian = np.zeros((width + 4, width + 4))
    hessian[:width, :width] = (basis.T * curvature) @ basis
    hessian[width, :width] = hessian[:width, width] = (slope + z * curvature) @ basis
    hessian[width, width] = z @ (slope + z * curvature)
    for i in free_positions:
        low, high = _neighbours(shapes, i)
        change = _scores(z, basis, high).sum(axis=0) - _scores(z, basis, low).sum(axis=0)
        hessian[width + 1 + i] = hessian[:, width + 1 + i] = change / (high[i] - low[i])
    return hessian


def _neighbours(shapes: Array, position: int) -> tuple[Array, Array]:
    """Two valid shape vectors, a small step below and above `shapes` at `position`."""
    step = _STEP * (shapes[position] if position < 2 else 1 - abs(shapes[position]))
    low, high = shapes.copy(), shapes.copy()
    low[position] -= step
    high[position] += step
    high[0] = min(high[0], 1.0)
    return low, high


@dataclass(frozen=True)
class Profile:
    """The profile likelihood. `best` is its maximum over the parameters that are not `held`."""

    endog: Array
    exog: Array | None
    held: Mapping[str, float | None]
    best: Fit

    def at(self, start: Fit | None = None, **values: float) -> Fit:
        """The local maximum near `start` (by default, near `best`), with `values` also fixed."""
        held = {**self.held, **values}
        return likelihood.fit(self.endog, self.exog, **held, start=start or self.best)

    def global_fit(self, **values: float | None) -> Fit:
        """The global maximum with `values` fixed. A value of None frees that parameter."""
        found = likelihood.fit(self.endog, self.exog, **{**self.held, **values}, start=None)
        near = likelihood.fit(self.endog, self.exog, **{**self.held, **values}, start=self.best)
        return max(found, near, key=lambda fit: fit.loglikelihood)

    def lr_statistics(self, name: str, values: Array, global_search: bool) -> Array:
        """The likelihood ratio against ``mixing = 0``, at each value of one shape parameter."""
        search = self.global_fit if global_search else self.at
        loglikelihoods = [search(**{name: value}).loglikelihood for value in values.flat]
        return 2 * (np.reshape(loglikelihoods, values.shape) - self.at(mixing=0.0).loglikelihood)

    def unidentified_shapes(self, critical: float) -> list[str]:
        """The free shape parameters whose profile interval is their whole range."""
        floor = self.best.loglikelihood - critical**2 / 2
        if self.at(mixing=0.0).loglikelihood < floor:
            return []
        # At mixing = 0 every nu gives the same fit, so none of them is rejected.
        flat = ["nu"] if self.held.get("nu") is None else []
        if self.at(mixing=1.0).loglikelihood >= floor:
            flat.append("mixing")
        return flat

    def ends(self, name: str, critical: float, error: float) -> list[Fit]:
        """
        The fits at the two ends of the interval, where the likelihood ratio is `critical`**2.

        If the ratio stays below that value, the end is the parameter's bound. `error` is the
        parameter's standard error, or NaN. It only supplies a first guess.
        """
        power, estimate = _POWERS[name], getattr(self.best, name)
        width = critical * error * abs(power) * estimate ** (power - 1) if error > 0 else math.nan
        return [self._end(name, bound, critical, width) for bound in RANGES[name]]

    def _end(self, name: str, bound: float, critical: float, width: float) -> Fit:
        power, estimate = _POWERS[name], getattr(self.best, name)
        if estimate == bound:
            return self.best
        origin, span = estimate**power, bound**power - estimate**power
        fits = {0.0: self.best}

        @cache
        def excess(share: float) -> float:
            if share not in fits:
                value = bound if share == 1 else (origin + share * span) ** (1 / power)
                nearest = fits[min(fits, key=lambda known: abs(known - share))]
                fits[share] = self.at(nearest, **{name: value})
            decrease = self.best.loglikelihood - fits[share].loglikelihood
            gap = math.sqrt(2 * min(max(decrease, 0.0), 1e300)) - critical
            return gap if abs(gap) > _TOLERANCE else 0.0

        guess = 0.2 if math.isnan(width) else min(width / abs(span), 1.0)
        share = _first_zero(excess, 1.0 if self.best.mixing == 0 else guess)
        excess(share)
        return fits[share]


def _first_zero(function: Callable[[float], float], guess: float) -> float:
    """The first zero in (0, 1] of a function that is negative at 0, or 1 if there is none."""
    inside = 0.0
    while (value := function(guess)) < 0 and guess < 1:
        slope = (value - function(inside)) / (guess - inside)
        step = -value / slope if slope > 0 else math.inf
        inside, guess = guess, min(guess + step, 4 * guess, 1.0)
    return guess if value <= 0 else optimize.brentq(function, inside, guess, xtol=1e-9, rtol=1e-4)


def shapes_of(fit: Fit) -> Array:
    """The shape parameters of a fit: mixing, nu and skew."""
    return np.array([fit.mixing, fit.nu, fit.skew])


def standard_risk(p: Array, mixing: Array, nu: Array, skew: Array) -> Array:
    """The VaR and the ES of the standard distribution, stacked. The ES is infinite at nu = 1."""
    quantile = tails.ppf(p, mixing, nu, skew)
    return np.array([-quantile, -tails.lower_partial_moment(1, quantile, mixing, nu, skew) / p])


def risk_intervals(
    p: Array, best: Fit, ends: Iterable[Fit], cov: Array, critical: float, has_loc: bool
) -> tuple[Array, Array, Array]:
    """
    The fitted VaR and ES with their confidence limits; of the errors, unless `has_loc`.

    The delta method is applied to the log of the distance from the mode. It ignores a shape
    parameter that is on a bound, so the limits are widened to include the risk at the `ends` of the
    profile intervals.
    """
    fits, shapes = [best, *ends], shapes_of(best)
    free = np.flatnonzero(np.isfinite(np.diag(cov)[-3:]))
    pairs = [_neighbours(shapes, int(i)) for i in free]
    points = np.array([*map(shapes_of, fits), *(point for pair in pairs for point in pair)])
    standard = standard_risk(p, *points.T[:, :, None]).swapaxes(0, 1)
    risks = np.array(
        [f.scale * r - has_loc * f.coefficients[0] for f, r in zip(fits, standard, strict=False)]
    )
    nearby = standard[len(fits) :].reshape(-1, 2, *standard.shape[1:])
    with np.errstate(invalid="ignore", over="ignore"):  # an infinite ES has no finite limits
        slopes = [np.full_like(standard[0], -float(has_loc)), standard[0]]
        for i, (low, high), (below, above) in zip(free, pairs, nearby, strict=True):
            slopes.append((above - below) / (high[i] - low[i]))
        used = [0, len(cov) - 4, *(len(cov) - 3 + free)]
        variance = np.einsum("iab,ij,jab->ab", slopes, cov[np.ix_(used, used)], slopes)
        distance = np.maximum(standard[0], 1.0)
        width = critical * np.sqrt(np.maximum(variance, 0)) / distance
        lower, upper = (risks[0] + best.scale * distance * np.expm1(w) for w in (-width, width))
    return risks[0], np.fmin(lower, risks.min(axis=0)), np.fmax(upper, risks.max(axis=0))
