"""Regressors, matched to the series that they explain."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hgmfam._typing import Array, Data
from hgmfam.inputs.containers import Labelled, to_column, to_labelled
from hgmfam.inputs.time_order import as_dates, check_time_order


def match_regressors(
    regressors: Data, series: Data, argument: str = "x", series_argument: str = "returns"
) -> pd.DataFrame:
    """
    The finite regressors of each value of `series` that is not missing.

    Two labelled inputs meet by label, and the regressors may have further rows. Otherwise they
    meet by position, and must be equally long. The result is indexed as the screened series is,
    and unnamed columns are called x0, x1 and so on.
    """
    values, labels, _ = to_column(series, series_argument)
    present = ~np.isnan(values)
    matched = rows_for(regressors, present, labels, argument, series_argument)
    if labels is None and matched.rows is not None:
        check_time_order(matched.rows[present], argument)
    index = (pd.RangeIndex(present.size) if labels is None else labels)[present]
    design = matched.values[present]
    gaps = np.isnan(design).any(axis=1)
    if gaps.any():
        raise ValueError(
            f"{argument} must have no missing values where {series_argument} has a value; got "
            f"{_some(index[gaps])} with NaN. Leave those rows out of {series_argument}."
        )
    if (names := matched.columns) is None:
        names = pd.Index([f"x{i}" for i in range(design.shape[1])])
    return pd.DataFrame(design, index=index, columns=names)


def relabelled(regressors: Data, series: Data) -> Data:
    """
    `regressors` under the labels of an equally long `series`, where theirs add nothing.

    That is so if one of the two has only pandas' default row numbers and the other has no
    numbers to meet them, or if both have the same dates in different forms.
    """
    pandas = pd.Series | pd.DataFrame
    if not (isinstance(regressors, pandas) and isinstance(series, pandas)):
        return regressors
    rows, labels = regressors.index, series.index
    if len(rows) != len(labels) or (rows.dtype == labels.dtype and rows.equals(labels)):
        return regressors
    if _only_numbers(rows, labels) or _only_numbers(labels, rows) or _same_dates(rows, labels):
        check_time_order(rows, "x")
        return regressors.set_axis(labels)
    return regressors


def _only_numbers(index: pd.Index, other: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index))) and not other.isin(index).any()


def _same_dates(*indexes: pd.Index) -> bool:
    """Whether two indexes agree by the local clock, or in the periods that one of them has."""
    a, b = (as_dates(index) for index in indexes)
    if a is None or b is None:
        return False
    a, b = (pd.Index(pd.to_datetime(i)) if i.inferred_type == "date" else i for i in (a, b))
    a, b = (i.tz_localize(None) if isinstance(i, pd.DatetimeIndex) else i for i in (a, b))
    for periods, stamps in ((a, b), (b, a)):
        if isinstance(periods, pd.PeriodIndex) and isinstance(stamps, pd.DatetimeIndex):
            return periods.equals(stamps.to_period(periods.freq))
    return a.equals(b)


def rows_for(
    regressors: Data, needed: Array, labels: pd.Index | None, argument: str, series_argument: str
) -> Labelled:
    """A row of regressors for each row of a series; one that is not `needed` may be NaN."""
    values, rows, columns = to_labelled(regressors, argument, dummies=True)
    values = values if values.ndim == 2 else values[:, None]
    if not values.size:
        raise ValueError(
            f"{argument} must have at least one row and one column; got shape {values.shape}. "
            "Omit it for a model without regressors."
        )
    if columns is not None and not columns.is_unique:
        raise ValueError(
            f"{argument} must name each column once; got {columns[columns.duplicated()][0]!r} "
            "more than once. Rename or drop the repeat."
        )
    if labels is not None and rows is not None and not labels.equals(rows):
        positions = _positions(rows, labels, needed, argument, series_argument)
        values, rows = np.where(positions[:, None] < 0, np.nan, values[positions]), labels
    elif len(values) != needed.size:
        raise ValueError(
            f"{argument} must have a row for each of the {needed.size} values of "
            f"{series_argument}; got {len(values)}. Give both as pandas objects to have them "
            "matched on their dates."
        )
    infinite = needed & np.isinf(values).any(axis=1)
    if infinite.any():
        where = (pd.RangeIndex(needed.size) if rows is None else rows)[infinite]
        raise ValueError(
            f"{argument} contains infinite values, in {_some(where)}. Correct them, or leave "
            f"those rows out of {series_argument}."
        )
    return Labelled(values, rows, columns)


def _positions(
    rows: pd.Index, labels: pd.Index, needed: Array, argument: str, series_argument: str
) -> Array:
    """Where each of `labels` stands in `rows`, or -1."""
    different = f"{series_argument} and {argument} have different indexes"
    for name, index in ((argument, rows), (series_argument, labels[needed])):
        if not index.is_unique:
            raise ValueError(
                f"{different}, and cannot be matched by label: {name} repeats "
                f"{index[index.duplicated()][0]}. Give them the same index, or one without repeats."
            )
    try:
        positions = rows.get_indexer(labels)
    except (TypeError, ValueError):  # labels of kinds that pandas cannot compare
        positions = np.full(len(labels), -1)
    absent = needed & (positions < 0)
    if absent.any():
        remedy = (
            f"Supply them, or keep only the rows of {series_argument} that {argument} has."
            if (needed & ~absent).any()
            else f"The labels of {argument} are like {rows[0]!r}: give both the same kind of index."
        )
        raise ValueError(f"{different}: {argument} lacks {_some(labels[absent])}. {remedy}")
    return positions


def _some(labels: pd.Index) -> str:
    return f"the row {labels[0]}" if len(labels) == 1 else f"{len(labels)} rows, from {labels[0]}"
