"""Adding new rows to a `History`, after checking that they continue it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from hgmfam._typing import Array, Data
from hgmfam.findings import collected
from hgmfam.inputs.containers import to_column, to_labelled
from hgmfam.inputs.history.calendar import Calendar, label_kind, label_text, local_dates
from hgmfam.inputs.history.data_warnings import count_latest_missing
from hgmfam.inputs.history.history import History
from hgmfam.inputs.history.position import Position
from hgmfam.inputs.history.proxy.alignment import aligned_proxy
from hgmfam.inputs.history.regressors import regressor_rows, with_later_rows
from hgmfam.inputs.regressors import match_regressors
from hgmfam.inputs.time_order import as_dates, check_time_order

# This many earlier labels tell whether text has the day or the month first.
_CONTEXT = 31
Rows: TypeAlias = pd.Series | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Given:
    """A position's rows as the user gave them, with their missing values."""

    gains: pd.Series
    #: For a portfolio, the returns of the assets that it holds, before they are aligned.
    assets: pd.DataFrame | None

    @classmethod
    def of(cls, position: Position, returns: Data) -> Given:
        """The rows of `returns`, which are those of the position's asset or assets."""
        if position.weights is None:
            return cls(position.returns(returns), None)
        assets = position.given_assets(returns)
        return cls(position.portfolio_gains(assets), assets)

    def aligned_assets(self, position: Position) -> pd.DataFrame | None:
        """The returns of a portfolio's assets on the days on which it has one."""
        if self.assets is None:
            return None
        return position.aligned(self.assets)[self.gains.notna().to_numpy()]

    @property
    def rows(self) -> Rows:
        """The gains of one series, or the assets of a portfolio."""
        return self.gains if self.assets is None else self.assets

    @cached_property
    def n_settled(self) -> int:
        """The number of rows up to the last return. Later ones can still be supplied."""
        return len(self.gains) - count_latest_missing(self.gains)


def extended(
    history: History,
    given: Given,
    returns: Data | float,
    x: Data | None,
    variance_proxy: Data | float | None,
) -> tuple[History, Given, int]:
    """`history` and its `given` rows with the new ones, and how many more rows have no return."""
    old, settled, new = given.rows, given.n_settled, _new_rows(history, returns)
    labels = new.index
    # Rows without labels do not say which missing rows they supply. Further missing ones add to
    # the count, and any others continue from the last return.
    if not isinstance(returns, pd.Series | pd.DataFrame):
        if new.dropna().empty:
            new = new.set_axis(labels + len(old) - settled)
        else:
            old = old.iloc[:settled]
    rows = _joined(old, settled, new, history.calendar)
    given = Given(rows, None) if given.assets is None else Given.of(history.position, rows)
    gains = given.gains.iloc[settled:]
    if len(gains) > len(labels):  # Earlier rows that are still missing need no x or proxy.
        gains = gains[gains.notna() | gains.index.isin(labels)]
    used = given.gains.dropna() if given.gains.hasnans else given.gains
    assets = given.aligned_assets(history.position)
    if history.assets is None and assets is not None:
        # An early release saved no assets, so `given` begins later than the history.
        used, assets = pd.concat([history.returns, gains.dropna()]), None
    regressors = _extended_regressors(history, gains, labels, x, used.index)
    proxy = _extended_proxy(history, gains, variance_proxy)
    longer = replace(history, returns=used, x=regressors, assets=assets, variance_proxy=proxy)
    return longer, given, len(rows) - len(old) - (len(longer) - len(history))


def _joined(old: Rows, settled: int, new: Rows, calendar: Calendar) -> Rows:
    """`old` and the `new` rows, which replace any after the `settled` ones with the same labels."""
    if settled < len(old):
        old, waiting = old.iloc[:settled], old.iloc[settled:]
        is_labelled = waiting.index.to_flat_index().notna()
        new = pd.concat([waiting[~waiting.index.isin(new.index) & is_labelled], new])
        if read := calendar.read(new.index):
            new = new.iloc[read[1].argsort(kind="stable")]
        elif new.index.dtype.kind in "iu" and calendar.index.is_monotonic_increasing:
            new = new.sort_index()
    return pd.concat([old, new]) if len(old) else new


def _new_rows(history: History, returns: Data | float) -> Rows:
    """The new gains, or a portfolio's assets, with labels that continue those of `history`."""
    position, weights = history.position, history.position.weights
    if weights is None and np.ndim(returns) == 0 and not isinstance(returns, str):
        returns = [returns]
    elif weights is not None and _lacks_assets(returns, weights.index):
        raise ValueError(
            f"returns must be those of the portfolio's assets, {weights.index.tolist()}, and not "
            "one series. Pass a DataFrame with those columns, such as returns.iloc[-1:]."
        )
    elif weights is not None and np.ndim(returns) == 1:  # one row of a frame or an array
        returns = returns.to_frame().T if isinstance(returns, pd.Series) else np.array([returns])
    values, rows, columns = to_labelled(returns, "returns")
    if not values.size:
        raise ValueError("returns is empty, so there is nothing to append.")
    if np.isinf(values).any():
        raise ValueError("returns contains infinite values. Correct them, or replace them by NaN.")
    if weights is not None and columns is None:
        if values.shape[1] != weights.size:
            raise ValueError(
                f"returns must have a column for each of the assets {weights.index.tolist()}; "
                f"got {values.shape[1]}."
            )
        columns = weights.index
    if history.variance_proxy is not None and values.ndim == 2 and values.shape[1] > 1:
        raise ValueError(
            f"returns must be one series; got {values.shape[1]} columns. Only a model made by "
            "from_prices can append prices, and then without variance_proxy. Otherwise pass the "
            "new returns and their variance_proxy."
        )
    labels = _new_labels(history, rows, len(values))
    if weights is not None:
        return position.given_assets(pd.DataFrame(values, labels, columns))
    values = values if values.ndim == 1 else to_column(returns, "returns").values
    return pd.Series(position.sign * values, labels, name=history.returns.name)


def _lacks_assets(returns: Data | float, names: pd.Index) -> bool:
    """Whether `returns` is one number, or a Series that is labelled by anything but the assets."""
    if isinstance(returns, pd.Series):
        return not any(label in names for label in returns.index)
    return isinstance(returns, Real)


def _new_labels(history: History, rows: pd.Index | None, count: int) -> pd.Index:
    """The checked labels. Rows without any are numbered on from the last return."""
    old = history.returns.index
    is_dated, last = history.calendar.dates is not None, label_text(old[-1])
    if rows is None:
        if is_dated or old.dtype.kind not in "iu":
            raise ValueError(
                f"returns must be labelled like the model's returns, which end on {last}; got "
                "values without labels. Pass a Series or DataFrame, such as returns.iloc[-1:]."
            )
        return pd.RangeIndex(count, name=old.name) + old[-1] + 1
    if getattr(rows, "tz", None) and getattr(old, "tz", None):
        rows = rows.tz_convert(old.tz)
    is_alike = label_kind(rows) == label_kind(old)
    if not is_alike or (is_dated and local_dates(old[-_CONTEXT:].append(rows).unique()) is None):
        raise ValueError(
            f"returns must be labelled like the model's returns, which end on {old[-1]!r}; got "
            f"{rows[0]!r}. Give both the same kind of index and time zone."
        )
    with collected(silent=True):  # a few labels may be unreadable without the earlier ones
        check_time_order(rows, "returns")
    rows = rows.set_names(old.names)
    if not _come_later(old, rows, is_dated) or _repeat_a_day(history.calendar, rows):
        remedy = "" if is_dated else " Rows without dates can also be passed as an array."
        raise ValueError(
            f"returns must begin after the model's last return, of {last}; got "
            f"{label_text(rows[0])}. Append only the later rows, each once and in order. To "
            f"revise earlier ones, use RiskModel(all_returns).fix(res.params).{remedy}"
        )
    return rows


def _come_later(old: pd.Index, rows: pd.Index, is_dated: bool) -> bool:
    if old.inferred_type == "string" and is_dated:  # read together, so in one format
        labels = as_dates(old.append(rows))
    elif is_dated or old.is_monotonic_increasing:
        labels = old[-1:].append(rows)
    else:
        return rows.is_unique and not rows.isin(old).any()
    return labels is not None and labels.is_monotonic_increasing and labels.is_unique


def _repeat_a_day(calendar: Calendar, rows: pd.Index) -> bool:
    """Whether daily returns would have a day twice, under different times."""
    if calendar.frequency != "daily" or not (read := calendar.read(rows)):
        return False
    assert calendar.dates is not None
    old, new, day = calendar.dates.to_numpy(), read[0].to_numpy(), "datetime64[D]"
    repeats = not np.diff(np.append(old[-1], new).astype(day)).all()
    return repeats and bool(np.diff(old.astype(day)).all())


def _extended_regressors(
    history: History, gains: pd.Series, labels: pd.Index, x: Data | None, index: pd.Index
) -> pd.DataFrame | None:
    """The rows of all the returns and any later ones: from `x`, or else as the model has them."""
    if history.x is None:
        if x is not None:
            raise ValueError("x has no effect, as the model has no regressors. Omit it.")
        return None
    names, ahead = history.x.columns, history.x.iloc[len(history) :]
    if x is not None:
        values, rows = regressor_rows(x, names)
        if values.shape != (len(labels if rows is None else rows), names.size):
            raise ValueError(
                f"x must have the columns {names.tolist()}, and a row for each of the "
                f"{len(labels)} new returns; got shape {values.shape}. Pass the rows of later "
                "periods to value_at_risk, or give x labels."
            )
        given = pd.DataFrame(values, labels if rows is None else rows, names)
        kept = ahead[~ahead.index.isin(given.index)]
        ahead = pd.concat([kept, given]) if len(kept) else given
    elif not gains.dropna().index.isin(ahead.dropna().index).all():
        raise ValueError(
            f"The model has the regressors {names.tolist()}. Pass their rows for the new returns "
            "as x, with the row of the period after them if you want its forecast."
        )
    frame = pd.concat([history.x.iloc[: len(history)], match_regressors(ahead, gains)])
    return with_later_rows(frame.set_axis(index), ahead)


def _extended_proxy(history: History, gains: pd.Series, proxy: Data | float | None) -> Array | None:
    if history.variance_proxy is None:
        if proxy is not None:
            raise ValueError("variance_proxy has no effect, as the model has none. Omit it.")
        return None
    if proxy is None:
        raise ValueError(
            "The model has a variance proxy. Pass its values for the new returns as "
            "variance_proxy, with NaN for any that are missing. For a model made by from_prices, "
            "that is range_variance(prices), or else append the DataFrame of prices itself."
        )
    new = aligned_proxy([proxy] if isinstance(proxy, Real) else proxy, gains, labelled=True)
    return np.concatenate([history.variance_proxy, new])
