"""The distributions of the standardised residuals, with one interface for all of them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.family import hgm
from hgmfam.distribution.generalized import tails
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.findings import Finding
from hgmfam.inference.risk import empirical_risk, standard_risk

Size = int | tuple[int, ...]


class Innovations(ABC):
    """The distribution of the standardised residuals. Its methods take and return arrays."""

    #: The name of the family, for summaries and plots.
    label: str
    #: The parameters by name.
    params: dict[str, float]
    #: The order from which moments are infinite; inf if there is none, NaN if it is unknown.
    tail_index: float

    @abstractmethod
    def risk(self, p: Array) -> Array:
        """The VaR and the ES as positive losses, stacked: the shape is ``(2, *p.shape)``."""

    @abstractmethod
    def cdf(self, z: Array) -> Array:
        """The probability of an innovation at or below `z`."""

    @abstractmethod
    def logpdf(self, z: Array) -> Array:
        """The log of the density."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        """Independent innovations."""

    def ppf(self, q: Array) -> Array:
        """The quantiles."""
        return -self.risk(q)[0]

    def findings(self, horizon: int) -> list[Finding]:
        """What makes this distribution's forecasts of `horizon` days unreliable."""
        return []

    @property
    def has_exponential_moments(self) -> bool:
        """Whether the tails fall faster than an exponential, as EGARCH needs for a finite mean."""
        return self.tail_index == math.inf


class _ScipyInnovations(Innovations):
    """A scipy distribution, whose arguments are the `params`."""

    family: Any

    def cdf(self, z: Array) -> Array:
        return self.family.cdf(z, **self.params)

    def logpdf(self, z: Array) -> Array:
        return np.asarray(self.family.logpdf(z, **self.params))

    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        return np.asarray(self.family.rvs(**self.params, size=size, random_state=generator))


class HGMInnovations(_ScipyInnovations):
    """The HGM distribution, with a location and a scale."""

    label, family = "HGM", hgm

    def __init__(self, loc: float, scale: float, c: float) -> None:
        self.params = {"loc": float(loc), "scale": float(scale), "c": float(c)}
        self.tail_index = hgm_tail_index(c)

    def risk(self, p: Array) -> Array:
        loc, scale, c = self.params.values()
        return scale * standard_risk(p, c) - loc

    def ppf(self, q: Array) -> Array:
        return hgm.ppf(q, **self.params)


class GenHGMInnovations(_ScipyInnovations):
    """The generalised HGM distribution, with a location and a scale."""

    label, family = "generalised HGM", genhgm

    def __init__(self, loc: float, scale: float, mixing: float, nu: float, skew: float) -> None:
        params = {"loc": loc, "scale": scale, "mixing": mixing, "nu": nu, "skew": skew}
        self.params = {name: float(value) for name, value in params.items()}
        self.tail_index = genhgm_tail_index(float(mixing), float(nu), skew)

    def risk(self, p: Array) -> Array:
        loc, scale, *shapes = self.params.values()
        quantiles = tails.ppf(p, *shapes)
        means = tails.lower_partial_moment(1, quantiles, *shapes) / p
        return -scale * np.array([quantiles, means]) - loc


class EmpiricalInnovations(Innovations):
    """The empirical distribution of n residuals. Its VaR and ES are NaN for a p below 1/n."""

    label, tail_index = "empirical", math.inf

    def __init__(self, residuals: Array) -> None:
        self.ordered, self.params = np.sort(residuals), {}

    def risk(self, p: Array) -> Array:
        return empirical_risk(self.ordered, p)

    def cdf(self, z: Array) -> Array:
        """The inverse of the quantile function, kept half an observation away from 0 and 1."""
        size = self.ordered.size
        share = np.interp(z, self.ordered, np.linspace(0, 1, size))
        return np.clip(share, 0.5 / size, 1 - 0.5 / size)

    def logpdf(self, z: Array) -> Array:
        blocks = np.array_split(np.ravel(z), 1 + np.size(z) * self.ordered.size // 1_000_000)
        logs = [kernel_log_density(self.ordered, block) for block in blocks]
        return np.concatenate(logs).reshape(np.shape(z))

    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        return generator.choice(self.ordered, size)


def kernel_log_density(ordered: Array, z: Array) -> Array:
    """
    A kernel estimate at each of `z`, from one sorted sample or from a row of `ordered` for each.

    The bandwidth is Silverman's, and the kernel is Student's t(3). With a Gaussian kernel, one
    return beyond the sample's range would dominate the average log score.
    """
    spread, robust = ordered.std(axis=-1), median_and_iqr_scale(ordered)[1]
    width = (
        0.9 * np.where(robust > 0, np.minimum(spread, robust), spread) * ordered.shape[-1] ** -0.2
    )
    # Scaled to unit variance, t(3) has the density (2 / pi) / (1 + u^2)^2.
    u = (z[:, None] - ordered) / width[..., None]
    return np.log(np.mean(1 / (1 + u * u) ** 2, axis=1) * 2 / (math.pi * width))


def hgm_tail_index(c: float) -> float:
    """The order from which the moments of the HGM distribution are infinite."""
    return 2.0 if c > 1.5 else math.inf


def genhgm_tail_index(mixing: float, nu: float, skew: float) -> float:
    """The order from which the moments of the generalised HGM distribution are infinite."""
    return nu if mixing > 0 else math.inf
