"""The standardised residuals of an arch fit, and the warnings that any volatility model needs."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from hgmfam.exceptions import ConvergenceWarning
from hgmfam.findings import Finding, issue, option, warning
from hgmfam.inputs.fitted.arch_convergence import has_converged, has_free_level
from hgmfam.inputs.fitted.residuals import GARCH, Residuals


def arch_residuals(result: Any, tests: Collection[str]) -> Residuals:
    """The standardised residuals of a fitted or fixed arch model."""
    model = result.model
    series = pd.Series(result.std_resid).rename(getattr(model.y, "name", None))
    scale = getattr(result, "scale", model.scale)
    endog = np.asarray(model.y, dtype=float).ravel()[: series.size]
    remedy = "Refit it on percent returns, or let garch_diagnostics fit it."
    residuals = Residuals(
        series,
        GARCH,
        findings=volatility_findings("arch model", has_converged(result), remedy, tests),
        n_estimated=len(result.params) - model.distribution.num_params,
        has_intercept=model.volatility.parameter_names() == ["sigma2"]
        and getattr(model, "constant", False),
        has_scale=has_free_level(result) or "scale" in model.volatility.parameter_names(),
        fitted=endog - np.asarray(result.resid) / scale,
        spread=np.asarray(result.conditional_volatility) / scale,
    )
    # arch pads with NaN outside the fitted sample; those rows are not missing data.
    return residuals.rows(series.notna().to_numpy())


def volatility_findings(
    model: str, converged: bool, remedy: str, tests: Collection[str]
) -> list[Finding]:
    """Warn if a volatility model did not converge or does not suit `tests`; return the warnings."""
    findings = []
    if not converged:
        message = (
            f"The {model} did not converge, so its residuals may not be standardised. {remedy}"
        )
        findings.append(warning("filter_not_converged", message, (), ConvergenceWarning))
    if "fixed" in tests:
        message = (
            "The fixed-scale test almost never rejects on GARCH residuals, whose scale was "
            f"estimated. Use {option('standardize', 'robust')} or the likelihood-ratio test."
        )
        findings.append(warning("fixed_scale_after_garch", message))
    return issue(*findings)
