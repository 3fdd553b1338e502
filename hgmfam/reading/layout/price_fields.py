"""Find the other columns that describe the same asset as a close: its high, low and volume."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from hgmfam._typing import Array
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.dates import NAT, is_ordered, parse_dates
from hgmfam.reading.cells.numbers import detect_decimal_mark, to_number
from hgmfam.reading.cells.vocabulary import HIGH, LOW, fold, price_rank, words
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.layout.value_columns import return_columns
from hgmfam.reading.options import Lenient

_PRICE_WORDS = vocabulary.CLOSE | vocabulary.LAST | vocabulary.PRICE | vocabulary.ADJUSTED
_FIELD_WORDS = _PRICE_WORDS | HIGH | LOW | {"px"}
_RELATED = _FIELD_WORDS | vocabulary.VOLUME
# Words that make "52 week high" or "High limit" something other than the high of the row's period.
_OTHER_PERIOD = re.compile(r"52.*|wk?|week.*|yr|year.*|ytd|month.*|all|limit|pre.*|prior|lag|vol.*")
# The values decide only if there are enough rows, and only among the columns nearest to the close.
_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 20, 120, 16
# The median range is about twice the median change of the close. A bid-ask spread is narrower
# than these multiples, and a band, a price limit or a yearly range is wider.
_NARROWEST_RANGE, _WIDEST_RANGE = 1, 4.5
# From one day to the next, the close typically shifts by a third of its range. A yield or a futures
# price stays in much the same place between the maturities on either side of it.
_SMALLEST_SHIFT = 0.2
# From a close to the next open is one night, and from an open to the next close two days more.
_LARGEST_OPENING_GAP = 0.75


class RangeColumns(NamedTuple):
    """The positions of a high and a low, and of other closes that may share their basis."""

    high: int
    low: int
    other_closes: list[int]


def find_range_columns(layout: Layout, positions: Sequence[int], close: int) -> RangeColumns | None:
    """Return the columns among `positions` with the high and low of `close`, if there are any."""
    found = _find_by_heading(layout, positions, close) or _find_by_values(layout, positions, close)
    # Without a header, only the order open, high, low, close is usual enough to be assumed.
    has_all = not any(layout.headings) and layout.numeric.issuperset(range(close - 3, close))
    return found or (RangeColumns(close - 2, close - 1, []) if has_all else None)


def _find_by_heading(layout: Layout, positions: Sequence[int], close: int) -> RangeColumns | None:
    headings, own = layout.headings, _same_asset(layout, positions, close)
    high, low = (_find_extreme(layout, own, close, is_high) for is_high in (True, False))
    # A heading that is repeated does not show which asset it belongs to.
    if high is None or low is None or sum(headings[at] == headings[high] for at in own) > 1:
        return None
    return RangeColumns(high, low, _other_closes(layout, own, close))


def _other_closes(layout: Layout, own: list[int], close: int) -> list[int]:
    """Return the unadjusted closes beside an adjusted one, or the reverse, the best first."""
    headings = layout.headings
    closes = [at for at in own if price_rank(headings[at]) and at in layout.numeric]
    others = [at for at in closes if is_adjusted(headings[at]) != is_adjusted(headings[close])]
    others = [at for at in others if _subject(headings[at]) == _subject(headings[close])]
    return sorted(others, key=lambda at: -price_rank(headings[at]))


def close_by_values(layout: Layout, positions: Sequence[int]) -> int | None:
    """
    Return the close of a table without a header, or None if its values do not show which it is.

    The open and the close both lie between a high and a low. Of the two, the open is nearer to the
    other's value in the period before.
    """
    numeric = [at for at in positions if at in layout.numeric][:_MOST_COLUMNS]
    inside = [at for at in numeric if _find_by_values(layout, positions, at)]
    if len(inside) != 2 or not layout.dates:
        return None
    column = layout.dates[0]
    cells = layout.columns[column.position]
    dates = parse_dates([*cells.values()], np.array([*cells]), column.style, Lenient()).local
    dates = dates[dates != NAT]
    one, other = (_log_prices(layout, at) for at in inside)
    if not len(dates) or dates[0] == dates[-1] or not is_ordered(dates):
        return None
    if dates[0] > dates[-1]:
        one, other = one[::-1], other[::-1]
    gaps = [_median(np.abs(a[1:] - b[:-1])) for a, b in ((other, one), (one, other))]
    return inside[np.argmin(gaps)] if min(gaps) < _LARGEST_OPENING_GAP * max(gaps) else None


def _find_by_values(layout: Layout, positions: Sequence[int], close: int) -> RangeColumns | None:
    """Return the narrowest pair of columns that behave as a high and a low, whatever the names."""
    others = layout.numeric.intersection(positions) - {close}
    nearest = sorted(others, key=lambda at: abs(at - close))[:_MOST_COLUMNS]
    near = [at for at in nearest if _is_same_asset(layout, at, close)]
    if len(near) < 2:
        return None
    logs = {at: _log_prices(layout, at) for at in [close, *near]}
    move = _median(np.abs(np.diff(logs[close])))
    # An unadjusted close is a constant multiple of the adjusted one, except on a few days.
    multiples = [at for at in near if _median(np.abs(np.diff(logs[at] - logs[close]))) < move / 50]
    for basis in [close, *multiples]:
        above = [at for at in near if _is_mostly_positive(logs[at] - logs[basis])]
        below = [at for at in near if _is_mostly_positive(logs[basis] - logs[at])]
        pairs = [pair for pair in product(above, below) if not set(pair) & set(multiples)]
        if pairs := [(a, b) for a, b in pairs if _is_range(logs[a], logs[b], logs[basis])]:
            high, low = min(pairs, key=lambda pair: _median(logs[pair[0]] - logs[pair[1]]))
            return RangeColumns(high, low, [] if basis == close else [basis])
    return None


def _is_range(high: Array, low: Array, close: Array) -> bool:
    """Whether log prices around a close are as far apart, and as irregular, as a period's range."""
    width, move = np.where(high > low, high - low, np.nan), _median(np.abs(np.diff(close)))
    has_usual_width = _NARROWEST_RANGE * move < _median(width) < _WIDEST_RANGE * move
    return has_usual_width and _median(np.abs(np.diff((close - low) / width))) > _SMALLEST_SHIFT


def _log_prices(layout: Layout, position: int) -> Array:
    """Return the logarithms of the last prices in the sample, with NaN for anything else."""
    cells = [row.cell(position) for row in layout.body[-_MOST_ROWS:]]
    mark = layout.options.decimal or detect_decimal_mark(cells) or "."
    prices = np.array([to_number(cell, mark) for cell in cells])
    return np.log(np.where(np.isfinite(prices) & (prices > 0), prices, np.nan))


def _median(values: Array) -> float:
    """Return the median of the known values, or NaN if there are too few."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) >= _FEWEST_ROWS else np.nan


def _is_mostly_positive(differences: Array) -> bool:
    """Whether hardly any of the `differences` are negative, which allows for a wrong quote."""
    return bool((differences < 0).sum() <= (differences > 0).sum() / 50)


def companion_columns(
    layout: Layout, positions: Sequence[int], price: int, extras: Sequence[int] = ()
) -> list[int]:
    """
    Return the columns against which `price` is checked.

    These are the file's own returns, other than the `extras` that the user asked for, and the
    unadjusted close. For `drop_stale`, the range and the volume show whether there was trading.
    """
    found = return_columns(layout, [at for at in positions if at not in extras], price)
    if is_adjusted(layout.headings[price]):
        found += _other_closes(layout, _same_asset(layout, positions, price), price)[:1]
    if layout.options.drop_stale and words(layout.headings[price]) & vocabulary.FIELDS:
        if columns := find_range_columns(layout, positions, price):
            found += [columns.high, columns.low]
        for at in _same_asset(layout, positions, price):
            subject = _subject(layout.headings[at]) - vocabulary.VOLUME
            is_volume = words(layout.headings[at]) & vocabulary.VOLUME
            if is_volume and subject == _subject(layout.headings[price]):
                found.append(at)
    return found


def is_adjusted(heading: str) -> bool:
    """Whether `heading` says that its prices are adjusted for splits and dividends."""
    return any(word in vocabulary.ADJUSTED or word.startswith("adj") for word in words(heading))


def _same_asset(layout: Layout, positions: Sequence[int], close: int) -> list[int]:
    """Return the other prices and volumes that have the ticker and the dates of `close`."""
    # Most columns of a wide table are other assets, which their headings rule out quickly.
    others = (at for at in positions if at != close and words(layout.headings[at]) & _RELATED)
    return [at for at in others if _is_same_asset(layout, at, close)]


def _is_same_asset(layout: Layout, position: int, close: int) -> bool:
    has_same_dates = layout.dates_for(position) == layout.dates_for(close)
    return has_same_dates and layout.ticker(position) == layout.ticker(close)


def _subject(heading: str) -> set[str]:
    """Return the words of a heading that do not name a field: 'AAPL.High' gives 'aapl'."""
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading))
    # Some vendors number their fields, as in "2. high". In "High.1" the number marks the asset.
    unnumbered = re.sub(r"^\d[ab]?\.? ", "", spaced)
    return set(re.findall(r"[^\W\d_]+|\d+", unnumbered)) - _FIELD_WORDS


def _find_extreme(layout: Layout, own: list[int], close: int, is_high: bool) -> int | None:
    """Return the high, or the low, whose heading best matches that of `close`."""
    names, opposite = (HIGH, LOW) if is_high else (LOW, HIGH)
    headings, subject = layout.headings, _subject(layout.headings[close])
    rivals = [_subject(headings[at]) for at in own if price_rank(headings[at]) > 1]
    scores = {}
    for at in own:
        found = words(headings[at])
        if len(found) > 1:  # a letter counts only on its own, unlike the h of "24h low"
            found -= {"h", "l"}
        if not found & names or found & opposite:
            continue
        other = _subject(headings[at])
        extra, distance = other - subject, len(other ^ subject)
        # "Daily high" goes with "Close", but neither "MSFT high" with "AAPL close" nor
        # "High yield" with "Market".
        is_unrelated = extra and (subject - other or not price_rank(headings[close]))
        has_better_close = any(len(other ^ rival) < distance for rival in rivals)
        if is_unrelated or has_better_close or any(map(_OTHER_PERIOD.fullmatch, extra)):
            continue
        has_values = at in layout.numeric or at in layout.late_starting
        if has_values or layout.options.is_lenient:
            differs = is_adjusted(headings[at]) != is_adjusted(headings[close])
            is_vague = bool(found & {"max", "min"})  # beside a "High", "max" is something else
            scores[at] = not has_values, distance, differs, is_vague, abs(at - close)
    return min(scores, key=scores.__getitem__, default=None)
