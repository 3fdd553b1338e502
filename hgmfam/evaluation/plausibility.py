"""Checks, on the values alone, that the returns and the forecasts belong together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from hgmfam._typing import Array
from hgmfam.findings import Finding, note, option, remedy, warning
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.value_checks import FEWEST_VALUES
from hgmfam.output.tables import percent

_SAME_UNITS = "Check that both are in percent, or both in decimals."
_USUAL_LEVELS = (0.01, 0.025, 0.05, 0.1)
# The range of a VaR for the right horizon, as a multiple of the VaR of a normal distribution.
_LOWEST_RATIO, _HIGHEST_RATIO = 0.6, 1.9
# The significance level of the test that the VaR jumps on the days of its exceptions.
_LOOK_AHEAD_LEVEL = 0.005


def check_values(data: pd.DataFrame, p: float, *, made_by_hgmfam: bool) -> Iterator[Finding]:
    """Raise if the sign, order or units are wrong, and yield a finding if they may be."""
    if (infinite := np.isinf(data).any()).any():
        raise ValueError(f"{infinite.idxmax()} contains infinite values. Remove those rows.")
    returns, var = data["returns"].to_numpy(), data["var"].to_numpy()
    median_var, size = np.median(var), np.abs(returns).mean()
    if _has_wrong_sign(returns, var, p):
        if "es" in data and data["es"].median() > 0 > median_var:
            raise ValueError(_opposite_signs("var"))
        raise ValueError(f"var must be a positive loss; got a median of {median_var:g}. {_sign()}")
    if "es" in data:
        yield from _check_es(data, p, max(abs(median_var), size), made_by_hgmfam)
    # If most returns are gains, the VaR may rightly be close to zero.
    lowest = -100 if _mostly_gains(returns) else 0.2
    if size > 0 and not lowest < median_var / size < 100:
        ratio = f"The VaR is {median_var / size:.3g} times the mean absolute return. {_SAME_UNITS}"
        # Our forecasts have the units of their returns. The median is used because a few huge
        # returns, as when a currency peg breaks, can inflate the mean.
        too_small = p <= 0.25 and median_var < 0.2 * np.median(np.abs(returns))
        if made_by_hgmfam and (too_small or median_var > size):
            raise ValueError(f"returns and var must be in the same units. {ratio}")
        yield warning("var_in_other_units", ratio)
    elif not made_by_hgmfam and median_var > 0 and not _mostly_gains(returns) and var.min() <= 0:
        days = data.index[var <= 0]
        message = (
            f"The VaR is zero or negative in {days.size} of the {var.size} rows, first on "
            f"{label_text(days[0])}, so any loss there is an exception. If those forecasts are "
            "missing, leave them empty (NaN). Otherwise check their sign."
        )
        yield warning("var_not_positive", message, days)
    if "pit" in data:
        yield from _check_pit(data["pit"].to_numpy(), -returns > var, p)


def check_cash_sign(data: pd.DataFrame) -> Iterator[Finding]:
    """The VaR of an asset that never loses is positive, and as small as its returns."""
    if data["returns"].min() >= 0 and 0 < data["var"].median() < data["returns"].mean():
        message = f"No return is a loss, so the VaR should be negative. {_sign()}"
        yield warning("var_positive_without_losses", message)


def check_overlap(daily: Array, data: pd.DataFrame, horizon: int) -> list[Finding]:
    """The `daily` returns seem to be sums that overlap, which must not be summed again."""
    # The returns of a cash fund follow an interest rate, so they are rightly autocorrelated.
    is_cash = -data["var"].median() > 0.2 * data["returns"].median() > 0
    if is_cash or not _strongly_correlated(daily[1:], daily[:-1]):
        return []
    sums = "Each return is close to the one before, as prices and overlapping sums are."
    if horizon > 1:
        raise ValueError(
            f"returns must be daily, or for one period each, to be summed over horizon = "
            f"{horizon}. {sums} Pass the returns before summing."
        )
    return [warning("returns_overlap", f"{sums} Pass one-period returns. {_longer_horizon()}")]


def check_look_ahead(daily: Array, var: Array, horizon: int) -> Iterator[Finding]:
    """The VaR seems to use the return of its first day, which is in `daily`."""
    # A VaR that is based on a variance moves with every return. A rolling quantile moves only
    # when a large loss enters or leaves its window, so it is recognised by its exceptions.
    uses_return = _jumps_on_exceptions(var, -daily * horizon**0.5 >= var)
    if not uses_return and (var > 0).all():
        growth, scaled = var[1:] / var[:-1], daily[1:] / var[1:]
        uses_return = any(_strongly_correlated(growth, x) for x in (np.abs(scaled), -scaled))
    if uses_return:
        message = (
            "The VaR moves with the return that it forecasts, so it seems to use that return. If "
            "it is dated by the day it was made on, as a rolling window or arch's forecast is, "
            f"move it to the next date{remedy(', with var.shift(1)', ' in the file')}."
        )
        yield warning("var_looks_ahead", message)


def check_rescaling(data: pd.DataFrame, p: float, made_for: int, horizon: int) -> Iterator[Finding]:
    """The size of a VaR that the user has changed suggests another horizon."""
    returns, median_var = data["returns"].to_numpy(), data["var"].median()
    if made_for == horizon == 1 or p > 0.25 or _mostly_gains(returns):
        return
    normal_var = _normal_var(returns, p)
    if not _LOWEST_RATIO * normal_var <= median_var <= _HIGHEST_RATIO * normal_var:
        message = (
            f"The VaR was computed from forecasts for horizon = {made_for}, and is tested at "
            f"horizon = {horizon}, where its median of {median_var:.3g} is far from the normal's "
            f"{normal_var:.3g}. If it is for another horizon, pass that as horizon=."
        )
        yield warning("recorded_horizon_differs", message)


def suggest_level_or_horizon(data: pd.DataFrame, p: float, horizon: int) -> Iterator[Finding]:
    """
    Another level or horizon that would explain a wrong number of exceptions.

    This is for forecasts that do not record their own, such as those read from a file. They may
    simply be poor, so there is no warning.
    """
    returns, var = data["returns"].to_numpy(), data["var"].to_numpy()
    rate, periods = np.mean(-returns > var), max(returns.size // horizon, 1)

    def pvalue(level: float) -> float:
        return float(stats.binomtest(round(rate * periods), periods, level).pvalue)

    if p > 0.25 or pvalue(p) > 0.05:
        return
    has_few = rate < p and not _mostly_gains(returns) and returns.any()
    # Beyond 20 times, other units are the likelier cause.
    if has_few and _HIGHEST_RATIO < (ratio := np.median(var) / _normal_var(returns, p)) < 20:
        message = f"The VaR is {ratio:.1f} times that of a normal distribution. {_longer_horizon()}"
        yield note("var_suits_longer_horizon", message)
    elif rate > 0 and pvalue(level := max(_USUAL_LEVELS, key=pvalue)) > 0.05:
        message = (
            f"The VaR is taken to be for p = {p:g}, but its {rate:.1%} of exceptions would suit a "
            f"{percent(level)} VaR. If that is its level, pass {option('p', level)}."
        )
        yield note("var_suits_other_level", message)


def _longer_horizon() -> str:
    how = remedy("pass that as horizon=", "test it with hgmfam backtest --horizon")
    return f"If the VaR is for a longer horizon, {how}."


def _sign() -> str:
    flag = "Add --signed if the file has the VaR as a return. Omit --signed if it has a loss."
    return remedy("If it is a quantile of the returns, pass -var.", flag)


def _opposite_signs(negative: str) -> str:
    in_file = "write both as losses (positive), or both as returns (negative) with --signed"
    return f"var and es have opposite signs: {remedy(f'pass -{negative}', in_file)}."


def _has_wrong_sign(returns: Array, var: Array, p: float) -> bool:
    """
    Whether `var` seems to be a quantile of the returns instead of a loss.

    A negative VaR is right for an asset that gains even on its bad days, such as a cash fund.
    A VaR of the wrong sign differs in that the loss exceeds it on most days.
    """
    is_exceeded = np.mean(-returns > var) > (p + 0.5) / 2
    return bool(is_exceeded and np.median(var) <= 0 and np.quantile(returns, p) <= 0)


def _normal_var(returns: Array, p: float) -> float:
    """The VaR of the centred normal distribution with the same mean absolute return."""
    return float(stats.norm.isf(p) * np.sqrt(np.pi / 2) * np.abs(returns).mean())


def _mostly_gains(returns: Array) -> bool:
    """Whether gains far outnumber losses. Zeros, as when interest is zero, count as neither."""
    return bool(np.sum(returns > 0) > 3 * np.sum(returns < 0))


def _check_es(data: pd.DataFrame, p: float, scale: float, is_ours: bool) -> Iterator[Finding]:
    es, var = np.median(data["es"]), np.median(data["var"])
    if es < 0 < var:
        raise ValueError(_opposite_signs("es"))
    if (below := data["es"] < data["var"]).any():
        raise ValueError(
            f"es must be at least var; it is lower on {label_text(below.idxmax())}. "
            "Both are positive losses at the same p, in the same units."
        )
    if es > 50 * scale:
        medians = f"got medians of {es:g} and {var:g}"
        raise ValueError(f"es and var must be in the same units; {medians}. {_SAME_UNITS}")
    # An ES that was made for a larger p is closer to the VaR than a normal distribution allows.
    normal = stats.norm.pdf(quantile := stats.norm.isf(min(p, 0.25))) / (p * quantile)
    if p <= 0.25 and var > 0 and es / var - 1 < (normal - 1) / 2:
        message = (
            f"The ES is only {es / var:.3f} times the VaR, where even the normal distribution has "
            f"{normal:.3f}. Check that both are for p = {p:g}."
        )
        # A user's own ES may simply be too low, which the tests will show.
        yield warning("es_of_other_level", message) if is_ours else note("es_near_var", message)


def _check_pit(pit: Array, hits: Array, p: float) -> Iterator[Finding]:
    pit, hits = pit[~np.isnan(pit)], hits[~np.isnan(pit)]
    if pit.size < FEWEST_VALUES:
        raise ValueError(
            f"pit must have values on at least {FEWEST_VALUES} of the rows; got {pit.size}. "
            "Check that it has the same kind of index as the returns."
        )
    meaning = "It is the forecast probability of a return at or below the one observed."
    if pit.min() < 0 or pit.max() > 1:
        raise ValueError(f"pit must be in [0, 1]; got {pit.min():g} to {pit.max():g}. {meaning}")
    if hits.sum() >= 2 and (middle := np.median(pit[hits])) > 0.2 + p:
        raise ValueError(
            f"pit must be below p = {p:g} on the exceptions; got a median of {middle:.3g} there. "
            f"{meaning} Check its sign, its dates, and whether it is for a long or short position."
        )
    # Quantiles from a sample or from simulated paths may disagree on a day near the VaR.
    if np.sum(hits != (pit < p)) >= max(5, np.sum(hits | (pit < p)) / 2):
        message = (
            f"There are {hits.sum()} exceptions and {np.sum(pit < p)} rows with pit below {p:g}, "
            "which should be the same rows. Check p, and that var and pit are from one model."
        )
        yield warning("pit_disagrees_with_var", message)


def _jumps_on_exceptions(var: Array, hits: Array) -> bool:
    """
    Whether the VaR jumped on most of its exceptions, and on too many for chance by Fisher's test.

    A jump is a rise larger than those of the days on either side. A VaR that is merely too slow
    also rises while it is exceeded, but its jumps come a day after the exceptions.
    """
    change, hits = np.diff(var), hits[2:-1]
    jumps = change[1:-1] > np.maximum(change[:-2], change[2:]).clip(0)
    if 2 * (both := np.sum(jumps & hits)) <= hits.sum():
        return False
    return stats.hypergeom.sf(both - 1, hits.size, jumps.sum(), hits.sum()) <= _LOOK_AHEAD_LEVEL


def _strongly_correlated(a: Array, b: Array) -> bool:
    """Whether the rank correlation is too high for ordinary returns, allowing for chance."""
    a, b = a[:5000], b[:5000]
    if min(np.unique(a).size, np.unique(b).size) < max(30, a.size / 2):
        return False
    return bool(np.corrcoef(stats.rankdata(a), stats.rankdata(b))[0, 1] > 0.35 + 3 / a.size**0.5)
