"""The maximum-likelihood model of several series, and its results."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from hgmfam._checks import check_count, check_level, check_number, check_tail_probability
from hgmfam._json import to_json_data
from hgmfam._typing import DataOrModel, FilePath, Numbers, Panels
from hgmfam.distribution.fitting import convergence_findings
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.distribution.multivariate import kernels, likelihood
from hgmfam.distribution.multivariate.family import Weights, multivariate_hgm
from hgmfam.findings import Finding, issue, note, option, remedy, warning
from hgmfam.inference.generalized import standard_risk
from hgmfam.inference.information_criteria import information_criteria
from hgmfam.inference.multivariate.garch_bootstrap import GarchFilters
from hgmfam.inputs.containers import like
from hgmfam.inputs.sample import Missing
from hgmfam.inputs.value_checks import check_gross_returns
from hgmfam.joint import summary
from hgmfam.joint.functions import HGM, ON_SCORES, RIVALS, joint_tests, withheld_findings
from hgmfam.joint.sample import JointSample, Volatility, prepare_joint
from hgmfam.normality.result import NormalityTestResult, describe_test
from hgmfam.output.labels import decode_index, encode_index
from hgmfam.output.results import result_dict
from hgmfam.output.saved_files import decode_findings, encode_findings, write_saved
from hgmfam.output.tables import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.stats.distributions import rv_frozen

# The rival tests take time proportional to the square of the rows, so longer samples omit them.
_RIVALS_UP_TO = 30_000
# The bootstrap for the normal scores takes about ten seconds for a table of this many values.
_SCORES_UP_TO = 500_000
_NO_COVARIANCE = (
    "With nu at or below 2 the fitted distribution has no finite covariance. The shape matrix and "
    "the correlations always exist. For a covariance, fix nu above 2."
)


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
        self.sample = prepare_joint(endog, remedy("endog", "The file"), volatility, missing)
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


class MultivariateHGMResults:
    """
    The fit of `MultivariateHGM`.

    Examples
    --------
    >>> from hgmfam import MultivariateHGM, multivariate_hgm
    >>> x = multivariate_hgm([0, 0, 0], mixing=1, nu=4).rvs(300, random_state=0)
    >>> x[7] *= 100  # a row in the wrong units
    >>> res = MultivariateHGM(x).fit()
    >>> print(res.weights.idxmin(), res.boundary_test().pvalue < 0.01)
    7 True
    """

    def __init__(self, model: MultivariateHGM, estimates: likelihood.Estimates) -> None:
        self.model, self._estimates = model, estimates
        self._frame = model.sample.frame
        columns = self._frame.columns
        #: The number of rows used.
        self.nobs: int = len(self._frame)
        #: The number of rows dropped because they had a missing value.
        self.n_missing: int = model.sample.dropped
        #: The location, which is a weighted mean.
        self.loc: pd.Series = pd.Series(estimates.loc, columns, name="loc", copy=True)
        #: The shape matrix. It is the covariance matrix only for the normal; see `cov`.
        self.shape: pd.DataFrame = pd.DataFrame(estimates.shape, columns, columns, copy=True)
        #: From 0, the normal, to 1, Student's t.
        self.mixing: float = float(estimates.mixing)
        #: The tail index; NaN if it was estimated and the fit is the normal.
        self.nu: float = float(estimates.nu) if self.mixing or model.nu else math.nan
        #: Whether the optimiser converged.
        self.converged: bool = bool(estimates.converged)
        #: The log-likelihood at the estimates; for residuals, that of the data behind them.
        self.llf: float = float(estimates.loglikelihood + model.sample.log_jacobian)
        count = columns.size * (columns.size + 3) // 2 + (2 if model.nu is None else 1)
        criteria = information_criteria(self.llf, count + model.sample.n_estimated, self.nobs)
        #: Akaike's criterion. Like `bic`, it counts the parameters of a filter or a fitted model.
        self.aic: float = criteria["aic"]
        #: Schwarz's criterion.
        self.bic: float = criteria["bic"]
        #: The fitted distribution, as a frozen `multivariate_hgm`.
        self.dist = multivariate_hgm(self.loc, estimates.shape, estimates.mixing, estimates.nu)
        self._q = self.dist._squared_distances(self._frame.to_numpy())

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.dist.dim} series, mixing={self.mixing:.4g}, "
            f"nu={self.nu:.4g}, nobs={self.nobs}; see summary()>"
        )

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings about the data and the fit."""
        found = self._fit_findings()
        if self.mixing and self.nu <= 2 and not found:
            found.append(note("no_covariance", _NO_COVARIANCE))
        if self.mixing and self.model.sample.filters is None:
            found += summary.clustering_findings(self.distances)
        return [*self.model.sample.findings, *found, *withheld_findings(self.dist.dim)]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the fitted distribution, which is infinite for ``nu <= 2``."""
        if self.mixing and self.nu <= 2:
            issue(warning("infinite_covariance", _NO_COVARIANCE))
        return pd.DataFrame(self.dist.cov, self.shape.index, self.shape.columns)

    @property
    def corr(self) -> pd.DataFrame:
        """The correlation matrix implied by `shape`, which exists for every nu."""
        scales = np.sqrt(np.diag(self.shape))
        return self.shape / np.outer(scales, scales)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of mixing and nu; NaN for one that is fixed or on a bound."""
        free_nu = self.mixing > 0 and self.model.nu is None and self.nu not in NU_RANGE
        free = np.array([0 < self.mixing < 1, free_nu])
        errors = likelihood.standard_errors(self._q, *self._shapes, free)
        return pd.Series(errors, ["mixing", "nu"], name="bse")

    @property
    def distances(self) -> pd.Series:
        """Each row's Mahalanobis distance from `loc`, in the metric of `shape`."""
        return pd.Series(np.sqrt(self._q), self._frame.index, name="distance")

    @property
    def weights(self) -> pd.Series:
        """Each row's weight in `loc` and `shape`. The average is 1, and outliers are near 0."""
        weights = kernels.scores(self._q, *self._shapes)[1] if self.mixing else np.ones(self.nobs)
        return pd.Series(weights, self._frame.index, name="weight")

    def outliers(self, count: int = 10) -> pd.DataFrame:
        """
        The rows that lie furthest from the centre, allowing for the correlations.

        Parameters
        ----------
        count : int
            The number of rows to list.

        Returns
        -------
        DataFrame
            Indexed by date, with the furthest first: the ``distance``, the ``weight`` in the fit,
            the ``series`` that moved most relative to its scale, and that series' ``value``.
        """
        at = np.argsort(-self._q, kind="stable")[: check_count("count", count)]
        rows = self._frame.to_numpy()[at]
        largest = (np.abs(rows - self.dist.loc) / np.sqrt(np.diag(self.dist.shape))).argmax(axis=1)
        columns = {
            "distance": np.sqrt(self._q[at]),
            "weight": self.weights.to_numpy()[at],
            "series": self._frame.columns[largest].tolist(),
            "value": rows[np.arange(at.size), largest],
        }
        return pd.DataFrame(columns, self._frame.index[at])

    def boundary_test(self) -> NormalityTestResult:
        """`multivariate_hgm_test` of the sample. Its nu is free, even if the model's is fixed."""
        values, sample = self._frame.to_numpy(), self.model.sample
        tests = self._tests if sample.filters else joint_tests(values, [HGM])
        return tests[0].with_findings(sample.findings)

    def value_at_risk(self, weights: Weights, p: ArrayLike = 0.01) -> Numbers:
        """
        The loss of a portfolio that is exceeded with tail probability `p`.

        It describes the whole sample. For a forecast of the next day, use `RiskModel`.

        Parameters
        ----------
        weights : array_like, Series or dict
            The weight of each column, in order or by name. A short position is negative.
        p : float or array_like
            Tail probabilities.

        Returns
        -------
        float, ndarray or Series
            A positive loss, in the units of the returns.
        """
        return like(p, -self._portfolio(weights).ppf(check_tail_probability(p)))

    def expected_shortfall(self, weights: Weights, p: ArrayLike = 0.01) -> Numbers:
        """A portfolio's mean loss beyond its VaR. The arguments are those of `value_at_risk`."""
        gain = self._portfolio(weights)
        shortfall = standard_risk(check_tail_probability(p), *gain.args)[1]
        if np.isinf(shortfall).any():
            issue(warning("infinite_portfolio_es", "The ES is infinite at nu = 1. Use the VaR."))
        return like(p, gain.kwds["scale"] * shortfall - gain.kwds["loc"])

    def summary(self, alpha: float = 0.05, *, brief: bool = False) -> Summary:
        """
        The estimates, the tests, the most outlying rows and a verdict.

        Parameters
        ----------
        alpha : float
            The level of the verdict.
        brief : bool
            Give only the estimated tails, the verdict and the warnings, in at most 20 lines.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        tables = [
            summary.fit_table({"": self}),
            summary.test_table({"": self._tests}),
            summary.series_table(self),
            summary.outlier_table(self),
        ]
        title = f"Multivariate HGM fit to {self.dist.dim} series"
        verdict, answer = summary.verdict(self._tests, check_level(alpha)), summary.answer(self)
        full = Summary(title, tables, verdict, self.findings, answer=[answer])
        return full.brief() if brief else full

    def plot(self, axes: Panels | None = None) -> Figure:
        """
        Plot the distance of each row by date, and the tail of the distances against the fit.

        Parameters
        ----------
        axes : sequence of two matplotlib Axes, optional
            The axes to draw on. By default a new figure is created.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from hgmfam.plotting import distributions, panels

        figure, (by_date, tail) = panels(axes, 1, 2)
        dim, median = self.dist.dim, np.median(self._q)
        normal = stats.chi(dim, scale=math.sqrt(median / stats.chi2.median(dim)))
        distributions.plot_distances(self.distances, normal.isf(1 / self.nobs), ax=by_date)
        survivals = {
            "Normal, same median": normal.sf,
            "Fitted": lambda points: kernels.distance_survival(points, *self._shapes),
        }
        distributions.plot_distance_tail(np.sqrt(self._q), survivals, ax=tail)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The estimates, the tests, the ten most outlying rows and the verdict, as plain data."""
        outliers = self.outliers()
        document = {
            "model": "MultivariateHGM",
            "source": self.model.sample.source,
            "columns": self._frame.columns.tolist(),
            **{name: getattr(self, name) for name in ("nobs", "n_missing", "mixing", "nu", "bse")},
            **{name: getattr(self, name) for name in ("converged", "llf", "aic", "bic")},
            **{name: getattr(self.dist, name) for name in ("loc", "shape", "cov")},
            "tests": [describe_test(test) for test in self._tests],
            "outliers": outliers.reset_index(drop=True).assign(row=outliers.index.tolist()),
            "verdict": summary.verdict(self._tests, 0.05),
        }
        return result_dict(document, self.findings)

    def save(self, path: FilePath) -> None:
        """Write the result and its data as versioned JSON, which `hgmfam.load` opens."""
        sample = self.model.sample._asdict()
        frame, findings, filters = (sample.pop(key) for key in ("frame", "findings", "filters"))
        sample |= {"index": encode_index(frame.index), "columns": encode_index(frame.columns)}
        sample |= {"notes": list(map(str, findings)), "findings": encode_findings(findings)}
        sample |= to_json_data({"values": frame.to_numpy(), "filters": filters})
        document = {"model": "MultivariateHGM", "options": {"nu": self.model.nu}, "sample": sample}
        write_saved(path, document | {"fit": to_json_data(self._estimates._asdict())})

    def _portfolio(self, weights: Weights) -> rv_frozen:
        if self.model.sample.filters:
            raise ValueError(
                "This fit is to GARCH residuals, which have no units, so it gives no VaR or ES. "
                "Omit volatility, or forecast them with RiskModel(returns, weights=weights)."
            )
        return self.dist.linear_combination(weights)

    @property
    def _shapes(self) -> tuple[int, float, float]:
        return self.dist.dim, self.dist.mixing, self.dist.nu

    @cached_property
    def _tests(self) -> list[NormalityTestResult]:
        """The HGM test first, then its rivals and the test on normal scores."""
        names = [HGM, *RIVALS] if self.nobs <= _RIVALS_UP_TO else [HGM]
        names += [ON_SCORES] if self._frame.size <= _SCORES_UP_TO else []
        return joint_tests(self._frame.to_numpy(), names, self.model.sample.filters)

    def _fit_findings(self) -> list[Finding]:
        if self.converged and self.model.nu is None and self.nu == NU_RANGE[0]:
            message = (
                "The estimate of nu is 1, the lowest value searched, so the fit has no mean or "
                f"covariance. Look for errors in the most outlying rows, or use {option('nu', 4)}."
            )
            return [warning("joint_nu_at_lower_bound", message, ["nu"])]
        return convergence_findings(self.converged)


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
