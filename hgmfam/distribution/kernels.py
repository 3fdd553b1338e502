"""
Density, tail probabilities and quantiles of the paper's standard distribution.

The arguments must be valid, and are broadcast. Each function takes ``b = c - 3/2``. If all
points share one b of at most `LARGEST_B`, the values are interpolated from the tables in
`surface`. Otherwise they are computed directly by `series`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from typing import Any

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations import series
from hgmfam.distribution.approximations.interpolation import GUESS_FROM, QuantileGuess
from hgmfam.distribution.approximations.surface import LARGEST_B, precise_surfaces

# Points are processed in blocks of this size, whose temporary arrays fit in the CPU cache.
BLOCK = 8192
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
# Beyond this z / sqrt(1 + b) the tails are power laws to rounding error, and z**2 may overflow.
_POWER_LAW_FROM = 1e40

Kernel = Callable[[Array, Any], Array]


def blocks(count: int, size: int = BLOCK) -> Iterator[slice]:
    """Divide `count` positions into consecutive slices of at most `size`."""
    return (slice(start, start + size) for start in range(0, count, size))


def _elementwise(normal: Callable[[Array], Array]) -> Callable[[Kernel], Callable[..., Array]]:
    """Decorate a kernel to broadcast its arguments, work in blocks, and use `normal` at b = 0."""

    def decorate(kernel: Kernel) -> Callable[..., Array]:
        def run_block(points: Array, b: Any) -> Array:
            if not isinstance(b, float):
                if b.min() < b.max():
                    heavy, out = b > 0, np.empty(points.size)
                    out[heavy] = kernel(points[heavy], b[heavy])
                    out[~heavy] = run_block(points[~heavy], 0.0)
                    return out
                b = float(b[0])
            if b == 0:
                with np.errstate(over="ignore"):
                    return normal(points)
            return kernel(points, b if b <= LARGEST_B else np.full(points.size, b))

        @wraps(kernel)
        def run(points: Any, b: Any) -> Array:
            points, b = np.asarray(points, dtype=float), np.asarray(b, dtype=float)
            if b.ndim:
                points, b = np.broadcast_arrays(points, b)
            flat, shapes, out = points.reshape(-1), b.reshape(-1), np.empty(points.size)
            for part in blocks(flat.size):
                out[part] = run_block(flat[part], shapes[part] if b.ndim else float(b))
            return out.reshape(points.shape)

        return run

    return decorate


def _clip(z: Array, b: Any) -> tuple[Array, Any]:
    """``|z|`` capped so that it is safe to square, and its ratio to the cap (None if unneeded)."""
    abs_z, limit = np.abs(z), _POWER_LAW_FROM * (1 + b) ** 0.5
    if (abs_z < limit).all():
        return abs_z, None
    return np.fmin(abs_z, limit), np.maximum(abs_z / limit, 1.0)


def _density(abs_z: Array, b: Any) -> Array:
    if not isinstance(b, float):
        return series.evaluate(abs_z, b).density
    x = 0.5 * abs_z * abs_z
    density = precise_surfaces().density.value(x, b)
    # exp is slow when it underflows, and exp(-700) is negligible beside the tail term.
    density += np.exp(-LOG_SQRT_2PI - np.minimum(x, 700.0, out=x))
    return density


def _survival_excess(abs_z: Array, b: float) -> Array:
    """The survival function minus the normal's."""
    return abs_z * precise_surfaces().survival.value(0.5 * abs_z * abs_z, b)


def _survival(abs_z: Array, b: Any) -> Array:
    if not isinstance(b, float):
        return series.evaluate(abs_z, b).survival
    return special.ndtr(-abs_z) + _survival_excess(abs_z, b)


def _normal_central_mass(abs_z: Array) -> Array:
    return 0.5 * special.erf(abs_z / math.sqrt(2))


def _central_mass(abs_z: Array, b: Any) -> Array:
    """The probability between 0 and ``|z|``."""
    if not isinstance(b, float):
        return series.evaluate(abs_z, b).central_mass
    return _normal_central_mass(abs_z) - _survival_excess(abs_z, b)


@_elementwise(lambda z: np.exp(-(z**2) / 2.0) / math.sqrt(2 * math.pi))
def pdf(z: Array, b: Any) -> Array:
    """The density."""
    abs_z, overshoot = _clip(z, b)
    return _density(abs_z, b) if overshoot is None else _density(abs_z, b) * overshoot**-3.0


@_elementwise(lambda z: -(z**2) / 2.0 - np.log(np.sqrt(2 * np.pi)))
def logpdf(z: Array, b: Any) -> Array:
    """The log density."""
    abs_z, overshoot = _clip(z, b)
    logs = np.log(_density(abs_z, b))
    return logs if overshoot is None else logs - 3 * np.log(overshoot)


def scores(z: Array, b: float) -> tuple[Array, Array, Array]:
    """The log density and its derivatives in z and (as one row) in b, for ``b <= LARGEST_B``."""
    flat = z.reshape(-1)
    abs_z, overshoot = _clip(flat, b)
    x = 0.5 * abs_z * abs_z
    excess, d_x, d_b = precise_surfaces().density.first_derivatives(x, b)
    # The cap on x also caps the derivative at b = 0, which grows as exp(x).
    normal = np.exp(-LOG_SQRT_2PI - np.minimum(x, 700.0 if b else 300.0))
    density = normal + excess
    if b == 0:
        logs, d_z = -0.5 * flat * flat - LOG_SQRT_2PI, -flat
    else:
        logs, d_z = np.log(density), np.copysign(abs_z, flat) * (d_x - normal) / density
        if overshoot is not None:
            logs, d_z = logs - 3 * np.log(overshoot), d_z / overshoot
    return logs.reshape(z.shape), d_z.reshape(z.shape), (d_b / density).reshape(1, *z.shape)


@_elementwise(lambda z: special.ndtr(-z))
def sf(z: Array, b: Any) -> Array:
    """The probability above z."""
    abs_z, overshoot = _clip(z, b)
    tail = _survival(abs_z, b) if overshoot is None else _survival(abs_z, b) * overshoot**-2.0
    below = z < 0
    # This is 1 - tail where z < 0, and is faster than np.where.
    return np.abs(below - tail)


@_elementwise(lambda z: special.log_ndtr(-z))
def logsf(z: Array, b: Any) -> Array:
    """The log of the probability above z."""
    abs_z, overshoot = _clip(z, b)
    tail, overshoot = _survival(abs_z, b), 1.0 if overshoot is None else overshoot
    return np.where(z < 0, np.log1p(-tail * overshoot**-2.0), np.log(tail) - 2 * np.log(overshoot))


@_elementwise(series.normal_density)
def partial_mean(z: Array, b: Any) -> Array:
    """``E[Z; Z > z]``, by a contiguous relation of Kummer's function that avoids cancellation."""
    abs_z, overshoot = _clip(z, b)
    abs_z = np.maximum(abs_z, 1e-100)
    mean = _density(abs_z, b) + 2 * (b * (_central_mass(abs_z, b) / abs_z))
    return mean if overshoot is None else mean / overshoot


@_elementwise(lambda p: -special.ndtri(p))
def isf(p: Array, b: Any) -> Array:
    """The point with probability p above it, for 0 < p < 1."""
    tail = np.minimum(p, 1 - p)
    many = isinstance(b, float) and p.size >= GUESS_FROM
    return np.copysign(_refine_guess(tail, b) if many else _upper_quantile(tail, b), 0.5 - p)


@lru_cache(maxsize=8)
def _quantile_guess(b: float) -> QuantileGuess:
    return QuantileGuess(lambda tail: np.log(_upper_quantile(tail, b)))


def _refine_guess(tail: Array, b: float) -> Array:
    """Take one Newton step from a tabulated guess, and solve in full where that is not enough."""
    z = np.exp(_quantile_guess(b).log_quantile(np.minimum(tail, 0.5 - 1e-16)))
    excess, near_median = _survival_excess(z, b), tail >= 0.25
    error = np.empty(z.size)
    (inner,), (outer,) = near_median.nonzero(), (~near_median).nonzero()
    error[inner] = (0.5 - tail[inner]) - _normal_central_mass(z[inner])
    error[outer] = special.ndtr(-z[outer]) - tail[outer]
    step = (error + excess) / _density(z, b)
    (inaccurate,) = (np.abs(step) > 1e-9 * z).nonzero()
    z += step
    if inaccurate.size:
        z[inaccurate] = _upper_quantile(tail[inaccurate], b)
    return z


def _upper_quantile(tail: Array, b: Any) -> Array:
    # Below this probability the quantile is exactly proportional to tail**-0.5.
    solved = np.maximum(tail, 1e-70)
    abs_z = np.zeros(tail.size)
    for part, near_median in ((tail < 0.25, False), ((tail >= 0.25) & (tail < 0.5), True)):
        if part.any():
            abs_z[part] = _solve(solved[part], b if isinstance(b, float) else b[part], near_median)
    with np.errstate(over="ignore"):
        return abs_z * np.sqrt(solved / tail)


def _solve(tail: Array, b: Any, near_median: bool) -> Array:
    """
    Solve for the log of the quantile's ratio to a first guess, which keeps its full precision.

    Near the median the equation uses the probability between 0 and z instead of the tail
    probability, so that small quantiles keep their relative accuracy.
    """
    normal = -special.ndtri(tail)
    student = np.sqrt(b) * (1 - 2 * tail) / np.sqrt(2 * tail * (1 - tail))  # the large-b limit
    guess = np.hypot(normal, student)
    mass_at, target = (_central_mass, 0.5 - tail) if near_median else (_survival, tail)

    def step(log_ratio: Array, at: Array) -> Array:
        z, shape = guess[at] * np.exp(log_ratio), b if isinstance(b, float) else b[at]
        mass = mass_at(z, shape)
        change = np.log(mass / target[at]) * mass / (z * _density(z, shape))
        return -change if near_median else change

    low, high = np.log(0.999 * normal / guess), np.log((2 * (normal + student) + 1) / guess)
    return guess * np.exp(find_roots(step, np.zeros(tail.size), low, high))


def find_roots(
    newton_step: Callable[[Array, Array], Array], start: Array, low: Array, high: Array
) -> Array:
    """
    Solve many equations by Newton's method, and bisect where a step leaves the bracket.

    `newton_step` takes the present values and the positions of the equations that are unsolved.
    """
    roots, unsolved = start.copy(), np.arange(start.size)
    for _ in range(100):
        x = roots[unsolved]
        step = newton_step(x, unsolved)
        low, high = np.where(step > 0, x, low), np.where(step < 0, x, high)
        x += step
        active = np.abs(step) > 1e-8 + 1e-14 * np.abs(x)
        roots[unsolved] = np.where(active & ((x <= low) | (x >= high)), (low + high) / 2, x)
        unsolved, low, high = unsolved[active], low[active], high[active]
        if not unsolved.size:
            break
    return roots
