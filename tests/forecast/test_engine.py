import numpy as np
import pytest
from arch.univariate import ARX, EGARCH, GARCH, GeneralizedError, MAMean, SkewStudent, StudentsT
from numpy.testing import assert_allclose
from scipy import integrate, stats

from hgmfam import ComponentGARCH
from hgmfam.forecast import risk_ahead
from hgmfam.forecast.filtering import Filter
from hgmfam.forecast.innovations import EmpiricalInnovations, GenHGMInnovations, HGMInnovations
from hgmfam.garch.registry import ArchInnovations, arch_distribution

Y = np.random.default_rng(0).standard_t(6, 300)
GJR = np.array([0.1, 0.05, 0.1, 0.8])
DISTRIBUTIONS = [
    ArchInnovations(SkewStudent(), [5.0, -0.2]),
    ArchInnovations(GeneralizedError(), [1.3]),
    ArchInnovations(arch_distribution("Normal"), []),
    ArchInnovations(arch_distribution("hgm"), [1.6]),
    ArchInnovations(arch_distribution("genhgm"), [0.6, 4.0, -0.2]),
    GenHGMInnovations(0.1, 0.9, 0.6, 4.0, -0.2),
    HGMInnovations(0.1, 0.9, 1.6),
]


def test_the_filter_is_the_recursion_written_out():
    x = np.linspace(0, 1, 301)
    ar, ma = np.array([0.2, -0.1]), np.array([0.3])
    filtered = Filter(GARCH(1, 1, 1), GJR, 2.0, 0.05, ar, ma).run(Y, exogenous=x)
    shock, variance = 0.0, 0.1 + (0.05 + 0.05 + 0.8) * 2.0
    for day in range(2, 301):
        mean = 0.05 + 0.2 * Y[day - 1] - 0.1 * Y[day - 2] + 0.3 * shock + x[day]
        assert (filtered.mean[day], filtered.variance[day]) == pytest.approx((mean, variance))
        shock = Y[day % 300] - mean
        variance = 0.1 + (0.05 + 0.1 * (shock < 0)) * shock**2 + 0.8 * variance
    assert np.isnan(filtered.variance[:2]).all()
    assert filtered.breakdown is None


@pytest.mark.parametrize(("omega", "reason"), [(0.05, "blew up"), (-0.05, "collapsed")])
def test_a_breakdown_is_found_from_the_past_alone(omega, reason):
    model = Filter(EGARCH(), np.array([omega, 0.0, 1.0]), -omega * 30)
    found = model.run(Y, known=50).breakdown
    assert found.reason == reason
    assert model.run(Y[: found.day], known=50).breakdown == found
    assert model.run(Y[: found.day - 1], known=50).breakdown is None


def test_a_crash_or_a_calm_is_no_breakdown():
    returns = np.r_[Y, -70.0, Y, Y / 30]
    assert Filter(GARCH(1, 1, 1), np.r_[1e-4, GJR[1:]], 1.0).run(returns, 250).breakdown is None


@pytest.mark.parametrize("moving_average", [False, True])
@pytest.mark.parametrize(
    ("volatility", "parameters"),
    [(GARCH(1, 1, 1), GJR), (ComponentGARCH(), np.array([0.1, 0.3, 0.2, 0.8, 0.98, 0.8]))],
)
def test_paths_are_archs_own(moving_average, volatility, parameters):
    model = (MAMean if moving_average else ARX)(Y, lags=2, volatility=volatility)
    fixed = model.fix([0.05, 0.3, -0.2, *parameters])
    draws = np.random.default_rng(1).standard_normal((7, 4))
    forecast = fixed.forecast(
        horizon=4, start=296, method="simulation", simulations=7, rng=lambda size: draws
    )
    backcast = volatility.backcast(fixed.resid[~np.isnan(fixed.resid)])
    lags = {"ma" if moving_average else "ar": np.array([0.3, -0.2])}
    filtered = Filter(volatility, parameters, backcast, 0.05, **lags).run(Y)
    totals = list(risk_ahead.path_totals(filtered, draws, range(297, 301)))
    assert_allclose(totals, forecast.simulations.values.sum(axis=2))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda distribution: distribution.label)
def test_a_laws_methods_agree(distribution):
    p = np.array([0.01, 0.05])
    var, es = distribution.risk(p)
    assert_allclose(distribution.cdf(-var), p)
    assert_allclose(distribution.ppf(p), -var)
    tail = integrate.quad(lambda z: z * np.exp(distribution.logpdf(np.array(z))), -np.inf, -var[0])[
        0
    ]
    assert es[0] == pytest.approx(-tail / 0.01, rel=1e-6)
    assert (
        stats.kstest(distribution.draw(np.random.default_rng(0), 2000), distribution.cdf).pvalue
        > 0.01
    )


def test_the_empirical_law():
    distribution = EmpiricalInnovations(Y)
    var, es = distribution.risk(np.array([0.05, 0.001]))
    assert (var[0], es[0]) == pytest.approx((-np.quantile(Y, 0.05), -np.sort(Y)[:15].mean()))
    assert np.isnan([var[1], es[1]]).all()
    assert distribution.cdf(-var[0]) == pytest.approx(0.05)
    grid = np.linspace(-60, 60, 12001)
    assert np.exp(distribution.logpdf(grid)).sum() * 0.01 == pytest.approx(1)


def test_simulated_risk_states_its_own_error():
    generator, p = np.random.default_rng(0), np.array([0.025])
    runs = np.array(
        [risk_ahead.simulated_risk(generator.standard_normal(8000), p) for _ in range(200)]
    )
    assert_allclose(runs[:, :2, 0].mean(axis=0), [1.960, 2.338], atol=0.01)
    assert_allclose(runs[:, 2:, 0].mean(axis=0), runs[:, :2, 0].std(axis=0), rtol=0.15)


def test_constant_volatility_gives_the_square_root_of_time():
    filtered = Filter(GARCH(), np.array([4.0, 0, 0]), 4.0, 0.1).run(Y)
    draws = DISTRIBUTIONS[2].draw(np.random.default_rng(0), (50_000, 25))
    (totals,) = risk_ahead.path_totals(filtered, draws, range(Y.size, Y.size + 1))
    assert (totals.mean(), totals.std()) == pytest.approx((2.5, 10), abs=0.15)


def test_where_the_shortfall_of_several_days_exists():
    student = ArchInnovations(StudentsT(), [5.0])
    assert risk_ahead.shortfall_obstacle(GARCH(), student) is None
    assert risk_ahead.shortfall_obstacle(EGARCH(), DISTRIBUTIONS[2]) is None
    assert "infinite" in risk_ahead.shortfall_obstacle(EGARCH(), student)
    assert "stably" in risk_ahead.shortfall_obstacle(GARCH(), DISTRIBUTIONS[-1])
