"""The findings about a `RiskModel`'s data and forecasts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tools import add_constant

from hgmfam.findings import Finding, remedy, warning
from hgmfam.forecast.risk_ahead import RiskAhead, relative_error
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import Given
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.history.data_warnings import long_gaps, missing_rows, patterns, stale_holdings
from hgmfam.inputs.history.proxy.checks import proxy_findings
from hgmfam.inputs.value_checks import check_levels
from hgmfam.risk.model.inputs import ModelInputs
from hgmfam.risk.rolling.forecasts import RiskForecasts

_LARGEST_ERROR = 0.05  # of a simulation, relative to its figure
# Regressors that explain less of the variance add under 3% to the volatility of a long horizon.
_SMALL_SHARE_EXPLAINED = 0.05
# A fit is doubtful if it expects the variance to double within the horizon, or within five days.
_LARGEST_GROWTH, _FEWEST_DAYS_TO_DOUBLE = 2.0, 5
# Where two findings concern the same days, the first gives the cause of the second.
_EXPLAINS = {"possible_split": "extreme_return", "long_gap": "appended_gap"}


def data_findings(history: History, given: Given) -> list[Finding]:
    """What is doubtful in the data, whether they were given at once or appended."""
    calendar, position = history.calendar, history.position
    gaps = list(long_gaps(calendar))
    if gaps and given.assets is not None:  # a gap in only some holdings is reported as that
        gaps = list(long_gaps(Calendar(given.assets.dropna(how="all").index)))
    return [
        *missing_rows(given.gains, calendar, given.assets),
        *gaps,
        *patterns(history.returns if position.sign > 0 else -history.returns, calendar),
        *([] if given.assets is None else position.gap_findings(given.assets)),
        *([] if history.assets is None else stale_holdings(history.assets)),
        *proxy_findings(history.returns, history.variance_proxy),
    ]


def each_cause_once(*findings: Finding) -> tuple[Finding, ...]:
    """The `findings` without those whose days are all reported by a more specific one."""
    explained = {(_EXPLAINS.get(each.code), day) for each in findings for day in each.labels}
    return tuple(f for f in findings if not f.labels or {(f.code, d) for d in f.labels} - explained)


def check_holdings(assets: pd.DataFrame) -> None:
    """Warn of a column of prices or other levels, which a weighted sum can hide."""
    names = assets.columns.tolist()
    check_levels(assets.to_numpy().T, [f"The column {name!r}" for name in names], names)


def check_risk(
    risk: RiskAhead, horizon: int, period: str, obstacle: str | None
) -> tuple[RiskAhead, dict[str, list[Finding]]]:
    """The risk, and the findings of its "var" and "es". An `obstacle` bars an ES beyond a day."""
    if horizon == 1:
        obstacle = None if np.isfinite(risk.es).all() else "is infinite: the tail has no mean"
    found: dict[str, list[Finding]] = {"var": [], "es": []}
    if obstacle:
        risk = risk._replace(es=risk.es * np.nan, es_error=risk.es_error * np.nan)
        message = (
            f"The {horizon}-{period} ES {obstacle}. Use the VaR at a smaller p, or the default "
            "volatility and distribution."
        )
        found["es"].append(warning("no_expected_shortfall", message, [horizon]))
    for name, values, errors in (("VaR", risk.var, risk.var_error), ("ES", risk.es, risk.es_error)):
        if (error := relative_error(values, errors)) > _LARGEST_ERROR:
            message = f"The simulation error of the {horizon}-{period} {name} is {error:.0%}. "
            message += _more_paths()
            found[name.lower()].append(warning("large_simulation_error", message, [horizon]))
    return risk, found


def _more_paths() -> str:
    return remedy("Raise simulations.", "Use a larger tail probability, or a shorter horizon.")


def growing_variance(persistence: float, horizon: int, period: str) -> Iterator[Finding]:
    """A persistence so far above 1 that it dominates the forecast."""
    days = max(horizon, _FEWEST_DAYS_TO_DOUBLE)
    if persistence > _LARGEST_GROWTH ** (1 / days):
        advice = "Use a shorter horizon." if horizon == days else "Check the returns for errors."
        yield warning(
            "variance_grows",
            f"The fitted persistence is {persistence:.4f}, so the variance is expected to more "
            f"than double within {days} {period}s, and to go on growing. {advice}",
        )


def regressor_findings(inputs: ModelInputs, horizon: int) -> Iterator[Finding]:
    """What the user must know when a forecast over several days has to forecast regressors."""
    history = inputs.history
    if horizon == 1 or history.x is None or not history.uncertain:
        return
    x, period = history.x.iloc[: len(history), list(history.uncertain)], history.calendar.period
    if not inputs.states_what_is_known:
        message = (
            f"The regressors {list(x.columns)} are not treated as known in advance: after the "
            f"first {period} of each forecast, they are forecast from their own past. If their "
            "later rows are known, as for a schedule, pass known_in_advance=True or a list of "
            "columns to RiskModel. Pass known_in_advance=False to confirm that they are not."
        )
        yield warning("regressors_not_known_in_advance", message, x.columns)
    fit = OLS(history.returns.to_numpy(), add_constant(x.to_numpy())).fit()
    if fit.rsquared_adj > _SMALL_SHARE_EXPLAINED:
        message = (
            f"The regressors {list(x.columns)} explain {fit.rsquared_adj:.0%} of the returns' "
            f"variance. The risk beyond one {period} leaves out their own uncertainty, so it may "
            "be too low. For that horizon, use a model without them."
        )
        yield warning("regressors_uncertainty_omitted", message, x.columns)


def rolling_findings(forecasts: RiskForecasts, calendar: Calendar) -> Iterator[Finding]:
    """Days without a forecast or without an ES, and large simulation errors."""
    var, es = forecasts.var, forecasts.es
    is_missing = np.isnan(var.to_numpy())
    if (days := var.index[is_missing.any(axis=1)]).size and not forecasts.failed_refits:
        message = (
            f"There is no forecast for the last {calendar.periods(days.size)}, as x ends before "
            "the horizon does. Give x further rows."
        )
        yield warning("regressors_end_early", message, days)
    if (days := var.index[(~np.isfinite(es.to_numpy()) & ~is_missing).any(axis=1)]).size:
        message = (
            f"There is no finite ES for {calendar.periods(days.size)}, as the fitted tails are too "
            f"heavy for one. Beyond one {calendar.period} that is so for the HGM distribution, "
            "and for any heavy tail under EGARCH. The VaR is not affected. For an ES, use the "
            "default volatility and distribution."
        )
        yield warning("no_finite_es", message, days)
    if forecasts.horizon > 1:
        shares = pd.concat([forecasts.var_error / var, forecasts.es_error / es], axis=1)
        if (worst := shares.abs().median().max()) > 2 * _LARGEST_ERROR:
            message = f"The simulation error is typically {worst:.0%}. {_more_paths()}"
            yield warning("rolling_simulation_error", message)
