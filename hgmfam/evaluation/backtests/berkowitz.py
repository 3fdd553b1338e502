"""Berkowitz's likelihood-ratio tests on the normal scores of the probability transforms."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special, stats

from hgmfam._typing import Array
from hgmfam.evaluation.backtests.pvalues import (
    EXCEPTIONS_FOR_LIMIT,
    TOO_FEW_EXCEPTIONS,
    TestResult,
    chi_squared_test,
    monte_carlo_test,
    number_of_draws,
    simulate_violations,
)

_DAYS_FOR_LIMIT = 200
#: Transforms are kept this far from 0 and 1, whose scores are infinite.
PIT_MARGIN = 1e-16


def whole_density(pit: Array) -> TestResult:
    """Test independent standard normal scores against a Gaussian AR(1)."""
    scores = _scores(pit)
    if np.ptp(scores) < 1e-6:
        return TestResult(reason="needs transforms that vary")
    (statistic,) = _autoregression_ratios(scores[None])
    if pit.size >= _DAYS_FOR_LIMIT:
        result = chi_squared_test(statistic, 3)
    else:
        result = monte_carlo_test(statistic, _null_autoregressions(pit.size))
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


def tail(pit: Array, p: float) -> TestResult:
    """Test whether the scores beyond the VaR are standard normal, by a censored likelihood."""
    scores = _scores(pit[pit < p])
    if scores.size < 2:
        return TOO_FEW_EXCEPTIONS
    if scores.size == pit.size:
        return TestResult(reason="needs a return that is not an exception")
    sums = np.array([[scores.size], [scores.sum()], [scores @ scores]])
    (statistic,) = _censored_ratios(sums, pit.size, p)
    meaning = "The forecast tail has the wrong shape."
    if pit.size * p >= EXCEPTIONS_FOR_LIMIT:
        return chi_squared_test(statistic, 2).about("tail", meaning)
    return monte_carlo_test(statistic, _null_tails(pit.size, p)).about("tail", meaning)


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
    scores = np.random.default_rng(days).standard_normal((number_of_draws(days / 4), days))
    return _autoregression_ratios(scores)


@lru_cache(maxsize=16)
def _null_tails(days: int, p: float) -> Array:
    counts, sample, violations = simulate_violations(days, p)
    scores = _scores(p * (1 - violations))
    sums = np.array([counts, *(np.bincount(sample, v, counts.size) for v in (scores, scores**2))])
    return _censored_ratios(sums[:, (counts >= 2) & (counts < days)], days, p)
