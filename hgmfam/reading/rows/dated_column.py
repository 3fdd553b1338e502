"""The result of reading the rows: columns of numbers with dates, and a log of what was dropped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding
from hgmfam.reading.cells.dates import Dates, date_index
from hgmfam.reading.cells.numbers import Spelling
from hgmfam.reading.cells.vocabulary import words
from hgmfam.reading.errors import ReadError, line_name, quote

FEW_ROWS = 3


@dataclass(frozen=True)
class DatedColumn:
    """One series, with an entry for each row of data, in the order of the file."""

    name: str
    heading: str
    lines: Array
    cell: Callable[[int], str]  # the text in a row, for messages
    values: Array  # NaN where a value is missing, and infinity where a cell is unreadable
    dates: Dates | None
    may_be_truncated: bool  # the file ends inside the last value, or just after it
    spelling: Spelling = field(default_factory=Spelling)
    labels: dict[str, Array] = field(default_factory=dict)  # text that may distinguish rows
    companions: dict[str, Array] = field(default_factory=dict)  # its returns, range and volume
    extras: Sequence[DatedColumn] = ()  # the other columns that are read from the same rows

    @property
    def timestamps(self) -> Array:
        """The values by which rows are sorted: their dates, or else their positions."""
        return np.arange(len(self.lines)) if self.dates is None else self.dates.timestamps

    def companions_named(self, names: frozenset[str]) -> dict[str, Array]:
        """Return the companions whose headings have one of the words `names`."""
        return {name: values for name, values in self.companions.items() if words(name) & names}

    def date(self, row: int) -> str:
        """Return the date of a row as the file has it, in ISO form."""
        return str(self.label(row)).removesuffix(" 00:00:00")

    def index(self, timestamps: Array) -> pd.DatetimeIndex | None:
        """Return `timestamps` of this column as an index, or None if it has no dates."""
        return None if self.dates is None else date_index(timestamps, self.dates.offset is not None)

    def label(self, row: int) -> pd.Timestamp | int:
        """Return the date of a row, or else its line, for a finding's labels."""
        return int(self.lines[row]) if self.dates is None else pd.Timestamp(self.dates.local[row])

    def place(self, row: int) -> str:
        """Describe the date and line of a row, for a message."""
        line = line_name(self.lines[row])
        return f"on {line}" if self.dates is None else f"on {self.date(row)} ({line})"

    def quoted(self, row: int) -> str:
        """Quote a cell and name its column, for a message."""
        return f"{quote(self.cell(row))} in column {quote(self.name)}"

    def take(self, rows: Array) -> DatedColumn:
        """Return the series in some of the rows."""
        return replace(
            self,
            values=self.values[rows],
            lines=self.lines[rows],
            cell=lambda row: self.cell(rows[row]),
            dates=self.dates and self.dates.take(rows),
            may_be_truncated=self.may_be_truncated and rows[-1] == len(self.lines) - 1,
            labels={name: cells[rows] for name, cells in self.labels.items()},
            companions={name: values[rows] for name, values in self.companions.items()},
        )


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
        """Raise `error` for the first row in the mask, or count the rows if they are dropped."""
        if self._stops and rows.any():
            others = f" That would drop {rows.sum():,} rows." if rows.sum() > FEW_ROWS else ""
            raise ReadError(f"{error(int(rows.argmax()))}{others}")
        self.count(reason, rows)
