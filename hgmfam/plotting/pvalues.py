"""Plots of a test on many samples: its p-values, and its rejection rates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgmfam.plotting.canvas import DATA_COLOUR, finish, line_style, literal, panels, short_label

_MAX_LABELS = 30
# Smaller p-values are drawn here, so that they do not squeeze the rest of the log scale.
_SMALLEST_DRAWN = 1e-16


def plot_pvalues(pvalues: pd.Series, title: str, ax: Axes | None = None) -> Figure:
    """Plot each series' p-value on a log scale, the smallest at the top, with a line at 5%."""
    figure, (ax,) = panels(ax, 1, 1)
    shown = pvalues.dropna().sort_values(ascending=False).clip(lower=_SMALLEST_DRAWN)
    rows = np.arange(shown.size)
    ax.axvline(0.05, color=DATA_COLOUR, linewidth=0.8, label="5% level")
    ax.plot(shown.to_numpy(), rows, "o", markersize=4, color=line_style(0)["color"])
    ax.set(xscale="log", xlim=(0.5 * np.min(shown.to_numpy(), initial=0.01), 1.5), yticks=[])
    if shown.size <= _MAX_LABELS:
        ax.set_yticks(rows, list(map(short_label, shown.index)), fontsize="small")
    finish(ax, title, "p-value", "")
    return figure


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
    figure, (ax,) = panels(ax, 1, 1)
    ax.axhline(alpha, color=DATA_COLOUR, linewidth=0.8)
    for position, (name, curve) in enumerate(rates.sort_index().items()):
        marker = "os^vDP*X"[position % 8]
        ax.plot(curve, marker=marker, markersize=4, label=literal(name), **line_style(position))
    ax.set_xscale("log")
    ax.set_xticks(rates.index, labels=map(str, rates.index))
    ax.set_xticks([], minor=True)
    ax.set_ylim(0, min(1.02, 1.25 * max(rates.to_numpy().max(), 1.6 * alpha)))
    finish(ax, title, "sample size", "rejection rate")
    return figure
