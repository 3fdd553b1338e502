"""
Newton's method for many location-scale-shape problems at once.

A parameter row is ``(loc, log scale, tau)`` with ``tau = log1p(c - 3/2)``. An objective is a
weighted sum over points of some ``h(z, tau)``, with ``z = (point - loc) / scale``, in units
where a gain of 1 is as large as one unit of log-likelihood.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.kernels import BLOCK

_MAX_STEPS = 300


class Terms(NamedTuple):
    """Pointwise h and its partial derivatives; those in tau are None when tau is held."""

    value: Array
    z: Array
    zz: Array
    tau: Array | None = None
    z_tau: Array | None = None
    tau_tau: Array | None = None


class Quadratic(NamedTuple):
    """An objective's value, gradient and Hessian, a problem a row."""

    value: Array
    gradient: Array
    hessian: Array


class Maximum(NamedTuple):
    """Where each problem ended, its value there, and whether it converged."""

    params: Array
    value: Array
    converged: Array


# (which problems, their parameters, whether tau is free)
Objective = Callable[[Array, Array, bool], Quadratic]


def sum_terms(
    terms: Callable[[slice, slice], tuple[Array, Terms]], weights: Array, params: Array
) -> Quadratic:
    """Sum the z and the terms of each block of rows and columns, by the chain rule."""
    sums = np.zeros((10, len(params)))
    height = max(1, BLOCK // weights.size)
    for top in range(0, len(params), height):
        rows = slice(top, top + height)
        for left in range(0, weights.size, BLOCK):
            columns = slice(left, left + BLOCK)
            z, h = terms(rows, columns)
            curved = z * h.zz
            parts = [h.value, h.z, z * h.z, h.zz, curved, z * curved]
            if h.tau is not None and h.z_tau is not None and h.tau_tau is not None:
                parts += [h.tau, h.z_tau, z * h.z_tau, h.tau_tau]
            for total, part in zip(sums, parts, strict=False):
                total[rows] += part @ weights[columns]
    value, hz, z_hz, hzz, z_hzz, zz_hzz, ht, hzt, z_hzt, htt = sums
    inverse = np.exp(-params[:, 1])
    loc_scale, loc_shape = (hz + z_hzz) * inverse, -hzt * inverse
    hessian = [
        [hzz * inverse * inverse, loc_scale, loc_shape],
        [loc_scale, z_hz + zz_hzz, -z_hzt],
        [loc_shape, -z_hzt, htt],
    ]
    return Quadratic(value, np.array([-hz * inverse, -z_hz, ht]).T, np.array(hessian).T)


def maximize(
    objective: Objective,
    start: Array,
    tau_range: tuple[float, float] | None = None,
    tolerance: float = 1e-9,
) -> Maximum:
    """
    Climb from each row of `start`, with tau held or, given `tau_range`, free within it.

    A problem ends when the next step promises less than `tolerance`. That step is still
    taken, and its promise added to the value.
    """
    free = tau_range is not None
    params, active = start.copy(), np.arange(len(start))
    here = objective(active, params, free)
    value = here.value
    step, promise = _newton_step(here, params, tau_range)
    converged = np.zeros(len(start), dtype=bool)
    for _ in range(_MAX_STEPS):
        done = promise[active] < tolerance
        converged[active[done]] = True
        active = active[~done]
        if not active.size:
            break
        trial = _within(params[active] + step[active], tau_range)
        there = objective(active, trial, free)
        better = there.value > value[active]
        next_step, next_promise = _newton_step(there, trial, tau_range)
        params[active[better]] = trial[better]
        value[active[better]] = there.value[better]
        step[active] = np.where(better[:, None], next_step, step[active] / 2)
        promise[active] = np.where(better, next_promise, promise[active] / 2)
    params[converged] += step[converged]
    return Maximum(_within(params, tau_range), value + np.where(converged, promise, 0), converged)


def _within(params: Array, tau_range: tuple[float, float] | None) -> Array:
    """Put a tau that is on a bound, but for rounding, exactly on it."""
    if tau_range is not None:
        low, high = tau_range
        tau = params[:, 2]
        params[:, 2] = np.where(tau < low + 1e-14, low, np.where(tau > high - 1e-14, high, tau))
    return params


def _newton_step(
    at: Quadratic, params: Array, tau_range: tuple[float, float] | None
) -> tuple[Array, Array]:
    """
    Maximise the quadratic model by elimination; return the step and the gain it promises.

    Pivots of the wrong sign are flipped, so that the step always climbs. Eliminating tau
    last leaves its profile, to which the bounds apply exactly.
    """
    g, a = at.gradient.T, -at.hessian.T
    pivot0 = np.abs(a[0, 0]) + 1e-12
    lower10, lower20 = a[1, 0] / pivot0, a[2, 0] / pivot0
    pivot1 = np.abs(a[1, 1] - lower10 * a[1, 0]) + 1e-12
    slope1 = g[1] - lower10 * g[0]
    promise = 0.5 * (g[0] ** 2 / pivot0 + slope1**2 / pivot1)
    step = np.zeros_like(g)
    step[1] = slope1 / pivot1
    if tau_range is not None:
        lower21 = (a[2, 1] - lower20 * a[1, 0]) / pivot1
        pivot2 = np.abs(a[2, 2] - lower20 * a[2, 0] - lower21**2 * pivot1) + 1e-12
        slope2 = g[2] - lower20 * g[0] - lower21 * slope1
        tau = params[:, 2]
        step[2] = np.minimum(np.maximum(slope2 / pivot2, tau_range[0] - tau), tau_range[1] - tau)
        step[1] -= lower21 * step[2]
        promise += step[2] * (slope2 - 0.5 * pivot2 * step[2])
    step[0] = g[0] / pivot0 - lower10 * step[1] - lower20 * step[2]
    reach = np.maximum(np.abs(step[0]) * np.exp(-params[:, 1]), np.abs(step[1:]).max(axis=0))
    return (step / np.maximum(reach, 1.0)).T, promise
