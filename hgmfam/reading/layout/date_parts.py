"""Dates and times that are spread over several columns."""

from __future__ import annotations

import re
from datetime import timedelta

import numpy as np

from hgmfam._typing import Array
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.dates import NAT, Dates, full_year, parse_dates
from hgmfam.reading.cells.month_names import is_month_name
from hgmfam.reading.cells.numbers import integer_digits, is_whole
from hgmfam.reading.cells.vocabulary import fold, words
from hgmfam.reading.formats.table import Row
from hgmfam.reading.layout.date_columns import DateColumn
from hgmfam.reading.options import Options

_LARGEST = {"month": 12, "quarter": 4, "day": 31, "hour": 24, "minute": 59, "second": 59}
_SEPARATORS = {"month": "-", "quarter": "Q", "day": "-"}
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_CLOCK_DIGITS = re.compile(r"\d{1,6}")


def find_date_parts(dates: DateColumn, headings: list[str], body: list[Row]) -> dict[str, int]:
    """Return the position of each part that the column of `dates` lacks, such as "month"."""
    rows = [row for row in body if row.line in dates.lines]
    parts: dict[str, int] = {}

    def find(part: str) -> bool:
        for at, heading in enumerate(headings):
            is_next = at == dates.position + len(parts) + 1
            # Without a header, only the order year, month, day is usual enough to be assumed.
            is_assumed = is_next and part in ("month", "day") and not any(headings)
            is_named = bool(words(heading)) and words(heading) <= vocabulary.DATE_PARTS[part]
            is_unused = at != dates.position and at not in parts.values()
            if is_unused and (is_named or is_assumed) and _could_be_part(_head(rows, at), part):
                parts[part] = at
                return True
        return False

    days = [row.cell(dates.position) for row in rows]
    has_repeats = len(set(days)) < len(days)
    is_midnight = has_repeats and all(day.endswith("00:00:00") for day in days)
    if not rows or (":" in days[0] and not is_midnight):
        return parts
    if dates.style == "year" and not (find("month") and find("day")):
        if not parts:
            find("quarter")
        return parts
    is_intraday = 2 * len(set(days)) <= len(days) + 1  # unlike a few dates that are repeated
    for at in sorted(set(rows[0].cells) - {dates.position, *parts.values()}):
        if _holds_times(_head(rows, at), "".join(headings[at : at + 1]), at, dates, is_intraday):
            return parts | {"clock": at}
    if find("hour") and find("minute"):
        find("second")
    elif "hour" in parts and fold(headings[parts["hour"]]) == "h":  # the high, as in O, H, L, C
        del parts["hour"]
    return parts


def _head(rows: list[Row], position: int) -> list[str]:
    return [row.cells[position] for row in rows[:20] if position in row.cells]


def _holds_times(cells: list[str], heading: str, at: int, dates: DateColumn, repeats: bool) -> bool:
    """Whether the column at `at` holds times of day; `repeats` says whether most dates repeat."""
    if words(heading) & (vocabulary.HIGH | vocabulary.LOW) - {"h", "min"}:  # "Time of high"
        return False
    is_named = bool(words(heading) & vocabulary.CLOCK)
    if (is_named or repeats or at == dates.position + 1) and all(map(_CLOCK.fullmatch, cells)):
        return True
    is_long = dates.style == "compact" or max(map(len, cells)) > 2  # else they may be hours
    return is_named and is_long and all(map(_CLOCK_DIGITS.fullmatch, cells))


def _could_be_part(cells: list[str], part: str) -> bool:
    """Whether most `cells` could be this part of a date. Invalid ones are reported later."""

    def fits(cell: str) -> bool:
        if part == "month" and is_month_name(cell.rstrip(".")):
            return True
        digits = re.sub(r"[.,]\d+$", "", cell) if part == "second" else cell.lstrip("Qq")
        return is_whole(digits) and float(integer_digits(digits)) <= _LARGEST[part]

    return bool(cells) and sum(map(fits, cells)) >= 0.75 * len(cells)


def join_dates(
    cells: list[str], parts: dict[str, list[str]], lines: Array, style: str, options: Options
) -> Dates:
    """Read a column of dates together with the columns of its `parts`."""
    if style == "year" and parts:
        years = (integer_digits(cell.strip()) for cell in cells)
        cells = [str(full_year(int(y))) if y.isdecimal() and len(y) < 3 else y for y in years]
    for part in filter(parts.__contains__, _SEPARATORS):
        pairs = zip(cells, parts[part], strict=True)
        cells = [f"{date}{_SEPARATORS[part]}{_digits(cell).lstrip('Qq')}" for date, cell in pairs]
    dates = parse_dates(cells, lines, style, options)
    if "clock" in parts:
        clocks = _format_times(parts["clock"])
    elif "hour" in parts:
        fields = [parts.get(part, ["0"] * len(cells)) for part in ("hour", "minute", "second")]
        clocks = [":".join(map(_two_digits, row)) for row in zip(*fields, strict=True)]
    else:
        return dates
    times = parse_dates([f"19700101 {clock}" for clock in clocks], lines, "text", Options())
    is_valid = (dates.local != NAT) & (times.local != NAT)
    return Dates(np.where(is_valid, dates.local + times.local, NAT), times.offset)


def _format_times(cells: list[str]) -> list[str]:
    """Write times such as 930, 93000 and 34200 (all 9:30) in a form that can be parsed."""
    clocks = [cell.strip() or "0:00" for cell in cells]
    numbers = np.array([int(cell) for cell in clocks if _CLOCK_DIGITS.fullmatch(cell)], int)
    if not len(numbers):
        return clocks
    # Four in ten counts of seconds since midnight end in 60 to 99, which HHMMSS never does.
    if 10_000 < numbers.max() < 86_400 and np.mean(numbers % 100 >= 60) > 0.1:
        return [str(timedelta(seconds=int(c))) if _CLOCK_DIGITS.fullmatch(c) else c for c in clocks]
    digits = 4 if all(len(cell) <= 4 for cell in clocks if cell.isdecimal()) else 6
    return [cell.zfill(digits) if cell.isdecimal() else cell for cell in clocks]


def _digits(cell: str) -> str:
    return integer_digits(cell.strip())


def _two_digits(cell: str) -> str:
    return re.sub(r"^\d\b", r"0\g<0>", _digits(cell))
