"""The maximum-likelihood model and its results."""

from __future__ import annotations

import math
from collections.abc import Mapping

from hgmfam._typing import Array, Data, DataOrModel
from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.inference.criterion import Settings
from hgmfam.inputs.sample import Missing
from hgmfam.models.base import CovType
from hgmfam.models.paper.base import PaperModel, PaperResults
from hgmfam.models.results import LikelihoodResults
from hgmfam.normality.runs import Method


class HGMLikelihood(PaperModel):
    """
    Fit the HGM family by maximum likelihood, and test normality by the likelihood ratio.

    Parameters
    ----------
    endog : array_like or fitted model
        As for `HGMMinDist`.
    exog : array_like, optional
        Regressors. The least-squares residuals are then fitted. No constant is added.
    c_max : float
        The largest c searched, at most 100.
    missing : {"drop", "raise"}
        What to do with missing values.

    See Also
    --------
    GenHGMLikelihood : A free tail index and skew, and coefficients fitted jointly.
    hgm_lr_test : The same test as a function.

    Examples
    --------
    >>> from hgmfam import HGMLikelihood, hgm
    >>> x = hgm.rvs(2.0, loc=3, scale=0.01, size=100_000, random_state=0)
    >>> res = HGMLikelihood(x).fit()
    >>> print(f"{res.loc:.3f} {res.scale:.3f} {res.c:.1f}")
    3.000 0.010 2.0
    """

    saved_as = "HGMLikelihood"

    def __init__(
        self,
        endog: DataOrModel,
        exog: Data | None = None,
        *,
        c_max: float = DEFAULT_C_MAX,
        missing: Missing = "drop",
    ) -> None:
        super().__init__(endog, exog, missing, Method("lr", Settings.checked(c_max=c_max)))
        self.options = {"c_max": self.c_max}

    def fit(
        self, cov_type: CovType = "iid", cov_kwds: Mapping[str, int] | None = None
    ) -> HGMLikelihoodResults:
        """
        Find the global maximum of the likelihood, on the boundary or inside.

        Parameters
        ----------
        cov_type : {"iid", "HAC"}
            "HAC" gives standard errors and intervals that allow for serial dependence.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` for "HAC"; the default is 1.3 times the root of the sample size.

        Returns
        -------
        HGMLikelihoodResults
            Estimates, the likelihood-ratio test and risk figures.

        Examples
        --------
        >>> import numpy as np
        >>> from hgmfam import HGMLikelihood
        >>> res = HGMLikelihood(np.linspace(-1, 1, 200)).fit()  # lighter tails than the normal
        >>> res.c, res.statistic, res.pvalue
        (1.5, 0.0, 1.0)
        """
        return self._fit(HGMLikelihoodResults, cov_type, cov_kwds)


class HGMLikelihoodResults(PaperResults, LikelihoodResults):
    """
    What `HGMLikelihood.fit` returns.

    The interval for c comes from the profile likelihood. Where c is on a bound, its standard
    error is NaN and those of the location and scale take c as given.

    Examples
    --------
    >>> from hgmfam import HGMLikelihood, hgm
    >>> res = HGMLikelihood(hgm.rvs(2.0, size=2000, random_state=0)).fit()
    >>> lower, upper = res.conf_int().loc["c"]
    >>> lower < 2.0 < upper
    True
    """

    def _standardized_cov(self) -> Array:
        cov = self._fit.cov.copy()
        if not 1.5 < self.c < self.model.c_max:
            cov[2] = cov[:, 2] = math.nan
        return cov
