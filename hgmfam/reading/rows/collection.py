"""Collect the wanted cells of every row, and keep a log of the rows that are dropped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import Finding
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.cells.vocabulary import is_missing
from hgmfam.reading.errors import ReadError
from hgmfam.reading.layout.structure import Layout

FEW_ROWS = 3


class Rows(NamedTuple):
    """Some columns of the body of a table, with the line of each row."""

    lines: Array
    cells: dict[int, list[str]]
    overlong: list[int]  # lines with more cells than the header
    last_length: int  # the number of cells in the last row


class ReadLog:
    """The findings of one read, and the number of dropped rows for each reason."""

    def __init__(self, bad_rows: str, notes: int = 0) -> None:
        self.dropped = +Counter(note=notes)
        self.findings: list[Finding] = []
        self._stops = bad_rows == "error"

    def count(self, reason: str, rows: Array | int) -> None:
        """Add dropped rows, given as a number or as a boolean mask."""
        if number := rows if isinstance(rows, int) else np.count_nonzero(rows):
            self.dropped[reason] += int(number)

    def drop(self, reason: str, rows: Array, is_dropped: Array) -> Array:
        """Count the `rows` that are dropped, and return the others."""
        self.count(reason, is_dropped)
        return np.asarray(rows[~is_dropped])

    def reject(self, reason: str, rows: Array, error: Callable[[int], ReadError]) -> None:
        """
        Raise `error` for the first row in the mask, or count the rows if bad rows are dropped.
        """
        if self._stops and rows.any():
            others = f" That would drop {rows.sum():,} rows." if rows.sum() > FEW_ROWS else ""
            raise ReadError(f"{error(int(rows.argmax()))}{others}")
        self.count(reason, rows)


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
