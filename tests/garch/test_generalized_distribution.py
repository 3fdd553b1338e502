import pickle

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import Normal, SkewStudent
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hgmfam import GenHGMDistribution, example_returns

Z = np.array([-12, -3, -0.5, 0.01, 1, 4, 60])
P = np.array([1e-4, 0.01, 0.3, 0.6, 0.99])


def model(returns, seed=None, **options):
    built = arch_model(returns, rescale=False, **{"o": 1, **options})
    built.distribution = GenHGMDistribution(seed)
    return built


@pytest.mark.parametrize(
    ("shapes", "peer", "its_own"),
    [
        ([1, 2.05, 0.4], SkewStudent(), [2.05, 0.4]),
        ([1, 6, -0.2], SkewStudent(), [6, -0.2]),
        ([1, 300, 0.1], SkewStudent(), [300, 0.1]),
        ([0, 3, 0], Normal(), []),
    ],
)
def test_it_equals_the_distributions_that_it_contains(shapes, peer, its_own):
    law, variances = GenHGMDistribution(), np.linspace(0.5, 2, Z.size)
    assert_allclose(
        law.loglikelihood(shapes, Z, variances, individual=True),
        peer.loglikelihood(its_own, Z, variances, individual=True),
        rtol=1e-11,
    )
    assert_allclose(law.cdf(Z, shapes), peer.cdf(Z, its_own), rtol=1e-10)
    assert_allclose(law.ppf(P, shapes), peer.ppf(P, its_own), rtol=1e-7)
    for n in range(-1, 7):
        assert_allclose(law.moment(n, shapes), peer.moment(n, its_own), rtol=1e-9, atol=1e-12)
        for z in (-2.0, 0.0, 0.7):
            expected = peer.partial_moment(n, z, its_own)
            assert_allclose(law.partial_moment(n, z, shapes), expected, rtol=1e-9)


def test_it_has_mean_zero_and_unit_variance():
    law, shapes = GenHGMDistribution(seed=0), [0.4, 9, -0.3]
    z = np.linspace(-80, 80, 80_001)
    mass = 0.002 * np.exp(law.loglikelihood(shapes, z, 1.0, individual=True))
    assert_allclose([mass @ z**n for n in range(3)], [1, 0, 1], atol=1e-7)
    assert law.partial_moment(2, 0.0, shapes) == pytest.approx(mass @ np.minimum(z, 0) ** 2)
    assert stats.kstest(law.simulate(shapes)(20_000), lambda x: law.cdf(x, shapes)).pvalue > 0.001


@pytest.mark.parametrize("shapes", [[0.5, 5, 0.2], [0.02, 30, -0.1], [0.99, 2.3, 0.6]])
def test_scores_against_differences(shapes):
    law, step = GenHGMDistribution(), 1e-6

    def logs(move):
        return law.loglikelihood(shapes + move[1:], Z + move[0], 1.0, individual=True)

    value, d_z, d_shapes = law.scores(shapes, Z)
    assert_allclose(value, logs(np.zeros(4)))
    differences = [(logs(move) - logs(-move)) / (2 * step) for move in step * np.eye(4)]
    assert_allclose([d_z, *d_shapes], differences, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["sp500", *(pytest.param(name, marks=pytest.mark.slow) for name in ("nasdaq", "wti"))]
)
def test_fits_converge_and_do_no_worse_than_skew_t(name):
    returns = example_returns(name)
    for sample in (returns[:500], returns[-2500:]):
        res = model(sample).fit(disp="off")
        peer = arch_model(sample, o=1, dist="skewt", rescale=False).fit(disp="off")
        assert res.convergence_flag == 0
        assert res.loglikelihood > peer.loglikelihood - 0.05


@pytest.mark.parametrize("vol", ["GARCH", "EGARCH", "APARCH"])
def test_forecasts_and_simulations(vol, sp500):
    fitted = model(sp500[-1000:], 1, vol=vol).fit(disp="off")
    assert "Generalized HGM" in str(fitted.summary())
    # With the fitted nu of 5, one path can move the mean of the variances by a tenth.
    tame = fitted.model.fix(fitted.params.mask(fitted.params.index == "nu", 20))
    analytic = tame.forecast(horizon=4 if vol == "GARCH" else 1).variance.iloc[-1]
    simulated = tame.forecast(horizon=4, method="simulation", simulations=20_000).variance
    assert_allclose(simulated.iloc[-1, : analytic.size], analytic, rtol=0.05)
    copies = [pickle.loads(pickle.dumps(fitted)).model for _ in range(2)]
    assert_array_equal(*(copy.simulate(fitted.params, 50)["data"] for copy in copies))


def test_standard_errors_survive_both_bounds_of_mixing():
    ends = set()
    for seed in range(3):
        for law, shapes in ((Normal(seed=seed), []), (SkewStudent(seed=seed), [6, 0])):
            peer = arch_model(None)
            peer.distribution = law
            data = peer.simulate([0.05, 0.05, 0.1, 0.85, *shapes], 2000)["data"]
            res = model(data, o=0).fit(disp="off")
            if min(res.params["mixing"], 1 - res.params["mixing"]) < 1e-6:
                ends.add(round(res.params["mixing"]))
                expected = arch_model(data, dist="skewt" if shapes else "normal").fit(disp="off")
                assert_allclose(res.std_err[:4], expected.std_err[:4], rtol=0.15)
    assert ends == {0, 1}


def test_simulators_keep_their_own_shapes_and_seed():
    law = GenHGMDistribution(seed=0)
    skewed, _ = law.simulate([1, 5, 0.9]), law.simulate([0, 5, 0])
    assert stats.skew(skewed((50, 40)), axis=None) > 1
    assert_array_equal(*(GenHGMDistribution(7).simulate([0.5, 4, 0])(9) for _ in range(2)))


@pytest.mark.parametrize("shapes", [[1.1, 5, 0], [0.5, 2, 0], [0.5, 5, 1], [0.5, 5], None])
def test_bad_shapes_are_refused(shapes):
    law = GenHGMDistribution()
    for call in (
        lambda: law.ppf(0.1, shapes),
        lambda: law.simulate(shapes),
        lambda: law.loglikelihood(shapes, Z, 1.0),
    ):
        with pytest.raises(ValueError, match="must"):
            call()
