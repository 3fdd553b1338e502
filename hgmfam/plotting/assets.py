"""Plots that compare many assets."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgmfam.plotting.canvas import finish, line_style, panels, short_label

_MAX_BARS, _MAX_LABELS = 20, 50


def plot_largest_risks(
    var: pd.Series, es: pd.Series, level: str, period: str, ax: Axes | None = None
) -> Figure:
    """Draw bars of the VaR and ES at `level` for the assets with the largest VaR."""
    figure, (ax,) = panels(ax, 1, 1)
    known = var.dropna()
    shown = known.nlargest(_MAX_BARS)[::-1]
    rows = np.arange(shown.size)
    ax.barh(rows, es[shown.index], color=line_style(5)["color"], label="ES")
    ax.barh(rows, shown, color=line_style(0)["color"], label="VaR")
    ax.set_yticks(rows, [short_label(asset) for asset in shown.index], fontsize="small")
    which = f": the largest {shown.size} of {known.size}" if shown.size < known.size else ""
    finish(ax, f"{level} risk{which}", f"Loss in the next {period}", "", "lower right")
    return figure


def plot_contributions(
    parts: pd.DataFrame, level: str, period: str, ax: Axes | None = None
) -> Figure:
    """Draw bars of each holding's part of a portfolio's VaR and ES, from the top row down."""
    figure, (ax,) = panels(ax, 1, 1)
    rows = -np.arange(len(parts))
    ax.barh(rows + 0.2, parts["var"], 0.4, color=line_style(0)["color"], label="VaR")
    if parts["es"].notna().any():
        ax.barh(rows - 0.2, parts["es"], 0.4, color=line_style(5)["color"], label="ES")
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(rows, [short_label(name) for name in parts.index], fontsize="small")
    finish(ax, f"{level} risk by holding", f"Loss in the next {period}", "")
    return figure


def plot_shapes(nu: pd.Series, skew: pd.Series, ax: Axes | None = None) -> Figure:
    """Plot each asset's skew against its tail index."""
    figure, (ax,) = panels(ax, 1, 1)
    points = pd.DataFrame({"nu": nu, "skew": skew}).dropna()
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.scatter(points["nu"], points["skew"], s=12, color=line_style(0)["color"])
    if len(points) <= _MAX_LABELS:
        for asset, *point in points.itertuples():
            label = short_label(asset)
            ax.annotate(label, point, (2, 2), textcoords="offset points", fontsize="x-small")
    finish(ax, "Shape of the innovations", "Tail index (lower is heavier)", "Skew", None)
    return figure
