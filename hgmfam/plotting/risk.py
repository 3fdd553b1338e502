"""Plots of a volatility model and of its forecasts: their path, exceptions and losses."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from hgmfam._checks import check_level
from hgmfam._typing import Array, Data
from hgmfam.plotting.canvas import BLUE, GREY, RED, finish, line_style, literal, panel, time_axis

_BAND: dict[str, Any] = {"color": GREY, "alpha": 0.25, "linewidth": 0}
_BINS = 20


def plot_news_impact(shocks: Array, volatility: Array, *, ax: Axes) -> None:
    """Plot the volatility two days ahead against the shock one day ahead."""
    ax.plot(shocks, volatility, color=BLUE)
    ax.set_ylim(0, 1.1 * volatility.max())
    finish(ax, "News impact", "next residual", "volatility after it", None)


def plot_autocorrelations(values: Array, nobs: int, title: str, *, ax: Axes) -> None:
    """Plot autocorrelations from lag 1, and mark those outside the band of independent data."""
    lags, limit = np.arange(1, values.size + 1), 1.96 / np.sqrt(nobs)
    ax.axhspan(-limit, limit, color="0.9", label="95% band for independent values")
    ax.bar(lags, values, 0.5, color=[RED if abs(value) > limit else BLUE for value in values])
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
    ax = panel(ax)
    series = pd.Series(volatility)
    ax.plot(time_axis(ax, series.index), series.to_numpy(), color=BLUE, linewidth=0.9)
    ax.set_ylim(bottom=0)
    return finish(ax, "Conditional volatility", "", "scale", None)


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
    ax = panel(ax)
    days = pd.DataFrame({"returns": returns, "var": var}).dropna()
    times, (values, limit) = time_axis(ax, days.index), days.to_numpy().T
    beyond = -values > limit
    ax.plot(times, values, color=GREY, linewidth=0.5, label="Returns")
    ax.plot(times, -limit, color=BLUE, linewidth=0.9, label=literal(label))
    ax.plot(times[beyond], values[beyond], ".", color=RED, label=f"Exceptions ({beyond.sum()})")
    return finish(ax, "Returns and Value-at-Risk", "", "return", "upper left")


def plot_exception_count(hits: Data, p: float, *, ax: Axes | None = None) -> Figure:
    """
    Plot the running count of exceptions, with a pointwise 95% band for a true VaR.

    Parameters
    ----------
    hits : Series or array_like of bool
        Whether each day was an exception.
    p : float
        The tail probability of the VaR.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam.plotting import plot_exception_count
    >>> figure = plot_exception_count([False, True, False, False], 0.05)
    """
    p, counts = check_level(p, "p"), pd.Series(hits).cumsum()
    ax = panel(ax)
    times, days = time_axis(ax, counts.index), np.arange(1, counts.size + 1)
    ax.plot(times, counts, color=RED, drawstyle="steps-post", label="Exceptions")
    ax.plot(times, p * days, **line_style(0), linewidth=0.9, label="Expected")
    drawn = np.unique(np.linspace(0, counts.size - 1, 2000).astype(int))
    low, high = stats.binom.interval(0.95, days[drawn], p)
    ax.fill_between(times[drawn], low, high, step="post", label="Pointwise 95% band", **_BAND)
    return finish(ax, "Running count of exceptions", "", "exceptions", "upper left")


def plot_transforms(pit: Data, *, ax: Axes | None = None) -> Figure:
    """
    Plot a histogram of probability transforms, which is flat for true forecasts.

    Parameters
    ----------
    pit : Series or array_like
        Each day's forecast probability of a return at or below the one that followed.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam.plotting import plot_transforms
    >>> figure = plot_transforms([0.02, 0.4, 0.55, 0.9])
    """
    ax = panel(ax)
    values = pd.Series(pit).dropna().to_numpy(dtype=float)
    counts, edges = np.histogram(values, _BINS, (0, 1))
    low, high = stats.binom.interval(0.95, values.size, 1 / _BINS)
    ax.stairs(counts, edges, color=RED, linewidth=1.5, label="Transforms")
    ax.axhline(values.size / _BINS, **line_style(0), linewidth=0.9, label="Expected")
    ax.axhspan(low, high, label="95% band for each bin", **_BAND)
    return finish(ax, "Probability transforms", "forecast probability", "count", "lower center")


def plot_loss_differences(
    losses: pd.DataFrame, benchmark: Hashable, *, ax: Axes | None = None, label: str = "loss"
) -> Figure:
    """
    Plot each forecast's cumulative loss minus the benchmark's. A rising line is doing worse.

    Parameters
    ----------
    losses : DataFrame
        The daily losses, with one column per forecast.
    benchmark : str
        The column to subtract.
    ax : Axes, optional
        Where to draw.
    label : str
        The name of the loss.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam.plotting import plot_loss_differences
    >>> figure = plot_loss_differences(pd.DataFrame({"a": [1, 2], "b": [2, 2]}), "a")
    """
    ax = panel(ax)
    times, rivals = time_axis(ax, losses.index), [name for name in losses if name != benchmark]
    lines = [
        ax.plot(times, (losses[name] - losses[benchmark]).cumsum(), **line_style(position))[0]
        for position, name in enumerate(rivals)
    ]
    ax.axhline(0, color=GREY, linewidth=0.8)
    # The labels start with a space, because matplotlib hides those that start with an underscore.
    ax.legend(lines, [f" {literal(name)}" for name in rivals], frameon=False, fontsize="small")
    title = f"Cumulative {label} against {benchmark}"
    return finish(ax, title, "", "difference; above 0 is worse", None)
