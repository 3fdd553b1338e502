"""Choose rows by the value of a column, and find the columns by which they can be chosen."""

from __future__ import annotations

import shlex

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import remedy
from hgmfam.reading.cells.numbers import detect_decimal_mark, is_number, to_number
from hgmfam.reading.cells.vocabulary import is_same_label
from hgmfam.reading.errors import ReadError, argument, listing, quote


def matching_rows(name: str, cells: list[str], value: str, decimal: str | None) -> Array:
    """Mark the cells that equal `value`: as numbers if it is a number, else in any letter case."""
    codes, distinct = pd.factorize(np.array(cells, object))
    if is_number(value):
        mark = decimal or detect_decimal_mark(distinct) or "."
        number = to_number(value, detect_decimal_mark([value]) or mark)
        is_equal = [to_number(cell, mark) == number for cell in distinct]
    else:
        is_equal = [is_same_label(cell, value) for cell in distinct]
    if not any(is_equal):
        raise ReadError(
            f"No row has {quote(value)} in column {quote(name)}; give {argument('where')} one of "
            f"{listing([*distinct])}."
        )
    return np.asarray(np.array(is_equal)[codes])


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
