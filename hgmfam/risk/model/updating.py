"""What `RiskResults.append` and `RiskModel.fix` check and build."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hgmfam._checks import check_numbers
from hgmfam._typing import Data
from hgmfam.findings import Finding, collected, issue, note, warning
from hgmfam.forecast.filtering import Filtered
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import extended
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.data_warnings import RECENT, earlier_cases
from hgmfam.inputs.history.proxy.ranges import ranges_of
from hgmfam.inputs.value_checks import FEWEST_VALUES
from hgmfam.risk.estimation.fitting import Estimate
from hgmfam.risk.estimation.posterior import Posterior
from hgmfam.risk.model.inputs import ModelInputs
from hgmfam.risk.model.reliability import check_holdings, data_findings, each_cause_once

# Adjusted prices are rounded, so two downloads give slightly different returns. A difference
# counts from this share of the returns' standard deviation.
_REVISION = 0.25
_ROUNDING = 1e-6
# Parameters are in other units if multiplying the returns by one of these factors changes the mean
# log-likelihood by more than its limit. With the right units, smaller returns fit far worse, since
# the variance's constant then swamps them. Larger ones may fit about as well.
_UNITS_LIMITS, _UNITS_ROWS = {100: 0.5, 0.01: -0.1}, 1000


def appended(
    inputs: ModelInputs, data: Data | float, x: Data | None, variance_proxy: Data | float | None
) -> ModelInputs:
    """The inputs with new returns or, for a model of prices, a newer download of those."""
    is_table = isinstance(data, pd.DataFrame) and data.shape[1] > 1
    with collected(silent=True) as found:
        if inputs.from_prices and is_table and variance_proxy is None:
            returns, ranges = _later_prices(inputs.history, data)
            new = _with_rows(inputs, returns, x, ranges) if returns.size else inputs
        else:
            new = _with_rows(inputs, data, x, variance_proxy)
            # Rows after the last return are checked later, since a gap there can still be filled.
            rows = new.given.rows.iloc[inputs.given.n_settled : new.given.n_settled]
            rows = rows.dropna(how="all")
            issue(*_other_dates(inputs, rows.index))
            if len(rows) >= FEWEST_VALUES:
                check_holdings(rows if rows.ndim == 2 else pd.DataFrame(rows * new.position.sign))
    current = data_findings(new.history, new.given)
    found = [each for each in found if not any(_covers(known, each) for known in inputs.kept)]
    kept = [each for each in inputs.kept if not any(_covers(later, each) for later in found)]
    return replace(new, findings=each_cause_once(*kept, *found, *current), kept=(*kept, *found))


def _with_rows(
    inputs: ModelInputs, returns: Data | float, x: Data | None, variance_proxy: Data | float | None
) -> ModelInputs:
    """The inputs with the new rows, and with their findings unchanged."""
    history, given, left_out = extended(inputs.history, inputs.given, returns, x, variance_proxy)
    return replace(inputs, history=history, given=given, n_missing=inputs.n_missing + left_out)


def to_repeat(old: ModelInputs, new: ModelInputs, fitted_size: int) -> list[Finding]:
    """The findings that `append` issues: all but the known ones about days long before the fit."""
    long_ago = old.returns.index[: fitted_size - RECENT]
    past = [
        each
        for each in old.findings
        # The labels of stale holdings are assets, which may be numbered as rows are.
        if each.labels and each.labels[-1] in long_ago and each.code != "stale_holdings"
    ]
    return [each for each in new.findings if not any(_covers(known, each) for known in past)]


def _covers(finding: Finding, other: Finding) -> bool:
    """Whether `finding` is of the same kind as the `other`, and concerns all of its labels."""
    return finding.code == other.code and set(other.labels) <= set(finding.labels)


def _later_prices(old: History, prices: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The returns and range variances after those of `old`. It issues their findings."""
    with collected(silent=True):
        ranges = ranges_of(prices)
    last, closes = old.returns.index[-1], ranges.closes.dropna()
    if not closes.index.isin([last]).any():
        raise ValueError(
            f"prices must include the close of {label_text(last)}, the model's last day, since "
            f"adjusted prices are rescaled at each dividend; got {label_text(closes.index[0])} to "
            f"{label_text(closes.index[-1])}. Download them from that day or earlier, with the "
            "same kind of dates as before."
        )
    first = int(ranges.closes.index.isin([last]).argmax())
    returns, overlap = ranges.returns.iloc[first:], ranges.returns.iloc[:first].iloc[-RECENT:]
    earlier = ranges.closes.index[: first + 1]
    for finding in ranges.findings:
        if not 0 < earlier.isin(finding.labels).sum() == len(finding.labels):  # not only old days
            issue(finding)
    known = old.position.sign * old.returns.iloc[-RECENT:]
    revised = overlap[(overlap - known.reindex(overlap.index)).abs() > _REVISION * known.std()]
    if revised.size:
        day = revised.index[-1]
        message = (
            f"These prices give a return of {revised[day]:.3g} on {label_text(day)}, where the "
            f"model has {known[day]:.3g} and keeps it. Check that they are the same asset's. If a "
            "close was corrected, use RiskModel.from_prices(all_prices).fix(res.params)."
        )
        issue(warning("prices_revised", message, revised.index))
    return returns, ranges.variance.iloc[first:]


def _other_dates(old: ModelInputs, labels: pd.Index) -> Iterator[Finding]:
    """New returns that are more frequent than the earlier ones, or else that skip a period."""
    calendar = old.history.calendar
    if labels.empty:
        return
    if (row := calendar.first_extra(labels)) is not None:
        message = (
            f"The appended return of {label_text(labels[row])} does not fit the dates of the "
            f"earlier ones, but counts as a whole {calendar.period}. Append returns of the same "
            "frequency, without the days on which the market is closed."
        )
        yield warning("appended_off_calendar", message, [labels[row]])
        return
    skips_days = calendar.skipped_days(labels).size > 0
    is_next_day = calendar.frequency == "daily" and labels.size == 1 and not skips_days
    if is_next_day or ((row := calendar.first_gap(labels)) is None and not skips_days):
        return
    after, before = labels[row or 0], labels[row - 1] if row else calendar.index[-1]
    message = (
        f"The appended returns have a gap: {label_text(after)} is not the {calendar.period} right "
        f"after {label_text(before)}. The forecast ignores any return in between. To supply it, or "
        "to confirm that the market was closed, use RiskModel(all_returns).fix(res.params)."
    )
    if row is not None:
        yield warning("appended_gap", message, [after])
        return
    # Some markets have a dozen such days a year, so they share one note.
    earlier = [day for each in old.kept if each.code == "possible_holiday" for day in each.labels]
    days = [*dict.fromkeys([*earlier, after])]
    yield note("possible_holiday", message + earlier_cases(days), days)


def fixed_estimate(inputs: ModelInputs, params: ArrayLike | Mapping[str, float]) -> Estimate:
    """The user's parameters, with the initial variance that a fit would use."""
    names, specification = inputs.parameter_names, inputs.specification
    if isinstance(params, Mapping | pd.Series):
        given = pd.Series(params)
        if sorted(map(str, given.index)) != sorted(names):
            raise ValueError(
                f"params must have the names {names}; got {given.index.tolist()}. Give the model "
                "the options with which they were fitted."
            )
        params = given.rename(str)[names].to_numpy()
    values = np.array(check_numbers("params", params), ndmin=1)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(f"params must be finite values of {names}; got {values.tolist()}.")
    distribution = specification.distribution.arch_distribution()
    shapes = zip(distribution.parameter_names(), specification.split(values)[2], strict=True)
    for (name, value), (low, high) in zip(shapes, distribution.bounds(np.empty(0)), strict=True):
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise ValueError(f"params must have {name} in [{low:g}, {high:g}]; got {value:g}.")
    backcast = Posterior(specification, inputs.history).backcast
    return Estimate(specification, values, backcast, is_fixed=True)


def broken_constraints(estimate: Estimate) -> Iterator[Finding]:
    """Given parameters of the volatility that no fit could have."""
    volatility = estimate.specification.split(estimate.parameters)[1]
    process = estimate.specification.volatility.process()
    if volatility.size:
        matrix, limits = process.constraints()
        if (matrix @ volatility < limits - _ROUNDING).any():
            message = (
                f"The parameters {process.parameter_names()} = {volatility.tolist()} break the "
                "constraints of a fit, so the variance may turn negative or grow without limit. "
                "Check their values and their order."
            )
            yield warning("parameters_break_constraints", message, process.parameter_names())


def other_units(estimate: Estimate, history: History, fitted_size: int) -> Iterator[Finding]:
    """Given parameters that suit returns which are 100 times larger or smaller."""
    specification = estimate.specification
    if not specification.volatility.bounds:
        return
    history = history.before(fitted_size, max(fitted_size - _UNITS_ROWS, 0))

    def fit_at(factor: float) -> float:
        scaled = replace(history, returns=history.returns * factor)
        start = estimate._replace(backcast=Posterior(specification, scaled).backcast)
        with np.errstate(all="ignore"):
            return log_likelihood(start, start.run(scaled)) / len(scaled) + np.log(factor)

    as_given = fit_at(1)
    for factor, limit in _UNITS_LIMITS.items():
        # Parameters without a constant or a mean have no units, and change nothing.
        if (change := fit_at(factor) - as_given) > limit and abs(change) > _ROUNDING:
            yield warning(
                "parameters_in_other_units",
                f"The parameters suit much {'larger' if factor > 1 else 'smaller'} returns than "
                "these, so the VaR and ES are doubtful. If they were fitted in other units, "
                f"multiply the returns by {factor:g}. Otherwise use fit().",
            )
            return


def log_likelihood(estimate: Estimate, filtered: Filtered) -> float:
    """The log-likelihood of the filtered returns, without the priors."""
    specification = estimate.specification
    shapes, lags = specification.split(estimate.parameters)[2], specification.lags
    resid, variance = filtered.residuals[lags:], filtered.variance[lags:-1]
    distribution = specification.distribution.arch_distribution()
    return float(distribution.loglikelihood(shapes, resid, variance))
