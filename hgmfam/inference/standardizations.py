"""
The estimators of location and scale that standardise the data before c is fitted.

To add one, subclass `Standardization` and list it in `PLUG_INS`. The estimator of c, its null
constants, local power, standard errors and finite-sample p-values are all derived from it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations.series import normal_density
from hgmfam.distribution.location_scale import NORMAL_IQR, mean_and_sd, median_and_iqr_scale

Function = Callable[[Array], Array]
_QUARTILES = np.array([0.25, 0.5, 0.75])


class Standardization(ABC):
    """An estimator of location and scale, with its influence function."""

    label: ClassVar[str]

    @abstractmethod
    def estimate(self, ordered: Array) -> tuple[Array, Array]:
        """The location and the scale of each sorted row."""

    @abstractmethod
    def influence(self, z: Array, quantile: Function, density: Function) -> Array:
        """
        The influence of each point on the location and the scale, as two columns.

        The points `z`, and the quantile function and density of their distribution, are in
        standardised units.
        """

    @abstractmethod
    def drift(self, departure: Function) -> float:
        """The derivative of the scale as the cdf moves from the normal's towards `departure`."""

    def score_variance(self, z: Array, loadings: Array) -> float:
        """The variance under normality of ``sqrt(n) * loadings @ (standardised ecdf at z)``."""
        # The paper's midpoint rule; its constants depend on it in the fourth digit.
        points = special.ndtri((np.arange(4001) + 0.5) / 4001)
        density = normal_density(z)
        influence = self.influence(points, special.ndtri, normal_density)
        score = step_sum(z, loadings, points) - loadings @ special.ndtr(z)
        score += influence @ [loadings @ density, loadings @ (z * density)]
        return float(np.mean(score**2))


def step_sum(z: Array, loadings: Array, points: Array) -> Array:
    """For each point, the sum of the loadings of the nodes at or above it."""
    sums = np.cumsum(loadings[::-1], axis=0)[::-1]
    return np.concatenate([sums, np.zeros_like(sums[:1])])[np.searchsorted(z, points)]


def bridge_variance(z: Array, loadings: Array) -> float:
    """The variance of ``loadings @ B(Phi(z))`` for a Brownian bridge B."""
    u = special.ndtr(z)
    return float(np.diff(u, prepend=0) @ step_sum(z, loadings, z) ** 2 - (loadings @ u) ** 2)


@dataclass(frozen=True)
class Fixed(Standardization):
    """A location and a scale that are known."""

    label = "fixed scale"
    loc: float = 0.0
    scale: float = 1.0

    def estimate(self, ordered: Array) -> tuple[Array, Array]:
        return np.full(len(ordered), self.loc), np.full(len(ordered), self.scale)

    def influence(self, z: Array, quantile: Function, density: Function) -> Array:
        return np.zeros((z.size, 2))

    def drift(self, departure: Function) -> float:
        return 0.0

    def score_variance(self, z: Array, loadings: Array) -> float:
        return bridge_variance(z, loadings)


@dataclass(frozen=True)
class Moments(Standardization):
    """The mean, and the standard deviation with divisor n."""

    label = "mean/SD"

    def estimate(self, ordered: Array) -> tuple[Array, Array]:
        return mean_and_sd(ordered)

    def influence(self, z: Array, quantile: Function, density: Function) -> Array:
        return np.column_stack([z, (z * z - 1) / 2])

    def drift(self, departure: Function) -> float:
        raise ValueError(
            "standardize='moments' has no local power: its scale does not converge under "
            "alternatives with infinite variance. Use 'fixed', 'robust' or 'joint'."
        )

    def score_variance(self, z: Array, loadings: Array) -> float:
        density = normal_density(z)
        absorbed = (loadings @ density) ** 2 + (loadings @ (z * density)) ** 2 / 2
        return bridge_variance(z, loadings) - float(absorbed)


@dataclass(frozen=True)
class Robust(Standardization):
    """The median, and the interquartile range divided by that of the standard normal."""

    label = "median/IQR"

    def estimate(self, ordered: Array) -> tuple[Array, Array]:
        return median_and_iqr_scale(ordered)

    def influence(self, z: Array, quantile: Function, density: Function) -> Array:
        at = quantile(_QUARTILES)
        lower, median, upper = ((_QUARTILES - (z[:, None] <= at)) / density(at)).T
        return np.column_stack([median, (upper - lower) / NORMAL_IQR])

    def drift(self, departure: Function) -> float:
        at = special.ndtri(_QUARTILES)
        lower, _, upper = -departure(at) / normal_density(at)
        return float(upper - lower) / NORMAL_IQR


PLUG_INS: dict[str, Standardization] = {"robust": Robust(), "moments": Moments(), "fixed": Fixed()}
