"""A DataFrame or an index gets the dates, headings and adjustments that a file gets."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hgmfam import ReadError, RiskModel, range_variance, read_panel, read_prices, read_returns
from hgmfam.findings import collected, in_command
from hgmfam.inputs.history.proxy.ranges import ranges_of
from hgmfam.inputs.time_order import as_dates, check_time_order
from hgmfam.reading import read_file, read_panel_file

DAYS = pd.bdate_range(end="2020-05-29", periods=120)
PATHS = 50 * np.exp(np.random.default_rng(3).normal(0, 0.002, 120 * 30).cumsum().reshape(120, 30))
BARS = pd.DataFrame(
    {"Open": PATHS[:, 0], "High": PATHS.max(1), "Low": PATHS.min(1), "Close": PATHS[:, -1]}, DAYS
).round(3)
RETURNS = 100 * np.diff(np.log(BARS["Close"]))
SPELLINGS = {
    "a month that is its own abbreviation": DAYS.strftime("%d-%b-%Y"),
    "day first": DAYS.strftime("%d.%m.%y"),
    "compact": DAYS.strftime("%Y%m%d").astype(int),
    "Unix seconds": (DAYS - pd.Timestamp(0)) // pd.Timedelta("1s"),
    "Unix milliseconds": (DAYS - pd.Timestamp(0)) // pd.Timedelta("1ms"),
    "Excel": (DAYS - pd.Timestamp("1899-12-30")).days,
    "Taiwan": DAYS.map(lambda day: f"{day.year - 1911}/{day:%m/%d}"),
}


def as_file(frame, **options):
    return io.StringIO(frame.to_csv(**options))


def codes(call, *arguments, **options):
    with collected(silent=True) as found:
        call(*arguments, **options)
    return [finding.code for finding in found]


@pytest.mark.parametrize("labels", SPELLINGS.values(), ids=SPELLINGS)
def test_newest_first_prices_are_the_same_in_a_file_a_column_and_an_index(labels):
    frame = BARS.set_axis(labels).rename_axis("trade_date")[::-1]
    expected = range_variance(read_prices(as_file(frame)))
    assert (expected.index == DAYS[1:]).all()
    assert range_variance(frame.reset_index()).equals(expected)
    in_index = range_variance(frame.rename_axis(None))
    assert in_index.index.equals(labels[1:])
    assert_allclose(in_index, expected)


@pytest.mark.parametrize("labels", SPELLINGS.values(), ids=SPELLINGS)
def test_an_index_in_any_spelling_is_read_and_must_ascend(labels):
    assert (as_dates(labels, local=True) == DAYS).all()
    with pytest.raises(ValueError, match="ascending dates"):
        check_time_order(labels[::-1], "returns")


def test_june_follows_may_when_dates_are_appended_as_text():
    returns = pd.Series(RETURNS, SPELLINGS["a month that is its own abbreviation"][1:])
    result = RiskModel(returns, volatility="ewma", distribution="normal").fit()
    longer = result.append(pd.Series([0.5], ["01-Jun-2020"]))
    assert longer.model.returns.index[-2:].tolist() == ["29-May-2020", "01-Jun-2020"]


def test_ambiguous_labels_are_read_in_their_most_regular_order():
    months = pd.date_range("2019", periods=20, freq="MS")
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        assert (as_dates(months.strftime(pattern), local=True) == months).all()


@pytest.mark.parametrize(
    "labels",
    [
        DAYS.strftime("%G-W%V-%u"),
        DAYS.strftime("%d%m%Y").astype(int),
        DAYS.strftime("%Y-%m-%d")[:-1].append(pd.Index(["Total"])),
        pd.Index(np.arange(43_000, 43_840, 7)),
        pd.Index(range(2020, 1900, -1), dtype=int),
    ],
)
def test_labels_that_look_like_dates_and_are_not_read_give_a_warning(labels):
    assert as_dates(labels) is None
    assert codes(check_time_order, labels, "returns") == ["dates_not_read"]


def test_a_frame_with_dates_that_are_not_read_gives_one_warning():
    frame = BARS.set_axis(DAYS.strftime("%G-W%V-%u")).rename_axis("Date")
    for each in (frame, frame.reset_index()):
        assert codes(range_variance, each) == ["dates_not_read"]


@pytest.mark.parametrize("first", [0, 1900, 3000, 43_000, 200_101])
@pytest.mark.parametrize("name", [None, "obs"])
def test_row_numbers_with_gaps_are_neither_dates_nor_reported(first, name):
    labels = pd.Index(np.delete(np.arange(first, first + 200), [3, 17, 18]), name=name)
    assert as_dates(labels) is None
    assert codes(check_time_order, labels, "returns") == []


@pytest.mark.parametrize("index", [DAYS.tz_localize("Asia/Tokyo"), DAYS.to_period("D"), range(120)])
def test_a_frame_keeps_its_own_index(index):
    frame = BARS.set_axis(index)
    assert range_variance(frame).index.equals(frame.index[1:])


def test_a_frame_of_numbers_is_read_as_its_text_is():
    frame = BARS.assign(**{"Adj Close": BARS["Close"] / 2, "Volume": 7}).rename_axis("Date")
    frame.iloc[[4, 50], 1:] = np.nan
    for read in (read_prices, read_returns, read_panel):
        assert read(frame).equals(read(as_file(frame)))


def test_the_downloads_are_the_same_through_pandas(shared_data):
    names = ["nasdaq_dollar", "investing_en_spx", "yfinance_multiheader_gspc"]
    for name in [*names, "faults/adjusted_range_raw_close", "faults/roc_dates"]:
        text = "".join((shared_data / f"{name}.csv").read_text("utf-8").splitlines(True)[:600])
        found = range_variance(pd.read_csv(io.StringIO(text)))
        expected = range_variance(read_prices(io.StringIO(text)))
        assert found.index.equals(expected.index)
        assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("columns", [[0, 1, 2, 3], [2, 1, 0, 3], [3, 1, 2, 0]])
@pytest.mark.parametrize("step", [1, -1])
def test_without_a_header_the_close_is_told_from_the_open(columns, step):
    text = BARS.iloc[::step, columns].assign(volume=9).to_csv(header=False)
    assert_allclose(read_returns(io.StringIO(text + "End of report\n")), RETURNS)


def test_without_a_header_or_dates_no_column_is_suggested():
    with pytest.raises(ReadError, match=r"name the right one with column=\.$"):
        read_returns(as_file(BARS, header=False, index=False))


def test_two_digit_years_under_taiwanese_headings_come_with_a_remedy_that_works():
    text = "日期,收盤價\n98/03/02,50\n98/03/03,51\n"
    with collected(silent=True):
        reading = read_file(io.StringIO(text))
    assert reading.source.last_date == "2009-03-03"
    assert "date_format='%y/%m/%d'" in reading.findings[0].message
    assert read_file(io.StringIO(text), date_format="%y/%m/%d").source.last_date == "1998-03-03"


@pytest.mark.parametrize("unit", ["1s", "1ms"])
@pytest.mark.parametrize("start", ["1969-10-01", "1962-01-02"])
def test_unix_times_before_1970(start, unit):
    days = pd.bdate_range(start, periods=120)
    frame = BARS.set_axis((days - pd.Timestamp(0)) // pd.Timedelta(unit)).rename_axis("time")
    assert (read_returns(as_file(frame)).index == days[1:]).all()


def test_an_isin_that_begins_like_a_currency_is_no_amount():
    text = (
        "NAME,ISIN,2020,2021,2022,2023,2024\nA,FR0000000001,4,5,4.5,6,5\n"
        "B,KR0000000002,7,6,7.5,8,7\n"
    )
    assert [*read_panel(io.StringIO(text), kind="prices", end="2024")] == ["A", "B"]


def test_the_time_of_the_high_does_not_join_the_date():
    frame = BARS[["Close"]].assign(at=[f"1{n % 6}:{n % 50 + 10}" for n in range(120)])
    text = as_file(pd.concat([frame[:1] * 1, frame]), header=False)
    assert (read_returns(text, "column_2").index == DAYS[1:]).all()


def test_a_negative_adjusted_close_is_refused_with_the_close_as_the_remedy():
    frame = BARS.assign(**{"Adj Close": BARS["Close"] - BARS["Close"].median()})
    for read in (read_returns, read_prices, read_panel):
        with pytest.raises(ReadError, match="pass column='Close'"):
            read(as_file(frame))
    assert_allclose(read_returns(as_file(frame), "Close"), RETURNS)
    found = codes(read_returns, as_file(frame), kind="prices", bad_rows="drop")
    assert found[0] == "adjusted_close_negative"


def test_a_reading_lists_its_findings_with_the_asset_and_the_dates():
    closes = pd.DataFrame({"A": BARS["Close"], "B": BARS["Close"] / np.repeat([1, 4], 60)})
    with collected(silent=True) as issued:
        found = read_panel_file(as_file(closes)).findings
    assert found == issued
    assert [(one.code, one.labels) for one in found] == [("possible_split", ("B", DAYS[60]))]


def test_the_command_is_given_flags_alone():
    token = in_command.set(True)
    try:
        with pytest.raises(ReadError, match=r"pass --dayfirst or --no-dayfirst\.$"):
            read_returns(io.StringIO("date,close\n01/02/2020,1\n01/03/2020,2\n"))
    finally:
        in_command.reset(token)


def test_a_download_may_have_a_single_close():
    ranges = ranges_of(BARS[-2:].assign(Close=[50.0, np.nan]))
    assert ranges.closes.index.equals(DAYS[-2:])
    assert ranges.returns.isna().tolist() == [True]


@pytest.mark.parametrize(("days", "expected"), [(5, []), (12, ["return_spans_gap"])])
def test_a_common_date_after_a_long_gap_gives_a_warning(days, expected):
    closes = BARS[["Open", "Close"]].set_axis(["A", "B"], axis=1)
    closes.iloc[50 : 50 + days, 1] = np.nan
    assert codes(read_panel, closes, common_dates=True) == expected
    assert codes(read_panel, closes, common_dates=True, start=DAYS[70]) == []


def test_carry_forward_alone_fills_only_the_rows_after_an_assets_last():
    closes = BARS[["Open", "Close"]].set_axis(["A", "B"], axis=1)
    closes.iloc[[50, -2, -1], 1] = np.nan
    found = read_panel(closes, carry_forward=True)["B"]
    assert found[-2:].tolist() == [0, 0]
    assert found.isna().sum() == 1


@pytest.mark.parametrize("title", ["", "Prices,,,,\n", "```csv\n"])
def test_unix_times_without_a_header_are_read_under_a_title_and_in_groups(title):
    frame = BARS.set_axis(SPELLINGS["Unix seconds"].map("{:,}".format))[::-1]
    assert_allclose(read_returns(io.StringIO(title + frame.to_csv(header=False))), RETURNS)


@pytest.mark.parametrize(
    "pattern",
    ["%a %b %d %H:%M:%S %Y", "%Y-%m-%d %H", "%Y-%m-%dT%H%M", "%H:%M %d/%m/%Y", "%d %m %Y %H:%M"],
)
def test_times_that_pandas_reads_are_read(pattern):
    times = pd.date_range("2020-01-25 09:00", periods=40, freq="420min")
    assert (as_dates(times.strftime(pattern), local=True) == times).all()


@pytest.mark.parametrize(("column", "quote"), [("High", np.inf), ("Low", -np.inf)])
def test_an_infinite_quote_in_a_frame_costs_only_its_range(column, quote):
    frame = BARS.copy()
    frame.loc[DAYS[50], column] = quote
    with collected(silent=True) as found:
        variance = range_variance(frame)
    assert [(one.code, one.labels) for one in found] == [("range_not_positive", (DAYS[50],))]
    assert variance.equals(range_variance(BARS).mask(DAYS[1:] == DAYS[50]))


@pytest.mark.parametrize(
    "others",
    [
        {"close_ma": BARS["Close"].rolling(5).mean(), "vix_close": 20 + np.sin(np.arange(120))},
        {"ticker": np.repeat(["OLD", "NEW"], 60)},
        {"year": DAYS.year},
    ],
)
@pytest.mark.parametrize("index", [DAYS, range(120)])
def test_a_users_own_columns_change_nothing(others, index):
    with collected(silent=True) as found:
        variance = range_variance(BARS.assign(**others).set_axis(index))
    assert_allclose(variance, range_variance(BARS))
    has_only_years = "year" in others and index is not DAYS
    assert [one.code for one in found] == ["dates_not_read"] * has_only_years


def test_a_last_row_without_a_date_is_not_dropped_as_a_note():
    with pytest.raises(ValueError, match=r"Row 119.*has no date"):
        range_variance(BARS.set_axis(DAYS.where(np.arange(120) < 119)))


def test_a_frame_without_numbers_is_a_type_error():
    with pytest.raises(TypeError, match="not a number"):
        range_variance(BARS > 0)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(10**9 + np.arange(50)[::-1]),
        pd.Index(86_400 * np.arange(50)),
        pd.Index(30_000 + np.arange(50), name="time"),
    ],
)
def test_identifiers_and_elapsed_times_are_not_dates(labels):
    assert as_dates(labels) is None
    assert codes(check_time_order, labels, "returns") == []


def days_from(first):
    return pd.DatetimeIndex((np.datetime64(first) + np.arange(120)).astype("M8[s]"))


DISTANT = {
    "early": days_from("1650-01-01"),
    "across 1678": days_from("1677-11-01"),
    "late": days_from("2300-01-01"),
    "date objects": pd.Index(days_from("1650-01-01").date),
    "periods": pd.period_range("1600-01", periods=120, freq="M"),
}
MONTH_CODES = pd.date_range("2010", periods=120, freq="MS").strftime("%b%y").str.upper()
NOT_IN_TIME_ORDER = {
    "shuffled": MONTH_CODES[np.random.default_rng(0).permutation(120)],
    "alternating": pd.Index(["JUN20", "SEP19"] * 60),
    "in blocks": MONTH_CODES[:3].repeat(40),
    "quarters": pd.period_range("1990Q1", periods=120, freq="Q").astype(str)[np.r_[60:120, :60]],
    "repeated Unix times": SPELLINGS["Unix seconds"][np.r_[:60, 59:119]],
    "an invalid day": DAYS.strftime("%Y-%m-%d").str.replace("02-28", "02-30"),
}


@pytest.mark.parametrize("labels", DISTANT.values(), ids=DISTANT)
@pytest.mark.parametrize("step", [1, -1])
def test_dates_that_nanoseconds_cannot_hold_are_kept_and_put_in_order(labels, step):
    frame = BARS.set_axis(labels).rename_axis("Date")[::step]
    for each in (frame, frame.reset_index()):
        variance = range_variance(each)
        assert variance.index.equals(labels[1:])
        assert_allclose(variance, range_variance(BARS))


@pytest.mark.parametrize("labels", [DISTANT["early"], DISTANT["early"].astype(str)])
def test_early_dates_are_never_read_backwards_without_notice(labels):
    if as_dates(labels) is None:  # text, before pandas 3
        assert codes(check_time_order, labels[::-1], "returns") == ["dates_not_read"]
        return
    assert range_variance(BARS.set_axis(labels)[::-1]).index.equals(labels[1:])
    with pytest.raises(ValueError, match="ascending dates"):
        check_time_order(labels[::-1], "returns")
    with pytest.raises(ValueError, match="each once"):
        range_variance(BARS.set_axis(labels[:60].repeat(2)))


@pytest.mark.parametrize("labels", NOT_IN_TIME_ORDER.values(), ids=NOT_IN_TIME_ORDER)
def test_labels_that_cannot_date_the_rows_keep_their_order_with_one_warning(labels):
    frame = BARS.set_axis(labels)
    assert codes(check_time_order, labels, "returns") == ["dates_not_read"]
    for each in (frame, frame.rename_axis("Date").reset_index()):
        with collected(silent=True) as found:
            variance = range_variance(each)
        assert [one.code for one in found] == ["dates_not_read"]
        assert variance.index.equals(each.index[1:])
        assert_allclose(variance, range_variance(BARS))


@pytest.mark.parametrize("labels", [DISTANT["early"], NOT_IN_TIME_ORDER["alternating"]])
def test_such_labels_do_not_change_a_forecast(labels):
    def forecasts(frame):
        returns = pd.Series(RETURNS, frame.index[1:])
        models = RiskModel(returns, volatility="ewma"), RiskModel.from_prices(frame)
        return [model.fit().value_at_risk() for model in models]

    with collected(silent=True):
        assert_allclose(forecasts(BARS.set_axis(labels)), forecasts(BARS.reset_index(drop=True)))


@pytest.mark.parametrize(
    "others",
    [
        {"ex_date": DAYS[::-1]},
        {"max": 99.0, "min": 1.0},
        {"adj_close_ma": BARS["Close"].rolling(3).mean()},
        {"Dividends": 0.0, "note": [["a list"]] * 120},
    ],
)
def test_other_dates_extremes_and_averages_beside_the_prices_are_passed_over(others):
    assert range_variance(BARS.assign(**others)).equals(range_variance(BARS))


def test_times_in_a_zone_are_read_as_their_text_is():
    times = pd.date_range("2020-11-01", periods=120, freq="10min", tz="America/New_York")
    assert read_prices(BARS.set_axis(times)).equals(read_prices(as_file(BARS.set_axis(times))))


def test_a_first_row_that_pandas_took_for_the_header_is_read():
    closes = BARS["Close"].round(2)
    frame = pd.read_csv(as_file(closes, header=False))
    assert_allclose(read_returns(frame), 100 * np.diff(np.log(closes)))


NUMBERS = {
    "Excel": SPELLINGS["Excel"],
    "named Excel": SPELLINGS["Excel"].rename("Date"),
    "Unix seconds": SPELLINGS["Unix seconds"],
}
ORDERS = {
    "halves swapped": np.r_[60:120, :60],
    "shuffled": np.random.default_rng(0).permutation(120),
    "newest first, each twice": np.arange(60).repeat(2)[::-1],
}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize(
    "labels", [*NUMBERS.values(), pd.Index(1900 + np.arange(120), name="year")]
)
def test_numbers_that_are_dates_out_of_order_give_a_warning(labels, order):
    assert codes(check_time_order, labels[order], "returns") == ["dates_not_read"]
    assert codes(range_variance, BARS.set_axis(labels[order])) == ["dates_not_read"]


def test_shuffled_row_numbers_and_years_beside_their_months_give_no_warning():
    months = pd.MultiIndex.from_product([range(2000, 2010), range(1, 13)], names=["year", "month"])
    for labels in (pd.Index(ORDERS["shuffled"]), months):
        assert codes(check_time_order, labels, "returns") == []


@pytest.mark.parametrize("labels", NUMBERS.values(), ids=NUMBERS)
def test_a_repeated_row_does_not_make_newest_first_prices_run_backwards(labels):
    frame = BARS.set_axis(labels).iloc[np.r_[:60, 59:120][::-1]]
    assert_allclose(range_variance(frame), range_variance(BARS))
    with pytest.raises(ValueError, match="ascending dates"):
        check_time_order(frame.index, "returns")


@pytest.mark.parametrize("labels", [SPELLINGS["Unix seconds"], MONTH_CODES])
def test_appending_the_last_row_again_is_refused_as_that(labels):
    returns = pd.Series(RETURNS, labels[1:])
    result = RiskModel(returns, volatility="ewma", distribution="normal").fit()
    with pytest.raises(ValueError, match="must begin after"):
        result.append(returns.iloc[-1:])


@pytest.mark.parametrize("heading", ["Adj Close (USD)", "Adjusted Close Value"])
def test_an_adjusted_close_with_its_unit_comes_before_the_close(heading):
    quoted = BARS.mul(np.where(np.arange(120) < 70, 1.03, 1), axis=0)
    assert_allclose(range_variance(quoted.assign(**{heading: BARS["Close"]})), range_variance(BARS))


def test_closes_that_resemble_months_are_closes():
    close = 200_006 + np.random.default_rng(0).integers(-4, 5, 120)
    frame = pd.DataFrame({"High": close + 20, "Low": close - 20, "Close": close})
    for each in (frame, frame.assign(Date=DAYS)):
        assert_allclose(ranges_of(each).returns, 100 * np.diff(np.log(close)))
