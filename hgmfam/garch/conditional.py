"""Risk over the days after the sample, from a fitted arch model and an innovation law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from arch.univariate import EGARCH

from hgmfam._typing import Array
from hgmfam.distribution import sampling
from hgmfam.inference.risk import empirical_risk, standard_risk

_PATH_VALUES_AT_ONCE = 1_000_000
_FEWEST_TAIL_PATHS = 50


class Innovations(NamedTuple):
    """The HGM law of the standardised residuals."""

    loc: float
    scale: float
    c: float


def _forecast(result: Any, **options: Any) -> Any:
    return result.forecast(start=len(result.resid) - 1, **options)


def _scale(result: Any) -> float:
    return float(result.model.scale)


def next_day_risk(result: Any, law: Innovations, p: Array, x: Any) -> Array:
    """The VaR and the ES, in closed form and in the units of the returns."""
    forecast = _forecast(result, x=x)
    mean, variance = forecast.mean.iloc[-1, 0], forecast.residual_variance.iloc[-1, 0]
    risk = np.sqrt(variance) * (law.scale * standard_risk(p, law.c) - law.loc) - mean
    return risk / _scale(result)


def simulated_totals(
    result: Any, law: Innovations, p: Array, horizon: int, paths: int, generator: Any, x: Any
) -> Array:
    """The sorted sums of the next `horizon` returns along simulated paths."""
    if paths * p.min() < _FEWEST_TAIL_PATHS:
        raise ValueError(
            f"simulations must be at least {_FEWEST_TAIL_PATHS / p.min():.0f} for p = {p.min():g}, "
            f"so that {_FEWEST_TAIL_PATHS} paths reach the tail; got {paths}."
        )

    def draw(size: Any) -> Array:
        return law.loc + law.scale * sampling.draw(generator, law.c - 1.5, size)

    batch, parts = max(1, _PATH_VALUES_AT_ONCE // horizon), []
    with np.errstate(all="ignore"):
        for start in range(0, paths, batch):
            options = {"simulations": min(batch, paths - start), "rng": draw, "x": x}
            forecast = _forecast(result, horizon=horizon, method="simulation", **options)
            parts.append(forecast.simulations.values[-1].sum(axis=1))
    totals = np.concatenate(parts) / _scale(result)
    exploded = ~np.isfinite(totals)
    if exploded.mean() > p.min() / 10:
        raise ValueError(
            f"{exploded.mean():.2%} of the simulated paths overflow within {horizon} days, too "
            "many for this tail probability. Use a shorter horizon, or GARCH in place of EGARCH."
        )
    totals[exploded] = -np.abs(totals[~exploded]).max()  # counted as the worst loss
    return np.sort(totals)


def refuse_unstable_shortfall(result: Any, law: Innovations) -> None:
    """Say so when no number can be given for the ES beyond one day."""
    if law.c == 1.5:
        return
    if isinstance(result.model.volatility, EGARCH):
        reason = "is infinite: EGARCH exponentiates an innovation with a power tail"
    else:
        reason = "cannot be estimated stably: it is a mean of losses with infinite variance"
    raise ValueError(
        f"With c = {law.c:.3f}, the expected shortfall beyond one day {reason}. "
        "Use horizon=1, or value_at_risk at a smaller p."
    )


def stable_shortfall(totals: Array, p: Array) -> Array:
    """The ES of simulated totals, if its Monte Carlo error is within 3%."""
    var, shortfall = empirical_risk(totals, p)
    spread = np.array([np.maximum(-totals - limit, 0).std() for limit in var])
    error = np.max(spread / (p * np.sqrt(totals.size) * np.abs(shortfall)))
    if not error <= 0.03:
        raise ValueError(
            f"The expected shortfall cannot be estimated stably: its simulation error is "
            f"{error:.0%}. Raise simulations, or use a shorter horizon."
        )
    return shortfall
