import numpy as np
import pytest
from scipy import integrate, stats

from hgmfam.forecast.cornish_fisher import CornishFisher

MONOTONE = [(0.0, 0.0), (-0.5, 1.7), (0.8, 7.0), (1e-9, 1e-9), (0.01, -0.05)]
NOT_MONOTONE = [(0.0, 9.0), (-1.0, 40.0), (-1.5, 1.0), (0.9, 0.0), (0.0, -1.2), (-9.0, 150.0)]
LEVELS = np.array([0.001, 0.01, 0.025, 0.3, 0.5, 0.9, 0.999])


def expansion(u, s, k):
    return u + s * (u**2 - 1) / 6 + k * (u**3 - 3 * u) / 24 - s**2 * (2 * u**3 - 5 * u) / 36


@pytest.mark.parametrize("moments", MONOTONE)
def test_a_monotone_expansion_has_the_textbook_quantiles(moments):
    distribution = CornishFisher(*moments)
    assert distribution.is_monotone and not distribution.findings(1)
    var, es = distribution.risk(LEVELS)
    assert -var == pytest.approx(expansion(stats.norm.ppf(LEVELS), *moments), abs=1e-9)
    tails = [
        stats.norm.expect(lambda u: expansion(u, *moments), ub=u) for u in stats.norm.ppf(LEVELS)
    ]
    assert -es == pytest.approx(tails / LEVELS, abs=1e-7)


@pytest.mark.parametrize("moments", NOT_MONOTONE)
def test_any_other_has_the_sorted_values_as_quantiles(moments):
    distribution, size = CornishFisher(*moments), 400_000
    assert [each.code for each in distribution.findings(1)] == ["cornish_fisher_not_monotone"]
    ordered = np.sort(expansion(stats.norm.ppf((np.arange(size) + 0.5) / size), *moments))
    counts = np.rint(LEVELS * size).astype(int)
    var, es = distribution.risk(LEVELS)
    assert -var == pytest.approx(ordered[counts], rel=2e-3, abs=1e-3)
    assert -es == pytest.approx(ordered.cumsum()[counts - 1] / counts, rel=2e-3, abs=1e-3)
    assert distribution.sd == pytest.approx(ordered.std(), rel=2e-3)


@pytest.mark.parametrize("moments", MONOTONE + NOT_MONOTONE)
def test_the_density_cdf_quantiles_and_draws_agree(moments):
    distribution = CornishFisher(*moments)
    z = distribution.ppf(LEVELS)
    assert distribution.cdf(z) == pytest.approx(LEVELS, rel=1e-6)
    low, high = distribution.ppf(np.array([0.2, 0.21]))
    mass = integrate.fixed_quad(lambda x: np.exp(distribution.logpdf(x)), low, high, n=20)[0]
    assert mass == pytest.approx(0.01, rel=1e-5)
    assert (
        stats.kstest(distribution.draw(np.random.default_rng(0), 3000), distribution.cdf).pvalue
        > 0.01
    )
    assert distribution.cdf(np.array([-np.inf, np.inf])).tolist() == [0, 1]
    assert np.isnan(distribution.cdf(np.array([np.nan]))).all()
    assert np.isfinite(distribution.logpdf(np.array([-50.0, 50.0]))).all()


def test_a_large_kurtosis_is_doubtful_over_several_days_only():
    distribution = CornishFisher(0.0, 7.0)
    assert not distribution.findings(1)
    assert [each.code for each in distribution.findings(10)] == ["cornish_fisher_too_wide"]
