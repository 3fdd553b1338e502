"""
The symmetric density, tail probability and partial moments, as expectations over the precision
W.

`abs_z` is a one-dimensional array. The shapes are floats, or arrays of the same length. Many
points with one pair of shapes are interpolated from a table, and others are computed directly
by `quadrature`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations import interpolation
from hgmfam.distribution.generalized import beta_mixing, quadrature
from hgmfam.distribution.generalized.beta_mixing import Shape, elementwise
from hgmfam.distribution.generalized.quadrature import Kernel

#: For at least this many points, building a table saves time.
TABLE_FROM = 400
# Beyond this z / sqrt(nu + 1) the expectations are power laws to rounding error.
_POWER_LAW_FROM = 1e20
# From this b on, the normal centre usually turns into the power tail gradually enough for one
# table to hold the whole density. That is faster than adding the normal component to H.
_ONE_TABLE_FROM = 0.1


def _exponential(t: Array) -> float:
    return 1.0


def _erfc_of_root(t: Array) -> Array:
    return special.erfcx(np.sqrt(t))


def log_density(abs_z: Array, mixing: Shape, nu: Shape, power: float = 0.5) -> Array:
    """The log of ``E[W**power * phi(abs_z * sqrt(W))]``: by default, of the density."""
    logs = _log_expectation(_exponential, power, abs_z, mixing, nu)
    logs += elementwise(beta_mixing.log_moment, power, mixing, nu) - beta_mixing.LOG_2PI / 2
    return logs


def log_tail(abs_z: Array, mixing: Shape, nu: Shape, power: float = 0.0) -> Array:
    """The log of ``E[W**power * Phi(-abs_z * sqrt(W))]``: by default, of the tail probability."""
    logs = _log_expectation(_erfc_of_root, power, abs_z, mixing, nu)
    logs += elementwise(beta_mixing.log_moment, power, mixing, nu) - math.log(2)
    return logs


@lru_cache(maxsize=16)
def tabulated_log_density(mixing: float, nu: float) -> Callable[[Array], Array]:
    """
    The log density as a function that uses a table for any number of points.

    For a large nu and a small mixing, it gives up about one digit rather than use quadrature.
    """
    _, b, _ = beta_mixing.beta_shapes(mixing, nu)
    exact = partial(log_density, mixing=mixing, nu=nu)
    if b >= _ONE_TABLE_FROM and (whole := _interpolate(exact, nu + 1, mixing, nu)):
        return whole
    arguments = _exponential, 0.5, mixing, nu
    table = _tabulate(*arguments) or _tabulate(*arguments, tolerance=5e-15)
    constant = beta_mixing.log_moment(0.5, mixing, nu) - beta_mixing.LOG_2PI / 2
    return lambda abs_z: _log_expectation(_exponential, 0.5, abs_z, mixing, nu, table) + constant


def upper_moment(order: int, abs_z: Array, mixing: Shape, nu: Shape) -> Array:
    """``E[Z**order; Z > abs_z]`` for ``order < nu``, from the normal's integration by parts."""
    abs_z = np.minimum(abs_z, np.finfo(float).max)
    total, factor = np.zeros(abs_z.size), 1.0
    for power in range(order - 1, -1, -2):
        logs = log_density(abs_z, mixing, nu, (power - order) / 2)
        total += factor * np.exp(logs + special.xlogy(power, abs_z))
        factor *= power
    if order % 2 == 0:
        total += factor * np.exp(log_tail(abs_z, mixing, nu, -order / 2))
    return total


def _log_expectation(
    kernel: Kernel,
    power: float,
    abs_z: Array,
    mixing: Shape,
    nu: Shape,
    table: Callable[[Array], Array] | None = None,
) -> Array:
    """
    The log of ``E[k(W z**2 / 2)]``, with the density of W tilted by ``W**power``.

    It is computed as ``exp(-b) * k(x) + mixing * H``: a normal component and a smooth
    remainder.
    """
    floor = np.maximum(1 - mixing, beta_mixing.SMALLEST_FLOOR)
    b, limit = nu / 2 * mixing / floor, _POWER_LAW_FROM * (nu + 1) ** 0.5
    capped = abs_z if (abs_z < limit).all() else np.fmin(abs_z, limit)
    needs_table = table is None and abs_z.size >= TABLE_FROM
    if needs_table and isinstance(mixing, float) and isinstance(nu, float):
        table = _tabulate(kernel, power, mixing, nu)
    logs = _log_remainder(kernel, power, capped, mixing, nu) if table is None else table(capped)
    logs += np.log(mixing)
    if capped is not abs_z:
        logs -= (nu + 2 * power) * np.log(np.maximum(abs_z / limit, 1.0))
    if (b if isinstance(b, float) else b.min()) > beta_mixing.NORMAL_PART_UP_TO:
        return logs
    x = abs_z * abs_z * (0.5 / floor)
    return beta_mixing.add_logs(logs, np.log(kernel(x)) - b - x)


def _log_remainder(kernel: Kernel, power: float, abs_z: Array, mixing: Shape, nu: Shape) -> Array:
    """The log of H."""
    floor = np.maximum(1 - mixing, beta_mixing.SMALLEST_FLOOR)
    x, b = abs_z * abs_z * (0.5 / floor), nu / 2 * mixing / floor
    excess = quadrature.log_excess(kernel, x, nu / 2 + power, b)
    boundary_term = np.log(kernel(x) * special.exprel(-b)) - x
    return np.logaddexp(excess, boundary_term) + np.log(nu / 2 / floor)


@lru_cache(maxsize=16)
def _tabulate(
    kernel: Kernel, power: float, mixing: float, nu: float, tolerance: float = 1e-15
) -> Callable[[Array], Array] | None:
    """Interpolate ``log H``. Return None if that would be inaccurate."""
    log_remainder = partial(_log_remainder, kernel, power, mixing=mixing, nu=nu)
    return _interpolate(log_remainder, nu + 2 * power, mixing, nu, tolerance)


def _interpolate(
    logs: Callable[[Array], Array], decay: float, mixing: float, nu: float, tolerance: float = 1e-15
) -> Callable[[Array], Array] | None:
    """Interpolate the log of a function that falls as ``abs_z**-decay``; None if inaccurate."""
    unit = math.sqrt(beta_mixing.tail_threshold(mixing, nu))
    for count in (96, 192, 384) if nu <= 1000 else ():
        v = interpolation.nodes(count)
        samples = logs(unit * (1 - v) / v) - decay * np.log(v)
        if interpolation.error_estimate(samples) < tolerance * (nu + 20):
            table = interpolation.Interpolant(samples, pieces=3 * count, powers=6)
            return partial(_read_table, table, unit, decay)
    return None


def _read_table(table: interpolation.Interpolant, unit: float, decay: float, abs_z: Array) -> Array:
    """The interpolated log, with the power law that the table leaves out."""
    v = unit / (abs_z + unit)
    logs = table(v)
    logs += decay * np.log(v, out=v)
    return logs
