"""A fitted `RiskModel`."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Hashable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from numpy.typing import ArrayLike

from hgmfam._checks import check_count, check_level, check_seed, check_tail_probability
from hgmfam._typing import Array, Data, FilePath, Numbers, Panels, Seed
from hgmfam.exceptions import ConvergenceWarning
from hgmfam.findings import Finding, issue, note, warning
from hgmfam.forecast.filtering import Filtered
from hgmfam.forecast.innovations import Innovations
from hgmfam.forecast.risk_ahead import RiskAhead, one_day_risk, risk_ahead, shortfall_obstacle
from hgmfam.inference.information_criteria import information_criteria
from hgmfam.inputs.containers import like
from hgmfam.inputs.fitted.residuals import Residuals
from hgmfam.inputs.history.calendar import label_text
from hgmfam.output.tables import Summary
from hgmfam.risk.estimation.fitting import Estimate, covariance
from hgmfam.risk.estimation.posterior import Posterior
from hgmfam.risk.model import reliability, report, residuals, storage, updating
from hgmfam.risk.model.arch_form import as_arch_result
from hgmfam.risk.model.contributions import split_risk, why_no_contributions
from hgmfam.risk.model.inputs import ModelInputs
from hgmfam.risk.rolling.fingerprints import fingerprints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PATHS = 100_000
# For a small p, a summary simulates enough paths for this many to fall in the tail.
_TAIL_PATHS, _MOST_PATHS = 200, 5_000_000


class _Model(Protocol):
    """What the results need of `RiskModel`, whose module imports this one."""

    inputs: ModelInputs

    def fit(self) -> RiskResults: ...


class RiskResults:
    """
    What `RiskModel.fit` returns. All figures are for the position, in the units of the input.

    Attributes
    ----------
    model : RiskModel
        The model that was fitted.
    converged : bool
        Whether the optimiser converged.
    is_fixed : bool
        Whether the parameters were given to `RiskModel.fix`, and not estimated.
    description : str
        The model in words.
    prior : {"daily", None}
        The priors that were used.
    nobs : int
        The number of returns in the likelihood, which leaves out the first `lags`.
    as_of : label
        The last day that the forecast rests on. Later rows that have no return do not count.

    Examples
    --------
    >>> from hgmfam import RiskModel, example_returns
    >>> res = RiskModel(example_returns("sp500")).fit()
    >>> res.risk_table().columns.tolist()
    ['var', 'es', 'var_error', 'es_error']
    """

    def __init__(
        self, model: _Model, estimate: Estimate, cov: Array | None = None, n_fitted: int = 0
    ) -> None:
        self.model, self._inputs, self._estimate, self._cov = model, model.inputs, estimate, cov
        # The number of returns that the estimate rests on. Any later ones were appended.
        self._fitted_size = n_fitted or len(self._inputs.history)
        self.converged, self.description = estimate.converged, self._inputs.description
        self.is_fixed = estimate.is_fixed
        self.prior = "daily" if self._inputs.priors and not estimate.is_fixed else None
        self.nobs = self._inputs.returns.size - self._inputs.lags
        self.as_of: Hashable = self._inputs.returns.index[-1]

    def __repr__(self) -> str:
        return f"<RiskResults: {self.description}; see summary()>"

    @cached_property
    def filtered(self) -> Filtered:
        """Each day's mean and variance, and the next day's, as arrays."""
        history = self._inputs.history
        return self._estimate.run(history.before(len(history)), self._fitted_size)

    @cached_property
    def innovations(self) -> Innovations:
        """The distribution of the standardised residuals, which gives the VaR and ES."""
        return self._estimate.innovations(self.filtered, self._fitted_size)

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings about the data, the fit and the next day's forecast."""
        return list(self._report(None, 1).findings)

    @property
    def failure(self) -> str:
        """Why the fit gives no forecast; empty if it gives one."""
        return "".join(finding.message for finding in self._failures)

    @cached_property
    def _failures(self) -> list[Finding]:
        advice = "Check the returns for errors and stale prices, or choose a simpler model."
        if not self.converged:
            message = f"The fit did not converge, so it gives no VaR or ES. {advice}"
            return [warning("risk_fit_not_converged", message, category=ConvergenceWarning)]
        if not (breakdown := self.filtered.breakdown):
            return []
        if self._fitted_size < len(self._inputs.history):
            advice = "Check the appended returns for errors, or refit with model.fit()."
        elif self.is_fixed:
            advice = "Check the parameters, which must be in the units of these returns."
        message = f"There is no VaR or ES: the forecast of volatility {breakdown.reason}. {advice}"
        return [warning("forecast_breakdown", message)]

    @cached_property
    def _fit_findings(self) -> list[Finding]:
        """The failure, or what is doubtful in the parameters and the distribution."""
        found = list(updating.broken_constraints(self._estimate)) if self.is_fixed else []
        if self._failures:
            return self._failures + found
        if self.is_fixed:
            found += updating.other_units(self._estimate, self._inputs.history, self._fitted_size)
        with suppress(ValueError):  # A distribution that cannot be fitted raises when it is used.
            found += self.innovations.findings(1)
        return found

    def _checked(self) -> RiskResults:
        """These results, after issuing the findings about the fit."""
        issue(*self._fit_findings)
        return self

    @property
    def params(self) -> pd.Series:
        """The parameters of the mean, the volatility and the distribution."""
        names = self._inputs.parameter_names
        return pd.Series(self._estimate.parameters, names, float, "params", copy=True)

    def cov_params(self) -> pd.DataFrame:
        """The sandwich covariance, priors included; NaN for a parameter on a bound."""
        inputs, names = self._inputs, self._inputs.parameter_names
        if self._cov is None and self._estimate.point is not None and self.converged:
            posterior = Posterior(inputs.specification, inputs.history.before(self._fitted_size))
            self._cov = covariance(posterior, self._estimate.point)
        return pd.DataFrame(self._cov, names, names, float, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for a parameter that is on a bound or not identified."""
        cov = self.cov_params()
        return pd.Series(np.sqrt(np.diag(cov)), cov.index, name="bse")

    @property
    def conditional_volatility(self) -> pd.Series:
        """Each day's standard deviation given the days before; for "hgm", its scale."""
        return self._dated(np.sqrt(self.filtered.variance[:-1]), "volatility")

    @property
    def resid(self) -> pd.Series:
        """The returns less their conditional mean."""
        return self._dated(self.filtered.residuals, "resid")

    @property
    def std_resid(self) -> pd.Series:
        """The residuals divided by their volatility."""
        return (self.resid / self.conditional_volatility).rename("std_resid")

    def _residuals_for(self, tests: Collection[str]) -> Residuals:
        return residuals.residuals_for(self._inputs, self._estimate, self.filtered, tests)

    def _for_diagnostics(self) -> residuals.RiskFit:
        return residuals.RiskFit(self, self._inputs, self._estimate, self._fitted_size)

    def _dated(self, values: Array, name: str) -> pd.Series:
        index = self._inputs.returns.index
        return pd.Series(values, index, name=name, copy=True).iloc[self._inputs.lags :]

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without the priors. It is Gaussian for "evt" and the like."""
        return updating.log_likelihood(self._estimate, self.filtered)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return information_criteria(self.llf, self.params.size, self.nobs)["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return information_criteria(self.llf, self.params.size, self.nobs)["bic"]

    @cached_property
    def persistence(self) -> float:
        """The share of a shock to the variance that remains after a day; NaN if undefined."""
        return self._estimate.persistence(self.filtered)

    @property
    def arch_result(self) -> ARCHModelFixedResult:
        """
        The same model as an arch result, fixed at these parameters.

        For a distribution that is fitted to the residuals, such as "evt", its likelihood is
        Gaussian, as `llf` is. Its quantiles and simulations come from that distribution. A model
        with a variance proxy has no form in arch, and raises a ValueError.
        """
        if self._inputs.history.variance_proxy is not None:
            raise ValueError(
                "arch has no model with a variance proxy, so this fit has no arch_result. Pass the "
                "fit itself to garch_diagnostics or normality_tests, or fit without the proxy."
            )
        return self._in_arch

    @cached_property
    def _in_arch(self) -> ARCHModelFixedResult:
        """The same, also with a variance proxy. Its process then serves for these returns only."""
        uses_residuals = self._estimate.specification.distribution.is_quasi and not self.failure
        fitted = self.innovations if uses_residuals else None
        return as_arch_result(self._estimate, self._inputs.history, self._fitted_size, fitted)

    def value_at_risk(
        self,
        p: ArrayLike = 0.01,
        horizon: int = 1,
        *,
        simulations: int = _PATHS,
        seed: Seed = 0,
        x: Data | None = None,
    ) -> Numbers:
        """
        The VaR of the return, or the summed returns, after the last observation.

        Parameters
        ----------
        p : array_like
            Tail probabilities.
        horizon : int
            The number of days summed. One day is in closed form. More are simulated, and
            `risk_table` has their simulation error.
        simulations : int
            The number of paths.
        seed : int or Generator
            The seed of the simulation.
        x : array_like or DataFrame, optional
            A row of regressors for each of those days. By default they come from the model's `x`.

        Returns
        -------
        float, ndarray or Series
            Positive losses; NaN, with a warning, if there is a `failure`.
        """
        return self._measure("var", p, horizon, simulations, seed, x)

    def expected_shortfall(
        self,
        p: ArrayLike = 0.025,
        horizon: int = 1,
        *,
        simulations: int = _PATHS,
        seed: Seed = 0,
        x: Data | None = None,
    ) -> Numbers:
        """
        The mean loss beyond the VaR; the arguments are those of `value_at_risk`.

        Raises
        ------
        ValueError
            If the fitted tails are too heavy for an ES at this horizon.
        """
        return self._measure("es", p, horizon, simulations, seed, x)

    def risk_table(
        self,
        p: ArrayLike = (0.01, 0.025),
        horizon: ArrayLike = (1, 10),
        *,
        simulations: int = _PATHS,
        seed: Seed = 0,
        x: Data | None = None,
    ) -> pd.DataFrame:
        """
        The VaR and the ES at each horizon and level; the arguments are those of `value_at_risk`.

        Returns
        -------
        DataFrame
            The columns var and es, and the standard errors of their simulation, var_error and
            es_error. An ES that does not exist is NaN.
        """
        table, found = self._table(p, horizon, simulations, seed, x)
        issue(*self._failures, *found)
        return table

    def conditional_var(self, p: ArrayLike = 0.01) -> pd.Series | pd.DataFrame:
        """
        The one-day VaR of each day of the sample, given the days before it.

        The parameters were fitted to those same days, so this is no test of the model. For that,
        use `RiskModel.rolling`. The rows that were appended later are out of sample.

        Parameters
        ----------
        p : float or sequence of float
            Tail probabilities.

        Returns
        -------
        Series or DataFrame
            Positive losses, with a column for each `p` if there are several.

        Examples
        --------
        >>> from hgmfam import RiskModel, example_returns
        >>> returns = example_returns("sp500")
        >>> var = RiskModel(returns).fit().conditional_var(0.01)
        >>> print(f"{(-returns > var).mean():.2f}")
        0.01
        """
        levels = check_tail_probability(p).ravel()
        if not levels.size:
            raise ValueError(f"p must have at least one tail probability; got {p!r}.")
        self._inputs.check_empirical_level(levels, self._fitted_size)
        issue(*self._fit_findings)
        table = self._in_sample_var(levels) * (np.nan if self.failure else 1)
        # As for rolling forecasts, `backtest` can then tell the level and the side.
        table.attrs.update(levels=tuple(levels), horizon=1, position=self._inputs.position.side)
        table.attrs.update(measure="var", in_sample=True, fingerprints=fingerprints(table))
        return table if np.ndim(p) else table.iloc[:, 0].rename("var")

    def append(
        self,
        returns: Data | float,
        *,
        x: Data | None = None,
        variance_proxy: Data | float | None = None,
        refit: bool = False,
    ) -> RiskResults:
        """
        New results for the returns so far and later ones. These results do not change.

        Parameters
        ----------
        returns : Series, DataFrame or array_like
            The later returns, in the form and units that the model was given, so for a portfolio
            those of its assets. They must have dates if the earlier ones do. They may supply
            rows after `as_of` that were missing. For a model made by `RiskModel.from_prices`,
            pass a newer download of prices instead, which includes the day `as_of`.
        x : DataFrame or array_like, optional
            Their regressors, unless the model has those rows already. Labelled rows after the
            last return are used for forecasts.
        variance_proxy : Series or array_like, optional
            Its values for the later returns, if the model has one. Omit it when appending prices.
        refit : bool
            Whether to estimate the parameters again. By default they stay, and only the
            volatility is updated, as between two refits of `RiskModel.rolling`.

        Returns
        -------
        RiskResults

        Raises
        ------
        ValueError
            If returns overlap with the earlier ones or go backwards, or if prices do not overlap.

        Examples
        --------
        >>> from hgmfam import RiskModel, example_returns
        >>> returns = example_returns("sp500")
        >>> yesterday = RiskModel(returns[:-1]).fit()
        >>> today = yesterday.append(returns[-1:])
        >>> print(f"{yesterday.value_at_risk():.2f} {today.value_at_risk():.2f}")
        4.7... 4.3...
        """
        if refit not in (True, False):
            raise TypeError(f"refit must be True or False; got {refit!r}.")
        model = copy.copy(self.model)
        model.inputs = updating.appended(self._inputs, returns, x, variance_proxy)
        issue(*updating.to_repeat(self._inputs, model.inputs, self._fitted_size))
        if refit:
            return model.fit()
        return RiskResults(model, self._estimate, self._cov, self._fitted_size)._checked()

    def contributions(self, p: float = 0.01, *, x: Data | None = None) -> pd.DataFrame:
        """
        Split a portfolio's VaR and ES for the next day among its holdings.

        Parameters
        ----------
        p : float
            The tail probability, of both the VaR and the ES.
        x : array_like or DataFrame, optional
            The regressors of the next day, as in `value_at_risk`.

        Returns
        -------
        DataFrame
            A row for each holding. ``weight`` is negative if it is held short. ``share`` is its
            part of the portfolio's variance. ``var`` and ``es`` are its expected loss when the
            portfolio loses its VaR or ES. They sum to those figures, and are negative for a hedge.

        Raises
        ------
        ValueError
            For one series, or a portfolio that was saved without the returns of its assets.

        Examples
        --------
        >>> import pandas as pd
        >>> from hgmfam import RiskModel, example_returns
        >>> assets = pd.DataFrame({name: example_returns(name) for name in ("nasdaq", "sp500")})
        >>> RiskModel(assets, weights=[1, -0.5]).fit().contributions()["share"].round(1).tolist()
        [1.6, -0.6]
        """
        if reason := why_no_contributions(self._inputs.history):
            raise ValueError(reason)
        var, es = self.risk_table(check_level(p, "p"), 1, x=x)[["var", "es"]].iloc[0]
        return split_risk(self._inputs.history.for_forecast(1, x), self._inputs.lags, var, es)

    def _measure(
        self, name: str, p: ArrayLike, horizon: int, paths: int, seed: Seed, x: Data | None
    ) -> Numbers:
        """The "var" or the "es" at one horizon. It issues that figure's findings."""
        risk, found = self._risks(check_tail_probability(p), [horizon], paths, seed, x, [name])
        for finding in found:
            if finding.code == "no_expected_shortfall":
                raise ValueError(finding.message)
        issue(*self._failures, *found)
        return like(p, getattr(risk, name).reshape(np.shape(p)))

    def _risks(
        self, p: Array, horizons: list[int], paths: int, seed: Seed, x: Data | None, of: list[str]
    ) -> tuple[RiskAhead, list[Finding]]:
        """The risk at each horizon and level, and the findings `of` its "var", its "es" or both."""
        horizons = [check_count("horizon", days) for days in horizons]
        paths, inputs, p = check_count("simulations", paths), self._inputs, np.ravel(p)
        history = inputs.history.for_forecast(max(horizons), x)
        if 1 in horizons:
            inputs.check_empirical_level(p, self._fitted_size)
        filtered, period = self.filtered, inputs.history.calendar.period
        if history is not inputs.history:
            filtered = self._estimate.run(history, self._fitted_size)
        risks = np.full((4, len(horizons), p.size), np.nan)
        found: list[Finding] = []
        for row, days in enumerate(horizons):
            generator = check_seed(seed)
            if self.failure:
                continue
            risk = risk_ahead(filtered, self.innovations, p, days, paths, generator)
            obstacle = shortfall_obstacle(filtered.filter.volatility, self.innovations)
            found += reliability.growing_variance(self.persistence, days, period)
            found += reliability.regressor_findings(inputs, days) if x is None else []
            found += self.innovations.findings(days)
            risks[:, row], by_measure = reliability.check_risk(risk, days, period, obstacle)
            found += [finding for name in of for finding in by_measure[name]]
        return RiskAhead(*risks.reshape(4, -1)), list(dict.fromkeys(found))

    def _table(
        self, p: ArrayLike, horizon: ArrayLike, paths: int, seed: Seed, x: Data | None
    ) -> tuple[pd.DataFrame, list[Finding]]:
        """The table of `risk_table`, and the findings that go with it."""
        levels = np.ravel(check_tail_probability(p))
        horizons = np.ravel(np.array(horizon, object)).tolist()
        if not levels.size or not horizons:
            raise ValueError(f"p and horizon must not be empty; got {p!r} and {horizon!r}.")
        risk, found = self._risks(levels, horizons, paths, seed, x, ["var", "es"])
        index = pd.MultiIndex.from_product([horizons, levels], names=["horizon", "p"])
        return pd.DataFrame(risk._asdict(), index), found

    def _in_sample_var(self, p: Array) -> pd.DataFrame:
        days = slice(self._inputs.lags, -1)
        var = one_day_risk(self.filtered, self.innovations, p, days)[:, 0]
        return pd.DataFrame(var, self._inputs.returns.index[days.start :], pd.Index(p, name="p"))

    def _report(self, p: ArrayLike | None, horizon: ArrayLike | None) -> report.Report:
        inputs = self._inputs
        levels = np.ravel(check_tail_probability((0.01, 0.025) if p is None else p))
        if horizon is None:  # only the horizons for which there are regressors
            horizon = [days for days in (1, 10) if days <= inputs.history.days_ahead]
        paths = int(np.clip(math.ceil(_TAIL_PATHS / levels.min(initial=0.5)), _PATHS, _MOST_PATHS))
        known = np.size(horizon) and inputs.history.reaches(np.max(horizon))
        risk, found = self._table(levels, horizon, paths, 0, None) if known else (None, [])
        if not self.is_fixed and (count := len(inputs.history) - self._fitted_size):
            last = inputs.returns.index[self._fitted_size - 1]
            message = (
                f"The parameters were fitted up to {label_text(last)}. The returns of the "
                f"{inputs.history.calendar.periods(count)} since then were appended."
            )
            found.append(note("returns_appended", message, [last]))
        return report.Report(self, levels, risk, paths, found)

    def summary(
        self, p: ArrayLike | None = None, horizon: ArrayLike | None = None, *, brief: bool = False
    ) -> Summary:
        """
        The risk ahead, by default at 1% and 2.5% over 1 and 10 days, and then the model.

        With `brief`, it has only the risk in words and the warnings, in at most 20 lines.
        """
        summary = self._report(p, horizon).summary()
        return summary.brief() if brief else summary

    def to_dict(
        self, p: ArrayLike | None = None, horizon: ArrayLike | None = None
    ) -> dict[str, Any]:
        """What the summary shows, as plain data that is valid JSON."""
        return self._report(p, horizon).to_dict()

    def plot(self, axes: Panels | None = None) -> Figure:
        """
        Plot the volatility, the in-sample 1% VaR, the residuals' quantiles and the news impact.

        Parameters
        ----------
        axes : sequence of four matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from hgmfam import plotting  # imported here, as matplotlib is slow to load
        from hgmfam.plotting.risk import plot_news_impact

        figure, (first, exceptions, quantiles, news) = plotting.panels(axes, 2, 2)
        volatility = self.conditional_volatility
        plotting.plot_volatility(volatility, ax=first)
        first.set_ylabel("volatility")
        var = self._in_sample_var(np.array([0.01]))[0.01]
        returns = self._inputs.returns
        plotting.plot_exceptions(returns, var, ax=exceptions, label="1% VaR, in sample")
        label = self._estimate.specification.distribution.label
        plotting.plot_qq(self.std_resid, {label: self.innovations}, ax=quantiles)
        shocks = np.linspace(-4, 4, 81) * volatility.iloc[-1]
        plot_news_impact(shocks, self._estimate.volatility_after(self.filtered, shocks), ax=news)
        return figure

    def save(self, path: FilePath) -> None:
        """Write the data and the fit as JSON, which `hgmfam.load` opens in any later release."""
        cov = self.cov_params().to_numpy()
        storage.save(path, self._inputs, self._estimate, cov, self._fitted_size)
