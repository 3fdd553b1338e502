"""Tests that need only the VaR: of the number of exceptions, and of their timing."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from arch.covariance.kernel import Bartlett
from scipy import sparse, special, stats

from hgmfam._typing import Array
from hgmfam.evaluation.backtests import pvalues
from hgmfam.evaluation.backtests.pvalues import TestResult
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

DQ_LAGS = 4
_DQ_DRAWS = 1999
_DAYS_PER_BATCH = 4_000_000
# The Weibull shape is bounded, because its estimate is infinite when all durations are equal.
_LARGEST_SHAPE = 10.0
_SHORT_DURATION = 4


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
    if days * p * p >= pvalues.PAIRS_FOR_LIMIT:
        return pvalues.chi_squared_test(statistic, DQ_LAGS + 1 + varies).about("timing", meaning)
    null = [batch.statistics(x) for batch in _null_regressions(days, p)]
    return pvalues.monte_carlo_test(statistic, np.concatenate(null)).about("timing", meaning)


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
        _LagRegressions.of(pvalues.independent_exceptions(size * days, p, generator), size, days, p)
        for size in sizes
    ]


def duration(hits: Array) -> TestResult:
    """Christoffersen and Pelletier's test for Weibull durations, given the number of exceptions."""
    positions = np.flatnonzero(hits)
    if positions.size < 2:
        return pvalues.TOO_FEW_EXCEPTIONS
    (statistic,), (shape,) = fit_weibull(positions[None], hits.size)
    result = pvalues.monte_carlo_test(statistic, _null_ratios(hits.size, positions.size))
    if shape < 1:
        return result.about("bunching", "The exceptions are bunched.")
    return result.about("timing", "The exceptions are too evenly spaced for chance.")


def short_durations_pvalue(hits: Array) -> float:
    """The approximate p-value of the number of durations of at most four days."""
    durations = np.diff(np.flatnonzero(hits))
    chance = 1 - (1 - durations.size / hits.size) ** _SHORT_DURATION
    return float(special.bdtrc(np.sum(durations <= _SHORT_DURATION) - 1, durations.size, chance))


def fit_weibull(positions: Array, days: int) -> tuple[Array, Array]:
    """The likelihood ratio and the Weibull shape for each row of positions of exceptions."""
    # The first and last durations are censored. They are absent if that day is an exception.
    durations = np.diff(positions, prepend=-1, append=days - 1)
    present = durations > 0
    present[:, 0] = positions[:, 0] > 0
    logs = np.log(np.maximum(durations, 1))
    logs -= logs[:, 1:-1].mean(axis=1, keepdims=True)

    # With the scale profiled out, each uncensored duration adds log b - log sum(duration ** b) to
    # the log-likelihood. That is concave in the shape b, so Newton's method finds the maximum.
    shape = np.ones(len(logs))
    for _ in range(100):
        powers = np.exp(shape[:, None] * logs) * present
        total = powers.sum(axis=1)
        mean = np.einsum("ij,ij->i", powers, logs) / total
        variance = np.einsum("ij,ij,ij->i", powers, logs, logs) / total - mean**2
        step = (1 / shape - mean) / (1 / shape**2 + variance)
        previous, shape = shape, np.clip(shape + step, shape / 2, _LARGEST_SHAPE)
        if np.abs(shape - previous).max() <= 1e-7:
            break
    ratio = np.log(previous * (np.exp(logs) * present).sum(axis=1) / total)
    return np.maximum(2 * (positions.shape[1] - 1) * ratio, 0), shape


@lru_cache(maxsize=128)
def _null_ratios(days: int, count: int) -> Array:
    batches = pvalues.random_exception_days(days, count, np.random.default_rng([days, count]))
    return np.concatenate([fit_weibull(positions, days)[0] for positions in batches])
