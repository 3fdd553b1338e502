"""Read the returns of many assets from one file, and put them on common rows."""

from __future__ import annotations

import contextlib
from collections import Counter
from dataclasses import replace
from functools import reduce
from itertools import compress

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from hgmfam._typing import Array
from hgmfam.findings import Finding, issue, option, warning
from hgmfam.reading.cells.vocabulary import price_rank
from hgmfam.reading.errors import NO_VALUES, ReadError, count, listing, quote
from hgmfam.reading.formats.file_bytes import PathOrFile
from hgmfam.reading.layout.table_choice import located_table
from hgmfam.reading.options import Names, Options, PanelKeywords, check_names, check_options
from hgmfam.reading.provenance import PanelReading, PanelSource, date_range
from hgmfam.reading.returns import conversion
from hgmfam.reading.rows.asset_columns import Assets, read_assets
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog

_MIN_SAMPLE = 10
_LONGEST_HOLIDAY = 7  # in weekdays


def read_panel(
    path: PathOrFile,
    columns: Names | None = None,
    *,
    common_dates: bool = False,
    carry_forward: bool = False,
    **options: Unpack[PanelKeywords],
) -> pd.DataFrame:
    """
    Read the returns of many assets from one file of prices or returns.

    The file may be wide, with one column per asset; long, with a column of tickers; or have
    several fields for each ticker, as yfinance and quantmod write them.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Any file that `read_returns` reads.
    columns : str or list of str, optional
        The assets to read, by heading or ticker, in the order wanted. By default all.
    common_dates : bool, default False
        Keep only the days on which every asset has a price, as a portfolio needs, and take
        the returns between those prices. In a file of returns, those of the other days are
        added to the next common day. A long gap gives a warning, and an unusable asset an error.
    carry_forward : bool, default False
        Take an asset's price to be unchanged after its last value. With `common_dates`, the days
        after the last common one are otherwise left out, with a warning.
    **options
        The options of `read_returns`, except `ticker`. `column` names the field to read for
        each ticker, such as ``"RET"`` or ``"Open"``.

    Returns
    -------
    pandas.DataFrame
        One column per asset, in ascending date order: 100 times the log returns between its own
        consecutive prices, or the returns in the file. NaN where an asset has no return, as
        on its holidays and before its listing. ``attrs["source"]`` records what was read.

    Raises
    ------
    ReadError
        If the table cannot be read, or no asset in it can.

    Warns
    -----
    ReliabilityWarning
        If assets are left out, such as an empty column or one with a price of zero, and for
        the reasons that `read_returns` has.

    Examples
    --------
    >>> import io
    >>> from hgmfam import read_panel
    >>> text = "date,A,B\\n2024-01-02,100,50\\n2024-01-03,101,\\n2024-01-04,103,51\\n"
    >>> read_panel(io.StringIO(text)).round(2)
                   A     B
    date
    2024-01-03  1.00   NaN
    2024-01-04  1.96  1.98
    >>> read_panel(io.StringIO(text), common_dates=True).round(2)
                   A     B
    date
    2024-01-04  2.96  1.98
    """
    reading = read_panel_file(
        path, columns, common_dates=common_dates, carry_forward=carry_forward, **options
    )
    issue(*reading.source.failure_findings())
    return reading.returns


def read_panel_file(
    path: PathOrFile,
    columns: Names | None = None,
    *,
    common_dates: bool = False,
    carry_forward: bool = False,
    **options: Unpack[PanelKeywords],
) -> PanelReading:
    """
    Read a file as `read_panel` does, and return the record of what was read as an object.

    Unusable assets give no warning here: they are in ``source.failures``.

    Parameters
    ----------
    path, columns, common_dates, carry_forward, **options
        As in `read_panel`.

    Returns
    -------
    PanelReading
        The DataFrame as ``returns``, and a `PanelSource` as ``source``.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_panel_file
    >>> text = "date,A,B\\n2024-01-02,100,50\\n2024-01-03,101,0\\n"
    >>> print(read_panel_file(io.StringIO(text)).source.failures["B"])
    Line 3: the price '0' in column 'B' is not positive and has no log return; ...
    """
    settings = check_options(options)
    if settings.ticker is not None:
        raise ValueError(f"ticker is for one series; pass columns=[{settings.ticker!r}] instead.")
    if not isinstance(common_dates, bool):
        raise TypeError(f"common_dates must be True or False; got {common_dates!r}.")
    wanted = None if columns is None else check_names("columns", columns)
    if wanted == []:
        raise ValueError("columns must name at least one asset, or be None for all; got none.")
    with located_table(path, settings) as layout:
        assets = read_assets(layout, wanted)
        returns, kind, values_dropped = _build_panel(assets, settings, common_dates, carry_forward)
    headings = {name: assets.columns[name].heading for name in returns.columns}
    source = PanelSource(
        kind,
        returns.shape[1],
        len(returns),
        *date_range(returns.index),
        failures=assets.failures,
        rows_dropped=dict(assets.log.dropped),
        values_dropped=values_dropped,
        fields=[*dict.fromkeys(text for name, text in headings.items() if text and text != name)],
        sheet=layout.table.sheet,
        encoding=layout.table.encoding,
        skipped=assets.skipped,
    )
    returns.attrs["source"] = source.to_dict()
    if kind == "prices":
        # The joint tests leave out returns across a gap, but not those after a value that the user
        # has blanked. The labels are one string, as pandas copies attrs in each operation.
        resumes = (returns.notna() & returns.isna().shift(fill_value=False)).any(axis=1)
        returns.attrs["rows_after_gaps"] = "|".join(map(str, returns.index[resumes]))
    findings = layout.table.own_findings(returns.columns, kind == "returns") + assets.log.findings
    used = [assets.columns[name] for name in returns]
    later = conversion.later_dates(used, returns.index, settings)
    return PanelReading(returns, source, later, issue(*findings))


def _build_panel(
    assets: Assets, options: Options, common_dates: bool, carry_forward: bool
) -> tuple[pd.DataFrame, str, dict[str, int]]:
    """Return the returns, their kind and the counts of dropped values. Failures go in `assets`."""
    kind = options.kind or _majority_kind(assets, options)
    options, failures = replace(options, kind=kind), assets.failures
    columns = {name: column for name, column in assets.columns.items() if name not in failures}
    priced = {}
    if common_dates and kind == "prices":
        for name, column in columns.items():
            with contextlib.suppress(ReadError):  # an empty column is reported below
                priced[name] = conversion.days_with_prices(column, options)
    days = _common_days(priced, assets, options, carry_forward) if priced else None
    series, dropped = {}, Counter[str]()
    for name, column in columns.items():
        own = ReadLog(options.bad_rows)
        with assets.catch_failure(name):
            values, rows, _ = conversion.build_returns(column, options, own, days)
            series[name] = pd.Series(values, column.timestamps[rows[-len(values) :]])
            dropped += own.dropped
            for found in own.findings:
                message, labels = f"Asset {quote(name)}: {found}", (name, *found.labels)
                assets.log.findings.append(replace(found, message=message, labels=labels))
    if not series:
        raise _all_unusable(failures)
    if failures and common_dates:
        name = next(iter(failures))
        raise ReadError(f"Asset {quote(name)} cannot be used: {failures[name]}")
    frame = pd.concat(series, axis=1, sort=True)
    if common_dates and kind == "returns":
        # The return of each common day is the sum of the returns since the previous one.
        own_days = {name: own.index.to_numpy() for name, own in series.items()}
        days = _common_days(own_days, assets, options, carry_forward)
        frame = frame.loc[days[0] : days[-1]]
        frame = frame.groupby(days[np.searchsorted(days, frame.index)]).sum()
    if carry_forward:
        frame = frame.fillna(0) if common_dates else frame.mask(frame.bfill().isna(), 0)
    index = columns[next(iter(series))].index(frame.index.to_numpy())
    return pd.DataFrame(frame.to_numpy(), index, [*series]), kind, dict(dropped)


def _majority_kind(assets: Assets, options: Options) -> str:
    """Return the kind of most assets, and record those of the other kind as failures."""
    kinds, reasons = {}, {}
    for name, column in assets.columns.items():
        # A ticker such as RET or NAV says nothing of the kind.
        is_ticker = column.heading == name and name.isupper() and len(assets.columns) > 1
        try:
            unnamed = replace(column, heading="")
            kinds[name] = conversion.column_kind(unnamed if is_ticker else column, options)
        except ReadError as error:
            reasons[name] = str(error)
    if not kinds:
        raise _all_unusable(assets.failures | reasons)
    returns = [assets.columns[name] for name in kinds if kinds[name] == "returns"]
    prices = [name for name in kinds if kinds[name] == "prices"]
    is_cash = (bool(returns) and _is_cash(assets.columns[name], returns) for name in prices)
    if len(prices) <= len(returns):
        kinds.update(dict.fromkeys(compress(prices, is_cash), "returns"))
    elif all(is_cash):
        kinds = dict.fromkeys(kinds, "returns")
    sizes = {name: np.isfinite(assets.columns[name].values).sum() for name in kinds}
    votes = {"prices": 0, "returns": 0}
    for name, found in kinds.items():
        votes[found] += min(sizes[name], _MIN_SAMPLE)
    kind = max(votes, key=votes.__getitem__)
    for name, found in kinds.items():
        if found != kind and not assets.is_long and sizes[name] >= _MIN_SAMPLE:
            assets.failures[name] = (
                f"It holds {found} where other columns hold {kind}; read it on its own, or pass "
                f"{option('kind', kind)} if it holds {kind} too."
            )
    return kind


def _common_days(
    days: dict[str, Array], assets: Assets, options: Options, carry_forward: bool
) -> Array:
    """Return the days that all assets have. Add any later days, or warn that they are lost."""
    shared = reduce(np.intersect1d, days.values())
    if len(shared) < (2 if options.kind == "prices" else 1) and len(days) > 1:
        raise ReadError("The assets share too few dates for one return; choose others.")
    end = np.inf if options.end is None else options.end.value
    last = max(shared[shared <= end], default=end)
    later = {name: own[(own > last) & (own <= end)] for name, own in days.items()}
    lost = reduce(np.union1d, later.values())
    if len(lost) and not carry_forward:
        lacking = [name for name, own in later.items() if len(own) < len(lost)]
        message = (
            f"The latest {count(len(lost), 'date')} had to be left out for lack of a value for "
            f"{listing(lacking)}, so the result ignores what the other assets have done since. "
            f"Supply the missing values, or pass {option('carry_forward')} to treat those prices "
            "as unchanged."
        )
        assets.log.findings.append(warning("latest_dates_not_shared", message, lacking))
    every = reduce(np.union1d, days.values())
    assets.log.findings += _long_gaps(shared[shared <= end], every, assets, options)
    return np.union1d(shared, lost) if carry_forward else shared


def _long_gaps(shared: Array, every: Array, assets: Assets, options: Options) -> list[Finding]:
    """Warn of common days whose return covers many rows that only some assets have."""
    dates = next(iter(assets.columns.values())).index(every)
    is_weekday = np.ones(len(every)) if dates is None else dates.day_of_week < 5
    places = np.searchsorted(every, shared)
    is_long = np.diff(np.cumsum(is_weekday)[places]) > 1 + _LONGEST_HOLIDAY
    ends = places[1:][is_long & (shared[1:] >= (options.start or pd.Timestamp.min).value)]
    if not len(ends):
        return []
    labels = ends.tolist() if dates is None else dates[ends]
    message = (
        f"Some assets lack over {_LONGEST_HOLIDAY} rows before {count(len(ends), 'common date')}, "
        f"last before {str(labels[-1]).removesuffix(' 00:00:00')}, so the return there is that of "
        "many periods. Supply the missing values, or leave out common_dates: RiskModel aligns the "
        "assets itself."
    )
    return [warning("return_spans_gap", message, labels)]


def _is_cash(column: DatedColumn, returns: list[DatedColumn]) -> bool:
    """Whether a smooth positive column is a return on cash, being small next to the `returns`."""
    values = column.values
    sizes = [np.abs(one.values[np.isfinite(one.values)]).mean() for one in returns]
    if price_rank(column.heading) or np.nanmedian(np.abs(values)) > np.median(sizes) / 2:
        return False
    # A low price, such as that of a yen in dollars, may stand next to its own returns.
    changes = _by_date(column).diff()
    with np.errstate(all="ignore"):  # a constant has no correlation
        return not any(changes.corr(_by_date(one)) > 0.8 for one in returns)


def _by_date(column: DatedColumn) -> pd.Series:
    return pd.Series(column.values).groupby(column.timestamps).first()


def _all_unusable(failures: dict[str, str]) -> ReadError:
    for name, reason in failures.items():
        return ReadError(f"No asset can be used, as with {quote(name)}: {reason}")
    return ReadError(NO_VALUES)
