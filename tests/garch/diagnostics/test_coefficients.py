"""The table of coefficients, the long run, and what the summary says about the sample."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch import univariate as au
from numpy.testing import assert_allclose
from scipy import signal, stats

from hgmfam import HGMDistribution, PriceLevelWarning, example_returns, garch_diagnostics
from hgmfam.garch.fitting.volatility_fit import ArchFit

R = example_returns("sp500")[-1000:]
NOISE = np.random.default_rng(3).standard_normal(500)


def codes(diag):
    return [finding.code for finding in diag.findings]


@pytest.mark.parametrize("cov_type", ["robust", "classic"])
def test_a_smooth_model_has_archs_table(cov_type):
    res = arch_model(R, mean="AR", lags=1).fit(disp="off", cov_type=cov_type)
    diag = garch_diagnostics(res)
    assert_allclose(diag.tvalues, res.tvalues, rtol=1e-3)
    assert_allclose(diag.pvalues, res.pvalues, atol=1e-3)
    assert_allclose(diag.conf_int(0.1), res.conf_int(0.1), atol=1e-4)
    assert f"with {cov_type} (" in str(diag.summary())
    with pytest.raises(ValueError, match="alpha"):
        diag.conf_int(95)


def test_the_kink_of_egarch_does_not_shrink_the_means_standard_error(sp500):
    # The outer product of the scores gives 0.0110, and arch's numerical Hessian 0.0033.
    assert garch_diagnostics(sp500, volatility="egarch").bse["mu"] == pytest.approx(0.011, rel=0.1)


def test_an_estimate_on_a_bound_is_marked(sp500):
    diag = garch_diagnostics(sp500, volatility="gjr")
    assert list(diag.pvalues.index[diag.pvalues.isna()]) == ["alpha[1]"]
    assert diag.conf_int().loc["alpha[1]"].isna().all()
    text = " ".join(str(diag.summary()).split())
    assert "alpha[1] (bound)" in text
    assert "c, likelihood 8.0000 (bound)" in text


@pytest.mark.parametrize(
    ("distribution", "shape"), [("hgm", "c"), ("genhgm", "mixing"), ("t", "nu"), ("ged", "nu")]
)
def test_the_shapes_pvalue_tests_normal_tails(distribution, shape):
    options = {"volatility": "constant", "distribution": distribution, "innovations": "model"}
    heavy = np.random.default_rng(0).standard_t(4, 500)
    assert garch_diagnostics(NOISE, **options).pvalues[shape] > 0.1
    assert garch_diagnostics(heavy, **options).pvalues[shape] < 0.01


def test_the_long_run_of_garch_is_in_the_units_of_the_returns():
    diag = garch_diagnostics(R / 100)
    _, omega, alpha, beta = diag.params
    assert (alpha + beta) ** diag.half_life == pytest.approx(0.5)
    assert diag.long_run_volatility == pytest.approx(np.sqrt(omega / (1 - alpha - beta)))
    assert diag.as_of == R.index[-1]


@pytest.mark.parametrize(
    ("process", "params", "power"),
    [
        (au.GARCH(1, 1, 1), [0.1, 0.02, 0.2, 0.7], 2),
        (au.APARCH(1, 1, 1), [0.1, 0.1, 0.5, 0.8, 1.2], 1.2),
        (au.EGARCH(1, 1, 1), [0.05, 0.3, -0.1, 0.9], 0),
    ],
)
def test_the_long_run_is_that_of_a_simulation(process, params, power):
    model = au.ZeroMean(R, volatility=process, distribution=au.SkewStudent(seed=0))
    result = model.fix([*params, 8, -0.4])
    paths = result.forecast(horizon=120, method="simulation", simulations=3000).simulations
    volatility = np.sqrt(paths.variances[0, :, 80:])
    level = np.mean(volatility**power) ** (1 / power) if power else stats.gmean(volatility, None)
    assert ArchFit(result, True).long_run.volatility == pytest.approx(level, rel=0.012)


def test_the_half_life_of_a_late_lag_counts_the_days_between():
    fit = ArchFit(au.ZeroMean(R, volatility=au.ARCH(5)).fix([1, 0, 0, 0, 0, 0.5]), True)
    assert fit.long_run.half_life == pytest.approx(5)


def test_there_is_no_long_run_without_a_variance_or_without_decay():
    diag = garch_diagnostics(arch_model(R).fix([0, 0.02, 0.11, 0.9]), innovations="model")
    assert np.isnan([diag.half_life, diag.long_run_volatility]).all()
    assert "persistence_not_below_one" in codes(diag)
    assert diag.pvalues.isna().all()
    model = au.ZeroMean(R, volatility=au.GARCH(), distribution=HGMDistribution())
    assert np.isnan(ArchFit(model.fix([0.02, 0.05, 0.8, 1.6]), True).long_run).all()


def test_returns_that_are_held_back_are_not_counted_as_used():
    diag = garch_diagnostics(R, hold_back=250, innovations="model")
    assert "750 used, 250 held back" in str(diag.summary())
    assert diag.to_dict()["nobs"] == 750


def test_a_level_gets_a_warning_only_if_the_mean_does_not_account_for_it():
    inflation = pd.Series(4 + signal.lfilter([0.2], [1, -0.95], NOISE))
    options = {"volatility": "constant", "innovations": "model"}
    assert "level_in_mean" in codes(garch_diagnostics(inflation, lags=1, **options))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        diag = garch_diagnostics(inflation, **options)
    (level,) = (each for each in caught if each.category is PriceLevelWarning)
    assert level.message.finding in diag.findings
    assert level.filename == __file__
