"""The results interface that the three models share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from hgmfam._checks import check_choice, check_level, check_numbers, check_tail_probability
from hgmfam._json import to_json_data
from hgmfam._typing import Array, FilePath, Numbers, Panels
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.findings import Finding, issue, warning
from hgmfam.inference.calibration import Calibration
from hgmfam.inference.information_criteria import information_criteria
from hgmfam.inference.omnibus import OMNIBUS_TESTS
from hgmfam.inference.risk import empirical_risk, standard_risk
from hgmfam.inputs.containers import like
from hgmfam.inputs.fitted.residuals import Residuals
from hgmfam.inputs.sample import Sample
from hgmfam.models import summary_tables as tables
from hgmfam.models.base import HGMModel, require_data
from hgmfam.models.parameter_results import ParameterResults
from hgmfam.models.saved_sample import encode_sample, without_rows
from hgmfam.normality.result import NormalityTestResult, describe_test, shapiro_findings
from hgmfam.normality.runs import default_result
from hgmfam.normality.verdicts import exceedance_findings
from hgmfam.output.results import result_dict
from hgmfam.output.saved_files import decode_findings, encode_findings, write_saved
from hgmfam.output.tables import Summary, Table, number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.stats.distributions import rv_frozen

RISK_LEVELS = (0.05, 0.01, 0.005, 0.001)
_DEFAULT_ALPHA = 0.05


class HGMResults(ParameterResults):
    """Base class of the results of `HGMMinDist`, `HGMLikelihood` and `GenHGMLikelihood`."""

    #: The location: the centre of the fitted distribution.
    loc: float
    #: The scale, which is a standard deviation only for the normal.
    scale: float
    #: The paper's shape; 1.5 is the normal.
    c: float
    #: The statistic of the test of normality.
    statistic: float
    #: Whether the optimiser converged.
    converged: bool
    #: "iid" or "HAC".
    cov_type: str
    # The scipy family of the fitted distribution, and its shapes.
    _family: stats.rv_continuous
    _shapes: Array
    # From p and the shapes, the VaR and the ES for a location of 0 and a scale of 1, stacked.
    _standard_risk: Callable[..., Array]
    # The title of the summary, and the names of the distribution in its table of risk and in plots.
    _title: str
    _column_heading: str
    _legend: str

    def __init__(
        self, model: HGMModel, params: ArrayLike, sample: Sample, count: int, stored: dict | None
    ) -> None:
        super().__init__(model, pd.Series(params, index=model.data.param_names))
        # The results that `remove_data` computed before discarding the sample, as plain data. It is
        # empty while the sample is present.
        self._stored = stored or {}
        #: The checked sample: its ``values``, ``index``, ``ordered``, ``label`` and ``notes``.
        self.sample = sample
        #: The number of values used.
        self.nobs: int = self._stored.get("nobs", sample.values.size)
        self.df_resid = self.nobs - count
        #: The number of rows dropped as missing.
        self.n_missing = sample.dropped
        #: The coefficients, where the sample is a regression's residuals.
        self.regression_params = sample.coefficients

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings about the data and the fit, as in `summary`."""
        return self.summary().findings

    @property
    def resid(self) -> pd.Series:
        """The sample less the fitted location, with the input's labels."""
        return self.sample.series(self._data.values - self.loc)

    @property
    def std_resid(self) -> pd.Series:
        """`resid` divided by the fitted scale."""
        return self.resid / self.scale

    @cached_property
    def dist(self) -> rv_frozen:
        """The fitted distribution of the sample, as a frozen `hgm` or `genhgm`."""
        return self._family(*self._shapes.tolist(), loc=self.loc, scale=self.scale)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates; for residuals, that of the dependent variable."""
        if self._stored:
            return float(np.array(self._stored["llf"], dtype=float))
        logs = self._family.logpdf(self.sample.values, *self._shapes, self.loc, self.scale)
        return float(logs.sum() + self.sample.log_jacobian)

    @property
    def pvalue(self) -> float:
        """The p-value of `statistic`: asymptotic for minimum distance, finite for likelihood."""
        return self.boundary_test().pvalue

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Confidence intervals. The interval for a shape parameter stays within its range.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each parameter; columns ``lower`` and ``upper``.
        """
        if self._stored and alpha == _DEFAULT_ALPHA:
            return pd.DataFrame.from_dict(self._stored["conf_int"], "index", dtype=float)
        limits = self._confidence_limits(critical_z(alpha))
        return pd.DataFrame(limits, self.params.index, ["lower", "upper"])

    def boundary_test(self, calibration: Calibration | None = None) -> NormalityTestResult:
        """
        The test of normality against heavier tails.

        Parameters
        ----------
        calibration : {"asymptotic", "finite"}, optional
            The limiting distribution, or the simulated one for this sample size. The default is
            as for `pvalue`. The likelihood ratio has no asymptotic p-value.

        Returns
        -------
        NormalityTestResult
            The statistic, p-value and critical values.
        """
        ordered = self.sample.ordered
        return self.model.method.result(self.statistic, self.c, self.nobs, calibration, ordered)

    def quantile(self, q: ArrayLike) -> Numbers:
        """The signed value with probability `q` below it, for q in [0, 1]."""
        levels = check_numbers("q", q)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"q must be a probability in [0, 1]; got {q!r}. For 1%, pass 0.01.")
        issue(*self._fit_findings(for_risk=True))
        return like(q, self.dist.ppf(levels))

    def tail_probability(
        self, x: ArrayLike, tail: Literal["nearer", "lower", "upper"] = "nearer"
    ) -> Numbers:
        """
        The probability of a value beyond `x`.

        Parameters
        ----------
        x : array_like
            Signed values, in the units of the input.
        tail : {"nearer", "lower", "upper"}
            "nearer" is the lower tail for `x` below the location, and otherwise the upper tail.

        Returns
        -------
        float or ndarray
            Probabilities under the fitted distribution.
        """
        values = check_numbers("x", x)
        check_choice("tail", tail, ("nearer", "lower", "upper"))
        is_lower = values < self.loc if tail == "nearer" else tail == "lower"
        issue(*self._fit_findings(for_risk=True))
        return like(x, np.where(is_lower, self.dist.cdf(values), self.dist.sf(values)))

    def value_at_risk(self, p: ArrayLike = 0.01) -> Numbers:
        """The loss that is exceeded with probability `p`, in the units of the sample."""
        standard = self._standard_risk(check_tail_probability(p), *self._shapes)[0]
        issue(*self._fit_findings(for_risk=True))
        return like(p, self.scale * standard - self.loc)

    def expected_shortfall(self, p: ArrayLike = 0.025) -> Numbers:
        """The mean loss beyond the VaR at tail probability `p`, in closed form."""
        standard = self._standard_risk(check_tail_probability(p), *self._shapes)[1]
        found = self._fit_findings(for_risk=True)
        if np.isinf(standard).any() and not any("nu" in finding.labels for finding in found):
            message = "The ES is infinite: the distribution has no mean. Use the VaR."
            found.append(warning("es_infinite", message, ["nu"]))
        issue(*found)
        return like(p, self.scale * standard - self.loc)

    def risk_table(self, p: ArrayLike = RISK_LEVELS, alpha: float = 0.05) -> pd.DataFrame:
        """
        The fitted VaR and ES beside the Gaussian and the empirical ones.

        Parameters
        ----------
        p : array_like
            Tail probabilities.
        alpha : float
            The significance level of the intervals. They allow for sampling error, but not
            for a wrong model or the bias of a plug-in fit.

        Returns
        -------
        DataFrame
            A row for each p. ``var`` and ``es`` each come with ``_lower`` and ``_upper``
            limits and with ``gaussian_`` and ``empirical_`` counterparts, the last NaN where
            the sample is too short. ``expected_exceedances``, ``exceedances`` and
            ``gaussian_exceedances`` count the losses beyond the VaR.
        """
        levels, alpha = check_tail_probability(p).ravel(), check_level(alpha)
        if not levels.size:
            raise ValueError("p must hold at least one tail probability; got none.")
        issue(*self._fit_findings(for_risk=True))
        return self._risk_table(levels, alpha)

    def _risk_table(self, levels: Array, alpha: float) -> pd.DataFrame:
        if self._stored and alpha == _DEFAULT_ALPHA and set(levels) <= set(RISK_LEVELS):
            table = pd.DataFrame(self._stored["risk"], dtype=float).set_index("p").loc[levels]
            table = table.fillna(dict.fromkeys(table.filter(regex="^es"), np.inf))  # saved as null
            return table.astype({"exceedances": int, "gaussian_exceedances": int})
        ordered = self._data.ordered
        risk, lower, upper = self._risk_limits(levels, critical_z(alpha))
        mean, sd = mean_and_sd(ordered)
        gaussian = sd * standard_risk(levels, 1.5) - mean
        empirical = empirical_risk(ordered, levels)
        columns: dict[str, Array] = {}
        for i, name in enumerate(("var", "es")):
            columns |= {name: risk[i], f"{name}_lower": lower[i], f"{name}_upper": upper[i]}
            columns |= {f"gaussian_{name}": gaussian[i], f"empirical_{name}": empirical[i]}
        columns["expected_exceedances"] = levels * self.nobs
        columns["exceedances"] = ordered.searchsorted(-risk[0])
        columns["gaussian_exceedances"] = ordered.searchsorted(-gaussian[0])
        return pd.DataFrame(columns, index=pd.Index(levels, name="p"))

    def summary(self, alpha: float = 0.05, *, brief: bool = False) -> Summary:
        """
        Estimates, tests, risk figures and a verdict, on one screen.

        Parameters
        ----------
        alpha : float
            The significance level of the verdict and of the intervals.
        brief : bool
            Give only the answer, the verdict and the warnings, in at most 20 lines.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        if self._stored and alpha == _DEFAULT_ALPHA:
            answer = self._answer(self._risk_table(np.array([0.01]), alpha), alpha)
            plain = {**self._stored["summary"], "answer": answer}
            # A file from an earlier release has only text, in which no warning can be recognised.
            warnings = [] if "findings" in self._stored else self._fit_findings()
            summary = Summary.from_plain(plain, decode_findings(self._stored) + warnings)
        else:
            summary = self._summary(check_level(alpha))
        return summary.brief() if brief else summary

    def _summary(self, alpha: float) -> Summary:
        sample, tests = self._data, self._tests()
        risk = self._risk_table(np.array(RISK_LEVELS), alpha)
        parts = [
            tables.sample_table(sample, self.llf, self._criteria()),
            self._estimates_table(alpha),
            tables.normality_table(tests),
            tables.risk_table(risk, sample, alpha, self._column_heading),
        ]
        findings = [
            *sample.findings,
            *self._fit_findings(),
            *exceedance_findings(risk.index, risk["exceedances"], self.nobs, alpha),
            *self._notes(tests, alpha),
            *(tables.criteria_findings(sample) if self._criteria() else ()),
            *tables.clustering_findings(sample, self.cov_type),
            *shapiro_findings(self.nobs, tests[-1].pvalue),
        ]
        verdict = self._verdict(tests, alpha)
        return Summary(self._title, parts, verdict, findings, answer=self._answer(risk, alpha))

    def _answer(self, risk: pd.DataFrame, alpha: float) -> list[str]:
        """The estimates and the main risk figures, for a brief summary."""
        estimates = ", ".join(f"{name} {number(value)}" for name, value in self.params.items())
        row = risk.loc[0.01]
        var, low, high, es = (number(row[key]) for key in ("var", "var_lower", "var_upper", "es"))
        interval = f"{percent(1 - alpha)} interval {low} to {high}"
        answer = [f"{self.sample.label}, {self.nobs} values: {estimates}."]
        if self.model.method.test not in ("robust", "moments"):  # their risk figures are too low
            answer.append(f"The fitted 1% VaR is {var} ({interval}), and the 1% ES {es}.")
        return answer

    def _tests(self) -> list[NormalityTestResult]:
        """The model's own tests, then the three classical ones."""
        kinds: list[Calibration] = ["finite"] if self._criteria() else ["asymptotic", "finite"]
        classical = (default_result(test, self.model.sample.ordered) for test in OMNIBUS_TESTS)
        return [*map(self.boundary_test, kinds), *classical]

    def plot(self, axes: Panels | None = None) -> Figure:
        """
        Plot the density, the tails, the quantiles and the profile in the shape.

        Parameters
        ----------
        axes : sequence of four matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        from hgmfam import plotting

        data, label = self._data.ordered, self.sample.label
        figure, (density, tail, qq, profile) = plotting.panels(axes, 2, 2)
        fits = {"Gaussian": stats.norm(*mean_and_sd(data)), self._legend: self.dist}
        plotting.plot_density(data, fits, ax=density, label=label)
        plotting.plot_tail(data, fits, ax=tail)
        plotting.plot_qq(data, fits, ax=qq)
        name, values, gains = self._profile_curve()
        estimate, ends = self.params[name], self.conf_int().loc[name].to_numpy()
        what = "likelihood" if self._criteria() else "criterion"
        plotting.plot_profile(values, gains, estimate, ends, ax=profile, name=what, label=name)
        return figure

    def plot_diagnostics(self, axes: Panels | None = None) -> Figure:
        """The same as `plot`, under the name that statsmodels uses."""
        return self.plot(axes)

    def to_dict(self) -> dict[str, Any]:
        """The estimates, tests and risk table as plain data that is valid JSON."""
        summary = self.summary()
        if self._stored:
            rebuilt = ("summary", "notes", "findings")
            fields = {key: value for key, value in self._stored.items() if key not in rebuilt}
            return result_dict(fields, summary.findings)
        fields = {
            "model": self.model.saved_as,
            "options": self.model.options,
            "name": self.sample.label,
            "nobs": self.nobs,
            "n_missing": self.n_missing,
            "converged": self.converged,
            "params": self.params,
            "status": self.status,
            "cov_type": self.cov_type,
            "bse": self.bse,
            "conf_int": self.conf_int().to_dict("index"),
            "cov_params": self.cov_params().to_dict("index"),
            "llf": self.llf,
            **self._criteria(),
            **self._extra_statistics(),
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "tests": [describe_test(test) for test in self._tests()],
            "risk": self._risk_table(np.array(RISK_LEVELS), _DEFAULT_ALPHA),
            "verdict": summary.verdict,
        }
        return result_dict(fields, summary.findings)

    def save(self, path: FilePath, remove_data: bool = False) -> None:
        """
        Write the result to `path` as versioned JSON, for `load` to read.

        Parameters
        ----------
        path : str or path
            The file. If writing fails, an existing file is left as it was.
        remove_data : bool
            Leave the sample out of the file, as after `remove_data`. This result keeps it.
        """
        if remove_data:
            without_data = copy.copy(self)
            without_data.remove_data()
            return without_data.save(path)
        document = {
            "model": self.model.saved_as,
            "options": self.model.options,
            "formula": getattr(self.model, "formula", None),
            "fit": to_json_data(self._fit_data()),
            "sample": encode_sample(self.model.sample),
        }
        write_saved(path, document | ({"kept": self._stored} if self._stored else {}))

    def remove_data(self) -> None:
        """
        Discard the sample, to save memory or to share a result without its data.

        The estimates, their tests, VaR, ES and `predict` for new regressors go on working. So do
        `summary`, `conf_int`, `risk_table` and `to_dict`, at their default levels.
        """
        if not self._stored:
            summary = self.summary()
            kept = {"summary": summary.to_plain(), "findings": encode_findings(summary.findings)}
            self._stored = self.to_dict() | kept
            self.model = self.model.without_data()
            self.sample = without_rows(self.sample)
            self.__dict__.pop("dist", None)  # a frozen distribution holds long docstrings

    @property
    def _data(self) -> Sample:
        return require_data(self.sample)

    def _residuals_for(self, tests: Collection[str]) -> Residuals:
        """The sample less the location, for a test or another model (see `HasResiduals`)."""
        count = self.sample.parameter_count(shapes=0, scale=False)
        origin = {"coefficients": self.params, "n_estimated": count, "has_intercept": True}
        return Residuals(self.resid, self.sample.source, **origin)

    def _criteria(self) -> dict[str, float]:
        """The AIC and BIC, if the fit maximises a likelihood."""
        return {}

    def _extra_statistics(self) -> dict[str, Any]:
        """The entries of `to_dict` that only this model has."""
        return {}

    @abstractmethod
    def _risk_limits(self, p: Array, critical: float) -> tuple[Array, Array, Array]:
        """The stacked VaR and ES, with their lower and upper limits."""

    @abstractmethod
    def _confidence_limits(self, critical: float) -> Array:
        """The two ends of each parameter's interval."""

    @abstractmethod
    def _fit_findings(self, for_risk: bool = False) -> list[Finding]:
        """The findings on the estimates. A risk figure warns of a bound reached by chance too."""

    @abstractmethod
    def _notes(self, tests: Sequence[NormalityTestResult], alpha: float) -> Iterable[Finding]:
        """The model's own notes for the summary."""

    @abstractmethod
    def _estimates_table(self, alpha: float) -> Table:
        """The summary's table of estimates."""

    @abstractmethod
    def _verdict(self, tests: Sequence[NormalityTestResult], alpha: float) -> str | list[str]:
        """The summary's verdict."""

    @abstractmethod
    def _profile_curve(self) -> tuple[str, Array, Array]:
        """The name of the shape to plot, values around its estimate, and the profile at those."""

    @abstractmethod
    def _fit_data(self) -> dict[str, Any]:
        """The data from which the subclass's ``_from_saved`` rebuilds this result."""


class LikelihoodResults(HGMResults):
    """The results of a fit that maximises a likelihood."""

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts the parameters of any model behind the residuals too."""
        return self._criteria()["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting as `aic` does."""
        return self._criteria()["bic"]

    def _criteria(self) -> dict[str, float]:
        return information_criteria(self.llf, self.nobs - self.df_resid, self.nobs)


def critical_z(alpha: float) -> float:
    """The normal's two-sided critical value."""
    return float(-special.ndtri(check_level(alpha) / 2))
