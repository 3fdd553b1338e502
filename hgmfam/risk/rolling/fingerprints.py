"""
Recognise a column of forecasts by its values.

pandas copies ``attrs`` through arithmetic and renaming, so they may describe other values than
those they are attached to. A fingerprint, stored beside them, lets `backtest` check. It is a
few of the column's values and of the ratios between consecutive values, as plain numbers, so
that ``attrs`` can still be compared, pickled and written to Parquet.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._typing import Array

_SAMPLE_SIZE = 32


def fingerprints(forecasts: pd.DataFrame | pd.Series) -> tuple[tuple[Any, ...], ...]:
    """For each column, its name, a sample of its values and a sample of their ratios."""
    columns = {name: column.to_numpy(float) for name, column in pd.DataFrame(forecasts).items()}
    return tuple((name, _sample(v), _sample(_ratios(v))) for name, v in columns.items())


def identify(values: Array, recorded: Sequence[Sequence[Any]]) -> tuple[list[Hashable], bool]:
    """
    The `recorded` columns that `values` are a multiple of, and whether they are unchanged.

    A range of the rows is enough. Several columns match if they are themselves proportional.
    """
    equal = {name: np.isin(sample, values).sum() for name, sample, _ in recorded}
    ratios = _ratios(values)
    proportional = {
        name: sum(np.any(np.abs(ratios - ratio) < 1e-12) for ratio in sample)
        for name, _, sample in recorded
    }
    for counts, is_unchanged in ((equal, True), (proportional, False)):
        if most := max(counts.values(), default=0):
            return [name for name, count in counts.items() if count == most], is_unchanged
    return [], False


def _sample(values: Array) -> tuple[float, ...]:
    """Evenly spaced values. Zero is left out, because rescaling does not change it."""
    values = values[np.isfinite(values) & (values != 0)]
    rows = np.linspace(0, values.size - 1, min(values.size, _SAMPLE_SIZE)).astype(int)
    return tuple(values[rows].tolist())


def _ratios(values: Array) -> Array:
    """The ratio of each value to the previous one, on the days when the forecast moved."""
    values = values[np.isfinite(values) & (values != 0)]
    ratios = values[1:] / values[:-1]
    return ratios[np.abs(ratios - 1) > 1e-9]
