"""The variance proxy that comes from each day's high and low."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, collected, issue, remedy, warning
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.proxy.alignment import days_text
from hgmfam.inputs.time_order import check_time_order
from hgmfam.reading.frames import frame_prices

# A settlement price may lie just outside the day's trades, but seldom by half of their range.
_MAX_SHARE_OUTSIDE = 0.1
_ROUNDING = 0.01  # in percent of the price
# A high or low that is a factor of 3 beyond both closes is an error, such as a misplaced decimal
# point. The later check for outliers would miss a run of those, as they become the usual level.
_MAX_SWING = 100 * math.log(3)
# Ranges are misdated if the closes fit those of a neighbouring row this many times better.
_MISDATED_FACTOR = 4


class Ranges(NamedTuple):
    """What a frame of prices gives to a model."""

    #: 100 times the log returns of the adjusted close; NaN where the close is missing.
    returns: pd.Series
    #: The range variance on the same rows.
    variance: pd.Series
    #: The findings about the prices, which have been issued.
    findings: list[Finding]
    #: The adjusted closes, with one more row at the start.
    closes: pd.Series


def range_variance(prices: pd.DataFrame) -> pd.Series:
    """
    Estimate each day's variance from its high, its low and its close.

    With r the log return, and H and L the log high and low relative to the previous close, this
    is Garman and Klass's estimator on the true range, so it includes the overnight gap::

        (max(H, r, 0) - min(L, r, 0))^2 / 2 - (2 ln 2 - 1) r^2

    Parameters
    ----------
    prices : DataFrame
        One asset's prices, with a high, a low and a close. Its dates, headings and adjustments are
        read as `read_prices` reads those of a file.

    Returns
    -------
    Series
        The variance in squared percent, on the dates of the returns. It is NaN where the high or
        the low is missing, or the two are equal. It is also NaN, with a warning, where they are
        impossible: not positive, in the wrong order, or far from the close.

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam import range_variance
    >>> prices = pd.DataFrame({"high": [101, 103], "low": [99, 100], "close": [100, 101]})
    >>> range_variance(prices).round(2).tolist()
    [3.99]
    """
    ranges = ranges_of(prices)
    if ranges.returns.isna().all():
        raise ValueError("prices must have at least 2 closes; got 1.")
    return ranges.variance[ranges.returns.notna().to_numpy()]


def ranges_of(prices: pd.DataFrame) -> Ranges:
    """The returns and the range variance of `prices`, with a warning for impossible ranges."""
    if not isinstance(prices, pd.DataFrame):
        raise TypeError(
            f"prices must be a pandas DataFrame with columns high, low and close; got "
            f"{type(prices).__name__}. To read a file, use read_prices."
        )
    with collected() as findings:
        prices, name = frame_prices(prices)
        check_time_order(prices.index, "prices")
    table, index = prices.to_numpy().T, prices.index
    # A return spans any missing closes before it, and the rows up to the first close have none.
    days = np.flatnonzero(~np.isnan(table[2]))
    returns = np.full(len(index), np.nan)
    returns[days[1:]] = 100 * np.log(table[2, days[1:]] / table[2, days[:-1]])
    closes = pd.Series(table[2], index, name=name).iloc[days[0] :]
    rows = slice(days[0] + 1, None)
    table, returns, index = table[:, rows], returns[rows], index[rows]

    with np.errstate(all="ignore"):
        high, low = 100 * np.log(table[:2] / table[2])
        # Like the high and the low, both closes are measured from the day's own.
        upper_close, lower_close = np.maximum(-returns, 0), np.minimum(-returns, 0)
        top, bottom = np.maximum(high, upper_close), np.minimum(low, lower_close)
        width, outside = high - low, np.maximum(low, -high)
    variance = (top - bottom) ** 2 / 2 - (2 * math.log(2) - 1) * returns**2
    swing = np.maximum(top - upper_close, lower_close - bottom)
    plausible = (width > 0) & (outside <= width + _ROUNDING) & (swing < _MAX_SWING)
    variance[~plausible] = np.nan

    # Vendors fill in a range that they lack with one price, or with zeros.
    quoted = ~np.isnan(table).any(axis=0) & (table[0] != table[1])
    far_outside = (width > 0) & (outside > width / 2 + _ROUNDING)
    faults = ~plausible[quoted], far_outside[quoted]
    findings += issue(*_range_warnings(table[:, quoted], index[quoted], *faults))
    variances = pd.Series(variance, index, name="range_variance")
    return Ranges(pd.Series(returns, index, name=name), variances, findings, closes)


def _range_warnings(
    prices: Array, labels: pd.Index, impossible: Array, close_outside: Array
) -> Iterator[Finding]:
    if close_outside.sum() > max(_MAX_SHARE_OUTSIDE * labels.size, 2):
        message = (
            f"The close is well outside the day's range on {close_outside.mean():.0%} of the days, "
            f"the last time on {label_text(labels[close_outside][-1])}. {impossible.sum()} ranges "
            f"are left out, and others may be distorted. {_why_outside(*prices)}"
        )
        yield warning("close_outside_range", message, labels[close_outside])
    elif impossible.any():
        message = (
            f"The high or the low is wrong {days_text(labels[impossible])}: the low is above the "
            "high or not positive, or one of them is far from the close. Those ranges are left "
            "out. Correct the prices to have them used."
        )
        yield warning("range_impossible", message, labels[impossible])


def _why_outside(high: Array, low: Array, close: Array) -> str:
    """The likely cause of closes that are often outside their range, and its remedy."""
    previous, own, following = (
        np.count_nonzero((close > np.roll(high, shift)) | (close < np.roll(low, shift)))
        for shift in (1, 0, -1)
    )
    if _MISDATED_FACTOR * previous < own:
        return (
            "The closes fit the previous row's range, so the high and low seem to be dated a day "
            f"early, and the forecasts see the future. Move both down by one row{_shift(1)}."
        )
    if _MISDATED_FACTOR * following < own:
        return (
            "The closes fit the next row's range, so the high and low seem to be dated a day late. "
            f"Move both up by one row{_shift(-1)}."
        )
    return (
        "That happens when the close is adjusted for splits and dividends and the high and low are "
        "not. Give the unadjusted close as 'Close' and the adjusted one as 'Adj Close'."
    )


def _shift(rows: int) -> str:
    return remedy(f" with shift({rows})", "")
