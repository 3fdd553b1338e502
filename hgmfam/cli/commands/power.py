"""``hgmfam power``."""

from __future__ import annotations

from argparse import Namespace

import hgmfam
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.options import parallel_options, picked


def run(arguments: Namespace) -> CommandResult:
    """Simulate the rejection rates."""
    alternatives = [
        float(word) if word.replace(".", "", 1).isdecimal() else word
        for word in arguments.alternatives
    ]
    names = ("tests", "replications", "alpha", "calibration", "size_adjusted", "seed")
    options = picked(arguments, *names) | parallel_options(arguments)
    result = hgmfam.power_study(alternatives, arguments.nobs, **options)
    return CommandResult(result, drawn((result.plot, len(alternatives))))
