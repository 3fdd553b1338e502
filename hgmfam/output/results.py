"""What every result's ``summary`` and ``to_dict`` have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam.findings import Finding
from hgmfam.output.tables import Summary, printable


def result_dict(fields: Mapping[str, Any], findings: Iterable[Finding]) -> dict[str, Any]:
    """`fields` as valid JSON data, with the format's version, the findings and their messages."""
    findings = list(findings)
    notes, records = list(map(printable, findings)), [each.to_dict() for each in findings]
    shared = {"format_version": FORMAT_VERSION, "notes": notes, "findings": records}
    return shared | to_json_data(fields)


class Result(ABC):
    """A result that needs only to lay out its summary and to name its figures."""

    @abstractmethod
    def _summary(self) -> Summary:
        """The full summary, with the result's findings as its notes."""

    @abstractmethod
    def _fields(self) -> Mapping[str, Any]:
        """The figures for `to_dict`."""

    def summary(self, *, brief: bool = False) -> Summary:
        """
        The tables, the verdict and the findings.

        Parameters
        ----------
        brief : bool
            Give only the answer, the verdict and the warnings, in at most 20 lines.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return self._summary().brief() if brief else self._summary()

    def to_dict(self) -> dict[str, Any]:
        """The figures, the verdict and the findings as plain data that is valid JSON."""
        summary = self._summary()
        return result_dict({**self._fields(), "verdict": summary.verdict}, summary.findings)
