"""Read the high, low and close of a DataFrame as those of a file are read, keeping its labels."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hgmfam.findings import issue
from hgmfam.reading.cells.date_spellings import is_period_name
from hgmfam.reading.cells.vocabulary import is_date_name
from hgmfam.reading.errors import ReadError
from hgmfam.reading.labels import as_dates, dated_level, is_distant
from hgmfam.reading.layout.date_columns import dates_not_read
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
        prices, in_table = _read(frame)
    except ReadError as error:
        advice = "To pass options, read the frame first, with read_prices(prices, ...)."
        kind = ReadError if _has_numbers(frame) else _NotNumbersError
        raise kind(f"{error} {advice}") from None
    return prices, ticker or in_table or None


def _has_numbers(frame: pd.DataFrame) -> bool:
    return frame.select_dtypes("number").shape[1] >= 3


def _read(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the prices and the ticker. Dates in the index come before those in a column."""
    if is_distant(as_dates(frame.index)):
        return _read_by_position(frame, frame.index)
    plain = _with_plain_dates(frame)
    level = dated_level(plain.index)
    options = Lenient(kind="prices", date_column=None if level is None else f"column_{level + 1}")
    with located_table(plain, options) as layout:
        if not layout.dates:
            found = read_layout(layout, [], with_ranges=True)
            return _labelled(frame, found, ""), found.ticker
        table, at = layout.table.frame, layout.dates[0].position
        assert table is not None
        heading, labels = layout.headings[at], pd.Index(table.iloc[:, at])
        try:
            if not is_period_name(layout.cells(at)[-1]) or as_dates(labels) is not None:
                found = read_layout(layout, [], with_ranges=True)
                return _labelled(frame, found, heading), found.ticker
        except ReadError:
            dates = as_dates(labels) if is_date_name(heading) else None
            has_dates = level is not None or (dates is not None and not is_distant(dates))
            if has_dates or not _has_numbers(frame):
                raise
    # The column cannot date the rows. It may hold the names of contracts, or their maturity.
    rest = table.iloc[:, np.arange(table.shape[1]) != at]
    if is_date_name(heading) and is_distant(dates := as_dates(labels, local=True)):
        return _read_by_position(rest, labels if labels.hasnans else dates)
    prices, ticker = _read(rest)
    if not prices.index.equals(rest.index):  # another column has the dates
        return prices, ticker
    issue(dates_not_read(layout.cells(at)[0]))
    return prices.set_axis(frame.index), ticker


def _read_by_position(frame: pd.DataFrame, labels: pd.Index) -> tuple[pd.DataFrame, str]:
    """Read rows whose dates the reader cannot hold, after putting them in order."""
    order = labels.argsort()
    prices, ticker = _read(frame.iloc[order].reset_index(drop=True))
    is_undated = isinstance(prices.index, pd.RangeIndex)
    return prices.set_axis(labels[order]) if is_undated else prices, ticker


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
