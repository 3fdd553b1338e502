"""Monte Carlo studies of size and power."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from hgmfam._checks import check_choice, check_count, check_level, check_number
from hgmfam._typing import Array, Seed
from hgmfam.inference.calibration import CALIBRATIONS, Calibration
from hgmfam.inference.estimators import HGM_TESTS, LIKELIHOOD_RATIOS
from hgmfam.inference.omnibus import CLASSICAL_TESTS
from hgmfam.inputs.value_checks import FEWEST_VALUES
from hgmfam.simulation.alternatives import Alternatives, resolve
from hgmfam.simulation.monte_carlo import Rule, Run, null_statistics, oriented_statistic, simulate
from hgmfam.simulation.results import StudyResults

TestName: TypeAlias = Literal[
    "fixed", "moments", "robust", "joint", "lr", "genlr", "jb", "ad", "sw", "kurtosis"
]
TESTS = (*HGM_TESTS, *CLASSICAL_TESTS)


def size_study(
    nobs: int | Iterable[int],
    *,
    tests: TestName | Sequence[TestName] = ("fixed", "moments", "robust"),
    replications: int = 10_000,
    alpha: float | Sequence[float] = (0.10, 0.05, 0.01),
    calibration: Calibration = "asymptotic",
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> StudyResults:
    """
    Estimate the size of each test: how often it rejects standard normal samples.

    Parameters
    ----------
    nobs : int or sequence of int
        Sample sizes, each at least 10.
    tests : sequence of str
        Any of "fixed", "moments", "robust", "joint", "lr", "genlr" (`genhgm_lr_test`), "jb",
        "ad", "sw" and "kurtosis" (one-sided, against heavy tails). All use the same samples.
    replications : int
        The number of samples of each size.
    alpha : float or sequence of float
        Nominal levels.
    calibration : {"asymptotic", "finite"}
        Whether the minimum-distance tests use asymptotic or finite-sample critical values.
        "lr" and "genlr" always use finite-sample values.
    seed : int or Generator, optional
        The same seed gives the same result, for any `n_jobs` and any joblib back end.
    n_jobs : int
        The number of workers; -1 for all cores.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    StudyResults
        Rejection rates with their Monte Carlo standard errors.

    Examples
    --------
    >>> from hgmfam import size_study
    >>> study = size_study(25, tests="robust", alpha=0.05, seed=1)
    >>> bool(study.table["rejection_rate"].item() > 0.08)  # the asymptotic test over-rejects
    True
    """
    design: dict[str, Any] = {"tests": tests, "replications": replications, "alpha": alpha}
    workers: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "progress": progress}
    study = power_study("normal", nobs, **design, calibration=calibration, **workers)
    return replace(study, kind="size")


def power_study(
    alternatives: Alternatives,
    nobs: int | Iterable[int],
    *,
    tests: TestName | Sequence[TestName] = ("robust", "lr", "jb", "ad", "sw"),
    replications: int = 10_000,
    alpha: float | Sequence[float] = 0.05,
    calibration: Calibration = "asymptotic",
    size_adjusted: bool = False,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> StudyResults:
    """
    Estimate the power of each test: how often it rejects samples that are not normal.

    Parameters
    ----------
    alternatives : alternative, list of them, or dict from label to alternative
        Each is a value of c or a name such as "hgm(1.75)"; one of "t3", "t5", "t10" (or any
        other above 2), "laplace", "contaminated", "chi2_3" and "normal", all with mean 0 and
        variance 1; a frozen scipy distribution; or a function ``f(rng, nobs)`` that draws one
        sample with a numpy Generator.
    nobs, tests, replications, alpha, calibration
        As for `size_study`.
    size_adjusted : bool
        Adjust the critical values so that every test has its nominal size and powers can be
        compared. The HGM tests then use their finite-sample calibration. The other tests use
        critical values simulated from separate normal samples.
    seed, n_jobs, progress
        As for `size_study`.

    Returns
    -------
    StudyResults
        Rejection rates with their Monte Carlo standard errors.

    Examples
    --------
    >>> from hgmfam import power_study
    >>> study = power_study([2.0, "laplace"], 100, tests=["lr", "jb"], replications=500, seed=1)
    >>> bool((study.table["rejection_rate"] > 0.7).all())
    True
    """
    sizes = _checked_list("nobs", nobs, lambda n: check_count("nobs", n, FEWEST_VALUES))
    names = _checked_list("tests", tests, lambda test: check_choice("tests", test, TESTS))
    alphas = np.array(_checked_list("alpha", alpha, check_level))
    check_choice("calibration", calibration, CALIBRATIONS)
    samplers, run = resolve(alternatives), Run.checked(replications, seed, n_jobs, progress)

    adjusted, calibration = bool(size_adjusted), "finite" if size_adjusted else calibration
    classical = [test for test in names if test in CLASSICAL_TESTS]
    critical: dict[str, dict[int, Any]] = {}
    if adjusted and classical:
        draws = min(max(10 * run.replications, 10_000), 100_000)
        check_number("With size adjustment, alpha", float(alphas.min()), 20 / draws, ends="[)")
        statistics = partial(_classical_statistics, classical)
        null_run = run._replace(replications=draws)
        null = null_statistics("size adjustment", statistics, sizes, null_run)
        for i, test in enumerate(classical):
            critical[test] = {nobs: np.quantile(null[nobs][i], 1 - alphas) for nobs in sizes}
    kinds = dict.fromkeys(classical, "asymptotic") | dict.fromkeys(LIKELIHOOD_RATIOS, "finite")
    rules = [Rule(test, test, kinds.get(test, calibration), critical.get(test)) for test in names]
    table = simulate(samplers, sizes, rules, alphas, run)
    return StudyResults(table, "power", run.replications, run.entropy, calibration, adjusted)


def _checked_list(name: str, value: object, check: Callable[[Any], Any]) -> list[Any]:
    given = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    items = list(dict.fromkeys(map(check, given)))
    if not items:
        raise ValueError(f"{name} must hold at least one value; got {value!r}.")
    return items


def _classical_statistics(tests: list[str], _label: str, ordered: Array) -> Array:
    return np.array([oriented_statistic(test, CLASSICAL_TESTS[test](ordered)[0]) for test in tests])
