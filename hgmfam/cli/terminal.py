"""Run a command, and write its result or error."""

from __future__ import annotations

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from hgmfam import __version__
from hgmfam._files import write_whole
from hgmfam.cli.arguments import build_parser, flag
from hgmfam.cli.destinations import check_destinations
from hgmfam.exceptions import HGMWarning
from hgmfam.findings import Finding, collected, in_command, warning

JSON_FORMAT_VERSION = 1


def main(argv: Sequence[str] | None = None) -> int:
    """
    Run the ``hgmfam`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, 1 for bad data or options, 3 for a warning under ``--strict``, or 130
        after Ctrl-C. Arguments that cannot be parsed exit with 2.

    Examples
    --------
    >>> from hgmfam.cli import main
    >>> status = main(["power", "--nobs", "20", "--tests", "lr", "--replications", "100"])
                              Power study: rejection rates
    ...
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Escape characters that the terminal cannot show.
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    token = in_command.set(True)
    try:
        warned = _run(arguments)
    except KeyboardInterrupt:
        _print_to_stderr("hgmfam: interrupted")
        return 130
    except BrokenPipeError:  # The output was piped to a program, such as `head`, that exited.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, MemoryError) as error:
        _print_to_stderr(f"hgmfam: error: {_error_message(error, arguments)}")
        return 1
    finally:
        in_command.reset(token)
    return 3 if warned and arguments.strict else 0


def _run(arguments: Namespace) -> list[Finding]:
    """Run the command, write and print its output, and return its warnings."""
    from hgmfam.cli.page import render  # These load statsmodels, which --help does not need.
    from hgmfam.output.tables import Summary

    check_destinations(arguments)
    command = import_module(f"hgmfam.cli.commands.{arguments.command}")
    with warnings.catch_warnings(record=True) as caught, collected(silent=True) as issued:
        warnings.simplefilter("always", HGMWarning)
        output = command.run(arguments)
        summary = output.result.summary()
        data = output.result.to_dict() if arguments.json else None
    # A warning from another library, such as numpy, has no finding yet.
    raised = [each.message for each in caught]
    others = [getattr(w, "finding", None) or warning("other_library", str(w)) for w in raised]
    findings = list(dict.fromkeys([*issued, *others, *summary.findings]))
    warned = [finding for finding in findings if finding.severity == "warning"]
    messages = list(dict.fromkeys(finding.message for finding in warned))
    source_line = output.source.describe() if output.source else ""
    if arguments.report is not None:
        with warnings.catch_warnings(), collected(silent=True):
            # Missing glyphs and the spacing of date ticks do not affect the results.
            warnings.filterwarnings("ignore", "Glyph|AutoDateLocator")
            opening, pictures = list(output.opening_pictures), list(output.pictures)
        write_whole(arguments.report, render(summary, opening, pictures, source_line, messages))
    csv = getattr(arguments, "csv", None)
    if csv is not None and csv != "-":
        write_whole(csv, output.csv)

    if arguments.brief:  # It includes the reader's warnings, so standard error gets nothing.
        print(Summary.from_plain(summary.to_plain(), findings).brief(), flush=True)
        return warned
    lines = [source_line, *(f"hgmfam: warning: {each.message} [{each.code}]" for each in warned)]
    for line in filter(None, [*lines, output.hint and f"hgmfam: hint: {output.hint}"]):
        _print_to_stderr(line)
    if arguments.json:
        document = {
            "format_version": JSON_FORMAT_VERSION,
            "hgmfam_version": __version__,
            "command": arguments.command,
            "source": output.source and output.source.to_dict(),
            "warnings": messages,
            "findings": [finding.to_dict() for finding in findings],
            "result": data,
        }
        print(json.dumps(document, indent=2, allow_nan=False), flush=True)
    else:
        print(output.csv.removesuffix("\n") if csv == "-" else summary, flush=True)
    return warned


def _error_message(error: BaseException, arguments: Namespace) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows (--start, --end) or smaller samples."
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}. Check the name and the folder."
    # The library's checks begin with the argument's name, which is here a flag.
    name, must, rule = str(error).partition(" must ")
    name = name.removeprefix("n_")
    return flag(name) + must + rule if name in arguments.given.keys() - {"file"} else str(error)


def _print_to_stderr(line: str) -> None:
    print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)
