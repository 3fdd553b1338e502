import copy
import pickle

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import Normal
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from hgmfam import HGMDistribution, example_returns, hgm

MODELS = {
    "GARCH": {},
    "GJR": {"o": 1},
    "EGARCH": {"vol": "EGARCH", "o": 1},
    "APARCH": {"vol": "APARCH", "o": 1},
}


def model(returns, seed=None, **options):
    built = arch_model(returns, rescale=False, **options)
    built.distribution = HGMDistribution(seed)
    return built


@pytest.mark.parametrize("name", MODELS)
def test_the_whole_interface(name, sp500):
    res = model(sp500[-1500:], 1, **MODELS[name]).fit(disp="off")
    assert res.convergence_flag == 0
    assert "HGM" in str(res.summary())
    assert res.loglikelihood == pytest.approx(
        hgm.logpdf(res.resid, res.params["c"], scale=res.conditional_volatility).sum()
    )
    assert res.model.fix(res.params).loglikelihood == pytest.approx(res.loglikelihood)
    analytic = res.forecast().variance.iloc[-1, 0]
    for method in ("simulation", "bootstrap"):
        variance = res.forecast(horizon=3, method=method, simulations=50).variance.iloc[-1]
        assert variance.iloc[0] == pytest.approx(analytic)
        assert np.isfinite(variance).all()
    clones = [pickle.loads(pickle.dumps(res)).model, copy.deepcopy(res.model)]
    with np.errstate(all="ignore"):
        first, second = (clone.simulate(res.params, 50, burn=0)["data"] for clone in clones)
    assert_array_equal(first, second)


@pytest.mark.parametrize(
    "name", ["sp500", *(pytest.param(name, marks=pytest.mark.slow) for name in ("nasdaq", "wti"))]
)
@pytest.mark.parametrize("o", [0, 1])
def test_fits_converge_and_do_no_worse_than_the_normal(name, o):
    returns = example_returns(name)
    for sample in [returns, *(returns[i : i + 500] for i in range(0, len(returns) - 500, 560))]:
        res = model(sample, o=o).fit(disp="off")
        normal = arch_model(sample, o=o, rescale=False).fit(disp="off")
        assert res.convergence_flag == 0
        assert res.loglikelihood >= normal.loglikelihood - 1e-3


def test_standard_errors_survive_the_boundary():
    on_boundary = 0
    for seed in range(6):
        gaussian = arch_model(None)
        gaussian.distribution = Normal(seed=seed)
        data = gaussian.simulate([0.05, 0.05, 0.1, 0.85], 2000)["data"]
        res, normal = model(data).fit(disp="off"), arch_model(data).fit(disp="off")
        if res.params["c"] < 1.5 + 1e-6:
            on_boundary += 1
            assert_allclose(res.std_err[:4], normal.std_err, rtol=0.15)
    assert on_boundary >= 3


def test_it_recovers_simulated_parameters():
    truth = [0.03, 0.03, 0.05, 0.88, 1.65]
    res = model(model(None, 0).simulate(truth, 20_000)["data"]).fit(disp="off")
    assert (abs(res.params - truth) < 3 * res.std_err).all()
    assert res.params["c"] == pytest.approx(1.65, abs=0.03)


def test_simulators_keep_their_own_shape():
    law = HGMDistribution(seed=0)
    heavy, normal = law.simulate([3.0]), law.simulate(np.array([1.5]))
    assert heavy((4, 5)).shape == (4, 5)
    assert stats.kstest(heavy(5000), hgm(3).cdf).pvalue > 0.001
    assert stats.kstest(normal(5000), "norm").pvalue > 0.001
    assert_array_equal(*(HGMDistribution(seed=7).simulate([2])(9) for _ in range(2)))


def test_moments_and_quantiles():
    law = HGMDistribution()
    for order in (0, 1):
        expected = integrate.quad(lambda z, n=order: z**n * hgm.pdf(z, 2), -np.inf, 0.7)[0]
        assert law.partial_moment(order, 0.7, [2]) == pytest.approx(expected)
    assert [law.partial_moment(2, z, [2]) for z in (0.0, 1.0, -np.inf)] == [0.5, np.inf, 0]
    assert law.partial_moment(3, -1, [1.5]) == Normal().partial_moment(3, -1)
    assert [law.moment(n, [2]) for n in (0, 1, 2)] == [1, 0, np.inf]
    assert law.cdf(law.ppf(0.01, [2]), [2]) == pytest.approx(0.01)
    assert law.bounds(np.empty(0)) == [(1.5, 8)]


def test_bad_shapes_are_refused_even_by_fix(sp500):
    with pytest.raises(ValueError, match="c must be"):
        model(sp500).fix([0, 0.02, 0.1, 0.85, 1.2])
    for call in (
        lambda law: law.ppf(0.1, [1.2]),
        lambda law: law.simulate([]),
        lambda law: law.ppf(2, [2]),
    ):
        with pytest.raises(ValueError, match="must"):
            call(HGMDistribution())


@pytest.mark.parametrize("c", [1.5, 1.503, 1.51, 1.6, 2.4, 8.5, 30])
def test_the_total_is_the_sum_of_exact_terms(c):
    generator = np.random.default_rng(0)
    resids, sigma2 = generator.standard_t(2, 2000), generator.uniform(0.1, 9, 2000)
    for resids[0] in (0.0, 1e120):
        exact = hgm.logpdf(resids, c, scale=np.sqrt(sigma2)).sum()
        assert HGMDistribution().loglikelihood([c], resids, sigma2) == pytest.approx(exact, 1e-12)


@pytest.mark.parametrize("c", [1.5, 1.51, 2.0, 7.0])
def test_scores_against_differences(c):
    z, step = np.array([-3, -0.4, 0, 1.1, 2.5] + [-40, 1e60] * (c > 1.5)), 1e-7
    logs, d_z, (d_c,) = HGMDistribution().scores([c], z)
    assert_allclose(logs, hgm.logpdf(z, c), rtol=1e-14)
    assert_allclose(d_z * z, (hgm.logpdf(z * (1 + step), c) - logs) / step, rtol=1e-5, atol=1e-6)
    assert_allclose(d_c, (hgm.logpdf(z, c + step) - logs) / step, rtol=1e-4, atol=1e-6)
