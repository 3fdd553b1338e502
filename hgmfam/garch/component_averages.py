"""The two-component recursion as linear filters, with its derivatives."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import lfilter

from hgmfam._typing import Array


def ewma(values: Array, decay: float, first: float | Array) -> Array:
    """
    The exponentially weighted moving average along the last axis, starting at `first`.

    Element t averages the values before t, so the result has one more element than `values`.
    """
    inputs = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    inputs[..., 0] = first
    np.multiply(values, 1 - decay, out=inputs[..., 1:])
    return lfilter([1.0], [1.0, -decay], inputs)


def components(
    parameters: Array, resids: Array, backcast: float, proxy: Array | None = None
) -> tuple[Array, Array]:
    """
    The slow and the fast component of the variance, on each day and the day after the last.

    With a variance `proxy` for each residual, its two weights follow the six other parameters.
    """
    _, w_slow, w_up, w_down, slow_decay, fast_decay = parameters[:6]
    squares = resids * resids
    weighted = np.where(resids < 0, w_down, w_up) * squares
    slow = w_slow * ewma(squares, slow_decay, backcast)
    fast = ewma(weighted, fast_decay, (w_up + w_down) * backcast / 2)
    if proxy is not None:
        slow += parameters[6] * ewma(proxy[: resids.size], slow_decay, backcast)
        fast += parameters[7] * ewma(proxy[: resids.size], fast_decay, backcast)
    return slow, fast


def variance_and_derivatives(
    parameters: Array, resids: Array, regressors: Array, backcast: float, proxy: Array | None = None
) -> tuple[Array, Array]:
    """
    Each day's variance, and its derivatives with one row for each parameter.

    The first rows are for the coefficients of the mean, whose regressors are the rows of
    `regressors`. The others are for the parameters of the process, as in `components`.
    """
    omega, w_slow, w_up, w_down, slow_decay, fast_decay = parameters[:6]
    past, count = resids[:-1], len(regressors)
    squares, negative = past * past, past < 0
    down_squares = squares * negative
    jacobian = np.empty((count + len(parameters), resids.size))
    process = jacobian[count:]
    process[0] = 1.0
    slow = process[1] = ewma(squares, slow_decay, backcast)
    signed = np.array([squares - down_squares, down_squares])
    up, down = process[2:4] = ewma(signed, fast_decay, backcast / 2)
    fast, weights = w_up * up + w_down * down, w_up + (w_down - w_up) * negative

    # The derivatives follow the same recursions as the averages, with different inputs.
    variance = omega + w_slow * slow + fast
    slow_gap, fast_gap = w_slow * (slow[:-1] - squares), fast[:-1] - weights * squares
    if proxy is not None:
        (w_slow_proxy, w_fast_proxy), proxy = parameters[6:], proxy[:-1]
        slow = process[6] = ewma(proxy, slow_decay, backcast)
        fast = process[7] = ewma(proxy, fast_decay, backcast)
        variance += w_slow_proxy * slow + w_fast_proxy * fast
        slow_gap += w_slow_proxy * (slow[:-1] - proxy)
        fast_gap += w_fast_proxy * (fast[:-1] - proxy)
    d_squares = -2 * past * regressors[:, :-1]
    d_slow = ewma(np.concatenate([d_squares, slow_gap[None]]), slow_decay, 0.0)
    d_fast = ewma(np.concatenate([weights * d_squares, fast_gap[None]]), fast_decay, 0.0)
    jacobian[:count] = w_slow * d_slow[:-1] + d_fast[:-1]
    process[4], process[5] = d_slow[-1] / (1 - slow_decay), d_fast[-1] / (1 - fast_decay)
    return variance, jacobian


def advance(
    parameters: Array, slow: Array, fast: Array, square: Array, weight: Array | float
) -> tuple[Array, Array]:
    """Update both components with a squared residual, whose fast `weight` depends on its sign."""
    _, w_slow, _, _, slow_decay, fast_decay = parameters[:6]
    slow = slow_decay * slow + (1 - slow_decay) * w_slow * square
    return slow, fast_decay * fast + (1 - fast_decay) * weight * square


def after_shocks(
    parameters: Array, slow: Any, fast: Any, shocks: Array, proxy: Array | None
) -> tuple[Array, Array]:
    """Both components after a day, for each of its possible residuals and their proxies."""
    weight = np.where(shocks < 0, parameters[3], parameters[2])
    slow, fast = advance(parameters, slow, fast, shocks * shocks, weight)
    if proxy is None:
        return slow, fast
    to_slow, to_fast = (1 - parameters[4:6]) * parameters[6:]
    return slow + to_slow * proxy, fast + to_fast * proxy
