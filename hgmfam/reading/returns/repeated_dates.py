"""Handle rows that share a date: exact repeats, revisions, or rows of different series."""

from __future__ import annotations

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import option, warning
from hgmfam.reading.cells.dates import DAY
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.cells.vocabulary import is_clock_name
from hgmfam.reading.errors import ReadError, argument, line_name, listing, quote
from hgmfam.reading.rows.dated_column import FEW_ROWS, DatedColumn, ReadLog
from hgmfam.reading.rows.tickers import key_columns, where_remedy


def drop_repeats(column: DatedColumn, rows: Array, rule: str, log: ReadLog) -> Array:
    """Keep one row per date. The sort was stable, so rows of one date are in the file's order."""
    repeats = np.diff(column.timestamps[rows]) == 0
    if not repeats.any():
        return rows
    columns = [column, *column.extras]
    values = np.nan_to_num([one.values[rows] for one in columns], nan=-np.inf)
    differs = repeats & (values[:, 1:] != values[:, :-1])
    conflicts = np.flatnonzero(differs.any(axis=0))
    are_many = len(conflicts) > FEW_ROWS or (len(conflicts) > 1 and 4 * len(conflicts) > len(rows))
    if rule == "error" and len(conflicts):
        raise _explain(columns[differs[:, conflicts[0]].argmax()], rows, conflicts, are_many)
    if are_many:
        message = (
            f"{option('duplicates', rule)} removed {repeats.sum():,} of {len(rows):,} rows. If "
            "they belong to other series, or to times that were not read, the returns are wrong."
        )
        days = dict.fromkeys(map(column.label, rows[conflicts]))
        log.findings.append(warning("many_repeated_dates", message + _advice(column, rows), days))
    dropped = np.append(repeats, False) if rule == "last" else np.append(False, repeats)
    return log.drop("repeated date", rows, dropped)


def _advice(column: DatedColumn, rows: Array) -> str:
    """Say how to choose among the rows of one date, if other columns distinguish them."""
    labels = {name: cells[rows] for name, cells in column.labels.items()}
    keys = key_columns(labels, column.timestamps[rows])
    advice = where_remedy(keys) if keys else ""
    if len(keys) == 1 and not is_number(name := next(iter(keys.values()))[0].strip()):
        advice += f" To read one series, you can also pass {option('ticker', name)}."
    return advice


def _explain(column: DatedColumn, rows: Array, conflicts: Array, are_many: bool) -> ReadError:
    """Describe the `conflicts`: the indices in `rows` whose next row has another value."""
    ones, others, size = rows[conflicts], rows[conflicts + 1], len(rows)
    one, other = ones[0], others[0]
    values = f"{quote(column.cell(one))} and {quote(column.cell(other))}"
    lines = line_name(*column.lines[[one, other]]).capitalize()
    cause = f"{lines} give different values for {column.date(one)} ({values})"
    differs = {name: cells[ones] != cells[others] for name, cells in column.labels.items()}
    apart = [name for name, marks in differs.items() if marks.any()]
    is_distinguished = bool(apart) and np.any([*differs.values()], axis=0).mean() > 0.9
    # Trades within one second differ in their numbers and venues, and are one series.
    has_times = (column.timestamps[ones] % DAY).any()
    advice = _advice(column, rows)
    if is_distinguished and (advice or not has_times) and (are_many or 4 * len(ones) > size):
        if times := [*filter(is_clock_name, apart)]:
            return ReadError(
                f"{cause}, and the times in {listing(times)} are in no known form; write them "
                "as 09:30:05."
            )
        return ReadError(
            f"{cause}, and such rows differ in {listing(apart)}.{advice} If a column is a part of "
            "the date or time, give it a heading such as 'month', 'day' or 'hour', or name it "
            f"with {argument('date_column')}."
        )
    keep_one = f"pass {option('duplicates', 'first')} or {option('duplicates', 'last')} to keep one"
    if are_many:
        return ReadError(
            f"{cause}, as do {len(ones):,} of {size:,} rows. A ticker or a time may be missing "
            f"from the file; only if all rows are of one series, {keep_one}."
        )
    differing = f" They also differ in {listing(apart)}." if apart else ""
    return ReadError(f"{cause}; {keep_one}.{differing}")
