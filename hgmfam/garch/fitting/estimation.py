"""Fitting an arch model on well-scaled returns, with restarts if the optimiser fails."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import Normal
from arch.univariate.base import ARCHModel, ARCHModelResult

from hgmfam._typing import Array
from hgmfam.findings import issue, warning
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.fitting.model_options import effective_options
from hgmfam.garch.registry import arch_distribution
from hgmfam.inputs.fitted.arch_convergence import is_sound

FEWEST_RETURNS = 100
# A regressor gets a warning if its standard deviation is more powers of ten than this from 1.
_MAX_LOG10_SCALE = 3


def build_model(returns: pd.Series | Array, scale: float, options: Mapping[str, Any]) -> ARCHModel:
    """An arch model to be fitted to ``scale * returns``; `dist` may also name one of ours."""
    options = effective_options(options)
    distribution = arch_distribution(options.pop("dist", "normal"))
    model = arch_model(returns, rescale=False, **options)
    model.distribution = distribution
    model.scale = scale  # arch's own record of rescaling, which its results report
    return model


def check_regressors(x: pd.DataFrame) -> None:
    """Refuse collinear regressors, and warn of those too badly scaled for arch's optimiser."""
    sd = x.std().to_numpy()
    standardized = ((x - x.mean()) / np.where(sd > 0, sd, 1)).to_numpy()
    if (x.max() == x.min()).any() or np.linalg.matrix_rank(standardized) < x.shape[1]:
        raise ValueError(
            "x must have columns that are independent of each other and of the constant, which "
            f"the mean already has; got {x.columns.tolist()}. Drop a constant or repeated column."
        )
    badly_scaled = np.abs(np.log10(sd)) > _MAX_LOG10_SCALE
    if badly_scaled.any():
        message = (
            f"The column {x.columns[badly_scaled][0]!r} of x has a standard deviation of "
            f"{sd[badly_scaled][0]:.2g}, at which arch may not find its coefficient or standard "
            "error. Change its units so that this is near 1."
        )
        issue(warning("regressor_badly_scaled", message, x.columns[badly_scaled]))


def fit_model(
    model: ARCHModel, backcast: float | None = None, **window: int
) -> tuple[ARCHModelResult, bool]:
    """
    Fit, trying other starting values if needed. Return the result and whether it converged.

    `window` may hold arch's ``first_obs`` and ``last_obs``.
    """
    options: dict[str, Any] = {"backcast": backcast, "disp": "off", "show_warning": False, **window}

    def fit(candidate: ARCHModel, start: Array | None = None) -> ARCHModelResult:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return candidate.fit(starting_values=start, options={"maxiter": 300}, **options)

    first = fit(model)
    if is_sound(first) and not model.distribution.num_params:
        return first, True
    results = [first]
    if model.distribution.num_params:
        # The Gaussian fit gives other starting values, and a lower bound on the likelihood of
        # any distribution that nests the normal.
        gaussian_model = copy.deepcopy(model)
        gaussian_model.distribution = Normal()
        normal = fit(gaussian_model)
        if not is_sound(first) or first.loglikelihood < normal.loglikelihood - 1e-3:
            residuals = np.asarray(normal.std_resid)
            shapes = [model.distribution.starting_values(residuals[~np.isnan(residuals)])]
            if isinstance(model.distribution, HGMDistribution):
                shapes.append(np.array([1.5001]))
            results += [fit(model, np.concatenate([normal.params, s])) for s in shapes]
    for shrink in (1.0, 0.9):
        if not any(map(is_sound, results)) and np.isfinite(first.params).all():
            start = first.params.to_numpy(copy=True)
            start[model.num_params : model.num_params + model.volatility.num_params] *= shrink
            results.append(fit(model, start))
    converged = [result for result in results if is_sound(result)]
    return max(converged, key=lambda result: result.loglikelihood, default=first), bool(converged)
