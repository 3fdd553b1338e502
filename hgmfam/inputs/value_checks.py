"""Errors and warnings about the values of a sample. Each row of an array is one sample."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hgmfam._typing import Array
from hgmfam.distribution.generalized.search.constraints import PAPERS_SHAPES, refuse_ties
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.exceptions import PriceLevelWarning, TiesWarning
from hgmfam.findings import Finding, issue, option, remedy, warning
from hgmfam.inference.standardizations import Fixed, Standardization
from hgmfam.inputs.levels import MOST_MONTHLY_INTEREST, find_levels

FEWEST_VALUES = 10
_TESTS_NEEDING_IQR = {"robust", "joint", "lr", "genlr"}
_TESTS_ROBUST_TO_ROUNDING = {"lr", "genlr", "jb", "kurtosis"}


def check_values(
    ordered: Array,
    originals: ArrayLike,
    names: Sequence[str],
    tests: Collection[str],
    labels: Sequence[Hashable] = (),
) -> list[Finding]:
    """
    Raise for samples that `tests` cannot use, and issue and return the findings on the others.

    The rows of `ordered` are sorted and have no NaN. `originals` holds the same samples in time
    order. A message calls a row by its element of `names`, and a finding by that of `labels`.
    """
    refuse_unusable(ordered, names, tests)
    found = check_levels(originals, names, labels)
    rounding = not set(tests) <= _TESTS_ROBUST_TO_ROUNDING
    if tests and (tied := _distorting_ties(ordered, rounding)):
        (_, value, count), rows = tied[0], [row for row, _, _ in tied]
        message = (
            f"{_subject(names, rows)} has enough ties to distort the tests: {count} of "
            f"{ordered.shape[1]} values equal {value:g}. With so many ties, even normal "
            "data are rejected too often. Drop stale prices or use unrounded data. The "
            "likelihood-ratio test is robust to rounding, but not to many zero returns."
        )
        found += issue(warning("many_ties", message, _labels(labels, rows), TiesWarning))
    return found


def check_levels(
    originals: ArrayLike, names: Sequence[str], labels: Sequence[Hashable] = ()
) -> list[Finding]:
    """Warn of rows of `originals` that look like prices or other levels; return the warnings."""
    samples = np.asarray(originals)
    rows, found = find_levels(samples), []
    if prices := [row for row in rows if np.nanmin(samples[row]) > 0]:
        message = (
            f"{_subject(names, prices)} looks like prices, not returns: the values are all "
            "positive and each is close to the one before. "
        ) + remedy(
            "Use 100 * np.log(prices).diff(), or read_returns for a file. For a cumulative P&L, "
            "use pnl.diff().",
            "If they are prices, pass --kind prices. For a cumulative P&L, give its changes.",
        )
        if np.nanmax(samples[prices[0]]) < MOST_MONTHLY_INTEREST:
            message += " If the values are interest on cash, they are returns: ignore this."
        concerned = _labels(labels, prices)
        found.append(warning("looks_like_prices", message, concerned, PriceLevelWarning))
    if levels := [row for row in rows if row not in prices]:
        message = (
            f"{_subject(names, levels)} looks like a level, such as a cumulative P&L or a spread, "
            "not returns: each value is close to the one before. Use its changes instead"
        ) + remedy(": series.diff() in pandas, or np.diff(values).", ".")
        concerned = _labels(labels, levels)
        found.append(warning("looks_like_level", message, concerned, PriceLevelWarning))
    return issue(*found)


def check_gross_returns(values: Array, name: str, labels: Sequence[Hashable] = ()) -> list[Finding]:
    """Warn of values near 1 or 100. The tests ignore such a shift, but it ruins a VaR."""
    if values.min() <= 0 or find_levels(values[None]):
        return []
    for par in (1, 100):
        if values.min() < par < values.max() and abs(np.median(values) / par - 1) < 0.05:
            message = (
                f"{name} looks like gross returns, 1 + r: the values are all positive and scatter "
                f"around {par}, so no day counts as a loss. If they are, subtract {par}."
            )
            return issue(warning("looks_like_gross_returns", message, labels, PriceLevelWarning))
    return []


def check_known_scale(ordered: Array, plug_in: Standardization | None) -> list[Finding]:
    """Warn if the location and scale of ``standardize="fixed"`` are implausible for the data."""
    if not isinstance(plug_in, Fixed):
        return []
    quartiles = ordered[:, [ordered.shape[1] // 4, -1 - ordered.shape[1] // 4]]
    with np.errstate(over="ignore"):
        distance = np.abs(quartiles - plug_in.loc).max(axis=1) / plug_in.scale
    # In this family the quartiles lie between 0.67 (the normal) and 8 (c = 100) scale units from
    # the location.
    far = distance[(distance < 0.05) | (distance > 20)]
    if not far.size:
        return []
    message = (
        f"{option('standardize', 'fixed', '--method')} takes loc = {plug_in.loc:g} and scale = "
        f"{plug_in.scale:g} as known, but a quartile of the data is {far[0]:.2g} times that scale "
        "from that location; for normal data it would be 0.67. Give "
        f"{remedy('loc and scale', '--loc and --scale')} in the data's units, or use another "
        "standardisation."
    )
    return issue(warning("known_scale_implausible", message, ["loc", "scale"]))


def _subject(names: Sequence[str], rows: Sequence[int]) -> str:
    return names[rows[0]] + (f" (like {len(rows) - 1} more)" if len(rows) > 1 else "")


def _labels(labels: Sequence[Hashable], rows: Sequence[int]) -> list[Hashable]:
    return [labels[row] for row in rows if len(labels)]


def refuse_unusable(ordered: Array, names: Sequence[str], tests: Collection[str]) -> None:
    """Raise for a sorted row that `tests` cannot use."""
    if ordered.shape[1] < FEWEST_VALUES:
        raise ValueError(
            f"{names[0]} must have at least {FEWEST_VALUES} values that are not missing; "
            f"got {ordered.shape[1]}. Use a longer sample."
        )

    def refuse(rows: Array, problem: str) -> None:
        if rows.any():
            raise ValueError(f"{names[int(rows.argmax())]} {problem}")

    low, high = ordered[:, 0], ordered[:, -1]
    largest = np.maximum(-low, high)
    refuse(
        largest == np.inf,
        "contains infinite values, which a price of zero can cause. Remove them, or "
        "replace them by NaN to have them dropped.",
    )
    refuse(largest > 1e300, "contains values beyond 1e300, which overflow. Rescale or remove them.")
    refuse(low == high, "is constant, so it has no distribution to fit or test. Check the column.")
    if _TESTS_NEEDING_IQR.intersection(tests):
        refuse(
            median_and_iqr_scale(ordered)[1] == 0,
            "has an interquartile range (IQR) of zero: half or more of its values are equal. "
            "Drop stale prices, or use returns over a longer interval.",
        )
    if "lr" in tests:
        refuse_ties(ordered, PAPERS_SHAPES)


def _distorting_ties(ordered: Array, rounding: bool) -> list[tuple[int, float, int]]:
    """
    The row, value and count of the most frequent value, in each row where ties distort a test.

    A tie shifts a distance statistic by its count divided by sqrt(n). If `rounding` is False, a tie
    counts only when it is much larger than all others, because rounding to an even grid does not
    bias the likelihood.
    """
    span = max(2, math.ceil(0.3 * math.sqrt(ordered.shape[1])))
    found = []
    for row in np.flatnonzero((ordered[:, span:] == ordered[:, :-span]).any(axis=1)):
        values = ordered[row]
        starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
        counts = np.diff(starts)
        if rounding or counts.max() > 2 * np.partition(counts, -2)[-2]:
            found.append((int(row), float(values[starts[counts.argmax()]]), int(counts.max())))
    return found
