"""Paths, streams, workbooks, what is refused, and the record of what was read."""

import datetime
import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hgmfam.reading import ReadError, Source, read_file, read_returns
from hgmfam.reading.formats import file_bytes

TEXT = "date,close\n2024-01-15,100.5\n2024-01-16,\n2024-01-17,101.5\n2024-01-18,99.5\n"
RETURNS = 100 * np.diff(np.log([100.5, 101.5, 99.5]))
SHEET = [["date", "close"]] + [
    [datetime.datetime(2024, 1, day), price]
    for day, price in [(15, 100.5), (17, 101.5), (18, 99.5)]
]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def archive(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return file.getvalue()


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "prix é.xls"  # the content decides, not the name
    path.write_text(TEXT)
    with path.open("rb") as binary, path.open() as text:
        for source in (
            path,
            str(path),
            binary,
            text,
            io.StringIO(TEXT),
        ):
            np.testing.assert_allclose(read_returns(source), RETURNS)
        assert not binary.closed
    with pytest.raises(FileNotFoundError):
        read_returns(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("path", "cause"), [("https://example.invalid/a.csv", "never fetched"), (TEXT, "io.StringIO")]
)
def test_what_is_not_a_path(path, cause):
    with pytest.raises(ReadError, match=cause):
        read_returns(path)


def test_a_text_stream_in_the_wrong_encoding():
    with pytest.raises(ReadError, match="binary mode"):
        read_returns(io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16")), encoding="utf-8"))


def test_the_record_of_what_was_read():
    reading = read_file(io.BytesIO(TEXT.encode()))
    assert reading.source == Source(
        "close", "prices", "2024-01-17", "2024-01-18", 2, 3, {"missing": 1}, encoding="utf-8"
    )
    assert reading.source.describe() == (
        "Read column 'close' as prices: 2 returns, 2024-01-17 to 2024-01-18; "
        "3 rows used, 1 dropped (1 missing)."
    )
    plain = json.loads(json.dumps(reading.source.to_dict(), allow_nan=False))
    assert plain == reading.returns.attrs["source"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"date,close\n", "No rows of numbers"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "damaged, or has a password"),
        (b"\n<!DOCTYPE html><html>404</html>", "web page"),
        (b'{"error": 404}', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 3, "binary data"),
        (gzip.compress(gzip.compress(TEXT.encode())), "unpack it"),
        (gzip.compress(TEXT.encode())[:-9], "archive is damaged"),
        (archive(a=TEXT, b=TEXT), "several files ('a', 'b'); unpack it"),
        (archive(README=TEXT), "no table"),
        (archive(**{"Index/Document.iwa": ""}), "Numbers document"),
        (b"PAR1\x15" + bytes(99), "Parquet file is damaged"),
        (b"<stata_dta><header>", "Stata file is damaged"),
        (workbook(data=SHEET)[:900], "damaged"),
        (TEXT.encode("utf-16")[:-1], "not text in utf-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds_of_file_are_refused_by_name(refusal, content, cause):
    assert cause in refusal(content)


def test_the_size_limit(monkeypatch, tmp_path, refusal):
    monkeypatch.setattr(file_bytes, "MAX_BYTES", 100_000)

    class Endless:
        def read(self, size):
            return b"1\n" * (size // 2)

    with pytest.raises(ReadError, match="limit of 1 GB"):
        read_returns(Endless())
    (path := tmp_path / "large.csv").write_bytes(b"1\n" * 50_001)
    with path.open("rb") as file:
        with pytest.raises(ReadError, match="limit of 1 GB"):
            read_returns(file)
        assert file.tell() == 0
    assert "Unpacked, the file is over" in refusal(archive(sheet="1" * 100_001))
    assert "Unpacked, the file is over" in refusal(gzip.compress(b"1\n" * 50_001))
    assert "Unpacked, the file is over" in refusal(pd.DataFrame({"R": [1] * 20_000}).to_parquet())


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [("kind", "price", ValueError), ("column", 1, TypeError), ("sheet", 0, TypeError),
     ("decimal", ";", ValueError), ("dayfirst", "yes", TypeError), ("delimiter", "ab", ValueError),
     ("encoding", "zip", ValueError), ("duplicates", "mean", ValueError), ("end", 2.5, TypeError),
     ("bad_rows", None, ValueError), ("date_format", "%Q", ValueError), ("end", pd.NaT, ValueError),
     ("negative_prices", "abs", ValueError), ("start", "01/02/2020", ValueError),
     ("end", "2020-13", ValueError)],
)  # fmt: skip
def test_options_are_checked_before_the_file_is_opened(name, value, error):
    with pytest.raises(error, match=f"^{name} must"):
        read_returns("absent.csv", **{name: value})


def test_start_after_end():
    with pytest.raises(ValueError, match="start must not be after end"):
        read_returns("absent.csv", start="2021", end="2020")


def test_the_data_sheet_is_found_among_notes(read):
    notes = [["Made on", datetime.datetime(2024, 2, 1)], ["Version", 2]]
    returns = read(workbook(Notes=notes, Empty=[], Daily=[["A title"], [], *SHEET]))
    np.testing.assert_allclose(returns, RETURNS)
    assert returns.attrs["source"]["sheet"] == "Daily"


def test_several_sheets_of_data(read, refusal):
    content = workbook(A=SHEET, B=[["date", "other"], *SHEET[1:]])
    assert "('A', 'B'); pass sheet='A'" in refusal(content)
    assert read(content, sheet="b").name == "other"
    assert read(content, "other").attrs["source"]["sheet"] == "B"
    assert "no sheet 'C'; it has 'A', 'B'" in refusal(content, sheet="C")
    assert "has no sheets" in refusal(TEXT, sheet="A")


def test_cells_are_read_as_the_sheet_shows_them(read):
    def as_percent(book):
        for cell in book["A"]["B"]:
            cell.number_format = "0.00%"

    rows = [["date", "X"], [45306, 0.01125], [45307, "-2,5%"]]
    returns = read(workbook(as_percent, A=rows))
    assert returns.tolist() == [1.125, -2.5]
    assert returns.index.day.tolist() == [15, 16]


def test_a_time_of_day_in_its_own_cell(read):
    day = datetime.datetime(2024, 1, 15)
    rows = [["Date", "Time", "Return"], [day, datetime.time(9), 0.5], [day, datetime.time(10), -1]]
    assert read(workbook(A=rows)).index.hour.tolist() == [9, 10]


def test_lines_pasted_into_one_column(read):
    np.testing.assert_allclose(read(workbook(A=[[line] for line in TEXT.split()])), RETURNS)


def test_a_sheet_whose_last_cell_is_used(read):
    def stray(book):
        book["A"]["XFD1048576"] = "x"

    np.testing.assert_allclose(read(workbook(stray, A=SHEET)), RETURNS)


def test_a_fault_in_a_sheet_is_reported_with_its_row(refusal):
    rows = [[], *SHEET[:2], [], [datetime.datetime(2024, 1, 16), "oops"], *SHEET[2:]]
    assert refusal(workbook(A=rows)).startswith("Line 5: 'oops'")


def test_reading_text_loads_no_heavy_library():
    code = (
        "import io, sys; from hgmfam.reading import read_returns;"
        f"read_returns(io.StringIO({TEXT!r}));"
        "read_returns(io.BytesIO(b'date,close\\n2 Jan 2024,10.5\\n3 Jan 2024,10.6\\n'));"
        "for_files = {'babel', 'charset_normalizer', 'openpyxl', 'xlrd'};"
        "print({*for_files, 'scipy', 'statsmodels', 'arch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
