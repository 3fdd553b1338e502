"""``hgmfam screen``."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hgmfam._checks import check_level
from hgmfam._json import FORMAT_VERSION, to_json_data
from hgmfam.cli.command_result import CommandResult, drawn, progress
from hgmfam.cli.input_files import read_assets
from hgmfam.cli.risk_headline import LARGE_LOG_RETURN, describe_units, percentage_loss
from hgmfam.exceptions import ReliabilityWarning, warn
from hgmfam.inputs.history.position import Position
from hgmfam.output.tables import Summary, Table, csv_text, number, percent
from hgmfam.risk.model.headline import amount
from hgmfam.risk.screening import screen_assets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVEL = 0.05
_ADJUSTMENTS = {"fdr_bh": "Benjamini and Hochberg's", "holm": "Holm's"}
_TESTS = {
    "hgm_adjusted": "HGM",
    "lr_adjusted": "LR",
    "filtered_hgm_adjusted": "HGM*",
    "filtered_lr_adjusted": "LR*",
}


class Screen(NamedTuple):
    """The table of `screen_assets`, plus one row for each asset that could not be read."""

    table: pd.DataFrame
    p: float
    adjust: str
    from_prices: bool

    @property
    def period(self) -> str:
        """The period of the forecasts, such as "day"; "period" if it differs among assets."""
        periods = self.table.loc[self.table["var"].notna(), "period"].unique()
        return str(periods[0]) if len(periods) == 1 else "period"

    def summary(self) -> Summary:
        """One row per asset, the number of rejections, and each asset's errors and warnings."""
        rows = [
            [
                f"{asset} !" if row["error"] or row["warning"] else asset,
                "-" if pd.isna(row["nobs"]) else row["nobs"],
                *(_pvalue(row[test]) for test in _TESTS),
                *(_two_decimals(row[name]) for name in ("nu", "skew")),
                *(number(row[name], 3) for name in ("var", "es")),
            ]
            for asset, row in zip(self.table.index, self.table.to_dict("records"), strict=True)
        ]
        header = ["asset", "returns", *_TESTS.values(), "nu", "skew", "VaR", "ES"]
        title = (
            f"Adjusted p-values of normality, and the next {self.period}'s {percent(self.p)} risk"
        )
        legend = (
            "HGM is the paper's test of normality, and LR the likelihood-ratio test. A star marks "
            "the same test on the residuals of a Gaussian GARCH(1,1). The p-values are adjusted "
            f"for the number of assets by {_ADJUSTMENTS[self.adjust]} method.",
            "The other columns come from RiskModel. nu is the tail index of its innovations, and "
            "is lower for heavier tails. A negative skew means a longer tail of losses. The VaR "
            f"and ES are for the {self.period} after each asset's last return.",
        )
        own = [*self._notes("error"), *self._notes("warning")]
        if own:
            own.insert(0, "An asset marked ! has an error or a warning, which follows.")
        heading, tables = f"Screen of {_assets(len(rows))}", [Table(rows, header, title)]
        # The verdict comes first, as the table may be long.
        headline = [self._verdict(), self._largest_risk()]
        return Summary(heading, tables, notes=[*legend, *own], headline=headline)

    def _largest_risk(self) -> str:
        var = self.table["var"].dropna()
        if var.empty:
            return ""
        text = (
            f"The largest {percent(self.p)} VaR for the next {self.period} is {amount(var.max())}, "
            f"for {var.idxmax()}. {describe_units(Position(), self.from_prices)}"
        )
        if self.from_prices and var.max() >= LARGE_LOG_RETURN:
            loss = amount(percentage_loss(var.max()))
            text += f" At this size the two differ: that VaR is a loss of {loss}%."
        return text

    def _verdict(self) -> str:
        before, after = (
            self.table[test].dropna() for test in ("lr_adjusted", "filtered_lr_adjusted")
        )
        verdict = (
            f"At the {percent(_LEVEL)} level, the likelihood-ratio test rejects normality for "
            f"{(before <= _LEVEL).sum()} of {_assets(before.size)}, and for "
            f"{(after <= _LEVEL).sum()} of {after.size} after the GARCH filter."
        )
        if no_forecast := int(self.table["var"].isna().sum()):
            verdict += f" There is no forecast for {_assets(no_forecast)}; the notes say why."
        return verdict

    def _notes(self, column: str) -> Iterator[str]:
        messages = self.table[column]
        for message, assets in messages[messages != ""].groupby(messages, sort=False):
            yield f"{', '.join(map(str, assets.index))} ({column}): {message}"

    def to_dict(self) -> dict[str, Any]:
        """The whole table as a dictionary, with one record per asset."""
        document = {
            "p": self.p,
            "adjust": self.adjust,
            "assets": self._records(),
            "verdict": self._verdict(),
        }
        return to_json_data({"format_version": FORMAT_VERSION, **document})

    def as_csv(self) -> str:
        """The whole table at full precision, with empty cells for what is missing."""
        cells = ([("" if v is None else v) for v in row.values()] for row in self._records())
        return csv_text([["asset", *self.table.columns], *cells])

    def _records(self) -> list[dict[str, Any]]:
        rows = self.table.rename_axis("asset").reset_index().to_dict("records")
        return [{name: _json_value(value) for name, value in row.items()} for row in rows]

    def plot(self, axes: list[Axes]) -> Figure:
        """Plot the largest risks, and each asset's tail index and skew."""
        from hgmfam.plotting.assets import plot_largest_risks, plot_shapes

        fitted = self.table[self.table["error"] == ""]
        plot_largest_risks(fitted["var"], fitted["es"], percent(self.p), self.period, ax=axes[0])
        return plot_shapes(fitted["nu"], fitted["skew"], ax=axes[1])


def run(arguments: Namespace) -> CommandResult:
    """Test and forecast each asset of the file."""
    p = check_level(arguments.p, "--p")
    panel = read_assets(arguments, arguments.columns)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Of \d+ assets")  # It omits unreadable assets.
        table = screen_assets(
            panel.returns, p=p, adjust=arguments.adjust, n_jobs=arguments.jobs, progress=progress()
        )
    table = _add_unread_assets(table, panel.source.failures)
    failed, warned = ((table[column] != "").sum() for column in ("error", "warning"))
    if failed or warned:
        count = f"Of {_assets(len(table))}, {failed} failed and {warned} gave a warning."
        warn(f"{count} The reasons are listed by asset.", ReliabilityWarning)
    screen = Screen(table, p, arguments.adjust, panel.source.kind == "prices")
    plots = drawn((screen.plot, 2))
    return CommandResult(screen, list, panel.source, screen.as_csv(), opening_pictures=plots)


def _add_unread_assets(table: pd.DataFrame, failures: Mapping[str, str]) -> pd.DataFrame:
    whole = table.astype({"nobs": "Int64"}).reindex([*table.index, *failures])
    whole["error"] = [*table["error"], *failures.values()]
    whole["warning"] = whole["warning"].fillna("")
    return whole


def _json_value(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.date() if isinstance(value, pd.Timestamp) and value == value.normalize() else value


def _pvalue(value: float) -> str:
    return "-" if pd.isna(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def _two_decimals(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return "-" if pd.isna(value) else f"{round(value, 2) + 0:.2f}"


def _assets(count: int) -> str:
    return "1 asset" if count == 1 else f"{count} assets"
