"""The sentences with which the summary of a `RiskModel` opens."""

from __future__ import annotations

import math

import pandas as pd

from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.position import LossUnits, amount
from hgmfam.output.tables import percent


def _main_rows(risk: pd.DataFrame) -> pd.DataFrame:
    """The rows that the headline quotes: the first level, at the shortest and longest horizon."""
    rows = risk.xs(risk.index[0][1], level=1)
    return rows[~rows.index.duplicated()].loc[sorted({rows.index.min(), rows.index.max()})]


def describe_risk(risk: pd.DataFrame, calendar: Calendar) -> str:
    """What can be lost, with what probability and over which period."""
    (horizon, var, es), *longer = _main_rows(risk)[["var", "es"]].itertuples()
    length = calendar.period if horizon == 1 else calendar.periods(horizon)
    last = "the last return" if calendar.dates is None else label_text(calendar.index[-1])
    # Weeks and months are often dated by their first day. The month after 1 July is then August.
    if calendar.frequency not in ("daily", None):
        last = f"the last return (dated {last})"
    text = (
        f"In the {length} after {last}, there is a {percent(risk.index[0][1])} chance of losing "
        f"more than {amount(var)} (the VaR)."
    )
    if not math.isnan(es):
        text += f" The expected loss in that case is {amount(es)} (the ES)."
    for horizon, var, _ in longer:
        text += f" Over {calendar.periods(horizon)}, the VaR is {amount(var)}."
    return text + " A negative loss is a gain." * bool((risk["var"] < 0).any())


def describe_units(risk: pd.DataFrame, units: LossUnits, calendar: Calendar) -> str:
    """The units of the losses, and the VaR as a change in value where that differs from them."""
    if not units.differs_from_percentage(risk):
        return units.describe()
    if math.isnan(units.exposure):
        return (
            f"{units.describe()} At this size they differ from changes in value, and long and "
            "short holdings together have no conversion. For that, use simple returns in percent."
        )
    figures = " and ".join(
        f"{units.change_in_value(var)} in {calendar.periods(horizon)}"
        for horizon, var in _main_rows(risk)["var"].items()
    )
    size = "a loss of" if units.position.weights is None else "about"
    return f"{units.describe()} As a change in value, the VaR is {size} {figures}."
