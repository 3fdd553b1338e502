"""Collect the wanted cells of every row, and separate data from notes, totals and later tables."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import option, warning
from hgmfam.reading.cells import numbers, vocabulary
from hgmfam.reading.cells.date_spellings import is_date
from hgmfam.reading.cells.dates import DAY, NAT, Dates, join_dates
from hgmfam.reading.cells.numbers import detect_decimal_mark, is_number, parse_numbers
from hgmfam.reading.cells.vocabulary import fold, is_date_name, is_missing, words
from hgmfam.reading.errors import ReadError, argument, bad_row, listing, quote
from hgmfam.reading.layout.date_columns import DateColumn
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog

# What a spreadsheet writes for a failed formula or in a narrow column, unlike a # comment.
_CELL_ERROR = re.compile(r"#+|#[A-Z/0]{2,9}[!?]|#N[/A-Z]{1,2}( N/A)?")
_SIXTY_YEARS_AGO = (pd.Timestamp.today() - pd.DateOffset(years=60)).value


class Rows(NamedTuple):
    """Some columns of the body of a table, with the line of each row."""

    lines: Array
    cells: dict[int, list[str]]
    overlong: list[int]  # lines with more cells than the header
    last_length: int  # the number of cells in the last row


def collect_rows(layout: Layout, positions: set[int]) -> Rows:
    """Read the whole table once, keeping the columns at `positions`."""
    width, needed, lines, overlong = len(layout.headings), max(positions) + 1, [], []
    picked: list[str] = []
    pick = itemgetter(*positions, 0)  # one more, so that it always gives a tuple
    for line, row in layout.table.rows_from(layout.body[0].line):
        lines.append(line)
        picked += pick(row if len(row) >= needed else row + [""] * needed)
        # Cells cannot shift in a worksheet, so anything to the right of its table is harmless.
        if len(row) > width and not layout.table.sheet and _has_extra_numbers(row, width, layout):
            overlong.append(line)
    cells = {position: picked[at :: len(positions) + 1] for at, position in enumerate(positions)}
    return Rows(np.array(lines), cells, overlong, len(row))


def _has_extra_numbers(row: list[str], width: int, layout: Layout) -> bool:
    """Whether numbers have shifted past the last column. A comment at the end is harmless."""
    extra = [cell for cell in row[width:] if cell and not is_missing(cell)]
    is_shifted = bool(extra) and width - 1 not in layout.numeric and is_number(row[width - 1])
    return is_shifted or any(map(is_number, extra))


class DataRows:
    """The rows of data in the columns `values`, which share their dates."""

    def __init__(
        self,
        layout: Layout,
        log: ReadLog,
        values: Sequence[int],
        labels: Sequence[int] = (),
        others: Sequence[int] = (),
        collected: Rows | None = None,
    ) -> None:
        self.table, self.options = layout.table, layout.options
        self.layout, self.log, self.values, self.labels = layout, log, values, labels
        self.date_column = dates = layout.dates_for(values[0])
        is_main = dates is None or dates is layout.dates[0]
        self.parts = layout.parts if is_main else {}
        self.date_cells = [dates.position, *self.parts.values()] if dates else []
        # Titles and notes begin in the leftmost column of the table.
        self.first_column = min(layout.body[0].cells) if is_main else self.date_cells[0]
        wanted = {self.first_column, *self.date_cells, *values, *labels, *others, *layout.where}
        rows = collected or collect_rows(layout, wanted)
        self.lines, self.cells = rows.lines, {at: rows.cells[at] for at in wanted}
        self.dates: Dates | None = None
        # The line and position of the last cell, if the file may have been truncated there.
        self._last_cell = (rows.lines[-1], rows.last_length - 1) if self.table.ends_mid_line else ()
        self._drop_other_rows(self._find_dates(dates) if dates else self._find_numbers())
        self._drop_overlong_rows(np.isin(self.lines, rows.overlong))
        if not len(self.lines):
            raise ReadError("No row holds both a valid date and a value; check the dates.")
        self._drop_truncated_row()
        for at, value in layout.where.items():
            self._keep_where(at, value)
        # Daily bars are stamped with local midnight; in UTC some would move to the day before.
        if self.dates and self.dates.offset is not None and not (self.dates.local % DAY).any():
            self.dates = Dates(self.dates.local)

    def keep(self, wanted: Array) -> None:
        """Keep only the rows where `wanted` is true."""
        if not wanted.all():
            flags, self.lines = wanted.tolist(), self.lines[wanted]
            self.cells = {at: list(compress(cells, flags)) for at, cells in self.cells.items()}
            self.dates = self.dates and self.dates.take(wanted)

    def drop(self, reason: str, rows: Array) -> None:
        """Drop and count the rows in the mask."""
        self.log.count(reason, rows)
        self.keep(~rows)

    def column(self, position: int, companions: Sequence[int] = ()) -> DatedColumn:
        """Read a column as numbers, together with the `companions` against which it is checked."""
        layout, beside = self.layout, {}
        for at in companions:
            with contextlib.suppress(ReadError):  # its faults are not those of the prices
                beside[layout.headings[at]] = self._numbers(at)[0]
        values, spelling = self._numbers(position)
        return DatedColumn(
            name=layout.name(position),
            heading=layout.headings[position],
            lines=self.lines,
            cell=self.cells[position].__getitem__,
            values=values,
            spelling=spelling,
            dates=self.dates,
            may_be_truncated=self._last_cell == (self.lines[-1], position),
            labels=self.label_cells(),
            companions=beside,
        )

    def label_cells(self) -> dict[str, Array]:
        """Return the text of the columns that may distinguish the rows of one date, by name."""
        return {self.layout.name(at): np.array(self.cells[at], object) for at in self.labels}

    def _numbers(self, position: int) -> tuple[Array, numbers.Spelling]:
        cells = self.cells[position]
        decimal = self.options.decimal or detect_decimal_mark(cells) or self._table_decimal_mark
        is_csv = self.table.delimiter not in (";", "\t", None)
        return parse_numbers(cells, self.lines, decimal, is_csv)

    @cached_property
    def _table_decimal_mark(self) -> str | None:
        body, numeric = self.layout.body, self.layout.numeric
        cells = (cell for row in body for at, cell in row.cells.items() if at in numeric)
        return detect_decimal_mark(cells)

    def _keep_where(self, position: int, value: str) -> None:
        """Keep the rows that have `value`: as a number if it is one, else in any letter case."""
        name, cells = self.layout.name(position), self.cells[position]
        codes, distinct = pd.factorize(np.array(cells, object))
        if is_number(value):
            mark = self.options.decimal or detect_decimal_mark(distinct) or "."
            number = numbers.to_number(value, detect_decimal_mark([value]) or mark)
            is_equal = np.array([numbers.to_number(cell, mark) == number for cell in distinct])
        else:
            is_equal = np.array([vocabulary.is_same_label(cell, value) for cell in distinct])
        if not is_equal.any():
            advice = f"give {argument('where')} one of {listing([*distinct])}"
            raise ReadError(f"No row has {quote(value)} in column {quote(name)}; {advice}.")
        self.drop(f"with {name} other than {quote(value)}", ~is_equal[codes])

    def _drop_truncated_row(self) -> None:
        """Drop the last line if it ends inside a value and has fewer cells than other lines."""
        if not self._last_cell or len(self.lines) <= 2:
            return
        line, position = self._last_cell
        lacks_later_cells = all(max(row.cells) > position for row in self.layout.body[:2])
        if position in self.values and line == self.lines[-1] and lacks_later_cells:
            self.drop("cut short", self.lines == line)

    def _find_dates(self, column: DateColumn) -> Array:
        cells, style = self.cells[column.position], column.style
        parts = {part: self.cells[at] for part, at in self.parts.items()}
        self.dates = join_dates(cells, parts, self.lines, style, self.options)
        if style == "serial" and NAT < self.dates.local.max() < _SIXTY_YEARS_AGO:
            message = (
                f"Dates such as {quote(cells[0])} were read as a spreadsheet's day numbers; if "
                "they are from SAS or Stata they are 60 years early, and if from R, 70."
            )
            self.log.findings.append(warning("day_numbers_ambiguous", message, cells[:1]))
        if style == "roc" and not any(re.match(r"\s*\d{3}", cell) for cell in cells):
            western = option("date_format", re.sub(r"\d+(\D)\d+(\D)\d+", r"%y\1%m\2%d", cells[0]))
            message = (
                f"Dates such as {quote(cells[0])} were read in Taiwan's calendar, whose year 89 is "
                f"2000; if their years are of the 1900s, pass {western}."
            )
            self.log.findings.append(warning("calendar_guessed", message, cells[:1]))
        return np.asarray(self.dates.local != NAT)

    def _find_numbers(self) -> Array:
        """Mark the rows of a table without dates that hold a value or a missing one."""
        first_cells = self.cells[self.first_column]
        values = self.cells[self.values[0]]
        if len(self.values) > 1:
            values = [*map(self._value, range(len(self.lines)))]
        is_data = np.array([_is_value(cell) for cell in values], dtype=bool)
        for row in np.flatnonzero(~is_data).tolist():
            is_data[row] = not values[row].strip() and is_number(first_cells[row])
        for row in reversed(range(len(values))):
            if is_data[row] and not words(first_cells[row]) & vocabulary.SUMMARY:
                break
            is_data[row] = False
        return is_data

    def _value(self, row: int) -> str:
        """Return the cell that represents a row: its first number, or else its first text."""
        cells = [self.cells[at][row] for at in self.values]
        return next(filter(is_number, cells), "") or next(filter(str.strip, cells), "")

    def _date_cell(self, row: int) -> str:
        return self.cells[self.date_column.position][row].strip() if self.date_column else ""

    def _drop_other_rows(self, is_data: Array) -> None:
        """Drop and count the rows that are not data, or raise an error at a faulty one."""
        log = self.log
        blank, bad = np.zeros((2, len(self.lines)), bool)
        others = np.flatnonzero(~is_data)
        for row in others:
            blank[row] = not any(cells[row].strip() for cells in self.cells.values())
        end = self._end_of_table(is_data, blank)
        log.count("in a later table", ~blank[end:])
        is_data[end:] = False
        last = np.flatnonzero(is_data)[-1] if is_data.any() else -1
        for row in others[others < end]:
            if blank[row]:
                log.count("empty", row < last)
            elif self._repeats_header(row):
                log.count("repeated header", 1)
            elif _is_comment(self.cells[self.first_column][row].strip()):
                log.count("note", 1)
            elif row < last or self._has_faulty_date(row):
                bad[row] = True
            else:
                is_cut = self.table.ends_mid_line and row == len(self.lines) - 1
                is_cut = is_cut and self._date_cell(row)[:1].isdigit()
                log.count("cut short" if is_cut else "note", 1)
        log.reject("unreadable", bad, self._explain)
        self.keep(is_data)

    def _repeats_header(self, row: int) -> bool:
        headings, cells = self.layout.headings, self.cells
        at = self.values[0]
        pairs = [(self.layout.unsplit.get(at, headings[at]), cells[at][row])]
        if self.table.delimiter == " " and not headings[0]:  # the header lacks its first cell
            pairs.append((headings[1], cells[self.first_column][row]))
        return any(heading and fold(heading) == fold(cell) for heading, cell in pairs)

    def _end_of_table(self, is_data: Array, blank: Array) -> int:
        """
        Return the row at which a second table begins, or the number of rows.

        The same header again with no title above it continues the table, as when two
        downloads are joined.
        """
        gap_start, previous, has_blank, has_title = 0, -2, False, False
        for row in np.flatnonzero(~is_data).tolist():
            if row != previous + 1:
                gap_start, has_title = row, False
                has_blank = row > 0 and self.lines[row] > self.lines[row - 1] + 1
            previous, value = row, self._value(row)
            if blank[row]:
                has_blank = True
            elif self._repeats_header(row):
                if has_title:
                    return gap_start
            elif has_blank and self._is_date_heading(row) and not _is_number_or_missing(value):
                return gap_start
            else:
                has_title = True
        return len(self.lines)

    def _is_date_heading(self, row: int) -> bool:
        cell, dates = self._date_cell(row), self.date_column
        return bool(dates and (cell == self.layout.headings[dates.position] or is_date_name(cell)))

    def _has_faulty_date(self, row: int) -> bool:
        """Whether a row after the last valid one is data with a bad date, unlike 'Total,123'."""
        cell = self._date_cell(row)
        is_like_date = is_date(cell) or cell[:1].isdigit() or _CELL_ERROR.fullmatch(cell)
        is_blank_in_frame = self.options.is_lenient and bool(self.dates) and not cell
        return bool(is_like_date or is_blank_in_frame) and is_number(self._value(row))

    def _explain(self, row: int) -> ReadError:
        line, value = self.lines[row], self._value(row)
        date_cell = self._date_cell(row)
        if self.date_column and not date_cell and value.strip():
            return bad_row(line, f"{quote(value)} has no date")
        if self.date_column and (is_date(date_cell) or is_number(value)):
            parts = " ".join(self.cells[at][row] for at in self.date_cells)
            return bad_row(line, f"{quote(parts)} is not a valid date")
        text = date_cell or value.strip() or max((c[row] for c in self.cells.values()), key=len)
        return bad_row(line, f"the text {quote(text)} stands in the middle of the numbers")

    def _drop_overlong_rows(self, overlong: Array) -> None:
        cause = (
            f"the row has more than the table's {len(self.layout.headings)} cells, as when a "
            "number has a comma but no quotation marks"
        )
        self.log.reject("too many cells", overlong, lambda row: bad_row(self.lines[row], cause))
        self.keep(~overlong)


def _is_number_or_missing(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _is_comment(cell: str) -> bool:
    return cell.startswith(("#", "//")) and (cell == "#" or not _CELL_ERROR.fullmatch(cell))


def _is_value(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return bool(cell.strip()) and _is_number_or_missing(cell)
    return True
