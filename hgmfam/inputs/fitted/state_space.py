"""The standardised forecast errors of ARIMA and statsmodels' other state-space models."""

from __future__ import annotations

from typing import Any

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import Finding, warning
from hgmfam.inputs.fitted.residuals import Residuals, labelled_residuals
from hgmfam.inputs.fitted.time_series import heuristic_start_findings

# Warn if the prior on the initial state shifts a later forecast by more than this many standard
# deviations.
_LARGEST_PRIOR_EFFECT = 0.5


def state_space(result: Any) -> Residuals:
    """
    The one-step forecast errors after the burn-in, rescaled to a common variance.

    The raw errors have a larger variance at the start and after a gap. They are rescaled to the
    median variance rather than to one, which keeps the units of the data.
    """
    model, filtered = result.model, result.filter_results
    if filtered.memory_no_forecast_cov or filtered.memory_no_forecast_mean:  # low_memory=True
        filtered = model.filter(result.params, return_ssm=True, conserve_memory=0)
    observed = ~np.isnan(model.endog[:, 0])
    errors, variances = filtered.forecasts_error[0], filtered.forecasts_error_cov[0, 0]
    diffuse_mask = _diffuse_observations(filtered, observed)
    burn_in = diffuse_mask | (np.arange(observed.size) < result.loglikelihood_burn)
    if filtered.nobs_diffuse:
        diffuse = slice(filtered.nobs_diffuse)
        burn_in[diffuse] |= filtered.forecasts_error_diffuse_cov[0, 0, diffuse] != 0
    used = observed & ~burn_in
    if not used.any() or not (np.isfinite(errors[used]) & (variances[used] > 0)).all():
        raise ValueError(
            f"The {type(model).__name__} fit has no forecast errors of positive variance after "
            "its burn-in period. Check that it converged, and that the sample is long enough."
        )
    typical = np.median(variances[used])
    spread = np.sqrt(np.where(used, variances, typical) / typical)
    prior_effect = np.abs(errors[diffuse_mask]) * np.sqrt(typical) / variances[diffuse_mask]
    heuristic = "heuristic" in getattr(model, "initialization_method", "")
    is_heuristic = heuristic and (model.trend or model.seasonal)
    names = set(model.param_names) - set(result.fixed_params)
    residuals = labelled_residuals(
        result,
        np.where(used, errors / spread, np.nan),
        findings=_tight_prior_findings(prior_effect) + heuristic_start_findings(is_heuristic),
        n_estimated=int(result.df_model),
        has_intercept=bool(names & {"const", "intercept"}),
        has_scale=bool(
            filtered.filter_concentrated and not hasattr(result, "recursive_coefficients")
        )
        or any(name.startswith("sigma2") for name in names),
        fitted=model.endog[:, 0] - errors,
        spread=spread,
    )
    return residuals.rows(used | ~observed)


def _approximately_diffuse_states(initialization: Any) -> Array:
    """Mark the states whose initial variance is a large number that approximates infinity."""
    kind = initialization.initialization_type
    diffuse_mask = np.full(initialization.k_states, kind == "approximate_diffuse")
    for states, block in initialization.blocks.items():
        diffuse_mask[list(states)] = _approximately_diffuse_states(block)
    return diffuse_mask


def _diffuse_observations(filtered: Any, observed: Array) -> Array:
    """
    Mark the observations that are used up in estimating a diffuse initial state.

    statsmodels assumes that they are the first few rows, but missing values there delay them. This
    function runs the exact diffuse Kalman filter's recursion for the infinite part of the state's
    variance.
    """
    is_diffuse = np.zeros(observed.size, dtype=bool)
    diffuse_cov = np.diag(_approximately_diffuse_states(filtered.initialization).astype(float))
    for t in range(observed.size):
        if not np.abs(diffuse_cov).max() > 1e-9:
            break
        design = filtered.design[0, :, t % filtered.design.shape[2]]
        transition = filtered.transition[:, :, t % filtered.transition.shape[2]]
        gain = diffuse_cov @ design
        if observed[t] and design @ gain > 1e-9 * (design @ design):
            is_diffuse[t] = True
            diffuse_cov = diffuse_cov - np.outer(gain, gain) / (design @ gain)
        diffuse_cov = transition @ diffuse_cov @ transition.T
    return is_diffuse


def _tight_prior_findings(prior_effect: Array) -> list[Finding]:
    if not (prior_effect > _LARGEST_PRIOR_EFFECT).any():
        return []
    message = (
        "The variance of the model's approximately diffuse initial state is too small for data "
        "of this magnitude, which can turn the first residuals into outliers. Refit in larger "
        "units, such as thousands, or with use_exact_diffuse=True if the model has that option."
    )
    return [warning("tight_initial_state", message)]
