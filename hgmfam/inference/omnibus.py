"""The classical tests of normality. Each row of an array is one sorted sample."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import special, stats

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

# Royston fitted his p-value approximation up to this size.
SHAPIRO_LARGEST_NOBS = 5000
# D'Agostino and Stephens (1986) approximate log p piecewise by quadratics in the adjusted
# statistic; in the first two pieces, log(1 - p). These are the breakpoints and the coefficients.
_AD_STARTS = np.array([0.2, 0.34, 0.6])
_AD_PIECES = (
    (-13.436, 101.14, -223.73),
    (-8.318, 42.796, -59.938),
    (0.9177, -4.279, -1.38),
    (1.2937, -5.709, 0.0186),
)
_AD_FITTED_TO = 13.0


def _standardized(ordered: Array) -> Array:
    mean, sd = mean_and_sd(ordered)
    return (ordered - mean[:, None]) / sd[:, None]


def skewness_and_kurtosis(ordered: Array) -> tuple[Array, Array]:
    """The plain moment estimators of skewness and excess kurtosis."""
    z = _standardized(ordered)
    squares = z * z
    return (squares * z).mean(axis=1), (squares * squares).mean(axis=1) - 3


def jarque_bera(ordered: Array) -> tuple[Array, Array]:
    """The statistic and its chi-squared p-value."""
    skewness, kurtosis = skewness_and_kurtosis(ordered)
    statistic = ordered.shape[1] / 6 * (skewness**2 + kurtosis**2 / 4)
    return statistic, np.maximum(np.exp(-statistic / 2), SMALLEST_PVALUE)


def anderson_darling(ordered: Array) -> tuple[Array, Array]:
    """The statistic with Stephens' small-sample factor, and its p-value."""
    n = ordered.shape[1]
    z = _standardized(ordered) * np.sqrt((n - 1) / n)
    log_smaller_tail = special.log_ndtr(-np.abs(z))
    log_larger_tail = np.log1p(-np.exp(log_smaller_tail))
    weights = (2 * np.arange(n) + 1) / n
    below = np.where(z < 0, weights, 2 - weights)
    total = (below * log_smaller_tail + (2 - below) * log_larger_tail).sum(axis=1)
    statistic = (-n - total) * (1 + 0.75 / n + 2.25 / n**2)

    piece = np.searchsorted(_AD_STARTS, statistic, "right")
    constant, slope, quadratic = np.array(_AD_PIECES)[piece].T
    # The last quadratic eventually increases, so beyond its fitted range it is continued as a
    # straight line.
    tail = np.exp(constant + statistic * (slope + quadratic * np.minimum(statistic, _AD_FITTED_TO)))
    return statistic, np.maximum(np.where(piece < 2, 1 - tail, tail), SMALLEST_PVALUE)


def shapiro_wilk(ordered: Array) -> tuple[Array, Array]:
    """scipy's statistic and p-value, on standardised data since scipy fails on tiny scales."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*N > 5000.*")
        statistic, pvalue = stats.shapiro(_standardized(ordered), axis=1)
    return statistic, np.maximum(pvalue, SMALLEST_PVALUE)


def kurtosis(ordered: Array) -> tuple[Array, Array]:
    """The excess kurtosis, and Anscombe and Glynn's one-sided p-value for positive excess."""
    excess = skewness_and_kurtosis(ordered)[1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*kurtosistest")  # scipy warns below 20 values
        score = stats.kurtosistest(_standardized(ordered), axis=1).statistic
    # Their transformation changes sign for very light tails, where the p-value is set to 1.
    return excess, np.where(excess > -1, np.maximum(special.ndtr(-score), SMALLEST_PVALUE), 1.0)


OMNIBUS_TESTS = {"jb": jarque_bera, "ad": anderson_darling, "sw": shapiro_wilk}
# The studies also offer the strongest simple test against heavy tails alone.
CLASSICAL_TESTS = {**OMNIBUS_TESTS, "kurtosis": kurtosis}
