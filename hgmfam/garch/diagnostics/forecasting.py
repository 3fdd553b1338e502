"""The VaR and ES of a diagnosed model: their distribution, their regressors and their checks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.exceptions import UpperBoundWarning
from hgmfam.findings import Finding, collected, issue, note, option, remedy, warning
from hgmfam.forecast.filtering import Filtered, is_invertible
from hgmfam.forecast.innovations import HGMInnovations, Innovations
from hgmfam.forecast.paths import RiskAhead, shortfall_obstacle
from hgmfam.forecast.risk_ahead import relative_error, risk_ahead
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.fitting import arch_results
from hgmfam.garch.fitting.arch_results import NoForecastError, model_returns
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.regressors import future_regressors
from hgmfam.inputs.sample import Sample
from hgmfam.models.generalized.model import GenHGMLikelihood
from hgmfam.models.generalized.results import GenHGMLikelihoodResults
from hgmfam.models.paper.likelihood import HGMLikelihood, HGMLikelihoodResults
from hgmfam.normality.verdicts import exceedance_findings

InnovationsChoice = Literal["hgm", "genhgm", "model"]
ResidualFit = HGMLikelihoodResults | GenHGMLikelihoodResults
_LARGEST_SIMULATION_ERROR, _SUMMARY_LEVELS = 0.03, (0.025, 0.01)


def check_shortfall_exists(filtered: Filtered, innovations: Innovations) -> None:
    """Refuse an expected shortfall beyond one day if the tails are too heavy for it."""
    if reason := shortfall_obstacle(filtered.filter.volatility, innovations):
        raise ValueError(
            f"With {innovations.label} innovations, the expected shortfall beyond one period "
            f"{reason}. Use horizon=1, value_at_risk at a smaller p, or another distribution: "
            "innovations='model' or 'genhgm'."
        )


def check_shortfall_precision(risk: RiskAhead) -> None:
    """Refuse a simulated expected shortfall whose Monte Carlo error is large."""
    if not (error := relative_error(risk.es, risk.es_error)) <= _LARGEST_SIMULATION_ERROR:
        raise ValueError(
            f"The expected shortfall cannot be estimated stably: its simulation error is "
            f"{error:.0%}. Raise simulations, or use a shorter horizon."
        )


def ready_to_forecast(
    filtered: Filtered, result: ARCHModelFixedResult, x: object, horizon: int
) -> Filtered:
    """Add the regressors `x` of the coming days to `filtered`. Raise if it has broken down."""
    if filtered.breakdown:
        raise NoForecastError(
            f"The volatility forecast {filtered.breakdown.reason}: it is out of all proportion "
            "to the residuals, so the model gives no risk figures. Use GARCH or GJR, "
            "fitted up to the last return."
        )
    size = filtered.returns.size
    if filtered.exogenous is None:
        if x is not None:
            raise TypeError("x was given, but the model has no regressors. Omit it.")
        return filtered
    if x is None and not lacks_regressors(filtered, horizon):
        return filtered
    slopes = arch_results.regressor_coefficients(result)
    if x is None:
        calendar = Calendar(model_returns(result).index)
        raise TypeError(
            f"x must give the regressors {slopes.index.tolist()} for the next "
            f"{calendar.periods(horizon)}, as a DataFrame with one row for each {calendar.period}."
        )
    ahead = _future_regressors(result, x, slopes.index, horizon) @ slopes.to_numpy()
    exogenous = np.append(filtered.exogenous[:size], ahead)
    mean = filtered.filter.conditional_mean(filtered.returns, exogenous)
    return filtered._replace(exogenous=exogenous, mean=mean)


def lacks_regressors(filtered: Filtered, horizon: int) -> bool:
    """Whether the mean has regressors, and they are unknown for some of the coming days."""
    if filtered.exogenous is None:
        return False
    return bool(np.isfinite(filtered.exogenous[filtered.returns.size :][:horizon]).sum() < horizon)


def _future_regressors(
    result: ARCHModelFixedResult, x: object, names: pd.Index, horizon: int
) -> Array:
    """One row for each day, from labelled data or from any form that arch's ``forecast`` takes."""
    table = x.to_frame().T if isinstance(x, pd.Series) else x
    if isinstance(table, pd.DataFrame):
        table = table.rename(columns=str)
        # arch's own forecasts have the columns h.1, h.2 and so on.
        named = isinstance(x, pd.DataFrame) and any(
            isinstance(name, str) and not name.startswith("h.") for name in x
        )
        if named or set(names) <= set(table):
            calendar = Calendar(model_returns(result).index)
            return future_regressors(table, names, calendar, horizon, any_dates=True)
    values = _arch_private.future_regressors(result.model, x, horizon)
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
        calendar = Calendar(model_returns(fit.arch_result).index)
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
        if lacks_regressors(fit.filtered, 1):
            raise NoForecastError(
                f"The next {self.period}'s risk needs its regressors: pass x to value_at_risk."
            )
        filtered = ready_to_forecast(fit.filtered, fit.arch_result, None, 1)
        ahead = risk_ahead(filtered, self.distribution, p)
        var, es, _, _ = np.divide(ahead, fit.arch_result.model.scale)
        counts = (z[:, None] < self.distribution.ppf(p)).sum(axis=0)
        columns = {"var": var, "es": es, "expected_exceedances": p * z.size, "exceedances": counts}
        return pd.DataFrame(columns, pd.Index(p, name="p"))

    def _findings(self, table: pd.DataFrame) -> Iterator[Finding]:
        fit, result = self._fit, self._fit.arch_result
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
        if len(later := model_returns(result).index[arch_results.fitted_rows(result).stop :]):
            message = (
                f"The fit stops {len(later)} returns before the end of the data. The filter runs "
                f"on through them, so the risk is for the {self.period} after the last."
            )
            yield note("fit_stops_early", message, later[:1])
