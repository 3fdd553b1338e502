"""Plots that compare a sample with fitted distributions, and the profile of the shape."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hgmfam._typing import Array
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.plotting.canvas import DATA_COLOUR, finish, line_style, literal, panels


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
    figure, (ax,) = panels(ax, 1, 1)
    ordered, median, spread = _sorted_with_median_and_scale(data)
    low, high = max(ordered[0], median - 6 * spread), min(ordered[-1], median + 6 * spread)
    counts, edges = np.histogram(ordered, int(np.clip(2 * ordered.size**0.45, 8, 90)), (low, high))
    # Divide by the full sample size, so that omitting the tails does not inflate the density.
    heights = counts / (ordered.size * np.diff(edges))
    ax.stairs(heights, edges, fill=True, color="0.85", label="Data")
    grid = np.linspace(low, high, 400)
    for position, (name, frozen) in enumerate(laws.items()):
        ax.plot(grid, frozen.pdf(grid), label=literal(name), **line_style(position))
    finish(ax, "Fitted densities", label, "density", "upper left")
    return figure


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
    figure, (ax,) = panels(ax, 1, 1)
    ordered, median, spread = _sorted_with_median_and_scale(data)
    distances = np.sort(np.abs(ordered - median))[::-1] / spread
    ranks = _plotted_ranks(ordered.size)
    ax.plot(distances[ranks], (ranks + 1) / ordered.size, ".", color=DATA_COLOUR, label="Data")
    grid = np.sinh(np.linspace(0, np.arcsinh(1.05 * distances[0]), 400))
    for position, (name, frozen) in enumerate(laws.items()):
        beyond = frozen.cdf(median - spread * grid) + frozen.sf(median + spread * grid)
        ax.plot(grid, beyond, label=literal(name), **line_style(position))
    ax.set(yscale="log", ylim=(0.2 / ordered.size, 1.3))
    if distances[0] > 30:
        ax.set(xscale="log", xlim=(0.5, grid[-1]))
    finish(ax, "Tails", "distance from the median, in IQR scales", "probability beyond")
    return figure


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
    figure, (ax,) = panels(ax, 1, 1)
    ordered, _, _ = _sorted_with_median_and_scale(data)
    ranks = _plotted_ranks(ordered.size)
    ax.plot(ordered[[0, -1]], ordered[[0, -1]], color=DATA_COLOUR, linewidth=1)
    for position, (name, frozen) in enumerate(laws.items()):
        fitted, colour = frozen.ppf((ranks + 0.5) / ordered.size), line_style(position)["color"]
        ax.plot(fitted, ordered[ranks], "+."[position % 2], color=colour, label=literal(name))
    finish(ax, "Quantiles", "fitted", "observed", "upper left")
    return figure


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
    figure, (ax,) = panels(ax, 1, 1)
    lower, upper = np.asarray(interval)
    ax.axvspan(lower, upper, color="0.9", label="Confidence interval")
    ax.axvline(estimate, color=DATA_COLOUR, linewidth=1, label=f"Estimate {estimate:.3f}")
    ax.plot(c, gain, **line_style(1))
    ax.locator_params(axis="x", nbins=5)
    finish(ax, f"Profile of the {name}", label, "gain over the normal")
    return figure
