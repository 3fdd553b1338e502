"""Residuals with generalised Pareto tails beyond the outer deciles (McNeil and Frey, 2000)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import genpareto

from hgmfam._typing import Array
from hgmfam.forecast.innovations import EmpiricalInnovations, Innovations, Size

_TAIL_SHARE = 0.1


class _Tail(NamedTuple):
    """The generalised Pareto distribution of the excess over `threshold`, in scipy's order."""

    shape: float
    threshold: float
    scale: float

    @classmethod
    def fitted(cls, descending: Array, count: int) -> _Tail:
        """Fit by maximum likelihood. The shape is at least 0, so that losses are unbounded."""
        excess = descending[:count] - descending[count]
        if not (mean := float(excess.mean())) > 0:
            raise ValueError("A tenth of the residuals are equal, so they have no tail to fit.")

        # Given the ratio of shape to scale, the estimate of the shape has a closed form.
        def shape(log_ratio: float) -> float:
            return float(np.log1p(math.exp(log_ratio) * excess / mean).mean())

        def profile_loss(log_ratio: float) -> float:
            return math.log(shape(log_ratio)) - log_ratio + shape(log_ratio)

        best = minimize_scalar(
            profile_loss, bounds=(-12, 5), method="bounded", options={"xatol": 1e-8}
        )
        if best.fun >= 0:  # The exponential, whose loss is 0, fits at least as well.
            return cls(0.0, float(descending[count]), mean)
        return cls(shape(best.x), float(descending[count]), shape(best.x) * mean / math.exp(best.x))

    def mean_beyond(self, z: Array) -> Array:
        if self.shape >= 1:
            return np.full(np.shape(z), np.inf)
        return z + (self.scale + self.shape * (z - self.threshold)) / (1 - self.shape)


class ParetoTails(Innovations):
    """The residuals' empirical distribution in the centre, with a Pareto tail on each side."""

    label = "Pareto-tailed"

    def __init__(self, residuals: Array) -> None:
        self._empirical = EmpiricalInnovations(residuals)
        ordered, count = self._empirical.ordered, int(_TAIL_SHARE * residuals.size)
        self._share = count / ordered.size
        self._left, self._right = _Tail.fitted(-ordered, count), _Tail.fitted(ordered[::-1], count)
        self._body = ordered[count:-count]
        self._levels = np.linspace(self._share, 1 - self._share, self._body.size)
        self.params = {
            f"{side}_{name}": getattr(tail, name)
            for side, tail in {"left": self._left, "right": self._right}.items()
            for name in ("threshold", "shape", "scale")
        }
        heaviest = max(self._left.shape, self._right.shape)
        self.tail_index = 1 / heaviest if heaviest else math.inf

    @property
    def has_exponential_moments(self) -> bool:
        return False

    def ppf(self, q: Array) -> Array:
        q = np.asarray(q, dtype=float)
        z = np.array(np.interp(q, self._levels, self._body))
        low, high = q < self._share, q > 1 - self._share
        z[low] = -genpareto.isf(q[low] / self._share, *self._left)
        z[high] = genpareto.isf((1 - q[high]) / self._share, *self._right)
        return z

    def risk(self, p: Array) -> Array:
        var, in_tail = -self.ppf(p), np.minimum(p, self._share)
        slices = (self._body[1:] + self._body[:-1]) / 2 * np.diff(self._levels)
        body = np.interp(p, self._levels, np.append(0, slices.cumsum()))
        tail = in_tail * self._left.mean_beyond(np.maximum(var, self._left.threshold))
        return np.array([var, (tail - body) / p])

    def cdf(self, z: Array) -> Array:
        low, high = self._share * self._in_tails(genpareto.sf, z)
        return self._piecewise(z, low, np.interp(z, self._body, self._levels), 1 - high)

    def logpdf(self, z: Array) -> Array:
        low, high = math.log(self._share) + self._in_tails(genpareto.logpdf, z)
        return self._piecewise(z, low, self._empirical.logpdf(z), high)

    def _in_tails(self, function: Callable[..., Array], z: Array) -> Array:
        return np.array([function(-z, *self._left), function(z, *self._right)])

    def _piecewise(self, z: Array, low: Array, middle: Array, high: Array) -> Array:
        return np.select([z < self._body[0], z > self._body[-1]], [low, high], middle)

    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        return self.ppf(np.maximum(generator.random(size), np.finfo(float).tiny))
