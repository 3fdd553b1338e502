"""The residuals of statsmodels' regressions: least squares, robust, quantile and mixed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import issue, warning
from hgmfam.inputs.fitted.residuals import Residuals, linear_residuals
from hgmfam.inputs.fitted.time_series import check_closed_gaps
from hgmfam.inputs.leverage import column_basis, leverage_findings

# The tests keep their size while the number of coefficients is at most this multiple of the square
# root of the sample size.
_MOST_FOR_M_ESTIMATES, _MOST_FOR_MEDIANS = 0.25, 0.5


def least_squares(result: Any) -> Residuals:
    """The whitened residuals of OLS, WLS, GLS or GLSAR, which are the ones assumed normal."""
    model, values = result.model, np.asarray(result.wresid, dtype=float)
    spread = _whitening_spread(model)
    informative = np.full(values.size, True) if spread is None else np.isfinite(spread)
    # A refit after the lasso keeps the columns that it left out, with coefficients of zero.
    basis = column_basis(model.wexog[informative][:, np.asarray(result.params) != 0])
    residuals = _with_design(result, values, basis, spread)
    if values.size < len(model.endog) or np.ndim(getattr(model, "sigma", 1.0)) == 2:
        # With correlated errors, the conditional mean of a row also depends on the errors of its
        # neighbours.
        errors = values if spread is None else spread * values
        residuals = replace(residuals, fitted=model.endog[-values.size :] - errors, exog=None)
    if values.size < len(model.endog):
        check_closed_gaps(model)
    return residuals.rows(informative)


def _whitening_spread(model: Any) -> Array | None:
    """The divisor that whitened each error. It is infinite for a row with zero weight."""
    factor = getattr(model, "cholsigmainv", None)
    if factor is None:
        factor = np.sqrt(getattr(model, "weights", 1.0))
    diagonal = np.diagonal(factor) if np.ndim(factor) == 2 else np.asarray(factor)
    if (diagonal == 1).all():
        return None
    with np.errstate(divide="ignore"):
        return np.ones(len(model.endog)) / diagonal


def m_estimate(result: Any) -> Residuals:
    """The residuals of RLM. It fits the centre more closely than OLS, so the tails look longer."""
    return _robust_residuals(result, "robust", _MOST_FOR_M_ESTIMATES)


def quantile_regression(result: Any) -> Residuals:
    """The residuals of QuantReg, without the exact zeros: there is one for each coefficient."""
    most = _MOST_FOR_MEDIANS * 4 * result.q * (1 - result.q)
    residuals = _robust_residuals(result, "quantile", most)
    ranks = np.abs(residuals.series.to_numpy()).argsort().argsort()
    return residuals.rows(ranks >= residuals.n_estimated)


def _robust_residuals(result: Any, kind: str, most: float) -> Residuals:
    values, basis = np.asarray(result.resid, dtype=float), column_basis(result.model.exog)
    residuals, (nobs, count) = _with_design(result, values, basis, spread=None), basis.shape
    if count > max(1, most * math.sqrt(nobs)):
        message = (
            f"A {kind} regression with {count} coefficients and {nobs} rows has residuals whose "
            "distribution differs from that of the errors, so normal errors are rejected too "
            "often. To test normality, pass the OLS fit."
        )
        issue(warning("many_robust_coefficients", message))
    return residuals


def mixed_effects(result: Any) -> Residuals:
    """The residuals of MixedLM, after subtracting the predicted random effects."""
    model = result.model
    bases = []
    for i, group in enumerate(model.group_labels):
        blocks = [matrices[i] for matrices in model.exog_vc.mats]
        blocks = [block.toarray() if hasattr(block, "toarray") else block for block in blocks]
        blocks += [model.exog_re_li[i]] if model.k_re else []
        design = np.column_stack([np.zeros(len(model.row_indices[group])), *blocks])
        bases.append(column_basis(design))
    values, fixed = np.asarray(result.resid, dtype=float), column_basis(model.exog)
    # Random effects are shrunk towards zero, so treating them as free is the worst case.
    if not issue(*leverage_findings([fixed])) and leverage_findings(bases):
        message = (
            "The groups have few rows per random effect, so the residuals are heteroskedastic or "
            "correlated, and normal errors may be rejected too often. Refit on groups that have "
            "at least three rows per random effect."
        )
        issue(warning("small_groups", message))
    count = sum(basis.shape[1] for basis in [fixed, *bases])
    return linear_residuals(result, values, model.endog - values, fixed, count)


def _with_design(result: Any, values: Array, basis: Array, spread: Array | None) -> Residuals:
    issue(*leverage_findings([basis]))
    exog = result.model.exog[-values.size :]
    fitted = exog @ np.asarray(result.params)
    residuals = linear_residuals(result, values, fitted, basis, basis.shape[1])
    names = getattr(residuals.coefficients, "index", None)
    table = pd.DataFrame(exog, residuals.series.index, names, copy=True)
    return replace(residuals, spread=spread, exog=table)
