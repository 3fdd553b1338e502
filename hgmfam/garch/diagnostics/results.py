"""The result of `garch_diagnostics`: a volatility model, tests of its residuals, and its risk."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate import FixedVariance
from arch.univariate.base import ARCHModelFixedResult
from numpy.typing import ArrayLike
from scipy import stats

from hgmfam._checks import check_count, check_number, check_seed, check_tail_probability
from hgmfam._typing import Data, Numbers, Panels, Seed
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.exceptions import ConvergenceWarning
from hgmfam.findings import Finding, collected, issue, remedy, warning
from hgmfam.forecast.innovations import GenHGMInnovations, HGMInnovations
from hgmfam.forecast.risk_ahead import relative_error, risk_ahead, shortfall_obstacle
from hgmfam.garch.diagnostics import forecasting, report, specification
from hgmfam.garch.diagnostics.bootstrap import BootstrapOptions, bootstrap
from hgmfam.garch.diagnostics.forecasting import InnovationsChoice, ResidualFit
from hgmfam.garch.diagnostics.specification import DEFAULT_LAGS
from hgmfam.garch.fitting.stationarity import checked_stationarity
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.containers import like
from hgmfam.inputs.fitted.residuals import GARCH
from hgmfam.inputs.sample import Sample
from hgmfam.models.paper import HGMMinDist, HGMMinDistResults
from hgmfam.normality.result import NormalityTestResult
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A simulated ES is refused if its error is a larger share of it than this.
_MAX_ERROR = 0.03


class GARCHDiagnostics(Result):
    """
    A fitted volatility model with the tests of its residuals, as `garch_diagnostics` returns.

    Attributes
    ----------
    garch : arch.univariate.base.ARCHModelResult
        arch's result, which is for the returns times ``garch.model.scale``. Everything else
        here is in the units of the input.
    params : Series
        The estimates.
    llf, aic, bic : float
        The log-likelihood of the returns, and the information criteria, which count every
        parameter.
    raw, filtered : HGMMinDistResults
        The paper's robust fits to the returns and to the standardised residuals.
    converged : bool
        Whether the optimiser reached the maximum of the likelihood.
    persistence : float
        alpha + gamma/2 + beta or its counterpart; NaN for a model without one. For a `RiskModel`
        it is that fit's own, in which gamma is weighted by the negative residuals' share of the
        variance instead of a half. The summary gives both where they differ.
    stationarity : tuple or None
        The Lyapunov ``exponent`` and ``is_stationary``, for a model with HGM innovations.
    half_life : float
        The number of periods in which half of a shock to the volatility dies out.
    long_run_volatility : float
        The level to which the volatility reverts. Like `half_life`, it is NaN if there is none.
    as_of : label
        The label of the last return that the VaR and ES rest on.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hgmfam import garch_diagnostics
    >>> diag = garch_diagnostics(100 * sp500.load()["Adj Close"].pct_change())
    >>> diag.filtered.c < diag.raw.c
    True
    """

    def __init__(
        self,
        garch: ARCHModelFixedResult | ArchFit,
        raw: HGMMinDistResults,
        converged: bool,
        innovations: InnovationsChoice | None = None,
        bootstrap_options: BootstrapOptions | None = None,
        data_findings: Iterable[Finding] = (),
    ) -> None:
        self._fit = fit = garch if isinstance(garch, ArchFit) else ArchFit(garch, converged)
        self.garch, self.raw, self.converged = fit.arch_result, raw, converged
        self.params, self.llf, self.aic, self.bic = fit.params, fit.llf, fit.aic, fit.bic
        self.as_of: Hashable = fit.returns.index[-1]
        self._choice = innovations
        issue(*self._convergence())
        residuals = pd.Series(self.garch.std_resid).iloc[fit.rows]
        fewest = specification.fewest_residuals(DEFAULT_LAGS)
        if len(residuals) < fewest or not np.isfinite(residuals).all():
            raise ValueError("The arch model has too few finite residuals to test. Refit it.")
        with collected() as found:
            sample = Sample(residuals.to_numpy(), residuals.index, raw.sample.name, source=GARCH)
            sample.findings += issue(*fit.findings)
            self.filtered, self._distribution = HGMMinDist(sample).fit(), fit.innovations
            if not forecasting.uses_own_distribution(fit, innovations):
                family = GenHGMInnovations if innovations == "genhgm" else HGMInnovations
                self._distribution = family(*self.innovations.params)
            c = forecasting.hgm_shape(fit.innovations)
            self.stationarity = None if c is None else checked_stationarity(self.garch, c)
            simulated = bootstrap(fit, bootstrap_options) if bootstrap_options else None
        given = [*data_findings, *self._convergence(), *found]
        self._report = report.Report(
            fit, raw, self.filtered, self._distribution, self.stationarity, simulated, given
        )
        self.persistence = fit.persistence
        self.half_life, self.long_run_volatility = fit.long_run

    def _convergence(self) -> list[Finding]:
        if self.converged:
            return []
        check = remedy(
            "Pass the returns themselves to garch_diagnostics, check them", "Check the returns"
        )
        message = (
            "The GARCH fit did not converge, so its residuals and risk figures cannot be trusted. "
            f"{check} for errors, or simplify the model."
        )
        return [warning("garch_not_converged", message, (), ConvergenceWarning)]

    def __repr__(self) -> str:
        shapes = f"c = {self.raw.c:.3f} raw, {self.filtered.c:.3f} filtered"
        return f"<GARCHDiagnostics: {shapes}; see summary()>"

    @cached_property
    def innovations(self) -> ResidualFit:
        """
        The maximum-likelihood fit of `hgm`, or of `genhgm` if requested, to the residuals.

        The VaR and ES come from this fit, unless they use the model's own distribution.
        """
        return forecasting.fit_residuals(self.filtered.sample, self._choice)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`; NaN for fixed parameters and for shapes on a bound."""
        return self._fit.bse

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics of the hypotheses of `pvalues`; NaN for an estimate on a bound."""
        return self._report.coefficients["tvalue"].rename("tvalues").rename_axis(None)

    @property
    def pvalues(self) -> pd.Series:
        """
        The p-values of `params`. Each tests zero, except that of the shape that sets the tails.

        That one tests normal tails: c = 1.5 and mixing = 0 by the likelihood ratio of the
        residuals, an infinite nu for the t and skew-t, and nu = 2 for the GED.
        """
        return self._report.coefficients["pvalue"].rename("pvalues").rename_axis(None)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Confidence intervals from the standard errors, which keep each shape within its bounds.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The columns lower and upper; NaN for an estimate on a bound.

        Examples
        --------
        >>> from hgmfam import example_returns, garch_diagnostics
        >>> garch_diagnostics(example_returns("sp500")).conf_int().loc["beta[1]"].round(2).tolist()
        [0.86, 0.91]
        """
        return self._fit.intervals(check_number("alpha", alpha, 0, 1))

    @property
    def conditional_volatility(self) -> pd.Series:
        """The conditional scale of each day, in the units of the input."""
        return pd.Series(self.garch.conditional_volatility).dropna() / self.garch.model.scale

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        """Ljung-Box tests of the standardised residuals and of their squares, and ARCH-LM."""
        return self._report.residual_tests()

    def specification_tests(self, lags: int = DEFAULT_LAGS, details: bool = False) -> pd.DataFrame:
        """
        Test the mean, the volatility, the constancy of the parameters and the distribution.

        Parameters
        ----------
        lags : int
            The number of lags in the first four tests.
        details : bool
            Add Ljung-Box for the ranks of the squares, the absolute t statistics of sign bias,
            Nyblom's test of each parameter, and the skew and the tails in the smooth test.

        Returns
        -------
        DataFrame
            The rows "Ljung-Box", "Ljung-Box, squares", "Li-Mak", "ARCH-LM", "Sign bias",
            "Nyblom", "Pearson" and "Smooth". The columns are statistic, pvalue, df, and the
            reason for any p-value that is missing. The p-values are those of each test alone.

        Examples
        --------
        >>> from hgmfam import example_returns, garch_diagnostics
        >>> diag = garch_diagnostics(example_returns("sp500"), distribution="t")
        >>> tests = diag.specification_tests(details=True)
        >>> bool(tests.loc["Smooth, skew", "pvalue"] < 0.01)
        True
        """
        if details not in (True, False):
            raise TypeError(f"details must be True or False; got {details!r}.")
        lags = check_count("lags", lags)
        issue(*self._convergence())
        tests = specification.SpecificationTests(self._fit, lags).table()
        return tests[details | (tests["part_of"] == "")].drop(columns="part_of")

    def boundary_test(self) -> NormalityTestResult:
        """
        The test of normal innovations against heavy tails on which the verdict rests.

        Returns
        -------
        NormalityTestResult
            By default `hgm_lr_test` of the standardised residuals, which holds nu at 2. With
            ``calibration="bootstrap"`` it is `genhgm_lr_test`, with nu free, and its p-value and
            critical values come from the bootstrap.

        Examples
        --------
        >>> from hgmfam import example_returns, garch_diagnostics
        >>> returns = example_returns("sp500")[-500:]
        >>> garch_diagnostics(returns, calibration="bootstrap", replications=99).boundary_test()
        GenHGM likelihood ratio: statistic = ..., pvalue < 0.01
        """
        issue(*self._convergence())
        return self._report.normality.deciding

    def value_at_risk(
        self,
        p: ArrayLike = 0.01,
        horizon: int = 1,
        *,
        simulations: int = 100_000,
        seed: Seed = 0,
        x: Data | Mapping[str, ArrayLike] | None = None,
    ) -> Numbers:
        """
        The VaR of the next return, or of the sum of the next `horizon` returns.

        The forecast starts at the end of the model's data, even if the fit used ``last_obs``.

        Parameters
        ----------
        p : array_like
            Tail probabilities.
        horizon : int
            The number of periods summed: days for daily returns, months for monthly ones. One
            period has a closed form; longer horizons use the quantiles of simulated paths.
        simulations : int
            The number of simulated paths.
        seed : int or Generator
            The seed of the simulation.
        x : DataFrame, dict or array_like, optional
            The future values of the regressors, if the mean has any: one row for each period, or
            any form that arch's ``forecast`` accepts.

        Returns
        -------
        float or ndarray
            Positive losses in the units of the input.

        Raises
        ------
        ValueError
            For ``ARCHInMean`` and ``FixedVariance``, and if the volatility forecast explodes.
        """
        return self._risk("var", p, horizon, simulations, seed, x)

    def expected_shortfall(
        self,
        p: ArrayLike = 0.025,
        horizon: int = 1,
        *,
        simulations: int = 100_000,
        seed: Seed = 0,
        x: Data | Mapping[str, ArrayLike] | None = None,
    ) -> Numbers:
        """
        The mean loss beyond the VaR; the arguments are those of `value_at_risk`.

        Raises
        ------
        ValueError
            If the horizon exceeds one day and the ES is infinite or cannot be simulated
            reliably. That happens with HGM innovations when c > 1.5, and with EGARCH and any
            power-law tail.
        """
        return self._risk("es", p, horizon, simulations, seed, x)

    def _risk(
        self, measure: str, p: ArrayLike, horizon: int, paths: int, seed: Seed, x: object
    ) -> Numbers:
        levels, generator = check_tail_probability(p), check_seed(seed)
        horizon, paths = check_count("horizon", horizon), check_count("simulations", paths)
        issue(*self._convergence())
        fit, distribution = self._fit, self._distribution
        filtered = forecasting.ready_to_forecast(fit, x, horizon)
        issue(*forecasting.forecast_warnings(fit, distribution, horizon))
        is_long_es = measure == "es" and horizon > 1
        if is_long_es and (reason := shortfall_obstacle(filtered.filter.volatility, distribution)):
            raise ValueError(
                f"With {distribution.label} innovations, the expected shortfall beyond one period "
                f"{reason}. Use horizon=1, value_at_risk at a smaller p, or another distribution: "
                "innovations='model' or 'genhgm'."
            )
        ahead = risk_ahead(filtered, distribution, levels.ravel(), horizon, paths, generator)
        if is_long_es and not (error := relative_error(ahead.es, ahead.es_error)) <= _MAX_ERROR:
            raise ValueError(
                f"The expected shortfall cannot be estimated stably: its simulation error is "
                f"{error:.0%}. Raise simulations, or use a shorter horizon."
            )
        risk = getattr(ahead, measure) / self.garch.model.scale
        if np.isnan(risk).any():
            raise ValueError(
                f"The {distribution.label} distribution gives no figure for p = "
                f"{levels.ravel()[np.isnan(risk)][0]:g}. Use a larger p, or innovations='genhgm'."
            )
        return like(p, risk.reshape(levels.shape))

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings about the data and the fit, as the summary lists them."""
        return list(self._report.findings)

    def _summary(self) -> Summary:
        return self._report.summary()

    def _fields(self) -> Mapping[str, Any]:
        return {**self._report.fields(), "as_of": self.as_of}

    def plot(self, axes: Panels | None = None) -> Figure:
        """
        Plot the volatility, the in-sample 1% VaR, and the residuals' tails and quantiles.

        Parameters
        ----------
        axes : sequence of four matplotlib Axes, optional
            The axes to draw on. By default a new figure is created.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plots.
        """
        from hgmfam import plotting

        figure, (top_left, top_right, tail, qq) = plotting.panels(axes, 2, 2)
        sample, fitted = self.filtered.sample, self._distribution
        scale = self.conditional_volatility
        returns = self._fit.returns.iloc[self._fit.rows].astype(float).set_axis(sample.index)
        var = scale.to_numpy() * (sample.values - fitted.ppf(np.array([0.01]))) - returns
        plotting.plot_volatility(scale, ax=top_left)
        plotting.plot_exceptions(returns, var, ax=top_right, label="1% VaR, in sample")
        c = forecasting.hgm_shape(fitted)
        label = fitted.label if c is None else f"HGM, c = {c:.3f}"
        distributions = {
            "Gaussian": stats.norm(*mean_and_sd(sample.ordered)),
            label: SimpleNamespace(cdf=fitted.cdf, sf=lambda z: 1 - fitted.cdf(z), ppf=fitted.ppf),
        }
        plotting.plot_tail(sample.ordered, distributions, ax=tail)
        plotting.plot_qq(sample.ordered, distributions, ax=qq)
        tail.set_title("Tails of the standardised residuals")
        qq.set_title("Quantiles of the standardised residuals")
        return figure

    def plot_specification(self, axes: Panels | None = None, *, lags: int = 20) -> Figure:
        """
        Plot the autocorrelations of z and of its square, the news impact curve and a Q-Q plot.

        The Q-Q plot is against the model's own distribution. The news impact curve gives the
        volatility that follows each residual, on the day after the fit ends.

        Parameters
        ----------
        axes : sequence of four matplotlib Axes, optional
            The axes to draw on. By default a new figure is created.
        lags : int
            The number of autocorrelations.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plots.

        Examples
        --------
        >>> from hgmfam import example_returns, garch_diagnostics
        >>> figure = garch_diagnostics(example_returns("sp500")[-500:]).plot_specification()
        """
        from hgmfam.plotting import panels, plot_qq
        from hgmfam.plotting.risk import plot_autocorrelations, plot_news_impact

        if check_count("lags", lags) >= (count := self.filtered.nobs):
            raise ValueError(f"lags must be below the number of residuals, {count}; got {lags}.")
        figure, (levels, squares, news, qq) = panels(axes, 2, 2)
        fit, model, z = self._fit, self.garch.model, self._fit.likelihood.z
        of_z, of_squares = specification.autocorrelations(z, lags)
        plot_autocorrelations(of_z, z.size, "Standardised residuals", ax=levels)
        plot_autocorrelations(of_squares, z.size, "Squared standardised residuals", ax=squares)
        if isinstance(model.volatility, FixedVariance):
            news.set(title="No news impact: the variances are given", xticks=[], yticks=[])
        else:
            shocks = np.linspace(-4, 4, 41) * fit.likelihood.volatility[-1] / model.scale
            plot_news_impact(shocks, fit.volatility_after(shocks), ax=news)
        plot_qq(z, {fit.innovations.label: fit.innovations}, ax=qq)
        qq.set_title("Quantiles under the model's distribution")
        return figure
