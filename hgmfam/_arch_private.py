"""All uses of arch's private attributes. tests/test_arch_private.py fails if one changes."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hgmfam._typing import Array

if TYPE_CHECKING:
    import pandas as pd
    from arch.univariate import Distribution
    from arch.univariate.base import ARCHModel

_Distribution = TypeVar("_Distribution", bound="Distribution")


def hold_back(model: ARCHModel) -> int:
    """The number of initial returns that a fit skips: as requested, or the number of lags."""
    return int(model._hold_back)


def fitted_backcast(model: ARCHModel) -> float | Array | None:
    """The backcast of the model's latest fit; None if that fit needed no optimiser."""
    return model._backcast


def recursion(
    model: ARCHModel, rows: slice, backcast: float | Array
) -> Callable[[Array], tuple[Array, Array]]:
    """The function from all the parameters to the residuals and variances of the fitted `rows`."""
    model = copy.copy(model)  # the user's model may since have been fitted to other rows
    model.volatility = copy.copy(model.volatility)
    model._adjust_sample(rows.start - hold_back(model), rows.stop)
    bounds = model.volatility.variance_bounds(model.resids(model.starting_values()))
    return partial(model._fitted_resids_variance, backcast=backcast, var_bounds=bounds)


def lag_spans(model: ARCHModel) -> Array:
    """A row (a, b) for each lag coefficient: it multiplies the mean of lags a + 1 to b."""
    from arch.univariate import HARX

    return np.asarray(model._lags).T if isinstance(model, HARX) else np.empty((0, 2), int)


def regressor_labels(model: ARCHModel) -> pd.Index | None:
    """The index of the regressors as they were passed, which arch ignores; None if unlabelled."""
    return getattr(getattr(model, "_x_original", None), "axes", [None])[0]


def future_regressors(model: Any, x: object, horizon: int) -> Array:
    """Convert any form of `x` that arch's ``forecast`` accepts to one row per future day."""
    return model._reformat_forecast_x(x, horizon, len(model.x) - 1)[:, -1].T


def replace_returns(model: Any, returns: Array) -> None:
    """Give `model` as many other returns, which it is to fit without rescaling."""
    model._y_original = model._y = returns
    model.rescale, model.scale = False, 1.0
    model._scale_changed()  # rebuilds the lagged returns among the regressors


def drawing_from(distribution: _Distribution, generator: np.random.Generator) -> _Distribution:
    """A copy of `distribution` whose simulations use `generator`."""
    seeded = copy.copy(distribution)
    seeded._generator = generator
    return seeded
