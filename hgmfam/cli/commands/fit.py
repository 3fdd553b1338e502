"""``hgmfam fit``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import hgmfam
from hgmfam.cli.arguments import refuse_flags
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_series
from hgmfam.cli.options import picked


def run(arguments: Namespace) -> CommandResult:
    """Fit the paper's family or the wider family."""
    model, reading = _model(arguments), read_series(arguments)
    result = model(reading.returns).fit(arguments.cov_type)
    return CommandResult(result, drawn((result.plot_diagnostics, 4)), reading.source)


def _model(arguments: Namespace) -> Callable[..., Any]:
    if arguments.distribution == "genhgm":
        unused = ["loc", "scale", "c_max"]
        if arguments.method != "likelihood":
            unused.append("method")
        reason = "is for --distribution hgm; genhgm is fitted by maximum likelihood"
        refuse_flags(arguments, unused, reason)
        return partial(hgmfam.GenHGMLikelihood, nu=arguments.nu, skew=arguments.skew)
    refuse_flags(arguments, ["nu", "skew"], "is for --distribution genhgm only")
    if arguments.method != "fixed":
        refuse_flags(arguments, ["loc", "scale"], "is for --method fixed only")
    if arguments.method == "likelihood":
        return partial(hgmfam.HGMLikelihood, c_max=arguments.c_max)
    options = picked(arguments, "c_max", "loc", "scale")
    return partial(hgmfam.HGMMinDist, standardize=arguments.method, **options)
