"""Tests of the ES that need only the losses, the VaR and the ES."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse, special, stats

from hgmfam._typing import Array
from hgmfam.evaluation.backtests import pvalues
from hgmfam.evaluation.backtests.pvalues import TestResult
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

# Generalised Pareto shapes that bracket the tails of returns: lighter than the normal's, and
# heavier than that of the paper's distribution.
_TAIL_SHAPES = (-0.2, 0.6)
_VAR_OR_ES = (
    "The losses beyond the VaR are larger than the ES implies. The tests cannot tell whether the "
    "VaR or the ES is at fault."
)


def betting_test(loss: Array, var: Array, es: Array, p: float) -> TestResult:
    """
    Test whether the ES is too low. The statistic is the actual over the forecast excess loss.

    If VaR and ES are right, ``max(loss - var, 0) / (p (es - var))`` has conditional mean 1. The
    wealth of someone who bets a fixed share on it each day is then a martingale, and so is the
    average over several shares. By Ville's inequality, one over its maximum is a valid p-value,
    whatever the tails and the dependence (a test by betting, or e-process).
    """
    excess = np.maximum(loss - var, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        payoff = np.minimum(np.where(excess > 0, excess / (p * (es - var)), 0.0), 1e100)
    stakes = np.minimum(p * np.geomspace(0.05, 1.0, 8), 0.5)
    wealth = np.cumsum(np.log1p(stakes[:, None] * (payoff - 1)), axis=1)
    peak = max(float(special.logsumexp(wealth, axis=0).max() - np.log(stakes.size)), 0.0)
    pvalue = max(float(np.exp(-peak)), SMALLEST_PVALUE)
    return TestResult(float(payoff.mean()), pvalue).about("low ES", _VAR_OR_ES)


def mcneil_frey(loss: Array, var: Array, es: Array) -> TestResult:
    """McNeil and Frey's one-sided bootstrap t test of loss - ES on the exceptions."""
    residuals = (loss - es)[loss > var]
    count = residuals.size
    if count < 2:
        return pvalues.TOO_FEW_EXCEPTIONS
    if np.ptp(residuals) <= 1e-12 * np.abs(residuals).max():
        return TestResult(reason="needs exceptions of different sizes")
    residuals = residuals / np.abs(residuals).max()
    generator, centred = np.random.default_rng(count), residuals - residuals.mean()
    resamples = (generator.choice(centred, (size, count)) for size in pvalues.batch_sizes(count))
    null = np.concatenate([_t_statistics(batch) for batch in resamples])
    statistic = _t_statistics(residuals[None])[0]
    return pvalues.monte_carlo_test(statistic, null).about("low ES", _VAR_OR_ES)


def _t_statistics(samples: Array) -> Array:
    mean, spread = samples.mean(axis=1), samples.std(axis=1, ddof=1)
    # A resample of one repeated value counts as extreme, so tiny samples are conservative.
    return mean * np.sqrt(samples.shape[1]) / np.maximum(spread, 1e-100)


def es_alone(loss: Array, var: Array, es: Array, p: float, dispersion: float = 1.0) -> TestResult:
    """
    Test whether the ES is too low, without assuming that the VaR is right.

    The other tests also reject a true ES if the VaR is wrong. Here, if the ES is right, the
    scaled error (loss - es) / scale has an ES of zero, and its sample ES is tested against that.
    The scale must be proportional to the spread of the tail. Both the ES and its distance from the
    VaR are tried, and the larger p-value is reported. The variance is multiplied by `dispersion`,
    to allow for clustering. The statistic is the sample ES of loss / es, if the ES is positive.
    """
    scales = [scale for scale in (es, es - var) if scale.min() > 0] or [np.ones(es.size)]
    candidates = []
    for scale in scales:
        terms = _es_terms((loss - es) / scale, p)
        if np.ptp(terms) <= 1e-12 * np.abs(terms).max():  # the largest losses are all equal
            candidates.append(float(terms[0] <= 0))
            continue
        # Hall's (1992) transformation removes the skewness of the t statistic.
        t, skew = terms.mean() / terms.std(), stats.skew(terms)
        size = terms.size / dispersion
        z = np.sqrt(size) * (t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / (6 * size))
        candidates.append(float(special.ndtr(-z)))
    return TestResult(_es_terms(loss / es, p).mean() if es.min() > 0 else np.nan, max(candidates))


def _es_terms(values: Array, p: float) -> Array:
    """Terms whose mean is the sample ES, and whose variance gives its standard error."""
    quantile = np.sort(values)[-max(int(np.ceil(values.size * p)), 2)]
    return quantile + np.maximum(values - quantile, 0) / p


def nolde_ziegel(loss: Array, var: Array, es: Array, p: float) -> TestResult:
    """
    Nolde and Ziegel's simple conditional calibration test of the VaR and the ES together.

    The statistic is not pivotal, and under the null it is far larger when the losses are below
    the forecast than when they are above. It is therefore compared with simulated samples that
    deviate in the same direction, for a light and a heavy tail. The larger p-value is reported.
    """
    hit = loss > var
    if hit.sum() < 2:
        return pvalues.TOO_FEW_EXCEPTIONS
    unit = max((es - var).max(), (loss - var).max())
    gap, excess = (es - var) / unit, (loss - var)[hit] / unit
    sums = [hit.sum(), gap[hit].sum(), excess.sum(), excess @ gap[hit], excess @ excess]
    (statistic,), (too_low,) = _calibration(np.array(sums)[:, None], gap, p)
    if np.isnan(statistic):
        return TestResult(reason="needs outcomes that vary")
    subject: pvalues.Subject = "low ES" if too_low else "tail"
    meaning = _VAR_OR_ES if too_low else "The VaR and the ES together overstate the losses."
    if loss.size * p >= pvalues.EXCEPTIONS_FOR_LIMIT:
        return pvalues.chi_squared_test(statistic, 2).about(subject, meaning)
    hits, tails = _null_excesses(loss.size, p)
    candidates, counts, gaps = [], np.diff(hits.indptr), hits @ gap
    for sizes, squares in tails:
        simulated = np.array([counts, gaps, sizes @ gap, sizes @ gap**2, squares @ gap**2])
        null, sides = _calibration(simulated[:, counts >= 2], gap, p)
        candidates.append(pvalues.monte_carlo_test(statistic, null[sides == too_low]))
    return max(candidates, key=lambda c: c.pvalue).about(subject, meaning)


def _calibration(sums: Array, gap: Array, p: float) -> tuple[Array, Array]:
    """
    The Wald statistic of (hit - p, excess / p - gap), and whether the second has a mean above 0.

    `sums` are those of 1, gap, excess, excess * gap and excess ** 2 over the exceptions.
    """
    count, gaps, excess, cross, squares = sums
    first, second = count - p * gap.size, excess / p - gap.sum()
    first_square = count * (1 - 2 * p) + gap.size * p**2
    second_square = squares / p**2 - 2 * cross / p + gap @ gap
    product = excess / p - gaps - p * second
    slope = product / first_square
    rest = second_square - slope * product
    rest = np.where(rest > 1e-12 * second_square, rest, np.nan)
    return first**2 / first_square + (second - slope * first) ** 2 / rest, second > 0


@lru_cache(maxsize=2)
def _null_excesses(
    days: int, p: float
) -> tuple[sparse.csr_array, list[tuple[sparse.csr_array, sparse.csr_array]]]:
    """Simulated exceptions, one row per sample, and for each tail their excesses and squares."""
    generator, draws = np.random.default_rng(days), pvalues.number_of_draws(days * p)
    sample, day = np.divmod(pvalues.independent_exceptions(draws * days, p, generator), days)
    layout = day, np.searchsorted(sample, np.arange(draws + 1))

    def matrix(values: Array) -> sparse.csr_array:
        return sparse.csr_array((values, *layout), (draws, days))

    exponentials = generator.standard_exponential(day.size)
    sizes = [np.expm1(shape * exponentials) * (1 - shape) / shape for shape in _TAIL_SHAPES]
    return matrix(np.ones(day.size)), [(matrix(size), matrix(size**2)) for size in sizes]
