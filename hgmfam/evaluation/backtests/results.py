"""The result of `backtest`: its table, verdict, summary and plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam._typing import Panels
from hgmfam.evaluation.backtests import table, verdict
from hgmfam.evaluation.backtests.berkowitz import PIT_MARGIN
from hgmfam.evaluation.metadata import describe_forecast
from hgmfam.output.tables import Summary, Table, number, probability, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BacktestResults:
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
        What is wrong, in plain words; empty unless `rejected`.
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

    def __init__(
        self,
        data: pd.DataFrame,
        p: float,
        n_missing: int,
        notes: list[str],
        horizon: int = 1,
        period: str = "day",
    ) -> None:
        self.data, self.p, self.nobs, self.n_missing = data, p, len(data), n_missing
        self.period = period
        self.horizon, self.n_panels = horizon, 3 if "pit" in data else 2
        self.hits = (-data["returns"] > data["var"]).rename("exception")
        self.exceptions = int(self.hits.sum())
        tests = table.run_tests(data, p)
        self.tests = table.tabulate(data, p, horizon, tests)
        alone = list(self.tests.index[self.tests["result"] == "rejected"])
        self.adjusted_pvalues, self.findings, self._verdict = verdict.judge(data, p, tests, alone)
        self.pvalue = float(self.adjusted_pvalues.min())
        self.rejected = self.pvalue <= table.LEVEL
        self._notes = notes
        self._bounds = {name for name, test in tests.items() if test.is_bound}

    def __repr__(self) -> str:
        counts = f"{self.exceptions} exceptions in {self.nobs} {self._unit}"
        return f"<BacktestResults: {counts}; see summary()>"

    @property
    def _unit(self) -> str:
        return f"{self.period}s" if self.horizon == 1 else "periods"

    @property
    def _subject(self) -> str:
        return f"{describe_forecast(self.p, self.horizon, self.period)} VaR"

    def summary(self) -> Summary:
        """The counts, the table of tests and a verdict."""
        expected = self.p * self.nobs
        days = [f"{self.nobs} tested", f"{self.n_missing} missing dropped", span(self.data.index)]
        opening = [
            [f"{self._unit.capitalize()}:", ", ".join(filter(None, days))],
            ["Exceptions:", f"{self.exceptions} ({self.hits.mean():.2%}), {expected:.1f} expected"],
        ]
        rows = []
        for name, statistic, pvalue, result in table.in_reading_order(self.tests).itertuples():
            shown = f"{statistic:.0f}" if name.startswith("Traffic") else number(statistic)
            if is_bound := name in self._bounds:
                pvalue = float(f"{pvalue:.2g}")
            label = name.replace("days", f"{self.period}s")
            rows.append([label, shown, probability(pvalue, is_bound), result.partition(":")[0]])
        header = ["", "statistic", "p-value", "at 5%"]
        tables = [Table(opening, labels=2), Table(rows, header, "Tests")]
        notes = [*self._notes, *self._explanations()]
        return Summary(f"Backtest of the {self._subject}", tables, self._verdict, notes)

    def _explanations(self) -> list[str]:
        notes = []
        if self.rejected or (self.tests["result"] == "rejected").any():
            notes.append(
                "The table shows each test on its own. The verdict adjusts the p-values by Holm's "
                "method, and uses an exact binomial test in place of Kupiec's and Christoffersen's."
            )
        if self.horizon > 1:
            notes.append(
                f"Only forecasts whose {self.horizon} {self.period}s do not overlap are tested."
            )
        results = self.tests["result"]
        for result in results[results.str.startswith("not computed")].unique():
            names = ", ".join(results.index[results == result])
            notes.append(f"{result[0].upper()}{result[1:]} ({names}).")
        if "es" in self.data:
            notes.append(
                "The ES statistic is the actual loss beyond the VaR, divided by its forecast. The "
                "three tests that use the ES also reject if only the VaR is wrong, so the verdict "
                "blames the ES only after a separate test that does not rely on the VaR."
            )
        if "pit" in self.data and (ends := self.data["pit"].isin([0, 1]).sum()):
            notes.append(
                f"pit is 0 or 1 for {ends} returns, which the forecasts therefore ruled out. "
                f"Berkowitz's tests move those values by {PIT_MARGIN:g}."
            )
        if self.p * self.nobs < 5:
            notes.append("With so few exceptions expected, these tests have little power.")
        ranks = "FZ0 and quantile loss rank" if "es" in self.data else "Quantile loss ranks"
        return [*notes, f"{ranks} forecasts of the same returns: lower is better."]

    def to_dict(self) -> dict[str, Any]:
        """The counts, the tests and the verdict as plain data that is valid JSON."""
        summary = self.summary()
        keys = ("p", "nobs", "n_missing", "exceptions", "tests", "horizon", "period")
        keys_of_verdict = ("rejected", "pvalue", "adjusted_pvalues", "findings")
        fields = {key: getattr(self, key) for key in (*keys, *keys_of_verdict)}
        words = {"verdict": summary.verdict, "notes": summary.notes}
        return to_json_data({"format_version": FORMAT_VERSION, **fields, **words})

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
