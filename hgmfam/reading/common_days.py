"""
Put the returns of several assets on the days that all of them have.

A gap is a run of rows on which only some of the assets have a return. The row after it is taken
to span the gap, as it does when each asset's returns come from its own consecutive prices.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, note, warning
from hgmfam.reading.errors import count, listing

# No ordinary holiday closes a market for more weekdays. A longer gap is missing data.
_LONGEST_HOLIDAY = 7
# A gap is estimated for a month at most, and only if the other holdings explained a tenth of the
# portfolio's variance in the year before. Cash, for one, explains nothing.
_LONGEST_ESTIMATE, _YEAR, _LEAST_EXPLAINED = 21, 250, 0.1
# The next forecast depends mostly on this many of the latest returns.
_RECENT = 5
_LARGEST_SHARE_LEFT_OUT = 0.1
_FEWEST_FOR_FREQUENCY = 20


class _Gap(NamedTuple):
    #: The positions of its rows, and last that of the row which spans them.
    rows: Array
    #: Its length, without weekends.
    days: int
    #: Whether it is short enough for its rows to count as one.
    is_merged: bool


def on_common_days(returns: pd.DataFrame, weights: Array | None = None) -> pd.DataFrame:
    """
    The returns on the same index, with NaN in each gap. Rows after the last common day stay.

    A gap of one day is added to the next row, so that no move is lost. After a longer gap that
    row is left out too, since a model would read several days' moves as one day's. Given a
    portfolio's `weights`, a gap that is too long for a holiday is estimated where that is possible.
    """
    values = returns.to_numpy(float, copy=True)
    for rows, days, is_merged in _gaps(returns):
        given, values[rows] = values[rows], np.nan
        if is_merged:
            values[rows[-1]] = np.nansum(given, axis=0)
        elif weights is not None and _LONGEST_HOLIDAY < days == rows.size - 1 <= _LONGEST_ESTIMATE:
            values[rows] = _estimated(given, values[: rows[0]][-_YEAR:], weights)
    return pd.DataFrame(values, returns.index, returns.columns)


def _estimated(given: Array, past: Array, weights: Array) -> Array | float:
    """A gap's rows, with the missing assets regressed on the others in the `past`; or else NaN."""
    lacking, past = np.isnan(given).sum(axis=0) > 1, past[np.isfinite(past).all(axis=1)]
    if lacking.all() or len(past) < _YEAR / 2 + weights.size:
        return np.nan
    slopes = np.linalg.lstsq(past[:, ~lacking], past, rcond=None)[0]
    explained, total = np.var(past[:, ~lacking] @ slopes @ weights), np.var(past @ weights)
    if explained <= _LEAST_EXPLAINED * total:
        return np.nan
    fitted = np.nan_to_num(given[:, ~lacking]) @ slopes
    # Fitted values vary less than returns, so they would be read as calm unless scaled up.
    rows = fitted * np.sqrt(total / explained)
    # The unexplained move is known only on the last day. It counts with one day's variance.
    rows[-1] += (np.nansum(given, axis=0) - fitted.sum(axis=0)) / np.sqrt(len(rows))
    return rows


def gap_findings(returns: pd.DataFrame, weights: Array | None = None) -> list[Finding]:
    """What `on_common_days` does with the gaps in `returns`."""
    gaps, found = list(_gaps(returns)), []
    if merged := [gap.rows[-1] for gap in gaps if gap.is_merged]:
        message = (
            "The moves of a day on which only some of the assets have a return, such as a holiday, "
            f"are added to the next common day. This concerns {count(len(merged), 'return')}, the "
            f"latest on {_day(returns, merged[-1])}."
        )
        found.append(note("holidays_merged", message, returns.index[merged]))
    if not (gaps := [gap for gap in gaps if not gap.is_merged]):
        return found
    is_used = on_common_days(returns, weights).notna().all(axis=1).to_numpy()
    recent = np.flatnonzero(returns.notna().all(axis=1))[-_RECENT:][0]
    left_out = sum(gap.rows.size for gap in gaps if not is_used[gap.rows[-1]])
    many = left_out > _LARGEST_SHARE_LEFT_OUT * is_used.sum()
    serious = [gap for gap in gaps if many or gap.days > _LONGEST_HOLIDAY or gap.rows[-1] >= recent]
    ends = {gap.rows[-1] for gap in serious}
    if ordinary := [gap for gap in gaps if gap.rows[-1] not in ends]:
        found.append(note("holidays_left_out", *_describe(returns, ordinary, is_used)))
    if serious:
        message, labels = _describe(returns, serious, is_used)
        if max(ends) >= recent:
            message += " These days are recent, so the forecast is doubtful."
        message += " Supply the missing values, unless the market was closed."
        found.append(warning("gap_in_holding", message, labels))
    return found


def _gaps(returns: pd.DataFrame) -> Iterator[_Gap]:
    present = returns.notna().to_numpy()
    complete = np.flatnonzero(present.all(axis=1))
    partial = np.flatnonzero(present.any(axis=1) & ~present.all(axis=1))
    if not (partial := partial[partial < complete.max(initial=0)]).size:
        return
    ends = np.searchsorted(complete, partial)
    days = np.bincount(ends, ~_is_weekend(returns.index)[partial], complete.size)
    # If one asset is priced weekly, say, then a gap of four days is the portfolio's usual period.
    usual = np.median(days) if complete.size >= _FEWEST_FOR_FREQUENCY else 0
    for end in np.unique(ends):
        is_merged = bool(days[end] <= 1 + 1.5 * usual)
        if end > 0 or is_merged:  # A longer run at the start is the time before a listing.
            yield _Gap(np.append(partial[ends == end], complete[end]), int(days[end]), is_merged)


def _is_weekend(index: pd.Index) -> Array:
    """The Saturdays and Sundays of daily data. Weeks and months may be dated by such days too."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        return np.zeros(len(index), bool)
    return (dates.day_of_week >= 5) & np.append((dates[1:] - dates[:-1]).days < 5, True)


def _describe(returns: pd.DataFrame, gaps: list[_Gap], is_used: Array) -> tuple[str, pd.Index]:
    rows, latest = np.concatenate([gap.rows for gap in gaps]), gaps[-1].rows
    lacking = returns.columns[returns.iloc[latest].isna().any().to_numpy()]
    outcome = "estimated from the other holdings" if is_used[latest[-1]] else "left out"
    message = (
        f"Returns of {listing([str(name) for name in lacking])} are missing from "
        f"{_day(returns, latest[0])} to {_day(returns, latest[-2])}. Those rows and the next, "
        f"which spans them, are {outcome}."
    )
    if len(gaps) > 1:
        message += f" In all, {count(len(gaps), 'such gap')} concern {count(rows.size, 'row')}."
    return message, returns.index[rows]


def _day(returns: pd.DataFrame, row: int) -> str:
    return str(returns.index[row]).removesuffix(" 00:00:00")
