"""
The paper's density and tail probabilities by series and quadrature, for any shape and point.

Throughout, ``b = c - 3/2``, ``z >= 0`` and ``x = z**2 / 2``. The terms of every sum have one
sign, so there is no cancellation as ``b`` goes to 0 or ``z`` grows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from hgmfam._typing import Array

# Beyond this x + b the largest quadrature node (43.5) corresponds to a precision well below 1.
_QUADRATURE_FROM = 60.0
_NODES, _WEIGHTS = special.roots_genlaguerre(14, -0.5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
# The coefficients of log(Gamma(y + 1/4) / Gamma(y + 3/4)) + log(y) / 2, in powers of 1 / y**2.
_STIRLING = (-1 / 64, 5 / 2048, -61 / 49152, 1385 / 1048576)


class Values(NamedTuple):
    """The density at z, the probability above z, and the probability between 0 and z."""

    density: Array
    survival: Array
    central_mass: Array


def normal_density(z: Array) -> Array:
    """The standard normal density."""
    return np.exp(-0.5 * np.minimum(np.abs(z), 40.0) ** 2) / math.sqrt(2 * math.pi)


def evaluate(z: Array, b: Array) -> Values:
    """Evaluate the family at one-dimensional `z` and `b` of equal length, ``b > 0``."""
    radius = np.hypot(z, math.sqrt(2) * np.sqrt(b))
    near = radius < math.sqrt(2 * _QUADRATURE_FROM)
    values = np.empty((3, z.size))
    if near.any():
        values[:, near] = _poisson_series(z[near], b[near])
    if not near.all():
        values[:, ~near] = _mixture_quadrature(z[~near], b[~near], radius[~near])
    return Values(*values)


def _poisson_series(z: Array, b: Array) -> Values:
    """
    Sum Kummer's series (DLMF 13.2.2 and 13.2.39) from the last term, as Poisson(x)
    expectations.

    Let ``ratio[k] = Gamma(k + b + 1) / Gamma(k + b + 3/2)``. The central mass is proportional
    to the expectation of ``ratio``, and the density to that of ``ratio * b / (b + k)``. The
    excess of the survival function over the normal's uses ``gap``, the value of ``ratio`` at b
    = 0 minus its value at b.
    """
    x = 0.5 * z * z
    largest = float(x.max())
    terms = max(40, int(largest + 9 * math.sqrt(largest)) + 12)
    y = terms + 0.75
    growth = np.log1p(b / y)
    log_shrink = -0.5 * growth
    normal_ratio = y**-0.5
    for power, coefficient in enumerate(_STIRLING, start=1):
        normal_ratio *= math.exp(coefficient / y ** (2 * power))
        log_shrink += coefficient / y ** (2 * power) * np.expm1(-2 * power * growth)
    ratio = normal_ratio * np.exp(log_shrink)
    gap = -normal_ratio * np.expm1(log_shrink)

    density, excess, central = np.zeros((3, z.size))
    for k in range(terms - 1, -1, -1):
        step = ratio / (2 * (k + 1 + b))
        gap = (gap * (k + 1.5) + step * b) / (k + 1)
        ratio = ratio + step
        weight = x / (k + 1)
        density = density * weight + ratio * (b / (b + k))
        excess = excess * weight + gap
        central = central * weight + ratio
    factor = np.exp(-x) / math.sqrt(8)
    return Values(factor * density, special.ndtr(-z) + factor * z * excess, factor * z * central)


def _mixture_quadrature(z: Array, b: Array, radius: Array) -> Values:
    """Gauss-Laguerre quadrature over the precision, here nearly gamma with rate x + b."""
    cosine = z / radius
    sine_squared = 2 * (b / radius / radius)
    density, deficit = np.zeros((2, z.size))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        precision = 2 * node / radius / radius
        departure = np.expm1(b * (np.log1p(-precision) + precision))
        deficit -= weight * departure
        density += 2 * node * weight * (1 + departure) / (1 - precision)
    density *= 0.5 * sine_squared / radius
    survival = 0.5 * (sine_squared / (1 + cosine) + cosine * deficit)
    # The rule misses the mass near a precision of 1, a normal term that matters only for small b.
    density += (b < 1) * normal_density(z)
    survival += (b < 1) * special.ndtr(-z)
    return Values(density, survival, 0.5 * cosine * (1 - deficit))
