"""
The log-likelihood of weighted samples, with its gradient and Hessian.

A parameter row is ``(coefficients..., log scale, skew, log mixing, log nu)``. A symmetric
problem has no skew in it, and without regressors the one coefficient is the location.

Each row of points has its own shapes. With ``x = z**2 / 2``, ``v = _V_SCALE / (x + _V_SCALE)``
and k the mean precision of an observation at the mode, the symmetric density is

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
from hgmfam.distribution.generalized.search.trust_region import Objective
from hgmfam.distribution.kernels import LOG_SQRT_2PI, blocks
from hgmfam.distribution.likelihood import Samples
from hgmfam.distribution.newton import Quadratic

# Points are processed in blocks of this size, whose Chebyshev polynomials fit in the CPU cache.
_BLOCK = 5000

NU_RANGE = (1.0, 60.0)
_V_SCALE = 16.0
_V_ORDERS, _SHAPE_ORDERS = 56, 20
# The series is in log1p(_MIXING_FACTOR * mixing), because for a large nu the density changes
# fastest at a small mixing.
_MIXING_FACTOR = 4.0
_MIXING_SPAN, _NU_SPAN = math.log1p(_MIXING_FACTOR), math.log(NU_RANGE[1])
# The orders of differentiation in log mixing and log nu: none, m, n, mm, mn, nn.
_IN_MIXING, _IN_NU = [0, 1, 0, 2, 1, 0], [0, 0, 1, 0, 1, 2]


def loglikelihood(
    samples: Samples, sample_of: Array, exog: Array | None = None, normal: bool = False
) -> Objective:
    """The objective whose problem i is sample ``sample_of[i]``. `normal` sets mixing to 0."""
    length, n_coef = samples.points.shape[1], 1 if exog is None else exog.shape[1]

    def objective(problems: Array, params: Array) -> Quadratic:
        count, size = params.shape
        total = Quadratic(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        for rows in blocks(count, max(1, _BLOCK // length)):
            for columns in blocks(length, _BLOCK):
                block = sample_of[problems[rows]], columns
                points, weights = samples.points[block], samples.weights[block]
                design = np.ones((1, 1)) if exog is None else exog[columns].T
                sums = Quadratic(*(part[rows] for part in total))
                _add_block(sums, points, weights, design, params[rows], normal)
        distance = samples.clipped[sample_of[problems]]
        nu_term = distance * np.exp(params[:, -1])
        total.value[:] -= samples.nobs * params[:, n_coef] + distance + nu_term
        total.gradient[:, n_coef] -= samples.nobs
        total.gradient[:, -1] -= nu_term
        total.hessian[:, -1, -1] -= nu_term
        return total

    return objective


def _add_block(
    total: Quadratic, points: Array, weights: Array, design: Array, params: Array, normal: bool
) -> None:
    """Add a block of points to `total`. All but the last two parameters enter through log|z|."""
    n_coef, n_inner = len(design), params.shape[1] - 2
    residuals = points - params[:, :n_coef] @ design
    residuals[np.abs(residuals) < 1e-60] = 1e-60
    z = residuals * np.exp(-params[:, n_coef, None])
    jacobian = np.empty((len(z), n_inner, z.shape[1]))
    jacobian[:, :n_coef] = design * (-1 / residuals)[:, None]
    jacobian[:, n_coef] = -1
    if skewed := n_inner > n_coef + 1:
        side = np.sign(residuals)
        side_scale = 1 + side * params[:, -3, None]
        z /= side_scale
        jacobian[:, -1] = -side / side_scale

    h = normal_terms(z) if normal else mixture_terms(z, params[:, -2:])
    weighted = np.stack([h.value, h.m, h.n, h.mm, h.mn, h.mn, h.nn], axis=1) @ weights[..., None]
    total.value[:] += weighted[:, 0, 0]
    total.gradient[:, -2:] += weighted[:, 1:3, 0]
    total.hessian[:, -2:, -2:] += weighted[:, 3:].reshape(-1, 2, 2)

    factors = np.empty((len(z), n_inner + 3, z.shape[1]))
    factors[:, :n_inner] = jacobian * h.ll[:, None]
    factors[:, -3], factors[:, -2], factors[:, -1] = h.lm, h.ln, h.l
    weighted = jacobian * weights[:, None]
    sums = weighted @ factors.swapaxes(1, 2)
    total.gradient[:, :n_inner] += sums[:, :, -1]
    total.hessian[:, :n_inner] += sums[:, :, :-1]
    total.hessian[:, -2:, :n_inner] += sums[:, :, -3:-1].swapaxes(1, 2)
    # log|z| has second derivatives of its own in the coefficients and the skew.
    second_order = (weighted * h.l[:, None]) @ jacobian.swapaxes(1, 2)
    total.hessian[:, :n_coef, :n_coef] -= second_order[:, :n_coef, :n_coef]
    if skewed:
        total.hessian[:, -3, -3] += second_order[:, -1, -1]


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
