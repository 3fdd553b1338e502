"""Detect the delimiter of a text file, and split its lines into rows."""

from __future__ import annotations

import csv
import io
import re
from functools import partial
from itertools import islice

from hgmfam.reading.cells.date_spellings import is_compact_date, is_date
from hgmfam.reading.cells.numbers import is_number, is_row_counter
from hgmfam.reading.errors import ReadError, line_error
from hgmfam.reading.formats.table import BATCH_ROWS, Lines, Row, Table

# In order of preference: a comma also occurs inside numbers, and a space inside anything.
_DELIMITERS = "\t;|,"
_ONE_COLUMN = "\x1f"
_SNIFFED_LINES = 60, 600


def split_text(content: bytes, delimiter: str | None) -> Table:
    """Return the table in UTF-8 text."""
    if declared := re.match(rb'(?i)"?sep=([\t ,;|:])"?[\t ,;|]*(?=\r?\n)', content):
        delimiter = delimiter or declared[1].decode()
        content = content[declared.end() :]
    return _table(content, delimiter or _detect_delimiter(content))


def _table(content: bytes, delimiter: str) -> Table:
    split = _split_at_tabs if delimiter == "\t" else partial(_split, delimiter=delimiter)
    return Table(partial(split, content), delimiter, content=content)


def _split(content: bytes, delimiter: str) -> Lines:
    # pandas.read_csv cannot do this step: it hides the line and the length of a ragged row.
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    lines = (line.replace("\t", " ").strip() + "\n" for line in text) if delimiter == " " else text
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > line:
                _check_quotes(row, line, delimiter)
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        cause = "a cell is too long, or opens a quotation mark that is never closed"
        raise line_error(line, f"{cause}; correct the line.") from None


def _split_at_tabs(content: bytes) -> Lines:
    rows = _split(content, "\t")
    while batch := dict(islice(rows, BATCH_ROWS)):
        _split_at_spaces([*batch.values()])
        yield from batch.items()


def _split_at_spaces(rows: list[list[str]]) -> None:
    """Split rows that have spaces in place of some tabs, if they then look like complete rows."""
    if len(set(map(len, rows))) == 1 and all(map(all, rows)):
        return
    filled = [[*filter(None, row)] for row in rows]
    complete = max(reversed(filled), key=len)
    for row, cells in zip(rows, filled, strict=True):
        if len(cells) == len(complete) or len(parts := " ".join(cells).split()) != len(complete):
            continue
        # In "1 234", next to a missing value, the space sets off thousands.
        has_grouping = all(is_number(cell) for cell in cells if " " in cell.strip())
        is_alike = all(_looks(a) == _looks(b) for a, b in zip(parts, complete, strict=True))
        if is_alike and any(map(is_number, parts)) and not (has_grouping and "" in row):
            row[:] = parts


def _looks(cell: str) -> tuple[bool, bool]:
    return is_number(cell), is_date(cell)


def _check_quotes(row: list[str], line: int, delimiter: str) -> None:
    """Refuse a row of several lines if the later ones are rows of data."""
    for part in (part for cell in row for part in cell.split("\n")[1:]):
        cells = part.replace('"', "").split(delimiter)
        if all(map(is_number, cells)) or (len(cells) > 1 and any(map(is_date, cells))):
            cause = "a quotation mark is not closed and takes in the rows below"
            raise line_error(line, f"{cause}; close or remove it.")


def _detect_delimiter(content: bytes, n_lines: int = _SNIFFED_LINES[0]) -> str:
    """Choose the delimiter that turns the most lines into dates and numbers."""
    head = b"".join(islice(io.BytesIO(content), n_lines))
    present = [mark for mark in _DELIMITERS if mark.encode() in head]
    samples = {mark: _sample(head, mark) for mark in [*present, _ONE_COLUMN, " "]}
    scores = {mark: sum(map(_score, sample)) for mark, sample in samples.items()}
    space_score = scores.pop(" ")
    best = max(scores.values())
    if best < n_lines / 2 and n_lines < _SNIFFED_LINES[1] and len(head) < len(content):
        return _detect_delimiter(content, _SNIFFED_LINES[1])  # the titles are long
    if space_score > 2 * best:
        return " "
    # Titles add a little to any score, so the order of preference decides among close ones.
    close = [mark for mark, score in scores.items() if score >= 0.75 * best]
    if close[:2] == [",", _ONE_COLUMN] and best and not _has_two_columns(samples[","]):
        return _ONE_COLUMN
    return close[0]


def _sample(head: bytes, delimiter: str) -> list[Row]:
    try:
        return _table(head, delimiter).sample
    except ReadError:
        # The full pass reports an unclosed quotation mark; here it must not hide the delimiter.
        return _table(head.replace(b'"', b""), delimiter).sample if b'"' in head else []


def _score(row: Row) -> int:
    """Give one point to a line with a number, and two more if it has a date and other cells."""
    cells = list(islice(row.cells.values(), 50))
    has_date = row.length > 1 and any(is_date(cell) or is_compact_date(cell) for cell in cells)
    return 2 * has_date + any(map(is_number, cells))


def _has_two_columns(sample: list[Row]) -> bool:
    """Whether lines such as '1,125' are two cells rather than one number."""
    body = [row for row in sample if is_number(row.cell(0))]
    if not body:
        return True
    above = [row for row in sample if row.line < body[0].line]
    if above and above[-1].length > 1 and above[-1].length == body[0].length:
        return True
    return is_row_counter([row.cell(0) for row in body])
