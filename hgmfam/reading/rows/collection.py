"""Collect the wanted cells of every row, and keep a log of the rows that are dropped."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from operator import itemgetter

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import Finding
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.cells.vocabulary import is_missing
from hgmfam.reading.errors import ReadError
from hgmfam.reading.layout.structure import Layout

FEW_ROWS = 3


@dataclass
class Rows:
    """Some columns of the body of a table, with the line of each row."""

    lines: Array
    cells: dict[int, list[str]]
    overlong: list[int] = field(default_factory=list)  # lines with more cells than the header
    last_length: int = 0  # the number of cells in the last row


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
    table, width, needed = layout.table, len(layout.headings), max(positions) + 1
    found = Rows(np.empty(0, int), {position: [] for position in positions})
    numbers = []
    for lines, rows in table.batches():
        if skipped := bisect_left(lines, layout.body[0].line):
            lines, rows = lines[skipped:], rows[skipped:]
        if not rows:
            continue
        numbers.append(np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines)
        lengths = set(map(len, rows))
        found.last_length = len(rows[-1])
        # Cells cannot shift in a worksheet, so anything to the right of its table is harmless.
        if max(lengths) > width and table.sheet is None:
            is_overlong = (_has_extra_numbers(row, width, layout) for row in rows)
            found.overlong.extend(compress(lines, is_overlong))
        for at, cells in found.cells.items():
            if min(lengths) >= needed:
                cells.extend(map(itemgetter(at), rows))
            else:
                cells.extend(row[at] if at < len(row) else "" for row in rows)
    found.lines = np.concatenate(numbers)
    return found


def _has_extra_numbers(row: list[str], width: int, layout: Layout) -> bool:
    """Whether numbers have shifted past the last column. A remark at the end is harmless."""
    extra = [cell for cell in row[width:] if cell and not is_missing(cell)]
    is_shifted = bool(extra) and width - 1 not in layout.numeric and is_number(row[width - 1])
    return is_shifted or any(map(is_number, extra))
