"""
How much the regressors distort a test of normality on least-squares residuals.

Let M be the residual-maker matrix. Under normal errors, the kurtosis of the residuals has a known
mean, which unequal leverage raises. Its variance is proportional to the sum of the fourth powers of
the elements of M.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from hgmfam._typing import Array
from hgmfam.findings import Finding, warning

#: The rejection rate at a nominal 5% above which residuals get a warning.
LARGEST_SIZE = 0.065
_MOST_ROWS = 500


def column_basis(design: Array) -> Array:
    """An orthonormal basis for the columns of `design`, unaffected by their units."""
    units = np.abs(design).max(axis=0)
    kept = design[:, units > 0] / units[units > 0]
    return linalg.orth(kept) if kept.size else kept


def spans_constant(basis: Array) -> bool:
    """Whether the orthonormal columns span a constant, so the regression has an intercept."""
    return bool(np.abs(basis @ basis.sum(axis=0) - 1).max() < 1e-8)


def predicted_size(bases: Sequence[Array], dim: int = 1) -> float:
    """
    The approximate size of a 5% test for heavy tails on the residuals of `dim` equations.

    The design matrix is block-diagonal, and `bases` holds the `column_basis` of each block.
    """
    variances = np.concatenate([1 - np.einsum("ij,ij->i", q, q) for q in bases])
    nobs, df_resid = variances.size, variances.sum()
    if df_resid < 1:
        return 1.0
    relative_kurtosis = nobs * (variances @ variances) / (df_resid * (df_resid + 2))
    shift = (relative_kurtosis - (nobs - 1) / (nobs + 1)) * math.sqrt(nobs * dim * (dim + 2) / 8)
    spread = math.sqrt(1 + sum(map(_off_diagonal_fourth_powers, bases)) / np.sum(variances**4))
    return float(special.ndtr((shift + special.ndtri(0.05)) / spread))


def _off_diagonal_fourth_powers(basis: Array) -> float:
    """The sum of the fourth powers of the off-diagonal elements of the hat matrix."""
    nobs, leverage = len(basis), np.einsum("ij,ij->i", basis, basis)
    bound = float(np.sum((leverage * (1 - leverage)) ** 2))
    if bound < 1e-3 * nobs:
        return bound
    # To bound the cost, sum over a subset of rows, evenly spaced in leverage, and scale up.
    rows = np.argsort(leverage)[:: math.ceil(nobs / _MOST_ROWS)]
    total = sum(np.sum(np.square(np.square(basis @ basis[row]))) for row in rows)
    return float(total - np.sum(leverage[rows] ** 4)) * nobs / rows.size


def leverage_findings(bases: Sequence[Array], dim: int = 1) -> list[Finding]:
    """A warning, not yet issued, if the regressors alone make the tests reject too often."""
    size = predicted_size(bases, dim)
    if size <= LARGEST_SIZE:
        return []
    recursive = " A RecursiveLS fit has independent residuals." if dim == 1 else ""
    message = (
        "The regression has rows of high leverage, or few rows per coefficient, so its residuals "
        "are heteroskedastic or correlated: a 5% test would reject normal errors about "
        f"{size:.0%} of the time. Use fewer regressors, or leave out rows that have their own "
        f"dummy variable.{recursive}"
    )
    return [warning("high_leverage", message)]
