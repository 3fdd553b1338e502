"""Find the header row of a table, and name each column."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise, takewhile
from typing import TypeAlias

from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.date_spellings import is_date
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.cells.vocabulary import fold, is_date_name, words
from hgmfam.reading.formats.table import Row, Table
from hgmfam.reading.layout.date_columns import DateColumn, cells_by_column, is_text

_Names: TypeAlias = tuple[list[str], list[str]]  # the heading and the qualifier of each column

_FIELD_WORDS = vocabulary.FIELDS | vocabulary.DERIVED
# A table copied from Yahoo's page has an explanation after "Close" and after "Adj Close".
_TOOLTIP = re.compile(r"(?<=Close)\s*(Adjusted close|Close) price adjusted for .*")
# Numbers can be names too: pandas writes ",0", Tokyo's tickers are digits, and a column of
# forecasts may be named after its level, such as 0.025.
_NUMERIC_NAME = re.compile(r"\d+|0\.\d{1,4}")
_VAGUE_WORDS = vocabulary.PRICE | vocabulary.LEVEL | vocabulary.RETURN


def looks_like_header(row: Row, dates: DateColumn) -> bool:
    """Whether `row` names the column of dates, or has several words that headers use."""
    names_dates = len(row.cells) > 1 and is_date_name(row.cell(dates.position))
    return names_dates or _count_header_words([*row.cells.values()]) > 1


def _count_header_words(cells: list[str]) -> int:
    """Count the cells that are short and hold a word that headers use."""
    names = (words(cell) for cell in cells if is_text(cell))
    short = (found for found in names if len(found) <= 4 and not found & vocabulary.PROSE)
    return sum(bool(found & vocabulary.HEADER_WORDS) for found in short)


def find_header(table: Table, first: int, numeric: frozenset, date_at: int | None) -> int | None:
    """Return the index of the row above `first` that names the columns, if there is one."""
    above = table.sample[:first]
    scores = {at: _header_score(above, at, numeric, date_at) for at in range(first)}
    header = max(filter(scores.get, scores), key=scores.__getitem__, default=None)
    # When lines are split at spaces, a title can have more cells than the true header, which
    # often has no cell over the dates.
    is_dated_text = table.delimiter == " " and date_at is not None
    if is_dated_text and above and above[-1].length == len(numeric):
        is_names = all(is_text(cell) and not _is_unit(cell) for cell in above[-1].cells.values())
        if is_names and (header is None or not is_date_name(above[header].cell(0))):
            return first - 1
    return header


def _header_score(above: list[Row], at: int, numeric: frozenset, date_at: int | None) -> tuple:
    """Score row `at` as the header, against titles and notes. It is empty if it cannot be one."""
    row, is_last = above[at], at == len(above) - 1
    names = [row.cells[position] for position in numeric & row.cells.keys()]
    if not numeric:
        names = [cell for position, cell in row.cells.items() if position != date_at]
    date_cell = "" if date_at is None else row.cell(date_at)
    names_dates = is_date_name(date_cell) and not re.search(r"[\d:]", date_cell)
    has_codes = date_at is not None and bool(names) and all(map(_NUMERIC_NAME.fullmatch, names))
    is_coded = has_codes and (names_dates or not (date_cell or at))
    is_lone_name = len(row.cells) == len(numeric) == 1 and is_last and is_text(date_cell)
    texts = [cell for cell in names if is_text(cell)]
    share = len(names) / max(1, len(numeric))
    known = _count_header_words(names) + (2 if names_dates and names else 0)
    is_plausible = share >= 0.5 or known > 1 or is_last
    if is_date(date_cell) or not (texts or is_coded or is_lone_name) or not is_plausible:
        return ()
    is_units = all(map(_is_unit, texts))
    is_note = bool(date_cell) and not names_dates and _is_among_notes(above, at, date_at)
    is_name = not (is_units or is_note) and all(len(text.split()) <= 4 for text in texts)
    is_varied = len(set(names)) == len(names)
    return share > 0.7, share >= 0.5, known, share, is_name, is_varied, not is_units, at


def _is_among_notes(above: list[Row], at: int, date_at: int | None) -> bool:
    """
    Whether the notes under the header begin at or above row `at`.

    They begin where a row with nothing over the dates is followed by two rows that have a label
    there, such as "Unit" and "Source".
    """
    has_label = [date_at in row.cells for row in above]
    return any(has_label[top : top + 3] == [False, True, True] for top in range(at))


def _is_unit(cell: str) -> bool:
    return cell[0] in "([%" or fold(cell) in vocabulary.CURRENCIES


def read_headings(
    header: Row | None, body: list[Row], dates: list[DateColumn], table: Table
) -> list[str]:
    """Return one heading for each cell that a row of data may have."""
    data = [row for row in body if row.line in dates[0].lines] if dates else body
    usual = Counter(max(row.cells) + 1 for row in data).most_common(1)[0][0]
    if header is None:
        return [""] * usual
    headings = [_TOOLTIP.sub("", str(header.cell(at))) for at in range(max(header.cells) + 1)]
    # R leaves out the heading of its row names. But whole numbers in the second column may
    # instead be the front halves of numbers that an unquoted comma has split.
    is_split = table.delimiter == "," and not any("." in row.cell(1) for row in data)
    is_one_short = header.length == usual - 1 and table.delimiter is not None
    has_row_names = is_one_short and (not dates or dates[0].position == 0)
    is_named = bool(dates) and is_date_name(headings[0])
    if has_row_names and not (len(headings) > 1 and (is_split or is_named)):
        return ["", *headings]
    width = min(usual, header.length) if table.delimiter == "," else usual
    return headings + [""] * (width - len(headings))


def combine(
    headings: list[str], above: list[Row], header: int, date_at: int | None, values: frozenset[int]
) -> tuple[list[str], list[str], list[Row]]:
    """
    Complete the `headings` of the columns `values` from the other rows above the data.

    Return the headings, the qualifier of each column, and the rows that describe the columns.
    """
    stack = _stacked_rows(above, header, date_at)
    width = len(above[header].cells)
    over = [row for row in above[:header] if row in stack or len(row.cells) >= width]
    with_tickers = _take_tickers(headings, above[:header] + above[header + 1 :], values)
    return *(with_tickers or _join_stacked(headings, stack, values)), over + above[header:]


def _stacked_rows(above: list[Row], header: int, date_at: int | None) -> list[Row]:
    """Return the header and the rows that continue it, which have no label over the dates."""

    def continues(at: int) -> bool:
        is_adjacent = above[at].line - above[header].line == at - header
        label = "?" if date_at is None else above[at].cell(date_at)
        return is_adjacent and (not label or is_date_name(label))

    top = len([*takewhile(continues, reversed(range(header)))])
    bottom = len([*takewhile(continues, range(header + 1, len(above)))])
    return above[header - top : header + bottom + 1]


def _take_tickers(headings: list[str], others: list[Row], values: frozenset[int]) -> _Names | None:
    """Return fields and tickers, if most headings repeat and another row distinguishes them."""
    repeated = _repeated(headings, values)
    if 2 * len(repeated) < max(1, len(values)):
        return None
    for row in reversed(others):
        # A merged cell also names the empty cells to its right.
        cells = [row.cell(0)]
        for at in range(1, len(headings)):
            cells.append(row.cell(at) or cells[-1])
        if len({(headings[at], cells[at]) for at in repeated}) < len(repeated):
            continue
        names, own = {cells[at] for at in repeated} - {""}, {headings[at] for at in repeated}
        cells = [str(name) if at in values else "" for at, name in enumerate(cells)]
        # "Real" or "Opening" over "Price" completes a heading; it is not a ticker.
        fields = [name for name in names if words(name) & _FIELD_WORDS]
        is_irregular = len(repeated) < len(values) and not all(map(str.isupper, fields))
        if not (2 * len(fields) > len(names) or is_irregular):
            return headings, cells
        are_tickers = all(name.isupper() or not words(name) & _FIELD_WORDS for name in own)
        if len(own) > 1 and are_tickers and not any(map(str.isupper, fields)):
            tickers = [name if at in values else "" for at, name in enumerate(headings)]
            return [name or headings[at] for at, name in enumerate(cells)], tickers
    return None


def _join_stacked(headings: list[str], stack: list[Row], values: frozenset[int]) -> _Names:
    """Extend repeated or vague headings by the words stacked with them, and number any repeats."""
    repeated, joined = _repeated(headings, values), list(headings)
    varied = [row for row in stack if len({row.cell(at) for at in values}) > 1]
    for at in values:
        is_derived = any(fold(row.cell(at)) in vocabulary.DERIVED for row in stack)
        is_incomplete = at in repeated or is_derived or words(headings[at]) <= _VAGUE_WORDS
        if len(stack) > 1 and is_incomplete and not is_number(headings[at]):
            cells = [row.cell(at) for row in stack if row in varied or row.cell(at) == headings[at]]
            texts = [cell for cell in cells if is_text(cell) and not _is_unit(cell)]
            joined[at] = " ".join(texts) or headings[at]
    repeated = _repeated(joined, values)
    return joined, [f"column_{at + 1}" if at in repeated else "" for at in range(len(joined))]


def _repeated(headings: list[str], values: frozenset[int]) -> set[int]:
    counts = Counter(headings)
    return {at for at in values if headings[at] and counts[headings[at]] > 1}


def name_blocks(
    headings: list[str], qualifiers: list[str], body: list[Row], dates: list[DateColumn]
) -> None:
    """Give each of several blocks the ticker written to the left of its first date, if any."""
    if len(dates) < 2:
        return
    columns, starts = cells_by_column(body), sorted(column.position for column in dates)
    for start, end in pairwise([*starts, len(headings) + 1]):
        beside = columns.get(start - 1, {})
        ticker = beside.get(min(columns.get(start, [0])), "")
        if len(beside) != 1 or not is_text(ticker) or headings[start - 1]:
            continue
        fields = [at for at in columns if start < at < min(end - 1, len(headings))]
        for at in fields:
            qualifiers[at] = ticker
            if len(fields) > 1 and not headings[at]:
                headings[at] = f"column_{at + 1}"
