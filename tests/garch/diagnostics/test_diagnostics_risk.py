"""The risk figures of garch_diagnostics: for which day, from which distribution, in which units."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import hgmfam
from hgmfam import RiskModel, garch_diagnostics

NORMAL_VAR = stats.norm.isf(0.01)


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-600:]


@pytest.fixture(scope="module")
def student(returns):
    return arch_model(returns, dist="t").fit(disp="off")


def next_variance(res, later=()):
    mu, omega, alpha, beta = res.params.iloc[:4]
    variance = res.conditional_volatility.dropna().iloc[-1] ** 2
    for shock in [res.resid.dropna().iloc[-1], *(np.asarray(later) - mu)]:
        variance = omega + alpha * shock**2 + beta * variance
    return variance


def notes(diag):
    return " ".join(diag.summary().notes)


@pytest.mark.parametrize("seed", [None, *range(5)])
def test_a_short_samples_forecast_continues_its_own_fit(seed):
    noise = pd.Series(np.random.default_rng(seed).standard_t(5, 250))
    diag = garch_diagnostics(hgmfam.example_returns("nasdaq")["2003"] if seed is None else noise)
    mu, scale, distribution = diag.params["mu"], next_variance(diag.garch) ** 0.5, diag.innovations
    assert diag.value_at_risk() == pytest.approx(scale * distribution.value_at_risk() - mu)
    assert diag.expected_shortfall() == pytest.approx(
        scale * distribution.expected_shortfall() - mu
    )
    assert diag.to_dict()["risk"][1]["var"] == pytest.approx(diag.value_at_risk())
    if seed is None:
        assert diag.value_at_risk() == pytest.approx(2.732, abs=0.002)


def test_so_do_the_paths_of_several_days():
    diag = garch_diagnostics(hgmfam.example_returns("nasdaq")["2003"], innovations="model")
    mu, omega, alpha, beta = diag.params
    variance = next_variance(diag.garch)
    total = np.sqrt(variance + omega + (alpha + beta) * variance)
    assert diag.value_at_risk(0.01, 2) == pytest.approx(NORMAL_VAR * total - 2 * mu, rel=0.02)


def test_after_last_obs_the_filter_runs_on_and_the_summary_says_so(returns):
    res = arch_model(returns).fit(disp="off", first_obs=50, last_obs=400, backcast=9.0)
    diag = garch_diagnostics(res, innovations="model")
    expected = NORMAL_VAR * next_variance(res, returns[400:]) ** 0.5 - res.params["mu"]
    assert diag.value_at_risk() == pytest.approx(expected)
    assert diag.to_dict()["risk_after"] == "2018-12-31"
    assert "stops 200 returns before the end" in notes(diag)


def test_dates_after_last_obs_must_be_in_order_too(returns):
    scrambled = pd.concat([returns[:400], returns[400:][::-1]])
    with pytest.raises(ValueError, match="ascending dates"):
        garch_diagnostics(arch_model(scrambled).fit(disp="off", last_obs=400))


def test_a_forecast_that_has_blown_up_is_no_number(returns):
    model = arch_model(returns, vol="EGARCH")
    diag = garch_diagnostics(model.fix([0, 0.02, 0, 1], last_obs=100))
    with pytest.raises(ValueError, match="blew up"):
        diag.value_at_risk()
    assert diag.to_dict()["risk"] is None
    assert "blew up" in notes(diag)


@pytest.mark.parametrize(
    ("vol", "params"), [("EGARCH", [0, 0.1, 0, 1]), ("GARCH", [0, -0.05, 0.1, 0.8])]
)
def test_a_fit_that_leans_on_archs_bounds_gives_no_forecast(returns, vol, params):
    diag = garch_diagnostics(arch_model(returns, vol=vol).fix(params), innovations="model")
    with pytest.raises(ValueError, match="cannot be continued"):
        diag.value_at_risk()


def test_an_egarch_that_is_not_invertible_is_reported():
    model = arch_model(np.random.default_rng(0).standard_normal(70), vol="EGARCH")
    params = [0, 0, -0.04, 1]  # an error grows by about 0.02 |z| a day
    diag = garch_diagnostics(model.fix(params), innovations="model")
    assert "not invertible" in notes(diag)
    with pytest.warns(hgmfam.ReliabilityWarning, match="not invertible"):
        diag.value_at_risk()
    with pytest.raises(ValueError, match=r"not invertible.*beyond last_obs"):
        garch_diagnostics(model.fix(params, last_obs=65), innovations="model").value_at_risk()


def test_the_fit_is_reported_in_the_users_units(returns):
    percent, decimal = garch_diagnostics(returns), garch_diagnostics(returns / 100)
    assert percent.llf == percent.garch.loglikelihood
    assert (percent.aic, percent.bic) == pytest.approx((percent.garch.aic, percent.garch.bic))
    assert decimal.llf == pytest.approx(percent.llf + 600 * np.log(100))
    assert decimal.to_dict()["aic"] == pytest.approx(8 - 2 * decimal.llf)
    assert f"log-likelihood {decimal.llf:.3f}" in str(decimal.summary())
    assert_allclose(decimal.params * [100, 1e4, 1, 1], percent.garch.params, rtol=1e-3)
    assert_allclose(decimal.bse * [100, 1e4, 1, 1], percent.garch.std_err, rtol=1e-2)
    assert decimal.to_dict()["estimates"][1]["estimate"] == decimal.params["omega"]


def test_the_default_distribution_is_hgm_and_the_summary_says_so(student):
    diag = garch_diagnostics(student)
    assert "from HGM fitted to the residuals" in notes(diag)
    assert "RiskModel" in notes(diag)
    assert diag.to_dict()["innovations"] == diag.innovations.params.to_dict()


def test_the_models_own_distribution(returns, student):
    mu, omega, alpha, beta, nu = student.params
    distribution = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    variance = next_variance(student)
    diag = garch_diagnostics(student, innovations="model")
    tail = distribution.expect(ub=distribution.ppf(0.025), conditional=True)
    assert diag.expected_shortfall() == pytest.approx(-mu - variance**0.5 * tail)
    assert "from Standardized Student's t" in str(diag.summary())
    assert diag.to_dict()["innovations_source"] == "model"
    refitted = garch_diagnostics(returns, dist="t", innovations="model")
    assert refitted.value_at_risk() == pytest.approx(diag.value_at_risk(), rel=0.01)

    total = 0
    for z in distribution.rvs((3, 400_000), random_state=1):
        total, variance = total + mu + variance**0.5 * z, omega + (alpha * z**2 + beta) * variance
    shortfall = -np.sort(total)[:20_000].mean()
    assert diag.expected_shortfall(0.05, 3, simulations=400_000) == pytest.approx(
        shortfall, rel=0.03
    )


def test_egarch_has_a_shortfall_over_several_days_only_with_light_tails(returns):
    light = garch_diagnostics(returns, vol="EGARCH", innovations="model")
    assert light.expected_shortfall(0.025, 2) > light.value_at_risk(0.025, 2)
    heavy = garch_diagnostics(returns, vol="EGARCH", dist="t", innovations="model")
    with pytest.raises(ValueError, match="is infinite"):
        heavy.expected_shortfall(0.025, 2)


def test_the_wider_family_fitted_to_the_residuals(student):
    diag, distribution = (
        garch_diagnostics(student, innovations="genhgm"),
        hgmfam.GenHGMLikelihood(student).fit(),
    )
    mu, scale = student.params["mu"], next_variance(student) ** 0.5
    assert diag.value_at_risk() == pytest.approx(scale * distribution.value_at_risk() - mu)
    assert diag.expected_shortfall() == pytest.approx(
        scale * distribution.expected_shortfall() - mu
    )
    assert_allclose(diag.innovations.params, distribution.params)
    assert 1.2 < diag.value_at_risk(horizon=2) / diag.value_at_risk() < 1.6
    assert len(diag.plot().axes) == 4


def test_a_model_with_the_wider_family_uses_its_own(returns):
    diag = garch_diagnostics(returns, dist="genhgm")
    quantile = hgmfam.GenHGMDistribution().ppf(0.01, diag.params.iloc[4:])
    expected = -diag.params["mu"] - next_variance(diag.garch) ** 0.5 * quantile
    assert diag.value_at_risk() == pytest.approx(expected)
    for choice, source in [("genhgm", "model"), ("hgm", "residuals")]:
        document = garch_diagnostics(diag.garch, innovations=choice).to_dict()
        assert document["innovations_source"] == source


def test_exceedances_that_contradict_the_var_are_pointed_out(sp500):
    diag = garch_diagnostics(sp500[-2500:], innovations="model")
    count = (diag.garch.std_resid < -NORMAL_VAR).sum()
    assert diag.to_dict()["risk"][1]["exceedances"] == count
    assert f"it has {count} exceedances, against 25 expected" in notes(diag)
    assert "VaR is too" not in notes(garch_diagnostics(np.random.default_rng(0).normal(size=900)))


def test_skewed_residuals_are_not_called_heavy_tailed():
    verdict = garch_diagnostics(stats.skewnorm.rvs(5, size=2000, random_state=0)).summary().verdict
    assert "skewed to the right" in verdict
    assert "Heavy tails" not in verdict


def test_a_zero_mean_on_returns_with_a_drift_converges():
    assert garch_diagnostics(
        0.3 + np.random.default_rng(0).normal(size=2500), mean="Zero"
    ).converged


def test_a_series_named_like_a_parameter_keeps_its_persistence(returns):
    diag = garch_diagnostics(returns.rename("alpha"), lags=1)
    assert diag.persistence == pytest.approx(diag.params.iloc[3:].sum())
    assert len(diag.to_dict()["estimates"]) == 5


@pytest.fixture(scope="module")
def market(sp500):
    values = np.random.default_rng(0).standard_normal((700, 2))
    return pd.DataFrame(values, sp500.index[-700:], ["a", "b"])


def test_regressors_meet_returns_by_label_and_imply_their_mean(returns, market):
    y = (returns + market @ [0.8, -0.5]).dropna()
    diag = garch_diagnostics(y, x=market[::-1])
    assert_allclose(diag.params[["a", "b"]], [0.8, -0.5], atol=0.06)
    assert garch_diagnostics(y, x=market, lags=2).garch.model.name == "AR-X"
    assert garch_diagnostics(y, lags=2).garch.model.name == "AR"
    with pytest.raises(ValueError, match="x lacks"):
        garch_diagnostics(y, x=market[:-1])

    ahead = pd.DataFrame({"b": [0.0, 2.0], "a": [1.0, 3.0]})
    moved = diag.value_at_risk(0.01, 2, x=0 * ahead) - diag.value_at_risk(0.01, 2, x=ahead)
    assert moved == pytest.approx(diag.params[["a", "b"]] @ [4, 2])
    assert diag.value_at_risk(x=ahead[:1]) == diag.value_at_risk(x={"a": [1.0], "b": [0.0]})
    assert "needs its regressors" in notes(diag)
    for x, message in [
        (None, "x must give"),
        (ahead[:1].rename(columns={"a": "c"}), "must have the columns"),
        (ahead, "a row for each"),
        (ahead[:1] * np.nan, "finite"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            diag.value_at_risk(x=x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "Constant", "lags": 1}, "takes no lags. Use mean='AR'"),
        ({"mean": "AR", "lags": 1, "x": np.arange(600.0)}, "takes no x. Use mean='ARX'"),
        ({"mean": "HAR", "lags": [1, 5], "x": np.arange(600.0)}, "Use mean='HARX'"),
        ({"mean": "LS", "lags": 1, "x": np.arange(600.0)}, "takes no lags"),
        ({"vol": "FIGARCH", "o": 1}, "takes no o"),
        ({"vol": "EGARCH", "power": 1.0}, "takes no power"),
        ({"vol": "ARCH", "q": 2}, "takes no q"),
        ({"last_obs": 300}, "argument of arch's fit"),
        ({"lag": 1}, "Did you mean 'lags'"),
        ({"dist": "hmg"}, "Did you mean 'hgm'"),
        ({"innovations": "t"}, "innovations must be one of"),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(returns, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        garch_diagnostics(returns, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"volatility": "gjr", "distribution": "evt", "lags": 1, "position": "short"},
        {"volatility": "ewma", "distribution": "empirical"},
        {"volatility": "garch", "distribution": "hgm"},
    ],
)
def test_a_risk_models_results_keep_their_own_figures(sp500, options):
    res = RiskModel(sp500[-1500:] / 100, **options).fit()
    diag = garch_diagnostics(res)
    assert_allclose(diag.filtered.sample.values, res.std_resid, rtol=1e-9, atol=1e-12)
    assert diag.value_at_risk() == pytest.approx(res.value_at_risk())
    assert garch_diagnostics(res, innovations="model").value_at_risk(
        0.05, 3, simulations=20_000
    ) == (pytest.approx(res.value_at_risk(0.05, 3, simulations=20_000)))
    document = json.loads(json.dumps(diag.to_dict(), allow_nan=False))
    assert (document["model"], document["llf"]) == (res.description, res.llf)


def test_a_risk_models_regressors_for_the_coming_day_are_used(returns, market):
    res = RiskModel(returns[:-1], x=market, volatility="garch", distribution="t").fit()
    diag = garch_diagnostics(res)
    assert diag.value_at_risk() == pytest.approx(res.value_at_risk())
    with pytest.warns(hgmfam.ReliabilityWarning, match="dated from 2016"):
        scenario = diag.value_at_risk(x=9 * market[:1])
    assert scenario == pytest.approx(res.value_at_risk(x=9 * market[:1].to_numpy()))


def test_a_residual_distribution_on_its_bound_warns_with_advice_that_applies(returns):
    with pytest.warns(hgmfam.UpperBoundWarning, match="use innovations='genhgm'") as caught:
        garch_diagnostics(
            arch_model(returns[140:390], mean="AR", lags=2, o=1, dist="t").fit(disp="off")
        )
    assert [each.filename for each in caught] == [__file__]  # and not that of functools


def test_regressors_that_arch_would_get_wrong(returns, market):
    with pytest.raises(ValueError, match="pairs with the returns by position"):
        garch_diagnostics(arch_model(returns, market[:99:-1], mean="LS").fit(disp="off"))
    with pytest.raises(ValueError, match="Drop a constant or repeated column"):
        garch_diagnostics(returns, x=market.assign(const=1.0))
    with pytest.warns(hgmfam.ReliabilityWarning, match="'a' of x has a standard deviation"):
        garch_diagnostics(returns, x=market * [1e-6, 1])


def test_returns_so_small_that_their_variance_underflows(returns):
    tiny = garch_diagnostics(returns * 1e-200).value_at_risk()
    assert tiny * 1e200 == pytest.approx(garch_diagnostics(returns).value_at_risk(), rel=1e-3)


def test_regressors_with_only_row_numbers_meet_dated_returns_by_position():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"market": rng.standard_normal(300)})
    days = pd.bdate_range("2020", periods=300)
    returns = (2 * x["market"] + rng.standard_normal(300)).set_axis(days)
    numbered = garch_diagnostics(returns, x=x, mean="LS")
    assert numbered.params.equals(garch_diagnostics(returns, x=x.set_axis(days)).params)
    assert numbered.params["market"] == pytest.approx(2, abs=0.2)
