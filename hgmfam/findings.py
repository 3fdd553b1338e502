"""
Notes and warnings as data, and how they reach the user.

Each code is made in one place, by `note` or `warning`, and is listed in the manual's page of
findings. Code that reacts to a finding looks at its code and labels, never at its message.
"""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

from hgmfam.exceptions import HGMWarning, ReliabilityWarning

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_collector: ContextVar[list[Finding] | None] = ContextVar("collector", default=None)
#: True while the ``hgmfam`` command runs, so that a remedy names flags instead of arguments.
in_command: ContextVar[bool] = ContextVar("in_command", default=False)
#: Other names for flags, while the command reads a second file that has flags of its own.
renamed_flags: ContextVar[Mapping[str, str] | None] = ContextVar("renamed_flags", default=None)


@dataclass(frozen=True)
class Finding:
    """
    A note or a warning about the data or the fit.

    A result lists them in ``findings``, and each `HGMWarning` has its own as ``finding``.

    Attributes
    ----------
    code : str
        What was found. A code keeps its meaning in later releases, so programs can test it.
    severity : {"note", "warning"}
        A warning means that a figure may be wrong. A note needs no action.
    message : str
        The cause and the remedy, for people to read. Its wording may change.
    labels : tuple
        The dates, assets, parameters or lines of a file that it concerns. It may be empty.
    category : type
        The class of the Python warning, if the severity is "warning".

    Examples
    --------
    >>> import warnings
    >>> from hgmfam import RiskModel, example_returns
    >>> returns = example_returns("sp500")[-500:].copy()
    >>> returns.iloc[-2:] = float("nan")
    >>> with warnings.catch_warnings(record=True):
    ...     warnings.simplefilter("always")
    ...     res = RiskModel(returns).fit()
    >>> [(each.code, len(each.labels)) for each in res.findings if each.severity == "warning"]
    [('latest_rows_missing', 2)]
    """

    code: str
    severity: Literal["note", "warning"]
    message: str
    labels: tuple[Hashable, ...] = ()
    category: type[HGMWarning] = field(default=ReliabilityWarning, repr=False, compare=False)

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """The code, severity, message and labels as plain data that is valid JSON."""
        from hgmfam._json import to_json_data

        keys = ("code", "severity", "message", "labels")
        return to_json_data({key: getattr(self, key) for key in keys})


def note(code: str, message: str, labels: Iterable[Hashable] = ()) -> Finding:
    """A finding that needs no action."""
    return Finding(code, "note", message, tuple(labels))


def warning(
    code: str,
    message: str,
    labels: Iterable[Hashable] = (),
    category: type[HGMWarning] = ReliabilityWarning,
) -> Finding:
    """A finding that makes a figure doubtful. Pass it to `issue` to give the Python warning."""
    return Finding(code, "warning", message, tuple(labels), category)


def issue(*findings: Finding) -> list[Finding]:
    """Give a Python warning for each of the `findings` that is a warning, and return them all."""
    if (found := _collector.get()) is not None:
        found.extend(findings)
        return list(findings)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and _is_internal(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    for finding in findings:
        if finding.severity == "warning":
            python_warning = finding.category(finding.message)
            python_warning.finding = finding
            warnings.warn(python_warning, stacklevel=level)
    return list(findings)


def _is_internal(path: str) -> bool:
    """Whether a frame is ours, or a cached property's or context manager's between two of ours."""
    wrappers = ("functools.py", "contextlib.py")
    return path.startswith(_PACKAGE_FOLDER) or os.path.basename(path) in wrappers


@contextmanager
def collected(*, silent: bool = False) -> Iterator[list[Finding]]:
    """
    List the findings that are issued in the block. Unlike ``catch_warnings``, it is thread-safe.

    At the end of the block, repeats are removed and the rest are issued, unless `silent`.
    """
    found: list[Finding] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)
        found[:] = dict.fromkeys(found)
        if found and not silent:  # after an error too, which a finding may explain
            issue(*found)


def remedy(python: str, command: str) -> str:
    """The wording for the interface that is in use. Call it when the message is made."""
    if not in_command.get():
        return python
    renamed = renamed_flags.get() or {}
    return re.sub(r"--[\w-]+", lambda flag: renamed.get(flag[0], flag[0]), command)


def option(name: str, value: object = True, flag: str = "") -> str:
    """An option as the reader would type it: ``drop_stale=True`` or ``--drop-stale``."""
    flag = flag or f"--{name.replace('_', '-')}"
    word = str(value) if re.fullmatch(r"[\w.,][\w.,/-]*", str(value)) else repr(str(value))
    return remedy(f"{name}={value!r}", flag if value is True else f"{flag} {word}")
