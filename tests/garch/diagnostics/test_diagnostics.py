import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import APARCH, GARCH, Normal
from numpy.testing import assert_allclose
from scipy import stats

import hgmfam
from hgmfam import HGMDistribution, garch_diagnostics, hgm
from hgmfam.garch.fitting.stationarity import strict_stationarity


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-1500:]


def gaussian_garch(seed):
    model = arch_model(None)
    model.distribution = Normal(seed=seed)
    return model.simulate([0, 0.05, 0.15, 0.8], 3000)["data"]


def test_the_papers_pipeline(paper_returns):
    diag = garch_diagnostics(paper_returns)
    assert list(diag.garch.params.round(3)[2:]) == [0.105, 0.863]
    assert diag.filtered.c == pytest.approx(1.562, abs=0.002)
    assert diag.filtered.statistic == pytest.approx(6.32, abs=0.05)
    assert "Heavy tails survive" in diag.summary().verdict


def test_the_fiorentini_calzolari_panattoni_benchmark(shared_data):
    params = garch_diagnostics(pd.read_csv(shared_data / "dem2gbp.csv")).garch.params
    assert_allclose(params[1:], [0.0107613, 0.153134, 0.805974], atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    "options", [{}, {"mean": "AR", "lags": 2}, {"dist": "hgm", "o": 1}, {"vol": "EGARCH"}]
)
def test_percent_and_decimal_returns_agree(returns, options):
    gapped = returns.where(np.arange(1500) > 1)
    percent, decimal = (
        garch_diagnostics(gapped, **options),
        garch_diagnostics(gapped / 100, **options),
    )
    assert decimal.filtered.statistic == pytest.approx(percent.filtered.statistic, rel=1e-3)
    for figure in (lambda d: d.expected_shortfall(), lambda d: d.value_at_risk(horizon=3)):
        assert 100 * figure(decimal) == pytest.approx(figure(percent), rel=1e-3)
    assert_allclose(100 * decimal.conditional_volatility, percent.conditional_volatility, rtol=1e-3)
    assert "2 missing dropped" in str(decimal.summary())
    assert json.loads(json.dumps(decimal.to_dict(), allow_nan=False))["scale"] == 100


def test_next_days_risk_uses_the_likelihood_fit(returns):
    res = arch_model(returns / 100, rescale=True).fit(disp="off")
    forecast, distribution = res.forecast(), hgmfam.HGMLikelihood(res).fit()
    mean, scale = forecast.mean.iloc[-1, 0], forecast.variance.iloc[-1, 0] ** 0.5
    diag = garch_diagnostics(res)
    assert diag.garch is res
    assert diag.value_at_risk() == pytest.approx(
        (scale * distribution.value_at_risk() - mean) / 100
    )
    assert diag.expected_shortfall() == pytest.approx(
        (scale * distribution.expected_shortfall() - mean) / 100
    )
    assert diag.raw.scale == pytest.approx(stats.iqr(returns / 100, scale="normal"))
    assert diag.persistence == pytest.approx(res.params.iloc[2:].sum())
    assert diag.residual_tests.loc["ARCH-LM", "statistic"] == pytest.approx(
        res.arch_lm_test(10, standardized=True).stat * 1490 / 1500  # arch counts the lost lags
    )


def test_several_days_match_an_independent_simulation(returns):
    diag = garch_diagnostics(returns)
    mu, omega, alpha, beta = diag.garch.params
    variance, total = diag.garch.forecast().variance.iloc[-1, 0], 0
    for z in diag.innovations.dist.rvs((5, 300_000), random_state=1):
        total, variance = total + mu + variance**0.5 * z, omega + (alpha * z**2 + beta) * variance
    assert diag.value_at_risk(0.01, 5) == pytest.approx(-np.quantile(total, 0.01), rel=0.03)
    assert (
        diag.value_at_risk(0.01, 5)
        == diag.value_at_risk(0.01, 5)
        != diag.value_at_risk(0.01, 5, seed=1)
    )
    with pytest.raises(ValueError, match="cannot be estimated stably"):
        diag.expected_shortfall(horizon=5)
    with pytest.raises(ValueError, match="infinite"):
        garch_diagnostics(returns, vol="EGARCH").expected_shortfall(horizon=2)
    with pytest.raises(ValueError, match="simulations must be at least"):
        diag.value_at_risk(1e-5, 2)


def test_gaussian_garch_loses_its_tails():
    diag = garch_diagnostics(gaussian_garch(1))
    assert "do not survive" in diag.summary().verdict
    assert diag.innovations.c == 1.5
    assert 1.1 < diag.expected_shortfall(0.025, 2) / diag.value_at_risk(0.025, 2) < 1.35


def test_regressors_in_the_mean(returns):
    x = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(1500)}, returns.index)
    diag = garch_diagnostics((returns + 2 * x["x"]).where(np.arange(1500) > 0), x=x, mean="LS")
    assert "Risk for the day" not in str(diag.summary())
    assert diag.value_at_risk(x=[0.0]) - diag.value_at_risk(x=[1.0]) == pytest.approx(2, abs=0.05)


@pytest.mark.filterwarnings("ignore::arch.utility.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("unit", "options"), [(1, {"maxiter": 1}), (1e-3, {}), (1e-4, {})])
def test_a_fit_that_did_not_converge_is_never_passed_off(returns, unit, options):
    res = arch_model(unit * returns, rescale=False).fit(disp="off", options=options)
    with pytest.warns(hgmfam.ConvergenceWarning):
        diag = garch_diagnostics(res)
    text = str(diag.summary())
    assert "DID NOT CONVERGE" in text
    assert "survive" not in text
    assert "Risk for the day" not in text
    with pytest.warns(hgmfam.ConvergenceWarning):
        diag.value_at_risk()
    with pytest.warns(hgmfam.ConvergenceWarning):
        hgmfam.hgm_lr_test(res)


def test_the_risk_table_names_its_day_when_the_fit_stops_early(returns):
    res = arch_model(returns).fit(disp="off", last_obs=returns.index[-200])
    assert f"Risk for the day after {returns.index[-1].date()}" in str(
        garch_diagnostics(res).summary()
    )


def test_alpha_plus_beta_below_one_is_not_enough(returns):
    model = arch_model(returns)
    model.distribution = HGMDistribution()
    assert garch_diagnostics(model.fix([0, 0.02, 0.08, 0.9, 1.52])).stationarity.is_stationary
    with pytest.warns(hgmfam.ReliabilityWarning, match="not strictly stationary"):
        diag = garch_diagnostics(model.fix([0, 0.02, 0.08, 0.9, 2.0]))
    expected = hgm(2.0).expect(lambda z: np.log(0.08 * z * z + 0.9))
    assert diag.stationarity.exponent == pytest.approx(expected, rel=1e-6)
    assert "Strictly stationary:  no" in str(diag.summary())


def test_other_recursions_reduce_to_garch():
    params = pd.Series({"alpha[1]": 0.08, "gamma[1]": 0.1, "beta[1]": 0.8})
    exact = strict_stationarity(GARCH(1, 1, 1), params, 1.7).exponent
    assert strict_stationarity(GARCH(2, 1, 1), params, 1.7).exponent == pytest.approx(
        exact, abs=1e-3
    )
    # alpha (|z| - gamma z)**2 is 0.08 z**2 above zero and 0.18 z**2 below.
    same = pd.Series({"alpha[1]": 0.125, "gamma[1]": 0.2, "beta[1]": 0.8, "delta": 2})
    assert strict_stationarity(APARCH(1, 1, 1), same, 1.7).exponent == pytest.approx(exact)


def test_refusals(returns):
    for data, options, message in [
        (returns[::-1], {}, "ascending dates"),
        (returns[:60], {}, "at least 100"),
        (np.ones(200), {}, "constant"),
        (returns, {"rescale": True}, "rescale"),
        (returns, {"vol": "garhc"}, "vol"),
        (arch_model(returns).fit(disp="off"), {"o": 1}, "already fitted"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            garch_diagnostics(data, **options)
