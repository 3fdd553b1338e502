"""statsmodels tables and summaries that escape the user's text in every output format."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable

from hgmfam.findings import Finding

WIDTH = 79
_BRIEF_LINES = 20
_fill = partial(textwrap.fill, width=WIDTH, break_on_hyphens=False)
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: "{" + character + "}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_NUMBER = re.compile(r"-|[-+]?\d+\.?\d*(e[-+]?\d+)?%?")


def number(value: float, decimals: int = 4) -> str:
    """Format a number: fixed decimals if of ordinary size, else 3 digits; a dash for NaN."""
    if math.isnan(value):
        return "-"
    return f"{value:.{decimals}f}" if 0.01 <= abs(value) < 1e7 or value == 0 else f"{value:#.3g}"


def probability(value: float, is_bound: bool = False) -> str:
    """Format a p-value. A bound, or a value below 1e-16, is shown with "<"."""
    if is_bound or value < 1e-16:
        return f"< {max(value, 1e-16):g}"
    return f"{value:.1e}" if value < 1e-4 else "-" if math.isnan(value) else f"{value:.4f}"


def p_equals(value: float, is_bound: bool = False) -> str:
    """A p-value for a sentence, such as "p = 0.0312" or "p < 0.0001"."""
    shown = probability(value, is_bound)
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def percent(share: float) -> str:
    """Format a level such as 0.025 as 2.5%."""
    return f"{100 * share:g}%"


def span(index: pd.Index) -> str:
    """The first and last date of an index, or nothing if it holds no dates."""
    if isinstance(index, pd.DatetimeIndex) and not index[[0, -1]].hasnans:
        return f"{index[0].date()} to {index[-1].date()}"
    return f"{index[0]} to {index[-1]}" if isinstance(index, pd.PeriodIndex) else ""


def printable(text: Any) -> str:
    """Replace line breaks and terminal control characters by spaces."""
    text = str(text)
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Format rows as CSV, escaping any cell that a spreadsheet would run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_escape_formula, row) for row in rows)
    return buffer.getvalue()


def _escape_formula(cell: Any) -> str:
    text = str(cell)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


class Table(SimpleTable):
    """Rows of text under an optional header. The first `labels` columns are left-aligned."""

    def __init__(
        self,
        rows: Iterable[Sequence[Any]],
        header: Sequence[Any] = (),
        title: str = "",
        labels: int = 1,
    ) -> None:
        self._head = [printable(cell) for cell in header]
        self._body = [[printable(cell) for cell in row] for row in rows]
        self._labels = labels
        super().__init__(self._body, headers=self._head or None, title=printable(title))

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, title: str = "", show: Callable[[float], str] = number
    ) -> Table:
        """A table of a frame's index and values, with floats formatted by `show`."""
        levels, rows = frame.index.nlevels, []
        for key, *values in frame.itertuples():
            cells = [show(value) if isinstance(value, float) else value for value in values]
            rows.append([*key, *cells] if levels > 1 else [key, *cells])
        return cls(rows, [*(name or "" for name in frame.index.names), *frame], title, levels)

    def to_plain(self) -> dict[str, Any]:
        """The constructor's arguments, as data that JSON can hold."""
        return {
            "rows": self._body,
            "header": self._head,
            "title": self.title,
            "labels": self._labels,
        }

    @property
    def _lines(self) -> list[list[str]]:
        return [self._head, *self._body] if self._head else self._body

    def _wrapped_lines(self) -> list[list[str]]:
        """In a list of labels and descriptions, continue a long description on the next line."""
        if self._head or self._labels != 2 or len(self._body[0]) != 2:
            return self._lines
        room, rows = max(WIDTH - 1 - max(len(label) for label, _ in self._body), WIDTH // 2), []
        for label, text in self._body:
            first, *rest = textwrap.wrap(text, room, break_on_hyphens=False) or [""]
            rows += [[label, first], *(["", line] for line in rest)]
        return rows

    def as_text(self, **_: Any) -> str:
        """Aligned columns, spread to the width of a terminal."""
        rows = self._wrapped_lines()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        gaps = len(widths) - 1
        width = max(WIDTH, sum(widths) + gaps)
        spare = width - sum(widths)
        if not self._head:
            spare = min(spare, 2 * gaps)
        lines = []
        for row in rows:
            line = row[0].ljust(widths[0])
            for i, cell in enumerate(row[1:], start=1):
                line += " " * (spare * i // gaps - spare * (i - 1) // gaps)
                line += cell.ljust(widths[i]) if i < self._labels else cell.rjust(widths[i])
            lines.append(line.rstrip())
        rule = f"-- {self.title} ".ljust(width, "-") if self.title else "-" * width
        return "\n".join([rule, *lines])

    def as_html(self, **_: Any) -> str:
        """An HTML table with all text escaped."""

        def line(row: list[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align: {"left" if i < self._labels else "right"}">'
                f"{html.escape(cell)}</{tag}>"
                for i, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        parts = [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        parts += [line(self._head, "th")] if self._head else []
        parts += [line(row, "td") for row in self._body]
        return "\n".join(['<table class="simpletable">', *parts, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """A booktabs tabular with all text escaped."""
        count = len(self._lines[0])
        lines = [" & ".join(c.translate(_LATEX) for c in row) + r" \\" for row in self._lines]
        if self._head:
            lines.insert(1, r"\midrule")
        aligns = "".join("l" if i < self._labels else "r" for i in range(count))
        lines = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", *lines, r"\bottomrule"]
        title = [self.title.translate(_LATEX) + r"\par\nopagebreak"] if self.title else []
        text = "\n".join([*title, *lines, r"\end{tabular}"])
        return f"\\begin{{center}}\n{text}\n\\end{{center}}" if center else text

    def as_csv(self, **_: Any) -> str:
        """CSV that is safe to open in a spreadsheet."""
        return csv_text([*([[self.title]] if self.title else []), *self._lines])


class Summary(StatsmodelsSummary):
    """
    A title, tables, a verdict and notes, which print as text, HTML, LaTeX or CSV.

    The paragraphs of `headline` give the main result in words, and come before the tables.
    Without a headline, `answer` gives the main figures for the `brief` form.
    """

    def __init__(
        self,
        title: str,
        tables: Iterable[Table],
        verdict: str | Sequence[str] = "",
        notes: Iterable[Finding | str] = (),
        headline: Iterable[str] = (),
        answer: Iterable[str] = (),
    ) -> None:
        super().__init__()
        notes = list(dict.fromkeys(notes))
        self.findings = [note for note in notes if isinstance(note, Finding)]
        self._answer = list(answer)
        self.headline = [printable(paragraph) for paragraph in headline if paragraph]
        parts = [verdict] if isinstance(verdict, str) else verdict
        self._answers = [printable(part) for part in parts if part]
        self.title, self.verdict = printable(title), " ".join(self._answers)
        self.tables = list(tables)
        self.notes = [printable(note) for note in notes if note]
        opening = [f"Verdict: {part}" for part in self._answers[:1]] + self._answers[1:]
        self.extra_txt = "\n".join([*opening, *self.notes])

    def __repr__(self) -> str:
        return self.as_text()

    def brief(self) -> Summary:
        """The answer, the verdict and the warnings in 20 lines. What does not fit is named."""
        warnings = [finding for finding in self.findings if finding.severity == "warning"]
        # An earlier release did not record which of its notes were warnings.
        warnings += [finding for finding in self.findings if finding.code == "saved_note"]
        opening, verdict = self._answer or self.headline, self._answers
        shown, left_out = min(len(warnings), _BRIEF_LINES), ""  # each warning takes a line or more
        while True:
            codes = list(dict.fromkeys(finding.code for finding in warnings[shown:]))
            names = textwrap.shorten(", ".join(codes), 2 * WIDTH, placeholder=" ...")
            rest = f"More warnings are in the full summary: {names}." if codes else ""
            summary = Summary(self.title, [], verdict, [*warnings[:shown], rest, left_out], opening)
            if summary.as_text().count("\n") < _BRIEF_LINES:
                return summary
            if shown > 1 or (shown and len(verdict) <= 1):
                shown -= 1
            elif len(verdict) > 1:
                verdict, left_out = verdict[:-1], "The verdict continues in the full summary."
            elif len(opening) > 1:
                opening, left_out = opening[:-1], "The text continues in the full summary."
            else:
                return summary

    def to_plain(self) -> dict[str, Any]:
        """The summary as data that JSON can hold."""
        tables = [table.to_plain() for table in self.tables]
        return {
            "title": self.title,
            "tables": tables,
            "verdict": self._answers,
            "notes": self.notes,
            "headline": self.headline,
            "answer": self._answer,
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], findings: Sequence[Finding] = ()) -> Summary:
        """The inverse of `to_plain`, given the `findings` that were saved with it."""
        tables = [Table(**table) for table in plain["tables"]]
        return cls(**{**plain, "tables": tables, "notes": findings or plain["notes"]})

    @property
    def _paragraphs(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def _wrapped(self, paragraph: str) -> str:
        """A paragraph for a terminal: the verdict continues indented, and notes are bulleted."""
        start = "  " if paragraph in self._answers else "* "
        start = "" if paragraph.startswith("Verdict:") else start
        return _fill(paragraph, initial_indent=start, subsequent_indent="  ")

    def as_text(self) -> str:
        """The summary for a terminal."""
        wrapped = map(self._wrapped, self._paragraphs)
        tables = "\n".join(table.as_text() for table in self.tables)
        if self.headline:
            opening = map(_fill, self.headline)
            tables = "\n\n".join([*opening, tables]) if tables else "\n".join(opening)
        elif self.tables and not self.tables[0].title:
            tables = tables.split("\n", 1)[1]
        rule = "=" * WIDTH
        body = [tables, rule] if tables else []
        return "\n".join([self.title.center(WIDTH).rstrip(), rule, *body, *wrapped])

    def as_html(self) -> str:
        """The summary as an HTML fragment."""
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        parts += [f"<p>{html.escape(text)}</p>" for text in self.headline]
        parts += [table.as_html() for table in self.tables]
        return "\n".join([*parts, *(f"<p>{html.escape(text)}</p>" for text in self._paragraphs)])

    def as_latex(self) -> str:
        """The summary as LaTeX, for a document that loads booktabs."""
        parts = [rf"\noindent\textbf{{{self.title.translate(_LATEX)}}}"]
        parts += [text.translate(_LATEX) for text in self.headline]
        parts += [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join([*parts, *(text.translate(_LATEX) for text in self._paragraphs)])

    def as_csv(self) -> str:
        """The summary as CSV."""
        parts = [csv_text([text] for text in (self.title, *self.headline))]
        parts += [table.as_csv() for table in self.tables]
        return "\n".join([*parts, csv_text([text] for text in self._paragraphs)])
