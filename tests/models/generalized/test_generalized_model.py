import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import hgmfam
from hgmfam import GenHGMLikelihood, HGMLikelihood, genhgm, genhgm_lr_test, hgm, load
from hgmfam.inference.shape_tests import hill_estimate

DRAWS = genhgm.rvs(0.5, 3, -0.2, loc=1, scale=2, size=1500, random_state=0)
MARKET = np.random.default_rng(1).standard_normal(1500)
EXOG = sm.add_constant(MARKET)
Y = DRAWS + 0.8 * MARKET


def logs(params, y=DRAWS, exog=None):
    *beta, scale, mixing, nu, skew = params
    centre = beta[0] if exog is None else exog @ beta
    return genhgm.logpdf(y, mixing, nu, skew, centre, scale)


def words(res, **options):
    return " ".join(str(res.summary(**options)).split())


@pytest.fixture(scope="module")
def series():
    return GenHGMLikelihood(DRAWS).fit()


@pytest.fixture(scope="module")
def regression():
    return GenHGMLikelihood(Y, EXOG).fit()


def test_a_regression_is_at_the_maximum_with_sandwich_errors(regression):
    params = regression.params.to_numpy()
    assert list(regression.params.index) == ["const", "x1", "scale", "mixing", "nu", "skew"]
    assert regression.llf == pytest.approx(logs(params, Y, EXOG).sum())
    assert regression.aic == pytest.approx(12 - 2 * regression.llf)
    scores = approx_fprime(params, logs, 1e-5, args=(Y, EXOG), centered=True)
    bread = np.linalg.inv(approx_hess(params, lambda p: logs(p, Y, EXOG).sum(), 1e-4))
    assert_allclose(scores.sum(axis=0), 0, atol=0.01)
    assert_allclose(regression.cov_params(), bread @ scores.T @ scores @ bread, 0.02, 1e-5)
    assert_allclose(regression.resid, Y - EXOG @ params[:2])
    assert regression.regression_params.equals(regression.params[:2])
    assert regression.t_test("x1 = 0.8").pvalue > 0.05 > regression.pvalues["x1"]


def test_nu_2_and_no_skew_is_the_papers_law():
    x = hgm.rvs(2.0, size=800, random_state=0)
    ours, paper = GenHGMLikelihood(x, nu=2, skew=0).fit(), HGMLikelihood(x).fit()
    for name in ("c", "llf", "aic", "statistic", "pvalue"):
        assert getattr(ours, name) == pytest.approx(getattr(paper, name), rel=1e-4)
    assert ours.expected_shortfall() == pytest.approx(paper.expected_shortfall(), rel=1e-4)
    assert ours.bse["loc"] == pytest.approx(paper.bse["loc"], rel=1e-3)
    mixing = ours.conf_int().loc["mixing"]
    assert_allclose(1.5 + mixing / (1 - mixing), paper.conf_int().loc["c"], rtol=1e-3)
    assert list(ours.status[-2:]) == ["fixed", "fixed"]
    assert ours.bse[-2:].isna().all()


def test_the_interval_for_nu_is_where_the_profile_falls_by_the_cutoff(series):
    loc, scale, mixing, _, skew = series.params
    bounds = [(None, None), (0.1, 9), (0.01, 1), (-0.9, 0.9)]
    for nu in series.conf_int(0.1).loc["nu"]:
        best = optimize.minimize(
            lambda p, nu=nu: -logs([*p[:3], nu, p[3]]).sum(),
            [loc, scale, mixing, skew],
            bounds=bounds,
        )
        fall = 2 * (series.llf + best.fun)
        assert fall == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)
        assert series.profile(series.nu) - series.profile(nu) == pytest.approx(fall, abs=1e-3)
    assert series.profile(mixing=0) == pytest.approx(0, abs=1e-6)


def test_risk_figures_are_the_fitted_laws(series):
    var, law = series.value_at_risk(0.025), series.dist
    assert law.cdf(-var) == pytest.approx(0.025) == series.tail_probability(-var)
    mean_loss = integrate.quad(lambda x: -x * law.pdf(x), -np.inf, -var)[0] / 0.025
    assert series.expected_shortfall() == pytest.approx(mean_loss, rel=1e-7)
    row = series.risk_table(0.025).iloc[0]
    assert row["var"] == pytest.approx(var)
    slope = approx_fprime(series.params.to_numpy(), lambda p: genhgm.ppf(0.025, *p[2:], *p[:2]))
    error = np.sqrt(slope @ series.cov_params() @ slope)
    assert row["var_upper"] - row["var_lower"] == pytest.approx(2 * 1.96 * error, rel=0.01)


def test_the_tests_are_likelihood_ratios(series, regression):
    even = GenHGMLikelihood(DRAWS, skew=0).fit()
    statistic, pvalue = series.symmetry_test()
    assert statistic == pytest.approx(2 * (series.llf - even.llf))
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1))
    assert even.symmetry_test().statistic == pytest.approx(statistic)
    assert series.symmetry_test().verdict().startswith("Symmetry is rejected")
    normal = stats.norm.logpdf(DRAWS, DRAWS.mean(), DRAWS.std()).sum()
    assert series.statistic == pytest.approx(2 * (even.llf - normal))
    assert series.boundary_test() == genhgm_lr_test(DRAWS)
    assert regression.statistic == pytest.approx(genhgm_lr_test(sm.OLS(Y, EXOG).fit()).statistic)
    table = hgmfam.normality_tests(DRAWS, generalized=True)
    assert tuple(table.loc[series.boundary_test().name]) == tuple(series.boundary_test())


def test_outliers_lose_their_pull_and_are_listed_by_date():
    rng, days = np.random.default_rng(2), pd.bdate_range("2020", periods=300)
    data = pd.DataFrame({"x": rng.standard_normal(300)}, days)
    data["y"] = 1 + 2 * data["x"] + rng.standard_normal(300)
    wrong = data["x"].nlargest(5).index
    data.loc[wrong, "y"] -= 60
    res = GenHGMLikelihood.from_formula("y ~ x", data, skew=0).fit()
    assert res.params["x"] == pytest.approx(2, abs=0.15)
    assert set(res.weights.nsmallest(5).index) == set(wrong)
    assert res.weights[wrong].max() < 0.01 < 0.9 < res.weights.median() < 1
    with pytest.warns(hgmfam.ReliabilityWarning, match="nu stopped at 1"):
        res.value_at_risk()


def test_an_event_with_its_own_dummy_is_as_uncertain_as_one_error():
    event = np.arange(1500) == 3
    res = GenHGMLikelihood(MARKET, np.c_[np.ones(1500), event], skew=0).fit()
    assert res.bse["x1"] == pytest.approx(1, rel=0.1)


def test_two_equal_humps_are_not_called_skewed():
    hump = 2.5 + stats.norm.ppf((np.arange(200) + 0.5) / 200)
    assert "skewed? Yes" not in words(GenHGMLikelihood(np.r_[hump, -hump]).fit())


def test_at_the_t_end():
    x = stats.t.ppf((np.arange(600) + 0.5) / 600, 4)
    x = np.random.default_rng(0).permutation(
        x + 0.2 * np.tanh(3 * x) * np.abs(x) - 0.1 * np.tanh(x)
    )
    res = GenHGMLikelihood(x, skew=0).fit()
    assert (res.mixing, res.c, res.status["mixing"]) == (1, np.inf, "on a bound")
    assert_allclose(res.weights, res.nu / (res.nu + res.std_resid**2), rtol=1e-7)
    assert res.nu == pytest.approx(stats.t.fit(x)[0], rel=1e-3)
    assert np.isnan(res.bse["mixing"])
    assert res.conf_int().loc["mixing", "lower"] < 1 == res.conf_int().loc["mixing", "upper"]
    with pytest.raises(ValueError, match="mixing is on a bound"):
        res.t_test("mixing = 0.5")


def test_at_the_normal_end_nothing_is_made_up():
    y = MARKET + np.random.default_rng(3).uniform(-1, 1, 1500)
    res, ols = GenHGMLikelihood(y, EXOG, skew=0).fit(), sm.OLS(y, EXOG).fit(cov_type="HC2")
    assert_allclose([res.params[:2], res.bse[:2]], [ols.params, ols.bse], rtol=1e-3)
    assert (res.mixing, res.c, res.statistic, res.pvalue) == (0, 1.5, 0, 1)
    assert list(res.status[-3:]) == ["on a bound", "not identified", "fixed"]
    assert np.isnan([res.nu, *res.bse[-3:]]).all()
    assert list(res.conf_int().loc["nu"]) == [1, 60]
    assert (res.weights == 1).all()
    for phrase in ("Unclear: normality is not rejected", "nu is not identified"):
        assert phrase in words(res)


def test_a_shape_with_a_flat_profile_has_no_standard_error():
    res = GenHGMLikelihood(stats.t.ppf((np.arange(200) + 0.5) / 200, 9), skew=0).fit()
    assert res.mixing > 0
    assert list(res.conf_int().loc["nu"]) == [1, 60]
    assert res.bse[["mixing", "nu"]].isna().all()
    assert res.bse[["loc", "scale"]].notna().all()


def test_the_summary_answers_three_questions(series):
    lower, upper = series.conf_int().loc["nu"]
    for phrase in (
        "Are the tails heavier than the normal's? Yes",
        f"nu is {series.nu:.3g} (95% profile interval {lower:.3g} to {upper:.3g})",
        f"Hill's estimate, from the 38 most extreme values, is {series.hill:.3g}",
        "Is the distribution skewed? Yes, to the left",
    ):
        assert phrase in series.summary().verdict
    lines = str(series.summary()).splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) < 80


def test_hills_estimate_finds_a_pareto_index():
    draws = stats.pareto.rvs(2.5, size=200_000, random_state=0)
    assert hill_estimate(np.sort(np.r_[draws, -draws]))[0] == pytest.approx(2.5, rel=0.15)


def test_skewness_alone_is_not_called_heavy_tails():
    text = words(GenHGMLikelihood(stats.skewnorm.rvs(5, size=2000, random_state=0)).fit())
    assert "normal's? Unclear" in text
    assert "skewed? Yes, to the right" in text


def test_hac_errors_see_dependence():
    x = DRAWS[:500]
    res, truth = GenHGMLikelihood(np.repeat(x, 4)).fit("HAC"), GenHGMLikelihood(x).fit()
    assert_allclose(res.bse, truth.bse, rtol=0.3)
    assert_allclose(res.conf_int().loc["nu"], truth.conf_int().loc["nu"], rtol=0.2)
    assert res.symmetry_test().statistic == pytest.approx(truth.symmetry_test().statistic, rel=0.4)


@pytest.mark.parametrize(("unit", "column"), [(1e-100, 1e100), (1e100, 1e-9)])
def test_units_do_not_matter(regression, unit, column):
    res = GenHGMLikelihood(unit * Y, EXOG * [1, column]).fit()
    units = np.array([unit, unit / column, unit, 1, 1, 1])
    assert_allclose(res.conf_int() / units[:, None], regression.conf_int(), rtol=2e-3)
    assert_allclose(res.bse / units, regression.bse, rtol=1e-3)


@pytest.mark.parametrize(("y", "exog"), [(Y[:200], None), (Y, EXOG)], ids=["series", "regression"])
@pytest.mark.parametrize("held", [{}, {"nu": 4, "skew": -0.1}], ids=["free", "held"])
def test_everything_comes_back(y, exog, held, tmp_path):
    res = GenHGMLikelihood(y, exog, **held).fit("HAC")
    res.save(tmp_path / "fit.json")
    res.save(tmp_path / "light.json", remove_data=True)
    again, light = load(tmp_path / "fit.json"), load(tmp_path / "light.json")
    for other in (again, light, pickle.loads(pickle.dumps(res))):
        assert type(other) is hgmfam.GenHGMLikelihoodResults
        assert other.to_dict() == res.to_dict()
        assert other.bse.equals(res.bse)
        assert other.symmetry_test() == res.symmetry_test()
    assert again.weights.equals(res.weights)
    assert again.model.fit().params.equals(res.params)


def test_a_fitted_model_stands_for_its_residuals():
    ols = sm.OLS(Y, EXOG).fit()
    res = GenHGMLikelihood(ols).fit()
    assert res.params.equals(GenHGMLikelihood(ols.resid).fit().params)
    assert res.aic == pytest.approx(12 - 2 * res.llf)


def test_awkward_samples_give_complete_results():
    rng = np.random.default_rng(0)
    for _ in range(6):
        nobs = int(rng.choice([13, 17, 70]))
        x = rng.standard_t(rng.choice([0.5, 3, 50]), nobs) + 9 * (
            rng.random(nobs) < rng.random() / 3
        )
        x[0] = rng.choice([x[0], 1e12, -1e120])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hgmfam.HGMWarning)
            res = GenHGMLikelihood(x).fit()
            limits, risk = res.conf_int(), res.risk_table()
        assert not ((limits["lower"] > res.params) | (res.params > limits["upper"])).any()
        assert ((risk["var_lower"] <= risk["var"]) & (risk["var"] <= risk["var_upper"])).all()
        assert json.loads(json.dumps(res.to_dict(), allow_nan=False))["nobs"] == nobs
        assert "nan" not in str(res.summary())


def test_tails_too_heavy_for_a_mean_are_reported():
    with pytest.warns(hgmfam.ReliabilityWarning, match="VaR may be far too low"):
        res = GenHGMLikelihood(stats.t.rvs(0.6, size=500, random_state=0)).fit()
    assert (res.nu, res.status["nu"]) == (1, "on a bound")
    assert "nu stopped at 1" in words(res)
    with pytest.warns(hgmfam.ReliabilityWarning, match="no mean"):
        assert res.expected_shortfall() == np.inf


def test_a_one_sided_sample_warns():
    with pytest.warns(hgmfam.ReliabilityWarning, match="one-sided"):
        res = GenHGMLikelihood(np.random.default_rng(0).exponential(size=300)).fit()
    assert res.status["skew"] == "on a bound"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nu": 0.5}, "nu must be"),
        ({"skew": 1}, "skew must be"),
        ({"exog": np.c_[EXOG, 2 * MARKET]}, "linearly independent"),
        ({"exog": pd.DataFrame({"skew": MARKET})}, "Rename that column"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        GenHGMLikelihood(Y, **arguments)


def test_the_plot_shows_the_profile_in_nu():
    res = GenHGMLikelihood(DRAWS[:200]).fit()
    axis = res.plot_diagnostics().axes[3]
    nu, gain = axis.lines[1].get_data()
    assert axis.get_xlabel() == "nu"
    assert nu[gain.argmax()] == pytest.approx(res.nu, rel=0.1)
