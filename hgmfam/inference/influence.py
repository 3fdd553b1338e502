"""
Influence functions of the estimators, and the covariance matrices that follow from them.

Each function takes the sample `z`, standardised by the fitted location and scale, in its original
order. It returns one row for each observation, holding its influence on the location (in units of
the scale), on the log of the scale, and on c. None of them assumes that the data are HGM.
"""

from __future__ import annotations

import math

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import likelihood
from hgmfam.distribution.kernels import blocks
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.inference.criterion import Settings, cdf_terms, nodes_for
from hgmfam.inference.standardizations import Standardization, step_sum


def plug_in_influence(
    z: Array, ordered: Array, c: float, standardization: Standardization, settings: Settings
) -> Array:
    """The influence function of minimum distance, allowing for the estimated standardisation."""
    _, nodes, weights = nodes_for(settings)
    nobs, b = z.size, c - 1.5
    spread = float(median_and_iqr_scale(ordered)[1]) or 1.0
    half_width = 1.5 * spread * nobs**-0.2

    def density(at: Array) -> Array:
        count = ordered.searchsorted(at + half_width) - ordered.searchsorted(at - half_width)
        return np.maximum(count, 0.5) / (2 * half_width * nobs)

    def quantile(q: Array) -> Array:
        return ordered[(q * (nobs - 1)).astype(int)]

    _, _, _, slope, _, second_derivative = fitted = cdf_terms(nodes[None], np.log1p([b]))
    assert slope is not None and second_derivative is not None
    loadings = weights * slope[0]
    curvature = loadings @ slope[0]
    if 1.5 < c < settings.c_max:
        residual = ordered.searchsorted(nodes, "right") / nobs - fitted.value[0]
        curvature -= (weights * residual) @ second_derivative[0]
    nuisance = standardization.influence(z, quantile, density)
    # An error in the location or the scale shifts the empirical cdf by the density.
    shift = loadings * density(nodes)
    score = step_sum(nodes, loadings, z) + nuisance @ [shift.sum(), shift @ nodes]
    return np.column_stack([nuisance, (1 + b) * score / curvature])


def joint_influence(z: Array, ordered: Array, c: float, settings: Settings) -> Array:
    """The influence function of joint minimum distance, a nonlinear least-squares estimator."""
    _, nodes, weights = nodes_for(settings)
    median, spread = median_and_iqr_scale(ordered)
    at = median + spread * nodes
    _, g, gz, gt, gzt, gtt = fitted = cdf_terms(at[None], np.log1p([c - 1.5]))
    assert gt is not None and gzt is not None
    gradient = np.vstack([-g, -at * g, gt])
    hessian = (gradient * weights) @ gradient.T
    if 1.5 < c < settings.c_max:
        residual = ordered.searchsorted(at, "right") / z.size - fitted.value[0]
        mixed = g + at * gz
        second = [[gz, mixed, -gzt], [mixed, at * mixed, -at * gzt], [-gzt, -at * gzt, gtt]]
        hessian -= np.array(second)[:, :, 0] @ (weights * residual)
    loadings = np.linalg.solve(hessian, gradient * weights).T
    return step_sum(at, loadings * [1, 1, c - 0.5], z)


def likelihood_influence(z: Array, c: float, c_max: float) -> tuple[Array, float]:
    """
    The influence function of maximum likelihood, and the inverse-information variance of c.

    The influence is the score times the inverse of the observed information. On either bound c has
    no score equation, so it is treated as fixed and its influence is zero.
    """
    influence = np.zeros((z.size, 3))
    if c == 1.5:
        influence[:, 0], influence[:, 1] = z, (z * z - 1) / 2
        return influence, math.nan
    samples = likelihood.Samples.standardized(z[None], np.zeros(1), np.ones(1))
    z, tau = samples.points[0], np.log1p([c - 1.5])
    for part in blocks(z.size):
        h = likelihood.log_density_terms(z[None, part], tau)
        assert h.tau is not None
        influence[part] = np.vstack([-h.z, -1 - z[part] * h.z, h.tau]).T
    first = np.zeros(1, dtype=int)
    objective = likelihood.loglikelihood(samples, first)
    information = -objective(first, np.array([[0.0, 0.0, tau[0]]]), True).hessian[0]
    free = slice(0, 3 if c < c_max else 2)
    inverse = np.zeros((3, 3))
    inverse[free, free] = np.linalg.inv(information[free, free])
    return influence @ (z.size * inverse * [1, 1, c - 0.5]), inverse[2, 2] * (c - 0.5) ** 2


def covariance(influence: Array, lags: int = 0) -> Array:
    """The covariance of the mean influence, with Newey-West's weights over `lags` lags."""
    sums = influence - influence.mean(axis=0)
    if lags:
        # Bartlett's estimator is the mean outer product of moving sums, which costs O(n).
        running = np.cumsum(np.pad(sums, ((lags + 1, lags), (0, 0))), axis=0)
        sums = running[lags + 1 :] - running[: -lags - 1]
    return sums.T @ sums / ((lags + 1) * len(influence) ** 2)


def positive_inverse(matrix: Array, smallest: float = 1e-12) -> Array:
    """The inverse; NaN if, scaled to a unit diagonal, it has an eigenvalue below `smallest`."""
    with np.errstate(all="ignore"):
        roots = np.sqrt(np.diag(matrix))
        scaled = matrix / np.outer(roots, roots)
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < smallest:
        return np.full(matrix.shape, np.nan)
    return np.linalg.inv(scaled) / np.outer(roots, roots)
