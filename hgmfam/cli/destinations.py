"""Check a command's output files before it runs, so that no data are overwritten."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from pathlib import Path

# The start of the header that ``screen --csv`` writes.
_SCREEN_HEADER = "asset,nobs,start,end,hgm_pvalue,"


def check_destinations(arguments: Namespace) -> None:
    """Raise if a file cannot be written, or if it exists and is not earlier output of ours."""
    sources = [getattr(arguments, name, None) for name in ("file", "sp500", "forecasts")]
    report, csv = arguments.report, getattr(arguments, "csv", None)
    if report is not None:
        page = _writable_path("--report", report, sources, "report.html")
        if page.exists() and page.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report {report} exists and is not an HTML page; use another name.")
    if csv == "-" and (arguments.json or arguments.brief):
        other = "--json" if arguments.json else "--brief"
        raise ValueError(f"--csv - and {other} both print; give --csv the name of a file.")
    if csv is not None and csv != "-":
        table = _writable_path("--csv", csv, sources, "table.csv")
        if report is not None and table.resolve() == page.resolve():
            raise ValueError(f"--csv and --report are both {csv}; give them different names.")
        if table.exists() and not (table.is_file() and _is_earlier_screen(table)):
            raise ValueError(f"--csv {csv} exists and is not an earlier screen; give another name.")


def _writable_path(flag: str, name: str, sources: list[str | None], example: str) -> Path:
    target = Path(name).expanduser()
    if target.is_dir():
        raise ValueError(f"{flag} {name} is a folder; give a file name such as {example}.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"{flag} {name} is in a folder that is missing or read-only.")
    if target.exists() and any(_is_input(target, source) for source in sources if source):
        raise ValueError(f"{flag} {name} is the input file; give it another name.")
    return target


def _is_input(target: Path, source: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).expanduser().stat()
    except OSError:  # A missing input file is reported later, when it is read.
        return False
    return os.path.samestat(target.stat(), status)


def _is_earlier_screen(table: Path) -> bool:
    """Whether the header is that of ``screen --csv``, with no columns appended by the user."""
    with table.open(encoding="utf-8", errors="replace") as file:
        header = file.readline(1000).rstrip()
    return header.startswith(_SCREEN_HEADER) and header.endswith((",error", ",period", ",codes"))
