"""Tests of how a sample departs from independent normal draws. None needs finite moments."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import mean_and_sd, median_and_iqr_scale
from hgmfam.inference.omnibus import kurtosis

# The influence of a value on the test of symmetry levels off at about this many IQR scales.
_TAIL_SCORE_SCALE = 4.0
# The asymptotic standard deviation of sqrt(n) log(mean(d**2) / mean(d)**2), where d is the distance
# of a normal variable above its median.
_ONE_TAIL_SD = math.sqrt(math.pi**2 - 2 * math.pi - 3)


def symmetry(ordered: Array) -> tuple[float, float]:
    """
    A test of symmetry: an asymptotically standard normal statistic, and its two-sided p-value.

    The statistic is positive for right skew. It compares two bounded odd score functions, one
    sensitive to the centre and one to the tails, which both have mean zero about a centre of
    symmetry. It is self-normalised by the sum of squared scores, so volatility clustering does not
    affect its size.
    """
    median, spread = median_and_iqr_scale(ordered)
    with np.errstate(over="ignore"):
        z = (ordered - median) / (spread or mean_and_sd(ordered)[1])
    z -= optimize.brentq(lambda shift: np.tanh(z - shift).sum(), -50, 50, xtol=1e-10)
    centre, tails = np.tanh(z), np.tanh(z / _TAIL_SCORE_SCALE)
    # Subtract the part of the tail score that is due to estimating the centre.
    score = tails - centre * np.mean(1 - tails**2) / (_TAIL_SCORE_SCALE * np.mean(1 - centre**2))
    statistic = float(score.sum() / math.sqrt(score @ score + 1e-20))
    return statistic, float(2 * special.ndtr(-abs(statistic)))


def kurtosis_pvalue(ordered: Array) -> float:
    """Anscombe and Glynn's one-sided test of more kurtosis than the normal's."""
    return float(kurtosis(ordered[None])[1][0])


def both_tails_pvalue(ordered: Array) -> float:
    """
    The p-value of a test whose alternative is that both tails are heavy.

    Skewness lengthens one tail and shortens the other, so it does not cause a rejection.
    """
    excess = min(_side_ratios(ordered)) - math.log(math.pi / 2)
    return float(special.ndtr(-excess * math.sqrt(ordered.size) / _ONE_TAIL_SD))


def one_tail_pvalues(ordered: Array) -> tuple[float, float]:
    """
    The p-values of tests for a heavy left tail and a heavy right tail, robust to skewness.

    Under skewness, one side of the median can resemble the tail of a normal beyond a cut-off. In
    the extreme case, the half-normal, the cut-off is 0.67 standard deviations above the mode. To be
    conservative, the null hypothesis allows a cut-off of 1, and uses the larger standard error of
    an exponential tail.
    """
    mean = math.exp(-0.5) / math.sqrt(2 * math.pi) / special.ndtr(-1.0) - 1
    excess = np.array(_side_ratios(ordered)) - math.log((1 - mean) / mean**2)
    left, right = special.ndtr(-excess * math.sqrt(ordered.size / 2)).tolist()
    return left, right


def _side_ratios(ordered: Array) -> list[float]:
    """log(mean(d**2) / mean(d)**2) of the distances d below the median, and of those above."""
    deviations, ratios = ordered - median_and_iqr_scale(ordered)[0], []
    for side in (-deviations, deviations):
        if side.max() <= 0:
            return [0.0, 0.0]
        distance = np.maximum(side, 0) / side.max()
        ratios.append(math.log(np.mean(distance**2) / (2 * distance.mean() ** 2)))
    return ratios


def hill_estimate(ordered: Array) -> tuple[float, int]:
    """Hill's tail index from the largest sqrt(n) distances from the median, and that count."""
    count = math.isqrt(ordered.size)
    distances = np.sort(np.abs(ordered - median_and_iqr_scale(ordered)[0]))[-count - 1 :]
    excess = float(np.mean(np.log(distances[1:]) - np.log(distances[0])))
    return 1 / excess if excess > 0 else math.inf, count


def clustering_pvalue(values: Array, ordered: Array) -> float:
    """The Ljung-Box p-value of absolute deviations from the median, capped against outliers."""
    median, spread = median_and_iqr_scale(ordered)
    if spread == 0:
        return 1.0
    size = np.minimum(np.abs(values - median), 4 * spread) / spread
    size -= size.mean()
    nobs, total = size.size, size @ size
    if total < 1e-20:
        return 1.0
    lags = np.arange(1, min(10, nobs // 5) + 1)
    correlations = np.array([size[lag:] @ size[:-lag] for lag in lags]) / total
    statistic = nobs * (nobs + 2) * np.sum(correlations**2 / (nobs - lags))
    return float(special.chdtrc(lags.size, statistic))
