"""
Density, tail probabilities, quantiles and moments of the wider family.

They are for the standard distribution, and have nearly full precision. The points, mixing, nu and
skew must be valid, and are broadcast.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial, wraps

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations.interpolation import GUESS_FROM, QuantileGuess
from hgmfam.distribution.generalized import beta_mixing, mixture
from hgmfam.distribution.generalized.beta_mixing import LOG_2PI, Shape, elementwise, select
from hgmfam.distribution.kernels import blocks, find_roots

Formula = Callable[[Array, Shape, Shape, Shape], Array]
Function = Callable[[ArrayLike, ArrayLike, ArrayLike, ArrayLike], Array]
_LARGEST_LOG = 700.0


def _broadcasting(formula: Formula) -> Function:
    """Decorate a formula for one-dimensional blocks so that it takes arguments of any shape."""

    @wraps(formula)
    def run(points: ArrayLike, mixing: ArrayLike, nu: ArrayLike, skew: ArrayLike) -> Array:
        arrays = [np.asarray(value, dtype=float) for value in (points, mixing, nu, skew)]
        arrays[2] = np.minimum(arrays[2], beta_mixing.LARGEST_NU)
        shape = np.broadcast(*arrays).shape
        flat = np.broadcast_to(arrays[0], shape).reshape(-1)
        mixings, nus, skews = (_collapse(array, shape) for array in arrays[1:])
        out = np.empty(flat.size)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            for part, block_mixing, block_nu in _blocks(flat.size, mixings, nus):
                out[part] = formula(flat[part], block_mixing, block_nu, select(skews, part))
        return out.reshape(shape)

    return run


def _collapse(values: Array, shape: tuple[int, ...]) -> Shape:
    """One float if the values are all equal; otherwise one value for each point."""
    if values.size == 1 or (values.size and values.min() == values.max()):
        return float(values.flat[0])
    return np.broadcast_to(values, shape).reshape(-1)


def _blocks(count: int, mixing: Shape, nu: Shape) -> Iterator[tuple[slice | Array, Shape, Shape]]:
    """Split the points into blocks. Shapes that many points share get blocks of their own."""
    if isinstance(mixing, float) and isinstance(nu, float):
        yield from ((part, mixing, nu) for part in blocks(count))
        return
    pairs, group, counts = np.unique(mixing + 1j * nu, return_inverse=True, return_counts=True)
    order, ends = np.argsort(group, kind="stable"), np.cumsum(counts)
    common = counts >= mixture.TABLE_FROM
    for pair, end, members in zip(pairs[common], ends[common], counts[common], strict=True):
        for part in blocks(members):
            yield order[end - members : end][part], float(pair.real), float(pair.imag)
    (rare,) = (~common[group]).nonzero()
    for part in blocks(rare.size):
        shapes = pairs[group[rare[part]]]
        yield rare[part], shapes.real, shapes.imag


def _remove_skew(z: Array, skew: Shape) -> tuple[Array, Shape]:
    """Each point's ``|z|`` in the symmetric distribution, and the scale of the point's side."""
    if isinstance(skew, float) and skew == 0:
        return np.abs(z), 1.0
    side_scale = 1 + skew * np.copysign(1.0, z)
    return np.abs(z) / side_scale, side_scale


@_broadcasting
def logpdf(z: Array, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    """The log density."""
    return mixture.log_density(_remove_skew(z, skew)[0], mixing, nu)


@_broadcasting
def cdf(z: Array, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    """The probability below z."""
    abs_z, side_scale = _remove_skew(z, skew)
    # Rounding error can take the tail probability just above 1/2.
    half = np.minimum(np.exp(mixture.log_tail(abs_z, mixing, nu)), 0.5)
    outer = np.where(abs_z == 0, 0.5, half) * side_scale
    return np.abs(~np.signbit(z) - outer)


@_broadcasting
def logcdf(z: Array, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    """The log of the probability below z."""
    abs_z, side_scale = _remove_skew(z, skew)
    outer = mixture.log_tail(abs_z, mixing, nu) + np.log(side_scale)
    return np.where(np.signbit(z), outer, np.log1p(-np.exp(outer)))


@_broadcasting
def ppf(p: Array, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    """The point with probability p below it."""
    # This is twice the probability between the mode and the point, ordered to avoid rounding.
    past_mode = np.where(p < 0.25, 2 * p - (1 - skew), (2 * p - 1) + skew)
    side = np.where(past_mode < 0, -1.0, 1.0)
    side_scale = 1 + skew * side
    tail = np.where(past_mode < 0, p, 1 - p) / side_scale
    central_mass = np.abs(past_mode) / (2 * side_scale)
    return side * side_scale * _upper_quantile(tail, central_mass, mixing, nu)


def sf(z: ArrayLike, mixing: ArrayLike, nu: ArrayLike, skew: ArrayLike) -> Array:
    """The probability above z."""
    return cdf(np.negative(z), mixing, nu, np.negative(skew))


def logsf(z: ArrayLike, mixing: ArrayLike, nu: ArrayLike, skew: ArrayLike) -> Array:
    """The log of the probability above z."""
    return logcdf(np.negative(z), mixing, nu, np.negative(skew))


def isf(p: ArrayLike, mixing: ArrayLike, nu: ArrayLike, skew: ArrayLike) -> Array:
    """The point with probability p above it."""
    return 0.0 - ppf(p, mixing, nu, np.negative(skew))


def raw_moment(order: int, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    """``E[Z**order]``. Where it diverges it is infinite for an even order, NaN for an odd one."""
    log_normal = order / 2 * math.log(2) + math.lgamma((order + 1) / 2) - math.lgamma(0.5)
    log_mixing = beta_mixing.elementwise(beta_mixing.log_moment, -order / 2, mixing, nu)
    # Half of (1 + skew)**(order + 1) +- (1 - skew)**(order + 1), without the terms that cancel.
    sides = sum(math.comb(order + 1, k) * skew**k for k in range(order % 2, order + 2, 2))
    with np.errstate(over="ignore", invalid="ignore"):
        moment = np.exp(log_normal + log_mixing) * sides if order else 1.0 + 0 * log_mixing * sides
    return np.where(np.isinf(log_mixing) & (order % 2 == 1), np.nan, moment)


def moment_summary(mixing: Shape, nu: Shape, skew: Shape) -> tuple[Array, Array, Array, Array]:
    """The mean, variance, skewness and excess kurtosis; NaN where undefined."""
    mean, second, third, fourth = (raw_moment(order, mixing, nu, skew) for order in (1, 2, 3, 4))
    with np.errstate(invalid="ignore"):
        variance = second - mean**2
        skewness = (third - mean * (3 * variance + mean**2)) / variance**1.5
        central = fourth - mean * (4 * third - mean * (6 * second - 3 * mean**2))
        kurtosis = np.where(np.isinf(fourth), np.inf, central) / variance**2 - 3
    return mean, variance, skewness, kurtosis


def lower_partial_moment(
    order: int, z: ArrayLike, mixing: ArrayLike, nu: ArrayLike, skew: ArrayLike
) -> Array:
    """``E[Z**order; Z <= z]``, which is infinite for ``order >= nu`` unless mixing is 0."""
    return _broadcasting(partial(_lower_partial_moment, order))(z, mixing, nu, skew)


def _lower_partial_moment(order: int, z: Array, mixing: Shape, nu: Shape, skew: Shape) -> Array:
    # The normal's moments exist for any nu, so a nu that is too small is replaced by a larger
    # one.
    large_nu = np.where(nu > order, nu, order + 1.0)
    index = large_nu if large_nu.ndim else float(large_nu)
    abs_z, side_scale = _remove_skew(z, skew)
    outer = mixture.upper_moment(order, abs_z, mixing, index) * side_scale ** (order + 1)
    outer[np.isinf(z)] = 0
    whole = raw_moment(order, mixing, index, skew)
    finite = np.where(np.signbit(z), (-1) ** order * outer, whole - outer)
    diverges = (nu <= order) & (mixing > 0) & (z > -np.inf)
    return np.where(diverges, (-1) ** order * np.inf, finite)


def entropy(mixing: float, nu: float) -> float:
    """The differential entropy, which skew does not change."""
    nu = min(nu, beta_mixing.LARGEST_NU) if mixing else 30.0
    # After the substitution z = unit * sinh(sinh(t)), even the heaviest tail decays quickly.
    step, log_unit = 0.005, 0.5 * np.log(min(nu, 1.0))
    t = np.arange(step / 2, np.arcsinh(10 + 50 / nu), step)
    angle = np.sinh(t)
    log_z = log_unit + angle + np.log(-np.expm1(-2 * angle) / 2)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        logs = _at_log_z(mixture.log_density, nu + 1, log_z, mixing, nu)
    return float(-2 * step * (logs * np.exp(logs + log_z) * np.cosh(t) / np.tanh(angle)).sum())


def _upper_quantile(tail: Array, central_mass: Array, mixing: Shape, nu: Shape) -> Array:
    """
    Without skew, the z with probability `tail` above it and `central_mass` between 0 and z.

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


def _at_log_z(function: Callable[..., Array], decay: Shape, log_z: Array, *shapes: Shape) -> Array:
    """Evaluate a log density or log tail that falls as ``z**-decay``, even where z overflows."""
    logs = function(np.exp(np.minimum(log_z, _LARGEST_LOG)), *shapes)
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


def _solve(tail: Array, start: Array, low: Array, mixing: Shape, nu: Shape) -> Array:
    """Solve for the log quantile, which is known to be above `low`."""

    def step(log_z: Array, at: Array) -> Array:
        mixings, nus = select(mixing, at), select(nu, at)
        log_tail = _at_log_z(mixture.log_tail, nus, log_z, mixings, nus)
        log_density = _at_log_z(mixture.log_density, nus + 1, log_z, mixings, nus)
        return (log_tail - np.log(tail[at])) * np.exp(log_tail - log_density - log_z)

    return find_roots(step, np.maximum(start, low), low, np.full(tail.size, np.inf))
