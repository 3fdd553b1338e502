"""The result of a replication, and its tables of published values beside ours."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgmfam.findings import Finding
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Replication(Result):
    """
    The paper's published values and ours, as returned by `replicate`.

    Examples
    --------
    >>> from hgmfam import Replication
    >>> list(Replication.__dataclass_fields__)
    ['cells', 'folder', 'files', 'full', 'seed', 'notes', 'findings']
    """

    #: One row for each published value, with ``published``, ``ours``, their ``difference``, its
    #: Monte Carlo standard error ``mcse``, the ratio ``z`` of the two, and whether it ``agrees``.
    cells: pd.DataFrame
    #: The folder that holds the files.
    folder: Path
    #: The names of the files written.
    files: list[str]
    #: Whether the paper's replication counts were used.
    full: bool
    #: The seed of the simulations.
    seed: int
    #: The messages of `findings`.
    notes: list[str]
    #: What was skipped, and any warnings.
    findings: list[Finding] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Replication: {len(self.files)} files in {self.folder}; see summary()>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The rows of `cells`, split by the name of the paper's table."""
        shown = ["row", "column", "published", "ours", "difference", "mcse", "z", "agrees"]
        columns = {"exact_profile": [*shown, "joint"]}
        return {
            name: table[columns.get(name, shown)].reset_index(drop=True)
            for name, table in self.cells.groupby("table", sort=False)
        }

    def _summary(self) -> Summary:
        """Count the cells that agree in each table, and list those that do not."""
        counts = self.cells.groupby("table", sort=False)["agrees"].agg(cells="size", agree="sum")
        tables = [Table.from_frame(counts, "Tables")]
        if len(differing := self.cells[~self.cells["agrees"]]):
            tables.append(side_by_side(differing, "Cells that differ", name_table=True))
        rates = self.cells.loc[self.cells["kind"] == "rejection", "agrees"]
        verdict = (
            f"{rates.sum()} of {rates.size} simulated rejection rates ({rates.mean():.1%}) lie "
            "within three combined Monte Carlo standard errors of the published ones, plus "
            "rounding."
        )
        mode = "the paper's replication counts" if self.full else "quick mode"
        title = f"Replication of Lawford (2026): {mode}, seed {self.seed}"
        answer = [f"{len(self.files)} files are in {self.folder}."]
        return Summary(title, tables, verdict, self.findings or self.notes, answer=answer)

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "findings"}

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot our rejection rates against the published ones, on `ax` or a new figure."""
        from hgmfam.plotting.canvas import DATA_COLOUR, finish, line_style, panels

        figure, (ax,) = panels(ax, 1, 1)
        rates = self.cells[self.cells["kind"] == "rejection"]
        ax.plot([0, 1], [0, 1], color=DATA_COLOUR, linewidth=1)
        for position, (agrees, verb) in enumerate([(True, "Agree"), (False, "Differ")]):
            shown = rates[rates["agrees"] == agrees]
            label, colour = f"{verb} ({len(shown)})", line_style(position)["color"]
            ax.plot(shown["published"], shown["ours"], "+x"[position], color=colour, label=label)
        finish(ax, "Simulated rejection rates", "published", "ours", "upper left")
        return figure


def side_by_side(cells: pd.DataFrame, title: str, name_table: bool = False) -> Table:
    """Tabulate the published values beside ours, which are shown with one more digit."""
    joint = not name_table and cells["joint"].notna().any()
    labels = ["table", "row", "column"] if name_table else ["row", "column"]
    rows = []
    for cell in cells.itertuples():
        digits = len(cell.printed.split(".")[1]) + 1
        row = [*(getattr(cell, label) for label in labels), cell.printed, f"{cell.ours:.{digits}f}"]
        row.append("" if pd.isna(cell.z) else f"{cell.z:.1f}")
        rows.append([*row, f"{cell.joint:.{digits}f}"] if joint else row)
    header = [*labels, "published", "ours", "z", *(["our joint test"] if joint else [])]
    return Table(rows, header, title, len(labels))
