"""Read the high, low and close of a DataFrame as those of a file are read, keeping its labels."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hgmfam.reading.errors import ReadError
from hgmfam.reading.labels import as_dates
from hgmfam.reading.layout.table_choice import located_table
from hgmfam.reading.one_series import SeriesFile, read_layout
from hgmfam.reading.options import Lenient


class _NotNumbersError(ReadError, TypeError):
    """A frame cannot be read, and lacks three columns of numbers."""


def frame_prices(frame: pd.DataFrame) -> tuple[pd.DataFrame, Hashable]:
    """
    Return the columns that `read_prices` gives, and the ticker if the frame names one.

    A row whose close is missing stays, as NaN. The labels are the frame's own, unless its dates
    are written as text or numbers in a column.
    """
    source = frame.attrs.get("source")
    ticker = source.get("ticker") if isinstance(source, dict) else None
    if source and _is_as_read(frame):
        return frame, ticker
    # In a header of two levels, as from yfinance, a level with one name is the ticker.
    for level in range(frame.columns.nlevels):
        names = set(frame.columns.get_level_values(level)) - {""}
        if frame.columns.nlevels > 1 and len(names) == 1:
            frame, ticker = frame.droplevel(level, axis=1), names.pop()
            break
    try:
        with located_table(_with_plain_dates(frame), Lenient(kind="prices")) as layout:
            found = read_layout(layout, [], with_ranges=True)
    except ReadError as error:
        has_text = frame.select_dtypes("number").shape[1] < 3
        advice = "To pass options, read the frame first, with read_prices(prices, ...)."
        raise (_NotNumbersError if has_text else ReadError)(f"{error} {advice}") from None
    heading = layout.headings[layout.dates[0].position] if layout.dates else ""
    return _labelled(frame, found, heading), ticker or found.ticker or None


def _is_as_read(frame: pd.DataFrame) -> bool:
    """Whether `frame` still has the form that `read_prices` gave it, which needs no second read."""
    index, closes = frame.index, frame.get("close")
    has_columns = [*frame.dtypes.items()] == [(name, float) for name in ("high", "low", "close")]
    is_indexed = isinstance(index, pd.DatetimeIndex | pd.RangeIndex) and len(index) > 1
    is_sorted = is_indexed and index.is_monotonic_increasing and index.is_unique
    return has_columns and is_sorted and bool((np.isfinite(closes) & (closes > 0)).all())


def _with_plain_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace an index of periods, durations or numbers by its dates, or else by row numbers."""
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        return frame.set_axis(index.to_timestamp())
    if isinstance(index, pd.TimedeltaIndex):
        return frame.set_axis(pd.Timestamp(0) + index)
    if index.dtype.kind not in "iuf" or index.hasnans:
        return frame
    dates = as_dates(index, local=True)
    return frame.reset_index(drop=True) if dates is None else frame.set_axis(dates)


def _labelled(frame: pd.DataFrame, found: SeriesFile, date_heading: str) -> pd.DataFrame:
    series, prices = found.series, found.prices
    assert prices is not None
    if series.dates is None:
        by_position = prices.set_axis(series.lines[found.rows])
        return by_position.reindex(range(len(frame))).set_axis(frame.index)
    rows = np.append(found.rows, np.flatnonzero(np.isnan(series.values)))
    rows = rows[np.unique(series.timestamps[rows], return_index=True)[1]]
    prices = prices.set_axis(found.rows).reindex(rows)
    typed = frame.select_dtypes(["datetime", "datetimetz"])
    for labels in (frame.index, *(pd.Index(column) for _, column in typed.items())):
        labels = labels[np.clip(series.lines[rows], 0, len(frame) - 1)]
        own = as_dates(labels, local=True)
        if own is None or not (own.is_monotonic_increasing and own.is_unique):
            continue
        # Text is kept only if it gives the same dates without the headings beside it.
        if labels.inferred_type != "string" or own[0] == series.label(rows[0]):
            return prices.set_axis(labels)
    return prices.set_axis(series.index(series.timestamps[rows])).rename_axis(date_heading or None)
