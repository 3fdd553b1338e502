"""
Apply several tests to the same simulated samples, in parallel tasks of bounded size.

The division into tasks and the seed of each task depend only on the design of the study, and
the totals are added in task order. The result is therefore the same for any number of workers
and any joblib back end.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import delayed

from hgmfam._checks import check_count, check_jobs, check_seed
from hgmfam._parallel import run_tasks
from hgmfam._typing import Array, Seed
from hgmfam.inference.estimators import batch_size
from hgmfam.inference.omnibus import CLASSICAL_TESTS
from hgmfam.inputs.value_checks import refuse_unusable
from hgmfam.normality.runs import Method
from hgmfam.simulation.alternatives import Sampler, resolve

# The paper counts an estimate this close to 3/2 as on the boundary.
BOUNDARY = 1.5001
_BATCHES_PER_TASK = 8
_RATES = ["alternative", "test", "nobs", "alpha", "rejection_rate", "mcse", "boundary_rate"]
_MEANS = ["mean_c", "mean_c_mcse", "mean_statistic", "mean_statistic_mcse"]
#: A function of an alternative's label and a batch of its samples.
OfBatch = Callable[[str, Array], Array]


class Rule(NamedTuple):
    """A rejection rule. It uses the p-value, unless `critical` has values by sample size."""

    label: str
    test: str
    calibration: str = "asymptotic"
    critical: Mapping[int, Sequence[float]] | None = None


class Run(NamedTuple):
    """The number of samples for each alternative and size, their seed, and the workers."""

    replications: int
    entropy: int
    n_jobs: int
    progress: bool | None

    @classmethod
    def checked(cls, replications: int, seed: Seed, n_jobs: int, progress: bool | None) -> Run:
        """Check a user's arguments. Passing the `entropy` as `seed` reproduces the study."""
        count, generator = check_count("replications", replications), check_seed(seed)
        entropy = seed if isinstance(seed, int | np.integer) else generator.integers(2**53)
        return cls(count, int(entropy), check_jobs(n_jobs), progress)


def batches(label: str, sampler: Sampler, nobs: int, run: Run, task: int) -> Iterator[Array]:
    """Yield the samples of one task, in batches. Each row of a batch is one sample, sorted."""
    seed = np.random.SeedSequence(run.entropy, spawn_key=(zlib.crc32(label.encode()), nobs, task))
    generator, size = np.random.default_rng(seed), batch_size(nobs)
    for start in range(0, run.replications, size)[task * _BATCHES_PER_TASK :][:_BATCHES_PER_TASK]:
        samples = sampler(generator, (min(size, run.replications - start), nobs))
        samples.sort(axis=1)
        yield samples


def _map_batches(
    function: OfBatch, samplers: Mapping[str, Sampler], sizes: Sequence[int], run: Run, title: str
) -> Iterator[tuple[str, int, list[Array]]]:
    """For each task, yield its alternative, its sample size and `function` of each batch."""
    counts = {n: math.ceil(run.replications / (_BATCHES_PER_TASK * batch_size(n))) for n in sizes}
    tasks = (
        delayed(_task)(function, label, sampler, nobs, run, task)
        for (label, sampler), nobs in itertools.product(samplers.items(), sizes)
        for task in range(counts[nobs])
    )
    return run_tasks(tasks, len(samplers) * sum(counts.values()), run.n_jobs, run.progress, title)


def _task(function: OfBatch, label: str, sampler: Sampler, nobs: int, run: Run, task: int) -> tuple:
    return label, nobs, [function(label, rows) for rows in batches(label, sampler, nobs, run, task)]


def null_statistics(label: str, statistics: OfBatch, sizes: Sequence[int], run: Run) -> dict:
    """
    For each sample size, `statistics` of normal samples. The last axis indexes the samples.

    Each `label` gives different samples.
    """
    normal = resolve({label: "normal"})
    parts: dict[int, list[Array]] = {nobs: [] for nobs in sizes}
    for _, nobs, part in _map_batches(statistics, normal, sizes, run, label.capitalize()):
        parts[nobs] += part
    return {nobs: np.concatenate(found, axis=-1) for nobs, found in parts.items()}


def oriented_statistic(test: str, statistic: Array) -> Array:
    """Change the sign of a statistic if necessary, so that large values reject."""
    return -statistic if test == "sw" else statistic


def _totals(rules: Sequence[Rule], alphas: Array, label: str, ordered: Array) -> Array:
    """
    The totals for one batch, with a row for each rule.

    The columns are the number of estimates on the boundary, the sum and the sum of squares of
    c - 3/2, the same two sums for the statistic, and the number of rejections at each level.
    """
    tests, nobs = dict.fromkeys(rule.test for rule in rules), ordered.shape[1]
    names = [f"A sample from {label!r}"] * len(ordered)
    if np.isnan(ordered[:, -1]).any():
        raise ValueError(f"{names[0]} contains NaN. Make the alternative return numbers.")
    refuse_unusable(ordered, names, tests)
    fits = {test: Method(test).estimate(ordered) for test in tests if test not in CLASSICAL_TESTS}
    totals = np.full((len(rules), 5 + alphas.size), np.nan)
    for total, (_, test, calibration, critical) in zip(totals, rules, strict=True):
        if test in CLASSICAL_TESTS:
            statistic, pvalue = CLASSICAL_TESTS[test](ordered)
        else:
            statistic, b = fits[test].statistic, fits[test].c - 1.5
            pvalue = Method(test).null(nobs, calibration).pvalue(statistic)
            # The wider family has no c. It is on the boundary when its statistic is zero.
            on_boundary = np.where(np.isnan(b), statistic == 0, b <= BOUNDARY - 1.5)
            total[:3] = on_boundary.sum(), b.sum(), np.sum(b * b)
        total[3:5] = statistic.sum(), np.sum(statistic * statistic)
        if critical is None:
            total[5:] = (pvalue[:, None] <= alphas).sum(axis=0)
        else:
            total[5:] = (oriented_statistic(test, statistic)[:, None] > critical[nobs]).sum(axis=0)
    return totals


def simulate(
    samplers: dict[str, Sampler], sizes: Sequence[int], rules: list[Rule], alphas: Array, run: Run
) -> pd.DataFrame:
    """Run a study and return one row for each alternative, test, sample size and level."""
    for rule in rules:
        # Raise before simulating if a level is too small for the table of null quantiles.
        if rule.calibration == "finite":
            Method(rule.test).null(sizes[0], "finite").critical_value(alphas.min())
    totals: dict[tuple[str, int], Any] = defaultdict(float)
    count = partial(_totals, rules, alphas)
    for label, nobs, parts in _map_batches(count, samplers, sizes, run, "Simulating"):
        totals[label, nobs] += sum(parts)

    def mcse(mean: float, mean_square: float) -> float:
        return float(np.sqrt(np.maximum(mean_square - mean * mean, 0) / run.replications))

    rows = []
    for label, (position, rule), nobs in itertools.product(samplers, enumerate(rules), sizes):
        boundary, b, b2, mean, square, *rates = totals[label, nobs][position] / run.replications
        means = 1.5 + b, mcse(b, b2), mean, mcse(mean, square)
        for alpha, rate in zip(alphas, rates, strict=True):
            rows.append([label, rule.label, nobs, alpha, rate, mcse(rate, rate), boundary, *means])
    return pd.DataFrame(rows, columns=_RATES + _MEANS)
