"""Returns and forecasts are aligned on the right days, or are refused."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hgmfam import (
    ReliabilityWarning,
    RiskForecasts,
    RiskModel,
    backtest,
    compare_forecasts,
    rolling_risk,
)
from hgmfam.inputs.history.position import Position

DAYS = pd.bdate_range("2020", periods=700)
ASSETS = pd.DataFrame(np.random.default_rng(0).standard_normal((700, 2)), DAYS, ["a", "b"])
RETURNS = ASSETS["a"]


def true_forecasts(returns=RETURNS, horizon=1, side="long", weights=None, levels=(0.01, 0.025)):
    position = Position.checked(returns, side, weights)
    realized = position.returns(returns)[::-1].rolling(horizon).sum()[::-1].iloc[100:]
    scale = horizon**0.5 * (1 if weights is None else np.linalg.norm(weights))
    var = pd.DataFrame({p: scale * stats.norm.isf(p) for p in levels}, realized.index)
    es = pd.DataFrame({p: scale * stats.norm.pdf(stats.norm.isf(p)) / p for p in levels}, var.index)
    pit = pd.Series(stats.norm.cdf(realized / scale), var.index)
    return RiskForecasts(var, es, pit, 0 * pit, 0 * pit + scale, realized, horizon, position)


@pytest.fixture(scope="module")
def rolled(sp500):
    returns = sp500[-500:]
    options = {"window": 300, "refit_every": 200, "distribution": "normal"}
    return returns, {p: rolling_risk(returns, p=p, **options) for p in (0.01, 0.025)}


@pytest.mark.parametrize("p", [0.01, 0.025])
def test_risk_forecasts_whole_or_in_parts(p):
    made = true_forecasts()
    whole = backtest(RETURNS, made, p=p)
    plain = [part.to_numpy() for part in (RETURNS[100:], made.var[p], made.es[p], made.pit)]
    assert "Berkowitz tail" in whole.tests.index
    for other in (
        backtest(RETURNS, made.var, p=p, es=made.es, pit=made.pit),
        backtest(RETURNS, made.var[p], p=p, es=made.es[p], pit=made.pit),
        backtest(plain[0], plain[1], p=p, es=plain[2], pit=plain[3]),
        backtest(RETURNS.to_numpy(), true_forecasts(RETURNS.to_numpy()), p=p),
    ):
        assert other.tests.equals(whole.tests)


def test_a_short_portfolio_over_five_days():
    made = true_forecasts(ASSETS, 5, "short", [0.7, -0.3])
    sums = -(ASSETS @ [0.7, -0.3])[100:].to_numpy().reshape(-1, 5).sum(axis=1)
    for returns in (ASSETS, made.realized):
        result = backtest(returns, made, p=0.025)
        assert_allclose(result.data["returns"], sums)
        assert result.data.index.equals(DAYS[100::5])
        assert result.horizon == 5
    assert "5-day" in result.summary().title


def test_plain_forecasts_of_several_days_do_not_overlap():
    returns, var = RETURNS.copy(), pd.Series(7.4, DAYS)
    returns.iloc[13] = np.nan
    every_day = backtest(returns, var, horizon=10)
    sums = returns.dropna()[:690].to_numpy().reshape(-1, 10).sum(axis=1)
    assert_allclose(every_day.data["returns"], sums)
    assert (every_day.nobs, every_day.n_missing) == (69, 1)
    assert backtest(RETURNS, var[::10], horizon=10).nobs == 70
    assert backtest(RETURNS, var[::7], horizon=10).data.index.equals(DAYS[:-9:14])
    with pytest.raises(ValueError, match="10 periods of 100 days"):
        backtest(RETURNS, 4 * var, horizon=100)


def test_an_array_is_aligned_with_its_rolling_forecasts_by_position(rolled):
    values = rolled[0].to_numpy().copy()
    values[[5, 400]] = np.nan
    risk = rolling_risk(values, window=300, refit_every=200, distribution="normal")
    result = backtest(values, risk)
    assert_allclose(result.data["returns"], np.delete(values, [5, 400])[300:])
    assert backtest(list(values), risk["var"], es=risk["es"]).tests.equals(result.tests)
    with pytest.raises(ValueError, match="same array"):
        backtest(np.r_[0.0, values], risk)


def test_the_parts_of_rolling_forecasts_must_belong_together(rolled):
    returns, risk = rolled
    other_es = risk[0.01]["es"].copy()
    other_es.attrs["distribution"] = "t"
    for var, options, message in [
        (risk[0.01]["var"], {"es": risk[0.025]["es"]}, "share one p"),
        (risk[0.01], {"es": risk[0.025]["es"]}, "share one p"),
        (risk[0.01]["var"].to_numpy(), {"es": risk[0.025]["es"]}, "es were made for p = 0.025"),
        (risk[0.025], {}, "Pass p=0.025"),
        (risk[0.01], {"horizon": 10}, "made for horizon = 1"),
        (risk[0.01], {"es": other_es}, "share one distribution"),
        (risk[0.01], {"es": 100 * risk[0.01]["es"]}, "same units"),
        (risk[0.01], {"es": -risk[0.01]["es"]}, "pass -es"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(returns, var, **options)
    for factor in (0.01, 100):
        with pytest.raises(ValueError, match="same units"):
            backtest(factor * returns, risk[0.01])


def test_risk_forecasts_need_their_own_returns():
    made, short, ten = true_forecasts(), true_forecasts(side="short"), true_forecasts(horizon=10)
    for returns, var, options, message in [
        (RETURNS, made, {"p": 0.05}, "made for p = 0.01 and 0.025"),
        (RETURNS, made.var[0.01], {"es": made.es[0.025]}, "ES at the VaR's level"),
        (RETURNS, made.var[0.01], {"es": ten.es[0.01]}, "share one horizon"),
        (RETURNS, made.var[0.01], {"pit": short.pit}, "share one position"),
        (RETURNS, short.var[0.01], {}, "short position"),
        (RETURNS, ten, {"horizon": 5}, "made for horizon = 10"),
        (ten.realized, ten.var[0.01], {}, "must be daily"),
        (ASSETS["b"], made, {}, "made from"),
        (2 * RETURNS, made, {}, "made from"),
        (-RETURNS, made, {}, "made from"),
        (RETURNS[::-1], ten, {}, "ascending"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(returns, var, **options)


def test_transforms_must_be_those_of_the_forecasts():
    var, pit = np.full(700, 1.96), stats.norm.cdf(RETURNS)
    for wrong, message in [(100 * pit, r"\[0, 1\]"), (1 - pit, "sign"), (np.roll(pit, 1), "dates")]:
        with pytest.raises(ValueError, match=message):
            backtest(RETURNS, var, p=0.025, pit=wrong)
    with pytest.warns(ReliabilityWarning, match="one model"):
        backtest(RETURNS, var, p=0.1, pit=pit)
    partial = backtest(RETURNS, pd.Series(var, DAYS), p=0.025, pit=pd.Series(pit, DAYS)[300:])
    assert partial.nobs == 700


def test_doubts_about_timing(rolled):
    returns, risk = rolled
    with pytest.warns(ReliabilityWarning, match=r"shift\(1\)"):
        backtest(returns, risk[0.01].shift(-1))
    with pytest.warns(ReliabilityWarning, match="overlapping sums"):
        backtest(RETURNS.rolling(10).sum(), np.full(700, 7.4))
    with pytest.warns(ReliabilityWarning, match="weekly"):
        backtest(RETURNS.resample("W-FRI").sum(), pd.Series(2.33, DAYS))


def test_forecasts_that_cannot_be_compared(rolled):
    made = true_forecasts()
    for other, message in [
        (true_forecasts(levels=(0.05,)), r"forecasts\['other'\].*made for p = 0.05"),
        (true_forecasts(horizon=10), "share one horizon"),
        (true_forecasts(side="short"), "share one position"),
        (true_forecasts(ASSETS["b"]), "made from"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare_forecasts(RETURNS, {"made": made, "other": other})
    with pytest.raises(ValueError, match="share one horizon"):
        compare_forecasts(RETURNS, {"ten": true_forecasts(horizon=10), "one": rolled[1][0.025]})


def test_a_plain_frame_is_scored_on_the_position_and_horizon_of_the_others():
    made = true_forecasts(ASSETS, 5, "short", [0.5, 0.5])
    columns = {"var": made.var[0.025].to_numpy(), "es": made.es[0.025].to_numpy()}
    result = compare_forecasts(ASSETS, {"made": made, "plain": pd.DataFrame(columns, DAYS[100:])})
    assert (result.horizon, result.nobs) == (5, 596)
    assert_allclose(result.losses["plain"], result.losses["made"])
    assert (result.table["exceptions"] == backtest(ASSETS, made, p=0.025).exceptions).all()


def test_columns_that_were_changed_or_joined_are_taken_with_a_warning_at_most(sp500):
    returns, options = sp500[-1500:], {"refit_every": 250, "distribution": "skewt"}
    narrow, wide = (rolling_risk(returns, p=p, **options) for p in (0.01, 0.025))
    rows = backtest(returns, narrow["var"], es=1.15 * narrow["var"]).tests.index
    assert list(rows[[4, 5, 7]]) == ["Expected shortfall", "Traffic light", "Quantile loss"]
    with pytest.warns(ReliabilityWarning, match="column es"):
        backtest(returns, narrow["es"])
    with pytest.warns(ReliabilityWarning, match="both are for p = 0.01"):
        backtest(returns, narrow.assign(es=wide["es"]))


@pytest.fixture(scope="module")
def modelled(sp500):
    returns = sp500[-1200:]
    return returns, RiskModel(returns, volatility="garch", distribution="t").rolling(
        refit_every=350
    )


def bare(series):
    return pd.Series(series.to_numpy(), series.index)


def test_the_square_root_of_time_rule(modelled, rolled):
    returns, made = modelled
    expected = backtest(returns, bare(made.var[0.01]) * 10**0.5, horizon=10).tests
    for var in (made.var, made.var[0.01], made.var[0.01].rename("VaR"), made.var[0.01].round(9)):
        pd.testing.assert_frame_equal(backtest(returns, var * 10**0.5, horizon=10).tests, expected)
    assert backtest(rolled[0], rolled[1][0.01] * 10**0.5, horizon=10).nobs == 20
    with pytest.raises(ValueError, match=r"values of pit were made for horizon = 1.*leave out pit"):
        backtest(returns, made.var * 10**0.5, pit=made.pit, horizon=10)


def test_a_renamed_column_keeps_its_level(modelled):
    returns, made = modelled
    wide = made.var[0.025]
    for var in (wide.rename("VaR"), wide.rename(0.01)[-100:], wide.to_frame("var")):
        with pytest.raises(ValueError, match=r"Pass p=0\.025"):
            backtest(returns, var)
        assert backtest(returns, var, p=0.025).p == 0.025
    for var in (1.1 * wide.rename("VaR"), wide.rename("VaR").round(2), wide - 0.01):
        with pytest.warns(ReliabilityWarning, match=r"0\.025, and are tested at p = 0\.01"):
            backtest(returns, var)
        var.attrs.clear()
        assert backtest(returns, var).p == 0.01


def test_changed_values_are_not_bound_by_their_record(modelled):
    returns, made = modelled
    assert "McNeil-Frey" in backtest(returns, made.var[0.01], es=1.3 * made.var[0.01]).tests.index
    ten, short = true_forecasts(horizon=10).var[0.01], true_forecasts(side="short").var[0.01]
    assert backtest(RETURNS / 100, ten / 100).horizon == 10
    assert backtest(RETURNS, ten / 10**0.5, horizon=1).horizon == 1
    with pytest.warns(ReliabilityWarning, match="another horizon"):
        backtest(RETURNS, ten / 10**0.5)
    with pytest.warns(ReliabilityWarning, match="for a short position"):
        backtest(-RETURNS, 1.1 * short)


def test_the_record_survives_json_and_pandas_can_compare_it(modelled):
    returns, made = modelled
    var = made.var[0.025].rename("VaR")
    var = pd.concat([var[:300], var[300:]])
    var.attrs = json.loads(json.dumps(var.attrs))
    with pytest.raises(ValueError, match=r"Pass p=0\.025"):
        backtest(returns, var)


def test_a_comparison_is_at_the_level_that_the_forecasts_share(rolled):
    returns, risk = rolled
    both = RiskModel(returns, volatility="ewma", distribution="normal").rolling(start=300)
    for other in (1.2 * risk[0.01], both):
        assert compare_forecasts(returns, {"a": risk[0.01], "b": other}).p == 0.01
    assert compare_forecasts(returns, {"a": both, "b": both}).p == 0.025
    with pytest.raises(ValueError, match=r"made for p = 0\.01"):
        compare_forecasts(returns, {"a": risk[0.01], "b": both}, p=0.025)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_cash_fund_has_a_negative_var(horizon):
    rate = pd.Series(0.02 + 0.005 * np.sin(np.arange(700) / 100), DAYS)
    returns = rate + 0.002 * RETURNS
    mean, sums = (x[::-1].rolling(horizon).sum()[::-1].dropna() for x in (rate, returns))
    var, es = (0.002 * horizon**0.5 * z - mean for z in (1.96, 2.338))
    result = backtest(returns, var, es=es, p=0.025, horizon=horizon)
    assert result.exceptions == (-sums > var)[::horizon].sum() > 0
    ones = np.full(700, horizon**0.5)
    centred = backtest(RETURNS, 1.96 * ones, es=2.338 * ones, p=0.025, horizon=horizon).tests
    rows = ["Kupiec", "Duration", "Expected shortfall", "McNeil-Frey", "Nolde-Ziegel"]
    assert_allclose(result.tests["pvalue"][rows], centred["pvalue"][rows], rtol=1e-6)
    with pytest.warns(ReliabilityWarning, match="pass -var"):
        backtest(0.02 + 0.002 * RETURNS, -var / horizon, p=0.025)


def test_rows_without_a_partner_are_counted():
    var = pd.Series(2.33, DAYS[100:]).drop(DAYS[[200, 699]])
    notes = " ".join(backtest(RETURNS.drop(DAYS[300:303]), var).summary().notes)
    assert "no return on their date: 3." in notes and "have no forecast: 2." in notes


@pytest.mark.parametrize(
    ("frequency", "period"), [("W-FRI", "week"), ("MS", "month"), ("5min", "period")]
)
def test_the_results_name_the_period_of_the_returns(frequency, period):
    returns = RETURNS[:300].set_axis(pd.date_range("1990", periods=300, freq=frequency))
    var = pd.Series(1.96, returns.index)
    for result in (
        backtest(returns, var, p=0.025),
        backtest(returns, 2 * var[::4], p=0.025, horizon=4),
        compare_forecasts(returns, {"a": 2 * var, "b": 2.5 * var[9:]}, loss="quantile", horizon=4),
    ):
        text = f"{result!r} {result.summary()}"
        assert result.to_dict()["period"] == period and period in text
        assert "day" not in text.lower()
        assert (f"4-{period}" in text) == (result.horizon == 4)


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("weights", [None, [2.0], [0.7, -0.3]])
def test_a_position_is_tested_alike_on_its_own_gains_and_on_its_assets(weights, horizon):
    assets = (RETURNS if weights is None else ASSETS.iloc[:, : len(weights)])[:300].copy()
    assets.iloc[150] = np.nan
    options = {"volatility": "ewma", "distribution": "normal", "weights": weights}
    model = RiskModel(assets, position="short", **options)
    made = model.rolling(0.1, horizon, start=100, refit_every=200, simulations=500)
    losses = (assets if weights is None else assets @ weights).dropna()[100:]
    sums = losses[::-1].rolling(horizon).sum()[::-1].dropna()
    own = pd.Series(made.var[0.1].to_numpy(), made.var.index)
    for returns in (assets, model.returns, model.returns.to_numpy()[100:]):
        assert_allclose(backtest(returns, made, p=0.1).data["returns"], -sums[::horizon])
    for returns in (assets, model.returns):
        table = compare_forecasts(returns, {"made": made, "own": own}, p=0.1, loss="quantile").table
        assert (table["exceptions"] == (sums > own[sums.index])[::horizon].sum()).all()
