"""The calendar of a series: its frequency, the name of its period, and which dates come next."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import sorted_quantile
from hgmfam.inputs.time_order import as_dates
from hgmfam.reading.returns.stale_prices import holiday_keys

DATED = (pd.DatetimeIndex, pd.PeriodIndex)
# For each frequency: its period, and the range of the median gap between dates, in days.
_FREQUENCIES = {
    "intraday": ("period", 0.0, 0.75),
    "daily": ("day", 0.75, 2.0),
    "weekly": ("week", 6.0, 8.0),
    "monthly": ("month", 27.0, 32.0),
    "quarterly": ("quarter", 88.0, 94.0),
    "yearly": ("year", 360.0, 370.0),
}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
# Integer labels from here on are codes for a time, such as 201852 for a week, and skip numbers.
_SMALLEST_CODE = 100_000
# Markets change their trading days, so the latest year decides which weekdays count.
_RECENT_ROWS = 260
# Holidays change too, but it takes a few years to see that one recurs.
_YEARS_OF_HOLIDAYS = 8
# Holidays count as regular if fewer than this share of weekdays begin a closure that follows no
# rule. Under two years cannot show that, but markets with lunar holidays also close more often.
_MOST_UNEXPLAINED, _MOST_HOLIDAYS = 0.006, 0.045
# A sample shows each holiday once it has 54 weeks, since some move by a week or more.
_FEWEST_WEEKDAYS = 270


class LaterPeriods(NamedTuple):
    """Those rows of a table that stand for periods after the last return, in time order."""

    positions: Array
    #: For each of them, whether it is the period right after the one before it.
    follows: Array


@dataclass(frozen=True, eq=False)
class Calendar:
    """What the labels of a series of returns say about time. They must be in time order."""

    index: pd.Index

    @cached_property
    def dates(self) -> pd.DatetimeIndex | None:
        """The labels as times on the local clock; None if they are not dates."""
        dates = self._local_dates
        return dates.round("D") if dates is not None and self._is_rounded else dates

    @cached_property
    def frequency(self) -> str | None:
        """One of intraday, daily, weekly, monthly, quarterly, yearly or other; None if undated."""
        if self.dates is None or self.dates.size < 2:
            return None
        gap = self._usual_gap
        names = (name for name, (_, low, high) in _FREQUENCIES.items() if low <= gap < high)
        return next(names, "other")

    @property
    def period(self) -> str:
        """The time that one return covers: "day", "week" and so on, or else "period"."""
        return _FREQUENCIES[self.frequency][0] if self.frequency in _FREQUENCIES else "period"

    def periods(self, count: int) -> str:
        """A number of periods in words, such as "1 day" or "10 months"."""
        return f"1 {self.period}" if count == 1 else f"{count} {self.period}s"

    def long_gaps(self) -> Array:
        """The positions of the returns that follow a gap which holidays cannot explain."""
        if self.frequency in ("intraday", "daily"):
            limit = 21.0  # the longest holidays, at the Chinese New Year, took three weeks
        elif self.dates is None and self._is_numbered and self.index[0] >= _SMALLEST_CODE:
            limit = np.inf
        else:
            limit = (15 if self.dates is None else 3.5) * self._usual_gap
        return np.flatnonzero(self._gaps > limit) + 1

    def rows_after(self, rows: pd.Index) -> Array:
        """
        The positions in `rows` of the periods right after the last return, in time order.

        Rows that fall between those periods, such as weekends for daily returns, are passed over.
        The result ends before the first period for which `rows` has no row.
        """
        positions, follows = self.later_periods(rows)
        return positions[np.logical_and.accumulate(follows)]

    def later_periods(self, rows: pd.Index) -> LaterPeriods:
        """The `rows` after the last return on which a return is due, with or without gaps."""
        if not self.frequency or not (read := self.read(rows)):
            return self._later_numbers(rows)
        dates, instants = read
        order = instants.argsort(kind="stable")
        order = order[instants[order] > self._instants[-1]]
        if not order.size:
            return LaterPeriods(order, np.ones(0, dtype=bool))
        gaps = np.diff(np.append(self._instants[-1], instants[order])) / _DAY
        if self.frequency == "daily":
            kept, follows = self._trading_days(dates[order], dates)
        elif self.frequency == "intraday":
            kept, follows = self._trading_times(dates[order], instants[order], instants)
        elif self.frequency == "other":
            return LaterPeriods(order, gaps <= 1.5 * self._gaps.max())
        elif gaps.min() > 0.7 * self._usual_gap:
            return LaterPeriods(order, gaps <= 1.5 * self._usual_gap)
        else:
            kept = self._nearest_to_next_dates(dates[order])
            follows = np.ones(kept.size, dtype=bool)
        return LaterPeriods(order[kept], follows)

    def read(self, rows: pd.Index) -> tuple[pd.DatetimeIndex, Array] | None:
        """Other labels on the local clock and in UTC; None unless both they and ours are dates."""
        if self.dates is None:
            return None
        labels = rows
        # On its own, 05/02/2018 may be in May or in February. The earlier labels tell which.
        if rows.inferred_type == self.index.inferred_type in ("string", "integer"):
            together = self.index.append(rows)
            labels = rows if as_dates(together) is None else together
        dates = local_dates(labels)
        if dates is None or dates.size < labels.size:
            return None
        first = labels.size - rows.size
        return (dates.round("D") if self._is_rounded else dates)[first:], _instants(labels)[first:]

    def first_gap(self, rows: pd.Index) -> int | None:
        """The position of the first of the later `rows` that comes after a period without one."""
        if self.dates is None and rows.dtype.kind not in "iu":
            return None
        # One forgotten day is the usual mistake, so it counts unless it may be a holiday.
        days = self.skipped_days(rows)
        if days.size and self._has_regular_holidays and not self._may_be_holiday(days).all():
            return 0
        positions, follows = self.later_periods(rows)
        return None if follows.all() else int(positions[follows.argmin()])

    def skipped_days(self, rows: pd.Index) -> pd.DatetimeIndex:
        """For daily returns, the days before the later `rows` that are no weekend or holiday."""
        if self.frequency != "daily" or not (read := self.read(rows[:1])):
            return pd.DatetimeIndex([])
        last, new = self._dates.to_numpy()[-1], read[0].to_numpy()[0]
        between = np.arange(last.astype("datetime64[D]") + 1, new.astype("datetime64[D]"))
        days = pd.DatetimeIndex(between[np.is_busday(between, self._weekmask)])
        return days[~self._is_holiday(days)] if days.size else days

    def first_extra(self, rows: pd.Index) -> int | None:
        """The position of the first of the later `rows` that falls between two periods."""
        if self.frequency not in _FREQUENCIES or not (read := self.read(rows)):
            return None
        dates, instants = read
        gaps = np.diff(np.append(self._instants[-1], instants)) / _DAY
        if self.frequency in ("daily", "intraday"):
            extra = ~self._weekdays[dates.day_of_week] | (gaps < 0.7 * self._gaps.min())
        else:
            extra = gaps <= 0.7 * self._usual_gap
        return int(extra.argmax()) if extra.any() else None

    @property
    def _dates(self) -> pd.DatetimeIndex:
        """`dates`, for the methods that are used only if there are any."""
        assert self.dates is not None
        return self.dates

    @cached_property
    def _local_dates(self) -> pd.DatetimeIndex | None:
        return local_dates(self.index)

    @cached_property
    def _is_rounded(self) -> bool:
        """Whether these are London's dates in UTC, which in summer fall at 23:00 the day before."""
        if self._local_dates is None or self._local_dates.is_normalized:
            return False
        stamps = self._local_dates.to_numpy()
        times = stamps - stamps.astype("datetime64[D]")
        in_summer = times == 23 * _HOUR
        return bool(0 < in_summer.sum() == np.count_nonzero(times) < times.size)

    @cached_property
    def _instants(self) -> Array:
        return _instants(self.index)

    @cached_property
    def _is_numbered(self) -> bool:
        return self.index.dtype.kind in "iu" and self.index.is_monotonic_increasing

    @cached_property
    def _gaps(self) -> Array:
        """The time between consecutive returns: in days, or without dates in rows."""
        if self.dates is not None:
            return np.diff(self._instants) / _DAY
        return np.diff(self.index.to_numpy()) if self._is_numbered else np.ones(len(self.index) - 1)

    @cached_property
    def _usual_gap(self) -> float:
        return float(sorted_quantile(np.sort(self._gaps), 0.5))

    @cached_property
    def _weekdays(self) -> Array:
        """For Monday to Sunday, whether returns regularly fall on that day."""
        if np.ptp(self._instants) < 7 * _DAY:  # too short a time to tell
            return np.ones(7, dtype=bool)
        recent = self._dates.normalize().unique()[-_RECENT_ROWS:]
        counts = np.bincount(recent.day_of_week, minlength=7)
        return counts > 0.2 * counts.max()

    @property
    def _weekmask(self) -> list[bool]:
        """`_weekdays` for numpy's business days, whose older versions warn about an array."""
        return self._weekdays.tolist()

    def _later_numbers(self, rows: pd.Index) -> LaterPeriods:
        order = rows.argsort()
        order = order[rows[order] > self.index[-1]]
        if not order.size or rows.dtype.kind not in "iu":
            return LaterPeriods(order, np.ones(order.size, dtype=bool))
        gaps = np.diff(np.r_[self.index[-1], rows[order]])
        return LaterPeriods(order, gaps <= 1.5 * self._gaps.max(initial=1))

    def _trading_days(self, later: pd.DatetimeIndex, rows: pd.DatetimeIndex) -> LaterPeriods:
        past = self._dates.to_numpy().astype("datetime64[D]")
        days, first_rows = np.unique(later.to_numpy().astype("datetime64[D]"), return_index=True)
        trades = np.is_busday(days, self._weekmask) & (days > past[-1])
        # Rows that so far had no days without a return can be trusted to leave out the holidays.
        earlier = rows[(rows >= self._dates[0]) & (rows <= self._dates[-1])].normalize()
        is_trusted = trades.all() and earlier.isin(self._dates.normalize()).all()
        holidays = days[:0]
        if not is_trusted:
            holidays = days[trades & self._is_holiday(pd.DatetimeIndex(days))]
        trades &= ~np.isin(days, holidays)
        path = np.append(past[-1], days[trades])
        skipped = np.busday_count(path[:-1], path[1:], self._weekmask, holidays) - 1
        # A skipped day passes for a holiday if the sample has had such holidays. Its one longest
        # closure does not count, unless that was a single day.
        closures = np.sort(np.append(np.busday_count(past[:-1], past[1:], self._weekmask) - 1, 0))
        allowed = max(closures[-2], min(closures[-1], 1))
        if is_trusted and earlier.size and allowed:  # Christmas may take more weekdays this year
            allowed += 2
        return LaterPeriods(first_rows[trades], skipped <= allowed)

    @cached_property
    def _recent_weekdays(self) -> tuple[pd.DatetimeIndex, Array]:
        """The days of recent years that are not weekends, and whether each has a return."""
        first = max(self._dates[0], self._dates[-1] - pd.DateOffset(years=_YEARS_OF_HOLIDAYS))
        past = pd.date_range(first.normalize(), self._dates[-1].normalize())
        past = past[self._weekdays[past.day_of_week]]
        return past, past.isin(self._dates.normalize())

    def _is_holiday(self, days: pd.DatetimeIndex, times: int = 2) -> Array:
        """Whether the same day of recent years lacked a return so many `times`, and always."""
        past, traded = self._recent_weekdays
        found = np.zeros(days.size, dtype=bool)
        for known, asked in zip(holiday_keys(past), holiday_keys(days), strict=True):
            closed, counts = np.unique(known[~traded], return_counts=True)
            found |= np.isin(asked, np.setdiff1d(closed[counts >= times], known[traded]))
        return found

    @cached_property
    def _has_regular_holidays(self) -> bool:
        """Whether the sample foretells the closures, as it cannot if they are lunar holidays."""
        past, traded = self._recent_weekdays
        if past.size < _FEWEST_WEEKDAYS:
            return bool(traded.all())
        if past.size < 2 * _RECENT_ROWS and np.mean(~traded) > _MOST_HOLIDAYS:
            return False
        unexplained = ~traded & ~self._may_be_holiday(past)
        return bool(np.mean(unexplained[1:] & ~unexplained[:-1]) < _MOST_UNEXPLAINED)

    def _may_be_holiday(self, days: pd.DatetimeIndex) -> Array:
        """Whether each day was a holiday in another year, or may replace one on a weekend."""
        past, traded = self._recent_weekdays
        both, found = past.append(days), self._is_holiday(days, times=1)
        holidays = np.setdiff1d(_month_and_day(past[~traded]), _month_and_day(past[traded]))
        for shift in (1, -1, -2):  # such as from Friday to Saturday, or from Monday to Sunday
            dates = both + pd.Timedelta(days=shift)
            keys = _month_and_day(dates)
            stands_in = np.isin(keys, holidays) & ~self._weekdays[dates.day_of_week]
            earlier, asked = stands_in[: past.size], stands_in[past.size :]
            # Some markets never move a holiday in this way, and others move only some holidays.
            if not (earlier.any() and traded[earlier].all()):
                found |= asked & ~np.isin(keys[past.size :], keys[: past.size][earlier & traded])
        return found

    def _trading_times(self, later: pd.DatetimeIndex, instants: Array, rows: Array) -> LaterPeriods:
        """`later` and `instants` are the same times. `rows` has the earlier instants too."""
        past, times = ((dates - dates.normalize()).to_numpy() for dates in (self._dates, later))
        is_regular = 1 < np.unique(past).size <= past.size / 2  # unlike the times of ticks
        earlier = rows[(rows >= self._instants[0]) & (rows <= self._instants[-1])]
        trades = self._weekdays[later.day_of_week]
        # Rows that so far had no times without a return can be trusted to keep the trading hours.
        if is_regular and not (earlier.size and np.isin(earlier, self._instants).all()):
            trades &= np.isin(times, past)
        kept = np.flatnonzero(trades)
        gaps = np.diff(np.append(self._instants[-1], instants[kept])) / _DAY
        follows, longest_step = gaps <= 1.5 * self._gaps.max(), 1.5 * self._usual_gap
        if is_regular:
            # A break must end when trading opens. In UTC, that can move by an hour over a weekend.
            openings = np.unique(past[1:][self._gaps > longest_step])
            margin = _HOUR * (gaps > 1)
            opens = (np.abs(times[kept, None] - openings) <= margin[:, None]).any(axis=1)
            follows &= opens | (gaps <= longest_step)
        return LaterPeriods(kept, follows)

    def _nearest_to_next_dates(self, later: pd.DatetimeIndex) -> Array:
        """From rows that are more frequent than the returns, the row of each coming period."""
        chosen: list[int] = []
        while (due := self._date_ahead(len(chosen) + 1)) <= later[-1].normalize():
            distance = np.abs((later.normalize() - due).days.to_numpy())
            if distance.min() > 3:  # more than a holiday next to a weekend
                break
            chosen.append(int(distance.argmin()))
        return np.array(chosen, dtype=int)

    def _date_ahead(self, count: int) -> pd.Timestamp:
        """The date on which the return `count` weeks, months, quarters or years ahead is due."""
        assert self.frequency is not None
        last = self._dates[-1].normalize()
        if self.frequency == "weekly":
            usual = int(np.bincount(self._dates[-_RECENT_ROWS:].day_of_week).argmax())
            return last + pd.Timedelta(days=7 * count + (usual - last.weekday() + 3) % 7 - 3)
        day = int(np.median(self._dates.day))
        months = count * _MONTHS[self.frequency]
        due = (last + pd.DateOffset(months=months, day=31 if day >= 28 else day)).date()
        roll = "backward" if day > 15 else "forward"
        return pd.Timestamp(np.busday_offset(due, 0, roll, self._weekmask))  # type: ignore[call-overload]


def local_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Dates of any kind as times on the local clock; None for labels that are not dates."""
    dates = as_dates(index, local=True)
    if dates is None:
        return None
    if isinstance(dates, pd.PeriodIndex):
        return dates.to_timestamp()
    if dates.inferred_type.startswith("timedelta"):
        return pd.Timestamp(0) + pd.to_timedelta(dates)
    if not isinstance(dates, pd.DatetimeIndex):  # objects, whose offsets from UTC may differ
        return pd.DatetimeIndex([pd.Timestamp(date).tz_localize(None) for date in dates])
    return dates if dates.tz is None else dates.tz_localize(None)


def _instants(index: pd.Index) -> Array:
    """Dates in UTC. Unlike local times, these neither skip nor repeat when the clocks change."""
    dates = index if isinstance(index, pd.DatetimeIndex) else as_dates(index)
    assert dates is not None
    if dates.inferred_type == "datetime":
        dates = pd.to_datetime(dates, utc=True)
    if not isinstance(dates, pd.DatetimeIndex):
        return np.asarray(local_dates(dates))
    return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()


def label_kind(index: pd.Index) -> tuple[object, ...]:
    """What two indexes must share to be compared: a type, a time zone or none, and any period."""
    return index.inferred_type, getattr(index, "tz", None) is None, getattr(index.dtype, "freq", 0)


def label_text(label: Hashable) -> str:
    """A label as messages show it: a date without a time of midnight, or a row number."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def _month_and_day(days: pd.DatetimeIndex) -> Array:
    return 100 * days.month.to_numpy() + days.day.to_numpy()
