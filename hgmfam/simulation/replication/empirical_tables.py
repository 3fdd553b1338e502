"""The thirteen tables on the S&P 500 and its GARCH residuals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import GARCH, ConstantMean
from arch.univariate.base import ARCHModelResult

from hgmfam._typing import Array, FilePath
from hgmfam.findings import remedy
from hgmfam.models.comparison import DistributionComparison
from hgmfam.models.summary_tables import descriptive_statistics
from hgmfam.normality.functions import normality_tests
from hgmfam.output.tables import percent
from hgmfam.reading import read_returns
from hgmfam.simulation.replication.cells import Cell

_NOBS = 1255


def how_to_get() -> str:
    """Where the paper's data come from, and how to pass them."""
    return (
        "Download the series SP500 as CSV from https://fred.stlouisfed.org/series/SP500, covering "
        f"2021-06-01 to 2026-06-01, and pass the file as {remedy('sp500', '--sp500 FILE')}."
    )


def papers_returns(path: FilePath) -> pd.Series:
    """Read the paper's sample of returns from a file of closing prices."""
    returns = read_returns(path, kind="prices", start="2021-06-02", end="2026-06-01")
    if len(returns) != _NOBS:
        raise ValueError(
            f"sp500 must give the paper's {_NOBS} returns from 2021-06-02 to 2026-06-01; "
            f"got {len(returns)}. {how_to_get()}"
        )
    return returns


class _StartedAtBackcast(GARCH):
    """GARCH whose first variance equals the backcast, as in the paper (arch uses it as a lag)."""

    def compute_variance(
        self, parameters: Array, resids: Any, sigma2: Array, backcast: Any, var_bounds: Array
    ) -> Array:
        presample = (backcast - parameters[0]) / max(parameters[1] + parameters[2], 1e-8)
        return super().compute_variance(parameters, resids, sigma2, presample, var_bounds)


def papers_garch(returns: pd.Series) -> ARCHModelResult:
    """Fit the Gaussian GARCH(1,1), with a tolerance tight enough for the paper's digits."""
    model = ConstantMean(returns, volatility=_StartedAtBackcast(), rescale=False)
    return model.fit(disp="off", backcast=float(returns.var(ddof=0)), tol=1e-11)


def garch_cells(garch: ARCHModelResult) -> Iterator[Cell]:
    """The table of GARCH parameters."""
    mu, omega, alpha, beta = garch.params
    values = {"mu": mu, "omega": omega, "alpha": alpha, "beta": beta, "persistence": alpha + beta}
    values |= {"variance": omega / (1 - alpha - beta), "log-likelihood": garch.loglikelihood}
    return (Cell("garch_parameters", "GARCH", name, value) for name, value in values.items())


def series_cells(
    name: str, series: pd.Series, comparison: DistributionComparison
) -> Iterator[Cell]:
    """The six tables of one series."""
    tails = comparison.tail_probabilities
    tables = {
        "descriptive": pd.DataFrame({"value": descriptive_statistics(np.sort(series))}),
        "parameters": comparison.params,
        "tests": normality_tests(series),
        "fit": comparison.goodness_of_fit,
        "quantiles": comparison.quantiles.rename(columns=percent),
        "tails": tails.set_axis([f"{model} z={z:g}" for model, z in tails.index]),
    }
    for title, table in tables.items():
        for row, values in table.iterrows():
            yield from (Cell(f"{name}_{title}", row, column, v) for column, v in values.items())
