"""The results of the multivariate model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from hgmfam._checks import check_count, check_level, check_tail_probability
from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam._typing import Array, FilePath, Numbers, Panels
from hgmfam.distribution.generalized import tails
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.distribution.multivariate import kernels, likelihood
from hgmfam.distribution.multivariate.family import Weights, multivariate_hgm
from hgmfam.exceptions import ReliabilityWarning, warn
from hgmfam.inference.information_criteria import information_criteria
from hgmfam.inputs.containers import like
from hgmfam.inputs.joint_sample import JointSample
from hgmfam.models.multivariate import summary
from hgmfam.normality import multivariate
from hgmfam.normality.result import NormalityTestResult, describe_test
from hgmfam.output.labels import encode_index
from hgmfam.output.saved_files import write_saved
from hgmfam.output.tables import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The rival tests take time proportional to the square of the rows, so longer samples omit them.
_RIVALS_UP_TO = 30_000
# The bootstrap for the normal scores takes about ten seconds for a table of this many values.
_SCORES_UP_TO = 500_000


class _Model(Protocol):
    sample: JointSample
    nu: float | None


class MultivariateHGMResults:
    """
    The fit of `MultivariateHGM`.

    Examples
    --------
    >>> from hgmfam import MultivariateHGM, multivariate_hgm
    >>> x = multivariate_hgm([0, 0, 0], mixing=1, nu=4).rvs(1000, random_state=0)
    >>> x[7] *= 100  # a row in the wrong units
    >>> res = MultivariateHGM(x).fit()
    >>> print(res.weights.idxmin(), res.boundary_test().pvalue < 0.01)
    7 True
    """

    def __init__(self, model: _Model, estimates: likelihood.Estimates) -> None:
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
        #: The log-likelihood at the estimates.
        self.llf: float = float(estimates.loglikelihood)
        count = columns.size * (columns.size + 3) // 2 + (2 if model.nu is None else 1)
        criteria = information_criteria(self.llf, count, self.nobs)
        #: Akaike's criterion.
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
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the fitted distribution, which is infinite for ``nu <= 2``."""
        if self.mixing and self.nu <= 2:
            warn(summary.NO_COVARIANCE, ReliabilityWarning)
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
        errors = likelihood.standard_errors(self._q, *self._law, free)
        return pd.Series(errors, ["mixing", "nu"], name="bse")

    @property
    def distances(self) -> pd.Series:
        """Each row's Mahalanobis distance from `loc`, in the metric of `shape`."""
        return pd.Series(np.sqrt(self._q), self._frame.index, name="distance")

    @property
    def weights(self) -> pd.Series:
        """Each row's weight in `loc` and `shape`. The average is 1, and outliers are near 0."""
        weights = kernels.scores(self._q, *self._law)[1] if self.mixing else np.ones(self.nobs)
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
        return multivariate.boundary_test(self._frame.to_numpy())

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
        return like(p, -self.dist.linear_combination(weights).ppf(check_tail_probability(p)))

    def expected_shortfall(self, weights: Weights, p: ArrayLike = 0.01) -> Numbers:
        """A portfolio's mean loss beyond its VaR. The arguments are those of `value_at_risk`."""
        law, levels = self.dist.linear_combination(weights), check_tail_probability(p)
        tail_mean = tails.lower_partial_moment(1, tails.ppf(levels, *law.args), *law.args) / levels
        if np.isinf(tail_mean).any():
            warn("The ES is infinite, because nu is 1. Use the VaR.", ReliabilityWarning)
        return like(p, -law.kwds["loc"] - law.kwds["scale"] * tail_mean)

    def summary(self, alpha: float = 0.05) -> Summary:
        """
        The estimates, the tests, the most outlying rows and a verdict.

        Parameters
        ----------
        alpha : float
            The level of the verdict.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        tables = [
            summary.fit_table({"": self}),
            summary.test_table({"": self._tests}),
            summary.series_table(self),
            summary.outlier_table(self.outliers(5), "The most outlying rows"),
        ]
        notes = [*self._notes(), *summary.test_notes(self._tests)]
        if self._tests[0].pvalue <= check_level(alpha):
            notes += [summary.clustering_note(self.distances), summary.CHANGING_CORRELATIONS]
        title = f"Multivariate HGM fit to {self.dist.dim} series"
        return Summary(title, tables, summary.verdict(self._tests, alpha), notes)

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
        from hgmfam.plotting import distances, panels

        figure, (by_date, tail) = panels(axes, 1, 2)
        dim, median = self.dist.dim, np.median(self._q)
        normal = stats.chi(dim, scale=math.sqrt(median / stats.chi2.median(dim)))
        distances.plot_distances(self.distances, normal.isf(1 / self.nobs), ax=by_date)
        survivals = {
            "Normal, same median": normal.sf,
            "Fitted": lambda points: kernels.distance_survival(points, *self._law),
        }
        distances.plot_distance_tail(np.sqrt(self._q), survivals, ax=tail)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The estimates, the tests, the ten most outlying rows and the verdict, as plain data."""
        outliers = self.outliers()
        document = {
            "format_version": FORMAT_VERSION,
            "model": "MultivariateHGM",
            "source": self.model.sample.source,
            "columns": self._frame.columns.tolist(),
            **{name: getattr(self, name) for name in ("nobs", "n_missing", "mixing", "nu", "bse")},
            **{name: getattr(self, name) for name in ("converged", "llf", "aic", "bic")},
            "loc": self.dist.loc,
            "shape": self.dist.shape,
            "cov": self.dist.cov,
            "tests": [describe_test(test) for test in self._tests],
            "outliers": outliers.reset_index(drop=True).assign(row=outliers.index.tolist()),
            "verdict": summary.verdict(self._tests, 0.05),
            "notes": self._notes(),
        }
        return to_json_data(document)

    def save(self, path: FilePath) -> None:
        """Write the result and its data as versioned JSON, which `hgmfam.load` opens."""
        frame, dropped, source, notes = self.model.sample
        sample = {"values": frame.to_numpy().tolist(), "dropped": dropped, "source": source}
        sample |= {"index": encode_index(frame.index), "columns": encode_index(frame.columns)}
        document = {
            "model": "MultivariateHGM",
            "options": {"nu": self.model.nu},
            "sample": {**sample, "notes": notes},
            "fit": to_json_data(self._estimates._asdict()),
        }
        write_saved(path, document)

    @property
    def _law(self) -> tuple[int, float, float]:
        return self.dist.dim, self.dist.mixing, self.dist.nu

    @cached_property
    def _tests(self) -> list[NormalityTestResult]:
        """The HGM test first, then its rivals and the test on normal scores."""
        values: Array = self._frame.to_numpy()
        tests = (
            multivariate.all_tests(values) if self.nobs <= _RIVALS_UP_TO else [self.boundary_test()]
        )
        on_scores = (
            multivariate.normal_scores_test(values) if values.size <= _SCORES_UP_TO else None
        )
        return tests if on_scores is None else [*tests, on_scores]

    def _fit_notes(self) -> list[str]:
        if not self.converged:
            return [
                "The optimiser stopped before it converged, so the estimates may be off. Look "
                "for repeated rows or separate clusters, or fix nu."
            ]
        if self.model.nu is None and self.nu == NU_RANGE[0]:
            return [
                "The estimate of nu is 1, the lowest value searched, so the fit has no mean or "
                "covariance. Look for gross errors in outliers(), or fix nu at a larger value."
            ]
        return []

    def _notes(self) -> list[str]:
        notes = [*self.model.sample.notes, *self._fit_notes()]
        if self.mixing and self.nu <= 2:
            notes.append(summary.NO_COVARIANCE)
        return notes
