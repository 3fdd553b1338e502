"""The warnings that go with a `RiskModel`'s forecasts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tools import add_constant

from hgmfam.exceptions import ConvergenceWarning, ReliabilityWarning, warn
from hgmfam.findings import Finding, remedy, warning
from hgmfam.forecast.paths import RiskAhead
from hgmfam.forecast.risk_ahead import relative_error
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.risk.model.inputs import ModelInputs
from hgmfam.risk.rolling.forecasts import RiskForecasts

_LARGEST_ERROR = 0.05  # of a simulation, relative to its figure
# Regressors that explain less of the variance add under 3% to the volatility of a long horizon.
_SMALL_SHARE_EXPLAINED = 0.05
# A fit is doubtful if it expects the variance to double within the horizon, or within five days.
_LARGEST_GROWTH, _FEWEST_DAYS_TO_DOUBLE = 2.0, 5


class CheckedRisk(NamedTuple):
    """The risk at one horizon, with the findings about the VaR and about the ES."""

    risk: RiskAhead
    var_findings: tuple[Finding, ...] = ()
    es_findings: tuple[Finding, ...] = ()


def check_risk(
    risk: RiskAhead, horizon: int, period: str, obstacle: str | None, both: list[Finding]
) -> CheckedRisk:
    """Add each figure's findings to those about `both`. An `obstacle` bars an ES beyond a day."""
    if horizon == 1:
        obstacle = None if np.isfinite(risk.es).all() else "is infinite: the tail has no mean"
    found = {"VaR": list(both), "ES": list(both)}
    if obstacle:
        risk = risk._replace(es=risk.es * np.nan, es_error=risk.es_error * np.nan)
        message = (
            f"The {horizon}-{period} ES {obstacle}. Use the VaR at a smaller p, or the default "
            "volatility and distribution."
        )
        found["ES"].append(warning("no_expected_shortfall", message, [horizon]))
    for name, values, errors in (("VaR", risk.var, risk.var_error), ("ES", risk.es, risk.es_error)):
        if (error := relative_error(values, errors)) > _LARGEST_ERROR:
            advice = remedy("Pass more simulations to risk_table.", "Use a shorter horizon.")
            message = f"The simulation error of the {horizon}-{period} {name} is {error:.0%}."
            found[name].append(warning("large_simulation_error", f"{message} {advice}", [horizon]))
    return CheckedRisk(risk, tuple(found["VaR"]), tuple(found["ES"]))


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


def law_warnings(cautions: list[tuple[int, str]], index: pd.Index) -> list[str]:
    """One message for each reason why the laws of some refits are doubtful."""
    messages = []
    for reason in dict.fromkeys(text for _, text in cautions):
        days = [day for day, text in cautions if text == reason]
        first, last = label_text(index[days[0]]), label_text(index[days[-1]])
        which = f"the refit for {first}"
        if len(days) > 1:
            which = f"{len(days)} refits, from {first} to {last}"
        messages.append(f"{reason} This concerns {which}.")
    return messages


def check_rolling(forecasts: RiskForecasts, calendar: Calendar) -> None:
    """Warn of failed refits, of days without a forecast, and of large simulation errors."""
    lacking = int(forecasts.var.isna().any(axis=1).sum())
    if failed := forecasts.failed_refits:
        times = "1 time" if len(failed) == 1 else f"{len(failed)} times"
        warn(
            f"A refit failed or its forecast broke down {times}"
            f", first on {label_text(failed[0])}; see failed_refits. An earlier fit or a plainer "
            "model took over until the next refit"
            + (f", and there is no forecast for {calendar.periods(lacking)}. " if lacking else ". ")
            + "Check the returns there, or use a longer window.",
            ConvergenceWarning,
        )
    elif lacking:
        warn(
            f"There is no forecast for the last {calendar.periods(lacking)}, as x ends before the "
            "horizon does. "
            "Give x further rows.",
            ReliabilityWarning,
        )
    if without := int((~np.isfinite(forecasts.es) & forecasts.var.notna()).any(axis=1).sum()):
        warn(
            f"There is no finite ES for {calendar.periods(without)}, as the fitted tails are too "
            f"heavy for one. Beyond one {calendar.period} that is so for the HGM distribution, "
            "and for any heavy tail under EGARCH. The VaR is not affected. For an ES, use the "
            "default volatility and distribution.",
            ReliabilityWarning,
        )
    if forecasts.horizon > 1:
        shares = [forecasts.var_error / forecasts.var, forecasts.es_error / forecasts.es]
        if (worst := pd.concat(shares, axis=1).abs().median().max()) > 2 * _LARGEST_ERROR:
            warn(
                f"The simulation error is typically {worst:.0%}. Raise simulations.",
                ReliabilityWarning,
            )
