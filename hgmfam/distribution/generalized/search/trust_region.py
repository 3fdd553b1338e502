"""
Newton's method in a trust region, for many problems at once.

A row of parameters is ``(coefficients..., log scale, shapes...)``, and only the shapes have
bounds. The likelihood is far from concave in the shapes, so their step maximises the quadratic
model exactly within the bounds and the trust region. The other parameters are profiled out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution.newton import Maximum, Quadratic

_MAX_STEPS = 400
# For a step this short, the quadratic model's error is below its length times its predicted gain.
_SHORT_STEP = 0.02
# Below this log scale a fit is collapsing on tied values, and the likelihood has no maximum.
_MIN_LOG_SCALE = -100.0

# The arguments are the indices of the problems and their parameters.
Objective = Callable[[Array, Array], Quadratic]


class Bounds(NamedTuple):
    """
    Each shape's bounds and largest step, and the positions of other parameters that are fixed.
    """

    low: Array
    high: Array
    max_step: Array
    fixed: tuple[int, ...] = ()


def maximize(objective: Objective, start: Array, bounds: Bounds, tolerance: float) -> Maximum:
    """Maximise from each row of `start`, to within `tolerance` of a local maximum's value."""
    params, active = _clip_to_bounds(start.copy(), bounds), np.arange(len(start))
    current = objective(active, params)
    # A long first step could move away from the local maximum that the start was chosen for.
    radius, converged = np.full(len(start), 0.3), np.zeros(len(start), dtype=bool)
    for _ in range(_MAX_STEPS):
        at = Quadratic(*(part[active] for part in current))
        step, predicted, length = _step(at, params[active], bounds, radius[active])
        trial = _clip_to_bounds(params[active] + step, bounds)
        last = (length < _SHORT_STEP * radius[active]) & (predicted * length < tolerance)
        params[active[last]] = trial[last]
        current.value[active[last]] += predicted[last]
        done = last | (predicted < tolerance)
        converged[active[done]] = True
        done |= trial[:, -1 - bounds.low.size] < _MIN_LOG_SCALE
        active, trial, predicted, length = (a[~done] for a in (active, trial, predicted, length))
        if not active.size:
            break
        proposed = objective(active, trial)
        gain = proposed.value - current.value[active]
        for kept, found in zip((params, *current), (trial, *proposed), strict=True):
            kept[active[gain > 0]] = found[gain > 0]
        wider = np.minimum(np.where(gain > 0.6 * predicted, 2, 1) * radius[active], 1)
        radius[active] = np.where(gain > 0.1 * predicted, wider, length / 3)
    return Maximum(params, current.value, converged)


def _clip_to_bounds(params: Array, bounds: Bounds) -> Array:
    """Set a shape to its bound if it is beyond the bound or within rounding error of it."""
    shapes = params[:, -bounds.low.size :]
    np.copyto(shapes, bounds.low, where=shapes < bounds.low + 1e-12)
    np.copyto(shapes, bounds.high, where=shapes > bounds.high - 1e-12)
    return params


def _step(
    at: Quadratic, params: Array, bounds: Bounds, radius: Array
) -> tuple[Array, Array, Array]:
    """The step, its predicted gain and its length. Internally the last axis indexes problems."""
    gradient, curvature = at.gradient.T.copy(), -at.hessian.T.copy()
    if fixed := list(bounds.fixed):
        gradient[fixed] = curvature[fixed] = curvature[:, fixed] = 0
    first = len(gradient) - bounds.low.size
    predicted = _eliminate(gradient, curvature, first)
    limit, shapes = bounds.max_step[:, None] * radius, params[:, first:].T
    low = np.maximum(bounds.low[:, None] - shapes, -limit)
    high = np.minimum(bounds.high[:, None] - shapes, limit)
    step = np.empty_like(gradient)
    step[first:], gain = _maximize_quadratic(gradient[first:], curvature[first:, first:], low, high)
    _substitute(gradient, curvature, step, first)

    shift = np.hypot.reduce(step[: first - 1], axis=0, initial=0) * np.exp(-params[:, first - 1])
    in_shapes = np.abs(step[first:] / bounds.max_step[:, None]).max(axis=0)
    length = np.maximum.reduce([shift, np.abs(step[first - 1]), in_shapes])
    share = radius / np.maximum(length, radius)
    return (step * share).T, (predicted + gain) * share, length * share


def _eliminate(grad: Array, curv: Array, count: int) -> Array:
    """Profile out the first `count` variables in place, using the pivots' absolute values."""
    gain = np.zeros(grad.shape[1])
    for i in range(count):
        curv[i, i] = np.abs(curv[i, i]) + 1e-12
        factor = curv[i, i + 1 :] / curv[i, i]
        gain += 0.5 * grad[i] ** 2 / curv[i, i]
        grad[i + 1 :] -= factor * grad[i]
        curv[i + 1 :, i + 1 :] -= factor[:, None] * curv[i, i + 1 :]
    return gain


def _substitute(grad: Array, curv: Array, step: Array, count: int) -> None:
    """Back-substitute for the steps of the variables that `_eliminate` removed."""
    for i in reversed(range(count)):
        step[i] = (grad[i] - (curv[i, i + 1 :] * step[i + 1 :]).sum(axis=0)) / curv[i, i]


def _maximize_quadratic(grad: Array, curv: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Maximise any quadratic within bounds, by trying its stationary point and each face."""
    size, problems = grad.shape
    if size == 1:
        inside = np.clip(grad / (np.abs(curv[0]) + 1e-12), low, high)
        trials = np.stack([inside, low, high], axis=1)
    else:
        trials = np.empty((size, 1 + 2 * size, problems))
        factored = grad.copy(), curv.copy()
        _eliminate(*factored, size)
        _substitute(*factored, trials[:, 0], size)
        trials[:, 0] = np.clip(trials[:, 0], low, high)
        at_bound, faces = np.tile(np.arange(size), 2), np.arange(1, 1 + 2 * size)
        rest = (at_bound + np.arange(1, size)[:, None]) % size
        trials[at_bound, faces] = ends = np.vstack([low, high])
        on_faces = grad[rest] - curv[rest, at_bound] * ends, curv[rest[:, None], rest]
        flat = (part.reshape(*part.shape[:-2], -1) for part in (*on_faces, low[rest], high[rest]))
        trials[rest, faces] = _maximize_quadratic(*flat)[0].reshape(size - 1, -1, problems)
    product = (curv[:, :, None] * trials).sum(axis=1)
    gains = (trials * (grad[:, None] - 0.5 * product)).sum(axis=0)
    best = gains.argmax(axis=0), np.arange(problems)
    return trials[:, best[0], best[1]], gains[best]
