"""The results of a size or power study."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from hgmfam._typing import Panels
from hgmfam.findings import Finding, note
from hgmfam.inference.calibration import Calibration
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
