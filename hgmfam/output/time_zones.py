"""Time zones to and from the names under which they are saved."""

from __future__ import annotations

import datetime
import os
import re
import zoneinfo
from collections.abc import Iterator
from functools import cache

import pandas as pd

from hgmfam.findings import issue, warning

# These mean "the zone of this computer", so they can mean another zone where the file is opened.
_LOCAL_ZONES = ("tzlocal()", "tzfile('/etc/localtime')")


def zone_name(index: pd.DatetimeIndex) -> str:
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


def in_zone(index: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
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
