"""Read dated columns from a table: the one series asked for, or one for each asset."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hgmfam.findings import remedy
from hgmfam.reading.cells.vocabulary import is_same_label
from hgmfam.reading.errors import ReadError, SplitError, bad_row, listing, quote
from hgmfam.reading.layout import value_columns
from hgmfam.reading.layout.assets import group_by_asset
from hgmfam.reading.layout.price_fields import close_by_values, companion_columns
from hgmfam.reading.layout.structure import Layout
from hgmfam.reading.layout.value_columns import choose_column, columns_named
from hgmfam.reading.rows.data_rows import DataRows, collect_rows
from hgmfam.reading.rows.dated_column import DatedColumn, ReadLog
from hgmfam.reading.rows.fast_paths import read_regular_columns
from hgmfam.reading.rows.tickers import find_name, keep_ticker, ticker_columns


@dataclass
class Assets:
    """The columns of the assets in the order asked for, and the reason for each unusable asset."""

    log: ReadLog  # of the rows that all assets lose
    is_long: bool
    columns: dict[str, DatedColumn] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)  # columns of numbers that are not assets

    @contextlib.contextmanager
    def catch_failure(self, name: str) -> Iterator[None]:
        """Record a `ReadError` as the failure of one asset, so that the others are still read."""
        try:
            yield
        except SplitError as error:
            raise SplitError(f"Asset {quote(name)}: {error} This applies to all assets.") from None
        except ReadError as error:
            self.failures[name] = str(error)


def choose_series(layout: Layout, extras: Sequence[int]) -> int:
    """Return the position of the one series, which is none of the `extras`."""
    positions = [at for at in layout.data_columns if at not in extras]
    is_unnamed = layout.options.column is None and not layout.has_names
    if is_unnamed and (close := close_by_values(layout, positions)) is not None:
        return close
    under_ticker = [at for at in positions if _is_under_ticker(layout, at)]
    return choose_column(layout, under_ticker or positions, layout.options.column)


def _is_under_ticker(layout: Layout, position: int) -> bool:
    """Whether the header puts a column under the ticker that was asked for."""
    own = layout.qualifiers[position] or layout.header_ticker(position)
    return bool(own) and is_same_label(own, layout.options.ticker or "")


def read_series(layout: Layout, position: int, extras: Sequence[int], log: ReadLog) -> DatedColumn:
    """Read the series at `position`, and the columns `extras` in its rows."""
    if len({layout.dates_for(at) for at in [position, *extras]}) > 1:
        raise ReadError("The extra columns have dates of their own; put them next to the series.")
    companions = companion_columns(layout, layout.data_columns, position, extras)
    labels = value_columns.label_columns(layout, [position, *extras])
    if found := read_regular_columns(layout, [position, *extras, *companions], labels):
        beside = {one.heading: one.values for one in found[1 + len(extras) :]}
        return replace(found[0], companions=beside, extras=found[1 : 1 + len(extras)])
    data = DataRows(layout, log, [position], labels, [*companions, *extras])
    if not _is_under_ticker(layout, position):
        keep_ticker(data)
    return replace(data.column(position, companions), extras=[*map(data.column, extras)])


def read_assets(layout: Layout, wanted: list[str] | None) -> Assets:
    """Read the assets that are `wanted`, or all: by a column of tickers, or else by heading."""
    labels = value_columns.label_columns(layout, [])
    if any(layout.qualifiers) or all(value_columns.holds_levels(layout, at) for at in labels):
        return _read_wide(layout, wanted)
    asked, log = layout.options.column, ReadLog(layout.options.bad_rows, layout.notes)
    candidates = value_columns.candidates(layout, layout.data_columns, asked)
    position = value_columns.most_likely_column(layout, candidates)
    companions = companion_columns(layout, layout.data_columns, position)
    labels = value_columns.label_columns(layout, [position])
    data = DataRows(layout, log, [position], labels, companions)
    columns = [one for one in ticker_columns(data) if one.separates_series or one.has_heading]
    if not columns:
        return _read_wide(layout, wanted)
    choose_column(layout, layout.data_columns, asked)  # raises an error if the choice is ambiguous
    tickers = max(columns, key=lambda found: -find_name(found.names, wanted or []).count(None))
    places = _check_wanted(tickers.names, wanted, find_name(tickers.names, wanted or []))
    if wanted is None:
        cause = f"the row has nothing under {quote(tickers.heading)}"
        log.reject("no ticker", tickers.codes < 0, lambda row: bad_row(data.lines[row], cause))
    else:
        log.count("of other tickers", ~np.isin(tickers.codes, places))
    column, order = data.column(position, companions), np.argsort(tickers.codes, kind="stable")
    rows = np.split(order, np.searchsorted(tickers.codes[order], range(len(tickers.names))))[1:]
    return Assets(log, True, {tickers.names[at]: column.take(rows[at]) for at in places})


def _read_wide(layout: Layout, wanted: list[str] | None) -> Assets:
    (fields, groups), asked = group_by_asset(layout), layout.options.column
    if asked is not None and not any(fields.qualifiers) and len(groups) > 1:
        advice = remedy("choose among them with columns=, not column=", "leave out --column")
        raise ReadError(f"Each column is an asset; {advice}.")
    assets = Assets(ReadLog(layout.options.bad_rows, layout.notes), is_long=False)
    if wanted is None:
        unused = layout.numeric.intersection(layout.data_columns).difference(*groups.values())
        assets.skipped = [layout.name(at) for at in sorted(unused) if layout.headings[at]]
    if "" in groups:  # the fields of one asset that has no name
        groups = {layout.name(choose_column(fields, groups[""], asked)): groups[""]}
    chosen: dict[str, list[int]] = {}  # the column of each asset, then its companions
    for name, positions in _wanted_groups(layout, groups, wanted).items():
        with assets.catch_failure(name):
            is_plain = len(positions) == 1 and asked is None
            position = positions[0] if is_plain else choose_column(fields, positions, asked)
            chosen[name] = [position, *companion_columns(fields, positions, position)]
    sharing_dates = defaultdict(list)
    for name, positions in chosen.items():
        sharing_dates[layout.dates_for(positions[0])].append(name)
    needed = set(range(len(layout.headings))) - set(layout.data_columns)
    needed.update(*chosen.values())
    labels = value_columns.label_columns(layout, [*needed]) if len(sharing_dates) == 1 else []
    rows = collect_rows(layout, {*needed, *labels, min(layout.body[0].cells)})
    found = {}
    for names in sharing_dates.values():
        values = [chosen[name][0] for name in names]
        others = [at for name in names for at in chosen[name][1:]]
        data = DataRows(fields, assets.log, values, labels, others, rows)
        for name in names:
            with assets.catch_failure(name):
                position, *companions = chosen[name]
                found[name] = data.column(position, companions)
    assets.columns = {name: found[name] for name in chosen if name in found}
    return assets


def _wanted_groups(
    layout: Layout, groups: dict[str, list[int]], wanted: list[str] | None
) -> dict[str, list[int]]:
    """Select assets by name; the name of any one column makes that column an asset."""
    places, groups = find_name([*groups], wanted or []), dict(groups)
    for at, name in enumerate(wanted or []):
        called = [] if places[at] is not None else columns_named(layout, name, layout.non_date)
        if len(called) == 1:
            groups.setdefault(layout.name(called[0]), called)
            places[at] = [*groups].index(layout.name(called[0]))
    pairs = [*groups.items()]
    return dict(pairs[at] for at in _check_wanted([*groups], wanted, places))


def _check_wanted(names: list[str], wanted: list[str] | None, found: list[int | None]) -> list[int]:
    """Return the indices of the wanted assets, checking that each exists and is wanted once."""
    if wanted is None:
        return [*range(len(names))]
    if absent := [name for name, at in zip(wanted, found, strict=True) if at is None]:
        raise ReadError(f"The table has no asset {listing(absent)}; it has {listing(names)}.")
    if len(set(found)) < len(found):
        raise ValueError(f"columns must name each asset once; got {listing(wanted)}.")
    return [at for at in found if at is not None]
