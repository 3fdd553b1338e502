"""The minimum-distance criterion: its nodes, its weights, and its minimum over c."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from hgmfam._checks import check_count, check_number
from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.distribution.approximations.series import normal_density
from hgmfam.distribution.approximations.surface import search_surfaces
from hgmfam.distribution.likelihood import DEFAULT_C_MAX, LARGEST_C_MAX, shape_from_tau
from hgmfam.distribution.newton import Terms

_GRID_POINTS = 129
_STENCIL = np.arange(-4, 5)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL, increasing=True)).T
_DIFFERENTIATE = np.diag(np.arange(1.0, _STENCIL.size), -1)


@dataclass(frozen=True)
class Settings:
    """The settings of the criterion and the range of c. The defaults are the paper's."""

    tail_weight: float = 0.5
    nodes: int = 301
    c_max: float = DEFAULT_C_MAX

    @classmethod
    def checked(
        cls, tail_weight: float = 0.5, nodes: int = 301, c_max: float = DEFAULT_C_MAX
    ) -> Settings:
        """Build settings from a user's arguments."""
        return cls(
            check_number("tail_weight", tail_weight, 0, 1, "[)"),
            check_count("nodes", nodes, 11, 10_001),
            check_number("c_max", c_max, 1.5, LARGEST_C_MAX, "(]"),
        )


class Nodes(NamedTuple):
    """Equally spaced probabilities, their normal quantiles, and weights that sum to one."""

    u: Array
    z: Array
    weights: Array


@lru_cache(maxsize=16)
def nodes_for(settings: Settings) -> Nodes:
    """The paper's quadrature rule."""
    u = (np.arange(settings.nodes) + 0.5) / settings.nodes
    weights = (u * (1 - u)) ** -settings.tail_weight
    return Nodes(u, special.ndtri(u), weights / weights.sum())


def empirical_cdf(ordered: Array, loc: Array, scale: Array, z: Array) -> Array:
    """The share of each sorted row at or below ``loc + scale * z``."""
    thresholds = loc[:, None] + scale[:, None] * z
    counts = [row.searchsorted(at, "right") for row, at in zip(ordered, thresholds, strict=True)]
    return np.array(counts) / ordered.shape[1]


def cdf_terms(z: Array, tau: Array, in_shape: bool = True) -> Terms:
    """The standard cdf and its derivatives, for one tau = log(c - 1/2) in each row of `z`."""
    square = z * z
    f, f_x, f_xx, *in_tau = search_surfaces().survival.derivatives(0.5 * square, tau, in_shape)
    normal = normal_density(z)
    cdf, density = special.ndtr(z) - z * f, normal - f - square * f_x
    slope = -z * (normal + 3 * f_x + square * f_xx)
    if not in_shape:
        return Terms(cdf, density, slope)
    f_tau, f_x_tau, f_tau_tau = in_tau
    return Terms(cdf, density, slope, -z * f_tau, -f_tau - square * f_x_tau, -z * f_tau_tau)


@lru_cache(maxsize=16)
def _gain_table(settings: Settings) -> tuple[Array, Array, float]:
    """
    Tabulate, on a grid in tau, the terms of the criterion's decrease from its value at c = 3/2.

    The decrease is ``residual @ slope - offset``, where the residual is the empirical cdf less the
    normal's.
    """
    _, z, weights = nodes_for(settings)
    tau, spacing = np.linspace(0, math.log1p(settings.c_max - 1.5), _GRID_POINTS, retstep=True)
    half = settings.nodes // 2
    shift = np.array([kernels.sf(-z[:half], b) - special.ndtr(z[:half]) for b in np.expm1(tau)]).T
    return 2 * weights[:half, None] * shift, 2 * weights[:half] @ shift**2, float(spacing)


def minimize_over_shape(cdf: Array, settings: Settings) -> tuple[Array, Array]:
    """
    The c that minimises the criterion for each row of `cdf`, and the decrease from c = 3/2.

    A grid search locates the global minimum. Newton's method, on the polynomial that interpolates
    the neighbouring grid points, then refines it to about ten digits.
    """
    slope, offset, spacing = _gain_table(settings)
    residual = cdf - nodes_for(settings).u
    # The family's cdf differs from the normal's by an odd function, so only the odd part of the
    # residual matters.
    odd = residual[:, : len(slope)] - residual[:, : -len(slope) - 1 : -1]
    gains = odd @ slope - offset
    best = gains.argmax(axis=1)
    middle = np.minimum(np.maximum(best, -_STENCIL[0]), _GRID_POINTS - 1 - _STENCIL[-1])
    polynomial = gains[np.arange(len(cdf))[:, None], middle[:, None] + _STENCIL] @ _TO_POLYNOMIAL
    first = polynomial @ _DIFFERENTIATE
    second = first @ _DIFFERENTIATE
    at = (best - middle).astype(float)
    low, high = np.maximum(at - 1, _STENCIL[0]), np.minimum(at + 1, _STENCIL[-1])
    for _ in range(3):
        powers = np.vander(at, _STENCIL.size, increasing=True)
        step = (first * powers).sum(axis=1) / (np.abs((second * powers).sum(axis=1)) + 1e-300)
        at = np.minimum(np.maximum(at + step, low), high)
    gain = (polynomial * np.vander(at, _STENCIL.size, increasing=True)).sum(axis=1)
    position = middle + at
    inside = (position > 1e-7) & (gain > 0)
    tau = np.where(position < _GRID_POINTS - 1, np.where(inside, position * spacing, 0.0), np.inf)
    return shape_from_tau(tau, settings.c_max), np.where(inside, gain, 0.0)
