"""Group the columns of a wide table by asset."""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict

from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.numbers import (
    integer_digits,
    is_counter,
    is_integer,
    is_number,
    is_row_counter,
    is_whole,
)
from hgmfam.reading.cells.vocabulary import fold, is_date_name, is_field_name, price_rank, words
from hgmfam.reading.layout.structure import Layout

_FEWEST_ROWS_OF_A_FLAG = 20
_PREFIXES_OF_FIELDS = vocabulary.ADJUSTED | vocabulary.PRICE | {"px"}
_SEPARATOR = re.compile(r"([\s_.:]+)")


def group_by_asset(layout: Layout) -> tuple[Layout, dict[str, list[int]]]:
    """Return each asset's columns, and a layout in which the headings name only their fields."""
    positions = [at for at in layout.data_columns if _may_hold_values(layout, at)]
    positions = _without_metadata(layout, positions) or positions
    fields = [at for at in positions if is_field_name(layout.headings[at])]
    has_tickers = any(layout.ticker(at) for at in positions)
    has_price = any(price_rank(layout.headings[at]) for at in fields)
    if not has_tickers and has_price and 2 * len(fields) > len(positions):
        return layout, {layout.header_ticker(fields[0]): positions}
    if not has_tickers:
        layout = _split_headings(layout, positions)
    groups = defaultdict(list)
    for at in positions:
        # "VOL" may be a ticker, but "Volume" is not.
        is_volume = any(len(word) > 4 for word in words(layout.headings[at]) & vocabulary.VOLUME)
        if layout.ticker(at) or not is_volume:
            groups[layout.ticker(at) or layout.name(at)].append(at)
    return layout, dict(groups)


def separate_ticker(layout: Layout) -> Layout:
    """
    Split headings such as 'AAPL.Close' for reading one series, if it is clear which one.

    That is so if all the columns have the same ticker, or if one of the tickers was asked for.
    A ticker such as LOW or OPEN is then not mistaken for a field.
    """
    if any(layout.qualifiers) or len(layout.numeric) < 3:
        return layout
    positions = [at for at in layout.data_columns if at in layout.numeric]
    split = _split_headings(layout, positions)
    tickers = {split.ticker(at) for at in positions}
    if asked := layout.options.ticker:
        is_clear = any(vocabulary.is_same_label(ticker, asked) for ticker in tickers)
    else:
        ticker = tickers.pop() if len(tickers) == 1 else ""
        is_clear = ticker.isupper() and not words(ticker) & _PREFIXES_OF_FIELDS
    return split if is_clear else layout


def _may_hold_values(layout: Layout, position: int) -> bool:
    cells = layout.cells(position)
    is_saved_index = position == 0 and is_row_counter(cells)
    heading = layout.headings[position]
    is_named = is_date_name(heading) or vocabulary.is_clock_name(heading)
    holds_periods = is_named and fold(heading) != "data" and all(map(is_whole, cells or [""]))
    is_calendar = fold(heading) == "time" or holds_periods
    return bool(heading or position in layout.numeric) and not (is_saved_index or is_calendar)


def _without_metadata(layout: Layout, positions: list[int]) -> list[int]:
    """Leave out the columns that describe the rows: text, counters, flags and constant codes."""
    text = {at for at in positions if _is_description(layout, at)}
    # Among several columns of text, as in statistical exports, an empty one is an unused field.
    # Elsewhere it is an asset without data, which must be reported.
    is_export = len(text) > 1
    others = [at for at in positions if not is_field_name(layout.headings[at])]
    empty = {at for at in others if is_export and not layout.cells(at)}
    metadata = text.intersection(others) | {at for at in empty if at not in layout.late_starting}
    # The sample is not enough: a price in yen may stand still there, and move further down.
    suspects = [at for at in others if _is_numbering(layout.cells(at), is_export)]
    numbers: dict[int, list[str]] = {at: [] for at in suspects}
    for _, row in layout.table.rows_from(layout.body[0].line) if suspects else ():
        for at, cells in numbers.items():
            cells.extend(filter(is_number, map(str.strip, row[at : at + 1])))
    metadata |= {at for at in suspects if _is_numbering(numbers[at], is_export)}
    return [at for at in positions if at not in metadata]


def _is_numbering(cells: list[str], is_export: bool) -> bool:
    """Whether `cells` are a counter, a flag or a constant code."""
    distinct = set(cells)
    if len(cells) < _FEWEST_ROWS_OF_A_FLAG or not all(map(is_integer, distinct)):
        return is_counter(cells)
    values = {float(integer_digits(cell)) for cell in distinct}
    if len(values) == 1:  # cash has a return of 0, or a price such as 1 or 100
        return is_export or not re.fullmatch("0|10*", f"{min(values):.0f}")
    is_sign = values <= {-1, 0, 1}
    return is_sign or (min(values) in (0, 1) and max(values) <= 12) or is_counter(cells)


def _is_description(layout: Layout, position: int) -> bool:
    """Whether a column holds words, rather than faulty numbers or a vendor's error message."""
    cells = layout.cells(position)
    if not cells or position in layout.numeric or position in layout.late_starting:
        return False
    is_faulty = sum(cell[0].isdigit() for cell in set(cells)) > max(1, len(set(cells)) / 2)
    return not (is_faulty or any(map(is_number, cells)) or cells[0].startswith(("#", "$$")))


def _split_headings(layout: Layout, positions: list[int]) -> Layout:
    """Split headings such as 'AAPL.Open' and 'AAPL.Close' into a ticker and a field."""
    sides = [
        {at: found for at in positions if (found := _split(layout.headings[at], is_last))}
        for is_last in (True, False)
    ]
    splits = max(sides, key=len)
    headings, qualifiers = list(layout.headings), list(layout.qualifiers)
    for at, (ticker, field) in splits.items():
        headings[at], qualifiers[at] = field, ticker
    has_several_fields = len({ticker for ticker, _ in splits.values()}) < len(splits)
    has_series = any(price_rank(f) or words(f) & vocabulary.RETURN for _, f in splits.values())
    unsplit = {at: layout.headings[at] for at in splits}
    result = dataclasses.replace(layout, headings=headings, qualifiers=qualifiers, unsplit=unsplit)
    return result if has_several_fields and has_series else layout


def _split(heading: str, is_field_last: bool) -> tuple[str, str] | None:
    pieces = _SEPARATOR.split(heading)
    for size in (3, 1):  # two words and their separator, or one word
        cut = len(pieces) - size - 1 if is_field_last else size
        before, after = "".join(pieces[:cut]), "".join(pieces[cut + 1 :])
        ticker, field = (before, after) if is_field_last else (after, before)
        is_one_field = size == 1 or price_rank(field) or "price" in fold(field)
        if len(pieces) > size and is_field_name(field) and is_one_field:
            return ticker, field
    return None
