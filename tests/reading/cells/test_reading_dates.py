"""Spellings of dates, their ambiguities, and the window."""

import datetime

import numpy as np
import pandas as pd
import pytest


def table(*dates, heading="Date"):
    return f"{heading};return\n" + "".join(f"{d};{(-1) ** n}.5\n" for n, d in enumerate(dates))


@pytest.mark.parametrize(
    "date",
    ["2021-03-25", "2021/3/25", "2021.03.25.", "25.03.2021", "3/25/2021", "25-03-2021", "20210325",
     "20210325.0", "20,210,325", "25 Mar 2021", "25-MAR-21", "25mar2021", "March 25, 2021",
     "Mar 25th 2021", "Thu, 25 Mar 2021", "Thursday, March 25, 2021", "25. März 2021", "3/25/21",
     "25 mars 2021", "jeu. 25 mars 2021", "25 de marzo de 2021", "25 mrt. 2021", "25 marca 2021",
     "2021-Mar-25", "2021年3月25日", "44280", "1616630400", "1616630400000", "2021-03-25T00:00:00Z",
     "2021-03-25 00:00:00+09:00", "3/25/2021 12:00:00 AM", " 2021-03-25 ", "'2021-03-25"],
)  # fmt: skip
def test_spellings_of_a_day(read, date):
    assert read(table(date)).index.tolist() == [pd.Timestamp("2021-03-25")]


@pytest.mark.parametrize(
    "date", ["202110", "2021-10", "2021M10", "10/2021", "Oct 2021", "Okt-21", "2021Q4", "Q4 2021"]
)
def test_a_period_is_dated_by_its_first_day(read, date):
    assert read(table(date)).index.tolist() == [pd.Timestamp("2021-10-01")]


@pytest.mark.parametrize(
    "date",
    ["2021-03-25 15:30", "2021-03-25T15:30:00.000", "3/25/2021 3:30 pm", "25.03.2021 15.30.00",
     "20210325 153000", "202103251530", "44280.6458333333", "2021-03-25 15:30:00 EST"],
)  # fmt: skip
def test_spellings_of_a_time(read, date):
    assert read(table(date)).index.tolist() == [pd.Timestamp("2021-03-25 15:30")]


@pytest.mark.parametrize("cells", ["2021-03-25;09:30:00", "20210325;93000", "2021.03.25;9:30"])
def test_a_time_in_its_own_column(read, cells):
    returns = read(table(cells, heading="<DATE>;<TIME>"))
    assert returns.index.tolist() == [pd.Timestamp("2021-03-25 09:30")]


def test_years_and_fractions_of_a_second(read):
    assert read(table(1999, 2000, heading="Year")).index.year.tolist() == [1999, 2000]
    stamps = ["2021-03-25 15:30:00.25", "2021-03-25 15:30:00.250000001"]
    assert read(table(*stamps)).index.tolist() == [pd.Timestamp(stamp) for stamp in stamps]


def test_daily_rows_with_changing_offsets_keep_their_dates(read):
    index = read(table("2024-03-29 00:00:00+00:00", "2024-04-02 00:00:00+01:00")).index
    assert index.tolist() == [pd.Timestamp("2024-03-29"), pd.Timestamp("2024-04-02")]


def test_intraday_offsets_give_utc_so_a_repeated_hour_stays_in_order(read):
    text = table("2024-11-03 01:30-04:00", "2024-11-03 01:30-05:00", "2024-11-03 23:30-05:00")
    returns = read(text, end="2024-11-03")
    assert str(returns.index.tz) == "UTC"
    assert returns.index.hour.tolist() == [5, 6, 4]


def test_day_and_month_that_cannot_be_told_apart(read, refusal):
    text = table("01/02/2024", "01/03/2024")
    assert "Line 2: in dates such as '01/02/2024' day and month" in refusal(text)
    assert "dayfirst=True" in refusal(text)
    assert read(text, dayfirst=True).index.month.tolist() == [2, 3]
    assert read(text, dayfirst=False).index.month.tolist() == [1, 1]
    assert read(text + "13/03/2024;1\n").index.month.tolist() == [2, 3, 3]


def test_orders_that_contradict_each_other(refusal):
    assert "Line 2 has the day first" in refusal(table("13/01/2024", "01/14/2024"))
    assert "'01/14/2024' is not a valid date" in refusal(
        table("01/14/2024", "1/1/2024"), dayfirst=True
    )
    half_converted = table("2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024")
    assert "swapped day and month" in refusal(half_converted)


def test_two_digit_years(read, refusal):
    assert read(table("31/12/65", "31/12/99", "03/01/00")).index.year.tolist() == [1965, 1999, 2000]
    assert read(table("24-01-15", "24-01-16", "24-02-01")).index.year.tolist() == [2024] * 3
    assert read(table("30.01.24", "31.01.24", "01.02.24")).index.year.tolist() == [2024] * 3
    assert "year could come first or last" in refusal(table("24-01-15", "24-01-16"))
    assert "four digits" in refusal(table("Jan-30", "Jan-31", "Feb-01"))


def test_dates_in_an_unknown_form_are_not_taken_for_no_dates(read, refusal):
    text = table("25032021", "24032021")
    assert "Line 2: '25032021' is not a date" in refusal(text)
    assert "date_format=" in refusal(table("2021-W12-4", "2021-W12-3", heading="x"))
    assert read(text, date_format="%d%m%Y").index.day.tolist() == [24, 25]


def test_the_date_column_can_be_named(read, refusal):
    text = "trade;value;return\n2021-03-25;2021-03-29;0.5\n2021-03-26;2021-03-30;-0.5\n"
    assert read(text).index.day.tolist() == [25, 26]
    assert read(text, date_column="Value").index.day.tolist() == [29, 30]
    assert "No column is called 'x'" in refusal(text, date_column="x")


def test_day_numbers_without_a_header(read):
    text = "".join(f"{44280 + n},{100.5 + n}\n" for n in range(6))
    assert read(text).index[0] == pd.Timestamp("2021-03-26")


DAYS = pd.date_range("2019-12-30", "2021-01-02")
PRICES = "date,close\n" + "".join(f"{day:%Y-%m-%d},{100 + n}\n" for n, day in enumerate(DAYS))


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("2020", "2020", "2020-01-01", "2020-12-31"),
        (2020, "2020-02", "2020-01-01", "2020-02-29"),
        ("2020Q2", "2020q2", "2020-04-01", "2020-06-30"),
        ("2020-03-16", None, "2020-03-16", "2021-01-02"),
        ("1990", "20200316", "2019-12-31", "2020-03-16"),
        (datetime.date(2020, 3, 2), pd.Timestamp("2020-03-04"), "2020-03-02", "2020-03-04"),
        (np.datetime64("2020-03-02"), np.datetime64("2020-03"), "2020-03-02", "2020-03-31"),
        (pd.Timestamp("2020-03-02 12:00"), pd.Period("2020-03"), "2020-03-03", "2020-03-31"),
    ],
)
def test_the_window_selects_by_the_date_of_the_return(read, start, end, first, last):
    pd.testing.assert_series_equal(read(PRICES, start=start, end=end), read(PRICES)[first:last])


def test_an_empty_window_gives_the_range_of_the_data(refusal):
    assert "from 2019-12-30 to 2021-01-02" in refusal(PRICES, start="2022")
    assert "No return falls" in refusal(PRICES, end="2019-12-30")
    assert "no dates" in refusal("0.5\n-0.5\n", start="2020")


def test_faults_outside_the_window_do_not_matter(read, refusal):
    text = PRICES.replace("2020-04-20,212", "2020-04-20,-37.6")
    assert len(read(text, start="2020-04-22", end="2020-04")) == 9
    assert "'-37.6'" in refusal(text, start="2020-04-21")
    assert read(text, start="2020-04-21", bad_rows="drop").iloc[0] == pytest.approx(
        100 * np.log(213 / 211)
    )
