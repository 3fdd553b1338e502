"""The normal, Hansen's (1994) skewed t and `genhgm`, many times faster than through scipy.stats."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import digamma, ndtr, ndtri, stdtr, stdtrit

from hgmfam._typing import Array
from hgmfam.distribution.generalized import kernels
from hgmfam.forecast.innovations import GenHGMInnovations
from hgmfam.garch.generalized_distribution import Shapes
from hgmfam.garch.registry.base import ArchInnovations

# Within these limits `StandardizedGenHGM` agrees with `genhgm` to about ten digits.
_LARGEST_NU, _SMALLEST_P, _LARGEST_P = 60.0, 1e-6, 0.1
_STEP = 0.16  # of the trapezoid rule
_MAX_ITERATIONS = 8


class StandardNormal(ArchInnovations):
    """arch's `Normal`."""

    def risk(self, p: Array) -> Array:
        var = -ndtri(p)
        return np.array([var, np.exp(-var * var / 2) / (math.sqrt(2 * math.pi) * p)])

    def cdf(self, z: Array) -> Array:
        return ndtr(z)


def _hansen_constants(nu: float, skew: float) -> tuple[float, float, float]:
    """Hansen's a, b and c. On each side of 0, ``b z + a`` is a stretched t of unit variance."""
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    return a, math.sqrt(1 + 3 * skew * skew - a * a), c


def skewed_t_scores(z: Array, nu: float, skew: float = 0.0) -> tuple[Array, Array, Array]:
    """The log density, its derivative in z, and its derivatives in nu and the skew as rows."""
    a, b, c = _hansen_constants(nu, skew)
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
        a, b, c = _hansen_constants(nu, skew)
        is_left = p < (1 - skew) / 2
        stretch = np.where(is_left, 1 - skew, 1 + skew)
        size = -stdtrit(nu, np.where(is_left, p, 1 - p) / stretch) * math.sqrt(1 - 2 / nu)
        # The partial mean of b z + a beyond the quantile, on the side away from the mode.
        outer = stretch**2 * c * (nu - 2) / (nu - 1) * (1 + size**2 / (nu - 2)) ** ((1 - nu) / 2)
        quantile = np.where(is_left, -size, size) * stretch
        return (a - np.array([quantile, np.where(is_left, -outer, a - outer) / p])) / b

    def cdf(self, z: Array) -> Array:
        nu, skew = self._shapes()
        a, b, _ = _hansen_constants(nu, skew)
        shifted = b * z + a
        stretch = np.where(shifted < 0, 1 - skew, 1 + skew)
        outer = stretch * stdtr(nu, -np.abs(shifted) / (stretch * math.sqrt(1 - 2 / nu)))
        return np.where(shifted < 0, outer, 1 - outer)

    def _shapes(self) -> tuple[float, float]:
        return float(self.parameters[0]), self.params.get("lambda", 0.0)


class StandardizedGenHGM(ArchInnovations):
    """
    `GenHGMDistribution` with given parameters.

    For a handful of points, `genhgm`'s own functions take longer than a refit does. This class
    integrates the tabulated density of the likelihood instead, wherever that is accurate.
    """

    def logpdf(self, z: Array) -> Array:
        size, _, _ = self._unstretched(z)
        return self._log_density(size) + math.log(self._mean_and_sd[1])

    def cdf(self, z: Array) -> Array:
        if self.params["nu"] > _LARGEST_NU:
            return super().cdf(z)
        size, stretch, is_left = self._unstretched(z)
        outer = stretch * self._tail(np.minimum(size, 1e100))[0]
        return np.where(is_left, outer, 1 - outer)

    def risk(self, p: Array) -> Array:
        (mixing, nu, skew), (mean, sd) = self.parameters.tolist(), self._mean_and_sd
        tail = p / (1 - skew)
        if nu <= _LARGEST_NU and p.min() >= _SMALLEST_P and tail.max() <= _LARGEST_P:
            # Newton's method in logs, from the quantile of a similar Student's t.
            size = -stdtrit(nu / max(mixing, 1e-3), tail)
            for _ in range(_MAX_ITERATIONS):
                probability, partial_mean, density = self._tail(size)
                step = np.log(probability / tail) * probability / (size * density)
                if np.abs(step).max() < 1e-6:  # The error after this last step is its square.
                    var = size * np.exp(step)
                    es = (partial_mean - size * (probability - tail)) / tail
                    return ((1 - skew) * np.array([var, es]) + mean) / sd
                size = size * np.exp(step.clip(-1, 1))
        return GenHGMInnovations(-mean / sd, 1 / sd, mixing, nu, skew).risk(p)

    @cached_property
    def _mean_and_sd(self) -> tuple[float, float]:
        """Those of `genhgm` with the same shapes."""
        return Shapes(*self.parameters.tolist()).mean_and_sd()

    @cached_property
    def _log_density(self) -> Callable[[Array], Array]:
        return kernels.symmetric_logpdf(self.params["mixing"], self.params["nu"])

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """The nodes and weights on (0, inf) of the trapezoid rule in t, for exp(t - exp(-t))."""
        t = np.arange(-3.6, 6 + 30 / (self.params["nu"] - 1), _STEP)
        nodes = np.exp(t - np.exp(-t))
        return nodes, _STEP * nodes * (1 + np.exp(-t))

    def _unstretched(self, z: Array) -> tuple[Array, Array, Array]:
        """Each point's size before the skew, its side's stretch, and whether that is the left."""
        (mean, sd), skew = self._mean_and_sd, self.params["skew"]
        shifted = np.asarray(z) * sd + mean
        stretch = np.where(shifted < 0, 1 - skew, 1 + skew)
        return np.abs(shifted) / stretch, stretch, shifted < 0

    def _tail(self, size: Array) -> tuple[Array, Array, Array]:
        """Without the skew: the probability and partial mean beyond `size`, and the density."""
        nodes, weights = self._rule
        points = np.asarray(size)[..., None] + nodes
        density = np.exp(self._log_density(points))
        terms = density * weights
        # The first node is within rounding error of 0.
        return terms.sum(axis=-1), (terms * points).sum(axis=-1), density[..., 0]
