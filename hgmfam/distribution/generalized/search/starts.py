"""
Starting values: the local maxima of an approximate symmetric likelihood on a grid of shapes.

Each standardised sample is binned on fixed nodes, so that one matrix product gives its
log-likelihood and derivatives at every shape. One Newton step then approximates the maximum
over location and scale.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from hgmfam._typing import Array
from hgmfam.distribution.generalized.search.constraints import LARGEST_SKEW, Fixed
from hgmfam.distribution.generalized.search.objective import NU_RANGE, loglikelihood, mixture_terms
from hgmfam.distribution.generalized.search.trust_region import maximize
from hgmfam.distribution.likelihood import Samples
from hgmfam.distribution.newton import Maximum

_TOLERANCE = 1e-3
_MAX_STARTS = 4
# In a sample this small, chance alone creates several local maxima in the skew.
_SMALL_SAMPLE = 300
# The nodes are evenly spaced up to about _UNIT, and geometrically spaced beyond it.
_SPACING, _UNIT = 0.2, 3.0
_NODES = _UNIT * np.sinh(np.arange(64) * _SPACING / _UNIT) + 1e-9
_LOG_NUS = np.linspace(0, math.log(NU_RANGE[1]), 10)
_MIXING_STEP = 0.6
_MIN_GAIN = 1e-5


def local_maxima(residuals: Samples, fixed: Fixed, margin: float) -> Array:
    """
    The parameters of the distinct local maxima within `margin` of the highest, one in each row.

    `residuals` is one robustly standardised sample, and `fixed` is in the same units. Each row
    has one location in place of the coefficients.
    """
    ordered = residuals._replace(points=np.sort(residuals.points))
    condensed, nobs = ordered.condensed(), residuals.nobs

    def maximize_from(starts: Array) -> Maximum:
        for column, value in enumerate([fixed.loc, fixed.scale and math.log(fixed.scale)]):
            if value is not None:
                starts[:, column] = value
        objective = loglikelihood(condensed, np.zeros(len(starts), int), normal=fixed.mixing == 0)
        return maximize(objective, starts, fixed.search_bounds(nobs), _TOLERANCE)

    starts = np.zeros((1, 4)) if fixed.mixing == 0 else _symmetric_starts(ordered, fixed)
    if fixed.skew == 0:
        return _best_distinct(maximize_from(starts), margin)

    values = ordered.points[0]
    found = [maximize_from(_with_skew(starts, values, fixed.skew or 0.0))]
    loc, _, skew = found[0].params[found[0].value.argmax(), :3]
    further = []
    if fixed.mixing != 0 and abs(skew) > 0.05:
        # Once the skew is removed, the symmetric grid search may find further maxima.
        unskewed = (values - loc) / (1 + skew * np.sign(values - loc))
        new_starts = _symmetric_starts(ordered._replace(points=unskewed[None]), fixed)
        new_starts[:, 0] += loc
        further.append(np.insert(new_starts, 2, skew, axis=1))
    if fixed.skew is None and (nobs <= _SMALL_SAMPLE or abs(skew) > 0.3 or _light_tailed(values)):
        skews = (-LARGEST_SKEW, -0.8, -0.4, 0.4, 0.8, LARGEST_SKEW)
        further += [_with_skew(starts, values, other) for other in skews]
    if further:
        found.append(maximize_from(np.vstack(further)))
    return _best_distinct(Maximum(*map(np.concatenate, zip(*found, strict=True))), margin)


def _symmetric_starts(ordered: Samples, fixed: Fixed) -> Array:
    """The grid's maxima, plus three standard shapes for a small sample or a fixed loc or scale."""
    starts = starting_points(ordered, ordered.condensed(), None, fixed)[1]
    if fixed.loc is None and fixed.scale is None and ordered.nobs > _SMALL_SAMPLE:
        return starts
    spread = [(1, 1.5), (1, 15), (1 / ordered.nobs, 1.5)]
    return np.vstack([starts, np.hstack([np.zeros((3, 2)), np.log(spread)])])


def _light_tailed(values: Array) -> bool:
    """Whether the tails are so light that the mode and the skew are poorly determined."""
    squares = (values - values.mean()) ** 2
    return bool(np.mean(squares**2) < 2.6 * squares.mean() ** 2)


def _with_skew(starts: Array, ordered: Array, skew: float) -> Array:
    """Add a skew column, and set the mode to the sample quantile that this skew implies."""
    skewed = np.insert(starts, 2, skew, axis=1)
    if skew:
        skewed[:, 0] = ordered[int((1 - skew) / 2 * ordered.size)]
    return skewed


def _best_distinct(found: Maximum, margin: float) -> Array:
    order = np.argsort(-found.value)
    value, params = found.value[order], found.params[order]
    keep = value >= value[0] - margin
    # Near the normal the likelihood is flat along a ridge in mixing and nu. Keep one point on it.
    distinct = np.abs(np.diff(params[:, :-2], axis=0)).max(axis=1) > 0.01
    keep[1:] &= distinct | (value[:-1] - value[1:] > 3 * _TOLERANCE)
    return params[keep][:_MAX_STARTS]


class Grid(NamedTuple):
    """
    Shapes indexed by nu and decreasing mixing, their log scales, and their values at the nodes.
    """

    shapes: Array
    log_scale: Array
    even: Array
    odd: Array


def starting_points(
    ordered: Samples, condensed: Samples, threshold: Array | None, fixed: Fixed
) -> tuple[Array, Array]:
    """
    The sample index and the (loc, log scale, log mixing, log nu) of each starting point.

    `ordered` holds sorted, robustly standardised rows, and `condensed` is its condensed form.
    Maxima below their sample's `threshold` are left out. Without a threshold, every sample gets
    a starting point.
    """
    n_mixings = math.ceil(math.log(8 * condensed.nobs) / _MIXING_STEP)
    grid = _grid(n_mixings, fixed.mixing, fixed.nu)
    value, params = _scan(condensed, _standardizations(ordered.points, condensed), grid)
    if threshold is None:
        threshold = value.max(axis=(1, 2)) - 10 - 0.01 * condensed.nobs
    keep, offset = _grid_maxima(value - threshold[:, None, None], condensed.nobs)
    starts = params[:, keep].T
    starts[:, 2] -= _MIXING_STEP * offset[keep]
    return np.nonzero(keep)[0], starts


def _standardizations(ordered: Array, condensed: Samples) -> list[tuple[Array, Array]]:
    """Three locations and scales: from the median, from the mean, and from the shortest half."""
    count, nobs = ordered.shape
    mean = (condensed.weights * condensed.points).sum(axis=1) / nobs
    variance = (condensed.weights * (condensed.points - mean[:, None]) ** 2).sum(axis=1) / nobs
    rows, half = np.arange(count), nobs // 2
    widths = ordered[:, half:] - ordered[:, : nobs - half]
    first = widths.argmin(axis=1)
    middle = (ordered[rows, first + half // 2] + ordered[rows, first + (half + 1) // 2]) / 2
    return [
        (np.zeros(count), np.ones(count)),
        (mean, np.sqrt(variance + 1e-20)),
        (middle, widths[rows, first] / 1.6 + 1e-10),
    ]


def _scan(
    samples: Samples, loc_scales: list[tuple[Array, Array]], grid: Grid
) -> tuple[Array, Array]:
    """The approximate maximum at each shape and its parameters, from the best standardisation."""
    best, nobs = _scan_from(samples, *loc_scales[0], grid), samples.nobs
    for loc_scale in loc_scales[1:]:
        other = _scan_from(samples, *loc_scale, grid)
        np.copyto(best, other, where=other[0] > best[0])
    value, grad_s, curv_s, curv_l, grad_l, cross, loc, scale = best

    # The suffixes l and s are location and log scale. Lower bounds on the curvature keep the step
    # small where the likelihood is not concave.
    curv_l = np.maximum(curv_l, 0.2 * nobs)
    ratio = cross / curv_l
    curv_s, grad_s = np.maximum(curv_s - ratio * cross, 0.2 * nobs), grad_s - ratio * grad_l
    step_s = np.clip(grad_s / curv_s, -0.7, 0.7)
    shift = grad_l / curv_l
    value += 0.5 * shift * grad_l + step_s * (grad_s - 0.5 * curv_s * step_s)
    params = np.empty((4, *value.shape))
    params[0] = loc + scale * np.clip(shift - ratio * step_s, -1, 1)
    params[1] = np.log(scale) + grid.log_scale + step_s
    params[2:] = grid.shapes[:, None]
    return value, params


def _scan_from(samples: Samples, loc: Array, scale: Array, grid: Grid) -> Array:
    """The value, gradient and curvature at each shape, followed by `loc` and `scale`."""
    z = (samples.points - loc[:, None]) / scale[:, None]
    distance = np.minimum(np.abs(z), _NODES[-1])
    nearest = np.rint(np.arcsinh(distance / _UNIT) * (_UNIT / _SPACING)).astype(np.intp)
    stencil = np.clip(nearest, 1, _NODES.size - 2) + np.array([-1, 0, 1])[:, None, None]
    a, b, c = distance - _NODES[stencil]
    shares = samples.weights * np.array(
        [b * c / ((b - a) * (c - a)), a * c / ((a - b) * (c - b)), a * b / ((a - c) * (b - c))]
    )
    bins = stencil + _NODES.size * (2 * np.arange(len(z))[:, None] + (z < 0))
    counts = np.bincount(bins.ravel(), shares.ravel(), 2 * _NODES.size * len(z))
    above, below = counts.reshape(len(z), 2, -1).swapaxes(0, 1)

    sums = np.empty((8, len(z), grid.log_scale.size))
    np.matmul(above + below, grid.even, out=sums[:4])
    np.matmul(above - below, grid.odd, out=sums[4:6])
    sums[6], sums[7] = loc[:, None], scale[:, None]
    sums = sums.reshape(8, len(z), *grid.log_scale.shape)
    outside = (samples.weights * np.log(np.maximum(np.abs(z) / _NODES[-1], 1))).sum(axis=1)
    sums[0] -= (samples.clipped + outside)[:, None, None] * (1 + np.exp(grid.shapes[1]))
    sums[0] -= samples.nobs * np.log(scale)[:, None, None]
    return sums


@lru_cache(maxsize=32)
def _grid(n_mixings: int, mixing: float | None, nu: float | None) -> Grid:
    log_mixings = -_MIXING_STEP * np.arange(n_mixings) if mixing is None else np.log([mixing])
    shapes = np.array(np.meshgrid(log_mixings, _LOG_NUS if nu is None else np.log([nu])))
    rows = shapes.reshape(2, -1).T
    # Each shape starts at the scale that it would fit to normal data.
    normal = special.ndtri(0.5 + (np.arange(16) + 0.5) / 32)
    normal /= math.sqrt(np.mean(normal**2))
    log_scale = np.zeros((len(rows), 1))
    for _ in range(4):
        h = mixture_terms(normal * np.exp(-log_scale), rows)
        log_scale[:, 0] += (1 + h.l.mean(axis=1)) / h.ll.mean(axis=1)
    h = mixture_terms(_NODES * np.exp(-log_scale), rows)
    even = np.array([h.value - log_scale, -1 - h.l, -h.ll, (h.l - h.ll) / _NODES**2])
    odd = np.array([-h.l, -h.ll]) / _NODES
    tables = (np.ascontiguousarray(table.swapaxes(1, 2)) for table in (even, odd))
    return Grid(shapes, log_scale.reshape(shapes.shape[1:]), *tables)


def _grid_maxima(gain: Array, nobs: int) -> tuple[Array, Array]:
    """Which grid points to start from, and each one's offset from the maximum, in grid steps."""
    padded = np.pad(gain, [(0, 0), (0, 0), (1, 1)], constant_values=-np.inf)
    is_maximum = (gain >= padded[:, :, :-2]) & (gain > padded[:, :, 2:])
    height = np.where(is_maximum, gain, -np.inf)
    # The likelihood is sharply peaked in mixing, so a parabola interpolates between grid points.
    sample, row, column = np.nonzero(is_maximum[:, :, 1:-1])
    left, middle, right = (gain[sample, row, column + i] for i in range(3))
    offset = np.zeros(gain.shape)
    offset[sample, row, column + 1] = shift = (right - left) / (2 * (2 * middle - left - right))
    height[sample, row, column + 1] += shift * (right - left) / 4

    neighbours = ndimage.maximum_filter(height, size=(1, 3, 5), mode="nearest")
    cutoff = 0.9 * height.max(axis=(1, 2))
    keep = (height >= neighbours) & (height > np.maximum(cutoff - 1.5, _MIN_GAIN)[:, None, None])
    # With an outlier, Student's t and a smaller mixing can be two maxima that the grid merges.
    rows = np.arange(len(gain))
    for at, least, margin in ((0, 0.2, 3), (min(2, gain.shape[2] - 1), 3, 1)):
        second = rows, gain[:, :, at].argmax(axis=1), at
        keep[second] |= (gain[second] > cutoff - margin) & (cutoff > least)
    # The approximation is worst, and too low, at the Cauchy distribution around a tight cluster.
    keep[:, 0, 0] |= gain[:, 0, 0] > np.maximum(cutoff, 0) - 1 - 0.04 * nobs
    return keep, offset
