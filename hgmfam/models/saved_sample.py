"""Converting a sample to and from plain data, and removing its rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._json import to_json_data
from hgmfam.inputs.sample import Sample
from hgmfam.output.labels import decode_index, decode_label, encode_index, encode_label
from hgmfam.output.saved_files import decode_findings, encode_findings

_ROWS = ("values", "endog", "fitted", "spread")
_LABELLED = ("index", "name", "coefficients", "exog", "findings")
_PLAIN = [f.name for f in fields(Sample) if f.init and f.name not in (*_ROWS, *_LABELLED)]
_CONSTANTS = {"Intercept", "const", "intercept", "initial_level"}
_NOT_ESTIMATES = {"use_boxcox", "remove_bias"}


def without_rows(sample: Sample) -> Sample:
    """The same sample with no rows, sharing no memory with it."""
    none = np.zeros(0, dtype=int)
    parts = {name: getattr(sample, name) for name in (*_ROWS, "exog")}
    rows = {name: part.take(none, axis=0) for name, part in parts.items() if part is not None}
    if "exog" in rows:
        rows["exog"] = rows["exog"].reset_index(drop=True)
    return replace(sample, index=pd.RangeIndex(0), **rows)


def encode_sample(sample: Sample) -> dict[str, Any]:
    """Every field of `sample`, with its labels."""
    saved = {name: to_json_data(getattr(sample, name)) for name in _PLAIN}
    saved |= {"name": encode_label(sample.name), "index": encode_index(sample.index)}
    saved |= {"notes": sample.notes, "findings": encode_findings(sample.findings)}
    for name in _ROWS:
        if (values := getattr(sample, name)) is not None:
            saved[name] = values.tolist() if np.isfinite(values).all() else to_json_data(values)
    saved["coefficients"] = None
    if (coefficients := sample.coefficients) is not None:
        values = to_json_data(coefficients.to_numpy())
        saved["coefficients"] = {"index": encode_index(coefficients.index), "values": values}
    if (exog := sample.exog) is not None:
        saved["exog"] = {"columns": encode_index(exog.columns), "values": exog.to_numpy().tolist()}
    return saved


def decode_sample(saved: Mapping[str, Any]) -> Sample:
    """The inverse of `encode_sample`. Fields that a file lacks are inferred where they can be."""
    index = decode_index(saved["index"])
    parts: dict[str, Any] = {name: saved[name] for name in _PLAIN if name in saved}
    parts |= {name: np.array(saved[name], dtype=float) for name in _ROWS if name in saved}
    if any(parts[name].shape != (len(index),) for name in _ROWS if name in parts):
        raise ValueError("the sample and its index differ in length")
    if "exog" in saved:
        columns = decode_index(saved["exog"]["columns"])
        design = np.array(saved["exog"]["values"], dtype=float).reshape(-1, len(columns))
        parts["exog"] = pd.DataFrame(design, index, columns)
    if saved["coefficients"] is not None:
        parts["coefficients"] = coefficients = _decode_coefficients(saved["coefficients"])
        if "n_estimated" not in saved:
            parts |= _infer_parameter_counts(coefficients, parts["values"])
    name, findings = decode_label(saved["name"]), decode_findings(saved)
    return Sample(index=index, name=name, findings=findings, **parts)


def _decode_coefficients(saved: Mapping[str, Any]) -> pd.Series:
    """Decode the coefficients. They are floats, except for Holt-Winters' arrays and flags."""
    index, values = decode_index(saved["index"]), saved["values"]
    if not any(isinstance(value, list | bool | str) for value in values):
        return pd.Series(values, index, dtype=float)
    items = np.empty(len(values), dtype=object)
    for position, value in enumerate(values):
        is_numeric = value is None or isinstance(value, list)
        items[position] = np.array(value, dtype=float)[()] if is_numeric else value
    return pd.Series(items, index)


def _infer_parameter_counts(coefficients: pd.Series, residuals: np.ndarray) -> dict[str, Any]:
    """Infer from the coefficients the fields that files of the first release did not store."""
    estimates = (value for name, value in coefficients.items() if name not in _NOT_ESTIMATES)
    centred = abs(residuals.mean()) <= 1e-9 * np.abs(residuals).max()
    return {
        "n_estimated": sum(int(np.sum(pd.notna(value))) for value in estimates),
        "has_intercept": bool(centred or _CONSTANTS.intersection(coefficients.index)),
        "has_scale": "sigma2" in coefficients.index,
    }
