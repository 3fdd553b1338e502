"""`backtest`: test one model's VaR and ES forecasts against the returns that followed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hgmfam._checks import check_level
from hgmfam._typing import Data
from hgmfam.evaluation import alignment, metadata
from hgmfam.evaluation.backtests.results import BacktestResults
from hgmfam.evaluation.metadata import Forecasts
from hgmfam.findings import collected, issue, note
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.data_warnings import missing_rows
from hgmfam.inputs.history.position import Position, Side, Weights
from hgmfam.inputs.value_checks import FEWEST_VALUES


def backtest(
    returns: Data,
    var: Forecasts,
    *,
    p: float = 0.01,
    es: Data | None = None,
    pit: Data | None = None,
    horizon: int | None = None,
) -> BacktestResults:
    """
    Test VaR forecasts, and ES forecasts and probability transforms if given, against the returns.

    Parameters
    ----------
    returns : array_like
        The return of each day, week or other period, whatever the horizon. For forecasts from
        `RiskModel.rolling`, pass those that the model was given, or ``model.returns``, which
        are the gains of its position.
    var : array_like, DataFrame or RiskForecasts
        The VaR for each day as a positive loss; a frame with ``var`` and perhaps ``es`` and
        ``pit``, as from `rolling_risk`; or the result of `RiskModel.rolling`. Series are aligned
        on their dates; arrays must be equally long.
    p : float
        The tail probability of the forecasts. Forecasts made for another are refused.
    es : array_like, optional
        The ES for each day, at the same `p`.
    pit : array_like, optional
        Each day's forecast probability of a return at or below the one that followed.
    horizon : int, optional
        The number of days that each forecast covers, starting on its date; by default the
        forecasts' own, or 1. Pass it if you have rescaled them, as in ``var * 10**0.5``. Only
        periods that do not overlap are tested.

    Returns
    -------
    BacktestResults
        Tests of the number and timing of exceptions, of the ES and of the transforms, the
        Basel traffic light, the mean losses, and one verdict.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hgmfam import backtest, rolling_risk
    >>> returns = 100 * sp500.load()["Adj Close"].pct_change()
    >>> risk = rolling_risk(returns[-1500:], refit_every=250)
    >>> backtest(returns, risk["var"], es=risk["es"]).nobs
    500
    """
    p = check_level(p, "p")
    forecasts = metadata.unpack(var, p, es, pit)
    for name, given in (("es", es), ("pit", pit)):  # Beyond one day, some models have no ES.
        if forecasts.source and given is None and not np.isfinite(forecasts.parts[name]).any():
            del forecasts.parts[name]
    return _test(returns, forecasts, p, horizon)


def backtest_position(
    returns: Data, var: Forecasts, p: float, horizon: int, side: Side, weights: Weights | None
) -> BacktestResults:
    """Test a user's own forecasts for a position, given the returns of its assets."""
    position = Position.checked(returns, side, weights)
    gains, found = position.returns(returns), []
    if weights is not None and (days := gains.dropna().index).size:
        found = position.gap_findings(assets := position.given_assets(returns))
        for finding in missing_rows(gains, Calendar(days), assets):
            message = (
                f"Some holding has no return in the latest {len(finding.labels)} of the rows, so "
                f"the backtest stops at {label_text(days[-1])}. Supply the missing values."
            )
            found.append(replace(finding, message=message))
    return _test(gains, metadata.unpack(var, p)._replace(findings=issue(*found)), p, horizon)


def _test(
    returns: Data, forecasts: metadata.ForecastSet, p: float, horizon: int | None
) -> BacktestResults:
    horizon = metadata.common_horizon({"var": forecasts}, horizon)
    source = metadata.common_source({"var": forecasts})
    with collected() as found:
        aligned = alignment.align_forecasts(returns, forecasts, p, horizon, source)
    data, rows, n_missing, period = aligned
    if horizon > 1:
        data = data.iloc[alignment.non_overlapping(rows, horizon)]
        if len(data) < FEWEST_VALUES:
            raise ValueError(
                f"The forecasts must cover at least {FEWEST_VALUES} periods of {horizon} {period}s "
                f"that do not overlap; got {len(data)}. Use more returns, or a shorter horizon."
            )
        if "pit" in data and data["pit"].count() < FEWEST_VALUES:
            data = data.drop(columns="pit")
    if untested := [name for name in forecasts.metadata if name not in data]:
        message = f"Not tested, for lack of finite values: {' and '.join(untested)}."
        found.append(note("forecast_part_untested", message, untested))
    model = source.description if source else forecasts.verified("description")
    findings = [*forecasts.findings, *found]
    return BacktestResults(data, p, n_missing, findings, horizon, period, model)
