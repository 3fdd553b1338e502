"""The structure of a table: where its data begin, and the role of each column."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from hgmfam.findings import option
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.date_spellings import is_compact_date, is_date
from hgmfam.reading.cells.dates import is_ordered
from hgmfam.reading.cells.numbers import is_number, to_number
from hgmfam.reading.cells.vocabulary import fold, is_missing, words
from hgmfam.reading.errors import DatesInRowError, NoTableError
from hgmfam.reading.formats.table import Row, Table
from hgmfam.reading.layout import date_columns, headers
from hgmfam.reading.layout.date_columns import DateColumn, cells_by_column, find_date_parts, is_text
from hgmfam.reading.options import Options

_RATE_CODE = re.compile(r"[A-Z]+10*")  # EUR1 and JPY100 name exchange rates; they are not amounts
# Programs that need a name for each column write X2024.01.02, Y1990 or 1990 [YR1990].
_AROUND_DATE = re.compile(r"^[A-Za-z]{1,2}_?(?=\d{4})|\s*\[\w+\]$")


@dataclass(frozen=True)
class Layout:
    """The structure of a table, inferred from its first rows and the caller's options."""

    table: Table
    options: Options
    body: list[Row]  # the rows of the sample from the first row of data on
    headings: list[str]  # the header's cells by position, empty where it has none
    qualifiers: list[str]  # tickers from another header row, where headings repeat
    header_rows: list[Row]  # the header, and the rows next to it that describe the columns
    dates: list[DateColumn]  # the main column of dates comes first
    parts: dict[str, int]  # the columns with the month, the hour and so on of the main dates
    numeric: frozenset[int]
    notes: int  # how many rows between the header and the data hold numbers
    where: dict[int, str] = field(default_factory=dict)  # the value that a row must have there
    unsplit: dict[int, str] = field(default_factory=dict)  # headings such as "AAPL.Close"

    @cached_property
    def columns(self) -> dict[int, dict[int, str]]:
        """The cells of `body` that are not missing, by position and line."""
        return cells_by_column(self.body)

    @cached_property
    def non_date(self) -> list[int]:
        """The positions of the columns that hold neither dates nor parts of dates."""
        taken = {*self.parts.values(), *(column.position for column in self.dates)}
        return [at for at in range(len(self.headings)) if at not in taken]

    @property
    def has_names(self) -> bool:
        """Whether most columns of numbers have a heading, unlike those under a mere title."""
        return 2 * sum(bool(self.headings[at]) for at in self.numeric) >= len(self.numeric)

    @property
    def data_columns(self) -> list[int]:
        """The positions in `non_date`, without those that only serve to choose rows."""
        return [at for at in self.non_date if at not in self.where]

    @cached_property
    def block_dates(self) -> list[DateColumn]:
        """The date column of each of the blocks that stand side by side, from left to right."""
        return sorted(filter(self._starts_block, self.dates), key=lambda column: column.position)

    def _starts_block(self, column: DateColumn) -> bool:
        """Whether `column` dates a block of its own, unlike a previous or settlement date."""
        if self._heading_words(column) == self._heading_words(self.dates[0]):
            return True
        own, main = self.columns.get(column.position, {}), self.columns[self.dates[0].position]
        top = min(main)
        is_separate = own.get(top) == main[top] or (top in own and abs(len(own) - len(main)) > 5)
        has_same_calendar = 2 * len(set(own.values()) & set(main.values())) > len(own)
        both_have_values = {column.position + 1, self.dates[0].position + 1} <= self.numeric
        return is_separate and both_have_values and has_same_calendar

    def _heading_words(self, column: DateColumn) -> frozenset[str]:
        """Return the words of a date heading without the asset: 'AAPL Date' gives 'date'."""
        next_heading = "".join(self.headings[column.position + 1 : column.position + 2])
        return words(self.headings[column.position]) - (words(next_heading) - vocabulary.DATE)

    @cached_property
    def late_starting(self) -> set[int]:
        """The columns with a heading that are not numeric in the sample, but have numbers below."""
        unseen = {at for at in self.non_date if self.headings[at] and at not in self.numeric}
        empty = set(unseen)
        for _, row in self.table.rows_from(self.body[-1].line + 1):
            empty -= {at for at in empty if at < len(row) and row[at] and is_number(row[at])}
            if not empty:
                break
        return unseen - empty

    def cells(self, position: int) -> list[str]:
        """Return the cells of a column in the sample that are not missing."""
        return [*self.columns.get(position, {}).values()]

    def dates_for(self, position: int) -> DateColumn | None:
        """Return the dates of a column. Blocks that stand side by side each have their own."""
        blocks = self.block_dates
        if len(blocks) < 2:
            return next(iter(self.dates), None)
        values = self.numeric | {position}
        if min(values) < blocks[0].position and max(values) < blocks[-1].position:
            # Each block has its dates last.
            return next(column for column in blocks if column.position > position)
        to_the_left = [column for column in blocks if column.position < position]
        return to_the_left[-1] if to_the_left else self.dates[0]

    def header_ticker(self, position: int) -> str:
        """Return the one asset's name from a header row such as 'Ticker,AAPL,AAPL', or ''."""
        rows = (row for row in self.header_rows if fold(row.cell(0)) in vocabulary.TICKER)
        cells = (row.cell(position) for row in rows)
        return next((cell for cell in cells if cell != self.headings[position]), "")

    def ticker(self, position: int) -> str:
        """Return the ticker that the header gives to a column, or ''."""
        return self.qualifiers[position].removesuffix(f"column_{position + 1}")

    def name(self, position: int) -> str:
        """Return the name of a column in results and messages."""
        full = f"{self.headings[position]} {self.qualifiers[position]}".strip()
        return self.unsplit.get(position) or full or f"column_{position + 1}"


def find_layout(table: Table, options: Options) -> Layout:
    """Infer the layout of `table` from its sample."""
    sample = table.sample
    dates = date_columns.find_date_columns(sample, options)
    numeric = _numeric_columns(sample, dates)
    first = _first_data_row(sample, dates, numeric)
    date_at = dates[0].position if dates else None
    header = headers.find_header(table, first, numeric, date_at)
    first = _include_faulty_rows(sample, header, first, numeric, dates)
    above, body = sample[:first], sample[first:]

    headings = headers.read_headings(None if header is None else sample[header], body, dates, table)
    dates = dates[:1] + [column for column in dates[1:] if column.position < len(headings)]
    if dates:
        headings += [""] * (dates[0].position + 1 - len(headings))
    numeric = frozenset(position for position in numeric if position < len(headings))
    top: list[Row] = []
    qualifiers, notes = [""] * len(headings), 0
    if header is not None:
        # An asset that is listed late has no values in the sample.
        values = numeric | (set(range(len(headings))) - cells_by_column(body).keys())
        headings, qualifiers, top = headers.combine(headings, above, header, date_at, values)
        notes = sum(any(map(is_number, row.cells.values())) for row in above[header + 1 :])
    headers.name_blocks(headings, qualifiers, body, dates)
    parts = find_date_parts(dates[0], headings, body) if dates else {}
    if not dates:
        table.findings += date_columns.check_unread_dates(headings, body, options)
    return Layout(table, options, body, headings, qualifiers, top, dates, parts, numeric, notes)


def _numeric_columns(sample: list[Row], dates: list[DateColumn]) -> frozenset[int]:
    """Return the columns, other than dates, in which at least half of the cells are numbers."""
    rows = [row for row in sample if row.line in dates[0].lines] if dates else sample
    with_numbers = [row for row in rows if any(map(is_number, row.cells.values()))]
    return frozenset(
        position
        for position, cells in cells_by_column(with_numbers).items()
        if 2 * sum(map(is_number, cells.values())) >= len(cells)
        and not all(map(_RATE_CODE.fullmatch, cells.values()))
    ) - {column.position for column in dates}


def _first_data_row(sample: list[Row], dates: list[DateColumn], numeric: frozenset[int]) -> int:
    """Return the index of the first valid row of data, or raise `NoTableError`."""
    first = _first_dated_row(sample, dates[0]) if dates else _first_numeric_row(sample, numeric)
    has_dates = bool(dates) and len(dates[0].lines) > 1
    if not has_dates and (row := next(filter(_is_row_of_dates, sample[: (first or 0) + 1]), None)):
        raise DatesInRowError(row)
    if first is None:
        raise NoTableError(
            "No rows of numbers were found at the top of the file; check that it holds data, "
            f"or name its delimiter, as in {option('delimiter', ':')}."
        )
    return first


def plain_date(heading: str) -> str:
    """Remove the letters that a program has added to a date to make it the name of a column."""
    return _AROUND_DATE.sub("", heading)


def _is_row_of_dates(row: Row) -> bool:
    cells = [*map(plain_date, row.cells.values())]
    years = [cell for cell in cells if re.fullmatch(r"(1[89]|20)\d\d", cell)]
    numbers = years if len(years) > 4 else [*filter(is_compact_date, cells)]
    steps = np.diff([int(cell) for cell in numbers])
    is_calendar = len(steps) > 3 and is_ordered(np.cumsum(steps)) and np.median(abs(steps)) == 1
    dated = len(numbers) if is_calendar else sum(map(is_date, cells))
    if date_columns.are_day_numbers(day_numbers := [*filter(is_number, cells)]):
        dated = len(day_numbers)
    return dated > max(4, len(cells) / 2)


def _first_dated_row(sample: list[Row], dates: DateColumn) -> int | None:
    """Return the first row with a date, skipping dates in the titles above the header."""
    dated = [at for at, row in enumerate(sample) if row.line in dates.lines]
    for at, following in pairwise(dated):
        between = sample[at + 1 : following]
        numeric_dates = 0 if dates.style == "text" else 1
        has_value = sum(map(is_number, sample[at].cells.values())) > numeric_dates
        precedes_header = any(headers.looks_like_header(row, dates) for row in between)
        if not between or (has_value and not precedes_header):
            return at
    return dated[-1]


def _first_numeric_row(sample: list[Row], numeric: frozenset[int]) -> int | None:
    # Only columns that run down the table count, so that a title such as "Rows,500" is skipped.
    counts = Counter(at for row in sample for at, cell in row.cells.items() if is_number(cell))
    most = max(counts.values(), default=0)
    main = {position for position in numeric if 2 * counts[position] >= most}
    for at, row in enumerate(sample):
        cells = [cell for position, cell in row.cells.items() if position in main]
        is_pandas_header = at == 0 and [*row.cells.values()] == ["0"] and 0 not in row.cells
        if any(map(is_number, cells)) and not any(map(is_text, cells)) and not is_pandas_header:
            return at
    return None


def _include_faulty_rows(
    rows: list[Row], header: int | None, first: int, numeric: frozenset, dates: list[DateColumn]
) -> int:
    """Move the start of the data up over faulty rows of data, so that their faults are reported."""
    if header is not None:
        below = range(header + 1, first)
        first = next((at for at in below if _is_faulty_data(rows[at], numeric, dates)), first)
    while dates and first and first - 1 != header:
        if not _resembles_next_row(rows[first - 1], rows[first], numeric):
            break
        first -= 1
    return first


def _is_faulty_data(row: Row, numeric: frozenset[int], dates: list[DateColumn]) -> bool:
    cells = [cell for position, cell in row.cells.items() if position in numeric]
    if not dates:
        return any(map(is_number, cells)) or (bool(cells) and all(map(is_missing, cells)))
    date_cell = row.cell(dates[0].position)
    is_label = is_text(date_cell) and not re.search(r"\d", date_cell)
    # "Decimals,4" is a note, but a row of prices is data whatever stands in place of its date.
    numbers = [cell for cell in cells if is_number(cell) and not (is_label and cell.isdecimal())]
    return row.line in dates[0].lines or bool(numbers)


def _resembles_next_row(row: Row, following: Row, numeric: frozenset[int]) -> bool:
    """Whether `row` is directly above `following`, with numbers within 10% of those there."""
    filled = numeric.intersection(row.cells)
    pairs = [(to_number(row.cell(at), "."), to_number(following.cell(at), ".")) for at in filled]
    is_alike = row.line + 1 == following.line and len(row.cells) >= len(following.cells) - 1
    return is_alike and bool(pairs) and all(0.9 * b < a < 1.1 * b for a, b in pairs)
