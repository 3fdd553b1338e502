"""Convert a DataFrame or a Stata or Parquet file, whose columns have types, into a table."""

from __future__ import annotations

import io
import re
import warnings
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from hgmfam.findings import Finding, warning
from hgmfam.reading.cells.date_spellings import is_compact_date
from hgmfam.reading.cells.vocabulary import is_date_name
from hgmfam.reading.errors import ReadError, quote, reporting_damage
from hgmfam.reading.formats.file_bytes import UNPACKED, check_size
from hgmfam.reading.formats.table import BATCH_ROWS, TYPED_SAMPLE_ROWS, Lines, Table, cell_text

# Up to version 12, Stata begins a file with its format's number, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_STATA_PERIODS = re.compile(r"(?i)[mq]date|y[mq]|[mq]ofd")
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")


def open_typed_columns(content: bytes) -> Table | None:
    """Return the table of a Stata or Parquet file, or None for any other content."""
    if content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1":
        frame, findings = _with_index(_read_parquet(content)), []
    elif _STATA.match(content):
        findings = _convert_bare_dates(frame := _read_stata(content))
    else:
        return None
    return Table(partial(_rows, frame, frame.columns.nlevels + 1), findings=findings)


def frame_table(frame: pd.DataFrame) -> Table:
    """Return the table of a DataFrame. Its lines are the positions of its rows."""
    frame = _with_index(frame)
    return Table(partial(_rows, frame, 0), frame=frame, line_noun="row")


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
        return pd.read_parquet(io.BytesIO(content), engine="pyarrow")


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the index the first columns, unless it only numbers the rows."""
    index = frame.index
    is_number = index.names == [None] and pd.api.types.is_integer_dtype(index)
    if isinstance(index, pd.RangeIndex) or (is_number and not (index > 10**5).any()):
        return frame  # larger numbers may be dates
    return frame.reset_index(names=[name or "" for name in index.names], allow_duplicates=True)


def _rows(frame: pd.DataFrame, first_line: int) -> Lines:
    """Yield the header and then the rows as text, with the first row on `first_line`."""
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    # pandas numbers the columns of a table without a header, and names those with an empty one.
    header = [[_UNNAMED.sub("", cell_text(name)) for name in level] for level in levels]
    if header[0] != [*map(str, range(frame.shape[1]))]:
        yield from enumerate(header, first_line - len(header))
    # The first batch is no longer than the sample, which is often all that is read as text.
    for first, stop in pairwise([0, *range(TYPED_SAMPLE_ROWS, len(frame), BATCH_ROWS), len(frame)]):
        columns = [column_texts(column) for _, column in frame.iloc[first:stop].items()]
        yield from enumerate(map(list, zip(*columns, strict=True)), first_line + first)


def column_texts(column: pd.Series) -> list[str]:
    """Return the cells of a typed column as text, which is empty where they are missing."""
    if column.dtype.kind == "M":
        texts = column.astype(str).tolist()
    else:
        # As a Python float, the 10.1 of a single-precision column would be 10.100000381.
        texts = [*map(cell_text, column.to_numpy() if column.dtype == "f4" else column.tolist())]
    for row in np.flatnonzero(column.isna()):
        texts[row] = ""
    return texts
