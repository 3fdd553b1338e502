"""The standardised forecast errors of ARIMA, VARMAX and statsmodels' other state-space models."""

from __future__ import annotations

from typing import Any

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import issue, warning
from hgmfam.inputs.fitted.residuals import Residuals, labelled_residuals
from hgmfam.inputs.fitted.time_series import HEURISTIC_START, check_design

# Warn if the prior on the initial state shifts a later forecast by more than this many standard
# deviations.
_LARGEST_PRIOR_EFFECT = 0.5
_TIGHT_PRIOR = warning(
    "tight_initial_state",
    "The variance of the model's approximately diffuse initial state is too small for data of "
    "this magnitude, which can turn the first residuals into outliers. Refit in larger units, "
    "such as thousands, or with use_exact_diffuse=True if the model has that option.",
)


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
        issue(HEURISTIC_START)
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
        residuals = check_design(residuals, errors[:, :0] if model.exog is None else model.exog)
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
