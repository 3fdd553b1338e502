"""Find faults in a variance proxy. These checks warn, and change no forecast."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from hgmfam._typing import Array
from hgmfam.findings import Finding, note, remedy, warning
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.proxy.alignment import days_text
from hgmfam.inputs.history.proxy.scaling import MONTH, OUTLIER_RATIO, is_observed, outlier_ratios

# Real intraday crashes also give outliers, so an old one below this ratio gets only a note.
_WARNING_RATIO = 200.0
# A value that is high but no outlier is used. It gets a warning while it dominates the forecast.
_HIGH_RATIO, _LATEST_DAYS = 15.0, 5
_MAX_SHARE_MISSING = 0.5
# The statistical checks need this many values. The timing is also checked in blocks, since
# vendors change their conventions.
_MIN_VALUES, _BLOCK = 80, 500
_RECENT_DECAY, _SURE_MARGINS = 0.9, 1.3
# On a typical day, a range or a realized variance changes by more than this, and usually so does
# its square root. An implied or a moving variance changes by less.
_MAX_SMOOTH_CHANGE = 0.15
# The elasticity of the squared returns is about 1 for a variance and 2 for a volatility. For a
# smooth proxy it is higher and less stable, because of the risk premium in an implied variance.
_MAX_ELASTICITY, _MAX_SMOOTH_ELASTICITY = 1.35, 1.75
_ELASTICITY_DAYS, _TREND_BLOCKS = 10, 51
# A change in the level of the proxy suggests other units or another source. These are the factors
# for averages over so many months, and for one day. The longer the average, the less it varies.
_UNITS_FACTORS, _SUDDEN_UNITS_FACTOR = {1: 30.0, 3: 10.0, 6: 4.0}, 200.0
# On a typical day, the VIX squared changes by about 7%, and a price by much less. The rank
# correlation of the VIX's changes with the returns can exceed 0.9 in size.
_MAX_PRICE_CHANGE, _PRICE_CORRELATION = 0.025, 0.97


def proxy_counts(returns: pd.Series, proxy: Array | None) -> dict[str, int] | None:
    """The number of days on which the proxy is missing, and on which it is an outlier."""
    if proxy is None:
        return None
    observed = is_observed(proxy)
    outliers = np.count_nonzero(outlier_ratios(returns.to_numpy()[observed], proxy[observed]))
    return {"n_missing": int(proxy.size - observed.sum()), "n_outliers": int(outliers)}


def proxy_findings(series: pd.Series, proxy: Array | None) -> list[Finding]:
    """The findings about the aligned `proxy` of the returns in `series`. None is issued here."""
    if proxy is None:
        return []
    returns, labels = series.to_numpy(), series.index
    days = np.flatnonzero(is_observed(proxy))
    ratios = outlier_ratios(returns[days], proxy[days], _HIGH_RATIO)
    found = [*_missing_values(days, labels), *_small_latest_values(proxy[days], labels[days])]
    kept = days[ratios <= OUTLIER_RATIO]
    if kept.size >= _MIN_VALUES:
        # Each of these faults distorts the checks after it, so only the first is reported.
        values = proxy[kept]
        fault = (
            _price_for_variance(returns[kept], values)
            or _wrong_timing(returns, kept, values, labels)
            or _volatility_for_variance(returns[kept], values)
            or _change_of_units(returns[kept], values, labels[kept])
        )
        found += [fault] if fault else []
    return [*found, *_outliers(ratios, days, labels)]


def _outliers(ratios: Array, days: Array, labels: pd.Index) -> Iterator[Finding]:
    def described(marked: Array, effect: str) -> tuple[str, pd.Index]:
        message = (
            f"The variance proxy {days_text(labels[days[marked]])} is over "
            f"{math.floor(ratios[marked].min()):,} times its usual level, far more than the return "
            f"explains, {effect}"
        )
        return message, labels[days[marked]]

    left_out = ratios > OUTLIER_RATIO
    if days.size > MONTH:  # with fewer values, none is used
        is_latest = days >= max(len(labels) - _LATEST_DAYS, days[MONTH])
        if (high := (ratios > 0) & ~left_out & is_latest).any():
            effect = (
                "and it raises the forecast. If it is an error, such as a wrong high or low, "
                "correct it or mark it as missing."
            )
            yield warning("proxy_high_value", *described(high, effect))
    effect = (
        "so it is left out. That may be an error, such as a wrong high or low. If it was a real "
        "swing within the day, the risk just after it is understated."
    )
    serious = (ratios > _WARNING_RATIO) | (left_out & (days >= len(labels) - MONTH))
    if serious.any():
        yield warning("proxy_outlier", *described(serious, effect))
    if (old := left_out & ~serious).any():
        yield note("proxy_old_outlier", *described(old, effect))


def _missing_values(days: Array, labels: pd.Index) -> Iterator[Finding]:
    size, meaning = len(labels), "missing, zero or unchanged"
    if days.size <= MONTH or days.size < (1 - _MAX_SHARE_MISSING) * size:
        message = (
            f"The variance proxy is {meaning} on {size - days.size} of the {size} rows, where the "
            "squared returns take its place. With so few values it may not help: start the "
            "sample where the proxy starts, or forecast without it."
        )
        yield warning("proxy_mostly_missing", message)
    if days.size and days[-1] < size - 1:
        message = (
            f"The variance proxy is {meaning} on the latest rows, from "
            f"{label_text(labels[days[-1] + 1])} on, so the forecast uses their squared returns "
            "instead. Supply the values if you have them."
        )
        yield warning("proxy_latest_missing", message, labels[days[-1] + 1 :])


def _small_latest_values(values: Array, labels: pd.Index) -> Iterator[Finding]:
    """Warn of a fall in the units that is too recent for `_change_of_units` to find."""
    if values.size < 2 * MONTH:
        return
    usual = np.median(values[-2 * MONTH : -MONTH])
    if values[-1] < usual / _SUDDEN_UNITS_FACTOR:
        message = (
            f"The variance proxy of {label_text(labels[-1])} is {values[-1]:.2g}, against "
            f"{usual:.2g} a month earlier. If its units have changed, the forecast is too low: put "
            "all of it in the same units."
        )
        yield warning("proxy_latest_small", message, labels[-1:])


def _ranges_option() -> str:
    return f"for highs, lows and closes, use {remedy('RiskModel.from_prices', '--ranges')}"


def _price_for_variance(returns: Array, values: Array) -> Finding | None:
    """Find the asset's own price, or a slow series that is unrelated to the size of the returns."""
    changes = np.diff(np.log(values))
    ranks = _standard_ranks(np.array([changes, values[1:], returns[1:], np.abs(returns[1:])]))
    (with_return, with_size), (_, level_with_size) = ranks[:2] @ ranks[2:].T / changes.size
    is_slow = np.median(np.abs(changes)) < _MAX_PRICE_CHANGE
    is_unrelated = max(with_size, level_with_size) < _margin(changes.size)
    if abs(with_return) < _PRICE_CORRELATION and not (is_slow and is_unrelated):
        return None
    message = (
        "The variance proxy looks like a price rather than a variance: its changes do not follow "
        "the size of the returns. It may make the forecasts worse. Pass a measure of each day's "
        f"variance or, {_ranges_option()}."
    )
    return warning("proxy_like_price", message)


def _change_of_units(returns: Array, values: Array, labels: pd.Index) -> Finding | None:
    """Compare the proxy's ratio to the squared returns in the months before and after each one."""
    # Without each month's largest return, a split or a crash is not blamed on the proxy.
    typical_return = np.sort(_blocks(np.abs(returns), MONTH))[:, :-1].mean(axis=1)
    months = np.flatnonzero(typical_return > 0)
    ratios = np.log(np.median(_blocks(values, MONTH)[months], axis=1) / typical_return[months] ** 2)
    # A moving average stays high for months after a shock, so only the largest factor counts there.
    factors = {3: _UNITS_FACTORS[1]} if _is_smooth(values) else _UNITS_FACTORS
    for length, factor in factors.items():
        if ratios.size <= 2 * length:
            break
        averages = np.convolve(ratios, np.full(length, 1 / length), "valid")
        changes = np.abs(averages[length + 1 :] - averages[: -length - 1])
        if (found := np.flatnonzero(changes > np.log(factor))).size:
            # A jump also shows in the months around it. The latest is dated where it is largest.
            latest = found[found >= found[-1] - 2 * length]
            month = months[latest[changes[latest].argmax()] + length]
            day = values.size % MONTH + month * MONTH + MONTH // 2
            message = (
                "Relative to the squared returns, the variance proxy changes by a factor of over "
                f"{factor:g} near {label_text(labels[day])}, as when its units or its source "
                "change. That distorts the forecasts for years. Put all of it in the same units, "
                "or mark the earlier part as missing."
            )
            return warning("proxy_units_change", message, [labels[day]])
    return None


def _wrong_timing(returns: Array, days: Array, values: Array, labels: pd.Index) -> Finding | None:
    """
    Find whether the proxy moves with the same day's return, or with the one before or after.

    A range is high when the absolute return is large, and an implied variance rises when the
    return is negative, so the rank correlations with both are examined.
    """
    logs = np.log(values / values[0])
    # The proxy's change from its recent average, and from the day before.
    surprises = logs[1:] - lfilter([1 - _RECENT_DECAY], [1, -_RECENT_DECAY], logs)[:-1]
    changes, days = _standard_ranks(np.array([surprises, np.diff(logs)])[:, :-1]), days[1:-1]
    local = uniform_filter1d(np.abs(returns), 2 * MONTH + 1) + 1e-6 * np.abs(returns).mean()
    ranks = _standard_ranks(np.array([np.abs(returns), returns]) / local)
    outcomes = np.take(ranks, days + np.array([[-1], [0], [1]]), axis=1)

    def correlations(first: int, stop: int) -> Array:
        """Those with the previous, the same and the next day's return: four in each row."""
        by_size, by_sign = outcomes[..., first:stop] @ changes[:, first:stop].T / (stop - first)
        return np.hstack([by_size, np.abs(by_sign)])

    blocks = [(max(stop - _BLOCK, 0), stop) for stop in range(days.size, _BLOCK // 2, -_BLOCK)]
    for first, stop in [(0, days.size), *blocks]:
        previous, same, following = correlations(first, stop)
        kind, margin = np.argmax(following - same), _margin(stop - first)
        # A good proxy does predict the size of the next return, but only weakly.
        is_strong = following.max() > max(previous.max(), same.max() / 2, margin)
        if not (is_strong and following[kind] - same[kind] > margin):
            continue
        # Many correlations are tried, so one that only just passes needs a second sign: a variance
        # is seldom far below the square of a return that it covers.
        squares = returns[days[first:stop] + np.array([[0], [1]])] ** 2
        own_excess, next_excess = np.quantile(squares / values[1:-1][first:stop], 0.98, axis=1)
        if following[kind] > _SURE_MARGINS * margin or next_excess < own_excess:
            message = (
                f"From {label_text(labels[days[first]])} to {label_text(labels[days[stop - 1]])} "
                "the variance proxy seems to be dated a day early: it follows the next return "
                f"(rank correlation {following[kind]:.2f}) more closely than its own "
                f"({same[kind]:.2f}). The forecasts then see the future, and a backtest is too "
                "favourable. Move those values, or the high and the low, down by one row"
                f"{remedy(' with shift(1)', '')}."
            )
            return warning("proxy_day_early", message, labels[days[[first, stop - 1]]])
    # Through the leverage effect even a rightly dated proxy follows the previous return's sign, so
    # here only the strongest correlations are compared.
    preceding, own, _ = correlations(0, days.size).max(axis=1)
    if preceding - own > _margin(days.size):
        message = (
            "The variance proxy seems to be dated a day late: it follows the previous return "
            f"(rank correlation {preceding:.2f}) more closely than its own ({own:.2f}). The "
            "model lags the proxy itself, so pass each day's own value, without a lag."
        )
        return warning("proxy_day_late", message)
    if own > _margin(days.size):
        return None
    level = np.prod(_standard_ranks(np.array([values[1:-1], np.abs(returns[days])])), axis=0).mean()
    if level > _margin(days.size) / 2:
        return None
    message = (
        "The variance proxy shows no relation to the size of the returns (rank correlation "
        f"{level:.2f}), so it may make the forecasts worse. Check that it is the right column for "
        "this asset, or forecast without it."
    )
    return warning("proxy_unrelated", message)


def _margin(count: int) -> float:
    """The difference between two correlations of `count` values that is taken as evidence."""
    return 0.03 + 2.5 / math.sqrt(count)


def _volatility_for_variance(returns: Array, values: Array) -> Finding | None:
    """Regress the log of the mean squared return on that of the mean proxy, over short blocks."""
    means = np.array([_blocks(a, _ELASTICITY_DAYS).mean(axis=1) for a in (returns**2, values)])
    logs = np.log(means[:, means[0] > 0])
    if logs.shape[1] < 4 or np.ptp(logs[1]) < 1e-9:
        return None
    # Slow changes of level are removed, or a range in money would mainly follow the price.
    y, x = logs - uniform_filter1d(logs, _TREND_BLOCKS)
    slope = x @ y / (x @ x)
    error = math.sqrt(np.sum((y - slope * x) ** 2) / (x.size - 2) / (x @ x))
    limit, errors = (_MAX_SMOOTH_ELASTICITY, 3.5) if _is_smooth(values) else (_MAX_ELASTICITY, 2)
    if slope <= limit + errors * error:
        return None
    message = (
        "The variance proxy looks like a volatility rather than a variance: the squared returns "
        f"grow as its power {slope:.1f}, where 1 is expected. The forecasts would then react too "
        f"little. If it is a volatility, such as the VIX, pass its square; {_ranges_option()}."
    )
    return warning("proxy_like_volatility", message)


def _is_smooth(values: Array) -> bool:
    return bool(np.median(np.abs(np.diff(np.log(values)))) < _MAX_SMOOTH_CHANGE)


def _blocks(values: Array, length: int) -> Array:
    """Consecutive blocks as rows, of which the last ends with the last value."""
    return values[values.size % length :].reshape(-1, length)


def _standard_ranks(values: Array) -> Array:
    """The ranks within each row, scaled to a mean of 0 and a variance of 1. Ties are broken."""
    ranks, scores = np.empty(values.shape), np.linspace(-1, 1, values.shape[1]) * math.sqrt(3)
    np.put_along_axis(ranks, np.argsort(values), scores, axis=1)
    return ranks
