"""The paper's seven figures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hgmfam import plotting
from hgmfam.distribution.family import hgm
from hgmfam.models.comparison import DistributionComparison
from hgmfam.plotting.canvas import finish, line_style, off_screen


def family() -> Figure:
    """Plot the family's densities, and its survival functions on log axes."""
    figure, (density, survival) = plotting.panels(off_screen(2), 1, 2)
    centre, tail = np.linspace(-6, 6, 400), np.geomspace(0.5, 50, 400)
    for position, c in enumerate((1.5, 1.6, 2.0, 3.0)):
        style: dict[str, Any] = {"label": f"c = {c:g}", **line_style(position)}
        density.plot(centre, hgm.pdf(centre, c), **style)
        survival.loglog(tail, hgm.sf(tail, c), **style)
    survival.set_ylim(1e-6, 1)
    finish(density, "Densities", "z", "density")
    finish(survival, "Survival functions", "z", "probability above z")
    return figure


def power_curves(cells: pd.DataFrame) -> Figure:
    """Plot the robust test's power against both groups of alternatives."""
    figure, axes = plotting.panels(off_screen(2), 1, 2)
    for ax, group, name in zip(axes, ("hgm", "standard"), ("HGM", "standard"), strict=True):
        chosen = cells[(cells["table"] == f"power_{group}") & cells["row"].str.endswith(" robust")]
        rates = chosen.pivot(index="column", columns="row", values="ours")
        rates = rates.rename(index=lambda n: int(n[2:]), columns=lambda row: row.split()[0])
        title = f"Robust test: {name} alternatives"
        plotting.plot_rejection_rates(rates, 0.05, ax=ax, title=title)
    return figure


def fitted(
    name: str, series: pd.Series, comparison: DistributionComparison
) -> Iterator[tuple[str, Figure]]:
    """Plot the densities and tails of the paper's four models for the standardised series."""
    loc, scale, _ = comparison.params.loc["HGM robust"]
    fits = {
        model: fit.dist(*fit.args, (fit.kwds["loc"] - loc) / scale, fit.kwds["scale"] / scale)
        for model, fit in comparison.distributions.items()
        if model != "HGM likelihood"
    }
    data, label = (series - loc) / scale, f"{name}, standardised by the median and IQR"
    yield f"{name}_density", plotting.plot_density(data, fits, ax=off_screen(1)[0], label=label)
    yield f"{name}_survival", plotting.plot_tail(data, fits, ax=off_screen(1)[0])


def volatility(conditional: pd.Series) -> Figure:
    """Plot the conditional volatility."""
    return plotting.plot_volatility(conditional, ax=off_screen(1)[0])
