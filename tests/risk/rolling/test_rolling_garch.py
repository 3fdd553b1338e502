import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy
from arch import arch_model
from numpy.lib import NumpyVersion
from numpy.testing import assert_allclose

import hgmfam
from hgmfam import HGMDistribution, rolling_risk
from hgmfam.garch.fitting import estimation
from hgmfam.garch.registry import DISTRIBUTIONS

OPTIONS = {"window": 400, "refit_every": 25, "progress": False}


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-460:]


@pytest.mark.filterwarnings("ignore:.*Cornish-Fisher")
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("day", [410, 425])
def test_a_return_changes_no_forecast_for_its_day_or_earlier(returns, distribution, day):
    options = {**OPTIONS, "distribution": distribution}
    if day == 425:
        options |= {"expanding": True, "model_options": {"mean": "AR", "lags": 1, "o": 1}}
    returns = returns[: day + 2]
    changed = returns.copy()
    changed.iloc[day] = -15.0
    before, after = (rolling_risk(r, **options) for r in (returns, changed))
    assert before.index.equals(returns.index[400:])
    pd.testing.assert_frame_equal(before[: day - 399], after[: day - 399], check_exact=True)
    assert after["var"].iloc[day - 399] > before["var"].iloc[day - 399]


def test_not_even_an_absurd_return_leaks_backwards(returns):
    changed = returns.copy()
    changed.iloc[-1] = 1e9
    assert rolling_risk(changed, **OPTIONS).equals(rolling_risk(returns, **OPTIONS))


@pytest.mark.parametrize(
    "distribution",
    [*(name for name, each in DISTRIBUTIONS.items() if not each.is_quasi), "empirical"],
)
def test_forecasts_match_archs_own(returns, distribution):
    model = arch_model(returns[25:450])
    model.distribution = DISTRIBUTIONS[distribution].arch_distribution()
    res = model.fit(last_obs=400, disp="off")
    forecast, shape = res.forecast(start=399), res.params[4:]
    mean, scale = forecast.mean["h.1"][:-1], forecast.variance["h.1"][:-1] ** 0.5
    if distribution == "empirical":
        lowest = np.sort(res.std_resid.dropna())
        quantile, shortfall = np.quantile(lowest, 0.05), lowest[:20].mean()
    else:
        quantile = model.distribution.ppf(0.05, shape)
        levels = (np.arange(20_000) + 0.5) / 20_000
        shortfall = np.mean(model.distribution.ppf(0.05 * levels**4, shape) * 4 * levels**3)
    risk = rolling_risk(returns[:450] / 100, p=0.05, distribution=distribution, **OPTIONS)[25:]
    assert_allclose(100 * risk["var"], -mean - scale * quantile, rtol=2e-3)
    assert_allclose(100 * risk["es"], -mean - scale * shortfall, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:.*Cornish-Fisher")
@pytest.mark.parametrize("distribution", ["evt", "cornish-fisher"])
def test_a_distribution_fitted_to_the_residuals_is_that_of_risk_model(returns, distribution):
    model = hgmfam.RiskModel(returns, volatility="garch", distribution=distribution)
    expected = model.rolling(0.01, start=400, window=400, refit_every=25).var[0.01]
    risk = rolling_risk(returns, distribution=distribution, **OPTIONS)
    assert_allclose(risk["var"], expected, rtol=0.05)  # they start the variance differently


@pytest.mark.slow  # each worker takes seconds to start
def test_workers_change_nothing(returns):
    assert_allclose(
        rolling_risk(returns, n_jobs=2, **OPTIONS), rolling_risk(returns, **OPTIONS), rtol=1e-6
    )


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failed_refit_keeps_the_last_good_parameters(returns, monkeypatch, failing):
    unrefitted = rolling_risk(returns, **{**OPTIONS, "refit_every": 50})
    real, calls = estimation.fit_model, iter(range(9))
    monkeypatch.setattr(
        estimation, "fit_model", lambda model: (real(model)[0], next(calls) != failing)
    )
    with pytest.warns(hgmfam.ConvergenceWarning, match="1 of 3 refits") as caught:
        risk = rolling_risk(returns, **OPTIONS)
    assert ("no forecast for 25 days" in str(caught[0].message)) == (not failing)
    assert risk.attrs["failed_refits"] == [returns.index[400 + 25 * failing]]
    (finding,) = json.loads(json.dumps(risk.attrs["findings"]))  # as pandas does for Parquet
    assert finding["code"] == "refits_failed"
    assert caught[0].message.finding in hgmfam.backtest(returns, risk).all_findings
    if failing:
        assert_allclose(risk, unrefitted, rtol=1e-6)
    else:
        assert risk["var"].isna().tolist() == [True] * 25 + [False] * 35


@pytest.mark.slow
def test_simulated_data_exceed_the_var_about_as_often_as_they_should():
    model = arch_model(None)
    model.distribution = HGMDistribution(seed=0)
    data = model.simulate([0.03, 0.03, 0.05, 0.88, 1.6], 21_000)["data"]
    risk = rolling_risk(data, refit_every=2000, progress=False)
    assert 0.008 <= hgmfam.backtest(data, risk).hits.mean() <= 0.012


def test_the_progress_bar(returns, capsys):
    rolling_risk(returns, **{**OPTIONS, "progress": True})
    assert "Refits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0.99}, r"did you mean 0.01\?"),
        ({"window": 460}, "longer than window"),
        ({"window": 20}, "window must"),
        ({"refit_every": 0}, "refit_every"),
        ({"distribution": "student"}, "distribution must"),
        ({"distribution": "empirical", "p": 0.001}, "1000 residuals"),
        ({"model_options": {"dist": "t"}}, "model_options"),
        ({"model_options": {"vol": "x"}}, "vol"),
        ({"model_options": {"mean": "Zero", "lags": 1}}, "takes no lags"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_refusals(returns, options, message):
    with pytest.raises(ValueError, match=message):
        rolling_risk(returns, **{**OPTIONS, **options})


EGARCH = {
    "window": 250,
    "refit_every": 50,
    "distribution": "normal",
    "model_options": {"vol": "EGARCH", "o": 1},
    "progress": False,
}


@pytest.mark.parametrize("simulated", [False, True])
def test_an_egarch_that_goes_astray_is_a_failed_refit(sp500, simulated):
    data = np.random.default_rng(1).standard_t(5, 400)
    data = data if simulated else sp500["2015-08-17":"2016-10-21"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hgmfam.ConvergenceWarning)
        risk = rolling_risk(data, **EGARCH)
    warned = any("refits failed" in str(warning.message) for warning in caught)
    assert warned == bool(risk.attrs["failed_refits"])
    # On the S&P 500, the optimiser of scipy 1.13 reaches a sound peak, which needs no warning.
    assert warned or (not simulated and NumpyVersion(scipy.__version__) < "1.14.0")
    assert risk["var"].between(0.8, 8).all()


def test_garch_takes_over_from_a_first_refit_that_does_not_converge(returns, monkeypatch):
    options = {**OPTIONS, "distribution": "normal"}
    plain = rolling_risk(returns, **options)
    real, calls = estimation.fit_model, iter(range(9))
    monkeypatch.setattr(estimation, "fit_model", lambda model: (real(model)[0], next(calls) > 0))
    with pytest.warns(hgmfam.ConvergenceWarning, match=r"not converge, and GARCH\(1,1\) took"):
        risk = rolling_risk(returns, model_options={"o": 1}, **options)
    assert_allclose(risk[:25], plain[:25], rtol=1e-6)


def fix_the_egarch_fits(monkeypatch, omegas):
    """Each EGARCH refit gives a log variance that drifts by the next of `omegas` a day."""
    real, omegas = estimation.fit_model, iter(omegas)

    def fit(model):
        if model.volatility.name != "EGARCH":
            return real(model)
        return model.fix([0, next(omegas), 0, 0, 1]), True

    monkeypatch.setattr(estimation, "fit_model", fit)


@pytest.mark.parametrize(("omega", "reason"), [(0.02, "blew up"), (-0.04, "collapsed")])
@pytest.mark.parametrize("first", [True, False])
def test_a_fallback_takes_over_on_the_day_that_a_forecast_breaks_down(
    monkeypatch, omega, reason, first
):
    data = np.random.default_rng(0).standard_normal(500)
    options = {**EGARCH, "window": 100, "refit_every": 200}
    omegas = [omega, 0] if first else [0, omega]
    fix_the_egarch_fits(monkeypatch, omegas)
    with pytest.warns(hgmfam.ConvergenceWarning, match=f"1 of 2 refits.*{reason}"):
        risk = rolling_risk(data, **options)
    refit = 100 if first else 300
    ((day, why, remedy),) = risk.attrs["fallbacks"]
    assert risk.attrs["failed_refits"] == [refit]
    assert refit < day < refit + 200
    assert why == f"the forecast {reason}"
    assert remedy == ("GARCH(1,1)" if first else "the last good parameters")
    assert risk["var"].loc[day:].between(1.2, 4).all()

    monkeypatch.undo()
    fix_the_egarch_fits(monkeypatch, omegas)
    with pytest.warns(hgmfam.ConvergenceWarning):
        cut_short = rolling_risk(np.append(data[:day], 50.0), **options)
    assert cut_short.equals(risk.loc[:day])


def test_a_crash_and_a_run_of_zeros_are_no_failures(returns):
    changed = returns.copy()
    changed.iloc[405], changed.iloc[410:440] = -70.0, 0.0
    with pytest.warns(hgmfam.ReliabilityWarning, match="30 returns in a row"):
        risk = rolling_risk(changed, window=400, refit_every=60, distribution="t")
    assert not risk.attrs["fallbacks"]
    assert risk["var"].iloc[6] > 20


def test_the_first_forecast_is_that_of_the_diagnostics(returns):
    options = {"lags": 2, "o": 1}
    risk = rolling_risk(returns[:251], window=250, distribution="t", model_options=options)
    fit = arch_model(returns[:250], mean="AR", dist="t", **options).fit(disp="off")
    diag = hgmfam.garch_diagnostics(fit, innovations="model")
    assert_allclose(risk.iloc[0], [diag.value_at_risk(), diag.expected_shortfall(0.01)])


def test_a_fitted_model_is_refused(returns):
    with pytest.raises(TypeError, match="got a fitted model"):
        rolling_risk(arch_model(returns).fit(disp="off"), window=400)


def test_the_forecasts_tell_backtest_their_level_and_their_days(returns):
    values = np.append(np.nan, returns)
    one, other = (
        rolling_risk(values, p=p, distribution="normal", **OPTIONS) for p in (0.01, 0.025)
    )
    assert one.index.tolist() == list(range(401, 461))
    assert hgmfam.backtest(values, one).nobs == 60
    with pytest.raises(ValueError, match=r"0\.025|2\.5%"):
        hgmfam.backtest(values, one["var"], es=other["es"])
