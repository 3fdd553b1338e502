"""How a volatility model reverts to its long-run level, and whether it is stationary."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.univariate import APARCH, EGARCH, GARCH, NGARCH, ConstantVariance
from arch.univariate.base import ARCHModelFixedResult
from arch.univariate.volatility import VolatilityProcess

from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.distribution.sampling import draw
from hgmfam.findings import Finding, issue, note, warning
from hgmfam.garch.component import ComponentGARCH
from hgmfam.garch.fitting.arch_results import fitted_rows

_NOTABLE_DIFFERENCE = 0.001
# A fit that stops at the constraint of a persistence of 1 may end slightly below it.
_INTEGRATED = 1 - 1e-5


class LongRun(NamedTuple):
    """The periods in which half of a shock dies out, and the level that volatility reverts to."""

    half_life: float = math.nan
    volatility: float = math.nan


class Stationarity(NamedTuple):
    """The top Lyapunov exponent. The model is strictly stationary if it is negative."""

    exponent: float
    is_stationary: bool


def _process(result: ARCHModelFixedResult) -> tuple[VolatilityProcess, pd.Series]:
    """The volatility process, and its parameters by name."""
    process, start = result.model.volatility, int(result.model.num_params)
    return process, result.params.iloc[start : start + process.num_params]


def _by_lag(params: pd.Series, name: str, order: int) -> Array:
    """The parameters name[1] to name[order], with zero for those that the model lacks."""
    return np.array([params.get(f"{name}[{lag}]", 0.0) for lag in range(1, order + 1)])


def _order(volatility: Any) -> int:
    return max(volatility.p, volatility.o, volatility.q)


def _random_coefficients(
    volatility: VolatilityProcess, params: pd.Series
) -> Callable[[Array], Array] | None:
    """
    The random coefficients A_i(z) in ``sigma_t**d = omega + sum_i A_i(z_{t-i}) sigma_{t-i}**d``.

    The function returned puts the lags i on its last axis. A model that cannot be written in
    this form gives None.
    """
    if not isinstance(volatility, GARCH | APARCH | NGARCH):
        return None
    order = _order(volatility)
    alpha, gamma, beta = (_by_lag(params, name, order) for name in ("alpha", "gamma", "beta"))
    if isinstance(volatility, GARCH):
        power = volatility.power
        return lambda z: beta + (alpha + gamma * (z[..., None] < 0)) * np.abs(z[..., None]) ** power
    if isinstance(volatility, NGARCH):
        theta = _by_lag(params, "theta", order)
        return lambda z: beta + alpha * (z[..., None] - theta) ** 2
    if "gamma" in params:
        gamma[: volatility.o] = params["gamma"]
    delta = params.get("delta", volatility.delta)
    return lambda z: beta + alpha * (np.abs(z[..., None]) - gamma * z[..., None]) ** delta


def _expectation(function: Callable[[Array], Array], c: float) -> float:
    """E f(Z) for an HGM variable. The trapezoid rule in log |z| handles kinks and heavy tails."""
    step = 0.05
    z = np.exp(np.arange(-30, 20, step))
    return float(step * z * kernels.pdf(z, c - 1.5) @ (function(z) + function(-z)))


def persistence(result: ARCHModelFixedResult, negative_share: float = 0.5) -> float:
    """
    The usual alpha + gamma/2 + beta, or its counterpart; NaN for a model without one.

    GJR and `ComponentGARCH` take the share of the innovations' variance that lies below zero.
    """
    volatility, params = _process(result)
    if isinstance(volatility, ComponentGARCH):
        return volatility.persistence(params, negative_share)
    if isinstance(volatility, EGARCH):
        return float(_by_lag(params, "beta", volatility.q).sum())
    coefficients = _random_coefficients(volatility, params)
    if coefficients is None:
        return math.nan
    if isinstance(volatility, GARCH) and volatility.power == 2:
        down, up = coefficients(np.array([-1.0, 1.0])).sum(axis=-1)
        return float(up + negative_share * (down - up))
    return _expectation(lambda z: coefficients(z).sum(axis=-1), 1.5)


def long_run(result: ARCHModelFixedResult, z: Array, weights: Array, tail_index: float) -> LongRun:
    """
    The long run if the innovations take the values `z` with these `weights`; NaN if there is none.

    The volatility is the one that gives the mean of what the recursion describes: the variance,
    another power of the volatility, or its logarithm. It is in the units of the returns.
    """
    process, params = _process(result)
    power = params.get("delta", getattr(process, "delta", getattr(process, "power", 2)))
    if isinstance(process, EGARCH):
        slopes = _by_lag(params, "beta", process.q)
        decay, gap = _largest_root(slopes), 1 - slopes.sum()
    elif power >= tail_index:
        return LongRun()
    elif isinstance(process, ConstantVariance):
        decay, gap = 0.0, 1.0
    elif isinstance(process, ComponentGARCH):
        share = float(np.average(z < 0, weights=weights * z * z))
        fast = (1 - share) * params["w_up"] + share * params["w_down"]
        decay = process.persistence(params, share)
        gap = 1 - params["w_slow"] - fast - params.filter(like="proxy").sum()
    elif coefficients := _random_coefficients(process, params):
        # The variance is 1 by assumption, which a sum over heavy tails gives only roughly.
        slopes = weights @ coefficients(z / math.sqrt(weights @ z**2) if power == 2 else z)
        decay, gap = _largest_root(slopes), 1 - slopes.sum()
    else:
        return LongRun()
    if not (decay < _INTEGRATED and gap > 0):
        return LongRun()
    if isinstance(process, EGARCH):
        centring = weights @ np.abs(z) - math.sqrt(2 / math.pi)
        constant = params["omega"] + centring * _by_lag(params, "alpha", process.p).sum()
        level = np.exp(min(constant / gap / 2, 700))
    else:
        level = (max(params.iloc[0], 0) / gap) ** (1 / power)
    half_life = math.log(0.5) / math.log(decay) if decay > 0 else math.nan
    return LongRun(half_life, float(level / result.model.scale))


def _largest_root(slopes: Array) -> float:
    """The rate at which a shock to an autoregression with these `slopes` dies out in the end."""
    return float(np.abs(np.roots([1, *-slopes])).max(initial=0))


def persistence_findings(reported: float) -> Iterator[Finding]:
    """A note if shocks to the variance never die out."""
    if reported >= _INTEGRATED:
        message = (
            f"The persistence is {reported:.4f}, which is not below 1: shocks to the variance do "
            "not die out, so there is no half-life or long-run volatility. Forecasts for a few "
            "days still hold. EWMA assumes this; in a fit, it often comes from a change of level."
        )
        yield note("persistence_not_below_one", message)


def definition_findings(result: ARCHModelFixedResult, reported: float) -> Iterator[Finding]:
    """A note if the two definitions of persistence differ."""
    z = np.asarray(result.std_resid)[fitted_rows(result)]
    share = float(np.sum(z[z < 0] ** 2) / np.sum(z**2))
    symmetric, weighted = persistence(result), persistence(result, share)
    if abs(weighted - symmetric) >= _NOTABLE_DIFFERENCE:
        shown = "first" if math.isclose(reported, symmetric) else "second"
        message = (
            f"The persistence is {symmetric:.4f} if the shocks are symmetric, as in alpha + "
            f"gamma/2 + beta. It is {weighted:.4f} if negative shocks are given their share of the "
            f"residuals' variance, {share:.0%}, as RiskModel does. The figure above is the {shown}."
        )
        yield note("persistence_definitions", message)


def checked_stationarity(result: ARCHModelFixedResult, c: float) -> Stationarity | None:
    """The `strict_stationarity` of a fit, with a warning if it fails and a note if unknown."""
    found = strict_stationarity(*_process(result), c)
    if found is None:
        message = "Strict stationarity is not checked for this volatility model."
        issue(note("stationarity_not_checked", message))
    elif not found.is_stationary:
        message = (
            "With its HGM innovations the fitted model is not strictly stationary: simulated "
            "volatility drifts upwards without limit. Do not use it for long horizons."
        )
        issue(warning("not_strictly_stationary", message))
    return found


def strict_stationarity(
    volatility: VolatilityProcess, params: pd.Series, c: float
) -> Stationarity | None:
    """The top Lyapunov exponent under HGM innovations, or None if the model is not covered."""
    coefficients = _random_coefficients(volatility, params)
    with np.errstate(divide="ignore"):
        if isinstance(volatility, EGARCH):
            exponent = float(np.log(_largest_root(_by_lag(params, "beta", volatility.q))))
        elif coefficients is None:
            return None
        elif _order(volatility) == 1:
            exponent = _expectation(lambda z: np.log(np.maximum(coefficients(z)[:, 0], 1e-300)), c)
        else:
            exponent = _simulated_exponent(coefficients, _order(volatility), c)
    return Stationarity(exponent, exponent < 0)


def _simulated_exponent(coefficients: Callable[[Array], Array], order: int, c: float) -> float:
    """Estimate the exponent as the mean log growth rate of the recursion without its constant."""
    generator, paths, burn_in, steps = np.random.default_rng(0), 2000, 100, 1000
    # Column i of the state is the contribution of past days to the variance i days ahead.
    state, growth = np.full((paths, order), 1 / order), 0.0
    for step in range(burn_in + steps):
        shifted = np.column_stack([state[:, 1:], np.zeros(paths)])
        state = shifted + state[:, :1] * coefficients(draw(generator, c - 1.5, paths))
        total = np.maximum(state.sum(axis=1), 1e-300)
        state /= total[:, None]
        if step >= burn_in:
            growth += np.log(total).mean()
    return float(growth / steps)
