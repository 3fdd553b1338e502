"""Verdicts in plain words. They name a cause of non-normality only if the data show it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import stats

from hgmfam._typing import Array
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.findings import Finding, note
from hgmfam.inference import shape_tests
from hgmfam.output.tables import percent, probability

# In a short sample the test of symmetry has little power, so any p-value below this is treated as a
# sign of possible skewness.
_POSSIBLY_SKEWED_BELOW = 0.2


class NamedPValue(Protocol):
    """The part of a test's result that a verdict uses."""

    @property
    def name(self) -> str: ...

    @property
    def pvalue(self) -> float: ...

    @property
    def pvalue_is_bound(self) -> object: ...
    @property
    def calibration(self) -> str | None: ...


class SampleShape(NamedTuple):
    """What the tests show of a sample's tails and skewness, at a given significance level."""

    #: Whether a rejection of normality can be attributed to heavy tails.
    heavy_tails: bool
    #: "left" or "right", or "" if symmetry is not rejected.
    skewed_to: str
    symmetry_pvalue: float
    #: "left" or "right", if that tail alone is shown to be heavy.
    heavy_side: str = ""

    @property
    def skewness(self) -> str:
        """A phrase such as "skewed to the left (symmetry p = 0.0012)"; empty if not skewed."""
        evidence = _p_equals(probability(self.symmetry_pvalue))
        return f"skewed to the {self.skewed_to} (symmetry {evidence})" if self.skewed_to else ""


def shape_of(ordered: Array, alpha: float = 0.05) -> SampleShape:
    """
    Test a sorted sample for skewness and heavy tails.

    Skewness alone raises the kurtosis. So if the sample may be skewed, each tail is tested
    separately.
    """
    statistic, pvalue = shape_tests.symmetry(ordered)
    is_symmetric = pvalue > max(alpha, _POSSIBLY_SKEWED_BELOW)
    tails = shape_tests.kurtosis_pvalue if is_symmetric else shape_tests.both_tails_pvalue
    side = "" if pvalue > alpha else "right" if statistic > 0 else "left"
    if tails(ordered) <= alpha:
        return SampleShape(True, side, pvalue)
    left, right = shape_tests.one_tail_pvalues(ordered)
    tail_pvalue, heavy_side = min((left, "left"), (right, "right"))
    if 2 * tail_pvalue <= alpha:  # Bonferroni's correction for testing two tails
        return SampleShape(True, side, pvalue, heavy_side)
    return SampleShape(False, side, pvalue)


def shown_pvalue(result: NamedPValue) -> str:
    """A test's p-value for a table."""
    return probability(result.pvalue, bool(result.pvalue_is_bound))


def pvalue_phrase(result: NamedPValue) -> str:
    """A test's p-value for a sentence."""
    return _p_equals(shown_pvalue(result))


def _p_equals(shown: str) -> str:
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def reason_for_rejection(shape: SampleShape, subject: str = "the data") -> str:
    """The clause that follows "Normality is rejected: ", without a full stop."""
    if shape.heavy_tails:
        also = f", and {subject} are {shape.skewness}" if shape.skewed_to else ""
        tails = f"{shape.heavy_side} tail is" if shape.heavy_side else "tails are"
        return f"the {tails} heavier than the normal's{also}"
    if shape.skewed_to:
        return f"{subject} are {shape.skewness}, which is enough to cause a rejection"
    return f"{subject} show neither heavy tails nor skewness clearly, so the cause is unknown"


def normality_verdict(
    test: NamedPValue, omnibus: Sequence[NamedPValue], shape: SampleShape | None, alpha: float
) -> str:
    """The verdict of `test`, qualified by the `omnibus` tests and the sample's `shape`."""
    names = {"finite": "finite-sample ", "asymptotic": "asymptotic ", "bootstrap": "bootstrap "}
    kind = names.get(str(test.calibration), "")
    evidence = f"at {percent(alpha)} ({kind}{pvalue_phrase(test)})"
    if test.pvalue <= alpha:
        reason = "" if shape is None else f": {reason_for_rejection(shape)}"
        return f"Normality is rejected {evidence}{reason}."
    if test.pvalue_is_bound:
        verdict = (
            f"The {kind}{pvalue_phrase(test)} is strong evidence against normality, "
            f"but smaller p-values cannot be computed, so there is no verdict at {percent(alpha)}."
        )
    else:
        verdict = f"Normality is not rejected {evidence}."
        if others := [other.name for other in omnibus if other.pvalue <= alpha]:
            verdict += (
                f" But it is rejected by {', '.join(others)}, so the data may be non-normal in a "
                "way that this test misses."
            )
    return f"{verdict} The data are {shape.skewness}." if shape and shape.skewed_to else verdict


def exceedance_findings(
    levels: Iterable[float], exceedances: Iterable[int], nobs: int, alpha: float = 0.05
) -> list[Finding]:
    """A note if a binomial test rejects the VaR at any of `levels`."""
    shares, counts = np.fromiter(levels, float), np.fromiter(exceedances, int)
    pvalues = _binomial_pvalues(counts, nobs, shares)
    pvalue, p, count = min(zip(pvalues, shares.tolist(), counts.tolist(), strict=True))
    if pvalue > alpha / len(counts):
        return []
    expected = p * nobs
    noun = "exceedance" if count == 1 else "exceedances"
    shown = f"{expected:.1f}" if expected < 10 else f"{expected:.0f}"
    direction = "low" if count > expected else "high"
    message = (
        f"The {percent(p)} VaR is too {direction}: it has {count} {noun}, against {shown} expected."
    )
    return [note("var_exceedances", message, [p])]


def _binomial_pvalues(counts: Array, nobs: int, levels: Array) -> Array:
    """The p-values of `scipy.stats.binomtest`, which would take a quarter of a summary's time."""
    means, sd = nobs * levels, math.sqrt(nobs * levels.max())
    # Further from the mean, probabilities are negligible beside that of the count, or underflow.
    reach = int(min(2 * np.abs(counts - means).max(), 30 * sd + 180) + 10 * sd + 20)
    nearby = means.astype(int) + np.arange(-reach, reach + 1)[:, None]
    masses = stats.binom.pmf(np.vstack([counts, nearby]), nobs, levels)
    return masses[1:].sum(axis=0, where=masses[1:] <= masses[0] * (1 + 1e-7))


def whether_heavy(tests: Sequence[NamedPValue], shape: SampleShape, alpha: float) -> str:
    """What the likelihood ratio and the classical tests say of the tails."""
    ratio, *omnibus = tests
    evidence = f"at {percent(alpha)} (finite-sample {pvalue_phrase(ratio)})"
    if ratio.pvalue <= alpha and shape.heavy_tails:
        which = f", at least the {shape.heavy_side} one" if shape.heavy_side else ""
        return f"Yes{which}: normality is rejected {evidence}."
    if ratio.pvalue <= alpha:
        cause = "skewness alone" if shape.skewed_to else "something other than the tails"
        return f"Unclear. Normality is rejected {evidence}, but {cause} may be the cause."
    if ratio.pvalue_is_bound:
        return (
            f"Unclear: {pvalue_phrase(ratio)}, but smaller p-values cannot be computed, so there "
            f"is no verdict at {percent(alpha)}."
        )
    if others := ", ".join(test.name for test in omnibus if test.pvalue <= alpha):
        return f"Unclear: normality is not rejected {evidence}, but it is rejected by {others}."
    return f"No evidence: normality is not rejected {evidence}."


def how_heavy(nu: float, limits: Iterable[float] | None, ordered: Array, alpha: float) -> str:
    """The tail index in words, beside Hill's estimate. A fixed nu has no `limits`."""
    (low, high), (hill, count) = NU_RANGE, shape_tests.hill_estimate(ordered)
    hill_text = f"Hill's estimate, from the {count} most extreme values, is {hill:.3g}"
    if limits is None:
        return f"The tail index nu is fixed at {nu:g}. {hill_text}."
    if math.isnan(nu) or tuple(limits) == (low, high):
        return (
            f"The tail index nu is not identified: any value from {low:g} to {high:g} fits. "
            f"{hill_text}, but it is finite even for the normal."
        )
    bottom, top = limits
    lower = f"{bottom:.3g}" + (" or less" if bottom == low else "")
    upper = f"{top:.3g}" + (" or more" if top == high else "")
    variance = "finite" if bottom > 2 else "infinite" if top <= 2 else "in doubt"
    return (
        f"The tail index nu is {nu:.3g} ({percent(1 - alpha)} profile interval "
        f"{lower} to {upper}), so the variance is {variance}. {hill_text}."
    )


def whether_skewed(
    test: NamedPValue, side: str, held: float | None, shape: SampleShape, alpha: float
) -> str:
    """What the likelihood ratio says of the skew, which is to `side` unless it is `held`."""
    evidence = f"at {percent(alpha)} (likelihood ratio {pvalue_phrase(test)})"
    fixed = "" if held is None else f" This fit holds skew at {held:g}."
    if test.pvalue > alpha:
        answer = f"No evidence: symmetry is not rejected {evidence}."
        if shape.skewed_to:
            answer += f" But a distribution-free test finds it {shape.skewness}."
        return answer + fixed
    # The skew parameter can also fit other features, such as one of two equal modes, so a
    # distribution-free test must confirm it.
    if shape.skewed_to != side:
        return (
            f"Perhaps, to the {side}: skew = 0 is rejected {evidence}, but a "
            f"distribution-free test does not confirm it.{fixed}"
        )
    return f"Yes, to the {side}: symmetry is rejected {evidence}.{fixed}"
