"""Check prices for changes that are not returns: splits, joined series and repeated prices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.findings import Finding, option, warning
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.dates import DAY
from hgmfam.reading.cells.numbers import to_number
from hgmfam.reading.errors import SplitError, count, quote
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog

_NEIGHBOURS = 10
# The smallest ratio of a jump to the median move around it. Crashes of a third do happen, so
# a 3-for-2 split needs a larger ratio than the others.
_SMALLEST_JUMP, _SMALLEST_JUMP_3_FOR_2 = 6, 12
# The tolerance around a split ratio, because the stock also moves on the day of the split.
_NARROWEST_MATCH, _WIDEST_MATCH = 0.05, 0.15
_LARGEST_MOVE = 40  # the largest log return whose exponential fits a 64-bit integer
_SURE_SPLIT = np.log(3.5)  # a jump that is suspect at any frequency
_MOST_DATES = 5
_JUMP_BETWEEN_SERIES = 0.25
_FEWEST_PADDED = 20
# Rounding, a corrected quote or a usual dividend leave smaller gaps between price and return.
_NOTABLE_GAP, _GAP_OF_A_SPLIT = 0.01, 0.1
_ROUNDING_GAP = 1e-4


def check_prices(column: DatedColumn, rows: Array, moves: Array) -> Iterator[Finding]:
    """Yield warnings about the log returns `moves` between `rows`. Raise if one is false."""
    for check in _compare_with_reported, _check_splits, check_joined_series, _check_last_moves:
        yield from check(column, rows, moves)


def _check_splits(column: DatedColumn, rows: Array, moves: Array) -> list[Finding]:
    """Return a warning if any of the log returns between `rows` looks like a split."""
    found, large = {}, np.flatnonzero(np.abs(moves) > np.log(1.5) - _NARROWEST_MATCH)
    period = _period_factor(column, rows) if len(large) else 1
    for at in large:
        before, after = moves[max(0, at - _NEIGHBOURS) : at], moves[at + 1 : at + 1 + _NEIGHBOURS]
        around, size = np.abs(np.concatenate([before, after])), min(abs(moves[at]), _LARGEST_MOVE)
        usual = np.quantile(around, 0.5, method="lower") if len(around) else 0
        halves = 2 if size < np.log(3 if moves[at] < 0 else 2) else 1  # 3-for-2 and 5-for-2
        ratio = round(halves * np.exp(size)) / halves
        tolerance = np.clip(4 * usual, _NARROWEST_MATCH, _WIDEST_MATCH)
        smallest = usual * (_SMALLEST_JUMP if ratio > 1.5 else _SMALLEST_JUMP_3_FOR_2)
        # Over weeks or months, real falls of a half are far commoner, so more evidence is needed.
        stands_out = size > max(smallest, min(period * smallest, _SURE_SPLIT))
        if stands_out and abs(size - np.log(ratio)) < tolerance:
            new, old = ratio.as_integer_ratio()
            split = f"{new}-for-{old}" if moves[at] < 0 else f"{old}-for-{new}"
            change = np.expm1(np.copysign(size, moves[at]))
            found[rows[at + 1]] = f"{change:+.0%}, near {split} {column.place(rows[at + 1])}"
    if not found:
        return []
    earlier = f"; and {len(found) - _MOST_DATES} earlier" if len(found) > _MOST_DATES else ""
    message = (
        f"Column {quote(column.name)} moves by {'; '.join([*found.values()][-_MOST_DATES:])}"
        f"{earlier}. If this is a split or a wrong quote, the return there is false: read adjusted "
        "prices or a column of returns."
    )
    return [warning("possible_split", message, map(column.label, found))]


def _period_factor(column: DatedColumn, rows: Array) -> float:
    """Return the square root of the trading days in one period, from 1 for days to 4 for months."""
    if column.dates is None or vocabulary.words(column.heading) & vocabulary.UNADJUSTED:
        return 1
    days = np.median(np.diff(column.timestamps[rows])) / DAY
    # A plain "Close" is often unadjusted, whereas an index or an adjusted close has no splits.
    largest = 2 if vocabulary.price_rank(column.heading) == 3 else 4
    return float(np.clip(np.sqrt(days * 5 / 7), 1, largest))


def check_joined_series(column: DatedColumn, rows: Array, moves: Array) -> list[Finding]:
    """Return a warning if a firm's code changes, or another label does as the prices jump."""
    for name, cells in column.labels.items():
        is_code = bool(vocabulary.words(name) & vocabulary.FIRM_CODE)
        if not is_code and np.abs(moves).max() <= _JUMP_BETWEEN_SERIES:
            continue
        labels = cells[rows]
        changes = np.flatnonzero(labels[1:] != labels[:-1])
        if not 0 < len(changes) < len(set(labels)) <= len(rows) / 2:
            continue
        is_other_firm = is_code and len(set(map(vocabulary.normalize_label, labels)) - {""}) > 1
        if not is_code and _scales_with_price(labels, changes, moves):
            continue
        if is_other_firm or np.median(np.abs(moves[changes])) > _JUMP_BETWEEN_SERIES:
            verb = "passes to another firm" if is_other_firm else "jumps"
            message = (
                f"Column {quote(column.name)} {verb} {column.place(rows[changes[0] + 1])}, where "
                f"{quote(name)} changes; if these are several series, pass "
                f"{option('ticker', labels[0].strip())} or another."
            )
            return [warning("series_joined", message, map(column.label, rows[changes + 1]))]
    return []


def _scales_with_price(labels: Array, changes: Array, moves: Array) -> bool:
    """Whether `labels` change by the same ratio as the price, as a split factor does."""
    numbers = np.array([[to_number(labels[at + step], ".") for step in (0, 1)] for at in changes])
    with np.errstate(all="ignore"):  # most labels are not numbers
        steps = np.abs(np.log(numbers[:, 1] / numbers[:, 0]))
    return bool((np.abs(steps - np.abs(moves[changes])) < _WIDEST_MATCH).all())


def _check_last_moves(column: DatedColumn, rows: Array, moves: Array) -> list[Finding]:
    """Return a warning if prices that used to move daily end in a long run of one value."""
    n_zeros = int((moves[::-1] != 0).argmax())
    if n_zeros < _FEWEST_PADDED or np.mean(moves[:-n_zeros][-_FEWEST_PADDED:] != 0) < 0.75:
        return []
    message = (
        f"Column {quote(column.name)} last moves {column.place(rows[-1 - n_zeros])}. If its price "
        f"was carried on after a delisting, the last {n_zeros:,} returns are false zeros: "
        f"pass {option('drop_stale')}, or end there."
    )
    return [warning("price_stopped_moving", message, [column.label(rows[-1 - n_zeros])])]


class _Disagreement(NamedTuple):
    """A column of the file's own returns that differs from the changes of its prices."""

    name: str
    gaps: Array  # the log price change minus the reported return, or 0 where that is unknown
    in_points: bool
    is_split: bool


def _compare_with_reported(column: DatedColumn, rows: Array, moves: Array) -> list[Finding]:
    """Compare price changes with the file's own returns. Raise an error at a split, else warn."""
    found = max(_disagreements(column, rows, moves), key=lambda one: one.is_split, default=None)
    if found is None:
        return []
    gaps = np.abs(found.gaps)
    worst = gaps.argmax()
    change = np.expm1(min(moves[worst], _LARGEST_MOVE))
    message = (
        f"Columns {quote(column.name)} and {quote(found.name)} disagree in "
        f"{count(int((gaps > _NOTABLE_GAP).sum()), 'row')}, most "
        f"{column.place(rows[worst + 1])}, where the price changes by "
        f"{change:+.1%} and the file has {column.companions[found.name][rows[worst + 1]]:g}"
    )
    # Changes in points cannot be read as returns.
    use_returns = f"pass {option('column', found.name)}, or"
    lead = "read adjusted prices, or pass" if found.in_points else use_returns
    advice = f"{lead} {option('column', column.heading)} to take the prices as they are"
    if found.is_split:
        raise SplitError(f"{message}, as at a split; {advice}.")
    days = map(column.label, rows[1:][gaps > _NOTABLE_GAP])
    return [warning("returns_disagree", f"{message}. The prices were read; {advice}.", days)]


def adjust_to_reported(column: DatedColumn, log: ReadLog) -> DatedColumn:
    """If the file's own returns show a split, rescale the earlier prices to agree with them."""
    values = column.values
    rows = np.argsort(column.timestamps, kind="stable")
    # CRSP's negative prices are rescaled too. Whether they may be used is decided later.
    rows = rows[np.isfinite(values[rows]) & (values[rows] != 0)]
    for found in _disagreements(column, rows, np.diff(np.log(np.abs(values[rows])))):
        if found.is_split and not found.in_points:
            gaps = np.where(np.abs(found.gaps) > _ROUNDING_GAP, found.gaps, 0)
            adjusted = values.copy()
            adjusted[rows[:-1]] *= np.exp(np.cumsum(gaps[::-1])[::-1])
            split = rows[np.abs(gaps).argmax() + 1]
            message = (
                f"Column {quote(column.name)} is not adjusted for a split {column.place(split)}, "
                f"so the prices were rescaled to agree with the returns in {quote(found.name)}; "
                f"pass {option('column', column.heading)} to take them as they are."
            )
            log.findings.append(warning("split_adjusted", message, [column.label(split)]))
            # The file's other returns, such as those without dividends, are no longer a check.
            returns = column.companions_named(vocabulary.RETURN)
            rest = {name: one for name, one in column.companions.items() if name not in returns}
            return replace(column, values=adjusted, companions=rest)
    return column


def _disagreements(column: DatedColumn, rows: Array, moves: Array) -> Iterator[_Disagreement]:
    """Yield each column of returns that belongs to the prices, and yet differs on some day."""
    returns = column.companions_named(vocabulary.RETURN)
    if not returns:
        return
    # After a missing price, a reported return may cover one day or several.
    dates = column.timestamps
    is_adjacent = np.diff(np.searchsorted(np.unique(dates), dates[rows])) == 1
    # Returns come before changes, so that the remedy names them.
    for name in sorted(returns, key=lambda name: "ret" not in name.lower()):
        reported = returns[name][rows[1:]]
        known = np.flatnonzero(np.isfinite(reported) & is_adjacent)
        if not len(known):
            continue
        gaps = np.zeros(len(moves))
        gaps[known], in_points = _gaps(moves[known], reported[known], column.values[rows[known]])
        gap, move = np.abs(gaps[known]), np.abs(moves[known])
        is_tracking = np.mean(gap <= np.maximum(move / 4, _ROUNDING_GAP)) >= 0.5
        is_plain = vocabulary.words(name) <= {"ret", "return", "returns"}
        if (is_tracking or is_plain) and (gap > _NOTABLE_GAP).any():
            is_split = is_tracking and ((gap > _GAP_OF_A_SPLIT) & (move > gap / 2)).any()
            yield _Disagreement(name, gaps, in_points, bool(is_split))


def _gaps(moves: Array, reported: Array, previous: Array) -> tuple[Array, bool]:
    """
    Return `moves` minus the `reported` returns, and whether those are in points.

    The reported returns may be log or simple, fractions or percentages, or changes in points. The
    interpretation that fits best is used.
    """
    with np.errstate(all="ignore"):
        simple = [np.log1p(reported / unit) for unit in (1, 100, previous)]
    readings = [moves - logs for logs in (reported, reported / 100, *simple)]
    misfits = [np.fmin(np.abs(gaps), _NOTABLE_GAP).mean() for gaps in readings]
    best = int(np.argmin(misfits))
    # A fall of more than 100% is a code for a missing value.
    return np.nan_to_num(readings[best], nan=0, posinf=0, neginf=0), best == len(readings) - 1
