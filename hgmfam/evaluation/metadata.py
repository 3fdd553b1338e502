"""
The level, horizon and position that forecasts were made for, and checks that they agree.

Our forecasts record these in ``attrs``, which pandas also copies to values computed from them.
The record is binding only if its fingerprint shows that the values are unchanged. Otherwise the
user's arguments decide, and the record supplies defaults and warnings.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hgmfam._checks import check_count
from hgmfam._typing import Data
from hgmfam.findings import Finding, note, warning
from hgmfam.inputs.containers import to_column
from hgmfam.output.saved_files import decode_findings
from hgmfam.output.tables import percent
from hgmfam.risk.rolling.fingerprints import identify
from hgmfam.risk.rolling.forecasts import RiskForecasts

#: A series of VaR, a frame with a column ``var``, or what `RiskModel.rolling` returns.
Forecasts: TypeAlias = "Data | RiskForecasts"
_CLEAR_ATTRS = "clear the forecasts' metadata with .attrs.clear()"


class Metadata(NamedTuple):
    """What is recorded about one column of forecasts. It is empty for a user's own."""

    attrs: dict[str, Any]
    #: The levels that the column may have been made for.
    levels: list[float]
    #: Whether the values are still those that `attrs` describes.
    is_verified: bool = False


class ForecastSet(NamedTuple):
    """One model's forecasts, split into their parts, with their metadata."""

    #: ``var``, and ``es`` and ``pit`` if the model has them.
    parts: dict[str, Data]
    metadata: dict[str, Metadata]
    #: The result of `RiskModel.rolling`, if it was passed whole.
    source: RiskForecasts | None
    #: Those that were given when the forecasts were made.
    findings: list[Finding]

    def verified(self, key: str) -> Any:
        """The value of `key` in the parts whose values are unchanged, or None."""
        values = (m.attrs.get(key) for m in self.metadata.values() if m.is_verified)
        return next((value for value in values if value is not None), None)

    def recorded(self, key: str) -> Any:
        """The value of `key` in the VaR's record, which may be out of date, or None."""
        return self.metadata["var"].attrs.get(key)


def unpack(
    forecasts: Forecasts, p: float, es: Data | None = None, pit: Data | None = None
) -> ForecastSet:
    """Split the forecasts into their parts at level `p`, and check that they were made together."""
    source = forecasts if isinstance(forecasts, RiskForecasts) else None
    parts = _split(forecasts)
    parts.update({name: part for name, part in (("es", es), ("pit", pit)) if part is not None})
    parts = {name: _select_level(part, name, p) for name, part in parts.items()}
    metadata = {name: _read_metadata(part, name) for name, part in parts.items()}
    _check_made_together(metadata, p)
    # Only `rolling_risk` keeps findings in attrs. A user's own record may use that key too.
    record = metadata["var"].attrs
    saved = decode_findings(record) if "fingerprints" in record and "findings" in record else []
    return ForecastSet(parts, metadata, source, list(source.findings) if source else saved)


def check_record(forecasts: ForecastSet, p: float, side: str) -> Iterator[Finding]:
    """Where the record of the forecasts disagrees with the level and side that are tested."""
    records = [forecasts.metadata[name] for name in ("var", "es") if name in forecasts.parts]
    if forecasts.recorded("column") == "es" and records[0].is_verified:
        yield warning("es_passed_as_var", "The VaR is the forecasts' column es. Pass their var.")
    levels = sorted({level for record in records for level in record.levels})
    if not all(math.isclose(level, p) for level in levels):
        message = (
            f"The values were computed from forecasts for p = {_listed(levels, 'or')}, and are "
            f"tested at p = {p:g}. If that is not their level, pass the right p. If it is, "
            f"{_CLEAR_ATTRS}."
        )
        yield warning("recorded_level_differs", message)
    if (recorded := forecasts.recorded("position")) not in (None, side):
        message = (
            f"The VaR was computed from forecasts for a {recorded} position, but is tested on "
            f"a {side} position in the returns. To test a {recorded} position, change the "
            f"sign of the returns. If they are already that position's, {_CLEAR_ATTRS}."
        )
        yield warning("recorded_position_differs", message)
    if forecasts.recorded("in_sample"):
        message = (
            "The VaR comes from conditional_var. Where its parameters were fitted to these same "
            "returns, it looks better than it would out of sample. RiskModel.rolling avoids that."
        )
        yield note("var_in_sample", message)


def common_level(forecasts: Iterable[Forecasts], default: float) -> float:
    """The one level that all the forecasts with a record share, or else `default`."""
    candidates = [
        _column_levels(var) if np.ndim(var) == 2 else _read_metadata(var, "var").levels
        for var in (_split(given)["var"] for given in forecasts)
    ]
    known = [set(levels) for levels in candidates if levels]
    shared = set.intersection(*known) if known else set()
    return float(shared.pop()) if len(shared) == 1 else default


def common_horizon(forecasts: Mapping[str, ForecastSet], horizon: int | None) -> int:
    """The horizon on which the forecasts and the argument agree, or 1 if none of them has one."""
    remedy = "Forecast them all over the same number of periods."
    verified = {name: forecast.verified("horizon") for name, forecast in forecasts.items()}
    own = _common_value(verified, "horizon", remedy)
    if horizon is None:
        recorded = {name: forecast.recorded("horizon") for name, forecast in forecasts.items()}
        remedy += " If you have rescaled them to one horizon, pass it as horizon=."
        return own or _common_value(recorded, "horizon", remedy) or 1
    horizon = check_count("horizon", horizon)
    if own not in (None, horizon):
        name = next(name for name, value in verified.items() if value is not None)
        metadata = forecasts[name].metadata
        parts = " and ".join(part for part in metadata if metadata[part].is_verified)
        whose = f" of {name!r}" if len(forecasts) > 1 else ""
        raise ValueError(
            f"The values of {parts}{whose} were made for horizon = {own}; got horizon = {horizon}. "
            f"Forecast with RiskModel.rolling(horizon={horizon}), or rescale both the VaR and the "
            f"ES and leave out pit. If you have already rescaled them, {_CLEAR_ATTRS}."
        )
    return horizon


def common_source(forecasts: Mapping[str, ForecastSet]) -> RiskForecasts | None:
    """The `RiskForecasts` that defines the position, if any. All must be for the same side."""
    sides = {name: forecast.verified("position") for name, forecast in forecasts.items()}
    side = _common_value(sides, "position", "Forecast them all with the same position=.")
    source = next((m.source for m in forecasts.values() if m.source is not None), None)
    if source is None and side == "short":
        raise ValueError(
            "These forecasts were made for a short position, and their columns alone do not show "
            "whether the returns are the asset's or the position's. Pass the whole result of "
            "RiskModel.rolling. Or pass the position's returns, which are minus the asset's, and "
            f"{_CLEAR_ATTRS}."
        )
    return source


def describe_forecast(p: float, horizon: int, period: str) -> str:
    """The level and horizon for a title, such as "1% 10-day". A one-day horizon is omitted."""
    if horizon == 1 and period in ("day", "period"):
        return percent(p)
    return f"{percent(p)} {horizon}-{period}"


def _split(forecasts: Forecasts) -> dict[str, Data]:
    if isinstance(forecasts, RiskForecasts):
        return {"var": forecasts.var, "es": forecasts.es, "pit": forecasts.pit}
    frame: Any = forecasts  # pandas or polars
    if "var" in (columns := list(getattr(frame, "columns", ()))):
        return {name: frame[name] for name in ("var", "es", "pit") if name in columns}
    return {"var": forecasts}


def _column_levels(part: Data) -> list[float]:
    """The columns of a frame that has one for each level, as `RiskForecasts.var` has."""
    if isinstance(part, pd.DataFrame) and set(part.columns) <= set(part.attrs.get("levels", ())):
        return list(part.columns)
    return []


def _select_level(part: Any, name: str, p: float) -> Data:
    """The column for `p`, if `part` has one for each level."""
    if not (levels := _column_levels(part)):
        return part
    if (level := next((level for level in levels if math.isclose(level, p)), None)) is not None:
        return part[level]
    if len(levels) == 1:
        return part[levels[0]]  # it may have been converted, which `check_record` allows for
    raise _wrong_level(name, levels, p)


def _read_metadata(part: Data, name: str) -> Metadata:
    attrs = getattr(part, "attrs", {})
    if "p" not in attrs and "levels" not in attrs:
        return Metadata({}, [])
    # `rolling_risk` always forecasts one day of a long position, and may not record that.
    attrs = {"horizon": 1, "position": "long", **attrs}
    label = getattr(part, "name", None)
    columns, is_unchanged = [label], True  # if the user wrote the record, or an earlier release
    if "fingerprints" in attrs:
        matches, is_unchanged = identify(to_column(part, name).values, attrs["fingerprints"])
        # The values identify the column if they can, because its name may have been changed.
        columns = matches if matches and label not in matches else columns
    if "p" in attrs:
        return Metadata({**attrs, "column": columns[0]}, [attrs["p"]], is_unchanged)
    levels = [level for level in attrs["levels"] if level in columns] or list(attrs["levels"])
    return Metadata(attrs, levels, is_unchanged)


def _check_made_together(metadata: Mapping[str, Metadata], p: float) -> None:
    """Raise unless the parts whose values are unchanged were made together, for level `p`."""
    verified = {name: record.attrs for name, record in metadata.items() if record.is_verified}
    for key in ("p", "horizon", "position", "distribution"):
        values = {name: attrs.get(key) for name, attrs in verified.items()}
        _common_value(values, key, "Take them from the same forecasts.")
    for name, attrs in verified.items():
        if attrs.get("measure", name) != name:
            raise ValueError(f"{name} must be the forecasts' {name}; got their {attrs['measure']}.")
        levels = metadata[name].levels
        if name != "pit" and levels and not any(math.isclose(level, p) for level in levels):
            raise _wrong_level(name, levels, p)


def _wrong_level(name: str, levels: list[float], p: float) -> ValueError:
    remedy = f"Pass p={levels[0]:g}" if name == "var" else "Pass the ES at the VaR's level"
    return ValueError(
        f"These forecasts of {name} were made for p = {_listed(levels, 'and')}; got p = {p:g}. "
        f"{remedy}, or forecast with p={p:g}."
    )


def _listed(levels: list[float], conjunction: str) -> str:
    return f" {conjunction} ".join(f"{level:g}" for level in levels)


def _common_value(values: Mapping[str, Any], key: str, remedy: str) -> Any:
    """The value on which all the forecasts that have one agree, or None."""
    known = {name: value for name, value in values.items() if value is not None}
    if len(set(known.values())) > 1:
        got = ", ".join(f"{name} made for {key} = {value}" for name, value in known.items())
        raise ValueError(f"The forecasts must share one {key}; got {got}. {remedy}")
    return next(iter(known.values()), None)
