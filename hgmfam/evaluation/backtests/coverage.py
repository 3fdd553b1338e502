"""Tests of the number of exceptions, and of whether they can be predicted."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from arch.covariance.kernel import Bartlett
from scipy import sparse, stats

from hgmfam._typing import Array
from hgmfam.evaluation.backtests.pvalues import (
    TestResult,
    chi_squared_test,
    independent_exceptions,
    monte_carlo_test,
)
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

DQ_LAGS = 4
_DQ_DRAWS = 1999
#: With this many consecutive pairs of exceptions expected, chi-squared is accurate.
PAIRS_FOR_LIMIT = 25
_DAYS_PER_BATCH = 4_000_000


def binomial(hits: Array, p: float, dispersion: float = 1.0) -> TestResult:
    """The exact two-sided test of the count. `dispersion` divides the effective sample size."""
    count = int(hits.sum())
    test = stats.binomtest(round(count / dispersion), round(hits.size / dispersion), p)
    return TestResult(count, max(float(test.pvalue), SMALLEST_PVALUE), subject="count")


def overdispersion(hits: Array) -> float:
    """The factor, at least 1, by which clustering raises the variance of the count."""
    lags = min(3 * int(np.sqrt(hits.size)), hits.size - 1)
    long_run = np.asarray(Bartlett(hits.astype(float), bandwidth=lags).cov.long_run).item()
    return max(long_run / hits.var(), 1.0) if hits.var() else 1.0


def dynamic_quantile(hits: Array, var: Array, p: float) -> TestResult:
    """
    Engle and Manganelli's test: a regression of exceptions on a constant, the VaR and their lags.

    In samples of the usual size, exceptions are too rare for the chi-squared limit. The p-value
    is then simulated, with independent exceptions and the same VaR.
    """
    days = hits.size
    varies = np.ptp(var[DQ_LAGS:]) > 1e-12 * np.abs(var).max()
    x = var / np.abs(var).max()
    x = (x - x[DQ_LAGS:].mean()) / x[DQ_LAGS:].std() if varies else np.zeros(days)
    statistic = _LagRegressions.of(np.flatnonzero(hits), 1, days, p).statistics(x)[0]
    meaning = "The probability of an exception is not always the stated level."
    if days * p * p >= PAIRS_FOR_LIMIT:
        return chi_squared_test(statistic, DQ_LAGS + 1 + varies).about("timing", meaning)
    null = [batch.statistics(x) for batch in _null_regressions(days, p)]
    return monte_carlo_test(statistic, np.concatenate(null)).about("timing", meaning)


class _LagRegressions(NamedTuple):
    """Regressions of exceptions on their lags and a constant, which can be reused for any VaR."""

    hits: sparse.csr_array
    inverse: Array
    score: Array
    p: float

    @classmethod
    def of(cls, positions: Array, samples: int, days: int, p: float) -> _LagRegressions:
        """Build them from the positions of the exceptions in `samples` concatenated series."""
        size = DQ_LAGS + 1
        sample, day = np.divmod(positions, days)
        hit = np.zeros(samples * days, dtype=bool)
        hit[positions] = True
        # Cross-products of (exception at lag 0, ..., exception at the last lag, 1).
        products = np.full((size + 1, size + 1, samples), float(days - DQ_LAGS))
        for lag in range(size):
            inside = (day + lag >= DQ_LAGS) & (day + lag < days)
            samples_hit, row = sample[inside], positions[inside] + lag
            count = np.bincount(samples_hit, minlength=samples)
            products[lag, lag] = products[lag, -1] = products[-1, lag] = count
            for other in range(lag + 1, size):
                pairs = np.bincount(samples_hit[hit[row - other]], minlength=samples)
                products[lag, other] = products[other, lag] = pairs
        return cls(
            sparse.csr_array((np.ones(positions.size), (sample, day)), (samples, days)),
            np.linalg.pinv(products[1:, 1:].T, 1e-12, hermitian=True),
            (products[0, 1:] - p * products[-1, 1:]).T,
            p,
        )

    def statistics(self, x: Array) -> Array:
        """Each sample's statistic when `x`, the standardized VaR, is added to the regressors."""
        used = np.concatenate([np.zeros(DQ_LAGS), x[DQ_LAGS:], np.zeros(DQ_LAGS)])
        products = self.hits @ np.lib.stride_tricks.sliding_window_view(used, DQ_LAGS + 1)
        cross = np.pad(products[:, 1:], [(0, 0), (0, 1)])
        slopes = np.einsum("sij,sj->si", self.inverse, self.score)
        unexplained = used @ used - np.einsum("si,sij,sj->s", cross, self.inverse, cross)
        unexplained[unexplained <= 1e-9 * used.size] = np.inf  # the VaR is collinear with the lags
        gain = (products[:, 0] - (cross * slopes).sum(axis=1)) ** 2 / unexplained
        return ((self.score * slopes).sum(axis=1) + gain) / (self.p * (1 - self.p))


@lru_cache(maxsize=2)
def _null_regressions(days: int, p: float) -> list[_LagRegressions]:
    generator, per_batch = np.random.default_rng(0), max(1, _DAYS_PER_BATCH // days)
    sizes = [min(per_batch, _DQ_DRAWS - start) for start in range(0, _DQ_DRAWS, per_batch)]
    return [
        _LagRegressions.of(independent_exceptions(size * days, p, generator), size, days, p)
        for size in sizes
    ]
