"""The common form of the residuals of every kind of fitted model."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding
from hgmfam.inputs.leverage import spans_constant

REGRESSION, GARCH = "regression residuals", "standardised residuals"


@dataclass(kw_only=True)
class Origin:
    """
    What is known of the model behind some residuals. Arrays have one row for each residual.

    The data are ``fitted + spread * residuals``, where a `spread` of None means one.
    """

    coefficients: pd.Series | None = None
    findings: list[Finding] = field(default_factory=list)
    #: The number of parameters that were estimated to get the residuals.
    n_estimated: int = 0
    #: Whether those parameters include an intercept.
    has_intercept: bool = False
    #: Whether those parameters include the scale of the residuals.
    has_scale: bool = False
    #: The fitted mean of the data, in the user's units.
    fitted: Array | None = field(default=None, repr=False)
    #: What the residuals were divided by, where they were whitened or standardised.
    spread: Array | None = field(default=None, repr=False)
    #: The design matrix, where ``fitted = exog @ coefficients``.
    exog: pd.DataFrame | None = field(default=None, repr=False)


@dataclass
class Residuals(Origin):
    """The values that a model assumes to be i.i.d., with NaN where its data were missing."""

    #: A DataFrame for a model of several series.
    series: pd.Series | pd.DataFrame
    source: str = REGRESSION

    def rows(self, keep: Array) -> Residuals:
        """A copy with only the rows where `keep` is True."""
        parts = {name: getattr(self, name) for name in ("series", "fitted", "spread", "exog")}
        return replace(self, **{k: part[keep] for k, part in parts.items() if part is not None})

    def refuse_perfect_fit(self) -> None:
        """Raise if the residuals are nothing but rounding error."""
        present = pd.DataFrame(self.series).notna().to_numpy().all(axis=1)
        if self.fitted is not None and present.any():
            errors = self.series.to_numpy() * (1 if self.spread is None else self.spread)
            refuse_perfect_fit(errors[present], (self.fitted + errors)[present])


@runtime_checkable
class HasResiduals(Protocol):
    """How this package's own results, which live in higher layers, hand over their residuals."""

    def _residuals_for(self, tests: Collection[str]) -> Residuals:
        """Return the residuals, and warn if the named `tests` would mislead on them."""


def labelled_residuals(result: Any, values: Array, **fields: Any) -> Residuals:
    """Label a statsmodels result's residuals, which correspond to the last rows of its data."""
    model = result.model
    labels = getattr(getattr(model, "data", None), "row_labels", None)
    if labels is None and values.ndim == 2:
        labels = pd.RangeIndex(len(model.endog))
    if labels is None or len(labels) < len(values):
        index = getattr(getattr(result, "resid", None), "index", None)
    else:
        index = labels[len(labels) - len(values) :]
    names = getattr(model, "endog_names", None)
    if values.ndim == 2:
        return Residuals(pd.DataFrame(values, index, names), **fields)
    with suppress(TypeError, ValueError):  # Some results' parameters are not a vector of numbers.
        fields["coefficients"] = pd.Series(result.params).astype(float).copy()
    return Residuals(pd.Series(values, index, name=names), **fields)


def linear_residuals(
    result: Any, values: Array, fitted: Array, basis: Array, count: int
) -> Residuals:
    """The residuals of a fit with `count` coefficients, whose fixed regressors span `basis`."""
    fields = {"fitted": fitted, "n_estimated": count, "has_intercept": spans_constant(basis)}
    return labelled_residuals(result, values, **fields)


def refuse_perfect_fit(residuals: Array, y: Array) -> None:
    """Raise if the residuals are nothing but rounding error."""
    if np.any(np.abs(residuals).max(axis=0) <= 1e-13 * np.abs(y).max(axis=0)):
        raise ValueError(
            "The regression fits perfectly, so its residuals are constant apart from rounding. "
            "Check that the dependent variable is not among the regressors."
        )
