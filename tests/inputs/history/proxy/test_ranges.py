import io
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hgmfam import ReliabilityWarning, RiskModel, load, range_variance, read_prices


def brownian_prices(days=300, steps=100, seed=0):
    """Prices whose log returns have a variance of 1, in squared percent."""
    moves = np.random.default_rng(seed).normal(0, 0.01 / math.sqrt(steps), (days, steps))
    paths = 50 * np.exp(moves.cumsum().reshape(days, steps))
    columns = {"high": paths.max(axis=1), "low": paths.min(axis=1), "close": paths[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2020", periods=days, name="Date"))


PRICES = brownian_prices()


def test_the_estimator_matches_its_formula_row_by_row():
    prices = PRICES.copy()
    prices.iloc[5:] *= 1.05  # a gap up, so that the previous close is below the low
    prices.iloc[9, 2] = prices.iloc[9, 0] * 1.001  # a settlement just above the high
    expected = []
    for previous, (high, low, close) in zip(prices["close"], prices.to_numpy()[1:], strict=False):
        h, lo, r = (100 * math.log(price / previous) for price in (high, low, close))
        expected.append((max(h, r, 0) - min(lo, r, 0)) ** 2 / 2 - (2 * math.log(2) - 1) * r * r)
    found = range_variance(prices)
    assert_allclose(found, expected, rtol=1e-10)
    assert found.index.equals(prices.index[1:])


def test_it_estimates_the_variance_of_brownian_motion_better_than_the_squared_return():
    prices = brownian_prices(2000, 2000)
    variance, squares = range_variance(prices), (100 * np.log(prices["close"]).diff()) ** 2
    assert variance.mean() == pytest.approx(1, abs=0.06)
    assert squares.var() / variance.var() > 6  # Garman and Klass give 7.4


def unadjusted(prices):
    """With a split and a dividend, which only the adjusted close allows for."""
    factor = np.select([np.arange(len(prices)) < day for day in (100, 200)], [4.08, 1.02], 1.0)
    frame = prices.mul(factor, axis=0).rename(columns=str.title)
    return frame.assign(**{"Adj Close": prices["close"], "Open": 1.0, "Volume": 10})


def two_levels(frame, *tickers):
    return pd.concat(dict.fromkeys(tickers, frame), axis=1, names=["Ticker", "Price"])


def from_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)))


POLISH = {"high": "Najwyzszy", "low": "Najnizszy", "close": "Zamkniecie"}
LAYOUTS = {
    "yfinance, unadjusted": unadjusted(PRICES),
    "yfinance.download": two_levels(unadjusted(PRICES), "ABC").swaplevel(axis=1),
    "by ticker, called LOW": two_levels(PRICES, "LOW"),
    "with the dates as a column": two_levels(PRICES, "ABC").swaplevel(axis=1).reset_index(),
    "Stooq, newest first": PRICES.rename(columns=str.title)[::-1],
    "Stooq's file": from_csv(PRICES.rename(columns=POLISH).rename_axis("Data")),
    "Stooq's database": from_csv(
        PRICES.rename(columns=lambda name: f"<{name.upper()}>").rename_axis("<DATE>"),
        date_format="%Y%m%d",
    ),
    "shuffled": PRICES.sample(frac=1, random_state=0),
    "numbers as text": PRICES.astype(str),
    "adjusted ranges, unadjusted close": unadjusted(PRICES).assign(
        High=PRICES["high"], Low=PRICES["low"]
    ),
    "nullable": PRICES.astype("Float64"),
}


@pytest.mark.parametrize("frame", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_returns_and_ranges(frame):
    before = frame.copy()
    found, model = range_variance(frame), RiskModel.from_prices(frame)
    assert_allclose(found, range_variance(PRICES), rtol=1e-9)
    assert_allclose(model.returns, 100 * np.diff(np.log(PRICES["close"])), atol=1e-11)
    assert (found.index == PRICES.index[1:]).all()
    assert frame.equals(before)


def test_the_series_is_named_after_its_ticker():
    assert RiskModel.from_prices(LAYOUTS["yfinance.download"]).returns.name == "ABC"


@pytest.mark.parametrize("level", [0, 1])
def test_several_tickers_are_refused_with_a_remedy_that_works(level):
    prices = two_levels(PRICES, "A", "B").reorder_levels([level, 1 - level], axis=1)
    with pytest.raises(ValueError, match=r"pass column='close A' .* read_prices\(prices"):
        range_variance(prices)
    assert_allclose(range_variance(read_prices(prices, "close A")), range_variance(PRICES))


def test_a_missing_or_empty_range_is_nan_and_a_missing_close_is_skipped():
    prices = PRICES.copy()
    prices.iloc[10, 0], prices.iloc[20, :2], prices.iloc[30, :2] = np.nan, prices.iloc[20, 2], 0
    prices.iloc[40] = np.nan
    found = range_variance(prices)
    assert found.index[found.isna()].equals(prices.index[[10, 20, 30]])
    assert len(found) == len(prices) - 2


@pytest.mark.parametrize("factors", [(0.9, 1), (1, 0), (1, -1), (1.2, 1.2)])
def test_an_impossible_range_is_left_out_and_reported_with_its_date(factors):
    prices = PRICES.copy()
    prices.loc["2020-06-01", ["high", "low"]] *= np.array(factors)
    with pytest.warns(ReliabilityWarning, match="(wrong|last time) on 2020-06-01"):
        found = range_variance(prices)
    assert found.index[found.isna()].tolist() == [pd.Timestamp("2020-06-01")]


def test_unadjusted_ranges_beside_an_adjusted_close_are_rescaled_as_in_a_file():
    prices = unadjusted(PRICES).drop(columns="Close")
    with pytest.warns(ReliabilityWarning, match="estimated factor"):
        found = range_variance(prices)
    assert np.median(found / range_variance(PRICES)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("shift", "timing"), [(-1, "early"), (1, "late")])
def test_misdated_ranges_are_not_blamed_on_dividends_and_the_remedy_works(shift, timing):
    def moved(prices, rows):
        return prices.assign(high=prices["high"].shift(rows), low=prices["low"].shift(rows))

    # Overnight gaps put the close outside the range of both neighbouring days.
    prices = PRICES.mul(np.exp(np.random.default_rng(1).normal(0, 0.015, 300).cumsum()), axis=0)
    with pytest.warns(ReliabilityWarning, match=rf"a day {timing}.*shift\({-shift}\)"):
        range_variance(moved(prices, shift))
    assert range_variance(moved(moved(prices, shift), -shift))[:-1].equals(
        range_variance(prices)[:-1]
    )


def test_swapped_highs_and_lows_are_not_blamed_on_dividends():
    with pytest.warns(ReliabilityWarning, match="the low is above the high"):
        range_variance(PRICES.rename(columns={"high": "low", "low": "high"}))


@pytest.mark.parametrize(("column", "factor"), [("low", 0.1), ("high", 10)])
def test_a_run_of_misplaced_decimal_points_is_left_out(column, factor):
    prices = PRICES.copy()
    prices.loc[prices.index[200:230], column] *= factor
    with pytest.warns(ReliabilityWarning, match=f"{prices.index[229].date()} and 25 earlier"):
        found = range_variance(prices)
    assert found.index[found.isna()].equals(prices.index[200:230])


def test_the_range_of_a_day_that_loses_nine_tenths_is_kept():
    prices = PRICES.copy()
    prices.iloc[-1] = prices["close"].iloc[-2] * np.array([1.0, 0.08, 0.1])
    with pytest.warns(ReliabilityWarning, match="near 10-for-1"):
        assert range_variance(prices).notna().all()


def test_the_summary_names_the_units_also_after_saving(tmp_path):
    result = RiskModel.from_prices(PRICES).fit()
    result.save(tmp_path / "fit.json")
    for each in (result, load(tmp_path / "fit.json")):
        assert "100 x log returns" in str(each.summary())


def test_a_missing_last_close_gives_the_usual_warning():
    prices = PRICES.copy()
    prices.iloc[-1, 2] = np.nan
    with pytest.warns(ReliabilityWarning, match="no return for the latest 1"):
        RiskModel.from_prices(prices)


@pytest.mark.parametrize(
    ("prices", "error", "message"),
    [
        (PRICES["close"], TypeError, "must be a pandas DataFrame"),
        (PRICES[["close"]], ValueError, "the columns High, Low and Close"),
        (PRICES.assign(Close=PRICES["close"] + 1), ValueError, "Several columns"),
        (PRICES - 50, ValueError, r"Row \d+: the price .* is not positive"),
        (PRICES.assign(high=PRICES["high"].mask(PRICES.index.day == 9, "x")), ValueError, "Row 6"),
        (pd.concat([PRICES, 2 * PRICES[-1:]]), ValueError, "Rows 299 and 300 give different"),
    ],
)
def test_unusable_prices_are_refused(prices, error, message):
    with pytest.raises(error, match=message):
        range_variance(prices)
