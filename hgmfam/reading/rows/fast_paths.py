"""
A fast path for a frame of dates and numbers, and for long text that `pandas.read_csv` can read.

Anything irregular is read cell by cell instead, so this makes no decisions of its own.
"""

from __future__ import annotations

import io
import re
import warnings
from itertools import islice

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.reading.cells.dates import NAT, Dates, is_distant, parse_dates
from hgmfam.reading.cells.numbers import detect_decimal_mark
from hgmfam.reading.formats.typed_columns import column_texts
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.options import Options
from hgmfam.reading.rows.dated_column import DatedColumn

SMALLEST_BYTES = 2**17
_WIDEST = 64  # pandas pads every row to the full width
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{3}|\.\d{6})?)?)?")
_MISSING = ["", ".", "NA", "N/A", "NaN", "nan", "null"]


def read_regular_columns(
    layout: Layout, positions: list[int], labels: list[int]
) -> list[DatedColumn] | None:
    """Return the columns at `positions`, if they hold numbers or gaps and no row is a note."""
    table, options, frame = layout.table, layout.options, layout.table.frame
    # In a frame without repeated dates, labels choose no rows.
    chooses_rows = layout.where or options.ticker or (labels and not options.is_lenient)
    has_titles = frame is not None and layout.body[0].line != 0
    column = layout.dates_for(positions[0])
    needs_parsing = options.date_format or layout.parts or (column and column.style != "text")
    if chooses_rows or has_titles or needs_parsing:
        return None
    if frame is None and column:
        frame = read_tidy_csv(layout, column.position, positions)
    if frame is None or not set(map(str, frame.dtypes.iloc[positions])) <= {"float64", "int64"}:
        return None
    lines, dates = layout.body[0].line + np.arange(len(frame)), None
    if column is None:  # a row without a value, or a last row headed "Total", may be a note
        if frame.iloc[:, positions[0]].hasnans or frame.dtypes.iloc[0].kind not in "if":
            return None
    else:
        dates = _dates(frame.iloc[:, column.position], lines, options)
        if not dates or (labels and pd.Index(dates.local).has_duplicates):
            return None
    texts = {layout.name(at): _label_texts(frame.iloc[:, at]) for at in labels}

    def read(at: int) -> DatedColumn:
        values = frame.iloc[:, at].to_numpy(float)
        return DatedColumn(
            name=layout.name(at),
            heading=layout.headings[at],
            lines=lines,
            cell=lambda row: np.format_float_positional(values[row], trim="-"),
            values=values,
            dates=dates,
            labels=texts,
            may_be_truncated=table.ends_mid_line and at == len(layout.headings) - 1,
        )

    return [*map(read, positions)]


def _label_texts(column: pd.Series) -> Array:
    """Return labels as text. They have few distinct values, each of which is converted once."""
    codes, distinct = pd.factorize(column.map(str, "ignore") if column.dtype == object else column)
    return np.array([*column_texts(pd.Series(distinct)), ""], object)[codes]


def _dates(labels: pd.Series, lines: Array, options: Options) -> Dates | None:
    """Return the dates, unless one is missing or invalid, or is text with an offset from UTC."""
    if labels.dtype.kind != "M":
        dates = parse_dates([*map(str, labels.tolist())], lines, "text", options)
        return None if dates.offset is not None or NAT in dates.local else dates
    stamps = pd.DatetimeIndex(labels)
    local, unit = stamps.tz_localize(None), pd.Timedelta(1, unit=stamps.unit).value
    if local.hasnans or is_distant(local):
        return None
    has_offset = stamps.tz is not None and not local.is_normalized
    return Dates(local.asi8 * unit, (local.asi8 - stamps.asi8) * unit if has_offset else None)


def read_tidy_csv(layout: Layout, date_at: int, positions: list[int]) -> pd.DataFrame | None:
    """Return a row for each line of the body, if it has ISO dates and plain numbers."""
    table = layout.table
    content, first, width = table.content, layout.body[0], len(layout.headings)
    is_regular = first.length == width <= _WIDEST and table.delimiter != " "
    if len(content) < SMALLEST_BYTES or not is_regular or not _ISO.fullmatch(first.cell(date_at)):
        return None
    marks = (layout.options.decimal or detect_decimal_mark(layout.cells(at)) for at in positions)
    if set(marks) != {"."}:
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
                dtype=dict.fromkeys(positions, float),
                na_values=_MISSING,
                keep_default_na=False,
                skip_blank_lines=False,
            )
        dates, first_date = frame[date_at], pd.Timestamp(first.cell(date_at))
    except (ValueError, OverflowError, KeyError):
        return None
    has_quotes = content.find(b'"', start) >= 0
    spans_lines = has_quotes and content.count(b"\n", start) + table.ends_mid_line != len(frame)
    may_be_truncated = table.ends_mid_line and frame.iloc[-1].hasnans
    is_parsed = pd.api.types.is_datetime64_dtype(dates) and dates.iloc[0] == first_date
    is_whole = frame.shape[1] == width and not (spans_lines or may_be_truncated)
    return frame if is_parsed and is_whole else None
