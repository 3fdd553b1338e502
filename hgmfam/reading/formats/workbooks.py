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
from hgmfam.reading.errors import ReadError, listing, quote, reporting_damage
from hgmfam.reading.formats.file_bytes import UNPACKED, check_size, is_zip
from hgmfam.reading.formats.table import BATCH_ROWS, Lines, Table, cell_text

#: For each name, whether the sheet is visible, and a function that gives its rows as text.
_Sheets: TypeAlias = dict[str, tuple[bool, Callable[[], Iterable[list[str]]]]]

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
        sheets, has_percent = _open_zipped(content) if is_zip(content) else _open_xls(content)
    if not sheets:
        raise ReadError("The workbook has no worksheet; export it again.")
    tables = [
        Table(partial(_numbered, rows), sheet=title, has_percent_format=has_percent)
        for title, (is_visible, rows) in sheets.items()
        if (is_visible if name is None else fold(title) == fold(name))
    ]
    if not tables:
        wanted = "visible sheet" if name is None else f"sheet {quote(name)}"
        advice = f"it has {listing([*sheets])}, so pass {option('sheet', next(iter(sheets)))}"
        raise ReadError(f"The workbook has no {wanted}; {advice} or another.")
    return tables


def _open_zipped(content: bytes) -> tuple[_Sheets, bool]:
    """Return the sheets, and whether percentages may lose their format."""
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
            return _open_with_openpyxl(content), False
    return _open_with_calamine(content), bool(_PERCENT_IN_XML.search(styles))


def _check_extent(sheet: bytes) -> None:
    """Refuse a sheet with a very distant cell, because calamine would run out of memory."""
    from openpyxl.utils import column_index_from_string

    columns = set(re.findall(rb' r="([A-Z]+)\d+"[^>]*(?<!/)>', sheet))
    width = max((column_index_from_string(letters.decode()) for letters in columns), default=0)
    height = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>]*(?<!/)>', sheet)), default=0)
    check_size(width * height * _CALAMINE_CELL_BYTES, "Up to its last used cell, a sheet is")


def _open_xls(content: bytes) -> tuple[_Sheets, bool]:
    """Open an .xls workbook with xlrd, which stores only the cells that hold something."""
    has_percent = bool(_PERCENT_IN_XLS.search(content))
    try:
        import xlrd
    except ImportError:  # calamine gives the same cells, but fills the gaps up to the last one
        return _open_with_calamine(content), has_percent
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([cell_text(value(cell)) for cell in row] for row in sheet.get_rows())

    return {one.name: (not one.visibility, partial(rows, one)) for one in book}, has_percent


def _open_with_calamine(content: bytes) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    @cache
    def rows(name: str) -> list[list[str]]:
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return [[*map(cell_text, row)] if row.count("") < len(row) else [] for row in values]

    return {
        sheet.name: (sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _open_with_openpyxl(content: bytes) -> _Sheets:
    """Open an .xlsx workbook with the library that streams it and knows its cell formats."""
    import openpyxl

    # openpyxl warns about styles and extensions, none of which touch the values.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        file = io.BytesIO(content)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)

    def rows(sheet: Any) -> Iterator[list[str]]:
        # The declared size is often wrong, and openpyxl would pad or cut every row to it.
        sheet.reset_dimensions()
        return map(_texts, sheet.iter_rows())

    return {
        one.title: (one.sheet_state == "visible", partial(rows, one)) for one in book.worksheets
    }


def _numbered(rows: Callable[[], Iterable[list[str]]]) -> Lines:
    """Yield the rows that have cells, so that a large gap takes little time."""
    with reporting_damage("workbook"):
        filled = (pair for pair in enumerate(islice(rows(), _EXCEL_ROWS), start=1) if pair[1])
    while True:
        with reporting_damage("workbook"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            batch = dict(islice(filled, BATCH_ROWS))
        if not batch:
            return
        yield from batch.items()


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
