import io
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR, VARMAX, VECM

import hgmfam
from hgmfam import MultivariateHGM, multivariate_hgm_test, multivariate_normality_tests
from hgmfam.inference.multivariate import calibration, statistics
from hgmfam.joint.functions import ON_SCORES, joint_tests

# Most tests share one size of table, and so one simulation of the null distribution.
X = pd.DataFrame(
    np.random.default_rng(0).standard_t(5, (60, 3)), pd.bdate_range("2020", periods=60), list("abc")
)


def normal_scores_test(x):
    return joint_tests(x, [ON_SCORES])[0]


def test_the_rivals_match_r_on_the_iris_data(shared_data):
    iris = pd.read_csv(shared_data / "iris_setosa.csv")
    found = multivariate_normality_tests(iris)["statistic"].iloc[1:]
    assert_allclose(found, [25.6643445, 1.2949922, 0.9488453], atol=1e-7)
    limit = statistics.henze_zirkler_limit_pvalue(found.iloc[-1], 50, 4)
    assert limit == pytest.approx(0.0499536, abs=1e-7)


@pytest.mark.parametrize("dim", [2, 20])
def test_the_blocked_statistics_equal_their_definitions(dim):
    n = 450
    x = np.random.default_rng(dim).gamma(3, size=(n, dim))
    centred = x - x.mean(axis=0)
    precision = np.linalg.inv(np.cov(x.T, bias=True))
    products = centred @ precision @ centred.T
    b = ((2 * dim + 1) * n / 4) ** (2 / (dim + 4)) / 2
    pairs = np.exp(-b / 2 * cdist(x, x, "mahalanobis", VI=precision) ** 2).mean()
    singles = np.exp(-b / (2 + 2 * b) * np.diag(products)).mean()
    henze_zirkler = n * (pairs - 2 * (1 + b) ** (-dim / 2) * singles + (1 + 2 * b) ** (-dim / 2))
    whitened = statistics.whiten(x[None])
    assert_allclose(statistics.mardia_skewness(whitened), (products**3).sum() / (6 * n))
    assert_allclose(statistics.henze_zirkler(whitened), henze_zirkler)


def test_memory_is_linear_in_the_rows():
    whitened = statistics.whiten(np.random.default_rng(0).standard_normal((1, 3000, 40)))
    tracemalloc.start()
    statistics.mardia_skewness(whitened), statistics.henze_zirkler(whitened)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * whitened.nbytes  # a matrix of all pairs would be 75 times the data


def test_the_tests_are_affine_invariant():
    mixed = X @ np.array([[1e-6, 2, 0], [0, 1, 3e5], [1e-6, -1, 1e5]]) + [0, 5, -1e6]
    table = multivariate_normality_tests(X)
    pd.testing.assert_frame_equal(multivariate_normality_tests(mixed.iloc[::-1]), table, rtol=1e-7)
    assert tuple(multivariate_hgm_test(X)) == tuple(table.iloc[0, :2])
    assert set(table["calibration"]) == {"finite"}


@pytest.mark.parametrize(("nobs", "dim"), [(6, 2), (60, 3), (210, 20)])
def test_the_size_is_five_percent(nobs, dim):
    samples = np.random.default_rng(1).standard_normal((3000, nobs, dim))
    distances = statistics.squared_distances(statistics.whiten(samples))
    ratio, kurtosis = calibration.distance_nulls(nobs, dim)
    statistic = statistics.likelihood_ratio(distances, dim)
    pvalues = ratio.upper(statistic), kurtosis.two_sided(statistics.mardia_kurtosis(distances, dim))
    assert_allclose(np.mean(np.array(pvalues) <= 0.05, axis=1), 0.05, atol=0.013)
    assert np.array_equal(pvalues[0] <= 0.05, statistic > ratio.critical_value(0.05))


def test_a_sample_beyond_the_largest_simulated_size_gets_its_own_kurtosis_moments(monkeypatch):
    monkeypatch.setattr(calibration, "LARGEST_NOBS", 210)
    whitened = statistics.whiten(np.random.default_rng(2).standard_normal((300, 800, 20)))
    kurtosis = statistics.mardia_kurtosis(statistics.squared_distances(whitened), 20)
    null = calibration.distance_nulls(800, 20)[1].ordered
    assert_allclose([null.mean(), null.std()], [kurtosis.mean(), kurtosis.std()], atol=0.12)


def test_light_tails_give_zero_and_an_outlier_gives_a_bound():
    assert tuple(multivariate_hgm_test(np.random.default_rng(0).random((60, 3)))) == (0, 1)
    result = multivariate_hgm_test(X.mask(X.iloc[0, 0] == X, 1e12))
    assert (result.pvalue, result.pvalue_is_bound) == (1e-4, True)
    assert result.verdict().startswith("Normality is rejected")


def test_limits_are_labelled_and_henze_zirkler_is_withheld_for_many_columns():
    x = np.random.default_rng(0).standard_normal((401, 51))
    with pytest.warns(hgmfam.ReliabilityWarning, match="more than 50 columns"):
        table = multivariate_normality_tests(x)
    assert table["calibration"].tolist()[:3] == ["finite", "asymptotic", "finite"]
    assert table["pvalue"].isna().tolist() == [False, False, False, True]


def test_normal_scores_tell_shared_extremes_from_heavy_margins():
    generator = np.random.default_rng(0)
    independent = generator.standard_t(2, (210, 20))
    shared = hgmfam.multivariate_hgm(np.zeros(20), 1, 1, 8).rvs(210, generator)
    assert max(multivariate_hgm_test(x).pvalue for x in (independent, shared)) < 0.001
    assert normal_scores_test(shared).pvalue < 0.01 < 0.05 < normal_scores_test(independent).pvalue


def test_high_correlations_alone_are_not_taken_for_shared_extremes():
    dist = hgmfam.multivariate_hgm(np.zeros(12), 0.97 + 0.03 * np.eye(12), mixing=0, seed=0)
    pvalues = [normal_scores_test(np.exp(x)).pvalue for x in dist.rvs((15, 120))]
    assert np.median(pvalues) > 0.25


def test_incomplete_rows_are_dropped_and_counted():
    gaps = pd.concat([X[:2].assign(a=np.nan), X[:1].assign(c=np.nan), X])
    table = multivariate_normality_tests(gaps)
    assert table.attrs == {"nobs": 60, "n_missing": 3, "findings": []}
    assert table.equals(multivariate_normality_tests(X))
    with pytest.raises(ValueError, match="3 rows with missing values"):
        MultivariateHGM(gaps, missing="raise")


@pytest.mark.parametrize("function", [multivariate_hgm_test, MultivariateHGM])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (X.assign(k=0.1), "'k' is constant"),
        (X.assign(k=X["a"] - 2 * X["c"] + 1), r"\['a', 'c', 'k'\] are collinear"),
        (X[:6], "too few rows for its 3 columns"),
        (X.assign(j=0.0, k=0.1), r"'j' is constant.*holds for \['k'\]"),
        (X.assign(j=X["a"][:9], k=np.nan), r"missing in \['k', 'j'\]; the other columns have 60"),
        (X["a"], "two or more series"),
        (X.mask(X.iloc[0, 1] == X, np.inf), "'b' contains infinite"),
        (X.set_axis(list("aab"), axis=1), "repeated columns"),
    ],
)
def test_unusable_data_are_refused_with_the_cause(function, data, message):
    with pytest.raises(ValueError, match=message):
        function(data)


@pytest.mark.parametrize(
    ("data", "category", "message"),
    [
        (100 + X.cumsum(), hgmfam.PriceLevelWarning, "looks like prices"),
        (1 + X / 100, hgmfam.PriceLevelWarning, "gross returns"),
        (X.mul(np.arange(60) % 10 > 0, axis=0), hgmfam.TiesWarning, "6 of the 60 rows"),
        (X.assign(b=X["b"].clip(lower=0)), hgmfam.TiesWarning, "'b' has the same value"),
        (X.assign(c=(X["a"] / 3).round(4)), hgmfam.ReliabilityWarning, "nearly collinear"),
        (X.assign(b=X["b"][-20:]), hgmfam.ReliabilityWarning, "Only 20 of the 60"),
    ],
)
def test_doubtful_data_give_a_warning(data, category, message):
    with pytest.warns(category, match=message) as caught:
        model = MultivariateHGM(data)
    assert model.sample.findings == [each.message.finding for each in caught]


def test_a_return_across_a_gap_gives_a_warning_whose_remedy_works(monkeypatch):
    monkeypatch.setattr(calibration, "LARGEST_NOBS", 60)  # to share the simulation
    returns = pd.DataFrame(np.random.default_rng(3).standard_normal((250, 3)))
    returns.iloc[30:69, 2] += 0.4
    prices = returns.cumsum()
    prices.iloc[30:69, 2] = np.nan
    x = prices.apply(lambda column: column.dropna().diff())
    with pytest.warns(hgmfam.ReliabilityWarning, match=r"follow a missing value \(1 of 210\)"):
        assert multivariate_hgm_test(x).pvalue < 0.05
    assert multivariate_hgm_test(x.where(x.shift().notna())).pvalue > 0.05


def test_a_dict_is_a_table_and_a_column_of_dates_is_refused():
    assert multivariate_hgm_test(dict(X.items())).statistic == multivariate_hgm_test(X).statistic
    with pytest.raises(TypeError, match=r"got dates\. Select only the returns"):
        multivariate_hgm_test(X.reset_index())


def test_var_and_vecm_results_give_their_dated_residuals():
    for result in (VAR(X).fit(2), VECM(X.cumsum()).fit()):
        frame = MultivariateHGM(result).sample.frame
        pd.testing.assert_frame_equal(
            frame, pd.DataFrame(np.asarray(result.resid), X.index[2:], X.columns)
        )
    with pytest.warns(hgmfam.ReliabilityWarning, match="fits 1 of the rows exactly"):
        sample = MultivariateHGM(VAR(X, exog=np.eye(60)[:, [9]]).fit(1)).sample
    assert (sample.dropped, X.index[9] in sample.frame.index) == (1, False)
    with pytest.raises(TypeError, match="not a VAR"):
        multivariate_hgm_test(OLS(X["a"], X["b"]).fit())


@pytest.mark.parametrize("univariate_filter", [False, True])
def test_varmax_errors_are_standardised_at_the_start_and_after_a_gap(univariate_filter):
    data = X[["a", "b"]].mask(X.iloc[30, 1] == X)
    params = [0, 0, 0.9, 0, 0.1, 0.8, 1, 0.5, 1]
    expected = VARMAX(data, order=(1, 0)).filter(params).standardized_forecasts_error.T
    model = VARMAX(data, order=(1, 0))
    model.ssm.filter_univariate = univariate_filter
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = model.filter(params, cov_type="none")
    sample = MultivariateHGM(result).sample
    assert sample.dropped == 1
    assert_allclose(sample.frame, np.delete(expected, 30, axis=0) @ [[1, 0.5], [0, 1]])


@pytest.mark.parametrize("run", [multivariate_hgm_test, lambda x: MultivariateHGM(x).fit()])
def test_a_delisted_asset_that_removes_the_latest_rows_is_named(run):
    later = pd.DataFrame({"a": 0.5, "c": -0.5}, pd.bdate_range("2020-03-25", periods=7))
    with pytest.warns(hgmfam.ReliabilityWarning, match=r"latest 7 rows.*\['b'\].*2020-03-24"):
        run(pd.concat([X, later]))
    with pytest.warns(hgmfam.ReliabilityWarning, match=r"latest 7 rows.*\['a', 'b', 'c'\]"):
        run(X.reindex(X.index.append(later.index)))


def test_a_dummy_on_the_last_date_is_reported_once():
    with pytest.warns(hgmfam.ReliabilityWarning):
        findings = MultivariateHGM(VAR(X, exog=np.eye(60)[:, [59]]).fit(1)).sample.findings
    assert [each.code for each in findings] == ["rows_fitted_exactly"]


def test_a_row_without_a_date_is_used():
    undated = X.set_axis(X.index.where(np.arange(60) != 9))
    assert tuple(multivariate_hgm_test(undated)) == tuple(multivariate_hgm_test(X))


def test_only_the_returns_that_span_a_gap_in_the_prices_are_dropped():
    prices = 100 * np.exp(X.cumsum() / 100)
    prices.iloc[[20, 40], 0] = np.nan
    x = hgmfam.read_panel(io.StringIO(prices.to_csv()), kind="prices")
    assert MultivariateHGM(x).sample.frame.index.equals(X.index.delete([0, 20, 21, 40, 41]))
    by_hand = x.where(x.shift().notna())
    assert MultivariateHGM(by_hand).sample.frame.index.equals(by_hand.dropna().index)


@pytest.mark.parametrize("as_text", [False, True])
def test_a_newest_first_frame_has_the_findings_of_the_same_frame_in_time_order(as_text):
    x = X.set_axis(X.index.strftime("%Y-%m-%d")) if as_text else X
    late = multivariate_hgm_test(x.assign(b=x["b"][10:]).iloc[::-1])
    assert not late.findings
    with pytest.warns(hgmfam.ReliabilityWarning, match="latest 10 rows"):
        (finding,) = multivariate_hgm_test(x.assign(b=x["b"][:50]).iloc[::-1]).findings
    assert (finding.code, finding.labels) == ("latest_rows_incomplete", tuple(x.index[50:]))


NOISE = np.random.default_rng(4).standard_normal((62, 3))
HOLED = np.where(np.arange(74)[:, None] // 12 == 2, np.nan, np.r_[NOISE, NOISE[:12]].cumsum(0))
PAIRS = np.repeat(np.eye(31), 2, axis=0)[:, :10]  # dummies for two days each


@pytest.mark.parametrize(
    ("fit", "expected"),
    [
        (lambda: VAR(HOLED, missing="drop").fit(2), "closed_gaps"),
        (lambda: VECM(HOLED, missing="drop").fit(), "closed_gaps"),
        (lambda: VAR(NOISE, PAIRS[:, 1:]).fit(1), "high_leverage"),
        (lambda: VECM(NOISE.cumsum(0), PAIRS[:, 1:]).fit(), "high_leverage"),
        (lambda: (m := VARMAX(NOISE, PAIRS)).filter(m.start_params), "high_leverage"),
        (lambda: VECM(NOISE.cumsum(0), np.eye(62)[:, 5:9]).fit(), "rows_fitted_exactly"),
        (lambda: VAR(NOISE).fit(8), "many_parameters"),
    ],
)
def test_a_system_gets_the_warnings_of_a_single_equation(fit, expected):
    result = fit()
    with pytest.warns(hgmfam.ReliabilityWarning):
        assert MultivariateHGM(result).sample.findings[0].code == expected


def test_the_criteria_count_a_systems_parameters():
    def count(data):
        res = MultivariateHGM(data, nu=4).fit()
        return round(res.aic / 2 + res.llf)

    assert count(NOISE) == count(VAR(NOISE).fit(0)) == 3 + 6 + 1
    assert count(VAR(NOISE).fit(2)) == count(VAR(NOISE).fit(2, trend="n")) == 10 + 18
    # At full rank, a VECM with one lagged difference is a VAR(2).
    assert count(VECM(NOISE, coint_rank=3, deterministic="co").fit()) == 10 + 18
    for covariance in ("unstructured", "diagonal"):
        model = VARMAX(NOISE, order=(2, 0), error_cov_type=covariance)
        assert count(model.filter(model.start_params, cov_type="none")) == 10 + 18


def test_the_likelihood_of_varmax_errors_is_that_of_the_data():
    result = VARMAX(NOISE[:, :2]).filter([0, 0, 0.9, 0, 0.1, 0.8, 1, 0.5, 1], cov_type="none")
    sample = MultivariateHGM(result).sample
    normal = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1.25]])
    assert normal.logpdf(sample.frame).sum() + sample.log_jacobian == pytest.approx(result.llf)
