"""The maximum-likelihood model of several series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hgmfam._checks import check_number
from hgmfam._typing import DataOrModel
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.distribution.multivariate import likelihood
from hgmfam.findings import issue, remedy
from hgmfam.inference.multivariate.garch_bootstrap import GarchFilters
from hgmfam.inputs.joint_sample import JointSample
from hgmfam.inputs.sample import Missing
from hgmfam.inputs.value_checks import check_gross_returns
from hgmfam.joint.filtering import Volatility, joint_sample
from hgmfam.joint.results import MultivariateHGMResults
from hgmfam.output.labels import decode_index
from hgmfam.output.saved_files import decode_findings


class MultivariateHGM:
    """
    Fit `multivariate_hgm` to several series by maximum likelihood.

    Outlying rows get small weights, so the location and the covariance are robust.

    Parameters
    ----------
    endog : DataFrame, 2-D array or fitted model
        A column for each series, and more than twice as many rows as columns; or a VAR, VECM
        or VARMAX result, whose residuals are fitted.
    nu : float, optional
        Fix the tail index at this value, from 1 to 60. At 2, every margin has the paper's
        distribution. By default it is estimated.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    volatility : {None, "garch"}
        With "garch", fit a Gaussian GARCH(1,1) to each column on its own days, and use the
        standardised residuals of the common rows. The p-values are then bootstrapped, which
        takes a few seconds, and stop at 0.005.

    See Also
    --------
    multivariate_hgm_test : Its test of normality as a function.

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam import MultivariateHGM, example_returns
    >>> returns = pd.DataFrame({name: example_returns(name) for name in ("sp500", "nasdaq")})
    >>> res = MultivariateHGM(returns["2007":"2009"]).fit()
    >>> print(res.outliers().index[0].date(), f"{res.value_at_risk([0.5, 0.5]):.1f}")
    2008-10-28 5.1
    >>> filtered = MultivariateHGM(returns["2007":"2009"], volatility="garch").fit()
    >>> filtered.bic < res.bic
    True
    """

    def __init__(
        self,
        endog: DataOrModel,
        *,
        nu: float | None = None,
        missing: Missing = "drop",
        volatility: Volatility = None,
    ) -> None:
        self.nu = None if nu is None else check_number("nu", nu, *NU_RANGE, "[]")
        if isinstance(endog, JointSample):  # It has been checked, as a saved sample has.
            self.sample = endog
            return
        self.sample = joint_sample(endog, remedy("endog", "The file"), volatility, missing)
        for name, column in self.sample.frame.items():
            if found := check_gross_returns(column.to_numpy(), f"The column {name!r}", [name]):
                self.sample.findings.extend(found)
                break

    def fit(self) -> MultivariateHGMResults:
        """
        Maximise the likelihood over the location, the shape matrix, mixing and nu.

        Returns
        -------
        MultivariateHGMResults
            The estimates, the tests, the outlying rows, and the risk of any portfolio.
        """
        estimates = likelihood.fit(self.sample.frame.to_numpy(), self.nu)
        results = MultivariateHGMResults(self, estimates)
        issue(*results._fit_findings())
        return results


def rebuild(document: dict[str, Any]) -> MultivariateHGMResults:
    """The result that a saved document describes. Nothing is refitted."""
    saved, fit = document["sample"], document["fit"]
    labels = (decode_index(saved[axis]) for axis in ("index", "columns"))
    frame = pd.DataFrame(np.array(saved["values"], dtype=float), *labels)
    terms = {key: saved.get(key, 0) for key in ("n_estimated", "log_jacobian")}
    sample = JointSample(frame, saved["dropped"], saved["source"], decode_findings(saved), **terms)
    if saved.get("filters"):
        sample = sample._replace(filters=GarchFilters(*map(np.array, saved["filters"])))
    arrays = {name: np.array(fit[name], dtype=float) for name in ("loc", "shape")}
    model = MultivariateHGM(sample, **document["options"])
    return MultivariateHGMResults(model, likelihood.Estimates(**{**fit, **arrays}))
