"""The result of `backtest`: its table, verdict, summary and plot."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgmfam._typing import Panels
from hgmfam.evaluation.backtests import verdict
from hgmfam.evaluation.backtests.transforms import PIT_MARGIN
from hgmfam.evaluation.metadata import describe_forecast
from hgmfam.findings import Finding, note
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, number, probability, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BacktestResults(Result):
    """
    The result of `backtest`.

    Attributes
    ----------
    tests : DataFrame
        A row for each test, with ``statistic``, ``pvalue`` and ``result``: "rejected" or
        "not rejected" at 5% when taken alone, "not computed" with the reason, or a traffic
        light's zone.
    rejected : bool
        The verdict. True forecasts are rejected at most 5% of the time.
    pvalue : float
        The verdict's p-value: the smallest of `adjusted_pvalues`.
    adjusted_pvalues : Series
        The p-values of the tests behind the verdict, adjusted by Holm's method.
    findings : list of str
        What is wrong with the forecasts, in plain words; empty unless `rejected`.
    all_findings : list of Finding
        The notes and warnings about the returns and the forecasts, and then `findings` as notes.
    exceptions : int
        The number of days on which the loss exceeded the VaR.
    hits : Series
        Whether each day was an exception.
    data : DataFrame
        The aligned ``returns`` over the horizon, ``var`` and, if given, ``es`` and ``pit``.
    nobs, n_missing : int
        The days or periods tested, and the days dropped for a missing return or forecast.
    p : float
        The tail probability.
    horizon : int
        The number of returns that each forecast covers.
    period : str
        The time that one return covers: "day", "week", "month", "quarter" or "year", and
        "period" for intraday or undated returns.
    n_panels : int
        The number of panels in the plot.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import backtest
    >>> returns = np.where(np.arange(250) % 100 == 0, -3.0, 0.5)
    >>> result = backtest(returns, np.full(250, 2.0))
    >>> result.exceptions, round(float(result.tests.loc["Kupiec", "pvalue"]), 5)
    (3, 0.75799)
    """

    #: The units of the mean losses. The command sets them where they could be taken for money.
    _units = ""

    def __init__(
        self,
        data: pd.DataFrame,
        p: float,
        n_missing: int,
        findings: list[Finding],
        horizon: int = 1,
        period: str = "day",
        model: str | None = None,
    ) -> None:
        self.data, self.p, self.nobs, self.n_missing = data, p, len(data), n_missing
        self.horizon, self.period, self.n_panels = horizon, period, 3 if "pit" in data else 2
        self.hits = (-data["returns"] > data["var"]).rename("exception")
        self.exceptions = int(self.hits.sum())
        tests = verdict.run_tests(data, p)
        self.tests = verdict.tabulate(data, p, horizon, tests)
        alone = list(self.tests.index[self.tests["result"] == "rejected"])
        self.adjusted_pvalues, faults, self._verdict = verdict.judge(data, p, tests, alone)
        self.pvalue = float(self.adjusted_pvalues.min())
        self.rejected = self.pvalue <= verdict.LEVEL
        #: The model in words. The command adds its advice, which the JSON leaves out.
        self._headline = [f"The forecasts: {model.rstrip('.')}."] if model else []
        self._notes = [*findings, *self._notes_on_tests()]
        self.findings = [fault.message for fault in faults]
        self.all_findings = [*self._notes, *faults]
        self._bounds = {name for name, test in tests.items() if test.is_bound}
        self._unit = f"{period}s" if horizon == 1 else "periods"
        self._subject = f"{describe_forecast(p, horizon, period)} VaR"

    def __repr__(self) -> str:
        counts = f"{self.exceptions} exceptions in {self.nobs} {self._unit}"
        return f"<BacktestResults: {counts}; see summary()>"

    def _summary(self) -> Summary:
        tested = f"{self.nobs} tested{' without overlap' if self.horizon > 1 else ''}"
        days = [tested, f"{self.n_missing} missing dropped", span(self.data.index)]
        count = f"{self.exceptions} ({self.hits.mean():.2%}), {self.p * self.nobs:.1f} expected"
        opening = [(f"{self._unit.capitalize()}:", ", ".join(filter(None, days)))]
        opening.append(("Exceptions:", count))
        # The tests come first, then the traffic lights, then the losses.
        rows, names = [], sorted(self.tests.index, key=lambda n: ("loss" in n, "Traffic" in n))
        for name, statistic, pvalue, result in self.tests.loc[names].itertuples():
            shown = f"{statistic:.0f}" if name.startswith("Traffic") else number(statistic)
            if is_bound := name in self._bounds:
                pvalue = float(f"{pvalue:.2g}")
            label = name.replace("days", f"{self.period}s")
            rows.append([label, shown, probability(pvalue, is_bound), result.partition(":")[0]])
        header = ["", "statistic", "p-value", "at 5%"]
        units = [("Loss units:", self._units)] if self._units else []
        tables = [Table(opening + units, labels=2), Table(rows, header, "Tests")]
        title, headline = f"Backtest of the {self._subject}", " ".join(self._headline)
        answer = [headline, *map(" ".join, opening)]
        summary = Summary(title, tables, self._verdict, self._notes, [headline], answer)
        summary.findings = self.all_findings  # the verdict states the faults, so no note does
        return summary

    def _notes_on_tests(self) -> Iterator[Finding]:
        results = self.tests["result"]
        for result in results[self.tests["statistic"].isna()].unique():
            names = results.index[results == result]
            message = f"{result[0].upper()}{result[1:]} ({', '.join(names)})."
            yield note("backtest_not_computed", message, names)
        if "pit" in self.data and (days := self.data.index[self.data["pit"].isin([0, 1])]).size:
            message = (
                f"pit is 0 or 1 for {days.size} returns, which the forecasts therefore ruled out. "
                f"Berkowitz's tests move those values by {PIT_MARGIN:g}."
            )
            yield note("pit_at_limit", message, days)
        if (expected := self.p * self.nobs) < 5:
            message = f"With {expected:.1f} exceptions expected, these tests have little power."
            yield note("backtest_has_little_power", message)

    def _fields(self) -> dict[str, Any]:
        keys = ("p", "nobs", "n_missing", "exceptions", "tests", "horizon", "period")
        keys_of_verdict = ("rejected", "pvalue", "adjusted_pvalues", "findings")
        return {
            **{key: getattr(self, key) for key in (*keys, *keys_of_verdict)},
            "notes": [*self._headline[:1], *self._summary().notes],
            "all_findings": [each.to_dict() for each in self.all_findings],
        }

    def plot(self, ax: Axes | Panels | None = None) -> Figure:
        """
        Plot the returns with their VaR, the running count of exceptions, and any transforms.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            `n_panels` axes to draw on, or one for the first panel alone. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from hgmfam import plotting

        count = 1 if ax is not None and np.size(np.array(ax, dtype=object)) == 1 else self.n_panels
        figure, axes = plotting.panels(ax, count, 1)
        returns, var = self.data["returns"], self.data["var"]
        plotting.plot_exceptions(returns, var, ax=axes[0], label=self._subject)
        if count > 1:
            plotting.plot_exception_count(self.hits, self.p, ax=axes[1])
        if count > 2:
            plotting.plot_transforms(self.data["pit"], ax=axes[2])
        return figure
