"""
Fast interpolants of the difference between the paper's family and the normal.

The density is ``phi(z) + F(x, b)`` and the survival function is ``Phi(-z) + z * F(x, b)``, each
with its own ``F = b * f(v, tau) * v**1.5``. Here ``x = z**2 / 2``, ``v = _V_SCALE / (x +
_V_SCALE)`` and ``tau = log1p(b)``. The function f is smooth in v even at infinite z, so one
table covers the whole real line. It holds piecewise polynomials in v, whose coefficients are
Chebyshev series in tau, and is computed by `series`.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations import interpolation, series

LARGEST_B = 127.0
_LARGEST_TAU = math.log1p(LARGEST_B)
_V_SCALE = 20.0


class Surface:
    """One tabulated F. `table` is indexed by Chebyshev order, power of v, and piece."""

    def __init__(self, table: Array) -> None:
        orders, self._powers, self._pieces = table.shape
        self._table = np.ascontiguousarray(table).reshape(orders, -1)
        self._orders = np.arange(orders)
        self._differentiate = np.zeros((orders, orders))
        self._differentiate[:-1] = chebyshev.chebder(np.eye(orders), scl=2 / _LARGEST_TAU)

    def _basis(self, tau: Array | float) -> Array:
        angle = np.arccos(np.minimum(2 * tau / _LARGEST_TAU - 1, 1.0))
        return np.cos(np.multiply.outer(angle, self._orders))

    def _locate(self, x: Array) -> tuple[Array, Array, Array]:
        v = _V_SCALE / (x + _V_SCALE)
        return v, *interpolation.locate(v, self._pieces)

    @lru_cache(maxsize=32)  # noqa: B019 - the few surfaces live as long as the process
    def _coefficients_at(self, b: float) -> Array:
        return (b * self._basis(math.log1p(b)) @ self._table).reshape(self._powers, self._pieces)

    def value(self, x: Array, b: float) -> Array:
        """F at the points `x`, for one shape."""
        v, piece, offset = self._locate(x)
        total = interpolation.horner(self._coefficients_at(b), piece, offset)
        total *= v
        total *= np.sqrt(v, out=v)
        return total

    def first_derivatives(self, x: Array, b: float) -> tuple[Array, Array, Array]:
        """F and its derivatives in x and b at one-dimensional `x`, for one shape."""
        v, piece, offset = self._locate(x)
        basis = self._basis(math.log1p(b))
        weights = np.array([b * basis, basis + b / (1 + b) * basis @ self._differentiate])
        rows = (weights @ self._table).reshape(2, self._powers, self._pieces).swapaxes(0, 1)
        pair, slope = rows[-1].take(piece, axis=1, mode="clip"), np.zeros(x.size)
        for row in rows[-2::-1]:
            slope *= offset
            slope += pair[0]
            pair *= offset
            pair += row.take(piece, axis=1, mode="clip")
        power = v * np.sqrt(v)
        d_x = (1.5 * pair[0] + slope * v * self._pieces) * power * v / -_V_SCALE
        return pair[0] * power, d_x, pair[1] * power

    def derivatives(self, x: Array, tau: Array, free_shape: bool) -> list[Array]:
        """
        F and its first two derivatives in x, at a matrix of points with one shape for each row.

        If `free_shape`, the derivatives in tau, in x and tau, and twice in tau follow.
        """
        v, piece, offset = self._locate(x)
        piece += (np.arange(len(x)) * self._table.shape[1])[:, None]
        v_pieces = v * self._pieces
        power = v * np.sqrt(v)
        rate = v / -_V_SCALE

        def horner(weights: Array, order: int) -> list[Array]:
            """The polynomial in the offset, and its Taylor coefficients up to `order`."""
            table = (weights @ self._table).ravel()
            rows = (table[k * self._pieces :] for k in range(self._powers - 1, -1, -1))
            sums = [next(rows).take(piece, mode="clip"), *np.zeros((order, *x.shape))]
            for row in rows:
                for j in range(order, -1, -1):
                    sums[j] *= offset
                    sums[j] += sums[j - 1] if j else row.take(piece, mode="clip")
            return sums

        b = np.expm1(tau)[:, None]
        basis = self._basis(tau)
        f, slope, curvature = horner(b * basis, 2)
        slope *= v_pieces
        in_x = [
            f * power,
            (1.5 * f + slope) * power * rate,
            (3.75 * f + 5 * slope + 2 * curvature * v_pieces * v_pieces) * power * rate * rate,
        ]
        if not free_shape:
            return in_x
        first = basis @ self._differentiate
        f, slope = horner((1 + b) * basis + b * first, 1)
        (second,) = horner((1 + b) * (basis + 2 * first) + b * first @ self._differentiate, 0)
        return [*in_x, f * power, (1.5 * f + slope * v_pieces) * power * rate, second * power]


class Surfaces(NamedTuple):
    """The F of the density and the F of the survival function."""

    density: Surface
    survival: Surface


@cache
def precise_surfaces() -> Surfaces:
    """The tables that the distribution's methods use, accurate to about 1e-13."""
    return _tabulate(pieces=384, powers=6, orders=36)


@cache
def search_surfaces() -> Surfaces:
    """Smaller tables for the optimisers, which need a new shape for every sample and step."""
    return _tabulate(pieces=40, powers=6, orders=20)


def _tabulate(pieces: int, powers: int, orders: int) -> Surfaces:
    shape_nodes = chebyshev.chebpts1(orders)
    offsets = (1 + chebyshev.chebpts1(powers)) / 2
    b = np.expm1((1 + shape_nodes) / 2 * _LARGEST_TAU)[:, None, None]
    v = (offsets[:, None] + np.arange(pieces)) / pieces
    z = np.sqrt(2 * _V_SCALE * (1 - v) / v)
    flat_z, flat_b = (array.ravel() for array in np.broadcast_arrays(z, b))
    density, survival, central_mass = (
        part.reshape(orders, powers, pieces) for part in series.evaluate(flat_z, flat_b)
    )
    normal_mass = 0.5 * special.erf(z / math.sqrt(2))
    excess = np.where(z < 1, normal_mass - central_mass, survival - special.ndtr(-z))

    def interpolate(difference: Array) -> Surface:
        f = (difference / (b * v**1.5)).reshape(orders, -1)
        in_tau = np.linalg.solve(chebyshev.chebvander(shape_nodes, orders - 1), f)
        in_v = np.vander(offsets, increasing=True)
        return Surface(np.linalg.solve(in_v[None], in_tau.reshape(orders, powers, pieces)))

    return Surfaces(interpolate(density - series.normal_density(z)), interpolate(excess / z))
