"""The regressors of a forecast: those of the returns, and those of the days that follow."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hgmfam._typing import Array, Data
from hgmfam.findings import issue, warning
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.history.calendar import DATED, Calendar, label_kind, label_text
from hgmfam.inputs.regressors import match_regressors
from hgmfam.inputs.time_order import as_dates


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
