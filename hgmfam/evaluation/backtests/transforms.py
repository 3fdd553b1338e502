"""Tests of the probability transforms: Berkowitz's, and Du and Escanciano's."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special, stats

from hgmfam._typing import Array
from hgmfam.evaluation.backtests import pvalues
from hgmfam.evaluation.backtests.pvalues import TestResult

_DAYS_FOR_LIMIT = 200
_LAGS = 4
#: Transforms are kept this far from 0 and 1, whose scores are infinite.
PIT_MARGIN = 1e-16


def berkowitz(pit: Array) -> TestResult:
    """Test independent standard normal scores of `pit` against a Gaussian AR(1)."""
    scores = _scores(pit)
    if np.ptp(scores) < 1e-6:
        return TestResult(reason="needs transforms that vary")
    (statistic,) = _autoregression_ratios(scores[None])
    if pit.size >= _DAYS_FOR_LIMIT:
        result = pvalues.chi_squared_test(statistic, 3)
    else:
        result = pvalues.monte_carlo_test(statistic, _null_autoregressions(pit.size))
    misfit = "The forecast distribution as a whole does not fit the returns"
    return result.about("distribution", f"{misfit}: above all, {_largest_departure(scores)}.")


def _largest_departure(scores: Array) -> str:
    """Describe whichever of the mean, variance and autocorrelation adds most to the ratio."""
    mean, variance = scores.mean(), scores.var()
    rho = (scores[1:] - mean) @ (scores[:-1] - mean) / (scores.size * variance)
    contributions = {
        f"it is centred too {'low' if mean > 0 else 'high'}": mean**2,
        f"it is too {'narrow' if variance > 1 else 'wide'}": variance - 1 - np.log(variance),
        f"its errors have an autocorrelation of {rho:.2f}, as when the mean lacks a lag": rho**2,
    }
    return max(contributions, key=contributions.__getitem__)


def berkowitz_tail(pit: Array, p: float) -> TestResult:
    """Test whether the scores beyond the VaR are standard normal, by a censored likelihood."""
    scores = _scores(pit[pit < p])
    if scores.size < 2:
        return pvalues.TOO_FEW_EXCEPTIONS
    if scores.size == pit.size:
        return TestResult(reason="needs a return that is not an exception")
    sums = np.array([[scores.size], [scores.sum()], [scores @ scores]])
    (statistic,) = _censored_ratios(sums, pit.size, p)
    meaning = "The forecast tail has the wrong shape."
    if pit.size * p >= pvalues.EXCEPTIONS_FOR_LIMIT:
        return pvalues.chi_squared_test(statistic, 2).about("tail", meaning)
    return pvalues.monte_carlo_test(statistic, _null_tails(pit.size, p)).about("tail", meaning)


def _scores(pit: Array) -> Array:
    return special.ndtri(np.clip(pit, PIT_MARGIN, 1 - PIT_MARGIN))


def _autoregression_ratios(scores: Array) -> Array:
    """The likelihood-ratio statistic of each row, from the exact AR(1) likelihood."""
    days, restricted = scores.shape[1], (scores**2).sum(axis=1)
    z = scores - scores.mean(axis=1, keepdims=True)
    squares, lagged = (z**2).sum(axis=1), (z[:, 1:] * z[:, :-1]).sum(axis=1)
    ends, end_squares = z[:, 0] + z[:, -1], z[:, 0] ** 2 + z[:, -1] ** 2

    def deviance(rho: Array) -> Array:
        """Minus twice the log-likelihood, with the mean and the variance profiled out."""
        errors = squares - 2 * rho * lagged + rho**2 * (squares - end_squares)
        errors -= (1 - rho) * (rho * ends) ** 2 / (days - (days - 2) * rho)
        return days * (1 + np.log(np.maximum(errors, 1e-300) / days)) - np.log1p(-(rho**2))

    rho, step = np.zeros(len(z)), 0.5
    while step > 1e-9:  # bisection on the sign of the slope
        rho += np.where(deviance(rho + step / 1000) < deviance(rho - step / 1000), step, -step)
        step /= 2
    return np.maximum(restricted - deviance(rho), 0)


def _censored_ratios(sums: Array, days: int, p: float) -> Array:
    """The statistic for each column of `sums`: the count, sum and sum of squares of tail scores."""
    cut, (count, total, squares) = special.ndtri(p), sums
    # From here on, scores are measured from the censoring point, `cut`.
    total, squares = total - count * cut, squares - 2 * cut * total + count * cut**2
    censored = days - count

    def twice_loglike(mean: Array, precision: Array) -> Array:
        errors = precision**2 * squares - 2 * precision * mean * total + count * mean**2
        return 2 * count * np.log(precision) - errors + 2 * censored * special.log_ndtr(mean)

    def best_precision(mean: Array) -> Array:
        return 2 * count / (np.sqrt((mean * total) ** 2 + 4 * count * squares) - mean * total)

    # The likelihood is concave in (mean / scale, 1 / scale), and so is its profile.
    mean = -special.ndtri(count / days)
    for _ in range(100):
        precision = best_precision(mean)
        hazard = np.exp(stats.norm.logpdf(mean) - special.log_ndtr(mean))
        slope = precision * total - count * mean + censored * hazard
        curvature = count + censored * hazard * (hazard + mean)
        curvature -= total**2 / (count / precision**2 + squares)
        step = np.clip(slope / curvature, -0.5, 0.5)
        mean = mean + step
        if (np.abs(step) < 1e-8).all():
            break
    standard = twice_loglike(np.full_like(mean, -cut), np.ones_like(mean))
    return np.maximum(twice_loglike(mean, best_precision(mean)) - standard, 0)


@lru_cache(maxsize=16)
def _null_autoregressions(days: int) -> Array:
    scores = np.random.default_rng(days).standard_normal((pvalues.number_of_draws(days / 4), days))
    return _autoregression_ratios(scores)


@lru_cache(maxsize=16)
def _null_tails(days: int, p: float) -> Array:
    counts, sample, violations = _simulate_violations(days, p)
    scores = _scores(p * (1 - violations))
    sums = np.array([counts, *(np.bincount(sample, v, counts.size) for v in (scores, scores**2))])
    return _censored_ratios(sums[:, (counts >= 2) & (counts < days)], days, p)


def du_escanciano(pit: Array, p: float) -> TestResult:
    """The mean cumulative violation, max(p - pit, 0) / p, tested against p / 2 on both sides."""
    days, mean = pit.size, float(np.maximum(1 - pit / p, 0).mean())
    if days * p >= pvalues.EXCEPTIONS_FOR_LIMIT:
        result = pvalues.chi_squared_test(days * (mean - p / 2) ** 2 / (p * (1 / 3 - p / 4)), 1)
    else:
        result = pvalues.monte_carlo_test(abs(mean - p / 2), _null_distances(days, p))
    meaning = f"The forecast tail is too {'thin' if mean > p / 2 else 'heavy'}."
    return result._replace(statistic=mean, meaning=meaning)


def du_escanciano_conditional(pit: Array, p: float) -> TestResult:
    """Box and Pierce's statistic of four autocorrelations, given the number of violations."""
    hit_days = np.flatnonzero(pit < p)
    if hit_days.size < 2:
        return pvalues.TOO_FEW_EXCEPTIONS
    (statistic,) = _portmanteau(hit_days[None], 1 - pit[hit_days][None] / p, pit.size, p)
    meaning = "Losses in the tail are bunched."
    if min(hit_days.size, pit.size * p) ** 2 >= 4 * pvalues.PAIRS_FOR_LIMIT * pit.size:
        return pvalues.chi_squared_test(statistic, _LAGS).about("timing", meaning)
    null = _null_portmanteau(pit.size, hit_days.size, p)
    return pvalues.monte_carlo_test(statistic, null).about("timing", meaning)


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
    counts, sample, sizes = _simulate_violations(days, p)
    return np.abs(np.bincount(sample, sizes, counts.size) / days - p / 2)


@lru_cache(maxsize=128)
def _null_portmanteau(days: int, count: int, p: float) -> Array:
    generator = np.random.default_rng([count, days])
    batches = pvalues.random_exception_days(days, count, generator)
    return np.concatenate([_portmanteau(b, generator.random(b.shape), days, p) for b in batches])


def _simulate_violations(days: int, p: float) -> tuple[Array, Array, Array]:
    """
    Simulate the cumulative violations, 1 - pit / p, of true forecasts.

    Returns the number of exceptions in each sample, the sample that each exception belongs to,
    and the violation of each exception.
    """
    generator = np.random.default_rng(days)
    counts = generator.binomial(days, p, pvalues.number_of_draws(days * p))
    return counts, np.repeat(np.arange(counts.size), counts), generator.random(counts.sum())
