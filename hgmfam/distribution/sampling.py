"""Exact random draws from the paper's standard distribution, with ``b = c - 3/2``."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.distribution.kernels import BLOCK

RandomSource: TypeAlias = np.random.Generator | np.random.RandomState
Size: TypeAlias = int | tuple[int, ...] | None

_STRIPS = 2048
# For at least this many draws, setting up the strips is a small part of the work.
_STRIPS_FROM = 2**18


def draw(generator: RandomSource, b: Array | float, size: Size) -> Array:
    """Draws of shape `size`, from a Generator or a RandomState."""
    count = 1 if size is None else int(np.prod(size))
    if count >= _STRIPS_FROM and np.ndim(b) == 0 and b > 0:
        return _by_strips(generator, float(b), count).reshape(size)
    # Divide standard normal draws by the square root of a Beta(1, b) precision.
    draws = np.asarray(generator.standard_normal(size))
    if not np.any(b):
        return draws
    with np.errstate(divide="ignore"):
        exponent = generator.standard_exponential(size) * (-1 / np.asarray(b, dtype=float))
    draws /= np.sqrt(-np.expm1(exponent))
    return draws


def _by_strips(generator: RandomSource, b: float, count: int) -> Array:
    """
    Divide the density into vertical strips of equal probability, and draw from a random strip.

    Each strip is a rectangle with a thin cap above it. One uniform draw chooses the strip and,
    99% of the time, a point in its rectangle. The caps are sampled by rejection, and the two
    unbounded strips by inversion.
    """
    edges = -kernels.isf(np.arange(1, _STRIPS) / _STRIPS, b)
    density = kernels.pdf(edges, b)
    # The padding represents the two unbounded strips, which have no rectangle.
    left, width = np.pad(edges[:-1], 1), np.pad(np.diff(edges), 1)
    lowest = np.pad(np.minimum(density[:-1], density[1:]), 1)
    highest = np.pad(np.maximum(density[:-1], density[1:]), 1)
    rectangle_share = lowest * width * _STRIPS
    slope = np.divide(width, rectangle_share, out=np.zeros(_STRIPS), where=rectangle_share > 0)

    draws, missed, missed_strips = np.empty(count), [], []
    for start in range(0, count, BLOCK):
        offset = generator.random(min(BLOCK, count - start)) * _STRIPS
        strip = offset.astype(np.intp)
        offset -= strip
        (outside,) = (offset >= rectangle_share.take(strip)).nonzero()
        missed.append(start + outside)
        missed_strips.append(strip[outside])
        offset *= slope.take(strip)
        np.add(offset, left.take(strip), out=draws[start : start + BLOCK])

    pending, strip = np.concatenate(missed), np.concatenate(missed_strips)
    in_tail = width[strip] == 0
    tail_draws = kernels.isf((1 - generator.random(in_tail.sum())) / _STRIPS, b)
    draws[pending[in_tail]] = np.where(strip[in_tail] == 0, -tail_draws, tail_draws)
    pending, strip = pending[~in_tail], strip[~in_tail]
    while pending.size:
        across, up = generator.random((2, pending.size))
        draws[pending] = points = left[strip] + across * width[strip]
        above = lowest[strip] + up * (highest - lowest)[strip] > kernels.pdf(points, b)
        pending, strip = pending[above], strip[above]
    return draws
