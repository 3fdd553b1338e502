"""The summary of GARCH diagnostics, as tables and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.diagnostics.bootstrap import obstacle
from hgmfam.garch.diagnostics.residual_laws import hgm_shape
from hgmfam.garch.diagnostics.verdict import ALPHA, NormalityTests, calibration_notes, verdict
from hgmfam.garch.fitting.stationarity import Stationarity, persistence_note
from hgmfam.garch.fitting.volatility_fit import VolatilityFit
from hgmfam.models.descriptive import descriptive_statistics
from hgmfam.models.paper.mindist import HGMMinDistResults
from hgmfam.normality.result import NormalityTestResult, describe_test
from hgmfam.normality.verdicts import exceedance_note, shown_pvalue
from hgmfam.output.tables import Summary, Table, number, percent, probability, span

NOT_CONVERGED = (
    "The GARCH fit did not converge, so its residuals and risk figures cannot be trusted. "
    "Pass the returns themselves to garch_diagnostics, check them for errors, or simplify "
    "the model."
)
NOT_STATIONARY = (
    "With its HGM innovations the fitted model is not strictly stationary: simulated "
    "volatility drifts upwards without limit. Do not use it for long horizons."
)


class RiskFigures(NamedTuple):
    """The next period's VaR and ES, and the distribution that they are computed from."""

    #: The VaR, the ES and the in-sample exceedances at each level; None if there is no forecast.
    table: pd.DataFrame | None
    #: The date of the last return that was filtered; empty if the returns have no dates.
    last_date: str
    #: The time that one return covers, such as "day" or "month".
    period: str
    law: Innovations
    #: True for the model's own distribution, False for one fitted to its residuals.
    is_own_law: bool
    notes: list[str]


class Findings(NamedTuple):
    """Everything that the summary reports."""

    fit: VolatilityFit
    persistence: float
    stationarity: Stationarity | None
    raw: HGMMinDistResults
    filtered: HGMMinDistResults
    tests: NormalityTests
    residual_tests: pd.DataFrame
    risk: RiskFigures


def diagnostics_summary(findings: Findings) -> Summary:
    """Assemble the summary."""
    dependence = (
        [f"{name} ({lags} lags)", number(statistic), probability(pvalue)]
        for name, statistic, pvalue, lags in findings.residual_tests.itertuples()
    )
    estimates = _estimates(findings.fit).rename(columns={"std_err": "std err"}).rename_axis(None)
    tables = [
        _overview_table(findings),
        Table.from_frame(estimates, "Parameters"),
        _before_and_after_table(findings),
        Table(dependence, ["", "statistic", "p-value"], "Dependence left in the residuals"),
    ]
    if findings.risk.table is not None:
        tables.append(_risk_table(findings.risk, findings.risk.table))
    conclusion = f"None. {NOT_CONVERGED}"
    if findings.fit.converged:
        conclusion = verdict(findings.tests, findings.raw, findings.filtered)
    return Summary("GARCH diagnostics", tables, conclusion, list(_notes(findings)))


def _estimates(fit: VolatilityFit) -> pd.DataFrame:
    columns = {"estimate": fit.params.to_numpy(), "std_err": fit.bse.to_numpy()}
    return pd.DataFrame(columns, fit.params.index.rename("name"))


def _overview_table(findings: Findings) -> Table:
    sample = findings.raw.sample
    counts = [f"{findings.raw.nobs} used", f"{sample.dropped} missing dropped", span(sample.index)]
    fit = f"log-likelihood {findings.fit.llf:.3f}, persistence {number(findings.persistence)}"
    rows = [
        ["Series:", sample.label],
        ["Observations:", ", ".join(filter(None, counts))],
        ["Model:", findings.fit.description],
        ["Fit:", fit if findings.fit.converged else f"DID NOT CONVERGE, {fit}"],
        ["Criteria:", f"AIC {findings.fit.aic:.3f}, BIC {findings.fit.bic:.3f}"],
    ]
    if findings.stationarity:
        exponent, is_stationary = findings.stationarity
        answer = f"{'yes' if is_stationary else 'no'} (Lyapunov exponent {exponent:.4f})"
        rows.append(["Strictly stationary:", answer])
    return Table(rows, labels=2)


def _before_and_after_table(findings: Findings) -> Table:
    raw, filtered = findings.tests.raw.values(), findings.tests.filtered.values()
    before = descriptive_statistics(findings.raw.sample.ordered)
    after = descriptive_statistics(findings.filtered.sample.ordered)
    rows = [[key, number(before[key]), "", number(after[key]), ""] for key in list(before)[1:]]
    for name, left, right in zip(("robust", "likelihood"), raw, filtered, strict=False):
        shapes = [number(test.c or math.nan) for test in (left, right)]
        rows.append([f"c, {name}", shapes[0], "", shapes[1], ""])
    for pair in zip(raw, filtered, strict=True):
        cells = (cell for test in pair for cell in (number(test.statistic), shown_pvalue(test)))
        rows.append([pair[0].name, *cells])
    pvalue = "bootstrap p" if findings.tests.bootstrap else "p-value"
    return Table(rows, ["", "raw", "p-value", "filtered", pvalue], "Before and after the filter")


def _risk_table(risk: RiskFigures, table: pd.DataFrame) -> Table:
    rows = (
        [percent(p), number(var), number(es), f"{expected:.1f}", count]
        for p, var, es, expected, count in table.itertuples()
    )
    c = hgm_shape(risk.law)
    law = risk.law.label if c is None else f"HGM with c = {c:.4f}"
    title = f"Risk for the {risk.period} after {risk.last_date or 'the last return'}, from {law}"
    return Table(rows, ["p", "VaR", "ES", "past exceedances expected", "actual"], title)


def _notes(findings: Findings) -> Iterator[str]:
    yield from dict.fromkeys([*findings.raw.sample.notes, *findings.filtered.sample.notes])
    can_bootstrap = not obstacle(findings.fit)
    yield from calibration_notes(findings.tests, findings.filtered, can_bootstrap)
    in_levels, in_squares, arch_effects = findings.residual_tests["pvalue"] < ALPHA
    if in_levels:
        yield "The residuals are autocorrelated; try more lags in the mean."
    if in_squares or arch_effects:
        yield (
            "Some volatility clustering is left; try another model, such as volatility='gjr' "
            "or 'component'."
        )
    yield persistence_note(findings.fit.arch_result, findings.persistence)
    if findings.stationarity and not findings.stationarity.is_stationary:
        yield NOT_STATIONARY
    if findings.risk.is_own_law and hgm_shape(findings.risk.law) and findings.stationarity is None:
        yield "Strict stationarity is not checked for this volatility model."
    if findings.fit.converged and findings.fit.params.isna().any():
        scale = findings.fit.arch_result.model.scale
        yield (
            f"A parameter shown as a dash is known only for the returns times {scale:g}; "
            "garch.params has it."
        )
    if (table := findings.risk.table) is not None:
        counts = table.dropna()["exceedances"]
        if len(counts):
            yield exceedance_note(counts.index, counts, findings.filtered.nobs, ALPHA)
    yield from findings.risk.notes


def describe(findings: Findings) -> dict[str, Any]:
    """The contents of the summary, as a dictionary that is valid JSON."""
    summary = diagnostics_summary(findings)

    def describe_sample(
        res: HGMMinDistResults, tests: Iterable[NormalityTestResult]
    ) -> dict[str, Any]:
        statistics = descriptive_statistics(res.sample.ordered)
        return {
            "statistics": {key.lower().replace(" ", "_"): v for key, v in statistics.items()},
            "params": res.params,
            "tests": [describe_test(test) for test in tests],
        }

    calibration = {}
    if bootstrap := findings.tests.bootstrap:
        counts = {"replications": bootstrap.replications, "failed": bootstrap.failed}
        calibration = {"calibration": "bootstrap", "bootstrap": counts}
    return to_json_data(
        {
            "format_version": FORMAT_VERSION,
            "name": findings.raw.sample.label,
            "model": findings.fit.description,
            "converged": findings.fit.converged,
            "estimates": _estimates(findings.fit),
            "scale": findings.fit.arch_result.model.scale,
            "params": findings.fit.arch_result.params,
            "llf": findings.fit.llf,
            "aic": findings.fit.aic,
            "bic": findings.fit.bic,
            "persistence": findings.persistence,
            "stationarity": findings.stationarity._asdict() if findings.stationarity else None,
            "raw": describe_sample(findings.raw, findings.tests.raw.values()),
            "filtered": describe_sample(findings.filtered, findings.tests.filtered.values()),
            **calibration,
            "residual_tests": findings.residual_tests,
            "innovations": findings.risk.law.params,
            "innovations_law": findings.risk.law.label,
            "innovations_source": "model" if findings.risk.is_own_law else "residuals",
            "risk": findings.risk.table,
            "risk_after": findings.risk.last_date or None,
            "period": findings.risk.period,
            "verdict": summary.verdict,
            "notes": summary.notes,
        }
    )
