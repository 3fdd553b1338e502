"""
Put the returns of several assets on the days that all of them have.

A gap is a run of rows on which only some of the assets have a return. In the output of
`read_panel`, the row after a gap spans it. In other frames it may not, as after ``prices.diff()``.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, note, warning
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.reading.errors import count, listing

# In weekdays. No ordinary holiday is longer, and no holding is ignored for more than a month.
_LONGEST_HOLIDAY, _LONGEST_IGNORED = 7, 21
# The next forecast depends mostly on this many of the latest returns.
_RECENT = 5
_FEWEST_FOR_FREQUENCY = 20
_OUTCOMES = {
    "merged": "count as one return, so the risk may be overstated",
    "ignored": "have only the other holdings' moves, so the risk is probably understated",
    "left out": "are left out, so the forecast ignores them",
}


def on_common_days(returns: pd.DataFrame) -> pd.DataFrame:
    """The output of `read_panel` with each gap treated. Rows that are not to be used have NaN."""
    values = returns.to_numpy(float, copy=True)
    for rows, treatment in _gaps(returns):
        given, values[rows] = values[rows], np.nan
        if treatment == "ignored":
            values[rows] = _single_days(given)
        elif treatment != "left out":
            values[rows[-1]] = np.nansum(given, axis=0)
    return pd.DataFrame(values, returns.index, returns.columns)


def _single_days(given: Array) -> Array:
    """A gap's rows, with 0 for the returns that are missing and for those that span them."""
    missing = np.isnan(given)
    return np.where(missing | np.roll(missing, 1, axis=0), 0.0, given)


def _gaps(returns: pd.DataFrame) -> Iterator[tuple[Array, str]]:
    """Each gap's rows, ending with the one that spans it, and its treatment."""
    complete, partial = _complete_and_partial_rows(returns)
    if not partial.size:
        return
    calendar, ends = Calendar(returns.index), np.searchsorted(complete, partial)
    is_daily = calendar.frequency == "daily"
    dates = calendar.dates if is_daily else None
    is_weekday = None if dates is None else dates[partial].day_of_week < 5
    days = np.bincount(ends, is_weekday, complete.size)
    # If one asset is priced weekly, say, then a gap of four days is the portfolio's usual period.
    usual = np.median(days) if complete.size >= _FEWEST_FOR_FREQUENCY else 0
    for end in np.unique(ends):
        rows = np.append(partial[ends == end], complete[end])
        if days[end] <= 1 + 1.5 * usual:
            yield rows, "holiday"
        elif days[end] <= _LONGEST_HOLIDAY and calendar.frequency in ("daily", None):
            yield rows, "holiday" if end < complete.size - _RECENT else "merged"
        elif is_daily and days[end] == rows.size - 1 <= _LONGEST_IGNORED:
            # Cash has no losses, and its returns say nothing of the risk of the other holdings.
            has_losses = (_single_days(returns.iloc[rows].to_numpy()) < 0).any()
            yield rows, "ignored" if has_losses else "left out"
        else:
            yield rows, "left out"


def _complete_and_partial_rows(returns: pd.DataFrame) -> tuple[Array, Array]:
    """The positions of the complete rows, and of the partly filled ones between them."""
    present = returns.notna().to_numpy()
    complete = np.flatnonzero(present.all(axis=1))
    partial = np.flatnonzero(present.any(axis=1) & ~present.all(axis=1))
    following = np.searchsorted(complete, partial)
    return complete, partial[(following > 0) & (following < complete.size)]


def gap_findings(returns: pd.DataFrame) -> Iterator[Finding]:
    """What `on_common_days` does with the gaps in `returns`."""
    gaps, index = list(_gaps(returns)), returns.index
    if merged := [rows[-1] for rows, treatment in gaps if treatment == "holiday"]:
        message = (
            "The moves of days on which only some of the assets have a return, such as holidays, "
            f"are added to the next common day. This concerns {count(len(merged), 'return')}, the "
            f"latest on {label_text(index[merged[-1]])}."
        )
        yield note("holidays_merged", message, index[merged])
    if gaps := [gap for gap in gaps if gap[1] != "holiday"]:
        rows, treatment = gaps[-1]
        lacking = returns.columns[returns.iloc[rows].isna().any().to_numpy()]
        is_recent = returns.iloc[rows[-1] :].dropna().shape[0] <= _LONGEST_IGNORED
        message = (
            f"{'Recent returns' if is_recent else 'Returns'} of {listing([*map(str, lacking)])} "
            f"are missing, from {label_text(index[rows[0]])} to {label_text(index[rows[-2]])}. "
            f"Those rows and the next, which spans them, {_OUTCOMES[treatment]}. Supply the "
            "missing values, unless the market was closed."
        ) + f" There are {len(gaps)} such gaps in all." * (len(gaps) > 1)
        yield warning("gap_in_holding", message, index[np.concatenate([at for at, _ in gaps])])


def partly_missing_rows(returns: pd.DataFrame) -> Iterator[Finding]:
    """The gaps of a frame that did not come from `read_panel`, whose rows are simply left out."""
    if (labels := returns.index[_complete_and_partial_rows(returns)[1]]).size:
        message = (
            f"{count(labels.size, 'row')} on which only some of the assets have a return had to be "
            f"left out, the latest on {label_text(labels[-1])}, and with them the moves of the "
            "other assets. To keep those, pass read_panel(prices), or read_panel(returns) if the "
            "return after each gap spans it."
        )
        yield warning("rows_partly_missing", message, labels)
