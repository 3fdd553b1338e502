"""Convert a dated column into returns, handling order, missing values and the date window."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, option, warning
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.cells.vocabulary import CLOSE, LAST, PRICE, price_rank
from hgmfam.reading.errors import ReadError, argument, bad_row, count, line_error, quote
from hgmfam.reading.options import Options
from hgmfam.reading.returns.price_checks import check_joined_series, check_prices
from hgmfam.reading.returns.prices_or_returns import detect_kind, has_negated_prices
from hgmfam.reading.returns.repeated_dates import drop_repeats
from hgmfam.reading.returns.stale_prices import find_stale_rows
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog

# The kind of a long column is judged from blocks of rows spread evenly over it.
_BLOCKS, _BLOCK_ROWS = 20, 1000
_MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0)


def build_returns(
    column: DatedColumn, options: Options, log: ReadLog, days: Array | None = None
) -> tuple[Array, Array, str]:
    """
    Return the returns (oldest first), the rows used, and the kind of the column.

    For prices there is one more row than returns. If `days` is given, only the rows with those
    timestamps are used.
    """
    kind = options.kind
    log.findings += _check_adjustment(column, options)
    if options.negative_prices == "absolute":
        kind = kind or column_kind(column, options)
        column = dataclasses.replace(column, values=np.abs(column.values))
    values, timestamps = column.values, column.timestamps
    # From here on `rows` lists the rows still in use, oldest first.
    rows = _present_rows(column, log)
    kind = kind or _kind_of_rows(column, rows, options)
    if kind == "returns" and column.spelling.scale_error is not None:
        raise column.spelling.scale_error
    if kind == "prices":
        rows = _drop_truncated_price(column, rows, log)
    if days is not None:
        reason = "on a day that others lack" + (", or stale" if options.drop_stale else "")
        rows = log.drop(reason, rows, ~np.isin(timestamps[rows], days))
    is_bad = np.isinf(values) | ((values <= 0) & (kind == "prices"))
    if options.bad_rows == "drop":
        # Before the window is cut, so that the price before `start` is a good one.
        rows = _drop_bad_values(column, rows, is_bad, options, log)
    # The whole file is used, because a short window holds too few weekends and holidays.
    drops_stale = options.drop_stale and days is None
    stale_days = _stale_days(column, rows[~is_bad[rows]], kind) if drops_stale else np.empty(0)
    rows = _select_window(column, rows, kind, options, log)
    rows = _drop_bad_values(column, rows, is_bad, options, log)
    rows = drop_repeats(column, rows, options.duplicates, log)
    if drops_stale:
        is_stale = np.isin(timestamps[rows], stale_days)
        is_stale[:1] &= kind == "returns"  # the first return needs the price before it
        rows = log.drop("stale price", rows, is_stale)
    if len(rows) < 1 + (kind == "prices" and not options.is_lenient):
        raise ReadError(
            f"Column {quote(column.name)} has too few values for one return; read a longer file."
        )
    if kind == "returns":
        log.findings += check_joined_series(column, rows, np.zeros(len(rows)))
        return values[rows], rows, kind
    moves = np.diff(np.log(values[rows]))
    log.findings += check_prices(column, rows, moves) if len(moves) else []
    return 100 * moves, rows, kind


def column_kind(column: DatedColumn, options: Options) -> str:
    """Return whether `column` holds "prices" or "returns". Raise an error if that is unclear."""
    _check_adjustment(column, options)
    return _kind_of_rows(column, _present_rows(column, ReadLog("drop")), options)


def days_with_prices(column: DatedColumn, options: Options) -> Array:
    """Return the timestamps at which `build_returns` would use a price or reject a bad one."""
    if options.negative_prices == "absolute":
        column = dataclasses.replace(column, values=np.abs(column.values))
    rows = _drop_truncated_price(column, _present_rows(column, ReadLog("drop")), ReadLog("drop"))
    values = column.values[rows]
    is_kept = (np.isfinite(values) & (values > 0)) | (options.bad_rows == "error")
    days = np.unique(column.timestamps[rows[is_kept]])
    if options.drop_stale:
        return np.setdiff1d(days, _stale_days(column, rows[is_kept], "prices"))
    return days


def _stale_days(column: DatedColumn, rows: Array, kind: str) -> Array:
    """Return the timestamps among `rows` at which the market was closed."""
    days, firsts = np.unique(column.timestamps[rows], return_index=True)
    return np.asarray(days[find_stale_rows(column, rows[firsts], kind)])


def later_dates(columns: Sequence[DatedColumn], returns: pd.Index, options: Options) -> pd.Index:
    """Return the labels of the rows after the `returns`, up to `end`, that have no usable value."""
    if columns[0].dates is None:
        count = min(np.isfinite(one.values)[::-1].argmax() for one in columns)
        return pd.RangeIndex(len(returns), len(returns) + count)
    end = np.inf if options.end is None else options.end.value
    later, filled = set[int](), set[int]()
    for column in columns:
        rows = np.flatnonzero((column.timestamps > returns[-1].value) & (column.timestamps <= end))
        later.update(column.timestamps[rows])
        if len(columns) > 1:  # dates that only some assets lack have a warning of their own
            filled.update(column.timestamps[rows[np.isfinite(column.values[rows])]])
    return columns[0].index(np.array(sorted(later - filled), np.int64))


def raw_values(column: DatedColumn, rows: Array, options: Options) -> Array:
    """Return the numbers in some rows of `column`, NaN where there is none."""
    if column.spelling.scale_error is not None:
        raise column.spelling.scale_error
    values = column.values[rows]
    is_text = np.isinf(values)
    if is_text.any() and options.bad_rows == "error":
        raise _explain_value(column, rows[is_text].min(), options)
    return np.where(is_text, np.nan, values)


def _check_adjustment(column: DatedColumn, options: Options) -> list[Finding]:
    """Report an adjusted close that is negative where the unadjusted one is not."""
    values = column.values
    for name, close in column.companions_named(CLOSE | LAST | PRICE).items():
        rows = np.flatnonzero((values < 0) & (close > 0))
        if price_rank(name) and len(rows := rows[~_coded_as_missing(values)[rows]]):
            message = (
                f"Column {quote(column.name)} is negative in {count(len(rows), 'row')}, such as "
                f"{column.place(rows[0])}. If dividends were subtracted from it, even its positive "
                f"values give false returns; pass {option('column', name)}."
            )
            settings = options.negative_prices, options.bad_rows, options.start, options.end
            if settings == ("error", "error", None, None) and options.kind != "returns":
                raise ReadError(message)
            return [warning("adjusted_close_negative", message, map(column.label, rows.tolist()))]
    return []


def _present_rows(column: DatedColumn, log: ReadLog) -> Array:
    """Return the rows that have a value, oldest first."""
    values, timestamps = column.values, column.timestamps
    rows = log.drop("missing", np.arange(len(values)), np.isnan(values))
    if (values <= max(_CRSP_CODES)).any():
        rows = log.drop("coded as missing", rows, _coded_as_missing(values)[rows])
    if not len(rows):
        raise ReadError(f"Column {quote(column.name)} has no values; choose another column.")
    if np.isinf(values[rows]).all():
        cause = f"{column.quoted(rows[0])} is not a number, nor is any other"
        raise line_error(column.lines[rows[0]], f"{cause}; choose another column.")
    return np.asarray(rows[np.argsort(timestamps[rows], kind="stable")])


def _coded_as_missing(values: Array) -> Array:
    is_usual, is_crsp = np.isin(values, _MISSING_CODES), np.isin(values, _CRSP_CODES)
    others = values[~is_usual & ~is_crsp & np.isfinite(values)]
    # The codes are ordinary values in a series of that size: -99 among large profits and
    # losses, and -66 among returns in percent.
    is_usual &= (others < -50).sum() <= len(values) / 100
    is_crsp &= len(others) > 0 and others.min() >= -1 and np.median(np.abs(others)) < 0.25
    return np.asarray(is_usual | is_crsp)


def _kind_of_rows(column: DatedColumn, rows: Array, options: Options) -> str:
    if len(rows) > _BLOCKS * _BLOCK_ROWS:
        rows = np.concatenate([part[:_BLOCK_ROWS] for part in np.array_split(rows, _BLOCKS)])
    # Rows of one date may be of several series, which is reported later.
    values = column.values[rows[np.append(True, np.diff(column.timestamps[rows]) != 0)]]
    values = values[np.isfinite(values)]
    if not len(values):
        raise _explain_value(column, rows[0], options)
    kind = detect_kind(values, column.heading, column.spelling.is_percent)
    is_negated = kind is None and has_negated_prices(values)
    if options.negative_prices == "absolute":
        if kind == "returns":
            raise ReadError(
                f"Column {quote(column.name)} holds returns, whose signs matter; leave out "
                f"{argument('negative_prices')}."
            )
        kind = "prices" if is_negated else kind
    if kind is None:
        raise ReadError(
            f"Column {quote(column.name)}, with values from {values.min():g} to "
            f"{values.max():g}, is not clearly prices or returns; pass "
            f"{option('kind', 'prices')} or {option('kind', 'returns')}."
            + (f" {_midpoints()}." if is_negated and values.max() > 0 else "")
        )
    return kind


def _drop_truncated_price(column: DatedColumn, rows: Array, log: ReadLog) -> Array:
    """Drop a last line such as '2024-01-02,47' that ends a file of prices like 4742.83."""
    values, last = column.values, len(column.lines) - 1
    if not column.may_be_truncated or last < 2 or not np.isfinite(values[last - 2 :]).all():
        return rows
    has_lost_digits = column.spelling.decimal not in column.cell(last)
    if has_lost_digits and 0 < values[last] < min(values[last - 2 : last]) / 5:
        return log.drop("cut short", rows, rows == last)
    return rows


def _select_window(
    column: DatedColumn, rows: Array, kind: str, options: Options, log: ReadLog
) -> Array:
    start, end, timestamps = options.start, options.end, column.timestamps
    if (start is None and end is None) or not len(rows):
        return rows
    if column.dates is None:
        bounds = f"{argument('start')} and {argument('end')}"
        raise ReadError(f"The table has no dates to select by; leave out {bounds}.")
    written = pd.DatetimeIndex(column.dates.local[rows].view("M8[ns]"))
    inside = (written >= (start or written.min())) & (written <= (end or written.max()))
    if kind == "prices":
        # The first price has no return, and each later one needs the price before it.
        inside &= timestamps[rows] != timestamps[rows[0]]
        if inside.any():
            inside |= timestamps[rows] == timestamps[rows[inside.argmax() - 1]]
    if not inside.any():
        raise ReadError(
            f"No return falls between start and end; the data run from {written.min():%Y-%m-%d} "
            f"to {written.max():%Y-%m-%d}, so widen {argument('start')} or {argument('end')}."
        )
    return log.drop("outside the dates asked for", rows, ~inside)


def _drop_bad_values(
    column: DatedColumn, rows: Array, is_bad: Array, options: Options, log: ReadLog
) -> Array:
    bad = is_bad[rows]
    in_file_order = np.sort(rows[bad])
    negative = in_file_order[column.values[in_file_order] < 0]
    is_explained = any(map(price_rank, column.companions))  # by `_check_adjustment`
    if len(negative) and not is_explained and has_negated_prices(column.values[rows]):
        cause = f"the price {column.quoted(negative[0])} is negative"
        error = line_error(column.lines[negative[0]], f"{cause}; {_midpoints()}.")
        if options.bad_rows == "error":
            raise error
        message, days = f"{error} They were dropped.", map(column.label, negative)
        log.findings.append(warning("negative_prices_dropped", message, days))
    is_text = np.isinf(column.values[in_file_order])
    for reason, marked in (("unreadable", is_text), ("not positive", ~is_text)):
        log.reject(reason, marked, lambda at: _explain_value(column, in_file_order[at], options))
    return np.asarray(rows[~bad])


def _midpoints() -> str:
    keep = option("negative_prices", "absolute")
    return f"CRSP marks a bid-ask midpoint with a minus, and {keep} keeps such prices"


def _explain_value(column: DatedColumn, row: int, options: Options) -> ReadError:
    line, cell, where = column.lines[row], column.cell(row), column.quoted(row)
    if np.isfinite(column.values[row]):
        other = "" if options.kind else f", or {option('kind', 'returns')} if these are returns"
        return bad_row(line, f"the price {where} is not positive and has no log return", other)
    if is_number(cell) and "e" not in cell.lower():
        mark = column.spelling.decimal
        return bad_row(line, f"{where} does not fit the column's decimal mark {mark!r}")
    return bad_row(line, f"{where} is not a number")
