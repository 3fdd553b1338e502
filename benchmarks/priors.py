"""
Write RiskModel's priors from a folder of daily series.

    python benchmarks/priors.py FOLDER

Each CSV file has a column ``ret``. Its last 6,000 returns are divided by their standard
deviation and fitted by plain maximum likelihood. Nothing is random.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES, VolatilityModel
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.fitting import find_optimum
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.estimation.priors import PRIORS_FILE, Priors

LAST = 6000
COMPONENT = VOLATILITIES["component"]
SHIPPED = Path(__file__).resolve().parent.parent / "hgmfam" / "risk" / "estimation" / PRIORS_FILE


def read_series(folder: Path) -> dict[str, np.ndarray]:
    """The last returns of each file, by its name."""
    files = sorted(folder.glob("*.csv"))
    if not files:
        raise SystemExit(f"{folder} has no CSV files; each must have a column 'ret'.")
    return {file.stem: pd.read_csv(file)["ret"].dropna().to_numpy()[-LAST:] for file in files}


def estimates(series: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row a series, a column a parameter as the optimiser sees it."""
    histories = {name: History(pd.Series(returns)) for name, returns in series.items()}
    return estimates_of(histories, COMPONENT)


def estimates_of(histories: dict[str, History], volatility: VolatilityModel) -> pd.DataFrame:
    """The same for any model of the volatility."""
    rows: dict[str, dict[str, float]] = {name: {} for name in histories}
    for name, history in histories.items():
        for distribution in ("genhgm", "skewt"):  # the second only adds Student's own tail index
            posterior = Posterior(Specification(volatility, DISTRIBUTIONS[distribution]), history)
            optimum = find_optimum(posterior)
            if not optimum.converged:
                raise SystemExit(f"The fit of {name} did not converge; leave it out.")
            for coordinate, value in zip(posterior.names, optimum.point, strict=True):
                rows[name].setdefault(coordinate, value)
    return pd.DataFrame.from_dict(rows, orient="index")


def priors_from(table: pd.DataFrame, volatility: VolatilityModel = COMPONENT) -> Priors:
    """
    Each column's mean, and its standard deviation; half of that for the mean and the volatility.

    Those estimates trade off against one another, so they scatter far more than their forecasts.
    """
    halved = ["mean", *volatility.bounds]
    return {
        name: (round(column.mean(), 4), round(column.std() / (2 if name in halved else 1), 4))
        for name, column in table.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("folder", type=Path)
    write(priors_from(estimates(read_series(parser.parse_args().folder))), SHIPPED)


def write(priors: Priors, path: Path) -> None:
    lines = (f"  {json.dumps(name)}: {json.dumps(pair)}" for name, pair in priors.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(path.read_text())


if __name__ == "__main__":
    main()
