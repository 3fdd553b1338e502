"""Regenerate the shipped table of null quantiles: ``python -m hgmfam.simulation.null_table``."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from joblib import delayed

from hgmfam._files import write_whole
from hgmfam._parallel import run_tasks
from hgmfam.inference import calibration
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import HGM_TESTS

_SMALL = (*range(10, 22), 24, 27, 30, 35, 40, 50, 60, 80, 100)
_LARGE = (160, 240, 400, 700, 1200, 2500, 5000, 10_000, calibration.LARGEST_NOBS)
_SPARSE = (10, 11, 12, 14, 16, 20, 26, 35, 50, 80, 160, 400, 1200, 5000, calibration.LARGEST_NOBS)


def sizes(test: str) -> tuple[int, ...]:
    """The sample sizes in the table. The robust test needs every remainder of n modulo 4."""
    if test == "genlr":  # It is slow to simulate, and its distribution changes little with n.
        return _SPARSE
    if test != "robust":
        return (*_SMALL, *_LARGE)
    consecutive = (size - k for size in (40, 60, 100, *_LARGE[:-1]) for k in (3, 2, 1, 0))
    return (*range(10, 30), *consecutive)


def line(test: str, nobs: int) -> str:
    """Simulate one row of the table, and return it as a line of CSV."""
    replications = calibration.TABLE_REPLICATIONS
    row = calibration.simulate_row(test, nobs, Settings(), replications, progress=False)
    return ",".join([test, str(nobs), *(f"{round(value, 4):g}" for value in row)])


def main(argv: Sequence[str] | None = None) -> None:
    """Simulate the rows of the chosen tests. The other tests keep their present rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    shipped = Path(calibration.__file__).with_name(calibration.TABLE_FILE)
    parser.add_argument("--output", default=shipped, help="default: the package's own table")
    parser.add_argument("--jobs", type=int, default=-1, help="default: all cores")
    parser.add_argument("--tests", nargs="+", choices=HGM_TESTS, help="default: all")
    arguments = parser.parse_args(argv)
    chosen = dict.fromkeys(arguments.tests or HGM_TESTS)
    lines = [row for row in shipped.read_text().splitlines()[1:] if row.split(",")[0] not in chosen]
    tasks = [delayed(line)(test, nobs) for test in chosen for nobs in sizes(test)]
    lines += run_tasks(tasks, len(tasks), arguments.jobs, True, "Simulating")
    lines.sort(key=lambda row: HGM_TESTS.index(row.split(",")[0]))
    header = ",".join(["test", "nobs", "positive", *(f"{p:g}" for p in calibration.LEVELS)])
    write_whole(arguments.output, "\n".join([header, *lines, ""]))


if __name__ == "__main__":
    main()
