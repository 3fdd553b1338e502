"""
Newton's method for many problems at once, each in a location, a scale and a shape.

A row of parameters is ``(loc, log scale, tau)`` with ``tau = log1p(c - 3/2)``. An objective is
a weighted sum of a function ``h(z, tau)`` over the points, with ``z = (point - loc) / scale``.
It should be scaled like a log-likelihood, because the tolerance is absolute.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.kernels import BLOCK, blocks

_MAX_STEPS = 300


class Terms(NamedTuple):
    """The function h and its partial derivatives at each point. Those in tau may be None."""

    value: Array
    z: Array
    zz: Array
    tau: Array | None = None
    z_tau: Array | None = None
    tau_tau: Array | None = None


class Quadratic(NamedTuple):
    """An objective's value, gradient and Hessian, with one row for each problem."""

    value: Array
    gradient: Array
    hessian: Array


class Maximum(NamedTuple):
    """Each problem's final parameters and value, and whether it converged."""

    params: Array
    value: Array
    converged: Array


# The arguments are the indices of the problems, their parameters, and whether tau is free.
Objective = Callable[[Array, Array, bool], Quadratic]
# For some problems and some points: z, the terms and the weights.
Block = Callable[[slice, slice], tuple[Array, Terms, Array]]


def sum_terms(terms: Block, length: int, params: Array) -> Quadratic:
    """Sum `terms` over `length` points, and convert derivatives in z to those in the parameters."""
    sums = np.zeros((10, len(params)))
    for rows in blocks(len(params), max(1, BLOCK // length)):
        for columns in blocks(length):
            z, h, weights = terms(rows, columns)
            z_hzz_terms = z * h.zz
            parts = [h.value, h.z, z * h.z, h.zz, z_hzz_terms, z * z_hzz_terms]
            if h.tau is not None and h.z_tau is not None and h.tau_tau is not None:
                parts += [h.tau, h.z_tau, z * h.z_tau, h.tau_tau]
            for total, part in zip(sums, parts, strict=False):
                total[rows] += (part[:, None] @ weights[..., None]).ravel()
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
    Maximise from each row of `start`. tau is fixed unless `tau_range` gives its bounds.

    A problem has converged when the predicted gain of the next step is below `tolerance`. That
    step is still taken, and its predicted gain is added to the value.
    """
    free = tau_range is not None
    params, active = start.copy(), np.arange(len(start))
    current = objective(active, params, free)
    value = current.value
    step, predicted = _newton_step(current, params, tau_range)
    converged = np.zeros(len(start), dtype=bool)
    for _ in range(_MAX_STEPS):
        done = predicted[active] < tolerance
        converged[active[done]] = True
        active = active[~done]
        if not active.size:
            break
        trial = _clip_to_bounds(params[active] + step[active], tau_range)
        proposed = objective(active, trial, free)
        better = proposed.value > value[active]
        next_step, next_predicted = _newton_step(proposed, trial, tau_range)
        params[active[better]] = trial[better]
        value[active[better]] = proposed.value[better]
        step[active] = np.where(better[:, None], next_step, step[active] / 2)
        predicted[active] = np.where(better, next_predicted, predicted[active] / 2)
    params[converged] += step[converged]
    value = value + np.where(converged, predicted, 0)
    return Maximum(_clip_to_bounds(params, tau_range), value, converged)


def _clip_to_bounds(params: Array, tau_range: tuple[float, float] | None) -> Array:
    """Set tau to its bound if it is beyond the bound or within rounding error of it."""
    if tau_range is not None:
        low, high = tau_range
        tau = params[:, 2]
        params[:, 2] = np.where(tau < low + 1e-14, low, np.where(tau > high - 1e-14, high, tau))
    return params


def _newton_step(
    at: Quadratic, params: Array, tau_range: tuple[float, float] | None
) -> tuple[Array, Array]:
    """
    The Newton step, found by Gaussian elimination, and its predicted gain.

    Pivots are replaced by their absolute values, so that the step is always an ascent
    direction. tau is eliminated last, so that its bounds apply exactly to the profiled
    quadratic model.
    """
    g, a = at.gradient.T, -at.hessian.T
    pivot0 = np.abs(a[0, 0]) + 1e-12
    lower10, lower20 = a[1, 0] / pivot0, a[2, 0] / pivot0
    pivot1 = np.abs(a[1, 1] - lower10 * a[1, 0]) + 1e-12
    slope1 = g[1] - lower10 * g[0]
    predicted = 0.5 * (g[0] ** 2 / pivot0 + slope1**2 / pivot1)
    step = np.zeros_like(g)
    step[1] = slope1 / pivot1
    if tau_range is not None:
        lower21 = (a[2, 1] - lower20 * a[1, 0]) / pivot1
        pivot2 = np.abs(a[2, 2] - lower20 * a[2, 0] - lower21**2 * pivot1) + 1e-12
        slope2 = g[2] - lower20 * g[0] - lower21 * slope1
        tau = params[:, 2]
        step[2] = np.minimum(np.maximum(slope2 / pivot2, tau_range[0] - tau), tau_range[1] - tau)
        step[1] -= lower21 * step[2]
        predicted += step[2] * (slope2 - 0.5 * pivot2 * step[2])
    step[0] = g[0] / pivot0 - lower10 * step[1] - lower20 * step[2]
    length = np.maximum(np.abs(step[0]) * np.exp(-params[:, 1]), np.abs(step[1:]).max(axis=0))
    return (step / np.maximum(length, 1.0)).T, predicted
