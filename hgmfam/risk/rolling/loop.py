"""The loop of every rolling forecaster: refit, then forecast until the next refit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from hgmfam._typing import Array
from hgmfam.exceptions import ConvergenceWarning
from hgmfam.findings import Finding, remedy, warning
from hgmfam.forecast.filtering import Filtered
from hgmfam.forecast.innovations import Innovations
from hgmfam.forecast.risk_ahead import one_day_risk, path_totals, shortfall_obstacle, simulated_risk
from hgmfam.inputs.history import History
from hgmfam.inputs.history.calendar import label_text

_NEAREST_PATHS = 20
_NO_FORECAST = "NaN"


class Plan(NamedTuple):
    """When to refit, and what to forecast."""

    p: Array
    horizon: int
    start: int
    window: int | None
    refit_every: int
    simulations: int = 0
    entropy: int = 0
    #: Beyond a one-day horizon, only every `stride`-th day is simulated; the others are NaN.
    stride: int = 1

    def first_row(self, day: int) -> int:
        """The row at which the window of a fit for `day` begins."""
        return 0 if self.window is None else max(day - self.window, 0)


class Parameters(Protocol):
    """What the loop needs of an estimate. `known` is the number of rows before the refit."""

    def run(self, history: History, known: int, /) -> Filtered: ...

    def innovations(self, filtered: Filtered, known: int, /) -> Innovations: ...


class Fit(NamedTuple):
    """An estimate, and the row at which its window begins."""

    estimate: Parameters
    first: int


class Fallback(NamedTuple):
    """The day on which a model failed, the reason, what took over, and the day of the refit."""

    day: int
    reason: str
    replacement: str
    refit: int


class RollingArrays(NamedTuple):
    """The forecasts of consecutive days, with one row for each day."""

    #: The VaR, the ES and their simulation errors, indexed by day, measure and p.
    risk: Array
    #: The probability integral transform, the log score and the volatility.
    density: Array
    n_refits: int
    fallbacks: list[Fallback]
    #: The findings about the fitted distributions, each with the first day that it concerns.
    by_day: list[tuple[int, Finding]]

    @property
    def failures(self) -> list[int]:
        """The days on which a fallback took over."""
        return [fallback.day for fallback in self.fallbacks]

    def findings(self, history: History) -> Iterator[Finding]:
        """A warning of the failed refits, and each finding about the distributions, with dates."""
        labels = history.returns.index
        if self.fallbacks:
            day, reason, other, _ = self.fallbacks[0]
            count = len({fallback.refit for fallback in self.fallbacks})
            message = (
                f"{count} of {self.n_refits} refits failed. First, for {label_text(labels[day])}, "
                f"{reason}, and {'nothing' if other == _NO_FORECAST else other} took over. "
            )
            if lacking := int(np.isnan(self.risk[:, 0]).any(axis=1).sum()):
                message += f"There is no forecast for {history.calendar.periods(lacking)}. "
            message += remedy("failed_refits lists them. ", "")
            message += "Check the returns there. If they are right, give each fit more of them."
            yield warning("refits_failed", message, labels[self.failures], ConvergenceWarning)
        for code, latest in {finding.code: finding for _, finding in self.by_day}.items():
            days = labels[[day for day, finding in self.by_day if finding.code == code]]
            which = f"the refit for {label_text(days[-1])}"
            if days.size > 1:
                which = f"{days.size} refits, from {label_text(days[0])} to {label_text(days[-1])}"
            yield replace(latest, message=f"{latest} This concerns {which}.", labels=tuple(days))


def forecast_days(
    history: History,
    plan: Plan,
    refit_days: range,
    refit: Callable[[int, bool], Fit | str],
    simpler: Mapping[str, Callable[[int, int], Fit | str]],
) -> RollingArrays:
    """
    Forecast from each of `refit_days` until the next.

    `refit` takes the day and whether the previous refit gave no forecast, and returns a fit or the
    reason why there is none. From the day on which a fit fails, the last good one takes over, and
    then each of `simpler` in turn. Those take the day of the refit and the first day they are for.
    """
    end = min(refit_days[-1] + refit_days.step, len(history))
    recorder, was_unusable = _Recorder(history, plan, range(refit_days.start, end)), False
    last_good: Fit | str = "there is no earlier fit"
    for start in refit_days:
        fit, stop = refit(start, was_unusable), min(start + refit_days.step, end)
        day, reason = recorder.record(fit, start, range(start, stop))
        was_unusable = day == start
        if day == stop:
            last_good = fit
        for name in ("the last good parameters", *simpler):
            if day < stop:
                other = simpler[name](start, day) if name in simpler else last_good
                reached, failure = recorder.record(other, start, range(day, stop))
                if reached > day:
                    recorder.arrays.fallbacks.append(Fallback(day, reason, name, start))
                    day, reason = reached, failure
        if day < stop:
            recorder.arrays.fallbacks.append(Fallback(day, reason, _NO_FORECAST, start))
    return recorder.arrays


class _Recorder:
    """Computes the forecasts of `days`, and writes them into `arrays`."""

    def __init__(self, history: History, plan: Plan, days: range) -> None:
        self.history, self.plan, self.offset = history, plan, days.start
        self.risk = np.full((len(days), 4, plan.p.size), np.nan)
        self.density = np.full((len(days), 3), np.nan)
        self.arrays = RollingArrays(self.risk, self.density, len(days[:: plan.refit_every]), [], [])

    def record(self, fit: Fit | str, refit: int, days: range) -> tuple[int, str]:
        """Forecast `days` in order. Return the first that `fit` cannot forecast, and the reason."""
        if isinstance(fit, str):
            return days.start, fit
        estimate, first = fit
        filtered = estimate.run(self.history.before(days[-1], first), refit - first)
        reason = "the forecast blew up"
        if broken := filtered.breakdown:
            days, reason = range(days.start, first + broken.day), f"the forecast {broken.reason}"
        if not days:
            return days.start, reason
        with suppress(ValueError):  # the residuals have no tail to fit
            shocks = estimate.innovations(filtered, refit - first)
            self.arrays.by_day.extend((days.start, f) for f in shocks.findings(self.plan.horizon))
            if self.plan.horizon == 1:
                return self._one_day(filtered, shocks, days, first), reason
            return self._several_days(fit, refit, filtered, shocks, days), reason
        return days.start, "the fit gave no forecast"

    def _one_day(self, filtered: Filtered, shocks: Innovations, days: range, first: int) -> int:
        span = slice(days.start - first, days.stop - first)
        rows = slice(days.start - self.offset, days.stop - self.offset)
        self.risk[rows, :2] = one_day_risk(filtered, shocks, self.plan.p, span)
        self.risk[rows, 2:] = 0
        scale = np.sqrt(filtered.variance[span])
        z = (self.history.returns.to_numpy()[first:][span] - filtered.mean[span]) / scale
        self.density[rows] = np.array([shocks.cdf(z), shocks.logpdf(z) - np.log(scale), scale]).T
        return days.stop

    def _several_days(
        self, fit: Fit, refit: int, filtered: Filtered, shocks: Innovations, days: range
    ) -> int:
        """All days use the same draws. Stop at the first day on which the paths overflow."""
        plan, returns = self.plan, self.history.returns.to_numpy()
        generator = np.random.default_rng([plan.entropy, refit])
        draws = shocks.draw(generator, (plan.simulations, plan.horizon))
        wanted = days[(plan.start - days.start) % plan.stride :: plan.stride]
        if plan.stride == 1 and filtered.exogenous is None:
            rows = range(days.start - fit.first, days.stop - fit.first)
            paths = path_totals(filtered, draws, rows)
        else:
            paths = (self._paths_of_one_day(fit, refit, filtered, draws, day) for day in wanted)
        has_shortfall = not shortfall_obstacle(filtered.filter.volatility, shocks)
        for day, totals in zip(wanted, paths, strict=True):
            if np.isnan(totals).all():  # the regressors end before the horizon does
                continue
            row, outcomes = day - self.offset, returns[day : day + plan.horizon]
            try:
                self.risk[row] = simulated_risk(totals, plan.p)
            except ValueError:
                return day
            if outcomes.size == plan.horizon:
                self.density[row, :2] = _transform_and_score(totals, float(outcomes.sum()))
            if not has_shortfall:
                self.risk[row, 1::2] = np.nan
            elif shocks.tail_index > 2 and np.abs(totals).max() < 1e150:
                self.density[row, 2] = totals.std()
        return days.stop

    def _paths_of_one_day(
        self, fit: Fit, refit: int, filtered: Filtered, draws: Array, day: int
    ) -> Array:
        """The simulated returns from `day` on, with the regressors as they were known then."""
        if filtered.exogenous is not None:
            past = self.history.before(day, fit.first)
            if not past.reaches(self.plan.horizon):
                return np.full(len(draws), np.nan)
            filtered = fit.estimate.run(past.for_forecast(self.plan.horizon), refit - fit.first)
        return next(path_totals(filtered, draws, range(day - fit.first, day - fit.first + 1)))


def _transform_and_score(totals: Array, outcome: float) -> tuple[float, float]:
    """The outcome's rank among the paths, and a kernel estimate of their log density there."""
    low, high = np.quantile(totals[np.isfinite(totals)], [0.25, 0.75])
    distances = np.nan_to_num(np.abs(totals - outcome), nan=np.inf, posinf=np.inf)
    # Silverman's bandwidth, widened in the tails so that it always covers some paths.
    nearest = np.partition(distances, _NEAREST_PATHS)[_NEAREST_PATHS]
    width = max(0.9 * (high - low) / 1.349 * totals.size**-0.2, nearest / 2)
    near = distances[distances < 6 * width] / width
    density = np.exp(-0.5 * near * near).sum() / (totals.size * width * math.sqrt(2 * math.pi))
    return (np.count_nonzero(totals <= outcome) + 0.5) / (totals.size + 1), math.log(density)
