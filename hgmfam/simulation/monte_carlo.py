"""
Apply several tests to the same simulated samples, in parallel tasks of bounded size.

The division into tasks and the seed of each task depend only on the design of the study, and
the totals are added in task order. The result is therefore the same for any number of workers
and any joblib back end.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import delayed

from hgmfam._parallel import run_tasks
from hgmfam._typing import Array
from hgmfam.inference.calibration import null_law
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import batch_size, estimate
from hgmfam.inference.omnibus import CLASSICAL_TESTS
from hgmfam.inputs.value_checks import refuse_unusable
from hgmfam.normality.result import pvalues
from hgmfam.simulation.alternatives import Sampler, resolve

# The paper counts an estimate this close to 3/2 as on the boundary.
BOUNDARY = 1.5001
_BATCHES_PER_TASK = 8


class Rule(NamedTuple):
    """A rejection rule. It uses the p-value, unless `critical` has values by sample size."""

    label: str
    test: str
    calibration: str = "asymptotic"
    critical: Mapping[int, Sequence[float]] | None = None


class Job(NamedTuple):
    """The number, size, distribution and seed of the samples that one task draws."""

    label: str
    sampler: Sampler
    nobs: int
    samples: int
    seed: np.random.SeedSequence

    def batches(self) -> Iterator[Array]:
        """Yield batches of samples. Each row of a batch is one sample, sorted."""
        generator, size = np.random.default_rng(self.seed), batch_size(self.nobs)
        for start in range(0, self.samples, size):
            samples = self.sampler(generator, (min(size, self.samples - start), self.nobs))
            samples.sort(axis=1)
            yield samples


def task_size(nobs: int) -> int:
    """The number of samples in a task."""
    return _BATCHES_PER_TASK * batch_size(nobs)


def jobs(label: str, sampler: Sampler, nobs: int, replications: int, entropy: int) -> Iterator[Job]:
    """Split one alternative and sample size into tasks, seeded independently of the others."""
    size = task_size(nobs)
    for start in range(0, replications, size):
        key = (zlib.crc32(label.encode()), nobs, start // size)
        seed = np.random.SeedSequence(entropy, spawn_key=key)
        yield Job(label, sampler, nobs, min(size, replications - start), seed)


def null_statistics(
    label: str,
    statistics: Callable[[Array], Array],
    sizes: Sequence[int],
    replications: int,
    run: tuple[int, int, bool | None],
) -> dict[int, Array]:
    """
    Apply `statistics` to batches of sorted normal samples, and join the results by sample size.

    The last axis of its result indexes the samples. `run` is the entropy, n_jobs and progress.
    """
    (entropy, n_jobs, progress), normal = run, resolve("normal")["normal"]
    work = [job for nobs in sizes for job in jobs(label, normal, nobs, replications, entropy)]
    tasks = (delayed(_apply)(statistics, job) for job in work)
    parts: dict[int, list[Array]] = {nobs: [] for nobs in sizes}
    for nobs, part in run_tasks(tasks, len(work), n_jobs, progress, label.capitalize()):
        parts[nobs] += part
    return {nobs: np.concatenate(found, axis=-1) for nobs, found in parts.items()}


def _apply(statistics: Callable[[Array], Array], job: Job) -> tuple[int, list[Array]]:
    return job.nobs, [statistics(ordered) for ordered in job.batches()]


def oriented_statistic(test: str, statistic: Array) -> Array:
    """Change the sign of a statistic if necessary, so that large values reject."""
    return -statistic if test == "sw" else statistic


def _totals(job: Job, rules: Sequence[Rule], alphas: Array) -> tuple[str, int, Array]:
    """
    Run one task and return its totals, with one row for each rule.

    The columns are the number of estimates on the boundary, the sum and the sum of squares of
    c - 3/2, the same two sums for the statistic, and the number of rejections at each level.
    """
    settings, totals = Settings(), np.zeros((len(rules), 5 + alphas.size))
    tests = dict.fromkeys(rule.test for rule in rules)
    for ordered in job.batches():
        names = [f"A sample from {job.label!r}"] * len(ordered)
        if np.isnan(ordered[:, -1]).any():
            raise ValueError(f"{names[0]} contains NaN. Make the alternative return numbers.")
        refuse_unusable(ordered, names, tests)
        classical = {
            test: CLASSICAL_TESTS[test](ordered) for test in tests if test in CLASSICAL_TESTS
        }
        fits = {test: estimate(test, ordered, settings) for test in tests if test not in classical}
        for total, rule in zip(totals, rules, strict=True):
            if rule.test in classical:
                statistic, pvalue = classical[rule.test]
                total[:3] = np.nan
            else:
                statistic, b = fits[rule.test].statistic, fits[rule.test].c - 1.5
                pvalue, _ = pvalues(rule.test, statistic, job.nobs, settings, rule.calibration)
                # The wider family has no c. It is on the boundary when its statistic is zero.
                on_boundary = np.where(np.isnan(b), statistic == 0, b <= BOUNDARY - 1.5)
                total[:3] += on_boundary.sum(), b.sum(), np.sum(b * b)
            total[3:5] += statistic.sum(), np.sum(statistic * statistic)
            if rule.critical is None:
                total[5:] += (pvalue[:, None] <= alphas).sum(axis=0)
            else:
                rejected = (
                    oriented_statistic(rule.test, statistic)[:, None] > rule.critical[job.nobs]
                )
                total[5:] += rejected.sum(axis=0)
    return job.label, job.nobs, totals


def simulate(
    samplers: Mapping[str, Sampler],
    sizes: Sequence[int],
    rules: Sequence[Rule],
    alphas: Array,
    replications: int,
    entropy: int,
    n_jobs: int,
    progress: bool | None,
) -> pd.DataFrame:
    """Run a study and return one row for each alternative, test, sample size and level."""
    for rule in rules:
        # Raise before simulating if a level is too small for the table of null quantiles.
        if rule.calibration == "finite":
            null_law(rule.test, sizes[0], Settings()).critical_value(alphas.min())
    cells = [(label, nobs) for label in samplers for nobs in sizes]
    tasks = (
        delayed(_totals)(job, rules, alphas)
        for label, nobs in cells
        for job in jobs(label, samplers[label], nobs, replications, entropy)
    )
    count = sum(math.ceil(replications / task_size(nobs)) for _, nobs in cells)
    totals = {cell: np.zeros((len(rules), 5 + alphas.size)) for cell in cells}
    for label, nobs, part in run_tasks(tasks, count, n_jobs, progress, "Simulating"):
        totals[label, nobs] += part

    def mcse(mean: float, mean_square: float) -> float:
        return float(np.sqrt(np.maximum(mean_square - mean * mean, 0) / replications))

    rows = []
    for label in samplers:
        for position, rule in enumerate(rules):
            for nobs in sizes:
                boundary, b, b2, mean, square, *rates = totals[label, nobs][position] / replications
                rows += [
                    {
                        "alternative": label,
                        "test": rule.label,
                        "nobs": nobs,
                        "alpha": alpha,
                        "rejection_rate": rate,
                        "mcse": mcse(rate, rate),
                        "boundary_rate": boundary,
                        "mean_c": 1.5 + b,
                        "mean_c_mcse": mcse(b, b2),
                        "mean_statistic": mean,
                        "mean_statistic_mcse": mcse(mean, square),
                    }
                    for alpha, rate in zip(alphas, rates, strict=True)
                ]
    return pd.DataFrame(rows)
