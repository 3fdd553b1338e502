"""What `RiskResults.append` and `RiskModel.fix` check and build."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hgmfam._checks import check_numbers
from hgmfam._typing import Array, Data
from hgmfam.findings import Finding, collected, issue, note, warning
from hgmfam.forecast.filtering import Filtered
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import Given, extended, new_rows, with_new_rows
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.history.data_warnings import RECENT
from hgmfam.inputs.history.proxy.ranges import ranges_of
from hgmfam.inputs.value_checks import FEWEST_VALUES
from hgmfam.risk.estimation.fitting import Estimate
from hgmfam.risk.estimation.posterior import Posterior
from hgmfam.risk.model.inputs import ModelInputs, check_holdings, data_findings, each_cause_once

# These findings lapse when their rows are too old to affect the forecast.
_TEMPORARY = ("appended_gap", "skipped_day", "possible_holiday", "prices_revised")
# Adjusted prices are rounded, so two downloads give slightly different returns. A difference
# counts from this share of the returns' standard deviation.
_REVISION = 0.25
# `range_variance` is never below 0.11 times the day's squared return.
_TIMES_RANGE = 10.0
_ROUNDING = 1e-6
# Parameters are in other units if multiplying the returns by one of these factors changes the mean
# log-likelihood by more than its limit. With the right units, smaller returns fit far worse, since
# the variance's constant then swamps them. Larger ones may fit about as well.
_UNITS_LIMITS, _UNITS_ROWS = {100: 0.5, 0.01: -0.1}, 1000


def appended(
    inputs: ModelInputs, data: Data | float, x: Data | None, variance_proxy: Data | float | None
) -> ModelInputs:
    """The inputs with new returns or, for a model of prices, a newer download of those."""
    old, given, settled = inputs.history, inputs.given, inputs.given.n_settled
    is_table = isinstance(data, pd.DataFrame) and data.shape[1] > 1
    with collected(silent=True) as found:
        if is_prices := inputs.from_prices and is_table and variance_proxy is None:
            data, variance_proxy = _later_prices(old, data)
            if data.empty:
                return inputs
        new = new_rows(old, given, data)
        given = with_new_rows(old, given, new)
        history = extended(old, given, settled, new.index, x, variance_proxy)
        current = data_findings(history, given)
        if not is_prices:
            issue(*_other_dates(old, given, settled, current))
            if len(new) >= FEWEST_VALUES:
                check_holdings(new if new.ndim == 2 else pd.DataFrame(new * old.position.sign))
            if inputs.from_prices:
                issue(*_beyond_range(history, len(old), current))
    recent = old.returns.index[-RECENT:]
    kept = [
        each
        for each in inputs.kept
        if (each.code not in _TEMPORARY or each.labels[-1] in recent)
        and not any(_covers(later, each) for later in found)
    ]
    left_out = len(given.gains) - len(inputs.given.gains) - (len(history) - len(old))
    return replace(
        inputs,
        history=history,
        given=given,
        n_missing=inputs.n_missing + left_out,
        findings=each_cause_once(*kept, *found, *current),
        kept=(*kept, *found),
    )


def to_repeat(old: ModelInputs, new: ModelInputs) -> list[Finding]:
    """The findings that `append` issues: all but the known ones about returns of long ago."""
    long_ago = new.returns.index[:-RECENT]

    def is_past(finding: Finding) -> bool:
        if finding.code == "stale_holdings":  # its labels are assets, which may be numbered too
            return False
        # A skipped day may have been a closure, about which nothing can be done.
        return finding.code == "skipped_day" or any(at in long_ago for at in finding.labels[-1:])

    return [
        each
        for each in new.findings
        if not (is_past(each) and any(_covers(known, each) for known in old.findings))
    ]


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


def _beyond_range(history: History, first: int, known: list[Finding]) -> Iterator[Finding]:
    """Returns from row `first` on that their day's range rules out, as when they are closes."""
    assert history.variance_proxy is not None
    new = history.returns.iloc[first:] * history.position.sign
    proxy = history.variance_proxy[first:]
    wrong = new[(new**2 > _TIMES_RANGE * proxy) & (proxy > 0)]
    if wrong.size and not any(wrong.index[-1] in each.labels for each in known):
        message = (
            f"The return of {wrong.iloc[-1]:.4g} on {label_text(wrong.index[-1])} is too large for "
            "that day's range, so it may be a price. Append the DataFrame of prices instead, "
            "without variance_proxy, to the earlier result."
        )
        yield warning("return_beyond_range", message, wrong.index)


def _other_dates(old: History, given: Given, first: int, known: list[Finding]) -> Iterator[Finding]:
    """New returns that are more frequent than the earlier ones, or else that skip a period."""
    labels, calendar = given.rows.iloc[first:].dropna(how="all").index, old.calendar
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
    days = calendar.skipped_days(labels)
    is_next_day = calendar.frequency == "daily" and labels.size == 1 and days.empty
    if is_next_day or ((row := calendar.first_gap(labels)) is None and days.empty):
        return
    after, before = labels[row or 0], labels[row - 1] if row else old.returns.index[-1]
    message = (
        f"The appended returns have a gap: {label_text(after)} is not the {calendar.period} right "
        f"after {label_text(before)}. The forecast ignores any return in between. Unless the "
        "market was closed, pass all the returns to RiskModel and use fix(res.params)."
    )
    if row is None:
        yield note("possible_holiday", message, [after])
    elif row == 0 and days.size == 1:
        yield warning("skipped_day", message, [after])
    elif not any(each.code == "long_gap" and after in each.labels for each in known):
        yield warning("appended_gap", message, [after])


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
    _check_shapes(inputs, values)
    backcast = Posterior(specification, inputs.history).backcast
    return Estimate(specification, values, backcast, is_fixed=True)


def _check_shapes(inputs: ModelInputs, values: Array) -> None:
    shapes = inputs.specification.split(values)[2]
    distribution = inputs.specification.distribution.arch_distribution()
    names, ranges = distribution.parameter_names(), distribution.bounds(np.empty(0))
    for name, value, (low, high) in zip(names, shapes, ranges, strict=True):
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise ValueError(f"params must have {name} in [{low:g}, {high:g}]; got {value:g}.")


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
