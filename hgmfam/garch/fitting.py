"""Fitting an arch model so that neither the units nor a stalled optimiser go unnoticed."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import Normal

from hgmfam._typing import Array
from hgmfam.distribution.order import median_and_iqr_scale
from hgmfam.garch.distribution import HGMDistribution

FEWEST_RETURNS = 100


def check_time_order(index: pd.Index, argument: str) -> None:
    """Refuse dates that do not ascend: the recursion would run on scrambled time."""
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.inferred_type == "date"
    if dated and not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            f"{argument} must have ascending dates, each once. Use sort_index() and drop the "
            "repeats; if they came from newest-first prices, recompute the returns."
        )


def working_scale(values: Array) -> float:
    """The power of 100 that makes the returns about the size of percent returns."""
    spread = float(median_and_iqr_scale(np.sort(values))[1]) or float(np.abs(values).max()) or 1.0
    return 100.0 ** -math.floor(math.log(spread / 0.15, 100))


def build_model(returns: Any, scale: float, options: Mapping[str, Any]) -> Any:
    """An arch model that will be fitted to ``scale * returns``; `dist` may be "hgm"."""
    if "rescale" in options:
        raise TypeError("rescale is not an option here: the returns are rescaled as needed.")
    options = dict(options)
    dist = options.pop("dist", "normal")
    model = arch_model(returns, dist="normal" if dist == "hgm" else dist, rescale=False, **options)
    if dist == "hgm":
        model.distribution = HGMDistribution()
    model.scale = scale  # arch's own record of rescaling, which its results report
    return model


def fit_model(model: Any, backcast: float | None = None) -> tuple[Any, bool]:
    """Fit quietly, from other starts if need be. Return the result and whether it converged."""
    first = _fit(model, backcast)
    if _sound(first) and not model.distribution.num_params:
        return first, True
    results = [first]
    if model.distribution.num_params:
        # The Gaussian fit is a second start, and a floor for a law that nests the normal.
        gaussian = copy.deepcopy(model)
        gaussian.distribution = Normal()
        floor = _fit(gaussian, backcast)
        if not _sound(first) or first.loglikelihood < floor.loglikelihood - 1e-3:
            residuals = np.asarray(floor.std_resid)
            shape = model.distribution.starting_values(residuals[~np.isnan(residuals)])
            results.append(_fit(model, backcast, np.concatenate([floor.params, shape])))
    for shrink in (1.0, 0.9):
        if not any(map(_sound, results)) and np.isfinite(first.params).all():
            start = first.params.to_numpy(copy=True)
            start[model.num_params : model.num_params + model.volatility.num_params] *= shrink
            results.append(_fit(model, backcast, start))
    sound = [result for result in results if _sound(result)]
    return (max(sound, key=lambda result: result.loglikelihood), True) if sound else (first, False)


def _fit(model: Any, backcast: float | None, start: Array | None = None) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return model.fit(
            disp="off",
            show_warning=False,
            backcast=backcast,
            starting_values=start,
            options={"maxiter": 300},
        )


def _sound(result: Any) -> bool:
    """Converged, and not far worse than no volatility model, as a false convergence can be."""
    residuals = np.asarray(result.resid)
    residuals = residuals[~np.isnan(residuals)]
    if result.convergence_flag != 0 or not residuals.size or not residuals.var() > 0:
        return False
    constant = -0.5 * residuals.size * (math.log(2 * math.pi * residuals.var()) + 1)
    return bool(result.loglikelihood > constant - 5 - 0.02 * residuals.size)


def has_converged(result: Any) -> bool:
    """
    Whether a user's arch result is at the maximum.

    On decimal returns arch can stop at its starting values and report success, so a badly
    scaled fit is repeated in better units and compared.
    """
    if not hasattr(result, "convergence_flag"):  # fixed parameters: nothing was optimised
        return True
    if not _sound(result):
        return False
    residuals = np.asarray(result.resid)
    scale = working_scale(residuals[~np.isnan(residuals)])
    if scale == 1:
        return True
    model = copy.deepcopy(result.model)
    model.rescale, model.scale = False, result.scale * scale
    sample = {"first_obs": result.fit_start - model._hold_back, "last_obs": result.fit_stop}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        again = model.fit(disp="off", show_warning=False, **sample)
    per_value = again.loglikelihood / again.nobs + math.log(scale)
    return bool(per_value * result.nobs - result.loglikelihood < 0.05)
