"""The maximum-likelihood model of the wider family, which is also a robust regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hgmfam._checks import check_number
from hgmfam._typing import Array, Data, DataOrModel
from hgmfam.distribution.generalized import likelihood
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.findings import issue
from hgmfam.inputs.sample import Missing, Sample, prepare
from hgmfam.models.base import CovType, HGMModel, check_lags, require_data
from hgmfam.models.generalized.results import JOINT, PARAMETERS, GenHGMLikelihoodResults
from hgmfam.normality.runs import Method


class GenHGMLikelihood(HGMModel):
    """
    Fit `genhgm` by maximum likelihood, to a series or to the errors of a regression.

    Parameters
    ----------
    endog : array_like or fitted model
        As for `HGMMinDist`.
    exog : array_like, optional
        Regressors. Their coefficients are estimated with the shapes, so outliers have little
        influence on them. As in statsmodels, no constant is added.
    nu : float, optional
        Hold the tail index at this value, from 1 to 60. By default it is estimated.
    skew : float, optional
        Hold the skew at this value, between -1 and 1. ``nu=2, skew=0`` is `hgm`.
    missing : {"drop", "raise"}
        What to do with missing values.

    See Also
    --------
    genhgm_lr_test : Its test of normality as a function.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import GenHGMLikelihood
    >>> market, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> data = {"r": 1.2 * market + noise, "market": market}
    >>> data["r"][7] = 500  # a misplaced decimal point
    >>> res = GenHGMLikelihood.from_formula("r ~ market", data).fit()
    >>> print(res.params["market"].round(1), res.weights.idxmin())
    1.2 7
    """

    saved_as = "GenHGMLikelihood"

    def __init__(
        self,
        endog: DataOrModel,
        exog: Data | None = None,
        *,
        nu: float | None = None,
        skew: float | None = None,
        missing: Missing = "drop",
    ) -> None:
        self.nu = None if nu is None else check_number("nu", nu, *NU_RANGE, "[]")
        self.skew = None if skew is None else check_number("skew", skew, -1, 1)
        self.options = {"nu": self.nu, "skew": self.skew}
        self.method = Method("lr" if self.nu == 2 else "genlr")
        # `load` passes a Sample, which was checked when the model was first fitted.
        if not isinstance(endog, Sample):
            endog = prepare(endog, ["genlr"], exog, missing, "endog")
            endog = endog if exog is None else _as_regression(endog)
        if endog.source == JOINT:
            names = [str(name) for name in pd.DataFrame(endog.exog)]
            design = pd.DataFrame(endog.exog).set_axis(names, axis=1)
            super().__init__(endog, [*names, *PARAMETERS], design)
        else:
            super().__init__(endog, ["loc", *PARAMETERS])

    def fit(
        self, cov_type: CovType = "iid", cov_kwds: Mapping[str, int] | None = None
    ) -> GenHGMLikelihoodResults:
        """
        Search for the global maximum of the likelihood, on a boundary or inside.

        Parameters
        ----------
        cov_type : {"iid", "HAC"}
            "HAC" gives standard errors and intervals that allow for serial dependence.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` for "HAC"; the default is 1.3 times the root of the sample size.

        Returns
        -------
        GenHGMLikelihoodResults
            Estimates, tests of the tails and of symmetry, and risk figures.

        Examples
        --------
        >>> import numpy as np
        >>> from hgmfam import GenHGMLikelihood
        >>> x = np.random.default_rng(0).standard_t(4, 20_000)
        >>> round(GenHGMLikelihood(x, skew=0).fit().nu)
        4
        """
        sample = require_data(self.sample)
        lags = check_lags(cov_type, cov_kwds, sample.values.size)
        found = likelihood.fit(self.endog, self.exog, **self.options)
        res = GenHGMLikelihoodResults(self, found, cov_type, lags)
        # Outliers often take nu to its bound in a regression. That spoils only the risk figures,
        # which give the warning themselves.
        deferred = "nu_at_lower_bound" if sample.source == JOINT else None
        issue(*(finding for finding in res._fit_findings() if finding.code != deferred))
        return res

    def _location_terms(self, params: Array) -> tuple[Array | None, float]:
        if self.sample.source == JOINT:
            return params[: -len(PARAMETERS)], 0.0
        return super()._location_terms(params)


def _as_regression(sample: Sample) -> Sample:
    """Check the regressors. Unnamed ones become const, x1, x2 and so on, as in statsmodels."""
    exog = pd.DataFrame(sample.exog)
    if sample.n_estimated < exog.shape[1]:
        raise ValueError(
            f"exog must have linearly independent columns; got {exog.shape[1]} of rank "
            f"{sample.n_estimated}. Drop one that is zero or a combination of the others, such as "
            "one dummy of a full set beside a constant."
        )
    if isinstance(exog.columns, pd.RangeIndex):
        is_constant = np.ptp(exog.to_numpy(), axis=0) == 0
        numbers = np.cumsum(~is_constant)
        names = ["const" if c else f"x{i}" for c, i in zip(is_constant, numbers, strict=True)]
        exog = exog.set_axis(names, axis=1)
    taken = pd.Index([*PARAMETERS, *map(str, exog.columns)])
    if not taken.is_unique:
        raise ValueError(
            f"exog's columns must have names of their own, other than {', '.join(PARAMETERS)}; "
            f"got {taken[taken.duplicated()][0]!r}. Rename that column."
        )
    return replace(sample, source=JOINT, exog=exog)
