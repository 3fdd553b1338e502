"""
The log-likelihood of weighted samples, with its gradient and Hessian.

A parameter row is ``(coefficients..., log scale, skew, log mixing, log nu)``. A symmetric
problem has no skew in it, and without regressors the one coefficient is the location.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.generalized.search.log_density import mixture_terms, normal_terms
from hgmfam.distribution.generalized.search.trust_region import Objective
from hgmfam.distribution.likelihood import standardize
from hgmfam.distribution.newton import Quadratic

_CONDENSE_ABOVE = 48
# Points are processed in blocks of this size, whose Chebyshev polynomials fit in the CPU cache.
_BLOCK = 5000


class Samples(NamedTuple):
    """
    Weighted points, with one sample in each row.

    `clipped` is the sum of ``log(|z| / limit)`` over the points that were clipped.
    They lie in the power tail, so each unit of it lowers the log-likelihood by ``nu + 1``.
    """

    points: Array
    weights: Array
    clipped: Array
    nobs: int

    @classmethod
    def standardized(cls, values: Array, loc: Array, scale: Array) -> Samples:
        """Centre and scale each row of `values`, and clip points that are too large to square."""
        points = standardize(values, loc[:, None], scale[:, None])
        clipped, limit = np.zeros(len(values)), float(standardize(np.array(np.inf), 0, 1))
        for row in np.flatnonzero(np.maximum(points.max(axis=1), -points.min(axis=1)) == limit):
            distances = np.abs(values[row, np.abs(points[row]) == limit] - loc[row])
            clipped[row] = np.sum(np.log(distances) - math.log(scale[row]) - math.log(limit))
        return cls(points, np.broadcast_to(1.0, points.shape), clipped, points.shape[1])

    def condensed(self, fineness: int = 1) -> Samples:
        """
        Approximate each sorted row by about a hundred points, or `fineness` times as many.

        The extremes are kept. The other values are grouped in bins that grow towards the
        middle. Each bin is replaced by its two-point Gauss rule, which has the same first three
        moments.
        """
        if self.nobs <= _CONDENSE_ABOVE:
            return self
        cuts = _bin_edges(self.nobs, fineness)
        kept, starts, counts = cuts[0], cuts[:-1] - cuts[0], np.diff(cuts)
        inner = self.points[:, kept:-kept]
        means = np.add.reduceat(inner, starts, axis=1) / counts
        deviations = inner - np.repeat(means, counts, axis=1)
        powers = deviations * deviations
        variances = np.add.reduceat(powers, starts, axis=1) / counts + 1e-40
        powers *= deviations
        shift = np.add.reduceat(powers, starts, axis=1) / (2 * counts * variances)
        half = np.sqrt(variances + shift * shift)
        lower = counts * (1 + shift / half) / 2
        extremes = np.hstack([self.points[:, :kept], self.points[:, -kept:]])
        return self._replace(
            points=np.hstack([extremes, means + shift - half, means + shift + half]),
            weights=np.hstack([np.ones_like(extremes), lower, counts - lower]),
        )


@lru_cache(maxsize=64)
def _bin_edges(nobs: int, fineness: int) -> Array:
    """The positions in the sorted sample at which the bins begin and end."""
    edges = [8 * fineness]
    while (edge := edges[-1] + min(edges[-1] // 2, nobs // 10) // fineness) < nobs // 2 - 2:
        edges.append(edge)
    return np.array([*edges, nobs // 2, *(nobs - edge for edge in reversed(edges))])


def loglikelihood(
    samples: Samples, sample_of: Array, exog: Array | None = None, normal: bool = False
) -> Objective:
    """The objective whose problem i is sample ``sample_of[i]``. `normal` sets mixing to 0."""
    length, n_coef = samples.points.shape[1], 1 if exog is None else exog.shape[1]
    block_rows = max(1, _BLOCK // length)

    def objective(problems: Array, params: Array) -> Quadratic:
        count, size = params.shape
        total = Quadratic(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        for top in range(0, count, block_rows):
            rows = slice(top, top + block_rows)
            for left in range(0, length, _BLOCK):
                columns = slice(left, left + _BLOCK)
                block = sample_of[problems[rows]], columns
                points, weights = samples.points[block], samples.weights[block]
                design = np.ones((1, 1)) if exog is None else exog[columns].T
                sums = Quadratic(*(part[rows] for part in total))
                _add_block(sums, points, weights, design, params[rows], normal)
        distance = samples.clipped[sample_of[problems]]
        nu_term = distance * np.exp(params[:, -1])
        total.value[:] -= samples.nobs * params[:, n_coef] + distance + nu_term
        total.gradient[:, n_coef] -= samples.nobs
        total.gradient[:, -1] -= nu_term
        total.hessian[:, -1, -1] -= nu_term
        return total

    return objective


def _add_block(
    total: Quadratic, points: Array, weights: Array, design: Array, params: Array, normal: bool
) -> None:
    """Add a block of points to `total`. All but the last two parameters enter through log|z|."""
    n_coef, n_inner = len(design), params.shape[1] - 2
    residuals = points - params[:, :n_coef] @ design
    residuals[np.abs(residuals) < 1e-60] = 1e-60
    z = residuals * np.exp(-params[:, n_coef, None])
    jacobian = np.empty((len(z), n_inner, z.shape[1]))
    jacobian[:, :n_coef] = design * (-1 / residuals)[:, None]
    jacobian[:, n_coef] = -1
    if skewed := n_inner > n_coef + 1:
        side = np.sign(residuals)
        side_scale = 1 + side * params[:, -3, None]
        z /= side_scale
        jacobian[:, -1] = -side / side_scale

    h = normal_terms(z) if normal else mixture_terms(z, params[:, -2:])
    weighted = np.stack([h.value, h.m, h.n, h.mm, h.mn, h.mn, h.nn], axis=1) @ weights[..., None]
    total.value[:] += weighted[:, 0, 0]
    total.gradient[:, -2:] += weighted[:, 1:3, 0]
    total.hessian[:, -2:, -2:] += weighted[:, 3:].reshape(-1, 2, 2)

    factors = np.empty((len(z), n_inner + 3, z.shape[1]))
    factors[:, :n_inner] = jacobian * h.ll[:, None]
    factors[:, -3], factors[:, -2], factors[:, -1] = h.lm, h.ln, h.l
    weighted = jacobian * weights[:, None]
    sums = weighted @ factors.swapaxes(1, 2)
    total.gradient[:, :n_inner] += sums[:, :, -1]
    total.hessian[:, :n_inner] += sums[:, :, :-1]
    total.hessian[:, -2:, :n_inner] += sums[:, :, -3:-1].swapaxes(1, 2)
    # log|z| has second derivatives of its own in the coefficients and the skew.
    second_order = (weighted * h.l[:, None]) @ jacobian.swapaxes(1, 2)
    total.hessian[:, :n_coef, :n_coef] -= second_order[:, :n_coef, :n_coef]
    if skewed:
        total.hessian[:, -3, -3] += second_order[:, -1, -1]
