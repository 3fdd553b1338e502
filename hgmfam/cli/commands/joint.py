"""The command ``hgmfam joint``."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hgmfam._checks import check_level, check_number
from hgmfam.cli.arguments import refuse_flags
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_assets
from hgmfam.cli.options import weights_for
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.findings import collected, issue, warning
from hgmfam.inputs.history.position import LossUnits, Position
from hgmfam.joint import summary
from hgmfam.joint.model import MultivariateHGM, MultivariateHGMResults
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUBJECTS = {"returns": "Joint normality", "after GARCH": "After GARCH, joint normality"}


@dataclass
class JointFits(Result):
    """The fits before and after the GARCH filter, and a portfolio's risk if it was asked for."""

    fits: dict[str, MultivariateHGMResults]
    #: If there is no fit after the filter, the reason.
    no_filtered: str | None = None
    portfolio: dict[str, Any] | None = None
    #: The portfolio's risk in words.
    headline: str = ""

    def _summary(self) -> Summary:
        fits, returns = self.fits, self.fits["returns"]
        tables = [
            summary.test_table({name: fit._tests for name, fit in fits.items()}),
            summary.fit_table(fits, "Fitted distributions"),
            *(summary.outlier_table(fit, f": {name}") for name, fit in fits.items()),
            summary.series_table(returns),
        ]
        findings = returns.findings
        if filtered := fits.get("after GARCH"):
            added = [each for each in filtered.findings if each not in findings]
            findings += [replace(each, message=f"After GARCH: {each}") for each in added]
        verdicts = [
            summary.verdict(fit._tests, 0.05, _SUBJECTS[name]) for name, fit in fits.items()
        ]
        title = f"Joint tails of {returns.dist.dim} assets"
        answer = self.headline or summary.answer(returns)
        verdicts.append(self.no_filtered or "")
        return Summary(title, tables, verdicts, findings, [self.headline], [answer])

    def _fields(self) -> dict[str, Any]:
        returns, filtered = (fit and fit.to_dict() for fit in map(self.fits.get, _SUBJECTS))
        fields = {"returns": returns, "filtered": filtered, "no_filtered": self.no_filtered}
        return fields | {"portfolio": self.portfolio}

    def plot(self, axes: list[Axes]) -> Figure:
        """One row of plots for each fit."""
        for position, (name, fit) in enumerate(self.fits.items()):
            pair = axes[2 * position : 2 * position + 2]
            figure = fit.plot(pair)
            for ax in pair:
                ax.set_title(f"{ax.get_title()}: {name}")
        return figure


def run(arguments: Namespace) -> CommandResult:
    """Test and fit the assets of a file together, before and after filtering their volatility."""
    if arguments.weights is None:
        refuse_flags(arguments, ["p"], "is the level of a portfolio's VaR, so give --weights too")
    p, nu = check_level(arguments.p, "--p"), arguments.nu
    nu = None if nu is None else check_number("--nu", nu, *NU_RANGE, "[]")
    panel = read_assets(arguments, arguments.columns)
    frame, unread = panel.returns, issue(*panel.source.failure_findings())
    if frame.shape[1] < 2:
        reason = unread[0] if unread else "For one series, use hgmfam garch."
        raise ValueError(f"hgmfam joint needs two or more assets; got {list(frame)}. {reason}")
    weights = None if arguments.weights is None else weights_for(arguments.weights, frame.columns)
    try:
        fit = MultivariateHGM(frame, nu=nu).fit()
    except ValueError as error:
        raise ValueError(f"{error} To choose the assets, use --columns.") from None
    result = JointFits({"returns": fit})
    try:
        with collected(silent=True):  # The summary lists them, and says which fit they concern.
            result.fits["after GARCH"] = MultivariateHGM(frame, nu=nu, volatility="garch").fit()
    except ValueError as error:
        result.no_filtered = f"There are no results after a GARCH filter. {error}"
        issue(warning("no_garch_filter", result.no_filtered))
    if weights is not None:
        units = LossUnits(Position("long", weights), panel.source.kind == "prices")
        losses = float(fit.value_at_risk(weights, p)), float(fit.expected_shortfall(weights, p))
        risk = dict(zip(("var", "es"), losses, strict=True))
        money = {f"{key}_money": units.shown(risk[key]) if units.is_money else None for key in risk}
        result.portfolio = {"weights": weights, "p": p, **risk, **money, "units": units.name}
        var, es = (f"{units.shown(x):,.0f}" if units.is_money else number(x) for x in losses)
        result.headline = (
            f"Over the whole sample, the portfolio's {percent(p)} VaR for one period is {var}, and "
            f"its ES is {es}. {units.describe()} For a forecast, use hgmfam risk."
        )
    plots = drawn((result.plot, 2 * len(result.fits)))
    return CommandResult(result, (), panel.source, opening_pictures=plots)
