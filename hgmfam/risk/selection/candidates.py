"""Fitting and testing the candidates of `compare_garch`, each as one row of its table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hgmfam.findings import collected
from hgmfam.forecast.filtering import is_invertible
from hgmfam.garch.diagnostics.specification import failed_tests
from hgmfam.garch.fitting import estimation
from hgmfam.garch.fitting.model_options import named_model
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.fitted.arch_convergence import working_scale
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.fitting import find_optimum, find_similar_optimum, on_bound
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.estimation.quasi_newton import Optimum


class Candidate(NamedTuple):
    """A model, with its figures or the reason that its fit failed."""

    volatility: str
    distribution: str
    lags: int
    llf: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    failed_tests: tuple[str, ...] = ()
    failure: str = ""

    @property
    def model(self) -> tuple[str, str, int]:
        """The volatility, the distribution and the lags."""
        return self.volatility, self.distribution, self.lags

    def mean_options(self, hold_back: int) -> dict[str, int]:
        """The options of `garch_diagnostics` that leave the first `hold_back` returns out."""
        lags = {"lags": self.lags} if self.lags else {}
        return lags | ({"hold_back": hold_back} if hold_back > self.lags else {})

    def judged(self, fit: ArchFit, scale: float = 1.0) -> Candidate:
        """The row for a fit to `scale` times the returns. One that cannot forecast has failed."""
        if not fit.converged:
            return self.failed("The optimiser did not converge.")
        if VOLATILITIES[self.volatility].has_feedback and not is_invertible(fit.filtered):
            return self.failed("The fitted volatility is not invertible: an error in it grows.")
        if breakdown := fit.filtered.breakdown:
            return self.failed(f"The forecast of the volatility {breakdown.reason}.")
        shift = fit.arch_result.nobs * math.log(scale)
        figures = fit.llf + shift, fit.aic - 2 * shift, fit.bic - 2 * shift
        return Candidate(*self.model, *figures, tuple(failed_tests(fit)))

    def failed(self, reason: object) -> Candidate:
        """The row of a fit that failed."""
        return Candidate(*self.model, failure=str(reason))


def fit_candidates(
    returns: pd.Series, volatility: str, distributions: Sequence[str], lags: int, hold_back: int
) -> list[Candidate]:
    """
    Fit one volatility model and mean, with each distribution.

    The likelihood is that of `garch_diagnostics`, but `RiskModel`'s optimiser maximises it, as its
    analytic gradients save most of the time. The fit with Student's t starts the other searches.
    """
    scale = working_scale(returns.to_numpy())
    scaled = scale * returns
    history, variance = History(scaled.iloc[hold_back - lags :]), float(scaled.var(ddof=0))

    def posterior_of(distribution: str) -> Posterior:
        model = Specification(VOLATILITIES[volatility], DISTRIBUTIONS[distribution], lags)
        return Posterior(model, history, variance)

    rows, with_t = [], None
    for distribution in distributions:
        candidate = Candidate(volatility, distribution, lags)
        try:
            with collected(silent=True):
                with_t = with_t or find_optimum(posterior_of("t"))
                posterior = posterior_of(distribution)
                optimum = with_t if distribution == "t" else find_similar_optimum(posterior, with_t)
                fit = _arch_fit(scaled, candidate, hold_back, posterior, optimum)
                rows.append(candidate.judged(fit, scale))
        except ValueError as error:
            rows.append(candidate.failed(error))
    return rows


def _arch_fit(
    returns: pd.Series, candidate: Candidate, hold_back: int, posterior: Posterior, optimum: Optimum
) -> ArchFit:
    """The arch model at `optimum`, or arch's own fit where that may be better."""
    options = candidate.mean_options(hold_back)
    named = named_model(candidate.volatility, candidate.distribution, None, options)
    model = estimation.build_model(returns, 1.0, named.options)
    entry = posterior.specification.volatility
    model.volatility = process = entry.process()
    _, is_bound, _ = posterior.specification.split(on_bound(posterior, optimum.point))
    # arch lets EGARCH's alpha be negative.
    if not optimum.converged or (entry.has_feedback and is_bound.any()):
        return ArchFit(*estimation.fit_model(model, backcast=float(returns.var(ddof=0))))
    # Unlike arch's fit, its fix takes no backcast, and asks the process for one.
    process.backcast = lambda resids: posterior.backcast  # type: ignore[method-assign]
    return ArchFit(model.fix(posterior.parameters(optimum.point)), True, is_estimated=True)
