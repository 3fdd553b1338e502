"""Convert a workbook into one table per sheet."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, TypeAlias

from hgmfam.findings import option
from hgmfam.reading.cells.numbers import StoredNumber
from hgmfam.reading.cells.vocabulary import fold
from hgmfam.reading.errors import (
    ReadError,
    listing,
    quote,
    reporting_damage,
)
from hgmfam.reading.formats.file_bytes import UNPACKED, check_size, is_zip
from hgmfam.reading.formats.table import BATCH_ROWS, Batch, Table, cell_text

_Sheets: TypeAlias = list[tuple[Table, bool]]  # each with whether it is visible

_EXCEL_ROWS, _LAST_SERIAL = 2**20, 2_958_465  # the latter is 31 December 9999
_XLS = b"\xd0\xcf\x11\xe0"
_CALAMINE_CELL_BYTES = 32
# calamine gives no cell formats, so these tell whether a workbook has a percentage anywhere.
_PERCENT_IN_XML = re.compile(rb'value-type="percentage"|<xf numFmtId="(9|10)"|formatCode="[^"]*%')
# A cell style with one of the two built-in percent formats, or a custom format with 0%.
_PERCENT_IN_XLS = re.compile(
    rb"(?s)\xe0\x00\x14\x00..[\x09\x0a]\x00[\x00-\x03]|\x1e\x04.\x00.\x00.\x00[\0#0.,+]{1,24}%"
)


def is_workbook(content: bytes) -> bool:
    """Whether unpacked `content` begins as a workbook does."""
    return is_zip(content) or content.startswith(_XLS)


def open_sheets(content: bytes, name: str | None) -> list[Table]:
    """Return the sheet called `name`, or else every visible sheet."""
    with reporting_damage("workbook"):
        sheets = _open_zipped(content) if is_zip(content) else _open_xls(content)
    if not sheets:
        raise ReadError("The workbook has no worksheet; export it again.")
    titles = [str(table.sheet) for table, _ in sheets]
    chosen = [table for table, is_visible in sheets if is_visible]
    if name is not None:
        chosen = [table for table, _ in sheets if fold(str(table.sheet)) == fold(name)]
    if not chosen:
        wanted = "visible sheet" if name is None else f"sheet {quote(name)}"
        raise ReadError(
            f"The workbook has no {wanted}; it has {listing(titles)}, "
            f"so pass {option('sheet', titles[0])} or another."
        )
    return chosen


def _open_zipped(content: bytes) -> _Sheets:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), UNPACKED)
        names = archive.namelist()
        if "content.xml" in names:  # OpenDocument
            styles = archive.read("content.xml")
        elif "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
            raise ReadError(
                "The file is an .xlsb or Numbers document, or an archive inside another; "
                "unpack it, or save it as CSV, .xlsx or .ods."
            )
        elif b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):  # Strict Open XML
            styles = archive.read("xl/styles.xml") if "xl/styles.xml" in names else b""
            for name in filter(re.compile(r"xl/worksheets/.*\.xml$").match, names):
                _check_extent(archive.read(name))
        else:
            return _open_with_openpyxl(content)
    return _open_with_calamine(content, bool(_PERCENT_IN_XML.search(styles)))


def _check_extent(sheet: bytes) -> None:
    """Refuse a sheet with a very distant cell, because calamine would run out of memory."""
    from openpyxl.utils import column_index_from_string

    columns = set(re.findall(rb' r="([A-Z]+)\d+"[^>]*(?<!/)>', sheet))
    width = max((column_index_from_string(letters.decode()) for letters in columns), default=0)
    height = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>]*(?<!/)>', sheet)), default=0)
    check_size(width * height * _CALAMINE_CELL_BYTES, "Up to its last used cell, a sheet is")


def _open_xls(content: bytes) -> _Sheets:
    """Open an .xls workbook with xlrd, which stores only the cells that hold something."""
    has_percent = bool(_PERCENT_IN_XLS.search(content))
    try:
        import xlrd
    except ImportError:  # calamine gives the same cells, but fills the gaps up to the last one
        return _open_with_calamine(content, has_percent)
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def batches(sheet: Any) -> Iterator[Batch]:
        return _batches(sheet.get_rows(), lambda row: [cell_text(value(cell)) for cell in row])

    table = partial(Table, has_percent_format=has_percent)
    return [(table(partial(batches, one), sheet=one.name), not one.visibility) for one in book]


def _open_with_calamine(content: bytes, has_percent: bool) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    @cache
    def values(name: str) -> list[list[Any]]:
        with reporting_damage("workbook"):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return [row if row.count("") < len(row) else [] for row in rows]

    def batches(name: str) -> Iterator[Batch]:
        return _batches(values(name), lambda row: [*map(cell_text, row)])

    return [
        (
            Table(partial(batches, sheet.name), sheet=sheet.name, has_percent_format=has_percent),
            sheet.visible == SheetVisibleEnum.Visible,
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _open_with_openpyxl(content: bytes) -> _Sheets:
    """Open an .xlsx workbook with the library that streams it and knows its cell formats."""
    import openpyxl

    # openpyxl warns about styles and extensions, none of which touch the values.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        file = io.BytesIO(content)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)

    def batches(sheet: Any) -> Iterator[Batch]:
        # The declared size is often wrong, and openpyxl would pad or cut every row to it.
        sheet.reset_dimensions()
        return _batches(sheet.iter_rows(), _texts)

    return [
        (Table(partial(batches, sheet), sheet=sheet.title), sheet.sheet_state == "visible")
        for sheet in book.worksheets
    ]


def _batches(sheet: Iterable[Any], to_texts: Callable[[Any], list[str]]) -> Iterator[Batch]:
    """Yield the rows that have cells, so that a large gap takes little time."""
    numbered = enumerate(islice(sheet, _EXCEL_ROWS), start=1)
    rows = ((line, to_texts(row)) for line, row in numbered if row)
    while True:
        with reporting_damage("workbook"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            batch = list(islice(rows, BATCH_ROWS))
        if not batch:
            return
        yield [line for line, _ in batch], [cells for _, cells in batch]


def _texts(row: tuple[Any, ...]) -> list[str]:
    texts: list[str] = []
    for cell in row:
        if cell.value is not None:
            texts += [""] * (cell.column - 1 - len(texts))
            texts.append(_displayed_text(cell))
    return texts


def _displayed_text(cell: Any) -> str:
    """Return a cell as text. A percentage is written as it is displayed, as in a CSV export."""
    text = cell_text(cell.value)
    shown = cell.number_format if isinstance(text, StoredNumber) else ""
    if "%" in shown and '"%' not in shown and '%"' not in shown and "\\%" not in shown:
        return StoredNumber(f"{100 * cell.value:.15g}%")
    return text
