"""The regressors of a forecast: their rows, which are known in advance, and their forecasts."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from hgmfam._typing import Array, Data
from hgmfam.findings import issue, warning
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.history.calendar import DATED, Calendar, label_kind, label_text, local_dates
from hgmfam.inputs.regressors import match_regressors
from hgmfam.inputs.time_order import as_dates

KnownInAdvance: TypeAlias = bool | str | Collection[Hashable] | None
_LONGEST_CYCLE = 12


def model_regressors(x: Data, gains: pd.Series, labelled: bool) -> pd.DataFrame:
    """The rows of `x` for the returns, then its rows for the days right after them."""
    frame = match_regressors(x, gains if labelled else gains.to_numpy())
    _check_design(frame.to_numpy(), gains.dropna().to_numpy())
    values, rows, _ = to_labelled(x, "x", dummies=True)
    if not labelled or rows is None:
        return frame
    return with_later_rows(frame, pd.DataFrame(values, rows, frame.columns))


def with_later_rows(frame: pd.DataFrame, x: pd.DataFrame) -> pd.DataFrame:
    """
    `frame`, followed by the rows of `x` for the periods right after it.

    The first of them must be complete. The others may lack the columns that are not yet known.
    """
    rows = x.index
    if not rows.is_unique or rows.empty:
        return frame
    if as_dates(frame.index) is None and not (
        frame.index.is_monotonic_increasing
        and (rows.dtype.kind in "iu" or rows.is_monotonic_increasing)
    ):
        return frame  # nothing says which of the other rows come later
    later = x.iloc[Calendar(frame.index).rows_after(rows)]
    present = np.isfinite(later)
    if later.empty or not present.iloc[0].all():
        return frame
    return pd.concat([frame, later.where(present)[present.any(axis=1).cummin()]])


def _check_design(x: Array, returns: Array) -> None:
    def independent(columns: Array) -> bool:
        if (np.ptp(columns, axis=0) == 0).any():
            return False
        standardised = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        return bool(np.linalg.matrix_rank(standardised, tol=1e-8) == columns.shape[1])

    if len(x) <= x.shape[1] + 1:  # too short a sample, which is refused later
        return
    if not independent(x):
        raise ValueError(
            "x must have columns that vary and do not repeat one another, as the model has its "
            "own constant. Drop the constant or redundant column."
        )
    if not independent(np.c_[x, returns]):
        raise ValueError(
            "x gives the returns exactly, so it cannot be known before them. For yesterday's "
            "values, pass x.shift(), or lags= for those of the returns."
        )


def regressor_rows(x: Data, names: pd.Index) -> tuple[Array, pd.Index | None]:
    """Further rows of regressors, in the order of the model's `names`, and any labels."""
    if isinstance(x, Mapping):
        x = pd.DataFrame({name: np.ravel(column) for name, column in x.items()})
    elif isinstance(x, pd.Series) and set(names) <= set(x.index):  # one day's row
        x = x.to_frame().T
    if set(names) <= set(getattr(x, "columns", ())):
        x = x[list(names)]  # type: ignore[call-overload,index]
    values, rows, columns = to_labelled(x if np.ndim(x) else [x], "x", dummies=True)
    if values.ndim == 1:
        values = values[:, None] if names.size == 1 else values[None]
    elif columns is not None and set(columns) != set(names) and names[0] != "x0":
        raise ValueError(f"x must have the columns {list(names)}; got {list(columns)}.")
    return values, rows


def future_regressors(
    future: Data, names: pd.Index, calendar: Calendar, horizon: int, *, any_dates: bool = False
) -> Array:
    """
    The user's regressors for the `horizon` days after the last return, one row for each day.

    Dated rows are chosen by date, so `future` may cover a longer time. With `any_dates`, exactly
    `horizon` rows that are dated otherwise are used in their order, with a warning.
    """
    values, rows = regressor_rows(future, names)
    if rows is not None and calendar.read(rows):
        values = values[_rows_for_forecast(rows, calendar, horizon, any_dates)]
    if values.shape != (horizon, names.size):
        raise ValueError(
            f"x must have a row for each of the {calendar.periods(horizon)} right after the last "
            f"return, and {names.size} column(s); got {len(values)} and {values.shape[1]}."
        )
    if not np.isfinite(values).all():
        raise ValueError("x must be finite in the periods that are forecast. Fill in its gaps.")
    return values


def _rows_for_forecast(rows: pd.Index, calendar: Calendar, horizon: int, any_dates: bool) -> Array:
    """The positions of the rows to use, among those that the user has dated."""
    last, in_order = calendar.index[-1], np.arange(len(rows))
    # Times in different zones, or periods beside days, cannot safely be compared.
    both_dated = isinstance(rows, DATED) and isinstance(calendar.index, DATED)
    comparable = not both_dated or label_kind(rows) == label_kind(calendar.index)
    if not (comparable or (any_dates and len(rows) == horizon)):
        raise ValueError(
            f"x must be dated like the returns, which end on {last!r}; got {rows[0]!r}. "
            "Give both the same kind of index and time zone, or pass x as an array."
        )
    if comparable and both_dated and getattr(rows, "tz", None):
        rows = rows.tz_convert(calendar.index.tz)
    following = calendar.rows_after(rows)[:horizon] if comparable else in_order[:0]
    if following.size == horizon or len(rows) != horizon:
        return following
    # arch labels a forecast's regressors with the date of the last return.
    if any_dates and rows.equals(calendar.index[-1:]):
        return in_order
    if not (any_dates or not both_dated or _continue_without_a_break(rows, calendar.index)):
        return following
    message = (
        f"x is dated from {label_text(rows[0])}, but its rows are used, in order, for the "
        f"{calendar.periods(horizon)} right after {label_text(last)} on which there will be a "
        "return. Pass the rows of those dates, or use reset_index(drop=True) for a scenario."
    )
    issue(warning("regressors_dated_otherwise", message, rows))
    return in_order


def _continue_without_a_break(rows: pd.Index, known: pd.Index) -> bool:
    """Whether `rows` plainly stand for the next periods, as a Saturday may stand for Monday."""
    gaps = np.diff(known.append(rows).asi8)
    past, later = gaps[: len(known) - 1], gaps[len(known) - 1 :]
    return bool(later.min() > 0 and later.max() <= 1.5 * past.max())


def uncertain_columns(x: pd.DataFrame | None, option: KnownInAdvance) -> tuple[int, ...]:
    """The columns that are not known in advance: by default, all that follow no fixed rule."""
    if x is None:
        if option is not None:
            raise ValueError("known_in_advance has no effect without regressors. Omit it.")
        return ()
    if option is None:
        keys = list(_calendar_keys(x.index))
        known = [_is_deterministic(column, keys) for column in x.to_numpy().T]
    elif isinstance(option, bool | np.bool_):
        known = [bool(option)] * x.shape[1]
    else:
        names = list(option) if pd.api.types.is_list_like(option) else [option]
        if absent := [name for name in names if name not in x.columns]:
            raise ValueError(
                "known_in_advance must be True, False or a list of columns of x, which has "
                f"{list(x.columns)}; got {absent}."
            )
        known = [name in names for name in x.columns]
    return tuple(column for column, is_known in enumerate(known) if not is_known)


def forecast_regressors(past: Array, steps: int) -> Array:
    """The next `steps` rows of each column, from a first-order autoregression fitted to it."""
    mean = past.mean(axis=0)
    deviations = past - mean
    squares = (deviations**2).sum(axis=0)
    slope = (deviations[1:] * deviations[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1)
    return mean + deviations[-1] * slope ** np.arange(1, steps + 1)[:, None]


def _calendar_keys(index: pd.Index) -> Iterator[Array]:
    """Features of each row's date, of which the usual seasonal dummies are functions."""
    dates = local_dates(index)
    if dates is None:
        return
    yield from (np.asarray(key) for key in (dates.day_of_week, dates.month, dates.day))
    yield np.asarray(dates.days_in_month - dates.day)
    yield np.asarray(dates - dates.normalize())


def _is_deterministic(column: Array, keys: list[Array]) -> bool:
    size = np.logical_and.accumulate(np.isfinite(column)).sum()  # it may end before the others
    column = column[:size]
    return any(_is_function_of(column, key[:size]) for key in keys) or _follows_recurrence(column)


def _is_function_of(column: Array, key: Array) -> bool:
    """Whether rows with the same key have the same value, and that is more than a coincidence."""
    _, first, groups = np.unique(key, return_index=True, return_inverse=True)
    if not np.array_equal(column, column[first][groups]):
        return False
    # One spell proves nothing: any monthly figure is a function of the month for a year.
    spells = np.bincount(groups[np.r_[True, groups[1:] != groups[:-1]]])
    return bool((spells[column[first] != np.median(column)] > 1).all())


def _follows_recurrence(column: Array) -> bool:
    """Whether the earlier values give each one exactly, as for a trend or a short cycle."""
    if column.size < 4 * _LONGEST_CYCLE:
        return False
    rows = sliding_window_view((column - column.mean()) / (column.std() or 1), _LONGEST_CYCLE + 1)
    design, target = np.c_[np.ones(len(rows)), rows[:, :-1]], rows[:, -1]
    errors = target - design @ np.linalg.lstsq(design, target, rcond=None)[0]
    return bool(np.ptp(target) > 0 and np.abs(errors).max() < 1e-9)
