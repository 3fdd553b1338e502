import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ZeroMean
from scipy import integrate, stats

from hgmfam import (
    ComponentGARCH,
    ConvergenceWarning,
    GenHGMDistribution,
    PriceLevelWarning,
    ReliabilityWarning,
    RiskModel,
    RiskResults,
    garch_diagnostics,
    load,
)
from hgmfam.risk.estimation import quasi_newton
from hgmfam.risk.estimation.fitting import Estimate
from hgmfam.risk.estimation.priors import daily_priors

TRUE = [0.08, 0.4, 0.15, 0.85, 0.98, 0.8, 0.9, 6.0, -0.1]


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-1000:]


@pytest.fixture(scope="module")
def fit(returns):
    return RiskModel(returns).fit()


def simulated(size, seed):
    model = ZeroMean(None, volatility=ComponentGARCH(), distribution=GenHGMDistribution(seed))
    return model.simulate(TRUE, size)


@pytest.mark.parametrize(
    ("volatility", "distribution", "options"),
    [
        ("garch", "normal", {}),
        ("gjr", "skewt", {"o": 1}),
        ("egarch", "t", {"vol": "EGARCH", "o": 1}),
        ("constant", "t", {"vol": "constant"}),
    ],
)
def test_the_rivals_are_archs_own_models(volatility, distribution, options, returns):
    ours = RiskModel(returns, volatility=volatility, distribution=distribution).fit()
    theirs = arch_model(returns, dist=distribution, **options).fit(disp="off", tol=1e-10)
    assert ours.prior is None
    assert (ours.llf, ours.aic) == pytest.approx((theirs.loglikelihood, theirs.aic), abs=1e-3)
    pd.testing.assert_series_equal(ours.params, theirs.params, atol=5e-3)
    if volatility != "gjr":  # whose alpha is on its bound, which arch's errors ignore
        # EGARCH's likelihood has kinks in the mean, which distort arch's error for it.
        compared = slice(1 if volatility == "egarch" else 0, None)
        assert ours.bse[compared].to_numpy() == pytest.approx(theirs.std_err[compared], rel=0.06)


@pytest.mark.parametrize("distribution", ["genhgm", "hgm", "normal", "t", "skewt"])
@pytest.mark.parametrize("volatility", ["component", "gjr", "egarch", "ewma"])
def test_the_next_day_is_archs_forecast_and_the_es_is_the_tails_mean(
    volatility, distribution, returns
):
    fit = RiskModel(returns, volatility=volatility, distribution=distribution, lags=1).fit()
    fixed, law = fit.arch_result, fit.arch_result.model.distribution
    forecast, shapes = fixed.forecast(), fixed.params.to_numpy()[len(fit.params) - law.num_params :]
    mean, spread = forecast.mean.iloc[-1, 0], forecast.residual_variance.iloc[-1, 0] ** 0.5
    assert fit.llf == pytest.approx(fixed.loglikelihood, rel=1e-10)
    assert fit.value_at_risk(0.01) == pytest.approx(-mean - spread * law.ppf(0.01, shapes))
    roots, weights = np.polynomial.laguerre.laggauss(60)
    tail = weights @ law.ppf(0.025 * np.exp(-roots), shapes)
    assert fit.expected_shortfall(0.025) == pytest.approx(-mean - spread * tail, rel=1e-4)


def test_plain_likelihood_is_no_worse_than_archs_fit_and_priors_pull_inwards(returns, fit):
    plain = RiskModel(returns, prior=None).fit()
    assert plain.llf > plain.arch_result.model.fit(disp="off").loglikelihood - 1e-4
    assert plain.llf > fit.llf
    assert "none (plain" in str(plain.summary())
    assert "Priors:        daily" in str(fit.summary())
    centre = daily_priors()["w_down"][0]
    assert abs(fit.params["w_down"] - centre) < abs(plain.params["w_down"] - centre)


def test_it_recovers_a_known_process():
    fit = RiskModel(simulated(20_000, 1)["data"], prior=None).fit()
    assert ((fit.params - [0, *TRUE]).abs() < 3 * fit.bse).all()


def test_riskmetrics_and_historical_simulation(returns):
    variance = (returns**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1]
    riskmetrics = RiskModel(returns, volatility="ewma", distribution="normal").fit()
    assert riskmetrics.value_at_risk() == pytest.approx(stats.norm.isf(0.01) * variance**0.5)
    historical = RiskModel(returns, volatility="constant", distribution="empirical").fit()
    assert historical.value_at_risk() == pytest.approx(-returns.quantile(0.01))
    assert historical.expected_shortfall() == pytest.approx(-returns.nsmallest(25).mean())
    with pytest.raises(ValueError, match="at least 1/1000"):
        historical.value_at_risk(0.0005)


def test_pareto_tails_are_scipys_fit_and_hang_together():
    sample = np.random.default_rng(0).standard_t(3, 3000)
    fit = RiskModel(sample, volatility="constant", distribution="evt").fit()
    losses = np.sort(-sample)[::-1]
    shape, _, scale = stats.genpareto.fit(losses[:300] - losses[300], floc=0)
    tail = stats.genpareto(shape, losses[300], scale)
    assert fit.value_at_risk(0.001) == pytest.approx(tail.isf(0.01), rel=1e-3)
    levels = np.array([1e-4, 0.05, 0.3, 0.5, 0.95])
    assert fit.innovations.cdf(fit.innovations.ppf(levels)) == pytest.approx(levels)
    for p in (0.01, 0.3):
        grid = np.geomspace(1e-14, p, 200_000)
        mean = integrate.trapezoid(fit.value_at_risk(grid), grid) / p
        assert fit.expected_shortfall(p) == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("volatility", ["component", "garch", "egarch"])
def test_units_play_no_part(volatility, returns):
    a = RiskModel(returns, volatility=volatility).fit()
    for factor in (1e-4, 1e5):
        b = RiskModel(factor * returns, volatility=volatility).fit()
        assert b.value_at_risk() == pytest.approx(factor * a.value_at_risk(), rel=1e-5)
        assert b.llf == pytest.approx(a.llf - a.nobs * np.log(factor), abs=1e-3)


def test_a_short_position_is_the_other_tail_of_the_same_fit(returns, fit):
    short = RiskModel(returns, position="short").fit()
    mean, spread = fit.filtered.mean[-1], fit.filtered.variance[-1] ** 0.5
    upper = mean + spread * fit.innovations.ppf(np.array([0.99]))[0]
    assert short.value_at_risk() == pytest.approx(upper, rel=1e-4)
    negative = RiskModel(returns.to_frame(), weights=[-1]).fit()
    assert negative.value_at_risk() == pytest.approx(upper, rel=1e-4)


def test_a_portfolio_is_its_weighted_returns(returns):
    frame = pd.DataFrame({"a": returns, "b": returns.to_numpy()[::-1], "c": np.nan})
    expected = RiskModel(0.7 * frame["a"] + 0.3 * frame["b"]).fit().value_at_risk()
    for weights in ([0.7, 0.3, 0], {"c": 0, "b": 0.3, "a": 0.7}):
        assert RiskModel(frame, weights=weights).fit().value_at_risk() == pytest.approx(expected)
    frame.iloc[500, 0] = np.nan
    with pytest.warns(ReliabilityWarning, match="only some of the assets"):
        RiskModel(frame, weights=[0.7, 0.3, 0])


def test_regressors_meet_by_label_and_serve_the_forecast(returns):
    x = pd.DataFrame({"signal": np.random.default_rng(0).normal(50, 10, 1000)}, returns.index)
    y = (returns + 0.1 * x["signal"] - 5)[:-10]
    fit = RiskModel(y, x=x[::-1], known_in_advance=True).fit()
    assert fit.params["signal"] == pytest.approx(0.1, abs=3 * fit.bse["signal"])
    assert fit.llf == pytest.approx(fit.arch_result.loglikelihood)
    blind, future = RiskModel(y, x=x[:-10]).fit(), x[-10:]
    assert blind.value_at_risk(x=future["signal"].iloc[0]) == pytest.approx(fit.value_at_risk())
    assert blind.value_at_risk(0.01, 10, x=x) == pytest.approx(fit.value_at_risk(0.01, 10))
    shifted = fit.value_at_risk(0.01, 10) - fit.value_at_risk(0.01, 10, x=future + 1)
    assert shifted == pytest.approx(10 * fit.params["signal"])
    with pytest.raises(ValueError, match="regressors of the next 1 day"):
        blind.value_at_risk()
    with pytest.raises(ValueError, match="each of the 1 day"):
        blind.value_at_risk(x=x.to_numpy())
    assert blind.to_dict()["risk"] is None


def test_several_days_are_exact_for_independent_normals_within_the_stated_error():
    sample = np.random.default_rng(0).normal(0.1, 2, 500)
    fit = RiskModel(sample, volatility="constant", distribution="normal").fit()
    total = stats.norm(-10 * sample.mean(), 10**0.5 * sample.std())
    exact = [total.isf(0.01), total.expect(lb=total.isf(0.01), conditional=True)]
    tables = np.array([fit.risk_table(0.01, 10, simulations=10_000, seed=s) for s in range(60)])
    scores = (tables[:, 0, :2] - exact) / tables[:, 0, 2:]
    assert np.abs(scores.mean(axis=0)).max() < 0.5
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.25)


def test_several_days_agree_with_archs_simulation(returns):
    fit = RiskModel(returns, lags=2).fit()
    draw = GenHGMDistribution(7).simulate(fit.params[-3:].to_numpy())
    paths = fit.arch_result.forecast(horizon=5, method="simulation", simulations=50_000, rng=draw)
    expected = -np.quantile(paths.simulations.values[-1].sum(axis=1), 0.025)
    assert fit.value_at_risk(0.025, 5) == pytest.approx(expected, rel=0.03)
    assert fit.value_at_risk(0.025, 5) == fit.value_at_risk(0.025, 5)


def test_an_es_that_does_not_exist_is_refused(returns):
    fit = RiskModel(returns, volatility="garch", distribution="hgm").fit()
    with pytest.raises(ValueError, match="infinite variance"):
        fit.expected_shortfall(horizon=10)
    with pytest.warns(ReliabilityWarning, match="infinite variance"):
        assert fit.risk_table()["es"].isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("index", "prior"),
    [
        (pd.date_range("2000", periods=300, freq="D"), "daily"),
        (pd.bdate_range("2000", periods=300).strftime("%Y-%m-%d"), "daily"),
        (pd.bdate_range("2000", periods=300).date, "daily"),
        (pd.RangeIndex(300), "daily"),
        (pd.date_range("2000", periods=300, freq="W"), None),
        (pd.date_range("2000", periods=300, freq="5min"), None),
        (pd.period_range("2000", periods=300, freq="M"), None),
    ],
)
def test_auto_keeps_the_priors_for_daily_data(index, prior, returns):
    series = pd.Series(returns.to_numpy()[:300], index)
    assert RiskModel(series).fit().prior == prior
    if prior is None:
        with pytest.warns(ReliabilityWarning, match="another frequency"):
            RiskModel(series, prior="daily")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda r: RiskModel(r[:99]), "at least 100"),
        (lambda r: RiskModel(r[::-1]), "ascending dates"),
        (lambda r: RiskModel(r * 0), "constant"),
        (lambda r: RiskModel(r, volatility="grach"), "Did you mean 'garch'"),
        (lambda r: RiskModel(r, prior="weekly"), "prior must be"),
        (lambda r: RiskModel(r, volatility="ewma", distribution="evt", prior="daily"), "no effect"),
        (lambda r: RiskModel(r, weights=[1]), "one series"),
        (lambda r: RiskModel(pd.DataFrame({"a": r, "b": r})), "Pass weights="),
        (lambda r: RiskModel(pd.DataFrame({"a": r, "b": r}), weights=[1]), "each of the 2"),
        (lambda r: RiskModel(pd.DataFrame({"a": r, "b": r}), weights={"a": 1, "c": 1}), "'c'"),
        (lambda r: RiskModel(r, x=r * 0 + 1), "own constant"),
        (lambda r: RiskModel(r, x=r.shift().fillna(0).rename("omega")), "Rename"),
        (lambda r: RiskModel(r, x=r), "known before"),
        (lambda r: RiskModel(r).fit().value_at_risk(0.99), "did you mean 0.01"),
        (lambda r: RiskModel(r).fit().value_at_risk(x=[1.0]), "no regressors"),
        (lambda r: RiskModel(r).fit().value_at_risk(1e-4, 5), "simulations must be at least"),
        (lambda r: RiskModel(RiskModel(r).fit()), "fitted model"),
    ],
)
def test_bad_input_names_its_cause(build, message, returns):
    with pytest.raises((ValueError, TypeError), match=message):
        build(returns)


def test_prices_are_noticed_on_either_side(returns):
    with pytest.warns(PriceLevelWarning):
        RiskModel(100 * np.exp(returns.cumsum() / 100), position="short")


def awkward(kind, day):
    values = np.random.default_rng(1).standard_t(6, 1000)
    if kind == "crash":
        values[day] = -70
    elif kind == "peg":
        values[:day] *= 0.01
        values[day] = -15
    else:
        values[day - 60 : day + 1] = 0
    return values


@pytest.mark.parametrize("day", [500, 990, 999])
@pytest.mark.parametrize("kind", ["crash", "peg", "zeros"])
def test_a_crash_a_broken_peg_and_a_run_of_zeros_are_sane_or_warned_of(kind, day, recwarn):
    values = awkward(kind, day)
    var = RiskModel(values).fit().value_at_risk()
    warned = any(issubclass(w.category, ReliabilityWarning) for w in recwarn)
    assert warned or 1.5 < var < 6
    assert np.isnan(var) or 0 < var < 3 * np.abs(values).max()


def test_a_fit_that_fails_gives_no_number(returns, monkeypatch):
    monkeypatch.setattr(quasi_newton, "_MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning):
        fit = RiskModel(returns).fit()
    with pytest.warns(ConvergenceWarning):
        assert np.isnan(fit.value_at_risk())
    assert "DID NOT CONVERGE" in str(fit.summary())
    assert fit.to_dict()["risk"] is None


def test_the_summary_fits_a_screen_and_keeps_text_as_text(returns):
    fit = RiskModel(returns.rename("<b>&_")).fit()
    lines = str(fit.summary()).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 79
    assert "<b>" not in fit.summary().as_html()
    content = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert content["risk"][2]["var"] == fit.value_at_risk(0.01, 10)
    assert len(fit.plot().axes) == 4


def test_a_summary_says_when_its_own_exceedances_refute_it(sp500):
    fit = RiskModel(sp500, volatility="garch", distribution="normal").fit()
    count = (fit.std_resid < stats.norm.ppf(0.01)).sum()
    assert any(str(count) in note for note in fit.summary().notes)


def test_the_diagnostics_take_a_result(fit):
    diagnostics = garch_diagnostics(fit, innovations="model")
    assert diagnostics.value_at_risk() == pytest.approx(fit.value_at_risk())
    assert "two-component" in str(garch_diagnostics(fit).summary())
    assert any("prior=None" in note for note in diagnostics.summary().notes)
    with pytest.warns(ReliabilityWarning, match="prior=None"):
        garch_diagnostics(RiskModel(fit.model.returns[:300]).fit())


@pytest.mark.parametrize("distribution", ["genhgm", "evt"])
def test_a_result_saves_and_opens_whole(distribution, returns, tmp_path):
    frame = pd.DataFrame({"a": returns, 7: returns.to_numpy()[::-1]})
    x = pd.Series(np.cos(np.arange(1000.0)), returns.index, name="wave")
    options = {"lags": 1, "x": x, "weights": [1, -0.5], "position": "short"}
    fit = RiskModel(frame[:-10], distribution=distribution, **options).fit()
    fit.save(tmp_path / "fit.json")
    content, var = fit.to_dict(), fit.model.rolling(start=980).var
    for again in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert again.to_dict() == content
        pd.testing.assert_series_equal(again.std_resid, fit.std_resid)
        assert again.model.rolling(start=980).var.equals(var)


def test_a_file_of_format_1_opens():
    fit = load(Path(__file__).with_name("saved_risk_v1.json"))
    assert fit.llf == pytest.approx(fit.arch_result.loglikelihood)
    assert (fit.nobs, fit.prior, fit.model.returns.name) == (120, "daily", "invented")
    assert fit.value_at_risk() == pytest.approx(2.740216617)  # what it gave when it was saved


@pytest.mark.parametrize(("size", "drift"), [(250, 0.4), (500, 1), (500, -2), (2000, 0.15)])
def test_a_strong_drift_is_not_read_as_volatility(size, drift):
    drifting = drift + np.random.default_rng(0).standard_normal(size)
    fit = RiskModel(drifting).fit()
    assert fit.params["mu"] == pytest.approx(drifting.mean(), abs=0.04)
    typical = np.median(fit.conditional_volatility) * -fit.innovations.ppf(np.array([0.01]))[0]
    assert typical == pytest.approx(stats.norm.isf(0.01), rel=0.15)


@pytest.mark.parametrize("later", [130, 300, 1000])
@pytest.mark.parametrize("step", [1, -1])
def test_a_peg_that_broke_or_began_long_ago_is_warned_of(later, step):
    generator = np.random.default_rng(2)
    values = np.r_[1e-3 * generator.standard_normal(700), 0.8 * generator.standard_normal(later)]
    with pytest.warns(ReliabilityWarning, match="peg"):
        RiskModel(values[::step])


def test_the_days_after_a_halt_are_warned_of(returns):
    halted = returns.copy()
    halted.iloc[-8:-3] = 0
    with pytest.warns(ReliabilityWarning, match="5 returns in a row"):
        RiskModel(halted)


def test_prices_are_noticed_in_a_hedged_portfolio(returns):
    prices = pd.DataFrame({"a": returns, "b": returns.to_numpy()[::-1]}).cumsum() + 100
    with pytest.warns(PriceLevelWarning) as caught:
        RiskModel(prices, weights=[-1, -1])
    assert any("column 'a' (like 1 more) looks like prices" in str(w.message) for w in caught)


def test_an_explosive_fit_gives_no_number(returns):
    model = RiskModel(returns)
    parameters = np.array([0, 0.1, 0.3, 4, 4, 0.97, 0.5, 1, 3, 0])
    fit = RiskResults(model, Estimate(model.inputs.specification, parameters, 1.0))
    with pytest.warns(ReliabilityWarning, match="is explosive"):
        assert np.isnan(fit.value_at_risk())


def test_future_regressors_must_be_for_the_next_days(returns):
    x = pd.DataFrame({"signal": np.cos(np.arange(1000.0))}, returns.index)
    fit = RiskModel(returns[:-30], x=pd.concat([x[:-30], x[-10:]])).fit()
    assert fit.value_at_risk(x=x.iloc[-30]) == fit.value_at_risk(x=x)
    for wrong in (None, x[-10:], x.iloc[10], x.tz_localize("UTC"), x.to_period("D")):
        with pytest.raises(ValueError, match=r"next 1 day|right after|dated like"):
            fit.value_at_risk(x=wrong)


def test_one_new_extreme_does_not_decide_the_empirical_log_score():
    sample = np.random.default_rng(0).standard_normal(250)
    law = RiskModel(sample, volatility="constant", distribution="empirical").fit().innovations
    grid = np.linspace(-60, 60, 6001)
    assert integrate.trapezoid(np.exp(law.logpdf(grid)), grid) == pytest.approx(1, abs=1e-4)
    assert law.logpdf(np.array([-10.0])) > -20


@pytest.mark.slow
def test_the_shipped_priors_are_those_of_their_command(shared_data):
    command = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "priors.py"))
    made = command["priors_from"](
        command["estimates"](command["read_series"](shared_data / "panel"))
    )
    assert pd.DataFrame(made).to_numpy() == pytest.approx(pd.DataFrame(daily_priors()), abs=2e-3)
