"""Combine the tests into one verdict, and say in words what is wrong."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from hgmfam._typing import Array
from hgmfam.evaluation.backtests import coverage, shortfall
from hgmfam.evaluation.backtests.pvalues import TestResult
from hgmfam.evaluation.backtests.table import LEVEL
from hgmfam.findings import Finding, note
from hgmfam.inference.multiple_tests import holm
from hgmfam.output.tables import percent


def judge(
    data: pd.DataFrame, p: float, tests: Mapping[str, TestResult], alone: list[str]
) -> tuple[pd.Series, list[Finding], str]:
    """
    Holm's adjusted p-values, the faults that they show, and the verdict as text.

    An exact binomial test replaces Kupiec's and Christoffersen's, whose chi-squared p-values are
    unreliable. `alone` names the rows of the table that reject without the adjustment.
    """
    hits = (-data["returns"] > data["var"]).to_numpy()
    family = {"Binomial": coverage.binomial(hits, p), **tests}
    pvalues = pd.Series({name: test.pvalue for name, test in family.items() if not test.reason})
    adjusted = pd.Series(holm(pvalues), pvalues.index.rename("test"), name="pvalue")
    rejecting = {name: family[name] for name in adjusted.index[adjusted <= LEVEL]}
    allowing = f"at 5%, allowing for {adjusted.size} tests"
    if rejecting:
        faults = _faults(data, hits, p, family, rejecting)
        text = " ".join(fault.message for fault in faults)
        return adjusted, faults, f"{text} Rejected {allowing}, by: {', '.join(rejecting)}."
    if not alone:
        return adjusted, [], "No test rejects at 5%."
    text = f"The forecasts pass {allowing}. Chance can explain the low p-value of: "
    text += f"{', '.join(alone)}."
    if not hits.any():
        text += " With no exceptions the VaR may be too high, but the sample is too short to tell."
    return adjusted, [], text


def _faults(
    data: pd.DataFrame,
    hits: Array,
    p: float,
    family: Mapping[str, TestResult],
    rejecting: Mapping[str, TestResult],
) -> list[Finding]:
    """Name the faults. Most tests react to several, so each fault needs its own evidence."""

    def shows(subject: str, level: float) -> bool:
        return any(test.subject == subject and test.pvalue <= level for test in family.values())

    subjects = {test.subject for test in rejecting.values()}
    close = hits.sum() >= 2 and coverage.short_durations_pvalue(hits) <= LEVEL / 2
    # Two tests look for this fault, so each has half the level.
    bunched = bool(subjects & {"timing", "bunching"}) and (shows("bunching", LEVEL / 2) or close)
    # Bunched exceptions carry less information, which the other faults must allow for.
    dispersion = coverage.overdispersion(hits) if bunched else 1.0
    faults, count = [], f"({hits.sum()} for {p * hits.size:.1f} expected)"
    wrong_count = coverage.binomial(hits, p, dispersion).pvalue <= LEVEL
    if wrong_count and hits.mean() > p:
        faults.append(note("var_too_low", f"Too many exceptions {count}: the VaR is too low."))
    elif wrong_count:
        faults.append(note("var_too_high", f"Too few exceptions {count}: the VaR is too high."))
    if bunched:
        message = "The exceptions are bunched: the VaR reacts too slowly."
        if "count" in subjects and not wrong_count:
            message += f" That can also explain their number {count}."
        faults.append(note("exceptions_bunched", message))
    if shows("low ES", LEVEL):
        returns, var, es = data[["returns", "var", "es"]].to_numpy().T
        ratio, pvalue = shortfall.es_alone(-returns, var, es, p, dispersion)[:2]
        # The p-value is approximate when exceptions are few, so it is given half the level.
        if pvalue <= LEVEL / 2:
            size = f"{ratio:.3g} times" if 1.005 < ratio < 1e6 else "more than"
            message = f"The ES is too low: the worst {percent(p)} of losses average {size} the ES."
            faults.append(note("es_too_low", message))
    # Without a specific fault, say what each rejection shows.
    whole = [test for test in rejecting.values() if test.subject == "distribution"]
    if not faults:
        meanings = dict.fromkeys(test.meaning for test in rejecting.values() if test not in whole)
        faults = [note("backtest_rejects", meaning) for meaning in meanings]
    return faults + [note("forecast_distribution_wrong", test.meaning) for test in whole]
