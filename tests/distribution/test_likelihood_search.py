import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

from hgmfam import hgm
from hgmfam.distribution import kernels, likelihood
from hgmfam.inference import estimators
from hgmfam.inference.criterion import Settings, nodes_for


def loglikelihood(x, loc, scale, c):
    return kernels.logpdf((x - loc) / scale, c - 1.5).sum() - x.size * np.log(scale)


def by_many_starts(x):
    def loss(params):
        loc, scale, c = params[0], np.exp(params[1]), params[2]
        z = (x - loc) / scale
        logs, d_z, d_c = kernels.scores(z, c - 1.5)
        gradient = [d_z.sum() / scale, x.size + z @ d_z, -d_c.sum()]
        return x.size * params[1] - logs.sum(), gradient

    bounds = [(None, None), (-10, 10), (1.5 + 1e-9, 8)]  # the caller tries the normal itself
    starts = [
        (np.median(x), np.log(stats.iqr(x) / 1.35 / (c - 0.5) ** 0.5), c) for c in (1.52, 2, 7)
    ]
    return max(-optimize.minimize(loss, start, jac=True, bounds=bounds).fun for start in starts)


DRAWS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "skewed": lambda rng, shape: rng.exponential(size=shape),
    "clusters": lambda rng, shape: rng.standard_normal(shape) + 8 * (rng.random(shape) < 0.25),
}


@pytest.mark.parametrize("nobs", [12, 30, 600])
@pytest.mark.parametrize("law", DRAWS)
def test_no_other_search_finds_a_higher_maximum(law, nobs):
    samples = np.sort(DRAWS[law](np.random.default_rng(nobs), (12, nobs)))
    for x, loc, scale, c, statistic, converged in zip(
        samples, *likelihood.fit(samples), strict=True
    ):
        ours, normal = (
            loglikelihood(x, loc, scale, c),
            stats.norm.logpdf(x, x.mean(), x.std()).sum(),
        )
        assert converged
        assert ours >= max(by_many_starts(x), normal) - 1e-6
        assert statistic == pytest.approx(2 * (ours - normal), abs=1e-5)


def test_an_inner_maximum_is_found_behind_a_falling_start():
    samples = np.sort(np.random.default_rng(0).standard_normal((400, 30)))
    z = stats.zscore(samples, axis=1)
    falling = (hgm.logpdf(z, 1.5 + 1e-7) - hgm.logpdf(z, 1.5)).sum(axis=1) < 0
    assert (likelihood.fit(samples).statistic[falling] > 0).sum() >= 5


@pytest.mark.parametrize("outlier", [1e3, 1e25, 1e200])
def test_any_outlier_gives_the_right_statistic(outlier):
    x = np.sort(np.r_[np.random.default_rng(0).standard_normal(99), outlier])
    loc, scale, c, statistic, _ = (values[0] for values in likelihood.fit(x[None]))
    normal = -100 * (np.log(outlier * (x / outlier).std()) + 0.5 * np.log(2 * np.pi * np.e))
    assert statistic == pytest.approx(2 * (loglikelihood(x, loc, scale, c) - normal), rel=1e-8)
    assert 0.8 < scale < 1.1


def test_a_batch_gives_what_single_samples_give():
    samples = np.sort(np.random.default_rng(1).standard_t(8, (20, 150)))
    singles = [[values[0] for values in likelihood.fit(row[None])] for row in samples]
    assert_allclose(np.array(likelihood.fit(samples)).T, singles, atol=1e-9)


@pytest.mark.parametrize("which", ["likelihood", "joint"])
def test_analytic_derivatives_match_numerical_ones(which):
    x, first = np.sort(np.random.default_rng(0).standard_t(3, 80)), np.zeros(1, dtype=int)
    if which == "joint":
        cdf = x.searchsorted(nodes_for(Settings()).z)[None] / 80
        objective = estimators.joint_objective(cdf, first, 80, Settings())
    else:
        samples = likelihood.Samples.standardized(x[None], np.zeros(1), np.ones(1))
        objective = likelihood.loglikelihood(samples, first)

    def at(params):
        return objective(first, params[None], True)

    params = np.array([0.2, -0.3, 0.6])
    slope = approx_fprime(params, lambda p: at(p).value[0], centered=True)
    bend = approx_fprime(params, lambda p: at(p).gradient[0], centered=True)
    assert_allclose(at(params).gradient[0], slope, rtol=1e-6)
    assert_allclose(at(params).hessian[0], bend, rtol=1e-4)


def test_a_maximum_on_the_larger_of_two_distant_clusters_is_found():
    x = np.random.default_rng(1).standard_normal(80) + 30 * (np.arange(80) < 25)
    loc, scale, c, statistic, _ = likelihood.fit(np.sort(x)[None]).first()
    normal = stats.norm.logpdf(x, x.mean(), x.std()).sum()
    best = optimize.minimize(lambda p: -loglikelihood(x, p[0], np.exp(p[1]), 8), [0, 0])
    assert (c, loc, np.log(scale)) == pytest.approx((8, *best.x), abs=1e-4)
    assert statistic == pytest.approx(2 * (-best.fun - normal), abs=1e-5)
    assert statistic > 1
