"""Reading an arch result: its returns, its recursion, and its estimates in the original units."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch import univariate
from arch.univariate import HARX, ARCHInMean, FixedVariance, MAMean
from arch.univariate.base import ARCHModel, ARCHModelFixedResult
from arch.univariate.volatility import VolatilityProcess
from statsmodels.tools.numdiff import approx_fprime_cs

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.forecast.filtering import Filter, Filtered, is_invertible, no_bounds
from hgmfam.garch.component import ComponentGARCH

# arch bounds the variance during a fit and our filter does not. These are the largest differences
# in log variance that are tolerated, on the last day and on any day.
_MAX_FINAL_GAP, _MAX_GAP = 1e-3, 5.0
NOT_INVERTIBLE = (
    "The fitted volatility is not invertible: an error in it grows over time, so the fit "
    "is unreliable."
)
#: These are recursions in squared residuals. Only their first parameter has units, a variance's.
VARIANCE_PROCESSES = (
    univariate.ConstantVariance,
    FixedVariance,
    univariate.HARCH,
    univariate.MIDASHyperbolic,
    univariate.NGARCH,
    ComponentGARCH,
)


class NoForecastError(ValueError):
    """The model cannot forecast the VaR and ES. The message gives the reason."""


class Parameters(NamedTuple):
    """The parameters of the three parts of a model, kept apart because names may repeat."""

    mean: Array
    volatility: Array
    shapes: Array


def split_parameters(result: ARCHModelFixedResult) -> Parameters:
    """Split the estimates, which are for the returns multiplied by ``result.model.scale``."""
    counts = int(result.model.num_params), result.model.volatility.num_params
    return Parameters(*np.split(result.params.to_numpy(), np.cumsum(counts)))


def model_returns(result: ARCHModelFixedResult) -> pd.Series:
    """All the returns in the model's data, in their original units."""
    y = result.model.y
    returns = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y
    return returns if isinstance(returns, pd.Series) else pd.Series(np.ravel(np.asarray(returns)))


def fitted_rows(result: ARCHModelFixedResult) -> slice:
    """The rows that enter the likelihood: after ``first_obs`` and any lags, up to ``last_obs``."""
    rows = np.flatnonzero(~np.isnan(np.asarray(result.resid)))
    return slice(int(rows[0]), int(rows[-1]) + 1) if rows.size else slice(0, 0)


def regressor_coefficients(result: ARCHModelFixedResult) -> pd.Series:
    """The coefficients of the regressors by name; empty if the mean has none."""
    x, stop = getattr(result.model, "x", None), int(result.model.num_params)
    return result.params.iloc[stop - (0 if x is None else x.shape[1]) : stop]


def continued_filter(result: ARCHModelFixedResult) -> Filtered:
    """
    Continue the fitted recursion to the day after the last return, in the units of the fit.

    arch's ``forecast`` is not used, because it restarts the recursion from a different backcast.
    """
    model, rows = result.model, fitted_rows(result)
    if isinstance(model, ARCHInMean) or isinstance(model.volatility, FixedVariance):
        part = "ARCHInMean" if isinstance(model, ARCHInMean) else "FixedVariance"
        raise NoForecastError(
            f"{part} gives no risk figures, as arch cannot forecast it. For those, fit a constant "
            "or autoregressive mean with a volatility process such as GARCH."
        )
    constant, ar, ma = linear_mean(result)
    first = rows.start - ar.size
    returns = model.scale * model_returns(result).to_numpy(dtype=float)[first:]
    slopes = regressor_coefficients(result).to_numpy()
    exogenous = np.asarray(getattr(model, "x", None))[first:] @ slopes if slopes.size else None
    parameters = split_parameters(result).volatility
    residuals = np.asarray(result.resid)[rows]
    variance = np.asarray(result.conditional_volatility)[rows] ** 2
    end = rows.stop - first
    recursion = Filter(model.volatility, parameters, fitted_backcast(result), constant, ar, ma)
    filtered = recursion.run(returns, end, exogenous)
    if np.abs(filtered.residuals[ar.size : end] - residuals).max() > 1e-6 * residuals.std():
        raise _unknown_mean_error(result)
    with np.errstate(all="ignore"):
        gaps = np.abs(np.log(filtered.variance[ar.size : end] / variance))
    if not (gaps[-1] < _MAX_FINAL_GAP and gaps.max() < _MAX_GAP):
        raise NoForecastError(
            "The fitted volatility cannot be continued: run without the bounds that arch puts on "
            "it, the recursion goes elsewhere. Use GARCH or GJR, or a longer sample."
        )
    if end < returns.size and not is_invertible(filtered, end):
        raise NoForecastError(
            f"{NOT_INVERTIBLE} It gives no risk figures beyond last_obs: fit it up to the last "
            "return, or use GJR."
        )
    return filtered


def _unknown_mean_error(result: ARCHModelFixedResult) -> NoForecastError:
    return NoForecastError(
        f"The residuals of this {type(result.model).__name__} are not those of a linear mean of "
        "its data, so it gives no risk figures. For those, fit one of arch's own mean models."
    )


def linear_mean(result: ARCHModelFixedResult) -> tuple[float, Array, Array]:
    """The constant, and the coefficients of lagged returns and of lagged residuals."""
    model, values = result.model, split_parameters(result).mean
    if not isinstance(model, HARX | MAMean):
        raise _unknown_mean_error(result)
    constant, rest = (float(values[0]), values[1:]) if model.constant else (0.0, values)
    if isinstance(model, MAMean):
        return constant, np.empty(0), rest
    spans = _arch_private.lag_spans(model)
    ar = np.zeros(spans.max(initial=0))
    for (start, stop), coefficient in zip(spans, rest, strict=False):
        ar[start:stop] += coefficient / (stop - start)
    return constant, ar, np.empty(0)


def fitted_backcast(result: ARCHModelFixedResult) -> float | Array:
    """
    The backcast that reproduces the fit's first conditional variance.

    The one that arch stores on the model may be missing, or may belong to a later fit.
    """
    volatility, parameters = result.model.volatility, split_parameters(result).volatility
    if isinstance(volatility, FixedVariance):  # it has no recursion to start
        return 1.0
    residuals = np.asarray(result.resid)[rows := fitted_rows(result)]
    first = np.asarray(result.conditional_volatility)[rows.start] ** 2

    def relative_error(backcast: float | Array) -> float:
        start = volatility.compute_variance(
            parameters, np.zeros(2), np.empty(2), backcast, no_bounds(2)
        )
        return round(abs(start[0] / first - 1), 9)

    with np.errstate(all="ignore"):
        candidates = [
            _arch_private.fitted_backcast(result.model),
            volatility.backcast(residuals),
            volatility.backcast_transform(float(first)),  # EWMA starts at its backcast
        ]
        return min((value for value in candidates if value is not None), key=relative_error)


def unscaled_parameters(result: ARCHModelFixedResult) -> pd.Series:
    """The estimates for the returns in their original units; NaN if the conversion is unknown."""
    values = _unscaled(result.model, result.params.to_numpy())
    return pd.Series(values, result.params.index, name="params")


def unscaled_errors(result: ARCHModelFixedResult, covariance: Array) -> Array:
    """The standard errors of `unscaled_parameters`, by the delta method."""
    params = result.params.to_numpy()
    jacobian = np.atleast_2d(approx_fprime_cs(params, partial(_unscaled, result.model)))
    with np.errstate(all="ignore"):
        variances = np.diag(jacobian @ np.nan_to_num(covariance) @ jacobian.T)
        is_unknown = np.isnan(_unscaled(result.model, params) + np.diag(covariance))
        return np.where(is_unknown, np.nan, np.sqrt(variances))


def _unscaled(model: ARCHModel, params: Array) -> Array:
    params, mean_count = params.copy(), int(model.num_params)
    if model.scale != 1:
        _unscale_mean(model, params[:mean_count])
        if model.volatility.num_params:
            volatility = params[mean_count : mean_count + model.volatility.num_params]
            with np.errstate(all="ignore"):  # a variance may overflow even if the returns do not
                _unscale_volatility(model.volatility, volatility, np.float64(model.scale))
    return params


def _unscale_mean(model: ARCHModel, params: Array) -> None:
    """Convert the parameters of the mean in place."""
    if not isinstance(model, HARX | MAMean):
        params[:] = np.nan
        return
    if isinstance(model, ARCHInMean):
        if model.form != "log":
            power = float({"vol": 1, "var": 2}.get(str(model.form), model.form))
            params[-1] *= model.scale ** (power - 1)
        elif model.constant:
            params[0] += 2 * math.log(model.scale) * params[-1]
            params[-1] /= model.scale
        else:  # the change of units would add a constant
            params[-1] = np.nan
        params = params[:-1]
    params[: int(model.constant)] /= model.scale
    if (x := getattr(model, "x", None)) is not None:
        params[-x.shape[1] :] /= model.scale


def _unscale_volatility(volatility: VolatilityProcess, params: Array, scale: float) -> None:
    """Convert the parameters of the volatility process in place."""
    if isinstance(volatility, univariate.EGARCH):
        params[0] -= 2 * math.log(scale) * (1 - params[1 + volatility.p + volatility.o :].sum())
    elif isinstance(volatility, univariate.GARCH | univariate.FIGARCH):
        params[0] /= scale**volatility.power
    elif isinstance(volatility, univariate.APARCH | univariate.FIAPARCH):
        params[0] /= scale ** (params[-1] if math.isnan(volatility.delta) else volatility.delta)
    elif isinstance(volatility, VARIANCE_PROCESSES):
        params[0] /= scale**2
    elif not isinstance(volatility, univariate.EWMAVariance):
        params[:] = np.nan
