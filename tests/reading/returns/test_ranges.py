"""`read_prices`: finding the high and low, and putting them on the basis of the close."""

import io

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning, example_prices, example_returns, read_prices
from hgmfam.reading import ReadError, read_returns

N = 400
DAYS = pd.bdate_range("2021-01-04", periods=N, name="Date")
SPLITS = np.where(np.arange(N) < 150, 0.25, 1) * np.where(np.arange(N) < 300, 0.8, 1)
DIVIDENDS = 0.99 ** ((N - 1 - np.arange(N)) // 60)


def bars(seed=0):
    """The adjusted high, low and close of a random walk with 20 steps a day."""
    steps = np.random.default_rng(seed).normal(0, 0.003, N * 20)
    path = 100 * np.exp(steps.cumsum()).reshape(N, 20)
    return pd.DataFrame({"high": path.max(1), "low": path.min(1), "close": path[:, -1]}, DAYS)


TRUE, OTHER = bars(), bars(1)
SHORT = TRUE[:70]  # enough where only the headings matter; it has one dividend


def check(text, expected=TRUE, **options):
    prices = read_prices(io.StringIO(text), **options)
    np.testing.assert_allclose(prices, expected, rtol=1e-9)
    returns = read_returns(io.StringIO(text), **options)
    np.testing.assert_array_equal(100 * np.diff(np.log(prices["close"])), returns)
    assert [*prices] == ["high", "low", "close"] and prices.index[1:].equals(returns.index)


def vendor(range_factor, close_factor=SPLITS * DIVIDENDS):
    frame = TRUE[["high", "low"]].div(range_factor, axis=0).set_axis(["High", "Low"], axis=1)
    return frame.assign(Close=TRUE["close"] / close_factor, **{"Adj Close": TRUE["close"]})


@pytest.mark.parametrize(
    "frame",
    [vendor(SPLITS * DIVIDENDS), vendor(1), vendor(DIVIDENDS), vendor(DIVIDENDS, DIVIDENDS)],
    ids=["unadjusted", "adjusted", "splits only", "splits only, as is the close"],
)
def test_the_range_is_put_on_the_basis_of_the_adjusted_close(frame):
    check(frame.iloc[::-1].to_csv())
    check(frame.to_csv(), TRUE.iloc[:100], end=DAYS[99])


def test_an_unadjusted_close_gets_an_unadjusted_range():
    raw = TRUE.div(DIVIDENDS, axis=0)
    check(vendor(1, DIVIDENDS).to_csv(), raw, column="Close")
    both = raw.join(TRUE.set_axis(["adjHigh", "adjLow", "adjClose"], axis=1)).to_csv()
    check(both)
    check(both, raw, column="close")


def test_without_the_unadjusted_close_the_factor_is_estimated_from_the_past():
    text = vendor(SPLITS * DIVIDENDS).drop(columns="Close").to_csv()
    with pytest.warns(ReliabilityWarning, match="estimated factor"):
        prices = read_prices(io.StringIO(text))
        early = read_prices(io.StringIO("\n".join(text.splitlines()[:201]) + "\n"))
    np.testing.assert_allclose(prices["high"] / prices["low"], TRUE["high"] / TRUE["low"])
    assert np.abs(prices["high"].to_numpy() / TRUE["high"] - 1).mean() < 0.001
    pd.testing.assert_frame_equal(early, prices.iloc[:200])


@pytest.mark.parametrize(
    "names",
    [
        "Hoch,Tief,Schlusskurs",
        "Plus haut,Plus bas,Dernier",
        "Najwyzszy,Najnizszy,Zamkniecie",
        "最高价,最低价,收盘价",
        "PX_HIGH,PX_LOW,PX_LAST",
        "<HIGH>,<LOW>,<CLOSE>",
        "2. high,3. low,4. close",
        "Daily High,Daily Low,Price",
        "24h High (USD),24h Low (USD),Closing Price (USD)",
        "highest,lowest,close",
        "ASKHI,BIDLO,PRC",
        "DlyHigh,DlyLow,DlyClose",
        "SPY.High,SPY.Low,SPY.Adjusted",
        "高,低,收盘",
        "Υψηλό,Χαμηλό,Τιμή",
        "Максимальная цена,Минимальная цена,Цена закрытия",
        "Day High,Day Low,Closing Price (USD)",
        "Weekly High,Weekly Low,Close",
    ],
)
def test_headings(names):
    frame = SHORT.set_axis(names.split(","), axis=1)
    frame.insert(2, "52 Week High", 500 + SHORT["high"].cummax())
    check(frame.to_csv(), SHORT)


def test_several_assets():
    wide = pd.concat({"7203.T": OTHER[:70], "6758.T": SHORT}, axis=1)
    check(wide.swaplevel(axis=1).sort_index(axis=1).to_csv(), SHORT, ticker="6758.T")
    check(wide.set_axis([*map(".".join, wide)], axis=1).to_csv(), SHORT, column="6758.T.close")
    long = pd.concat({"A": OTHER[:70], "B": SHORT}, names=["ticker"]).sort_index(level=1)
    check(long.to_csv(), SHORT, ticker="B")
    beside = pd.concat([OTHER[:70].reset_index(), SHORT.reset_index()], axis=1)
    check(beside.to_csv(index=False), SHORT, column="column_8")


@pytest.mark.parametrize(
    "name",
    [
        "closeadj",
        "調整後終値",
        "Berichtigter Kurs**",
        "Adj Close Adjusted close price adjusted for splits and dividend distributions.",
    ],
)
def test_other_names_of_the_adjusted_close(name):
    close = "Close Close price adjusted for splits." if name.startswith("Adj") else "Close"
    frame = vendor(DIVIDENDS, DIVIDENDS)[:70].set_axis(["High", "Low", close, name], axis=1)
    check(frame.to_csv(), SHORT)


@pytest.mark.parametrize("ticker", ["LOW", "MAX", "OPEN", "VOL", "BRK-B", "EURUSD=X"])
def test_a_ticker_in_the_headings_is_not_taken_for_a_field(ticker):
    frame = vendor(DIVIDENDS, DIVIDENDS)[:70].rename(columns={"Adj Close": "Adjusted"})
    text = frame.add_prefix(f"{ticker}.").to_csv()
    check(text, SHORT)
    check(text, SHORT, column=f"{ticker}.Adjusted")
    assert read_returns(io.StringIO(text)).name == f"{ticker}.Adjusted"
    both = frame.add_prefix(f"{ticker}.").join(OTHER.add_prefix("B."))
    check(both.to_csv(), SHORT, ticker=ticker)


def test_the_only_ticker_of_a_file_can_be_asked_for():
    frame = pd.concat({"AAA": TRUE}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1)
    check(frame.to_csv(), ticker="aaa")


@pytest.mark.parametrize(("suffix", "column"), [("", "column_9"), (".1", "Adj Close.1")])
def test_a_second_asset_under_the_same_headings_keeps_its_own_range(suffix, column):
    first = OTHER.set_axis(["High", "Low", "Close"], axis=1).assign(**{"Adj Close": OTHER["close"]})
    second = vendor(DIVIDENDS, DIVIDENDS).add_suffix(suffix)
    check(pd.concat([first, second], axis=1).to_csv(), column=column)


def test_without_a_header_the_values_show_the_range():
    check(vendor(SPLITS * DIVIDENDS).to_csv(header=False), column="column_5")
    check(TRUE.assign(open=TRUE["high"] / 2 + TRUE["low"] / 2).iloc[:, [1, 0, 3, 2]]
          .to_csv(header=False), column="column_5")  # fmt: skip


def test_crsp_prices_are_adjusted_by_the_returns_beside_them():
    frame = vendor(SPLITS * DIVIDENDS).set_axis(["ASKHI", "BIDLO", "PRC", "RET"], axis=1)
    frame["RETX"] = (TRUE["close"] / DIVIDENDS).pct_change()
    text = frame.assign(RET=TRUE["close"].pct_change(), CFACPR=1 / SPLITS).to_csv()
    with pytest.warns(ReliabilityWarning, match="to agree with the returns in 'RET'") as caught:
        np.testing.assert_allclose(read_prices(io.StringIO(text)), TRUE, rtol=1e-9)
    assert len(caught) == 1
    check(text, TRUE.iloc[349:], start=DAYS[350])


@pytest.mark.parametrize("width", [0.0005, 0.01, 0.1], ids=["spread", "maturities", "limits"])
def test_other_prices_around_the_close_are_not_its_range(width):
    noise = np.random.default_rng(2).normal(1, 0.05, (2, N))
    close = TRUE["close"]
    frame = pd.DataFrame({"a": close * (1 + width * noise[0]), "b": close * (1 - width * noise[1])})
    with pytest.raises(ReadError, match="No columns were found"):
        read_prices(io.StringIO(frame.assign(close=close).to_csv()))


def test_no_header():
    frame = TRUE.copy()
    frame.insert(0, "open", (TRUE["high"] + TRUE["low"]) / 2)
    check(frame.to_csv(header=False), column="column_5")


def test_missing_ranges_keep_their_rows_and_wrong_quotes_stay():
    frame = TRUE.copy()
    frame.iloc[5, :2], frame.iloc[9, 1], frame.iloc[20:60, :2] = np.nan, 9.9, 50
    expected = frame.copy()
    frame.iloc[7, :2], expected.iloc[7, :2] = 0, np.nan
    check(frame.to_csv(), expected)


@pytest.mark.parametrize(
    ("frame", "column", "message"),
    [
        (TRUE[["close"]], None, "No columns were found with the high and low of 'close'"),
        (TRUE.assign(**{"VIX close": OTHER["close"]}), "VIX close", "No columns were found"),
        (
            TRUE[["high", "low"]].assign(VIX=OTHER["close"]),
            "VIX",
            "are not the high and low of 'VIX'",
        ),
        (TRUE.assign(ret=TRUE["close"].pct_change()), "ret", "holds returns"),
        (TRUE.assign(high=np.nan), None, "No columns were found"),
        (TRUE.set_axis(["low", "high", "close"], axis=1), None, "mostly the smaller"),
        (TRUE.assign(high=0, low=0), None, "have no values"),
        (pd.concat([TRUE, TRUE.iloc[[3]] * [1.01, 1, 1]]), None, "give different values"),
    ],
)
def test_refusals(frame, column, message):
    with pytest.raises(ReadError, match=message):
        read_prices(io.StringIO(frame.to_csv()), column)


def test_examples():
    closes = example_prices("nasdaq")["close"]
    np.testing.assert_array_equal(100 * np.diff(np.log(closes)), example_returns("nasdaq"))
    with pytest.raises(ValueError, match="sp500"):
        example_prices("wti")


@pytest.mark.parametrize(
    "name",
    ["ariva_de_dax", "investing_en_spx", "nasdaq_dollar", "stooq_en_spx", "yahoo_classic_n225",
     "yfinance_multiheader_gspc"],
)  # fmt: skip
def test_downloads(shared_data, name):
    path = shared_data / f"{name}.csv"
    prices = read_prices(path)
    np.testing.assert_array_equal(100 * np.diff(np.log(prices["close"])), read_returns(path))
    assert prices["close"].between(prices["low"], prices["high"]).mean() > 0.99


def test_a_single_zero_is_reported_with_its_date_and_a_pair_of_zeros_is_missing():
    frame = TRUE.copy()
    frame.loc["2021-03-01", "low"] = frame.loc["2021-06-01", ["high", "low"]] = 0
    with pytest.warns(ReliabilityWarning, match="on 1 of the days, the last time on 2021-03-01"):
        check(frame.iloc[::-1].to_csv(), frame.replace(0, np.nan))
