"""Patterns in a series of returns that make any forecast of it doubtful."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import sorted_quantile
from hgmfam.findings import Finding, option, remedy, warning
from hgmfam.inputs.history.calendar import Calendar, label_text

#: The number of latest returns that have a marked effect on the next forecast.
RECENT = 21
_QUARTER, _YEAR = 63, 250
# Filling holidays with the last price gives runs of up to six equal returns, which are harmless.
# A recent run affects the next forecast, so a shorter one counts there.
_LONG_RUN, _LONG_RECENT_RUN = 7, 5
_MANY_ZEROS = 0.2
# A return is extreme at so many times the sixth largest.
_TIMES_NEXT_LARGEST, _NEXT_LARGEST_RANK = 6.0, 5
# It is also extreme at so many times the previous year's volatility, if it is in the last month, in
# the last year, or older. For comparison, the S&P 500's crash of 1987 was 22 times.
_TIMES_USUAL, _FEWEST_FOR_USUAL = (15.0, 20.0, 25.0), 50
# A long sample needs a higher limit: a standardised t(4) exceeds k in size with probability
# 1.5 / k**4, so 0.4% of samples of n have a value above (375 * n) ** 0.25.
_CHANCE_FACTOR = 375
# Returns in the wrong units are about 0.015 of the usual size. A few ordinary ones can be as small
# by chance, so the fewer they are, the smaller and the more recent they must be. Each row has a
# number of returns, their largest share of the usual size, and how far back to look for them.
_TINY_RUNS = ((2, 0.03, 1), (3, 0.07, 2), (5, 0.11, RECENT), (10, 0.14, np.inf))
_TINY_FIRST = 0.15  # so that an ordinary return just before a run is not counted in it
# No ordinary crisis changes the typical move this much for half a year.
_TIMES_REGIME = 12.0
# A pattern over the day must be both significant and large enough to matter for a VaR.
_PATTERN_LEVEL, _TIMES_TYPICAL = 1e-3, 1.25


def data_warnings(given: pd.Series, *, extremes: bool = True) -> list[Finding]:
    """
    The findings about one series, `given` with its missing values. They are not issued.

    `extremes` includes crashes and changes of scale.
    """
    returns = given.dropna()
    calendar = Calendar(returns.index)
    found = [*missing_rows(given, calendar), *long_gaps(calendar)]
    return found + patterns(returns, calendar, extremes)


def count_latest_missing(gains: pd.Series) -> int:
    """The number of rows after the last return."""
    return int(np.append(np.isnan(gains.to_numpy())[::-1], False).argmin())


def missing_rows(
    gains: pd.Series, calendar: Calendar, assets: pd.DataFrame | None = None
) -> Iterator[Finding]:
    """The rows after the last return. A portfolio's `assets` are as given, on the same rows."""
    if not (count := count_latest_missing(gains)):
        return
    frame = (gains.to_frame() if assets is None else assets).iloc[-count:]
    frame = frame[frame.index.to_flat_index().notna()]
    is_lost = frame.notna().any(axis=1).to_numpy(copy=True)
    ending = f"so the forecast is for the {calendar.period} after {label_text(calendar.index[-1])}"
    is_partly_missing = is_lost.any()
    # A stock's weekend is not missing.
    due = slice(None) if calendar.dates is None else calendar.later_periods(frame.index).positions
    is_lost[due] = True
    if not (count := int(is_lost.sum())):
        return
    message = (
        f"There is no return for the latest {calendar.periods(count)}, {ending} and may be out of "
        "date. Supply the missing values, or drop those rows if that is the forecast you want."
    )
    if is_partly_missing:
        lacking = frame.columns[frame[is_lost].isna().any()].tolist()
        message = (
            f"The latest {count} row{'s' * (count > 1)} had to be left out for lack of a return "
            f"for {lacking}, {ending} and ignores what the other assets have done since. Supply "
            f"the missing prices, or pass {remedy('returns.fillna(0)', '--carry-forward')} to "
            "treat them as unchanged."
        )
    yield warning("latest_rows_missing", message, frame.index[is_lost])


def stale_holdings(assets: pd.DataFrame) -> Iterator[Finding]:
    """Holdings whose price has stopped moving, which the portfolio's own returns do not show."""
    values = assets.to_numpy()
    stopped = np.flatnonzero((values[-_LONG_RUN:] == 0).all(axis=0))
    # Cash may earn nothing for years, but it is not expected to have had losses.
    stopped = stopped[(values[:, stopped] < 0).any(axis=0)]
    if names := assets.columns[stopped].tolist():
        count = (values[::-1, stopped] != 0).any(axis=1).argmax()
        message = (
            f"The latest {count} returns of {names} are 0, as when trading is halted or a price "
            "is carried on after a delisting. The model reads them as calm, so it understates the "
            "risk of those holdings. Supply their prices, or give a weight of 0 to an asset that "
            "is no longer held."
        )
        yield warning("stale_holdings", message, names)


def long_gaps(calendar: Calendar) -> Iterator[Finding]:
    """The gaps between returns that are too long for a holiday."""
    if (ends := calendar.long_gaps()).size:
        before, after = (label_text(calendar.index[row]) for row in (ends[-1] - 1, ends[-1]))
        message = (
            f"There are no returns between {before} and {after}, as when trading is halted. The "
            f"model treats those two as consecutive {calendar.period}s, so the forecasts that "
            f"follow are doubtful. Supply the missing returns, or start the sample after {after}."
        )
        labels = calendar.index[ends]
        yield warning("long_gap", message + earlier_cases(labels), labels)


def patterns(returns: pd.Series, calendar: Calendar, extremes: bool = True) -> list[Finding]:
    """What the models do not describe in `returns`, which have no missing values."""
    found, values = list(_stale_prices(returns)), returns.to_numpy()
    sizes = np.abs(values - sorted_quantile(np.sort(values), 0.5))
    if extremes:
        found += [*_extreme_returns(returns, sizes), *_tiny_returns(returns)]
        found += _change_of_scale(returns.index, sizes, found)
    return [*found, *_time_of_day(sizes, calendar)]


def earlier_cases(cases: Sequence[Hashable]) -> str:
    """A sentence on all but the last of the `cases`, which the message describes."""
    if len(cases) < 2:
        return ""
    return f" There are {len(cases)} such cases, the first at {label_text(cases[0])}."


def _stale_prices(returns: pd.Series) -> Iterator[Finding]:
    values = returns.to_numpy()
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    lengths = np.diff(edges)
    is_stale = lengths >= np.where(edges[1:] > values.size - RECENT, _LONG_RECENT_RUN, _LONG_RUN)
    advice = "Drop the rows on which the price was stale or trading was halted: " + remedy(
        f"pass returns[returns != 0], or read the file with {option('drop_stale')}.",
        f"add {option('drop_stale')}.",
    )
    if (starts := edges[:-1][is_stale]).size:
        message = (
            f"{lengths[is_stale][-1]} returns in a row equal {values[starts[-1]] + 0:g}, from "
            f"{label_text(returns.index[starts[-1]])}. The model reads them as calm, which lowers "
            f"the VaR right after them and can distort the whole fit. {advice}"
        )
        labels = returns.index[np.repeat(is_stale, lengths)]
        yield warning("stale_run", message + earlier_cases(returns.index[starts]), labels)
    elif (share := np.mean(values == 0)) > _MANY_ZEROS:
        yield warning(
            "many_zero_returns",
            f"{share:.0%} of the returns are 0, which no continuous distribution describes, so "
            f"the forecasts are doubtful. {advice}",
        )


def _earlier_mean(values: Array, span: int) -> Array:
    """The mean of the `span` values before each one; NaN where there are too few."""
    sums = np.concatenate([np.zeros(span + 1), values.cumsum()])
    means = (sums[span:-1] - sums[: values.size]) / np.arange(values.size).clip(1, span)
    means[:_FEWEST_FOR_USUAL] = np.nan
    return means


def _extreme_returns(returns: pd.Series, sizes: Array) -> Iterator[Finding]:
    """Returns that are far larger than all the others, or than those of the year before."""
    is_extreme = sizes > _TIMES_NEXT_LARGEST * np.sort(sizes)[-1 - _NEXT_LARGEST_RANK]
    squares, age = (sizes / sizes.max()) ** 2, np.arange(sizes.size)[::-1]
    if_old = max(_TIMES_USUAL[2], (_CHANCE_FACTOR * sizes.size) ** 0.25)
    times = np.full(sizes.size, if_old)
    times[-_YEAR:], times[-RECENT:] = _TIMES_USUAL[1], _TIMES_USUAL[0]
    # Each pass leaves out the returns found so far, which would otherwise hide the next ones.
    for _ in range(3):
        year, month = (_earlier_mean(squares * ~is_extreme, span) for span in (_YEAR, RECENT))
        # Long samples have volatile months, so an older return must stand out from its month too.
        is_extreme |= squares > times**2 * np.where(age < RECENT, year, np.maximum(year, month))
        if not is_extreme.any():
            return
    extreme = returns[is_extreme]
    message = (
        f"The return of {extreme.iloc[-1]:.4g} on {label_text(extreme.index[-1])} is far beyond "
        "the others, as from a crash, a broken peg or an error in the data. No forecast saw it "
        "coming, and those after it are doubtful. Check it, and compare with a fit that starts "
        "after it or leaves it out."
    )
    yield warning("extreme_return", message + earlier_cases(extreme.index), extreme.index)


def _tiny_returns(returns: pd.Series) -> Iterator[Finding]:
    """Runs of returns that are far smaller than those of the quarter before. Zeros are skipped."""
    rows = np.flatnonzero(returns.to_numpy())
    if rows.size <= _QUARTER:
        return
    sizes = np.abs(returns.to_numpy()[rows])
    # A geometric mean, since a crash would raise an ordinary one for the whole quarter.
    usual = np.exp(_earlier_mean(np.log(sizes), _QUARTER))
    is_start, is_tiny = np.zeros((2, rows.size), dtype=bool)
    for count, share, reach in _TINY_RUNS:
        starts = slice(int(max(sizes.size - count + 1 - reach, 0)), sizes.size - count + 1)
        means = np.convolve(sizes[starts.start :], np.full(count, 1 / count), "valid")
        is_start[starts] |= means < share * usual[starts]
    firsts = []
    for start in np.flatnonzero(is_start):
        if not is_tiny[start] and sizes[start] < _TINY_FIRST * usual[start]:
            # The run lasts until a return has the size that was usual before it.
            is_tiny[start:] = np.logical_and.accumulate(sizes[start:] < usual[start])
            firsts.append(start)
    if firsts:
        run, cases = sizes[firsts[-1] :][is_tiny[firsts[-1] :]], returns.index[rows[firsts]]
        message = (
            f"{run.size} returns from {label_text(cases[-1])} on are at most {run.max():.2g} in "
            f"size, against a usual {usual[firsts[-1]]:.2g} before. The model reads them as calm. "
            "If they are decimals and the earlier ones percentages, multiply them by 100. If a "
            "peg began, start the sample after it."
        )
        yield warning("tiny_returns", message + earlier_cases(cases), returns.index[rows[is_tiny]])


def _change_of_scale(index: pd.Index, sizes: Array, found: list[Finding]) -> list[Finding]:
    """A lasting change in the median move: two quarters before a quarter against two after."""
    if (count := sizes.size // _QUARTER) < 4:
        return []
    typical = sorted_quantile(np.sort(sizes[: count * _QUARTER].reshape(count, -1)), 0.5)
    typical = np.r_[typical[0], typical]  # so that a change in the second quarter is seen
    before, after = np.array([typical[:-4], typical[1:-3]]), np.array([typical[3:-1], typical[4:]])
    rises = after.min(axis=0) > _TIMES_REGIME * before.max(axis=0)
    falls = before.min(axis=0) > _TIMES_REGIME * after.max(axis=0)
    for quarter in np.flatnonzero(rises | falls)[::-1]:
        row = (quarter + 1) * _QUARTER
        # Stale prices or an extreme day nearby have the same cause, and are reported already.
        nearby = index[row - _QUARTER : row + 2 * _QUARTER]
        if not any(nearby.isin(each.labels).any() or not each.labels for each in found):
            message = (
                f"The typical return becomes over {_TIMES_REGIME:g} times "
                f"{'larger' if rises[quarter] else 'smaller'} within a few months of "
                f"{label_text(index[row])}, as when a peg begins or breaks, or the units change. "
                "No one model describes both sides: start after it."
            )
            return [warning("change_of_scale", message, [index[row]])]
    return []


def _time_of_day(sizes: Array, calendar: Calendar) -> Iterator[Finding]:
    """Intraday returns whose size depends on the time: the day's first, then each tenth of it."""
    if calendar.frequency != "intraday" or calendar.dates is None:
        return
    size = pd.Series(sizes)
    by_day = size.groupby(calendar.dates.normalize())
    rank = by_day.cumcount()
    groups = size.groupby(np.where(rank == 0, -1, 10 * rank // by_day.transform("size")))
    if by_day.ngroups < 2 or groups.ngroups < 2 or size.min() == size.max():
        return
    ratio = groups.mean().max() / size.mean()
    pvalue = stats.kruskal(*(group for _, group in groups)).pvalue
    if ratio > _TIMES_TYPICAL and pvalue < _PATTERN_LEVEL:
        yield warning(
            "intraday_pattern",
            f"Volatility depends on the time of day: at its peak it is {ratio:.1f} times the "
            "average. The models do not allow for that, so the VaR is too low at busy times and "
            "too high at quiet ones. Use daily returns. Or divide each return by the standard "
            "deviation of its time of day, and multiply each forecast by that of its own time.",
        )
