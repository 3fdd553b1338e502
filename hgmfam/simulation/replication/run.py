"""Replicate the paper, and write its tables and figures to a folder."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from hgmfam._files import write_whole
from hgmfam._typing import FilePath, Seed
from hgmfam.findings import collected, issue, note, option, warning
from hgmfam.models.comparison import compare_distributions
from hgmfam.simulation.monte_carlo import Run
from hgmfam.simulation.replication import simulated_tables
from hgmfam.simulation.replication.cells import compare, published
from hgmfam.simulation.replication.results import Replication, side_by_side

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
        latex = side_by_side(compared[compared["table"] == name], name).as_latex_tabular()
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
