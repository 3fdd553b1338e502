import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from hgmfam import hgm, multivariate_hgm
from hgmfam.distribution.generalized import mixture
from hgmfam.distribution.multivariate import distance_grid, kernels
from tests.reference import multivariate_logpdf

LOC = np.array([0.5, -1.0, 2.0])
SHAPE = np.array([[1.0, 0.6, -0.2], [0.6, 2.0, 0.3], [-0.2, 0.3, 0.5]])
POINTS = np.random.default_rng(0).standard_t(2, (2, 5, 3))


@pytest.mark.parametrize("dim", [1, 2, 7, 100])
@pytest.mark.parametrize(("mixing", "nu"), [(1e-9, 2), (0.03, 2), (0.5, 0.5), (0.99, 40)])
def test_the_density_matches_mpmath(dim, mixing, nu):
    q = np.array([0, 0.3, dim, 3 * dim + 60, 1e5, 1e12])
    points = np.sqrt(q)[:, None] * np.eye(dim)[-1]
    exact = [multivariate_logpdf(each, dim, mixing, nu) for each in q]
    found = multivariate_hgm.logpdf(points, np.zeros(dim), 1, mixing, nu)
    assert_allclose(found, exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("mixing", "nu", "df"), [(1, 3.5, 3.5), (0, 3, np.inf), (1, np.inf, np.inf)]
)
def test_the_ends_are_the_normal_and_students_t(mixing, nu, df):
    peer = stats.multivariate_t(LOC, SHAPE, df)
    for x in (POINTS, POINTS[0], POINTS[0, 0]):
        found = multivariate_hgm.pdf(x, LOC, SHAPE, mixing, nu)
        assert np.shape(found) == np.shape(peer.pdf(x))
        assert_allclose(found, peer.pdf(x), rtol=1e-11)


def test_a_margin_integrates_the_density_and_is_the_papers_at_nu_2():
    dist = multivariate_hgm(LOC, SHAPE, 0.4, 2)
    pair = dist.marginal([0, 2])
    integral = integrate.quad(lambda y: pair.pdf([y, 3.0]), -np.inf, np.inf)[0]
    paper = hgm(1.5 + 0.4 / 0.6, loc=2, scale=np.sqrt(0.6 * 0.5))
    assert_allclose([integral, dist.marginal(-1).pdf(3.0)], paper.pdf(3.0), rtol=1e-8)


def test_draws_have_the_stated_covariance_and_linear_combinations():
    dist, weights = multivariate_hgm(LOC, SHAPE, 0.6, 9, seed=1), [1.0, -2.0, 0.5]
    draws = dist.rvs(100_000)
    assert_allclose(np.cov(draws.T), dist.cov, atol=0.04)
    assert stats.kstest(draws @ weights, dist.linear_combination(weights).cdf).pvalue > 0.01
    assert [dist.rvs(size).shape for size in (1, None, (4, 2))] == [(3,), (3,), (4, 2, 3)]
    assert_allclose(pickle.loads(pickle.dumps(dist)).rvs(3, 5), dist.rvs(3, 5))


def test_labels_are_aligned():
    names, mixed = list("abc"), list("cab")
    shape = pd.DataFrame(SHAPE, names, names).loc[mixed, mixed]
    dist, plain = (
        multivariate_hgm(pd.Series(LOC, names), shape, 0.5, 4),
        multivariate_hgm(LOC, SHAPE, 0.5, 4),
    )
    logs = dist.logpdf(pd.DataFrame(POINTS[0], list("vwxyz"), names)[mixed])
    assert_allclose(logs[list("vwxyz")], plain.logpdf(POINTS[0]))
    assert dist.marginal("b").std() == plain.marginal(1).std()
    by_name = dist.linear_combination({"c": 3, "a": 1, "b": 2})
    assert by_name.ppf(0.1) == plain.linear_combination([1, 2, 3]).ppf(0.1)
    with pytest.raises(ValueError, match="weight of 0"):
        dist.linear_combination({"a": 1})
    with pytest.raises(ValueError, match="Leave out cash"):
        dist.linear_combination({"a": 1, "b": 2, "c": 3, "cash": 1})


def test_a_labelled_diagonal_is_aligned():
    diagonal = pd.Series({"b": 4.0, "a": 1.0})
    for loc in (None, pd.Series({"a": 0, "b": 0})):
        assert multivariate_hgm(loc, diagonal, mixing=0).marginal("b").std() == pytest.approx(2)


def test_margins_take_any_list_of_variables_but_not_a_mask():
    dist = multivariate_hgm(LOC, SHAPE)
    for chosen in ((2, 0), pd.Series([2, 0])):
        assert dist.marginal(chosen).loc.tolist() == [2, 0.5]
    with pytest.raises(ValueError, match="got True"):
        dist.marginal([True, False])
    named = multivariate_hgm(pd.Series({("x", 1): 3.0, ("x", 2): 5.0}))
    assert named.marginal(("x", 2)).median() == pytest.approx(5)


def test_a_hundred_variables_with_little_mixing_need_no_quadrature(monkeypatch):
    dist, q = multivariate_hgm(np.zeros(100), 1, 0.01, 4), np.linspace(60, 300, 13)
    dist.logpdf(np.zeros(100))
    monkeypatch.delattr(mixture, "_log_excess")
    exact = [multivariate_logpdf(each, 100, 0.01, 4) for each in q]
    assert_allclose(dist.logpdf(np.sqrt(q)[:, None] * np.eye(100)[0]), exact, rtol=0, atol=1e-10)


def test_missing_and_infinite_points():
    logs = multivariate_hgm.logpdf(
        [[np.nan, 0, 0], [np.inf, 0, -np.inf], [1e200, 0, 0]], LOC, SHAPE, 0.5, 4
    )
    assert np.isnan(logs[0])
    assert logs[1] == -np.inf
    far = multivariate_hgm.logpdf([1e100, 0, 0], LOC, SHAPE, 0.5, 4)
    assert logs[2] == pytest.approx(far - 7 * np.log(1e100))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": [[1, 1], [1, 1]]}, "positive definite"),
        ({"shape": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"loc": [0, 0, 0], "shape": np.eye(2)}, "same size"),
        ({"loc": [np.nan, 0]}, "finite"),
        ({"loc": pd.Series([0, 0], ["a", "a"])}, "distinct names"),
        ({"mixing": 1.1}, "mixing"),
        ({"nu": 0}, "nu"),
    ],
)
def test_invalid_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        multivariate_hgm(**options)


def test_scores_are_the_derivatives_of_the_density():
    q, at = np.array([0.5, 9, 60]), np.array([0, 0.3, 5])

    def logs(log_scale, mixing, nu):
        return kernels.logpdf(np.sqrt(q / np.exp(log_scale)), 7, mixing, nu) - 3.5 * log_scale

    numerical = [
        (logs(*(at + h).tolist()) - logs(*(at - h).tolist())) / 2e-5 for h in 1e-5 * np.eye(3)
    ]
    assert_allclose(kernels.scores(q, 7, 0.3, 5.0)[2], numerical, atol=1e-6)


def test_the_tail_of_the_distances_is_an_f_distribution_for_students_t():
    distances = np.array([1.0, 3, 40])
    found = kernels.distance_survival(distances, 4, 1.0, 1.5)
    assert_allclose(found, stats.f.sf(distances**2 / 4, 4, 1.5), rtol=1e-3)


@pytest.mark.parametrize(("nobs", "df"), [(20, 3), (300, 30), (2000, 1.5)])
def test_the_grid_gain_is_the_likelihood_maximised_over_the_scale(nobs, df):
    generator = np.random.default_rng(nobs)
    q = generator.chisquare(3, (3, nobs)) / generator.chisquare(df, (3, nobs))
    for row, gain, mixing, nu in zip(q, *distance_grid.maximize(q, 3), strict=True):
        found = optimize.minimize_scalar(
            lambda s, row=row, shapes=(float(mixing), float(nu)): (
                1.5 * nobs * s - kernels.logpdf(np.sqrt(row * np.exp(-s)), 3, *shapes).sum()
            )
        )
        normal = -1.5 * nobs * (1 + np.log(2 * np.pi * row.mean() / 3))
        assert gain == pytest.approx(-found.fun - normal, abs=0.005, rel=1e-4)


def test_draws_without_a_seed_obey_numpys_global_seed():
    dist, draws = multivariate_hgm([0, 0], mixing=0.5, nu=4), []
    for seed in (0, 0, 1):
        np.random.seed(seed)  # noqa: NPY002
        draws.append(dist.rvs(3).tolist())
    assert draws[0] == draws[1] != draws[2]
