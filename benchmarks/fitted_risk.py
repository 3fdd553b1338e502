"""
How far each fit's VaR and ES are from the empirical ones, on whole series of real returns.

Usage: python benchmarks/fitted_risk.py FOLDER

Each CSV file in the folder has dates in its first column, and returns in its second.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hgmfam import GenHGMLikelihood, HGMLikelihood, HGMMinDist, HGMWarning

MODELS = {
    "`HGMMinDist`": HGMMinDist,
    "`HGMMinDist`, joint": partial(HGMMinDist, standardize="joint"),
    "`HGMLikelihood`": HGMLikelihood,
    "`GenHGMLikelihood`": GenHGMLikelihood,
}


def errors(model: type, returns: np.ndarray) -> np.ndarray:
    res = model(returns).fit()
    fitted = [*res.value_at_risk([0.05, 0.01]), res.expected_shortfall(0.01)]
    worst = np.sort(returns)[: returns.size // 100]
    return np.abs(fitted / -np.append(np.quantile(returns, [0.05, 0.01]), worst.mean()) - 1)


def main(folder: str) -> None:
    warnings.simplefilter("ignore", HGMWarning)
    paths = sorted(Path(folder).glob("*.csv"))
    series = [pd.read_csv(path, index_col=0).iloc[:, 0].dropna().to_numpy() for path in paths]
    print(f"{len(series)} series\n\n| Fit | 5% VaR | 1% VaR | 1% ES |\n|---|--:|--:|--:|")
    for name, model in MODELS.items():
        medians = np.median([errors(model, returns) for returns in series], axis=0)
        print(f"| {name} | {' | '.join(f'{median:.0%}' for median in medians)} |")


if __name__ == "__main__":
    main(sys.argv[1])
