"""The summary of a fit of the wider family: are the tails heavy, how heavy, and is it skewed?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from hgmfam._typing import Array
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.generalized.likelihood import NU_RANGE, Fit
from hgmfam.findings import Finding, note
from hgmfam.inference.shape_tests import hill_estimate
from hgmfam.inputs.sample import Sample
from hgmfam.models import summary_tables as tables
from hgmfam.models.wald import ESTIMATED, FIXED, UNIDENTIFIED
from hgmfam.normality.result import NormalityTestResult
from hgmfam.normality.verdicts import SampleShape, pvalue_phrase
from hgmfam.output.tables import Table, number, percent, probability


def estimates_table(estimates: pd.DataFrame, cov_type: str, lags: int, alpha: float) -> Table:
    """Tabulate each parameter's estimate, error, pvalue, status, lower and upper."""
    rows = []
    for name, estimate, error, pvalue, status, *limits in estimates.itertuples():
        spread = number(error) if status == ESTIMATED else status
        test = "" if math.isnan(pvalue) else probability(pvalue)
        interval = ["" if status == FIXED else number(limit) for limit in limits]
        rows.append([name, number(estimate), spread, test, *interval])
    header = ["", "estimate", "std err", "p-value", *tables.interval_header(alpha)]
    hint = "mixing 0 is the normal, and 1 is Student's t"
    return Table(rows, header, tables.estimates_title(cov_type, lags, hint))


def whether_heavy(tests: Sequence[NormalityTestResult], shape: SampleShape, alpha: float) -> str:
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


def how_heavy(nu: pd.Series, mixing: float, ordered: Array, alpha: float) -> str:
    """The tail index in words, from its row of the estimates, beside Hill's estimate."""
    (low, high), (hill, count) = NU_RANGE, hill_estimate(ordered)
    hill_text = f"Hill's estimate, from the {count} most extreme values, is {hill:.3g}"
    if nu["status"] == FIXED:
        return f"The tail index nu is fixed at {nu['estimate']:g}. {hill_text}."
    if mixing == 0 or (nu["lower"], nu["upper"]) == (low, high):
        return (
            f"The tail index nu is {UNIDENTIFIED}: any value from {low:g} to {high:g} fits. "
            f"{hill_text}, but it is finite even for the normal."
        )
    lower = f"{nu['lower']:.3g}" + (" or less" if nu["lower"] == low else "")
    upper = f"{nu['upper']:.3g}" + (" or more" if nu["upper"] == high else "")
    variance = "finite" if nu["lower"] > 2 else "infinite" if nu["upper"] <= 2 else "in doubt"
    return (
        f"The tail index nu is {nu['estimate']:.3g} ({percent(1 - alpha)} profile interval "
        f"{lower} to {upper}), so the variance is {variance}. {hill_text}."
    )


def whether_skewed(
    test: NormalityTestResult, side: str, held: float | None, shape: SampleShape, alpha: float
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


def notes(fit: Fit, sample: Sample, is_regression: bool) -> Iterator[Finding]:
    """The notes on a fit."""
    if fit.mixing in (0, 1):
        names = ["the normal", "a two-piece normal"], ["Student's t", "a skewed Student's t"]
        name = names[int(fit.mixing)][fit.skew != 0]
        message = f"mixing is on its bound of {fit.mixing:g}: the fitted distribution is {name}."
        yield note("mixing_at_bound", message, ["mixing"])
    gap = fit.scale * float(genhgm.mean(fit.mixing, fit.nu, fit.skew))
    if gap and math.isfinite(gap):
        centre = "Each fitted value" if is_regression else "loc"
        distance = f"{number(abs(gap))} {'higher' if gap > 0 else 'lower'}"
        message = f"{centre} is the mode of the distribution; the mean is {distance}."
        yield note("mode_differs_from_mean", message)
    if is_regression and not sample.has_intercept:
        message = "There is no constant, so a nonzero mean of the errors can look like skewness."
        yield note("regression_without_constant", message)
