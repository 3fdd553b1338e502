"""The plot that compares models by an information criterion."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgmfam.plotting.canvas import finish, line_style, panels

_MARKERS = "osD^vPX"


def plot_criteria(differences: pd.DataFrame, criterion: str, ax: Axes | None = None) -> Figure:
    """Plot differences from the lowest criterion, with a line for each row and a mark by column."""
    figure, (ax,) = panels(ax, 1, 1)
    rows, count = -np.arange(len(differences)), differences.shape[1]
    for place, (name, values) in enumerate(differences.items()):
        style = {"color": line_style(place)["color"], "marker": _MARKERS[place % len(_MARKERS)]}
        ax.scatter(values, rows + 0.5 * ((count - 1) / 2 - place) / count, label=name, **style)
    ax.set_yticks(rows, differences.index)
    ax.set_yticks(rows[1:] + 0.5, minor=True)
    ax.grid(axis="y", which="minor", color="0.9")
    ax.set_xscale("symlog", linthresh=10)
    ax.set_xlim(-1, max(10, 1.5 * differences.max().max()))
    ax.xaxis.set_major_formatter("{x:g}")
    finish(ax, f"Models by {criterion}", f"{criterion} above the best (lower is better)", "", None)
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
