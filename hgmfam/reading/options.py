"""The reader's options, checked before the file is opened."""

from __future__ import annotations

import datetime
import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Number
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice

Kind: TypeAlias = Literal["prices", "returns"]
DecimalMark: TypeAlias = Literal[".", ","]
Duplicates: TypeAlias = Literal["error", "first", "last"]
BadRows: TypeAlias = Literal["error", "drop"]
NegativePrices: TypeAlias = Literal["error", "absolute"]
_CHOICE_OPTIONS = "kind", "decimal", "duplicates", "bad_rows", "negative_prices"
_CHOICES = [*map(get_args, (Kind, DecimalMark, Duplicates, BadRows, NegativePrices))]
KINDS, DECIMALS, DUPLICATES, BAD_ROWS, NEGATIVE_PRICES = _CHOICES

Names: TypeAlias = str | Iterable[str | int]
Where: TypeAlias = Mapping[str, str | float | datetime.date]
DateLike: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period

_TEXT_OPTIONS = "column", "ticker", "sheet", "date_column", "date_format", "delimiter", "encoding"
# The year must come first, because a date such as 01/02/2020 is ambiguous.
_PERIOD = re.compile(r"\d{4}(-?Q[1-4]|[-/]\d\d?([-/]\d\d?([ T]\d\d:\d\d(:[\d.]+)?)?)?|\d{4})?")


class _SharedKeywords(TypedDict, total=False):
    kind: Kind | None
    start: DateLike | None
    end: DateLike | None
    sheet: str | None
    date_column: str | None
    date_format: str | None
    dayfirst: bool | None
    decimal: DecimalMark | None
    delimiter: str | None
    encoding: str | None
    duplicates: Duplicates
    bad_rows: BadRows
    negative_prices: NegativePrices
    where: Where | None
    drop_stale: bool


class Keywords(_SharedKeywords, total=False):
    """The keyword arguments of `read_returns`, which `read_file` also accepts."""

    ticker: str | None


class PanelKeywords(_SharedKeywords, total=False):
    """The arguments of `read_returns` that apply to many assets."""

    column: str | None


@dataclass(frozen=True)
class Options:
    """The caller's options, each of which is documented in `read_returns`."""

    column: str | None = None
    kind: str | None = None
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    ticker: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    date_format: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    duplicates: str = "error"
    bad_rows: str = "error"
    negative_prices: str = "error"
    where: Where | None = None
    drop_stale: bool = False

    is_lenient = False

    def __post_init__(self) -> None:
        for name in _TEXT_OPTIONS:
            value = getattr(self, name)
            if value is not None and not isinstance(value, str):
                raise TypeError(f"{name} must be a string or None; got {value!r}.")
        for name, choices in zip(_CHOICE_OPTIONS, _CHOICES, strict=True):
            if getattr(self, name) is not getattr(Options, name):
                check_choice(name, getattr(self, name), choices)
        if self.negative_prices == "absolute" and self.kind == "returns":
            raise ValueError("negative_prices must be left out with kind='returns'.")
        if self.dayfirst is not None and not isinstance(self.dayfirst, bool | np.bool_):
            raise TypeError(f"dayfirst must be True, False or None; got {self.dayfirst!r}.")
        if not isinstance(self.drop_stale, bool | np.bool_):
            raise TypeError(f"drop_stale must be True or False; got {self.drop_stale!r}.")
        if self.where is not None and not _is_where(self.where):
            raise TypeError(
                "where must map names of columns to one value each, as in {'confidence': 0.99}; "
                f"got {self.where!r}."
            )
        if self.delimiter is not None and not re.fullmatch(r'[^\w"\r\n\0]', self.delimiter):
            raise ValueError(
                f"delimiter must be one character, such as ';' or a tab; got {self.delimiter!r}."
            )
        if self.start is not None and self.end is not None and self.start > self.end:
            raise ValueError(
                f"start must not be after end; got {self.start:%Y-%m-%d} and {self.end:%Y-%m-%d}."
            )
        try:
            "a".encode(self.encoding or "ascii")
        except (LookupError, ValueError):
            raise ValueError(
                f"encoding must name a text encoding, such as 'cp1250'; got {self.encoding!r}."
            ) from None
        if self.date_format is not None and not _has_year(self.date_format):
            raise ValueError(
                "date_format must be a strptime format with a year, such as '%d%m%Y'; "
                f"got {self.date_format!r}."
            )


class Lenient(Options):
    """
    For an index or a frame that a model is given, where the caller has no options to pass.

    Ambiguous dates are read in their most regular order. Too few closes, and missing or swapped
    highs and lows, are left to the model's own checks.
    """

    is_lenient = True


def _is_where(where: Any) -> bool:
    scalar = str | Number | np.generic | datetime.date
    pairs = where.items() if isinstance(where, Mapping) else [(None, None)]
    return all(isinstance(name, str) and isinstance(value, scalar) for name, value in pairs)


def _has_year(date_format: str) -> bool:
    example = datetime.datetime(2001, 2, 3, tzinfo=datetime.timezone.utc)
    try:
        pd.to_datetime(["?"], format=date_format, errors="coerce")
        return datetime.datetime.strptime(example.strftime(date_format), date_format).year == 2001
    except (ValueError, re.error):
        return False


def check_options(given: Mapping[str, Any]) -> Options:
    """Return the keyword arguments of a public function as `Options`."""
    for name in given.keys() - Options.__annotations__:
        nearest = difflib.get_close_matches(name, Options.__annotations__, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise TypeError(f"{name!r} is not an option of the reader.{hint}")
    parsed = {**given, **{name: _parse_bound(name, given.get(name)) for name in ("start", "end")}}
    if given.get("delimiter") == r"\t":  # a tab is hard to type in a shell
        parsed["delimiter"] = "\t"
    return Options(**parsed)


def check_names(name: str, value: Names) -> list[str]:
    """Return the names of columns or tickers as a list."""
    names = [*value] if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(one, str | Integral) and not isinstance(one, bool) for one in names):
        raise TypeError(f"{name} must be a name or a list of names; got {value!r}.")
    return [str(one) for one in names]


def _parse_bound(name: str, value: DateLike | None) -> pd.Timestamp | None:
    """Return the first instant of `start`, or the last instant of `end`."""
    if value is None:
        return None
    rule = f"{name} must be a date such as '2020-03-16', '2020-03' or '2020'; got {value!r}."
    if not isinstance(value, str | Integral | datetime.date | np.datetime64 | pd.Period):
        raise TypeError(rule)
    if pd.isna(value):
        raise ValueError(rule)
    if isinstance(value, datetime.datetime | np.datetime64):
        instant = pd.Timestamp(value).tz_localize(None)
        is_whole_month = isinstance(value, np.datetime64) and len(str(value)) <= len("2020-03")
        if instant != instant.normalize():
            return instant
        value = str(value) if is_whole_month else instant.date()
    text = str(value).strip().upper()
    if not isinstance(value, pd.Period) and not _PERIOD.fullmatch(text):
        raise ValueError(rule)
    try:
        period = pd.Period(value if isinstance(value, pd.Period) else text)
        return period.start_time if name == "start" else period.end_time
    except (ValueError, OverflowError):
        raise ValueError(rule) from None
