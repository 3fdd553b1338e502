"""
Count the refits on which `RiskModel.rolling` and `RiskModel.fit` give different forecasts.

    python benchmarks/refit_agreement.py FOLDER [--window 500] [--refits 32] [--every 3]

Each CSV file has a column ``ret``. The refits are the last of each series, 20 days apart. Two
forecasts differ if their 1% VaRs are more than 1% apart. Refits on which `fit` gives no forecast
are left out, since `rolling` falls back on another model there. Nothing is random.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgmfam import HGMWarning, RiskModel

REFIT_EVERY = 20
MODELS: dict[str, dict[str, Any]] = {
    "default": {},
    **{
        f"{volatility}/{distribution}": {
            "volatility": volatility,
            "distribution": distribution,
            "prior": None,
        }
        for volatility, distribution in [
            ("garch", "normal"),
            ("garch", "hgm"),
            ("gjr", "skewt"),
            ("gjr", "evt"),
            ("egarch", "t"),
            ("component", "genhgm"),
            ("ewma", "genhgm"),
            ("constant", "t"),
        ]
    },
}


def differences(returns: np.ndarray, window: int, refits: int, options: dict) -> np.ndarray:
    """The relative difference between the two VaRs at each refit."""
    returns = returns[-(window + refits * REFIT_EVERY) :]
    rolled = RiskModel(returns, **options).rolling(
        0.01, start=window, window=window, progress=False
    )
    days = range(window, returns.size, REFIT_EVERY)
    fitted = [RiskModel(returns[d - window : d], **options).fit().value_at_risk() for d in days]
    return np.abs(rolled.var.to_numpy()[::REFIT_EVERY, 0] / fitted - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--window", type=int, default=500)
    parser.add_argument("--refits", type=int, default=32)
    parser.add_argument("--every", type=int, default=3, help="use every so many files")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HGMWarning)
    files = sorted(arguments.folder.glob("*.csv"))[:: arguments.every]
    series = [pd.read_csv(file)["ret"].dropna().to_numpy() for file in files]
    series = [returns for returns in series if returns.size > arguments.window]
    print("| Model | Refits | Differ | Largest difference |\n|---|--:|--:|--:|")
    for name in arguments.models:
        parts = [differences(r, arguments.window, arguments.refits, MODELS[name]) for r in series]
        found = pd.Series(np.concatenate(parts)).dropna()
        print(f"| {name} | {found.size} | {(found > 0.01).sum()} | {found.max():.2%} |", flush=True)


if __name__ == "__main__":
    main()
