"""The members that statsmodels users expect of a result: standard errors, tests, predictions."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import Results
from statsmodels.stats.contrast import ContrastResults

from hgmfam._typing import Array, Data
from hgmfam.models import wald
from hgmfam.models.base import HGMModel
from hgmfam.models.design_matrix import Variables
from hgmfam.models.wald import ESTIMATED, Hypothesis


class ParameterResults(Results):
    """Estimates with their covariance. `HGMResults` adds the fitted distribution."""

    model: HGMModel
    params: pd.Series

    @property
    def status(self) -> pd.Series:
        """For each parameter: "estimated", "fixed", "on a bound" or "not identified"."""
        raise NotImplementedError

    @property
    def df_resid(self) -> int:
        """The number of values less the number of parameters estimated."""
        raise NotImplementedError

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
        ranges = [self._ranges().get(name, (-math.inf, math.inf)) for name in self.params.index]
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
        found = self._contrast(r_matrix)
        score = {"t": found.z} if use_t else {"statistic": found.z, "distribution": "norm"}
        return ContrastResults(effect=found.effect, sd=found.sd, df_denom=self.df_resid, **score)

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
        value, count = self._contrast(r_matrix).chi_squared()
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

    def _contrast(self, hypothesis: Hypothesis) -> wald.Contrast:
        cov, units = self._standardized_cov(), self._units()
        return wald.contrast(hypothesis, self.params, cov, units, self.status, self._ranges())

    def _standardized_cov(self) -> Array:
        """The covariance of ``params / _units()``, which cannot overflow in any units."""
        raise NotImplementedError

    def _units(self) -> Array:
        raise NotImplementedError

    def _ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter that has one."""
        raise NotImplementedError
