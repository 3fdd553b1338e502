"""``hgmfam power``."""

from __future__ import annotations

from argparse import Namespace

import hgmfam
from hgmfam.cli.command_result import CommandResult, drawn, progress


def run(arguments: Namespace) -> CommandResult:
    """Simulate the rejection rates."""
    alternatives = [
        float(word) if word.replace(".", "", 1).isdecimal() else word
        for word in arguments.alternatives
    ]
    names = ("tests", "replications", "alpha", "calibration", "size_adjusted", "seed")
    options = {name: getattr(arguments, name) for name in names}
    result = hgmfam.power_study(
        alternatives, arguments.nobs, **options, n_jobs=arguments.jobs, progress=progress()
    )
    return CommandResult(result, drawn((result.plot, len(alternatives))))
