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


def loglikelihood(points: Array, weights: Array, sample_of: Array) -> Objective:
    """The objective whose problem i is the weighted log-likelihood of row ``sample_of[i]``."""
    nobs = weights.sum()

    def objective(problems: Array, params: Array, free_shape: bool) -> Quadratic:
        samples, inverse = sample_of[problems], np.exp(-params[:, 1:2])

        def terms(rows: slice, columns: slice) -> tuple[Array, Terms]:
            z = (points[samples[rows], columns] - params[rows, :1]) * inverse[rows]
            return z, log_density_terms(z, params[rows, 2], free_shape)

        total = sum_terms(terms, weights, params)
        total.value[:] -= nobs * params[:, 1]
        total.gradient[:, 1] -= nobs
        return total

    return objective


def standardize(values: Array, loc: Array | float, scale: Array | float) -> Array:
    """Centre and scale the values, and clip those that are too large to square."""
    with np.errstate(over="ignore"):
        return np.clip((values - loc) / scale, -_CLIP_AT, _CLIP_AT)


def check_bounded(ordered: Array) -> None:
    """Refuse a sorted sample whose likelihood grows without limit as the scale shrinks."""
    span = math.ceil(2 * ordered.size / 3) - 1
    (starts,) = np.nonzero(ordered[span:] == ordered[: ordered.size - span])
    if starts.size:
        raise ValueError(
            f"Two thirds or more of the values equal {ordered[starts[0]]:g}, so the likelihood "
            "has no maximum. Remove stale or filled-in observations, or use a longer interval."
        )


def fit(ordered: Array, c_max: float = DEFAULT_C_MAX) -> Estimates:
    """The estimates for each sorted row, and the likelihood-ratio statistic against the normal."""
    nobs = ordered.shape[1]
    median, spread = median_and_iqr_scale(ordered)
    mean, sd = mean_and_sd(ordered)
    data = standardize(ordered, median[:, None], spread[:, None])

    points, weights, accurate = _condense(data)
    ones = np.ones(nobs)
    sample_indices, starts = [], []
    for rows, values, counts in ((accurate, points, weights), (~accurate, data, ones)):
        if rows.any():
            sample_of, start = _candidate_maxima(values[rows], counts, c_max)
            sample_indices.append(np.flatnonzero(rows)[sample_of])
            starts.append(start)
    sample_of = np.concatenate(sample_indices)
    maxima = maximize(loglikelihood(data, ones, sample_of), np.vstack(starts), tau_range(c_max))

    normal = _normal_loglikelihood(ordered, data, sd)
    gain = np.where(maxima.params[:, 2] > SMALLEST_TAU, maxima.value - normal[sample_of], 0.0)

    count = len(data)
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
    median, spread = median_and_iqr_scale(ordered)
    mean, sd = mean_and_sd(ordered[None])
    data, sample_of = standardize(ordered[None], median, spread), np.zeros(b.size, dtype=int)
    points, weights, _ = _condense(data)
    starts = robust_starts(np.maximum(b, SMALLEST_TAU))
    rough = maximize(loglikelihood(points, weights, sample_of), starts, tolerance=1e-4)
    best = maximize(loglikelihood(data, np.ones(ordered.size), sample_of), rough.params)
    gain = best.value - _normal_loglikelihood(ordered[None], data, sd)
    loc = np.where(b > 0, median + spread * best.params[:, 0], mean)
    scale = np.where(b > 0, spread * np.exp(best.params[:, 1]), sd)
    return Estimates(loc, scale, 1.5 + b, np.where(b > 0, 2 * gain, 0.0), best.converged)


def _normal_loglikelihood(ordered: Array, data: Array, sd: Array) -> Array:
    """
    The normal's maximum log-likelihood, comparable with the objective for standardised `data`.
    """
    median, spread = median_and_iqr_scale(ordered)
    value = -ordered.shape[1] * (kernels.LOG_SQRT_2PI + 0.5 + np.log(sd) - np.log(spread))
    # Clipping a point raises the objective by 3 log(distance / limit). Add the same amount here.
    for row in np.flatnonzero(np.maximum(-data[:, 0], data[:, -1]) == _CLIP_AT):
        distance = np.abs(ordered[row, np.abs(data[row]) == _CLIP_AT] - median[row])
        value[row] += 3 * np.sum(np.log(distance) - np.log(spread[row]) - math.log(_CLIP_AT))
    return value


def _condense(ordered: Array) -> tuple[Array, Array, Array]:
    """
    Approximate each sorted row by a few dozen weighted points.

    The extremes are kept. The other values are grouped in bins that grow towards the middle,
    and each bin is replaced by two points with its mean and variance. That is inaccurate for a
    skewed bin, such as one that spans the gap between two clusters. The third result is True
    for the rows that have no such bin.
    """
    nobs, kept = ordered.shape[1], 10
    if nobs <= 64:
        return ordered, np.ones(nobs), np.ones(len(ordered), dtype=bool)
    edges = [kept]
    while (edge := edges[-1] + min(edges[-1] // 2, nobs // 6)) < nobs // 2 - 2:
        edges.append(edge)
    cuts = np.array([*edges, nobs // 2, *(nobs - edge for edge in reversed(edges))]) - kept
    inner, counts = ordered[:, kept:-kept], np.diff(cuts)
    means = np.add.reduceat(inner, cuts[:-1], axis=1) / counts
    deviations = inner - np.repeat(means, counts, axis=1)
    squares = deviations * deviations
    sds = np.sqrt(np.add.reduceat(squares, cuts[:-1], axis=1) / counts)
    cubes = np.add.reduceat(squares * deviations, cuts[:-1], axis=1) / counts
    skewed = np.abs(cubes) > (0.4 + 4 / np.sqrt(counts)) * sds**3 + 1e-5
    points = np.hstack([ordered[:, :kept], means - sds, means + sds, ordered[:, -kept:]])
    weights = np.concatenate([np.ones(kept), counts / 2, counts / 2, np.ones(kept)])
    return points, weights, ~skewed.any(axis=1)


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


def _candidate_maxima(points: Array, weights: Array, c_max: float) -> tuple[Array, Array]:
    """The sample index and approximate parameters of each local maximum that is worth refining."""
    grid = grid_starts(c_max - 1.5, round(weights.sum()))
    sample_of = np.repeat(np.arange(len(points)), len(grid))
    starts = np.tile(grid, (len(points), 1))
    scan = maximize(loglikelihood(points, weights, sample_of), starts, tolerance=0.02)
    values = scan.value.reshape(len(points), len(grid))
    is_maximum = np.ones(values.shape, dtype=bool)
    is_maximum[:, 1:] = values[:, 1:] >= values[:, :-1]
    is_maximum[:, :-1] &= values[:, :-1] >= values[:, 1:]
    near_tie = values >= values.max(axis=1, keepdims=True) - _NEAR_TIE
    is_maximum[np.arange(len(points)), len(grid) - 1 - near_tie[:, ::-1].argmax(axis=1)] = True
    sample_of, starts = sample_of[is_maximum.ravel()], scan.params[is_maximum.ravel()]
    rough = maximize(loglikelihood(points, weights, sample_of), starts, tau_range(c_max), 1e-4)
    keep = _is_candidate(sample_of, rough, len(points))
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
