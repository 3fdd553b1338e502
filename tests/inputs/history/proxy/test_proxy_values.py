import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hgmfam import ReliabilityWarning, RiskModel, example_prices, example_returns, range_variance
from hgmfam.findings import collected
from hgmfam.inputs.history.proxy.checks import proxy_findings
from hgmfam.inputs.history.proxy.ranges import ranges_of
from hgmfam.inputs.history.proxy.scaling import scaled_proxy

PRICES = example_prices("sp500").loc["2006":"2012"]
RETURNS, PROXY = 100 * np.log(PRICES["close"]).diff().iloc[1:], range_variance(PRICES)


def var(proxy, returns=RETURNS):
    return RiskModel(returns, variance_proxy=proxy).fit().value_at_risk()


def test_the_scaling_is_the_ratio_of_two_exponential_averages():
    returns, proxy = RETURNS["2009":], PROXY["2009":]
    ratio = (returns**2).ewm(alpha=0.01).mean() / proxy.ewm(alpha=0.01).mean()
    found = scaled_proxy(returns.to_numpy()[:300], proxy.to_numpy()[:300])
    assert_allclose(found[21:], (proxy * ratio)[21:300], rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_the_scaling_of_dirty_values_uses_neither_later_rows_nor_the_units(seed):
    generator, returns = np.random.default_rng(seed), RETURNS.to_numpy()[:200]
    faults = generator.choice([1, np.nan, 0, 1e4], 200, p=[0.8, 0.1, 0.05, 0.05])
    proxy = PROXY.to_numpy()[:200] * faults
    proxy[100:110] = 1.0
    whole = scaled_proxy(returns, proxy)
    assert np.isfinite(whole).all()
    for size in range(1, 200):
        assert_array_equal(scaled_proxy(returns[:size], proxy[:size]), whole[:size])
    assert_allclose(scaled_proxy(100 * returns, 1e-7 * proxy), 1e4 * whole, rtol=1e-12)


@pytest.mark.parametrize("row", [3, 900, -30, -1])
@pytest.mark.parametrize(("column", "factor"), [("low", 0.5), ("high", 1.5)])
def test_a_wrong_high_or_low_is_reported_and_does_not_drive_the_forecast(row, column, factor):
    prices, day = PRICES.copy(), PRICES.index[row]
    prices.loc[day, column] *= factor
    with pytest.warns(ReliabilityWarning, match=f"on {day.date()} .* left out"):
        found = RiskModel.from_prices(prices).fit().value_at_risk()
    assert found == pytest.approx(var(PROXY), rel=0.1 if row == -1 else 0.01)


def test_a_high_that_is_no_outlier_but_raises_the_forecast_is_reported():
    prices = PRICES.copy()
    prices.loc["2012-12-27", "high"] *= 1.013
    with pytest.warns(ReliabilityWarning, match="on 2012-12-27 is over .* raises the forecast"):
        found = RiskModel.from_prices(prices).fit().value_at_risk()
    assert found > 1.05 * var(PROXY)


def test_a_range_in_money_is_taken_for_a_volatility_although_the_price_grows():
    prices = PRICES.mul(np.geomspace(1, 30, len(PRICES)), axis=0)
    with pytest.warns(ReliabilityWarning, match="like a volatility.*from_prices"):
        RiskModel(RETURNS, variance_proxy=prices["high"] - prices["low"])


def test_a_proxy_from_another_time_zone_is_refused_with_a_remedy_that_works():
    returns, proxy = RETURNS.tz_localize("America/New_York"), PROXY.tz_localize("America/Chicago")
    with pytest.raises(ValueError, match=r"tz_localize\(None\)"):
        RiskModel(returns[1:], variance_proxy=proxy)
    assert var(proxy.tz_localize(None), returns[1:].tz_localize(None)) == var(PROXY, RETURNS[1:])


def test_the_range_of_a_crash_is_kept():
    prices = PRICES.copy()
    prices.iloc[-1] = prices["close"].iloc[-2] * np.array([1.0, 0.9, 0.92])
    history = RiskModel.from_prices(prices).inputs.history
    assert history.scaled_proxy[-1] / history.variance_proxy[-1] == pytest.approx(
        (history.returns**2).ewm(alpha=0.01).mean().iloc[-1]
        / pd.Series(history.variance_proxy).ewm(alpha=0.01).mean().iloc[-1],
        rel=0.01,
    )


@pytest.mark.parametrize("filler", [np.nan, 0.0, 1.0])
def test_years_without_a_proxy_fall_back_on_the_returns(filler):
    proxy = PROXY.copy()
    proxy["2007":"2008"] = filler
    result = RiskModel(RETURNS, variance_proxy=proxy).fit()
    plain = RiskModel(RETURNS).fit().conditional_volatility
    ratios = (result.conditional_volatility / plain)["2007-06":"2008"]
    assert ratios.between(0.75, 1.25).all()
    assert result.value_at_risk() == pytest.approx(var(PROXY), rel=0.03)


def test_the_proxy_is_aligned_on_the_dates_or_else_by_position():
    expected = var(PROXY)
    assert var(range_variance(example_prices("sp500"))[::-1]) == pytest.approx(expected)
    assert var(PROXY.asfreq("D").to_frame()) == expected
    assert var(PROXY.tolist()) == var(PROXY, RETURNS.to_numpy()) == expected
    gaps = RETURNS.mask(RETURNS.index.day_of_year == 40)
    assert var(PROXY.to_numpy(), gaps) == var(PROXY, gaps.dropna())


@pytest.mark.parametrize(
    ("proxy", "message"),
    [
        (PROXY.shift(-1).fillna(1.0), "dated a day early"),
        (pd.concat([PROXY.shift(-1)[:"2007"], PROXY["2008":]]), "From 2006.* a day early"),
        (PROXY.shift(), "dated a day late"),
        (PROXY**0.5, "like a volatility"),
        (PROXY * np.where(PROXY.index.year > 2010, 1e-4, 1), "near 201[01]-(12|01).*units"),
        (PROXY * np.where(PROXY.index.year > 2010, 6, 1), "near 201[01]-(12|01).*source"),
        (PRICES["close"], "like a price"),
        (PRICES["high"], "like a price"),
        (example_prices("nasdaq")["close"], "like a price"),
        (np.random.default_rng(0).gamma(3, size=PROXY.size), "no relation"),
        (PROXY[:-3], "latest rows, from 2012-12-27"),
        (PROXY["2011":], "start the sample where the proxy starts"),
        (PROXY * np.nan, "on 1760 of the 1760 rows"),
    ],
)
def test_a_faulty_proxy_gets_a_warning_that_names_the_cause(proxy, message):
    with pytest.warns(ReliabilityWarning, match=message) as caught:
        model = RiskModel(RETURNS, variance_proxy=proxy)
    assert [str(warning.message) in model.notes for warning in caught] == [True]
    assert np.isfinite(model.fit().value_at_risk())


@pytest.mark.parametrize(
    ("proxy", "message"),
    [
        (np.log(PROXY), "negative on 2012-12-"),
        (PROXY.mask(PROXY.index == "2010-05-06", np.inf), "infinite on 2010-05-06"),
        (PROXY.to_numpy()[1:], "a value for each of the 1760 returns"),
        (PROXY[1:].tz_localize("UTC"), "none of the dates"),
        (pd.concat([PROXY, PROXY[-1:]]), "more than one value for 2012-12-31"),
        (PRICES, "use RiskModel.from_prices"),
    ],
)
def test_an_unusable_proxy_is_refused(proxy, message):
    with pytest.raises(ValueError, match=message):
        RiskModel(RETURNS, variance_proxy=proxy)


def test_a_daily_proxy_of_weekly_returns_is_refused_with_a_remedy_that_works():
    weekly = RETURNS.resample("W-FRI").sum()
    for proxy in (PROXY, PROXY[::-1]):
        with pytest.raises(ValueError, match="higher frequency"):
            RiskModel(weekly, variance_proxy=proxy)
    assert var(PROXY.resample("W-FRI").sum(), weekly) > 0


def test_real_proxies_pass_and_their_real_faults_are_found(shared_data):
    def read(name):
        return pd.read_csv(shared_data / "proxies" / name, index_col=0, parse_dates=True)

    vix, realized = read("vix.csv")["vix"], read("rv_dax.csv")
    RiskModel(realized["ret"], variance_proxy=realized["rv5"])
    RiskModel(RETURNS, variance_proxy=vix**2)
    with pytest.warns(ReliabilityWarning, match="pass its square"):
        RiskModel(RETURNS, variance_proxy=vix)
    with pytest.warns(ReliabilityWarning, match="a day early"):
        RiskModel(RETURNS, variance_proxy=vix.shift(-1) ** 2)
    peso = read("leaking_range_usdmxn.csv")
    with pytest.warns(ReliabilityWarning) as caught:
        RiskModel.from_prices(peso)
    assert any("a day early" in str(warning.message) for warning in caught)


def test_real_ranges_after_a_year_of_nearly_equal_highs_and_lows_are_reported_with_the_date():
    prices = PRICES["2011":].copy()
    close = prices.loc["2011", "close"]
    prices.loc["2011", "high"], prices.loc["2011", "low"] = 1.0001 * close, 0.9999 * close
    with pytest.warns(ReliabilityWarning, match="near 201[12]-(12|01).*earlier part as missing"):
        RiskModel.from_prices(prices)
    RiskModel(RETURNS["2011-02":], variance_proxy=range_variance(prices)["2012":])


def warning_codes(returns, proxy):
    found = proxy_findings(returns, np.asarray(proxy, float))
    return [finding.code for finding in found if finding.severity == "warning"]


@pytest.mark.parametrize("days", [21, 63])
def test_a_moving_variance_changes_its_units_only_if_they_are_changed(days):
    returns = RETURNS[days:] * np.where(RETURNS.index[days:] == "2010-03-01", 25, 1)
    proxy = (returns**2).rolling(days, min_periods=1).mean()
    assert "proxy_units_change" not in warning_codes(returns, proxy)
    assert "proxy_units_change" in warning_codes(
        returns, proxy.mask(proxy.index.year > 2010, 252 * proxy)
    )


def test_real_proxies_and_small_files_that_once_gave_false_alarms(shared_data):
    def read(name):
        return pd.read_csv(shared_data / f"{name}.csv", index_col=0, parse_dates=True)

    realized = read("proxies/rv_sp500")["2011-07-29":"2021-07-20"]
    assert warning_codes(realized["ret"], realized["rv5"]) == []
    returns = example_returns("sp500")["2013":"2014"]
    assert warning_codes(returns, read("proxies/vix")["vix"].reindex(returns.index) ** 2) == []
    for name, expected in (("false_day_early", []), ("split_blamed_on_proxy", ["possible_split"])):
        with collected(silent=True):
            ranges = ranges_of(read(f"faults/{name}"))
        assert [finding.code for finding in ranges.findings] == expected
        assert warning_codes(ranges.returns, ranges.variance) == []
