"""Converting estimates made on rescaled returns back to the units of the original returns."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pandas as pd
from arch import univariate
from arch.univariate.base import ARCHModel, ARCHModelFixedResult
from arch.univariate.volatility import VolatilityProcess
from statsmodels.tools.numdiff import approx_fprime_cs

from hgmfam._typing import Array
from hgmfam.garch.component import ComponentGARCH

#: These are recursions in squared residuals. Only their first parameter has units, a variance's.
VARIANCE_PROCESSES = (
    univariate.ConstantVariance,
    univariate.FixedVariance,
    univariate.HARCH,
    univariate.MIDASHyperbolic,
    univariate.NGARCH,
    ComponentGARCH,
)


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
    if not isinstance(model, univariate.HARX | univariate.MAMean):
        params[:] = np.nan
        return
    if isinstance(model, univariate.ARCHInMean):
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
