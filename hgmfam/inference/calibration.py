"""
The null distributions of the HGM statistics, in finite samples and in the limit.

Each statistic is pivotal under normality, so standard normal samples give its exact distribution up
to simulation error. A distribution is stored as the probability that the statistic is positive and
the square roots of its upper quantiles. Those roots interpolate well, being nearly linear in the
probit of the level and in ``n**-0.5``.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from hgmfam._parallel import progress_bar
from hgmfam._typing import Array
from hgmfam.inference.asymptotics import SMALLEST_PVALUE
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import LIKELIHOOD_RATIOS, batch_size, estimate

Calibration: TypeAlias = Literal["asymptotic", "finite"]
CALIBRATIONS: tuple[Calibration, ...] = get_args(Calibration)
TABLE_FILE = "null_quantiles.csv"
TABLE_REPLICATIONS = 200_000
ON_DEMAND_REPLICATIONS = 20_000
LARGEST_NOBS = 20_000
# fmt: off
LEVELS = np.array([
    0.65, 0.6, 0.55, 0.5, 0.45, 0.4, 0.35, 0.3, 0.25, 0.2, 0.175, 0.15, 0.135, 0.12, 0.11, 0.1,
    0.09, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03, 0.025, 0.02, 0.015, 0.01, 0.007, 0.005, 0.003,
    0.002, 0.001, 0.0005, 0.0002, 0.0001,
])
# fmt: on
_SEED = 150_301
# A level is used only if at least this many simulated statistics exceed its quantile.
_EXCEEDANCES = 20
_LIMIT_ENDS = np.array([0.0, -special.ndtri(SMALLEST_PVALUE)])
_LIMIT_ROW = np.concatenate([[0.5], np.maximum(-special.ndtri(LEVELS), 0.0)])


@dataclass(frozen=True)
class NullDistribution:
    """A null distribution, as square roots of quantiles and the probits of their levels."""

    roots: Array
    probits: Array
    resolution: float

    def pvalue(self, statistic: Array | float) -> Array:
        """Tail probabilities: 1 at zero, and never below `resolution`."""
        root = np.sqrt(statistic)
        tail = special.ndtr(-np.interp(root, self.roots, self.probits))
        return np.where(root >= self.roots[-1], self.resolution, np.where(root > 0, tail, 1.0))

    def critical_value(self, alpha: float) -> float:
        """The value that the statistic exceeds with probability `alpha`, or else zero."""
        if alpha < self.resolution:
            raise ValueError(
                f"alpha must be at least {self.resolution:g}, the resolution of the "
                f"finite-sample calibration; got {alpha:g}."
            )
        return float(np.interp(-special.ndtri(alpha), self.probits, self.roots) ** 2)


#: The 50:50 mixture of zero and chi-squared with one degree of freedom. The root of each of its
#: quantiles equals the probit of the level, so two points describe it exactly.
LIMIT = NullDistribution(_LIMIT_ENDS, _LIMIT_ENDS, SMALLEST_PVALUE)


def simulate_row(
    test: str, nobs: int, settings: Settings, replications: int, progress: bool | None = None
) -> Array:
    """Simulate a row of the table: the share of positive statistics, then root quantiles."""
    generator = np.random.default_rng([_SEED, nobs])
    statistics, size = np.empty(replications), batch_size(nobs)
    with progress_bar(replications, "Simulating the p-value", progress) as bar:
        for start in range(0, replications, size):
            samples = generator.standard_normal((min(size, replications - start), nobs))
            samples.sort(axis=1)
            statistics[start : start + size] = estimate(test, samples, settings).statistic
            bar.update(len(samples))
    return np.concatenate([[np.mean(statistics > 0)], np.quantile(np.sqrt(statistics), 1 - LEVELS)])


@cache
def table() -> dict[str, dict[int, Array]]:
    """The table that ships with the package, by test and sample size."""
    rows: dict[str, dict[int, Array]] = {}
    lines = resources.files("hgmfam.inference").joinpath(TABLE_FILE).read_text().splitlines()
    for test, nobs, *values in list(csv.reader(lines))[1:]:
        rows.setdefault(test, {})[int(nobs)] = np.array(values, dtype=float)
    return rows


@lru_cache(maxsize=512)
def null_distribution(test: str, nobs: int, settings: Settings) -> NullDistribution:
    """The null distribution of a statistic: tabulated for default settings, else simulated."""
    if settings == Settings() and test in table():
        rows, replications = table()[test], TABLE_REPLICATIONS
        if test == "robust":  # with interpolated quartiles, the distribution depends on n modulo 4
            rows = {size: row for size, row in rows.items() if size % 4 == nobs % 4}
    else:
        size, replications = min(nobs, LARGEST_NOBS), ON_DEMAND_REPLICATIONS
        rows = {size: simulate_row(test, size, settings, replications)}
    sizes = sorted(rows, reverse=True)
    # A likelihood ratio has no usable limit. The critical values of "lr" fall as n grows, so its
    # last row is conservative beyond the table. Those of "genlr" rise, so they are extrapolated.
    limit = rows[sizes[0]] if test in LIKELIHOOD_RATIOS else _LIMIT_ROW
    positions = [0.0, *(size**-0.5 for size in sizes)]
    columns = np.column_stack([limit, *(rows[size] for size in sizes)])
    row = np.array([np.interp(nobs**-0.5, positions, column) for column in columns])
    if test == "genlr" and len(sizes) > 2 and nobs > sizes[0]:
        # From n = 400 on, the root quantiles are linear in n**-0.25.
        earlier, last, precise = sizes[2], sizes[0], (LEVELS <= 0.2) & (LEVELS >= 0.01)
        increase = np.mean((rows[last] - rows[earlier])[1:][precise])
        row[1:] += increase * (last**-0.25 - nobs**-0.25) / (earlier**-0.25 - last**-0.25)

    share, roots, resolution = row[0], row[1:], _EXCEEDANCES / replications
    keep = (LEVELS < share) & (LEVELS >= resolution) & (roots > 0)  # noqa: SIM300
    probits = -special.ndtri(np.append(share, LEVELS[keep]))
    return NullDistribution(np.append(0.0, roots[keep]), probits, resolution)
