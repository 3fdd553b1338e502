import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

import hgmfam
from hgmfam import (
    anderson_darling,
    genhgm_lr_test,
    hgm_lr_test,
    hgm_test,
    jarque_bera,
    shapiro_wilk,
)


@pytest.mark.parametrize("seed", range(25))
def test_classical_tests_match_scipy_and_statsmodels(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_t(rng.choice([6, 100]), rng.integers(10, 300))
    statistic, pvalue = normal_ad(x)
    assert_allclose(tuple(jarque_bera(x)), tuple(stats.jarque_bera(x)), rtol=1e-9)
    assert_allclose(tuple(shapiro_wilk(x * 1e-100)), tuple(stats.shapiro(x)), rtol=1e-7)
    adjusted = statistic * (1 + 0.75 / x.size + 2.25 / x.size**2)
    assert_allclose(tuple(anderson_darling(x)), (adjusted, pvalue), rtol=1e-7)


def test_anderson_darling_stays_finite_and_monotone():
    x = np.random.default_rng(0).standard_normal(3000)
    results = [anderson_darling(np.r_[x, outlier]) for outlier in (9, 30, 100, 300, 1e3, 1e200)]
    statistics, pvalues = np.array([tuple(result) for result in results]).T
    assert np.isfinite(statistics).all()
    assert (np.diff(statistics) > 0).all()
    assert (np.diff(pvalues) <= 0).all()
    assert pvalues[-1] > 0


@pytest.mark.filterwarnings("error")
def test_shapiro_wilk_notes_where_its_pvalue_is_extrapolated():
    x = np.random.default_rng(0).standard_normal(6000)
    assert [each.code for each in shapiro_wilk(x).findings] == ["shapiro_extrapolated"]
    assert hgmfam.normality_tests(x).attrs["findings"] == shapiro_wilk(x).to_dict()["findings"]
    assert shapiro_wilk(x[:5000]).findings == []


@pytest.mark.parametrize("test", [hgm_test, hgm_lr_test])
def test_columns_are_tested_one_by_one(test):
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(9, (400, 3)), columns=list("abc"))
    frame.iloc[:50, 1] = np.nan
    result = test(frame)
    for name, column in frame.items():
        assert (result.statistic[name], result.pvalue[name]) == pytest.approx(tuple(test(column)))
    assert_allclose(test(frame.to_numpy().T, axis=1).pvalue, result.pvalue)
    assert list(test(frame.T, axis=-1).c.index) == list("abc")
    with pytest.raises(ValueError, match="'d' is constant"):
        test(frame.assign(d=1.0))
    with pytest.raises(ValueError, match="axis"):
        test(frame, axis=2)


@pytest.mark.parametrize("standardize", ["robust", "moments", "fixed", "joint"])
@pytest.mark.parametrize("calibration", ["asymptotic", "finite"])
def test_the_function_is_the_models_test(standardize, calibration):
    x = np.random.default_rng(1).standard_t(7, 200)
    res = hgmfam.HGMMinDist(x, standardize=standardize).fit()
    assert hgm_test(x, standardize=standardize, calibration=calibration) == res.boundary_test(
        calibration
    )


def test_the_asymptotic_law():
    result = hgm_test(np.random.default_rng(1).laplace(size=200))
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 1) / 2)
    assert [round(v, 6) for v in result.critical_values.values()] == [1.642374, 2.705543, 5.411894]
    with pytest.raises(ValueError, match="no asymptotic p-value"):
        hgm_lr_test(np.arange(-9, 9), calibration="asymptotic")


def test_one_table_of_all_tests():
    x = np.random.default_rng(1).standard_t(7, 200)
    table = hgmfam.normality_tests(x)
    assert list(table.columns) == ["statistic", "pvalue"]
    for test in (hgm_test, hgm_lr_test, jarque_bera, anderson_darling, shapiro_wilk):
        assert tuple(table.loc[test(x).name]) == tuple(test(x))


EVERY_TEST = [hgm_test, hgm_lr_test, genhgm_lr_test, jarque_bera, anderson_darling, shapiro_wilk]


@pytest.mark.parametrize("test", [*EVERY_TEST, hgmfam.normality_tests])
def test_nan_policy_is_scipys(test):
    x = np.random.default_rng(1).standard_t(7, 200)
    gappy = np.r_[x, np.nan]

    def numbers(*arguments, **options):
        return np.array(test(*arguments, **options), dtype=float)

    for policy in ("omit", "propagate", "raise"):
        assert_allclose(numbers(x, nan_policy=policy), numbers(gappy))
    propagated = numbers(gappy, nan_policy="propagate")
    assert propagated.shape == numbers(x).shape
    assert np.isnan(propagated).all()
    with pytest.raises(ValueError, match="nan values, 1 in all"):
        test(gappy, nan_policy="raise")
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        test(x, nan_policy="drop")


def test_a_missing_value_propagates_to_its_own_column_only():
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(9, (400, 2)), columns=list("ab"))
    frame.iloc[5:, 1] = np.nan
    result = hgm_lr_test(frame, nan_policy="propagate")
    assert result.pvalue["a"] == hgm_lr_test(frame["a"]).pvalue
    assert np.isnan([result.statistic["b"], result.pvalue["b"], result.c["b"]]).all()


def test_the_wider_test_takes_a_table_too():
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(9, (400, 2)), columns=list("ab"))
    result = genhgm_lr_test(frame)
    assert (result.statistic["b"], result.pvalue["b"]) == pytest.approx(
        tuple(genhgm_lr_test(frame["b"]))
    )
    assert (result.statistic >= hgm_lr_test(frame).statistic).all()
    assert result.c is None


@pytest.mark.parametrize("name", ["jarque_bera", "anderson_darling", "shapiro_wilk"])
def test_the_classical_tests_take_a_table(name):
    test = getattr(hgmfam, name)
    frame = pd.DataFrame(np.random.default_rng(5).standard_t(6, (80, 3)), columns=list("abc"))
    frame.loc[:9, "b"] = np.nan
    result = test(frame)
    for column in frame:
        assert (result.statistic[column], result.pvalue[column]) == pytest.approx(
            tuple(test(frame[column]))
        )
    np.testing.assert_allclose(test(frame.to_numpy().T, axis=1).pvalue, result.pvalue)
    assert test(frame, nan_policy="propagate").pvalue.isna().tolist() == [False, True, False]
    assert test(frame[["a"]]).pvalue == test(frame["a"]).pvalue  # one column gives a float
    assert [row["label"] for row in result.to_dict()["series"]] == ["a", "b", "c"]
    with pytest.raises(ValueError, match="'c' is constant"):
        test(frame.assign(c=1.0))
