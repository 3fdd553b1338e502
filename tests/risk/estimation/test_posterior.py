import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear
from statsmodels.tools.numdiff import approx_fprime

from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.estimation.priors import daily_priors
from hgmfam.risk.estimation.quasi_newton import Evaluation, maximize

PAIRS = [
    *((name, "genhgm") for name in VOLATILITIES),
    *(("component", name) for name in DISTRIBUTIONS),
]


@pytest.mark.parametrize(("volatility", "distribution"), PAIRS)
def test_the_gradient_is_that_of_the_objective(volatility, distribution, sp500):
    x = np.random.default_rng(0).normal(3, 10, (400, 1))
    specification = Specification(
        VOLATILITIES[volatility], DISTRIBUTIONS[distribution], 2, 1, daily_priors()
    )
    posterior = Posterior(specification, History(sp500[:400], pd.DataFrame(x)))
    point = posterior.starting_values()[0] + 0.003
    numerical = approx_fprime(point, lambda at: posterior(at).value, 1e-6, centered=True)
    assert posterior(point).gradient == pytest.approx(numerical, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_what_bounded_least_squares_does(seed):
    generator = np.random.default_rng(seed)
    a, b = generator.normal(size=(12, 6)) * np.logspace(0, 1, 6), generator.normal(0, 5, 12)
    bounds = np.array([[-0.5] * 6, [0.3] * 6])

    def evaluate(x):
        return Evaluation(-((a @ x - b) ** 2).sum() / 2, a.T @ (b - a @ x), lambda: np.eye(6))

    optimum = maximize(evaluate, np.zeros(6), bounds, 1e-12)
    assert optimum.converged
    assert optimum.point == pytest.approx(lsq_linear(a, b, tuple(bounds), "bvls").x, abs=1e-5)


def test_a_search_that_cannot_improve_is_not_called_converged():
    def misleading(x):
        return Evaluation(-float(x @ x), np.ones(1), lambda: np.eye(1))

    assert not maximize(misleading, np.zeros(1), np.array([[-9.0], [9.0]]), 1e-7).converged


@pytest.mark.parametrize("name", VOLATILITIES)
def test_the_variance_of_the_search_is_archs(name, sp500):
    model, resids = VOLATILITIES[name], sp500.to_numpy()[:300]
    point = model.starting_values()[0] + np.linspace(0, 0.002, len(model.bounds))
    variance, _ = model.variance_and_derivatives(point, resids, np.ones((1, 300)), 1.3)
    assert variance == pytest.approx(model.variance(point, resids, 1.3), rel=1e-12)
