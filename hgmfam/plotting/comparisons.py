"""Plots that compare many assets, models or tests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgmfam.plotting.canvas import BLUE, GREY, finish, line_style, literal, panel, short_label

_MAX_BARS, _MAX_POINT_LABELS, _MAX_ROW_LABELS = 20, 50, 30
_ES_COLOUR = line_style(5)["color"]
_MARKERS = "osD^vPX"
# Smaller p-values are drawn here, so that they do not squeeze the rest of the log scale.
_SMALLEST_DRAWN = 1e-16


def plot_largest_risks(var: pd.Series, es: pd.Series, level: str, period: str, ax: Axes) -> Figure:
    """Draw bars of the VaR and ES at `level` for the assets with the largest VaR."""
    known = var.dropna()
    shown = known.nlargest(_MAX_BARS)[::-1]
    rows = np.arange(shown.size)
    ax.barh(rows, es[shown.index], color=_ES_COLOUR, label="ES")
    ax.barh(rows, shown, color=BLUE, label="VaR")
    ax.set_yticks(rows, [short_label(asset) for asset in shown.index], fontsize="small")
    which = f": the largest {shown.size} of {known.size}" if shown.size < known.size else ""
    return finish(ax, f"{level} risk{which}", f"Loss in the next {period}", "", "lower right")


def plot_contributions(parts: pd.DataFrame, level: str, period: str, ax: Axes) -> Figure:
    """Draw bars of each holding's part of a portfolio's VaR and ES, from the top row down."""
    rows = -np.arange(len(parts))
    ax.barh(rows + 0.2, parts["var"], 0.4, color=BLUE, label="VaR")
    if parts["es"].notna().any():
        ax.barh(rows - 0.2, parts["es"], 0.4, color=_ES_COLOUR, label="ES")
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(rows, [short_label(name) for name in parts.index], fontsize="small")
    return finish(ax, f"{level} risk by holding", f"Loss in the next {period}", "")


def plot_shapes(nu: pd.Series, skew: pd.Series, ax: Axes) -> Figure:
    """Plot each asset's skew against its tail index."""
    points = pd.DataFrame({"nu": nu, "skew": skew}).dropna()
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.scatter(points["nu"], points["skew"], s=12, color=BLUE)
    if len(points) <= _MAX_POINT_LABELS:
        for asset, *point in points.itertuples():
            label = short_label(asset)
            ax.annotate(label, point, (2, 2), textcoords="offset points", fontsize="x-small")
    return finish(ax, "Shape of the innovations", "Tail index (lower is heavier)", "Skew", None)


def plot_criteria(differences: pd.DataFrame, criterion: str, ax: Axes | None = None) -> Figure:
    """Plot differences from the lowest criterion, with a line for each row and a mark by column."""
    ax = panel(ax)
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
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    label = f"{criterion} above the best (lower is better)"
    return finish(ax, f"Models by {criterion}", label, "", None)


def plot_pvalues(pvalues: pd.Series, title: str, ax: Axes | None = None) -> Figure:
    """Plot each series' p-value on a log scale, the smallest at the top, with a line at 5%."""
    ax = panel(ax)
    shown = pvalues.dropna().sort_values(ascending=False).clip(lower=_SMALLEST_DRAWN)
    rows = np.arange(shown.size)
    ax.axvline(0.05, color=GREY, linewidth=0.8, label="5% level")
    ax.plot(shown.to_numpy(), rows, "o", markersize=4, color=BLUE)
    ax.set(xscale="log", xlim=(0.5 * np.min(shown.to_numpy(), initial=0.01), 1.5), yticks=[])
    if shown.size <= _MAX_ROW_LABELS:
        ax.set_yticks(rows, list(map(short_label, shown.index)), fontsize="small")
    return finish(ax, title, "p-value", "")


def plot_rejection_rates(
    rates: pd.DataFrame, alpha: float, *, ax: Axes | None = None, title: str = "Power"
) -> Figure:
    """
    Plot each column of rejection rates against the sample size.

    Parameters
    ----------
    rates : DataFrame
        Rates indexed by sample size.
    alpha : float
        The nominal level, drawn as a line.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.
    title : str
        The title.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam import plotting
    >>> rates = pd.DataFrame({"lr": [0.35, 0.55]}, index=[50, 100])
    >>> figure = plotting.plot_rejection_rates(rates, 0.05)
    """
    ax = panel(ax)
    ax.axhline(alpha, color=GREY, linewidth=0.8)
    for position, (name, curve) in enumerate(rates.sort_index().items()):
        marker = "os^vDP*X"[position % 8]
        ax.plot(curve, marker=marker, markersize=4, label=literal(name), **line_style(position))
    ax.set_xscale("log")
    ax.set_xticks(rates.index, labels=map(str, rates.index))
    ax.set_xticks([], minor=True)
    ax.set_ylim(0, min(1.02, 1.25 * max(rates.to_numpy().max(), 1.6 * alpha)))
    return finish(ax, title, "sample size", "rejection rate")
