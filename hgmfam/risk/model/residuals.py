"""The residuals of a fitted `RiskModel`, for tests of normality and for GARCH diagnostics."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, issue, note, option, warning
from hgmfam.forecast.filtering import Filtered
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.fitted.residuals import GARCH, Residuals
from hgmfam.inputs.fitted.volatility import volatility_findings
from hgmfam.risk.estimation.fitting import Estimate, estimate_at, find_optimum
from hgmfam.risk.estimation.posterior import Posterior
from hgmfam.risk.model.inputs import ModelInputs

# Below this many returns, the priors distort tests of the residuals enough for a warning.
_PRIORS_MATTER_BELOW = 500


def residuals_for(
    inputs: ModelInputs, estimate: Estimate, filtered: Filtered, tests: Collection[str]
) -> Residuals:
    """The standardised residuals, with what a test or another model must know about the fit."""
    returns, resid = inputs.returns.iloc[inputs.lags :], filtered.residuals[inputs.lags :]
    volatility = np.sqrt(filtered.variance[inputs.lags : -1])
    # The shape parameters do not count: the distribution that is fitted next takes their place.
    shapes = estimate.specification.split(estimate.parameters)[2]
    names = set(inputs.parameter_names[: estimate.parameters.size - len(shapes)])
    advice = f"Try a simpler model, such as {option('volatility', 'garch')}."
    findings = volatility_findings("RiskModel", estimate.converged, advice, tests)
    return Residuals(
        pd.Series(resid, returns.index, name=returns.name) / volatility,
        GARCH,
        findings=findings + issue(*_prior_findings(inputs, estimate)),
        n_estimated=len(names),
        has_intercept={"mu", "sigma2"} <= names,
        has_scale=bool(names & {"omega", "sigma2"}),
        fitted=returns.to_numpy() - resid,
        spread=volatility,
    )


class RiskFit(ArchFit):
    """`RiskResults` for the diagnostics: its form in arch, with its own figures."""

    is_risk_model = True

    def __init__(self, results: Any, inputs: ModelInputs, estimate: Estimate, size: int) -> None:
        self._inputs, self._estimate, self._size = inputs, estimate, size
        super().__init__(results._in_arch, results.converged, is_estimated=not estimate.is_fixed)
        self.is_quasi_likelihood = estimate.specification.distribution.is_quasi
        self.innovations = results.innovations
        self.description, self.params = results.description, results.params
        self.llf, self.aic, self.bic = results.llf, results.aic, results.bic
        self.filtered, self.bse = results.filtered, results.bse
        self.on_bound = self.bse.isna().to_numpy() & self.bse.notna().any()
        if not np.isnan(results.persistence):
            self.persistence = results.persistence
        if inputs.position.side == "short":
            self.position = "short, so the returns have their signs changed"
        self.findings = tuple(_prior_findings(inputs, estimate))
        if self.findings:
            self.error_kind = "robust (sandwich, narrowed by priors)"
        self.data_findings = tuple(each for each in inputs.findings if each.severity == "warning")

    def volatility_after(self, shocks: Array) -> Array:
        """The volatility two days after the last return, for each residual of the day between."""
        return self._estimate.volatility_after(self.filtered, shocks)

    def refitted_residuals(self, samples: Array) -> Iterator[Array | None]:
        """The standardised residuals of the same model fitted to each row; None if that fails."""
        history, specification = self._inputs.history, self._inputs.specification
        for sample in samples:
            simulated = replace(history, returns=pd.Series(sample, history.returns.index))
            posterior = Posterior(specification, simulated.before(self._size))
            if self._estimate.is_fixed:
                refitted = self._estimate._replace(backcast=posterior.backcast)
            else:
                refitted = estimate_at(posterior, find_optimum(posterior))
            yield refitted.run(simulated).std_resid if refitted.converged else None


def _prior_findings(inputs: ModelInputs, estimate: Estimate) -> list[Finding]:
    """How priors affect tests of the residuals: a note, or in a short sample a warning."""
    if not inputs.priors or estimate.is_fixed:
        return []
    message = (
        "The priors keep the fit from following these returns exactly, so tests of its residuals "
        "reject too often, above all in short samples. They also narrow the standard errors. Fit "
        "with prior=None for tests that rest on the returns alone."
    )
    if inputs.returns.size - inputs.lags < _PRIORS_MATTER_BELOW:
        return [warning("priors_distort_tests", message)]
    return [note("priors_affect_tests", message)]
