"""Value-at-Risk and expected shortfall, as positive losses at tail probability p."""

from __future__ import annotations

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels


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
