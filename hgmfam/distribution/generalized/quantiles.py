"""Quantiles of the symmetric distribution. The shapes are floats, or one value for each point."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations.interpolation import GUESS_FROM, QuantileGuess
from hgmfam.distribution.generalized import beta_mixing, mixture
from hgmfam.distribution.generalized.beta_mixing import LOG_2PI, Shape, elementwise, select

_LARGEST_LOG = 700.0


def upper_quantile(tail: Array, central_mass: Array, mixing: Shape, nu: Shape) -> Array:
    """
    The z with probability `tail` above it and probability `central_mass` between 0 and z.

    The two sum to 1/2. Both are passed because either may be too small to recover from the
    other.
    """
    density_at_zero = np.exp(elementwise(beta_mixing.log_moment, 0.5, mixing, nu) - LOG_2PI / 2)
    z = central_mass / density_at_zero
    near = z * z * _moment_ratio(0.5, mixing, nu) < 0.005
    if near.any():
        z[near] = _invert_series(z[near], select(mixing, near), select(nu, near))
    far = ~near & (tail > 0)
    if far.any():
        shapes, low = (select(mixing, far), select(nu, far)), np.log(z[far])
        if tail.size >= GUESS_FROM and isinstance(mixing, float) and isinstance(nu, float):
            start = _quantile_guess(mixing, nu).log_quantile(tail[far])
        else:
            start = _approximate_log_quantile(tail[far], *shapes)
        z[far] = np.exp(_solve(tail[far], start, low, *shapes))
    z[tail == 0] = np.inf
    return z


def at_log_z(
    function: Callable[[Array, Shape, Shape], Array],
    decay: Shape,
    log_z: Array,
    mixing: Shape,
    nu: Shape,
) -> Array:
    """Evaluate a log density or log tail that falls as ``z**-decay``, even where z overflows."""
    logs = function(np.exp(np.minimum(log_z, _LARGEST_LOG)), mixing, nu)
    return logs - decay * np.maximum(log_z - _LARGEST_LOG, 0)


def _moment_ratio(power: float, mixing: Shape, nu: Shape) -> Shape:
    """``E[W**(power + 1)] / E[W**power]``."""
    return (nu + 2 * power) / (nu + 2 * power * (1 - mixing))


def _invert_series(linear: Array, mixing: Shape, nu: Shape) -> Array:
    """Solve for a small quantile from the density's Taylor series, starting at `linear`."""
    coefficients: list[Shape] = [1.0]
    for k in range(6):
        ratio = _moment_ratio(k + 0.5, mixing, nu)
        coefficients.append(coefficients[-1] * ratio * -(k + 0.5) / ((k + 1) * (2 * k + 3)))
    z = linear
    for _ in range(5):
        square, series = z * z, coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            series = series * square + coefficient
        z = linear / series
    return z


def _approximate_log_quantile(tail: Array, mixing: Shape, nu: Shape) -> Array:
    """Approximately the log quantile of Student's t with ``nu / mixing`` degrees of freedom."""
    normal = special.ndtri(tail)
    growth = normal * normal * mixing / nu
    return np.log(-normal) + 0.5 * (growth + np.log(special.exprel(-growth)))


@lru_cache(maxsize=8)
def _quantile_guess(mixing: float, nu: float) -> QuantileGuess:
    def log_quantile(tail: Array) -> Array:
        start = _approximate_log_quantile(tail, mixing, nu)
        return _solve(tail, start, np.log(0.5 - tail) + min(0, np.log(nu)), mixing, nu)

    return QuantileGuess(log_quantile)


def _solve(tail: Array, log_z: Array, low: Array, mixing: Shape, nu: Shape) -> Array:
    """Solve for the log quantile by Newton's method, safeguarded by bisection."""
    target, high = np.log(tail), np.full(tail.size, np.inf)
    log_z = np.maximum(log_z, low)
    roots, unsolved = log_z.copy(), np.arange(tail.size)
    for _ in range(100):
        log_tail = at_log_z(mixture.log_tail, nu, log_z, mixing, nu)
        log_density = at_log_z(mixture.log_density, nu + 1, log_z, mixing, nu)
        step = (log_tail - target) * np.exp(log_tail - log_density - log_z)
        low, high = np.where(step > 0, log_z, low), np.where(step < 0, log_z, high)
        log_z = log_z + step
        active = np.abs(step) > 1e-8 + 1e-14 * np.abs(log_z)
        outside = active & ((log_z <= low) | (log_z >= high))
        log_z[outside] = (low[outside] + high[outside]) / 2
        roots[unsolved] = log_z
        if not active.any():
            break
        if not active.all():
            state = (unsolved, log_z, low, high, target)
            unsolved, log_z, low, high, target = (array[active] for array in state)
            mixing, nu = select(mixing, active), select(nu, active)
    return roots
