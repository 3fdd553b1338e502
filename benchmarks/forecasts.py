"""
Score RiskModel's forecasts against those of arch's GJR with skew-t, out of sample.

    python benchmarks/forecasts.py FOLDER

Each CSV file in FOLDER has a column ``ret``. Of its last 6,000 returns, those from the 2,001st
on are forecast, with a refit every 250 days. Each series gets priors made from the others.
The exit status is 1 if the default misses a target.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from joblib import Parallel, delayed
from priors import estimates, priors_from, read_series
from scipy.stats import binomtest

from hgmfam.evaluation.losses import fz0_loss, quantile_loss
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.posterior import Specification
from hgmfam.risk.estimation.priors import Priors, daily_priors
from hgmfam.risk.rolling.risk_model import Plan, roll

START, REFIT, PATHS, DAYS = 2000, 250, 10_000, 10
LEVELS = np.array([0.01, 0.025])
WINDOWS = {"long": None, "short": 500}
REFERENCE, DEFAULT = "arch's GJR, skew-t", "**Default**"
# The volatility, the distribution, and whether there are priors.
MODELS = {
    "GJR, `genhgm`": ("gjr", "genhgm", False),
    "Two components, `genhgm`, no priors": ("component", "genhgm", False),
    "Two components, skew-t, priors": ("component", "skewt", True),
    DEFAULT: ("component", "genhgm", True),
}
# The quantile loss, the FZ0 loss and the share of series on which coverage holds.
TARGETS = {"long": (-1.0, -0.008, 25 / 27), "short": (-4.0, -0.045, 25 / 27)}


def reference(
    returns: np.ndarray, window: int | None, one_day_only: bool = False
) -> dict[int, np.ndarray]:
    """By horizon, a row a forecast: the VaR at both levels and the ES at the second."""
    one_day, ten_days = [], []
    for day in range(START, returns.size, REFIT):
        first = 0 if window is None else day - window
        model = arch_model(returns[first : day + REFIT], o=1, dist="skewt", rescale=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = model.fit(last_obs=day - first, disp="off", show_warning=False)
        variance = fit.forecast(start=day - first - 1).variance.to_numpy()[:-1]
        mu, omega, alpha, gamma, beta, *shapes = fit.params
        distribution = model.distribution
        quantiles = distribution.ppf(LEVELS, shapes)
        shortfall = distribution.partial_moment(1, quantiles[1], shapes) / LEVELS[1]
        one_day.append(-mu - np.sqrt(variance) * [*quantiles, shortfall])
        if one_day_only:
            continue

        variance, totals = variance[::DAYS], DAYS * mu
        for draws in type(distribution)(seed=day).simulate(shapes)((DAYS, PATHS)):
            shocks = np.sqrt(variance) * draws
            variance = omega + (alpha + gamma * (shocks < 0)) * shocks**2 + beta * variance
            totals = totals + shocks
        worst = np.sort(totals)[:, : int(PATHS * LEVELS[1])]
        ten_days.append(-np.c_[np.quantile(totals, LEVELS, axis=1).T, worst.mean(axis=1)])
    return {days: np.vstack(rows) for days, rows in ((1, one_day), (DAYS, ten_days)) if rows}


def ours(
    returns: np.ndarray, window: int | None, horizon: int, name: str, priors: Priors
) -> np.ndarray:
    """What `RiskModel.rolling` runs, but with these priors, and on days that do not overlap."""
    volatility, distribution, shrunk = MODELS[name]
    model = Specification(
        VOLATILITIES[volatility], DISTRIBUTIONS[distribution], priors=priors if shrunk else {}
    )
    plan = Plan(LEVELS, horizon, START, window, REFIT, PATHS, entropy=0, stride=horizon)
    risk = roll(model, History(pd.Series(returns)), plan).risk[::horizon]
    return np.c_[risk[:, 0], risk[:, 1, 1]]


def scores(returns: np.ndarray, horizon: int, risk: np.ndarray) -> np.ndarray:
    """100 x the log of the quantile loss, the FZ0 loss, and the coverage test's p-value."""
    count = (returns.size - START) // horizon
    loss = -returns[START : START + count * horizon].reshape(count, horizon).sum(axis=1)
    var, wide_var, es = risk[:count].T
    return np.array(
        [
            100 * np.log(quantile_loss(loss, var, LEVELS[0]).mean()),
            fz0_loss(loss, wide_var, es, LEVELS[1]).mean(),
            binomtest(int((loss > var).sum()), count, LEVELS[0]).pvalue,
        ]
    )


def series_rows(name: str, returns: np.ndarray, priors: Priors) -> list[list]:
    rows = []
    for label, window in WINDOWS.items():
        for horizon, risk in reference(returns, window).items():
            base = scores(returns, horizon, risk)
            rows.append([horizon, label, REFERENCE, name, 0.0, 0.0, base[2]])
            for model in MODELS if horizon == 1 else [DEFAULT]:
                own = scores(returns, horizon, ours(returns, window, horizon, model, priors))
                rows.append([horizon, label, model, name, *(own - base)[:2], own[2]])
    return rows


def report(table: pd.DataFrame) -> bool:
    """Print the means over series, with standard errors; return whether the targets are met."""
    print("| Days | Window | Forecast | Quantile loss, % | FZ0 | Lower FZ0 on | Coverage holds |")
    print("|--:|---|---|--:|--:|--:|--:|")
    met = True
    ordered = table.sort_values("days", kind="stable")
    for (days, window, model), rows in ordered.groupby(["days", "window", "model"], sort=False):
        quantile, fz0, holds = rows["quantile"], rows["fz0"], rows["coverage"] > 0.05
        cells = f"{quantile.mean():+.2f} ({quantile.sem():.2f}) | {fz0.mean():+.4f} "
        cells += f"({fz0.sem():.4f}) | {(fz0 < 0).sum()}"
        cells = "0 | 0 |" if model == REFERENCE else cells
        print(f"| {days} | {window} | {model} | {cells} | {holds.sum()} of {len(rows)} |")
        if (days, model) == (1, DEFAULT):
            most_quantile, most_fz0, least_share = TARGETS[window]
            met &= quantile.mean(skipna=False) <= most_quantile and fz0.mean() <= most_fz0
            met &= holds.mean() >= least_share
    return bool(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shipped", action="store_true", help="use the shipped priors")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--csv", type=Path, help="write each series' scores to a new file")
    options = parser.parse_args()
    if options.csv and options.csv.exists():
        parser.error(f"{options.csv} exists; give a new name.")
    series = read_series(options.folder)
    if short := [name for name, returns in series.items() if returns.size < START + REFIT]:
        parser.error(f"{short} have fewer than {START + REFIT} returns; leave them out.")
    fits = None if options.shipped else estimates(series)
    tasks = (
        delayed(series_rows)(
            name, returns, daily_priors() if fits is None else priors_from(fits.drop(name))
        )
        for name, returns in series.items()
    )
    rows = [row for rows in Parallel(options.jobs)(tasks) for row in rows]
    columns = ["days", "window", "model", "series", "quantile", "fz0", "coverage"]
    table = pd.DataFrame(rows, columns=columns)
    if options.csv:
        table.to_csv(options.csv, index=False)
    return 0 if report(table) else 1


if __name__ == "__main__":
    raise SystemExit(main())
