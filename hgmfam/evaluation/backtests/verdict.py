"""Run all the tests, put them in a table, and say in one verdict what is wrong."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from arch.univariate import backtest as arch

from hgmfam.evaluation.backtests import coverage, shortfall, transforms
from hgmfam.evaluation.backtests.pvalues import TestResult
from hgmfam.evaluation.losses import fz0_loss, quantile_loss
from hgmfam.findings import Finding, note
from hgmfam.inference.asymptotics import SMALLEST_PVALUE
from hgmfam.inference.multiple_tests import holm
from hgmfam.output.tables import percent

LEVEL = 0.05
_BASEL_DAYS = 250
# Programs may read these rows by position, so any other row comes after them.
_FIRST_ROWS = ("Kupiec", "Christoffersen", "Dynamic", "Expected shortfall", "Traffic", "Quantile")
#: The results of some tests, by name.
Tests = dict[str, TestResult]


def run_tests(data: pd.DataFrame, p: float) -> Tests:
    """Run each test whose inputs are in `data`. Their p-values hold even with few exceptions."""
    loss, var = -data["returns"].to_numpy(), data["var"].to_numpy()
    tests = {
        "Dynamic quantile": coverage.dynamic_quantile(loss > var, var, p),
        "Duration": coverage.duration(loss > var),
    }
    if "es" in data:
        es = data["es"].to_numpy()
        tests["Expected shortfall"] = shortfall.betting_test(loss, var, es, p)
        tests["McNeil-Frey"] = shortfall.mcneil_frey(loss, var, es)
        tests["Nolde-Ziegel"] = shortfall.nolde_ziegel(loss, var, es, p)
    if "pit" in data:
        pit = data["pit"].dropna().to_numpy()
        tests["Du-Escanciano"] = transforms.du_escanciano(pit, p)
        tests["Du-Escanciano conditional"] = transforms.du_escanciano_conditional(pit, p)
        tests["Berkowitz"] = transforms.berkowitz(pit)
        tests["Berkowitz tail"] = transforms.berkowitz_tail(pit, p)
    return tests


def tabulate(data: pd.DataFrame, p: float, horizon: int, tests: Tests) -> pd.DataFrame:
    """The table of arch's coverage tests, `tests`, the traffic lights and the mean losses."""
    returns, var = data["returns"].to_numpy(), data["var"].to_numpy()
    joint = arch.christoffersen_conditional_coverage(returns, var, p)
    classic = {
        "Kupiec": arch.kupiec_pof(returns, var, p),
        "Christoffersen independence": arch.christoffersen_independence(returns, var),
        "Christoffersen conditional coverage": joint,
    }
    from_arch = {k: TestResult(t.stat, max(t.pval, SMALLEST_PVALUE)) for k, t in classic.items()}
    rows = {name: _row(test) for name, test in (from_arch | tests).items()}
    windows = {"Traffic light": len(data)}
    if horizon == 1 and len(data) >= _BASEL_DAYS:
        windows[f"Traffic light, last {_BASEL_DAYS} days"] = _BASEL_DAYS
    for name, window in windows.items():
        light = arch.traffic_light(returns, var, p, window)
        rows[name] = light.exceptions, max(light.type1_error, SMALLEST_PVALUE), light.zone
    if "es" in data:
        fz0 = float(np.mean(fz0_loss(-returns, var, data["es"].to_numpy(), p)))
        undefined = _row(TestResult(reason="needs a positive ES"))
        rows["FZ0 loss"] = undefined if math.isnan(fz0) else (fz0, math.nan, "")
    rows["Quantile loss"] = float(np.mean(quantile_loss(-returns, var, p))), math.nan, ""
    names = sorted(rows, key=lambda name: not name.startswith(_FIRST_ROWS))
    columns = ["statistic", "pvalue", "result"]
    return pd.DataFrame([rows[name] for name in names], pd.Index(names, name="test"), columns)


def _row(test: TestResult) -> tuple[float, float, str]:
    if test.reason:
        return test.statistic, test.pvalue, f"not computed: {test.reason}"
    return test.statistic, test.pvalue, "rejected" if test.pvalue <= LEVEL else "not rejected"


def judge(
    data: pd.DataFrame, p: float, tests: Tests, alone: list[str]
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
        faults = _faults(data, p, family, rejecting)
        text = " ".join(fault.message for fault in faults)
        return adjusted, faults, f"{text} Rejected {allowing}, by: {', '.join(rejecting)}."
    if not alone:
        return adjusted, [], "No test rejects at 5%."
    text = f"The forecasts pass {allowing}. Chance can explain the low p-value of: "
    text += f"{', '.join(alone)}."
    if not hits.any():
        text += " With no exceptions the VaR may be too high, but the sample is too short to tell."
    return adjusted, [], text


def _faults(data: pd.DataFrame, p: float, family: Tests, rejecting: Tests) -> list[Finding]:
    """Name the faults. Most tests react to several, so each fault needs its own evidence."""

    def shows(subject: str, level: float) -> bool:
        return any(test.subject == subject and test.pvalue <= level for test in family.values())

    hits = (-data["returns"] > data["var"]).to_numpy()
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
