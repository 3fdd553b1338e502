"""What a sample shows of its tails, its skewness and the fitted VaR, in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

from hgmfam._typing import Array
from hgmfam.findings import Finding, note
from hgmfam.inference import shape_tests
from hgmfam.output.tables import p_equals, percent

# In a short sample the test of symmetry has little power, so any p-value below this is treated as a
# sign of possible skewness.
_POSSIBLY_SKEWED_BELOW = 0.2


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
        evidence = p_equals(self.symmetry_pvalue)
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


def reason_for_rejection(shape: SampleShape, subject: str = "the data") -> str:
    """The clause that follows "Normality is rejected: ", without a full stop."""
    if shape.heavy_tails:
        also = f", and {subject} are {shape.skewness}" if shape.skewed_to else ""
        tails = f"{shape.heavy_side} tail is" if shape.heavy_side else "tails are"
        return f"the {tails} heavier than the normal's{also}"
    if shape.skewed_to:
        return f"{subject} are {shape.skewness}, which is enough to cause a rejection"
    return f"{subject} show neither heavy tails nor skewness clearly, so the cause is unknown"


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
