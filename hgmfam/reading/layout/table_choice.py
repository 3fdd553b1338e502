"""Open a file, and choose the table in it that holds the data."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import pandas as pd

from hgmfam.reading.errors import (
    NO_VALUES,
    DatesInRowError,
    NoTableError,
    ReadError,
    argument,
    choose_one,
    line_noun,
)
from hgmfam.reading.formats.file_bytes import PathOrFile, check_size, load
from hgmfam.reading.formats.table import Table, cell_text
from hgmfam.reading.formats.text_files import open_text, split_text
from hgmfam.reading.formats.typed_columns import frame_table, open_typed_columns
from hgmfam.reading.formats.workbooks import is_workbook, open_sheets
from hgmfam.reading.layout.date_columns import is_text
from hgmfam.reading.layout.structure import Layout, find_layout, plain_date
from hgmfam.reading.layout.value_columns import columns_named, one_column_named
from hgmfam.reading.options import Options


@contextlib.contextmanager
def located_table(path: PathOrFile, options: Options) -> Iterator[Layout]:
    """Give the layout of the table that holds the data, whose format the content shows."""
    layout = _open_table(path, options)
    everywhere = range(len(layout.headings))
    for name, value in (options.where or {}).items():
        layout.where[one_column_named(layout, name, everywhere)] = cell_text(value)
    token = line_noun.set(layout.table.line_noun)
    try:
        yield layout
    finally:
        line_noun.reset(token)


def _open_table(path: PathOrFile, options: Options) -> Layout:
    if isinstance(path, pd.DataFrame):
        return _find_layout_or_transpose(frame_table(path), options)
    content, was_text = load(path)
    if is_workbook(content):
        return _choose_sheet(open_sheets(content, options.sheet), options)
    encoding = "utf-8" if was_text else options.encoding
    table = open_typed_columns(content) or open_text(content, encoding, options.delimiter)
    table.encoding = None if was_text else table.encoding
    if options.sheet is not None:
        advice = f"leave out {argument('sheet')}"
        raise ReadError(f"The file is not a workbook and has no sheets; {advice}.")
    return _find_layout_or_resplit(table, options)


def _find_layout_or_resplit(table: Table, options: Options) -> Layout:
    try:
        return _find_layout_or_transpose(table, options)
    except NoTableError:
        if not table.sample or any(set(row.cells) != {0} for row in table.sample):
            raise
    # A spreadsheet that expects another delimiter puts each whole line into the first column.
    lines: list[str] = []
    for number, row in table.rows():
        lines.extend([""] * (number - 1 - len(lines)))
        lines.append(" ".join(row[0].splitlines()) if row else "")
    inner = split_text("\n".join([*lines, ""]).encode(errors="replace"), options.delimiter)
    inner = replace(table, rows=inner.rows, delimiter=inner.delimiter, content=inner.content)
    return _find_layout_or_transpose(inner, options)


def _find_layout_or_transpose(table: Table, options: Options) -> Layout:
    try:
        return find_layout(table, options)
    except DatesInRowError as error:
        (dates,) = error.args
    rows = [row for _, row in table.rows_from(dates.line)]
    check_size(8 * len(rows) * max(map(len, rows)), "Transposed, the table is")
    rows[0] = [plain_date(cell.strip()) for cell in rows[0]]
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")]
    # The first column of names to the left of the dates becomes the header.
    first = min(at for at, cell in dates.cells.items() if not is_text(plain_date(cell)))
    if first:
        max(columns[:first], key=lambda column: any(map(is_text, column[1:])))[0] = "date"
    transposed = replace(table, rows=lambda: enumerate(columns, 1), content=b"", line_noun="column")
    try:
        return find_layout(transposed, options)
    except DatesInRowError:
        raise NoTableError(NO_VALUES) from None


def _choose_sheet(sheets: list[Table], options: Options) -> Layout:
    found, failures = [], []
    for table in sheets:
        try:
            found.append(_find_layout_or_resplit(table, options))
        except NoTableError as failure:
            failures.append((len(table.sample), failure))
    longest, error = max(failures, key=lambda failure: failure[0], default=(0, None))
    # A stray number among the notes must not be read in place of a sheet that could not be read.
    if error and all(not sheet.dates and len(sheet.table.sample) < longest for sheet in found):
        raise error
    top = max(map(_sheet_score, found))
    best = [sheet for sheet in found if _sheet_score(sheet) == top]
    if len(best) > 1:
        raise choose_one("Several sheets hold data", "sheet", [str(b.table.sheet) for b in best])
    return best[0]


def _sheet_score(layout: Layout) -> tuple[bool, ...]:
    """Rank a sheet of data above a sheet of notes that happens to hold a date or a number."""
    has_column = bool(columns_named(layout, layout.options.column or "", layout.non_date))
    has_dates = bool(layout.dates) and len(layout.dates[0].lines) > 1
    return has_column, bool(layout.numeric), has_dates, len(layout.body) > 2
