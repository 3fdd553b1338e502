"""
Judge `contributions`, and gaps in a holding: ``python benchmarks/contributions.py FOLDER``.

FOLDER holds CSV files of daily returns, with the dates first and then a column for each asset.
The exit status is 1 if the target is missed.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hgmfam import HGMWarning, RiskModel, read_panel
from hgmfam.risk.model.contributions import shares_and_means

START, REFIT_EVERY, TAIL = 1000, 250, 0.025
REFERENCE_WINDOW, PORTFOLIOS, TARGET = 500, 10, -7.0
CASES, GAP = 50, 12


def random_weights(count: int, generator: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    for _ in range(PORTFOLIOS):
        yield "Long", generator.dirichlet(np.ones(count))
        yield "Long-short", generator.standard_normal(count)


def our_shares(gains: np.ndarray) -> np.ndarray:
    """The column "share" of `contributions`, which needs no fit."""
    return shares_and_means(gains, np.ones((len(gains) + 1, 1)))[0]


def reference_shares(gains: np.ndarray) -> np.ndarray:
    covariance = np.cov(gains[-REFERENCE_WINDOW:], rowvar=False)
    return covariance.sum(axis=0) / covariance.sum()


def change_in_error(returns: pd.DataFrame, weights: np.ndarray) -> float:
    """Our error against the reference's, in percent, on the portfolio's worst days."""
    model, gains = RiskModel(returns, weights=weights), returns.to_numpy() * weights
    assert np.allclose(our_shares(gains), model.fit().contributions()["share"])
    forecasts = model.rolling(TAIL, start=START, refit_every=REFIT_EVERY, progress=False)
    scaled = gains[START:] / forecasts.volatility.to_numpy()[:, None]
    total = scaled.sum(axis=1)
    worst = np.flatnonzero(total <= np.quantile(total, TAIL))
    ours, reference = (
        sum(np.sum((scaled[day] - shares(gains[: START + day]) * total[day]) ** 2) for day in worst)
        for shares in (our_shares, reference_shares)
    )
    return 100 * (ours / reference - 1)


def accuracy(folder: Path, seed: int) -> bool:
    generator, rows = np.random.default_rng(seed), []
    for path in sorted(folder.glob("*.csv")):
        returns = pd.read_csv(path, index_col=0, parse_dates=True).dropna()
        panel = f"{path.stem}, {returns.shape[1]} assets, {len(returns):,} days"
        for kind, weights in random_weights(returns.shape[1], generator):
            rows.append((panel, kind, change_in_error(returns, weights)))
    changes = pd.DataFrame(rows, columns=["panel", "kind", "change"])
    print("Change in the error against the reference, %")
    print(changes.pivot_table("change", "panel", "kind", margins=True).round(1))
    print(f"Lower for {(changes['change'] < 0).sum()} of {len(changes)} portfolios.\n")
    return changes["change"].mean() <= TARGET


def random_cases(folder: Path, seed: int) -> Iterator[tuple[pd.DataFrame, np.ndarray, int]]:
    """Long portfolios of two to five assets over 1,000 days, each with a number from 0 to 4."""
    generator = np.random.default_rng(seed)
    for path in sorted(folder.glob("*.csv")):
        returns = pd.read_csv(path, index_col=0, parse_dates=True).dropna()
        for _ in range(CASES):
            end, count = generator.integers(START, len(returns)), generator.integers(2, 6)
            held = generator.choice(returns.shape[1], count, replace=False)
            weights = generator.dirichlet(np.full(count, 3))
            yield returns.iloc[end - START : end, held], weights, int(generator.integers(5))


def changes_and_gaps(folder: Path, seed: int) -> None:
    """The part of the VaR as a guide to a cut, and the VaR's error after a gap in one holding."""
    rows = []
    for returns, weights, later in random_cases(folder, seed):
        fit = RiskModel(returns, weights=weights).fit()
        var, parts = fit.value_at_risk(), fit.contributions()["var"].to_numpy()
        cut = weights * np.where(parts == parts.max(), 0.9, 1)
        fall = var - RiskModel(returns, weights=cut).fit().value_at_risk()
        row = {"cut: fall against a tenth of the part": fall / (0.1 * parts.max())}

        gap = returns.index[-GAP - 1 - later :][: GAP + 1]  # with the row that spans it
        given, summed = returns.copy(), returns.drop(gap[:-1])
        summed.loc[gap[-1]] = returns.loc[gap].sum()
        given.loc[gap, given.columns[0]] = [np.nan] * GAP + [summed.loc[gap[-1]].iloc[0]]
        frames = {"ours": read_panel(given, kind="returns"), "left out": returns.drop(gap)}
        for name, frame in {**frames, "summed": summed}.items():
            forecast = RiskModel(frame, weights=weights).fix(fit.params).value_at_risk()
            row[f"gap: VaR against the true one, {name}"] = forecast / var
        rows.append(row)
    errors = 100 * (pd.DataFrame(rows) - 1)
    table = errors.quantile([0.05, 0.5, 0.95]).T.assign(median_size=errors.abs().median())
    table["too_low"] = 100 * (errors < 0).mean()
    print(f"Errors in {len(errors)} cases, %\n{table.round(1).to_string()}\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="for the random portfolios")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HGMWarning)
    changes_and_gaps(arguments.folder, arguments.seed)
    return 0 if accuracy(arguments.folder, arguments.seed) else 1


if __name__ == "__main__":
    raise SystemExit(main())
