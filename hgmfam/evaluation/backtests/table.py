"""Run all the tests on aligned returns and forecasts, and put them in a table."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from arch.univariate import backtest as arch

from hgmfam.evaluation.backtests import coverage, shortfall, transforms
from hgmfam.evaluation.backtests.pvalues import TestResult
from hgmfam.evaluation.losses import fz0_loss, quantile_loss
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

LEVEL = 0.05
_BASEL_DAYS = 250
# Programs may read these rows by position, so any other row comes after them.
_FIRST_ROWS = ("Kupiec", "Christoffersen", "Dynamic", "Expected shortfall", "Traffic", "Quantile")


def run_tests(data: pd.DataFrame, p: float) -> dict[str, TestResult]:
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


def tabulate(
    data: pd.DataFrame, p: float, horizon: int, tests: dict[str, TestResult]
) -> pd.DataFrame:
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
