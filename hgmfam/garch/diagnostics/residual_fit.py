"""Choosing the innovation distribution for the VaR and ES, and fitting it to the residuals."""

from __future__ import annotations

from typing import Literal

from hgmfam.exceptions import UpperBoundWarning
from hgmfam.findings import collected, issue, option, warning
from hgmfam.forecast.innovations import GenHGMInnovations, HGMInnovations, Innovations
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.sample import Sample
from hgmfam.models.generalized.model import GenHGMLikelihood
from hgmfam.models.generalized.results import GenHGMLikelihoodResults
from hgmfam.models.paper.likelihood import HGMLikelihood, HGMLikelihoodResults

InnovationsChoice = Literal["hgm", "genhgm", "model"]
ResidualFit = HGMLikelihoodResults | GenHGMLikelihoodResults


def uses_own_distribution(fit: ArchFit, choice: InnovationsChoice | None) -> bool:
    """Whether `choice` leads to the model's own distribution, so that no other is fitted."""
    if choice is None:
        is_ours = fit.distribution_name in ("hgm", "genhgm")
        return is_ours or fit.is_risk_model or fit.is_quasi_likelihood
    return choice in ("model", fit.distribution_name)


def fit_residuals(residuals: Sample, choice: InnovationsChoice | None) -> ResidualFit:
    """Fit `genhgm` by maximum likelihood if it is requested, and `hgm` otherwise."""
    if choice == "genhgm":
        return GenHGMLikelihood(residuals).fit()
    # The usual warning of the bound has remedies for raw returns, so another takes its place.
    with collected(silent=True) as found:
        fit = HGMLikelihood(residuals).fit()
    issue(*(finding for finding in found if finding.category is not UpperBoundWarning))
    if fit.c >= fit.model.c_max:
        message = (
            f"The estimate of c for the standardised residuals stopped at c_max = {fit.c:g}, "
            "where the distribution is close to Student's t with 2 degrees of freedom. Its VaR "
            f"and ES may be far off: use {option('innovations', 'genhgm')}."
        )
        issue(warning("residual_c_at_upper_bound", message, ["c"], UpperBoundWarning))
    return fit


def as_innovations(fit: ResidualFit) -> Innovations:
    """The fitted distribution, as the forecast engine needs it."""
    family = HGMInnovations if isinstance(fit, HGMLikelihoodResults) else GenHGMInnovations
    return family(*fit.params)


def hgm_shape(innovations: Innovations) -> float | None:
    """The shape c if the innovations have the paper's distribution, and None otherwise."""
    is_plug_in = isinstance(getattr(innovations, "distribution", None), HGMDistribution)
    is_hgm = is_plug_in or isinstance(innovations, HGMInnovations)
    return innovations.params["c"] if is_hgm else None
