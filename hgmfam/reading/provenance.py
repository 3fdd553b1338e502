"""The record of what was read."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hgmfam.findings import Finding, remedy, warning
from hgmfam.reading.errors import count, listing, quote

_MOST_REASONS = 3


@dataclass(frozen=True)
class Source:
    """
    What was read from a file, in plain values.

    Attributes
    ----------
    column : str
        The name of the column.
    kind : {"prices", "returns"}
        What the column held.
    first_date, last_date : str or None
        The ISO dates of the first and the last return; None if the file has no dates.
    n_returns : int
        The number of returns.
    rows_used : int
        The number of rows used, which for prices is one more than the number of returns.
    rows_dropped : dict of str to int
        The rows below the header that were left out, by reason.
    ticker, sheet : str or None
        The ticker that was asked for, and the worksheet that was read.
    encoding : str or None
        The encoding of a text file.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_file
    >>> text = "date,close\\n2024-01-02,100\\n2024-01-03,n/a\\n2024-01-04,101\\n"
    >>> source = read_file(io.StringIO(text)).source
    >>> source.rows_dropped
    {'missing': 1}
    >>> print(source.describe())
    Read column 'close' as prices: 1 return, 2024-01-04 to 2024-01-04; 2 rows used,
    1 dropped (1 missing).
    """

    column: str
    kind: str
    first_date: str | None
    last_date: str | None
    n_returns: int
    rows_used: int
    rows_dropped: dict[str, int]
    ticker: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def describe(self) -> str:
        """Return one line that says what was read."""
        what = f"column {quote(self.column)}"
        if self.ticker is not None:
            what += f" for {quote(self.ticker)}"
        return (
            f"Read {what}{_origin(self.sheet, self.encoding)} as {self.kind}: "
            f"{count(self.n_returns, 'return')}, {_span(self.first_date, self.last_date)}; "
            f"{count(self.rows_used, 'row')} used, {_dropped(self.rows_dropped)}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary that is valid JSON."""
        return dataclasses.asdict(self)


@dataclass(frozen=True, eq=False)
class Reading:
    """
    The outcome of `read_file`.

    Attributes
    ----------
    returns : pandas.Series
        What `read_returns` gives.
    source : Source
        What was read to get it.
    extra : pandas.DataFrame or None
        The `extra_columns` that were asked for, on the index of `returns`.
    later_dates : pandas.Index
        The dates of any rows after the last return, such as rows whose price is missing.
    findings : list of Finding
        The warnings that reading gave.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_file
    >>> reading = read_file(io.StringIO("return\\n0.5\\n-0.25\\n"))
    >>> reading.returns.tolist(), reading.source.kind
    ([0.5, -0.25], 'returns')
    """

    returns: pd.Series
    source: Source
    extra: pd.DataFrame | None = None
    later_dates: pd.Index | None = None
    findings: list[Finding] = dataclasses.field(default_factory=list)


@dataclass(frozen=True)
class PanelSource:
    """
    What was read from a file of several assets, in plain values.

    Attributes
    ----------
    kind : {"prices", "returns"}
        What the file held.
    n_assets, n_dates : int
        The columns and the rows of the returns.
    first_date, last_date : str or None
        The ISO dates of the first and the last return; None if the file has no dates.
    failures : dict of str to str
        The assets that could not be used, each with the reason.
    rows_dropped : dict of str to int
        The rows below the header that were left out for all assets, by reason.
    values_dropped : dict of str to int
        The values of the usable assets that were left out, by reason.
    fields : list of str
        The headings that were read for each ticker, such as ``["Close"]``; empty where
        the headings are the assets themselves.
    sheet, encoding : str or None
        The worksheet that was read, and the encoding of a text file.
    skipped : list of str
        The columns of numbers that were not taken for assets, such as counters and flags.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_panel_file
    >>> text = "date,A,B\\n2024-01-02,100,\\n2024-01-03,101,\\n"
    >>> print(read_panel_file(io.StringIO(text)).source.describe())
    Read 1 asset as prices: returns on 1 date, 2024-01-03 to 2024-01-03; 1 unusable ('B').
    """

    kind: str
    n_assets: int
    n_dates: int
    first_date: str | None
    last_date: str | None
    failures: dict[str, str]
    rows_dropped: dict[str, int]
    values_dropped: dict[str, int]
    fields: list[str]
    sheet: str | None = None
    encoding: str | None = None
    skipped: list[str] = dataclasses.field(default_factory=list)

    def describe(self) -> str:
        """Return one line that says what was read."""
        what = count(self.n_assets, "asset")
        if self.fields:
            what = f"{listing(self.fields)} for {what}"
        parts = [
            f"Read {what}{_origin(self.sheet, self.encoding)} as {self.kind}: returns on "
            f"{count(self.n_dates, 'date')}, {_span(self.first_date, self.last_date)}"
        ]
        for noun, reasons in (("rows", self.rows_dropped), ("values", self.values_dropped)):
            if reasons:
                parts.append(f"{noun}: {_dropped(reasons)}")
        if self.skipped:
            parts.append(f"skipped as not assets: {listing(self.skipped)}")
        if self.failures:
            parts.append(f"{len(self.failures):,} unusable ({listing([*self.failures])})")
        return "; ".join(parts) + "."

    def failure_findings(self) -> list[Finding]:
        """Return the warning that `read_panel` gives if assets could not be used."""
        reasons = [f"{quote(name)}: {reason}" for name, reason in self.failures.items()]
        if len(reasons) > _MOST_REASONS:
            reasons[_MOST_REASONS:] = [remedy("attrs['source']['failures'] has every reason.", "")]
        assets = f"{count(len(self.failures), 'asset')} ({', '.join(map(quote, self.failures))})"
        message = f"Left out {assets}. {' '.join(reasons)}".rstrip()
        return [warning("assets_unreadable", message, self.failures)] if reasons else []

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary that is valid JSON."""
        return dataclasses.asdict(self)


@dataclass(frozen=True, eq=False)
class PanelReading:
    """
    The outcome of `read_panel_file`.

    Attributes
    ----------
    returns : pandas.DataFrame
        What `read_panel` gives.
    source : PanelSource
        What was read to get it, and which assets could not be used.
    later_dates : pandas.Index
        The dates of any rows after the last return, such as rows whose prices are missing.
    findings : list of Finding
        The warnings that reading gave.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_panel_file
    >>> reading = read_panel_file(io.StringIO("A,B\\n0.5,-1\\n-0.25,2\\n"))
    >>> reading.returns.shape, reading.source.kind
    ((2, 2), 'returns')
    """

    returns: pd.DataFrame
    source: PanelSource
    later_dates: pd.Index | None = None
    findings: list[Finding] = dataclasses.field(default_factory=list)


def with_later_rows(found: Reading | PanelReading) -> Any:
    """Return the returns, with NaN for the file's rows after the last, which models report."""
    return found.returns.reindex(found.returns.index.append(found.later_dates))


def date_range(index: pd.Index) -> tuple[str | None, str | None]:
    """Return the first and last date in ISO form, with times unless both are midnight."""
    if index.empty or not isinstance(index, pd.DatetimeIndex):
        return None, None
    first, last = index[0], index[-1]
    if first == first.normalize() and last == last.normalize():
        return first.date().isoformat(), last.date().isoformat()
    return first.isoformat(), last.isoformat()


def _origin(sheet: str | None, encoding: str | None) -> str:
    is_unusual = encoding is not None and not encoding.lower().startswith("utf")
    of_sheet = "" if sheet is None else f" of sheet {quote(sheet)}"
    return f"{of_sheet} (encoding {encoding})" if is_unusual else of_sheet


def _span(first: str | None, last: str | None) -> str:
    return "no dates, in the order of the file" if first is None else f"{first} to {last}"


def _dropped(reasons: dict[str, int]) -> str:
    each = ", ".join(f"{number:,} {reason}" for reason, number in reasons.items())
    return f"{sum(reasons.values()):,} dropped ({each})" if reasons else "none dropped"
