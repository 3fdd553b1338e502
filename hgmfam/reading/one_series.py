"""Read one series from a file: its returns, or its high, low and close."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from typing_extensions import Unpack

from hgmfam._typing import Array
from hgmfam.findings import issue, remedy
from hgmfam.reading import options as choices
from hgmfam.reading.errors import ReadError, quote
from hgmfam.reading.formats.file_bytes import PathOrFile
from hgmfam.reading.layout.assets import separate_ticker
from hgmfam.reading.layout.price_fields import find_range_columns
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.layout.table_choice import located_table
from hgmfam.reading.layout.value_columns import is_ticker_column, one_column_named
from hgmfam.reading.options import DateLike, Keywords, Names, check_names, check_options
from hgmfam.reading.provenance import Reading, Source, date_range
from hgmfam.reading.returns.conversion import build_returns, later_dates, raw_values
from hgmfam.reading.returns.ranges import build_prices, without_splits
from hgmfam.reading.rows.asset_columns import choose_series, read_series
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog


def read_returns(
    path: PathOrFile,
    column: str | None = None,
    *,
    kind: choices.Kind | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    ticker: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    decimal: choices.DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    duplicates: choices.Duplicates = "error",
    bad_rows: choices.BadRows = "error",
    negative_prices: choices.NegativePrices = "error",
    where: choices.Where | None = None,
    drop_stale: bool = False,
) -> pd.Series:
    """
    Read returns from a file of prices or returns, as downloaded or saved from a spreadsheet.

    The layout, the encoding and the spelling of dates and numbers are worked out from the
    content. Where a file can be read in two ways, the error names the option that decides.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Delimited text, a workbook (.xlsx, .xls, .ods), a Stata or Parquet file, or a .zip or
        .gz of one, of at most 1 GB unpacked. An open file may be binary or text, and is left
        open. URLs are not fetched. A DataFrame is read like the file that it would be saved as.
    column : str, optional
        The column to read, in any letter case; one without a header is ``"column_2"`` and so
        on. By default the adjusted close, else the close, else the only numeric column.
    kind : {"prices", "returns"}, optional
        What the column holds. By default this is judged from its name and its values.
    start, end : str, int or date, optional
        The dates of the first and last return wanted, both included. ``"2020"`` and
        ``"2020-03"`` stand for the whole period. The first return uses the price before `start`.
    ticker : str, optional
        The series to read from a file that holds several, in rows or under a second header row.
    sheet : str, optional
        The name of the worksheet. By default the only one that holds data.
    date_column : str, optional
        The column of dates, where there are several or it is not recognised.
    date_format : str, optional
        A `strptime` format, for dates in an unusual form.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. Needed only if no date in the file shows it.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no number in the file shows it.
    delimiter : str, optional
        The character between cells, if not a comma, semicolon, tab, bar or space.
    encoding : str, optional
        The encoding of a text file, if its names come out garbled.
    duplicates : {"error", "first", "last"}, default "error"
        What to do when rows for one date differ: stop, or keep the first or last in the file.
    bad_rows : {"error", "drop"}, default "error"
        What to do with text among the numbers, an invalid date, a row with too many cells, or
        a price that is not positive: stop and report its line, or drop and count it.
    negative_prices : {"error", "absolute"}, default "error"
        Whether a negative price is a bad row, or stands for its absolute value, as a bid-ask
        midpoint does in CRSP.
    where : dict, optional
        Read only the rows that have these values, as in ``{"confidence": 0.99}``. Numbers are
        compared as numbers, and text in any letter case.
    drop_stale : bool, default False
        Drop the rows that only repeat the previous price, or have a return of zero, because the
        market was closed: weekends, recurring holidays, halts, and rows whose volume or range
        shows no trading. A zero return on an ordinary trading day is kept.

    Returns
    -------
    pandas.Series
        100 times the log returns of prices, or the returns in the file, named after the column
        and in ascending date order. Without dates, the order is that of the file.
        ``attrs["source"]`` records what was read and how many rows were dropped, by reason.

    Raises
    ------
    ReadError
        If the content cannot be read, or is ambiguous.
    OSError
        If the file cannot be opened.

    Warns
    -----
    ReliabilityWarning
        If prices jump by a split ratio or differ from returns beside them, if `duplicates`
        removes more than a few rows, or if times in the file could not be used.

    Notes
    -----
    A return spans any missing prices before it.

    Examples
    --------
    >>> import io
    >>> from hgmfam import read_returns
    >>> file = io.StringIO(
    ...     "Datum;Schlusskurs\\n16.01.2024;1.020,00\\n15.01.2024;-\\n12.01.2024;1.000,00\\n"
    ... )
    >>> returns = read_returns(file)
    >>> returns.round(4)
    date
    2024-01-16    1.9803
    Name: Schlusskurs, dtype: float64
    >>> returns.attrs["source"]["rows_dropped"]
    {'missing': 1}
    """
    return read_file(**locals()).returns


def read_file(
    path: PathOrFile,
    column: str | None = None,
    *,
    extra_columns: Names = (),
    **options: Unpack[Keywords],
) -> Reading:
    """
    Read a file as `read_returns` does, and return the record of what was read as an object.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Any file that `read_returns` reads.
    column : str, optional
        The column to read.
    extra_columns : str or list of str, optional
        Further columns, such as forecasts, to read unchanged from the rows of the returns.
    **options
        The keyword arguments of `read_returns`.

    Returns
    -------
    Reading
        The Series as ``returns``, a `Source` as ``source``, and any `extra_columns` as ``extra``.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_file
    >>> text = "month,change\\n2024-01,1.5%\\n2024-02,-0.7%\\n2024-03,0.2%\\n"
    >>> print(read_file(io.StringIO(text), start="2024-02").source.describe())
    Read column 'change' as returns: 2 returns, 2024-02-01 to 2024-03-01; 2 rows used,
    1 dropped (1 outside the dates asked for).
    """
    return read_one_series(path, {"column": column, **options}, extra_columns).reading


def read_prices(
    path: PathOrFile, column: str | None = None, **options: Unpack[Keywords]
) -> pd.DataFrame:
    """
    Read each period's high, low and close from a file of prices.

    The close is the column that `read_returns` reads, which is the adjusted close if there is one.
    The high and low are put on the same basis, whether the file has them unadjusted, adjusted for
    splits only, or fully adjusted. If the close is unadjusted and the file's own returns show a
    split, as in CRSP, all three are adjusted to agree with those returns, with a warning.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Any file of prices that `read_returns` reads, with columns for the high and the low.
    column : str, optional
        The column of closes.
    **options
        The keyword arguments of `read_returns`.

    Returns
    -------
    pandas.DataFrame
        The columns ``high``, ``low`` and ``close``, in ascending date order. The closes give
        exactly the returns of `read_returns`, so there is one more row than there are returns.
        Without dates, the rows are numbered from -1, which aligns them with the returns.
        A high or low that is missing or not positive is NaN; other wrong quotes are left as they
        are. ``attrs["source"]`` records what was read.

    Raises
    ------
    ReadError
        If the file has no highs and lows, or for the same reasons as `read_returns`.

    Warns
    -----
    ReliabilityWarning
        If the adjustment of the high and low has to be estimated, because no close in the file is
        on their basis, or for the same reasons as `read_returns`.

    Examples
    --------
    >>> import io
    >>> from hgmfam import read_prices
    >>> file = io.StringIO(
    ...     "Date,High,Low,Close,Adj Close\\n2024-01-02,104,98,100,50\\n2024-01-03,52,50,51,51\\n"
    ... )
    >>> read_prices(file)
                high   low  close
    date
    2024-01-02  52.0  49.0   50.0
    2024-01-03  52.0  50.0   51.0
    """
    prices = read_one_series(path, {"column": column, **options}, with_ranges=True).prices
    assert prices is not None
    return prices


class SeriesFile(NamedTuple):
    """One series, and what else its file says about it."""

    reading: Reading
    prices: pd.DataFrame | None  # the high, low and close, if they were asked for
    has_ranges: bool
    ticker: str  # empty if the file names none
    series: DatedColumn
    rows: Array  # the rows of `series` that were used, oldest first


def read_one_series(
    path: PathOrFile, given: Mapping[str, Any], extra_columns: Names = (), with_ranges: bool = False
) -> SeriesFile:
    """Read one series with the options `given`, in a single pass over the file."""
    options, names = check_options(given), check_names("extra_columns", extra_columns)
    with located_table(path, options) as layout:
        return read_layout(layout, names, with_ranges)


def read_layout(layout: Layout, names: list[str], with_ranges: bool) -> SeriesFile:
    """Read the one series of a table, and the further columns `names`."""
    layout, options = separate_ticker(layout), layout.options
    log = ReadLog(options.bad_rows, layout.notes)
    extras = [one_column_named(layout, name, layout.non_date) for name in names]
    position = choose_series(layout, extras)
    ranges = find_range_columns(layout, layout.data_columns, position)
    if with_ranges and ranges:
        extras += [ranges.high, ranges.low, *ranges.other_closes]
    quoted = read_series(layout, position, extras, log)
    series = without_splits(quoted, options, log) if with_ranges and ranges else quoted
    values, rows, kind = build_returns(series, options, log)
    index = series.index(series.timestamps[rows])
    first = len(rows) - len(values)  # the first price has no return
    dates = None if index is None else index[first:]
    returns = pd.Series(values, dates, name=series.name, copy=False)
    pairs = zip(names, series.extras, strict=False)
    extra = {name: raw_values(found, rows[first:], options) for name, found in pairs}
    source = Source(
        series.name,
        kind,
        *date_range(returns.index),
        n_returns=len(returns),
        rows_used=len(rows),
        rows_dropped=dict(log.dropped),
        ticker=options.ticker,
        sheet=layout.table.sheet,
        encoding=layout.table.encoding,
    )
    returns.attrs["source"] = source.to_dict()
    has_ranges, prices = ranges is not None and kind == "prices", None
    if with_ranges:
        if not has_ranges:
            raise _no_ranges(series.name, kind)
        columns = [series, *series.extras[len(names) :]]
        if series is not quoted:
            columns.append(quoted)
        # Without dates, each row has the number of the return that ends on it.
        labels = pd.RangeIndex(-1, len(values)) if index is None else index
        prices = pd.DataFrame(build_prices(columns, rows, options, log), labels)
        prices.attrs["source"] = source.to_dict()
    findings = layout.table.own_findings([series.name], kind == "returns" or bool(extra))
    frame = pd.DataFrame(extra, returns.index) if extra else None
    later = later_dates([series], returns.index if index is None else index, options)
    reading = Reading(returns, source, frame, later, issue(*findings, *log.findings))
    ticker = _ticker(layout, position, series, rows[-1])
    return SeriesFile(reading, prices, has_ranges, ticker, series, rows)


def _no_ranges(name: str, kind: str) -> ReadError:
    if kind == "returns":
        cause = f"Column {quote(name)} holds returns, which have no high and low"
    else:
        cause = f"No columns were found with the high and low of {quote(name)}"
    return ReadError(
        f"{cause}; give prices with the columns High, Low and Close, or use the returns "
        f"alone, {remedy('with read_returns', 'without --ranges')}."
    )


def _ticker(layout: Layout, position: int, series: DatedColumn, row: int) -> str:
    """Return the ticker of the series in `row`, or '' if the file names none."""
    columns = [layout.name(at) for at in layout.non_date if is_ticker_column(layout, at)]
    labels = (series.labels[name][row].strip() for name in columns if name in series.labels)
    in_header = layout.ticker(position) or layout.header_ticker(position)
    return layout.options.ticker or in_header or next(labels, "")
