"""Profile intervals for the wider family's mixing and nu, and intervals for its VaR and ES."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize

from hgmfam._typing import Array
from hgmfam.distribution.generalized import likelihood, tails
from hgmfam.distribution.generalized.likelihood import NU_RANGE, Fit
from hgmfam.inference.generalized.standard_errors import neighbours

RANGES = {"mixing": (0.0, 1.0), "nu": NU_RANGE}
# Each shape parameter is searched in this power of itself, in which its profile likelihood is
# closer to quadratic.
_POWERS = {"mixing": 0.5, "nu": -1.0}
# The tolerance on the square root of the likelihood ratio, which is on the scale of a standard
# normal variable.
_TOLERANCE = 2e-3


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
    pairs = [neighbours(shapes, int(i)) for i in free]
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
