"""The sentences with which the summary of a `RiskModel` opens."""

from __future__ import annotations

import math

import pandas as pd

from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.position import LossUnits
from hgmfam.output.tables import percent
from hgmfam.risk.model.contributions import holding_names


def amount(value: float) -> str:
    """Format a loss for a sentence, with fewer digits than a table has."""
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:#.3g}"


def _main_rows(risk: pd.DataFrame) -> list[tuple[int, float]]:
    """The labels of the rows that the headline quotes: the first level, at two horizons."""
    horizons, p = risk.index.get_level_values("horizon"), risk.index[0][1]
    return [(horizon, p) for horizon in sorted({horizons.min(), horizons.max()})]


def describe_risk(risk: pd.DataFrame, calendar: Calendar) -> str:
    """What can be lost, with what probability and over which period."""
    risk = risk[~risk.index.duplicated()]
    (horizon, p), *longer = _main_rows(risk)
    var, es = risk["var"][horizon, p], risk["es"][horizon, p]
    length = calendar.period if horizon == 1 else calendar.periods(horizon)
    text = (
        f"In the {length} after {_last_return(calendar)}, there is a {percent(p)} chance "
        f"of losing more than {amount(var)} (the VaR)."
    )
    if not math.isnan(es):
        text += f" The expected loss in that case is {amount(es)} (the ES)."
    for row in longer:
        text += f" Over {calendar.periods(row[0])}, the VaR is {amount(risk['var'][row])}."
    if (risk["var"] < 0).any():
        text += " A negative loss is a gain."
    return text


def describe_units(risk: pd.DataFrame, units: LossUnits, calendar: Calendar) -> str:
    """The units of the losses, and the VaR as a change in value where that differs from them."""
    text, risk = units.describe(), risk[~risk.index.duplicated()]
    if not units.differs_from_percentage(risk):
        return text
    if math.isnan(units.exposure):
        return (
            f"{text} At this size they differ from changes in value, and long and short holdings "
            "together have no conversion. For that, use simple returns in percent."
        )
    figures = []
    for row in _main_rows(risk):
        loss = units.percentage(risk["var"][row])
        money = f" ({amount(loss * abs(units.exposure) / 100)})" if units.is_money else ""
        figures.append(f"{amount(loss)}%{money} in {calendar.periods(row[0])}")
    size = "a loss of" if units.position.weights is None else "about"
    return f"{text} As a change in value, the VaR is {size} {' and '.join(figures)}."


def _last_return(calendar: Calendar) -> str:
    """Where the forecast starts, in words that hold however the periods are dated."""
    if calendar.dates is None:
        return "the last return"
    last = label_text(calendar.index[-1])
    # Weeks and months are often dated by their first day. The month after 1 July is then August.
    return last if calendar.frequency == "daily" else f"the last return (dated {last})"


def describe_largest_part(parts: pd.Series, period: str) -> str:
    """The holding with the largest of these parts of the VaR."""
    largest = int(parts.argmax())
    return (
        f"The largest part of the one-{period} VaR comes from "
        f"{holding_names(parts.index)[largest]} ({amount(parts.iloc[largest])})."
    )
