"""The summary of a fitted `RiskModel`, as tables and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, note
from hgmfam.garch.fitting.stationarity import persistence_findings
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.position import LossUnits, amount
from hgmfam.inputs.history.proxy.checks import proxy_counts
from hgmfam.normality.verdicts import exceedance_findings
from hgmfam.output.results import result_dict
from hgmfam.output.tables import Summary, Table, number, percent, span
from hgmfam.reading.errors import count
from hgmfam.risk.model.contributions import largest_parts, split_risk, why_no_contributions
from hgmfam.risk.model.inputs import ModelInputs

_SHORT_SAMPLE = 500
_MOST_WEIGHTS_SHOWN = 4
_NO_REGRESSORS = "A forecast needs the regressors of its periods: pass them as x to risk_table."


class Report:
    """What `summary` and `to_dict` show of `fit`, a `RiskResults`, given its table of `risk`."""

    def __init__(
        self, fit: Any, levels: Array, risk: pd.DataFrame | None, paths: int, of_risk: list[Finding]
    ) -> None:
        inputs: ModelInputs = fit._inputs
        self.fit, self.inputs, self.paths = fit, inputs, paths
        self.units = LossUnits(inputs.position, inputs.log_percent or inputs.from_prices)
        self.risk = None if fit.failure else risk
        #: The first tail probability, and for a portfolio its contributions at that probability.
        self.level, self.contributions = levels[0], None
        found = [*fit._fit_findings, *inputs.findings, *of_risk]
        if not fit.failure:
            found += _fit_notes(fit, inputs, levels, {each.code for each in found})
        if risk is None:
            found.append(note("regressors_needed", _NO_REGRESSORS))
        elif not fit.failure and inputs.position.weights is not None:
            next_day = risk[risk.index.get_level_values("horizon") == 1]
            if (reason := why_no_contributions(inputs.history)) or next_day.empty:
                reason = reason or "For the risk by holding, include a horizon of 1."
                found.append(note("no_contributions", reason))
            else:
                var, es = next_day[["var", "es"]].iloc[0]
                self.contributions = split_risk(inputs.history, inputs.lags, var, es)
        self.findings = list(dict.fromkeys(found))

    def summary(self) -> Summary:
        """The risk in words and in tables, then the model."""
        calendar, units = self.inputs.history.calendar, self.units
        if self.risk is None:
            opening = [self.fit.failure or _NO_REGRESSORS]
            brief = ["There is no forecast."] if self.fit.failure else []  # The warnings say why.
            return Summary(self._title(), self._model_tables(), "", self.findings, opening, brief)
        answer = _describe_risk(units.shown(self.risk), calendar)
        tables = [self._risk_table(self.risk)]
        if self.contributions is not None:
            parts = units.shown(largest_parts(self.contributions)["var"])
            largest = f"{parts.index[0]} ({amount(parts.iloc[0])})"
            answer += f" The largest part of the one-{calendar.period} VaR comes from {largest}."
            tables.append(self._holdings_table(self.contributions))
        opening = [answer, _describe_units(self.risk, units, calendar)]
        return Summary(self._title(), [*tables, *self._model_tables()], "", self.findings, opening)

    def _model_tables(self) -> list[Table]:
        fit, inputs = self.fit, self.inputs
        counts = [f"{fit.nobs} used", span(inputs.returns.index)]
        if inputs.n_missing:
            counts.append(f"{inputs.n_missing} missing dropped")
        figures = [] if fit.converged else ["DID NOT CONVERGE"]
        likelihood = "Gaussian " * inputs.specification.distribution.is_quasi + "log-likelihood"
        figures += [f"{likelihood} {fit.llf:.3f}", f"AIC {fit.aic:.1f}"]
        if np.isfinite(fit.persistence):
            figures.append(f"persistence {number(fit.persistence)}")
        opening = [
            ["Position:", self._position()],
            ["Observations:", ", ".join(filter(None, counts))],
            ["Model:", inputs.description],
            ["Priors:", "none" if fit.is_fixed else inputs.prior_reason],
            ["Fit:", ", ".join(figures)],
        ]
        if proxy := proxy_counts(inputs.returns, inputs.history.variance_proxy):
            unused = f"{proxy['n_missing']} missing, {proxy['n_outliers']} left out as too large"
            opening.insert(2, ["Variance proxy:", unused])
        if self.units.is_money:
            opening.append(["Units below:", f"{self.units.name}, which is 100 times money"])
        tables = [Table(opening, title="Risk model", labels=2)]
        errors = fit.bse
        cells = [[name, number(value), number(errors[name])] for name, value in fit.params.items()]
        if inputs.specification.distribution.is_quasi and not fit.failure:
            cells += [[name, number(value), ""] for name, value in fit.innovations.params.items()]
        if half := (len(cells) + 1) // 2:
            rows = [a + b for a, b in zip(cells[:half], [*cells[half:], [""] * 3], strict=False)]
            tables.append(Table(rows, ["", "estimate", "std err"] * 2, "Parameters"))
        return tables

    def _title(self) -> str:
        (side, weights, _), name = self.inputs.position, self.inputs.returns.name
        if weights is None:
            return f"Risk of a {side} position" + ("" if name is None else f" in {name}")
        portfolio = f"a portfolio of {count(int((weights != 0).sum()), 'asset')}"
        return f"Risk of {'a short position in ' if side == 'short' else ''}{portfolio}"

    def _position(self) -> str:
        (side, weights, _), name = self.inputs.position, self.inputs.returns.name
        if weights is None:
            return side if name is None else f"{side} {name}"
        if (held := weights[weights != 0]).size > _MOST_WEIGHTS_SHOWN:
            return f"{side} a portfolio of {held.size} assets"
        holdings = ", ".join(f"{_weight(w)} x {asset}" for asset, w in held.items())
        return holdings if side == "long" else f"short a portfolio of {holdings}"

    def _risk_table(self, risk: pd.DataFrame) -> Table:
        units, horizons = self.units, risk.index.get_level_values("horizon")
        columns = [
            (f"{self.inputs.history.calendar.period}s", horizons),
            ("p", [percent(p) for _, p in risk.index]),
        ]
        for name, label in (("var", "VaR"), ("es", "ES")):
            columns.append((label, risk[name].map(self._loss)))
            if horizons.max() > 1:
                errors = risk[f"{name}_error"].map(self._loss)
                columns.append(("sim. error", errors.where(horizons > 1, "")))
        if units.differs_from_percentage(risk) and np.isfinite(units.exposure):
            label = "VaR as a change in value" if units.is_money else "VaR in %"
            columns.append((label, risk["var"].map(units.change_in_value)))
        header, cells = zip(*columns, strict=True)
        title = f"Risk after {label_text(self.fit.as_of)}" + ", in money" * units.is_money
        return Table(zip(*cells, strict=True), header, title, labels=2)

    def _holdings_table(self, contributions: pd.DataFrame) -> Table:
        total = contributions.sum(skipna=False).to_frame("Total").T
        parts = pd.concat([largest_parts(contributions), total])
        rows = [
            [name, _weight(weight), f"{round(share, 3) + 0:.1%}", self._loss(var), self._loss(es)]
            for name, weight, share, var, es in parts.itertuples()
        ]
        period = self.inputs.history.calendar.period
        title = f"Risk by holding: the next {period}'s {percent(self.level)} VaR and ES"
        title += ", in money" * self.units.is_money
        return Table(rows, ["holding", "weight", "share of variance", "VaR", "ES"], title)

    def _loss(self, value: float) -> str:
        """Format a loss for a table. Money, which a large one probably is, needs few decimals."""
        value = self.units.shown(value)
        is_money = self.units.is_money and np.isfinite(value)
        return amount(value) if is_money or abs(value) >= 1000 else number(value)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data."""
        fit, inputs, risk, units = self.fit, self.inputs, self.risk, self.units
        parts = None
        if self.contributions is not None:
            records = self.contributions.to_dict("index")
            parts = [{"holding": name, "p": self.level, **row} for name, row in records.items()]
        fields = {
            "model": "RiskModel",
            "description": inputs.description,
            "options": {
                "volatility": inputs.volatility,
                **({} if inputs.decay is None else {"decay": inputs.decay}),
                "distribution": inputs.distribution,
                "prior": fit.prior,
                "lags": inputs.lags,
                "position": inputs.position.side,
                "weights": inputs.position.weights,
            },
            "name": "y" if inputs.returns.name is None else str(inputs.returns.name),
            "n_missing": inputs.n_missing,
            "variance_proxy": proxy_counts(inputs.returns, inputs.history.variance_proxy),
            "last": fit.as_of,
            "period": inputs.history.calendar.period,
            "failure": fit.failure or None,
            **{key: getattr(fit, key) for key in ("as_of", "nobs", "converged", "persistence")},
            **{key: getattr(fit, key) for key in ("params", "bse", "llf", "aic", "bic")},
            "innovations": None if fit.failure else fit.innovations.params,
            "simulations": self.paths,
            "units": units.name,
            "risk": risk,
            "risk_in_money": units.shown(risk) if risk is not None and units.is_money else None,
            "contributions": parts,
        }
        return result_dict(fields, self.findings)


def _fit_notes(fit: Any, inputs: ModelInputs, levels: Array, codes: set[str]) -> Iterator[Finding]:
    """What the figures of a fit do not show by themselves, given the `codes` found so far."""
    counts = (fit.std_resid.to_numpy()[:, None] < fit.innovations.ppf(levels)).sum(axis=0)
    for finding in exceedance_findings(levels, counts, fit.nobs, 0.05):
        yield replace(finding, message=f"In sample: {finding}")
    if "variance_grows" not in codes and inputs.decay is None:  # For "ewma" it is 1 by definition.
        yield from persistence_findings(fit.persistence)
    if fit.is_fixed:
        yield note("parameters_given", "The parameters were given, not estimated.")
        return
    if names := fit.params.index[fit.bse.isna()].tolist():
        message = f"No standard error for {', '.join(names)}: on a bound, or not identified."
        yield note("no_standard_error", message, names)
    is_dynamic = len(inputs.specification.volatility.bounds) > 1
    if is_dynamic and not fit.prior and fit.nobs < _SHORT_SAMPLE:
        message = f"{fit.nobs} returns are few for a volatility model without priors."
        yield note("few_returns_without_priors", message)


def _weight(value: float) -> str:
    return amount(value) if abs(value) >= 1000 else f"{value:.4g}"


def _main_rows(risk: pd.DataFrame) -> pd.DataFrame:
    """The rows that the headline quotes: the first level, at the shortest and longest horizon."""
    rows = risk.xs(risk.index[0][1], level=1)
    return rows[~rows.index.duplicated()].loc[sorted({rows.index.min(), rows.index.max()})]


def _describe_risk(risk: pd.DataFrame, calendar: Calendar) -> str:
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


def _describe_units(risk: pd.DataFrame, units: LossUnits, calendar: Calendar) -> str:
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
