"""The summary of a fitted `RiskModel`, as tables and as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam._typing import Array
from hgmfam.forecast.innovations import Innovations
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.proxy.checks import proxy_counts
from hgmfam.normality.verdicts import exceedance_note
from hgmfam.output.tables import Summary, Table, number, percent, span
from hgmfam.risk.model.contributions import largest_parts, split_risk, why_no_contributions
from hgmfam.risk.model.headline import amount, describe_largest_part, describe_risk
from hgmfam.risk.model.inputs import ModelInputs

_SHORT_SAMPLE = 500
_MOST_WEIGHTS_SHOWN = 4
_NO_REGRESSORS = (
    "A forecast needs the regressors of the coming {period}s: pass them as x to risk_table."
)


class _Fitted(Protocol):
    nobs: int
    converged: bool
    prior: str | None
    is_fixed: bool

    @property
    def params(self) -> pd.Series: ...
    @property
    def bse(self) -> pd.Series: ...
    @property
    def std_resid(self) -> pd.Series: ...
    @property
    def innovations(self) -> Innovations: ...
    @property
    def llf(self) -> float: ...
    @property
    def aic(self) -> float: ...
    @property
    def bic(self) -> float: ...
    @property
    def persistence(self) -> float: ...
    @property
    def failure(self) -> str: ...


@dataclass(frozen=True)
class Report:
    """The figures and notes that both `summary` and `to_dict` show."""

    fit: _Fitted
    inputs: ModelInputs
    risk: pd.DataFrame | None
    paths: int
    notes: list[str]
    #: Those of the notes that bear on the forecasts themselves.
    cautions: list[str]
    #: The first tail probability, and for a portfolio its contributions at that probability.
    level: float
    contributions: pd.DataFrame | None

    @classmethod
    def of(
        cls,
        fit: _Fitted,
        inputs: ModelInputs,
        levels: Array,
        risk: pd.DataFrame | None,
        paths: int,
        cautions: list[str],
    ) -> Report:
        """Collect the notes that go with the figures."""
        notes = [fit.failure, *inputs.notes, *cautions]
        if not fit.failure:
            limits = fit.innovations.ppf(levels)
            counts = (fit.std_resid.to_numpy()[:, None] < limits).sum(axis=0)
            if finding := exceedance_note(levels, counts, fit.nobs, 0.05):
                notes.append(f"In sample: {finding}")
            if fit.is_fixed:
                notes.append("The parameters were given, not estimated.")
            elif fit.bse.hasnans:
                notes.append(
                    "A dash marks a parameter that is on a bound or not identified, and so has no "
                    "standard error."
                )
        if risk is None:
            notes.append(_NO_REGRESSORS.format(period=inputs.history.calendar.period))
        specification = inputs.specification
        has_no_priors = not fit.prior and not fit.is_fixed
        if has_no_priors and len(specification.volatility.bounds) > 1 and fit.nobs < _SHORT_SAMPLE:
            notes.append(f"{fit.nobs} returns are few for a volatility model without priors.")
        if specification.law.is_quasi:
            notes.append("The likelihood is Gaussian, and serves only for the mean and volatility.")
        risk = None if fit.failure else risk
        contributions, reason = _contributions(inputs, risk)
        notes.append(reason)
        notes = list(filter(None, notes))
        return cls(fit, inputs, risk, paths, notes, cautions, levels[0], contributions)

    def summary(
        self,
        units: str | None = None,
        var_in_percent: pd.Series | None = None,
        divisor: float = 1,
    ) -> Summary:
        """
        The risk in words and in tables, then the model.

        A command may know the `units`, and a `divisor` that turns a loss into money for the words.
        """
        calendar, risk = self.inputs.history.calendar, self.risk
        if risk is None:
            reason = self.fit.failure or _NO_REGRESSORS.format(period=calendar.period)
            notes = [note for note in self.notes if note != reason]
            return Summary(self._title(), self._model_tables(), notes=notes, headline=[reason])
        answer, notes = describe_risk(risk / divisor, calendar), list(self.notes)
        tables = [self._risk_table(risk, var_in_percent)]
        if risk.index.get_level_values("horizon").max() > 1:
            notes.append(
                f"Beyond one {calendar.period}, the risk comes from {self.paths:,} simulated "
                'paths. "sim. error" is its standard error, and omits the uncertainty of the '
                "parameters."
            )
        if self.contributions is not None:
            parts = self.contributions["var"][self.contributions["weight"] != 0]
            answer += f" {describe_largest_part(parts / divisor, calendar.period)}"
            tables.append(self._holdings_table(self.contributions))
            notes.append(
                "A holding's VaR and ES are its parts of the portfolio's, and are negative for a "
                'hedge. Its "share" is its part of the portfolio\'s variance.'
            )
        tables += self._model_tables()
        if units is None and self.inputs.from_prices:
            units = "Losses are in 100 x log returns of the prices, which is roughly percent."
        elif units is None:
            units = "Losses are in the units of the returns."
        return Summary(self._title(), tables, notes=notes, headline=[answer, units])

    def _model_tables(self) -> list[Table]:
        fit, inputs = self.fit, self.inputs
        counts = [f"{fit.nobs} used", span(inputs.returns.index)]
        if inputs.n_missing:
            counts.append(f"{inputs.n_missing} missing dropped")
        figures = [] if fit.converged else ["DID NOT CONVERGE"]
        figures += [f"log-likelihood {fit.llf:.3f}", f"AIC {fit.aic:.1f}"]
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
        tables = [Table(opening, title="Risk model", labels=2)]
        if cells := self._parameter_cells():
            half = (len(cells) + 1) // 2
            rows = [a + b for a, b in zip(cells[:half], [*cells[half:], [""] * 3], strict=False)]
            tables.append(Table(rows, ["", "estimate", "std err"] * 2, "Parameters"))
        return tables

    def _title(self) -> str:
        (side, weights), name = self.inputs.position, self.inputs.returns.name
        if weights is None:
            return f"Risk of a {side} position" + ("" if name is None else f" in {name}")
        count = np.count_nonzero(weights)
        portfolio = "a portfolio of " + ("1 asset" if count == 1 else f"{count} assets")
        if side == "short":
            return f"Risk of a short position in {portfolio}"
        return f"Risk of {portfolio}"

    def _position(self) -> str:
        (side, weights), name = self.inputs.position, self.inputs.returns.name
        if weights is None:
            return side if name is None else f"{side} {name}"
        if (held := weights[weights != 0]).size > _MOST_WEIGHTS_SHOWN:
            return f"{side} a portfolio of {held.size} assets"
        holdings = ", ".join(f"{_weight(w)} x {asset}" for asset, w in held.items())
        return holdings if side == "long" else f"short a portfolio of {holdings}"

    def _parameter_cells(self) -> list[list[str]]:
        params, errors = self.fit.params, self.fit.bse
        cells = [[name, number(value), number(errors[name])] for name, value in params.items()]
        if self.inputs.specification.law.is_quasi and not self.fit.failure:
            cells += [[name, number(v), ""] for name, v in self.fit.innovations.params.items()]
        return cells

    def _risk_table(self, risk: pd.DataFrame, var_in_percent: pd.Series | None) -> Table:
        calendar, horizons = self.inputs.history.calendar, risk.index.get_level_values("horizon")
        columns = [
            (f"{calendar.period}s", horizons),
            ("p", [percent(p) for _, p in risk.index]),
        ]
        for name, label in (("var", "VaR"), ("es", "ES")):
            columns.append((label, risk[name].map(_loss)))
            if horizons.max() > 1:
                errors = risk[f"{name}_error"].map(_loss)
                columns.append(("sim. error", errors.where(horizons > 1, "")))
        if var_in_percent is not None:
            columns.append(("VaR in %", [f"{amount(loss)}%" for loss in var_in_percent]))
        header, cells = zip(*columns, strict=True)
        title = f"Risk after {label_text(calendar.index[-1])}"
        return Table(zip(*cells, strict=True), header, title, labels=2)

    def _holdings_table(self, contributions: pd.DataFrame) -> Table:
        total = contributions.sum(skipna=False).to_frame("Total").T
        parts = pd.concat([largest_parts(contributions), total])
        rows = [
            [name, _weight(weight), f"{round(share, 3) + 0:.1%}", _loss(var), _loss(es)]
            for name, weight, share, var, es in parts.itertuples()
        ]
        period = self.inputs.history.calendar.period
        title = f"Risk by holding: the next {period}'s {percent(self.level)} VaR and ES"
        return Table(rows, ["holding", "weight", "share", "VaR", "ES"], title)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data."""
        fit, inputs = self.fit, self.inputs
        name = inputs.returns.name
        return to_json_data(
            {
                "format_version": FORMAT_VERSION,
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
                "name": "y" if name is None else str(name),
                "nobs": fit.nobs,
                "n_missing": inputs.n_missing,
                "variance_proxy": proxy_counts(inputs.returns, inputs.history.variance_proxy),
                "last": inputs.returns.index[-1],
                "period": inputs.history.calendar.period,
                "converged": fit.converged,
                "failure": fit.failure or None,
                **{key: getattr(fit, key) for key in ("params", "bse", "llf", "aic", "bic")},
                "persistence": fit.persistence,
                "innovations": None if fit.failure else fit.innovations.params,
                "simulations": self.paths,
                "risk": self.risk,
                "contributions": self._contribution_records(),
                "notes": self.notes,
            }
        )

    def _contribution_records(self) -> list[dict[str, Any]] | None:
        if self.contributions is None:
            return None
        records = self.contributions.to_dict("index")
        return [{"holding": name, "p": self.level, **row} for name, row in records.items()]


def _contributions(
    inputs: ModelInputs, risk: pd.DataFrame | None
) -> tuple[pd.DataFrame | None, str]:
    """The parts of a portfolio's first one-day forecast in `risk`, or why there are none."""
    if risk is None or inputs.position.weights is None:
        return None, ""
    if reason := why_no_contributions(inputs.history):
        return None, reason
    next_day = risk[risk.index.get_level_values("horizon") == 1]
    if next_day.empty:
        return None, "For the risk by holding, include a horizon of 1."
    return split_risk(inputs.history, inputs.lags, *next_day[["var", "es"]].iloc[0]), ""


def _loss(value: float) -> str:
    """Format a loss for a table. A large one is probably money, and needs no decimals."""
    return amount(value) if abs(value) >= 1000 else number(value)


def _weight(value: float) -> str:
    return amount(value) if abs(value) >= 1000 else f"{value:.4g}"
