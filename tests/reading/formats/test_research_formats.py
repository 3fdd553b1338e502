"""One invented table in each format that research data come in."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table

from hgmfam import ReliabilityWarning
from hgmfam.reading import read_panel
from hgmfam.reading.formats.workbooks import open_sheets

DAYS = pd.to_datetime(["2024-01-15", "2024-01-16", "2024-01-17", "2024-01-18"])
FRAME = pd.DataFrame(
    {"code": [7203] * 4 + [6758] * 4, "date": [*DAYS, *DAYS],
     "close": [100.1, np.nan, 101.5, 99, 50.5, 51, 52, 51.5]}
)  # fmt: skip
RETURNS = 100 * np.diff(np.log([100.1, 101.5, 99]))
STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
    b"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
}


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def csv(frame):
    return frame.to_csv(index=False).encode()


def xlsx(frame, edit=None):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as writer:
        frame.to_excel(writer, index=False)
        if edit:
            edit(writer.book.active)
    return file.getvalue()


def strict(frame, edit=None):
    with zipfile.ZipFile(io.BytesIO(xlsx(frame, edit))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for usual, other in STRICT.items():
        members = {name: content.replace(usual, other) for name, content in members.items()}
    return zipped(members)


def xls(frame, number_format="General"):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Invented values")
    sheet = book.add_sheet("Data")
    for row, values in enumerate([frame.columns, *frame.itertuples(index=False)], start=2):
        for at, value in enumerate(values):
            shown = "YYYY-MM-DD" if isinstance(value, datetime.date) else number_format
            if not pd.isna(value):
                sheet.write(row, at, value, xlwt.easyxf(num_format_str=shown))
    return written(book.save)


def ods(frame):
    """Not by pandas, whose older versions write cells that calamine refuses."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for values in [frame.columns, *frame.itertuples(index=False)]:
        sheet.addElement(row := table.TableRow())
        for value in values:
            if isinstance(value, str):
                cell = {"valuetype": "string", "stringvalue": value}
            elif isinstance(value, datetime.date):
                cell = {"valuetype": "date", "datevalue": f"{value:%Y-%m-%d}"}
            else:
                cell = {} if pd.isna(value) else {"valuetype": "float", "value": value}
            row.addElement(table.TableCell(**cell))
    book.spreadsheet.addElement(sheet)
    return written(book.write)


def stata(frame, version=118):
    dates = {"date": "td"}
    return written(
        lambda f: frame.to_stata(f, write_index=False, convert_dates=dates, version=version)
    )


FORMATS = {
    "xls": xls,
    "strict": strict,
    "ods": ods,
    "Stata 10": lambda frame: stata(frame, 114),
    "Stata 14": lambda frame: stata(frame.astype({"close": "float32", "code": "float64"})),
    "Parquet": lambda frame: frame.to_parquet(),
    "Parquet with an index": lambda frame: frame.set_index(["code", "date"]).to_parquet(),
    "gz": lambda frame: gzip.compress(csv(frame)),
    "bz2": lambda frame: bz2.compress(csv(frame)),
    "xz": lambda frame: lzma.compress(csv(frame)),
    "gz of Stata": lambda frame: gzip.compress(stata(frame)),
    "zip of xlsx": lambda frame: zipped({"a.xlsx": xlsx(frame)}),
    "zip of a folder": lambda frame: zipped(
        {"d/": "", "d/a.csv": csv(frame), "__MACOSX/d/._a.csv": "x", "d/README.txt": "x"}
    ),
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_what_the_text_gives(read, write):
    content = write(FRAME)
    returns = read(content, ticker="7203")
    np.testing.assert_allclose(returns, RETURNS, rtol=1e-12)
    assert returns.index.tolist() == DAYS[2:].tolist()
    expected = read_panel(io.BytesIO(csv(FRAME)))
    pd.testing.assert_frame_equal(read_panel(io.BytesIO(content)), expected)


def test_parquet_with_two_levels_of_headings():
    wide = FRAME.assign(open=7.5, code=FRAME.code.map({7203: "A", 6758: "B"}))
    panel = read_panel(io.BytesIO(wide.pivot(index="date", columns="code").to_parquet()))
    np.testing.assert_allclose(panel["A"].dropna(), RETURNS)


def test_parquet_without_its_library_names_the_extra(refusal, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install 'hgmfam[parquet]'" in refusal(content)


def test_a_fault_in_an_old_workbook_is_reported_with_its_row(refusal):
    frame = FRAME[4:].astype({"close": object}).replace(52.0, "oops")
    assert refusal(xls(frame)).startswith("Line 6: 'oops'")


def test_percent_formats_that_cannot_be_read_are_named(read):
    def as_percent(sheet):
        for cell in sheet["B"]:
            cell.number_format = "0.00%"

    frame = pd.DataFrame({"date": DAYS, "ret": [0.012, -0.005, 0.01, -0.02]})
    for content in xls(frame, "0.00%"), xls(frame, "0.000%"), strict(frame, as_percent):
        with pytest.warns(ReliabilityWarning, match="1.2% is read as 0.012"):
            assert read(content).tolist() == frame.ret.tolist()
    assert read(xls(frame, "0.000")).tolist() == read(strict(frame)).tolist() == frame.ret.tolist()


def test_a_stray_cell_far_from_the_table_does_not_exhaust_memory(refusal):
    assert "Up to its last used cell" in refusal(
        strict(FRAME, lambda sheet: sheet.cell(50_000, 700, 1))
    )


def test_a_distant_cell_does_not_fill_an_xls_sheet():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([("date", "close"), ("2024-01-02", 10.5), ("2024-01-03", 10.6)]):
        for at, cell in enumerate(cells):
            sheet.write(row, at, cell)
    sheet.write(65_000, 250, "a note")
    (found,) = open_sheets(written(book.save), None)
    assert [line for line, _ in found.rows()] == [1, 2, 3, 65_001]


def test_both_xls_libraries_give_the_same(read, monkeypatch):
    expected = read(xls(FRAME), ticker="7203")
    monkeypatch.setitem(sys.modules, "xlrd", None)
    pd.testing.assert_series_equal(read(xls(FRAME), ticker="7203"), expected)


def test_binary_data_in_a_cell_is_damage(refusal):
    dates = [f"{date:%Y-%m-%d}\0" for date in FRAME["date"]]
    assert "damaged" in refusal(xls(FRAME.assign(date=dates)))
