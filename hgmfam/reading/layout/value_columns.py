"""Choose the column that holds the series, and find the columns that label its rows."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from itertools import pairwise

from hgmfam.findings import option
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.numbers import is_counter, is_number, is_whole
from hgmfam.reading.cells.vocabulary import fold, is_date_name, normalize_label, price_rank, words
from hgmfam.reading.errors import NO_VALUES, ReadError, argument, choose_one, listing, quote
from hgmfam.reading.layout.structure import Layout

_MOST_LABEL_COLUMNS = 8
_MOST_RETURN_COLUMNS = 4
_MOST_LEVELS = 10  # in a column such as the confidence level of a forecast
_FEWEST_ROWS_OF_A_CODE = 100
_QUANTITIES = vocabulary.NOT_CLOSE | vocabulary.VOLUME | vocabulary.AMOUNT
_ABBREVIATIONS = re.compile(r"clo?s"), re.compile(r"pri?c|px|ret")


def columns_named(layout: Layout, name: str, positions: Sequence[int]) -> list[int]:
    """Return the columns called `name`: exact matches, else loose ones, else in any header row."""
    if exact := [at for at in positions if layout.name(at) == name]:
        return exact

    def own_names(at: int) -> list[str]:
        heading, qualifier = layout.headings[at], layout.qualifiers[at]
        return [heading + qualifier, qualifier + heading, heading, qualifier, f"column_{at + 1}"]

    def other_names(at: int) -> list[str]:
        cells = [row.cell(at) for row in layout.header_rows]
        return [*cells, *("".join(cells[top:]) for top in range(len(cells)))]

    wanted = _letters(name)
    for names in (own_names, other_names):
        if found := [at for at in positions if wanted and wanted in map(_letters, names(at))]:
            return found
    return []


def one_column_named(layout: Layout, name: str, positions: Sequence[int]) -> int:
    """Return the column called `name`. Raise an error if there is none, or more than one."""
    found = columns_named(layout, name, positions)
    if len(found) != 1:
        names = [*map(layout.name, found or positions)]
        problem = "Several columns are" if found else "No column is"
        raise ReadError(f"{problem} called {quote(name)}; name one of {listing(names)}.")
    return found[0]


def _letters(name: str) -> str:
    return re.sub(r"[\s_.^/-]", "", fold(normalize_label(name)))


def choose_column(layout: Layout, positions: list[int], name: str | None) -> int:
    """Return the column called `name`, or else the one that holds prices or returns."""
    found = candidates(layout, positions, name)
    names = [*map(layout.name, found)]
    if len(found) == 1:
        return found[0]
    cause = "Several columns could hold the series"
    if layout.has_names:
        raise choose_one(cause, "column", names, layout.name(most_likely_column(layout, found)))
    raise ReadError(f"{cause} ({listing(names)}); name the right one with {argument('column')}.")


def candidates(layout: Layout, positions: list[int], name: str | None) -> list[int]:
    """Return the columns among which `choose_column` has to decide."""
    called = positions if name is None else columns_named(layout, name, positions)
    if name is not None and not called:
        raise _no_such_column(layout, positions, name)
    if layout.options.is_lenient:  # "Close" comes before "adj_close_ma" or "vix_close"
        plain = [at for at in called if vocabulary.is_plain_name(layout.headings[at])]
        ranks = {at: min(price_rank(layout.headings[at]), 3) for at in called}
        called = [at for at in plain if 0 < ranks[at] == max(ranks.values())] or called
    found = called if name is not None and len(called) == 1 else _best_by_heading(layout, called)
    if len(found) == 2:
        return [at for at, other in (found, found[::-1]) if not _is_lag(layout, at, other)]
    return found


def most_likely_column(layout: Layout, positions: list[int]) -> int:
    """Return the column to suggest in a message: one that varies and is named like a price."""

    def score(at: int) -> tuple[int, ...]:
        heading, cells = layout.headings[at], layout.cells(at)
        short = [bool(part.search(fold(heading))) for part in _ABBREVIATIONS]
        return (
            at in layout.numeric and len(set(cells)) > 1 and not _is_auxiliary(layout, at),
            price_rank(heading),
            *(is_found and " " not in heading for is_found in short),
            len(set(cells)) > len(cells) / 10,
            not all(map(is_whole, cells)),
            -at,
        )

    return max(positions, key=score)


def _no_such_column(layout: Layout, positions: list[int], wanted: str) -> ReadError:
    positions = [at for at in positions if layout.headings[at] or at in layout.numeric]
    if not positions:
        return ReadError(NO_VALUES)
    names = [*map(layout.name, positions)]
    nearest = difflib.get_close_matches(wanted, names, n=1)
    hint = nearest[0] if nearest else layout.name(most_likely_column(layout, positions))
    return ReadError(
        f"No column of values is called {quote(wanted)}; the table has {listing(names)}, "
        f"so pass {option('column', hint)} or another of them."
    )


def _best_by_heading(layout: Layout, positions: list[int]) -> list[int]:
    """Return the columns whose headings suggest most strongly that they hold the series."""
    ranks = {at: price_rank(layout.headings[at]) for at in positions}
    returns = [at for at in positions if _is_return_column(layout, at)]
    if layout.options.kind == "returns" and returns:
        return returns
    usable = _usable_columns(layout, ranks)
    if best := max((ranks[at] for at in usable), default=0):
        return sorted(at for at in usable if ranks[at] == best)
    if empty := [at for at in positions if ranks[at] >= 3]:
        return empty[:1]
    if series := [at for at in sorted(usable) if not _is_auxiliary(layout, at)]:
        return series
    if not usable:
        raise ReadError(
            "No column holds numbers; check that the file has values, and not only formulas "
            "or missing ones."
        )
    choice = option("column", layout.name(most_likely_column(layout, sorted(usable))))
    raise ReadError(f"No column looks like prices or returns; pass {choice} to read that one.")


def _usable_columns(layout: Layout, ranks: dict[int, int]) -> set[int]:
    """Return the columns that hold numbers, out of those whose price ranks are given."""
    # A close that is full of typing errors is still the close, and no other column replaces it.
    usable = set(layout.numeric & ranks.keys())
    usable |= {at for at in ranks.keys() - usable if ranks[at] and _has_digits(layout.cells(at))}
    best = max((ranks[at] for at in usable), default=0)
    # Searching below the sample is slow, so it is done only for columns that could be chosen.
    unseen = {at for at in ranks if at not in layout.columns and ranks[at] >= best}
    if any(layout.headings[at] for at in unseen):
        usable |= unseen & layout.late_starting
    return usable


def _is_return_column(layout: Layout, position: int) -> bool:
    return position in layout.numeric and bool(words(layout.headings[position]) & vocabulary.RETURN)


def _is_auxiliary(layout: Layout, position: int) -> bool:
    """Whether a numeric column holds volumes, codes or row numbers."""
    heading, cells = layout.headings[position], layout.cells(position)
    if words(heading) & vocabulary.VOLUME or is_ticker_column(layout, position):
        return True
    if len(layout.numeric) == 1:
        return False
    is_unnamed_first = position == 0 and bool(layout.header_rows) and not heading
    is_saved_index = is_unnamed_first and all(map(str.isdecimal, cells))
    is_time = is_date_name(heading) and fold(heading) != "data" and not layout.dates
    counts = is_counter([cell for cell in cells if is_number(cell)])
    return is_saved_index or is_time or counts or _is_code(layout, position)


def _is_code(layout: Layout, position: int) -> bool:
    """Whether a column holds numeric tickers: whole numbers that recur, each once per date."""
    cells = {line: c for line, c in layout.columns.get(position, {}).items() if is_number(c)}
    codes = set(map(normalize_label, cells.values()))
    if not layout.dates or not cells or not all(map(is_whole, codes)):
        return False
    dates = layout.columns[layout.dates[0].position]
    days = {dates.get(line) for line in cells}
    pairs = {(dates.get(line), cell) for line, cell in cells.items()}
    is_long, recurs = len(cells) >= _FEWEST_ROWS_OF_A_CODE, 2 * len(codes) <= len(cells)
    has_wanted_ticker = normalize_label(layout.options.ticker or "") in codes
    if recurs and ((is_long and len(codes) == 1) or has_wanted_ticker):
        return True
    # If the sample ends before a second date, sorted numbers are taken to be tickers.
    numbers = [float(normalize_label(cell)) for cell in cells.values()]
    is_listed = is_long and sum(a < b for a, b in pairwise(numbers)) > 0.9 * len(numbers)
    return (recurs or is_listed) and len(days) < len(pairs) == len(cells)


def _is_lag(layout: Layout, position: int, other: int) -> bool:
    """Whether a column, such as 'close_1' next to 'close', is the `other` shifted by one row."""
    own, theirs = ([row.cell(at) for row in layout.body] for at in (position, other))
    shifts = zip(own[1:], theirs, strict=False), zip(own, theirs[1:], strict=False)
    matches = max(sum(a == b != "" for a, b in pairs) for pairs in shifts)
    is_shifted = matches >= max(2, 0.8 * (len(own) - 1)) and len(set(own)) > len(own) / 2
    return is_shifted and len(layout.name(position)) > len(layout.name(other))


def _has_digits(cells: list[str]) -> bool:
    return 2 * sum(bool(re.search(r"\d", cell)) for cell in cells) > len(cells)


def return_columns(layout: Layout, positions: Sequence[int], price: int) -> list[int]:
    """Return the columns of returns to check `price` against, unless the user chose it."""
    if layout.options.column is not None or not price_rank(layout.headings[price]):
        return []
    of_asset = [at for at in positions if layout.qualifiers[at] == layout.qualifiers[price]]
    return [at for at in of_asset if _is_return_column(layout, at)][:_MOST_RETURN_COLUMNS]


def label_columns(layout: Layout, used: Sequence[int]) -> list[int]:
    """Return the columns that may distinguish the rows of one date, the most likely first."""
    filled = [at for at in layout.non_date if at not in used and layout.cells(at)]
    named = [at for at in filled if is_ticker_column(layout, at)]
    plain = [at for at in filled if at not in named and _may_be_label(layout, at)]
    plain.sort(key=layout.numeric.__contains__)
    other_dates = [column.position for column in layout.dates if column not in layout.block_dates]
    return (named + plain + other_dates)[:_MOST_LABEL_COLUMNS]


def _may_be_label(layout: Layout, position: int) -> bool:
    """Whether a column is mostly filled with text, or holds codes, levels or parts of dates."""
    cells, heading = layout.cells(position), layout.headings[position]
    if position not in layout.numeric:
        return 2 * len(cells) > len(layout.body) or labels_blocks(layout, position)
    if price_rank(heading) or words(heading) & _QUANTITIES:
        return False
    if len(set(cells)) <= min(_MOST_LEVELS, len(cells) / 2):
        return True
    is_code = is_date_name(heading) or not holds_levels(layout, position)
    return is_code and not words(heading) & vocabulary.FIELDS


def holds_levels(layout: Layout, position: int) -> bool:
    """Whether a column of labels holds fractions, such as 0.99, which cannot be tickers."""
    if position not in layout.numeric or is_ticker_column(layout, position):
        return False
    return not all(map(is_whole, map(normalize_label, filter(is_number, layout.cells(position)))))


def labels_blocks(layout: Layout, position: int) -> bool:
    """Whether a column may name blocks of rows, each with a label on its first row only."""
    cells = layout.columns.get(position, {})
    is_before_dates = bool(layout.dates) and position < layout.dates[0].position
    is_sparse = len(set(cells.values())) == len(cells) <= len(layout.body) / 2
    is_placed = is_before_dates or is_ticker_column(layout, position)
    return is_sparse and is_placed and layout.body[0].line in cells


def is_ticker_column(layout: Layout, position: int) -> bool:
    """Whether a column is named like tickers, and is not the prices of a stock such as TIC."""
    found = words(layout.headings[position])
    if not found & vocabulary.TICKER or found & vocabulary.FIELDS:
        return False
    cells = layout.cells(position)
    fractions = {cell for cell in cells if is_number(cell) and not is_whole(cell)}
    return 2 * len(fractions) <= len(cells)
