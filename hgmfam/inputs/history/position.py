"""From the returns of assets to those of a position in them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice, check_numbers
from hgmfam._typing import Data
from hgmfam.findings import Finding
from hgmfam.inputs.containers import to_column, to_labelled
from hgmfam.inputs.history.common_days import gap_findings, on_common_days, partly_missing_rows

Side: TypeAlias = Literal["long", "short"]
Weights: TypeAlias = "Data | Mapping[Hashable, float]"
# Weights whose sizes add up to more than this are unlikely to be shares of capital.
_LARGEST_LEVERAGE = 20
# From this size on, 100 x a log return and the percentage change differ by 0.05 or more.
_LARGE_LOG_RETURN = 3.2


class Position(NamedTuple):
    """Long or short and, for a portfolio, the weight of each asset."""

    side: str = "long"
    weights: pd.Series | None = None
    #: Whether an asset's return after a gap spans it, as in the output of `read_panel`.
    spans_gaps: bool = False

    @classmethod
    def checked(cls, returns: Data, side: Side, weights: Weights | None) -> Position:
        """Match `weights` to the columns of `returns`: by name if they have names."""
        check_choice("position", side, get_args(Side))
        values, _, columns = to_labelled(returns, "returns")
        count = values.shape[1] if values.ndim == 2 else 1
        if weights is None:
            if count != 1:
                raise ValueError(
                    f"returns has {count} columns. Pass weights= for their portfolio, select "
                    "one column, or use screen_assets for each on its own."
                )
            return cls(side)
        if values.ndim == 1:
            raise ValueError(
                "weights need returns with a column for each asset; got one series. Pass a "
                "DataFrame, or omit weights."
            )
        names = pd.RangeIndex(count) if columns is None else columns
        is_from_reader = isinstance(getattr(returns, "attrs", {}).get("source"), dict)
        return cls(side, _match_weights(weights, names), is_from_reader)

    @property
    def sign(self) -> float:
        """1 for the long side and -1 for the short."""
        return -1.0 if self.side == "short" else 1.0

    @property
    def held(self) -> pd.Series:
        """The weights of a portfolio that are not zero, with the sign of its side."""
        assert self.weights is not None
        return self.sign * self.weights[self.weights != 0]

    def given_assets(self, returns: Data) -> pd.DataFrame:
        """The returns of the assets that a portfolio holds, as they were given."""
        frame, names = pd.DataFrame(*to_labelled(returns, "returns")), self.held.index
        if absent := [name for name in names if name not in frame]:
            raise ValueError(f"returns lacks the columns {absent}, which have weights.")
        return frame[names]

    def aligned(self, assets: pd.DataFrame) -> pd.DataFrame:
        """The `given_assets` on their common days."""
        return on_common_days(assets) if self.spans_gaps else assets

    def gap_findings(self, assets: pd.DataFrame) -> list[Finding]:
        """What became of the rows on which only some of the holdings have a return."""
        return list((gap_findings if self.spans_gaps else partly_missing_rows)(assets))

    def returns(self, returns: Data) -> pd.Series:
        """The position's daily gains; NaN on a day when an asset that it holds has no return."""
        # A single column may already be the gains of the whole portfolio.
        if self.weights is None or (self.weights.size > 1 and np.ndim(returns) == 1):
            values, rows, columns = to_column(returns, "returns")
            name = None if columns is None else columns[0]
            return pd.Series(self.sign * values, rows, name=name)
        return self.portfolio_gains(self.given_assets(returns))

    def portfolio_gains(self, assets: pd.DataFrame) -> pd.Series:
        """The daily gains from the `given_assets`."""
        gains = self.aligned(assets).to_numpy() @ self.held.to_numpy()
        return pd.Series(gains, assets.index, name="portfolio")


class LossUnits(NamedTuple):
    """The units of a position's losses, and their conversion to money or to a percentage."""

    position: Position
    #: Whether the returns are known to be 100 x log returns, as those read from prices are.
    in_log_percent: bool

    @property
    def is_money(self) -> bool:
        """Whether the weights are amounts, so that a loss is 100 times the loss in money."""
        return self.in_log_percent and self._has_large_weights

    @property
    def _has_large_weights(self) -> bool:
        weights = self.position.weights
        return weights is not None and bool(weights.abs().sum() > _LARGEST_LEVERAGE)

    @property
    def name(self) -> str:
        """The unit of the figures that Python returns and JSON holds."""
        unit = "100 x log return" if self.in_log_percent else "return"
        return unit if self.position.weights is None else f"weight x {unit}"

    def shown(self, loss: Any) -> Any:
        """A loss as summaries give it: in money if the weights are, and otherwise unchanged."""
        return loss / 100 if self.is_money else loss

    def describe(self) -> str:
        """A sentence on the units of the losses that are `shown`."""
        if self.is_money:
            return "Losses are in money: each holding's amount times its log return."
        is_log = self.in_log_percent
        unit = "100 x log returns of the prices" if is_log else "the units of the returns"
        if self.position.weights is None:
            return f"Losses are in {unit}{', which is roughly percent' * is_log}."
        text = f"Losses are in {unit}, times the weights"
        if is_log:
            return f"{text}: roughly percent of your capital, if the weights are shares of it."
        if self._has_large_weights:
            text += ". If the returns are percentages and the weights money, divide a loss by 100"
        return f"{text}."

    @property
    def exposure(self) -> float:
        """The value of the holdings: negative if all are short, and NaN if only some are."""
        if self.position.weights is None:
            return self.position.sign
        held = self.position.held
        return float(held.sum()) if held.min() * held.max() > 0 else np.nan

    def differs_from_percentage(self, risk: pd.DataFrame) -> bool:
        """Whether a VaR or an ES is a log return so large that it is not the percentage loss."""
        held = pd.Series([1.0]) if self.position.weights is None else self.position.held
        limit = _LARGE_LOG_RETURN * max(held[held > 0].sum(), -held[held < 0].sum())
        return self.in_log_percent and bool((risk[["var", "es"]].abs() >= limit).any(axis=None))

    def change_in_value(self, var: float) -> str:
        """
        A VaR in log returns as a percentage of the holdings' value, and in money if that is known.

        That is exact for one asset. A portfolio is converted as if it were one asset.
        """
        loss = -self.exposure * np.expm1(-var / self.exposure / 100)
        return f"{amount(100 * loss / abs(self.exposure))}%" + f" ({amount(loss)})" * self.is_money


def amount(value: float) -> str:
    """Format a loss for a sentence, with fewer digits than a table has."""
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:#.3g}"


def _match_weights(weights: Weights, names: pd.Index) -> pd.Series:
    if not names.is_unique:
        repeated = names[names.duplicated()].tolist()
        raise ValueError(f"returns has repeated columns {repeated}. Rename or drop them.")
    if isinstance(weights, Mapping | pd.Series):
        given = pd.Series(weights)
        unknown = [name for name in given.index if name not in names]
        absent = [name for name in names if name not in given.index]
        if unknown or absent or not given.index.is_unique:
            raise ValueError(
                f"weights must name each column of returns once; got weights for {unknown} that "
                f"are not columns, and none for {absent}. Give an asset that is not held a "
                "weight of 0, or drop its column."
            )
        weights = given.reindex(names).to_numpy()
    values = check_numbers("weights", weights)
    if values.shape != (names.size,):
        raise ValueError(
            f"weights must have a number for each of the {names.size} columns of returns; "
            f"got shape {values.shape}."
        )
    if not np.isfinite(values).all() or not values.any():
        raise ValueError(f"weights must be finite and not all 0; got {values.tolist()}.")
    return pd.Series(values, names, name="weight")
