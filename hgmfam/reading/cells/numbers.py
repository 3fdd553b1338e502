"""Parse cells as numbers, with any decimal mark, digit grouping, sign or currency."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import option
from hgmfam.reading.cells.vocabulary import CURRENCIES, fold, is_missing
from hgmfam.reading.errors import ReadError, line_error, line_name, quote

_LONGEST_NUMBER = 80
_FEWEST_COUNTER_STEPS = 20
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_PLAIN_MARKS = _DASHES | {0x2019: "'", 0x200B: "", 0x200E: "", 0x200F: ""}
# Text before the digits, the digits with their marks, an exponent, text after them.
_PARTS = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([eE][-+]?\d+)?(\D*)", re.ASCII)
_PLAIN = {mark: re.compile(rf"-?\d{{1,30}}([{mark}]\d{{1,30}})?", re.ASCII) for mark in ".,"}
_FRACTION = re.compile(r"\d+[.,](?!\d{3}$)0{0,5}[1-9]\d*")  # which no decimal mark makes whole
_DIGIT = re.compile(r"\d")
_LETTER_CODE = re.compile(r"\s*([A-EPST]|\.[A-Za-z])\s*")  # missing values in CRSP, SAS and Stata
_ISIN = re.compile(r"[A-Za-z]{2}\d{10}")  # FR and KR are also currencies
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
# By decimal mark. Groups of two digits, as in 1,23,456, are the Indian lakh and crore.
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}
_GROUPING = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class StoredNumber(str):
    """The text of a cell that the file stores as a number, so its point is a decimal point."""

    __slots__ = ()


class Spelling(NamedTuple):
    """How the numbers of a column are written."""

    decimal: str = "."
    is_percent: bool = False
    # Set when every value may be out by a factor of 1,000, which matters for returns only.
    scale_error: ReadError | None = None


def _split(cell: str) -> tuple[str, str, str] | None:
    """Return the sign, the digits with their marks, and the exponent."""
    if len(cell := cell.strip()) > _LONGEST_NUMBER or _ISIN.fullmatch(cell):
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_MARKS)
    parts = _PARTS.fullmatch(cell.strip().lstrip("'"))
    if parts is None:
        return None
    before, digits, exponent, after = parts.groups("")
    sign = _SIGNS.get(re.sub(r"[^-+()]", "", before + after))
    unit = re.sub(r"[-+()\s]", "", before + after)
    return (sign, digits, exponent) if sign is not None and _is_unit(unit) else None


def _is_unit(text: str) -> bool:
    if text in ("", "%") or fold(text).rstrip(".") in CURRENCIES:
        return True
    is_symbol = unicodedata.category(text[-1]) == "Sc"
    return is_symbol and re.fullmatch(r"[A-Z]{0,3}", text[:-1]) is not None  # $, US$, R$


def _possible_marks(cell: str) -> str:
    """Return the decimal marks under which `cell` is a number."""
    parts = _split(cell)
    return "".join(mark for mark in ".," if _DIGITS[mark].fullmatch(parts[1])) if parts else ""


@lru_cache(maxsize=2**14)  # the layout asks about each cell of the sample many times
def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    is_plain = _PLAIN["."].fullmatch(cell) or _PLAIN[","].fullmatch(cell)
    return bool(is_plain or (_DIGIT.search(cell) and _possible_marks(cell)))


def is_whole(cell: str) -> bool:
    """Whether `cell` is a whole number as codes and parts of dates are written: 7 or 7.0."""
    return re.fullmatch(r"'?\d+([.,]0{1,2})?", cell, re.ASCII) is not None


def is_integer(cell: str) -> bool:
    """Whether `cell` is a whole number, with or without a minus sign."""
    return is_whole(cell.removeprefix("-"))


def is_row_counter(cells: Sequence[str]) -> bool:
    """Whether `cells` count up by one, as a saved index does."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    is_long_enough = len(cells) >= 10 or int(cells[0]) <= 1
    return is_long_enough and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def is_counter(cells: Sequence[str]) -> bool:
    """Whether `cells` are whole numbers with one usual step, such as row or week numbers."""
    if len(cells) < 10 or not all(map(is_integer, cells)):
        return is_row_counter([cell.removesuffix(".0") for cell in cells])
    steps = np.diff([float(integer_digits(cell)) for cell in cells])
    if abs(np.median(steps)) == 1 and (steps * steps[0] > 0).all():
        return True
    # A counter may pause, skip or start again, but unlike a price it never goes back by one step.
    changes = steps[steps != 0]
    if len(changes) < _FEWEST_COUNTER_STEPS:
        return False
    usual = np.median(changes)
    return bool(np.mean(changes == usual) > 0.5 and -usual not in changes)


def integer_digits(cell: str) -> str:
    """Remove a number format that a spreadsheet applied to a date, as in 20,240,102."""
    if (cell.isascii() and cell.isdecimal()) or _FRACTION.fullmatch(cell):
        return cell
    marks = _possible_marks(cell)
    number = to_number(cell, marks[0]) if marks else math.nan
    return str(int(number)) if number.is_integer() else cell


def to_number(cell: str, decimal: str) -> float:
    """Return the value of `cell`: NaN if it is missing, infinity if it is not a number."""
    if isinstance(cell, StoredNumber):
        return float(cell.rstrip("%"))
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    parts = _split(cell)
    if parts is None or not _DIGITS[decimal].fullmatch(parts[1]):
        return math.nan if is_missing(cell) or _LETTER_CODE.fullmatch(cell) else math.inf
    sign, digits, exponent = parts
    return float(sign + digits.translate(_GROUPING[decimal]) + exponent)


def parse_numbers(
    cells: list[str], lines: Array, decimal: str | None, is_csv: bool
) -> tuple[Array, Spelling]:
    """Read a column under one decimal mark, which is None if nothing in the file shows it."""
    error = None
    if decimal is None:
        decimal, error = ".", _ambiguous_mark_error(cells, lines, is_csv)
    parse = _parse_with_point if decimal == "." else partial(to_number, decimal=decimal)
    values = np.fromiter(map(parse, cells), float, len(cells))
    is_percent = "%" in "".join(cells) and _is_percent(cells, lines, values)
    return values, Spelling(decimal, is_percent, error)


def _parse_with_point(cell: str) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        return to_number(cell, ".")


def detect_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in one way only."""
    marked = (c for c in cells if ("." in c or "," in c) and not isinstance(c, StoredNumber))
    return next((marks for marks in map(_possible_marks, marked) if len(marks) == 1), None)


def _ambiguous_mark_error(cells: list[str], lines: Array, is_csv: bool) -> ReadError | None:
    """
    Handle a column in which every mark is followed by three digits, as in 1,234.

    Raise the error if the choice of decimal mark changes the ratios between values. Return it if
    the choice only changes their common scale, and return None if there is no ambiguity.
    """
    marks, first, has_unmarked = set(), None, False
    for row, cell in enumerate(cells):
        if isinstance(cell, StoredNumber) or cell.isdecimal():
            has_unmarked = True
        elif parts := _split(cell):
            found = set(parts[1]) & {".", ","}
            marks |= found
            has_unmarked |= not found
            if found and first is None:
                first = row
    # A file with commas between its cells does not group thousands with points.
    if first is None or (is_csv and marks == {"."}):
        return None
    advice = f"pass {option('decimal', '.')} or {option('decimal', ',')}"
    cause = f"the mark in {quote(cells[first])} could set off decimals or thousands"
    error = line_error(lines[first], f"{cause}; {advice}.")
    if has_unmarked or len(marks) > 1:
        raise error
    return error


def _is_percent(cells: list[str], lines: Array, values: Array) -> bool:
    has_sign = np.array(["%" in cell for cell in cells]) & np.isfinite(values)
    lacks_sign = ~has_sign & np.isfinite(values) & (values != 0) & (values > -99)
    if has_sign.any() and lacks_sign.any():
        one, other = has_sign.argmax(), lacks_sign.argmax()
        first = f"{quote(cells[one])} on {line_name(lines[one])}"
        cause = f"{quote(cells[other])} has no percent sign but {first} has"
        raise line_error(lines[other], f"{cause}; write the column in one unit.")
    return bool(has_sign.any())
