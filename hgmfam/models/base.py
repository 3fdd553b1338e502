"""What the three models share: the sample, formulas and predictions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import Model

from hgmfam._checks import check_choice, check_count, check_numbers
from hgmfam._typing import Array, Data
from hgmfam.inputs.sample import OBSERVED, Sample
from hgmfam.models.design_matrix import Terms, Variables, evaluate_formula, new_regressors
from hgmfam.models.saved_sample import without_rows
from hgmfam.normality.runs import Method

CovType: TypeAlias = Literal["iid", "HAC"]
_Model = TypeVar("_Model", bound="HGMModel")


class HGMModel(Model):
    """Base class of `HGMMinDist`, `HGMLikelihood` and `GenHGMLikelihood`."""

    #: The name under which results of this model are saved.
    saved_as: str
    #: The data that are fitted; None after a result's ``remove_data``.
    endog: Any
    #: The test of normality, which for the paper's family is also the estimator.
    method: Method
    #: The keyword arguments that recreate this model.
    options: dict[str, Any]

    def __init__(self, sample: Sample, names: list[str], exog: pd.DataFrame | None = None) -> None:
        #: The checked sample. It has no rows after a result's ``remove_data``.
        self.sample = sample
        self.terms: Terms | None = None
        endog = sample.series(None if exog is None else sample.endog).rename(sample.label)
        if exog is None or endog.empty:
            super().__init__(endog)
        else:
            super().__init__(endog, exog, hasconst=sample.has_intercept)
        if endog.empty:
            self.endog = None
        self.data.param_names = names

    @classmethod
    def from_formula(
        cls: type[_Model],
        formula: str,
        data: Variables,
        subset: ArrayLike | None = None,
        **options: float | str | None,
    ) -> _Model:
        """
        Take `endog` and `exog` from a formula.

        Parameters
        ----------
        formula : str
            A patsy formula such as ``"r ~ market"``. It has an intercept unless it says ``- 1``.
        data : DataFrame or dict
            The variables.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        **options
            The model's keyword arguments.

        Returns
        -------
        HGMMinDist, HGMLikelihood or GenHGMLikelihood
            The model, ready to fit.

        Examples
        --------
        >>> import numpy as np
        >>> from hgmfam import HGMMinDist
        >>> market, noise = np.random.default_rng(0).standard_t(5, (2, 2000))
        >>> data = {"r": 1.2 * market + noise, "market": market}
        >>> res = HGMMinDist.from_formula("r ~ market", data).fit()
        >>> print(res.regression_params["market"].round(1))
        1.2
        """
        y, x, terms = evaluate_formula(formula, data, subset, depth=1)
        model = cls(y, x, **options)  # type: ignore[arg-type]
        model.formula, model.terms = formula, terms
        return model

    def predict(
        self, params: ArrayLike, exog: Data | Variables | None = None, transform: bool = False
    ) -> Array | pd.Series:
        """The fitted location of `endog` under `params`; see the results' ``predict``."""
        sample, names = self.sample, self.data.param_names
        values = check_numbers("params", params)
        if values.shape != (len(names),):
            raise ValueError(f"params must hold a value for each of {names}; got {params!r}.")
        coefficients, loc = self._location_terms(values)
        if exog is None:
            return sample.series(self._fitted_location(coefficients, loc))
        if coefficients is None:
            reason = (
                "this model has no regressors"
                if sample.source == OBSERVED
                else "this result holds residuals without the regressors behind them. Use the "
                "predict of the model that made them, or fit again with exog"
            )
            raise ValueError(f"exog cannot be used: {reason}.")
        design, rows = new_regressors(exog, sample.exog, self.terms if transform else None)
        centre = design @ coefficients + loc
        return centre if rows is None else pd.Series(centre, rows, name=sample.name)

    def without_data(self: _Model) -> _Model:
        """A copy without the observations, which can still predict from new regressors."""
        model = type(self)(without_rows(self.sample), **self.options)  # type: ignore[call-arg]
        if hasattr(self, "formula"):
            model.formula = self.formula
        model.terms = replace(self.terms, frame=None) if self.terms else None
        return model

    def _location_terms(self, params: Array) -> tuple[Array | None, float]:
        """The regression coefficients (None if there are no usable regressors), and `loc`."""
        sample = self.sample
        if sample.exog is None or sample.coefficients is None or sample.spread is not None:
            return None, params[0]
        return sample.coefficients.to_numpy(dtype=float), params[0]

    def _fitted_location(self, coefficients: Array | None, loc: float) -> Array:
        sample = require_data(self.sample)
        if coefficients is not None and sample.exog is not None:
            return sample.exog.to_numpy() @ coefficients + loc
        if sample.fitted is not None:
            return sample.fitted + loc * (1.0 if sample.spread is None else sample.spread)
        if sample.source == OBSERVED:
            return np.full(sample.values.size, loc)
        raise ValueError(
            f"This result holds {sample.source} without the fitted values that they came from. "
            "Take those from the model that made the residuals."
        )


def require_data(sample: Sample) -> Sample:
    """Return `sample`, or raise if ``remove_data`` has discarded its rows."""
    if not sample.values.size:
        raise ValueError(
            "This needs the sample, which remove_data() discarded. Ask for it before that call, "
            "or fit the model again."
        )
    return sample


def check_lags(cov_type: CovType, cov_kwds: Mapping[str, int] | None, nobs: int) -> int:
    """Check the covariance options of a fit, and return the number of HAC lags."""
    check_choice("cov_type", cov_type, ("iid", "HAC"))
    if cov_kwds is None:  # the default is long because volatility is persistent
        return int(1.3 * np.sqrt(nobs)) if cov_type == "HAC" else 0
    if cov_type != "HAC" or not isinstance(cov_kwds, Mapping) or set(cov_kwds) != {"maxlags"}:
        raise ValueError(
            f"cov_kwds must be {{'maxlags': n}}, with cov_type='HAC'; got {cov_kwds!r} "
            f"with cov_type={cov_type!r}."
        )
    return check_count("maxlags", cov_kwds["maxlags"], 0, nobs // 2)
