"""Align each forecast with the return that it forecasts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array, Data
from hgmfam.evaluation import plausibility
from hgmfam.evaluation.metadata import ForecastSet, check_record
from hgmfam.findings import Finding, issue, note, remedy, warning
from hgmfam.inputs.containers import Labelled, to_labelled
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.time_order import check_time_order
from hgmfam.inputs.value_checks import FEWEST_VALUES, check_gross_returns, check_levels
from hgmfam.output.tables import span
from hgmfam.risk.rolling.forecasts import RiskForecasts, summed_ahead


class AlignedForecasts(NamedTuple):
    """The days that have both a return and a forecast."""

    #: ``returns`` over the horizon, ``var``, and ``es`` and ``pit`` if there are any.
    data: pd.DataFrame
    #: Each day's row number among the returns that are not missing.
    positions: Array
    n_missing: int
    #: The time that one return covers, such as "day" or "month".
    period: str


def align_forecasts(
    returns: Data, forecasts: ForecastSet, p: float, horizon: int, source: RiskForecasts | None
) -> AlignedForecasts:
    """Align `returns` with `forecasts` and issue the findings. `source` defines the position."""
    is_summed = bool(source and isinstance(returns, pd.Series) and returns.equals(source.realized))
    if source and not is_summed and not _are_gains(returns, source):
        gains = source.position.returns(returns)
        returns = gains if isinstance(returns, pd.Series | pd.DataFrame) else gains.to_numpy()
    daily = _one_series(returns, "returns")
    if horizon > 1 and np.isinf(daily.values).any():
        raise ValueError("returns contains infinite values. Remove those rows.")
    outcomes = daily.values if is_summed else _summed(daily, horizon)
    columns = {name: _one_series(part, name) for name, part in forecasts.parts.items()}
    if forecasts.source is None:
        columns = {name: _dated_like(daily, column) for name, column in columns.items()}
    rows, present = daily.rows, ~np.isnan(daily.values)
    if rows is None and _is_indexed_by_position(columns["var"], forecasts, outcomes.size):
        rows = pd.RangeIndex(outcomes.size)
    observed = {"returns": outcomes, "row": np.cumsum(present), "daily": daily.values}
    aligned = _join(observed, rows, columns)
    # The horizon of the last forecasts ends after the data. They do not count as missing.
    aligned = aligned[aligned["returns"].notna() | aligned["daily"].isna()]
    used = aligned.dropna(subset=[name for name in aligned if name != "pit"])
    if len(used) < FEWEST_VALUES:
        raise _too_few_rows(len(used), rows, columns["var"].rows)
    check_time_order(used.index, "returns")
    data, values = used[["returns", *columns]], daily.values[np.isfinite(daily.values)]
    if forecasts.source and (days := _other_outcomes(data["returns"], forecasts.source)).size:
        raise ValueError(
            "returns must be the returns that these forecasts were made from; the outcome for "
            f"{label_text(days[0])} is {data['returns'].loc[days[0]]:g}, where theirs is "
            f"{forecasts.source.realized.loc[days[0]]:g}. Check the series, its units and sign, "
            "and a portfolio's weights."
        )

    record, levels = forecasts.metadata["var"], []
    if not is_summed:
        levels = check_levels(values[None], ["returns"]) + check_gross_returns(values, "returns")
    found = [*check_record(forecasts, p, source.position.side if source else "long")]
    found += plausibility.check_values(data, p, made_by_hgmfam=record.is_verified)
    if forecasts.source is None:
        overlap = plausibility.check_overlap(values, data, horizon)
        found += [] if levels else overlap  # both would report the same cause
        var = data["var"].to_numpy()
        found += plausibility.check_look_ahead(used["daily"].to_numpy(), var, horizon)
    if not record.is_verified and not levels:
        found += plausibility.check_cash_sign(data)
        if record.attrs:
            found += plausibility.check_rescaling(data, p, record.attrs["horizon"], horizon)
        found = found or [*plausibility.suggest_level_or_horizon(data, p, horizon)]
    issue(*found, *_unmatched_rows(daily, columns["var"], horizon))
    # The forecasts may be less frequent than the returns, so the returns define the period.
    period = Calendar(data.index if daily.rows is None else daily.rows[present]).period
    return AlignedForecasts(data, used["row"].to_numpy(), len(aligned) - len(data), period)


def non_overlapping(positions: Array, horizon: int) -> list[int]:
    """The rows of forecasts that do not overlap, chosen greedily from the first."""
    next_row, rows = np.searchsorted(positions, positions + horizon).tolist(), [0]
    while (row := next_row[rows[-1]]) < positions.size:
        rows.append(row)
    return rows


def _one_series(data: Data, name: str) -> Labelled:
    values, rows, columns = to_labelled(data, name)
    if values.ndim == 2 and values.shape[1] != 1:
        advice = {
            "returns": "Select one. For a portfolio, pass the weighted sum of the columns.",
            "var": "Select the one for the level p, or name the columns 'var' and 'es'.",
        }.get(name, "Select one.")
        raise ValueError(f"{name} must be one series; got {values.shape[1]} columns. {advice}")
    return Labelled(values.reshape(-1), rows, columns)


def _dated_like(daily: Labelled, column: Labelled) -> Labelled:
    """Daily forecasts are often stamped with a time. Drop it if the returns have none."""
    days, stamps = daily.rows, column.rows
    if isinstance(days, pd.DatetimeIndex) and isinstance(stamps, pd.DatetimeIndex):
        dates = Calendar(stamps).dates if stamps.tz is None and not stamps.is_normalized else None
        if dates is not None and days.is_normalized and dates.normalize().is_unique:
            return column._replace(rows=dates.normalize())
    return column


def _are_gains(returns: Data, source: RiskForecasts) -> bool:
    """Whether `returns` are already the gains of the position, and not its assets' returns."""
    if np.ndim(returns) != 1:
        return False
    given, days = _one_series(returns, "returns"), source.realized.index
    rows = days if given.rows is None and given.values.size == days.size else given.rows
    return _other_outcomes(pd.Series(_summed(given, source.horizon), rows), source).empty


def _other_outcomes(outcomes: pd.Series, source: RiskForecasts) -> pd.Index:
    """The days on which `outcomes` differ from those that the forecasts recorded."""
    expected = source.realized.reindex(outcomes.index)
    return outcomes.index[(outcomes - expected).abs() > 1e-3 * expected.abs().mean()]


def _summed(daily: Labelled, horizon: int) -> Array:
    """The sum of the returns over the horizon from each day on."""
    if horizon > 1 and daily.rows is not None:
        check_time_order(daily.rows, "returns")
    returns = pd.Series(daily.values)
    return summed_ahead(returns, horizon).reindex(returns.index).to_numpy()


def _is_indexed_by_position(var: Labelled, forecasts: ForecastSet, length: int) -> bool:
    """Whether the index of `var` holds row numbers of an array of `length` returns."""
    rows = var.rows
    if rows is None or rows.size in (0, length) or rows.dtype.kind not in "iu":
        return False
    made_from = forecasts.recorded("n_returns") or length
    if made_from != length:
        raise ValueError(
            f"These forecasts were made from {made_from} returns, and are indexed by their "
            f"positions; got {length} returns. Pass the same array."
        )
    # An index that starts at 0 is pandas' default, and does not identify the days.
    return bool(rows.min() > 0 and rows.max() < length)


def _join(
    observed: dict[str, Array], rows: pd.Index | None, columns: dict[str, Labelled]
) -> pd.DataFrame:
    """One frame of the returns and forecasts, joined on their index or else by position."""
    labels = [rows, *(column.rows for column in columns.values())]
    indexes = [index for index in labels if index is not None]
    values = {name: column.values for name, column in columns.items()}
    same = all(index.equals(indexes[0]) for index in indexes)
    if len(indexes) < len(labels):
        lengths = {name: v.size for name, v in {"returns": observed["returns"], **values}.items()}
        if len(set(lengths.values())) > 1 or not same:
            raise ValueError(
                f"Without dates to align on, the inputs must be equally long; got {lengths}. "
                "Pass them all as Series."
            )
    if same:
        return pd.DataFrame({**observed, **values}, indexes[0] if indexes else None, copy=True)
    if not all(index.is_unique for index in indexes):
        raise ValueError("The inputs cannot be aligned, as a date repeats. Drop the repeats.")
    series = {name: pd.Series(values[name], columns[name].rows, name=name) for name in columns}
    pit = series.pop("pit", None)
    aligned = pd.concat([pd.DataFrame(observed, rows), *series.values()], axis=1, join="inner")
    return aligned if pit is None else aligned.assign(pit=pit)


def _too_few_rows(count: int, returns: pd.Index | None, forecasts: pd.Index | None) -> ValueError:
    spans = [span(rows) if rows is not None and rows.size else "" for rows in (returns, forecasts)]
    dates = f" The returns run from {spans[0]}, and the forecasts from {spans[1]}."
    advice = remedy(
        "Check that they have the same kind of index. Dates from pandas.read_csv are text unless "
        "you pass parse_dates=True.",
        "Check the name of the column, and date each forecast like the return that it is for.",
    )
    return ValueError(
        f"returns and var must share at least {FEWEST_VALUES} rows with values; got {count}."
        f"{dates if all(spans) else ''} {advice}"
    )


def _unmatched_rows(daily: Labelled, var: Labelled, horizon: int) -> Iterator[Finding]:
    """The forecasts and returns that are left out because the other lacks their date."""
    if daily.rows is None or var.rows is None or daily.rows.equals(var.rows):
        return
    has_return, has_forecast = var.rows.isin(daily.rows), daily.rows.isin(var.rows)
    if (days := var.rows[~has_return & ~np.isnan(var.values)]).size:
        message = f"Forecasts left out because there is no return on their date: {days.size}."
        yield note("forecasts_without_return", message, days)
    # Returns before the first forecast were needed to fit the model. Forecasts over several
    # periods are often made only once for each horizon.
    is_due = np.logical_or.accumulate(has_forecast) & ~np.isnan(daily.values)
    if horizon == 1 and (days := daily.rows[is_due & ~has_forecast]).size:
        message = f"Returns left out because they have no forecast: {days.size}."
        yield note("returns_without_forecast", message, days)
    # If one calendar contains the other, or they differ by a few holidays, nothing is amiss.
    no_return, no_forecast = _share_unmatched(has_return), _share_unmatched(has_forecast)
    if min(no_return, no_forecast) > 0.1 or no_return > 2 / 3:
        message = (
            f"Many forecasts have no return on their date ({no_return:.0%}). Check that the "
            "returns are not weekly or monthly, and date each forecast like the return it is for."
        )
        yield warning("forecast_dates_mismatch", message)


def _share_unmatched(is_matched: Array) -> float:
    """The share of rows without a match, between the first and the last that have one."""
    rows = np.flatnonzero(is_matched)
    return float(1 - rows.size / (rows[-1] - rows[0] + 1))
