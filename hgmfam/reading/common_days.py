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

# No ordinary holiday closes a market for more weekdays.
_LONGEST_HOLIDAY = 7
# The next forecast depends mostly on this many of the latest returns.
_RECENT = 5
_LARGEST_SHARE_LEFT_OUT = 0.1


class _Gap(NamedTuple):
    #: The positions of its rows, and last that of the row which spans them.
    rows: Array
    #: Its length, without weekends.
    days: int


def on_common_days(returns: pd.DataFrame) -> pd.DataFrame:
    """
    The returns on the same index, with NaN in each gap. Rows after the last common day stay.

    A gap of one day is added to the next row, so that no move is lost. After a longer gap that
    row is left out too, since a model would read several days' moves as one day's.
    """
    gaps = list(_gaps(returns))
    if not gaps:
        return returns
    values = returns.to_numpy(float, copy=True)
    for rows, days in gaps:
        total = np.nansum(values[rows], axis=0) if days <= 1 else np.nan
        values[rows] = np.nan
        values[rows[-1]] = total
    return pd.DataFrame(values, returns.index, returns.columns)


def gap_findings(returns: pd.DataFrame) -> list[Finding]:
    """What `on_common_days` does with the gaps in `returns`."""
    gaps, found = list(_gaps(returns)), []
    if merged := [gap.rows[-1] for gap in gaps if gap.days <= 1]:
        message = (
            "The moves of a day on which only some of the assets have a return, such as a holiday, "
            f"are added to the next common day. This concerns {count(len(merged), 'return')}, the "
            f"latest on {_day(returns, merged[-1])}."
        )
        found.append(note("holidays_merged", message, returns.index[merged]))
    longer = [gap for gap in gaps if gap.days > 1]
    if not longer:
        return found
    complete = np.flatnonzero(returns.notna().all(axis=1))
    recent = complete[-_RECENT:][0]
    many = sum(gap.rows.size for gap in longer) > _LARGEST_SHARE_LEFT_OUT * complete.size
    serious, ordinary = [], []
    for gap in longer:
        is_serious = many or gap.days > _LONGEST_HOLIDAY or gap.rows[-1] >= recent
        (serious if is_serious else ordinary).append(gap)
    if ordinary:
        found.append(note("holidays_left_out", *_describe(returns, ordinary)))
    if serious:
        message, labels = _describe(returns, serious)
        if serious[-1].rows[-1] >= recent:
            message += " Recent days are therefore missing from the forecast."
        message += " Supply the missing values, unless the market was closed."
        found.append(warning("gap_in_holding", message, labels))
    return found


def _gaps(returns: pd.DataFrame) -> Iterator[_Gap]:
    present = returns.notna().to_numpy()
    is_complete = present.all(axis=1)
    partial = np.flatnonzero(present.any(axis=1) & ~is_complete)
    complete = np.flatnonzero(is_complete)
    if not (partial.size and complete.size):
        return
    partial = partial[partial < complete[-1]]
    ends, starts = np.unique(np.searchsorted(complete, partial), return_index=True)
    is_weekday = ~_is_weekend(returns.index)
    for end, rows in zip(ends, np.split(partial, starts[1:]), strict=False):
        days = int(is_weekday[rows].sum())
        if end > 0 or days <= 1:  # A longer run at the start is the time before a listing.
            yield _Gap(np.append(rows, complete[end]), days)


def _is_weekend(index: pd.Index) -> Array:
    """The Saturdays and Sundays of daily data. Weeks and months may be dated by such days too."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        return np.zeros(len(index), bool)
    return (dates.dayofweek >= 5) & np.append((dates[1:] - dates[:-1]).days < 5, True)


def _describe(returns: pd.DataFrame, gaps: list[_Gap]) -> tuple[str, pd.Index]:
    rows, latest = np.concatenate([gap.rows for gap in gaps]), gaps[-1].rows
    lacking = returns.columns[returns.iloc[latest].isna().any().to_numpy()]
    message = (
        f"{count(rows.size, 'row')} are left out, because only some of the assets have a return "
        f"or because it spans such days. The latest are {_day(returns, latest[0])} to "
        f"{_day(returns, latest[-1])}, for a gap in {listing([str(name) for name in lacking])}."
    )
    return message, returns.index[rows]


def _day(returns: pd.DataFrame, row: int) -> str:
    return str(returns.index[row]).removesuffix(" 00:00:00")
