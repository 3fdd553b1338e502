"""Maximum likelihood for `hgm.fit`, with fixed parameters, and the findings on a fit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import likelihood
from hgmfam.distribution.generalized.search.constraints import PAPERS_SHAPES, refuse_ties
from hgmfam.distribution.location_scale import mean_and_sd, median_and_iqr_scale
from hgmfam.distribution.newton import Quadratic, maximize
from hgmfam.exceptions import ConvergenceWarning, UpperBoundWarning
from hgmfam.findings import Finding, issue, note, remedy, warning

# The likelihood ratio of a normal sample exceeds this in less than 1% of samples.
_CRITICAL_RATIO = 6.635


def risk_remedy() -> str:
    """What to use for the VaR and ES where a fit of the paper's family gets them wrong."""
    return (
        f"For risk figures use {remedy('GenHGMLikelihood', 'hgmfam fit --distribution genhgm')}, "
        f"which estimates the tail index, or {remedy('RiskModel', 'hgmfam risk')} for a forecast."
    )


def bound_findings(
    c: float, c_max: float, is_needed: bool = True, labels: Iterable[Hashable] = ("c",)
) -> list[Finding]:
    """A finding if c stopped at its upper bound. See `unless_by_chance` for `is_needed`."""
    message = (
        f"The estimate of c stopped at c_max = {c_max:g}, so the fitted VaR and ES may be far off. "
        "The test of normality still holds. For large c the family is close to Student's t with 2 "
        f"degrees of freedom, whatever the tails of the data. {risk_remedy()}"
    )
    found = warning("c_at_upper_bound", message, labels, UpperBoundWarning)
    return [unless_by_chance(found, is_needed)] if c >= c_max else []


def unless_by_chance(on_bound: Finding, is_needed: bool) -> Finding:
    """The warning of a shape on its bound if a 1% test shows it `is_needed`, or else a note."""
    message = (
        f"The estimate of {on_bound.labels[0]} stopped at its bound. That can happen by chance in "
        "a short normal sample, but it makes the VaR and ES unreliable. Use a longer sample."
    )
    by_chance = note("bound_reached_by_chance", message, on_bound.labels)
    return on_bound if is_needed else by_chance


def convergence_findings(converged: bool, labels: Iterable[Hashable] = ()) -> list[Finding]:
    """A warning if the optimiser did not converge."""
    message = (
        "The optimiser stopped before it converged, so the estimates may be wrong. "
        "Look for ties or separate clusters in the data."
    )
    found = warning("fit_not_converged", message, labels, ConvergenceWarning)
    return [] if converged else [found]


def fit_sample(
    values: Array, c: float | None, loc: float | None, scale: float | None, c_max: float
) -> tuple[float, float, float]:
    """Maximise the likelihood over whichever of c, loc and scale are None."""
    ordered = np.sort(values)
    if c == 1.5 and (scale is not None or ordered[0] < ordered[-1]):
        return _fit_normal(ordered, loc, scale)
    median, spread = map(float, median_and_iqr_scale(ordered))
    if scale is None:
        refuse_ties(ordered[None], PAPERS_SHAPES)
        if spread == 0:
            raise ValueError("data has an interquartile range of zero. Remove the tied values.")
    if c is None and loc is None and scale is None:
        loc, scale, c, statistic, converged = likelihood.fit(ordered[None], c_max).first()
        issue(*bound_findings(c, c_max, statistic > _CRITICAL_RATIO))
        issue(*convergence_findings(converged))
        return c, loc, scale

    origin, unit = median if loc is None else loc, spread if scale is None else scale
    fixed = np.array([loc is not None, scale is not None, False])
    if c is None:
        starts = likelihood.grid_starts(c_max - 1.5, ordered.size).copy()
    else:
        starts = likelihood.robust_starts(np.array([c - 1.5]))
    starts[:, fixed] = 0
    samples = likelihood.Samples.standardized(ordered[None], np.array([origin]), np.array([unit]))
    all_free = likelihood.loglikelihood(samples, np.zeros(len(starts), int))

    def objective(problems: Array, params: Array, free_shape: bool) -> Quadratic:
        total = all_free(problems, params, free_shape)
        total.gradient[:, fixed] = total.hessian[:, fixed] = total.hessian[:, :, fixed] = 0
        return total

    maxima = maximize(objective, starts, likelihood.tau_range(c_max) if c is None else None)
    best = maxima.value.argmax()
    shift, log_scale, tau = maxima.params[best]
    if c is None and tau <= likelihood.SMALLEST_TAU:
        return _fit_normal(ordered, loc, scale)
    if c is None:
        c = float(likelihood.shape_from_tau(tau, c_max))
        issue(*bound_findings(c, c_max))
    issue(*convergence_findings(maxima.converged[best]))
    return c, float(origin + unit * shift), unit * math.exp(log_scale)


def _fit_normal(
    ordered: Array, loc: float | None, scale: float | None
) -> tuple[float, float, float]:
    mean = float(ordered.mean())
    loc = mean if loc is None else loc
    if scale is None:
        scale = math.hypot(float(mean_and_sd(ordered)[1]), mean - loc)
    return 1.5, loc, scale
