import numpy as np
import pandas as pd
import pytest

from hgmfam import RiskModel
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.history.data_warnings import data_warnings
from hgmfam.inputs.history.regressors import forecast_regressors, uncertain_columns


def next_labels(known, rows, count=3):
    return [str(label)[:16] for label in rows[Calendar(known).rows_after(rows)][:count]]


def test_the_next_rows_are_the_real_trading_days(sp500):
    days = pd.date_range("2014", "2019-02")
    right = [
        days[Calendar(sp500.index[:row]).rows_after(days)[0]] == sp500.index[row]
        for row in range(4940, 5030)
    ]
    # The market closed for a state funeral on 2018-12-05, which no rule foresees.
    assert len(right) - sum(right) == 1
    assert next_labels(sp500.index, days, 1) == ["2019-01-02 00:00"]


@pytest.mark.parametrize(
    "convert",
    [lambda i: i, lambda i: i.to_period("D"), lambda i: pd.Index(i.date), lambda i: i.astype(str)],
)
def test_weekends_are_passed_over_for_every_kind_of_date(convert):
    known, days = pd.bdate_range("2020", "2020-07-31"), pd.date_range("2020", "2020-09")
    assert next_labels(convert(known), convert(days), 1)[0].startswith("2020-08-03")


def test_a_week_from_sunday_to_thursday():
    days = pd.date_range("2020", "2020-09")
    known = days[(days.day_of_week != 4) & (days.day_of_week != 5) & (days <= "2020-07-30")]
    assert next_labels(known, days, 1) == ["2020-08-02 00:00"]


def test_the_rows_end_where_a_period_is_missing():
    days = pd.bdate_range("2020", periods=210)
    assert len(next_labels(days[:200], days.delete(202), 9)) == 2
    months = pd.period_range("2000", periods=110, freq="M")
    assert next_labels(months[:100], months.delete(100)) == []


def test_the_bar_after_the_close_is_the_next_open():
    hours = pd.date_range("2021-03-01", "2021-04-10", freq="60min")
    known = hours[(hours.day_of_week < 5) & (hours.hour > 9) & (hours.hour < 17)]
    assert next_labels(known[known < "2021-04-03"], hours, 1) == ["2021-04-05 10:00"]


def test_only_regressors_that_follow_a_rule_count_as_known_in_advance(sp500):
    days, time = sp500.index[-800:], np.arange(800.0)
    known = [
        days.day_of_week == 0,
        days.month == 1,
        days.day > 25,
        time,
        np.cos(time),
        time % 5 == 0,
    ]
    last_month = sp500.groupby(sp500.index.to_period("M")).transform("mean").shift(25)
    lagged = sp500.shift()[-800:]
    unknown = [lagged, lagged < -3, lagged.cumsum(), last_month[-800:], time == 400]
    x = pd.DataFrame(np.column_stack([*known, *unknown]).astype(float), days)
    assert uncertain_columns(x, None) == (6, 7, 8, 9, 10)
    assert uncertain_columns(x[[9]][-200:], None) == (0,)
    assert uncertain_columns(x, [0, 6]) == (1, 2, 3, 4, 5, 7, 8, 9, 10)
    with pytest.raises(ValueError, match="got \\['z'\\]"):
        uncertain_columns(x, "z")


def test_regressors_are_forecast_by_their_autoregression():
    from statsmodels.tsa.ar_model import AutoReg
    from statsmodels.tsa.arima_process import arma_generate_sample

    noise = np.random.default_rng(0).standard_normal
    x = 5 + arma_generate_sample([1, -0.8], [1], 3000, distrvs=noise)
    expected = AutoReg(x, 1).fit().forecast(5)
    assert forecast_regressors(x[:, None], 5)[:, 0] == pytest.approx(expected, abs=0.01)


HOURS = pd.date_range("2021-02", "2021-12", freq="60min", tz="America/New_York")
BARS = HOURS[(HOURS.day_of_week < 5) & (HOURS.hour > 9) & (HOURS.hour < 17)]


@pytest.mark.parametrize("index", [HOURS, HOURS.astype(str), BARS, BARS.tz_convert("UTC")])
@pytest.mark.parametrize("change", ["2021-03-14 07:00", "2021-11-07 06:00", "2021-11-12"])
def test_the_next_bars_when_the_clocks_change(index, change):
    first = pd.to_datetime(index, utc=True).searchsorted(pd.Timestamp(change, tz="UTC"))
    for row in (first - 1, first):
        calendar, later = Calendar(index[:row]), index[row : row + 3]
        assert calendar.rows_after(index)[:3].tolist() == [row, row + 1, row + 2]
        assert calendar.first_gap(later) is None and calendar.first_extra(later) is None


def test_a_missing_bar_is_a_gap():
    assert Calendar(BARS[:143]).first_gap(BARS[144:146]) == 0
    assert Calendar(BARS[:147]).first_gap(BARS[148:150]) == 0


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: days.strftime("%d/%m/%Y"),
        lambda days: days.strftime("%d.%m.%y"),
        lambda days: days.tz_localize("Europe/London").astype(str),
        lambda days: days.tz_localize("Europe/London").tz_convert("UTC"),
    ],
)
def test_one_later_label_is_read_as_the_earlier_ones_are(convert):
    index = convert(pd.bdate_range("2017", "2018-06-12"))
    for row in range(index.size - 7, index.size - 1):
        calendar = Calendar(index[:row])
        assert calendar.rows_after(index[row : row + 1]).tolist() == [0]
        assert calendar.first_gap(index[row : row + 1]) is None
        assert calendar.first_gap(index[row + 1 : row + 2]) == 0


def test_first_days_of_months_written_day_first_are_monthly():
    months = pd.date_range("2000", periods=120, freq="MS").strftime("%d/%m/%Y")
    assert Calendar(months).frequency == "monthly"


def test_dates_held_by_pyarrow():
    pytest.importorskip("pyarrow")
    days = pd.Series(pd.bdate_range("2020", periods=50)).astype("timestamp[ns][pyarrow]")
    assert Calendar(pd.Index(days[:48])).rows_after(pd.Index(days)).tolist() == [48, 49]


def test_a_closure_that_is_longer_than_any_before(sp500):
    # A hurricane closed the market on 2012-10-29 and 2012-10-30.
    known, days = sp500["2011":"2012-10-26"], sp500["2011":"2012-10-31"].index
    assert next_labels(known.index, days) == ["2012-10-31 00:00"]
    (finding,) = data_warnings(known.reindex(days))
    assert (finding.code, finding.labels) == ("latest_rows_missing", (days[-1],))


def test_numbered_weeks_have_no_gap_at_the_new_year():
    weeks = pd.date_range("2000", periods=200, freq="W-FRI").strftime("%G%V").astype(int)
    assert not Calendar(weeks).long_gaps().size
    assert Calendar(pd.RangeIndex(200).delete(range(50, 80))).long_gaps().tolist() == [50]


def test_monthly_forecasts_are_counted_in_months(sp500):
    months = sp500.resample(pd.offsets.MonthEnd()).sum()
    forecasts = RiskModel(months, volatility="ewma", distribution="normal").rolling(start=200)
    assert repr(forecasts).startswith("<RiskForecasts: 40 months,")


@pytest.mark.parametrize(
    ("first", "last", "new", "is_gap"),
    [
        ("2011", "2015-07-02", "2015-07-06", False),  # 4 July was a Saturday
        ("2012", "2016-12-23", "2016-12-27", False),  # 25 December was a Sunday
        ("2008", "2015-07-02", "2015-07-07", True),  # the market does not close on both days
        ("2011", "2015-07-01", "2015-07-06", True),
        ("2011", "2014-07-02", "2014-07-07", True),  # 4 July was a Friday, so the 3rd is missing
    ],
)
def test_a_holiday_that_is_moved_from_a_weekend_is_no_gap(sp500, first, last, new, is_gap):
    gap = Calendar(sp500[first:last].index).first_gap(pd.DatetimeIndex([new]))
    assert (gap is not None) == is_gap


def test_a_market_that_does_not_move_its_holidays_has_a_gap_there():
    days = pd.bdate_range("2019", "2026-07-02")
    days = days[~days.strftime("%m-%d").isin(["07-04", "12-25"])]
    assert Calendar(days).first_gap(pd.DatetimeIndex(["2026-07-06"])) == 0
    moved = days.drop(pd.to_datetime(["2020-07-03", "2021-12-24"]))
    assert Calendar(moved).first_gap(pd.DatetimeIndex(["2026-07-06"])) is None
