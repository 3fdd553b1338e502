import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import hgmfam
from hgmfam import HGMLikelihood, HGMMinDist, hgm

METHODS = ["robust", "moments", "fixed", "joint", "likelihood"]
DRAWS = hgm.rvs(1.9, size=1500, random_state=4)


def fit(x, method, *arguments):
    model = HGMLikelihood(x) if method == "likelihood" else HGMMinDist(x, standardize=method)
    return model.fit(*arguments)


def test_the_papers_robust_fit(paper_returns):
    res = HGMMinDist(paper_returns).fit()
    assert [*res.params.round(4), round(res.statistic, 4)] == [0.0824, 0.7999, 1.6358, 26.7864]
    assert_array_equal(res.value_at_risk([0.01, 0.005, 0.001]).round(4), [2.3371, 3.0390, 6.5740])
    assert all(figure in str(res.summary()) for figure in ("2234.9388", "10.9142", "0.9450"))


def test_the_likelihood_fit_to_the_papers_sample(paper_returns):
    res = HGMLikelihood(paper_returns).fit()
    assert (round(res.c, 4), round(res.llf, 3)) == (1.9431, -1776.050)
    assert (res.aic, res.bic) == pytest.approx((6 - 2 * res.llf, 3 * np.log(1255) - 2 * res.llf))
    assert hgm.fit(paper_returns) == (res.c, res.loc, res.scale)


@pytest.mark.parametrize("method", ["joint", "likelihood"])
def test_the_consistent_estimators_recover_the_law(method):
    law = hgm(2.0, 3, 0.01)
    res = fit(law.rvs(200_000, random_state=0), method)
    assert res.c == pytest.approx(2, abs=0.05)
    assert 3 + res.value_at_risk(0.01) == pytest.approx(3 - law.ppf(0.01), rel=0.03)


@pytest.mark.parametrize("method", ["robust", "moments", "joint", "likelihood"])
@pytest.mark.parametrize("unit", [1e-100, 0.01, 1e100])
def test_units_do_not_matter(method, unit):
    x = np.random.default_rng(3).uniform(size=200) - 0.5 if method == "moments" else DRAWS
    base, scaled = fit(x, method), fit(unit * (x - 7), method)
    assert base.statistic > 0
    assert (scaled.c, scaled.statistic) == pytest.approx((base.c, base.statistic), rel=1e-9)
    assert_allclose(scaled.bse / [unit, unit, 1], base.bse, rtol=1e-6)
    assert "nan" not in str(scaled.summary())


@pytest.mark.parametrize(
    "method",
    [
        "robust",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("fixed", "joint", "likelihood")),
    ],
)
@pytest.mark.parametrize(
    "law", [pytest.param(hgm(2.0), marks=pytest.mark.slow), stats.t(5)], ids=["hgm", "t5"]
)
def test_standard_errors_match_the_spread_of_the_estimates(method, law):
    fits = [fit(x, method) for x in law.rvs((1200, 2000), random_state=0)]
    spread = np.std([res.params for res in fits], axis=0)
    assert_allclose(np.mean([res.bse for res in fits], axis=0), spread, rtol=0.1)


def test_the_moments_errors_are_the_textbook_ones():
    x = np.random.default_rng(0).standard_normal(20_000)
    curvature, variance, _ = hgmfam.null_constants("moments")
    expected = np.array([1, 0.5**0.5, variance**0.5 / curvature]) / 20_000**0.5
    assert_allclose(fit(x, "moments").bse, expected, rtol=0.05)


def test_hac_errors_see_dependence():
    repeated = np.repeat(DRAWS, 4)  # no more information than DRAWS
    for method in ("robust", "joint", "likelihood"):
        res, truth = fit(repeated, method, "HAC"), fit(DRAWS, method)
        assert_allclose(res.bse, truth.bse, rtol=0.25)
        assert_allclose(res.conf_int().loc["c"], truth.conf_int().loc["c"], atol=0.07)
    none = HGMMinDist(DRAWS).fit("HAC", {"maxlags": 0})
    assert_allclose(none.bse, HGMMinDist(DRAWS).fit().bse)


def test_the_likelihood_interval_is_where_the_profile_falls_by_the_cutoff():
    res = fit(DRAWS, "likelihood")
    for c in res.conf_int(0.1).loc["c"]:
        best = optimize.minimize(lambda p, c=c: hgm.nnlf((c, *p), DRAWS), [0, 1])
        assert 2 * (res.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_profile_peaks_at_the_statistic(method):
    res = fit(DRAWS, method)
    assert res.profile(1.5) == 0
    assert res.profile(res.c) == pytest.approx(res.statistic, abs=1e-5)
    assert res.profile(np.linspace(1.5, 8, 30)).max() <= res.statistic + 1e-6


@pytest.mark.parametrize("method", ["robust", "fixed", "joint", "likelihood"])
def test_on_the_boundary(method):
    res = fit(np.random.default_rng(0).uniform(-1, 1, 300), method)
    assert (res.c, res.statistic, res.pvalue, res.boundary_test("finite").pvalue) == (1.5, 0, 1, 1)
    lower, upper = res.conf_int().loc["c"]
    assert lower == 1.5 < upper
    assert np.isfinite(res.risk_table()[["var_lower", "es_upper"]]).all(axis=None)
    assert np.isnan([res.tvalues["c"], res.pvalues["c"]]).all()
    assert res.status["c"] == "on a bound"
    assert "on the boundary" in res.summary().extra_txt


@pytest.mark.parametrize("method", ["fixed", "joint", "likelihood"])
def test_at_the_upper_bound(method):
    with pytest.warns(hgmfam.UpperBoundWarning, match="c_max = 8"):
        res = fit(10 * np.random.default_rng(0).standard_cauchy(1000), method)
    assert res.c == res.conf_int().loc["c", "upper"] == 8
    assert "stopped at c_max" in res.summary().extra_txt


def test_risk_figures_agree_with_the_fitted_law():
    res = fit(2 + 3 * DRAWS, "likelihood")
    var = res.value_at_risk(0.025)
    assert var == pytest.approx(-res.quantile(0.025)) == pytest.approx(-res.dist.ppf(0.025))
    assert res.tail_probability(-var) == pytest.approx(0.025)
    assert res.tail_probability(20) == pytest.approx(1 - res.tail_probability(20, "lower"))
    mean_loss = integrate.quad(lambda x: -x * res.dist.pdf(x), -np.inf, -var)[0] / 0.025
    assert res.expected_shortfall() == pytest.approx(mean_loss, rel=1e-8)
    assert res.llf == pytest.approx(res.dist.logpdf(2 + 3 * DRAWS).sum())
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    assert list(res.value_at_risk(pd.Series({"a": 0.01})).index) == ["a"]


def test_the_risk_table():
    table = fit(DRAWS, "joint").risk_table([0.02, 0.0001])
    row, normal = table.loc[0.02], stats.norm(DRAWS.mean(), DRAWS.std())
    assert row["gaussian_var"] == pytest.approx(-normal.ppf(0.02))
    assert row["gaussian_es"] == pytest.approx(-normal.expect(ub=normal.ppf(0.02)) / 0.02)
    assert row["empirical_var"] == pytest.approx(-np.quantile(DRAWS, 0.02))
    assert row["empirical_es"] == pytest.approx(-np.sort(DRAWS)[:30].mean())
    assert (row["expected_exceedances"], row["exceedances"]) == (30, (row["var"] < -DRAWS).sum())
    assert row["var_lower"] < row["var"] < row["var_upper"] < row["es"] < row["es_upper"]
    assert np.isnan(table.loc[0.0001, "empirical_var"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.value_at_risk(0.99), r"did you mean 0.01\?"),
        (lambda res: res.expected_shortfall(97.5), r"did you mean 0.025\?"),
        (lambda res: res.risk_table([0.01, 0]), "tail probability"),
        (lambda res: res.quantile(5), "probability"),
        (lambda res: res.conf_int(0.95), r"did you mean 0.05\?"),
        (lambda res: res.boundary_test("asymptotic"), "no asymptotic p-value"),
        (lambda res: res.boundary_test("exact"), "calibration must be"),
        (lambda res: res.profile(1.0), "c must be"),
        (lambda res: res.model.fit("hac"), "Did you mean 'HAC'"),
        (lambda res: res.model.fit(cov_kwds={"maxlags": 3}), "cov_kwds"),
    ],
)
def test_results_refuse(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit(DRAWS, "likelihood"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [10, pytest.param(25, marks=pytest.mark.slow)])
def test_awkward_samples_give_complete_results(method, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        nobs = int(rng.choice([10, 11, 17, 70, 300]))
        x = rng.standard_t(rng.choice([0.5, 1, 3, 50]), nobs) + rng.choice([0, 9]) * (
            rng.random(nobs) < 0.3
        )
        x = np.round(x, rng.choice([1, 9]))
        x[0] = rng.choice([x[0], 1e12, -1e120])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hgmfam.TiesWarning)
            warnings.simplefilter("ignore", hgmfam.UpperBoundWarning)
            res = fit(x, method)
        limits = res.conf_int()
        assert ((limits["lower"] <= res.params) & (res.params <= limits["upper"])).all()
        assert json.loads(json.dumps(res.to_dict(), allow_nan=False))["nobs"] == nobs
        assert np.isfinite(res.llf) or method == "fixed"


def test_results_pickle():
    res = fit(DRAWS, "joint")
    assert str(pickle.loads(pickle.dumps(res)).summary()) == str(res.summary())
