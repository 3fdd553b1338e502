"""Read the labels of a pandas index as dates, by the rules for a file's column of dates."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from hgmfam.findings import Finding
from hgmfam.reading.cells.date_spellings import is_period_name
from hgmfam.reading.cells.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    NAT,
    date_index,
    parse_dates,
    plain_count,
)
from hgmfam.reading.cells.vocabulary import YEAR, fold, is_date_name, words
from hgmfam.reading.errors import ReadError
from hgmfam.reading.formats.table import cell_text
from hgmfam.reading.layout.date_columns import date_style, dates_not_read, may_be_dates
from hgmfam.reading.options import Lenient

_DATE_KINDS = {"date", "datetime", "datetime64", "period", "timedelta", "timedelta64"}
_SAMPLE = 30
# Smaller numbers are far more often row numbers than a spreadsheet's days before 1955.
_FIRST_SERIAL = 20_000
_LARGEST_SKIP = 50  # of numbers that count periods, as from week 201852 to 201901
_ISO_DAY = re.compile(r"[12]\d{3}-?\d\d-?\d\d(?!\d)")


def as_dates(index: pd.Index, local: bool = False) -> pd.Index | None:
    """
    Return the labels that are present as dates, or None unless all of them can be read.

    Dates, periods and durations stay as they are. Text and numbers are given in UTC or, with
    `local`, as they are written and without a time zone.
    """
    if isinstance(index, pd.MultiIndex):
        level = dated_level(index)
        return None if level is None else as_dates(index.get_level_values(level), local)
    index = _present(index)
    if index.empty or isinstance(index, pd.RangeIndex):
        return None
    if index.inferred_type in _DATE_KINDS:
        return index
    if (style := _style(index)) is None:
        return _distant_dates(index, local)
    cells = _texts(index)
    try:
        dates = parse_dates(cells, np.arange(len(index)), style, Lenient())
    except ReadError:
        return None
    if (dates.local == NAT).any():
        return _distant_dates(index, local)
    # JUN20 may name a contract, and a number anything, so they are dates only if they are in order.
    if style in ("year", "year.month", "serial", "epoch") or is_period_name(cells[0]):
        steps = np.diff(dates.timestamps)
        if not ((steps > 0).all() or (steps < 0).all()):
            return None
    found = date_index(dates.local if local else dates.timestamps, in_utc=not local)
    return found.rename(index.name)


def is_distant(dates: pd.Index | None) -> bool:
    """Whether there are `dates` in years that nanoseconds, and so the file reader, cannot hold."""
    if dates is None or dates.inferred_type.startswith("timedelta"):
        return False
    return bool(dates.min().year < FIRST_YEAR or dates.max().year > LAST_YEAR)


def _distant_dates(index: pd.Index, local: bool) -> pd.Index | None:
    """Read ISO dates that are too early or too late for `parse_dates`, as pandas 3 can."""
    if not _ISO_DAY.match(str(index[0])):
        return None
    dates = pd.to_datetime(index.astype(str), format="ISO8601", errors="coerce", utc=True)
    if dates.hasnans or not is_distant(dates):
        return None
    return dates.tz_localize(None) if local else dates


def dated_level(index: pd.Index) -> int | None:
    """Return the number of the finest level of dates, since a month beside the day repeats."""
    levels = map(index.get_level_values, range(index.nlevels))
    dated = {at: level for at, level in enumerate(levels) if as_dates(level) is not None}
    return max(dated, key=lambda at: dated[at].nunique(), default=None)


def unread_dates(index: pd.Index) -> list[Finding]:
    """Return a warning if labels that `as_dates` does not read look like dates all the same."""
    for level in map(index.get_level_values, range(index.nlevels)):
        labels = _present(level)[:_SAMPLE]
        if labels.empty or labels.inferred_type == "time":
            continue
        is_named = is_date_name(str(labels.name))
        numbers = pd.to_numeric(labels.astype(str), errors="coerce")
        if not numbers.hasnans:
            steps = np.diff(numbers)
            if not len(steps) or (np.median(steps) == 1 and np.abs(steps).max() <= _LARGEST_SKIP):
                continue
            is_named &= numbers.min() >= _FIRST_SERIAL or np.median(steps) < 0
        if is_named or _style(labels) or may_be_dates(_texts(labels)):
            return [dates_not_read(cell_text(labels[0]))]
    return []


def _present(index: pd.Index) -> pd.Index:
    index = index.dropna()
    is_wrapped = isinstance(index.dtype, pd.CategoricalDtype | pd.ArrowDtype)
    return pd.Index(np.asarray(index), name=index.name) if is_wrapped else index


def _texts(index: pd.Index) -> list[str]:
    return index.tolist() if index.inferred_type == "string" else [*map(cell_text, index.tolist())]


def _style(index: pd.Index) -> str | None:
    """Return the style of dates. Numbers need more evidence than in a file, as most count rows."""
    name, cells = str(index.name or ""), _texts(index[:_SAMPLE])
    style, dated = date_style(dict(enumerate(cells)), [name] if name else [], is_date_name(name))
    if len(dated) < len(cells):
        return None
    if style == "year":
        return style if fold(name) in YEAR and index.is_unique else None
    if style not in ("serial", "epoch"):
        return style
    counts = np.array([float(plain_count(cell)) for cell in cells])
    # Under a name such as "time", consecutive numbers count periods.
    is_named = bool(words(name) - {"time", "period"}) and is_date_name(name)
    if style == "epoch":  # unlike identifiers, and seconds since the start
        return style if is_date_name(name) or (counts[0] and not (counts % 60).any()) else None
    # Day numbers that 7 divides are Saturdays.
    skips_weekends = len(counts) >= 10 and set(counts % 7) == {2, 3, 4, 5, 6}
    return style if counts.min() >= _FIRST_SERIAL and (is_named or skips_weekends) else None
