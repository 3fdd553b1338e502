"""The one-step errors of statsmodels' autoregressions and exponential smoothers."""

from __future__ import annotations

from typing import Any

import numpy as np

from hgmfam.findings import Finding, warning
from hgmfam.inputs.fitted.residuals import Residuals, labelled_residuals
from hgmfam.inputs.leverage import column_basis, leverage_findings, spans_constant


def autoregression(result: Any) -> Residuals:
    """The residuals of AutoReg, ARDL or UECM, which are least-squares fits on lagged values."""
    model, values = result.model, np.asarray(result.resid, dtype=float)
    terms = [] if model.deterministic is None else [model.deterministic.in_sample()]
    terms += [part for part in (model.exog, getattr(model, "fixed", ())) if np.ndim(part) == 2]
    terms += [np.full(len(model.endog), float("c" in (model.trend or "")))]
    basis = column_basis(np.column_stack(terms)[-values.size :])
    count = len(result.params)
    return labelled_residuals(
        result,
        values,
        findings=closed_gap_findings(model)
        + (leverage_findings([basis]) or _short_sample_findings(count, values.size)),
        n_estimated=count,
        has_intercept=spans_constant(basis),
        fitted=np.array(result.fittedvalues, dtype=float),
    )


def ets(result: Any) -> Residuals:
    """The residuals of ETSModel. With multiplicative errors, they are relative to the forecast."""
    model, values = result.model, np.asarray(result.resid, dtype=float)
    fitted, count = np.array(result.fittedvalues, dtype=float), int(result.df_model) - 1
    estimated = model.initialization_method == "estimated"
    findings = closed_gap_findings(model) + _short_sample_findings(count, values.size)
    if model.error == "mul" and (fitted <= 0).any():
        raise ValueError(
            "The ETS model has multiplicative errors and forecasts that are not positive, so its "
            "relative errors are not defined. Refit it with error='add'."
        )
    return labelled_residuals(
        result,
        values,
        findings=findings
        + heuristic_start_findings(not estimated and (model.has_trend or model.has_seasonal)),
        n_estimated=count,
        fitted=fitted,
        spread=fitted if model.error == "mul" else None,
    )


def holt_winters(result: Any) -> Residuals:
    """The residuals of a Holt-Winters smoother, whose `params` are not all numbers."""
    model, values = result.model, np.asarray(result.resid, dtype=float)
    table = result.params_formatted
    count = int(table["optimized"].sum())
    estimated = bool(table.loc["initial_level", "optimized"])
    findings = closed_gap_findings(model) + _short_sample_findings(count, values.size)
    if "mul" in (model.trend, model.seasonal) or result.params["use_boxcox"] is not False:
        message = (
            "A multiplicative or Box-Cox Holt-Winters fit does not model its errors. Their "
            "variance tends to grow with the level, which makes them look heavy-tailed. Use "
            "ETSModel with error='mul'."
        )
        findings.append(warning("multiplicative_smoother", message))
    return labelled_residuals(
        result,
        values,
        coefficients=table["param"].astype(float).rename(None),
        findings=findings
        + heuristic_start_findings(not estimated and (model.has_trend or model.has_seasonal)),
        n_estimated=count,
        fitted=np.array(result.fittedvalues, dtype=float),
    )


def closed_gap_findings(model: Any) -> list[Finding]:
    """A warning if ``missing="drop"`` has joined rows that were not consecutive in time."""
    dropped = np.asarray(getattr(model.data, "missing_row_idx", ()), dtype=int)
    kept = np.setdiff1d(np.arange(len(model.endog) + dropped.size), dropped)
    inner = dropped[(dropped > kept[0]) & (dropped < kept[-1])]
    if not inner.size:
        return []
    message = (
        "missing='drop' has closed gaps in the series, so some residuals span several periods "
        "and look like outliers. Keep the NaNs, and fit ARIMA or another state-space model."
    )
    return [warning("closed_gaps", message, inner.tolist())]


def heuristic_start_findings(is_heuristic: bool) -> list[Finding]:
    """A warning if a smoother's initial trend or seasonal terms came from a rule of thumb."""
    if not is_heuristic:
        return []
    message = (
        "The initial trend or seasonal terms were not estimated, so any error in them distorts "
        "the first residuals. Refit with initialization_method='estimated'."
    )
    return [warning("heuristic_start", message)]


def _short_sample_findings(count: int, nobs: int) -> list[Finding]:
    if 3 * count <= nobs:
        return []
    message = (
        f"The model has {count} parameters for {nobs} residuals, which are then far from "
        "independent, so the p-values are unreliable. Use a longer sample or a smaller model."
    )
    return [warning("many_parameters", message)]
