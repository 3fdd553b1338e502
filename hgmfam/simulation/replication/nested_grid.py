"""
The paper's exact-profiled statistic, computed with the paper's three-stage grid search.

It is here only to replicate one table. The search is too coarse for large samples, which is
why that table over-rejects; ``standardize="joint"`` is the test to use.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.inference.asymptotics import constants_for
from hgmfam.inference.criterion import Settings, nodes_for

# Each stage gives the number of grid points per parameter, the half-width of the grid in
# location (in standard deviations), and its half-width in log scale.
_RESTRICTED = ((9, 0.55, 0.55), (7, 0.16, 0.18), (5, 0.05, 0.06))
_UNRESTRICTED = ((9, 0.35, 0.35), (7, 0.12, 0.14), (5, 0.04, 0.05))


@cache
def _shapes() -> tuple[Array, Array, Array]:
    """The paper's 391 values of c - 3/2, and the factors of the criterion that depend on them."""
    blocks = [(0.0012, 0.1), (0.105, 0.5), (0.52, 6.5)]
    b = np.concatenate([[0], np.geomspace(1e-8, 1e-3, 90), *(np.linspace(*e, 100) for e in blocks)])
    _, z, weights = nodes_for(Settings())
    cdfs = np.array([kernels.sf(-z, shape) for shape in b]).T
    return b, 2 * weights[:, None] * cdfs, weights @ cdfs**2


def _search(ordered: Array, loc: float, scale: float, restricted: bool) -> tuple[float, ...]:
    """The least distance, with its loc, scale and c. If `restricted`, c is held at 3/2."""
    stages, shapes = (_RESTRICTED, slice(1)) if restricted else (_UNRESTRICTED, slice(None))
    _, z, weights = nodes_for(Settings())
    b, cross, square = _shapes()
    sd = ordered.std(ddof=1)
    for points, loc_width, scale_width in stages:
        steps = np.linspace(-1, 1, points)
        locs = np.repeat(loc + sd * loc_width * steps, points)
        scales = np.tile(scale * np.exp(scale_width * steps), points)
        cdf = ordered.searchsorted(locs[:, None] + scales[:, None] * z, "right") / ordered.size
        distance = (cdf**2 @ weights)[:, None] - cdf @ cross[:, shapes] + square[shapes]
        best, shape = np.unravel_index(distance.argmin(), distance.shape)
        loc, scale = float(locs[best]), float(scales[best])
    return float(distance[best, shape]), loc, scale, 1.5 + float(b[shape])


def exact_profiled(ordered: Array) -> tuple[float, float]:
    """The estimate of c and the statistic, for one sorted sample."""
    restricted, loc, scale, _ = _search(ordered, ordered.mean(), ordered.std(ddof=1), True)
    unrestricted, _, _, c = _search(ordered, loc, scale, False)
    gain = restricted - unrestricted if restricted - unrestricted > 1e-10 else 0.0
    return c, constants_for("joint", Settings()).scaling * ordered.size * gain
