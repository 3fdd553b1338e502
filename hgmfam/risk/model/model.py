"""`RiskModel`, the forecaster of Value-at-Risk and expected shortfall."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hgmfam._checks import check_choice, check_count, check_jobs, check_seed, check_tail_probability
from hgmfam._choices import PriorChoice
from hgmfam._typing import Array, Data, Seed
from hgmfam.findings import Finding, collected, issue
from hgmfam.forecast.risk_ahead import RiskAhead, check_path_count
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES, checked_decay
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.fitted.dispatch import is_fitted_model
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import Given
from hgmfam.inputs.history.position import Position, Side, Weights
from hgmfam.inputs.history.proxy.alignment import aligned_proxy
from hgmfam.inputs.history.proxy.ranges import ranges_of
from hgmfam.inputs.history.regressors import KnownInAdvance, model_regressors, uncertain_columns
from hgmfam.inputs.sample import prepare_returns
from hgmfam.risk.estimation.fitting import estimate_at, find_optimum
from hgmfam.risk.estimation.posterior import Posterior
from hgmfam.risk.model import reliability, storage
from hgmfam.risk.model.inputs import FEWEST_RETURNS, ModelInputs, chosen_priors
from hgmfam.risk.model.results import RiskResults
from hgmfam.risk.model.updating import fixed_estimate
from hgmfam.risk.rolling.forecasts import RiskForecasts, summed_ahead
from hgmfam.risk.rolling.risk_model import Plan, RollingArrays, roll


class RiskModel:
    """
    Forecasts of VaR and ES from a volatility model and a distribution for its innovations.

    Parameters
    ----------
    returns : array_like, Series or DataFrame
        Returns in time order and in any units. Missing values are dropped. Where the returns are
        not daily, "day" below stands for one of their periods.
    variance_proxy : array_like or Series, optional
        A measure of each day's variance that is known at that day's close, in any units: a
        `range_variance`, a realized variance or a squared implied volatility. It enters the
        two-component model beside the squared returns, which replace it where it is missing.
    volatility : {"component", "garch", "gjr", "egarch", "aparch", "ewma", "constant"}
        `ComponentGARCH`; arch's GARCH(1,1), GJR(1,1,1), EGARCH(1,1,1) or APARCH(1,1,1);
        RiskMetrics' average, with a mean of zero; or none.
    decay : float, optional
        For "ewma" only: the weight of the previous variance, between 0 and 1. The default is 0.94.
    distribution : str
        "genhgm", "hgm", "normal", "t", "skewt", "ged", "empirical", "evt" or "cornish-fisher".
        The last three fit the volatility by Gaussian likelihood. "empirical" then resamples the
        residuals, "evt" gives their outer deciles generalised Pareto tails, and "cornish-fisher"
        adjusts the normal quantiles for their skewness and kurtosis.
    prior : {"auto", "daily", None}
        "daily" shrinks the parameters weakly towards those of typical daily returns, and None is
        plain maximum likelihood. "auto" is "daily" for the two-component model, unless the
        dates have another frequency.
    lags : int
        The order of an autoregressive mean.
    x : array_like or DataFrame, optional
        Regressors for the mean. The row of a day must be known before that day. Labelled rows
        after the last return are used for forecasts.
    known_in_advance : bool or list, optional
        The columns of `x` whose later rows are known too, as those of a holiday dummy are. A
        forecast over several days uses those rows, and forecasts the other columns from their own
        past. By default seasonal dummies, trends and cycles count as known, and any other column
        gives a warning.
    weights : array_like, dict or Series, optional
        The share of each column of `returns` in a portfolio that is rebalanced daily.
    position : {"long", "short"}
        A short position loses when the returns rise. All results describe the position's gains.

    Examples
    --------
    >>> from hgmfam import RiskModel, example_returns
    >>> model = RiskModel(example_returns("sp500"))
    >>> res = model.fit()
    >>> bool(0 < res.value_at_risk(0.025) < res.expected_shortfall(0.025))
    True
    >>> model.rolling(start=4780).var.shape
    (250, 2)
    """

    def __init__(
        self,
        returns: Data,
        *,
        variance_proxy: Data | None = None,
        volatility: str = "component",
        decay: float | None = None,
        distribution: str = "genhgm",
        prior: PriorChoice = "auto",
        lags: int = 0,
        x: Data | None = None,
        known_in_advance: KnownInAdvance = None,
        weights: Weights | None = None,
        position: Side = "long",
    ) -> None:
        check_choice("volatility", volatility, VOLATILITIES)
        check_choice("distribution", distribution, DISTRIBUTIONS)
        lags, decay = check_count("lags", lags, 0), checked_decay(decay, volatility)
        if has_proxy := variance_proxy is not None:
            _check_proxy_is_usable(volatility, weights)
        if is_fitted_model(returns):
            prepare_returns(returns)  # raises, with the remedy
        held = Position.checked(returns, position, weights)
        given = Given.of(held, returns)
        gains = given.gains
        _check_length(int(gains.notna().sum()), FEWEST_RETURNS, ".")
        with collected(silent=True) as kept:
            # The values are checked with their original sign, so that prices are recognised.
            sample = prepare_returns(gains * held.sign)
            series = sample.series() * held.sign + 0.0
            labelled = to_labelled(returns, "returns").rows is not None
            regressors = None if x is None else model_regressors(x, gains, labelled)
            uncertain = uncertain_columns(regressors, known_in_advance)
            if given.assets is not None:
                reliability.check_holdings(given.assets)
            proxy = aligned_proxy(variance_proxy, gains, labelled) if has_proxy else None
            assets = given.aligned_assets(held)
            history = History(series, regressors, uncertain, held, assets, proxy)
            priors, reason = chosen_priors(prior, volatility, distribution, history)
        source = getattr(returns, "attrs", {}).get("source")
        self.inputs = inputs = ModelInputs(
            history,
            given,
            volatility,
            distribution,
            lags,
            priors,
            reason,
            sample.dropped,
            (*kept, *reliability.data_findings(history, given)),
            tuple(kept),
            known_in_advance is not None,
            decay,
            log_percent=isinstance(source, dict) and source.get("kind") == "prices",
        )
        _check_length(series.size, inputs.fewest_returns, ", or fewer lags and regressors.")
        if len(set(names := inputs.parameter_names)) < len(names):
            raise ValueError(
                f"x has a column with the name of another parameter, among {names}. Rename it."
            )
        issue(*inputs.findings)

    @classmethod
    def from_prices(cls, prices: pd.DataFrame, **options: Any) -> RiskModel:
        """
        The model of 100 times the log returns, with `range_variance` as the variance proxy.

        Parameters
        ----------
        prices : DataFrame
            One asset's high, low and close, as `read_prices`, yfinance or Stooq gives them. An
            adjusted close is used if there is one.
        **options
            The other arguments of `RiskModel`, such as ``position="short"``.

        Returns
        -------
        RiskModel

        Examples
        --------
        >>> from hgmfam import RiskModel, example_prices
        >>> res = RiskModel.from_prices(example_prices("sp500")).fit()
        >>> bool(res.params["w_fast_proxy"] > 0)
        True
        """
        if "variance_proxy" in options:
            raise TypeError(
                "from_prices makes its own variance proxy, from the highs and lows. For another "
                "one, use RiskModel(returns, variance_proxy=...)."
            )
        with collected(silent=True):
            ranges = ranges_of(prices)
            model = cls(ranges.returns, variance_proxy=ranges.variance, **options)
        findings = reliability.each_cause_once(*ranges.findings, *model.inputs.findings)
        kept = (*ranges.findings, *model.inputs.kept)
        model.inputs = replace(model.inputs, findings=findings, kept=kept, from_prices=True)
        issue(*findings)
        return model

    def __repr__(self) -> str:
        return f"<RiskModel: {self.description}; {self.inputs.returns.size} returns>"

    @property
    def returns(self) -> pd.Series:
        """The position's daily gains, without missing values."""
        return self.inputs.returns.copy()

    @property
    def description(self) -> str:
        """The model in words."""
        return self.inputs.description

    @property
    def notes(self) -> list[str]:
        """The messages of the `findings`."""
        return [finding.message for finding in self.inputs.findings]

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings about the data."""
        return list(self.inputs.findings)

    def fit(self) -> RiskResults:
        """
        Fit all the returns.

        Returns
        -------
        RiskResults
            If the fit fails or its forecast blows up, there is a warning and its risk is NaN.
        """
        posterior = Posterior(self.inputs.specification, self.inputs.history)
        return RiskResults(self, estimate_at(posterior, find_optimum(posterior)))._checked()

    def fix(self, params: ArrayLike | Mapping[str, float]) -> RiskResults:
        """
        Apply given parameters to the returns, without estimating anything.

        Parameters
        ----------
        params : Series, dict or array_like
            By name, or in the order of a fit's ``params``. They are for the position's gains, in
            the units of the returns.

        Returns
        -------
        RiskResults
            Its standard errors are NaN. A distribution that is fitted to the residuals, such as
            "evt", is fitted to those of these returns.

        Examples
        --------
        >>> from hgmfam import RiskModel, example_returns
        >>> params = RiskModel(example_returns("sp500")).fit().params
        >>> RiskModel(example_returns("nasdaq")).fix(params).params.equals(params)
        True
        """
        return RiskResults(self, fixed_estimate(self.inputs, params))._checked()

    def rolling(
        self,
        p: ArrayLike = (0.01, 0.025),
        horizon: int = 1,
        start: int = 500,
        window: int | None = None,
        refit_every: int = 20,
        n_jobs: int = 1,
        *,
        simulations: int = 10_000,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> RiskForecasts:
        """
        Forecast each day from the returns before it.

        Parameters
        ----------
        p : float or sequence of float
            Tail probabilities.
        horizon : int
            The number of days summed. One day is in closed form, and more are simulated.
        start : int
            The number of returns before the first forecast.
        window : int, optional
            The largest number of returns in a fit; by default all the earlier ones.
        refit_every : int
            The days between fits. The volatility is updated every day.
        n_jobs : int
            Workers for joblib, on any of its back ends. The result does not depend on them.
        simulations : int
            The number of simulated paths for each forecast beyond one day.
        seed : int or Generator
            The seed of the simulation.
        progress : bool, optional
            Whether to show a progress bar; by default on a long run.

        Returns
        -------
        RiskForecasts
            Where a refit fails or a forecast blows up, an earlier fit or a plainer model takes
            over until the next refit. Those days are in ``failed_refits``, with a warning.
        """
        inputs, size = self.inputs, self.inputs.returns.size
        plan = Plan(
            _check_levels(p),
            check_count("horizon", horizon),
            check_count("start", start, inputs.fewest_returns),
            None if window is None else check_count("window", window, inputs.fewest_returns),
            check_count("refit_every", refit_every),
            check_count("simulations", simulations),
            int(check_seed(seed).integers(2**63)),
        )
        if start >= size:
            raise ValueError(
                f"start is the number of returns before the first forecast, and must be below the "
                f"{size} that there are; got {start}. Lower it, or use a longer sample."
            )
        if horizon > 1:
            check_path_count(simulations, plan.p)
        else:
            inputs.check_empirical_level(plan.p, min(start, window or start))
        arrays = roll(inputs.specification, inputs.history, plan, check_jobs(n_jobs), progress)
        forecasts = _with_labels(inputs, plan, arrays)
        found = issue(
            *arrays.findings(inputs.history),
            *reliability.rolling_findings(forecasts, inputs.history.calendar),
            *reliability.regressor_findings(inputs, horizon),
        )
        return replace(forecasts, findings=[*inputs.findings, *found])


def rebuild(document: Mapping[str, Any]) -> RiskResults:
    """Rebuild a saved result. Its data are not checked again, as they were when it was fitted."""
    model = RiskModel.__new__(RiskModel)
    model.inputs, estimate, cov, fitted_size = storage.read(document)
    return RiskResults(model, estimate, cov, fitted_size)


def _check_length(size: int, fewest: int, remedy: str) -> None:
    if size < fewest:
        raise ValueError(
            f"returns must have at least {fewest} values that are not missing for this model; got "
            f"{size}. Use a longer sample or window{remedy}"
        )


def _check_proxy_is_usable(volatility: str, weights: Weights | None) -> None:
    if volatility != "component":
        raise ValueError(
            f"volatility={volatility!r} cannot use a variance proxy, such as the daily range; only "
            "'component' can. Omit volatility, or model the returns alone."
        )
    if weights is not None:
        raise ValueError(
            "A portfolio takes no variance proxy, since its range does not follow from those of "
            "its assets. If you have a measure of the portfolio's own variance, pass it with the "
            "portfolio's returns as one series, without weights."
        )


def _check_levels(p: ArrayLike) -> Array:
    levels = np.atleast_1d(check_tail_probability(p))
    if levels.ndim != 1 or not levels.size or np.unique(levels).size < levels.size:
        raise ValueError(f"p must be one tail probability, or a list of different ones; got {p!r}.")
    return levels


def _with_labels(inputs: ModelInputs, plan: Plan, arrays: RollingArrays) -> RiskForecasts:
    index, levels = inputs.returns.index[plan.start :], pd.Index(plan.p, name="p")
    tables = zip(RiskAhead._fields, arrays.risk.swapaxes(0, 1), strict=True)
    columns = zip(("pit", "log_score", "volatility"), arrays.density.T, strict=True)
    return RiskForecasts(
        **{name: pd.DataFrame(table, index, levels) for name, table in tables},
        **{name: pd.Series(column, index, name=name, copy=True) for name, column in columns},
        realized=summed_ahead(inputs.returns, plan.horizon).iloc[plan.start :],
        horizon=plan.horizon,
        position=inputs.position,
        description=inputs.description,
        failed_refits=tuple(inputs.returns.index[arrays.failures]),
        n_returns=inputs.returns.size + inputs.n_missing,
    )
