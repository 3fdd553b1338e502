"""
Fast paths for a frame of dates and numbers, and for long text that `pandas.read_csv` can read.

They return None for anything irregular, which is then read cell by cell. So they make no decisions
and raise no errors of their own.
"""

from __future__ import annotations

import io
import re
import warnings
from itertools import islice

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.reading.cells.dates import Dates
from hgmfam.reading.cells.numbers import Numbers, detect_decimal_mark
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.layout.value_columns import dates_for
from hgmfam.reading.rows.dated_column import DatedColumn

SMALLEST_BYTES = 2**17
_WIDEST = 64  # pandas pads every row to the full width
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{3}|\.\d{6})?)?)?")
_MISSING = ["", ".", "NA", "N/A", "NaN", "nan", "null"]
_EARLIEST, _LATEST = pd.Timestamp("1678-01-01"), pd.Timestamp("2261-12-31")


def read_typed_columns(layout: Layout, positions: list[int]) -> list[DatedColumn] | None:
    """Return the columns at `positions` of a DataFrame, if they have the types of their roles."""
    frame, dates = layout.table.frame, dates_for(layout, positions[0])
    if frame is None or dates is None or layout.parts or layout.body[0].line:
        return None
    stamps, columns = frame.iloc[:, dates.position], [frame.iloc[:, at] for at in positions]
    if stamps.dtype.kind != "M" or any(one.dtype not in ("f8", "i8") for one in columns):
        return None
    days = pd.DatetimeIndex(stamps).tz_localize(None)
    if not (days.is_normalized and ((days >= _EARLIEST) & (days <= _LATEST)).all()):
        return None
    pairs, local = zip(positions, columns, strict=True), days.as_unit("ns").asi8
    return [_column(layout, at, local, values.to_numpy(float)) for at, values in pairs]


def read_regular_column(layout: Layout, position: int) -> DatedColumn | None:
    """Return the column at `position` of a text file, if it has ISO dates and plain numbers."""
    options, dates = layout.options, dates_for(layout, position)
    mark = options.decimal or detect_decimal_mark(row.cell(position) for row in layout.body)
    if dates is None or layout.parts or mark != ".":
        return None
    found = read_tidy_csv(layout, dates.position, position)
    return found and _column(layout, position, *found)


def _column(layout: Layout, position: int, timestamps: Array, values: Array) -> DatedColumn:
    return DatedColumn(
        name=layout.name(position),
        heading=layout.headings[position],
        lines=np.arange(layout.body[0].line, layout.body[0].line + len(values)),
        cell=lambda row: np.format_float_positional(values[row], trim="-"),
        numbers=Numbers(values, ".", is_percent=False, scale_error=None),
        dates=Dates(timestamps),
        may_be_truncated=layout.table.ends_mid_line and position == len(layout.headings) - 1,
    )


def read_tidy_csv(layout: Layout, date_at: int, value_at: int) -> tuple[Array, Array] | None:
    """Return nanoseconds and values, a pair for each line of the body, or None."""
    table = layout.table
    content, first, width = table.content, layout.body[0], len(layout.headings)
    is_regular = first.length == width <= _WIDEST and table.delimiter != " "
    if len(content) < SMALLEST_BYTES or not is_regular or not _ISO.fullmatch(first.cell(date_at)):
        return None
    file = io.BytesIO(content)
    start = sum(map(len, islice(file, first.line - 1)))
    # pandas takes "now" and "today" for dates, and one letter is far quicker to look for.
    if content.find(b"o", start) >= 0:
        return None
    try:
        with warnings.catch_warnings():
            # Whatever pandas has to say about mixed types or formats, the checks below catch.
            warnings.simplefilter("ignore")
            frame = pd.read_csv(
                file,
                sep=table.delimiter,
                header=None,
                parse_dates=[date_at],
                dtype={value_at: float},
                na_values=_MISSING,
                keep_default_na=False,
                skip_blank_lines=False,
            )
        dates, first_date = frame[date_at], pd.Timestamp(first.cell(date_at))
    except (ValueError, OverflowError, KeyError):
        return None
    if frame.shape[1] != width or not pd.api.types.is_datetime64_dtype(dates) or dates.hasnans:
        return None
    stamps = dates.to_numpy()
    counts = stamps.view(np.int64)
    is_in_range = stamps[counts.argmin()] >= _EARLIEST and stamps[counts.argmax()] <= _LATEST
    has_quotes = content.find(b'"', start) >= 0
    spans_lines = has_quotes and content.count(b"\n", start) + table.ends_mid_line != len(frame)
    may_be_truncated = table.ends_mid_line and frame.iloc[-1].hasnans
    if spans_lines or may_be_truncated or not is_in_range or dates.iloc[0] != first_date:
        return None
    tick = pd.Timedelta(1, unit=dates.dt.unit).value
    return counts * tick, frame[value_at].to_numpy()
