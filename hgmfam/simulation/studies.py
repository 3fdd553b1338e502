"""Monte Carlo studies of size and power, and their results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice, check_count, check_level, check_number
from hgmfam._typing import Array, Panels, Seed
from hgmfam.findings import Finding, note
from hgmfam.inference.calibration import CALIBRATIONS, Calibration
from hgmfam.inference.estimators import HGM_TESTS, LIKELIHOOD_RATIOS
from hgmfam.inference.omnibus import CLASSICAL_TESTS
from hgmfam.inputs.value_checks import FEWEST_VALUES
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, number, percent
from hgmfam.simulation.alternatives import Alternatives, resolve
from hgmfam.simulation.monte_carlo import Rule, Run, null_statistics, oriented_statistic, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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


@dataclass(eq=False, repr=False)
class StudyResults(Result):
    """
    The rejection rates found by `size_study` or `power_study`.

    Examples
    --------
    >>> from hgmfam import size_study
    >>> list(size_study(50, replications=100, seed=0).table.columns[:6])
    ['alternative', 'test', 'nobs', 'alpha', 'rejection_rate', 'mcse']
    """

    #: One row for each alternative, test, sample size and level. It holds the ``rejection_rate``
    #: with its Monte Carlo standard error ``mcse``, the ``boundary_rate`` (the share of estimates
    #: of c within 0.0001 of 1.5), ``mean_c`` and ``mean_statistic``. The test "genlr" has no c,
    #: and counts as on the boundary when its statistic is 0.
    table: pd.DataFrame
    #: "size" or "power".
    kind: Literal["size", "power"]
    #: The number of simulated samples for each row.
    replications: int
    #: The seed that reproduces the study. One is drawn if none was given.
    seed: int
    #: The calibration of the minimum-distance tests.
    calibration: Calibration
    #: Whether the critical values were adjusted so that every test has its nominal size.
    size_adjusted: bool

    def __repr__(self) -> str:
        return f"<StudyResults: {self.kind}, {len(self.table)} rows; see table or summary()>"

    @property
    def findings(self) -> list[Finding]:
        """The precision of the rates, and which critical values they rest on."""
        precision = (
            f"{self.replications} replications, seed {self.seed}; Monte Carlo standard errors "
            f"of the rates are at most {self.table['mcse'].max():.4f}."
        )
        if self.size_adjusted:
            size = "The critical values are adjusted so that every test has its nominal size."
        elif self.calibration == "finite":
            size = "The HGM tests use finite-sample p-values, and the others their usual ones."
        else:
            size = (
                "Only lr and genlr use finite-sample p-values. The true size of the other tests "
                "may differ from the nominal level."
            )
        return [note("study_precision", precision), note("study_critical_values", size)]

    def _summary(self) -> Summary:
        levels, level, answer = self.table["alpha"].unique(), self._main_level(), []
        tables = [self._size_table()] if self.kind == "size" else map(self._power_table, levels)
        for test, rates in self._at(level).groupby("test", sort=False)["rejection_rate"]:
            span = " to ".join(f"{rate:.1%}" for rate in sorted({rates.min(), rates.max()}))
            answer.append(f"At {percent(level)}, {test} rejects {span} of samples.")
        title = f"{self.kind.capitalize()} study: rejection rates"
        return Summary(title, tables, notes=self.findings, answer=answer)

    def _fields(self) -> dict[str, Any]:
        return vars(self)

    def _main_level(self) -> float:
        return min(self.table["alpha"].unique().tolist(), key=lambda level: abs(level - 0.05))

    def _at(self, alpha: float) -> pd.DataFrame:
        return self.table[self.table["alpha"] == alpha]

    def _size_table(self) -> Table:
        rows = []
        for (test, nobs), cell in self.table.groupby(["test", "nobs"], sort=False):
            extras = cell.iloc[0][["boundary_rate", "mean_c", "mean_statistic"]]
            rates = (f"{rate:.4f}" for rate in cell["rejection_rate"])
            rows.append([test, nobs, *rates, *map(number, extras)])
        levels = map(percent, self.table["alpha"].unique())
        header = ["test", "n", *levels, "boundary", "mean c", "mean stat"]
        return Table(rows, header, "Normal samples")

    def _power_table(self, alpha: float) -> Table:
        curves = self._at(alpha).groupby(["alternative", "test"], sort=False)
        rows = ([*key, *map("{:.3f}".format, rates)] for key, rates in curves["rejection_rate"])
        header = ["alternative", "test", *(f"n={nobs}" for nobs in self.table["nobs"].unique())]
        return Table(rows, header, f"At the {percent(alpha)} level", labels=2)

    def to_latex(self) -> str:
        """The summary as LaTeX, for a document that loads booktabs."""
        return self.summary().as_latex()

    def plot(self, axes: Axes | Panels | None = None, alpha: float | None = None) -> Figure:
        """
        Plot the rejection rates against the sample size, with one panel for each alternative.

        Parameters
        ----------
        axes : Axes or sequence of Axes, optional
            One for each alternative; by default a new figure.
        alpha : float, optional
            The level to show. The default is the level of the study that is nearest to 5%.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        from hgmfam import plotting

        levels = self.table["alpha"].unique().tolist()
        alpha = self._main_level() if alpha is None else alpha
        if alpha not in levels:
            raise ValueError(f"alpha must be one of the study's levels {levels}; got {alpha!r}.")
        groups = self._at(alpha).groupby("alternative", sort=False)
        columns = len(groups) if axes is not None else min(len(groups), 3)
        figure, panels = plotting.panels(axes, math.ceil(len(groups) / columns), columns)
        for (label, cell), ax in zip(groups, panels, strict=False):
            rates = cell.pivot(index="nobs", columns="test", values="rejection_rate")
            title = f"{self.kind.capitalize()} at {percent(alpha)}: {label}"
            plotting.plot_rejection_rates(rates[cell["test"].unique()], alpha, ax=ax, title=title)
        for ax in panels[len(groups) :]:
            ax.remove()
        return figure
