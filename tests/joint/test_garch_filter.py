import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import hgmfam
from hgmfam import MultivariateHGM, multivariate_hgm_test, multivariate_normality_tests
from hgmfam.inference.multivariate import calibration, garch_bootstrap
from hgmfam.joint.functions import HGM, joint_tests


def simulate(nobs, dim, correlation, seed):
    shape = correlation + (1 - correlation) * np.eye(dim)
    x = np.random.default_rng(seed).multivariate_normal(np.zeros(dim), shape, nobs)
    variance = np.ones(dim)
    for row in x:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return pd.DataFrame(x, pd.bdate_range("2020", periods=nobs), list("abcde")[:dim])


X = simulate(300, 2, 0.5, seed=0)
X.iloc[:40, 1] = X.iloc[[100, 200], 0] = np.nan


@pytest.fixture(scope="module")
def res():
    return MultivariateHGM(X, volatility="garch").fit()


def test_each_column_is_filtered_on_its_own_days_as_arch_would(res):
    fits = {name: arch_model(X[name].dropna()).fit(disp="off") for name in X}
    expected = pd.DataFrame({name: fit.std_resid for name, fit in fits.items()}).dropna()
    assert_allclose(res.model.sample.frame, expected, atol=2e-3)
    assert (res.nobs, res.n_missing) == (258, 42)
    sd = [fit.conditional_volatility[expected.index] for fit in fits.values()]
    assert res.llf == pytest.approx(res.dist.logpdf(expected).sum() - np.log(sd).sum(), abs=0.05)
    # Two filters, two locations, a correlation, mixing and nu.
    assert res.aic == pytest.approx(2 * (8 + 2 + 1 + 2) - 2 * res.llf)


def test_every_route_and_any_units_give_the_same_tests(res, tmp_path):
    test = multivariate_hgm_test(X * [1e-3, 50], volatility="garch")
    table = multivariate_normality_tests(X.to_numpy(), volatility="garch")
    assert_allclose(tuple(test), tuple(res.boundary_test()), atol=1e-4)
    assert table["pvalue"].tolist() == [each["pvalue"] for each in res.to_dict()["tests"][:4]]
    assert set(table["calibration"]) == {"bootstrap"}
    res.save(tmp_path / "fit.json")
    assert hgmfam.load(tmp_path / "fit.json").to_dict() == res.to_dict()


def test_the_bootstraps_refits_are_those_of_riskmodel():
    samples = simulate(400, 5, 0, seed=1).to_numpy().T
    options = {"volatility": "garch", "distribution": "normal", "prior": None}
    expected = [hgmfam.RiskModel(each, **options).fit().std_resid for each in samples]
    found = garch_bootstrap.standardized(samples, [[0, 0.6, 0.1, 0.3], [0, 0.03, 0.1, 0.97]])
    assert np.abs(found - expected).mean() < 0.005


def test_high_correlations_raise_the_critical_value_after_a_filter():
    test = multivariate_hgm_test(simulate(200, 3, 0.99, seed=2), volatility="garch")
    assert test.critical_values[0.05] > 3 * calibration.distance_nulls(60, 3)[0].critical_value(
        0.05
    )


@pytest.mark.slow
def test_the_pvalues_are_uniform_for_highly_correlated_series(monkeypatch):
    monkeypatch.setattr(garch_bootstrap, "REPLICATIONS", 19)
    pvalues = [
        multivariate_hgm_test(simulate(250, 3, 0.98, seed), volatility="garch").pvalue
        for seed in range(100)
    ]
    assert stats.binomtest(int(np.sum(np.array(pvalues) <= 0.2)), 100, 0.2).pvalue > 0.01


def test_three_markets_with_their_own_holidays(shared_data, tmp_path):
    files = [shared_data / f"panel/index_{name}.csv" for name in ("sp500", "dax", "nikkei225")]
    columns = {f.stem: pd.read_csv(f, index_col=0, parse_dates=True).iloc[:, 0] for f in files}
    returns = pd.concat(columns, axis=1, sort=True).loc["2005":"2012"]
    (100 * np.exp(returns.cumsum() / 100)).to_csv(path := tmp_path / "prices.csv")
    with pytest.warns(hgmfam.ReliabilityWarning, match="latest row"):
        sample = MultivariateHGM(hgmfam.read_panel(path), volatility="garch").sample
    (test,) = joint_tests(sample.frame.to_numpy(), [HGM], sample.filters)
    assert (test.statistic, test.pvalue) == (pytest.approx(80.0, abs=0.15), 0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.value_at_risk([1, 1]), "no units"),
        (lambda res: res.expected_shortfall([1, 1]), "no units"),
        (lambda _: MultivariateHGM(X, volatility="gjr"), "None or 'garch'"),
        (lambda _: MultivariateHGM(X[::-1], volatility="garch"), "ascending"),
        (lambda _: MultivariateHGM(X[:130], volatility="garch"), "'b' has no GARCH fit.*100"),
    ],
)
def test_what_cannot_be_done_after_a_filter_is_refused(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


def test_the_bootstrap_allows_for_the_shocks_of_missing_days(monkeypatch):
    """The filter cannot see them, so a correlated pair with gaps has larger statistics."""
    monkeypatch.setattr(garch_bootstrap, "REPLICATIONS", 60)
    parameters, z = np.array([[0.02, 0.2, 0.78, 1]] * 2), simulate(1100, 2, 0.98, seed=3).to_numpy()
    present = np.ones((1200, 2), dtype=bool)
    present[::24, 0] = present[12::24, 1] = False
    critical = [
        joint_tests(z, [HGM], garch_bootstrap.GarchFilters(parameters, days))[0].critical_values
        for days in (present, present[present.all(axis=1)])
    ]
    assert critical[0][0.1] > 2 * critical[1][0.1]
    filters = garch_bootstrap.GarchFilters(parameters, present)
    assert np.var(next(filters.resample(z))) == pytest.approx(1, abs=0.02)
