"""
Maximum likelihood for the wider family, with or without regressors.

The likelihood can have several local maxima, caused by an outlier, a cluster, the skew of a
short sample, or a point of high leverage. The search therefore starts from several preliminary
fits, finds the local maxima for the residuals of each, and refines the best of them on the full
data. The boundary mixing = 0, where nu has no effect, is fitted separately.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hgmfam._typing import Array
from hgmfam.distribution.fitting import convergence_findings
from hgmfam.distribution.generalized import kernels
from hgmfam.distribution.generalized.search import constraints, preliminary
from hgmfam.distribution.generalized.search.constraints import LARGEST_SKEW, Fixed
from hgmfam.distribution.generalized.search.objective import NU_RANGE, loglikelihood
from hgmfam.distribution.generalized.search.starts import local_maxima, starting_points
from hgmfam.distribution.generalized.search.trust_region import maximize
from hgmfam.distribution.likelihood import Estimates, Samples, normal_loglikelihood
from hgmfam.distribution.location_scale import mean_and_sd, median_and_iqr_scale
from hgmfam.findings import Finding, warning

_TOLERANCE = 1e-9
# A smaller gain in log-likelihood over the normal is within the interpolation error.
_MIN_GAIN = 1e-7
_RATIO_TOLERANCE = 1e-6
# A large sample with so small a gain has a nearly quadratic log density, which its condensed
# form sums to within 1e-4. All other maxima are refined on the full data.
_LARGE_SAMPLE, _SMALL_GAIN = 1000, 6.0


class Fit(NamedTuple):
    """The estimates. Without regressors, the one coefficient is the mode."""

    coefficients: Array
    scale: float
    mixing: float
    nu: float
    skew: float
    loglikelihood: float
    converged: bool
    #: Those of "mixing", "nu" and "skew" that are free and ended on a bound.
    on_bound: tuple[str, ...] = ()
    #: ("nu",) if it is free and mixing is 0. It is then given as the top of its range.
    unidentified: tuple[str, ...] = ()

    def findings(self, lower_nu: str = "", no_skew: str = "") -> list[Finding]:
        """The warnings about this fit. The arguments are the caller's remedies, as sentences."""
        found = convergence_findings(self.converged)
        if "nu" in self.on_bound and self.nu == NU_RANGE[0]:
            message = (
                f"The estimate of nu stopped at {self.nu:g}, the lowest value searched. The tails "
                "may be heavier still, so the VaR may be far too low. The distribution has no "
                f"mean, so the ES is infinite. Look for gross errors in the data. {lower_nu}"
            )
            found.append(warning("nu_at_lower_bound", message.strip(), ["nu"]))
        if "skew" in self.on_bound:
            message = (
                f"The estimate of skew stopped at its bound, {self.skew:g}: the fitted "
                "distribution is almost one-sided, so its risk figures and "
                f"standard errors may be wrong. Use a longer sample. {no_skew}"
            )
            found.append(warning("skew_at_bound", message.strip(), ["skew"]))
        return found


def fit(
    endog: Array, exog: Array | None = None, *, start: Fit | None = None, **held: float | None
) -> Fit:
    """
    Maximise the likelihood over the coefficients and those of `Fixed` that are not `held`.

    `endog` must be finite. `exog` must have full rank, and no constant is added to it; `loc`
    cannot then be held. If `start` is given, only a local search from that fit is made. A
    likelihood with no maximum raises ValueError.
    """
    fixed = Fixed(**held).checked()
    if exog is None:
        constraints.refuse_ties(np.sort(endog)[None], fixed)
    elif fixed.loc is not None:
        raise ValueError(f"loc cannot be held in a regression; got {fixed.loc!r}.")
    else:
        constraints.refuse_exact_fit(exog.shape[1], endog.size, fixed)
    problem = _Problem(endog, exog, fixed)
    if fixed.mixing == 0:
        return problem.finalize(problem.normal(start))
    best = problem.mixture(start)
    if fixed.mixing is None:
        normal = problem.normal(start)
        if best.mixing == 0 or best.loglikelihood < normal.loglikelihood + _MIN_GAIN:
            best = normal._replace(converged=normal.converged and best.converged)
    return problem.finalize(best)


class _Problem:
    """One data set, and the parameters that are fixed in its fit."""

    def __init__(self, endog: Array, exog: Array | None, fixed: Fixed) -> None:
        self.endog, self.exog, self.fixed = endog, exog, fixed
        self.design = np.ones((endog.size, 1)) if exog is None else exog
        self.n_coef = self.design.shape[1]
        #: The coefficients that add one to every fitted value, if there are any.
        self.shift: Array | None = np.ones(1)
        if exog is not None:
            shift = preliminary.least_squares(np.ones(endog.size), exog)
            self.shift = shift if np.abs(exog @ shift - 1).max() < 1e-8 else None

    def residuals(self, coefficients: Array) -> Array:
        return self.endog - self.design @ coefficients

    def normal(self, start: Fit | None) -> Fit:
        """The best fit at mixing = 0."""
        fixed = self.fixed._replace(mixing=0.0, nu=self.fixed.nu or NU_RANGE[1])
        start = None if fixed.skew == 0 else start  # least squares is then the answer
        origin = start.coefficients if start else preliminary.least_squares(self.endog, self.design)
        origin = self._with_fixed_loc(origin)
        residuals = self.residuals(origin)
        largest = float(np.abs(residuals).max()) or 1.0
        unit = largest * math.sqrt(np.mean((residuals / largest) ** 2))
        return self._maximize(fixed, origin, fixed.scale or unit or 1.0, start)

    def mixture(self, start: Fit | None) -> Fit:
        """The best fit with positive mixing. Its mixing is 0 if the search reached the boundary."""
        if start is not None and (start.mixing > 0 or self.fixed.mixing):
            origin = self._with_fixed_loc(start.coefficients)
            return self._maximize(self.fixed, origin, self.fixed.scale or start.scale, start)
        if self.exog is None:
            return self._search_from(self._with_fixed_loc(np.median(self.endog, keepdims=True)))
        origins = preliminary.robust_fits(self.endog, self.exog)
        origins.append(preliminary.least_squares(self.endog, self.exog))
        fits = [self._search_from(origin) for origin in self._distinct(origins)]
        best = max(fits, key=lambda fit: fit.loglikelihood)
        # The residuals of the improved coefficients can reveal another maximum in the shapes.
        return max(best, self._search_from(best.coefficients), key=lambda fit: fit.loglikelihood)

    def _with_fixed_loc(self, coefficients: Array) -> Array:
        return coefficients if self.fixed.loc is None else np.array([self.fixed.loc])

    def _distinct(self, origins: list[Array]) -> list[Array]:
        unit, kept = preliminary.robust_scale(self.residuals(origins[0]), self.n_coef), origins[:1]
        for origin in origins[1:]:
            if all(np.abs(self.design @ (origin - other)).mean() > 0.1 * unit for other in kept):
                kept.append(origin)
        return kept

    def _search_from(self, origin: Array) -> Fit:
        residuals = self.residuals(origin)
        if self.shift is not None and self.fixed.loc is None:
            origin = origin + np.median(residuals) * self.shift
        self._refuse_exact_fit(origin)
        unit = preliminary.robust_scale(self.residuals(origin), self.n_coef)
        return self._maximize(self.fixed, origin, unit)

    def _refuse_exact_fit(self, coefficients: Array) -> None:
        if self.exog is not None:
            rounding = 1e-14 * (np.abs(self.exog) @ np.abs(coefficients))
            rounding += 1e-14 * preliminary.robust_scale(self.endog)
            exact = np.sum(np.abs(self.residuals(coefficients)) <= rounding)
            constraints.refuse_exact_fit(int(exact), self.endog.size, self.fixed)

    def _maximize(self, fixed: Fixed, origin: Array, unit: float, start: Fit | None = None) -> Fit:
        """Maximise the likelihood, working with the residuals of `origin` divided by `unit`."""
        residuals, n_coef, nobs = self.residuals(origin), self.n_coef, self.endog.size
        samples = Samples.standardized(residuals[None], np.zeros(1), np.array([unit]))
        basis, triangle = None, np.ones((1, 1))
        if self.exog is not None:
            # Make the regressors orthonormal under robust weights, so that a unit step in any
            # coefficient changes a typical fitted value by about one.
            roots = preliminary.root_weights(residuals, unit)
            weighted = self.exog * (roots / np.linalg.norm(roots))[:, None]
            triangle = np.asarray(np.linalg.qr(weighted, mode="r"))
            basis = linalg.solve_triangular(triangle, self.exog.T, trans="T").T

        if start is None:
            fixed_loc = fixed.loc is not None or self.shift is None
            scale = None if fixed.scale is None else fixed.scale / unit
            local = fixed._replace(loc=0.0 if fixed_loc else None, scale=scale)
            maxima = local_maxima(samples, local, margin=n_coef + 0.001 * nobs)
            shift = np.zeros(n_coef) if self.shift is None else triangle @ self.shift
            starts = np.hstack([maxima[:, :1] * shift, maxima[:, 1:]])
        else:
            shapes = [math.log(start.mixing or 1.0), math.log(start.nu)]
            if fixed.skew != 0:
                shapes.insert(0, start.skew)
            starts = np.array([[0.0] * (n_coef + 1) + shapes])
        bounds = fixed.search_bounds(nobs, n_coef)
        objective = loglikelihood(samples, np.zeros(len(starts), int), basis, fixed.mixing == 0)
        found = maximize(objective, starts, bounds, _TOLERANCE)

        best = found.value.argmax()
        row = found.params[best]
        mixing = 0.0 if row[-2] == bounds.low[-2] else math.exp(row[-2])
        nu = NU_RANGE[1] if row[-1] == bounds.high[-1] else math.exp(row[-1])
        return Fit(
            origin + unit * linalg.solve_triangular(triangle, row[:n_coef]),
            fixed.scale or unit * math.exp(row[n_coef]),
            mixing if fixed.mixing is None else fixed.mixing,
            fixed.nu or nu,
            float(row[-3]) if fixed.skew is None else fixed.skew,
            float(found.value[best]) - nobs * math.log(unit),
            # At a larger log scale, clipped points are no longer in the power tail.
            bool(found.converged[best]) and bool(row[n_coef] < 50),
        )

    def finalize(self, best: Fit) -> Fit:
        """Flag estimates on a bound, and recompute the log-likelihood with the accurate density."""
        self._refuse_exact_fit(best.coefficients)
        unidentified = ("nu",) if best.mixing == 0 and self.fixed.nu is None else ()
        bounds = {"mixing": (0, 1), "nu": NU_RANGE, "skew": (-LARGEST_SKEW, LARGEST_SKEW)}
        free = [n for n in bounds if getattr(self.fixed, n) is None and n not in unidentified]
        on_bound = tuple(name for name in free if getattr(best, name) in bounds[name])
        residuals = self.residuals(best.coefficients)
        if np.abs(residuals).max() / 1e100 < best.scale:  # beyond, z**2 may overflow
            exact = kernels.logpdf(residuals / best.scale, best.mixing, best.nu, best.skew).sum()
            best = best._replace(loglikelihood=float(exact) - residuals.size * math.log(best.scale))
        return best._replace(on_bound=on_bound, unidentified=unidentified)


def likelihood_ratio(ordered: Array) -> Estimates:
    """
    The likelihood ratio against the normal of each sorted row, with a free nu and no skew.

    The test needs no estimates, so loc, scale and c are NaN.
    """
    count, nobs = ordered.shape
    fixed = Fixed(skew=0.0)
    constraints.refuse_ties(ordered, fixed)
    median, spread = median_and_iqr_scale(ordered)
    loc, scale, c = np.full((3, count), np.nan)
    result = Estimates(loc, scale, c, np.zeros(count), np.ones(count, bool))
    samples = Samples.standardized(ordered, median, spread)
    normal = normal_loglikelihood(nobs, mean_and_sd(ordered)[1], spread)
    condensed = samples.condensed(3 if nobs >= _LARGE_SAMPLE else 1)
    bounds = fixed.search_bounds(nobs)
    sample_of, starts = starting_points(samples, condensed, normal, fixed)
    if not sample_of.size:
        return result

    maxima = maximize(loglikelihood(condensed, sample_of), starts, bounds, _RATIO_TOLERANCE)
    gain = maxima.value - normal[sample_of]
    best_gain = np.zeros(count)
    np.maximum.at(best_gain, sample_of, gain)
    refine = gain > 0.99 * best_gain[sample_of] - 0.5
    if nobs >= _LARGE_SAMPLE:
        # A fit with a small scale, as on a cluster, is far from quadratic even if its gain is
        # small.
        refine &= (best_gain[sample_of] > _SMALL_GAIN) | (maxima.params[:, 1] < -0.2)
    if condensed is not samples and refine.any():
        full = loglikelihood(samples, sample_of[refine])
        finished = maximize(full, maxima.params[refine], bounds, _RATIO_TOLERANCE)
        for kept, found in zip(maxima, finished, strict=True):
            kept[refine] = found

    statistic = 2 * (maxima.value - normal[sample_of]) * (maxima.params[:, 2] > bounds.low[0])
    np.maximum.at(result.statistic, sample_of, statistic)
    result.converged[sample_of[~maxima.converged]] = False
    return result
