"""Names and indexes to and from JSON, with their types and time zones kept."""

from __future__ import annotations

import contextlib
import datetime
import math
import os
import re
import zoneinfo
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import YearEnd

from hgmfam.findings import issue, warning

# Names of periods before pandas 2.2, and their successors.
_RENAMED_PERIODS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
# These mean "the zone of this computer", so they can mean another zone where the file is opened.
_LOCAL_ZONES = ("tzlocal()", "tzfile('/etc/localtime')")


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
        data |= {"zone": None if index.tz is None else _zone_name(index), "freq": index.freqstr}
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
        index = _in_zone(index, data["zone"])
    # The frequency cannot be restored for a custom calendar, or for an alias that this version of
    # pandas spells differently. The dates are still right.
    with contextlib.suppress(ValueError):
        index.freq = data.get("freq")
    return index


def _zone_name(index: pd.DatetimeIndex) -> str:
    """A name for the index's time zone, checked to give back the same local times."""
    local_times = index.tz_localize(None)
    for name in _candidate_names(index):
        zone = _find_zone(name)
        if zone is not None and index.tz_convert(zone).tz_localize(None).equals(local_times):
            return name
    if str(index.tz) in _LOCAL_ZONES:
        return str(index.tz)
    raise ValueError(
        f"The result cannot be saved, because the time zone of its dates, {index.tz!r}, has no "
        "standard name. Give the data a named zone, as in data.tz_convert('America/New_York'), "
        "or none, with data.tz_localize(None), and fit again."
    )


def _in_zone(index: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Convert saved UTC times to the zone `name`, with a warning if that zone is uncertain."""
    zone = "tzlocal()" if name in _LOCAL_ZONES else _find_zone(name)
    if zone is None or name in _LOCAL_ZONES:
        shown_in = "UTC" if zone is None else "the local zone of the computer that opens the file"
        message = (
            f"The time zone {name!r} has no standard name, so the saved dates are shown in "
            f"{shown_in}. The instants and all estimates are unchanged, but the calendar dates "
            "may differ. To avoid this, save data in a named zone, such as 'America/New_York'."
        )
        issue(warning("unknown_time_zone", message))
    return index.tz_localize("UTC").tz_convert(zone or "UTC")


def _candidate_names(index: pd.DatetimeIndex) -> Iterator[str]:
    """Names that may describe the index's zone, the most faithful first."""
    text = str(index.tz)
    # A fixed offset can carry any name, even that of a zone with summer time, such as "CET".
    if not isinstance(index.tz, datetime.timezone):
        yield _portable_name(text)
    if text in _LOCAL_ZONES:
        yield from _database_names(os.environ.get("TZ") or os.path.realpath("/etc/localtime"))
    dates = index.dropna()
    yield str(datetime.timezone(dates[0].utcoffset())) if len(dates) else "UTC"


def _find_zone(name: str) -> datetime.tzinfo | None:
    """The zone that `name` describes, or None if it has no fixed meaning."""
    if name in _LOCAL_ZONES:
        return None
    name = _portable_name(name)
    if offset := re.fullmatch(r"UTC([-+])(\d\d):(\d\d)(?::(\d\d))?", name):
        hours, minutes, seconds = (int(offset[1] + part) for part in offset.groups("0")[1:])
        return datetime.timezone(datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds))
    try:
        return pd.Timestamp(0, tz=name).tz
    except (KeyError, ValueError, OSError):
        return None


def _portable_name(text: str) -> str:
    """
    Turn the printed form of a dateutil or pytz zone into a name that pandas can read.

    Earlier releases saved the printed form, such as ``tzfile('/usr/share/zoneinfo/Asia/Tokyo')``.
    """
    if text == "tzutc()":
        return "UTC"
    if offset := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", text):
        return str(datetime.timezone(datetime.timedelta(seconds=int(offset[1]))))
    if offset := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text):
        return str(datetime.timezone(datetime.timedelta(minutes=int(offset[1]))))
    if (path := re.search(r"'(.+)'", text)) and (names := _database_names(path[1])):
        return f"dateutil/{names[0]}" if text.startswith("tzfile") else names[0]
    return text


def _database_names(path: str) -> list[str]:
    """The endings of a zone file's path that are names in the IANA database, the longest first."""
    parts = re.split(r"[/\\]+", path)
    endings = ("/".join(parts[i:]) for i in range(len(parts)))
    return [name for name in endings if name in _database()]


@cache
def _database() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime"}
