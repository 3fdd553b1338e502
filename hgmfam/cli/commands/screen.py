"""``hgmfam screen``."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import read_assets
from hgmfam.cli.options import parallel_options, picked
from hgmfam.findings import Finding
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.position import LossUnits, Position, amount
from hgmfam.output.results import result_dict
from hgmfam.output.tables import Summary, Table, csv_text, number, percent
from hgmfam.reading.errors import count
from hgmfam.risk.screening import screen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVEL = 0.05
_TESTS = {
    "hgm_adjusted": "HGM",
    "lr_adjusted": "LR",
    "filtered_hgm_adjusted": "HGM*",
    "filtered_lr_adjusted": "LR*",
}


class Screen(NamedTuple):
    """The table of `screen_assets`, plus one row for each asset that could not be read."""

    table: pd.DataFrame
    findings: list[Finding]
    units: LossUnits

    @property
    def period(self) -> str:
        """The period of the forecasts, such as "day"; "period" if it differs among assets."""
        periods = self.table.loc[self.table["var"].notna(), "period"].unique()
        return str(periods[0]) if len(periods) == 1 else "period"

    @property
    def level(self) -> str:
        """The tail probability, as text."""
        return percent(self.table.attrs["p"])

    def summary(self) -> Summary:
        """The number of rejections and the largest risk, one row per asset, and the findings."""
        rows = []
        for asset, row in self.table.to_dict("index").items():
            label = f"{asset} !" if row["codes"] else asset
            figures = [_pvalue(row[test]) for test in _TESTS]
            figures += [_two_decimals(row[name]) for name in ("nu", "skew")]
            figures += [number(row[name], 3) for name in ("var", "es")]
            rows.append([label, "-" if pd.isna(row["nobs"]) else row["nobs"], *figures])
        header = ["asset", "returns", *_TESTS.values(), "nu", "skew", "VaR", "ES"]
        title = f"Adjusted p-values (* after GARCH), and the next {self.period}'s {self.level} risk"
        # The verdict comes first, as the table may be long.
        heading, tables = f"Screen of {count(len(rows), 'asset')}", [Table(rows, header, title)]
        return Summary(heading, tables, "", self.findings, [self._verdict(), self._largest_risk()])

    def _largest_risk(self) -> str:
        """The largest VaR among the assets whose returns reach the end of the file."""
        ended = [each.labels[0] for each in self.findings if each.code == "latest_rows_missing"]
        current = self.table.drop(ended).dropna(subset="var")
        if current.empty:
            return ""
        largest = current.nlargest(1, "var")
        asset, var = largest.index[0], largest["var"].iloc[0]
        as_of = label_text(largest["end"].iloc[0])
        text = f"The largest {self.level} VaR for the {self.period} after {as_of} is {amount(var)}"
        if self.units.differs_from_percentage(largest):
            text += f" (a loss of {self.units.change_in_value(var)})"
        text += f", for {asset}. {self.units.describe()}"
        if ended:
            text += f" This leaves out {count(len(ended), 'asset')} whose returns end earlier."
        return text

    def _verdict(self) -> str:
        before, after = (self.table[f"{kind}lr_adjusted"].dropna() for kind in ("", "filtered_"))
        verdict = (
            f"At the {percent(_LEVEL)} level, the likelihood-ratio test rejects normality for "
            f"{(before <= _LEVEL).sum()} of {count(before.size, 'asset')}, and for "
            f"{(after <= _LEVEL).sum()} of {after.size} after the GARCH filter."
        )
        if no_forecast := int(self.table["var"].isna().sum()):
            verdict += f" There is no forecast for {count(no_forecast, 'asset')}."
        return verdict

    def to_dict(self) -> dict[str, Any]:
        """The whole table as a dictionary, with one record per asset."""
        fields = {"as_of": max(self.table["end"].dropna(), default=None), "units": self.units.name}
        fields.update(self.table.attrs, assets=self._records(), verdict=self._verdict())
        return result_dict(fields, self.findings)

    def as_csv(self) -> str:
        """The whole table at full precision, with empty cells for what is missing."""
        cells = ([("" if v is None else v) for v in row.values()] for row in self._records())
        return csv_text([["asset", *self.table.columns], *cells])

    def _records(self) -> list[dict[str, Any]]:
        rows = self.table.reset_index().to_dict("records")
        return [{name: _json_value(value) for name, value in row.items()} for row in rows]

    def plot(self, axes: list[Axes]) -> Figure:
        """Plot the largest risks, and each asset's tail index and skew."""
        from hgmfam.plotting.comparisons import plot_largest_risks, plot_shapes

        fitted = self.table[self.table["error"] == ""]
        plot_largest_risks(fitted["var"], fitted["es"], self.level, self.period, ax=axes[0])
        return plot_shapes(fitted["nu"], fitted["skew"], ax=axes[1])


def run(arguments: Namespace) -> CommandResult:
    """Test and forecast each asset of the file."""
    panel = read_assets(arguments, arguments.columns)
    options = picked(arguments, "p", "adjust") | parallel_options(arguments)
    table, findings = screen(panel.returns, **options, unread=panel.source.failures)
    result = Screen(table, findings, LossUnits(Position(), panel.source.kind == "prices"))
    return CommandResult(result, (), panel.source, drawn((result.plot, 2)), csv=result.as_csv())


def _json_value(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.date() if isinstance(value, pd.Timestamp) and value == value.normalize() else value


def _pvalue(value: float) -> str:
    return "-" if pd.isna(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def _two_decimals(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return "-" if pd.isna(value) else f"{round(value, 2) + 0:.2f}"
