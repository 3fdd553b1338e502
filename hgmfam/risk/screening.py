"""Normality tests and the next period's risk for many assets, with one row for each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from joblib import delayed
from statsmodels.stats.multitest import multipletests

from hgmfam._checks import check_choice, check_jobs, check_level
from hgmfam._choices import Adjustment
from hgmfam._parallel import run_tasks
from hgmfam._typing import Data
from hgmfam.exceptions import UpperBoundWarning
from hgmfam.findings import Finding, collected, issue, remedy, warning
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.time_order import check_time_order
from hgmfam.normality.functions import hgm_lr_test, hgm_test
from hgmfam.reading.errors import count
from hgmfam.risk.model.model import RiskModel
from hgmfam.risk.model.results import RiskResults

_TESTS = ("hgm", "lr", "filtered_hgm", "filtered_lr")
_NUMBERS = (
    *(f"{test}_{kind}" for test in _TESTS for kind in ("pvalue", "adjusted")),
    *("mixing", "nu", "skew", "var", "es"),
)


def screen_assets(
    frame: Data,
    *,
    p: float = 0.01,
    n_jobs: int = 1,
    adjust: Adjustment = "fdr_bh",
    progress: bool | None = None,
) -> pd.DataFrame:
    """
    Test each asset's tails before and after a GARCH filter, and forecast its risk.

    Parameters
    ----------
    frame : DataFrame or 2-D array
        Returns, a column an asset, as from `read_panel`. Each asset's missing days are dropped.
    p : float
        The tail probability of the VaR and the ES.
    n_jobs : int
        Workers for joblib, on any of its back ends. The result does not depend on them.
    adjust : {"fdr_bh", "holm"}
        How p-values allow for the number of assets: by Benjamini and Hochberg's control of the
        share of false rejections, or Holm's of the chance of any.
    progress : bool, optional
        Whether to show a progress bar; by default on a long run.

    Returns
    -------
    DataFrame
        A row an asset. ``nobs``, ``start`` and ``end`` describe its returns. ``hgm_pvalue`` and
        ``lr_pvalue`` are the finite-sample p-values of `hgm_test` and `hgm_lr_test`, which go
        no lower than 0.0001; each has an ``_adjusted`` column, and both come again with the
        prefix ``filtered_`` for the residuals of a Gaussian GARCH(1,1). From the default
        `RiskModel` come ``mixing``, ``nu``, ``skew``, and the ``var`` and ``es`` of the period
        after ``end``; ``period`` names it, as "day" or "month". ``warning`` holds any warnings,
        ``error`` the reason for missing figures, and ``codes`` their codes, separated by spaces.
        ``attrs["findings"]`` has each as `Finding.to_dict` gives it, with the asset as its first
        label.

    Examples
    --------
    >>> import pandas as pd
    >>> from hgmfam import example_returns, screen_assets
    >>> frame = pd.DataFrame({name: example_returns(name) for name in ("sp500", "nasdaq")})
    >>> screen_assets(frame[-1000:])["nobs"].tolist()
    [1000, 1000]
    """
    table, findings = screen(frame, p, n_jobs, adjust, progress)
    table.attrs["findings"] = [finding.to_dict() for finding in findings]
    return table


def screen(
    frame: Data,
    p: float,
    n_jobs: int,
    adjust: Adjustment,
    progress: bool | None,
    unread: Mapping[str, str] | None = None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table and each asset's findings. `unread` gives the reasons for further, empty rows."""
    p, n_jobs = check_level(p, "p"), check_jobs(n_jobs)
    check_choice("adjust", adjust, get_args(Adjustment))
    assets, unread = _as_frame(frame), unread or {}
    tasks = (delayed(_screen)(returns, p) for _, returns in assets.items())
    done = list(run_tasks(tasks, assets.shape[1], n_jobs, progress, "Screening"))
    done += [_finished({}, name, [], reason) for name, reason in unread.items()]
    index = pd.Index([*assets.columns.to_flat_index(), *unread], name="asset", tupleize_cols=False)
    columns = ["nobs", "start", "end", *_NUMBERS, "warning", "error", "period", "codes"]
    table = pd.DataFrame([row for row, _ in done], index, columns)
    table = table.astype({**dict.fromkeys(_NUMBERS, float), "nobs": "Int64" if unread else int})
    for test in _TESTS:
        if (tested := table[f"{test}_pvalue"].dropna()).size:
            adjusted = multipletests(tested, method=adjust)[1]
            table[f"{test}_adjusted"] = pd.Series(adjusted, tested.index)
    table.attrs.update(p=p, adjust=adjust)
    failed, warned = table["error"] != "", table["warning"] != ""
    if (failed | warned).any():
        message = (
            f"Of {count(len(table), 'asset')}, {failed.sum()} failed and {warned.sum()} have a "
            "warning. "
        ) + remedy("See the columns 'error' and 'warning'.", "The reasons are listed by asset.")
        issue(warning("assets_with_warnings", message, index[failed | warned]))
    return table, [finding for _, found in done for finding in found]


def _as_frame(frame: Data) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(*to_labelled(frame, "frame"))
    if frame.empty:
        raise ValueError(f"frame must have a column of returns for each asset; got {frame.shape}.")
    if repeated := frame.columns[frame.columns.duplicated()].unique().tolist():
        raise ValueError(f"frame has repeated columns {repeated}. Rename or drop them.")
    check_time_order(frame.index, "frame")
    return frame


def _screen(returns: pd.Series, p: float) -> tuple[dict[str, Any], list[Finding]]:
    """One asset's row and findings. The row keeps what was computed before any failure."""
    present = np.flatnonzero(returns.notna())
    row: dict[str, Any] = {"nobs": present.size}
    error = ""
    with collected(silent=True) as found:
        if present.size:
            row["start"], row["end"] = returns.index[present[[0, -1]]]
            row["period"] = Calendar(returns.index[present]).period
        try:
            to_labelled(returns, f"The column {returns.name!r}")  # names it if it holds text
            _test(row, returns)
            fit = _fitted(returns)
            mixing, nu, skew = fit.params[["mixing", "nu", "skew"]]
            row.update(mixing=mixing, nu=nu if mixing > 0 else np.nan, skew=skew)
            row.update(var=fit.value_at_risk(p), es=fit.expected_shortfall(p))
            # The default model's priors would distort the residuals and cause false rejections.
            residuals = _fitted(returns, volatility="garch", distribution="normal").std_resid
            _test(row, residuals.rename(f"{returns.name}, filtered"), "filtered_")
        except (ValueError, TypeError, ArithmeticError) as failure:
            error = str(failure)
    # A c on its upper bound only understates a rejection, and c is not reported here.
    warned = [f for f in found if f.severity == "warning" and f.category is not UpperBoundWarning]
    return _finished(row, returns.name, warned, error)


def _finished(
    row: dict[str, Any], asset: Hashable, warned: list[Finding], error: str
) -> tuple[dict[str, Any], list[Finding]]:
    """Complete a row, and name the asset in its findings."""
    found = [*warned, warning("asset_failed", error)] if error else warned
    codes = " ".join(dict.fromkeys(finding.code for finding in found))
    row = {**row, "warning": " ".join(map(str, warned)), "error": error, "codes": codes}
    return row, [replace(f, message=f"{asset}: {f}", labels=(asset, *f.labels)) for f in found]


def _fitted(returns: pd.Series, **options: Any) -> RiskResults:
    model = RiskModel(returns, **options)
    with collected(silent=True) as found:  # A failure is the row's error, and not also a warning.
        fit = model.fit()
    if fit.failure:
        raise ValueError(fit.failure)
    issue(*found)
    return fit


def _test(row: dict[str, Any], series: pd.Series, prefix: str = "") -> None:
    row[f"{prefix}hgm_pvalue"] = hgm_test(series, calibration="finite").pvalue
    row[f"{prefix}lr_pvalue"] = hgm_lr_test(series).pvalue
