"""Read a user's own forecasts, from the file of returns or from a second file."""

from __future__ import annotations

import math
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from hgmfam import reading
from hgmfam.cli.arguments import FORECAST_FILE_OPTIONS
from hgmfam.cli.command_result import Provenance
from hgmfam.cli.input_files import Holdings, parse_where, read_holdings
from hgmfam.cli.parsing import flag, refuse_flags
from hgmfam.findings import Finding, collected, issue, renamed_flags, warning

_SECOND_FILE_FLAGS = [f"forecasts_{name}" for name in FORECAST_FILE_OPTIONS]
_RENAMED = {flag(name): flag(f"forecasts_{name}") for name in FORECAST_FILE_OPTIONS}
_RENAMED |= {"--no-dayfirst": "--no-forecasts-dayfirst", "--column": "--var-column"}
_LEVEL_COLUMN = re.compile(r"(?i)conf|level|alpha|quantile|prob|percentile|^(p|cl|q|tau)$")
_LEVEL_IN_A_NAME = re.compile(r"(?<!\d)(95|97[._]?5|99[._]?[59]|99)(?!\d|[._]\d\b)")
# A tail probability, as in "q05", "var_0.05" or "VaR 2.5%". A bare "var5" may be a horizon.
_TAIL_IN_A_NAME = re.compile(r"(?i)(?:\bq|(?<!\d)0\.)(0\d+)|(?<![\d.])(\d(?:\.\d+)?) ?%")


class TwoFiles(NamedTuple):
    """The records of the file of returns and of the file of forecasts."""

    returns: Provenance
    forecasts: reading.Source
    columns: list[str]

    def describe(self) -> str:
        found = self.forecasts
        dropped = ", ".join(f"{count:,} {why}" for why, count in found.rows_dropped.items())
        return (
            f"{self.returns.describe()} Read {', '.join(map(repr, self.columns))} from the file of "
            f"forecasts: {found.rows_used:,} rows used; dropped: {dropped or 'none'}."
        )

    def to_dict(self) -> dict[str, Any]:
        source = self.forecasts.to_dict()
        rows = {key: source[key] for key in ("rows_used", "rows_dropped")}
        return {**self.returns.to_dict(), "forecasts": {"columns": self.columns, **rows}}


def refuse_own_flags(arguments: Namespace, *others: str) -> None:
    """Raise if a flag was given that means nothing without ``--var-column``."""
    flags = ["es_column", "signed", "forecasts", *_SECOND_FILE_FLAGS, *others]
    refuse_flags(arguments, flags, "describes your own forecasts, and needs --var-column")


def read_with_forecasts(
    arguments: Namespace, models: Sequence[dict[str, str]], **options: Any
) -> tuple[Holdings, list[pd.DataFrame]]:
    """
    Read the returns, and each model's forecasts with the VaR and ES as losses.

    Each of `models` maps ``var``, and perhaps ``es`` and ``pit``, to the name of its column.
    `options` are passed to `read_holdings`.
    """
    names = [name for columns in models for name in columns.values()]
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError(f"The flags for your forecasts must name different columns; got {names}.")
    if arguments.forecasts is None:
        refuse_flags(arguments, _SECOND_FILE_FLAGS, "needs --forecasts FILE")
        reason = "needs --forecasts FILE, to say which file has your forecasts"
        refuse_flags(arguments, ["example", "weights"], reason)
        holdings = read_holdings(arguments, extra_columns=names, **options)
        assert holdings.extra is not None
        table, conditions = holdings.extra, arguments.where
    else:
        if arguments.forecasts == arguments.file == "-":
            raise ValueError("FILE and --forecasts cannot both be standard input.")
        holdings = read_holdings(arguments, **options)
        table, source = _read_second_file(arguments, names)
        if not all(isinstance(each.index, pd.DatetimeIndex) for each in (table, holdings.returns)):
            raise ValueError(
                "Both files need dates, so that each forecast can be matched with its return. Add "
                "a column of dates, or put the forecasts in the same file as the returns."
            )
        holdings = holdings._replace(source=TwoFiles(holdings.source, source, names))
        conditions = arguments.forecasts_where
    losses = [name for columns in models for part, name in columns.items() if part != "pit"]
    issue(*_other_levels(arguments.p, losses, parse_where(conditions or [])))
    if arguments.signed:
        table = table.assign(**{name: -table[name] for name in losses})
    return holdings, [table[list(c.values())].set_axis(list(c), axis=1) for c in models]


def _read_second_file(
    arguments: Namespace, names: list[str]
) -> tuple[pd.DataFrame, reading.Source]:
    given = {name: getattr(arguments, f"forecasts_{name}") for name in FORECAST_FILE_OPTIONS}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    stdin = getattr(sys.stdin, "buffer", sys.stdin)
    file = stdin if arguments.forecasts == "-" else arguments.forecasts
    token = renamed_flags.set(_RENAMED)
    try:
        if "where" in options:
            options["where"] = parse_where(options["where"])
        with collected(silent=True) as findings:
            # Read as returns, the numbers are taken as they stand.
            found = reading.read_file(
                file, names[0], kind="returns", extra_columns=names[1:], **options
            )
    except ValueError as error:
        raise ValueError(f"In the file of forecasts: {error}") from None
    finally:
        renamed_flags.reset(token)
    issue(*(replace(each, message=f"In the file of forecasts: {each}") for each in findings))
    return pd.concat([found.returns.rename(names[0]), found.extra], axis=1), found.source


def _other_levels(p: float, columns: list[str], where: dict[str, str]) -> Iterator[Finding]:
    """The name of a column, or the rows that were chosen, suggest another level than `p`."""
    stated = {}
    for column in columns:
        if found := _LEVEL_IN_A_NAME.search(column):
            stated[column] = float("0." + re.sub(r"\D", "", found[1]))
        elif found := _TAIL_IN_A_NAME.search(column):
            stated[column] = float(f"0.{found[1]}") if found[1] else float(found[2]) / 100
    for column, value in where.items():
        if _LEVEL_COLUMN.search(column) and re.fullmatch(r"\d*[.,]?\d+%?", value):
            number = float(value.rstrip("%").replace(",", "."))
            in_percent = number >= 1 or value.endswith("%")
            stated[f"{column}={value}"] = number / 100 if in_percent else number
    for subject, level in stated.items():
        if 0 < level < 1 and not math.isclose(tail := min(level, 1 - level), p):
            message = (
                f"{subject!r} suggests a tail probability of {tail:g}, but the forecasts are "
                f"tested at {p:g}. If that is their level, pass --p {tail:g}."
            )
            yield warning("name_suggests_other_level", message, [subject])
