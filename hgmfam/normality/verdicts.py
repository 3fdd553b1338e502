"""Verdicts in plain words. They name a cause of non-normality only if the data show it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from scipy import stats

from hgmfam._typing import Array
from hgmfam.findings import Finding, note
from hgmfam.inference.shape_tests import (
    both_tails_pvalue,
    kurtosis_pvalue,
    one_tail_pvalues,
    symmetry,
)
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
    statistic, pvalue = symmetry(ordered)
    tails = kurtosis_pvalue if pvalue > max(alpha, _POSSIBLY_SKEWED_BELOW) else both_tails_pvalue
    side = "" if pvalue > alpha else "right" if statistic > 0 else "left"
    if tails(ordered) <= alpha:
        return SampleShape(True, side, pvalue)
    tail_pvalue, heavy_side = min(zip(one_tail_pvalues(ordered), ("left", "right"), strict=True))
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
    test: NamedPValue,
    omnibus: Sequence[NamedPValue],
    shape: SampleShape | None,
    alpha: float,
    calibration: str | None = "finite",
) -> str:
    """The verdict of `test`, qualified by the `omnibus` tests and the sample's `shape`."""
    names = {"finite": "finite-sample ", "asymptotic": "asymptotic ", "bootstrap": "bootstrap "}
    kind = names.get(str(calibration), "")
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
    counts = [(float(p), int(count)) for p, count in zip(levels, exceedances, strict=True)]
    pvalue, p, count = min((stats.binomtest(k, nobs, p).pvalue, p, k) for p, k in counts)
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
