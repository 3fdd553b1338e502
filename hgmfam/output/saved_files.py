"""Reading and writing the versioned JSON file that holds a saved result."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hgmfam import __version__, exceptions
from hgmfam._files import write_whole
from hgmfam._json import FORMAT_VERSION
from hgmfam._typing import FilePath
from hgmfam.findings import Finding, note
from hgmfam.output.labels import decode_index, encode_index

FORMAT = "hgmfam.results"


def write_saved(path: FilePath, content: Mapping[str, Any]) -> None:
    """Write `content`, whose "model" names the class that was fitted."""
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    write_whole(path, json.dumps({**header, **content}, allow_nan=False) + "\n")


def read_saved(path: FilePath) -> dict[str, Any]:
    """Read a file that `write_saved` wrote, after checking its format and version."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except ValueError:
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f"{path} is not a saved hgmfam result, or is cut short. load opens what "
            "results.save wrote; for a file of prices or returns, use read_returns."
        )
    if document.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {document.get('format_version')!r}, and this release "
            f"reads version {FORMAT_VERSION}. Upgrade hgmfam."
        )
    return document


def encode_findings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """Findings for a saved file: as in ``to_dict``, with the types of the labels and warning."""
    records = []
    for each in findings:
        index = encode_index(pd.Index(list(each.labels), tupleize_cols=False))
        records.append({**each.to_dict(), "index": index, "category": each.category.__name__})
    return records


def decode_findings(saved: Mapping[str, Any]) -> list[Finding]:
    """The "findings" of `saved`. Earlier releases wrote only "notes", which have no codes."""
    if "findings" not in saved:
        return [note("saved_note", message) for message in saved.get("notes", ())]
    findings = []
    for each in saved["findings"]:
        labels = tuple(decode_index(each["index"]) if "index" in each else each["labels"])
        category = getattr(exceptions, each.get("category", ""), exceptions.ReliabilityWarning)
        findings.append(Finding(each["code"], each["severity"], each["message"], labels, category))
    return findings
