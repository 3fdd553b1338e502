"""Read a DataFrame's prices, and the labels of an index, by the rules for a file."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, issue
from hgmfam.reading.cells.date_spellings import is_period_name
from hgmfam.reading.cells.dates import NAT, date_index, is_distant, parse_dates, plain_count
from hgmfam.reading.cells.vocabulary import YEAR, fold, is_date_name, words
from hgmfam.reading.errors import ReadError
from hgmfam.reading.formats.table import cell_text
from hgmfam.reading.layout.date_columns import date_style, dates_not_read, may_be_dates
from hgmfam.reading.layout.table_choice import located_table
from hgmfam.reading.one_series import SeriesFile, read_layout
from hgmfam.reading.options import Lenient

_Prices: TypeAlias = tuple[pd.DataFrame, str]  # the high, low and close, and the ticker or ''

_DATE_KINDS = {"date", "datetime", "datetime64", "period", "timedelta", "timedelta64"}
_SAMPLE = 30
# Smaller numbers are far more often row numbers than a spreadsheet's days before 1955.
_FIRST_SERIAL = 20_000
_LARGEST_SKIP = 50  # of numbers that count periods, as from week 201852 to 201901
_ISO_DAY = re.compile(r"[12]\d{3}-?\d\d-?\d\d(?!\d)")


def as_dates(index: pd.Index, local: bool = False) -> pd.Index | None:
    """
    Return the labels that are present as dates, or None unless all of them can be read.

    Dates, periods and durations stay as they are. Text and numbers are given in UTC or, with
    `local`, as they are written and without a time zone.
    """
    if isinstance(index, pd.MultiIndex):
        level = dated_level(index)
        return None if level is None else as_dates(index.get_level_values(level), local)
    index = _present(index)
    if index.empty or isinstance(index, pd.RangeIndex):
        return None
    if index.inferred_type in _DATE_KINDS:
        return index
    if (style := _style(index)) is None:
        return _distant_dates(index, local)
    cells = _texts(index)
    try:
        dates = parse_dates(cells, np.arange(len(index)), style, Lenient())
    except ReadError:
        return None
    if (dates.local == NAT).any():
        return _distant_dates(index, local)
    # JUN20 may name a contract, and a number anything, so they are dates only if they are in order.
    # Newest-first rows need not be strictly so, since without dates their time would run backwards.
    if style in ("year", "year.month", "serial", "epoch") or is_period_name(cells[0]):
        steps = np.diff(dates.timestamps)
        if not ((steps > 0).all() or np.mean(steps < 0) > 0.9):
            return None
    found = date_index(dates.local if local else dates.timestamps, in_utc=not local)
    return found.rename(index.name)


def _distant_dates(index: pd.Index, local: bool) -> pd.Index | None:
    """Read ISO dates that are too early or too late for `parse_dates`, as pandas 3 can."""
    if not _ISO_DAY.match(str(index[0])):
        return None
    dates = pd.to_datetime(index.astype(str), format="ISO8601", errors="coerce", utc=True)
    if dates.hasnans or not is_distant(dates):
        return None
    return dates.tz_localize(None) if local else dates


def dated_level(index: pd.Index) -> int | None:
    """Return the number of the finest level of dates, since a month beside the day repeats."""
    levels = map(index.get_level_values, range(index.nlevels))
    dated = {at: level for at, level in enumerate(levels) if as_dates(level) is not None}
    return max(dated, key=lambda at: dated[at].nunique(), default=None)


def unread_dates(index: pd.Index) -> list[Finding]:
    """Return a warning if labels that `as_dates` does not read look like dates all the same."""
    for level in map(index.get_level_values, range(index.nlevels)):
        labels = _present(level)[:_SAMPLE]
        if labels.empty or labels.inferred_type == "time":
            continue
        is_named = is_date_name(str(labels.name))
        numbers = pd.to_numeric(labels.astype(str), errors="coerce")
        is_out_of_order = not numbers.hasnans and _are_dates_out_of_order(level)
        if not (numbers.hasnans or is_out_of_order):
            steps = np.diff(numbers)
            if not len(steps) or (np.median(steps) == 1 and np.abs(steps).max() <= _LARGEST_SKIP):
                continue
            is_named &= numbers.min() >= _FIRST_SERIAL or np.median(steps) < 0
        if is_out_of_order or is_named or _style(labels) or may_be_dates(_texts(labels)):
            return [dates_not_read(cell_text(labels[0]))]
    return []


def _are_dates_out_of_order(level: pd.Index) -> bool:
    """Whether numbers would be read as dates if they were sorted and distinct."""
    # Years repeat beside a level of months.
    if level.is_monotonic_increasing and (level.is_unique or fold(str(level.name)) in YEAR):
        return False
    numbers = pd.to_numeric(_present(level), errors="coerce")
    return _style(numbers.dropna().unique().sort_values()) is not None


def _present(index: pd.Index) -> pd.Index:
    index = index.dropna()
    is_wrapped = isinstance(index.dtype, pd.CategoricalDtype | pd.ArrowDtype)
    return pd.Index(np.asarray(index), name=index.name) if is_wrapped else index


def _texts(index: pd.Index) -> list[str]:
    return index.tolist() if index.inferred_type == "string" else [*map(cell_text, index.tolist())]


def _style(index: pd.Index) -> str | None:
    """Return the style of dates. Numbers need more evidence than in a file, as most count rows."""
    name, cells = str(index.name or ""), _texts(index[:_SAMPLE])
    style, dated = date_style(dict(enumerate(cells)), bool(name), is_date_name(name))
    if len(dated) < len(cells):
        return None
    if style == "year":
        return style if fold(name) in YEAR and index.is_unique else None
    if style not in ("serial", "epoch"):
        return style
    counts = np.array([float(plain_count(cell)) for cell in cells])
    # Under a name such as "time", consecutive numbers count periods.
    is_named = bool(words(name) - {"time", "period"}) and is_date_name(name)
    if style == "epoch":  # unlike identifiers, and seconds since the start
        return style if is_date_name(name) or (counts[0] and not (counts % 60).any()) else None
    # Day numbers that 7 divides are Saturdays.
    skips_weekends = len(counts) >= 10 and set(counts % 7) == {2, 3, 4, 5, 6}
    return style if counts.min() >= _FIRST_SERIAL and (is_named or skips_weekends) else None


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


def _read(frame: pd.DataFrame) -> _Prices:
    """Return the prices and the ticker. Dates in the index come before those in a column."""
    if is_distant(as_dates(frame.index)):
        return _read_by_position(frame, frame.index)
    plain = _with_plain_dates(frame)
    level = dated_level(plain.index)
    options = Lenient(kind="prices", date_column=None if level is None else f"column_{level + 1}")
    with located_table(plain, options) as layout:
        if not layout.dates:
            return _labelled(frame, read_layout(layout, [], with_ranges=True), "")
        table, at = layout.table.frame, layout.dates[0].position
        assert table is not None
        heading, labels = layout.headings[at], pd.Index(table.iloc[:, at])
        try:
            if not is_period_name(layout.cells(at)[-1]) or as_dates(labels) is not None:
                return _labelled(frame, read_layout(layout, [], with_ranges=True), heading)
        except ReadError:
            dates = as_dates(labels, local=True) if is_date_name(heading) else None
            has_dates = level is not None or (dates is not None and not is_distant(dates))
            is_as_given = layout.table.line_noun == "row" and layout.body[0].line >= 0
            if has_dates or not (is_as_given and _has_numbers(frame)):
                raise
    dated = [column.position for column in layout.dates]
    rest = table.iloc[:, np.delete(np.arange(table.shape[1]), dated)]
    if is_date_name(heading) and is_distant(dates := as_dates(labels, local=True)):
        return _read_by_position(rest, labels if labels.hasnans else dates)
    # The column cannot date the rows. It may hold the names of contracts, or their maturity.
    prices, ticker = _read(rest)
    if not prices.index.equals(rest.index):  # another column has the dates
        return prices, ticker
    issue(dates_not_read(layout.cells(at)[0]))
    return prices.set_axis(frame.index), ticker


def _read_by_position(frame: pd.DataFrame, labels: pd.Index) -> _Prices:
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


def _labelled(frame: pd.DataFrame, found: SeriesFile, date_heading: str) -> _Prices:
    """Put what was `found` on the frame's own labels, if they give its dates or it has none."""
    series, prices = found.series, found.prices
    assert prices is not None
    if series.dates is None:
        by_position = prices.set_axis(series.lines[found.rows])
        return by_position.reindex(range(len(frame))).set_axis(frame.index), found.ticker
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
            return prices.set_axis(labels), found.ticker
    index = series.index(series.timestamps[rows])
    return prices.set_axis(index).rename_axis(date_heading or None), found.ticker
