"""The result of `compare_forecasts`: its ranking, verdict, summary and plot."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam.evaluation.backtests import coverage
from hgmfam.evaluation.comparison import loss_differences
from hgmfam.evaluation.metadata import describe_forecast
from hgmfam.output.tables import Summary, Table, number, percent, probability, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOSS_NAMES = {"fz0": "FZ0 loss", "quantile": "quantile loss"}


class ForecastComparison:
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

    def __init__(
        self,
        losses: pd.DataFrame,
        hits: pd.DataFrame,
        *,
        p: float,
        horizon: int,
        loss: str,
        benchmark: str | None,
        alpha: float,
        generator: np.random.Generator,
        notes: list[str],
        period: str = "day",
    ) -> None:
        self.period = period
        self.losses, self.nobs, self._n_periods, self._notes = losses, len(losses), len(hits), notes
        self.p, self.horizon, self.loss, self.alpha = p, horizon, loss, alpha
        means, names = losses.mean(), losses.columns
        self.best = means.idxmin()
        self.benchmark = self.best if benchmark is None else benchmark
        lags = loss_differences.hac_lags(self.nobs, horizon)
        bootstrap = None
        if horizon > 1:
            bootstrap = loss_differences.StudentizedBootstrap(losses, lags, generator)

        def test(a: str, b: str) -> tuple[float, float, float]:
            difference = (losses[a] - losses[b]).to_numpy()
            error, t, pvalue = loss_differences.diebold_mariano(difference, lags)
            if bootstrap is not None and not np.isnan(pvalue):
                pvalue = max(pvalue, bootstrap.pvalue(map(list(names).index, (a, b))))
            return error, t, pvalue

        self.pairwise = pd.DataFrame(np.nan, names, names)
        for a, b in itertools.combinations(names, 2):
            self.pairwise.loc[a, b] = self.pairwise.loc[b, a] = test(a, b)[2]
        tests = [(np.nan,) * 3 if n == self.benchmark else test(n, self.benchmark) for n in names]
        table = pd.DataFrame(tests, names, ["std_error", "dm_statistic", "dm_pvalue"])
        table.insert(0, "loss", means)
        table.insert(1, "difference", means - means[self.benchmark])
        if bootstrap is None:
            table["mcs_pvalue"] = loss_differences.confidence_set_pvalues(losses, lags, generator)
        else:
            table["mcs_pvalue"] = bootstrap.confidence_set_pvalues()
        table["in_mcs"] = table["mcs_pvalue"] > alpha
        table["exceptions"] = hits.sum()
        table["coverage_pvalue"] = [coverage.binomial(hits[n].to_numpy(), p).pvalue for n in names]
        self.table = table.sort_values("loss", kind="stable").rename_axis("forecast")

    def __repr__(self) -> str:
        counts = f"{len(self.table)} forecasts on {self.nobs} {self.period}s"
        return f"<ForecastComparison: {counts}, lowest loss {self.best!r}; see summary()>"

    def summary(self) -> Summary:
        """The losses and tests, best first, and a verdict."""
        days = [f"{self.nobs} shared", span(self.losses.index)]
        opening = [
            [f"{self.period.capitalize()}s:", ", ".join(filter(None, days))],
            ["Exceptions:", f"{self.p * self._n_periods:.1f} expected"],
        ]
        rows = []
        for row in self.table.itertuples():
            difference = "-" if row.Index == self.benchmark else number(row.difference)
            tests = [probability(row.dm_pvalue), f"{row.mcs_pvalue:.3f}"]
            in_set = "yes" if row.in_mcs else "no"
            rows.append([row.Index, number(row.loss), difference, *tests, in_set, row.exceptions])
        header = ["", "loss", "difference", "DM p", "MCS p", "in set", "exceptions"]
        tables = [Table(opening, labels=2), Table(rows, header, f"Mean {_LOSS_NAMES[self.loss]}")]
        measures = "VaR and ES" if self.loss == "fz0" else "VaR"
        subject = describe_forecast(self.p, self.horizon, self.period)
        title = f"Comparison of {subject} {measures} forecasts"
        return Summary(title, tables, self._verdict(), [*self._notes, *self._explanations()])

    def _verdict(self) -> str:
        inside = self.table["in_mcs"].drop(self.best)
        sentences = [f"{self.best} has the lowest loss."]
        if inside.any():
            sentences.append(
                f"It is not significantly better than {_listed(inside.index[inside])}."
            )
        if not inside.all():
            worse = _listed(inside.index[~inside])
            sentences.append(
                f"With {percent(1 - self.alpha)} confidence, it is better than {worse}."
            )
        if self.table.loc[self.best, "coverage_pvalue"] <= 0.05:
            sentences.append(
                "Even this forecast has the wrong number of exceptions, so backtest it."
            )
        return " ".join(sentences)

    def _explanations(self) -> list[str]:
        notes = [
            f"Lower is better. Differences and Diebold-Mariano (DM) tests are against "
            f"{self.benchmark}, a pair at a time. The model confidence set (MCS) allows for "
            "the number of forecasts."
        ]
        if self.horizon > 1:
            notes.append(
                "The tests allow for forecasts that overlap. Exceptions are counted on the "
                f"{self._n_periods} periods that do not."
            )
        if self.p * self._n_periods < 10:
            notes.append(
                "With so few exceptions expected, the p-values are rough, and luck can favour "
                "the lower forecasts."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        """The table and the verdict as plain data that is valid JSON."""
        keys = ("p", "horizon", "loss", "alpha", "nobs", "best", "benchmark", "table", "period")
        summary, fields = self.summary(), {key: getattr(self, key) for key in keys}
        fields["pairwise"] = self.pairwise.to_dict()
        fields.update(verdict=summary.verdict, notes=summary.notes)
        return to_json_data({"format_version": FORMAT_VERSION, **fields})

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each forecast's cumulative loss minus the benchmark's, on `ax` or a new figure."""
        from hgmfam import plotting

        label = _LOSS_NAMES[self.loss]
        return plotting.plot_loss_differences(self.losses, self.benchmark, ax=ax, label=label)


def _listed(names: pd.Index) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
