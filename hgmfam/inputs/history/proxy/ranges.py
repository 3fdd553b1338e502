"""The variance proxy that comes from each day's high and low."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, issue, warning
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.proxy.alignment import days_text
from hgmfam.inputs.time_order import as_dates, check_time_order

# The names of columns in lower case, with only their letters. The Polish ones are Stooq's.
_ROLES = {
    **dict.fromkeys(("high", "najwyzszy"), "high"),
    **dict.fromkeys(("low", "najnizszy"), "low"),
    **dict.fromkeys(("close", "closelast", "zamkniecie"), "close"),
    **dict.fromkeys(("adjclose", "adjustedclose", "closeadjusted"), "adjusted"),
    **dict.fromkeys(("date", "datetime", "timestamp", "data"), "date"),
    **dict.fromkeys(("ticker", "symbol"), "ticker"),
}
# A settlement price may lie just outside the day's trades, but seldom by half of their range.
_MAX_SHARE_OUTSIDE = 0.1
_ROUNDING = 0.01  # in percent of the price
# A high or low that is a factor of 3 beyond both closes is an error, such as a misplaced decimal
# point. The later check for outliers would miss a run of those, as they become the usual level.
_MAX_SWING = 100 * math.log(3)
# Ranges are misdated if the closes fit those of a neighbouring row this many times better.
_MISDATED_FACTOR = 4


@dataclass(frozen=True)
class Ranges:
    """What a frame of prices gives to a model."""

    #: 100 times the log returns of the adjusted close; NaN where the close is missing.
    returns: pd.Series
    #: The range variance on the same rows.
    variance: pd.Series
    #: The findings about the prices, which have been issued.
    findings: list[Finding]
    #: The adjusted closes, with one more row at the start.
    closes: pd.Series

    def __iter__(self):  # until its caller uses the attributes
        return iter((self.returns, self.variance, [*map(str, self.findings)]))


def range_variance(prices: pd.DataFrame) -> pd.Series:
    """
    Estimate each day's variance from its high, its low and its close.

    With r the log return, and H and L the log high and low relative to the previous close, this
    is Garman and Klass's estimator on the true range, so it includes the overnight gap::

        (max(H, r, 0) - min(L, r, 0))^2 / 2 - (2 ln 2 - 1) r^2

    Parameters
    ----------
    prices : DataFrame
        One asset's prices, as `read_prices`, yfinance or Stooq gives them. It needs columns
        named high, low and close, in any case. If there is also an adjusted close, the high and
        the low are adjusted by the same factor as the close.

    Returns
    -------
    Series
        The variance in squared percent, on the dates of the returns. It is NaN where the high or
        the low is missing, or the two are equal. It is also NaN, with a warning, where they are
        impossible: not positive, in the wrong order, or far from the close.

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam import range_variance
    >>> prices = pd.DataFrame({"high": [101, 103], "low": [99, 100], "close": [100, 101]})
    >>> range_variance(prices).round(2).tolist()
    [3.99]
    """
    ranges = ranges_of(prices)
    return ranges.variance[ranges.returns.notna().to_numpy()]


def ranges_of(prices: pd.DataFrame) -> Ranges:
    """The returns and the range variance of `prices`, with a warning for impossible ranges."""
    table, index, name = _price_table(prices)
    # A return spans any missing closes before it, and the rows up to the first close have none.
    days = np.flatnonzero(~np.isnan(table[3]))
    returns = np.full(len(index), np.nan)
    returns[days[1:]] = 100 * np.log(table[3, days[1:]] / table[3, days[:-1]])
    closes = pd.Series(table[3], index, name=name).iloc[days[0] :]
    rows = slice(days[0] + 1, None)
    table, returns, index = table[:, rows], returns[rows], index[rows]

    with np.errstate(all="ignore"):
        # Measured from the same day's close, the high and the low need no adjustment.
        high, low = 100 * np.log(table[:2] / table[2])
        top = np.maximum(high, np.maximum(-returns, 0))
        bottom = np.minimum(low, np.minimum(-returns, 0))
        width, outside = high - low, np.maximum(low, -high)
    variance = (top - bottom) ** 2 / 2 - (2 * math.log(2) - 1) * returns**2
    swing = np.maximum(top - np.maximum(-returns, 0), np.minimum(-returns, 0) - bottom)
    plausible = (width > 0) & (outside <= width + _ROUNDING) & (swing < _MAX_SWING)
    variance[~plausible] = np.nan

    # Vendors fill in a range that they lack with one price, or with zeros.
    quoted = ~np.isnan(table).any(axis=0) & (table[0] != table[1])
    far_outside = (width > 0) & (outside > width / 2 + _ROUNDING)
    findings = issue(
        *_range_warnings(table[:, quoted], index[quoted], ~plausible[quoted], far_outside[quoted])
    )
    return Ranges(
        pd.Series(returns, index, name=name),
        pd.Series(variance, index, name="range_variance"),
        findings,
        closes,
    )


def _range_warnings(
    prices: Array, labels: pd.Index, impossible: Array, close_outside: Array
) -> Iterator[Finding]:
    if close_outside.sum() > max(_MAX_SHARE_OUTSIDE * labels.size, 2):
        message = (
            f"The close is well outside the day's range on {close_outside.mean():.0%} of the days, "
            f"the last time on {label_text(labels[close_outside][-1])}. {impossible.sum()} ranges "
            f"are left out, and others may be distorted. {_why_outside(*prices[:3])}"
        )
        yield warning("close_outside_range", message, labels[close_outside])
    elif impossible.any():
        message = (
            f"The high or the low is wrong {days_text(labels[impossible])}: the low is above the "
            "high or not positive, or one of them is far from the close. Those ranges are left "
            "out. Correct the prices to have them used."
        )
        yield warning("range_impossible", message, labels[impossible])


def _why_outside(high: Array, low: Array, close: Array) -> str:
    """The likely cause of closes that are often outside their range, and its remedy."""
    previous, own, following = (
        np.count_nonzero((close > np.roll(high, shift)) | (close < np.roll(low, shift)))
        for shift in (1, 0, -1)
    )
    if _MISDATED_FACTOR * previous < own:
        return (
            "The closes fit the previous row's range, so the high and low seem to be dated a day "
            "early, and the forecasts see the future. Move both down by one row with shift(1)."
        )
    if _MISDATED_FACTOR * following < own:
        return (
            "The closes fit the next row's range, so the high and low seem to be dated a day late. "
            "Move both up by one row with shift(-1)."
        )
    return (
        "That happens when the close is adjusted for splits and dividends and the high and low are "
        "not. Give the unadjusted close as 'Close' and the adjusted one as 'Adj Close'."
    )


def _price_table(prices: pd.DataFrame) -> tuple[Array, pd.Index, Hashable]:
    """Rows for the high, low, close and adjusted close in time order, the dates, and a name."""
    if not isinstance(prices, pd.DataFrame):
        raise TypeError(
            f"prices must be a pandas DataFrame with columns high, low and close; got "
            f"{type(prices).__name__}. To read a file, use read_prices."
        )
    columns, name = _columns_by_role(prices)
    index = prices.index
    if "date" in columns and as_dates(index) is None:
        index = _parsed(pd.Index(columns["date"]))
    chosen = (columns[role] for role in ("high", "low", "close", "adjusted"))
    table = np.array([_numbers(column) for column in chosen])
    dates = index if isinstance(index, pd.DatetimeIndex) else as_dates(index)
    if dates is not None and dates.is_monotonic_decreasing:
        table, index = table[:, ::-1], index[::-1]
    present = ~np.isnan(table[3])
    if present.sum() < 2:
        raise ValueError(
            f"prices must have at least 2 closes; got {present.sum()} in the column "
            f"{columns['adjusted'].name!r}. If another column has them, drop this one."
        )
    check_time_order(index[present], "prices")
    if (wrong := np.isinf(table[3]) | (table[3] <= 0)).any():
        raise ValueError(
            f"prices must have a positive close, since the returns are log returns; it is not so "
            f"{days_text(index[wrong])}. Correct or drop those rows."
        )
    return table, index, name


def _numbers(column: pd.Series) -> Array:
    try:
        return to_labelled(column.to_numpy(), f"prices[{column.name!r}]").values
    except TypeError:
        raise TypeError(
            f"prices[{column.name!r}] must hold real numbers; got {column.iloc[:2].tolist()} in "
            "its first rows. Read the file with read_prices, which understands headers of several "
            "rows, currency signs and decimal commas."
        ) from None


def _parsed(labels: pd.Index) -> pd.Index:
    """Convert dates that are written as text or as numbers, if they have no time of day."""
    dates = as_dates(labels)
    is_written = labels.inferred_type in ("string", "integer")
    if dates is None or len(dates) < len(labels) or not is_written:
        return labels
    return dates.tz_localize(None) if dates.equals(dates.normalize()) else labels


def _columns_by_role(prices: pd.DataFrame) -> tuple[dict[str, pd.Series], Hashable]:
    """Find the columns. In a header of two levels, as from yfinance, the other is the ticker."""
    columns: dict[str, pd.Series] = {}
    tickers: dict[Hashable, None] = {}
    repeated = []
    # A ticker may itself be LOW, so the level of the prices is the one that has a close.
    level = next((at for at in range(prices.columns.nlevels) if _has_close(prices, at)), 0)
    for label, column in prices.items():
        parts = label if isinstance(label, tuple) else (label,)
        if role := _role(parts[level]):
            if role in columns and role != "ticker":
                repeated.append(label)
            columns[role] = column
            tickers.update({part: None for at, part in enumerate(parts) if at != level and part})
    if len(tickers) > 1:
        raise ValueError(
            f"prices must be those of one asset; got {len(tickers)}. Select one, as in "
            f"prices.xs({next(iter(tickers))!r}, axis=1, level={int(level == 0)})."
        )
    if repeated:
        raise ValueError(f"prices has two columns for the same price, {repeated[0]!r}; drop one.")
    close = columns.get("close", columns.get("adjusted"))
    if close is None or not {"high", "low"} <= columns.keys():
        raise ValueError(
            f"prices must have columns named high, low and close; got {list(prices)[:8]}. Rename "
            "them or, without highs and lows, pass the returns to RiskModel."
        )
    name = next(iter(tickers)) if tickers else _ticker(prices, columns.get("ticker"))
    return {"close": close, "adjusted": close, **columns}, name


def _ticker(prices: pd.DataFrame, column: pd.Series | None) -> Hashable:
    """The one ticker in `column`, or else the one that `read_prices` was given, or else None."""
    if column is not None and column.nunique() == 1:
        return str(column.dropna().iloc[0])
    source = prices.attrs.get("source")
    return source.get("ticker") if isinstance(source, dict) else None


def _has_close(prices: pd.DataFrame, level: int) -> bool:
    labels = prices.columns.get_level_values(level).unique()
    return any(_role(label) in ("close", "adjusted") for label in labels)


def _role(label: Hashable) -> str | None:
    return _ROLES.get(re.sub("[^a-z]", "", str(label).lower()))
