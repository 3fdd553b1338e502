"""The value that a command returns, for the terminal and the report."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Provenance(Protocol):
    """A description of the file and the column that were read."""

    def describe(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


class CommandResult(NamedTuple):
    """A result, a function that draws its plots as PNG, its source, and the text for ``--csv``."""

    #: It has the methods ``summary`` and ``to_dict``.
    result: Any
    pictures: Callable[[], list[bytes]]
    source: Provenance | None = None
    #: Draws the plots that a report shows right under its headline.
    opening_pictures: Callable[[], list[bytes]] = list
    #: A suggestion of one line, for standard error.
    hint: str = ""
    csv: str = ""


def drawn(*plots: tuple[Callable[[Any], Figure], int]) -> Callable[[], list[bytes]]:
    """Defer drawing until a report needs it. Each plot comes with its number of panels."""

    def pictures() -> list[bytes]:
        from hgmfam.plotting.canvas import as_png, off_screen

        return [as_png(plot(off_screen(panels))) for plot, panels in plots]

    return pictures


def progress() -> bool | None:
    """Allow a progress bar only when standard error is a terminal."""
    return None if sys.stderr.isatty() else False
