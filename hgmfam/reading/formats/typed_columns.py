"""Convert a Stata or Parquet file, whose columns have names and types, into a table."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, warning
from hgmfam.reading.cells.date_spellings import is_compact_date
from hgmfam.reading.cells.vocabulary import is_date_name
from hgmfam.reading.errors import (
    ReadError,
    quote,
    reporting_damage,
)
from hgmfam.reading.formats.file_bytes import UNPACKED, check_size
from hgmfam.reading.formats.table import Batch, Table, cell_text

# Up to version 12, Stata begins a file with its format's number, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_STATA_PERIODS = re.compile(r"(?i)[mq]date|y[mq]|[mq]ofd")
_BATCH_CELLS, _FEWEST_BATCH_ROWS = 20_000, 100


def open_typed_columns(content: bytes) -> Table | None:
    """Return the table of a Stata or Parquet file, or None for any other content."""
    if content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1":
        return Table(partial(_batches, _read_parquet(content)))
    if not _STATA.match(content):
        return None
    frame = _read_stata(content)
    return Table(partial(_batches, frame), findings=_convert_bare_dates(frame))


def _read_stata(content: bytes) -> pd.DataFrame:
    with reporting_damage("Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # about labels, not values
        try:
            return pd.read_stata(io.BytesIO(content))
        except ValueError:  # Stata lets two values share a label, and pandas does not
            return pd.read_stata(io.BytesIO(content), convert_categoricals=False)


def _convert_bare_dates(frame: pd.DataFrame) -> list[Finding]:
    """Convert dates that lack a display format, counting from 1960, and return a warning."""
    if any(map(pd.api.types.is_datetime64_dtype, frame.dtypes)):
        return []
    for name, counts in frame.select_dtypes("number").items():
        low, high = counts.min(), counts.max()
        is_named = is_date_name(name) or _STATA_PERIODS.fullmatch(name)
        if not (is_named and low > 31) or (counts % 1).any() or is_compact_date(f"{high:.0f}"):
            continue
        if "year" in name.lower() or 1678 <= low <= high <= 2261:
            return []
        # Only one of Stata's units puts the last date between 1962 and next year.
        years = pd.Timestamp.today().year + 1 - 1960
        if high < 12 * years:
            code, unit, size = ("%tq", "M", 3) if "q" in name.lower() else ("%tm", "M", 1)
        elif high < 366 * years or 1e10 < high < 3.2e10 * years:
            code, unit, size = ("%td", "D", 1) if high < 1e10 else ("%tc", "ms", 1)
        else:
            return []
        steps = (size * counts.to_numpy(float)).astype(f"m8[{unit}]")
        frame[name] = (np.datetime64("1960") + steps).astype("M8[ms]")
        message = (
            f"Column {quote(name)} has no display format and was read as Stata's {code}, up to "
            f"{frame[name].max():%Y-%m-%d}; if that is wrong, give it its format in Stata."
        )
        return [warning("stata_date_unit_guessed", message, [name])]
    return []


def _read_parquet(content: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise ReadError(
            f"The file is Parquet, which needs pyarrow ({quote(str(error))}); "
            "run pip install 'hgmfam[parquet]'."
        ) from None
    with reporting_damage("Parquet file"):
        about = parquet.read_metadata(io.BytesIO(content))
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_size(max(stored, 8 * about.num_rows * about.num_columns), UNPACKED)
        frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow")
    is_row_number = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    if is_row_number and not (frame.index > 10**5).any():  # larger ones may be dates
        return frame
    names = [name or "" for name in frame.index.names]
    return frame.reset_index(names=names, allow_duplicates=True)


def _batches(frame: pd.DataFrame) -> Iterator[Batch]:
    """Yield the rows as text, with the line numbers that they would have in a CSV file."""
    depth = frame.columns.nlevels
    header = [[*map(cell_text, frame.columns.get_level_values(at))] for at in range(depth)]
    yield range(1, depth + 1), header
    size = max(_FEWEST_BATCH_ROWS, _BATCH_CELLS // max(1, frame.shape[1]))
    for first in range(0, len(frame), size):
        columns = [_texts(column) for _, column in frame.iloc[first : first + size].items()]
        rows = [list(row) for row in zip(*columns, strict=True)]
        yield range(depth + first + 1, depth + first + 1 + len(rows)), rows


def _texts(column: pd.Series) -> list[str]:
    # As a Python float, the 10.1 of a single-precision column would be 10.100000381.
    values = column.to_numpy() if column.dtype == "float32" else column.tolist()
    pairs = zip(values, column.isna().tolist(), strict=True)
    return ["" if is_missing else cell_text(value) for value, is_missing in pairs]
