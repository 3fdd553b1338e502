"""Our values, and their comparison with the published ones."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd


class Cell(NamedTuple):
    """One of our values. `kind` is "exact", "mean", "rate" or "rejection"."""

    table: str
    row: str
    column: str
    ours: float
    kind: str = "exact"
    # For simulated values: our count of samples, the paper's, and for a mean our standard error.
    replications: float = np.nan
    published_replications: float = np.nan
    error: float = np.nan


def published() -> pd.DataFrame:
    """Every published figure, as the text that was printed."""
    with resources.files(__package__).joinpath("published.csv").open() as file:
        return pd.read_csv(file, comment="#", dtype=str)


def compare(cells: Iterable[Cell]) -> pd.DataFrame:
    """
    Set each published value beside ours.

    ``mcse`` combines the Monte Carlo errors of both, and ``z`` is the difference in those
    units. A cell agrees within three of them plus the rounding of the printed digits.
    """
    table = published().merge(pd.DataFrame(cells), on=["table", "row", "column"], validate="1:1")
    table["published"] = table["printed"].astype(float)
    table["difference"] = table["ours"] - table["published"]
    mine, theirs = table["replications"], table["published_replications"]
    pooled = (table["ours"] * mine + table["published"] * theirs) / (mine + theirs)
    variance = (pooled * (1 - pooled)).where(table["kind"] != "mean", table["error"] ** 2 * mine)
    table["mcse"] = np.sqrt(variance * (1 / mine + 1 / theirs))
    table["z"] = (table["difference"] / table["mcse"]).mask((table["mcse"] == 0), 0.0)
    rounding = 0.5 * 10.0 ** -table["printed"].str.split(".").str[1].str.len()
    table["agrees"] = table["difference"].abs() <= 3 * table["mcse"].fillna(0) + rounding + 1e-12
    return table.drop(columns=["replications", "published_replications", "error"])
