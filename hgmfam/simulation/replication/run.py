"""Replicate the paper, and write its tables and figures to a folder beside the published values."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgmfam._files import write_whole
from hgmfam._typing import FilePath, Seed
from hgmfam.findings import Finding, collected, issue, note, option, warning
from hgmfam.models.comparison import compare_distributions
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table
from hgmfam.simulation.monte_carlo import Run
from hgmfam.simulation.replication import simulated_tables
from hgmfam.simulation.replication.cells import compare, published

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FITTED = ["returns_density", "returns_survival", "residuals_density", "residuals_survival"]
_FIGURES = ["family", "power_curves", "volatility", *_FITTED]


def replicate(
    folder: FilePath,
    *,
    full: bool = False,
    sp500: FilePath | None = None,
    overwrite: bool = False,
    seed: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Replication:
    """
    Regenerate the paper's 25 numerical tables and 7 figures.

    Parameters
    ----------
    folder : str or path
        Where to write each table as CSV and LaTeX, each figure as PNG, and ``summary.txt``.
    full : bool
        Use the paper's replication counts, rather than the quick mode's.
    sp500 : str or path, optional
        Your download of FRED's series SP500, covering 2021-06-01 to 2026-06-01. Without it the
        13 empirical tables and 5 figures are skipped.
    overwrite : bool
        Replace the files of an earlier run.
    seed, n_jobs, progress
        As for `size_study`.

    Returns
    -------
    Replication
        Each published value beside ours.

    Examples
    --------
    >>> from hgmfam import replicate
    >>> def check_the_paper():  # takes a minute
    ...     result = replicate("replication", n_jobs=-1)
    ...     print(result.summary())
    """
    # Imported here because they load arch and matplotlib, which the workers do not need.
    from hgmfam.plotting.canvas import as_png
    from hgmfam.simulation.replication import empirical_tables, figures

    counts = simulated_tables.PAPER if full else simulated_tables.QUICK
    run = Run.checked(counts.size, seed, n_jobs, progress)
    returns = None if sp500 is None else empirical_tables.papers_returns(sp500)
    target = _prepare_folder(folder, overwrite, sp500)

    cells, joint = simulated_tables.profile_cells(run._replace(replications=counts.profile))
    cells += simulated_tables.exact_cells()
    cells += simulated_tables.size_cells(run)
    cells += simulated_tables.power_cells(run._replace(replications=counts.power))
    pictures = {"family": figures.family()}
    with collected() as findings:
        if returns is None:
            skipped = "The 13 empirical tables and 5 figures were skipped."
            issue(note("paper_data_missing", f"{skipped} {empirical_tables.how_to_get()}"))
        else:
            garch = empirical_tables.papers_garch(returns)
            if garch.convergence_flag:
                message = "The GARCH fit did not converge; the tables of residuals may be wrong."
                issue(warning("paper_garch_not_converged", message))
            cells += empirical_tables.garch_cells(garch)
            pictures["volatility"] = figures.volatility(garch.conditional_volatility)
            for name, series in (("returns", returns), ("residuals", garch.std_resid)):
                comparison = compare_distributions(series)
                cells += empirical_tables.series_cells(name, series, comparison)
                pictures.update(figures.fitted(name, series, comparison))
    joint_test = pd.DataFrame(joint).rename(columns={"ours": "joint"})
    compared = compare(cells).merge(joint_test[["table", "row", "column", "joint"]], how="left")
    pictures["power_curves"] = figures.power_curves(compared)

    notes = [finding.message for finding in findings]
    result = Replication(compared, target, [], bool(full), run.entropy, notes, findings)
    contents: dict[str, str | bytes] = {"summary.txt": f"{result.summary()}\n"}
    for name, table in result.tables.items():
        contents[f"{name}.csv"] = table.to_csv(index=False, float_format="%.10g")
        latex = _side_by_side(compared[compared["table"] == name], name).as_latex_tabular()
        contents[f"{name}.tex"] = latex + "\n"
    contents |= {f"{name}.png": as_png(figure) for name, figure in pictures.items()}
    for name, content in contents.items():
        write_whole(target / name, content)
    result.files = sorted(contents)
    return result


def _prepare_folder(folder: FilePath, overwrite: bool, source: FilePath | None) -> Path:
    """Check, before the simulations, that the files can be written without losing any data."""
    target = Path(folder).expanduser()
    tables = published()["table"].unique()
    names = [f"{table}.{kind}" for table in tables for kind in ("csv", "tex")]
    names += ["summary.txt", *(f"{figure}.png" for figure in _FIGURES)]
    existing = [target / name for name in names if (target / name).exists()]
    if existing and not overwrite:
        raise FileExistsError(
            f"{existing[0]} exists. Choose another folder, or pass {option('overwrite')}."
        )
    if source is not None and any(path.samefile(Path(source).expanduser()) for path in existing):
        raise FileExistsError(f"A table would replace the input {source}. Choose another folder.")
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{target} is a file; give the name of a folder.")
    target.mkdir(parents=True, exist_ok=True)
    if not os.access(target, os.W_OK):
        raise PermissionError(f"{target} cannot be written to. Choose another folder.")
    return target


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
            tables.append(_side_by_side(differing, "Cells that differ", name_table=True))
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
        from hgmfam.plotting.canvas import GREY, finish, line_style, panel

        ax = panel(ax)
        rates = self.cells[self.cells["kind"] == "rejection"]
        ax.plot([0, 1], [0, 1], color=GREY, linewidth=1)
        for position, (agrees, verb) in enumerate([(True, "Agree"), (False, "Differ")]):
            shown = rates[rates["agrees"] == agrees]
            label, colour = f"{verb} ({len(shown)})", line_style(position)["color"]
            ax.plot(shown["published"], shown["ours"], "+x"[position], color=colour, label=label)
        return finish(ax, "Simulated rejection rates", "published", "ours", "upper left")


def _side_by_side(cells: pd.DataFrame, title: str, name_table: bool = False) -> Table:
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
