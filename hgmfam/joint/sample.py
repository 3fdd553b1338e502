"""The checked sample of a joint test or fit: the common rows, after a GARCH filter if asked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
import pandas as pd
from scipy import stats

from hgmfam._checks import check_choice
from hgmfam._typing import Array, DataOrModel
from hgmfam.distribution.multivariate.likelihood import robustly_standardized
from hgmfam.exceptions import TiesWarning
from hgmfam.findings import Finding, collected, issue, note, remedy, warning
from hgmfam.inference.multivariate import statistics
from hgmfam.inference.multivariate.garch_bootstrap import GarchFilters
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.fitted.dispatch import is_fitted_model, residuals_of
from hgmfam.inputs.fitted.residuals import Residuals
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.sample import OBSERVED, Missing
from hgmfam.inputs.time_order import as_dates, check_time_order
from hgmfam.inputs.value_checks import check_levels

#: The optimisers' tables of the density are accurate up to this dimension.
MOST_COLUMNS = 500
Volatility: TypeAlias = Literal["garch"] | None


class JointSample(NamedTuple):
    """A copy of the complete rows, with a record of where they came from."""

    frame: pd.DataFrame
    dropped: int
    source: str
    findings: list[Finding]
    #: The number of parameters behind residuals, apart from their location and covariance.
    n_estimated: int = 0
    #: The term that turns a log-likelihood of the residuals into one of the data.
    log_jacobian: float = 0.0
    #: For GARCH residuals, the filters that gave them.
    filters: GarchFilters | None = None


def prepare_joint(
    data: DataOrModel, argument: str, volatility: Volatility, missing: Missing = "drop"
) -> JointSample:
    """The complete rows of a table or of a fitted system's residuals, filtered on request."""
    check_choice("missing", missing, get_args(Missing))
    if volatility not in (None, "garch"):
        raise ValueError(f"volatility must be None or 'garch'; got {volatility!r}.")
    with collected() as found:
        if is_fitted_model(data):
            residuals = residuals_of(data, several=True)
            given, source = residuals.series, f"{type(cast(Any, data).model).__name__} residuals"
        else:
            table = pd.DataFrame(data) if isinstance(data, Mapping) else data
            given, source = pd.DataFrame(*to_labelled(table, argument)), OBSERVED
            residuals = Residuals(given)
        _check_columns(given, argument)
        dates = as_dates(given.index)  # It leaves out missing labels, whose order is unknown.
        order = np.arange(len(given))
        if dates is not None and len(dates) == len(given):
            order = dates.argsort()
        after_gap = _follows_gap(given.iloc[order])[order.argsort()]
        given = _without_gap_returns(given, after_gap, getattr(data, "attrs", {}))
        complete = given.notna().all(axis=1).to_numpy()
        frame, dropped = given.iloc[complete].copy(), int((~complete).sum())
        if dropped and missing == "raise":
            raise ValueError(
                f"{argument} has {dropped} rows with missing values, and missing='raise'. Remove "
                "them, or pass missing='drop'."
            )
        advice = _advice_on_missing(given) if dropped else ""
        _check_size_and_values(frame, argument, advice)
        if dropped > len(frame):
            message = f"Only {len(frame)} of the {complete.size} rows are complete.{advice}"
            issue(warning("few_complete_rows", message))
        last = np.flatnonzero(complete[order])[-1]
        _check_latest_rows(given.iloc[order[last:]], residuals.findings)
        check_levels(frame.to_numpy().T, [f"The column {c!r}" for c in frame], frame.columns)
        _check_collinearity(frame.to_numpy(), frame.columns)
        if source == OBSERVED and after_gap[complete].any():
            _check_gaps(frame, after_gap[complete].any(axis=1))
        _check_ties(frame.to_numpy(), frame.columns)
        if volatility:
            check_time_order(given.dropna(how="all").index, argument)
    count = residuals.n_estimated - frame.shape[1] * (residuals.has_intercept + residuals.has_scale)
    log_jacobian = 0.0 if residuals.spread is None else -np.log(residuals.spread[complete]).sum()
    if volatility is None:
        return JointSample(frame, dropped, source, found, count, log_jacobian)
    z, sd, parameters = zip(*(_filtered(given[name], complete) for name in given), strict=True)
    frame = pd.DataFrame(np.column_stack(z), frame.index, frame.columns)
    source = "GARCH residuals" if source == OBSERVED else f"{source} after GARCH"
    count += 3 * frame.shape[1]  # Of mu, omega, alpha and beta, omega replaces the series' scale.
    filters = GarchFilters(np.array(parameters), given.notna().to_numpy())
    log_jacobian -= float(np.log(sd).sum())
    if given[~complete].notna().any(axis=None):
        message = (
            "The series are filtered on different days. The test on normal scores can then reject "
            "twice as often as its level says."
        )
        found += issue(note("calendars_differ", message))
    return JointSample(frame, dropped, source, found, count, log_jacobian, filters)


def _filtered(column: pd.Series, complete: Array) -> tuple[Array, Array, list[float]]:
    """The residuals and the volatility on the `complete` rows, and a row of `GarchFilters`."""
    from hgmfam.risk.model.model import RiskModel  # It loads arch, which is slow.

    returns, kept = column.dropna().to_numpy(), complete[column.notna().to_numpy()]
    try:
        with collected(silent=True):  # Its findings concern forecasts, which are not used here.
            fit = RiskModel(returns, volatility="garch", distribution="normal", prior=None).fit()
        if fit.failure:
            raise ValueError("it fails, as it may with gross errors or a long run of stale prices.")
    except ValueError as error:
        raise ValueError(f"The column {column.name!r} has no GARCH fit: {error}") from None
    (mu, omega, alpha, beta), sd = fit.params, fit.conditional_volatility.to_numpy()
    parameters = [omega / returns.var(), alpha, beta, sd[0] ** 2 / returns.var()]
    return ((returns - mu) / sd)[kept], sd[kept], parameters


def _follows_gap(frame: pd.DataFrame) -> Array:
    """
    Whether each value is the first after a gap in its column.

    A row without any value, such as a holiday of all the series, is not a gap. Nor are the rows
    before a series starts.
    """
    rows = np.flatnonzero(frame.notna().any(axis=1))
    present = frame.notna().to_numpy()[rows]
    in_gap = np.logical_or.accumulate(present) & ~present
    follows = np.zeros(frame.shape, dtype=bool)
    follows[rows[1:]] = in_gap[:-1] & present[1:]
    return follows


def _without_gap_returns(returns: pd.DataFrame, after_gap: Array, attrs: Any) -> pd.DataFrame:
    """
    Blank the returns that `read_panel` computed across a gap in the prices.

    It lists their rows in `attrs`. After a value that the user has blanked, a return is as usual.
    """
    if not (listed := attrs.get("rows_after_gaps")):
        return returns
    spans = after_gap & np.isin(list(map(str, returns.index)), listed.split("|"))[:, None]
    if (lost := spans.any(axis=1) & returns.notna().all(axis=1).to_numpy()).any():
        message = (
            f"Of the rows dropped, {lost.sum()} came just after a missing price. A return across "
            "such a gap covers several periods, which would make the tails look heavy."
        )
        issue(note("rows_after_gaps_dropped", message, returns.index[lost]))
    return returns.mask(spans)


def _check_columns(frame: pd.DataFrame, argument: str) -> None:
    if frame.shape[1] < 2:
        raise ValueError(
            f"{argument} must have a column for each of two or more series; got {frame.shape[1]}. "
            "For one series, use genhgm_lr_test or GenHGMLikelihood."
        )
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].tolist()
        raise ValueError(f"{argument} has repeated columns {repeated}. Rename or drop them.")


def _advice_on_missing(frame: pd.DataFrame) -> str:
    """The columns to drop so that at least half the rows, and enough for a fit, are complete."""
    missing = frame.isna().to_numpy()
    order = np.argsort(-missing.sum(axis=0), kind="stable")
    for count in range(1, order.size - 1):
        complete = int((~missing[:, order[count:]].any(axis=1)).sum())
        if complete >= len(frame) / 2 and complete > 2 * (order.size - count):
            return (
                f" The most values are missing in {frame.columns[order[:count]].tolist()}; the "
                f"other columns have {complete} complete rows."
            )
    return ""


def _check_latest_rows(ending: pd.DataFrame, reported: Sequence[Finding]) -> None:
    """Warn if `ending`, which starts at the last complete row, has more rows."""
    exact = [day for each in reported if each.code == "rows_fitted_exactly" for day in each.labels]
    if len(later := ending.iloc[1:].drop(exact, errors="ignore")):
        rows = "row is" if len(later) == 1 else f"{len(later)} rows are"
        message = (
            f"The latest {rows} left out for lack of a value for "
            f"{ending.columns[later.isna().any()].tolist()}, so the sample ends at "
            f"{label_text(ending.index[0])}. Supply the missing values, leave out any series that "
            "has ended, or end the data on that day."
        )
        issue(warning("latest_rows_incomplete", message, later.index))


def _check_size_and_values(frame: pd.DataFrame, argument: str, advice: str) -> None:
    nobs, dim = frame.shape
    if nobs <= 2 * dim:
        raise ValueError(
            f"{argument} has too few rows for its {dim} columns: it needs at least {2 * dim + 1} "
            f"without missing values; got {nobs}. Use more rows or fewer columns, with one "
            f"column for each series.{advice}"
        )
    if dim > MOST_COLUMNS:
        raise ValueError(f"{argument} must have at most {MOST_COLUMNS} columns; got {dim}.")
    values = frame.to_numpy()
    largest = np.abs(values).max(axis=0)
    problems = {
        "contains infinite values, as the return to or from a zero price is. Replace them by NaN "
        "to have their rows dropped": np.isinf(largest),
        "is constant, so the covariance matrix is singular. Drop it": (
            values.max(axis=0) <= values.min(axis=0) + 1e-13 * np.minimum(largest, 1e300)
        ),
        "has values whose squares overflow or underflow. Rescale it": (
            (largest > 1e100) | (largest < 1e-100)
        ),
    }
    for problem, found in problems.items():
        if found.any():
            first, *others = frame.columns[found].tolist()
            more = f" The same holds for {others}." if others else ""
            raise ValueError(f"The column {first!r} {problem}.{more}")


def _check_collinearity(values: Array, columns: pd.Index) -> None:
    """Raise if the columns are linearly dependent, and warn if they are nearly so."""
    rows = np.column_stack([robustly_standardized(values)[0], np.ones(len(values))])
    # Rows of equal length have the same rank, and keep an outlier from dominating all columns.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=0)
    _, singular_values, directions = np.linalg.svd(rows, full_matrices=False)
    if singular_values[-1] > 1e-3:
        return
    loadings = np.abs(directions[-1, :-1])
    involved = columns[loadings > 0.01 * loadings.max()].tolist()
    if singular_values[-1] < 1e-5:
        raise ValueError(
            f"The columns {involved} are collinear: one is a linear combination of the others, "
            "so the covariance matrix is singular. Drop one of them."
        )
    message = (
        f"The columns {involved} are nearly collinear, so rounding errors in the data may decide "
        "the results. If one is a combination of the others, drop it."
    )
    issue(warning("nearly_collinear", message, involved))


def _check_gaps(frame: pd.DataFrame, after_gap: Array) -> None:
    """Warn if the rows after gaps are outlying, as returns over several periods are."""
    distances = statistics.squared_distances(statistics.whiten(frame.to_numpy()))
    # Fisher's method combines the ranks, so that it finds one long gap and many short ones.
    shares = stats.rankdata(-distances)[after_gap] / len(frame)
    if stats.combine_pvalues(shares).pvalue <= 0.008:
        advice = remedy("For a DataFrame x, use x.where(x.shift().notna())", "Give prices instead")
        message = (
            f"The rows that follow a missing value ({shares.size} of {len(frame)}) lie unusually "
            "far from the centre. A return across a gap in the prices covers several periods, "
            f"which makes the tails look heavy. {advice}, which leaves those rows out."
        )
        issue(warning("outlying_after_gaps", message, frame.index[after_gap]))


def _check_ties(values: Array, columns: pd.Index) -> None:
    """Warn of repeated rows, or of a column with many equal values. Both look like heavy tails."""
    nobs, dim = values.shape
    repeats = int(np.unique(values, axis=0, return_counts=True)[1].max())
    ties = np.array([_excess_ties(column) for column in values.T])
    # Each limit is about where the ties move the kurtosis by a third of its standard error.
    effect = "Normal data with such ties are rejected too often. Drop stale or filled-in values."
    if repeats >= max(3, math.sqrt(nobs) / dim):
        cause = f"{repeats} of the {nobs} rows are identical, as rows filled in on holidays are."
        issue(warning("identical_rows", f"{cause} {effect}", (), TiesWarning))
    elif ties.max() >= max(5, dim * math.sqrt(nobs) / 3):
        name = columns.tolist()[ties.argmax()]
        cause = f"The column {name!r} has the same value in {ties.max()} of the {nobs} rows."
        issue(warning("ties_in_column", f"{cause} {effect}", [name], TiesWarning))


def _excess_ties(column: Array) -> int:
    """The count of the commonest value, if it is far above what rounding explains; else 0."""
    counts = np.sort(np.unique(column, return_counts=True)[1])
    return int(counts[-1]) if counts[-1] > 5 * counts[-2] else 0
