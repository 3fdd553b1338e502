import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from hgmfam import ReliabilityWarning, genhgm, hgm
from hgmfam.distribution.generalized import tails
from tests import reference

Z = np.array([-1e6, -40, -6, -1.3, -1e-3, 0, 0.4, 2.5, 11, 300])
P = np.array([1e-100, 1e-30, 1e-9, 1e-3, 0.2, 0.49, 0.7, 0.999])
SHAPES = [(0, 4, 0.3), (1e-9, 1, 0), (0.02, 7, -0.6), (0.5, 3, 0.2), (0.9, 25, 0), (1, 60, 0.9)]


@pytest.mark.parametrize("shapes", [*SHAPES, (1e-20, 12, 0), (1 - 1e-9, 2, -0.2)])
def test_against_mpmath_alone_and_in_long_arrays(shapes):
    for levels in (P, np.r_[P, np.linspace(0, 1, 2500)]):
        z = genhgm.ppf(levels, *shapes)
        rows = np.array([z, levels, genhgm.pdf(z, *shapes), genhgm.cdf(z, *shapes)]).T
        assert max(max(reference.wider_errors(*row, *shapes)) for row in rows[: P.size]) < 1e-11


@pytest.mark.parametrize("nu", [4, 17, 60])
def test_tables_hold_out_to_the_far_tail(nu):
    z = np.geomspace(0.01, 1e9, 100)
    for method in (genhgm.logpdf, genhgm.logsf):
        from_table = method(np.tile(z, 5), 1e-3, nu, 0)[:100]
        assert_allclose(from_table, method(z, 1e-3, nu, 0), rtol=0, atol=2e-11)


def test_quantiles_next_to_the_mode_keep_their_digits():
    for shapes, at_mode in (((0.4, 3, 0), 0.5), ((0.4, 3, 0.25), 0.375)):
        assert genhgm.ppf(at_mode, *shapes) == 0
        for p in at_mode + np.array([-1e-3, -1e-12, 1e-12, 0.02]):
            z = genhgm.ppf(p, *shapes)
            assert reference.wider_errors(z, p, 1, 1, *shapes)[2] < 1e-12


@pytest.mark.parametrize(
    ("ours", "known"),
    [
        (genhgm(0, 3, 0), stats.norm()),
        (genhgm(1, 0.3, 0), stats.t(0.3)),
        (genhgm(1, 4.5, 0, 1, 2), stats.t(4.5, 1, 2)),
        (genhgm(1, 5000, 0), stats.t(5000)),
        (genhgm(0.2, 2, 0), hgm(1.75, scale=0.8**0.5)),
    ],
)
def test_the_laws_that_it_contains(ours, known):
    z, p = np.clip(Z, -30, 30), P[2:]
    for name in ("pdf", "logpdf", "cdf", "sf"):
        assert_allclose(getattr(ours, name)(z), getattr(known, name)(z), rtol=1e-10)
    assert_allclose(ours.logsf(z), known.logsf(z), rtol=1e-10, atol=1e-15)
    assert_allclose(ours.logcdf(z), known.logcdf(z), rtol=1e-10, atol=1e-15)
    assert_allclose(ours.isf(p), known.isf(p), rtol=1e-7)
    assert ours.entropy() == pytest.approx(known.entropy(), rel=1e-10)


@pytest.mark.parametrize(("end", "near"), [(0, 1e-25), (1, 1 - 1e-15)])
def test_continuity_at_the_ends_of_mixing(end, near):
    for method, points in ((genhgm.pdf, Z[2:8]), (genhgm.sf, Z[2:8]), (genhgm.ppf, P[2:])):
        assert_allclose(method(points, near, 5, 0.1), method(points, end, 5, 0.1), rtol=1e-12)


@pytest.mark.parametrize("mixing", [0, 5e-324, 1e-8, 0.5, 1])
@pytest.mark.parametrize("nu", [1e-3, 1, 300, 1e8, 1e300])
def test_extreme_arguments(mixing, nu):
    law = genhgm(mixing, nu, 0.3)
    z = np.array([-np.inf, -1e308, -1e30, -40, -1e-300, 0, 3, 1e200, np.inf])
    assert (np.diff(law.cdf(z)) > -1e-15).all()
    assert_allclose(law.cdf(z) + law.sf(z), 1)
    assert np.isfinite(law.logpdf(z[1:-1])).all() or mixing == 0
    p = np.array([1e-300, 1e-20, 0.1, 0.35, 0.5, 0.99])
    reached = np.isfinite(law.ppf(p))
    assert_allclose(law.cdf(law.ppf(p))[reached], p[reached], rtol=1e-8)
    assert (law.cdf(-1e308) > p[~reached & (p < 0.35)]).all()
    assert not np.isnan(law.rvs(200, random_state=0)).any()


def test_invalid_shapes_give_nan():
    shapes = np.array(
        [(-0.1, 3, 0), (1.1, 3, 0), (0.5, 0, 0), (0.5, np.inf, 0), (0.5, 3, 1), (np.nan, 3, 0)]
    )
    for method in (genhgm.pdf, genhgm.logpdf, genhgm.cdf, genhgm.logsf, genhgm.ppf):
        assert np.isnan(method(0.3, *shapes.T)).all()
        assert np.isnan(method(np.array([0.3]), 1.1, 3, 0)).all()
        assert np.isnan(method(np.nan, 0.5, 3, 0))
    assert np.isnan(genhgm.moment(4, *shapes.T)).all()


@pytest.mark.parametrize("count", [5, 2100])
def test_shapes_broadcast(count):
    p = np.random.default_rng(0).random(count)
    columns = np.array(SHAPES).T[:, :, None]
    for method in (genhgm.logpdf, genhgm.sf, genhgm.ppf):
        assert_allclose(method(p, *columns), [method(p, *one) for one in SHAPES], rtol=1e-11)
    assert genhgm.rvs(*columns, size=(6, 3), random_state=0).shape == (6, 3)


@pytest.mark.parametrize("shapes", [(0, 1, 0.3), (0.3, 7, -0.4), (1, 9, 0.2)])
def test_moments_against_integration(shapes):
    law = genhgm(*shapes)

    @functools.cache  # The integrals of every order share their nodes.
    def pdf(z):
        return np.exp(tails.logpdf(z, *shapes))

    def integral(order, upper):
        parts = [(-np.inf, min(upper, 0)), (0, max(upper, 0))]
        return sum(integrate.quad(lambda z: z**order * pdf(z), *ends)[0] for ends in parts)

    raw = [integral(order, np.inf) for order in range(6)]
    assert_allclose([law.moment(order) for order in range(6)], raw, rtol=1e-7)
    mean, variance, skewness, _ = law.stats("mvsk")
    assert (mean, variance) == pytest.approx((raw[1], raw[2] - raw[1] ** 2))
    assert np.sign(skewness) == np.sign(shapes[2])
    for order in range(5):
        expected = [0, integral(order, -1.5), integral(order, 0.8), raw[order]]
        found = tails.lower_partial_moment(order, [-np.inf, -1.5, 0.8, np.inf], *shapes)
        assert_allclose(found, expected, rtol=1e-7)


def test_moments_that_diverge():
    assert_array_equal(
        [genhgm.moment(n, 0.5, 2, 0) for n in range(5)], [1, 0, np.inf, np.nan, np.inf]
    )
    assert_array_equal([hgm.moment(n, 2) for n in range(5)], [1, 0, np.inf, np.nan, np.inf])
    assert np.isnan(genhgm.mean(0.5, 1, 0))
    assert genhgm.stats(0.5, 3, 0, moments="vk") == (pytest.approx(2), np.inf)
    assert tails.lower_partial_moment(1, -2, 0.5, 1, 0) == -np.inf


@pytest.mark.parametrize("shapes", [*SHAPES, (0.5, 0.2, 0.1)])
def test_draws_follow_the_law(shapes):
    for source in (np.random.default_rng(1), np.random.RandomState(1)):
        draws = genhgm.rvs(*shapes, size=40_000, random_state=source)
        assert stats.kstest(draws, genhgm(*shapes).cdf).pvalue > 0.001


def test_pickling_and_scipy_s_other_interfaces():
    law = genhgm(0.5, 3, 0.1, loc=1)
    assert pickle.loads(pickle.dumps(law)).cdf(2) == law.cdf(2)
    assert [info.name for info in genhgm._shape_info()] == ["mixing", "nu", "skew"]
    assert genhgm.pdf([], 0.5, 3, 0).shape == (0,)


@pytest.fixture(scope="module")
def sample():
    return genhgm.rvs(0.5, 3, 0.2, loc=1, scale=2, size=500, random_state=0)


def test_fit_is_a_maximum_and_holds_parameters(sample):
    best = genhgm.fit(sample)
    assert genhgm.nnlf(best, sample) < genhgm.nnlf((0.5, 3, 0.2, 1, 2), sample)
    assert_allclose(
        np.take(genhgm.fit(sample, fmixing=1, f2=0), [1, 3, 4]), stats.t.fit(sample), 1e-3
    )
    assert genhgm.fit(sample, floc=1, fscale=2, fix_nu=3)[1::2] == (3, 1)


def test_fit_with_a_fixed_nu_beyond_the_search(sample):
    at_edge = genhgm.fit(sample, fnu=60)
    beyond = genhgm.fit(sample, fnu=100)
    assert beyond[1] == 100
    assert genhgm.nnlf(beyond, sample) <= genhgm.nnlf((at_edge[0], 100, *at_edge[2:]), sample)


def test_fit_warns_at_a_bound():
    with pytest.warns(ReliabilityWarning, match="nu stopped"):
        genhgm.fit(stats.t.rvs(0.4, size=300, random_state=0))
    with pytest.warns(ReliabilityWarning, match="skew stopped"):
        genhgm.fit(stats.expon.rvs(size=100, random_state=0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, 3], {}, "at least 5"),
        ([1, 2, 3, 4, np.nan], {}, "non-finite"),
        (range(9), {"fnu": 3, "f1": 3}, "one keyword"),
        (range(9), {"fmixing": 2}, "mixing must"),
        (range(9), {"fnu": 0}, "fnu must"),
        (range(9), {"fc": 2}, "Unknown arguments"),
    ],
)
def test_fit_refuses(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        genhgm.fit(list(data), **options)
