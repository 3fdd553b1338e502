import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from hgmfam import hgm
from hgmfam.distribution.generalized import kernels
from hgmfam.distribution.generalized.likelihood import LARGEST_SKEW, fit, likelihood_ratio
from hgmfam.distribution.generalized.search.constraints import Fixed
from hgmfam.distribution.generalized.search.objective import loglikelihood, mixture_terms
from hgmfam.distribution.generalized.search.trust_region import maximize
from hgmfam.distribution.likelihood import Samples

T4 = np.random.default_rng(1).standard_t(4, 400)
EXOG = np.column_stack([np.ones(400), np.random.default_rng(2).standard_normal((400, 2))])
ENDOG = EXOG @ [1.0, 2.0, -1.0] + T4


def normal_loglikelihood(x):
    return stats.norm.logpdf(x, x.mean(), x.std()).sum()


def awkward(seed, nobs):
    """Samples whose likelihood tends to have several local maxima."""
    rng = np.random.default_rng([seed, nobs])
    noise = rng.standard_normal(nobs)
    return [
        noise,
        np.r_[noise[1:], rng.uniform(4, 30)],
        np.r_[rng.standard_t(8, nobs - 1), 10 ** rng.uniform(1, 3)],
        rng.standard_cauchy(nobs),
        noise + rng.uniform(3, 30) * (np.arange(nobs) < nobs // 4),
        rng.gamma(2, size=nobs),
    ][seed % 6]


def many_starts(x, fixed):
    """The best of climbs on the full data from a grid that owes nothing to the scan."""
    samples = Samples.standardized(x[None], np.zeros(1), np.ones(1))
    starts = [
        [np.quantile(x, q), np.log(stats.iqr(x) / 3), *[1 - 2 * q] * (fixed.skew != 0), *shapes]
        for q in (0.05, 0.4, 0.6, 0.95)
        for shapes in np.log([(1, 1), (1, 20), (0.2, 3), (1 / x.size, 1)])
    ]
    objective = loglikelihood(samples, np.zeros(len(starts), dtype=int))
    return maximize(objective, np.array(starts), fixed.search_bounds(x.size), 1e-5).value.max()


def test_the_tabulated_density_is_the_distributions():
    z = np.r_[1e-30, np.geomspace(0.01, 1e20, 200)]
    shapes = [(m, nu) for m in (1e-7, 0.003, 0.2, 0.9, 1) for nu in (1, 2, 7.5, 60)]
    found = mixture_terms(np.tile(z, (len(shapes), 1)), np.log(shapes)).value
    exact = np.array([kernels.logpdf(z, *shape, 0.0) for shape in shapes])
    assert_allclose(found[:, z < 4], exact[:, z < 4], atol=1e-6, rtol=0)
    assert_allclose(found, exact, atol=1e-4, rtol=0)


def test_the_gradient_and_hessian_match_differences():
    samples = Samples.standardized(np.r_[ENDOG[:-1], 1e80][None], np.zeros(1), np.ones(1))
    at, steps = np.array([0.9, 2.1, -1.1, 0.1, 0.3, -1.0, 1.2]), 1e-6 * np.eye(7)
    rows = np.vstack([at, at + steps, at - steps])
    value, gradient, hessian = loglikelihood(samples, np.zeros(15, int), EXOG)(np.arange(15), rows)
    assert_allclose(gradient[0], (value[1:8] - value[8:]) / 2e-6, atol=1e-4)
    assert_allclose(hessian[0], (gradient[1:8] - gradient[8:]) / 2e-6, atol=1e-3)


def test_a_condensed_sample_keeps_three_moments():
    ordered = np.sort(np.r_[T4, np.zeros(100)])[None]
    short = Samples.standardized(ordered, np.zeros(1), np.ones(1)).condensed()
    assert short.points.size < 100
    for power in range(4):
        assert_allclose(np.sum(short.weights * short.points**power), np.sum(ordered**power))


def test_held_shapes_give_the_known_special_cases():
    nu, loc, scale = stats.t.fit(T4)
    student = fit(T4, mixing=1, skew=0)
    assert_allclose([*student.coefficients, student.scale, student.nu], [loc, scale, nu], atol=1e-3)
    assert student.loglikelihood >= stats.t.logpdf(T4, nu, loc, scale).sum() - 1e-9

    papers = fit(T4, nu=2, skew=0)
    assert_allclose(papers.loglikelihood, hgm.logpdf(T4, *hgm.fit(T4)).sum(), atol=1e-6, rtol=0)

    normal = fit(ENDOG, EXOG, mixing=0, skew=0)
    assert_allclose(normal.coefficients, np.linalg.lstsq(EXOG, ENDOG, rcond=None)[0])
    assert_allclose(normal.loglikelihood, normal_loglikelihood(ENDOG - EXOG @ normal.coefficients))


@pytest.mark.parametrize("fixed", [{}, {"scale": 1.5}, {"skew": -0.3, "nu": 5.0}, {"mixing": 0.1}])
@pytest.mark.parametrize("exog", [EXOG, EXOG[:, 1:]], ids=["constant", "no constant"])
def test_scipy_finds_no_higher_point_from_the_truth(fixed, exog):
    free = {"scale": (0.1, 9), "mixing": (1e-4, 1), "nu": (1, 60), "skew": (-0.9, 0.9)}
    bounds = [(fixed[name],) * 2 if name in fixed else ends for name, ends in free.items()]

    def loss(p):
        return -np.sum(kernels.logpdf((ENDOG - exog @ p[4:]) / p[0], *p[1:4]) - np.log(p[0]))

    start = [*np.clip([1, 0.9, 4, 0], *np.transpose(bounds)), *[1, 2, -1][-exog.shape[1] :]]
    peer = optimize.minimize(loss, start, bounds=bounds + [(None, None)] * exog.shape[1])
    found = fit(ENDOG, exog, **fixed)
    ours = [found.scale, found.mixing, found.nu, found.skew, *found.coefficients]
    assert found.converged and all(getattr(found, name) == fixed[name] for name in fixed)
    assert found.loglikelihood == pytest.approx(-loss(np.array(ours)), abs=1e-8)
    assert -1e-7 < found.loglikelihood + peer.fun < 0.05


@pytest.mark.parametrize("nobs", [pytest.param(15, marks=pytest.mark.slow), 80])
def test_the_maximum_is_global(nobs):
    samples = np.sort([awkward(seed, nobs) for seed in range(12)])
    for x, statistic in zip(samples, likelihood_ratio(samples).statistic, strict=True):
        gain = max(many_starts(x, Fixed(skew=0.0)) - normal_loglikelihood(x), 0)
        assert statistic == pytest.approx(2 * gain, abs=2e-3)
    for x in samples[:6]:
        assert fit(x).loglikelihood > many_starts(x, Fixed()) - 1e-3


@pytest.mark.parametrize("nobs", [30, 400, 3000])
def test_the_statistic_is_twice_the_fits_gain_whatever_its_batch(nobs):
    mild = np.random.default_rng(nobs).standard_t(30, nobs)
    samples = np.sort([mild, *(awkward(seed, nobs) for seed in range(6))])
    found = likelihood_ratio(samples)
    gains = [fit(x, skew=0).loglikelihood - normal_loglikelihood(x) for x in samples]
    assert found.converged.all()
    assert_allclose(found.statistic, 2 * np.array(gains), atol=5e-4, rtol=1e-7)
    assert_allclose(
        [likelihood_ratio(x[None]).statistic[0] for x in samples], found.statistic, atol=1e-8
    )


def test_points_of_high_leverage_do_not_hold_the_fit():
    exog = EXOG.copy()
    exog[:30, 1] += 12
    assert_allclose(fit(ENDOG, exog).coefficients[1:], [2, -1], atol=0.2)


@pytest.mark.parametrize("unit", [1e-200, -3.0, 1e150])
def test_units_do_not_matter(unit):
    columns = np.array([1, 1e-60, 1e40])
    base, other = fit(ENDOG, EXOG), fit(unit * ENDOG, EXOG * columns)
    assert_allclose(other.coefficients * columns / unit, base.coefficients, rtol=1e-6)
    shapes = [other.scale / abs(unit), other.mixing, other.nu, other.skew * np.sign(unit)]
    assert_allclose(shapes, base[1:5], atol=1e-6)


@pytest.mark.parametrize("exog", [None, EXOG])
def test_an_outliers_distance_only_costs_its_power_tail(exog):
    near, far = (fit(np.r_[ENDOG[:-1], outlier], exog) for outlier in (1e20, 1e290))
    assert near.nu == far.nu == 1 and far.converged
    assert_allclose(far.coefficients, near.coefficients, atol=1e-6)
    assert near.loglikelihood - far.loglikelihood == pytest.approx(2 * np.log(1e270))


def test_bounds_and_identification_are_reported():
    grid = (np.arange(200) + 0.5) / 200
    flat = fit(stats.beta.ppf(grid, 6, 6))
    assert (flat.mixing, flat.on_bound, flat.unidentified) == (0, ("mixing",), ("nu",))
    assert fit(grid, nu=3, skew=0).unidentified == ()
    assert fit(stats.t.ppf(grid, 0.6)).on_bound == ("mixing", "nu")
    one_sided = fit(stats.expon.ppf(grid))
    assert one_sided.skew == LARGEST_SKEW and "skew" in one_sided.on_bound


def test_a_warm_start_reaches_the_same_peak():
    best = fit(ENDOG, EXOG)
    for fixed in ({"nu": 9}, {"mixing": 0}, {"skew": 0}, {"scale": 2.0}):
        warm, cold = fit(ENDOG, EXOG, **fixed, start=best), fit(ENDOG, EXOG, **fixed)
        assert warm.loglikelihood == pytest.approx(cold.loglikelihood, abs=1e-6)


def test_ties_are_fitted_until_there_is_no_maximum():
    def with_zeros(count):
        return np.r_[np.zeros(count), T4[count:]]

    assert fit(with_zeros(80)).scale > 0.4
    assert fit(with_zeros(250), nu=5).converged
    with pytest.raises(ValueError, match="200 of the 400 values equal 0"):
        fit(with_zeros(200))
    with pytest.raises(ValueError, match="no maximum"):
        likelihood_ratio(np.sort(np.abs(with_zeros(220)))[None])
    with pytest.raises(ValueError, match="exog can fit 260 of the 400"):
        fit(EXOG @ [0.1, 0.2, 0.3] + with_zeros(260), EXOG)
    with pytest.raises(ValueError, match="exog can fit 3 of the 6"):
        fit(ENDOG[:6], EXOG[:6])


@pytest.mark.parametrize(
    "fixed", [{"nu": 61}, {"mixing": -0.1}, {"skew": 1}, {"scale": 0}, {"loc": 0}]
)
def test_held_values_are_checked(fixed):
    with pytest.raises(ValueError, match=f"^{next(iter(fixed))} "):
        fit(ENDOG, EXOG, **fixed)
