"""The command ``hgmfam garch``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import hgmfam
from hgmfam._checks import check_count
from hgmfam.cli.arguments import flag, refuse_flags
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_series
from hgmfam.cli.options import parallel_options, picked
from hgmfam.garch.registry import VOLATILITIES

_MODEL_FLAGS = ("volatility", "distribution", "ar")
_DIAGNOSTIC_FLAGS = ("innovations", "calibration", "replications", "seed")


def run(arguments: Namespace) -> CommandResult:
    """Fit a volatility model and test its standardised residuals, or rank several models."""
    given = {name: arguments.given.get(name) for name in _MODEL_FLAGS}
    for lags in given["ar"] or ():
        check_count("--ar", lags, 0)
    return (_compare if arguments.compare else _diagnose)(arguments, given)


def _diagnose(arguments: Namespace, given: dict[str, Any]) -> CommandResult:
    refuse_flags(arguments, ["criterion"], "needs --compare")
    if arguments.calibration != "bootstrap":
        refuse_flags(arguments, ("replications", "seed", "jobs"), "needs --calibration bootstrap")
    for name, values in given.items():
        if len(set(values or ())) > 1:
            raise ValueError(f"{flag(name)} has several values. Give one, or add --compare.")
    options = picked(arguments, "volatility", "distribution", *_DIAGNOSTIC_FLAGS)
    if arguments.calibration == "bootstrap":
        options |= parallel_options(arguments)
    if arguments.arch_lags is not None:
        if VOLATILITIES[arguments.volatility].arch_options is None:
            raise ValueError(f"--arch-lags has no effect with --volatility {arguments.volatility}.")
        options["p"] = check_count("--arch-lags", arguments.arch_lags)
    reading = read_series(arguments)
    result = hgmfam.garch_diagnostics(reading.returns, lags=arguments.ar or None, **options)
    plots = drawn((result.plot, 4), (result.plot_specification, 4))
    return CommandResult(result, plots, reading.source)


def _compare(arguments: Namespace, given: dict[str, Any]) -> CommandResult:
    refuse_flags(arguments, [*_DIAGNOSTIC_FLAGS, "arch_lags"], "has no effect with --compare")
    reading = read_series(arguments)
    models = {name: given[name] for name in ("volatility", "distribution")}
    options = picked(arguments, "criterion") | parallel_options(arguments)
    result = hgmfam.compare_garch(reading.returns, **models, lags=given["ar"] or 0, **options)
    plots = drawn((result.plot, 1), (result.best.plot, 4), (result.best.plot_specification, 4))
    return CommandResult(result, plots, reading.source)
