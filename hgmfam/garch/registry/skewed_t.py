"""Hansen's (1994) skewed t in closed form, which is many times faster than through scipy.stats."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import digamma, stdtr, stdtrit

from hgmfam._typing import Array
from hgmfam.garch.registry.base import ArchInnovations


def _constants(nu: float, skew: float) -> tuple[float, float, float]:
    """Hansen's a, b and c. On each side of 0, ``b z + a`` is a stretched t of unit variance."""
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    return a, math.sqrt(1 + 3 * skew * skew - a * a), c


def scores(z: Array, nu: float, skew: float = 0.0) -> tuple[Array, Array, Array]:
    """The log density, its derivative in z, and its derivatives in nu and the skew as rows."""
    a, b, c = _constants(nu, skew)
    log_c_by_nu = float(digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)) / 2
    a_by_nu = a * (log_c_by_nu + 1 / (nu - 2) - 1 / (nu - 1))
    a_by_skew = 4 * c * (nu - 2) / (nu - 1)
    b_by_nu, b_by_skew = -a * a_by_nu / b, (3 * skew - a * a_by_skew) / b

    shifted = b * z + a
    stretch = 1 + np.copysign(1.0, shifted) * skew
    u = shifted / stretch
    log_kernel = np.log1p(u * u / (nu - 2))
    by_u = -(nu + 1) * u / (nu - 2 + u * u)
    by_shifted = by_u / stretch
    by_shape = np.empty((2, z.size))
    by_shape[0] = by_shifted * (b_by_nu * z + a_by_nu) - by_u * u / (2 * (nu - 2)) - log_kernel / 2
    by_shape[0] += b_by_nu / b + log_c_by_nu
    by_shape[1] = by_shifted * (b_by_skew * z + a_by_skew - np.abs(u)) + b_by_skew / b
    return math.log(b * c) - (nu + 1) / 2 * log_kernel, b * by_shifted, by_shape


class SkewedT(ArchInnovations):
    """arch's `SkewStudent`, or its `StudentsT`, which has no skew."""

    def risk(self, p: Array) -> Array:
        nu, skew = self._shapes()
        a, b, c = _constants(nu, skew)
        is_left = p < (1 - skew) / 2
        stretch = np.where(is_left, 1 - skew, 1 + skew)
        size = -stdtrit(nu, np.where(is_left, p, 1 - p) / stretch) * math.sqrt(1 - 2 / nu)
        # The partial mean of b z + a beyond the quantile, on the side away from the mode.
        outer = stretch**2 * c * (nu - 2) / (nu - 1) * (1 + size**2 / (nu - 2)) ** ((1 - nu) / 2)
        quantile = np.where(is_left, -size, size) * stretch
        return (a - np.array([quantile, np.where(is_left, -outer, a - outer) / p])) / b

    def cdf(self, z: Array) -> Array:
        nu, skew = self._shapes()
        a, b, _ = _constants(nu, skew)
        shifted = b * z + a
        stretch = np.where(shifted < 0, 1 - skew, 1 + skew)
        outer = stretch * stdtr(nu, -np.abs(shifted) / (stretch * math.sqrt(1 - 2 / nu)))
        return np.where(shifted < 0, outer, 1 - outer)

    def _shapes(self) -> tuple[float, float]:
        return float(self.parameters[0]), self.params.get("lambda", 0.0)
