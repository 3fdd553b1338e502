"""``hgmfam replicate``."""

from __future__ import annotations

from argparse import Namespace

import hgmfam
from hgmfam.cli.command_result import CommandResult
from hgmfam.cli.options import parallel_options, picked


def run(arguments: Namespace) -> CommandResult:
    """Write the paper's tables and figures."""
    options = picked(arguments, "folder", "full", "sp500", "overwrite", "seed")
    result = hgmfam.replicate(**options, **parallel_options(arguments))
    figures = [result.folder / name for name in result.files if name.endswith(".png")]
    return CommandResult(result, (figure.read_bytes() for figure in figures))
