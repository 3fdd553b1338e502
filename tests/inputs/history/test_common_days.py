import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning, RiskModel, load, read_panel

pytestmark = pytest.mark.filterwarnings("ignore::hgmfam.HGMWarning")
WEIGHTS = np.array([0.5, 0.5])


@pytest.fixture
def prices():
    steps = np.random.default_rng(0).standard_normal((400, 2)) @ [[1, 0.8], [0, 0.6]]
    days = pd.bdate_range("2022", periods=400)
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0) / 100), days, ["A", "B"])


def without(prices, rows):
    prices = prices.copy()
    prices.iloc[list(rows), 1] = np.nan
    return prices


def differences(prices):
    return 100 * np.log(prices).diff()[1:]


def check(returns, expected, codes, weights=WEIGHTS):
    model = RiskModel(returns, weights=weights)
    assert model.returns.index.tolist() == expected.index.tolist()
    assert np.allclose(model.returns, expected @ weights)
    assert [(finding.code, len(finding.labels)) for finding in model.findings] == codes


@pytest.mark.parametrize(
    ("missing", "codes"),
    [
        ([0, 1, 2, 50, 398], [("holidays_merged", 2)]),
        (range(50, 57), [("holidays_merged", 1)]),
        (range(394, 397), [("gap_in_holding", 4)]),
    ],
)
def test_a_holiday_gives_the_return_between_the_common_prices(missing, codes, prices):
    prices = without(prices, missing)
    check(read_panel(prices), differences(prices.dropna()), codes)


def test_a_holding_that_is_missing_for_weeks_is_ignored_on_those_days(prices):
    prices = without(prices, range(386, 398))
    check(read_panel(prices), differences(prices).fillna(0), [("gap_in_holding", 13)])


def test_a_gap_is_left_out_if_it_is_long_or_not_in_daily_data(prices):
    weekly = prices.set_axis(pd.date_range("2010", periods=400, freq="W"))
    for given, days in ((prices, 30), (weekly, 3)):
        given = without(given, range(300, 300 + days))
        check(read_panel(given), differences(given).dropna(), [("gap_in_holding", days + 1)])


def test_a_gap_beside_cash_is_not_read_as_calm(prices):
    returns = read_panel(without(prices, range(386, 398)))
    returns["A"] = 0.01
    assert len(RiskModel(returns, weights=WEIGHTS).returns) == 399 - 13


def test_weekends_and_a_weekly_price_lose_nothing(prices):
    daily = prices.set_axis(pd.date_range("2022-01-03", periods=400))
    long = pd.concat([prices, prices[::-1]]).set_axis(pd.bdate_range("2022", periods=800))
    for given, last_weekday in ((daily, 4), (long, 0)):
        given = without(given, np.flatnonzero(given.index.day_of_week > last_weekday))
        model = RiskModel(read_panel(given), weights=WEIGHTS)
        assert np.allclose(model.returns[1:], differences(given.dropna())[1:] @ WEIGHTS)
        assert "gap_in_holding" not in {finding.code for finding in model.findings}


def test_other_frames_lose_only_their_incomplete_rows(prices):
    prices = without(prices, [50, *range(386, 398)])
    returns = differences(prices)
    with pytest.warns(ReliabilityWarning, match="only some of the assets"):
        check(returns, returns.dropna(), [("rows_partly_missing", 15)])


def test_the_remedy_for_returns_that_span_their_gaps(prices):
    prices = without(prices, [50, 51])
    own = prices.apply(lambda column: differences(column.dropna()))
    check(read_panel(own), differences(prices.dropna()), [("holidays_merged", 1)])


def test_a_zero_weight_changes_nothing(prices):
    returns = read_panel(without(prices, [50, *range(386, 398)]))
    check(returns, differences(prices), [], np.array([1, 0]))


def test_appending_through_a_gap_equals_the_whole_history(prices, tmp_path):
    returns = read_panel(without(prices, [50, *range(386, 398)]))
    RiskModel(returns[:390], weights=WEIGHTS, volatility="ewma").fit().save(tmp_path / "fit.json")
    result = load(tmp_path / "fit.json").append(returns[390:])
    whole = RiskModel(returns, weights=WEIGHTS, volatility="ewma")
    assert result.model.returns.equals(whole.returns)
    assert result.model.findings == whole.findings


def test_twelve_missing_days_of_a_stock(shared_data):
    files = {name: shared_data / "ranges" / f"stock_{name}.csv" for name in ("ko", "msft")}
    closes = {name: pd.read_csv(file, index_col=0)["close"] for name, file in files.items()}
    closes = pd.DataFrame(closes)[-1200:]
    gappy, complete = (
        RiskModel(read_panel(given), weights=WEIGHTS).fit().value_at_risk()
        for given in (without(closes, range(-14, -2)), closes)
    )
    assert gappy == pytest.approx(complete, rel=0.05)
