"""The one-step errors of statsmodels' autoregressions, smoothers and state-space models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import issue, warning
from hgmfam.inputs.fitted.residuals import Residuals, labelled_residuals, linear_residuals
from hgmfam.inputs.leverage import column_basis, leverage_findings

_HEURISTIC_START = warning(
    "heuristic_start",
    "The initial trend or seasonal terms were not estimated, so any error in them distorts the "
    "first residuals. Refit with initialization_method='estimated'.",
)

# Warn if the prior on the initial state shifts a later forecast by more than this many standard
# deviations.
_LARGEST_PRIOR_EFFECT = 0.5
_TIGHT_PRIOR = warning(
    "tight_initial_state",
    "The variance of the model's approximately diffuse initial state is too small for data of "
    "this magnitude, which can turn the first residuals into outliers. Refit in larger units, "
    "such as thousands, or with use_exact_diffuse=True if the model has that option.",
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
    return _check_design(residuals, design)


def _check_design(residuals: Residuals, design: Array) -> Residuals:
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
    if hasattr(result, "filter_results"):  # A state-space smoother has the same class name.
        return state_space(result)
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
        issue(_HEURISTIC_START)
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


def state_space(result: Any) -> Residuals:
    """
    The one-step forecast errors after the burn-in, rescaled to a common covariance.

    The raw errors have a larger covariance at the start and after a gap. They are rescaled to the
    median rather than to the identity, which keeps the units of the data.
    """
    model, filtered, several = result.model, result.filter_results, result.model.k_endog > 1
    forgot = filtered.memory_no_forecast_cov or filtered.memory_no_forecast_mean  # low_memory=True
    if forgot or (several and filtered.filter_univariate):  # That filter keeps no covariances.
        method = {"filter_method": 1} if several else {}
        filtered = model.filter(result.params, return_ssm=True, conserve_memory=0, **method)
    errors, covariances = filtered.forecasts_error.T, filtered.forecasts_error_cov.T
    observed, is_diffuse = ~np.isnan(model.endog).any(axis=1), _diffuse_rows(filtered, model.endog)
    used = observed & ~is_diffuse & (np.arange(observed.size) >= result.loglikelihood_burn)
    if start := filtered.nobs_diffuse:
        used[:start] &= ~filtered.forecasts_error_diffuse_cov[..., :start].any(axis=(0, 1))
    is_finite = used.any() and np.isfinite(errors[used]).all()
    if not (is_finite and np.linalg.eigvalsh(covariances[used]).min() > 0):
        raise ValueError(
            f"The {type(model).__name__} fit has no forecast errors of positive variance after "
            "its burn-in period, or their covariance is singular. Check that it converged, that "
            "the sample is long enough, and that no series is a combination of others."
        )
    roots = np.linalg.cholesky(covariances[used])
    typical, values, spread = np.median(roots, axis=0), errors * np.nan, np.ones(errors.shape)
    values[used] = np.linalg.solve(roots, errors[used, :, None])[..., 0] @ typical.T
    spread[used] = roots.diagonal(0, 1, 2) / typical.diagonal()

    first = is_diffuse & observed
    prior_effect = np.abs(errors[first]) * typical.diagonal() / covariances[first].diagonal(0, 1, 2)
    if (prior_effect > _LARGEST_PRIOR_EFFECT).any():
        issue(_TIGHT_PRIOR)
    is_heuristic = "heuristic" in getattr(model, "initialization_method", "")
    if is_heuristic and (model.trend or model.seasonal):
        issue(_HEURISTIC_START)
    names = set(model.param_names) - set(result.fixed_params)
    columns = slice(None) if several else 0
    is_concentrated = filtered.filter_concentrated and not hasattr(result, "recursive_coefficients")
    residuals = labelled_residuals(
        result,
        values[:, columns],
        # The distribution that is fitted next has its own correlations.
        n_estimated=int(result.df_model) - sum(name.startswith("sqrt.cov.") for name in names),
        has_intercept=any(name.split(".")[0] in ("const", "intercept") for name in names),
        has_scale=is_concentrated or any(n.startswith(("sigma2", "sqrt.var.")) for n in names),
        fitted=(model.endog - errors)[:, columns],
        spread=spread[:, columns],
    )
    if several:
        residuals = _check_design(residuals, errors[:, :0] if model.exog is None else model.exog)
    return residuals.rows(used | ~observed)


def _approximately_diffuse_states(initialization: Any) -> Array:
    """Mark the states whose initial variance is a large number that approximates infinity."""
    kind = initialization.initialization_type
    diffuse_mask = np.full(initialization.k_states, kind == "approximate_diffuse")
    for states, block in initialization.blocks.items():
        diffuse_mask[list(states)] = _approximately_diffuse_states(block)
    return diffuse_mask


def _diffuse_rows(filtered: Any, endog: Array) -> Array:
    """
    Mark the observations that are used up in estimating a diffuse initial state.

    statsmodels assumes that they are the first few rows, but missing values there delay them. This
    function runs the exact diffuse Kalman filter's recursion for the infinite part of the state's
    variance.
    """
    is_diffuse = np.zeros(len(endog), dtype=bool)
    diffuse_cov = np.diag(_approximately_diffuse_states(filtered.initialization).astype(float))
    for t, observed in enumerate(~np.isnan(endog)):
        if not np.abs(diffuse_cov).max() > 1e-9:
            break
        transition = filtered.transition[:, :, t % filtered.transition.shape[2]]
        for design in filtered.design[observed, :, t % filtered.design.shape[2]]:
            gain = diffuse_cov @ design
            if design @ gain > 1e-9 * (design @ design):
                is_diffuse[t] = True
                diffuse_cov = diffuse_cov - np.outer(gain, gain) / (design @ gain)
        diffuse_cov = transition @ diffuse_cov @ transition.T
    return is_diffuse
