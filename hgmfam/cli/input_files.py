"""Read the returns, and a user's own forecasts, from the files that the arguments name."""

from __future__ import annotations

import math
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hgmfam._checks import check_count
from hgmfam.cli.arguments import FORECAST_FILE_OPTIONS, READER_OPTIONS, flag, refuse_flags
from hgmfam.cli.command_result import Provenance
from hgmfam.cli.options import parse_weights, parse_where, picked, reader_options, weights_for
from hgmfam.findings import Finding, collected, issue, renamed_flags, warning
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.data_warnings import missing_rows
from hgmfam.inputs.history.position import LossUnits, Position
from hgmfam.inputs.history.proxy.ranges import range_variance
from hgmfam.reading import PanelReading, Reading, Source, read_file, read_panel_file
from hgmfam.reading.cells.vocabulary import is_generic_name
from hgmfam.reading.errors import count
from hgmfam.reading.examples import example_file
from hgmfam.reading.one_series import SeriesFile, read_one_series
from hgmfam.reading.provenance import with_later_rows

_RANGES_HINT = "The file has highs and lows. Add --ranges to use them; forecasts usually improve."
_RENAMED = {flag(name): flag(f"forecasts_{name}") for name in FORECAST_FILE_OPTIONS}
_RENAMED |= {"--no-dayfirst": "--no-forecasts-dayfirst", "--column": "--var-column"}
_LEVEL_COLUMN = re.compile(r"(?i)conf|level|alpha|quantile|prob|percentile|^(p|cl|q|tau)$")
_LEVEL_IN_A_NAME = re.compile(r"(?<!\d)(95|97[._]?5|99[._]?[59]|99)(?!\d|[._]\d\b)")
# A tail probability, as in "q05", "var_0.05" or "VaR 2.5%". A bare "var5" may be a horizon.
_TAIL_IN_A_NAME = re.compile(r"(?i)(?:\bq|(?<!\d)0\.)(0\d+)|(?<![\d.])(\d(?:\.\d+)?) ?%")


class Holdings(NamedTuple):
    """One series, or the assets of a portfolio with their weights."""

    returns: pd.Series | pd.DataFrame
    weights: pd.Series | None
    source: Provenance
    variance_proxy: pd.Series | None = None
    #: One line if the file has highs and lows that the model could use.
    hint: str = ""
    #: The further columns that were asked for, on the dates of the returns.
    extra: pd.DataFrame | None = None
    #: If the weights are money, the units of the gains, which are not.
    units: str = ""


class TwoFiles(NamedTuple):
    """The records of the file of returns and of the file of forecasts."""

    returns: Provenance
    forecasts: Source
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


def read_series(arguments: Namespace) -> Reading:
    """Read the one series of FILE or ``--example``."""
    return _read_named(arguments, (), False).reading


def read_assets(arguments: Namespace, names: list[str] | None) -> PanelReading:
    """Read the assets of FILE that `names` lists, or all of them."""
    options = reader_options(arguments, [*READER_OPTIONS, "carry_forward"])
    panel = read_panel_file(_file(arguments), names, **options)
    if arguments.command != "joint":  # RiskModel reports the latest missing rows of each asset.
        return replace(panel, returns=with_later_rows(panel))
    _report_later_rows(panel)
    return panel


def read_holdings(
    arguments: Namespace,
    ranges: bool = False,
    proxy_column: str | None = None,
    extra_columns: Sequence[str] = (),
) -> Holdings:
    """Read the assets of ``--weights``, or else the one series with any variance proxy."""
    if arguments.weights is not None:
        return _read_portfolio(arguments)
    refuse_flags(arguments, ["carry_forward"], "is for a portfolio, and needs --weights")
    extras = [*extra_columns] if proxy_column is None else [proxy_column, *extra_columns]
    found = _read_named(arguments, extras, ranges)
    series, proxy = found.reading, None if found.prices is None else range_variance(found.prices)
    if series.extra is not None and proxy_column is not None:
        proxy = series.extra[proxy_column]
    can_use = getattr(arguments, "volatility", "component") == "component"
    hint = _RANGES_HINT if found.has_ranges and can_use and proxy is None else ""
    return Holdings(series.returns, None, series.source, proxy, hint, series.extra)


def read_risk_model(arguments: Namespace) -> tuple[Holdings, dict[str, Any]]:
    """Read the holdings, and turn the flags into the other arguments of `RiskModel`."""
    # `backtest` has the defaults of another model, so only the flags that were given count.
    given = [name for name in ("volatility", "distribution") if name in arguments.given]
    options = picked(arguments, *given, "position", "decay")
    if options.get("volatility", "component") != "component":
        refuse_flags(arguments, ["ranges", "proxy_column"], "needs --volatility component")
    if options.get("volatility") != "ewma":
        refuse_flags(arguments, ["decay"], "has no effect without --volatility ewma")
    options["prior"] = None if arguments.prior == "none" else arguments.prior
    options["lags"] = check_count("--ar", arguments.ar, 0)
    found = read_holdings(arguments, arguments.ranges, arguments.proxy_column)
    return found, {**options, "weights": found.weights, "variance_proxy": found.variance_proxy}


def _read_portfolio(arguments: Namespace) -> Holdings:
    reason = "is for one series; a portfolio takes no variance proxy"
    refuse_flags(arguments, ["ranges", "proxy_column"], reason)
    refuse_flags(arguments, ["example", "ticker"], "gives one series, and --weights needs several")
    names, weights = parse_weights(arguments.weights)
    panel = read_assets(arguments, names)
    unheld = [name.casefold() for name, size in zip(names or (), weights, strict=False) if not size]
    for name, reason in panel.source.failures.items():
        if name.casefold() not in unheld:
            raise ValueError(f"Asset {name!r} cannot be used: {reason}")
    returns = panel.returns.reindex(columns=[*panel.returns, *panel.source.failures])
    position = Position("long", weights_for(arguments.weights, returns.columns))
    units = LossUnits(position, panel.source.kind == "prices")
    in_words = f"{units.name}, which is 100 times money" if units.is_money else ""
    return Holdings(returns, position.weights, panel.source, units=in_words)


def _read_named(arguments: Namespace, extras: Sequence[str], ranges: bool) -> SeriesFile:
    """Read one series. If its heading only names a field, add the ticker or the file's name."""
    options = reader_options(arguments, READER_OPTIONS)
    found = read_one_series(_file(arguments), options, extras, ranges)
    column = found.reading.source.column
    owner = arguments.example or found.ticker
    if not owner and arguments.file != "-":
        owner = re.sub(r"(?i)(\.\w{2,7})?\.(gz|bz2|xz|zip)$|\.\w+$", "", Path(arguments.file).name)
    if owner and (arguments.example or is_generic_name(column)):
        found.reading.returns.name = f"{owner} ({column})"
    _report_later_rows(found.reading)
    return found


def _report_later_rows(found: Reading | PanelReading) -> None:
    """Warn if the file ends with rows that have no return at all."""
    index, rows = found.returns.index, with_later_rows(found).index
    for finding in missing_rows(pd.Series(0.0, index).reindex(rows), Calendar(index)):
        message = (
            f"The file has no return for its latest {count(len(finding.labels), 'row')}, so the "
            f"result is as of {label_text(index[-1])}. Supply the missing values, or "
            "leave those rows out with --end."
        )
        issue(replace(finding, message=message))


def _file(arguments: Namespace) -> Any:
    example = getattr(arguments, "example", None)
    return example_file(example) if example else _file_or_stdin(arguments.file)


def _file_or_stdin(name: str) -> Any:
    """The name of a file, or standard input for "-"."""
    return getattr(sys.stdin, "buffer", sys.stdin) if name == "-" else name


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
        second_file = [f"forecasts_{name}" for name in FORECAST_FILE_OPTIONS]
        refuse_flags(arguments, second_file, "needs --forecasts FILE")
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


def _read_second_file(arguments: Namespace, names: list[str]) -> tuple[pd.DataFrame, Source]:
    token = renamed_flags.set(_RENAMED)
    try:
        file = _file_or_stdin(arguments.forecasts)
        options = reader_options(arguments, FORECAST_FILE_OPTIONS, "forecasts_")
        options |= {"kind": "returns", "extra_columns": names[1:]}  # takes numbers as they stand
        with collected(silent=True) as findings:
            found = read_file(file, names[0], **options)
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
