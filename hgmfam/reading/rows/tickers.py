"""Find the series to which each row of a long table belongs."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import remedy
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.vocabulary import fold, is_clock_name, is_missing, normalize_label, words
from hgmfam.reading.errors import ReadError, argument, choose_one, listing, quote
from hgmfam.reading.layout.value_columns import holds_levels, is_ticker_column, labels_blocks
from hgmfam.reading.rows.data_rows import DataRows

_PART_HINT = " If it is a part of the date or time, give it a heading such as 'day' or 'minute'."


class Tickers(NamedTuple):
    """A column of labels. `codes` has each row's index in `names`, or -1 for an empty cell."""

    heading: str
    codes: Array
    names: list[str]
    has_heading: bool  # whether it is named like a column of tickers
    separates_series: bool
    rank: tuple[int, ...]  # the lowest rank is the most likely to hold the tickers


def find_name(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Return the index in `names` of each of `wanted`, ignoring case, number format and accents."""
    places: dict[str, int] = {}
    keys = str, normalize_label, fold
    for key in keys:
        for at, name in enumerate(names):
            places.setdefault(key(name), at)
    matches = ([places[key(name)] for key in keys if key(name) in places] for name in wanted)
    return [found[0] if found else None for found in matches]


def ticker_columns(data: DataRows) -> list[Tickers]:
    """Return the columns that could hold tickers, the most likely first."""
    days = None if data.dates is None else pd.factorize(data.dates.timestamps)[0]
    found = [_describe_labels(data, position, days) for position in data.labels]
    has_repeats = days is None or days.max() + 1 < len(days)
    columns = sorted(filter(None, found), key=lambda column: column.rank)
    # A firm that changed its ticker keeps its code.
    constant = [column for column in columns if column.has_heading and len(column.names) == 1]
    if constant and not has_repeats:
        return constant + [column._replace(separates_series=False) for column in columns]
    return columns


def _describe_labels(data: DataRows, position: int, days: Array | None) -> Tickers | None:
    """Describe how well a column separates the rows into series; None if it cannot be tickers."""
    layout = data.layout
    spellings, distinct = pd.factorize(np.array(data.cells[position], dtype=object))
    keys = np.array([normalize_label(label) or None for label in distinct], dtype=object)
    merged = pd.factorize(keys)[0]
    labels, firsts = np.unique(merged, return_index=True)
    names = [distinct[at].strip() for at in firsts[labels >= 0]]
    codes, has_heading = merged[spellings], is_ticker_column(layout, position)
    if labels_blocks(layout, position) and np.count_nonzero(codes >= 0) == len(names):
        codes = np.maximum.accumulate(codes)  # each label also holds for the rows below it
        is_one_asset = len(layout.numeric) == 1 or any(map(vocabulary.price_rank, layout.headings))
        has_heading |= len(names) == 1 and is_one_asset and not layout.headings[position]
    recurs = 2 * len(names) <= len(codes)
    is_code = recurs and not holds_levels(layout, position)
    if not names or (position in layout.numeric and not (has_heading or is_code)):
        return None
    repeats = unresolved = 0
    if days is not None:
        repeats = len(days) - days.max() - 1
        unresolved = len(days) - len(pd.unique(days * (len(names) + 1) + codes))
    # Any count or flag can distinguish a few revised rows. Tickers do so throughout, or in blocks.
    all_recur = np.bincount(codes + 1)[1:].min() > 1
    in_blocks = np.count_nonzero(np.diff(codes)) < len(names) and all_recur
    is_common = repeats > 1
    if position in layout.numeric:
        is_common &= repeats > len(codes) / 10 and unresolved < repeats / 10
    distinguishes = 2 * unresolved < repeats and recurs and (in_blocks or is_common)
    heading = layout.name(position)
    is_time = position not in layout.non_date or is_clock_name(heading)
    separates_series = len(names) > 1 and (has_heading or (distinguishes and not is_time))
    may_change = not words(heading) & vocabulary.FIRM_CODE
    rank = not separates_series, not distinguishes, not has_heading, unresolved, may_change
    tie_breaks = codes.min() < 0, len(names)
    return Tickers(heading, codes, names, has_heading, separates_series, rank + tie_breaks)


def keep_ticker(data: DataRows) -> None:
    """Keep the rows of the ticker asked for; stop if there are several and none is."""
    columns, ticker = ticker_columns(data), data.options.ticker
    if ticker is None:
        # In a frame without repeated dates, a new ticker is a new name. A jump there is reported.
        has_repeats = data.dates is not None and pd.Index(data.dates.local).has_duplicates
        is_renamed = data.options.is_lenient and not has_repeats
        if columns and (first := columns[0]).separates_series and not is_renamed:
            cause = f"Column {quote(first.heading)} shows several series"
            hint = min(first.names, key=is_missing)
            note = _PART_HINT if hint.isdecimal() and not first.has_heading else ""
            keys = key_columns(data.label_cells(), data.dates.timestamps) if data.dates else {}
            if keys.keys() - {first.heading} and not (first.has_heading and len(keys) == 1):
                others = f"Rows of one date differ in {listing([*keys])}.{where_remedy(keys)}"
                if not first.has_heading:
                    raise ReadError(others)
                note = f" {others}"
            raise choose_one(cause, "ticker", first.names, hint, note)
        return
    for column in columns:
        if (place := find_name(column.names, [ticker])[0]) is not None:
            data.drop("of other tickers", column.codes != place)
            return
    seen = columns[0].names if columns else [*dict.fromkeys(filter(None, data.layout.qualifiers))]
    advice = f"it has {listing(seen)}" if seen else f"leave out {argument('ticker')}"
    raise ReadError(f"The table has no ticker {quote(ticker)}; {advice}.")


def key_columns(labels: dict[str, Array], timestamps: Array) -> dict[str, list[str]]:
    """Return the fewest `labels` that distinguish the rows of each date, with their values."""
    keys = {name: pd.factorize(cells) for name, cells in labels.items()}
    keys = {name: found for name, found in keys.items() if 2 * len(found[1]) <= len(timestamps)}

    def n_repeats(names: set[str]) -> int:
        columns = [timestamps, *(keys[name][0] for name in names)]
        return int(pd.MultiIndex.from_arrays(columns).duplicated().sum())

    fewest = n_repeats(set(keys))
    if 10 * fewest >= n_repeats(set()):
        return {}
    # A flag or a rounded forecast may also differ within a date, but choosing by it would lose
    # good rows. So a column is left out if the others suffice.
    for name in sorted(keys, key=lambda name: -len(keys[name][1])):
        if n_repeats(keys.keys() - {name}) == fewest:
            del keys[name]
    return {name: [*values] for name, (_, values) in keys.items()}


def where_remedy(keys: dict[str, list[str]]) -> str:
    """Say how to choose rows by `keys`. No value is suggested, as any may be the wrong one."""
    pairs = ", ".join(f"{quote(name)}: VALUE" for name in keys)
    flags = " ".join(f"--where {shlex.quote(name)}=VALUE" for name in keys)
    values = "; ".join(f"{quote(name)} has {listing(found)}" for name, found in keys.items())
    return f" Choose the rows to read with {remedy(f'where={{{pairs}}}', flags)}: {values}."
