"""Create axes, and give all the plots the same style."""

from __future__ import annotations

import io
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgmfam._typing import Array, Panels

# Okabe and Ito's palette. The lines also differ in dashes, for printing in black and white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("--", "-", "-.", ":")
BLUE, RED = _COLOURS[:2]
GREY = "0.55"
Place: TypeAlias = Literal[
    "best", "upper left", "upper center", "upper right", "lower left", "lower center", "lower right"
]


def line_style(position: int) -> dict[str, Any]:
    """The colour and dashes of the line at `position` in a legend."""
    return {"color": _COLOURS[position % len(_COLOURS)], "linestyle": _DASHES[position % 4]}


def literal(text: object) -> str:
    """Escape dollar signs, so that matplotlib does not read a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def short_label(name: object, length: int = 20) -> str:
    """A user's name for a series, cut to fit beside an axis."""
    text = str(name)
    return literal(text if len(text) <= length else text[: length - 1] + "…")


def panels(axes: Axes | Panels | None, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """
    Return the given axes and their figure, or create a new grid of axes.

    Parameters
    ----------
    axes : Axes, sequence of Axes or None
        Exactly ``rows * columns`` axes, or None for a new figure.
    rows, columns : int
        The shape of a new grid.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : list of Axes

    Examples
    --------
    >>> from hgmfam.plotting import panels
    >>> figure, (left, right) = panels(None, 1, 2)
    """
    if axes is None:
        from matplotlib import pyplot

        size = (max(7.0, 5.0 * columns), 3.6 * rows + 0.4)
        _, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained")
    flat = list(np.array(axes, dtype=object).ravel())
    if len(flat) != rows * columns or not all(isinstance(ax, Axes) for ax in flat):
        raise ValueError(f"This plot needs {rows * columns} matplotlib Axes; got {axes!r}.")
    return flat[0].figure.figure, flat


def panel(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return panels(ax, 1, 1)[1][0]


def off_screen(count: int) -> list[Axes]:
    """Create `count` axes, two per row, without pyplot, so that no display is needed."""
    rows, columns = (count + 1) // 2, min(count, 2)
    figure = Figure(figsize=(6 + 2.2 * columns, 3.6 * rows + 0.6), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def off_screen_strip(*widths: float) -> list[Axes]:
    """Create one low row of axes with these relative widths, to fit on a report's first screen."""
    figure = Figure(figsize=(10.4, 3.0), layout="constrained")
    return list(figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0])


def as_png(figure: Figure) -> bytes:
    """Return the figure as the bytes of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def time_axis(ax: Axes, index: pd.Index) -> Array:
    """Return the x coordinates for `index`, and format the ticks if it holds dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if index.dtype.kind in "iuf" else pd.RangeIndex(len(index)).to_numpy()


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, legend: Place | None = "best") -> Figure:
    """Label the axes, add the legend, and return the figure."""
    ax.set(title=literal(title), xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(frameon=False, fontsize="small", loc=legend)
    return panels(ax, 1, 1)[0]
