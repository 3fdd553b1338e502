"""Put the highs and lows of a series on the basis of its close, across splits and dividends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import warning
from hgmfam.reading.cells.vocabulary import RETURN, price_rank
from hgmfam.reading.errors import ReadError, SplitError, argument, quote
from hgmfam.reading.layout.price_fields import is_adjusted
from hgmfam.reading.options import Options
from hgmfam.reading.returns.conversion import build_returns, raw_values
from hgmfam.reading.returns.price_checks import adjust_to_reported
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog

_ROUNDING = 1e-4  # how far, as a share of the price, a close may lie outside its range
_SMALLEST_SPLIT = 0.04
_DAYS_ON_ONE_SIDE = 10  # a close outside its range for this long is on another basis


def without_splits(close: DatedColumn, options: Options, log: ReadLog) -> DatedColumn:
    """
    Adjust a close that would be refused because the file's own returns show a split.

    The usual remedy is to read those returns, but they have no high and low.
    """
    try:
        if close.companions_named(RETURN):
            build_returns(close, options, ReadLog(options.bad_rows))
    except SplitError:
        return adjust_to_reported(close, log)
    return close


def build_prices(
    columns: Sequence[DatedColumn], rows: Array, options: Options, log: ReadLog
) -> dict[str, Array]:
    """Return the high, low and close in `rows`. `columns` is close, high, low and other closes."""
    for column in columns[:3]:
        # Text is an error. In a frame, an infinite quote only gets the warning below.
        cells = map(column.cell, rows[np.isinf(column.values[rows])])
        if not (options.is_lenient and set(cells) <= {"inf", "-inf"}):
            raw_values(column, rows, options)
    # All rows are used, so that the basis does not depend on the dates that were asked for.
    order = np.argsort(columns[0].timestamps, kind="stable")
    close, high, low, *others = (_positive(one, options)[order] for one in columns)
    is_complete = ~np.isnan(high * low * close)
    if not (is_complete.any() or options.is_lenient):
        raise ReadError(f"Columns {_names(columns)} have no values; read the closes alone.")
    if (high < low).sum() > (high > low).sum() and not options.is_lenient:
        raise ReadError(
            f"Columns {_names(columns)} are not the high and low, as the first is mostly the "
            "smaller; give the columns the headings High, Low and Close."
        )
    # The high and low share their basis with whichever close lies between them most often.
    bases = [*others, close, *(_adjust_for_splits(raw, close, high, low) for raw in others)]
    factor = close / max(bases, key=lambda basis: (_side(basis, high, low) == 0).sum())
    side = _side(close, factor * high, factor * low)[is_complete & (high > low)]
    if _has_other_basis(columns, side):
        factor = np.full(len(close), np.nan)
        factor[is_complete] = _estimate_factor(*np.array([close, high, low])[:, is_complete])
        message = (
            f"Columns {_names(columns)} are not on the basis of {quote(columns[0].name)}, which "
            f"lies outside them on {(side != 0).sum():,} days. They were rescaled by an estimated "
            "factor, so they are approximate; for exact ones, export the unadjusted close too."
        )
        names = [column.name for column in columns[1:3]]
        log.findings.append(warning("range_adjustment_estimated", message, names))
    # A pair of zeros is a vendor's mark for a missing range, but a single one is a wrong quote.
    quotes = np.array([one.values[rows] for one in columns[1:3]])
    places = np.argsort(order)[rows]
    is_lone = (np.isnan(high) != np.isnan(low))[places] & ~np.isnan(quotes).any(axis=0)
    if len(wrong := rows[is_lone | (np.isinf(quotes).any(axis=0) & options.is_lenient)]):
        message = (
            f"One of the columns {_names(columns)} is not positive or not finite on "
            f"{wrong.size:,} of the days, the last time {columns[0].place(wrong[-1])}. Those "
            "values are read as missing."
        )
        log.findings.append(warning("range_not_positive", message, map(columns[0].label, wrong)))
    prices = {"high": factor * high, "low": factor * low, "close": close}
    return {name: values[places] for name, values in prices.items()}


def _positive(column: DatedColumn, options: Options) -> Array:
    """Return the prices by row, with NaN for anything that is not a positive number."""
    values = np.abs(column.values) if options.negative_prices == "absolute" else column.values
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def _names(columns: Sequence[DatedColumn]) -> str:
    return f"{quote(columns[1].name)} and {quote(columns[2].name)}"


def _side(close: Array, high: Array, low: Array) -> Array:
    """Return 1 where the close is above its range, -1 below it, 0 inside, and NaN if unknown."""
    limits = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
    return np.sign(close - np.clip(close, np.minimum(*limits), np.maximum(*limits)))


def _adjust_for_splits(raw: Array, close: Array, high: Array, low: Array) -> Array:
    """Apply to `raw` those large steps of `close / raw` that the high and low also show."""
    ratios = pd.DataFrame(np.log([close / raw, np.sqrt(high * low) / raw]).T)
    steps, seen = ratios.ffill().diff().to_numpy().T
    is_split = (np.abs(steps) > _SMALLEST_SPLIT) & (np.abs(seen - steps) < np.abs(steps) / 2)
    total = np.where(is_split, steps, 0).cumsum()
    return raw * np.exp(total - total[-1])


def _has_other_basis(columns: Sequence[DatedColumn], side: Array) -> bool:
    """Whether the close is outside its range for so long that bad quotes cannot explain it."""
    heading, share_outside = columns[0].heading, np.count_nonzero(side) / max(1, len(side))
    if share_outside > 0.25 and not price_rank(heading):
        raise ReadError(
            f"Columns {_names(columns)} are not the high and low of {quote(columns[0].name)}, "
            f"which lies outside them on {share_outside:.0%} of days; choose the close with "
            f"{argument('column')}."
        )
    if not side.any() or not (is_adjusted(heading) or share_outside > 0.25):
        return False
    return bool((pd.Series(side).rolling(_DAYS_ON_ONE_SIDE).mean().abs() == 1).any())


def _estimate_factor(close: Array, high: Array, low: Array) -> list[float]:
    """
    Estimate the adjustment factor, which is constant between splits and dividends.

    Each day keeps the previous day's factor, changed as little as puts the close inside the range.
    So no estimate uses later prices.
    """
    factors = [close[0] / np.sqrt(high[0] * low[0])]
    for smallest, largest in zip(close / high, close / low, strict=True):
        factors.append(min(max(factors[-1], smallest), largest))
    return factors[1:]
