"""Read the returns of many assets from one file."""

from __future__ import annotations

import pandas as pd
from typing_extensions import Unpack

from hgmfam.findings import issue
from hgmfam.reading.formats.file_bytes import PathOrFile
from hgmfam.reading.layout.table_choice import located_table
from hgmfam.reading.options import Names, PanelKeywords, check_names, check_options
from hgmfam.reading.provenance import PanelReading, PanelSource, date_range
from hgmfam.reading.returns.conversion import later_dates
from hgmfam.reading.returns.panel import build_panel
from hgmfam.reading.rows.asset_columns import read_assets


def read_panel(
    path: PathOrFile,
    columns: Names | None = None,
    *,
    common_dates: bool = False,
    carry_forward: bool = False,
    **options: Unpack[PanelKeywords],
) -> pd.DataFrame:
    """
    Read the returns of many assets from one file of prices or returns.

    The file may be wide, with one column per asset; long, with a column of tickers; or have
    several fields for each ticker, as yfinance and quantmod write them.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Any file that `read_returns` reads.
    columns : str or list of str, optional
        The assets to read, by heading or ticker, in the order wanted. By default all.
    common_dates : bool, default False
        Keep only the days on which every asset has a price, as a portfolio needs, and take
        the returns between those prices. In a file of returns, those of the other days are
        added to the next common day. A long gap gives a warning, and an unusable asset an error.
    carry_forward : bool, default False
        Take an asset's price to be unchanged after its last value. With `common_dates`, the days
        after the last common one are otherwise left out, with a warning.
    **options
        The options of `read_returns`, except `ticker`. `column` names the field to read for
        each ticker, such as ``"RET"`` or ``"Open"``.

    Returns
    -------
    pandas.DataFrame
        One column per asset, in ascending date order: 100 times the log returns between its own
        consecutive prices, or the returns in the file. NaN where an asset has no return, as
        on its holidays and before its listing. ``attrs["source"]`` records what was read.

    Raises
    ------
    ReadError
        If the table cannot be read, or no asset in it can.

    Warns
    -----
    ReliabilityWarning
        If assets are left out, such as an empty column or one with a price of zero, and for
        the reasons that `read_returns` has.

    Examples
    --------
    >>> import io
    >>> from hgmfam import read_panel
    >>> text = "date,A,B\\n2024-01-02,100,50\\n2024-01-03,101,\\n2024-01-04,103,51\\n"
    >>> read_panel(io.StringIO(text)).round(2)
                   A     B
    date
    2024-01-03  1.00   NaN
    2024-01-04  1.96  1.98
    >>> read_panel(io.StringIO(text), common_dates=True).round(2)
                   A     B
    date
    2024-01-04  2.96  1.98
    """
    reading = read_panel_file(
        path, columns, common_dates=common_dates, carry_forward=carry_forward, **options
    )
    issue(*reading.source.failure_findings())
    return reading.returns


def read_panel_file(
    path: PathOrFile,
    columns: Names | None = None,
    *,
    common_dates: bool = False,
    carry_forward: bool = False,
    **options: Unpack[PanelKeywords],
) -> PanelReading:
    """
    Read a file as `read_panel` does, and return the record of what was read as an object.

    Unusable assets give no warning here: they are in ``source.failures``.

    Parameters
    ----------
    path, columns, common_dates, carry_forward, **options
        As in `read_panel`.

    Returns
    -------
    PanelReading
        The DataFrame as ``returns``, and a `PanelSource` as ``source``.

    Examples
    --------
    >>> import io
    >>> from hgmfam.reading import read_panel_file
    >>> text = "date,A,B\\n2024-01-02,100,50\\n2024-01-03,101,0\\n"
    >>> print(read_panel_file(io.StringIO(text)).source.failures["B"])
    Line 3: the price '0' in column 'B' is not positive and has no log return; ...
    """
    settings = check_options(options)
    if settings.ticker is not None:
        raise ValueError(f"ticker is for one series; pass columns=[{settings.ticker!r}] instead.")
    if not isinstance(common_dates, bool):
        raise TypeError(f"common_dates must be True or False; got {common_dates!r}.")
    wanted = None if columns is None else check_names("columns", columns)
    if wanted == []:
        raise ValueError("columns must name at least one asset, or be None for all; got none.")
    with located_table(path, settings) as layout:
        assets = read_assets(layout, wanted)
        returns, kind, values_dropped = build_panel(assets, settings, common_dates, carry_forward)
    headings = {name: assets.columns[name].heading for name in returns.columns}
    source = PanelSource(
        kind,
        returns.shape[1],
        len(returns),
        *date_range(returns.index),
        failures=assets.failures,
        rows_dropped=dict(assets.log.dropped),
        values_dropped=values_dropped,
        fields=[*dict.fromkeys(text for name, text in headings.items() if text and text != name)],
        sheet=layout.table.sheet,
        encoding=layout.table.encoding,
        skipped=assets.skipped,
    )
    returns.attrs["source"] = source.to_dict()
    if kind == "prices":
        # The joint tests leave out returns across a gap, but not those after a value that the user
        # has blanked. The labels are one string, as pandas copies attrs in each operation.
        resumes = (returns.notna() & returns.isna().shift(fill_value=False)).any(axis=1)
        returns.attrs["rows_after_gaps"] = "|".join(map(str, returns.index[resumes]))
    findings = layout.table.own_findings(returns.columns, kind == "returns") + assets.log.findings
    later = later_dates([assets.columns[name] for name in returns], returns.index, settings)
    return PanelReading(returns, source, later, issue(*findings))
