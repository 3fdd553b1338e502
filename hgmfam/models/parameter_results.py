"""The members that statsmodels users expect of a result: standard errors, tests, predictions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import Results
from statsmodels.stats.contrast import ContrastResults

from hgmfam._typing import Array, Data
from hgmfam.models.base import HGMModel
from hgmfam.models.design_matrix import Variables

#: As in statsmodels: text such as "market = 1", a matrix R, or a pair (R, q) for R params = q.
Hypothesis: TypeAlias = "str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]"
ESTIMATED, FIXED, ON_BOUND, UNIDENTIFIED = "estimated", "fixed", "on a bound", "not identified"


class ParameterResults(Results, ABC):
    """Estimates with their covariance. `HGMResults` adds the fitted distribution."""

    model: HGMModel
    params: pd.Series
    #: The number of observations minus the total number of estimated parameters.
    df_resid: int
    # The range of each parameter that has one.
    _ranges: Mapping[str, tuple[float, float]]

    @property
    @abstractmethod
    def status(self) -> pd.Series:
        """For each parameter: "estimated", "fixed", "on a bound" or "not identified"."""

    @property
    def bse(self) -> pd.Series:
        """Standard errors, from the influence function."""
        errors = self._units() * np.diag(self._standardized_cov()) ** 0.5
        return pd.Series(errors, self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        cov = self._standardized_cov() * np.outer(self._units(), self._units())
        return pd.DataFrame(cov, index=self.params.index, columns=self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Estimates divided by standard errors; NaN unless zero is in the parameter's range."""
        ranges = [self._ranges.get(name, (-math.inf, math.inf)) for name in self.params.index]
        testable = (self.status == ESTIMATED) & np.array([low < 0 < high for low, high in ranges])
        return self.params / self.bse.where(testable)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`. For the test of normality, see `pvalue`."""
        return 2 * special.ndtr(-self.tvalues.abs())

    def t_test(self, r_matrix: Hypothesis, *, use_t: bool | None = None) -> ContrastResults:
        """
        Test linear hypotheses about `params`, one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Text such as ``"loc = 0"``, a matrix R for ``R @ params = 0``, or a pair (R, q).
            A parameter whose estimate or null value is on a boundary is refused.
        use_t : bool, optional
            Refer to Student's t with `df_resid` degrees of freedom instead of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``effect``, ``sd``, ``statistic``, ``pvalue`` and ``conf_int()``.

        Examples
        --------
        >>> from hgmfam import HGMLikelihood, hgm
        >>> res = HGMLikelihood(hgm.rvs(2.0, loc=0.3, size=1000, random_state=0)).fit()
        >>> bool(res.t_test("loc = 0").pvalue < 0.01)
        True
        """
        effect, sd, z, _ = self._contrast(r_matrix)
        score = {"t": z} if use_t else {"statistic": z, "distribution": "norm"}
        return ContrastResults(effect=effect, sd=sd, df_denom=self.df_resid, **score)

    def wald_test(
        self, r_matrix: Hypothesis, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """
        Test linear hypotheses about `params` jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As for `t_test`.
        use_f : bool, optional
            Refer to the F distribution instead of chi-squared.
        scalar : bool
            If False, the statistic is a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``statistic`` and ``pvalue``.

        Examples
        --------
        >>> from hgmfam import HGMLikelihood, hgm
        >>> res = HGMLikelihood(hgm.rvs(2.0, size=1000, random_state=0)).fit()
        >>> bool(res.wald_test("loc = 0, scale = 1").pvalue > 0.05)
        True
        """
        _, _, z, correlation = self._contrast(r_matrix)
        # The pseudo-inverse keeps redundant constraints out of the degrees of freedom.
        inverse = np.linalg.pinv(correlation, 1e-12, hermitian=True)
        value, count = float(z @ inverse @ z), round(np.trace(inverse @ correlation))
        statistic = value if scalar else np.array([[value]])
        if use_f:
            return ContrastResults(F=statistic / count, df_num=count, df_denom=self.df_resid)
        return ContrastResults(statistic=statistic, distribution="chi2", df_denom=count)

    @property
    def fittedvalues(self) -> pd.Series:
        """The centre of the fitted distribution for each row: any regression, plus `loc`."""
        return self.predict()

    def predict(
        self, exog: Data | Variables | None = None, transform: bool = True
    ) -> Array | pd.Series:
        """
        The centre of the fitted distribution, which is its mode, in the sample or at new rows.

        Parameters
        ----------
        exog : array_like, DataFrame or dict, optional
            New regressors, or the variables of the formula. Named columns are matched by name.
            A row with a missing value gives NaN.
        transform : bool
            If False, `exog` is the design matrix even where the model has a formula.

        Returns
        -------
        Series or ndarray
            With the labels of `exog`, if it has any.

        Examples
        --------
        >>> import numpy as np
        >>> from hgmfam import HGMLikelihood
        >>> market, noise = np.random.default_rng(0).standard_t(5, (2, 2000))
        >>> data = {"r": 1.2 * market + noise, "market": market}
        >>> res = HGMLikelihood.from_formula("r ~ market", data).fit()
        >>> res.predict({"market": [5, 10]}).round().tolist()
        [6.0, 12.0]
        """
        return self.model.predict(self.params, exog, transform)

    def _contrast(self, hypothesis: Hypothesis) -> tuple[Array, Array, Array, Array]:
        """The estimates, standard errors, z statistics and correlations of the combinations."""
        matrix, null = _constraints(hypothesis, list(self.params.index))
        used = matrix.any(axis=0)
        for name, state in self.status[used].items():
            if state != ESTIMATED:
                raise ValueError(
                    f"{name} is {state}, so it has no t or Wald test. Leave it out of the "
                    "hypothesis; boundary_test() tests normality, and conf_int() gives intervals."
                )
        _refuse_null_on_bound(matrix, null, list(self.params.index), self._ranges)
        loadings = (matrix * self._units())[:, used]
        sizes = np.abs(loadings).max(axis=1)
        loadings /= sizes[:, None]
        combined = loadings @ self._standardized_cov()[np.ix_(used, used)] @ loadings.T
        effect, sd = matrix[:, used] @ self.params.to_numpy()[used], np.sqrt(np.diag(combined))
        return effect, sd * sizes, (effect - null) / (sd * sizes), combined / np.outer(sd, sd)

    @abstractmethod
    def _standardized_cov(self) -> Array:
        """The covariance of ``params / _units()``, which cannot overflow in any units."""

    @abstractmethod
    def _units(self) -> Array:
        """The unit of each parameter in `_standardized_cov`."""


def _constraints(hypothesis: Hypothesis, names: list[str]) -> tuple[Array, Array]:
    try:
        found = patsy.DesignInfo(names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError, TypeError) as error:
        raise ValueError(
            f"r_matrix must be text such as '{names[0]} = 0', a matrix R or a pair (R, q), in "
            f"the parameters {names}; got {hypothesis!r}: {getattr(error, 'message', error)}"
        ) from None
    matrix, null = found.coefs, found.constants.ravel()
    if not (np.isfinite(matrix).all() and np.isfinite(null).all() and matrix.any(axis=1).all()):
        raise ValueError(
            f"Each row of r_matrix must be finite and involve a parameter; got {hypothesis!r}."
        )
    return matrix, null


def _refuse_null_on_bound(
    matrix: Array, null: Array, names: list[str], ranges: Mapping[str, tuple[float, float]]
) -> None:
    inverse = np.linalg.pinv(matrix)
    solution = inverse @ null
    if not np.allclose(matrix @ solution, null, rtol=1e-8, atol=1e-8 * np.abs(null).max()):
        raise ValueError("The rows of r_matrix contradict each other. Test them one at a time.")
    is_determined = np.diag(inverse @ matrix) > 1 - 1e-9
    rounding = 1e-12 * np.abs(inverse) @ np.abs(null)
    for i in np.flatnonzero(is_determined):
        name, value, slack = names[i], solution[i], rounding[i]
        low, high = ranges.get(name, (-math.inf, math.inf))
        if not low + slack < value < high - slack:
            raise ValueError(
                f"A t or Wald test needs {name} inside ({low:g}, {high:g}) under the hypothesis; "
                f"got {name} = {value:.6g}. For normality, use boundary_test()."
            )
