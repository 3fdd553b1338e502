"""The command ``hgmfam joint``."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hgmfam._checks import check_level, check_number
from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_assets
from hgmfam.cli.parsing import refuse_flags
from hgmfam.cli.weights import parse_weights
from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.exceptions import ReliabilityWarning, collected_warnings, warn
from hgmfam.inputs.joint_sample import follows_gap, prepare_joint
from hgmfam.models.multivariate import summary
from hgmfam.models.multivariate.model import MultivariateHGM
from hgmfam.models.multivariate.results import MultivariateHGMResults
from hgmfam.output.tables import Summary, Table, number, percent
from hgmfam.risk.model.model import RiskModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALPHA = 0.05


class JointFits(NamedTuple):
    """The fits before and after the GARCH filter, and a portfolio's risk if it was asked for."""

    returns: MultivariateHGMResults
    #: If there is no fit after the filter, the reason.
    filtered: MultivariateHGMResults | str
    portfolio: dict[str, Any] | None

    @property
    def fits(self) -> dict[str, MultivariateHGMResults]:
        """The fits that exist, by name."""
        if isinstance(self.filtered, str):
            return {"returns": self.returns}
        return {"returns": self.returns, "after GARCH": self.filtered}

    def summary(self) -> Summary:
        """The tests and the fits side by side, the outlying days, and each asset's estimates."""
        tables = [
            summary.test_table({name: fit._tests for name, fit in self.fits.items()}),
            summary.fit_table(self.fits, "Fitted distributions"),
        ]
        notes = [note for fit in self.fits.values() for note in fit._notes()]
        if self.portfolio:
            p, var, es = (self.portfolio[key] for key in ("p", "var", "es"))
            rows = [[percent(p), number(var), number(es)]]
            tables.append(Table(rows, ["level", "VaR", "ES"], "The portfolio's loss in one period"))
            notes.append(
                "The VaR and ES are in the units of the returns, and describe the whole sample. "
                "For a forecast, use hgmfam risk with --weights."
            )
        if not isinstance(self.filtered, str):
            notes.append(
                "A GARCH filter absorbs part of each large shock, so the p-values after it are "
                "somewhat too high."
            )
        for name, fit in self.fits.items():
            tables.append(summary.outlier_table(fit.outliers(5), f"The most outlying rows: {name}"))
        tables.append(summary.series_table(self.returns))
        notes += [*summary.test_notes(self.returns._tests), summary.CHANGING_CORRELATIONS]
        title = f"Joint tails of {self.returns.dist.dim} assets"
        return Summary(title, tables, self._verdict(), dict.fromkeys(notes))

    def to_dict(self) -> dict[str, Any]:
        """Both fits and the portfolio's risk, as plain data."""
        failed = isinstance(self.filtered, str)
        document = {
            "format_version": FORMAT_VERSION,
            "verdict": " ".join(self._verdict()),
            "returns": self.returns.to_dict(),
            "filtered": None if failed else self.fits["after GARCH"].to_dict(),
            "no_filtered": self.filtered if failed else None,
            "portfolio": self.portfolio,
            "notes": [summary.CHANGING_CORRELATIONS],
        }
        return to_json_data(document)

    def plot(self, axes: list[Axes]) -> Figure:
        """One row of plots for each fit."""
        for position, (name, fit) in enumerate(self.fits.items()):
            pair = axes[2 * position : 2 * position + 2]
            figure = fit.plot(pair)
            for ax in pair:
                ax.set_title(f"{ax.get_title()}: {name}")
        return figure

    def _verdict(self) -> list[str]:
        before = summary.verdict(self.returns._tests, _ALPHA)
        if isinstance(self.filtered, str):
            return [before, self.filtered]
        opening = "After a GARCH(1,1) filter for each asset, joint normality"
        return [before, summary.verdict(self.filtered._tests, _ALPHA, opening)]


def run(arguments: Namespace) -> CommandResult:
    """Test and fit the assets of a file together, before and after filtering their volatility."""
    if arguments.weights is None:
        refuse_flags(
            arguments, ["p"], "is the level of a portfolio's VaR and ES, so give --weights too"
        )
    p, nu = check_level(arguments.p, "--p"), arguments.nu
    nu = None if nu is None else check_number("--nu", nu, *NU_RANGE, "[]")
    panel = read_assets(arguments, arguments.columns)
    for asset, reason in panel.source.failures.items():
        warn(f"The asset {asset!r} is left out. {reason}", ReliabilityWarning)
    from_prices = panel.source.kind == "prices"
    frame, notes = _without_gap_returns(panel.returns) if from_prices else (panel.returns, [])
    if frame.shape[1] < 2:
        unread = " ".join(
            f"{name!r} cannot be used: {why}" for name, why in panel.source.failures.items()
        )
        raise ValueError(
            f"hgmfam joint needs two or more assets; got only {frame.columns[0]!r}. "
            + (unread or "For one series, use hgmfam garch.")
        )
    weights = None if arguments.weights is None else _weights(arguments.weights, frame.columns)
    try:
        sample = prepare_joint(frame, "The file", check_gaps=not from_prices)
        sample.notes.extend(notes)
        fit = MultivariateHGM(sample, nu=nu).fit()
    except ValueError as error:
        raise ValueError(f"{error} To choose the assets, use --columns.") from None
    portfolio = None
    if weights is not None:
        risk = {"var": fit.value_at_risk(weights, p), "es": fit.expected_shortfall(weights, p)}
        portfolio = {"weights": weights, "p": p, **risk}
    fits = JointFits(fit, _filtered_fit(frame, nu), portfolio)
    plots = drawn((fits.plot, 2 * len(fits.fits)))
    return CommandResult(fits, drawn(), panel.source, opening_pictures=plots)


def _without_gap_returns(returns: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Replace each return across a gap in the prices by NaN, and say how many rows that costs."""
    masked = returns.mask(follows_gap(returns))
    if not (lost := len(returns.dropna()) - len(masked.dropna())):
        return masked, []
    note = (
        f"Of the rows dropped, {lost} came just after a missing price. A return across such a gap "
        "covers several periods, which would make the tails look heavy."
    )
    return masked, [note]


def _weights(words: list[str], assets: pd.Index) -> pd.Series:
    """The weight of every asset. Those that NAME=WEIGHT pairs leave out have none."""
    names, weights = parse_weights(words)
    if names is None and len(weights) != assets.size:
        raise ValueError(
            f"--weights must have a number for each of the {assets.size} assets; got "
            f"{len(weights)}. To hold only some, give NAME=WEIGHT pairs."
        )
    if unknown := [name for name in names or () if name not in assets]:
        raise ValueError(f"--weights names {unknown[0]!r}, which is not among {assets.tolist()}.")
    return pd.Series(weights, names or assets).reindex(assets, fill_value=0.0)


def _filtered_fit(frame: pd.DataFrame, nu: float | None) -> MultivariateHGMResults | str:
    """The fit to each asset's Gaussian GARCH(1,1) residuals, or the reason why there is none."""
    try:
        residuals = {name: _garch_residuals(column) for name, column in frame.dropna().items()}
        filtered = pd.DataFrame(residuals).reindex(frame.index)
        with collected_warnings():  # Any doubts about the data were reported for the returns.
            sample = prepare_joint(filtered, "The filtered file")
        return MultivariateHGM(sample._replace(source="GARCH residuals", notes=[]), nu=nu).fit()
    except ValueError as error:
        reason = f"There are no results after a GARCH filter. {error}"
        warn(reason, ReliabilityWarning)
        return reason


def _garch_residuals(returns: pd.Series) -> pd.Series:
    # The warnings of RiskModel concern its forecasts, which are not used here.
    with collected_warnings():
        fit = RiskModel(returns, volatility="garch", distribution="normal", prior=None).fit()
    if fit.failure:
        raise ValueError(f"The fit to {returns.name!r} failed: {fit.failure}")
    return fit.std_resid
