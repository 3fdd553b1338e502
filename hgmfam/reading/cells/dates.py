"""Parse a column of cells, and any columns with further parts of its dates, as timestamps."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import option, remedy
from hgmfam.reading.cells.date_spellings import TO_SHAPE, match_shape
from hgmfam.reading.cells.month_names import ENGLISH, WORD, month_numbers
from hgmfam.reading.cells.numbers import integer_digits, to_number
from hgmfam.reading.errors import ReadError, line_error, line_name, quote
from hgmfam.reading.options import Options

_Year = TypeVar("_Year", int, Array)
_Fields = dict[str, Array]

NAT = np.iinfo(np.int64).min
SECOND = 10**9
DAY = 86_400 * SECOND
_FIRST_YEAR, _LAST_YEAR = 1678, 2261  # what nanoseconds since 1970 can hold
_MONTHS = np.arange(f"{_FIRST_YEAR}", f"{_LAST_YEAR + 2}", dtype="M8[M]")
_MONTH_STARTS = _MONTHS.astype("M8[D]").astype(np.int64)
_EXCEL_1970 = 25_569
SERIAL_RANGE = 3_000, 80_000  # a spreadsheet's day numbers from 1908 to 2119
_GROUPED = re.compile(r"\d+(\D\d{3}){2}")
_SEPARATORS = {"month": "-", "quarter": "Q", "day": "-"}
_PARSED_UNIT = pd.to_datetime(["2000-01-01"]).unit
#: A time of day without separators, such as 930 or 93000.
CLOCK_DIGITS = re.compile(r"\d{1,6}")
#: A year of Taiwan's calendar at the start of a date. Its year 1 was 1912.
ROC_YEAR = re.compile(r"^\s*(1[0-4]\d|[5-9]\d)(?=[-/.年]\d\d?[-/.月]\d\d?(?!\d))")


@dataclass(frozen=True)
class Dates:
    """Nanoseconds since 1970 in the file's local time, and `NAT` where there is no date."""

    local: Array
    offset: Array | None = None  # nanoseconds ahead of UTC, where the file says

    def take(self, rows: Array) -> Dates:
        """Return the dates of some rows."""
        return Dates(self.local[rows], None if self.offset is None else self.offset[rows])

    @cached_property
    def timestamps(self) -> Array:
        """The values by which rows are sorted: UTC if there are offsets, else local time."""
        return self.local if self.offset is None else self.local - self.offset


def date_index(nanoseconds: Array, in_utc: bool) -> pd.DatetimeIndex:
    """Return timestamps as an index."""
    # Use the unit that this version of pandas gives to parsed dates, unless digits would be lost.
    stamps = nanoseconds.view("M8[ns]")
    if _PARSED_UNIT == "us" and not (nanoseconds % 1000).any():
        stamps = (nanoseconds // 1000).view("M8[us]")
    index = pd.DatetimeIndex(stamps, name="date", copy=False)
    return index.tz_localize("UTC") if in_utc else index


def parse_dates(cells: list[str], lines: Array, style: str, options: Options) -> Dates:
    """Read a column of dates in the `style` that `find_date_columns` gave it."""
    if options.date_format is not None:
        return Dates(parse_format(cells, options.date_format))
    if style in ("serial", "epoch", "year.month"):
        return _from_counts(cells, style)
    if style == "roc":
        cells, style = [ROC_YEAR.sub(lambda y: str(1911 + int(y[1])), c) for c in cells], "text"
    fields = _read_fields([*map(integer_digits, cells)] if style == "compact" else cells, style)
    days = _resolve_order(fields, cells, lines, options)
    clock = _clock(fields)
    dated = (days != NAT) & (clock >= 0)
    if 2 * fields["has_day"].sum() > fields["matched"].sum():
        dated &= fields["has_day"] > 0  # among days, "2024-01" is a subtotal or a date cut short
    if 2 * fields["ends_in_decimal"].sum() < fields["matched"].sum():
        dated &= fields["ends_in_decimal"] == 0
    local = np.where(dated, days * DAY + clock, NAT)
    if (fields["short_year"] > fields["has_day"])[dated].any():
        # In a month and a year, such as Jan-30, the month does not stay while the number moves.
        same_month, same_number = (np.diff(fields[part][dated]) == 0 for part in ("month", "year"))
        if (same_month & ~same_number).any() and not same_month.all():
            cause = f"{quote(cells[dated.argmax()])} could be a month with a year or with a day"
            raise line_error(lines[dated.argmax()], f"{cause}; write the years in four digits.")
    has_offset = fields["offset_sign"] != 0
    if not dated.any() or not has_offset[dated].all():
        return Dates(local)
    minutes = fields["offset_sign"] * (60 * fields["zone_hour"] + fields["zone_minute"])
    return Dates(local, minutes * 60 * SECOND)


def parse_format(cells: list[str], date_format: str) -> Array:
    """Read dates with the user's format; offsets are applied, which gives UTC."""
    # pandas takes "now" and "today" for dates, whatever the format.
    texts = [cell.strip() if cell.strip() not in ("now", "today") else "" for cell in cells]
    parse = partial(pd.to_datetime, format=date_format, errors="coerce", utc=True)
    index = parse(texts)
    if index.hasnans and "%b" in date_format.lower():  # pandas knows only English month names
        names = [name if "%B" in date_format else name[:3] for name in ENGLISH.split()]
        months = month_numbers(set(WORD.findall(" ".join(texts))))
        english = {name: names[month - 1] for name, month in months.items()}
        texts = [WORD.sub(lambda word: english.get(word[0], word[0]), text) for text in texts]
        index = pd.DatetimeIndex(pd.Series(parse(texts)).fillna(pd.Series(index)))
    index = index.tz_localize(None).where((index.year >= _FIRST_YEAR) & (index.year <= _LAST_YEAR))
    return index.as_unit("ns").asi8


def plain_count(cell: str) -> str:
    """Write a count of days or seconds with a decimal point, and without groups of thousands."""
    return integer_digits(cell) if _GROUPED.match(cell) else cell.replace(",", ".")


def _from_counts(cells: list[str], style: str) -> Dates:
    """Read spreadsheet day numbers, year.month, or Unix times from seconds to nanoseconds."""
    counts = np.array([to_number(plain_count(cell), ".") for cell in cells])
    if style == "year.month":
        months = decimal_months(counts)
        return Dates(np.where(months >= 0, _MONTH_STARTS[months] * DAY, NAT))
    if style == "serial":
        valid = (counts >= SERIAL_RANGE[0]) & (counts <= SERIAL_RANGE[1])
        seconds = np.round((np.where(valid, counts, 0) - _EXCEL_1970) * 86_400)
        return Dates(np.where(valid, seconds.astype(np.int64) * SECOND, NAT))
    known = np.unique(counts[np.isfinite(counts)])
    size, step = (np.median(np.abs(one)) if len(one) else 0 for one in (known, np.diff(known)))
    # Near 1970 the size does not show the unit, but steps of several years do.
    per_second = next((u for u in (1, 1e3, 1e6) if size < 1e10 * u and step < 8e7 * u), 1e9)
    seconds = counts / per_second
    # Among later times, a 0 or a -1 stands for a missing one.
    starts_early = np.count_nonzero(known < 1e7 * per_second) > 2
    valid = (np.abs(seconds) < 9e9) & ((seconds > 1e7) | starts_early)
    microseconds = np.round(np.where(valid, seconds, 0) * 1e6).astype(np.int64)
    return Dates(np.where(valid, microseconds * 1000, NAT))


def decimal_months(numbers: Array) -> Array:
    """Count the months in numbers such as 1990.1, which is October; -1 for any other number."""
    hundredths = 100 * np.where((numbers >= _FIRST_YEAR) & (numbers < _LAST_YEAR), numbers, 0)
    year, month = np.divmod(np.round(hundredths).astype(np.int64), 100)
    is_valid = (month >= 1) & (month <= 12) & (np.abs(hundredths - np.round(hundredths)) < 0.02)
    return np.where(is_valid, (year - _FIRST_YEAR) * 12 + month - 1, -1)


def full_year(year: _Year) -> _Year:
    """Expand a two-digit year to the latest matching year that is not after next year."""
    latest = date.today().year + 1
    return latest - (latest - year) % 100


def _read_fields(cells: list[str], style: str) -> _Fields:
    """Return the year, month and so on of every cell, and the facts of its shape; 0 if absent."""
    fields: _Fields = defaultdict(lambda: np.zeros(len(cells), np.int64))
    text = "\0".join([*cells, ""])
    # With one byte per character, the spans of a shape also index the bytes.
    characters = np.frombuffer(text.encode("ascii", errors="replace"), np.uint8)
    starts = np.append(0, np.flatnonzero(characters == 0) + 1)
    codes, spellings = pd.factorize(np.array(text.translate(TO_SHAPE).split("\0")[:-1], object))
    rows_by_code = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
    groups = zip(spellings, rows_by_code, strict=False)
    shapes = [(shape, rows) for spelling, rows in groups if (shape := match_shape(spelling, style))]
    months = month_numbers({shape.month_name for shape, _ in shapes} - {""})
    for (spans, month_name, facts), rows in shapes:
        for field, value in {"month": months.get(month_name, 1), "day": 1, **facts}.items():
            fields[field][rows] = value
        for field, (begin, end) in spans.items():
            digits = characters[starts[rows, None] + np.arange(begin, end)] - ord("0")
            places = np.arange(9 if field == "fraction" else end - begin)[::-1]
            fields[field][rows] = digits @ 10 ** places[: end - begin].astype(np.int64)
        if "quarter" in spans:
            fields["month"][rows] = 3 * fields["quarter"][rows] - 2
    return fields


def _days(fields: _Fields, order: str) -> Array:
    """Return days since 1970, reading cells such as 01/02/03 in `order`: dmy, mdy or ymd."""
    written = dict(zip(order, (fields["first"], fields["middle"], fields["year"]), strict=True))
    year, month, day = (
        np.where(fields["unordered"], written[part[0]], fields[part])
        for part in ("year", "month", "day")
    )
    year = np.where(fields["short_year"], full_year(year), year)
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    months = np.where(valid, (year - _FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + (day - 1)
    return np.where(valid & (day >= 1) & (days < _MONTH_STARTS[months + 1]), days, NAT)


def _clock(fields: _Fields) -> Array:
    """Return nanoseconds since midnight, negative for a time that does not exist."""
    half, minute, second = fields["half_day"], fields["minute"], fields["second"]
    hour = np.where(half, fields["hour"] % 12 + 12 * (half - 1), fields["hour"])
    seconds = (hour * 60 + minute) * 60 + second
    seconds[(minute > 59) | (second > 59) | (seconds > 86_400)] = -1
    return seconds * SECOND + fields["fraction"]


def _resolve_order(fields: _Fields, cells: list[str], lines: Array, options: Options) -> Array:
    """Return days since 1970, using the only order of day and month that fits the column."""
    unordered, dayfirst = fields["unordered"] > 0, options.dayfirst
    if dayfirst is not None or not unordered.any():
        return _days(fields, "dmy" if dayfirst else "mdy")
    orders = ["dmy", "mdy", "ymd"] if fields["short_year"][unordered].all() else ["dmy", "mdy"]
    readings = {order: _days(fields, order) for order in orders}
    fits = {order: days != NAT for order, days in readings.items()}
    if "ymd" in orders:
        orders = _possible_orders(readings, fits)
    if orders == ["ymd"]:
        return readings["ymd"]
    day_only, month_only = fits["dmy"] & ~fits["mdy"], fits["mdy"] & ~fits["dmy"]
    if day_only.any() and month_only.any():
        one, other = day_only.argmax(), month_only.argmax()
        raise ReadError(
            f"{line_name(lines[one]).capitalize()} has the day first ({quote(cells[one])}) but "
            f"{line_name(lines[other])} has the month first ({quote(cells[other])}); write all "
            "dates in one way."
        )
    if options.is_lenient:
        return min((readings[order] for order in ("mdy", *orders)), key=_irregularity)
    row = unordered.argmax()
    ask = f"pass {option('dayfirst')} or {remedy('dayfirst=False', '--no-dayfirst')}"
    example = f"{line_name(lines[row]).capitalize()}: in dates such as {quote(cells[row])}"
    if "ymd" in orders:
        year_first = option("date_format", "%y-%m-%d")
        raise ReadError(
            f"{example} the year could come first or last; {ask} if it is last, "
            f"or a format such as {year_first}."
        )
    if not (day_only.any() or month_only.any() or np.array_equal(readings["dmy"], readings["mdy"])):
        raise ReadError(f"{example} day and month cannot be told apart; {ask}.")
    days = readings["dmy" if day_only.any() else "mdy"]
    # A spreadsheet set to the other order converts the days up to 12, wrongly, and no others.
    converted = fields["matched"] > unordered
    is_suspect = converted.any() and (fields["day"][converted] <= 12).all()
    if is_suspect and not is_ordered(days[days != NAT]):
        message = (
            f"a spreadsheet seems to have swapped day and month in "
            f"{quote(cells[converted.argmax()])} and left {quote(cells[row])} as text; read the "
            f"original download, or {ask} to take the dates as they are."
        )
        raise line_error(lines[converted.argmax()], message)
    return days


def _irregularity(days: Array) -> tuple[int, ...]:
    """Rank a reading of dates. Months such as 01/02/2020, 01/03/2020 ascend evenly in only one."""
    steps = np.diff(days[days != NAT])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return -len(steps), min(rises, falls), falls > rises, np.ptp(steps) if len(steps) else 0


def _possible_orders(readings: dict[str, Array], fits: dict[str, Array]) -> list[str]:
    """Return the orders that remain possible for dates such as 24-01-02."""
    rival = max(("dmy", "mdy"), key=lambda order: fits[order].sum())
    lead = int(fits["ymd"].sum()) - int(fits[rival].sum())
    if lead < 0 or not fits["ymd"].any():
        return ["dmy", "mdy"]
    year_first, year_last = readings["ymd"][fits["ymd"]], readings[rival][fits[rival]]
    if is_ordered(year_first) and (lead > 0 or not is_ordered(year_last)):
        # Month-first dates within days 1 to 12 also look like this, but are in order themselves.
        others = [readings[order][fits[order]] for order in ("dmy", "mdy")]
        if not any(len(days) == len(year_first) and is_ordered(days) for days in others):
            return ["ymd"]
    # Taking the day for the year scatters the dates over up to thirty years.
    is_scattered = lead == 0 and np.ptp(year_first) >= 2 * np.ptp(year_last)
    is_shuffled = not is_ordered(year_first) and is_ordered(year_last) and lead == 0
    return ["dmy", "mdy"] if is_scattered or is_shuffled else ["dmy", "mdy", "ymd"]


def is_ordered(timestamps: Array) -> bool:
    """Whether `timestamps` are sorted, in either direction."""
    steps = np.diff(timestamps)
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_distant(dates: pd.Index | None) -> bool:
    """Whether there are `dates` in years that nanoseconds since 1970 cannot hold."""
    if dates is None or dates.inferred_type.startswith("timedelta"):
        return False
    return bool(dates.min().year < _FIRST_YEAR or dates.max().year > _LAST_YEAR)


def join_dates(
    cells: list[str], parts: dict[str, list[str]], lines: Array, style: str, options: Options
) -> Dates:
    """Read a column of dates together with the columns of its `parts`."""
    if style == "year" and parts:
        years = map(_digits, cells)
        cells = [str(full_year(int(y))) if y.isdecimal() and len(y) < 3 else y for y in years]
    for part in filter(parts.__contains__, _SEPARATORS):
        pairs = zip(cells, parts[part], strict=True)
        cells = [f"{start}{_SEPARATORS[part]}{_digits(cell).lstrip('Qq')}" for start, cell in pairs]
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
    numbers = np.array([int(cell) for cell in clocks if CLOCK_DIGITS.fullmatch(cell)], int)
    if not len(numbers):
        return clocks
    # Four in ten counts of seconds since midnight end in 60 to 99, which HHMMSS never does.
    if 10_000 < numbers.max() < 86_400 and np.mean(numbers % 100 >= 60) > 0.1:
        return [str(timedelta(seconds=int(c))) if CLOCK_DIGITS.fullmatch(c) else c for c in clocks]
    digits = 4 if all(len(cell) <= 4 for cell in clocks if cell.isdecimal()) else 6
    return [cell.zfill(digits) if cell.isdecimal() else cell for cell in clocks]


def _digits(cell: str) -> str:
    return integer_digits(cell.strip())


def _two_digits(cell: str) -> str:
    return re.sub(r"^\d\b", r"0\g<0>", _digits(cell))
