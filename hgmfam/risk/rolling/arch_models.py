"""Out-of-sample one-day VaR and ES from a GARCH model that is refitted as time passes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModel
from joblib import delayed

from hgmfam import _arch_private
from hgmfam._checks import check_choice, check_count, check_jobs, check_level
from hgmfam._parallel import run_tasks
from hgmfam._typing import Array, Data
from hgmfam.findings import collected, issue, option
from hgmfam.forecast.filtering import Filter, Filtered, is_invertible
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.fitting import arch_results, estimation
from hgmfam.garch.fitting.model_options import ModelOptions
from hgmfam.garch.registry import DISTRIBUTIONS, volatility_of
from hgmfam.inputs.containers import to_column
from hgmfam.inputs.fitted.arch_convergence import working_scale
from hgmfam.inputs.history import History
from hgmfam.inputs.history.data_warnings import data_warnings
from hgmfam.inputs.sample import prepare_returns
from hgmfam.output.saved_files import encode_findings
from hgmfam.risk.rolling.fingerprints import fingerprints
from hgmfam.risk.rolling.loop import Fit, Plan, forecast_days

_UNCONVERGED, _UNSTABLE = "the refit did not converge", "the refit was not invertible"


class _ArchEstimate(NamedTuple):
    """arch's fit to `nobs` returns, which were multiplied by `scale`."""

    filter: Filter
    distribution: Innovations
    scale: float
    nobs: int

    def run(self, history: History, _: int) -> Filtered:
        scaled = self.filter.run(self.scale * history.returns.to_numpy(), self.nobs)
        # A one-day forecast needs only these two in the user's units.
        mean, variance = scaled.mean / self.scale, scaled.variance / self.scale**2
        return scaled._replace(mean=mean, variance=variance)

    def innovations(self, *_: Any) -> Innovations:
        return self.distribution


def rolling_risk(
    returns: Data,
    *,
    p: float = 0.01,
    window: int = 1000,
    refit_every: int = 20,
    distribution: str = "hgm",
    expanding: bool = False,
    model_options: ModelOptions | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """
    Forecast each day's VaR and ES from the returns before it.

    Parameters
    ----------
    returns : array_like
        Returns in time order, in any units. Missing values are dropped.
    p : float
        The tail probability of both the VaR and the ES.
    window : int
        The number of returns in each fit, at least 100.
    refit_every : int
        The number of days between fits. In between, the last fit filters the new returns.
    distribution : str
        The innovations: any that `RiskModel` takes, such as "normal", "t" or "skewt". "empirical"
        is filtered historical simulation from a Gaussian fit.
    expanding : bool
        Fit to all earlier returns; `window` is then the size of the first fit.
    model_options : dict, optional
        ``mean``, ``lags``, ``vol``, ``p``, ``o``, ``q`` or ``power`` for ``arch.arch_model``.
        The default is GARCH(1,1) with a constant mean.
    n_jobs : int
        The number of workers; -1 for all cores.
    progress : bool, optional
        Whether to show a progress bar; by default, once a run has taken two seconds.

    Returns
    -------
    DataFrame
        Columns ``var`` and ``es``, as positive losses, indexed by the day they are for.
        The last good parameters take over from a refit that does not converge or is not
        invertible, and from the day on which a forecast blows up or collapses. Without them a
        fresh GARCH(1,1) does, and if that fails too the forecast is NaN. Each case gives a
        warning: ``attrs["failed_refits"]`` lists those refits, and ``attrs["fallbacks"]`` says
        what took over when. ``attrs["p"]`` tells `backtest` the level, and
        ``attrs["findings"]`` has each `Finding` as a dict, so that the frame can be saved.

    See Also
    --------
    RiskModel.rolling : Better forecasts, at several levels and horizons in one pass.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hgmfam import rolling_risk
    >>> returns = 100 * sp500.load()["Adj Close"].pct_change()
    >>> risk = rolling_risk(returns[-1100:], refit_every=50)
    >>> risk.shape, list(risk.columns)
    ((100, 2), ['var', 'es'])
    """
    p, n_jobs = check_level(p, "p"), check_jobs(n_jobs)
    window = check_count("window", window, estimation.FEWEST_RETURNS)
    refit_every = check_count("refit_every", refit_every)
    entry = DISTRIBUTIONS[check_choice("distribution", distribution, DISTRIBUTIONS)]
    if expanding not in (True, False):
        raise TypeError(f"expanding must be True or False; got {expanding!r}.")
    if not isinstance(model_options, Mapping | None):
        raise TypeError(f"model_options must be a dict such as {{'o': 1}}; got {model_options!r}.")
    options: dict[str, Any] = dict(model_options or {})
    for key in options:
        check_choice("Each key of model_options", key, ModelOptions.__annotations__)
    options["dist"] = "normal" if entry.is_quasi else distribution
    tail = p if distribution == "empirical" else 1.0
    plan = Plan(np.array([p]), 1, window, None if expanding else window, refit_every)
    garch = {key: value for key, value in options.items() if key in ("mean", "lags", "dist")}

    def arguments(day: int) -> tuple[str, Array, int]:
        return distribution, sample.values[plan.first_row(day) : day], plan.first_row(day)

    def fit_garch(refit_day: int, day: int) -> Fit | str:
        has_just_failed = day == refit_day and garch == options
        return _UNCONVERGED if has_just_failed else _refit(garch, *arguments(day))

    with collected() as found:
        sample = prepare_returns(returns)
        model = _first_model(sample.values, window, options, tail)
        values, rows, _ = to_column(returns, "returns")
        issue(*data_warnings(pd.Series(values, rows), extremes=False))
        days, history = range(window, sample.values.size, refit_every), History(sample.series())
        tasks = (delayed(_refit)(options, *arguments(day)) for day in days)
        fits = run_tasks(tasks, len(days), n_jobs, progress, "Refits")
        simpler = {"GARCH(1,1)": fit_garch}
        arrays = forecast_days(history, plan, days, lambda *_: next(fits), simpler)
        next(fits, None)  # lets the workers finish, and clears the progress bar
        if np.isnan(arrays.risk).all():
            raise ValueError("No refit converged. Check the returns, or use a longer window.")
        issue(*arrays.findings(history))
    labels, process = sample.index, volatility_of(model.volatility) or model.volatility
    table = pd.DataFrame(arrays.risk[:, :2, 0], labels[window:], ["var", "es"])
    table.attrs.update(
        p=p,
        horizon=1,
        distribution=distribution,
        description=f"{getattr(process, 'label', process)} volatility, {entry.label} innovations",
        fingerprints=fingerprints(table),
        n_returns=len(history) + sample.dropped,
        failed_refits=[labels[day] for day in sorted({each.refit for each in arrays.fallbacks})],
        fallbacks=[(labels[day], reason, other) for day, reason, other, _ in arrays.fallbacks],
        findings=encode_findings(found),
    )
    return table


def _first_model(values: Array, window: int, options: Mapping[str, Any], tail: float) -> ARCHModel:
    """The model of the first window, which must have a residual in a `tail` of this probability."""
    if values.size <= window:
        raise ValueError(
            f"returns must be longer than {option('window', window)}, to leave a day to forecast; "
            f"got {values.size} values. Use a smaller window."
        )
    model = estimation.build_model(values[:window], 1.0, options)  # bad options fail here
    if (usable := window - _arch_private.hold_back(model)) * tail < 1:
        raise ValueError(
            f"{option('distribution', 'empirical')} needs at least {1 / tail:.0f} residuals for "
            f"p = {tail:g}; got {usable}. Use a larger window."
        )
    return model


def _refit(options: Mapping[str, Any], distribution: str, past: Array, first: int) -> Fit | str:
    """Fit the returns `past`, which begin at row `first`, or return the reason for failure."""
    if past.min() == past.max():
        return _UNCONVERGED
    scale, entry = working_scale(past), DISTRIBUTIONS[distribution]
    try:
        result, converged = estimation.fit_model(estimation.build_model(past, scale, options))
        if not converged:
            return _UNCONVERGED
        if not is_invertible(filtered := arch_results.continued_filter(result)):
            return _UNSTABLE
        z = np.asarray(result.std_resid)[arch_results.fitted_rows(result)]
        shape = result.params.to_numpy()[result.params.size - len(entry.bounds) :]
        shocks = entry.innovations(shape, z)
    except arch_results.NoForecastError:
        return _UNSTABLE
    except (ValueError, np.linalg.LinAlgError):  # a degenerate window; the options were checked
        return _UNCONVERGED
    return Fit(_ArchEstimate(filtered.filter, shocks, scale, past.size), first)
