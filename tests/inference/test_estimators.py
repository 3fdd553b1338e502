import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

import hgmfam
from hgmfam import HGMMinDist, hgm, local_power, null_constants, power_study
from hgmfam.inference.asymptotics import shape_score
from hgmfam.inference.influence import covariance


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("fixed", (0.036295, 0.001191, 60.952944)),
        ("moments", (0.036295, 0.000231, 313.567929)),
        ("robust", (0.036295, 0.000925, 78.469455)),
        ("joint", (0.002282, 0.000013, 355.448213)),
    ],
)
def test_the_papers_constants(name, published):
    assert tuple(round(value, 6) for value in null_constants(name)) == published


def test_the_score_is_the_derivative_of_the_cdf():
    def cdf(z, c):
        return z * mp.gamma(c - 0.5) / mp.gamma(c) / mp.sqrt(8) * mp.hyp1f1(0.5, c, -z * z / 2)

    z = np.array([-4.0, -1, 0.3, 2])
    expected = [float(mp.diff(lambda c, v=v: cdf(mp.mpf(v), c), 1.5)) for v in z]
    assert_allclose(shape_score(z), expected, rtol=1e-12)


def rule(tail_weight, nodes):
    u = (np.arange(nodes) + 0.5) / nodes
    weights = (u * (1 - u)) ** -tail_weight
    return u, stats.norm.ppf(u), weights / weights.sum()


def test_constants_for_other_settings_match_the_double_sum():
    u, z, weights = rule(0.8, 50)
    loadings = weights * shape_score(z)
    variance = 4 * loadings @ (np.minimum.outer(u, u) - np.outer(u, u)) @ loadings
    assert null_constants("fixed", 0.8, 50).variance == pytest.approx(variance, rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_plug_in_fit_matches_a_direct_minimisation(seed):
    rng = np.random.default_rng(seed)
    tail_weight, nodes, c_max = (
        rng.uniform(0, 0.99),
        int(rng.integers(11, 400)),
        rng.uniform(8, 100),
    )
    x = hgm.rvs(1.5 + rng.exponential(0.5), size=rng.integers(10, 2000), random_state=rng)
    name = ("robust", "fixed", "moments")[seed % 3]
    loc, scale = {
        "robust": (np.median(x), stats.iqr(x, scale="normal")),
        "fixed": (0, 1),
        "moments": (x.mean(), x.std()),
    }[name]
    _, z, weights = rule(tail_weight, nodes)
    cdf = ((x[:, None] - loc) / scale <= z).mean(axis=0)

    def distance(c):
        return weights @ (cdf - hgm.cdf(z, c)) ** 2

    best = optimize.minimize_scalar(distance, bounds=(1.5, c_max), options={"xatol": 1e-10})
    gain = (
        max(distance(1.5) - best.fun, 0) * x.size * null_constants(name, tail_weight, nodes).scaling
    )
    res = HGMMinDist(x, standardize=name, tail_weight=tail_weight, nodes=nodes, c_max=c_max).fit()
    assert_allclose(res.params, [loc, scale, best.x], rtol=1e-6, atol=1e-12)
    assert res.statistic == pytest.approx(gain, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_joint_fit_matches_scipys_least_squares(seed):
    x = hgm.rvs(1.8, 5, 3, size=800, random_state=seed)
    _, z, weights = rule(0.5, 301)
    y = np.median(x) + stats.iqr(x, scale="normal") * z
    cdf = (x[:, None] <= y).mean(axis=0)

    def residuals(params):
        return weights**0.5 * (cdf - hgm.cdf(y, (*params, 1.5)[2], *params[:2]))

    tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    normal = optimize.least_squares(residuals, [5, 3], **tight)
    free = optimize.least_squares(residuals, [5, 3, 2], bounds=([0, 0, 1.5], [9, 9, 8]), **tight)
    res = HGMMinDist(x, standardize="joint").fit()
    assert_allclose(res.params, free.x, rtol=1e-5)
    assert res.statistic == pytest.approx(
        355.448213 * 800 * 2 * (normal.cost - free.cost), rel=1e-6
    )


def test_local_power_warns_far_from_the_normal():
    with pytest.warns(hgmfam.ReliabilityWarning, match="power_study"):
        local_power([1.55, 3], 100, standardize="robust")


def test_the_papers_local_power():
    # The paper rounds its slope to 1.052, which moves the last figure from 0.4374 to 0.438.
    assert_allclose(
        local_power(1.55, [100, 200, 400, 800]), [0.132, 0.184, 0.277, 0.438], atol=6e-4
    )
    assert local_power(1.5, 100, alpha=0.01) == pytest.approx(0.01)


def test_the_joint_tests_local_power_follows_from_the_papers_constants():
    slope = (0.002282 * 355.448213 / 2) ** 0.5  # H / sqrt(Omega), as the scaling is 2 H / Omega
    expected = stats.norm.cdf(100 * 0.02 * slope + stats.norm.ppf(0.05))
    assert local_power(1.52, 100**2, standardize="joint") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "c"), [("robust", 1.53), pytest.param("joint", 1.515, marks=pytest.mark.slow)]
)
def test_local_power_predicts_simulated_power(name, c):
    study = power_study(c, 12_000, tests=name, replications=3000, calibration="finite", seed=0)
    predicted = local_power(c, 12_000, standardize=name)
    assert study.table["rejection_rate"].item() == pytest.approx(predicted, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1.4, 100), {}, "c must"),
        ((2, 0), {}, "nobs must"),
        ((2, 9), {"standardize": "moments"}, "no local"),
    ],
)
def test_local_power_refuses(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        local_power(*arguments, **options)


@pytest.mark.parametrize("lags", [0, 1, 17])
def test_hac_covariance_matches_statsmodels(lags):
    x = np.random.default_rng(0).standard_normal((200, 3)).cumsum(axis=0)
    assert_allclose(covariance(x, lags), S_hac_simple(x - x.mean(axis=0), lags) / 200**2)
