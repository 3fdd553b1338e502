"""The two models of the paper's family, minimum distance and maximum likelihood, with results."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hgmfam._checks import check_numbers
from hgmfam._typing import Array, Data, DataOrModel, Numbers
from hgmfam.distribution.family import hgm
from hgmfam.distribution.fitting import bound_findings, convergence_findings, risk_remedy
from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.findings import Finding, issue, note, option
from hgmfam.inference import influence
from hgmfam.inference.asymptotics import Standardize
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import improvement
from hgmfam.inference.risk import profile_ends, risk_intervals, standard_risk, wald_ends
from hgmfam.inference.standardizations import Fixed
from hgmfam.inputs.containers import like
from hgmfam.inputs.fitted.residuals import REGRESSION
from hgmfam.inputs.sample import Missing, Sample, prepare
from hgmfam.inputs.value_checks import check_known_scale
from hgmfam.models import summary_tables as tables
from hgmfam.models.base import CovType, HGMModel, check_lags, require_data
from hgmfam.models.parameter_results import ESTIMATED, FIXED, ON_BOUND
from hgmfam.models.results import HGMResults, LikelihoodResults, critical_z
from hgmfam.normality.result import NormalityTestResult, normality_verdict
from hgmfam.normality.runs import Method
from hgmfam.normality.verdicts import shape_of
from hgmfam.output.tables import Table, number

_Results = TypeVar("_Results", bound="PaperResults")


class PaperFit(NamedTuple):
    """The output of a fit, as plain numbers. The results class derives everything else."""

    loc: float
    scale: float
    c: float
    statistic: float
    converged: bool
    cov_type: str
    lags: int
    # The covariance of location / scale, log scale and c, which cannot overflow in any units.
    cov: Array
    # The factor by which serial dependence inflates the likelihood-ratio statistic for c.
    profile_factor: float = 1.0


class PaperModel(HGMModel):
    """Base class of `HGMMinDist` and `HGMLikelihood`."""

    def __init__(
        self, endog: DataOrModel | Sample, exog: Data | None, missing: Missing, method: Method
    ) -> None:
        self.method, self.c_max = method, method.settings.c_max
        # `load` passes a Sample, which was checked when the model was first fitted.
        if not isinstance(endog, Sample):
            endog = prepare(endog, [method.test], exog, missing, "endog")
            endog.findings += check_known_scale(endog.ordered[None], method.plug_in)
        super().__init__(endog, ["loc", "scale", "c"])

    def _influence(self, z: Array, ordered: Array, c: float) -> tuple[Array, float]:
        """The influence function, and the variance of c if the likelihood implies one."""
        plug_in, settings = self.method.plug_in, self.method.settings
        if self.method.test == "lr":
            return influence.likelihood_influence(z, c, self.c_max)
        if plug_in is None:
            return influence.joint_influence(z, ordered, c, settings), math.nan
        return influence.plug_in_influence(z, ordered, c, plug_in, settings), math.nan

    def _fit(
        self, results: type[_Results], cov_type: CovType, cov_kwds: Mapping[str, int] | None
    ) -> _Results:
        sample = require_data(self.sample)
        lags = check_lags(cov_type, cov_kwds, sample.values.size)
        loc, scale, c, statistic, converged = self.method.estimate(sample.ordered[None]).first()
        with np.errstate(over="ignore"):
            z, ordered = (sample.values - loc) / scale, (sample.ordered - loc) / scale
        effects, implied_variance = self._influence(z, ordered, c)
        centred = abs(z.mean() + loc / scale) < 1e-9
        if sample.source == REGRESSION and centred and self.method.test != "fixed":
            effects[:, 0] -= z  # the intercept has already taken the mean out of the residuals
        cov = influence.covariance(effects, lags)
        factor = float(cov[2, 2] / implied_variance) if lags and implied_variance > 0 else 1.0
        fit = PaperFit(loc, scale, c, statistic, converged, cov_type, lags, cov, factor)
        res = results(self, fit)
        issue(*res._fit_findings())
        return res


class PaperResults(HGMResults):
    """Base class of `HGMMinDistResults` and `HGMLikelihoodResults`."""

    model: PaperModel
    _family, _column_heading = hgm, "HGM"
    _standard_risk = staticmethod(standard_risk)

    def __init__(self, model: PaperModel, fit: PaperFit, stored: dict | None = None) -> None:
        test, plug_in = model.method.test, model.method.plug_in
        count = model.sample.parameter_count(1, loc=test != "fixed", scale=test != "fixed")
        super().__init__(model, fit[:3], model.sample, count, stored)
        self._fit, self._shapes = fit, np.array([fit.c])
        self._shape_ends: dict[float, Array] = {}
        self.loc, self.scale, self.c = fit[:3]
        self.statistic, self.converged, self.cov_type = fit.statistic, fit.converged, fit.cov_type
        self._ranges = {"scale": (0.0, math.inf), "c": (1.5, model.c_max)}
        distance = f"minimum distance, {test}" + (f" ({plug_in.label})" if plug_in else "")
        self._title = f"HGM {'maximum likelihood' if test == 'lr' else distance}"
        self._legend = f"HGM, c = {self.c:.3f}"

    @classmethod
    def _from_saved(cls, model: PaperModel, saved: dict, stored: dict | None) -> PaperResults:
        cov = np.array(saved["cov"], dtype=float).reshape(3, 3)
        return cls(model, PaperFit(**{**saved, "cov": cov}), stored)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: loc={self.loc:.4g}, scale={self.scale:.4g}, "
            f"c={self.c:.4f}, nobs={self.nobs}; see summary()>"
        )

    @property
    def status(self) -> pd.Series:
        """For each parameter: "estimated", "fixed" or "on a bound"."""
        # loc has no sampling variance under standardize="fixed", or when an intercept forces the
        # residuals to have mean zero.
        states = [FIXED if v < 1e-24 else ESTIMATED for v in np.diag(self._fit.cov)[:2]]
        shape = ESTIMATED if 1.5 < self.c < self.model.c_max else ON_BOUND
        return pd.Series([*states, shape], self.params.index)

    def profile(self, c: ArrayLike) -> Numbers:
        """
        How much better than the normal each shape fits, in the units of `statistic`.

        Parameters
        ----------
        c : array_like
            Shapes from 1.5 to ``c_max``.

        Returns
        -------
        float or ndarray
            The profile of the criterion or the likelihood. Its maximum is `statistic`.
        """
        shapes, method = check_numbers("c", c), self.model.method
        if not np.all((shapes >= 1.5) & (shapes <= method.settings.c_max)):
            raise ValueError(f"c must be from 1.5 to c_max = {method.settings.c_max:g}; got {c!r}.")
        ordered = self._data.ordered
        gains = improvement(method.test, ordered, shapes.ravel(), method.settings, method.plug_in)
        return like(c, gains.reshape(shapes.shape))

    def _risk_limits(self, p: Array, critical: float) -> tuple[Array, Array, Array]:
        params = np.array([self.loc, self.scale, self.c])
        return risk_intervals(p, params, self._fit.cov, self._interval_ends(critical), critical)

    def _confidence_limits(self, critical: float) -> Array:
        offsets = critical * np.sqrt(np.diag(self._fit.cov)[:2, None]) * [-1, 1]
        loc, scale = self.loc + self.scale * offsets[0], self.scale * np.exp(offsets[1])
        return np.array([loc, scale, self._interval_ends(critical)[:, 2]])

    def _interval_ends(self, critical: float) -> Array:
        """The (loc, scale, c) at the two ends of the interval for c."""
        fit, method, c_max = self._fit, self.model.method, self.model.c_max
        if method.test != "lr":
            return wald_ends(np.array(fit[:3]), fit.cov, critical, c_max, method.plug_in is None)
        if critical not in self._shape_ends:
            ordered, z = self._data.ordered, critical * math.sqrt(fit.profile_factor)
            self._shape_ends[critical] = profile_ends(ordered, fit.c, fit.statistic, z, c_max)
        return self._shape_ends[critical]

    def _units(self) -> Array:
        return np.array([self.scale, self.scale, 1.0])

    def _standardized_cov(self) -> Array:
        return self._fit.cov

    def _fit_data(self) -> dict[str, Any]:
        return self._fit._asdict()

    def _profile_curve(self) -> tuple[str, Array, Array]:
        upper = self.conf_int().loc["c", "upper"]
        shapes = np.linspace(1.5, min(self.model.c_max, 1.5 + 1.6 * (upper - 1.5)), 61)
        return "c", shapes, np.asarray(self.profile(shapes))

    def _verdict(self, tests: Sequence[NormalityTestResult], alpha: float) -> str:
        return normality_verdict(tests[-4], tests[-3:], shape_of(self.sample.ordered, alpha), alpha)

    def _estimates_table(self, alpha: float) -> Table:
        rows = []
        intervals = self._confidence_limits(critical_z(alpha))
        columns = self.params.index, self.params, self.bse, intervals
        for name, value, error, limits in zip(*columns, strict=True):
            known = self.model.method.test == "fixed" and name != "c"
            rest = [FIXED, "", ""] if known else map(number, [error, *limits])
            rows.append([name, number(value), *rest])
        header = ["", "estimate", "std err", *tables.interval_header(alpha)]
        title = tables.estimates_title(self.cov_type, self._fit.lags, "c = 1.5 is the normal")
        return Table(rows, header, title)

    def _fit_findings(self, for_risk: bool = False) -> list[Finding]:
        method, c_max = self.model.method, self.model.c_max
        is_needed = for_risk or self.c < c_max or method.rejects_clearly(self.statistic, self.nobs)
        return bound_findings(self.c, c_max, bool(is_needed)) + convergence_findings(self.converged)

    def _notes(self, tests: Sequence[NormalityTestResult], alpha: float) -> Iterator[Finding]:
        test, c_max = self.model.method.test, self.model.c_max
        if test == "fixed":
            message = (
                "This test takes loc and scale as known. If they are wrong, or were estimated from "
                "these data, its p-value does not hold."
            )
            yield note("scale_taken_as_known", message, ["loc", "scale"])
        elif test == "moments":
            message = (
                "Heavy tails inflate the standard deviation, which hides them from this fit: the "
                "test has almost no power, the VaR ignores the tails, and the standard errors are "
                f"too small. To test, use {option('standardize', 'robust', '--method')}. "
            )
            yield note("moments_hide_tails", message + risk_remedy())
        elif test == "robust" and self.c < c_max and any(t.pvalue <= alpha for t in tests[1:]):
            message = "The median and IQR give a valid test, but bias c and the VaR downwards. "
            yield note("robust_fit_biased", message + risk_remedy(), ["c"])
        if self.c == 1.5:
            message = "The estimate of c is on the boundary: the fitted distribution is normal."
            yield note("c_at_normal", message, ["c"])
        elif self.c < c_max <= self._interval_ends(critical_z(alpha))[1, 2]:
            message = f"The interval for c is cut off at c_max = {c_max:g}."
            yield note("c_interval_cut_off", message, ["c"])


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
