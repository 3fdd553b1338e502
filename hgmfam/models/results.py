"""The results interface that the three models share."""

from __future__ import annotations

import copy
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from hgmfam._checks import check_choice, check_level, check_numbers, check_tail_probability
from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam._typing import Array, FilePath, Numbers, Panels
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.exceptions import ReliabilityWarning, warn
from hgmfam.inference.calibration import Calibration
from hgmfam.inference.risk import empirical_risk, standard_risk
from hgmfam.inputs.containers import like
from hgmfam.inputs.fitted.residuals import Residuals
from hgmfam.inputs.sample import Sample
from hgmfam.models.base import HGMModel, require_data
from hgmfam.models.parameter_results import ParameterResults
from hgmfam.models.saved_sample import encode_sample, without_rows
from hgmfam.normality.result import NormalityTestResult, describe_test
from hgmfam.output.saved_files import write_saved
from hgmfam.output.tables import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from scipy.stats.distributions import rv_frozen

RISK_LEVELS = (0.05, 0.01, 0.005, 0.001)
_DEFAULT_ALPHA = 0.05


class HGMResults(ParameterResults):
    """Base class of the results of `HGMMinDist`, `HGMLikelihood` and `GenHGMLikelihood`."""

    #: The location: the centre of the fitted law.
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

    def __init__(
        self, model: HGMModel, params: ArrayLike, sample: Sample, stored: dict[str, Any] | None
    ) -> None:
        super().__init__(model, pd.Series(params, index=model.data.param_names))
        # The results that `remove_data` computed before discarding the sample, as plain data. It is
        # empty while the sample is present.
        self._stored = stored or {}
        #: The checked sample: its ``values``, ``index``, ``ordered``, ``label`` and ``notes``.
        self.sample = sample
        #: The number of values used.
        self.nobs: int = self._stored.get("nobs", sample.values.size)
        #: The number of rows dropped as missing.
        self.n_missing = sample.dropped
        #: The coefficients, where the sample is a regression's residuals.
        self.regression_params = sample.coefficients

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
        """The fitted law of the sample, as a frozen `hgm` or `genhgm`."""
        return self._law()

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates; for residuals, that of the dependent variable."""
        if self._stored:
            return float(np.array(self._stored["llf"], dtype=float))
        logs = self._standard_logpdf((self.sample.values - self.loc) / self.scale)
        return float(logs.sum() - self.nobs * np.log(self.scale) + self.sample.log_jacobian)

    @property
    def df_resid(self) -> int:
        """The number of observations minus the total number of estimated parameters."""
        return self.nobs - self._parameter_count()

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
            The limit law, or the simulated law for this sample size. The default is as for
            `pvalue`. The likelihood ratio has no asymptotic p-value.

        Returns
        -------
        NormalityTestResult
            The statistic, p-value and critical values.
        """
        raise NotImplementedError

    def quantile(self, q: ArrayLike) -> Numbers:
        """The signed value with probability `q` below it, for q in [0, 1]."""
        levels = check_numbers("q", q)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"q must be a probability in [0, 1]; got {q!r}. For 1%, pass 0.01.")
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
            Probabilities under the fitted law.
        """
        values = check_numbers("x", x)
        check_choice("tail", tail, ("nearer", "lower", "upper"))
        is_lower = values < self.loc if tail == "nearer" else tail == "lower"
        return like(x, np.where(is_lower, self.dist.cdf(values), self.dist.sf(values)))

    def value_at_risk(self, p: ArrayLike = 0.01) -> Numbers:
        """The loss that is exceeded with probability `p`, in the units of the sample."""
        return like(p, self.scale * self._standard_risk(check_tail_probability(p))[0] - self.loc)

    def expected_shortfall(self, p: ArrayLike = 0.025) -> Numbers:
        """The mean loss beyond the VaR at tail probability `p`, in closed form."""
        standard = self._standard_risk(check_tail_probability(p))[1]
        if np.isinf(standard).any():
            warn(
                "The ES is infinite: the distribution has no mean. Use the VaR.", ReliabilityWarning
            )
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
        levels, critical = check_tail_probability(p).ravel(), critical_z(alpha)
        if not levels.size:
            raise ValueError("p must hold at least one tail probability; got none.")
        if self._stored and alpha == _DEFAULT_ALPHA and set(levels) <= set(RISK_LEVELS):
            table = pd.DataFrame(self._stored["risk"], dtype=float).set_index("p").loc[levels]
            return table.astype({"exceedances": int, "gaussian_exceedances": int})
        ordered = self._data.ordered
        risk, lower, upper = self._risk_limits(levels, critical)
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

    def summary(self, alpha: float = 0.05) -> Summary:
        """
        Estimates, tests, risk figures and a verdict, on one screen.

        Parameters
        ----------
        alpha : float
            The significance level of the verdict and of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        if self._stored and alpha == _DEFAULT_ALPHA:
            return Summary.from_plain(self._stored["summary"])
        require_data(self.sample)
        return self._summary(check_level(alpha))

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
        laws = {"Gaussian": stats.norm(*mean_and_sd(data)), self._law_label(): self.dist}
        plotting.plot_density(data, laws, ax=density, label=label)
        plotting.plot_tail(data, laws, ax=tail)
        plotting.plot_qq(data, laws, ax=qq)
        self._plot_profile(profile)
        return figure

    def plot_diagnostics(self, axes: Panels | None = None) -> Figure:
        """The same as `plot`, under the name that statsmodels uses."""
        return self.plot(axes)

    def to_dict(self) -> dict[str, Any]:
        """The estimates, tests and risk table as plain data that is valid JSON."""
        if self._stored:
            return {key: copy.deepcopy(v) for key, v in self._stored.items() if key != "summary"}
        summary = self.summary()
        return to_json_data(
            {
                "format_version": FORMAT_VERSION,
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
                **self._extra_statistics(),
                "statistic": self.statistic,
                "pvalue": self.pvalue,
                "tests": [describe_test(test) for test in self._tests()],
                "risk": self.risk_table(),
                "verdict": summary.verdict,
                "notes": summary.notes,
            }
        )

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
            copy_without_data = copy.copy(self)
            copy_without_data.remove_data()
            copy_without_data.save(path)
            return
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
            self._stored = {**self.to_dict(), "summary": self.summary().to_plain()}
            self.model = self.model.without_data()
            self.sample = without_rows(self.sample)
            self.__dict__.pop("dist", None)  # a frozen distribution holds long docstrings

    @property
    def _data(self) -> Sample:
        return require_data(self.sample)

    def _residuals_for(self, tests: Collection[str]) -> Residuals:
        """The sample less the location, for a test or another model (see `HasResiduals`)."""
        count = self.sample.parameter_count(shapes=0, scale=False)
        return Residuals(self.resid, self.sample.source, self.params, [], count, has_intercept=True)

    # Each model implements the methods below.

    def _law(self) -> rv_frozen:
        raise NotImplementedError

    def _law_label(self) -> str:
        raise NotImplementedError

    def _standard_logpdf(self, z: Array) -> Array:
        raise NotImplementedError

    def _standard_risk(self, p: Array) -> Array:
        """The VaR and the ES for a location of 0 and a scale of 1, stacked."""
        raise NotImplementedError

    def _risk_limits(self, p: Array, critical: float) -> tuple[Array, Array, Array]:
        """The stacked VaR and ES, with their lower and upper limits."""
        raise NotImplementedError

    def _confidence_limits(self, critical: float) -> Array:
        raise NotImplementedError

    def _parameter_count(self) -> int:
        raise NotImplementedError

    def _tests(self) -> list[NormalityTestResult]:
        raise NotImplementedError

    def _summary(self, alpha: float) -> Summary:
        raise NotImplementedError

    def _plot_profile(self, ax: Axes) -> None:
        raise NotImplementedError

    def _extra_statistics(self) -> dict[str, Any]:
        """The entries of `to_dict` that only this model has."""
        return {}

    def _fit_data(self) -> dict[str, Any]:
        """The data from which `load` rebuilds this result, given its model."""
        raise NotImplementedError


def critical_z(alpha: float) -> float:
    """The normal's two-sided critical value."""
    return float(-special.ndtri(check_level(alpha) / 2))
