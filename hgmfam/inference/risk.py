"""
The VaR and ES of the paper's family, as positive losses at tail probability p, and their intervals.

Those rest on the interval for c, each end of which comes with its location and scale.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from hgmfam._typing import Array
from hgmfam.distribution import kernels, likelihood


def standard_risk(p: Array | float, c: float) -> Array:
    """The VaR and the ES of the standard distribution, stacked."""
    var = kernels.isf(p, c - 1.5)
    return np.array([var, kernels.partial_mean(var, c - 1.5) / p])


def empirical_risk(ordered: Array, p: Array) -> Array:
    """The VaR and the ES of a sorted sample; NaN where n p is below one."""
    nobs = ordered.size
    tail = ordered[: int(nobs * p.max()) + 2]
    var = -np.interp(p * (nobs - 1), np.arange(tail.size), tail)
    # The mean of the lowest n p values, counting a fraction of the last.
    total = np.interp(p * nobs, np.arange(tail.size + 1), np.concatenate([[0], tail.cumsum()]))
    return np.where(p * nobs >= 1 - 1e-9, [var, -total / (p * nobs)], np.nan)


def risk_intervals(
    p: Array, params: Array, cov: Array, ends: Array, critical: float
) -> tuple[Array, Array, Array]:
    """
    The fitted VaR and ES with their lower and upper confidence limits.

    Near c = 3/2 the risk is far from linear in c, so the uncertainty due to c is found by
    evaluating the risk at the `ends` of the interval for c. The uncertainty due to location and
    scale, given c, is combined with it as a root sum of squares.
    """
    loc, scale, c = params
    standard = standard_risk(p, c)
    risk = scale * standard - loc
    changes = np.array([(s * standard_risk(p, k) - m - risk) / scale for m, s, k in ends])
    given_c = cov[:2, :2]
    if cov[2, 2] > 0:
        given_c = given_c - np.outer(cov[:2, 2], cov[:2, 2]) / cov[2, 2]
    variance = given_c[0, 0] - 2 * standard * given_c[0, 1] + standard**2 * given_c[1, 1]
    width = critical * np.sqrt(np.maximum(variance, 0))
    down, up = np.minimum(changes.min(axis=0), 0), np.maximum(changes.max(axis=0), 0)
    return risk, risk - scale * np.hypot(down, width), risk + scale * np.hypot(up, width)


def wald_ends(params: Array, cov: Array, critical: float, c_max: float, in_logs: bool) -> Array:
    """
    The ends of the Wald interval for c, clipped to its range.

    At each end, the location and the log scale take their conditional means given c. If `in_logs`,
    the interval is formed in log(c - 1/2), in which the estimates of the scale and c of a joint fit
    are linearly related.
    """
    loc, scale, c = params
    half_width = critical * math.sqrt(cov[2, 2]) * np.array([-1.0, 1.0])
    if in_logs:
        ends = np.clip(0.5 + (c - 0.5) * np.exp(np.minimum(half_width / (c - 0.5), 50)), 1.5, c_max)
        change = (c - 0.5) * np.log((ends - 0.5) / (c - 0.5))
    else:
        ends = np.clip(c + half_width, 1.5, c_max)
        change = ends - c
    slope = cov[:2, 2] / cov[2, 2] if cov[2, 2] > 0 else np.zeros(2)
    locs, scales = loc + scale * slope[0] * change, scale * np.exp(slope[1] * change)
    return np.column_stack([locs, scales, ends])


def profile_ends(
    ordered: Array, c: float, statistic: float, critical: float, c_max: float
) -> Array:
    """The ends of the profile-likelihood interval, where the likelihood ratio is `critical`**2."""

    def excess(tau: float) -> float:
        decrease = statistic - likelihood.profile(ordered, np.expm1([tau])).statistic[0]
        return math.sqrt(max(decrease, 0.0)) - critical

    ends = np.array([1.5, c_max])
    for side, bound in enumerate(np.log1p(ends - 1.5)):
        if excess(bound) > 0:
            tau = optimize.brentq(excess, bound, math.log1p(c - 1.5), xtol=1e-9, rtol=1e-7)
            ends[side] = 1.5 + math.expm1(tau)
    found = likelihood.profile(ordered, ends - 1.5)
    return np.column_stack([found.loc, found.scale, ends])
