"""Converting results to data that is valid in strict JSON."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

FORMAT_VERSION = 1


def to_json_data(value: Any) -> Any:
    """Convert to nested dicts and lists. A frame becomes a list of records, and NaN None."""
    if isinstance(value, pd.DataFrame):
        unlabelled = isinstance(value.index, pd.RangeIndex) and value.index.name is None
        return to_json_data(value.reset_index(drop=unlabelled).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): to_json_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [to_json_data(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)
