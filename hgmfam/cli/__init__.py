"""The ``hgmfam`` command: arguments, the terminal and the HTML report."""

from hgmfam.cli.terminal import main

__all__ = ["main"]
