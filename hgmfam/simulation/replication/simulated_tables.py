"""The tables that need no data: the simulations, the constants and the tail ratios."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from hgmfam._typing import Array
from hgmfam.distribution import kernels
from hgmfam.distribution.family import hgm
from hgmfam.distribution.properties import quantile_ratio, tail_ratio
from hgmfam.inference.asymptotics import STANDARDIZATIONS, constants_for, null_constants
from hgmfam.inference.calibration import LIMIT
from hgmfam.inference.criterion import Settings, nodes_for
from hgmfam.inference.estimators import estimate
from hgmfam.output.tables import percent
from hgmfam.simulation.alternatives import resolve
from hgmfam.simulation.monte_carlo import BOUNDARY, Rule, Run, null_statistics, simulate
from hgmfam.simulation.replication.cells import Cell

LEVELS = np.array([0.10, 0.05, 0.01])
SIZES = (25, 50, 100, 200, 400, 800, 1600)
FAMILIES = {
    "hgm": (1.55, 1.6, 1.75, 2.0, 3.0),
    "standard": ("chi2_3", "t10", "t3", "t5", "contaminated", "laplace"),
}
# The paper's 5% point for Anderson-Darling. Its true size is 4.1%; elsewhere we use 0.752.
_PAPERS_AD_CRITICAL = 0.787

# Each stage of the paper's grid search has a number of points per parameter, a half-width in
# location (in standard deviations), and a half-width in log scale.
_RESTRICTED = ((9, 0.55, 0.55), (7, 0.16, 0.18), (5, 0.05, 0.06))
_UNRESTRICTED = ((9, 0.35, 0.35), (7, 0.12, 0.14), (5, 0.04, 0.05))


class Counts(NamedTuple):
    """The replications of the size, power and exact-profile experiments."""

    size: int
    power: int
    profile: int


PAPER = Counts(100_000, 10_000, 1000)
QUICK = Counts(25_000, 3000, 300)


def exact_cells() -> Iterator[Cell]:
    """The scaling constants and the two tables of ratios."""
    for name in STANDARDIZATIONS:
        constants = null_constants(name)._asdict()
        yield from (Cell("scaling_constants", name, *item) for item in constants.items())
    for alpha in LEVELS:
        yield Cell("scaling_constants", percent(alpha), "critical", LIMIT.critical_value(alpha))
    for z in (2, 2.5, 3, 3.5, 4):
        for c in (1.55, 1.6, 1.7, 1.8):
            yield Cell("tail_ratio", f"z={z:g}", f"c={c:g}", float(tail_ratio(z, c)))
    for q in (0.99, 0.995, 0.999):
        for column, c in (("Gaussian", 1.5), ("HGM", 1.8)):
            yield Cell("var_ratio", f"q={q:g}", column, hgm.ppf(q, c))
        yield Cell("var_ratio", f"q={q:g}", "ratio", float(quantile_ratio(q, 1.8)))


def size_cells(run: Run) -> Iterator[Cell]:
    """The null-size table and the check under N(3, 4)."""
    rules = [Rule(test, test) for test in ("fixed", "moments", "robust")]
    counts = (run.replications, PAPER.size)
    standard = simulate(resolve("normal"), SIZES, rules, LEVELS, run)
    shifted = simulate(resolve(stats.norm(3, 2)), (100, 400, 1600), rules[2:], LEVELS, run)
    parts = (
        ("null_size", None, standard),
        ("invariance", "standard", standard[standard["test"] == "robust"]),
        ("invariance", "shifted", shifted),
    )
    for name, label, table in parts:
        for (test, nobs), group in table.groupby(["test", "nobs"]):
            row, first = f"{label or test} n={nobs}", group.iloc[0]
            for alpha, rate in zip(group["alpha"], group["rejection_rate"], strict=True):
                yield Cell(name, row, percent(alpha), rate, "rejection", *counts)
            yield Cell(name, row, "boundary rate", first["boundary_rate"], "rate", *counts)
            for what in ("c", "statistic"):
                mean, error = first[f"mean_{what}"], first[f"mean_{what}_mcse"]
                yield Cell(name, row, f"mean {what}", mean, "mean", *counts, error)


def power_cells(run: Run) -> Iterator[Cell]:
    """The six power tables. All the tests are applied to the same samples."""
    rules = [Rule(test, test) for test in ("fixed", "moments", "robust", "jb", "sw")]
    rules.append(Rule("adjusted", "robust", "finite"))
    rules.append(Rule("ad", "ad", critical=dict.fromkeys(SIZES, (_PAPERS_AD_CRITICAL,))))
    counts = (run.replications, PAPER.power)
    for family, alternatives in FAMILIES.items():
        table = simulate(resolve(alternatives), SIZES[:-1], rules, LEVELS[1:2], run)
        for cell in table.itertuples():
            prefix = f"{cell.test}_" if cell.test in ("moments", "adjusted") else ""
            place = (f"{prefix}power_{family}", f"{cell.alternative} {cell.test}", f"n={cell.nobs}")
            yield Cell(*place, cell.rejection_rate, "rejection", *counts)


def _both_joint_tests(_label: str, ordered: Array) -> Array:
    by_grid = np.array([_exact_profiled(row) for row in ordered]).T
    ours = estimate("joint", ordered, Settings())
    return np.array([by_grid, [ours.c, ours.statistic]])


def profile_cells(run: Run) -> tuple[list[Cell], list[Cell]]:
    """The exact-profiled table by the paper's grid, and by our joint test on the same samples."""
    null = null_statistics("profile", _both_joint_tests, SIZES[1:], run)
    grid, joint = [], []
    for nobs, (by_grid, by_joint) in null.items():
        grid += _profile_row(nobs, *by_grid)
        joint += _profile_row(nobs, *by_joint)
    return grid, joint


def _profile_row(nobs: int, c: Array, statistic: Array) -> list[Cell]:
    def cell(column: str, value: Any, kind: str, error: float = math.nan) -> Cell:
        return Cell("exact_profile", f"n={nobs}", column, value, kind, c.size, PAPER.profile, error)

    # The quantile's standard error is a quarter of the width of its binomial 95% interval.
    margin = 2 * math.sqrt(0.05 * 0.95 / c.size)
    positions = np.clip([0.95 - margin, 0.95, 0.95 + margin], 0, 1)
    below, quantile, above = np.quantile(statistic, positions)
    rates = {percent(alpha): np.mean(statistic > LIMIT.critical_value(alpha)) for alpha in LEVELS}
    return [
        *(cell(level, rate, "rejection") for level, rate in rates.items()),
        cell("boundary rate", np.mean(c <= BOUNDARY), "rate"),
        cell("mean c", c.mean(), "mean", stats.sem(c)),
        cell("mean statistic", statistic.mean(), "mean", stats.sem(statistic)),
        cell("95% quantile", quantile, "mean", (above - below) / 4),
    ]


@cache
def _shapes() -> tuple[Array, Array, Array]:
    """The paper's 391 values of c - 3/2, and the factors of the criterion that depend on them."""
    blocks = [(0.0012, 0.1), (0.105, 0.5), (0.52, 6.5)]
    b = np.concatenate([[0], np.geomspace(1e-8, 1e-3, 90), *(np.linspace(*e, 100) for e in blocks)])
    _, z, weights = nodes_for(Settings())
    cdfs = np.array([kernels.sf(-z, shape) for shape in b]).T
    return b, 2 * weights[:, None] * cdfs, weights @ cdfs**2


def _search(ordered: Array, loc: float, scale: float, restricted: bool) -> tuple[float, ...]:
    """The least distance, with its loc, scale and c. If `restricted`, c is held at 3/2."""
    stages, shapes = (_RESTRICTED, slice(1)) if restricted else (_UNRESTRICTED, slice(None))
    _, z, weights = nodes_for(Settings())
    b, cross, square = _shapes()
    sd = ordered.std(ddof=1)
    for points, loc_width, scale_width in stages:
        steps = np.linspace(-1, 1, points)
        locs = np.repeat(loc + sd * loc_width * steps, points)
        scales = np.tile(scale * np.exp(scale_width * steps), points)
        cdf = ordered.searchsorted(locs[:, None] + scales[:, None] * z, "right") / ordered.size
        distance = (cdf**2 @ weights)[:, None] - cdf @ cross[:, shapes] + square[shapes]
        best, shape = np.unravel_index(distance.argmin(), distance.shape)
        loc, scale = float(locs[best]), float(scales[best])
    return float(distance[best, shape]), loc, scale, 1.5 + float(b[shape])


def _exact_profiled(ordered: Array) -> tuple[float, float]:
    """
    The paper's exact-profiled c and statistic of a sorted sample, by its three-stage grid search.

    The search is too coarse for large samples, which is why that table over-rejects;
    ``standardize="joint"`` is the test to use.
    """
    restricted, loc, scale, _ = _search(ordered, ordered.mean(), ordered.std(ddof=1), True)
    unrestricted, _, _, c = _search(ordered, loc, scale, False)
    gain = restricted - unrestricted if restricted - unrestricted > 1e-10 else 0.0
    return c, constants_for("joint", Settings()).scaling * ordered.size * gain
