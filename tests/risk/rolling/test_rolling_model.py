import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from arch.univariate import ZeroMean
from scipy import stats

from hgmfam import (
    ComponentGARCH,
    ConvergenceWarning,
    GenHGMDistribution,
    ReliabilityWarning,
    RiskModel,
    backtest,
)
from hgmfam.risk.rolling import risk_model

PARTS = ("var", "es", "pit", "log_score", "volatility")


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-700:]


def same(a, b, **tolerance):
    for part in PARTS:
        np.testing.assert_allclose(getattr(a, part), getattr(b, part), **tolerance)


@pytest.mark.parametrize("window", [None, 300])
@pytest.mark.parametrize("options", [{}, {"volatility": "gjr", "distribution": "evt", "lags": 1}])
def test_a_refit_day_is_a_fit_to_the_earlier_returns(options, window, returns):
    forecasts = RiskModel(returns, **options).rolling(window=window)
    for day in (500, 520, 680):
        fit = RiskModel(returns[day - (window or day) : day], **options).fit()
        row = returns.index[day]
        assert forecasts.var.loc[row, 0.01] == pytest.approx(fit.value_at_risk(), rel=2e-3)
        assert forecasts.es.loc[row, 0.025] == pytest.approx(fit.expected_shortfall(), rel=2e-3)


def test_between_refits_it_is_arch_with_fixed_parameters(returns):
    forecasts = RiskModel(returns).rolling(refit_every=200)
    fit = RiskModel(returns[:500]).fit()
    model = fit.arch_result.model
    whole = type(model)(returns, volatility=model.volatility, distribution=model.distribution)
    fixed, shapes = whole.fix(fit.params), fit.params[-3:].to_numpy()
    spread, z = fixed.conditional_volatility[500:], fixed.std_resid[500:].to_numpy()
    assert forecasts.volatility.to_numpy() == pytest.approx(spread, rel=1e-6)
    assert forecasts.pit.to_numpy() == pytest.approx(model.distribution.cdf(z, shapes), rel=1e-5)
    scores = model.distribution.loglikelihood(shapes, z * spread, spread**2, individual=True)
    assert forecasts.log_score.to_numpy() == pytest.approx(scores, abs=1e-5)
    assert (forecasts.pit < 0.025).equals(-returns[500:] > forecasts.var[0.025])


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("volatility", ["component", "egarch", "ewma"])
def test_it_never_looks_ahead(volatility, horizon, returns):
    returns = returns[:665]  # The change comes between the second refit and the third.
    altered = returns.where(np.arange(665) < 650, 3 * returns)
    options = {"p": 0.05, "horizon": horizon, "start": 620, "simulations": 1000}
    a, b, c = (
        RiskModel(series, volatility=volatility, distribution="normal").rolling(**options)
        for series in (returns, altered, returns[:651])
    )
    assert a.var[:31].equals(b.var[:31]) and a.es[:31].equals(b.es[:31])
    np.testing.assert_allclose(a.var[:31], c.var, rtol=1e-12)
    assert (a.var[31:] != b.var[31:]).all(axis=None)


def test_it_does_not_depend_on_the_units(returns):
    a, b = RiskModel(returns).rolling(), RiskModel(returns / 100).rolling()
    np.testing.assert_allclose(a.es, 100 * b.es, rtol=1e-7)
    np.testing.assert_allclose(a.pit, b.pit, rtol=1e-6)
    np.testing.assert_allclose(a.log_score, b.log_score - np.log(100), atol=1e-6)


def test_joblib_and_dask_give_what_one_core_does(returns):
    distributed = pytest.importorskip("distributed")
    options = {"p": 0.05, "horizon": 2, "start": 660, "refit_every": 2, "simulations": 1000}
    serial = RiskModel(returns).rolling(**options)
    with joblib.parallel_config("threading"):
        same(serial, RiskModel(returns).rolling(**options, n_jobs=2), rtol=0)
    cluster = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**cluster), joblib.parallel_config("dask"):
        same(serial, RiskModel(returns).rolling(**options, n_jobs=2), rtol=0)


def test_forecasts_of_a_known_process_are_calibrated_and_near_the_truth():
    dist, true = GenHGMDistribution(2), [0.08, 0.4, 0.15, 0.85, 0.98, 0.8, 0.9, 6.0, -0.1]
    data = ZeroMean(None, volatility=ComponentGARCH(), distribution=dist).simulate(true, 5000)
    forecasts = RiskModel(data["data"]).rolling(start=1000, refit_every=250)
    ratio = forecasts.var[0.01] / (-dist.ppf(0.01, true[-3:]) * data["volatility"][1000:])
    assert np.abs(np.log(ratio)).mean() < 0.06
    assert stats.kstest(forecasts.pit, "uniform").pvalue > 0.01
    assert not backtest(data["data"], forecasts).rejected


def test_several_days_of_independent_normals():
    sample = np.random.default_rng(0).normal(0, 2, 560)
    model = RiskModel(sample, volatility="constant", distribution="normal")
    forecasts = model.rolling(0.025, horizon=4, refit_every=60, simulations=40_000)
    dist = stats.norm(4 * sample[:500].mean(), 2 * sample[:500].std())
    outcomes = np.convolve(sample[500:], np.ones(4), "valid")
    assert forecasts.realized.dropna().to_numpy() == pytest.approx(outcomes)
    assert forecasts.pit.isna().tolist() == [False] * 57 + [True] * 3
    assert forecasts.pit[:57].to_numpy() == pytest.approx(dist.cdf(outcomes), abs=0.01)
    assert forecasts.log_score[:57].to_numpy() == pytest.approx(dist.logpdf(outcomes), abs=0.15)
    assert forecasts.volatility.to_numpy() == pytest.approx(dist.std(), rel=0.02)
    assert (np.abs(forecasts.var + dist.ppf(0.025)) < 3 * forecasts.var_error).all(axis=None)


def test_a_regressor_is_used_on_its_own_day(returns):
    x = pd.Series(np.random.default_rng(0).normal(size=700), returns.index)
    forecasts = RiskModel(returns + 2 * x, x=x).rolling(refit_every=200)
    plain = RiskModel(returns, x=x).rolling(refit_every=200)
    assert (forecasts.var[0.01] + 2 * x[500:]).to_numpy() == pytest.approx(
        plain.var[0.01], rel=1e-4
    )
    with pytest.warns(ReliabilityWarning, match="no forecast for the last 2 days"):
        RiskModel(returns, x=x, known_in_advance=True).rolling(0.05, 3, 690, simulations=1000)


def test_a_short_portfolio_goes_to_the_backtest_as_it_is(returns):
    frame = pd.DataFrame({"a": returns, "b": returns.to_numpy()[::-1]})
    forecasts = RiskModel(frame, weights=[2, 1], position="short").rolling(0.1, refit_every=100)
    losses = (2 * frame["a"] + frame["b"])[500:]
    assert backtest(frame, forecasts, p=0.1).exceptions == (losses > forecasts.var[0.1]).sum()


def test_after_a_failed_refit_the_earlier_fit_goes_on(returns, monkeypatch):
    expected, find_optimum = RiskModel(returns).rolling(refit_every=200), risk_model.find_optimum
    monkeypatch.setattr(
        risk_model,
        "find_optimum",
        lambda posterior, earlier, _: find_optimum(posterior)._replace(converged=earlier is None),
    )
    with pytest.warns(ConvergenceWarning, match="1 of 2 refits failed. First, for 2018-08-08"):
        forecasts = RiskModel(returns).rolling(refit_every=100)
    assert forecasts.failed_refits == (returns.index[600],)
    same(forecasts, expected)


@pytest.mark.parametrize("step", [125, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("volatility", ["component", "gjr", "egarch", "ewma"])
def test_a_halt_longer_than_the_window_is_reported_and_recovered_from(volatility, step):
    values = np.random.default_rng(0).standard_t(6, 900)
    values[300:480] = 0
    with pytest.warns(ReliabilityWarning, match="180 returns in a row"):
        model = RiskModel(
            values,
            volatility=volatility,
            distribution="normal" if volatility == "egarch" else "genhgm",
        )
    with pytest.warns(ConvergenceWarning, match="took over"):
        forecasts = model.rolling(0.01, start=200, window=150, refit_every=step)
    assert 450 in forecasts.failed_refits
    assert forecasts.var.max().item() < 30
    assert forecasts.var.loc[700:, 0.01].between(1, 12).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 700}, "below the 700"),
        ({"start": 20}, "at least 100"),
        ({"window": 50}, "at least 100"),
        ({"p": [0.01, 0.01]}, "different ones"),
        ({"p": 0.95}, "did you mean 0.05"),
        ({"horizon": 5, "simulations": 100}, "at least 5000"),
        ({"refit_every": 0}, "at least 1"),
    ],
)
def test_bad_options(options, message, returns):
    with pytest.raises(ValueError, match=message):
        RiskModel(returns).rolling(**options)


def test_egarch_on_short_windows_stays_near_gjr_or_says_that_it_fell_back(sp500):
    returns, options = sp500["2015-08-17":"2018"], {"start": 250, "window": 250, "refit_every": 50}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        egarch, gjr = (
            RiskModel(returns, volatility=name, distribution="normal").rolling(0.01, **options)
            for name in ("egarch", "gjr")
        )
    assert (egarch.var / gjr.var)[0.01].between(0.3, 3).all()


@pytest.mark.parametrize(
    ("distort", "words"),
    [
        (lambda z: z + 0.2, "centred too low"),
        (lambda z: 0.8 * z, "too wide"),
        (lambda z: 0.98 * z + 0.2 * np.roll(z, 1), "autocorrelation"),
    ],
)
def test_a_verdict_on_the_whole_density_names_what_is_off(distort, words):
    returns = distort(np.random.default_rng(0).standard_normal(2000))
    result = backtest(returns, np.full(2000, stats.norm.isf(0.01)), pit=stats.norm.cdf(returns))
    assert words in result.findings[-1]
