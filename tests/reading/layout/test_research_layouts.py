"""Stacked headers, dates in parts and hints, in layouts of research files with invented values."""

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning

PRICES = [20.5, 21.25, 20.75]
RETURNS = 100 * np.diff(np.log(PRICES))
DAYS = ["2021-03-24", "2021-03-25", "2021-03-26"]


def table(header, dates=DAYS, template="{d},{p}"):
    rows = (template.format(d=d, p=p) for d, p in zip(dates, PRICES, strict=True))
    return "\n".join([header, *rows, ""])


STACKED = table(
    "Some index, by month\n,,Consumer,,Real\n,Broad,Price,Real,Total\nDate,P,Index,Price,Price",
    ["2001.09", "2001.1", "2001.11"],
    "{d},{p},7.5,8.5,9.5",
)


def test_stacked_headings(read, refusal):
    listed = "('P', 'Consumer Price Index', 'Real Price', 'Real Total Price'); pass column='P'"
    assert listed in refusal(STACKED)
    for name in ("P", "Broad P"):
        returns = read(STACKED, name)
        np.testing.assert_allclose(returns, RETURNS)
        assert returns.index.strftime("%Y-%m").tolist() == ["2001-10", "2001-11"]
    assert read(STACKED, "real total price").name == "Real Total Price"


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (",Opening,Closing\nDate,Price,Price", "Closing Price"),
        (",,Adj\nDate,Close,Close", "Adj Close"),
        ("date,pre_close,close", "close"),
        ("date,preClose,close", "close"),
        ("Trddt,Opnprc,Clsprc\n交易日期,开盘价,日收盘价\n没有单位,元/股,元/股", "Clsprc"),
    ],
)
def test_the_close_among_its_relatives(read, header, name):
    returns = read(table(header, template="{d},7.5,{p}"))
    assert returns.name == name
    np.testing.assert_allclose(returns, RETURNS)


@pytest.mark.parametrize("order", [1, -1])
def test_a_column_that_lags_the_close_is_not_the_close(read, order):
    rows = [
        f"{d},{before},{p}" for d, before, p in zip(DAYS, [20.25, *PRICES], PRICES, strict=False)
    ]
    assert read("\n".join(["date,close_1,close", *rows[::order]])).name == "close"


@pytest.mark.parametrize(
    "notes",
    [
        "Unit,USD\nAs of,01.02.2021 10:00:00 h",
        ",A long description of the series\nDecimals,4\nTime format code,P1D\nCategory,ABCD",
        "Category,ABCD\nlast update,2021-04-01 10:00",
    ],
)
@pytest.mark.parametrize("titles", ["", "Exported,today\nBy,me\n"])
def test_notes_under_a_header_do_not_name_the_series(read, titles, notes):
    text = table(titles + ",AB.C.1\n" + notes)
    assert read(text).name == read(text, "AB.C.1").name == "AB.C.1"


def test_a_hint_names_a_likely_column(refusal):
    text = table("when,lots,opnprc,xclsx", template="{d},12,1{p},{p}")
    assert "pass column='xclsx'" in refusal(text)
    assert "pass column='xclsx'" in refusal(text, "nothing")
    assert "pass column='B'" in refusal(table("when,A,B", template="{d},12,{p}"))


@pytest.mark.parametrize(
    ("header", "dates", "last"),
    [
        ("year mon day", "2020 12 {}", "2020-12-03"),
        ("YR MO DY", "2020 12 0{}", "2020-12-03"),
        ("yy mm dd", "98 12 {}", "1998-12-03"),
        ("d m y", "{} 12 2020", "2020-12-03"),
        ("Tag Monat Jahr", "{} Dez 2020", "2020-12-03"),
        ("year month day", "2020.0 12.0 {}.0", "2020-12-03"),
        ("year mth", "2020 {}", "2020-03-01"),
        ("year qtr", "2020 {}", "2020-07-01"),
        ("", "2020 12 {}", "2020-12-03"),
        ("date", "2020.0{}", "2020-03-01"),
        ("date", "2020,0{}", "2020-03-01"),
        ("date hour minute second", "20201203 9 5 {}", "2020-12-03 09:05:03"),
        ("date hr min sec", "2020-12-03 9 5 {}.25", "2020-12-03 09:05:03.25"),
        ("date hour", "2020-12-03 1{}", "2020-12-03 13:00"),
        ("yyyy mm dd hh mm", "2020 12 3 9 {}", "2020-12-03 09:03"),
        ("date time", "2020-12-03 93{}", "2020-12-03 09:33"),
        ("date time", "20201203 7000{}", "2020-12-03 07:00:03"),
        ("date time", "20201203 3426{}", "2020-12-03 09:31:03"),
        ("date time", "44168 09:3{}", "2020-12-03 09:33"),
        ("date venue at", "2020-12-03 N 09:3{}", "2020-12-03 09:33"),
    ],
)
def test_dates_in_parts(read, header, dates, last):
    rows = [dates.format(n).replace(" ", ";") for n in (1, 2, 3)]
    returns = read(table(header and header.replace(" ", ";") + ";X", rows, "{d};{p}"))
    np.testing.assert_allclose(returns, RETURNS)
    assert returns.index[-1] == pd.Timestamp(last)


def test_year_and_month_as_a_decimal_need_no_heading(read):
    months = pd.period_range("2019-08", periods=8, freq="M")
    text = "".join(f"{m.year + m.month / 100:g},{20.5 + n}\n" for n, m in enumerate(months))
    assert read(text).index.tolist() == months[1:].to_timestamp().tolist()


def test_months_without_a_leading_zero_are_not_decimals(read, refusal):
    text = table("date,close", ["2001.9", "2001.10", "2001.11"])
    assert "date_format=" in refusal(text)
    assert read(text, date_format="%Y.%m").index.month.tolist() == [10, 11]


@pytest.mark.parametrize("times", [["1991.496", "1991.5", "1991.504"], ["9:30", "9:31", "9:32"]])
def test_times_that_cannot_be_used_are_not_dropped_in_silence(read, times):
    with pytest.warns(ReliabilityWarning, match="have no dates"):
        np.testing.assert_allclose(read(table("time,close", times)), RETURNS)


@pytest.mark.parametrize(
    ("first", "step", "options"),
    [(2003, 1, {}), (44285, 1, {}), (25032021, 10**6, {"date_format": "%d%m%Y"})],
)
def test_dates_under_an_unknown_heading_are_pointed_out(read, first, step, options):
    text = "k,close\n" + "".join(f"{first - n * step},{30.5 - n}\n" for n in range(5))
    with pytest.warns(ReliabilityWarning, match="pass date_column='k'"):
        read(text)
    assert (read(text, date_column="k", **options) > 0).all()


@pytest.mark.parametrize("header", ["date,close\n", ""])
@pytest.mark.parametrize("cell", ["#NAME?", "#N/A", "########", "oops"])
def test_a_broken_first_date_is_reported(read, refusal, header, cell):
    text = table(f"{header}{cell},21")
    assert refusal(text).startswith(f"Line {1 + bool(header)}: {cell!r} is not a valid date")
    np.testing.assert_allclose(read(text, bad_rows="drop"), RETURNS)


def test_a_broken_last_date_is_reported(refusal):
    assert refusal(table("date,close") + "#REF!,21\n").startswith("Line 5: '#REF!'")


def test_a_value_in_the_cell_of_its_date_is_no_time(refusal):
    assert refusal(table("date,close").replace("25,21.25", "25 21.25,")).startswith("Line 3: ")


@pytest.mark.parametrize("spaced", [[1], [0], [1, 2]])
@pytest.mark.parametrize("dates", [DAYS, ["20210324", "20210325", "20210326"]])
def test_spaces_in_place_of_some_tabs(read, dates, spaced):
    lines = table("date\tclose", dates, "{d}\t{p}").splitlines()
    for row in spaced:
        lines[row + 1] = lines[row + 1].replace("\t", "   ")
    np.testing.assert_allclose(read("\n".join(lines)), RETURNS)


@pytest.mark.parametrize("corner", ["", "Name"])
def test_spreadsheet_day_numbers_along_a_row_are_dates(read, corner):
    days = "44279,44280,44281,44284,44285,44286"
    rows = "AAA,20.5,21.25,20.75,21,22,21\nBBB,5,5.1,5.2,5.1,5,5.1\n"
    found = read(f"{corner},{days}\n{rows}", "AAA")
    assert found.index.equals(pd.bdate_range("2021-03-25", "2021-03-31"))
    assert found.to_numpy()[:2] == pytest.approx(RETURNS)
