"""The VaR and ES of a diagnosed model: their distribution, their regressors and their checks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.exceptions import UpperBoundWarning
from hgmfam.findings import Finding, collected, issue, note, option, remedy, warning
from hgmfam.forecast.filtering import Filtered, is_invertible
from hgmfam.forecast.innovations import HGMInnovations, Innovations
from hgmfam.forecast.risk_ahead import risk_ahead
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.fitting import arch_results
from hgmfam.garch.fitting.arch_results import NoForecastError
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.regressors import future_regressors
from hgmfam.inputs.sample import Sample
from hgmfam.models.generalized.model import GenHGMLikelihood
from hgmfam.models.generalized.results import GenHGMLikelihoodResults
from hgmfam.models.paper import HGMLikelihood, HGMLikelihoodResults
from hgmfam.normality.verdicts import exceedance_findings

InnovationsChoice = Literal["hgm", "genhgm", "model"]
ResidualFit = HGMLikelihoodResults | GenHGMLikelihoodResults
_SUMMARY_LEVELS = (0.025, 0.01)


def ready_to_forecast(fit: ArchFit, x: object, horizon: int) -> Filtered:
    """The filter with the regressors `x` of the coming days. Raise if it has broken down."""
    filtered = fit.filtered
    if filtered.breakdown:
        raise NoForecastError(
            f"The volatility forecast {filtered.breakdown.reason}: it is out of all proportion "
            "to the residuals, so the model gives no risk figures. Use GARCH or GJR, "
            "fitted up to the last return."
        )
    if x is None and not _lacks_regressors(filtered, horizon):
        return filtered
    if filtered.exogenous is None:
        raise TypeError("x was given, but the model has no regressors. Omit it.")
    slopes = arch_results.regressor_coefficients(fit.arch_result)
    ahead = _future_regressors(fit, x, slopes.index, horizon) @ slopes.to_numpy()
    exogenous = np.append(filtered.exogenous[: filtered.returns.size], ahead)
    mean = filtered.filter.conditional_mean(filtered.returns, exogenous)
    return filtered._replace(exogenous=exogenous, mean=mean)


def _lacks_regressors(filtered: Filtered, horizon: int) -> bool:
    """Whether the mean has regressors, and they are unknown for some of the coming days."""
    if filtered.exogenous is None:
        return False
    return bool(np.isfinite(filtered.exogenous[filtered.returns.size :][:horizon]).sum() < horizon)


def _future_regressors(fit: ArchFit, x: object, names: pd.Index, horizon: int) -> Array:
    """One row for each day, from labelled data or from any form that arch's ``forecast`` takes."""
    calendar = Calendar(fit.returns.index)
    if x is None:
        raise TypeError(
            f"x must give the regressors {names.tolist()} for the next "
            f"{calendar.periods(horizon)}, as a DataFrame with one row for each {calendar.period}."
        )
    table = x.to_frame().T if isinstance(x, pd.Series) else x
    if isinstance(table, pd.DataFrame):
        table = table.rename(columns=str)
        # arch's own forecasts have the columns h.1, h.2 and so on.
        named = isinstance(x, pd.DataFrame) and any(
            isinstance(name, str) and not name.startswith("h.") for name in x
        )
        if named or set(names) <= set(table):
            return future_regressors(table, names, calendar, horizon, any_dates=True)
    values = _arch_private.future_regressors(fit.arch_result.model, x, horizon)
    if not np.isfinite(values).all():
        raise ValueError(f"x must be finite; got {values.tolist()}. Supply every value.")
    return values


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


def hgm_shape(innovations: Innovations) -> float | None:
    """The shape c if the innovations have the paper's distribution, and None otherwise."""
    is_plug_in = isinstance(getattr(innovations, "distribution", None), HGMDistribution)
    is_hgm = is_plug_in or isinstance(innovations, HGMInnovations)
    return innovations.params["c"] if is_hgm else None


def forecast_warnings(fit: ArchFit, distribution: Innovations, horizon: int) -> Iterator[Finding]:
    """Why a forecast of `horizon` periods is doubtful."""
    yield from distribution.findings(horizon)
    if fit.converged and not is_invertible(fit.filtered):
        advice = f"Use {option('volatility', 'gjr')}, or a longer sample."
        yield warning("garch_not_invertible", f"{arch_results.NOT_INVERTIBLE} {advice}")


class RiskFigures:
    """The next period's VaR and ES under `distribution`, as the summary gives them."""

    def __init__(self, fit: ArchFit, distribution: Innovations) -> None:
        self._fit, self.distribution = fit, distribution
        self.is_own = distribution is fit.innovations
        calendar = Calendar(fit.returns.index)
        self.period, c = calendar.period, hgm_shape(distribution)
        self.last_date = "" if calendar.dates is None else label_text(calendar.index[-1])
        source = distribution.label if c is None else f"HGM with c = {c:.4f}"
        after = self.last_date or "the last return"
        self.title = f"Risk for the {self.period} after {after}, from {source}"
        #: The VaR, ES and in-sample exceedances at each level; None if there is no forecast.
        self.table: pd.DataFrame | None = None
        try:
            self.table = self._table() if fit.converged else None
            self.findings = [] if self.table is None else list(self._findings(self.table))
        except NoForecastError as reason:
            self.findings = [note("no_garch_forecast", str(reason))]

    def _table(self) -> pd.DataFrame:
        fit, p, z = self._fit, np.array(_SUMMARY_LEVELS), self._fit.likelihood.z
        if _lacks_regressors(fit.filtered, 1):
            raise NoForecastError(
                f"The next {self.period}'s risk needs its regressors: pass x to value_at_risk."
            )
        ahead = risk_ahead(ready_to_forecast(fit, None, 1), self.distribution, p)
        var, es, _, _ = np.divide(ahead, fit.arch_result.model.scale)
        counts = (z[:, None] < self.distribution.ppf(p)).sum(axis=0)
        columns = {"var": var, "es": es, "expected_exceedances": p * z.size, "exceedances": counts}
        return pd.DataFrame(columns, pd.Index(p, name="p"))

    def _findings(self, table: pd.DataFrame) -> Iterator[Finding]:
        fit = self._fit
        if len(counts := table.dropna()["exceedances"]):
            yield from exceedance_findings(counts.index, counts, fit.likelihood.z.size)
        if not self.is_own:
            message = (
                f"The risk figures come from {self.distribution.label} fitted to the residuals, "
                f"not from the model's own innovations ({fit.innovations.label}); "
                f"{option('innovations', 'model')} uses those. For forecasts, see "
                f"{remedy('RiskModel', 'hgmfam risk')}."
            )
            yield note("risk_from_residual_fit", message)
        yield from forecast_warnings(fit, self.distribution, 1)
        if len(later := fit.returns.index[fit.rows.stop :]):
            message = (
                f"The fit stops {len(later)} returns before the end of the data. The filter runs "
                f"on through them, so the risk is for the {self.period} after the last."
            )
            yield note("fit_stops_early", message, later[:1])
