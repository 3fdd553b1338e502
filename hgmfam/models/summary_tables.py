"""The tables and findings that the summaries of all three models share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import mean_and_sd, median_and_iqr_scale
from hgmfam.findings import Finding, note, option, remedy
from hgmfam.inference.omnibus import skewness_and_kurtosis
from hgmfam.inference.shape_tests import clustering_pvalue
from hgmfam.inputs.fitted.residuals import GARCH
from hgmfam.inputs.sample import OBSERVED, Sample
from hgmfam.normality.result import REPORTED_LEVELS, NormalityTestResult, shown_pvalue
from hgmfam.output.tables import Table, number, percent, span


def sample_table(sample: Sample, llf: float, criteria: Mapping[str, float]) -> Table:
    """The table that describes the sample and gives the log-likelihood."""
    source = "" if sample.source == OBSERVED else f" ({sample.source})"
    counts = [f"{sample.values.size} used", f"{sample.dropped} missing dropped", span(sample.index)]
    shown = (f", {name.upper()} {value:.3f}" for name, value in criteria.items())
    rows = [
        ["Series:", sample.label + source],
        ["Observations:", ", ".join(filter(None, counts))],
        ["Log-likelihood:", f"{llf:.3f}" + "".join(shown)],
    ]
    return Table(rows, labels=2)


def interval_header(alpha: float) -> list[str]:
    """The headings of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def estimates_title(cov_type: str, lags: int, hint: str) -> str:
    """The title of the table of estimates."""
    errors = f"HAC, {lags} lags" if cov_type == "HAC" else "iid"
    return f"Estimates ({errors}); {hint}"


def normality_table(tests: Iterable[NormalityTestResult]) -> Table:
    """A row for each test, with the critical values of those that have them."""
    rows, kinds = [], {"asymptotic": ", asymptotic", "finite": ", finite-sample", None: ""}
    for test in tests:
        critical = [f"{value:.3f}" for value in (test.critical_values or {}).values()]
        name = test.name + kinds[test.calibration]
        rows.append([name, number(test.statistic), shown_pvalue(test), *(critical or [""] * 3)])
    header = ["", "statistic", "p-value", *map(percent, REPORTED_LEVELS)]
    return Table(rows, header, "Tests of normality, with critical values")


def risk_table(risk: pd.DataFrame, sample: Sample, alpha: float, fit: str) -> Table:
    """The main rows of a result's ``risk_table``."""
    values = dict(zip(risk.columns, risk.to_numpy().T, strict=True))
    rows = []
    for name, label in (("var", "VaR"), ("es", "ES")):
        keys = (name, f"{name}_lower", f"{name}_upper", f"gaussian_{name}", f"empirical_{name}")
        for i, p in enumerate(risk.index):
            if name == "es" and p not in (0.05, 0.01):
                continue
            expected, actual = values["expected_exceedances"][i], values["exceedances"][i]
            counts = [f"{expected:.1f}", f"{actual:.0f}"] if name == "var" else ["", ""]
            rows.append([f"{label} {percent(p)}", *(number(values[k][i]) for k in keys), *counts])
    header = ["", fit, *interval_header(alpha), "Gaussian", "empirical", "expected", "actual"]
    what = "Risk" if sample.source == OBSERVED else "Residuals' risk"
    return Table(rows, header, f"{what} as positive losses, with exceedances of the {fit} VaR")


def criteria_findings(sample: Sample) -> list[Finding]:
    """A note if the likelihood leaves out the model that produced the residuals."""
    if sample.source == OBSERVED or sample.endog is not None or sample.n_estimated:
        return []
    message = "The log-likelihood, AIC and BIC leave out the model that produced these residuals."
    return [note("criteria_omit_model", message)]


def clustering_findings(sample: Sample, cov_type: str) -> list[Finding]:
    """A note if the sample shows volatility clustering."""
    if clustering_pvalue(sample.values, sample.ordered) >= 0.01:
        return []
    garch = remedy("garch_diagnostics", "hgmfam garch")
    remedies = [] if sample.source == GARCH else [f"{garch} to filter it"]
    remedies += [] if cov_type == "HAC" else [f"{option('cov_type', 'HAC')} for standard errors"]
    message = (
        "The data show volatility clustering, which can itself cause heavy tails. The p-values "
        "assume independence." + (f" Use {', and '.join(remedies)}." if remedies else "")
    )
    return [note("volatility_clustering", message)]


def descriptive_statistics(ordered: Array) -> dict[str, float]:
    """Describe a sorted sample. The standard deviation has divisor n - 1."""
    (mean, sd), (median, spread) = mean_and_sd(ordered), median_and_iqr_scale(ordered)
    (skewness,), (kurtosis,) = skewness_and_kurtosis(ordered[None])
    return {
        "Observations": ordered.size,
        "Mean": float(mean),
        "Standard deviation": float(sd) * math.sqrt(ordered.size / (ordered.size - 1)),
        "Median": float(median),
        "IQR scale": float(spread),
        "Minimum": float(ordered[0]),
        "Maximum": float(ordered[-1]),
        "Skewness": float(skewness),
        "Excess kurtosis": float(kurtosis),
    }
