"""
The null distributions of the multivariate statistics, simulated with a fixed seed.

The statistics are affine invariant, so their null distributions depend only on the numbers of
rows and columns. Each simulation is kept for later calls with the same size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from hgmfam._typing import Array
from hgmfam.inference.multivariate import statistics

#: Up to this many rows, or this many values, the distances come from simulated normal samples.
FULL_SAMPLE_ROWS, FULL_SAMPLE_VALUES = 200, 4000
#: Larger samples are given the null distributions of the distances for this many rows.
LARGEST_NOBS = 5000
#: Up to this many rows, the statistics that sum over pairs of rows are simulated.
PAIRWISE_UP_TO = 400
_SEED = 220_915
# The number of values in a batch of samples, whose temporary arrays fit in the CPU cache.
_BATCH = 2**16
#: Gives the values of some statistics in a number of simulated samples.
_Batch: TypeAlias = Callable[[np.random.Generator, int], list[Array]]


class SimulatedNull(NamedTuple):
    """The sorted values of a statistic in simulated samples."""

    ordered: Array

    @property
    def resolution(self) -> float:
        """The smallest p-value that the simulation can give."""
        return 1 / (self.ordered.size + 1)

    def upper(self, statistic: Array | float) -> Array:
        """The Monte Carlo p-value of a test that rejects for large values."""
        count = self.ordered.size + 1
        return (count - self.ordered.searchsorted(statistic)) / count

    def two_sided(self, statistic: Array | float) -> Array:
        """Twice the smaller of the two one-sided p-values."""
        lower = (1 + self.ordered.searchsorted(statistic, "right")) / (self.ordered.size + 1)
        return np.minimum(2 * np.minimum(lower, self.upper(statistic)), 1.0)

    def critical_value(self, alpha: float) -> float:
        """The value above which the p-value of `upper` is at most `alpha`."""
        return float(self.ordered[-round(alpha / self.resolution)])


def distance_nulls(nobs: int, dim: int) -> tuple[SimulatedNull, SimulatedNull]:
    """The null distributions of the likelihood ratio and of Mardia's kurtosis."""
    simulated = min(nobs, LARGEST_NOBS)
    ratio, kurtosis = _distance_nulls(simulated, dim)
    if simulated < nobs:
        (mean, sd), (new_mean, new_sd) = (_kurtosis_moments(n, dim) for n in (simulated, nobs))
        kurtosis = SimulatedNull(new_mean + (kurtosis.ordered - mean) * (new_sd / sd))
    return ratio, kurtosis


@lru_cache(maxsize=64)
def pairwise_nulls(nobs: int, dim: int) -> Sequence[SimulatedNull]:
    """The null distributions of Mardia's skewness and of Henze and Zirkler's statistic."""

    def batch(generator: np.random.Generator, count: int) -> list[Array]:
        whitened = statistics.whiten(generator.standard_normal((count, nobs, dim)))
        return [statistics.mardia_skewness(whitened), statistics.henze_zirkler(whitened)]

    return _simulate(batch, 9999 if nobs <= 150 else 1999, nobs * nobs, [nobs, dim, 1])


def gaussian_copula_null(scores: Array) -> SimulatedNull:
    """
    A parametric bootstrap of the likelihood ratio of normal `scores`, under a Gaussian copula.

    Ranking adds noise that is largest in the tails. Between highly correlated columns it looks
    like tail dependence, so this null distribution depends on the correlations.
    """
    (nobs, dim), ordered = scores.shape, np.sort(scores.T)
    root = np.asarray(np.linalg.qr(scores - scores.mean(axis=0), mode="r")).T

    def batch(generator: np.random.Generator, count: int) -> list[Array]:
        samples = root @ generator.standard_normal((count, dim, nobs))
        np.put_along_axis(samples, samples.argsort(), ordered, axis=-1)
        distances = statistics.squared_distances(statistics.whiten(samples.swapaxes(1, 2)))
        return [statistics.likelihood_ratio(distances, dim)]

    # The ranks set the seed. With one seed for all data, the error of so few draws would make
    # the test reject too often, or too rarely, for every sample of this size.
    seed = scores[:20, 0].argsort(kind="stable").tolist()
    return _simulate(batch, 199, nobs * dim, seed)[0]


@lru_cache(maxsize=64)
def _distance_nulls(nobs: int, dim: int) -> Sequence[SimulatedNull]:
    full = nobs <= FULL_SAMPLE_ROWS or nobs * dim <= FULL_SAMPLE_VALUES

    def batch(generator: np.random.Generator, count: int) -> list[Array]:
        if full:
            whitened = statistics.whiten(generator.standard_normal((count, nobs, dim)))
            q = statistics.squared_distances(whitened)
        else:
            q = _beta_distances(generator, count, nobs, dim)
        return [statistics.likelihood_ratio(q, dim), statistics.mardia_kurtosis(q, dim)]

    values = nobs * dim if full else nobs
    return _simulate(batch, 19_999 if nobs <= 1000 else 9999, values, [nobs, dim, 0])


def _simulate(batch: _Batch, total: int, values: int, seed: list[int]) -> list[SimulatedNull]:
    """The null distribution of each statistic of `batch`, whose samples have `values` each."""
    generator = np.random.default_rng([_SEED, *seed])
    size = min(max(_BATCH // values, 1), 200)
    parts = [batch(generator, min(size, left)) for left in range(total, 0, -size)]
    return [SimulatedNull(np.sort(row)) for row in np.hstack(parts)]


def _beta_distances(generator: np.random.Generator, count: int, nobs: int, dim: int) -> Array:
    """
    Squared distances drawn directly from their beta distribution, in time independent of `dim`.

    Real distances are dependent mainly in that their mean is fixed. The statistics divide by the
    mean, which would shrink the variance of independent draws, so that is raised to compensate.
    """
    shrink = 1 - (1 + 2 / dim) / nobs
    inside = generator.standard_gamma(shrink * dim / 2, (count, nobs))
    # The second gamma variable varies much less, so the samples of a batch can share it.
    outside = generator.standard_gamma(shrink * (nobs - dim - 1) / 2, nobs)
    return (nobs - 1) * inside / (inside + outside)


def _kurtosis_moments(n: int, dim: int) -> tuple[float, float]:
    """The exact mean and standard deviation of the standardised kurtosis (Mardia, 1974)."""
    variance = n * (n - 3) * (n - dim - 1) * (n - dim + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    return -math.sqrt(n * dim * (dim + 2) / 2) / (n + 1), math.sqrt(variance)
