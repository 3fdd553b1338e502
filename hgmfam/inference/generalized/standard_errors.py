"""
The sandwich covariance of a likelihood fit of the wider family.

The parameters are the coefficients, the log of the scale, mixing, nu and skew, in that order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.generalized import kernels
from hgmfam.inference.influence import covariance

SHAPES = ("mixing", "nu", "skew")
_STEP = 1e-3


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
        inverse = _inverse(information[np.ix_(kept, kept)])
        if inverse is not None:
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
        low, high = neighbours(shapes, i)
        change = _scores(z, basis, high).sum(axis=0) - _scores(z, basis, low).sum(axis=0)
        hessian[width + 1 + i] = hessian[:, width + 1 + i] = change / (high[i] - low[i])
    return hessian


def neighbours(shapes: Array, position: int) -> tuple[Array, Array]:
    """Two valid shape vectors, a small step below and above `shapes` at `position`."""
    step = _STEP * (shapes[position] if position < 2 else 1 - abs(shapes[position]))
    low, high = shapes.copy(), shapes.copy()
    low[position] -= step
    high[position] += step
    high[0] = min(high[0], 1.0)
    return low, high


def _inverse(information: Array) -> Array | None:
    """The inverse, or None unless the matrix is clearly positive definite."""
    diagonal = np.diag(information)
    if not (np.isfinite(information).all() and np.all(diagonal > 0)):
        return None
    sizes = np.outer(diagonal**0.5, diagonal**0.5)
    if np.linalg.eigvalsh(information / sizes)[0] < 1e-6:
        return None
    return np.linalg.inv(information / sizes) / sizes
