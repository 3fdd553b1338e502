"""Adjusting p-values for the number of tests."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.stats.multitest import multipletests

from hgmfam._typing import Array


def holm(pvalues: ArrayLike) -> Array:
    """Holm's adjusted p-values, in the order given. None of `pvalues` may be NaN."""
    # statsmodels' "holm" runs the garbage collector, which takes longer than a whole backtest.
    # Its "holm-sidak" does not, and turns 1 - exp(-p) into 1 - exp(-k p) where Holm's turns p
    # into k p. Rounding keeps a simulated p-value of exactly 5% on the side of rejection.
    adjusted = multipletests(-np.expm1(-np.asarray(pvalues, float)), method="holm-sidak")[1]
    adjusted = -np.log1p(-np.minimum(adjusted, -np.expm1(-1.0)))
    return np.array([float(f"{value:.14g}") for value in adjusted])
