"""The default distribution, with the few quantiles and probabilities that each refit needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from hgmfam._typing import Array
from hgmfam.distribution.generalized import kernels
from hgmfam.distribution.generalized.tails import raw_moment
from hgmfam.forecast.innovations import GenHGMInnovations
from hgmfam.garch.registry.base import ArchInnovations

# Within these limits the figures agree with `genhgm`'s to about ten digits.
_LARGEST_NU, _SMALLEST_P, _LARGEST_P = 60.0, 1e-6, 0.1
_STEP = 0.16  # of the trapezoid rule
_MAX_ITERATIONS = 8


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
        mean, square = (float(raw_moment(order, *self.parameters.tolist())) for order in (1, 2))
        return mean, math.sqrt(square - mean * mean)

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
