"""Building one checked sample from a series, a regression or a fitted model."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice
from hgmfam._typing import Array, Data, DataOrModel
from hgmfam.distribution.generalized.search.preliminary import least_squares
from hgmfam.findings import issue
from hgmfam.inputs.containers import to_column
from hgmfam.inputs.fitted.dispatch import is_fitted_model, residuals_of
from hgmfam.inputs.fitted.residuals import REGRESSION, Origin, Residuals, refuse_perfect_fit
from hgmfam.inputs.leverage import column_basis, leverage_findings, spans_constant
from hgmfam.inputs.regressors import rows_for
from hgmfam.inputs.time_order import check_time_order
from hgmfam.inputs.value_checks import FEWEST_VALUES, check_gross_returns, check_values

OBSERVED = "observed values"
Missing: TypeAlias = Literal["drop", "raise"]


@dataclass
class Sample(Origin):
    """A private copy of the values to analyse, with a record of where they came from."""

    values: Array
    index: pd.Index
    name: Hashable = None
    dropped: int = 0
    source: str = OBSERVED
    #: The term that turns a log-likelihood of the values into one of `endog`.
    log_jacobian: float = 0.0
    #: For residuals, the dependent variable in the user's units.
    endog: Array | None = field(default=None, repr=False)
    ordered: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.ordered = np.sort(self.values)

    @property
    def label(self) -> str:
        """The name as a summary shows it."""
        return "y" if self.name is None else str(self.name)

    @property
    def labels(self) -> list[Hashable]:
        """The name, if there is one, as the labels of a finding."""
        return [] if self.name is None else [self.name]

    @property
    def notes(self) -> list[str]:
        """The messages of `findings`."""
        return [str(finding) for finding in self.findings]

    def parameter_count(self, shapes: int, loc: bool = True, scale: bool = True) -> int:
        """
        The number of parameters in the model behind the residuals and in their distribution.

        The distribution has `shapes` shape parameters, and estimates a location and a scale unless
        told otherwise. Each of those two counts once, even if the model has one as well.
        """
        added = int(loc and not self.has_intercept) + int(scale and not self.has_scale)
        return self.n_estimated + added + shapes

    def series(self, values: Array | None = None) -> pd.Series:
        """A labelled copy of the sample, or of other `values` for the same rows."""
        values = self.values if values is None else values
        return pd.Series(values, index=self.index, name=self.name, copy=True)


def prepare(
    data: DataOrModel,
    tests: Collection[str],
    exog: Data | None = None,
    missing: str = "drop",
    argument: str = "x",
) -> Sample:
    """Convert the data, drop missing values, and check that the values suit `tests`."""
    check_choice("missing", missing, get_args(Missing))
    if is_fitted_model(data):
        if exog is not None:
            raise ValueError(f"exog cannot be used when {argument} is a fitted model; omit it.")
        sample = _from_residuals(residuals_of(data, tests), missing, argument)
    else:
        sample = _observed(data, exog, missing, argument)
    title = argument if sample.name is None else f"The series {sample.name!r}"
    ordered = sample.ordered[None]
    sample.findings += check_values(ordered, [sample.values], [title], tests, sample.labels)
    return sample


def prepare_returns(
    returns: Data, tests: Collection[str] = (), argument: str = "returns"
) -> Sample:
    """Prepare a series of returns for a time-series model, which needs them in time order."""
    if is_fitted_model(returns):
        raise TypeError(
            f"{argument} must be a series of returns; got a fitted model, "
            f"{type(returns).__name__}. Pass the returns that it was fitted to."
        )
    values, index, _ = to_column(returns, argument)
    if index is not None:
        check_time_order(index[~np.isnan(values)], argument)
    sample = prepare(returns, tests, argument=argument)
    sample.findings += check_gross_returns(sample.values, argument, sample.labels)
    return sample


def _from_residuals(residuals: Residuals, missing: str, argument: str) -> Sample:
    observed = _observed(residuals.series, None, missing, argument)
    present = residuals.rows(residuals.series.notna().to_numpy())
    shared = {name: value for name, value in vars(present).items() if name in vars(observed)}
    sample = replace(observed, **shared)
    sample.findings = list(residuals.findings)
    errors = sample.values
    if sample.spread is not None:
        errors, sample.log_jacobian = sample.spread * errors, -float(np.log(sample.spread).sum())
    sample.endog = None if sample.fitted is None else sample.fitted + errors
    return sample


def _observed(data: DataOrModel, exog: Data | None, missing: str, argument: str) -> Sample:
    values, index, names = to_column(data, argument)
    keep = ~np.isnan(values)
    if exog is not None:
        regressors = rows_for(exog, keep, index, "exog", argument)
        keep &= ~np.isnan(regressors.values).any(axis=1)
        index = regressors.rows if index is None else index
    dropped = int(keep.size - keep.sum())
    if dropped and missing == "raise":
        raise ValueError(
            f"The data have {dropped} rows with missing values, and missing='raise'. "
            "Remove them, or pass missing='drop'."
        )
    index = pd.RangeIndex(keep.size) if index is None else index
    values, index = values[keep], index[keep] if dropped else index
    sample = Sample(values, index, None if names is None else names.tolist()[0], dropped)
    if exog is None or not np.isfinite(values).all():
        return sample
    return _least_squares(sample, pd.DataFrame(regressors.values[keep], index, regressors.columns))


def _least_squares(observed: Sample, exog: pd.DataFrame) -> Sample:
    y, x = observed.values, exog.to_numpy()
    if y.size - x.shape[1] < FEWEST_VALUES:
        raise ValueError(
            f"A regression on {x.shape[1]} columns needs at least {x.shape[1] + FEWEST_VALUES} "
            f"complete rows; got {y.size}. Use a longer sample or fewer regressors."
        )
    coefficients = least_squares(y, x)
    fitted = x @ coefficients
    refuse_perfect_fit(y - fitted, y)
    basis = column_basis(x)
    return replace(
        observed,
        findings=issue(*leverage_findings([basis])),
        values=y - fitted,
        source=REGRESSION,
        coefficients=pd.Series(coefficients, index=exog.columns),
        n_estimated=basis.shape[1],
        has_intercept=spans_constant(basis),
        endog=y,
        fitted=fitted,
        exog=exog,
    )
