"""The summary of GARCH diagnostics, as tables and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.findings import Finding
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.diagnostics.residual_fit import hgm_shape
from hgmfam.garch.diagnostics.specification import ALPHA, DEFAULT_LAGS, rejected
from hgmfam.garch.diagnostics.verdict import NormalityTests
from hgmfam.garch.fitting.stationarity import Stationarity
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.models.descriptive import descriptive_statistics
from hgmfam.models.paper.mindist import HGMMinDistResults
from hgmfam.normality.result import NormalityTestResult, describe_test
from hgmfam.normality.verdicts import shown_pvalue
from hgmfam.output.tables import Summary, Table, number, percent, probability, span

TEST_COLUMNS = ["statistic", "pvalue", "df", "reason"]


class RiskFigures(NamedTuple):
    """The next period's VaR and ES, and the distribution that they are computed from."""

    #: The VaR, the ES and the in-sample exceedances at each level; None if there is no forecast.
    table: pd.DataFrame | None
    #: The date of the last return that was filtered; empty if the returns have no dates.
    last_date: str
    #: The time that one return covers, such as "day" or "month".
    period: str
    distribution: Innovations
    #: True for the model's own distribution, False for one fitted to its residuals.
    is_own: bool
    findings: list[Finding]

    @property
    def title(self) -> str:
        """The period of the forecast, and its distribution."""
        c = hgm_shape(self.distribution)
        source = self.distribution.label if c is None else f"HGM with c = {c:.4f}"
        after = self.last_date or "the last return"
        return f"Risk for the {self.period} after {after}, from {source}"


class Report(NamedTuple):
    """Everything that the summary shows."""

    fit: ArchFit
    coefficients: pd.DataFrame
    stationarity: Stationarity | None
    raw: HGMMinDistResults
    filtered: HGMMinDistResults
    normality: NormalityTests
    #: The specification tests with their parts.
    tests: pd.DataFrame
    risk: RiskFigures
    verdict: list[str]
    findings: list[Finding]

    def summary(self) -> Summary:
        """Assemble the summary."""
        tables = [self._overview(), self._parameters(), self._before_and_after(), self._tests()]
        answer = [f"{self.raw.sample.label}: {self.fit.description}."]
        if self.fit.position:
            answer[0] += f" Position: {self.fit.position}."
        if (risk := self.risk.table) is not None:
            rows = (
                [percent(p), number(var), number(es), f"{expected:.1f}", count]
                for p, var, es, expected, count in risk.itertuples()
            )
            header = ["p", "VaR", "ES", "past exceedances expected", "actual"]
            tables.append(Table(rows, header, self.risk.title))
            answer.append(f"{self.risk.title}: 1% VaR {number(risk['var'][0.01], 2)}.")
        return Summary("GARCH diagnostics", tables, self.verdict, self.findings, answer=answer)

    def _overview(self) -> Table:
        fit, sample, used = self.fit, self.raw.sample, self.filtered.sample
        counts = [f"{used.values.size} used", f"{sample.dropped} missing dropped", span(used.index)]
        if held := sample.values.size - used.values.size:
            counts.insert(1, f"{held} held back")
        figures = f"log-likelihood {fit.llf:.3f}, persistence {number(fit.persistence)}"
        half_life, level = fit.long_run
        long_run = [
            f"volatility {number(level)}" if level > 0 else "",
            f"half-life of a shock {half_life:.1f} {self.risk.period}s" if half_life > 0 else "",
        ]
        if abs((decay := 0.5 ** (1 / half_life)) - fit.persistence) > 0.001:
            long_run[1] += f" (it decays by a factor of {decay:.4f})"
        rows = [
            ["Series:", sample.label],
            ["Position:", fit.position],
            ["Observations:", ", ".join(filter(None, counts))],
            ["Model:", fit.description],
            ["Fit:", figures if fit.converged else f"DID NOT CONVERGE, {figures}"],
            ["Criteria:", f"AIC {fit.aic:.3f}, BIC {fit.bic:.3f}"],
            ["Long run:", ", ".join(filter(None, long_run))],
        ]
        if self.stationarity:
            exponent, is_stationary = self.stationarity
            answer = f"{'yes' if is_stationary else 'no'} (Lyapunov exponent {exponent:.4f})"
            rows.append(["Strictly stationary:", answer])
        return Table([row for row in rows if row[1]], labels=2)

    def _parameters(self) -> Table:
        rows = []
        for name, row in self.coefficients.iterrows():
            marks = ["bound"] if row["on_bound"] else []
            if row["null"] != 0 and row["pvalue"] >= 0:
                marks.append(f"vs {row['null']:g}")
            rows.append(
                [
                    f"{name} ({', '.join(marks)})" if marks else name,
                    *map(number, row[["estimate", "std_err"]]),
                    "-" if math.isnan(row["tvalue"]) else f"{row['tvalue']:.2f}",
                    probability(row["pvalue"], row["pvalue_is_bound"]),
                    *map(number, row[["lower", "upper"]]),
                ]
            )
        title = f"Parameters, with {self.fit.error_kind} standard errors"
        header = ["", "estimate", "std err", "t", "p-value", "[2.5%", "97.5%]"]
        return Table(rows, header, title if self.fit.is_estimated else "Parameters, fixed")

    def _before_and_after(self) -> Table:
        raw, filtered = self.normality.raw.values(), self.normality.filtered.values()
        before = descriptive_statistics(self.raw.sample.ordered)
        after = descriptive_statistics(self.filtered.sample.ordered)
        rows = [[key, number(before[key]), "", number(after[key]), ""] for key in list(before)[1:]]
        for name, left, right in zip(("robust", "likelihood"), raw, filtered, strict=False):
            rows.append([f"c, {name}", *_shape_cells(left), *_shape_cells(right)])
        for pair in zip(raw, filtered, strict=True):
            cells = (cell for test in pair for cell in (number(test.statistic), shown_pvalue(test)))
            rows.append([pair[0].name, *cells])
        pvalue = "bootstrap p" if self.normality.bootstrap else "p-value"
        header = ["", "raw", "p-value", "filtered", pvalue]
        return Table(rows, header, "Before and after the filter")

    def _tests(self) -> Table:
        title = f"Specification tests, with {DEFAULT_LAGS} lags"
        header = ["", "statistic", "df", "p-value", "verdict"]
        return Table(self._test_rows(), header, title)

    def _test_rows(self) -> Iterator[list[str]]:
        """Each test, with its parts if it is rejected on its own."""
        failed = rejected(self.tests)
        for name, statistic, pvalue, df, _, whole in self.tests.itertuples():
            if not whole or self.tests.at[whole, "pvalue"] <= ALPHA:
                label = f"  {name.removeprefix(whole + ', ')}" if whole else name
                cells = [number(statistic), f"{df:g}" if df > 0 else "-", probability(pvalue)]
                yield [label, *cells, "rejected" if name in failed else ""]

    def fields(self) -> dict[str, Any]:
        """The figures of the summary, for ``to_dict``."""
        fit, calibration = self.fit, {}
        if bootstrap := self.normality.bootstrap:
            counts = {"replications": bootstrap.replications, "failed": bootstrap.failed}
            calibration = {"calibration": "bootstrap", "bootstrap": counts}
        return {
            "name": self.raw.sample.label,
            "model": fit.description,
            "position": fit.position or None,
            "nobs": self.filtered.nobs,
            "converged": fit.converged,
            "estimates": self.coefficients.drop(columns="null"),
            "standard_errors": fit.error_kind if fit.is_estimated else None,
            "scale": fit.arch_result.model.scale,
            "params": fit.arch_result.params,
            "llf": fit.llf,
            "aic": fit.aic,
            "bic": fit.bic,
            "persistence": fit.persistence,
            "half_life": fit.long_run.half_life,
            "long_run_volatility": fit.long_run.volatility,
            "stationarity": self.stationarity._asdict() if self.stationarity else None,
            "raw": _describe_sample(self.raw, self.normality.raw.values()),
            "filtered": _describe_sample(self.filtered, self.normality.filtered.values()),
            **calibration,
            "residual_tests": residual_tests(self.tests),
            "specification_tests": self.tests,
            "failed_tests": rejected(self.tests),
            "innovations": self.risk.distribution.params,
            "innovations_law": self.risk.distribution.label,
            "innovations_source": "model" if self.risk.is_own else "residuals",
            "risk": self.risk.table,
            "risk_after": self.risk.last_date or None,
            "period": self.risk.period,
        }


def residual_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """The three tests of dependence, from the specification tests at the default lags."""
    rows = tests.loc[["Ljung-Box", "Ljung-Box, squares", "ARCH-LM"], ["statistic", "pvalue"]]
    return rows.assign(lags=DEFAULT_LAGS)


def _shape_cells(test: NormalityTestResult) -> list[str]:
    c = test.c or math.nan
    return [number(c), "(bound)" if c >= DEFAULT_C_MAX else ""]


def _describe_sample(
    res: HGMMinDistResults, tests: Iterable[NormalityTestResult]
) -> dict[str, Any]:
    statistics = descriptive_statistics(res.sample.ordered)
    return {
        "statistics": {key.lower().replace(" ", "_"): v for key, v in statistics.items()},
        "params": res.params,
        "tests": [describe_test(test) for test in tests],
    }
