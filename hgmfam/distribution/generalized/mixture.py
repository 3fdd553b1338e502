"""
The symmetric density, tail probability and partial moments, as expectations over the precision W.

Each has the form ``E[k(x L)]``, for a decreasing kernel k and a beta variable L, and is computed by
quadrature to nearly full precision. As b goes to 0 the mass concentrates at L = 1, which a
quadrature rule cannot resolve. The rule therefore integrates ``k(x L) - k(x)``, which is positive
and vanishes there. Many points with one pair of shapes are interpolated from a table instead.

`abs_z` is a one-dimensional array. The shapes are floats, or arrays of the same length.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations import interpolation
from hgmfam.distribution.generalized import beta_mixing
from hgmfam.distribution.generalized.beta_mixing import Shape, elementwise
from hgmfam.distribution.kernels import blocks

#: For at least this many points, building a table saves time.
TABLE_FROM = 400
# Beyond this z / sqrt(nu + 1) the expectations are power laws to rounding error.
_POWER_LAW_FROM = 1e20
# From this b on, the normal centre usually turns into the power tail gradually enough for one
# table to hold the whole density. That is faster than adding the normal component to H.
_ONE_TABLE_FROM = 0.1

#: A kernel k, given as ``exp(t) * k(t)``.
Kernel = Callable[[Array], Array | float]
#: The log of a function of ``abs_z``, for one pair of shapes.
LogFunction = Callable[[Array], Array]

_STEP = 0.075
# Points are processed in blocks of this size, whose temporary arrays fit in the CPU cache.
_ROWS = 64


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
def tabulated_log_density(mixing: float, nu: float) -> LogFunction:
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
    table: LogFunction | None = None,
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
    excess = _log_excess(kernel, x, nu / 2 + power, b)
    boundary_term = np.log(kernel(x) * special.exprel(-b)) - x
    return np.logaddexp(excess, boundary_term) + np.log(nu / 2 / floor)


@lru_cache(maxsize=16)
def _tabulate(
    kernel: Kernel, power: float, mixing: float, nu: float, tolerance: float = 1e-15
) -> LogFunction | None:
    """Interpolate ``log H``. Return None if that would be inaccurate."""
    log_remainder = partial(_log_remainder, kernel, power, mixing=mixing, nu=nu)
    return _interpolate(log_remainder, nu + 2 * power, mixing, nu, tolerance)


def _interpolate(
    logs: LogFunction, decay: float, mixing: float, nu: float, tolerance: float = 1e-15
) -> LogFunction | None:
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


def _log_excess(kernel: Kernel, x: Array, a: Array | float, b: Array | float) -> Array:
    """The log of ``(E[k(x L)] - k(x)) / b`` for L from Beta(a, b), at one-dimensional `x`."""
    constant = elementwise(_log_constant, a, b)
    out = np.empty(x.size)
    for part in blocks(x.size, _ROWS):
        shapes = (shape if isinstance(shape, float) else shape[part, None] for shape in (a, b))
        out[part] = _log_integral(kernel, x[part, None], *shapes)
    return out + constant


def _log_constant(a: float, b: float) -> float:
    """The log of the Beta(a, b + 1) density of the log odds at its mode, divided by a + b."""
    rest, total = b + 1, a + b + 1
    errors = [beta_mixing.stirling_error(y) for y in (total, a, rest)]
    height = 0.5 * (math.log(a * rest / total) - beta_mixing.LOG_2PI)
    return height + errors[0] - errors[1] - errors[2] - math.log(a + b)


def _log_integral(kernel: Kernel, x: Array, a: Array | float, b: Array | float) -> Array:
    """The trapezoid rule in the log odds, with nodes spaced more widely away from the peak."""
    rest = b + 1
    peak_odds, width = _peak(x, a + 0.5, rest)
    below = 10 + 38 / (a * width)
    above = 10 + (38 + np.log1p(a)) / (rest * width)
    first, last = (math.ceil(math.asinh(extent.max()) / _STEP) for extent in (below, above))
    grid = _STEP * np.arange(-first, last + 1)
    widths = np.sinh(grid)
    offset = np.log(peak_odds * (rest / a)) + width * np.minimum(widths, above)

    # L and 1 - L, as logs of their ratios to their means. The one nearer 1 is found first,
    # which leaves no cancellation when a or b is large.
    total, smaller = a + rest, np.minimum(a, rest)
    towards_smaller = offset * np.where(a < rest, 1.0, -1.0)
    capped = np.minimum(towards_smaller, 600.0)
    larger_log = (capped - towards_smaller) - np.log1p(smaller / total * np.expm1(capped))
    logs = total * larger_log + smaller * towards_smaller
    beta_log = larger_log + offset * (a < rest)
    argument = x * (a / total) * np.exp(beta_log)
    complement = rest / total * np.exp(beta_log - offset)

    logs -= argument
    largest = logs.max(axis=1, keepdims=True)
    terms = np.exp(np.maximum(logs - largest, -700.0)) / complement
    terms *= kernel(argument) - kernel(x) * np.exp(np.maximum(-x * complement, -700.0))
    # Nodes beyond a point's own range of integration would add only rounding error.
    terms *= widths < above
    sums = np.maximum(terms @ np.cosh(grid), 1e-300)
    return largest[:, 0] + np.log(_STEP * width[:, 0] * sums)


def _peak(x: Array, a: Array | float, b: Array | float) -> tuple[Array, Array]:
    """The odds at the peak of ``L**a (1 - L)**b exp(-x L)``, and its width in their log."""
    linear = b + x - a
    spread = np.abs(linear) + np.sqrt(linear * linear + 4 * a * b)
    odds = np.where(linear > 0, 2 * a / spread, spread / (2 * b))
    return odds, np.minimum((1 + odds) / np.sqrt(a + b * odds * odds), 0.8)
