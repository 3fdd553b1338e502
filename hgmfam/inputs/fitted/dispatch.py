"""Choosing the residuals to test for each kind of fitted model, or saying why it has none."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, collected, issue, warning
from hgmfam.inputs.fitted import regression, time_series
from hgmfam.inputs.fitted.residuals import HasResiduals, Residuals, labelled_residuals
from hgmfam.inputs.fitted.volatility import arch_residuals

_NOT_NORMAL = "does not assume normal errors, so a rejection would say nothing about it."
_SMOOTHED = (
    "comes from a two-sided smoother, so its remainder is autocorrelated and does not have the "
    "distribution of the errors. Pass an UnobservedComponents or seasonal ARIMA fit."
)
_ONE_SERIES = (
    "is not a VAR, VECM or VARMAX fit to several series. Pass a DataFrame with a column of "
    "residuals for each series, or use hgm_test for one."
)
_SEVERAL_SERIES = (
    "has residuals for each variable. Use multivariate_hgm_test. Or pass one column of its resid; "
    "for a state-space model, one row of standardized_forecasts_error after the burn-in period."
)
#: The reason for a refusal, by the name of the model's class or the result's class.
_REASONS = {
    ("DiscreteModel", "OrderedModel", "_ConditionalModel", "_BayesMixedGLM"): (
        f"explains counts or categories. It {_NOT_NORMAL}"
    ),
    ("BetaModel", "TLinearModel", "PHReg"): _NOT_NORMAL,
    ("RollingWLS",): (
        "has a fit for each window, not one series of residuals. Pass a RecursiveLS fit, whose "
        "one-step errors are independent."
    ),
    ("ThetaModel",): "keeps no residuals. Pass an ETSModel fit with a trend instead.",
    ("DecomposeResult", "STLForecastResults"): _SMOOTHED,
    ("MultivariateLS",): "has residuals for each variable. Pass one column of its resid.",
    ("RegularizedResults", "RegularizedResultsWrapper"): (
        "has shrunk coefficients, so its residuals still contain part of the regressors' effect. "
        "Pass the OLS fit, or a lasso fit with refit=True."
    ),
}


def is_arch_result(data: object) -> bool:
    """Whether `data` is a fitted or fixed arch model."""
    return "ARCHModelFixedResult" in _class_names(data, "arch")


def is_fitted_model(data: object) -> bool:
    """Whether `data` is the result of a fit, whether or not it has residuals to test."""
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        return False
    return (
        isinstance(data, HasResiduals)
        or is_arch_result(data)
        or any("Result" in name for name in _class_names(data, "statsmodels"))
        or (hasattr(data, "model") and hasattr(data, "params"))
    )


def residuals_of(result: Any, tests: Collection[str] = (), *, several: bool = False) -> Residuals:
    """
    The residuals that a model assumes to be i.i.d. Warn if `tests` would mislead on them.

    The model must be one of `several` series, or else of one.
    """
    model: Any = getattr(result, "model", None)
    if hasattr(model, "endog") and model.endog is None:
        raise ValueError(
            f"The {type(model).__name__} result has no residuals, because remove_data() has "
            "dropped its data. Fit the model again, and pass the result before removing them."
        )
    if isinstance(result, HasResiduals) and not several:
        return result._residuals_for(tests)
    if is_arch_result(result) and not several:
        return arch_residuals(result, tests)
    _refuse_unsuitable(result, model, several)
    readers = (_READERS[n] for n in _class_names(model, "statsmodels") if n in _READERS)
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
    "MLEModel": time_series.state_space,
    "ExponentialSmoothing": time_series.holt_winters,
    "IV2SLS": lambda result: _plain_resid(result, _INSTRUMENTED),
    "GMM": lambda result: _plain_resid(result, _INSTRUMENTED),
    "GEE": lambda result: _plain_resid(result, _GROUPED),
    "MarkovSwitching": lambda result: _plain_resid(result, _REGIMES),
}


def _class_names(instance: object, package: str) -> list[str]:
    """The classes of `instance` from `package`, most specific first. It need not be imported."""
    return [c.__name__ for c in type(instance).__mro__ if c.__module__.split(".")[0] == package]


def _refuse_unsuitable(result: Any, model: Any, several: bool) -> None:
    """Raise unless `result` has residuals that could be normal, of one series or `several`."""
    name = type(result if model is None else model).__name__.removesuffix("Result")
    classes = {*_class_names(model, "statsmodels"), *_class_names(result, "statsmodels")}
    is_system = classes & {"VAR", "SVAR", "VECM"} or ("MLEModel" in classes and model.k_endog > 1)
    if several != bool(is_system):
        raise TypeError(f"The {name} result {_ONE_SERIES if several else _SEVERAL_SERIES}")
    if not several and (reason := _reason(result, model, classes)):
        raise TypeError(f"The {name} result {reason}")
    if classes and "MLEModel" not in classes and not np.isfinite(np.asarray(result.resid)).all():
        raise ValueError(
            f"The {name} result has residuals that are not finite, as it does when its data have "
            "NaN. Refit it without those rows; for a time series with gaps, use ARIMA or another "
            "state-space model."
        )


def _reason(result: Any, model: Any, classes: set[str]) -> str:
    for names, reason in _REASONS.items():
        if classes.intersection(names):
            return reason
    if classes & {"GLM", "QIF"} and (family := type(model.family).__name__) != "Gaussian":
        return f"is of the {family} family. It {_NOT_NORMAL}"
    if np.shape(getattr(model, "endog", ()))[1:] > (1,):
        return "explains several variables. Fit one at a time."
    if hasattr(result, "params") and np.ndim(getattr(result, "resid", 0)) == 1:
        return ""
    example = "its resid_pearson" if hasattr(result, "resid_pearson") else "y minus the fit"
    return f"has no single series of residuals. Pass the one to test, such as {example}."
