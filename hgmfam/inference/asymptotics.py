"""Asymptotic theory of the minimum-distance statistics: constants, p-values and local power."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hgmfam._checks import check_choice, check_level, check_numbers
from hgmfam._typing import Array, Numbers
from hgmfam.distribution.approximations.series import normal_density
from hgmfam.findings import issue, warning
from hgmfam.inference.criterion import Settings, nodes_for
from hgmfam.inference.standardizations import PLUG_INS, bridge_variance

Standardize: TypeAlias = Literal["robust", "moments", "fixed", "joint"]
STANDARDIZATIONS = cast("tuple[Standardize, ...]", (*PLUG_INS, "joint"))
# A p-value is never exactly zero, so this value replaces one that underflows.
SMALLEST_PVALUE = 1e-300


class NullConstants(NamedTuple):
    """
    The constants that scale a minimum-distance statistic.

    Examples
    --------
    >>> from hgmfam import null_constants
    >>> curvature, variance, scaling = null_constants("fixed")
    >>> print(f"{curvature:.6f} {variance:.6f} {scaling:.6f}")
    0.036295 0.001191 60.952944
    """

    #: The second derivative of the criterion in c: the paper's H.
    curvature: float
    #: The variance of its first derivative: the paper's Omega.
    variance: float
    #: ``2 * curvature / variance``.
    scaling: float

    def to_dict(self) -> dict[str, float]:
        """The three constants by name."""
        return self._asdict()


def shape_score(z: Array) -> Array:
    """The derivative of the cdf with respect to c at c = 3/2, by a series valid for |z| < 8."""
    k = np.arange(120)
    terms = (special.digamma(k + 1) - special.digamma(k + 1.5)) * special.rgamma(k + 1.5)
    x = 0.5 * z * z
    return z * np.exp(-x) * np.polynomial.polynomial.polyval(x, terms) / math.sqrt(8)


@lru_cache(maxsize=64)
def constants_for(standardize: str, settings: Settings) -> NullConstants:
    """The null constants, from their definitions."""
    _, z, weights = nodes_for(settings)
    direction = shape_score(z)
    if standardize == "joint":
        # Location is orthogonal to the shape by symmetry; the scale must be projected out.
        scale = z * normal_density(z)
        direction = direction - scale * (weights @ (scale * direction)) / (weights @ scale**2)
        variance = 4 * bridge_variance(z, weights * direction)
    else:
        variance = 4 * PLUG_INS[standardize].score_variance(z, weights * direction)
    curvature = 2 * float(weights @ direction**2)
    return NullConstants(curvature, variance, 2 * curvature / variance)


def null_constants(
    standardize: Standardize = "robust", tail_weight: float = 0.5, nodes: int = 301
) -> NullConstants:
    """
    The constants that give a minimum-distance statistic its limit under normality.

    Parameters
    ----------
    standardize : {"robust", "moments", "fixed", "joint"}
        How location and scale are found.
    tail_weight : float
        The criterion's weight on the tails, in [0, 1).
    nodes : int
        The number of points at which the criterion compares the cdfs.

    Returns
    -------
    NullConstants
        ``curvature``, ``variance`` and ``scaling``.

    Examples
    --------
    >>> from hgmfam import null_constants
    >>> round(null_constants("robust").scaling, 6)
    78.469455
    """
    check_choice("standardize", standardize, STANDARDIZATIONS)
    return constants_for(standardize, Settings.checked(tail_weight, nodes))


def local_power(
    c: ArrayLike,
    nobs: ArrayLike,
    *,
    standardize: Literal["fixed", "robust", "joint"] = "fixed",
    alpha: float = 0.05,
    tail_weight: float = 0.5,
    nodes: int = 301,
) -> Numbers:
    """
    The asymptotic power of a minimum-distance test against a shape near 3/2.

    Parameters
    ----------
    c : array_like
        True shapes, at least 1.5.
    nobs : array_like
        Sample sizes, broadcast against `c`.
    standardize : {"fixed", "robust", "joint"}
        The test. For "robust" the result allows for the IQR, which grows with c and hides
        most of the departure. The mean/SD test has no local power and is refused.
    alpha : float
        The significance level.
    tail_weight, nodes : float, int
        As for `HGMMinDist`.

    Returns
    -------
    float or ndarray
        Rejection probabilities. They are first-order in ``c - 1.5`` and overstate the power
        beyond c of about 1.6, with a warning beyond 1.75; `power_study` simulates it for any c.

    Examples
    --------
    >>> from hgmfam import local_power
    >>> local_power(1.55, [100, 200, 400, 800]).round(3)
    array([0.132, 0.184, 0.277, 0.437])
    """
    shapes, sizes = check_numbers("c", c), check_numbers("nobs", nobs)
    if not np.all((shapes >= 1.5) & np.isfinite(shapes)):
        raise ValueError(f"c must be finite and at least 1.5; got {c!r}.")
    if not np.all((sizes >= 1) & np.isfinite(sizes)):
        raise ValueError(f"nobs must be finite and at least 1; got {nobs!r}.")
    critical = -special.ndtri(check_level(alpha))
    curvature, variance, _ = null_constants(standardize, tail_weight, nodes)
    if standardize in PLUG_INS:
        _, z, weights = nodes_for(Settings.checked(tail_weight, nodes))
        drift = PLUG_INS[standardize].drift(shape_score)
        curvature += 2 * drift * weights @ (z * normal_density(z) * shape_score(z))
    if np.any(shapes > 1.75):
        message = (
            f"c = {shapes.max():g} is not near 1.5, so the local formula may overstate the power "
            "by a large factor. Use power_study to simulate the power."
        )
        issue(warning("local_power_far_from_normal", message, ["c"]))
    # numpy's functions keep the labels of pandas arguments.
    shift = np.multiply(np.sqrt(nobs), np.subtract(c, 1.5))
    return special.ndtr(shift * curvature / math.sqrt(variance) - critical)
