"""Choosing the residuals to test for each kind of fitted model."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, collected, issue, warning
from hgmfam.inputs.fitted import regression, time_series
from hgmfam.inputs.fitted.residuals import HasResiduals, Residuals, labelled_residuals
from hgmfam.inputs.fitted.state_space import state_space
from hgmfam.inputs.fitted.unsuitable import class_names, refuse_removed_data, refuse_unsuitable
from hgmfam.inputs.fitted.volatility import arch_residuals


def is_arch_result(data: object) -> bool:
    """Whether `data` is a fitted or fixed arch model."""
    return "ARCHModelFixedResult" in class_names(data, "arch")


def is_fitted_model(data: object) -> bool:
    """Whether `data` is the result of a fit, whether or not it has residuals to test."""
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        return False
    return (
        isinstance(data, HasResiduals)
        or is_arch_result(data)
        or any("Result" in name for name in class_names(data, "statsmodels"))
        or (hasattr(data, "model") and hasattr(data, "params"))
    )


def residuals_of(result: Any, tests: Collection[str] = (), *, several: bool = False) -> Residuals:
    """
    The residuals that a model assumes to be i.i.d. Warn if `tests` would mislead on them.

    The model must be one of `several` series, or else of one.
    """
    refuse_removed_data(result)
    if isinstance(result, HasResiduals) and not several:
        return result._residuals_for(tests)
    if is_arch_result(result) and not several:
        return arch_residuals(result, tests)
    refuse_unsuitable(result, several)
    readers = (_READERS[n] for n in class_names(result.model, "statsmodels") if n in _READERS)
    with collected() as found:
        residuals = next(readers, _unknown_model)(result)
        residuals.refuse_perfect_fit()
    return replace(residuals, findings=found)


def _plain_resid(result: Any, finding: Finding) -> Residuals:
    """The result's ``resid`` without any adjustment, and a `finding` about it."""
    issue(finding)
    values, endog = np.asarray(result.resid, dtype=float), getattr(result.model, "endog", ())
    fitted = np.ravel(endog) - values if np.size(endog) == values.size else None
    count, constant = np.size(result.params), bool(getattr(result.model, "k_constant", 0))
    return labelled_residuals(
        result, values, n_estimated=count, has_intercept=constant, fitted=fitted
    )


def _unknown_model(result: Any) -> Residuals:
    message = (
        f"It is not known whether the residuals of {type(result.model).__name__} are meant to be "
        "independent with equal variance. If they are not, the p-values are wrong. If they are, "
        "pass result.resid to avoid this warning."
    )
    return _plain_resid(result, warning("unknown_model", message))


_INSTRUMENTED = warning(
    "instrumented_residuals",
    "With weak instruments the residuals inherit the distribution of the regressors, so normal "
    "errors are rejected too often. If the instruments are strong, pass result.resid to avoid "
    "this warning.",
)
_GROUPED = warning(
    "grouped_residuals",
    "GEE residuals are correlated within groups, so normal errors are rejected too often. Pass a "
    "MixedLM fit, which removes the group effects.",
)
_REGIMES = warning(
    "mixed_regimes",
    "Markov-switching residuals mix the regimes, so they are not normal even if each regime's "
    "errors are. A rejection is no evidence against the model.",
)
#: The function that extracts the residuals, by the name of the model's class or of its nearest
#: listed base class.
_READERS: dict[str, Callable[[Any], Residuals]] = {
    "WLS": regression.least_squares,
    "GLS": regression.least_squares,
    "TheilGLS": _unknown_model,
    "RLM": regression.m_estimate,
    "QuantReg": regression.quantile_regression,
    "MixedLM": regression.mixed_effects,
    "AutoReg": time_series.autoregression,
    "VAR": time_series.vector_autoregression,
    "SVAR": time_series.vector_autoregression,
    "VECM": time_series.error_correction,
    "ETSModel": time_series.ets,
    "MLEModel": state_space,
    "ExponentialSmoothing": lambda result: (
        state_space if hasattr(result, "filter_results") else time_series.holt_winters
    )(result),
    "IV2SLS": lambda result: _plain_resid(result, _INSTRUMENTED),
    "GMM": lambda result: _plain_resid(result, _INSTRUMENTED),
    "GEE": lambda result: _plain_resid(result, _GROUPED),
    "MarkovSwitching": lambda result: _plain_resid(result, _REGIMES),
}
