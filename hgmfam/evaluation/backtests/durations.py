"""Tests of the durations between exceptions, conditional on the number of exceptions."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.evaluation.backtests.pvalues import (
    TOO_FEW_EXCEPTIONS,
    TestResult,
    monte_carlo_test,
    random_exception_days,
)

# The Weibull shape is bounded, because its estimate is infinite when all durations are equal.
_LARGEST_SHAPE = 10.0
_SHORT_DURATION = 4


def duration(hits: Array) -> TestResult:
    """Christoffersen and Pelletier's test of exponential against Weibull durations."""
    positions = np.flatnonzero(hits)
    if positions.size < 2:
        return TOO_FEW_EXCEPTIONS
    (statistic,), (shape,) = fit_weibull(positions[None], hits.size)
    result = monte_carlo_test(statistic, _null_ratios(hits.size, positions.size))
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
    shape, ratio, rows = np.ones(len(logs)), np.zeros(len(logs)), np.arange(len(logs))
    exponential = np.log((np.exp(logs) * present).sum(axis=1))
    for _ in range(100):
        b = shape[rows]
        powers = np.exp(b[:, None] * logs) * present
        total = powers.sum(axis=1)
        ratio[rows] = np.log(b / total) + exponential[rows]
        powers *= logs
        mean = powers.sum(axis=1) / total
        variance = np.einsum("ij,ij->i", powers, logs) / total - mean**2
        step = (1 / b - mean) / (1 / b**2 + variance)
        shape[rows] = np.clip(b + step, b / 2, _LARGEST_SHAPE)
        unconverged = np.abs(shape[rows] - b) > 1e-7
        if not unconverged.any():
            break
        rows, logs, present = rows[unconverged], logs[unconverged], present[unconverged]
    return np.maximum(2 * (positions.shape[1] - 1) * ratio, 0), shape


@lru_cache(maxsize=128)
def _null_ratios(days: int, count: int) -> Array:
    batches = random_exception_days(days, count, np.random.default_rng([days, count]))
    return np.concatenate([fit_weibull(positions, days)[0] for positions in batches])
