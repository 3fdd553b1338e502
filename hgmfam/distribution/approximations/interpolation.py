"""Piecewise polynomial interpolation on [0, 1] from a function's values at Chebyshev points."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from hgmfam._typing import Array

#: For at least this many quantiles, building a `QuantileGuess` saves time.
GUESS_FROM = 2048
# It covers tail probabilities down to exp(-40) / 2, which no uniform draw goes below.
_GUESS_RANGE = math.log1p(40.0)


@cache
def nodes(count: int) -> Array:
    """The Chebyshev points in (0, 1) at which a function is evaluated, in increasing order."""
    return (1 + chebyshev.chebpts1(count)) / 2


def error_estimate(samples: Array) -> float:
    """An estimate of the interpolation error: the largest of the last Chebyshev coefficients."""
    return float(np.abs(fft.dct(samples)[..., -4:]).max()) / samples.shape[-1]


def locate(points: Array, pieces: int) -> tuple[Array, Array]:
    """Each point's subinterval of [0, 1], and its relative position within that subinterval."""
    # A factor just below `pieces` assigns the point 1 to the last subinterval.
    offset = points * math.nextafter(pieces, 0)
    piece = np.floor(offset)
    offset -= piece
    return piece.astype(np.intp), offset


def horner(coefficients: Array, piece: Array, offset: Array) -> Array:
    """Evaluate polynomials by Horner's rule. `coefficients` is indexed by power, then by piece."""
    total = coefficients[-1].take(piece, axis=-1, mode="clip")
    for row in coefficients[-2::-1]:
        total *= offset
        total += row.take(piece, axis=-1, mode="clip")
    return total


@lru_cache(maxsize=16)
def _conversion_matrix(count: int, pieces: int, powers: int) -> Array:
    """The matrix that maps values at the nodes to the polynomial coefficients of each piece."""
    # Each piece is fitted at both of its ends, so the interpolant is continuous.
    offsets = (1 + chebyshev.chebpts2(powers)) / 2
    points = (offsets[:, None] + np.arange(pieces)) / pieces
    # The cosine transform is used because the Chebyshev recurrence would magnify rounding errors
    # by count**2 at the outer nodes.
    to_series = fft.dct(np.eye(count)[::-1]) / count
    to_series[:, 0] /= 2
    basis = chebyshev.chebvander(2 * points - 1, count - 1).reshape(powers, -1)
    by_power = np.linalg.solve(np.vander(offsets, increasing=True), basis - basis[0])
    by_power[0] = basis[0]
    return to_series @ by_power.reshape(-1, count).T


class Interpolant:
    """Piecewise polynomials through `samples`, each row of which is a function at `nodes`."""

    def __init__(self, samples: Array, pieces: int, powers: int) -> None:
        # Subtracting a constant keeps rounding errors proportional to the function's variation.
        constant = samples[..., -1:]
        table = (samples - constant) @ _conversion_matrix(samples.shape[-1], pieces, powers)
        table[..., :pieces] += constant
        by_power = table.reshape(*samples.shape[:-1], powers, pieces).swapaxes(0, -2)
        self._coefficients = np.ascontiguousarray(by_power)
        self._pieces = pieces

    def combined(self, weights: Array) -> Interpolant:
        """The interpolant of a weighted sum of the functions."""
        function = copy.copy(self)
        function._coefficients = weights @ self._coefficients
        return function

    def __call__(self, points: Array) -> Array:
        """The functions at one-dimensional `points`."""
        piece, offset = locate(points, self._pieces)
        return horner(self._coefficients, piece, offset)


class QuantileGuess:
    """
    Starting values for many quantiles of one distribution, within one Newton step of the answer.

    It interpolates `log_quantile`, a function of an upper tail probability below 1/2.
    """

    def __init__(self, log_quantile: Callable[[Array], Array]) -> None:
        exponent = np.expm1(_GUESS_RANGE * nodes(128))
        # Near the median the quantile is proportional to -log(2 * tail), so the ratio is smooth.
        samples = log_quantile(np.exp(-exponent) / 2) - np.log(exponent)
        self._ratio = Interpolant(samples, pieces=512, powers=4)

    def log_quantile(self, tail: Array) -> Array:
        """The log quantile. It is accurate within the table's range, and too small beyond it."""
        exponent = -np.log(2 * tail)
        return self._ratio(np.minimum(np.log1p(exponent) / _GUESS_RANGE, 1.0)) + np.log(exponent)
