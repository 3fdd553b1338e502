"""
The spellings of a date.

A cell's *shape* is its text with every digit made 0. A million dates have few shapes, so
each shape is matched once, and the positions of its fields serve all the cells that share it.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from hgmfam.reading.cells.month_names import is_month_name

TO_SHAPE = str.maketrans("123456789", "0" * 9)
_LONGEST_DATE = 80

_SEP = r"\s*[-/.]\s*"
_GAP = r"(?:[-/.,'\s]|\bde\b|\bd['\u2019])*"
_NAME = r"(?P<name>[^\W\d_]{3,15})"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>0000|00)"
_WORD_FOR_YEAR = r"\s*[^\W\d_]\."  # abbreviated to one letter, as in Russian and Polish
_WEEKDAY = r"(?:[^\W\d_]{2,12}(?:-feira)?\.?,?\s+)??"
_CLOCK = (
    r"(?:(?:T|,?\s+|_)(?P<hour>00?)[:.h](?P<minute>00)"
    r"(?:[:.](?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>(?-i:Z|[A-Z]{2,4}))?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?)?"
)
_TIME = r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00))?"
# "first" and "middle" are the day and the month, in an order inferred from the whole column.
_DAYS = [
    rf"(?P<year>0000){_SEP}(?P<month>00?){_SEP}(?P<day>00?)\.?",
    rf"(?P<first>00?){_SEP}(?P<middle>00?){_SEP}{_YEAR}(?:{_WORD_FOR_YEAR}|\.)?",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}(?:{_WORD_FOR_YEAR}|\s*\.)?",
    rf"{_NAME}{_GAP}{_DAY}[-/.,\s]+{_YEAR}",
    rf"(?P<year>0000){_GAP}{_NAME}{_GAP}{_DAY}\.?",
    r"(?P<first>00?) (?P<middle>00?) (?P<year>0000)",
    r"(?P<year>0000) (?P<month>00) (?P<day>00)",
    r"(?P<year>0000)\s*[年년]\s*(?P<month>00?)\s*[月월]\s*(?P<day>00?)\s*[日일]",
]
_PERIODS = [
    r"(?P<year>0000)(?:[-/:]|-?M)(?P<month>00?)",
    r"(?P<month>00?)[-/](?P<year>0000)",
    rf"{_NAME}{_GAP}{_YEAR}",
    rf"(?P<year>0000){_GAP}{_NAME}",
    r"(?P<year>0000)[-: ]?Q(?P<quarter>0)",
    r"Q(?P<quarter>0)[-/ ](?P<year>0000)",
]
_COMPACT_DAY = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_COMPACT_CLOCK = r"(?P<hour>00)(?P<minute>00)(?P<second>00)?"
_SPELLINGS = {
    "text": [
        *(_WEEKDAY + day + _CLOCK for day in _DAYS),
        *(rf"{_TIME},? {day}" for day in _DAYS),
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_TIME} (?P<year>0000)",  # as C's ctime writes it
        r"(?P<year>0000)-(?P<month>00)-(?P<day>00)(?:T| (?=00$))(?P<hour>00)(?P<minute>00)?",
        *_PERIODS,
        rf"{_COMPACT_DAY}(?=[T ]){_CLOCK}",
        rf"{_COMPACT_DAY}[T ]{_COMPACT_CLOCK}(?P<zone>Z)?",
    ],
    # These are also plain numbers, so they count only in a column known to hold dates.
    "compact": [
        rf"{_COMPACT_DAY}(?:{_COMPACT_CLOCK})?",
        r"(?P<year>0000)(?P<month>00)",
    ],
    "year": [r"(?P<year>0000)(?:\.0)?"],
}
_PATTERNS = {
    style: [re.compile(rf"['\s]*{spelling}\s*", re.IGNORECASE) for spelling in spellings]
    for style, spellings in _SPELLINGS.items()
}
_COMPACT_DATE = re.compile(
    r"(1[7-9]|2[01])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?)?"
)
_WORDS = "name", "half", "zone", "sign"


class Shape(NamedTuple):
    """The positions of the digits of each field, and the meaning of the letters around them."""

    spans: dict[str, tuple[int, int]]
    month_name: str
    facts: dict[str, int]  # what all the cells of this shape share


@lru_cache(maxsize=4096)
def match_shape(shape: str, style: str = "text") -> Shape | None:
    """Return the fields of `shape`, or None if no date of this style looks like it."""
    if "0" not in shape or len(shape) > _LONGEST_DATE:
        return None
    for pattern in _PATTERNS["text"] + (_PATTERNS[style] if style != "text" else []):
        match = pattern.fullmatch(shape)
        if match is None:
            continue
        found = {field: text for field, text in match.groupdict().items() if text}
        # "SET 50" and "SMI 20" are stock indices, whatever they mean in some language.
        english_only = re.fullmatch(r"\s*[A-Z]+ 00\s*", shape) is not None
        if "name" in found and not is_month_name(found["name"], english_only):
            continue
        is_utc = found.get("zone") in ("Z", "UTC", "GMT")
        facts = {
            "matched": True,
            "has_day": "first" in found or "day" in found,
            "unordered": "first" in found,
            "short_year": len(found["year"]) == 2,
            "half_day": {"a": 1, "p": 2}.get(found.get("half", "")[:1].lower(), 0),
            "offset_sign": {"+": 1, "-": -1}.get(found.get("sign", ""), int(is_utc)),
            # "9.30" or "15" may be a time, or a value in the date's cell.
            "ends_in_decimal": bool(re.search(r"(\s00?\.00|0000-00-00 00)\s*$", shape)),
        }
        spans = {field: match.span(field) for field in found if field not in _WORDS}
        return Shape(spans, found.get("name", ""), facts)
    return None


def is_date(cell: str) -> bool:
    """Whether `cell` is spelled like a date and unlike a number."""
    return len(cell) <= _LONGEST_DATE and match_shape(cell.translate(TO_SHAPE)) is not None


def is_period_name(cell: str) -> bool:
    """Whether `cell` names a month or a quarter with letters, as JUN20 and 2020Q2 do."""
    shape = match_shape(cell.translate(TO_SHAPE))
    return shape is not None and not shape.facts["has_day"] and any(map(str.isalpha, cell))


def is_compact_date(cell: str) -> bool:
    """Whether `cell` could be YYYYMM or YYYYMMDD, with or without a time."""
    return _COMPACT_DATE.fullmatch(cell) is not None
