"""``hgmfam fit``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import hgmfam
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_series
from hgmfam.cli.parsing import refuse_flags
from hgmfam.findings import issue, warning
from hgmfam.inputs.history.calendar import label_text


def run(arguments: Namespace) -> CommandResult:
    """Fit the paper's family or the wider family."""
    model_class, reading = _model(arguments), read_series(arguments)
    model, later = model_class(reading.returns), reading.later_dates
    if later is not None and len(later):
        message = (
            f"The file's latest {'row has' if len(later) == 1 else f'{len(later)} rows have'} no "
            f"return, so the fit ends on {label_text(reading.returns.index[-1])}. Supply the "
            "missing values, or remove those rows."
        )
        model.sample.findings += issue(warning("sample_ends_early", message, later))
    result = model.fit(arguments.cov_type)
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
    options = {name: getattr(arguments, name) for name in ("c_max", "loc", "scale")}
    return partial(hgmfam.HGMMinDist, standardize=arguments.method, **options)
