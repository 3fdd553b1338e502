"""Plots that compare a sample, or its Mahalanobis distances, with fitted distributions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.plotting.canvas import GREY, RED, finish, line_style, literal, panel, time_axis


class HasQuantiles(Protocol):
    """A distribution with a quantile function, which is enough for a Q-Q plot."""

    def ppf(self, q: Array, /) -> Array: ...


class Frozen(HasQuantiles, Protocol):
    """A fitted distribution, such as a frozen scipy distribution."""

    def pdf(self, x: Array, /) -> Array: ...
    def cdf(self, x: Array, /) -> Array: ...
    def sf(self, x: Array, /) -> Array: ...


def _sorted_with_median_and_scale(data: ArrayLike) -> tuple[Array, float, float]:
    values = np.asarray(data, dtype=float).ravel()
    ordered = np.sort(values[~np.isnan(values)])
    median, spread = map(float, median_and_iqr_scale(ordered))
    return ordered, median, spread or float(ordered.std())


def _plotted_ranks(nobs: int) -> Array:
    """Choose the ranks to plot: all of the extremes, and a subset of the centre."""
    ranks = np.geomspace(1, nobs / 2 + 1, 600).astype(int) - 1
    return np.unique(np.concatenate([ranks, nobs - 1 - ranks]))


def plot_density(
    data: ArrayLike, laws: Mapping[str, Frozen], *, ax: Axes | None = None, label: str = "value"
) -> Figure:
    """
    Plot fitted densities over a histogram of the centre of the data.

    Parameters
    ----------
    data : array_like
        The sample.
    laws : dict
        Frozen scipy distributions by name.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.
    label : str
        The name of the horizontal axis.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import hgm, plotting
    >>> figure = plotting.plot_density(hgm.rvs(2, size=500, random_state=0), {"HGM": hgm(2)})
    """
    ax = panel(ax)
    ordered, median, spread = _sorted_with_median_and_scale(data)
    low, high = max(ordered[0], median - 6 * spread), min(ordered[-1], median + 6 * spread)
    counts, edges = np.histogram(ordered, int(np.clip(2 * ordered.size**0.45, 8, 90)), (low, high))
    # Divide by the full sample size, so that omitting the tails does not inflate the density.
    heights = counts / (ordered.size * np.diff(edges))
    ax.stairs(heights, edges, fill=True, color="0.85", label="Data")
    grid = np.linspace(low, high, 400)
    for position, (name, frozen) in enumerate(laws.items()):
        ax.plot(grid, frozen.pdf(grid), label=literal(name), **line_style(position))
    return finish(ax, "Fitted densities", label, "density", "upper left")


def plot_tail(data: ArrayLike, laws: Mapping[str, Frozen], *, ax: Axes | None = None) -> Figure:
    """
    Plot the probability of exceeding each distance from the median, on a log scale.

    Parameters
    ----------
    data : array_like
        The sample.
    laws : dict
        Frozen scipy distributions by name.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import hgm, plotting
    >>> figure = plotting.plot_tail(hgm.rvs(2, size=500, random_state=0), {"HGM": hgm(2)})
    """
    ax = panel(ax)
    ordered, median, spread = _sorted_with_median_and_scale(data)
    distances = np.sort(np.abs(ordered - median))[::-1] / spread
    ranks = _plotted_ranks(ordered.size)
    ax.plot(distances[ranks], (ranks + 1) / ordered.size, ".", color=GREY, label="Data")
    grid = np.sinh(np.linspace(0, np.arcsinh(1.05 * distances[0]), 400))
    for position, (name, frozen) in enumerate(laws.items()):
        beyond = frozen.cdf(median - spread * grid) + frozen.sf(median + spread * grid)
        ax.plot(grid, beyond, label=literal(name), **line_style(position))
    ax.set(yscale="log", ylim=(0.2 / ordered.size, 1.3))
    if distances[0] > 30:
        ax.set(xscale="log", xlim=(0.5, grid[-1]))
    return finish(ax, "Tails", "distance from the median, in IQR scales", "probability beyond")


def plot_qq(data: ArrayLike, laws: Mapping[str, HasQuantiles], *, ax: Axes | None = None) -> Figure:
    """
    Draw a Q-Q plot of the sample against each distribution. A good fit follows the diagonal.

    Parameters
    ----------
    data : array_like
        The sample.
    laws : dict
        Frozen scipy distributions by name.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import hgm, plotting
    >>> figure = plotting.plot_qq(hgm.rvs(2, size=500, random_state=0), {"HGM": hgm(2)})
    """
    ax = panel(ax)
    ordered, _, _ = _sorted_with_median_and_scale(data)
    ranks = _plotted_ranks(ordered.size)
    ax.plot(ordered[[0, -1]], ordered[[0, -1]], color=GREY, linewidth=1)
    for position, (name, frozen) in enumerate(laws.items()):
        fitted, colour = frozen.ppf((ranks + 0.5) / ordered.size), line_style(position)["color"]
        ax.plot(fitted, ordered[ranks], "+."[position % 2], color=colour, label=literal(name))
    return finish(ax, "Quantiles", "fitted", "observed", "upper left")


def plot_profile(
    c: ArrayLike,
    gain: ArrayLike,
    estimate: float,
    interval: ArrayLike,
    *,
    ax: Axes | None = None,
    name: str = "criterion",
    label: str = "c",
) -> Figure:
    """
    Plot the improvement in fit over the normal distribution against the shape c.

    Parameters
    ----------
    c, gain : array_like
        Values of the shape, and a result's ``profile`` at those values.
    estimate : float
        The estimate of c.
    interval : pair of float
        Its confidence interval.
    ax : Axes, optional
        The axes to draw on. By default a new figure is created.
    name : str
        What is profiled, for the title.
    label : str
        The name of the shape, if it is not c.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hgmfam import plotting
    >>> figure = plotting.plot_profile([1.5, 1.6, 1.7], [0, 9, 2], 1.6, (1.55, 1.66))
    """
    ax = panel(ax)
    lower, upper = np.asarray(interval)
    ax.axvspan(lower, upper, color="0.9", label="Confidence interval")
    ax.axvline(estimate, color=GREY, linewidth=1, label=f"Estimate {estimate:.3f}")
    ax.plot(c, gain, **line_style(1))
    ax.locator_params(axis="x", nbins=5)
    return finish(ax, f"Profile of the {name}", label, "gain over the normal")


def plot_distances(distances: pd.Series, normal_limit: float, *, ax: Axes) -> None:
    """Plot the distances in order, and mark those beyond the largest that normal data suggest."""
    times, values = time_axis(ax, distances.index), distances.to_numpy()
    beyond = values > normal_limit
    ax.plot(times[~beyond], values[~beyond], ".", color=GREY, markersize=2)
    label = f"Beyond it: {beyond.sum()} of {values.size}"
    ax.axhline(normal_limit, label="Exceeded about once by normal data", **line_style(0))
    ax.plot(times[beyond], values[beyond], ".", color=RED, markersize=3, label=label)
    ax.set_ylim(0, 1.2 * max(values.max(), normal_limit))
    finish(ax, "Distance from the centre", "", "Mahalanobis distance", "upper left")


def plot_distance_tail(
    distances: Array, survivals: Mapping[str, Callable[[Array], Array]], *, ax: Axes
) -> None:
    """Plot the share of rows beyond each distance, and the named survival functions, in logs."""
    descending = np.sort(distances)[::-1]
    ranks = np.unique(np.geomspace(1, 0.9 * distances.size, 600).astype(int))
    shares = (ranks - 0.5) / distances.size
    ax.loglog(descending[ranks - 1], shares, ".", color=GREY, label="Data")
    grid = np.geomspace(descending[ranks[-1] - 1], 1.1 * descending[0], 200)
    for position, (name, survival) in enumerate(survivals.items()):
        ax.plot(grid, survival(grid), label=name, **line_style(position))
    ax.set_ylim(shares[0] / 3, 1.3)
    if grid[-1] < 30 * grid[0]:  # Powers of ten would give too few labels.
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    finish(ax, "Tail of the distances", "Mahalanobis distance", "share beyond", "upper right")
