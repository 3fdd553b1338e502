"""Names and indexes to and from JSON, with their types kept."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import YearEnd

from hgmfam.findings import issue, warning
from hgmfam.output.time_zones import in_zone, zone_name

# Names of periods before pandas 2.2, and their successors.
_RENAMED_PERIODS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def encode_label(label: Any) -> Any:
    """A name or an index entry, tagged with its type where JSON has none for it."""
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    elif isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return {"tuple": [encode_label(part) for part in label]}
    if isinstance(label, datetime.date):
        return {"time" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": str(label)}
    if label is None or label is pd.NA:
        return None
    if isinstance(label, int | float | str):
        return label
    message = f"Labels of type {type(label).__name__} are saved as text."
    issue(warning("labels_saved_as_text", message))
    return str(label)


def decode_label(data: Any) -> Any:
    """The inverse of `encode_label`."""
    if not isinstance(data, dict):
        return data
    ((kind, value),) = data.items()
    if kind == "tuple":
        return tuple(map(decode_label, value))
    readers = {"time": pd.Timestamp, "date": datetime.date.fromisoformat, "float": float}
    return readers[kind](value)


def encode_index(index: pd.Index) -> dict[str, Any]:
    """An index with its type, time zone, frequency and names. Raise if it would not load."""
    data = _encode_index(index)
    try:
        decode_index(data)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"The result cannot be saved, because its labels of type {index.dtype} could not be "
            f"read back ({error}). Use other labels, as with data.reset_index(drop=True), and "
            "fit again."
        ) from None
    return data


def _encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        levels = (index.get_level_values(i) for i in range(index.nlevels))
        return {"kind": "multi", "levels": [_encode_index(level) for level in levels]}
    data: dict[str, Any] = {"name": encode_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return data | {"kind": "range", "values": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return data | {"kind": "period", "freq": index.freqstr, "values": list(map(str, index))}
    dtype = getattr(index, "categories", index).dtype
    if dtype.kind == "M" and not isinstance(index, pd.DatetimeIndex):
        # Convert categorical or Arrow timestamps, so that their time zone is saved with them.
        index = pd.Index(index.tolist())
    if isinstance(index, pd.DatetimeIndex):
        data |= {"zone": None if index.tz is None else zone_name(index), "freq": index.freqstr}
        return data | {"kind": "datetime", "unit": index.unit, "values": index.asi8.tolist()}
    if isinstance(index, pd.TimedeltaIndex):
        return data | {"kind": "timedelta", "unit": index.unit, "values": index.asi8.tolist()}
    return data | {"kind": "labels", "values": [encode_label(label) for label in index]}


def decode_index(data: Mapping[str, Any]) -> pd.Index:
    """The inverse of `encode_index`."""
    kind = data["kind"]
    if kind == "multi":
        return pd.MultiIndex.from_arrays([decode_index(level) for level in data["levels"]])
    name, values = decode_label(data["name"]), data["values"]
    if kind == "range":
        return pd.RangeIndex(*values, name=name)
    if kind == "period":
        freq = re.sub(r"^(\d*)([AHTSLUN])\b", lambda m: m[1] + _RENAMED_PERIODS[m[2]], data["freq"])
        if year := re.fullmatch(r"(\d*)Y-(\w{3})", freq):  # no one name suits every pandas
            month = pd.Timestamp(f"1 {year[2]} 2000").month
            return pd.PeriodIndex(values, freq=YearEnd(int(year[1] or 1), month=month), name=name)
        return pd.PeriodIndex(values, freq=freq, name=name)
    if kind == "labels":
        return pd.Index([decode_label(value) for value in values], name=name, tupleize_cols=False)
    index = pd.Index(np.array(values, dtype="int64").view(f"{kind}64[{data['unit']}]"), name=name)
    if data.get("zone"):
        index = in_zone(index, data["zone"])
    # The frequency cannot be restored for a custom calendar, or for an alias that this version of
    # pandas spells differently. The dates are still right.
    with contextlib.suppress(ValueError):
        index.freq = data.get("freq")
    return index
