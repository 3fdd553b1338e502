"""Regenerate the shipped table of null quantiles: ``python -m hgmfam.simulation.null_table``."""

from __future__ import annotations

import argparse
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from hgmfam._files import write_whole
from hgmfam.inference import calibration
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import HGM_TESTS

_SMALL = (*range(10, 22), 24, 27, 30, 35, 40, 50, 60, 80, 100)
_LARGE = (160, 240, 400, 700, 1200, 2500, 5000, 10_000, calibration.LARGEST_NOBS)


def sizes(test: str) -> tuple[int, ...]:
    """The sample sizes tabulated; for the robust test, one for each remainder modulo 4."""
    if test != "robust":
        return (*_SMALL, *_LARGE)
    fours = (size - k for size in (40, 60, 100, *_LARGE[:-1]) for k in (3, 2, 1, 0))
    return (*range(10, 30), *fours)


def line(test: str, nobs: int) -> str:
    """One row of the table."""
    row = calibration.simulate_row(test, nobs, Settings(), calibration.TABLE_REPLICATIONS)
    return ",".join([test, str(nobs), *(f"{round(value, 4):g}" for value in row)])


def main() -> None:
    """Simulate every row and write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    shipped = Path(calibration.__file__).with_name(calibration.TABLE_FILE)
    parser.add_argument("--output", default=shipped, help="default: the package's own table")
    parser.add_argument("--jobs", type=int, default=-1, help="default: all cores")
    arguments = parser.parse_args()
    tasks = [delayed(line)(test, nobs) for test in HGM_TESTS for nobs in sizes(test)]
    lines = tqdm(Parallel(arguments.jobs, return_as="generator")(tasks), total=len(tasks))
    header = ",".join(["test", "nobs", "positive", *(f"{p:g}" for p in calibration.LEVELS)])
    write_whole(arguments.output, "\n".join([header, *lines, ""]))


if __name__ == "__main__":
    main()
