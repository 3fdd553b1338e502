"""The VaR and the ES that a filter and innovations imply, with their simulation errors."""

from __future__ import annotations

import numpy as np

from hgmfam._typing import Array
from hgmfam.forecast.filtering import Filtered
from hgmfam.forecast.innovations import Innovations
from hgmfam.forecast.paths import (
    BATCH_VALUES,
    RiskAhead,
    check_path_count,
    path_totals,
    simulated_risk,
)


def relative_error(values: Array, errors: Array) -> float:
    """The largest simulation error, as a share of its figure."""
    # The floor keeps the share finite for a figure that is close to zero.
    return float(np.max(errors / np.maximum(np.abs(values), errors / 10 + 1e-300)))


def one_day_risk(filtered: Filtered, innovations: Innovations, p: Array, days: slice) -> Array:
    """The one-day VaR and ES of each of `days` in closed form, indexed by day, measure and p."""
    volatility, mean = np.sqrt(filtered.variance[days]), filtered.mean[days]
    return volatility[:, None, None] * innovations.risk(p) - mean[:, None, None]


def risk_ahead(
    filtered: Filtered,
    innovations: Innovations,
    p: Array,
    horizon: int = 1,
    paths: int = 0,
    generator: np.random.Generator | None = None,
) -> RiskAhead:
    """The risk of the `horizon` days after the last return. Beyond one day it is simulated."""
    if horizon == 1:
        var, es = one_day_risk(filtered, innovations, p, slice(-1, None))[0]
        return RiskAhead(var, es, np.zeros(p.size), np.zeros(p.size))
    check_path_count(paths, p)
    generator, days = np.random.default_rng(generator), range(filtered.mean.size)[-1:]
    batch = max(1, BATCH_VALUES // horizon)
    sizes = [(min(batch, paths - start), horizon) for start in range(0, paths, batch)]
    draws = (innovations.draw(generator, size) for size in sizes)
    return simulated_risk(np.concatenate([next(path_totals(filtered, d, days)) for d in draws]), p)
