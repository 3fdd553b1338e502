"""Running a test on what the user passed: one series, a table of them, or a fitted model."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hgmfam._typing import Array, DataOrModel
from hgmfam.distribution.fitting import bound_findings, convergence_findings
from hgmfam.findings import collected, issue, warning
from hgmfam.inference.asymptotics import SMALLEST_PVALUE
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import LABELS
from hgmfam.inference.omnibus import OMNIBUS_LABELS, OMNIBUS_TESTS
from hgmfam.inputs.containers import to_column
from hgmfam.inputs.fitted.dispatch import is_fitted_model, residuals_of
from hgmfam.inputs.sample import prepare
from hgmfam.inputs.value_checks import check_known_scale
from hgmfam.normality.estimator_options import Method
from hgmfam.normality.result import (
    NormalityTestResult,
    boundary_result,
    check_calibration,
    omnibus_result,
    pvalues,
    shapiro_findings,
)
from hgmfam.normality.series_table import NanPolicy, SeriesTable, propagates


def _values(x: DataOrModel, tests: Collection[str]) -> DataOrModel:
    return residuals_of(x, tests).series if is_fitted_model(x) else x


def sorted_sample(x: DataOrModel, tests: Collection[str], nan_policy: NanPolicy) -> Array | None:
    """One checked, sorted series, or None if missing values should make the result NaN."""
    x = _values(x, tests)
    missing = int(np.isnan(to_column(x, "x").values).sum())
    return None if propagates(missing, nan_policy) else prepare(x, tests).ordered


def run_hgm_test(
    x: DataOrModel, method: Method, calibration: str, axis: int, nan_policy: NanPolicy
) -> NormalityTestResult:
    """An HGM test of each series in `x`."""
    test, settings = method.test, method.settings
    calibration = check_calibration(test, calibration)
    with collected() as findings:
        table = SeriesTable(_values(x, [test]), axis)
        count, group = len(table.series), None
        statistic, pvalue, c = np.full((3, count), np.nan)
        is_bound, converged = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
        for at, group in table.groups(test, nan_policy):
            check_known_scale(group, method.plug_in)
            _, _, c[at], statistic[at], converged[at] = method.estimate(group)
            nobs = group.shape[1]
            pvalue[at], is_bound[at] = pvalues(test, statistic[at], nobs, settings, calibration)
        # In a short normal sample c can reach its bound by chance, which does not harm the test.
        if (stopped := (c >= settings.c_max) & (pvalue <= 0.01)).any():
            issue(*bound_findings(c, settings.c_max, table.labels_of(stopped) or ["c"]))
        issue(*convergence_findings(converged, table.labels_of(~converged)))
    if not table.is_vector:
        result = table.result(statistic, pvalue, LABELS[test], is_bound)
        shapes = None if test == "genlr" else table.labelled(c, "c")
        result = replace(result, calibration=calibration, c=shapes)
    elif group is not None:
        result = boundary_result(test, statistic[0], c[0], nobs, settings, calibration, group[0])
    else:
        result = missing_result(LABELS[test], calibration)
    return result.with_findings(findings)


def missing_result(name: str, calibration: str | None = None) -> NormalityTestResult:
    """The NaN result for a series with missing values under ``nan_policy="propagate"``."""
    return NormalityTestResult(math.nan, math.nan, name, calibration=calibration)


def run_classical_test(
    x: DataOrModel, test: str, axis: int, nan_policy: NanPolicy
) -> NormalityTestResult:
    """The Jarque-Bera, Anderson-Darling or Shapiro-Wilk test of each series in `x`."""
    with collected() as findings:
        table = SeriesTable(_values(x, [test]), axis)
        groups = list(table.groups(test, nan_policy))
        # A single column gives floats, although the HGM tests treat it as a table.
        if len(table.series) == 1 and table.axis == 0:
            result = classical_result(test, groups[0][1][0] if groups else None)
        else:
            statistic, pvalue = np.full((2, len(table.series)), np.nan)
            for at, group in groups:
                statistic[at], pvalue[at] = OMNIBUS_TESTS[test](group)
                _warn_if_extrapolated(test, group.shape[1], pvalue[at].max())
            result = table.result(
                statistic, pvalue, OMNIBUS_LABELS[test], pvalue <= SMALLEST_PVALUE
            )
    return result.with_findings(findings)


def classical_result(test: str, ordered: Array | None) -> NormalityTestResult:
    """A classical test of one sorted sample, or the NaN result if `ordered` is None."""
    if ordered is None:
        return missing_result(OMNIBUS_LABELS[test])
    result = omnibus_result(test, ordered)
    _warn_if_extrapolated(test, ordered.size, result.pvalue)
    return result


def _warn_if_extrapolated(test: str, nobs: int, pvalue: float) -> None:
    """A summary only notes this, but a user who asked for the test itself is warned."""
    for finding in shapiro_findings(nobs, pvalue) if test == "sw" else ():
        issue(warning("shapiro_sample_too_long", finding.message))


def default_result(test: str, ordered: Array, calibration: str) -> NormalityTestResult:
    """An HGM test with the paper's settings, on a sorted sample."""
    method = Method(test, Settings())
    found = method.estimate(ordered[None])
    # The test is still valid when c is at its upper bound, so warn only if the optimiser failed.
    issue(*convergence_findings(found.converged))
    statistic, c = found.statistic[0], found.c[0]
    return boundary_result(test, statistic, c, ordered.size, method.settings, calibration, ordered)
