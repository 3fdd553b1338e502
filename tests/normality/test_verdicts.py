import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from hgmfam import HGMLikelihood, genhgm, hgm, hgm_lr_test, jarque_bera
from hgmfam.inference.shape_tests import symmetry
from hgmfam.normality.verdicts import _binomial_pvalues, exceedance_findings, shape_of


def shapes(law, nobs=1000, count=100):
    return [shape_of(x) for x in np.sort(law.rvs((count, nobs), random_state=0))]


@pytest.mark.parametrize("law", [stats.norm, stats.t(3), stats.cauchy, stats.uniform])
def test_the_test_of_symmetry_holds_its_size_without_moments(law):
    samples = np.sort(law.rvs(size=(1000, 200), random_state=0))
    assert 0.03 < np.mean([symmetry(x)[1] < 0.05 for x in samples]) < 0.07


def test_skewness_does_not_pass_for_heavy_tails():
    found = shapes(stats.skewnorm(5))
    assert {shape.skewed_to for shape in found} == {"right"}
    assert not any(shape.heavy_tails for shape in found)
    assert np.mean([shape.heavy_tails for shape in shapes(stats.t(5))]) > 0.95


def test_skewness_does_not_hide_a_heavy_tail():
    law = genhgm(1, 4, -0.6)
    assert {shape.heavy_side for shape in shapes(law, 2000, 30)} == {"left"}
    verdict = hgm_lr_test(law.rvs(2000, random_state=0)).verdict()
    assert "the left tail is heavier than the normal's, and the data are skewed" in verdict
    assert np.mean([shape.heavy_tails for shape in shapes(stats.halfnorm())]) < 0.03


def test_the_summary_and_the_tests_name_skewness():
    x = -stats.skewnorm.rvs(5, size=3000, random_state=0)
    res = HGMLikelihood(x).fit()
    tests = (hgm_lr_test(x), jarque_bera(x), res.boundary_test())
    for verdict in (res.summary().verdict, *(test.verdict() for test in tests)):
        assert verdict.startswith("Normality is rejected")
        assert "skewed to the left" in verdict
        assert "heavier" not in verdict


def test_heavy_tails_are_still_called_so():
    result = hgm_lr_test(hgm.rvs(2.0, size=1000, random_state=0))
    assert result.verdict().endswith("the tails are heavier than the normal's.")
    assert pickle.loads(pickle.dumps(result)).verdict() == result.verdict()
    assert len(dataclasses.astuple(result)) == 7


def test_a_table_of_series_has_no_single_verdict():
    with pytest.raises(ValueError, match="one series"):
        hgm_lr_test(np.random.default_rng(0).standard_normal((50, 2))).verdict()


def test_exceedances_speak_only_when_they_refute_the_var():
    assert exceedance_findings([0.05, 0.01], [55, 12], 1000) == []
    (finding,) = exceedance_findings([0.05, 0.01], [55, 0], 1000)
    assert (finding.code, finding.labels) == ("var_exceedances", (0.01,))
    assert finding.message.startswith("The 1% VaR is too high")


@pytest.mark.parametrize("nobs", [10, 250, 1255, 10**6])
@pytest.mark.parametrize("p", [0.5, 0.05, 0.001])
def test_the_binomial_pvalue_is_scipys(nobs, p):
    spread = np.sqrt(nobs * p) * np.array([-30, -3, -1, 0, 1, 3, 30, 300])
    for count in np.unique(np.clip(nobs * p + spread, 0, nobs).astype(int)):
        expected = stats.binomtest(count, nobs, p).pvalue
        (found,) = _binomial_pvalues(np.array([count]), nobs, np.array([p]))
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-290)
