"""The result of `compare_forecasts`: its ranking, verdict, summary and plot."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgmfam.evaluation.backtests import coverage
from hgmfam.evaluation.comparison import loss_differences
from hgmfam.evaluation.metadata import describe_forecast
from hgmfam.findings import Finding
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, number, percent, probability, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOSS_NAMES = {"fz0": "FZ0 loss", "quantile": "quantile loss"}


class ForecastComparison(Result):
    """
    The result of `compare_forecasts`.

    Attributes
    ----------
    table : DataFrame
        One row per forecast, best first. It has the mean ``loss``; the ``difference`` from the
        benchmark's, with ``std_error``, ``dm_statistic`` and ``dm_pvalue``; ``mcs_pvalue`` and
        ``in_mcs``; and ``exceptions``, with the ``coverage_pvalue`` of an exact binomial test.
        Beyond one day, the last two use only the periods that do not overlap.
    losses : DataFrame
        The daily losses, with one column per forecast.
    pairwise : DataFrame
        The Diebold-Mariano p-value of each pair.
    best, benchmark : str
        The forecast with the lowest mean loss, and the one that differences are taken from.
    nobs : int
        The number of days that all the forecasts share.
    period : str
        The time that one return covers, as in `BacktestResults`.
    findings : list of Finding
        The notes and warnings. One that concerns only some forecasts begins with their names.
    p, horizon, loss, alpha
        As in `compare_forecasts`.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import compare_forecasts
    >>> returns = np.random.default_rng(0).standard_normal(2000)
    >>> forecasts = {"right": np.full(2000, 1.96), "low": np.full(2000, 1.2)}
    >>> compare_forecasts(returns, forecasts, loss="quantile").table["in_mcs"].to_dict()
    {'right': True, 'low': False}
    """

    #: The units of the mean losses. The command sets them where they could be taken for money.
    _units = ""

    def __init__(
        self,
        losses: pd.DataFrame,
        hits: pd.DataFrame,
        p: float,
        horizon: int,
        loss: str,
        benchmark: str | None,
        alpha: float,
        generator: np.random.Generator,
        findings: list[Finding],
        period: str = "day",
    ) -> None:
        self.period, self.findings = period, findings
        self.losses, self.nobs, self._n_periods = losses, len(losses), len(hits)
        self.p, self.horizon, self.loss, self.alpha = p, horizon, loss, alpha
        means, names = losses.mean(), losses.columns
        self.best = means.idxmin()
        self.benchmark = self.best if benchmark is None else benchmark
        lags = loss_differences.hac_lags(self.nobs, horizon)
        if horizon == 1:
            mcs_pvalues = loss_differences.confidence_set_pvalues(losses, lags, generator)
        else:
            bootstrap = loss_differences.StudentizedBootstrap(losses, lags, generator)
            mcs_pvalues = bootstrap.confidence_set_pvalues()

        def test(a: str, b: str) -> tuple[float, float, float]:
            difference = (losses[a] - losses[b]).to_numpy()
            error, t, pvalue = loss_differences.diebold_mariano(difference, lags)
            if horizon > 1 and not np.isnan(pvalue):
                pvalue = max(pvalue, bootstrap.pvalue(map(list(names).index, (a, b))))
            return error, t, pvalue

        self.pairwise = pd.DataFrame(np.nan, names, names)
        for a, b in itertools.combinations(names, 2):
            self.pairwise.loc[a, b] = self.pairwise.loc[b, a] = test(a, b)[2]
        tests = [(np.nan,) * 3 if n == self.benchmark else test(n, self.benchmark) for n in names]
        table = pd.DataFrame({"loss": means, "difference": means - means[self.benchmark]})
        table[["std_error", "dm_statistic", "dm_pvalue"]] = np.array(tests)
        table["mcs_pvalue"] = mcs_pvalues
        table["in_mcs"] = table["mcs_pvalue"] > alpha
        table["exceptions"] = hits.sum()
        table["coverage_pvalue"] = [coverage.binomial(hits[n].to_numpy(), p).pvalue for n in names]
        self.table = table.sort_values("loss", kind="stable").rename_axis("forecast")

    def __repr__(self) -> str:
        counts = f"{len(self.table)} forecasts on {self.nobs} {self.period}s"
        return f"<ForecastComparison: {counts}, lowest loss {self.best!r}; see summary()>"

    def _summary(self) -> Summary:
        days = [f"{self.nobs} shared", span(self.losses.index)]
        expected = f"{self.p * self._n_periods:.1f} expected"
        if self.horizon > 1:
            expected += f" in the {self._n_periods} periods that do not overlap"
        opening = [(f"{self.period.capitalize()}s:", ", ".join(filter(None, days)))]
        opening.append(("Exceptions:", expected))
        opening += [("Loss units:", self._units)] if self._units else []
        rows = []
        for row in self.table.itertuples():
            difference = "-" if row.Index == self.benchmark else number(row.difference)
            tests = [probability(row.dm_pvalue), f"{row.mcs_pvalue:.3f}"]
            in_set = "yes" if row.in_mcs else "no"
            rows.append([row.Index, number(row.loss), difference, *tests, in_set, row.exceptions])
        header = ["", "loss", "difference", "DM p", "MCS p", "in set", "exceptions"]
        heading = f"Mean {_LOSS_NAMES[self.loss]} (lower is better), against {self.benchmark}"
        tables = [Table(opening, labels=2), Table(rows, header, heading)]
        answer = f"Mean losses: {', '.join(f'{name} {loss}' for name, loss, *_ in rows)}."
        answer += f" They are in {self._units}." if self._units else ""
        measures = "VaR and ES" if self.loss == "fz0" else "VaR"
        subject = describe_forecast(self.p, self.horizon, self.period)
        title = f"Comparison of {subject} {measures} forecasts"
        return Summary(title, tables, self._verdict(), self.findings, answer=[answer])

    def _verdict(self) -> str:
        inside = self.table["in_mcs"].drop(self.best)
        text = f"{self.best} has the lowest loss."
        if inside.any():
            text += f" It is not significantly better than {_listed(inside.index[inside])}."
        if not inside.all():
            worse = _listed(inside.index[~inside])
            text += f" With {percent(1 - self.alpha)} confidence, it is better than {worse}."
        if self.table.loc[self.best, "coverage_pvalue"] <= 0.05:
            text += " Even this forecast has the wrong number of exceptions, so backtest it."
        return text

    def _fields(self) -> dict[str, Any]:
        keys = ("p", "horizon", "loss", "alpha", "nobs", "best", "benchmark", "table", "period")
        return {**{key: getattr(self, key) for key in keys}, "pairwise": self.pairwise.to_dict()}

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each forecast's cumulative loss minus the benchmark's, on `ax` or a new figure."""
        from hgmfam import plotting

        label = _LOSS_NAMES[self.loss]
        return plotting.plot_loss_differences(self.losses, self.benchmark, ax=ax, label=label)


def _listed(names: pd.Index) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
