"""The value that a command returns, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Provenance(Protocol):
    """A description of the file and the column that were read."""

    def describe(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


class CommandResult(NamedTuple):
    """A result, its plots as PNG, its source, and the text for ``--csv``."""

    #: It has the methods ``summary`` and ``to_dict``.
    result: Any
    #: An iterator, so that nothing is drawn unless there is a report.
    pictures: Iterable[bytes]
    source: Provenance | None = None
    #: The plots that a report shows right under its headline.
    opening_pictures: Iterable[bytes] = ()
    #: A suggestion of one line, for standard error.
    hint: str = ""
    csv: str = ""


def drawn(*plots: tuple[Callable[[Any], Figure], int]) -> Iterator[bytes]:
    """Draw the plots when a report asks for them. Each comes with its number of panels."""
    from hgmfam.plotting.canvas import as_png, off_screen

    for plot, panels in plots:
        yield as_png(plot(off_screen(panels)))
