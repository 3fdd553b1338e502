"""Read the returns from the file or example that the arguments name."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hgmfam import reading
from hgmfam._checks import check_count
from hgmfam.cli.arguments import READER_OPTIONS
from hgmfam.cli.command_result import Provenance
from hgmfam.cli.parsing import refuse_flags
from hgmfam.cli.weights import parse_weights, weights_for
from hgmfam.findings import issue
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.data_warnings import missing_rows
from hgmfam.inputs.history.proxy.ranges import range_variance
from hgmfam.reading.cells.vocabulary import is_generic_name
from hgmfam.reading.errors import count
from hgmfam.reading.examples import example_file
from hgmfam.reading.one_series import SeriesFile, read_one_series

_RANGES_HINT = "The file has highs and lows. Add --ranges to use them; forecasts usually improve."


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


def read_series(arguments: Namespace) -> reading.Reading:
    """Read the one series of FILE or ``--example``."""
    return _read_named(arguments).reading


def read_assets(arguments: Namespace, names: list[str] | None) -> reading.PanelReading:
    """Read the assets of FILE that `names` lists, or all of them."""
    carry_forward = getattr(arguments, "carry_forward", False)
    options = {**_reader_options(arguments), "carry_forward": carry_forward}
    panel = reading.read_panel_file(_file(arguments), names, **options)
    if arguments.command != "joint":  # RiskModel reports the latest missing rows of each asset.
        return replace(panel, returns=_with_later_rows(panel))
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
    options = {name: getattr(arguments, name) for name in [*given, "position", "decay"]}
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
    return Holdings(returns, weights_for(arguments.weights, returns.columns), panel.source)


def _read_named(
    arguments: Namespace, extras: Sequence[str] = (), ranges: bool = False
) -> SeriesFile:
    """Read one series. If its heading only names a field, add the ticker or the file's name."""
    found = read_one_series(_file(arguments), _reader_options(arguments), extras, ranges)
    column = found.reading.source.column
    owner = arguments.example or found.ticker
    if not owner and arguments.file != "-":
        owner = re.sub(r"(?i)(\.\w{2,7})?\.(gz|bz2|xz|zip)$|\.\w+$", "", Path(arguments.file).name)
    if owner and (arguments.example or is_generic_name(column)):
        found.reading.returns.name = f"{owner} ({column})"
    _report_later_rows(found.reading)
    return found


def _report_later_rows(found: reading.Reading | reading.PanelReading) -> None:
    """Warn if the file ends with rows that have no return at all."""
    index, rows = found.returns.index, _with_later_rows(found).index
    for finding in missing_rows(pd.Series(0.0, index).reindex(rows), Calendar(index)):
        message = (
            f"The file has no return for its latest {count(len(finding.labels), 'row')}, so the "
            f"result is as of {label_text(index[-1])}. Supply the missing values, or "
            "leave those rows out with --end."
        )
        issue(replace(finding, message=message))


def _with_later_rows(found: reading.Reading | reading.PanelReading) -> Any:
    """The returns, with NaN for the file's rows after the last one, so that they are reported."""
    return found.returns.reindex(found.returns.index.append(found.later_dates))


def _file(arguments: Namespace) -> Any:
    if getattr(arguments, "example", None):
        return example_file(arguments.example)
    return getattr(sys.stdin, "buffer", sys.stdin) if arguments.file == "-" else arguments.file


def _reader_options(arguments: Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in READER_OPTIONS}
    given["where"] = given["where"] and parse_where(given["where"])
    return {name: value for name, value in given.items() if value is not None}


def parse_where(conditions: list[str]) -> dict[str, str]:
    """Turn the COLUMN=VALUE words of ``--where`` into a dict."""
    where = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (column and equals) or column in where:
            raise ValueError(
                "--where must be COLUMN=VALUE, such as confidence=0.99, and name each column "
                f"once; got {condition!r}."
            )
        where[column] = value
    return where
