"""The summary of GARCH diagnostics, as tables and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.findings import Finding, note
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.diagnostics import specification, verdict
from hgmfam.garch.diagnostics.bootstrap import BootstrapDistribution, obstacle
from hgmfam.garch.diagnostics.forecasting import RiskFigures
from hgmfam.garch.diagnostics.specification import ALPHA, DEFAULT_LAGS, SpecificationTests
from hgmfam.garch.fitting import stationarity
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.models.paper import HGMMinDistResults
from hgmfam.models.summary_tables import descriptive_statistics
from hgmfam.normality.result import NormalityTestResult, describe_test, shown_pvalue
from hgmfam.output.tables import Summary, Table, number, percent, probability, span

# For each distribution, the shape that sets its tails and the value that makes them normal.
_NORMAL_AT = {
    "t": ("nu", math.inf),
    "skewt": ("eta", math.inf),
    "ged": ("nu", 2.0),
    "hgm": ("c", 1.5),
    "genhgm": ("mixing", 0.0),
}
# A t statistic is far from normal on these boundaries, so the residuals' likelihood ratio is used.
_RATIO_TESTS = {"hgm": "lr", "genhgm": "genlr"}


@dataclass
class Report:
    """Everything that the summary shows. Each part is computed when it is first needed."""

    fit: ArchFit
    raw: HGMMinDistResults
    filtered: HGMMinDistResults
    #: The distribution of the VaR and ES.
    distribution: Innovations
    strict: stationarity.Stationarity | None
    bootstrap: BootstrapDistribution | None
    #: The findings that were issued while the model was fitted.
    given: list[Finding]

    @cached_property
    def normality(self) -> verdict.NormalityTests:
        """The normality tests, before and after the filter."""
        return verdict.NormalityTests(self.raw, self.filtered, self.bootstrap)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row for each parameter. The column ``null`` has the value that its p-value tests."""
        fit, names = self.fit, self.fit.params.index
        estimates, errors = fit.params.to_numpy(), fit.bse.to_numpy()
        is_shape = np.arange(names.size)[::-1] < fit.arch_result.model.distribution.num_params
        tail_name, normal_at = _NORMAL_AT.get(fit.distribution_name, (None, math.nan))
        sets_tails, is_skew = is_shape & (names == tail_name), names.isin(["lambda", "skew"])
        null = np.where(sets_tails, normal_at, np.where(is_shape & ~is_skew, np.nan, 0.0))
        # By the delta method, the t statistic of 1 / nu = 0 is nu over its standard error.
        distance = np.where(np.isinf(null), estimates, estimates - null)
        with np.errstate(divide="ignore", invalid="ignore"):
            tvalues = np.where(fit.on_bound, np.nan, distance / errors)
        pvalues = np.where(np.isinf(null), 1, 2) * special.ndtr(-np.abs(tvalues))
        is_bound = np.zeros(names.size, bool)
        if fit.converged and fit.is_estimated and fit.distribution_name in _RATIO_TESTS:
            ratio = self.normality.of_residuals(_RATIO_TESTS[fit.distribution_name])
            pvalues[sets_tails], is_bound[sets_tails] = ratio.pvalue, ratio.pvalue_is_bound
        lower, upper = fit.intervals(0.05).to_numpy().T
        columns = {"estimate": estimates, "std_err": errors, "lower": lower, "upper": upper}
        columns |= {"tvalue": tvalues, "pvalue": pvalues, "pvalue_is_bound": is_bound}
        return pd.DataFrame(
            {**columns, "null": null, "on_bound": fit.on_bound}, names.rename("name")
        )

    @cached_property
    def tests(self) -> SpecificationTests:
        """The specification tests at the default lags, with their parts."""
        return SpecificationTests(self.fit)

    @property
    def level(self) -> float:
        """The level that the specification tests share in the verdict."""
        return specification.verdict_level(self.fit, self.normality.deciding.pvalue)

    @cached_property
    def failed(self) -> list[str]:
        """The specification tests that the verdict calls rejected."""
        return self.tests.rejected(self.level)

    @cached_property
    def risk(self) -> RiskFigures:
        """The next period's VaR and ES."""
        return RiskFigures(self.fit, self.distribution)

    @cached_property
    def findings(self) -> list[Finding]:
        """Those that were given, and the notes on the figures."""
        fit, found = self.fit, list(self.given)
        found += self.normality.findings(not obstacle(fit))
        found += self.tests.findings()
        if self.strict is None or self.strict.is_stationary:  # else a warning says so
            found += stationarity.persistence_findings(fit.persistence)
        found += stationarity.definition_findings(fit.arch_result, fit.persistence)
        if fit.converged and len(unknown := fit.params.index[fit.params.isna()]):
            message = (
                "A parameter shown as a dash is known only for the returns times "
                f"{fit.arch_result.model.scale:g}; garch.params has it."
            )
            found.append(note("parameter_in_rescaled_units", message, unknown))
        return list(dict.fromkeys([*found, *self.risk.findings]))

    def residual_tests(self) -> pd.DataFrame:
        """Three of the tests of dependence."""
        rows = ["Ljung-Box", "Ljung-Box, squares", "ARCH-LM"]
        return self.tests.table().loc[rows, ["statistic", "pvalue"]].assign(lags=DEFAULT_LAGS)

    def _verdict(self) -> list[str]:
        if not self.fit.converged:
            return ["None, as the fit did not converge."]
        return list(verdict.sentences(self.fit, self.normality, self.tests, self.level))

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
        return Summary("GARCH diagnostics", tables, self._verdict(), self.findings, answer=answer)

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
        if self.strict:
            exponent, is_stationary = self.strict
            answer = f"{'yes' if is_stationary else 'no'} (Lyapunov exponent {exponent:.4f})"
            rows.append(["Strictly stationary:", answer])
        return Table([row for row in rows if row[1]], labels=2)

    def _parameters(self) -> Table:
        rows = []
        for row in self.coefficients.reset_index().to_dict("records"):
            marks = ["bound"] if row["on_bound"] else []
            if row["null"] != 0 and row["pvalue"] >= 0:
                marks.append(f"vs {row['null']:g}")
            label = f"{row['name']} ({', '.join(marks)})" if marks else row["name"]
            figures = [number(row[key]) for key in ("estimate", "std_err", "lower", "upper")]
            tvalue = "-" if math.isnan(row["tvalue"]) else f"{row['tvalue']:.2f}"
            pvalue = probability(row["pvalue"], row["pvalue_is_bound"])
            rows.append([label, *figures[:2], tvalue, pvalue, *figures[2:]])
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
        pvalue = "bootstrap p" if self.bootstrap else "p-value"
        header = ["", "raw", "p-value", "filtered", pvalue]
        return Table(rows, header, "Before and after the filter")

    def _tests(self) -> Table:
        """Each test, with its parts if it is rejected on its own."""
        rows = []
        for test in self.tests.values():
            if not test.part_of or self.tests[test.part_of].pvalue <= ALPHA:
                label = f"  {test.part_name}" if test.part_of else test.test
                df = f"{test.df:g}" if test.df > 0 else "-"
                mark = "rejected" if test.test in self.failed else ""
                rows.append([label, number(test.statistic), df, probability(test.pvalue), mark])
        header = ["", "statistic", "df", "p-value", "verdict"]
        return Table(rows, header, f"Specification tests, with {DEFAULT_LAGS} lags")

    def fields(self) -> dict[str, Any]:
        """The figures of the summary, for ``to_dict``."""
        fit, calibration = self.fit, {}
        if bootstrap := self.bootstrap:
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
            "stationarity": self.strict._asdict() if self.strict else None,
            "raw": _describe(self.raw, self.normality.raw.values()),
            "filtered": _describe(self.filtered, self.normality.filtered.values()),
            **calibration,
            "residual_tests": self.residual_tests(),
            "specification_tests": self.tests.table(),
            "failed_tests": self.failed,
            "innovations": self.distribution.params,
            "innovations_law": self.distribution.label,
            "innovations_source": "model" if self.risk.is_own else "residuals",
            "risk": self.risk.table,
            "risk_after": self.risk.last_date or None,
            "period": self.risk.period,
        }


def _shape_cells(test: NormalityTestResult) -> list[str]:
    c = test.c or math.nan
    return [number(c), "(bound)" if c >= DEFAULT_C_MAX else ""]


def _describe(res: HGMMinDistResults, tests: Iterable[NormalityTestResult]) -> dict[str, Any]:
    statistics = descriptive_statistics(res.sample.ordered)
    return {
        "statistics": {key.lower().replace(" ", "_"): v for key, v in statistics.items()},
        "params": res.params,
        "tests": [describe_test(test) for test in tests],
    }
