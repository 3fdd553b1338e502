"""The table of estimates, with a test and an interval for each."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.normality.result import NormalityTestResult

# For each distribution, the shape that sets its tails and the value that makes them normal.
_NORMAL_AT = {
    "t": ("nu", math.inf),
    "skewt": ("eta", math.inf),
    "ged": ("nu", 2.0),
    "hgm": ("c", 1.5),
    "genhgm": ("mixing", 0.0),
}
# A t statistic is far from normal on these boundaries, so the residuals' likelihood ratio is used.
_RATIO_TESTS = {"hgm": "lr", "genhgm": "genlr"}


def intervals(fit: ArchFit, alpha: float) -> pd.DataFrame:
    """Wald intervals, with the shapes kept within their bounds; NaN for an estimate on a bound."""
    margin = special.ndtri(1 - alpha / 2) * np.where(fit.on_bound, np.nan, fit.bse)
    ends = fit.params.to_numpy()[:, None] + margin[:, None] * [-1, 1]
    bounds = np.reshape(fit.arch_result.model.distribution.bounds(np.empty(0)), (-1, 2))
    shapes = slice(len(ends) - len(bounds), None)
    ends[shapes] = np.clip(ends[shapes], bounds[:, :1], bounds[:, 1:])
    return pd.DataFrame(ends, fit.params.index, ["lower", "upper"])


def coefficient_table(
    fit: ArchFit, test_residuals: Callable[[str], NormalityTestResult]
) -> pd.DataFrame:
    """
    A row for each parameter. The column ``null`` has the value that its p-value tests.

    `test_residuals` runs the named normality test on the standardised residuals.
    """
    estimates, names = fit.params.to_numpy(), fit.params.index
    is_shape = np.arange(names.size) >= names.size - fit.arch_result.model.distribution.num_params
    tail_name, normal_at = _NORMAL_AT.get(fit.distribution_name, (None, math.nan))
    sets_tails, is_skew = is_shape & (names == tail_name), names.isin(["lambda", "skew"])
    null = np.where(sets_tails, normal_at, np.where(is_shape & ~is_skew, np.nan, 0.0))
    # By the delta method, the t statistic of 1 / nu = 0 is nu over its standard error.
    distance = np.where(np.isinf(null), estimates, estimates - null)
    with np.errstate(divide="ignore", invalid="ignore"):
        tvalues = np.where(fit.on_bound, np.nan, distance / fit.bse.to_numpy())
    pvalues = np.where(np.isinf(null), 1, 2) * special.ndtr(-np.abs(tvalues))
    is_bound = np.zeros(names.size, bool)
    if fit.converged and fit.is_estimated and fit.distribution_name in _RATIO_TESTS:
        ratio = test_residuals(_RATIO_TESTS[fit.distribution_name])
        pvalues[sets_tails], is_bound[sets_tails] = ratio.pvalue, ratio.pvalue_is_bound
    lower, upper = intervals(fit, 0.05).to_numpy().T
    columns = {"estimate": estimates, "std_err": fit.bse.to_numpy(), "lower": lower, "upper": upper}
    columns |= {"tvalue": tvalues, "pvalue": pvalues, "pvalue_is_bound": is_bound, "null": null}
    return pd.DataFrame({**columns, "on_bound": fit.on_bound}, names.rename("name"))
