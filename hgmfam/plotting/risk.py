"""Plots of a volatility model: its path, its VaR, its news impact and its residuals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hgmfam._typing import Array, Data
from hgmfam.plotting.canvas import DATA_COLOUR, finish, line_style, literal, panels, time_axis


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


def plot_volatility(volatility: Data, *, ax: Axes | None = None) -> Figure:
    """
    Plot the conditional volatility over time.

    Parameters
    ----------
    volatility : Series or array_like
        The conditional scale.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import plotting
    >>> figure = plotting.plot_volatility([1.0, 1.4, 1.2, 1.1])
    """
    figure, (ax,) = panels(ax, 1, 1)
    series = pd.Series(volatility)
    colour = line_style(0)["color"]
    ax.plot(time_axis(ax, series.index), series.to_numpy(), color=colour, linewidth=0.9)
    ax.set_ylim(bottom=0)
    finish(ax, "Conditional volatility", "", "scale", None)
    return figure


def plot_exceptions(
    returns: Data, var: Data, *, ax: Axes | None = None, label: str = "VaR"
) -> Figure:
    """
    Plot returns and their VaR, and mark the days on which the loss exceeded it.

    Parameters
    ----------
    returns, var : Series or array_like
        Returns, and the VaR for the same days as positive losses.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.
    label : str
        The VaR's name in the legend.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import plotting
    >>> figure = plotting.plot_exceptions([0.4, -2.6, 1.0], [2.0, 2.0, 2.4])
    """
    figure, (ax,) = panels(ax, 1, 1)
    days = pd.DataFrame({"returns": returns, "var": var}).dropna()
    times, (values, limit) = time_axis(ax, days.index), days.to_numpy().T
    exceeded = -values > limit
    ax.plot(times, values, color=DATA_COLOUR, linewidth=0.5, label="Returns")
    ax.plot(times, -limit, color=line_style(0)["color"], linewidth=0.9, label=literal(label))
    colour = line_style(1)["color"]
    ax.plot(
        times[exceeded], values[exceeded], ".", color=colour, label=f"Exceptions ({exceeded.sum()})"
    )
    finish(ax, "Returns and Value-at-Risk", "", "return", "upper left")
    return figure
