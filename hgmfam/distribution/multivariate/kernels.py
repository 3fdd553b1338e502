"""
The density in `dim` dimensions, as a function of the squared Mahalanobis distance q.

For the identity shape matrix it is ``E[(W / (2 pi))**(dim / 2) * exp(-W q / 2)]``, with W the
precision of `beta_mixing`. Multiplying the density of W by ``W**((dim - 1) / 2)`` gives another
scaled beta density, with ``nu + dim - 1`` in place of nu and the same b. The one-dimensional
kernels therefore serve every dimension.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.generalized import beta_mixing, kernels, mixture
from hgmfam.distribution.generalized.beta_mixing import LOG_2PI


class _Univariate(NamedTuple):
    """The log density is `constant` plus that of `genhgm` at ``sqrt(factor * q)``."""

    mixing: float
    nu: float
    factor: float
    constant: float


@lru_cache(maxsize=16)
def _univariate(dim: int, mixing: float, nu: float) -> _Univariate:
    extra = dim - 1
    total = nu + extra * (1 - mixing)
    factor = (nu + extra) / total
    constant = beta_mixing.log_moment(extra / 2, mixing, nu)
    constant += (math.log(factor) - extra * LOG_2PI) / 2
    return _Univariate(mixing * nu / total, nu + extra, factor, constant)


def logpdf(distances: Array, dim: int, mixing: float, nu: float) -> Array:
    """The log density at one-dimensional `distances`, not squared, to nearly full precision."""
    if mixing == 0 or nu == math.inf:
        with np.errstate(over="ignore"):
            return -0.5 * (distances * distances + dim * LOG_2PI)
    one = _univariate(dim, mixing, min(nu, beta_mixing.LARGEST_NU))
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log_density = mixture.tabulated_log_density(one.mixing, one.nu)
        return log_density(distances * math.sqrt(one.factor)) + one.constant


def fast_logpdf(q: Array, dim: int, mixing: float, nu: float) -> Array:
    """The log density from the optimisers' tables, for ``nu + dim <= 1000``."""
    one = _univariate(dim, mixing, nu)
    return kernels.logpdf(np.sqrt(one.factor * q), one.mixing, one.nu, 0.0) + one.constant


def scores(q: Array, dim: int, mixing: float, nu: float) -> tuple[Array, Array, Array]:
    """
    The log density, the weight ``E[W | q]``, and the derivatives of the log density.

    The derivatives are rows: in the log of a factor on the shape matrix, in mixing, and in nu.
    """
    one, extra = _univariate(dim, mixing, nu), dim - 1
    logs, _, d_mixing, d_nu, _, weights = kernels.scores_and_weights(
        np.sqrt(one.factor * q), one.mixing, one.nu
    )
    weights = one.factor * weights
    # The chain rule, through the factor and the two shapes of the univariate density.
    total, d_log_factor = one.nu / one.factor, (1 - weights * q) / 2
    moment_d_mixing, moment_d_nu = beta_mixing.log_moment_slopes(extra / 2, mixing, nu)
    derivatives = [
        (weights * q - dim) / 2,
        moment_d_mixing + (d_log_factor * extra + d_mixing * nu * one.factor) / total,
        moment_d_nu
        + d_log_factor * (1 / one.nu - 1 / total)
        + d_mixing * (mixing - one.mixing) / total
        + d_nu,
    ]
    return logs + one.constant, weights, np.array(derivatives)


def distance_survival(distances: Array, dim: int, mixing: float, nu: float) -> Array:
    """The probability beyond each positive distance, to the few digits that a plot needs."""
    log_q, step = np.linspace(
        2 * np.log(distances.min()), 2 * np.log(distances.max()) + 20, 8000, retstep=True
    )
    logs = logpdf(np.exp(log_q / 2), dim, mixing, nu) + dim / 2 * (log_q + math.log(math.pi))
    density = np.exp(logs - math.lgamma(dim / 2))
    survival = step * (np.cumsum(density[::-1])[::-1] - density / 2)
    return np.interp(2 * np.log(distances), log_q, survival)
