"""
The symmetric log density with first and second derivatives in z and both shapes.

Each row of points has its own shapes. With ``x = z**2 / 2``, ``v = _V_SCALE / (x + _V_SCALE)``
and k the mean precision of an observation at the mode, the density is

    f(0) * (exp(-k * x) + mixing * x**2 * v**((nu + 5) / 2) * exp(r)).

The log density changes sharply where the tail takes over from the normal centre. This form
makes that change explicit, so r is smooth for every z and shape, and one Chebyshev series
approximates it.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.kernels import LOG_SQRT_2PI

NU_RANGE = (1.0, 60.0)
_V_SCALE = 16.0
_V_ORDERS, _SHAPE_ORDERS = 56, 20
# The series is in log1p(_MIXING_FACTOR * mixing), because for a large nu the density changes
# fastest at a small mixing.
_MIXING_FACTOR = 4.0
_MIXING_SPAN, _NU_SPAN = math.log1p(_MIXING_FACTOR), math.log(NU_RANGE[1])
# The orders of differentiation in log mixing and log nu: none, m, n, mm, mn, nn.
_IN_MIXING, _IN_NU = [0, 1, 0, 2, 1, 0], [0, 0, 1, 0, 1, 2]


class Terms(NamedTuple):
    """A log density and its derivatives; l is log|z|, m is log mixing and n is log nu."""

    value: Array
    l: Array  # noqa: E741
    ll: Array
    m: Array
    n: Array
    lm: Array
    ln: Array
    mm: Array
    mn: Array
    nn: Array


def normal_terms(z: Array) -> Terms:
    """The terms at mixing = 0."""
    square = z * z
    return Terms(-LOG_SQRT_2PI - square / 2, -square, -2 * square, *np.zeros((7, *z.shape)))


def mixture_terms(z: Array, shapes: Array) -> Terms:
    """The terms at nonzero `z`. Each row has its own (log mixing, log nu) in `shapes`."""
    series = _series(shapes)
    log_mode, rate = series[:, :, -2:].T[..., None]
    x = 0.5 * z * z
    v = _V_SCALE / (x + _V_SCALE)
    r = series[:, :, :-2]
    in_v = r[:, :3] @ _differentiation(_V_ORDERS)
    r = np.concatenate([r, in_v, in_v[:, :1] @ _differentiation(_V_ORDERS)], axis=1)
    values = np.empty((10, *z.shape))
    np.matmul(r, _chebyshev(2 * v - 1, _V_ORDERS).swapaxes(0, 1), out=values.swapaxes(0, 1))
    tail, tail_m, tail_n, tail_mm, tail_mn, tail_nn, r_v, r_vm, r_vn, r_vv = values

    half_nu, log_v = 0.5 * np.exp(shapes[:, 1:]), np.log(v)
    log_v_l = 2 * v - 2
    # This is the derivative in l of the series' argument, 2 v - 1.
    v_l = 2 * v * log_v_l
    decay = half_nu * log_v
    tail += shapes[:, :1] + 2 * np.log(x) + decay + 2.5 * log_v
    tail_m += 1
    tail_n += decay
    tail_nn += decay
    tail_l = 4 + (half_nu + 2.5) * log_v_l + r_v * v_l
    tail_ll = v_l * (half_nu + 2.5 + r_vv * v_l + r_v * (4 * v - 2))
    core, core_m, core_n, core_mm, core_mn, core_nn = -rate * x

    larger = np.maximum(core, tail)
    # exp is slow when it underflows, and a share of exp(-600) is negligible.
    p, q = (np.exp(np.maximum(part - larger, -600)) for part in (core, tail))
    total = p + q
    p /= total
    q /= total
    both = p * q
    gap_l, gap_m, gap_n = tail_l - 2 * core, tail_m - core_m, tail_n - core_n
    both_l, both_m = both * gap_l, both * gap_m
    p_core, p_core_m, p_core_n, q_v_l = p * core, p * core_m, p * core_n, q * v_l
    return Terms(
        log_mode[0] + larger + np.log(total),
        2 * p_core + q * tail_l,
        4 * p_core + q * tail_ll + both_l * gap_l,
        log_mode[1] + p_core_m + q * tail_m,
        log_mode[2] + p_core_n + q * tail_n,
        2 * p_core_m + q_v_l * r_vm + both_l * gap_m,
        2 * p_core_n + q_v_l * r_vn + q * half_nu * log_v_l + both_l * gap_n,
        log_mode[3] + p * core_mm + q * tail_mm + both_m * gap_m,
        log_mode[4] + p * core_mn + q * tail_mn + both_m * gap_n,
        log_mode[5] + p * core_nn + q * tail_nn + both * gap_n * gap_n,
    )


def _chebyshev(points: Array, orders: int) -> Array:
    """The Chebyshev polynomials along a new first axis. Each pass doubles their number."""
    basis = np.empty((orders, *points.shape))
    basis[0], basis[1], top = 1, points, 1
    while count := min(top, orders - 1 - top):
        new = basis[top + 1 : top + 1 + count]
        np.multiply(basis[1 : 1 + count], 2 * basis[top], out=new)
        new -= basis[top - count : top][::-1]
        top += count
    return basis


@cache
def _differentiation(orders: int) -> Array:
    """The matrix that maps a row of Chebyshev coefficients to those of the derivative."""
    return np.pad(chebyshev.chebder(np.eye(orders)).T, [(0, 0), (0, 1)])


def _series(shapes: Array) -> Array:
    """For each row and derivative in the shapes: r's coefficients in v, then log f(0) and k."""
    scaled_mixing = _MIXING_FACTOR * np.exp(shapes[:, 0])
    spans = np.array([[_MIXING_SPAN], [_NU_SPAN]])
    at = 2 * np.array([np.log1p(scaled_mixing), shapes[:, 1]]) / spans - 1
    basis = np.empty((2, len(shapes), 3, _SHAPE_ORDERS))
    basis[:, :, 0] = np.moveaxis(_chebyshev(at, _SHAPE_ORDERS), 0, -1)
    for order in (1, 2):
        derivative = basis[:, :, order - 1] @ _differentiation(_SHAPE_ORDERS).T
        basis[:, :, order] = derivative * (2 / spans[..., None])
    in_mixing, in_nu = basis
    slope = (scaled_mixing / (1 + scaled_mixing))[:, None]
    in_mixing[:, 2] = slope * (slope * in_mixing[:, 2] + (1 - slope) * in_mixing[:, 1])
    in_mixing[:, 1] *= slope
    partial = in_nu.reshape(-1, _SHAPE_ORDERS) @ _table()
    full = in_mixing[:, None] @ partial.reshape(len(shapes), 3, _SHAPE_ORDERS, -1)
    return full[:, _IN_NU, _IN_MIXING]


@cache
def _table() -> Array:
    """Chebyshev coefficients, a row for each order in nu; along a row, mixing and then v."""
    shape_nodes, v_nodes = chebyshev.chebpts1(_SHAPE_ORDERS), chebyshev.chebpts1(_V_ORDERS)
    mixing = np.expm1((1 + shape_nodes[:, None]) / 2 * _MIXING_SPAN) / _MIXING_FACTOR
    nus = np.exp((1 + shape_nodes) / 2 * _NU_SPAN)
    values = np.array([_smooth_parts(mixing, nu, (1 + v_nodes) / 2) for nu in nus])
    to_series = np.linalg.inv(chebyshev.chebvander(v_nodes, _V_ORDERS - 1)).T
    values[..., :-2] = values[..., :-2] @ to_series
    inverse = np.linalg.inv(chebyshev.chebvander(shape_nodes, _SHAPE_ORDERS - 1))
    return inverse @ (inverse @ values).reshape(_SHAPE_ORDERS, -1)


def _smooth_parts(mixing: Array, nu: float, v: Array) -> Array:
    """
    The values of r at each v, of log f(0) and of k, for a column of `mixing`.

    Subtracting the normal term from the computed density would leave only rounding error near z
    = 0. It is therefore subtracted inside the mixture integral, which is evaluated by the
    trapezoid rule in the log odds.
    """
    a, b = (nu + 1) / 2, nu / 2 * mixing / (1 - mixing)
    rate = (nu + 1) / (nu + 1 - mixing)
    log_mode = special.betaln(a, b) - special.betaln(nu / 2, b) - 0.5 * np.log1p(-mixing)
    t, step = np.linspace(-24, 21, 300, retstep=True)
    right, left = np.exp(t - 8), np.exp(-t - 20)
    logit = t + right - left
    log_weights = a * special.log_expit(logit) + b * special.log_expit(-logit)
    weights = step * (1 + right + left) * np.exp(log_weights - special.betaln(a, b))
    precision = special.expit(logit) / (1 - mixing)

    x = _V_SCALE * (1 - v) / v
    far, near = x[x > 300, None, None], x[x <= 300, None, None]
    gap = near * (precision - rate)
    excess = np.concatenate(
        [np.exp(-far * precision), np.exp(-near * rate) * (np.expm1(-gap) + gap)]
    )
    r = np.log((excess * weights).sum(axis=2).T / (mixing * x * x)) - (a + 2) * np.log(v)
    return np.hstack([r, log_mode - LOG_SQRT_2PI, rate])
