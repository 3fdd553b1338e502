"""Distinguish a price that is repeated while the market is closed from a true return of zero."""

from __future__ import annotations

import numpy as np
import pandas as pd
from dateutil.easter import easter

from hgmfam._typing import Array
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.dates import DAY
from hgmfam.reading.rows.dated_column import DatedColumn

_SHARE_WHEN_CLOSED = 0.75  # the share of zeros on a recurring day that marks it as closed
_CHANCE = 0.002  # zeros are a holiday or a halt if they are less likely than this by chance


def find_stale_rows(column: DatedColumn, rows: Array, kind: str) -> Array:
    """Mark the `rows` (oldest first) whose return is zero only because there was no trading."""
    values = column.values[rows]
    is_zero = values == 0 if kind == "returns" else np.append(False, values[1:] == values[:-1])
    # A price that never moves is cash, not a stale quote.
    if not is_zero.any() or is_zero[1:].all():
        return np.zeros(len(rows), bool)
    has_traded = _shows_trading(column, rows)
    # The absence of volume counts only where the file had volume when the price last moved.
    last_move = np.maximum.accumulate(np.where(is_zero, 0, np.arange(len(rows))))
    is_idle = is_zero & ~has_traded
    stale = is_idle & has_traded[last_move]
    # Without dates, the rows are taken to be consecutive days.
    local = rows * DAY if column.dates is None else column.dates.local[rows]
    is_open = np.ones(len(rows), bool)
    for groups in (local // DAY % 7, local % DAY):  # weekends and nights
        is_open[is_open] = ~_in_closed_group(is_idle[is_open], groups[is_open], max_chance=1)
    if column.dates is not None:
        for groups in holiday_keys(pd.DatetimeIndex(local.view("M8[ns]"))):
            is_open[is_open] = ~_in_closed_group(is_idle[is_open], groups[is_open], _CHANCE)
    stale |= ~is_open
    stale[is_open] |= _in_long_run(is_idle[is_open])
    return np.asarray(stale)


def _shows_trading(column: DatedColumn, rows: Array) -> Array:
    """Mark the rows with a volume or a range that is positive and not copied from the last row."""
    highs, lows = (column.companions_named(names) for names in (vocabulary.HIGH, vocabulary.LOW))
    ranges = [high - low for high, low in zip(highs.values(), lows.values(), strict=False)]
    has_traded = np.zeros(len(rows), bool)
    for measure in [*ranges, *column.companions_named(vocabulary.VOLUME).values()]:
        values = np.nan_to_num(measure[rows], posinf=0)
        has_traded |= (values > 0) & (values != np.roll(values, 1))
    return has_traded


def _in_closed_group(is_zero: Array, groups: Array, max_chance: float) -> Array:
    """Mark the zeros of each group that has mostly zeros, and more than chance would give."""
    codes = pd.factorize(groups)[0]
    zeros, sizes = np.bincount(codes, is_zero), np.bincount(codes)
    is_unlikely = (zeros > 1) & (is_zero.mean() ** zeros < max_chance)
    return np.asarray(is_zero & (is_unlikely & (zeros >= _SHARE_WHEN_CLOSED * sizes))[codes])


def holiday_keys(dates: pd.DatetimeIndex) -> list[Array]:
    """Return ways to group the dates, such that each yearly holiday is a group in one of them."""
    month, day, weekday = (part.to_numpy() for part in (dates.month, dates.day, dates.day_of_week))
    easters = {year: easter(year).timetuple().tm_yday for year in dates.year.unique()}
    return [
        100 * month + day,  # such as 25 December
        100 * month + 10 * weekday + (day - 1) // 7,  # such as the third Monday of January
        100 * month + 10 * weekday + (dates.days_in_month.to_numpy() - day) // 7,  # or the last
        np.asarray(dates.day_of_year - dates.year.map(easters)),
    ]


def _in_long_run(is_zero: Array) -> Array:
    """Mark the runs of zeros that are too long to be chance, given how often a run begins."""
    begins = is_zero & ~np.append(False, is_zero[:-1])
    runs = np.cumsum(begins)
    lengths = np.bincount(runs, is_zero)
    chance_of_zero = begins.sum() / (np.count_nonzero(~is_zero) + 1)
    is_unlikely = len(is_zero) * chance_of_zero**lengths < _CHANCE
    return np.asarray(is_zero & is_unlikely[runs])
