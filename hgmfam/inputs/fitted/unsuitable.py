"""Refusing fitted models that have no residuals to test, with the reason for each."""

from __future__ import annotations

from typing import Any

import numpy as np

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


def class_names(instance: object, package: str) -> list[str]:
    """The classes of `instance` from `package`, most specific first. It need not be imported."""
    return [c.__name__ for c in type(instance).__mro__ if c.__module__.split(".")[0] == package]


def refuse_removed_data(result: Any) -> None:
    """Raise if ``remove_data`` has been called on `result`."""
    model: Any = getattr(result, "model", None)
    if hasattr(model, "endog") and model.endog is None:
        raise ValueError(
            f"The {type(model).__name__} result has no residuals, because remove_data() has "
            "dropped its data. Fit the model again, and pass the result before removing them."
        )


def refuse_unsuitable(result: Any, several: bool) -> None:
    """Raise unless `result` has residuals that could be normal, of one series or `several`."""
    model: Any = getattr(result, "model", None)
    name = type(result if model is None else model).__name__.removesuffix("Result")
    classes = {*class_names(model, "statsmodels"), *class_names(result, "statsmodels")}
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
