"""The one-step errors of statsmodels' autoregressions and exponential smoothers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import issue, warning
from hgmfam.inputs.fitted.residuals import Residuals, labelled_residuals, linear_residuals
from hgmfam.inputs.leverage import column_basis, leverage_findings

HEURISTIC_START = warning(
    "heuristic_start",
    "The initial trend or seasonal terms were not estimated, so any error in them distorts the "
    "first residuals. Refit with initialization_method='estimated'.",
)


def autoregression(result: Any) -> Residuals:
    """The residuals of AutoReg, ARDL or UECM, which are least-squares fits on lagged values."""
    model, nobs = result.model, len(result.resid)
    terms = [] if model.deterministic is None else [model.deterministic.in_sample()]
    terms += [part for part in (model.exog, getattr(model, "fixed", ())) if np.ndim(part) == 2]
    terms += [np.full(len(model.endog), float("c" in (model.trend or "")))]
    return _lagged_regression(result, np.column_stack(terms)[-nobs:], len(result.params))


def vector_autoregression(result: Any) -> Residuals:
    """The residuals of a VAR or SVAR."""
    design = result.endog_lagged[:, : len(result.params) - result.neqs * result.k_ar]
    return _lagged_regression(result, design, np.size(result.params))


def error_correction(result: Any) -> Residuals:
    """The residuals of a VECM. Normalising the cointegrating vectors fixes rank**2 of beta."""
    parts = (result.alpha, result.beta, result.gamma, result.det_coef, result.det_coef_coint)
    count = sum(part.size for part in parts) - result.coint_rank**2
    return _lagged_regression(result, result._delta_x[result.gamma.shape[1] :].T, count)


def _lagged_regression(result: Any, design: Array, count: int) -> Residuals:
    """A fit with `count` coefficients, whose regressors other than the lags are `design`."""
    check_closed_gaps(result.model)
    values, fitted = (np.array(each, dtype=float) for each in (result.resid, result.fittedvalues))
    residuals = linear_residuals(result, values, fitted, column_basis(design), count)
    return check_design(residuals, design)


def check_design(residuals: Residuals, design: Array) -> Residuals:
    """Check the regressors that every equation has, and the length of the sample."""
    series, basis = residuals.series, column_basis(design)
    dim = series.size // len(series)
    # A dummy for one date makes a row of zeros, which the joint tests would take for an outlier.
    if dim > 1 and (exact := (basis**2).sum(axis=1) > 1 - 1e-9).any():
        message = (
            f"The model fits {exact.sum()} of the rows exactly, as it does a date with its own "
            "dummy. Those rows are counted as missing."
        )
        issue(warning("rows_fitted_exactly", message, series.index[exact]))
        series, basis = series.mul(np.where(exact, np.nan, 1), axis=0), column_basis(design[~exact])
    if not issue(*leverage_findings([basis], dim)):
        _check_length(residuals.n_estimated // dim, len(series))
    return replace(residuals, series=series)


def ets(result: Any) -> Residuals:
    """The residuals of ETSModel. With multiplicative errors, they are relative to the forecast."""
    estimated = result.model.initialization_method == "estimated"
    residuals = _smoother(result, int(result.df_model) - 1, estimated)
    if result.model.error != "mul":
        return residuals
    if np.min(result.fittedvalues) <= 0:
        raise ValueError(
            "The ETS model has multiplicative errors and forecasts that are not positive, so its "
            "relative errors are not defined. Refit it with error='add'."
        )
    return replace(residuals, spread=residuals.fitted)


def holt_winters(result: Any) -> Residuals:
    """The residuals of a Holt-Winters smoother, whose `params` are not all numbers."""
    model, table = result.model, result.params_formatted
    estimated = table["optimized"]
    residuals = _smoother(result, int(estimated.sum()), estimated["initial_level"])
    if "mul" in (model.trend, model.seasonal) or result.params["use_boxcox"] is not False:
        message = (
            "A multiplicative or Box-Cox Holt-Winters fit does not model its errors. Their "
            "variance tends to grow with the level, which makes them look heavy-tailed. Use "
            "ETSModel with error='mul'."
        )
        issue(warning("multiplicative_smoother", message))
    return replace(residuals, coefficients=table["param"].astype(float).rename(None))


def _smoother(result: Any, count: int, has_estimated_start: bool) -> Residuals:
    model, values = result.model, np.asarray(result.resid, dtype=float)
    check_closed_gaps(model)
    _check_length(count, values.size)
    if not has_estimated_start and (model.has_trend or model.has_seasonal):
        issue(HEURISTIC_START)
    fitted = np.array(result.fittedvalues, dtype=float)
    return labelled_residuals(result, values, n_estimated=count, fitted=fitted)


def check_closed_gaps(model: Any) -> None:
    """Warn if ``missing="drop"`` has joined rows that were not consecutive in time."""
    dropped = np.asarray(getattr(model.data, "missing_row_idx", ()), dtype=int)
    kept = np.setdiff1d(np.arange(len(model.endog) + dropped.size), dropped)
    if inner := dropped[(dropped > kept[0]) & (dropped < kept[-1])].tolist():
        message = (
            "missing='drop' has closed gaps in the series, so some residuals span several periods "
            "and look like outliers. Keep the NaNs, and fit a state-space model: ARIMA or VARMAX."
        )
        issue(warning("closed_gaps", message, inner))


def _check_length(count: int, nobs: int) -> None:
    if 3 * count > nobs:
        message = (
            f"The model has {count} parameters for {nobs} residuals of a series, which are then "
            "not independent, so the p-values are unreliable. Use more data or a smaller model."
        )
        issue(warning("many_parameters", message))
