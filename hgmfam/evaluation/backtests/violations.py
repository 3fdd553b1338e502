"""Du and Escanciano's tests of the cumulative violations, max(p - pit, 0) / p."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hgmfam._typing import Array
from hgmfam.evaluation.backtests.coverage import PAIRS_FOR_LIMIT
from hgmfam.evaluation.backtests.pvalues import (
    EXCEPTIONS_FOR_LIMIT,
    TOO_FEW_EXCEPTIONS,
    TestResult,
    chi_squared_test,
    monte_carlo_test,
    random_exception_days,
    simulate_violations,
)

_LAGS = 4


def unconditional(pit: Array, p: float) -> TestResult:
    """The mean cumulative violation, tested against p / 2 on both sides."""
    days, mean = pit.size, float(np.maximum(1 - pit / p, 0).mean())
    if days * p >= EXCEPTIONS_FOR_LIMIT:
        result = chi_squared_test(days * (mean - p / 2) ** 2 / (p * (1 / 3 - p / 4)), 1)
    else:
        result = monte_carlo_test(abs(mean - p / 2), _null_distances(days, p))
    meaning = f"The forecast tail is too {'thin' if mean > p / 2 else 'heavy'}."
    return result._replace(statistic=mean, meaning=meaning)


def conditional(pit: Array, p: float) -> TestResult:
    """Box and Pierce's statistic of four autocorrelations, given the number of violations."""
    hit_days = np.flatnonzero(pit < p)
    if hit_days.size < 2:
        return TOO_FEW_EXCEPTIONS
    (statistic,) = _portmanteau(hit_days[None], 1 - pit[hit_days][None] / p, pit.size, p)
    meaning = "Losses in the tail are bunched."
    if min(hit_days.size, pit.size * p) ** 2 >= 4 * PAIRS_FOR_LIMIT * pit.size:
        return chi_squared_test(statistic, _LAGS).about("timing", meaning)
    null = _null_portmanteau(pit.size, hit_days.size, p)
    return monte_carlo_test(statistic, null).about("timing", meaning)


def _portmanteau(hit_days: Array, sizes: Array, days: int, p: float) -> Array:
    """The statistic of each row, computed from the days and sizes of its violations alone."""
    centre, total = p / 2, sizes.sum(axis=1)
    products = np.zeros((_LAGS + 1, len(hit_days)))
    for apart in range(1, _LAGS + 1):
        lags = hit_days[:, apart:] - hit_days[:, :-apart]
        row, first = np.nonzero(lags <= _LAGS)
        np.add.at(products, (lags[row, first], row), sizes[row, first] * sizes[row, first + apart])
    products[0] = np.einsum("ij,ij->i", sizes, sizes)
    for lag in range(_LAGS + 1):
        # A violation within `lag` days of either end of the sample enters only one product.
        ends = (sizes[:, :_LAGS] * (hit_days[:, :_LAGS] < lag)).sum(axis=1)
        ends += (sizes[:, -_LAGS:] * (hit_days[:, -_LAGS:] >= days - lag)).sum(axis=1)
        products[lag] = (products[lag] - centre * (2 * total - ends)) / (days - lag) + centre**2
    return days * ((products[1:] / np.maximum(products[0], 1e-100)) ** 2).sum(axis=0)


@lru_cache(maxsize=16)
def _null_distances(days: int, p: float) -> Array:
    counts, sample, sizes = simulate_violations(days, p)
    return np.abs(np.bincount(sample, sizes, counts.size) / days - p / 2)


@lru_cache(maxsize=128)
def _null_portmanteau(days: int, count: int, p: float) -> Array:
    generator = np.random.default_rng([count, days])
    batches = random_exception_days(days, count, generator)
    return np.concatenate([_portmanteau(b, generator.random(b.shape), days, p) for b in batches])
