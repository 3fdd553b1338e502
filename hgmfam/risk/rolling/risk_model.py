"""The refits behind `RiskModel.rolling`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from joblib import delayed
from numpy.lib.stride_tricks import sliding_window_view

from hgmfam._parallel import run_tasks
from hgmfam.distribution.location_scale import sorted_quantile
from hgmfam.forecast.innovations import kernel_log_density
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.fitting import Estimate, estimate_at, find_optimum
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.rolling.loop import Fit, Plan, RollingArrays, forecast_days

# Within a task, each refit starts from the previous optimum. The tasks have a fixed size, so that
# the results do not depend on n_jobs.
_REFITS_IN_A_TASK = 16
_FALLBACK_NU = 5.0
# The last fallbacks, which need no optimiser.
_SIMPLE_MODELS = {"RiskMetrics": "ewma", "a constant variance": "constant"}


def roll(
    specification: Specification,
    history: History,
    plan: Plan,
    n_jobs: int = 1,
    progress: bool | None = False,
) -> RollingArrays:
    """Forecast each day from ``plan.start`` on, from what was known before it."""
    # The refits need no dates, and pandas is slow to slice them.
    history = replace(history, returns=history.returns.reset_index(drop=True))
    refits = range(plan.start, len(history), plan.refit_every)
    runs = [refits[at : at + _REFITS_IN_A_TASK] for at in range(0, len(refits), _REFITS_IN_A_TASK)]
    tasks = (delayed(_run_refits)(specification, history, plan, run) for run in runs)
    parts = run_tasks(tasks, len(runs), n_jobs, progress, "Forecasting")
    risk, density, _, *lists = zip(*parts, strict=True)
    joined = ([*chain(*each)] for each in lists)
    return RollingArrays(np.concatenate(risk), np.concatenate(density), len(refits), *joined)


def _run_refits(model: Specification, history: History, plan: Plan, days: range) -> RollingArrays:
    optimum = None

    def refit(day: int, after_failure: bool) -> Fit | str:
        nonlocal optimum
        if after_failure:
            optimum = None  # a search that started there would fail in the same way
        with suppress(ValueError):  # all the returns of the window are equal
            posterior = Posterior(model, history.before(day, plan.first_row(day)))
            optimum = find_optimum(posterior, optimum, day > plan.start)
            if optimum.converged:
                return Fit(estimate_at(posterior, optimum), plan.first_row(day))
        return "the refit did not converge"

    def simple(volatility: str, day: int, _: int) -> Fit | str:
        returns = history.returns.to_numpy()[plan.first_row(day) : day]
        if returns.min() == returns.max():
            return "the returns are all equal"
        variance = float(returns.var())
        values = np.r_[[0.0, variance] if volatility == "constant" else [], _FALLBACK_NU]
        specification = Specification(VOLATILITIES[volatility], DISTRIBUTIONS["t"])
        return Fit(Estimate(specification, values, variance), plan.first_row(day))

    simpler = {name: partial(simple, volatility) for name, volatility in _SIMPLE_MODELS.items()}
    quick = _historical_simulation(model, history, plan, days)
    return quick or forecast_days(history, plan, days, refit, simpler)


def _historical_simulation(
    model: Specification, history: History, plan: Plan, days: range
) -> RollingArrays | None:
    """All `days` at once, without an optimiser, if the model is historical simulation."""
    parts, size = (model.volatility.name, model.distribution.name, model.mean_count), plan.window
    is_historical = parts == ("constant", "empirical", 1) and plan.horizon == plan.refit_every == 1
    if not is_historical or size is None or size > days.start:
        return None
    returns = history.returns.to_numpy()[days.start - size : days.stop]
    ordered, outcomes = np.sort(sliding_window_view(returns[:-1], size)), returns[size:]
    if (ordered[:, 0] == ordered[:, -1]).any():
        return None  # A window of equal returns needs the fallbacks.
    # The ES is the mean of the lowest size * p returns, counting a fraction of the last one.
    weights = np.clip(size * plan.p - np.arange(size)[:, None], 0, 1) / (size * plan.p)
    quantiles = np.transpose([sorted_quantile(ordered, level) for level in plan.p])
    risk, levels = -np.stack([quantiles, ordered @ weights], axis=1), np.linspace(0, 1, size)
    ranks = [np.interp(outcomes[day], ordered[day], levels) for day in range(len(days))]
    pit = np.clip(ranks, 0.5 / size, 1 - 0.5 / size)
    density = np.c_[pit, kernel_log_density(ordered, outcomes), ordered.std(axis=1)]
    return RollingArrays(np.hstack([risk, np.zeros_like(risk)]), density, len(days), [], [])
