"""Spellings of numbers, prices against returns, and rows with faults."""

import numpy as np
import pytest

RNG = np.random.default_rng(6)
NOISE = RNG.standard_t(4, 200).round(4)
WALK = (100 * np.exp(NOISE.cumsum() / 100)).round(4)


def table(values, heading="X", delimiter=";"):
    days = np.datetime64("2020-01-01") + np.arange(len(values))
    lines = (f"{day}{delimiter}{value}\n" for day, value in zip(days, values, strict=True))
    return f"date{delimiter}{heading}\n" + "".join(lines)


@pytest.mark.parametrize(
    "cell",
    ["-1234.5", "-1,234.5", "-1.234,5", "-1 234,5", "-1\u202f234,5", "-1'234.5", "(1,234.50)",
     "\u22121234.5", "1234,5-", "-$1,234.50", "$-1234.5", "($1234.5)", "-1.234,50 €", "-1.2345E+03",
     "EUR -1234.5", "-1234,5 zł", "-R$ 1.234,5", "-1234.5%", " -1234,5 % ", "-\uff11234.5"],
)  # fmt: skip
def test_spellings_of_a_number(read, cell):
    assert read(table([cell]), kind="returns").tolist() == [-1234.5]


@pytest.mark.parametrize(
    "cell",
    ["", " ", ".", "NA", "#N/A", "n/a", "NaN", "null", "-", "\u2014", "#DIV/0!", "ND", "k.A."],
)
def test_a_return_spans_a_missing_price(read, cell):
    returns = read(table([100.5, cell, 102.5]))
    assert returns.tolist() == pytest.approx([100 * np.log(102.5 / 100.5)])
    assert returns.attrs["source"]["rows_dropped"] == {"missing": 1}


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_could_be_either(read, refusal, mark):
    text = table(["998", f"1{mark}002"], "close")
    assert f"Line 3: the mark in '1{mark}002'" in refusal(text)
    assert "decimal=','" in refusal(text)
    thousands = read(text, decimal="." if mark == "," else ",")
    assert thousands.tolist() == pytest.approx([100 * np.log(1002 / 998)])


def test_the_mark_matters_for_returns_but_may_cancel_in_prices(read, refusal):
    assert read(table(["1,100", "1,210"], "close")).tolist() == pytest.approx([100 * np.log(1.1)])
    assert "decimal=" in refusal(table(["1,100", "-1,210"]))
    assert read(table(["1.100", "-1.210"], delimiter=",")).tolist() == [1.1, -1.21]


def test_other_columns_can_settle_the_mark(read):
    returns = read(table(["998;0,5", "1.002;0,5"], "close;other"))
    assert returns.tolist() == pytest.approx([100 * np.log(1002 / 998)])


def test_percent_signs_must_be_on_all_values_or_none(read, refusal):
    assert read(table(["1.5%", "0", "-0.5%"])).tolist() == [1.5, 0, -0.5]
    assert "Line 3: '0.012' has no percent sign" in refusal(table(["1.5%", "0.012", "-0.5%"]))


def test_missing_value_codes(read):
    assert read(table([0.5, -99.99, -999, -0.5])).tolist() == [0.5, -0.5]
    assert read(table([150, -99, -120, 80])).tolist() == [150, -99, -120, 80]


@pytest.mark.parametrize(
    ("values", "heading", "kind"),
    [
        (WALK, "X", "prices"),
        (WALK / 1e6, "X", "prices"),
        (WALK, "Total Return Index", "prices"),
        (np.full(50, 1.9558), "X", "prices"),
        (NOISE, "X", "returns"),
        (NOISE / 1000, "X", "returns"),
        (NOISE, "Close", "returns"),
        (NOISE * (RNG.random(200) < 0.2), "X", "returns"),
        ([0.5, 0.25], "Rendite", "returns"),
    ],
)
def test_kind_is_detected(read, values, heading, kind):
    assert read(table(values, heading)).attrs["source"]["kind"] == kind


@pytest.mark.parametrize(
    ("values", "heading"),
    [
        (1 + NOISE / 100, "X"),
        (1 + NOISE / 100, "return"),
        (np.abs(NOISE), "X"),
        (WALK - np.median(WALK), "X"),
        (WALK, "Cumulative return"),
        ([f"{value / 25:.2f}%" for value in WALK], "X"),
        (WALK * np.sign(NOISE), "PRC"),
        (np.repeat([0.004, 0.005, 0.007], 20), "RF"),
        (np.zeros(20), "X"),
    ],
)
def test_an_unclear_kind_is_not_guessed(read, refusal, values, heading):
    text = table(values, heading)
    assert "kind='prices' or kind='returns'" in refusal(text)
    assert len(read(text, kind="returns")) == len(values)


def test_asking_for_returns_prefers_a_column_of_them(read):
    text = table(["100.5;1.5%", "99.5;-1%"], "Price;Change %")
    assert read(text).name == "Price"
    assert read(text, kind="returns").tolist() == [1.5, -1]


@pytest.mark.parametrize("heading", ["Close", "X"])
@pytest.mark.parametrize("size", [5, 200])
@pytest.mark.parametrize("price", [0, -37.63])
def test_a_price_that_is_not_positive_is_reported(read, refusal, heading, size, price):
    text = table([*WALK[:2], price, *WALK[2:size]], heading)
    assert f"Line 4: the price '{price}' in column '{heading}'" in refusal(text)
    returns = read(text, bad_rows="drop")
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(WALK[:size])))
    assert returns.attrs["source"]["rows_dropped"] == {"not positive": 1}


FAULTS = {
    "2021-06-01,about 7": "'about 7' in column 'close' is not a number",
    "2021-06-01,inf": "'inf' in column 'close' is not a number",
    "2021-02-30,100.5": "'2021-02-30' is not a valid date",
    "2021-06-01 25:00,100.5": "is not a valid date",
    "2021-06,100.5": "'2021-06' is not a valid date",
    "today,100.5": "'today' is not a valid date",
    ",100.5": "'100.5' has no date",
    "Market closed": "the text 'Market closed' stands in the middle",
    "2021-06-01,1,100.5": "more than the table's 2 cells",
    '2021-06-01,"100,5"': "does not fit the column's decimal mark '.'",
}


@pytest.mark.parametrize(("row", "cause"), FAULTS.items())
def test_a_bad_row_is_reported_with_its_line_or_dropped(read, refusal, row, cause):
    lines = table(WALK[:9], "close", ",").splitlines()
    text = "\n".join(['"A title\non two lines"', "", *lines[:5], row, *lines[5:], ""])
    message = refusal(text)
    assert message.startswith("Line 9: ")
    assert cause in message
    returns = read(text, bad_rows="drop")
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(WALK[:9])))
    assert sum(returns.attrs["source"]["rows_dropped"].values()) == 1


@pytest.mark.parametrize("row", ["2019-13-45,100.5", "2019-12-31,oops", ",100.5", "oops,100.5"])
def test_a_bad_first_row_is_not_taken_for_a_header(refusal, row):
    assert refusal(table(WALK[:9], f"close\n{row}", ",")).startswith("Line 2: ")


def test_other_faults_name_their_line(refusal):
    text = table(WALK[:9], "close", ",")
    assert "Line 11: '2020-02-30'" in refusal(text + "2020-02-30,100.5\n")
    assert "Line 4: a quotation mark" in refusal(text.replace("01-03,", '01-03,"'))
    assert "Line 3: the text 'oops'" in refusal("R\n0.5\noops\n-0.5\n")
    assert "Line 2: the row has more" in refusal(text.replace(".", ","))


def test_conflicting_rows_for_one_date(read, refusal):
    text = table([0.5, -0.5]) + "2020-01-01;0.75\n"
    assert "Lines 2 and 4 give different values for 2020-01-01 ('0.5' and '0.75')" in refusal(text)
    assert read(text, duplicates="first").tolist() == [0.5, -0.5]
    assert read(text, duplicates="last").tolist() == [0.75, -0.5]


@pytest.mark.parametrize("heading", ["Data", "Month close"])
def test_prices_are_not_taken_for_day_numbers(read, heading):
    assert len(read(table([40_000, 40_010, 39_990], heading))) == 2
    assert len(read(f",{heading}\n0,4000.5\n1,4010.5\n2,3990.5\n")) == 2


def test_one_price_is_too_few(refusal):
    assert "too few values" in refusal(table([100.5], "close"))
