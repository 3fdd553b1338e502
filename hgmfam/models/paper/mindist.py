"""The minimum-distance model and its results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict

from hgmfam._typing import Data, DataOrModel
from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.inference.asymptotics import Standardize
from hgmfam.inference.criterion import Settings
from hgmfam.inference.standardizations import Fixed
from hgmfam.inputs.sample import Missing
from hgmfam.models.base import CovType
from hgmfam.models.paper.base import PaperModel, PaperResults
from hgmfam.normality.runs import Method


class HGMMinDist(PaperModel):
    """
    Fit the HGM family by minimum distance, and test the normal boundary c = 3/2.

    Parameters
    ----------
    endog : array_like or fitted model
        Returns, as a list, array, masked array, pandas or polars Series, or one-column
        frame. A statsmodels regression gives its residuals, and an arch result its
        standardised residuals.
    exog : array_like, optional
        Regressors. The least-squares residuals are then fitted. As in statsmodels,
        no constant is added.
    standardize : {"robust", "moments", "fixed", "joint"}
        How location and scale are found. "robust", the paper's choice, uses the median and
        the IQR. It is meant for testing: its estimates of c and the VaR are too low for HGM
        data. "moments" uses the mean and the standard deviation, and "fixed" takes `loc` and
        `scale` as known. "joint" estimates them together with c, and is consistent.
    loc, scale : float, optional
        For "fixed" only; 0 and 1 unless given.
    tail_weight : float
        The criterion's weight on the tails, in [0, 1).
    nodes : int
        The number of points at which the criterion compares the cdfs, from 11 to 10,001.
    c_max : float
        The largest c searched, at most 100.
    missing : {"drop", "raise"}
        What to do with missing values.

    See Also
    --------
    HGMLikelihood : A more powerful test and a more precise estimate.
    hgm_test : The same test as a function.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hgmfam import HGMMinDist
    >>> returns = 100 * sp500.load()["Adj Close"].pct_change()
    >>> res = HGMMinDist(returns).fit()
    >>> print(f"c = {res.c:.2f}, rejected: {res.pvalue < 0.05}")
    c = 1.69, rejected: True
    """

    saved_as = "HGMMinDist"

    def __init__(
        self,
        endog: DataOrModel,
        exog: Data | None = None,
        *,
        standardize: Standardize = "robust",
        loc: float | None = None,
        scale: float | None = None,
        tail_weight: float = 0.5,
        nodes: int = 301,
        c_max: float = DEFAULT_C_MAX,
        missing: Missing = "drop",
    ) -> None:
        settings = Settings.checked(tail_weight, nodes, c_max)
        method = Method.minimum_distance(standardize, loc, scale, settings)
        super().__init__(endog, exog, missing, method)
        self.standardize = standardize
        self.tail_weight, self.nodes = settings.tail_weight, settings.nodes
        known = asdict(method.plug_in) if isinstance(method.plug_in, Fixed) else {}
        self.options = {"standardize": standardize, **known, **asdict(settings)}

    def fit(
        self, cov_type: CovType = "iid", cov_kwds: Mapping[str, int] | None = None
    ) -> HGMMinDistResults:
        """
        Minimise the distance between the empirical cdf and the family's.

        Parameters
        ----------
        cov_type : {"iid", "HAC"}
            "HAC" gives standard errors and intervals that allow for serial dependence.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` for "HAC"; the default is 1.3 times the root of the sample size.

        Returns
        -------
        HGMMinDistResults
            Estimates, the boundary test and risk figures.

        Examples
        --------
        >>> from hgmfam import HGMMinDist, hgm
        >>> x = hgm.rvs(2.0, size=100_000, random_state=0)
        >>> round(HGMMinDist(x, standardize="joint").fit(cov_type="HAC").c, 1)
        2.0
        """
        return self._fit(HGMMinDistResults, cov_type, cov_kwds)


class HGMMinDistResults(PaperResults):
    """
    What `HGMMinDist.fit` returns.

    Examples
    --------
    >>> from hgmfam import HGMMinDist, hgm
    >>> res = HGMMinDist(hgm.rvs(2.0, size=2000, random_state=0)).fit()
    >>> list(res.params.index)
    ['loc', 'scale', 'c']
    """
