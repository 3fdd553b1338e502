"""Converting any container to an array of floats, with NaN for missing values, and its labels."""

from __future__ import annotations

import os
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgmfam._typing import Array

# What an array holds, by numpy's code for each kind of dtype that is not a real number.
_KINDS = {"b": "booleans", "c": "complex numbers", "M": "dates", "m": "durations"}
_KINDS |= dict.fromkeys("STU", "text")


class Labelled(NamedTuple):
    """A vector or a matrix, which may share memory with the input, and its labels if any."""

    values: Array
    rows: pd.Index | None
    columns: pd.Index | None


def to_labelled(data: Any, argument: str, *, dummies: bool = False) -> Labelled:
    """
    Convert a list, an array, a masked array, or a pandas or polars Series or frame.

    With `dummies`, as for regressors, booleans count as 0 and 1.
    """
    if isinstance(data, pd.Series):
        name = None if data.name is None else pd.Index([data.name], tupleize_cols=False)
        return Labelled(_floats(data, argument, dummies), data.index, name)
    if isinstance(data, pd.DataFrame):
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(data.dtypes)):
            return Labelled(data.to_numpy(dtype=float), data.index, data.columns)
        columns = [_floats(part, f"{argument}[{name!r}]", dummies) for name, part in data.items()]
        return Labelled(np.column_stack(columns), data.index, data.columns)
    if type(data).__module__.startswith("polars") and hasattr(data, "to_numpy"):
        # Convert through numpy, because polars needs pyarrow to convert to pandas.
        if hasattr(data, "columns"):
            frame = pd.DataFrame({name: data[name].to_numpy() for name in data.columns})
            return to_labelled(frame, argument, dummies=dummies)._replace(rows=None)
        name = pd.Index([data.name]) if data.name else None
        return Labelled(_floats(data.to_numpy(), argument, dummies), None, name)
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError(
            f"{argument} must be numbers; got the text {data!r}. To read a file, use read_returns."
        )
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise ValueError(f"{argument} must have rows of equal length.") from None
    if array.ndim == 0:
        remedy = " Call its fit() first." if hasattr(data, "fit") else ""
        raise TypeError(
            f"{argument} must be a list, array or Series of numbers; "
            f"got {type(data).__name__}.{remedy}"
        )
    if array.ndim > 2:
        raise ValueError(f"{argument} must have one or two dimensions; got shape {array.shape}.")
    return Labelled(_floats(array, argument, dummies), None, None)


def to_column(data: Any, argument: str) -> Labelled:
    """Convert a single series, and raise an error if `data` has several columns."""
    values, rows, columns = to_labelled(data, argument)
    if values.ndim == 2 and values.shape[1] != 1:
        example = "[:, 0]" if columns is None or columns.empty else f"[{columns[0]!r}]"
        raise ValueError(
            f"{argument} must be one series; got {values.shape[1]} columns. Select one, as in "
            f"data{example}, or test each column with hgm_test or jarque_bera."
        )
    return Labelled(values.reshape(-1), rows, columns)


def _floats(data: Any, argument: str, dummies: bool) -> Array:
    kind = "i" if dummies and data.dtype.kind == "b" else data.dtype.kind
    if kind in _KINDS:
        raise _not_numbers(argument, _KINDS[kind])
    if isinstance(data, np.ma.MaskedArray):
        filled = np.ma.filled(data.astype(object if kind == "O" else float), np.nan)
        return _floats(filled, argument, dummies)
    if kind in "fiu":
        if isinstance(data.dtype, np.dtype):
            return np.asarray(data, dtype=float)
        return data.to_numpy(dtype=float, na_value=np.nan)
    items = np.asarray(data, dtype=object)
    present = ~pd.isna(items)
    for item in items[present]:
        if not (dummies if isinstance(item, bool | np.bool_) else isinstance(item, Real | Decimal)):
            kind = "text" if isinstance(item, str) else f"a {type(item).__name__} value"
            raise _not_numbers(argument, f"{kind} ({item!r})")
    values = np.full(items.shape, np.nan)
    values[present] = items[present]
    return values


def _not_numbers(argument: str, found: str) -> TypeError:
    return TypeError(
        f"{argument} must hold real numbers; got {found}. Select only the returns, make a column "
        "of dates the index with set_index, or convert text with pandas.to_numeric."
    )


def like(argument: Any, values: Any) -> Any:
    """Return `values` in the same form as `argument`: a float, an array or a Series."""
    if isinstance(argument, pd.Series):
        return pd.Series(values, index=argument.index, name=argument.name)
    return values if np.ndim(values) else float(values)
