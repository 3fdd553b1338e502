"""Confidence intervals for c, each as the (loc, scale, c) that go with its two ends."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from hgmfam._typing import Array
from hgmfam.distribution import likelihood


def wald_ends(params: Array, cov: Array, critical: float, c_max: float, curved: bool) -> Array:
    """
    Ends from the standardised covariance, cut to the range of c.

    Location and log scale follow their regression on c. With `curved` all this happens in
    log(c - 1/2), where the ridge between the scale and c of a joint fit is straight.
    """
    loc, scale, c = params
    reach = critical * math.sqrt(cov[2, 2]) * np.array([-1.0, 1.0])
    if curved:
        ends = np.clip(0.5 + (c - 0.5) * np.exp(np.minimum(reach / (c - 0.5), 50)), 1.5, c_max)
        moved = (c - 0.5) * np.log((ends - 0.5) / (c - 0.5))
    else:
        ends = np.clip(c + reach, 1.5, c_max)
        moved = ends - c
    slope = cov[:2, 2] / cov[2, 2] if cov[2, 2] > 0 else np.zeros(2)
    return np.column_stack([loc + scale * slope[0] * moved, scale * np.exp(slope[1] * moved), ends])


def profile_ends(
    ordered: Array, c: float, statistic: float, critical: float, c_max: float
) -> Array:
    """Ends where twice the profile log-likelihood has fallen by the square of `critical`."""

    def overshoot(tau: float) -> float:
        fall = statistic - likelihood.profile(ordered, np.expm1([tau])).statistic[0]
        return math.sqrt(max(fall, 0.0)) - critical

    ends = np.array([1.5, c_max])
    for side, bound in enumerate(np.log1p(ends - 1.5)):
        if overshoot(bound) > 0:
            tau = optimize.brentq(overshoot, bound, math.log1p(c - 1.5), xtol=1e-9, rtol=1e-7)
            ends[side] = 1.5 + math.expm1(tau)
    found = likelihood.profile(ordered, ends - 1.5)
    return np.column_stack([found.loc, found.scale, ends])
