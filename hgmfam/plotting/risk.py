"""The news impact curve of a volatility model, and the autocorrelations of its residuals."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hgmfam._typing import Array
from hgmfam.plotting.canvas import finish, line_style, panels


def plot_news_impact(shocks: Array, volatility: Array, *, ax: Axes | None = None) -> Figure:
    """Plot the volatility two days ahead against the shock one day ahead."""
    figure, (ax,) = panels(ax, 1, 1)
    ax.plot(shocks, volatility, color=line_style(0)["color"])
    ax.set_ylim(0, 1.1 * volatility.max())
    finish(ax, "News impact", "next residual", "volatility after it", None)
    return figure


def plot_autocorrelations(values: Array, nobs: int, title: str, *, ax: Axes) -> None:
    """Plot autocorrelations from lag 1, and mark those outside the band of independent data."""
    lags, limit = np.arange(1, values.size + 1), 1.96 / np.sqrt(nobs)
    ax.axhspan(-limit, limit, color="0.9", label="95% band for independent values")
    colours = [line_style(int(abs(value) > limit))["color"] for value in values]
    ax.bar(lags, values, 0.5, color=colours)
    ax.set_ylim(np.array([-1, 1]) * 1.4 * max(limit, np.abs(values).max()))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    finish(ax, title, "lag", "autocorrelation", "upper right")
