"""
Maximum likelihood for the paper's family, for many sorted samples at once.

The profile likelihood of c can have several local maxima, and a negative score at c = 3/2 does
not rule out a higher one in the interior. The search therefore evaluates a grid of shapes on a
condensed (binned) copy of each sample, refines every local maximum on that grid, and finishes
the best of them on the full data.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.distribution.approximations.surface import search_surfaces
from hgmfam.distribution.location_scale import NORMAL_IQR, mean_and_sd, median_and_iqr_scale
from hgmfam.distribution.newton import Maximum, Objective, Quadratic, Terms, maximize, sum_terms

DEFAULT_C_MAX = 8.0
LARGEST_C_MAX = 100.0
# tau = log1p(c - 3/2). At exactly 0 an outlier's score overflows, so this bound stands for c =
# 3/2.
SMALLEST_TAU = 1e-10
# Standardised points are clipped here. So far into the power tail, that changes no estimate.
_CLIP_AT = 1e30
_CONDENSE_ABOVE = 48
# A grid value this close to the best may be next to a higher maximum between grid points.
_NEAR_TIE = 0.25


class Estimates(NamedTuple):
    """The estimates and the boundary test's statistic, with one element for each sample."""

    loc: Array
    scale: Array
    c: Array
    statistic: Array
    converged: Array

    def first(self) -> list[Any]:
        """The values for the first sample, as Python numbers."""
        return [values[0].item() for values in self]


class Samples(NamedTuple):
    """
    Weighted points, with one sample in each row.

    `clipped` is the sum of ``log(|z| / limit)`` over the points that were clipped. They lie in
    the power tail, so each unit of it lowers the log-likelihood by the tail index plus one.
    """

    points: Array
    weights: Array
    clipped: Array
    nobs: int

    @classmethod
    def standardized(cls, values: Array, loc: Array, scale: Array) -> Samples:
        """Centre and scale each row of `values`, and clip points that are too large to square."""
        points = standardize(values, loc[:, None], scale[:, None])
        clipped = np.zeros(len(values))
        for row in np.flatnonzero(np.maximum(points.max(axis=1), -points.min(axis=1)) == _CLIP_AT):
            distances = np.abs(values[row, np.abs(points[row]) == _CLIP_AT] - loc[row])
            clipped[row] = np.sum(np.log(distances) - math.log(scale[row]) - math.log(_CLIP_AT))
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


def log_density_terms(z: Array, tau: Array, free_shape: bool = True) -> Terms:
    """The standard log density and its derivatives, with one tau for each row of `z`."""
    square = z * z
    x = 0.5 * square
    f, f_x, f_xx, *in_tau = search_surfaces().density.derivatives(x, tau, free_shape)
    normal = np.exp(-kernels.LOG_SQRT_2PI - np.minimum(x, 700.0))
    density = normal + f
    inverse = 1 / density
    slope = (f_x - normal) * inverse
    curvature = (f_xx + normal) * inverse - slope * slope
    in_z = (np.log(density), z * slope, slope + square * curvature)
    if not free_shape:
        return Terms(*in_z)
    score, x_tau, tau_tau = (derivative * inverse for derivative in in_tau)
    return Terms(*in_z, score, z * (x_tau - slope * score), tau_tau - score * score)


def loglikelihood(samples: Samples, sample_of: Array) -> Objective:
    """The objective whose problem i is the log-likelihood of sample ``sample_of[i]``."""

    def objective(problems: Array, params: Array, free_shape: bool) -> Quadratic:
        chosen, inverse = sample_of[problems], np.exp(-params[:, 1:2])

        def terms(rows: slice, columns: slice) -> tuple[Array, Terms, Array]:
            block = chosen[rows], columns
            z = (samples.points[block] - params[rows, :1]) * inverse[rows]
            return z, log_density_terms(z, params[rows, 2], free_shape), samples.weights[block]

        total = sum_terms(terms, samples.points.shape[1], params)
        total.value[:] -= samples.nobs * params[:, 1] + 3 * samples.clipped[chosen]
        total.gradient[:, 1] -= samples.nobs
        return total

    return objective


def normal_loglikelihood(nobs: int, sd: Array, unit: Array) -> Array:
    """The normal's maximum log-likelihood, for samples that have been divided by `unit`."""
    return -nobs * (kernels.LOG_SQRT_2PI + 0.5 + np.log(sd) - np.log(unit))


def standardize(values: Array, loc: Array | float, scale: Array | float) -> Array:
    """Centre and scale the values, and clip those that are too large to square."""
    with np.errstate(over="ignore"):
        return np.clip((values - loc) / scale, -_CLIP_AT, _CLIP_AT)


def fit(ordered: Array, c_max: float = DEFAULT_C_MAX) -> Estimates:
    """The estimates for each sorted row, and the likelihood-ratio statistic against the normal."""
    count, nobs = ordered.shape
    median, spread = median_and_iqr_scale(ordered)
    mean, sd = mean_and_sd(ordered)
    samples = Samples.standardized(ordered, median, spread)
    sample_of, starts = _candidate_maxima(samples.condensed(), c_max)
    maxima = maximize(loglikelihood(samples, sample_of), starts, tau_range(c_max))

    normal = normal_loglikelihood(nobs, sd, spread)
    gain = np.where(maxima.params[:, 2] > SMALLEST_TAU, maxima.value - normal[sample_of], 0.0)
    result = Estimates(mean, sd, np.full(count, 1.5), np.zeros(count), np.ones(count, dtype=bool))
    np.maximum.at(result.statistic, sample_of, 2 * gain)
    best = (gain > 0) & (2 * gain == result.statistic[sample_of])
    rows, (loc, log_scale, tau) = sample_of[best], maxima.params[best].T
    result.loc[rows] = median[rows] + spread[rows] * loc
    result.scale[rows] = spread[rows] * np.exp(log_scale)
    result.c[rows] = shape_from_tau(tau, c_max)
    result.converged[sample_of[~maxima.converged]] = False
    return result


def tau_range(c_max: float) -> tuple[float, float]:
    """The bounds of the search in tau."""
    return SMALLEST_TAU, math.log1p(c_max - 1.5)


def shape_from_tau(tau: Array, c_max: float) -> Array:
    """c, equal to `c_max` to the last digit where tau is on its upper bound."""
    return np.where(tau >= math.log1p(c_max - 1.5), c_max, 1.5 + np.expm1(tau))


def profile(ordered: Array, b: Array) -> Estimates:
    """For one sorted sample, the best location and scale at each b, and the likelihood ratio."""
    median, spread = median_and_iqr_scale(ordered[None])
    mean, sd = mean_and_sd(ordered[None])
    samples, sample_of = Samples.standardized(ordered[None], median, spread), np.zeros(b.size, int)
    starts = robust_starts(np.maximum(b, SMALLEST_TAU))
    rough = maximize(loglikelihood(samples.condensed(), sample_of), starts, tolerance=1e-4)
    best = maximize(loglikelihood(samples, sample_of), rough.params)
    gain = best.value - normal_loglikelihood(ordered.size, sd, spread)
    loc = np.where(b > 0, median + spread * best.params[:, 0], mean)
    scale = np.where(b > 0, spread * np.exp(best.params[:, 1]), sd)
    return Estimates(loc, scale, 1.5 + b, np.where(b > 0, 2 * gain, 0.0), best.converged)


def robust_starts(b: Array) -> Array:
    """For each b, starting values that match the median and IQR of a standardised sample."""
    log_scale = math.log(NORMAL_IQR / 2) - np.log(kernels.isf(0.25, b))
    return np.column_stack([np.zeros(b.size), log_scale, np.log1p(b)])


@lru_cache(maxsize=64)
def grid_starts(largest_b: float, nobs: int) -> Array:
    """Starting values on a geometric grid of b, from about ``1 / nobs`` up to the bound."""
    smallest = min(1 / nobs, largest_b / 4)
    count = 1 + math.ceil(math.log(largest_b / smallest) / math.log(2.2))
    starts = robust_starts(np.geomspace(smallest, largest_b, count))
    starts[-1, 2] = math.log1p(largest_b)
    return starts


def _candidate_maxima(samples: Samples, c_max: float) -> tuple[Array, Array]:
    """The sample index and approximate parameters of each local maximum that is worth refining."""
    count, grid = len(samples.points), grid_starts(c_max - 1.5, samples.nobs)
    sample_of = np.repeat(np.arange(count), len(grid))
    starts = np.tile(grid, (count, 1))
    scan = maximize(loglikelihood(samples, sample_of), starts, tolerance=0.02)
    values = scan.value.reshape(count, len(grid))
    is_maximum = np.ones(values.shape, dtype=bool)
    is_maximum[:, 1:] = values[:, 1:] >= values[:, :-1]
    is_maximum[:, :-1] &= values[:, :-1] >= values[:, 1:]
    near_tie = values >= values.max(axis=1, keepdims=True) - _NEAR_TIE
    is_maximum[np.arange(count), len(grid) - 1 - near_tie[:, ::-1].argmax(axis=1)] = True
    sample_of, starts = sample_of[is_maximum.ravel()], scan.params[is_maximum.ravel()]
    rough = maximize(loglikelihood(samples, sample_of), starts, tau_range(c_max), 1e-4)
    keep = _is_candidate(sample_of, rough, count)
    return sample_of[keep], rough.params[keep]


def _is_candidate(sample_of: Array, rough: Maximum, samples: int) -> Array:
    """Which local maxima are interior, close to the best in value, and not duplicates."""
    best = np.full(samples, -np.inf)
    np.maximum.at(best, sample_of, rough.value)
    tau = rough.params[:, 2]
    cutoff = best[sample_of] - 5 - 0.01 * np.abs(best[sample_of])
    keep = (tau > SMALLEST_TAU) & (rough.value > cutoff)
    repeated = (sample_of[1:] == sample_of[:-1]) & (np.abs(tau[1:] - tau[:-1]) < 0.01 * tau[1:])
    keep[1:] &= ~(repeated & (np.abs(np.diff(rough.value)) < 1e-3))
    return keep
