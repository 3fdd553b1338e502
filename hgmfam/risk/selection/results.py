"""The result of `compare_garch`: its ranking, verdict, summary and plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgmfam.findings import Finding, collected, note, option, remedy
from hgmfam.garch.diagnostics.results import GARCHDiagnostics
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, number, span
from hgmfam.risk.selection.candidates import Candidate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A smaller difference in either criterion is by convention too small to choose between models.
_CLOSE = 2.0


class GARCHComparison(Result):
    """
    The result of `compare_garch`.

    Attributes
    ----------
    table : DataFrame
        One row for each model, best first. It has ``volatility``, ``distribution``, ``lags``,
        ``llf``, ``aic``, ``bic``, and in ``failed_tests`` the specification tests that reject the
        model, allowing for their number. A failed fit comes last, with its reason in ``failure``.
    best : GARCHDiagnostics
        The diagnostics of the first row. Its VaR and ES come from the model's own distribution.
    criterion : {"bic", "aic"}
        What ranks the models.
    nobs : int
        The number of returns in each likelihood.
    findings : list of Finding
        The notes and warnings about the data, the best model and the fits that failed.

    Examples
    --------
    >>> from hgmfam import compare_garch, example_returns
    >>> returns = example_returns("sp500")
    >>> comparison = compare_garch(returns, volatility="gjr", distribution=["normal", "t"])
    >>> print(f"{comparison.best.value_at_risk(0.01):.1f}")
    4.5
    """

    def __init__(
        self,
        rows: Sequence[Candidate],
        best: GARCHDiagnostics,
        criterion: str,
        findings: Sequence[Finding],
    ) -> None:
        self.table, self.best, self.criterion = pd.DataFrame(rows), best, criterion
        self._rows, self.nobs = list(rows), int(best.garch.nobs)
        self._hold_back = max(row.lags for row in rows)
        with collected() as of_risk:
            self._var = float(best.value_at_risk(0.01))
            self._es = float(best.expected_shortfall(0.025))
        self.findings = list(dict.fromkeys([*findings, *of_risk, *self._failures()]))

    def __repr__(self) -> str:
        best = self._name(self._rows[0])
        return f"<GARCHComparison: {len(self._rows)} models, best {best}; see summary()>"

    def _name(self, row: Candidate) -> str:
        mean = f"AR({row.lags}) " if row.lags else ""
        volatility, distribution = VOLATILITIES[row.volatility], DISTRIBUTIONS[row.distribution]
        return f"{mean}{volatility.label} with {distribution.label} innovations"

    def _difference(self, row: Candidate) -> float:
        return getattr(row, self.criterion) - getattr(self._rows[0], self.criterion)

    def _failures(self) -> Iterator[Finding]:
        for reason in dict.fromkeys(row.failure for row in self._rows if row.failure):
            rows = [row for row in self._rows if row.failure == reason]
            names = [
                f"{row.volatility}/{row.distribution}" + (f"/{row.lags}" if self._hold_back else "")
                for row in rows
            ]
            message = f"Left out of the ranking: {', '.join(names)}. {reason}"
            yield note("candidate_fit_failed", message, [row.model for row in rows])

    def _summary(self) -> Summary:
        criterion, index = self.criterion.upper(), self.best.filtered.sample.index
        risk = (
            f"For the next {Calendar(index).period}, the best model's 1% VaR is "
            f"{number(self._var)} and its 2.5% ES is {number(self._es)}."
        )
        tests = list(dict.fromkeys(test for row in self._rows for test in row.failed_tests))
        opening = [
            ["Returns:", ", ".join(filter(None, [f"{self.nobs} used", span(index)]))],
            ["Best model:", self._options()],
        ]
        if tests:
            opening.append(["Tests:", "; ".join(f"{i} {t}" for i, t in enumerate(tests, 1))])
        lines = []
        for row in self._rows:
            fails = " ".join(map(str, sorted(tests.index(test) + 1 for test in row.failed_tests)))
            figures = row.llf, getattr(row, self.criterion), self._difference(row)
            cells = ["-" if row.failure else f"{value:.1f}" for value in figures]
            lines.append([*row.model, *cells, "no fit" if row.failure else fails or "none"])
        header = [*Candidate._fields[:4], criterion, "difference", "tests failed"]
        tables = [Table(opening, labels=2), Table(lines, header, f"Ranked by {criterion}", 2)]
        title = "Comparison of volatility models"
        return Summary(title, tables, list(self._verdict()), self.findings, [risk])

    def _options(self) -> str:
        """The options with which `garch_diagnostics`, or the command, fits the best model."""
        best = self._rows[0]
        parts = [option("volatility", best.volatility), option("distribution", best.distribution)]
        parts += [option("lags", best.lags, "--ar")] if best.lags else []
        if self._hold_back > best.lags:  # The command has no such flag.
            parts.append(remedy(f"hold_back={self._hold_back}", ""))
        return remedy(", ", " ").join(filter(None, [*parts, option("innovations", "model")]))

    def _verdict(self) -> Iterator[str]:
        best, *others = (row for row in self._rows if not row.failure)
        sentences = [f"The {self.criterion.upper()} chooses {self._name(best)}."]
        # It is compared with the runner-up, and with the default model of garch_diagnostics.
        for row in others[:1] + [row for row in others[1:] if row.model == ("garch", "normal", 0)]:
            lead = self._difference(row)
            close = ", which is too little to choose between them" if lead < _CLOSE else ""
            sentences.append(f"It leads {self._name(row)} by {lead:.1f}{close}.")
        fails = f"It still fails these specification tests: {'; '.join(best.failed_tests)}."
        sentences.append(fails if best.failed_tests else "It passes the specification tests.")
        yield " ".join(sentences)
        yield (
            "The best fit need not forecast best: "
            f"{remedy('compare_forecasts', 'hgmfam compare')} ranks forecasts out of sample."
        )

    def _fields(self) -> dict[str, Any]:
        fields = {"criterion": self.criterion, "nobs": self.nobs, "table": self.table}
        return {**fields, "best": self.best.to_dict()}

    def plot(self, ax: Axes | None = None) -> Figure:
        """
        Plot how far each model's criterion is above the best, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        from hgmfam.plotting.comparisons import plot_criteria

        rows = [row for row in self._rows if not row.failure]
        differences: dict[str, dict[str, float]] = {}
        for row in rows:
            model = row.volatility + (f", {row.lags} lags" if self._hold_back else "")
            differences.setdefault(model, {})[row.distribution] = self._difference(row)
        return plot_criteria(pd.DataFrame(differences).T, self.criterion.upper(), ax)
