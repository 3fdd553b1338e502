"""Find the columns that hold dates, or parts of dates, and the style in which they are written."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import Finding, option, warning
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.date_spellings import is_compact_date, is_date
from hgmfam.reading.cells.dates import (
    CLOCK_DIGITS,
    NAT,
    ROC_YEAR,
    SERIAL_RANGE,
    decimal_months,
    is_ordered,
    parse_format,
    plain_count,
)
from hgmfam.reading.cells.month_names import is_month_name
from hgmfam.reading.cells.numbers import integer_digits, is_number, is_row_counter, is_whole
from hgmfam.reading.cells.vocabulary import fold, is_date_name, is_missing, words
from hgmfam.reading.errors import NoTableError, argument, line_name, quote
from hgmfam.reading.formats.table import Row
from hgmfam.reading.options import Options

_MONTH = vocabulary.DATE_PARTS["month"]
# Dates without separators, such as 25032021 and 210325.
_UNSEPARATED_DATE = re.compile(r"[0-3]?\d[0-3]\d(19|20)\d\d|\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])")
_WITH_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_COUNT = re.compile(r"\d{4,19}(\.\d+)?|-?\d{1,19}", re.ASCII)
# "Price", "close" and "index" in Traditional Chinese, as neither China nor Japan writes them.
_TRADITIONAL = re.compile("價|收盤|指數")
_COUNT_RANGES = {"year": (1678, 2261), "serial": SERIAL_RANGE, "epoch": (1e8, 5e18)}
_LARGEST = {"month": 12, "quarter": 4, "day": 31, "hour": 24, "minute": 59, "second": 59}
_CLOCK = re.compile(r"\d\d?:\d\d.*")


@dataclass(frozen=True)
class DateColumn:
    """A column of dates, and the lines of the sample on which it holds one."""

    position: int
    style: str  # "text", "compact", "year", "year.month", "roc", "serial" or "epoch"
    lines: frozenset[int]
    rank: tuple[float, ...]


def cells_by_column(rows: list[Row]) -> dict[int, dict[int, str]]:
    """Return, for each position, the cells that are not missing, by line."""
    columns: dict[int, dict[int, str]] = defaultdict(dict)
    for row in rows:
        for position, cell in row.cells.items():
            if cell[-1].isdigit() or not is_missing(cell):  # the first test is much quicker
                columns[position][row.line] = cell
    return dict(sorted(columns.items()))


def find_date_columns(sample: list[Row], options: Options) -> list[DateColumn]:
    """Return the columns of dates, starting with the one that best indexes the rows."""
    columns = cells_by_column(sample)
    if len(columns) < 2:
        return []
    wanted = _named_position(columns, options.date_column)
    if options.is_lenient and wanted is not None:  # a frame with dates in its index needs no others
        columns = {wanted: columns[wanted]}
    n_rows = sum(any(map(is_number, row.cells.values())) for row in sample)
    found = [*_date_candidates(columns, wanted, n_rows, options.date_format)]
    if options.is_lenient and wanted is None:  # a frame's closes may resemble YYYYMM
        found = [one for one in found if fold(sample[0].cell(one.position)) not in vocabulary.CLOSE]
    if any(column.style in ("text", "compact") for column in found):
        # Next to real dates, whole numbers under a heading such as "Data" are values.
        found = [one for one in found if one.style != "serial" or one.position == wanted]
    found.sort(key=lambda column: column.rank, reverse=True)
    return found if wanted is None or (found and found[0].position == wanted) else []


def _date_candidates(
    columns: dict[int, dict[int, str]], wanted: int | None, n_rows: int, date_format: str | None
) -> Iterator[DateColumn]:
    """Yield each column that has dates in enough of the `n_rows` rows of numbers."""
    titles = {at: [*filter(is_text, cells.values())] for at, cells in columns.items()}
    has_months = any(_all_within(cells, 1, 12) and not titles[at] for at, cells in columns.items())
    has_months |= any(fold(name) in _MONTH for names in titles.values() for name in names)
    named = {at for at, names in titles.items() if any(map(is_date_name, names))}
    is_taiwanese = any(_TRADITIONAL.search(name) for names in titles.values() for name in names)
    for at, cells in columns.items():
        is_year = has_months and any(fold(name) in vocabulary.YEAR for name in titles[at])
        is_named = at == wanted or is_year or at in named
        # Where the first column has several labels, they name the header's rows, not the column.
        has_header = bool(titles[at]) and (at != next(iter(columns)) or len(titles[at]) == 1)
        if date_format is None:
            style, lines = date_style(cells, has_header, is_named, is_taiwanese)
        else:
            is_parsed = parse_format([*cells.values()], date_format) != NAT
            style, lines = "text", [*compress(cells, is_parsed)]
        if not lines and has_months and (is_year or not titles[at]):
            style, lines = "year", _years_beside_months(cells, is_year)
        # A date or two in the titles do not make a column of dates. But where blocks stand side
        # by side, one of them may be very short.
        is_block_date = bool(lines) and at in named and len(named) > 1
        if len(lines) >= max(1, n_rows / (10 if is_named else 2)) or is_block_date:
            distinct = len({cells[line] for line in lines})
            rank = (at == wanted, distinct > 1, is_named, distinct, style == "text", -at)
            yield DateColumn(at, style, frozenset(lines), rank)


def _named_position(columns: dict[int, dict[int, str]], name: str | None) -> int | None:
    if name is None:
        return None
    for position, cells in columns.items():
        if fold(name) in (f"column_{position + 1}", *map(fold, cells.values())):
            return position
    raise NoTableError(
        f"No column is called {quote(name)}; pass the name of the column of dates, or its "
        f"place as in {option('date_column', 'column_1')}."
    )


def date_style(
    cells: dict[int, str], has_header: bool, is_named: bool, is_taiwanese: bool = False
) -> tuple[str, list[int]]:
    """Return the style of the dates among `cells`, and their lines."""
    spelled = [line for line, cell in cells.items() if is_date(cell)]
    years = {line: found[1] for line, cell in cells.items() if (found := ROC_YEAR.match(cell))}
    # With two digits, the year could as well be one of the 1900s.
    if 2 * len(years) > len(spelled) and (is_taiwanese or max(map(len, years.values())) == 3):
        return "roc", [*years]
    numbers = [line for line, cell in cells.items() if is_number(cell)]
    if len(spelled) >= len(numbers):
        return "text", spelled
    digits = {line: integer_digits(cells[line]) for line in numbers}
    compact = [line for line in numbers if is_compact_date(digits[line])]
    # Years are not counted, because annual rows may follow monthly ones.
    others = len(numbers) - sum(len(text) == 4 and text.isdecimal() for text in digits.values())
    if compact and len(compact) >= max(len(numbers) / 4, (0.6 if is_named else 0.9) * others):
        return "compact", compact
    plain = {line: plain_count(cells[line]) for line in numbers}
    counts = [line for line in numbers if _COUNT.fullmatch(plain[line])]
    values = np.array([float(plain[line]) for line in counts])
    style = len(counts) >= 0.9 * len(numbers) and _count_style(values, is_named, has_header)
    return (style, counts) if style else ("text", spelled)


def _count_style(values: Array, is_named: bool, has_header: bool) -> str | None:
    """Return the style in which plain numbers are dates, or None if they are not dates."""
    months = decimal_months(values)
    if (months >= 0).all() and (months % 12 != 9).any():  # 1990.1 alone need not be October
        steps = np.abs(np.diff(months))
        if is_named or (len(steps) >= 3 and is_ordered(months) and np.median(steps) == 1):
            return "year.month"
    for style, (low, high) in _COUNT_RANGES.items():
        if not low <= values.min() <= values.max() <= high:
            continue
        # Day numbers have fractions only for times of day, and those come in order.
        if (values % 1).any() and (style == "year" or not is_ordered(values)):
            continue
        if is_named or (not has_header and _has_calendar_steps(values, style)):
            return style
    # Under any heading, large numbers that move by whole minutes are Unix times. Those around 1970
    # are small or negative, and count only if they are days apart.
    steps = np.abs(np.diff(values))
    if len(steps) < 4 or (steps % 60).any() or not is_ordered(values):
        return None
    is_daily = np.median(steps) >= 86_400 and (is_named or not has_header)
    return "epoch" if is_daily or (values.min() >= 1e8 and np.median(steps)) else None


def _has_calendar_steps(values: Array, style: str) -> bool:
    """Whether numbers move in one direction by small whole steps, which prices do not."""
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    largest = {"year": 1, "serial": 31, "epoch": values[0] / 100}[style]
    is_steady = len(steps) >= 4 and (steps > 0).all() and np.median(steps) <= largest
    return bool(is_steady and not (values % 1).any())


def _years_beside_months(cells: dict[int, str], has_heading: bool) -> list[int]:
    """Return the lines that hold years: of two digits under a heading, or of four without one."""
    lines = [line for line, cell in cells.items() if is_number(cell)]
    if has_heading:
        return lines if _all_within(cells, 0, 99) else []
    if not _all_within(cells, 1800, 2100):
        return []
    steps = np.diff([float(integer_digits(cells[line])) for line in lines])
    return lines if len(steps) and is_ordered(np.cumsum(steps)) and abs(steps).max() <= 1 else []


def _all_within(cells: dict[int, str], low: int, high: int) -> bool:
    numbers = [*filter(is_number, cells.values())]
    fits = (is_whole(cell) and low <= float(integer_digits(cell)) <= high for cell in numbers)
    return bool(numbers) and all(fits)


def is_text(cell: str) -> bool:
    """Whether `cell` holds words rather than a number, a date or a missing value."""
    return not (is_number(cell) or is_missing(cell) or is_date(cell))


def check_unread_dates(names: list[str], body: list[Row], options: Options) -> list[Finding]:
    """
    Check a table in which no dates were recognised.

    Raise an error if a column must hold dates, because the order of the rows is then unknown.
    Return a warning for each column that may hold dates or times.
    """
    found = []
    for position, by_line in cells_by_column(body).items():
        name = names[position] if position < len(names) else ""
        cells = list(by_line.values())
        numbers = [cell for cell in cells if is_number(cell)]
        is_spelled = 2 * sum(map(_has_three_parts, cells)) > len(body) > 2 * len(numbers)
        is_asked = fold(options.date_column or "\0") in (fold(name), f"column_{position + 1}")
        # "Data" is a date in several languages, and a column of values in English.
        is_values = fold(name) == "data" and not all(map(str.isdecimal, numbers))
        is_named = is_date_name(name) and len(names) > 1 and not is_values
        is_clock = all(re.fullmatch(r"\d\d?:\d\d[\d:.]*", cell) for cell in cells)
        is_unexplained = not (is_asked or is_named or words(name) & vocabulary.FIELDS)
        if is_unexplained and not is_spelled and len(names) > 1 and may_be_dates(cells):
            choice = option("date_column", name or f"column_{position + 1}")
            advice = "" if options.is_lenient else f"If it is a date, pass {choice}."
            found.append(dates_not_read(cells[0], advice))
        if not (is_asked or is_named or is_clock or is_spelled):
            continue
        line, cell = next(iter(by_line.items()))
        is_unknown = is_asked or not (is_clock or _counts_periods(numbers))
        if is_unknown and not options.is_lenient:
            raise NoTableError(
                f"{line_name(line).capitalize()}: {quote(cell)} is not a date in a known form; "
                f"pass its format, as in {option('date_format', '%d%m%Y')}, or name another column "
                f"with {argument('date_column')}."
            )
        if is_unknown or is_clock or re.fullmatch(r"(1[7-9]|20)\d\d\.\d+", numbers[1]):
            found.append(dates_not_read(cell))
    return found


def dates_not_read(label: str, advice: str = "") -> Finding:
    """Return the warning that rows with labels such as `label` are taken to have no dates."""
    advice = advice or "Give every row a valid date, such as 2024-01-31."
    cause = f"Labels such as {quote(label)} are not all read as dates, so the rows have no dates"
    return warning("dates_not_read", f"{cause} and are taken as oldest first. {advice}", [label])


def _has_three_parts(cell: str) -> bool:
    return bool(re.search(r"\d\W+\w+\W+\d", cell)) and not is_number(cell)


def may_be_dates(cells: list[str]) -> bool:
    """Whether `cells` could be dates, although their heading does not say so."""
    if len(set(cells)) < 3:
        return False
    if 2 * sum(is_date(cell) or _has_three_parts(cell) for cell in cells) > len(cells):
        return True
    if not all(cell.isdecimal() and len(cell) <= 8 for cell in cells):
        return all(_WITH_YEAR.search(cell) and not is_number(cell) for cell in cells)
    values = np.array([*map(float, cells)])
    are_years = values.min() > 1800 and values.max() < 2100 and _has_calendar_steps(values, "year")
    are_digits = 2 * sum(map(is_compact_date, cells)) > len(cells) and len(cells[0]) == 8
    are_digits |= all(map(_UNSEPARATED_DATE.fullmatch, cells))
    return are_years or are_digits or are_day_numbers(cells)


def are_day_numbers(cells: list[str]) -> bool:
    """Whether `cells` are a run of days, weeks or months in a spreadsheet's day numbers."""
    if not cells or not all(re.fullmatch(r"[2-5]\d{4}(\.0+)?", cell) for cell in cells):
        return False
    return _has_calendar_steps(np.array([*map(float, cells)]), "serial")


def _counts_periods(cells: list[str]) -> bool:
    """Whether a column such as 'time' holds rising numbers, like 1, 2, 5 or 1991.496."""
    if len(cells) < 2 or not all(re.fullmatch(r"\d{1,4}(\.\d+)?", cell) for cell in cells):
        return is_row_counter(cells)
    return bool((np.diff([float(cell) for cell in cells]) > 0).all())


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
    return is_named and is_long and all(map(CLOCK_DIGITS.fullmatch, cells))


def _could_be_part(cells: list[str], part: str) -> bool:
    """Whether most `cells` could be this part of a date. Invalid ones are reported later."""

    def fits(cell: str) -> bool:
        if part == "month" and is_month_name(cell.rstrip(".")):
            return True
        digits = re.sub(r"[.,]\d+$", "", cell) if part == "second" else cell.lstrip("Qq")
        return is_whole(digits) and float(integer_digits(digits)) <= _LARGEST[part]

    return bool(cells) and sum(map(fits, cells)) >= 0.75 * len(cells)
