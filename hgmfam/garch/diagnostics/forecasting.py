"""Preparing an arch model's filter for a forecast, and the checks on its expected shortfall."""

from __future__ import annotations

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.forecast.filtering import Filtered
from hgmfam.forecast.innovations import Innovations
from hgmfam.forecast.paths import RiskAhead, shortfall_obstacle
from hgmfam.forecast.risk_ahead import relative_error
from hgmfam.garch.fitting.arch_results import NoForecastError, model_returns, regressor_coefficients
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.history.regressors import future_regressors

_LARGEST_SIMULATION_ERROR = 0.03


def check_shortfall_exists(filtered: Filtered, innovations: Innovations) -> None:
    """Refuse an expected shortfall beyond one day if the tails are too heavy for it."""
    if reason := shortfall_obstacle(filtered.filter.volatility, innovations):
        raise ValueError(
            f"With {innovations.label} innovations, the expected shortfall beyond one period "
            f"{reason}. Use horizon=1, value_at_risk at a smaller p, or another distribution: "
            "innovations='model' or 'genhgm'."
        )


def check_shortfall_precision(risk: RiskAhead) -> None:
    """Refuse a simulated expected shortfall whose Monte Carlo error is large."""
    if not (error := relative_error(risk.es, risk.es_error)) <= _LARGEST_SIMULATION_ERROR:
        raise ValueError(
            f"The expected shortfall cannot be estimated stably: its simulation error is "
            f"{error:.0%}. Raise simulations, or use a shorter horizon."
        )


def ready_to_forecast(
    filtered: Filtered, result: ARCHModelFixedResult, x: object, horizon: int
) -> Filtered:
    """Add the regressors `x` of the coming days to `filtered`. Raise if it has broken down."""
    if filtered.breakdown:
        raise NoForecastError(
            f"The volatility forecast {filtered.breakdown.reason}: it is out of all proportion "
            "to the residuals, so the model gives no risk figures. Use GARCH or GJR, "
            "fitted up to the last return."
        )
    size = filtered.returns.size
    if filtered.exogenous is None:
        if x is not None:
            raise TypeError("x was given, but the model has no regressors. Omit it.")
        return filtered
    if x is None and not lacks_regressors(filtered, horizon):
        return filtered
    slopes = regressor_coefficients(result)
    if x is None:
        calendar = Calendar(model_returns(result).index)
        raise TypeError(
            f"x must give the regressors {slopes.index.tolist()} for the next "
            f"{calendar.periods(horizon)}, as a DataFrame with one row for each {calendar.period}."
        )
    ahead = _future_regressors(result, x, slopes.index, horizon) @ slopes.to_numpy()
    exogenous = np.append(filtered.exogenous[:size], ahead)
    mean = filtered.filter.conditional_mean(filtered.returns, exogenous)
    return filtered._replace(exogenous=exogenous, mean=mean)


def lacks_regressors(filtered: Filtered, horizon: int) -> bool:
    """Whether the mean has regressors, and they are unknown for some of the coming days."""
    if filtered.exogenous is None:
        return False
    return bool(np.isfinite(filtered.exogenous[filtered.returns.size :][:horizon]).sum() < horizon)


def _future_regressors(
    result: ARCHModelFixedResult, x: object, names: pd.Index, horizon: int
) -> Array:
    """One row for each day, from labelled data or from any form that arch's ``forecast`` takes."""
    table = x.to_frame().T if isinstance(x, pd.Series) else x
    if isinstance(table, pd.DataFrame):
        table = table.rename(columns=str)
        # arch's own forecasts have the columns h.1, h.2 and so on.
        named = isinstance(x, pd.DataFrame) and any(
            isinstance(name, str) and not name.startswith("h.") for name in x
        )
        if named or set(names) <= set(table):
            calendar = Calendar(model_returns(result).index)
            return future_regressors(table, names, calendar, horizon, any_dates=True)
    values = _arch_private.future_regressors(result.model, x, horizon)
    if not np.isfinite(values).all():
        raise ValueError(f"x must be finite; got {values.tolist()}. Supply every value.")
    return values
