"""
Score and time RiskModel's forecasts with and without a variance proxy.

    python benchmarks/proxies.py RANGES --others PROXIES

Each CSV file in the folder RANGES has dates and columns high, low and close. The forecasts are
scored as in forecasts.py, and each series gets priors made from the others. The folder PROXIES
has files rv_*.csv with columns ret and rv5, vix.csv, and leaking_*.csv with misdated ranges.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import forecasts
import numpy as np
import pandas as pd
from forecasts import DAYS, LEVELS, PATHS, REFERENCE, REFIT, START, WINDOWS, scores
from joblib import Parallel, delayed
from priors import LAST
from proxy_priors import estimates, priors_from, read_ranges

from hgmfam import HGMWarning, RiskModel, example_prices, example_returns
from hgmfam.evaluation.losses import fz0_loss
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.priors import Priors, daily_priors
from hgmfam.risk.rolling.risk_model import Plan, roll

WITHOUT, WITH = "`RiskModel`", "**With the proxy**"
# The quantile loss, the FZ0 loss and the share of series on which coverage holds.
TARGETS = {"long": (-3.5, -0.030, 26 / 30), "short": (-7.0, -0.060, 28 / 30)}
MAX_TIME_RATIO = 1.5
# The series of RANGES that the other proxies also describe. Their priors leave these out.
SP500, SAME_MARKETS = "index_sp500", ["index_sp500", "index_dax", "index_hangseng"]


def ours(history: History, window: int | None, horizon: int, priors: Priors | None) -> np.ndarray:
    """What `RiskModel.rolling` runs, on days that do not overlap. `priors` are for the proxy."""
    proxy = None if priors is None else history.variance_proxy
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HGMWarning)
        inputs = RiskModel(history.returns, variance_proxy=proxy).inputs
    specification = replace(inputs.specification, priors=priors or inputs.priors)
    plan = Plan(LEVELS, horizon, START, window, REFIT, PATHS, entropy=0, stride=horizon)
    risk = roll(specification, inputs.history, plan).risk[::horizon]
    return np.c_[risk[:, 0], risk[:, 1, 1]]


def series_rows(name: str, history: History, priors: Priors, one_day_only: bool) -> list[list]:
    rows, returns = [], history.returns.to_numpy()
    for label, window in WINDOWS.items():
        for horizon, risk in forecasts.reference(returns, window, one_day_only).items():
            base = scores(returns, horizon, risk)
            rows.append([horizon, label, REFERENCE, name, 0.0, 0.0, base[2]])
            for model, given in ((WITHOUT, None), (WITH, priors)):
                own = scores(returns, horizon, ours(history, window, horizon, given))
                rows.append([horizon, label, model, name, *(own - base)[:2], own[2]])
    return rows


def scored(
    histories: dict[str, History], priors: dict[str, Priors], options: argparse.Namespace
) -> pd.DataFrame:
    tasks = (
        delayed(series_rows)(name, histories[name], priors[name], options.one_day)
        for name in histories
    )
    rows = [row for rows in Parallel(options.jobs)(tasks) for row in rows]
    columns = ["days", "window", "model", "series", "quantile", "fz0", "coverage"]
    return pd.DataFrame(rows, columns=columns)


def report_ranges(table: pd.DataFrame) -> bool:
    """Print the means and the proxy's own gain; return whether the targets are met."""
    forecasts.report(table)
    print("\n| Days | Window | Quantile loss, % | FZ0 | Lower FZ0 on |\n|--:|---|--:|--:|--:|")
    met = True
    for (days, window), rows in table.groupby(["days", "window"]):
        by_model = rows.set_index(["model", "series"])[["quantile", "fz0", "coverage"]]
        own, gain = by_model.loc[WITH], by_model.loc[WITH] - by_model.loc[WITHOUT]
        quantile, fz0 = gain["quantile"], gain["fz0"]
        print(
            f"| {days} | {window} | {quantile.mean():+.2f} ({quantile.sem():.2f}) | "
            f"{fz0.mean():+.4f} ({fz0.sem():.4f}) | {(fz0 < 0).sum()} of {fz0.size} |"
        )
        if days == DAYS:
            met &= quantile.mean(skipna=False) <= 0 and fz0.mean(skipna=False) <= 0
        else:
            max_quantile, max_fz0, min_share = TARGETS[window]
            met &= own["quantile"].mean(skipna=False) <= max_quantile
            met &= own["fz0"].mean() <= max_fz0 and (own["coverage"] > 0.05).mean() >= min_share
    return bool(met)


def read_others(folder: Path, sp500: pd.Series) -> dict[str, History]:
    """Each realized variance with its returns, and the squared VIX with those of the S&P 500."""
    histories = {}
    for file in sorted(folder.glob("rv_*.csv")):
        data = pd.read_csv(file, index_col=0).iloc[-LAST:]
        histories[file.stem] = History(data["ret"], variance_proxy=data["rv5"].to_numpy())
    vix = pd.read_csv(folder / "vix.csv", index_col=0)["vix"].reindex(sp500.index)
    return {**histories, "vix": History(sp500, variance_proxy=vix.to_numpy() ** 2)}


def report_others(table: pd.DataFrame) -> None:
    """Print each series' losses against the reference, as "without / with" the proxy."""
    print("\n| Series | Days | Window | Quantile loss, % | FZ0 | Coverage p-value |")
    print("|---|--:|---|--:|--:|--:|")
    formats = {"quantile": "+.1f", "fz0": "+.3f", "coverage": ".2f"}
    for key, rows in table[table["model"] != REFERENCE].groupby(["series", "days", "window"]):
        cells = (" / ".join(format(v, form) for v in rows[name]) for name, form in formats.items())
        print(f"| {' | '.join(map(str, (*key, *cells)))} |")


def report_leak(file: Path) -> None:
    """Print the gain that misdated ranges appear to give, and that which is really there."""
    prices = pd.read_csv(file, index_col=0)
    redated = prices.assign(high=prices["high"].shift(), low=prices["low"].shift())
    print(f"\n| {file.stem} | FZ0 against no proxy | Warning of a day early |\n|---|--:|---|")
    for label, frame in (("As given", prices), ("High and low moved a day later", redated)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HGMWarning)
            model = RiskModel.from_prices(frame)
            models = (model, RiskModel(model.returns))
            rolled = [each.rolling(LEVELS[1], progress=False) for each in models]
        loss = -model.returns.to_numpy()[-len(rolled[0].var) :, None]
        own, base = (fz0_loss(loss, r.var.to_numpy(), r.es.to_numpy(), LEVELS[1]) for r in rolled)
        warned = "yes" if any("a day early" in note for note in model.notes) else "no"
        print(f"| {label} | {np.mean(own - base):+.3f} | {warned} |")


def report_speed(repeats: int = 7) -> bool:
    """Print the CPU time with ranges over that without, from the data to the result."""
    prices, returns = example_prices("sp500"), example_returns("sp500")
    jobs: dict[str, Callable[[RiskModel], object]] = {
        "`fit()` and its VaR": lambda model: model.fit().value_at_risk(),
        "`rolling()`": lambda model: model.rolling(progress=False),
        "`rolling(window=500)`": lambda model: model.rolling(window=500, progress=False),
        "`rolling(horizon=10, start=4900)`": lambda model: model.rolling(
            horizon=10, start=4900, progress=False
        ),
    }
    builders = (lambda: RiskModel(returns), lambda: RiskModel.from_prices(prices))
    print("\n| Job | Without, ms | With ranges, ms | Ratio |\n|---|--:|--:|--:|")
    met = True
    for label, job in jobs.items():
        times = np.empty((repeats, 2))
        for repeat, which in np.ndindex(times.shape):
            start = time.process_time()
            job(builders[which]())
            times[repeat, which] = 1000 * (time.process_time() - start)
        without, with_ranges = np.median(times, axis=0)
        print(f"| {label} | {without:.0f} | {with_ranges:.0f} | {with_ranges / without:.2f} |")
        met &= with_ranges <= MAX_TIME_RATIO * without
    return bool(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("ranges", type=Path, nargs="?", help="omit it to measure only the speed")
    parser.add_argument("--others", type=Path, metavar="PROXIES")
    parser.add_argument("--shipped", action="store_true", help="use the shipped priors")
    parser.add_argument("--one-day", action="store_true", help="skip the ten-day forecasts")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if options.ranges is None:
        if options.others or options.shipped:
            parser.error("--others and --shipped need the folder of ranges.")
        return 0 if report_speed() else 1
    histories = read_ranges(options.ranges)
    if short := [name for name, history in histories.items() if len(history) < START + REFIT]:
        parser.error(f"{short} have fewer than {START + REFIT} returns; leave them out.")
    if options.others and SP500 not in histories:
        parser.error(f"--others needs {SP500}.csv among the ranges, to go with the VIX.")
    fits = None if options.shipped else estimates(histories)

    def priors_without(names: list[str]) -> Priors:
        if fits is None:
            return daily_priors(with_proxy=True)
        return priors_from(fits.drop(names, errors="ignore"))

    priors = {name: priors_without([name]) for name in histories}
    met = report_ranges(scored(histories, priors, options))
    if options.others:
        others = read_others(options.others, histories[SP500].returns)
        priors = dict.fromkeys(others, priors_without(SAME_MARKETS))
        report_others(scored(others, priors, options))
        for file in sorted(options.others.glob("leaking_*.csv")):
            report_leak(file)
    if options.shipped:  # The targets are for the series that the priors came from.
        return 0
    return 0 if report_speed() and met else 1


if __name__ == "__main__":
    raise SystemExit(main())
