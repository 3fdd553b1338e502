"""Telling a series of levels, such as prices or a cumulative P&L, from a series of returns."""

from __future__ import annotations

import math

import numpy as np

from hgmfam._typing import Array

_FEWEST_VALUES = 10
# Interest on cash is as persistent as a price. In percent or as a decimal, a day's interest is
# below the first of these, and a month's is below the second.
_MOST_DAILY_INTEREST, MOST_MONTHLY_INTEREST = 0.1, 2.0


def find_levels(samples: Array) -> list[int]:
    """The rows of `samples` that look like levels. Each row is in time order, and may have NaN."""
    # To save time on a large panel, first pass over the rows that are clearly returns: at about
    # 100 evenly spaced dates, their changes are larger than their deviations from the mean.
    step = max(1, samples.shape[1] // 100)
    before, after = samples[:, :-1:step], samples[:, 1::step]
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.abs(after - before)
        usable = np.isfinite(changes)
        count = usable.sum(axis=1)
        deviations = np.abs(before - (before.sum(axis=1, where=usable) / count)[:, None])
        are_larger = changes.sum(axis=1, where=changes > 0) > deviations.sum(axis=1, where=usable)
    are_returns = are_larger & (count >= 9)
    return [row for row in np.flatnonzero(~are_returns).tolist() if _is_level(samples[row])]


def _is_level(values: Array) -> bool:
    """
    Test by von Neumann's ratio, which is the mean squared change divided by the variance.

    The ratio is near 2 for returns, and of the order of 10 / n for a random walk of n steps.
    """
    values = values[np.isfinite(values)]
    if values.size < _FEWEST_VALUES or values.min() == values.max():
        return False
    scaled = values / np.abs(values).max()
    ratio = np.mean(np.diff(scaled) ** 2) / scaled.var()
    if values.min() > 0 and values.max() >= _MOST_DAILY_INTEREST:
        return bool(ratio < 0.5) and not _is_interest(values)  # an autocorrelation above 0.75
    # Other values may well be returns, so the evidence must be stronger. The limit is lower in a
    # short sample, where returns can trend by chance, and in a long one, where it can tell a
    # random walk from overlapping returns.
    if ratio >= min(0.5, values.size / 100, max(100 / values.size, 0.05)):
        return False
    return (
        _changes_accumulate(scaled) and not _is_sorted_sample(values) and not _is_interest(values)
    )


def _changes_accumulate(values: Array) -> bool:
    """Whether changes grow with the horizon, unlike those of noise around a mean that shifts."""
    # Over four steps, the changes of a random walk are twice as large as over one.
    return bool(np.abs(values[4:] - values[:-4]).mean() > 1.25 * np.abs(np.diff(values)).mean())


def _is_sorted_sample(values: Array) -> bool:
    """Whether these are returns in order of size, which is harmless to a test of normality."""
    changes = np.diff(values)
    turns = np.count_nonzero(np.diff(changes[changes != 0] > 0))
    # A few turns are allowed, for sorted samples that are joined end to end.
    return bool(values.min() < 0 < values.max() and turns <= 0.02 * np.count_nonzero(changes))


def _is_interest(values: Array) -> bool:
    """Whether persistent values may be the returns on cash, which follow the interest rate."""
    low, high = values.min(), values.max()
    if abs(low) >= _MOST_DAILY_INTEREST or high >= MOST_MONTHLY_INTEREST:
        return False
    if -0.01 < low <= 0 and high < 0.03:  # daily interest, through a time of negative rates
        return True
    # A low price or a small P&L changes nearly every period, and unpredictably. An interest rate
    # stays unchanged for a while or moves in cycles, and rounding makes its changes reverse.
    changes = np.diff(values)
    signs = np.sign(changes - np.median(changes))
    autocorrelation = np.mean(signs[1:] * signs[:-1])
    limit = max(0.15, 3 / math.sqrt(changes.size))
    return bool(np.mean(changes == 0) > 0.15 or abs(autocorrelation) > limit)
