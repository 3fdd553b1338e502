"""``hgmfam risk``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

from hgmfam._checks import check_count, check_tail_probability
from hgmfam.cli.arguments import refuse_flags
from hgmfam.cli.command_result import CommandResult
from hgmfam.cli.input_files import read_risk_model
from hgmfam.cli.options import rolling_options, shortage
from hgmfam.evaluation.backtests.backtest import backtest
from hgmfam.evaluation.backtests.results import BacktestResults
from hgmfam.findings import Finding, collected
from hgmfam.output.tables import Summary, percent, span
from hgmfam.risk.model.contributions import largest_parts
from hgmfam.risk.model.model import RiskModel
from hgmfam.risk.model.reliability import each_cause_once
from hgmfam.risk.model.report import Report

# With fewer exceptions expected, even a VaR that is clearly wrong often passes.
_FEW_EXCEPTIONS = 5
_LATEST_FORECASTS = 250


class ForecastAndBacktest(NamedTuple):
    """A forecast and the backtest of the same model, or the reason why there is no backtest."""

    forecast: Report
    tested: BacktestResults | None
    no_backtest: str | None
    findings: list[Finding]

    def summary(self) -> Summary:
        """The risk, its units and the record of past forecasts, and then the tables."""
        ahead = self.forecast.summary()
        tables, verdict, record = ahead.tables, "", self.no_backtest or ""
        if self.tested is not None:
            past, past_period = self.tested.summary(), self.tested.period
            subject = f"this model's past one-{past_period} {percent(self.tested.p)} forecasts"
            past.tables[0].title = f"Backtest of {subject}, out of sample"
            tables, verdict = [*tables, *past.tables], f"On {subject}: {past.verdict}"
            record = describe_record(self.tested)
        headline, answer = [*ahead.headline, record], ahead.brief().headline
        return Summary(ahead.title, tables, verdict, self.findings, headline, answer)

    def to_dict(self) -> dict[str, Any]:
        """The fit as a dictionary, with the added keys ``backtest`` and ``no_backtest``."""
        tested = self.tested and self.tested.to_dict()
        return {**self.forecast.to_dict(), "backtest": tested, "no_backtest": self.no_backtest}

    def opening_pictures(self) -> Iterator[bytes]:
        """The returns against the VaR and, beside them, a portfolio's risk by holding."""
        from hgmfam.plotting import plot_exceptions
        from hgmfam.plotting.canvas import as_png, off_screen_strip
        from hgmfam.plotting.comparisons import plot_contributions

        history, p, units = self.forecast.inputs.history, self.forecast.level, self.forecast.units
        if self.tested is not None:
            returns, var = self.tested.data["returns"], self.tested.data["var"]
            title = "Returns and the VaR that was forecast for them"
        elif self.forecast.risk is not None:
            returns, var = history.returns, self.forecast.fit.conditional_var(p)
            title = "Returns and the fitted VaR, in sample"
        else:
            return
        parts, period = self.forecast.contributions, history.calendar.period
        axes = off_screen_strip(1) if parts is None else off_screen_strip(7, 3)
        label = f"One-{period} {percent(p)} VaR"
        figure = plot_exceptions(units.shown(returns), units.shown(var), ax=axes[0], label=label)
        axes[0].set(title=title, ylabel="gain in money" if units.is_money else units.name)
        axes[0].legend(frameon=False, fontsize="small", loc="upper center", ncols=3)
        low, high = axes[0].get_ylim()
        axes[0].set_ylim(low, high + 0.1 * (high - low))  # room for the legend
        if parts is not None:
            parts = largest_parts(parts.assign(**units.shown(parts[["var", "es"]])))
            plot_contributions(parts, percent(p), period, ax=axes[1])
        yield as_png(figure)

    def pictures(self) -> Iterator[bytes]:
        """The plots of the backtest that do not open the report, and those of the fit."""
        from hgmfam.plotting import plot_exception_count, plot_transforms
        from hgmfam.plotting.canvas import as_png, off_screen

        if self.tested is not None:
            left, right = off_screen(2)
            plot_exception_count(self.tested.hits, self.tested.p, ax=left)
            yield as_png(plot_transforms(self.tested.data["pit"], ax=right))
        if not self.forecast.fit.failure:
            yield as_png(self.forecast.fit.plot(off_screen(4)))


def run(arguments: Namespace) -> CommandResult:
    """Forecast the days after the last return, and test the model's earlier forecasts."""
    if arguments.no_backtest:
        unused = ["burn_in", "refit_every", "jobs"]
        refuse_flags(arguments, unused, "has no effect with --no-backtest")
    levels = list(dict.fromkeys(check_tail_probability(arguments.p, "--p").tolist()))
    horizons = [check_count("--horizon", days) for days in dict.fromkeys(arguments.horizon)]
    schedule = rolling_options(arguments)
    with collected() as of_file:
        holdings, options = read_risk_model(arguments)
    with collected(silent=True):  # The findings are those of the results, below.
        model = recent = RiskModel(holdings.returns, **options)
        if arguments.window is not None:  # The last fit is as long as those of the backtest.
            first = model.returns.iloc[-arguments.window :].index[0]
            recent = RiskModel(holdings.returns.loc[first:], **options)
        forecast = recent.fit()._report(levels, horizons)

    tested, no_backtest, past = None, None, []
    if arguments.no_backtest:
        no_backtest = "There is no backtest, as --no-backtest asks."
    elif reason := shortage(len(model.returns), arguments):
        no_backtest = f"There is no backtest: {reason}"
    else:
        try:
            with collected(silent=True) as past:
                forecasts = model.rolling(levels[0], **schedule)
                tested = backtest(holdings.returns, forecasts, p=levels[0])
            past += tested._notes
            tested._units = holdings.units
        except ValueError as error:  # The forecast is still worth reporting.
            no_backtest = f"There is no backtest: {error}"
    # A cause is reported once: for the whole file if it is in the data, and else for the forecast.
    findings = model.findings
    for more in (forecast.findings, past):
        findings = findings + [f for f in more if f.code not in {each.code for each in findings}]
    findings = [each for each in each_cause_once(*of_file, *findings) if each in findings]
    result = ForecastAndBacktest(forecast, tested, no_backtest, findings)
    source, hint = holdings.source, holdings.hint
    return CommandResult(result, result.pictures(), source, result.opening_pictures(), hint)


def describe_record(tested: BacktestResults) -> str:
    """Whether the model's past forecasts held, with the count of exceptions."""
    period, expected = tested.period, tested.p * tested.nobs
    dates = span(tested.data.index)
    counts = (
        f"The one-{period} {percent(tested.p)} VaR was exceeded in {tested.exceptions:,} of "
        f"{tested.nobs:,} {period}s{f' from {dates}' if dates else ''} ({expected:.1f} expected)"
    )
    if tested.nobs > _LATEST_FORECASTS:
        latest = int(tested.hits.iloc[-_LATEST_FORECASTS:].sum())
        counts += (
            f", and in {latest} of the last {_LATEST_FORECASTS} "
            f"({tested.p * _LATEST_FORECASTS:.1f} expected)"
        )
        # A long record can pass although its last year did not.
        if tested.tests["result"].get("Traffic light, last 250 days") == "red":
            counts += ", which is in the red zone of Basel's traffic light"
    # Berkowitz's test is of the whole distribution. All the others are of the tail.
    if (tested.adjusted_pvalues.drop("Berkowitz", errors="ignore") <= 0.05).any():
        return f"Past forecasts did not hold. {counts}. {' '.join(tested.findings)}"
    limit = ", but they are too few to tell much" if expected < _FEW_EXCEPTIONS else ""
    if tested.rejected:
        return (
            f"Past forecasts held in the tail{limit}. {counts}. Only the test of the whole "
            "forecast distribution rejects; see the verdict below."
        )
    return f"Past forecasts held{limit}. {counts}."
