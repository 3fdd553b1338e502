import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning, RiskModel
from hgmfam.reading.common_days import gap_findings, on_common_days

WEIGHTS = np.array([0.5, 0.5])


@pytest.fixture
def log_prices():
    steps = np.random.default_rng(0).standard_normal((400, 2)) @ [[1, 0.8], [0, 0.6]]
    return pd.DataFrame(steps.cumsum(axis=0), pd.bdate_range("2022", periods=400), ["A", "B"])


def own_returns(log_prices, missing=()):
    """Each asset's returns between its own prices, when B lacks the rows that are `missing`."""
    prices = log_prices.copy()
    prices.iloc[list(missing), 1] = np.nan
    return prices.apply(lambda column: column.dropna().diff())[1:]


def codes(returns):
    return [(finding.code, len(finding.labels)) for finding in gap_findings(returns, WEIGHTS)]


def test_a_holiday_gives_the_return_between_the_common_prices(log_prices):
    returns = own_returns(log_prices, [1, 50, 398])
    expected = log_prices.drop(log_prices.index[[1, 50, 398]]).diff().dropna()
    pd.testing.assert_frame_equal(on_common_days(returns).dropna(), expected, check_freq=False)
    assert codes(returns) == [("holidays_merged", 3)]


@pytest.mark.parametrize(
    ("missing", "code"),
    [
        (range(50, 53), "holidays_left_out"),
        (range(394, 397), "gap_in_holding"),
        (range(300, 330), "gap_in_holding"),
        (range(20, 32), "gap_in_holding"),
    ],
)
def test_what_remains_around_a_longer_gap_is_one_days_returns(missing, code, log_prices):
    returns = own_returns(log_prices, missing)
    kept = on_common_days(returns, WEIGHTS).dropna()
    assert len(kept) == 399 - len(missing) - 1
    assert np.allclose(kept, log_prices.diff().loc[kept.index])
    assert codes(returns) == [(code, len(missing) + 1)]


def test_weekends_and_a_weekly_price_lose_nothing(log_prices):
    daily = log_prices.set_axis(pd.date_range("2022-01-03", periods=400))
    for prices, missing in (
        (daily, daily.index.day_of_week > 4),
        (log_prices, log_prices.index.day_of_week > 0),
    ):
        returns = own_returns(prices, np.flatnonzero(missing))[:"2023-01-30"]
        expected = prices[~missing].diff()["2022-01-11":"2023-01-30"]
        assert np.allclose(on_common_days(returns).dropna()["2022-01-11":], expected)


def test_missing_weeks_are_estimated_from_the_past_and_the_other_holdings(log_prices):
    returns, options = own_returns(log_prices, range(386, 398)), {"volatility": "ewma"}
    with pytest.warns(ReliabilityWarning, match="estimated") as caught:
        var = RiskModel(returns, weights=WEIGHTS, **options).fit().value_at_risk()
    assert [each.message.finding.code for each in caught] == ["gap_in_holding"]
    complete = RiskModel(own_returns(log_prices), weights=WEIGHTS, **options).fit()
    assert var == pytest.approx(complete.value_at_risk(), rel=0.1)
    changed = returns.copy()
    changed.iloc[392:] *= 3
    assert on_common_days(changed, WEIGHTS)[:392].equals(on_common_days(returns, WEIGHTS)[:392])
    assert on_common_days(returns.assign(A=0.01), WEIGHTS).iloc[385:398].isna().all(axis=None)


def test_a_zero_weight_changes_nothing(log_prices):
    returns = own_returns(log_prices, [50, *range(386, 398)])
    model = RiskModel(returns, weights=[1, 0])
    assert model.returns.tolist() == returns["A"].tolist() and not model.findings
