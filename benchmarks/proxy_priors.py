"""
Write the priors of RiskModel with a variance proxy, from a folder of daily prices.

    python benchmarks/proxy_priors.py FOLDER

Each CSV file has the dates in its first column, and columns high, low and close. Its last 6,000
returns are fitted with their range variance by plain maximum likelihood. Nothing is random.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import pandas as pd
import priors

from hgmfam import HGMWarning, RiskModel
from hgmfam.garch.registry import ComponentWithProxy
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.priors import PROXY_PRIORS_FILE, Priors

ASYMMETRY = ("w_up", "w_down", "skew")


def read_ranges(folder: Path) -> dict[str, History]:
    """The last returns and the range variance of each file, by its name."""
    files = sorted(folder.glob("*.csv"))
    if not files:
        raise SystemExit(f"{folder} has no CSV files; each must have columns high, low and close.")
    return {file.stem: history_of(pd.read_csv(file, index_col=0)) for file in files}


def history_of(prices: pd.DataFrame) -> History:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HGMWarning)  # the files are used as they are
        return RiskModel.from_prices(prices.iloc[-priors.LAST - 1 :]).inputs.history


def estimates(histories: dict[str, History]) -> pd.DataFrame:
    """The estimates, with a row for each series."""
    return priors.estimates_of(histories, ComponentWithProxy())


def priors_from(table: pd.DataFrame) -> Priors:
    """
    The priors by the rule for the model without a proxy, but most of them half as wide.

    Those of the asymmetry keep their width, because for some assets it is reversed.
    """
    return {
        name: (centre, spread if name in ASYMMETRY else round(spread / 2, 4))
        for name, (centre, spread) in priors.priors_from(table, ComponentWithProxy()).items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("folder", type=Path)
    found = priors_from(estimates(read_ranges(parser.parse_args().folder)))
    priors.write(found, priors.SHIPPED.with_name(PROXY_PRIORS_FILE))


if __name__ == "__main__":
    main()
