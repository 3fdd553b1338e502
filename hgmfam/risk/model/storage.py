"""A fitted `RiskModel` to and from the plain data of a saved file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._json import to_json_data
from hgmfam._typing import Array, FilePath
from hgmfam.garch.registry import checked_decay
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import Given
from hgmfam.inputs.history.position import Position
from hgmfam.inputs.history.regressors import uncertain_columns, with_later_rows
from hgmfam.output.labels import decode_index, decode_label, encode_index, encode_label
from hgmfam.output.saved_files import decode_findings, encode_findings, write_saved
from hgmfam.risk.estimation.fitting import Estimate
from hgmfam.risk.estimation.priors import for_position
from hgmfam.risk.model.inputs import ModelInputs

_PLAIN_FIELDS = ("volatility", "distribution", "lags", "prior_reason", "n_missing")
_FLAGS = ("from_prices", "log_percent")


def save(
    path: FilePath, inputs: ModelInputs, estimate: Estimate, cov: Array, fitted_size: int
) -> None:
    """Write the data, options and fit. The position's priors are kept, as releases differ."""
    is_complete = not inputs.n_missing and len(inputs.given.rows) == len(inputs.history)
    document = {
        "model": "RiskModel",
        **{key: getattr(inputs, key) for key in (*_PLAIN_FIELDS, *_FLAGS, "decay")},
        "priors": to_json_data(for_position(inputs.priors, inputs.history)),
        "notes": [each.message for each in inputs.findings],
        "current_notes": [each.message for each in inputs.findings if each not in inputs.kept],
        "findings": encode_findings(inputs.findings),
        "kept": encode_findings(inputs.kept),
        "given": None if is_complete else _encoded(inputs.given.rows),
        "position": inputs.position.side,
        "spans_gaps": inputs.position.spans_gaps,
        "weights": _encoded(inputs.position.weights),
        "returns": _encoded(inputs.returns),
        "x": _encoded(inputs.history.x),
        "uncertain": list(inputs.history.uncertain) if inputs.states_what_is_known else None,
        "assets": _encoded(inputs.history.assets),
        "variance_proxy": to_json_data(inputs.history.variance_proxy),
        "params": to_json_data(estimate.parameters),
        "backcast": estimate.backcast,
        "fixed": estimate.is_fixed,
        "converged": bool(estimate.converged),
        "fitted_size": fitted_size,
        "cov": to_json_data(cov),
    }
    write_saved(path, document)


def read(document: Mapping[str, Any]) -> tuple[ModelInputs, Estimate, Array, int]:
    """The inverse of `save`."""
    # Files of earlier releases lack the keys that are read with `get`.
    x, stated = _decoded(document["x"]), document.get("uncertain")
    returns, proxy = _decoded(document["returns"]), document.get("variance_proxy")
    if x is not None and "fitted_size" not in document:
        # Earlier releases also kept the rows of days without a return, such as the next Saturday.
        x = with_later_rows(x.iloc[: returns.size], x)
    weights = _decoded(document["weights"])
    history = History(
        returns,
        x,
        uncertain_columns(x, None) if stated is None else tuple(stated),
        Position(document["position"], weights, bool(document.get("spans_gaps"))),
        _decoded(document.get("assets")),
        None if proxy is None else np.array(proxy, dtype=float).reshape(returns.size),
    )
    priors = {name: (centre, spread) for name, (centre, spread) in document["priors"].items()}
    inputs = ModelInputs(
        history=history,
        given=_given(history, _decoded(document.get("given"))),
        priors=for_position(priors, history),
        states_what_is_known=stated is not None,
        findings=tuple(decode_findings(document)),
        kept=tuple(decode_findings(_kept(document))),
        decay=checked_decay(document.get("decay"), document["volatility"]),
        **{key: document.get(key, False) for key in _FLAGS},
        **{key: document[key] for key in _PLAIN_FIELDS},
    )
    count = len(inputs.parameter_names)
    parameters = np.array(document["params"], dtype=float).reshape(count)
    backcast, converged = float(document["backcast"]), bool(document["converged"])
    is_fixed = document.get("fixed", False)
    estimate = Estimate(inputs.specification, parameters, backcast, converged, is_fixed)
    cov = np.array(document["cov"], dtype=float).reshape(count, count)
    return inputs, estimate, cov, int(document.get("fitted_size", len(history)))


def _given(history: History, rows: pd.Series | pd.DataFrame | None) -> Given:
    """The rows with their missing values. A file holds them only if the history has others."""
    if rows is not None:
        return Given(rows, None) if rows.ndim == 1 else Given.of(history.position, rows)
    if history.position.weights is not None and history.assets is None:
        # An early release saved only the portfolio's own returns.
        empty = history.returns.iloc[:0]
        return Given(empty, pd.DataFrame(None, empty.index, history.position.held.index, float))
    return Given(history.returns, history.assets)


def _kept(document: Mapping[str, Any]) -> dict[str, Any]:
    """The findings that outlast an `append`. Before "current_notes", every note was current."""
    if "kept" in document:
        return {"findings": document["kept"]}
    current = document.get("current_notes", document["notes"])
    return {"notes": [note for note in document["notes"] if note not in current]}


def _encoded(data: pd.Series | pd.DataFrame | None) -> dict[str, Any] | None:
    if data is None:
        return None
    values = data.to_numpy()
    values = np.where(np.isnan(values), np.array(None), values)  # JSON has no NaN
    content = {"index": encode_index(data.index), "values": values.tolist()}
    if isinstance(data, pd.Series):
        return content | {"name": encode_label(data.name)}
    return content | {"columns": encode_index(data.columns)}


def _decoded(content: Mapping[str, Any] | None) -> Any:
    if content is None:
        return None
    values, index = np.array(content["values"], dtype=float), decode_index(content["index"])
    if "columns" in content:
        columns = decode_index(content["columns"])
        return pd.DataFrame(values.reshape(index.size, columns.size), index, columns)
    return pd.Series(values, index, name=decode_label(content["name"]))
