"""Properties of the paper's standard distribution for which scipy has no method."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from hgmfam._checks import check_numbers
from hgmfam._typing import Array, Numbers
from hgmfam.distribution import kernels


def _apply(formula: Callable[[Array, Array], Array], name: str, first: Any, c: Any) -> Any:
    """Broadcast `formula(first, b)`, with NaN for invalid arguments and pandas labels kept."""
    values, b = np.broadcast_arrays(check_numbers(name, first), check_numbers("c", c) - 1.5)
    valid = (b >= 0) & np.isfinite(b) & ~np.isnan(values)
    out = np.full(values.shape, np.nan)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        out[valid] = formula(values[valid], b[valid])
    for argument in (first, c):
        if isinstance(argument, pd.Series) and argument.shape == out.shape:
            return pd.Series(out, index=argument.index, name=argument.name)
        if isinstance(argument, pd.DataFrame) and argument.shape == out.shape:
            return pd.DataFrame(out, index=argument.index, columns=argument.columns)
    return out[()]


def characteristic_function(t: ArrayLike, c: ArrayLike) -> Numbers | pd.DataFrame:
    """
    The characteristic function of the standard distribution, which is real by symmetry.

    Parameters
    ----------
    t : array_like
        Arguments.
    c : array_like
        Shapes, broadcast against `t`. Below 1.5 the result is NaN.

    Returns
    -------
    float or ndarray
        ``E[exp(i t Z)]``.

    Examples
    --------
    >>> from hgmfam import characteristic_function
    >>> characteristic_function(1.0, [1.5, 2.0]).round(4)
    array([0.6065, 0.4294])
    """
    return _apply(_characteristic, "t", t, c)


def _characteristic(t: Array, b: Array) -> Array:
    """
    The mixture integral: exp(-h) times the integral of exp(-y) (y / (y + h))**b over y > 0.

    Here h = t**2 / 2. As a function of log y the integrand is smooth and has one peak, on which
    the nodes of the trapezoid rule are centred.
    """
    out, nodes = np.empty(t.size), np.arange(-200, 51)
    for part in kernels.blocks(t.size, 256):
        h, shape = 0.5 * np.minimum(np.abs(t[part, None]), 40.0) ** 2, b[part, None]
        peak = np.minimum(0.5 * (1 - h + np.sqrt((1 + h) ** 2 + 4 * h * shape)), 1e4)
        step = 0.2 / np.sqrt(peak)
        y = peak * np.exp(step * nodes)
        out[part] = (step * y * np.exp(-h - y - shape * np.log1p(h / y))).sum(axis=1)
    return np.where((b == 0) | (t == 0), np.exp(-0.5 * t * t), np.minimum(out, 1.0))


def absolute_moment(r: ArrayLike, c: ArrayLike) -> Numbers | pd.DataFrame:
    """
    The absolute moment of the standard distribution.

    Parameters
    ----------
    r : array_like
        Orders.
    c : array_like
        Shapes, broadcast against `r`. Below 1.5 the result is NaN.

    Returns
    -------
    float or ndarray
        ``E|Z|**r``. It is infinite for ``r <= -1``, and for ``r >= 2`` unless c is 1.5.

    Examples
    --------
    >>> from hgmfam import absolute_moment
    >>> absolute_moment([1, 2], 2.5).round(4)
    array([1.5958,    inf])
    """

    def formula(r: Array, b: Array) -> Array:
        normal = 2 ** (r / 2) * special.gamma((r + 1) / 2) / math.sqrt(math.pi)
        mixing = special.gamma(1 - r / 2) * special.poch(b + 1 - r / 2, r / 2)
        finite = (r > -1) & ((r < 2) | (b == 0))
        return np.where(finite, normal * np.where(b == 0, 1.0, mixing), np.inf)

    return _apply(formula, "r", r, c)


def tail_ratio(z: ArrayLike, c: ArrayLike) -> Numbers | pd.DataFrame:
    """
    The probability of a value above z, divided by that probability under the normal.

    Parameters
    ----------
    z : array_like
        Thresholds, in units of the scale.
    c : array_like
        Shapes, broadcast against `z`. Below 1.5 the result is NaN.

    Returns
    -------
    float or ndarray
        The paper's correction factor. It overflows to infinity beyond z of about 38.

    Examples
    --------
    >>> from hgmfam import tail_ratio
    >>> tail_ratio([2, 3, 4], 1.6).round(3)
    array([  1.583,   5.91 , 110.428])
    """

    def formula(z: Array, b: Array) -> Array:
        z = np.minimum(z, 100.0)
        return np.exp(kernels.logsf(z, b) - special.log_ndtr(-z))

    return _apply(formula, "z", z, c)


def quantile_ratio(q: ArrayLike, c: ArrayLike) -> Numbers | pd.DataFrame:
    """
    A quantile of the standard distribution, divided by the same quantile of the normal.

    Parameters
    ----------
    q : array_like
        Probabilities strictly between 0 and 1; q and 1 - q give the same ratio.
    c : array_like
        Shapes, broadcast against `q`. Below 1.5 the result is NaN.

    Returns
    -------
    float or ndarray
        The paper's VaR ratio. At the median it is the limit, a ratio of densities.

    Examples
    --------
    >>> from hgmfam import quantile_ratio
    >>> quantile_ratio([0.99, 0.995, 0.999], 1.8).round(2)
    array([1.73, 2.17, 3.98])
    """

    def formula(q: Array, b: Array) -> Array:
        inside = (q > 0) & (q < 1)
        q = np.where(inside, q, 0.25)
        at_median = kernels.pdf(0.0, 0.0) / kernels.pdf(0.0, b)
        ratio = np.where(q == 0.5, at_median, kernels.isf(q, b) / -special.ndtri(q))
        return np.where(inside, ratio, np.nan)

    return _apply(formula, "q", q, c)
