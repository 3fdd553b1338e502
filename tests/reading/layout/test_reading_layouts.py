"""Headers, titles, notes and the choice of column. All values are invented."""

import numpy as np
import pytest

from hgmfam import ReliabilityWarning

RETURNS = 100 * np.diff(np.log([1200.5, 1210.25, 1190.0]))
DATES = ["2024-01-16", "2024-01-17"]
ROWS = "2024-01-15,1200.5\n2024-01-16,1210.25\n2024-01-17,1190\n"


def rows(template):
    """Put each date and price into `template`."""
    pairs = (line.split(",") for line in ROWS.split())
    return "".join(template.format(d=d, p=p, n=n) + "\n" for n, (d, p) in enumerate(pairs))


LAYOUTS = {
    "dot for missing": ("X1", "DATE,X1\n2024-01-12,.\n" + ROWS),
    "blank for missing": ("X1", "observation_date,X1\n" + ROWS + "2024-01-18,\n"),
    "adjusted close": (
        "Adj Close",
        "Date,Open,Close,Adj Close,Volume\n2024-01-12,null,null,null,null\n"
        + rows("{d},1.5,2.5,{p},700"),
    ),
    "three header rows": (
        "Close",
        "Price,Close,High\nTicker,^X,^X\nDate,,\n" + rows("{d},{p},1300.5"),
    ),
    "last row lacks volume": ("Close", "Date,Close,Volume\n" + rows("{d},{p},55")[:-4] + "\n"),
    "quoted, newest first": (
        "Price",
        '\ufeff"Date","Price","Open","Vol.","Change %"\n'
        '"01/17/2024","1,190.00","1,201.00","3.3B","-1.67%"\n'
        '"01/16/2024","1,210.25","1,202.00","","+0.81%"\n'
        '"01/15/2024","1,200.50","1,203.00","2.1B","0.10%"',
    ),
    "dollars": ("Close/Last", "Date, Close/Last, Volume, Open\n" + rows("{d}, ${p}, 78, $5")),
    "compact dates under titles": (
        "A-B",
        "Made with the 202401 database.\r\nRates for the day, in the month\r\n\r\n,A-B\r\n"
        + rows("{d},   {p}").replace("-", "")
        + "\r\nCopyright 2024 Nobody\r\n",
    ),
    "trailing comma": ("USD", "Date,USD,OLD,\n" + rows("{d},{p},N/A,")),
    "German": (
        "Schlusskurs",
        "Datum;Erster;Schlusskurs;Volumen\n17.01.2024;1,5;1.190;1.469.980\n"
        "16.01.2024;1,5;1.210,25;2.136.324\n15.01.2024;1,5;1.200,5;2.285.855\n\n\n",
    ),
    "no header": ("column_2", ROWS),
    "title and no header": ("My fund", "My fund\n" + ROWS),
    "separator line": ("close", "sep=;\r\ndate;close\n" + rows("{d};{p}")),
    "spaces": ("close", "date        close\n" + rows("{d}   {p}")),
    "Markdown": ("close", "```\n| date | close |\n|---|---|\n" + rows("| {d} | {p} |") + "```"),
    "export details": ("X1", "Exported,2024-02-01\nRows,3\n2024-02-01,7\n\nDate,X1\n" + ROWS),
    "notes under the header": ("X1", "Date,X1\nUnit,EUR\nDecimals,2\nA remark\n" + ROWS),
    "units": ("X1", "when,X1\n,(EUR)\n" + ROWS),
    "group names": ("Close", ",Prices,\nDate,Open,Close\n" + rows("{d},7.5,{p}")),
    "total": ("close", "date,close\n" + ROWS + "Total,3600.75\n,,\n"),
    "saved index": ("X1", ",when,X1\n" + rows("{n},{d},{p}")),
    "unnamed Series": ("0", ",0\n" + ROWS),
    "numeric ticker": ("7203", "Date,7203\n" + ROWS),
    "row names from R": ("X.Adjusted", '"X.Close","X.Adjusted"\n' + rows('"{d}",7.5,{p}')),
    "dates last": ("close", "close,date\n" + rows("{p},{d}")),
    "several date columns": ("value", "realtime_start,date,value\n" + rows("2024-03-01,{d},{p}")),
    "volume aside": ("X1", "Date,X1,Volume\n" + rows("{d},{p},1200")),
    "previous close aside": ("Close Price", "Date,Prev Close,Close Price\n" + rows("{d},7.5,{p}")),
    "camel case": ("adjClose", "date,close,adjOpen,adjClose\n" + rows("{d},7.5,8.5,{p}")),
    "empty adjusted close": ("Close", "Date,Close,Adj Close\n" + rows("{d},{p},")),
    "line break in a heading": ("Adj Close", 'Date,Close,"Adj\nClose"\n' + rows("{d},7.5,{p}")),
    "whole lines quoted": ("close", '"date,close"\n' + rows('"{d},{p}"')),
    "remark beside a row": ("close", "date,close\n" + ROWS.replace(".25", ".25,holiday")),
    "one ticker": ("close", "symbol,date,close\n" + rows("AAA,{d},{p}")),
    "weekday column": ("X1", "Day,Date,X1\n" + rows("d{n},{d},{p}")),
    "unsorted": ("column_2", "".join(np.array(ROWS.splitlines(True))[[1, 2, 0]])),
    "year, month and day": ("X1", "Year,Month,Day,X1\n" + ROWS.replace("-", ",")),
    "long titles": ("close", "A line, of the licence\n" * 150 + "date;close\n" + rows("{d};{p}")),
    "comments": ("close", "# made up\ndate,close\n" + ROWS.replace(".25\n", ".25\n# gap\n")),
}


@pytest.mark.parametrize(("name", "text"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(read, name, text):
    returns = read(text)
    assert returns.name == name
    assert returns.index.strftime("%Y-%m-%d").tolist() == DATES
    np.testing.assert_allclose(returns, RETURNS)


@pytest.mark.parametrize(
    "heading",
    ["CLOSE", "Clôture", "Cierre", "Chiusura", "Fechamento", "Slotkoers", "Zamknięcie", "Último",
     "Zuletzt", "Dernier", "PX_LAST", "<CLOSE>", "4. close", "Закрытие", "Schlußkurs (€)"],
)  # fmt: skip
def test_names_of_the_close(read, heading):
    assert read(f"Date,A,{heading},B\n" + rows("{d},7.5,{p},8.5")).name == heading


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [("utf-8-sig", "Clôture"), ("utf-16", "Clôture"), ("utf-16-le", "Close"), ("gbk", "收盘"),
     ("utf-16-be", "Close"), ("utf-32", "Close"), ("cp1252", "Clôture"), ("cp932", "終値"),
     ("cp1250", "Zamknięcie"), ("cp1251", "Закрытие")],
)  # fmt: skip
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, heading, line_end):
    text = (f"Date\tA\t{heading}\n" + rows("{d}\t7.5\t{p}")).replace("\n", line_end)
    returns = read(text.encode(encoding))
    assert returns.name == heading
    np.testing.assert_allclose(returns, RETURNS)


def test_an_assumed_code_page_is_reported_and_can_be_set(read):
    content = ("Date,Łódź\n" + ROWS).encode("cp1250")
    with pytest.warns(ReliabilityWarning, match="guessed to be cp1250.* encoding='cp1252'"):
        assert read(content).attrs["source"]["encoding"] == "cp1250"
    assert read(content, encoding="cp1250").name == "Łódź"


@pytest.mark.parametrize(
    "text",
    ["R\n 0.5 \n -0.25\n1\n", "0,5\n-0,25\n1\n", "R\n0,5\n-0,25\n1,0\n", "0.5\n-0.25\n1",
     "t,R\n1,0.5\n2,-0.25\n3,1\nMean,0.41\n", ",0\n0,0.5\n1,-0.25\n2,1\n", "1,0.5\n2,-0.25\n3,1\n",
     '"","x"\n"1",NA\n"2",0.5\n"3",-0.25\n"4",1\n', "Title 2024\n\nR\n.5\n-.25\n1.\nThe end\n"],
)  # fmt: skip
def test_without_dates_the_order_is_that_of_the_file(read, text):
    returns = read(text)
    assert returns.tolist() == [0.5, -0.25, 1]
    assert returns.index.tolist() == [0, 1, 2]


def test_several_columns_stop_until_one_is_named(read, refusal):
    text = "Date,Mkt-RF,SMB\n" + rows("{d},{p},7.5")
    assert "('Mkt-RF', 'SMB'); pass column='Mkt-RF'" in refusal(text)
    assert "pass column='SMB'" in refusal(text, "SBM")
    np.testing.assert_allclose(read(text, " mkt rf"), RETURNS)
    np.testing.assert_allclose(read(rows("{d},7.5,{p}"), "column_3"), RETURNS)


def test_a_column_that_starts_late_is_still_a_candidate(refusal):
    days = np.datetime64("2020-01-01") + np.arange(700)
    text = "".join(f"{day},{100 + n},{'' if n < 600 else n}\n" for n, day in enumerate(days))
    assert "('A', 'B')" in refusal("Date,A,B\n" + text)


def test_no_other_column_stands_in_for_a_broken_close(refusal):
    assert "'Close' has no values" in refusal("Date,Open,Close\n" + rows("{d},{p},"))
    assert "Line 2: '1200.5x'" in refusal("Date,Open,Close\n" + rows("{d},{p},{p}x"))
    assert "column='Volume'" in refusal("Date,Volume\n" + ROWS)


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n",
        ",A,B,A,B\nDate,Close,Close,Open,Open\n",
    ],
)
def test_tickers_in_a_second_header_row(read, refusal, header):
    text = header + rows("{d},7.5,{p},8.5,9.5")
    assert "('Close A', 'Close B')" in refusal(text)
    for choice in ({"column": "Close B"}, {"column": "b"}, {"ticker": "B"}):
        np.testing.assert_allclose(read(text, **choice), RETURNS)
    assert "no ticker 'C'; it has 'A', 'B'" in refusal(text, "Close A", ticker="C")


@pytest.mark.parametrize("heading", ["Ticker", "Firm"])
def test_tickers_in_rows(read, refusal, heading):
    text = f"Date,{heading},Close\n" + rows("{d},AAA,7.5\n{d},BBB,{p}")
    assert "('AAA', 'BBB'); pass ticker='AAA'" in refusal(text, duplicates="last")
    assert "no ticker 'CCC'; it has 'AAA', 'BBB'" in refusal(text, ticker="CCC")
    returns = read(text, ticker="bbb")
    np.testing.assert_allclose(returns, RETURNS)
    assert returns.attrs["source"]["rows_dropped"] == {"of other tickers": 3}


def test_tables_side_by_side_keep_their_own_dates(read):
    text = "Date,A,Date,B\n" + rows("2020-05-1{n},7.5,{d},{p}")
    assert read(text, "B").index.strftime("%Y-%m-%d").tolist() == DATES
    assert read(text, "A").index[0].year == 2020


@pytest.mark.parametrize("dates", [("  2023", "  2024"), ("202401", "202402")])
def test_a_second_table_is_left_out_and_counted(read, dates):
    first = ",A,B\n202401,1.5,0.1\n202402,-99.99,0.2\n202403,-2.5,0.3\n202404,0.5,0.3\n"
    second = "\n Annual figures\n,A,B\n{},9.5,1\n{},-8.5,2\n\nCopyright\n".format(*dates)
    returns = read(first + second, "A")
    assert returns.tolist() == [1.5, -2.5, 0.5]
    assert returns.index.month.tolist() == [1, 3, 4]
    assert returns.attrs["source"]["rows_dropped"] == {"in a later table": 5, "coded as missing": 1}


def test_joined_downloads_are_one_table(read):
    returns = read(
        "date,close\n" + ROWS.replace(".25\n", ".25\n\ndate,close\n2024-01-16,1210.25\n")
    )
    np.testing.assert_allclose(returns, RETURNS)
    dropped = {"empty": 1, "repeated header": 1, "repeated date": 1}
    assert returns.attrs["source"]["rows_dropped"] == dropped


@pytest.mark.parametrize(
    ("volume", "tail"), [("", "2024-01-1"), ("", "2024-01-18,11"), (",5", "2024-01-18,1191.2")]
)
def test_a_last_row_that_was_cut_short_is_dropped(read, volume, tail):
    returns = read("date,close" + ",volume" * bool(volume) + "\n" + rows("{d},{p}" + volume) + tail)
    np.testing.assert_allclose(returns, RETURNS)
    assert sum(returns.attrs["source"]["rows_dropped"].values()) == 1


def test_an_unusual_delimiter_can_be_named(read, refusal):
    assert "delimiter=" in refusal(rows("{d}~{p}"))
    np.testing.assert_allclose(read(rows("{d}~{p}"), delimiter="~"), RETURNS)
    np.testing.assert_allclose(read(rows("{d}\t{p}"), delimiter=r"\t"), RETURNS)


def test_a_very_wide_table(read):
    width = 5000
    header = ",".join(["date", *(f"s{n}" for n in range(width)), "close"])
    np.testing.assert_allclose(read(header + "\n" + rows("{d}" + ",7.5" * width + ",{p}")), RETURNS)
