"""The table of text cells into which files of every format are converted."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, option, warning
from hgmfam.reading.cells.numbers import StoredNumber
from hgmfam.reading.errors import ReadError, quote

Lines: TypeAlias = Iterator[tuple[int, list[str]]]  # each row with the line on which it begins

BATCH_ROWS = 256
_SAMPLE_ROWS, TYPED_SAMPLE_ROWS, _FEWEST_ROWS = 500, 125, 20
_SAMPLE_CELLS = 50_000


class Row(NamedTuple):
    """A row of the sample: its line, and its cells that are not empty, by position."""

    line: int
    cells: dict[int, str]
    length: int

    def cell(self, position: int) -> str:
        """Return the cell at `position`, empty if there is none."""
        return self.cells.get(position, "")


@dataclass
class Table:
    """A table whose rows can be iterated repeatedly, so that only the wanted columns are stored."""

    rows: Callable[[], Lines]
    delimiter: str | None = None
    sheet: str | None = None
    content: bytes = b""  # the text of a delimited file
    encoding: str | None = None  # the original encoding of this text
    other_encodings: list[str] = field(default_factory=list)  # which fit the text about as well
    frame: pd.DataFrame | None = None  # the same cells with their types, if they have any
    line_noun: str = "line"  # "column" if the file was transposed, and "row" for a DataFrame
    has_percent_format: bool = False  # a cell that is shown as 1.2% may arrive as 0.012
    findings: list[Finding] = field(default_factory=list)

    @property
    def ends_mid_line(self) -> bool:
        """Whether the text lacks its final line end, as a truncated file does."""
        return self.content[-1:] not in (b"", b"\n")

    def rows_from(self, line: int) -> Lines:
        """Yield the rows from `line` on."""
        return dropwhile(lambda pair: pair[0] < line, self.rows())

    def own_findings(self, names: Iterable[str], units_matter: bool) -> list[Finding]:
        """Return the findings about the table itself, and about the `names` and units read."""
        found = [*self.findings]
        if self.has_percent_format and units_matter:
            message = (
                "The workbook has cells in a percent format, and in this kind of file 1.2% is read "
                "as 0.012; save it as .xlsx or CSV to read percentages as they are shown."
            )
            found.append(warning("percent_format_lost", message))
        if self.other_encodings and (foreign := [name for name in names if not name.isascii()]):
            message = (
                f"The encoding was guessed to be {self.encoding}. If names such as "
                f"{quote(foreign[0])} look garbled, pass another, such as "
                f"{option('encoding', self.other_encodings[0])}."
            )
            found.append(warning("encoding_guessed", message, foreign))
        return found

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows that are not empty, from which the layout is worked out."""
        sample: list[Row] = []
        # A title or a note above the data would have turned a frame's columns into text.
        is_typed = self.frame is not None and sum(t.kind == "f" for t in self.frame.dtypes) > 2
        size, length = 0, TYPED_SAMPLE_ROWS if is_typed else _SAMPLE_ROWS
        for line, row in self.rows():
            if cells := {at: _trim(cell) for at, cell in enumerate(row) if cell.strip()}:
                sample.append(Row(line, cells, len(row)))
                size += len(cells)
            if len(sample) == length or (size > _SAMPLE_CELLS and len(sample) >= _FEWEST_ROWS):
                break
        return sample


def cell_text(value: object) -> str:
    """Convert a typed value of a workbook or a data file to text."""
    if isinstance(value, float | np.floating):
        return StoredNumber(str(value).removesuffix(".0"))  # codes and dates are floats too
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")  # the time may have a column of its own
    if isinstance(value, str) and "\0" in value:
        raise ReadError("The file is damaged: it has binary data in a cell; save it again.")
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return StoredNumber(value) if is_whole else str(value)


def _trim(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else " ".join(cell.split())
