import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import hgmfam
from hgmfam import MultivariateHGM, multivariate_hgm

SHAPE = np.array([[1.0, 0.6, -0.2], [0.6, 2.0, 0.3], [-0.2, 0.3, 0.5]])
DIST = multivariate_hgm([0.5, -1, 2], SHAPE, 0.5, 4)
NAMES = ["<b>", "$x$", "=c"]
X = pd.DataFrame(DIST.rvs(450, random_state=0), pd.bdate_range("2020", periods=450), NAMES)


@pytest.fixture(scope="module")
def res():
    return MultivariateHGM(X.reindex(pd.bdate_range("2019-12-30", periods=452))).fit()


def test_a_general_optimiser_cannot_improve_the_fit(res):
    lower = np.tril_indices(3)

    def negative(params):
        root = np.zeros((3, 3))
        root[lower] = params[3:9]
        return -multivariate_hgm.logpdf(X.to_numpy(), params[:3], root @ root.T, *params[9:]).sum()

    start = np.r_[res.loc, np.linalg.cholesky(res.shape)[lower], res.mixing, res.nu]
    bounds = [(None, None)] * 9 + [(0.01, 1), (1, 60)]
    assert -negative(start) == pytest.approx(res.llf, abs=1e-7)
    assert -optimize.minimize(negative, start, bounds=bounds).fun < res.llf + 1e-5
    assert res.aic == pytest.approx(22 - 2 * res.llf)


def test_a_long_sample_recovers_the_parameters():
    fit = MultivariateHGM(DIST.rvs(30_000, random_state=1)).fit()
    assert (np.abs([fit.mixing - 0.5, fit.nu - 4]) < 3 * fit.bse).all()
    assert (fit.bse < [0.05, 0.3]).all()
    assert_allclose(fit.shape, SHAPE, atol=0.05)
    assert_allclose(fit.cov, 1.5 * SHAPE, atol=0.12)


def test_the_estimates_are_the_weighted_moments(res):
    deviations = X - res.loc
    assert res.weights.mean() == pytest.approx(1, abs=1e-4)
    assert_allclose(res.weights @ deviations / res.nobs, 0, atol=1e-4)
    assert_allclose(
        deviations.T @ deviations.mul(res.weights, axis=0) / res.nobs, res.shape, atol=1e-3
    )


def test_units_and_the_order_of_columns_do_not_matter(res):
    units = np.array([1e-8, 1, 1e7])
    other = MultivariateHGM((X * units)[NAMES[::-1]]).fit()
    weights = pd.Series([1, -2, 3], NAMES)
    assert_allclose([other.mixing, other.nu], [res.mixing, res.nu], rtol=1e-4)
    assert other.value_at_risk(weights / units) == pytest.approx(
        res.value_at_risk(weights), rel=1e-5
    )


def test_light_tails_give_the_normal():
    x = np.random.default_rng(0).random((450, 3)) - 0.5
    fit = MultivariateHGM(x).fit()
    assert (fit.mixing, np.isnan(fit.nu), set(fit.weights)) == (0, True, {1})
    assert_allclose(fit.cov, np.cov(x.T, bias=True))
    mean, sd = x.sum(axis=1).mean(), x.sum(axis=1).std()
    expected = sd * stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01 - mean
    assert fit.expected_shortfall([1, 1, 1]) == pytest.approx(expected)
    assert (
        "not rejected at 5% (p = 1.0000). It is rejected by Mardia kurtosis"
        in fit.summary().verdict
    )


def test_gross_errors_are_listed_and_leave_the_estimates_alone(res):
    dirty, dates = X.copy(), X.index[[100, 7, 300]]
    dirty.loc[dates, "$x$"] = [1e9, -1e6, 1e3]
    with pytest.warns(hgmfam.ReliabilityWarning, match="nu is 1"):
        fit = MultivariateHGM(dirty).fit()
    outliers = fit.outliers(3)
    assert outliers.index.equals(dates)
    assert outliers[["series", "value"]].iloc[1].tolist() == ["$x$", -1e6]
    assert_allclose(fit.loc, res.loc, atol=0.05)
    assert_allclose(fit.corr, res.corr, atol=0.05)
    with pytest.warns(hgmfam.ReliabilityWarning, match="no finite covariance"):
        assert fit.cov.iloc[0, 0] == np.inf
    with pytest.warns(hgmfam.ReliabilityWarning, match="ES is infinite"):
        assert fit.expected_shortfall([1, 1, 1]) == np.inf
    assert np.isfinite(MultivariateHGM(dirty, nu=4).fit().cov.to_numpy()).all()


def test_a_fit_that_collapses_on_tied_rows_is_refused_and_a_larger_nu_cures_it():
    tied = X[:100].mul(np.arange(100) >= 60, axis=0)
    with pytest.warns(hgmfam.TiesWarning):
        free, fixed = MultivariateHGM(tied), MultivariateHGM(tied, nu=20)
    with pytest.raises(ValueError, match="no maximum"):
        free.fit()
    assert fixed.fit().nu == 20


def test_portfolio_risk_matches_draws_from_the_fit(res):
    weights = [0.5, -0.3, 0.8]
    losses = -res.dist.rvs(400_000, random_state=2) @ weights
    var = res.value_at_risk(weights, [0.01, 0.05])
    assert_allclose(var, np.quantile(losses, [0.99, 0.95]), atol=0.02)
    es = res.expected_shortfall(dict(zip(NAMES, weights, strict=True)), 0.05)
    assert es == pytest.approx(losses[losses > var[1]].mean(), abs=0.02)
    with pytest.raises(ValueError, match=r"did you mean 0\.01"):
        res.value_at_risk(weights, 0.99)
    with pytest.raises(ValueError, match="3 finite numbers"):
        res.value_at_risk(0.01)


def test_the_summary_and_the_plot(res):
    summary = res.summary()
    assert (res.nobs, res.n_missing) == (450, 2)
    assert repr(res).startswith("<MultivariateHGMResults: 3 series, mixing=")
    assert summary.verdict.startswith("Joint normality is rejected at 5%")
    assert not res.findings
    brief = res.summary(brief=True).as_text()
    assert f"{res.nu:.3f}" in brief
    assert brief.count("\n") < 20
    assert "<b>" not in summary.as_html()
    assert max(map(len, summary.as_text().splitlines())) <= 79
    assert tuple(res.boundary_test()) == tuple(hgmfam.multivariate_hgm_test(X))
    by_date, tail = res.plot().axes
    assert not any("e" in label.get_text() for label in tail.get_xticklabels(which="both"))
    assert sum(line.get_xdata().size for line in by_date.lines if line.get_marker() == ".") == 450


def test_errors_in_one_series_are_not_reported_as_shared_extremes():
    x = multivariate_hgm([0, 0, 0], 0.95 + 0.05 * np.eye(3), mixing=0).rvs(450, random_state=0)
    x[:8, 0] = 3  # the other series are ordinary on these rows
    verdict = MultivariateHGM(x, nu=4).fit().summary().verdict
    assert "dependence is not normal" in verdict
    assert "or move against their correlations" in verdict


def test_a_saved_result_opens_whole(res, tmp_path):
    res.save(tmp_path / "fit.json")
    loaded = hgmfam.load(tmp_path / "fit.json")
    assert json.dumps(loaded.to_dict(), allow_nan=False) == json.dumps(res.to_dict())
    pd.testing.assert_series_equal(loaded.weights, res.weights)
    assert loaded.summary().as_text() == res.summary().as_text()


def test_findings_are_saved_and_the_notes_of_an_earlier_release_open(tmp_path):
    with pytest.warns(hgmfam.ReliabilityWarning):
        fit = MultivariateHGM(X.assign(late=X.iloc[:-2, 0] ** 3), nu=4).fit()
    fit.save(path := tmp_path / "fit.json")
    assert hgmfam.load(path).findings == fit.findings
    assert fit.findings[0].labels == tuple(X.index[-2:])
    document = json.loads(path.read_text())
    released = ("values", "dropped", "source", "index", "columns", "notes")
    document["sample"] = {key: document["sample"][key] for key in released}
    path.write_text(json.dumps(document))
    loaded = hgmfam.load(path)
    assert (loaded.findings[0].message, loaded.bic) == (fit.findings[0].message, fit.bic)


def test_the_summary_says_why_mixing_on_a_bound_has_no_standard_error():
    sample = stats.uniform.rvs(size=(60, 3), random_state=0) - 0.5
    assert "0.000 (on a bound)" in str(MultivariateHGM(sample).fit().summary())
