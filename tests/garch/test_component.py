import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import (
    ARX,
    GARCH,
    HARX,
    LS,
    ARCHInMean,
    ConstantMean,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
    ZeroMean,
)
from statsmodels.tools.numdiff import approx_fprime

from hgmfam import ComponentGARCH, HGMDistribution
from hgmfam.garch.component import variance_and_derivatives

TRUE = np.array([0.08, 0.4, 0.15, 0.85, 0.98, 0.8])


def by_the_definition(parameters, resids, backcast):
    omega, w_slow, w_up, w_down, slow_decay, fast_decay = parameters
    slow, up, down, variances = backcast, backcast / 2, backcast / 2, []
    for e in [*resids, 0.0]:
        variances.append(omega + w_slow * slow + w_up * up + w_down * down)
        slow = slow_decay * slow + (1 - slow_decay) * e * e
        up = fast_decay * up + (1 - fast_decay) * e * e * (e >= 0)
        down = fast_decay * down + (1 - fast_decay) * e * e * (e < 0)
    return np.array(variances)


def fixed(returns, parameters, distribution=None):
    return ZeroMean(returns, volatility=ComponentGARCH(), distribution=distribution).fix(parameters)


def test_the_variance_and_the_next_days_follow_the_definition(sp500):
    returns = sp500.to_numpy()[:400]
    expected = by_the_definition(TRUE, returns, ComponentGARCH().backcast(returns))
    result = fixed(returns, TRUE)
    assert result.conditional_volatility**2 == pytest.approx(expected[:-1], rel=1e-12)
    assert result.forecast().variance.iloc[-1, 0] == pytest.approx(expected[-1], rel=1e-12)


def test_without_the_slow_component_it_is_gjr_with_any_skew(sp500):
    omega, alpha, gamma, beta, shapes = 0.02, 0.02, 0.15, 0.88, [6, -0.4]
    ours = np.array([omega, 0, alpha, alpha + gamma, 0, 0]) / (1 - beta) + [0, 0, 0, 0, 0.97, beta]
    # The two start up differently. Zeros at the start keep that out of the bootstrap's draws.
    sp500 = sp500.where(np.arange(sp500.size) >= 300, 0.0)
    component = fixed(sp500, [*ours, *shapes], SkewStudent())
    gjr = ZeroMean(sp500, volatility=GARCH(1, 1, 1), distribution=SkewStudent())
    gjr = gjr.fix([omega, alpha, gamma, beta, *shapes])
    assert ComponentGARCH().persistence(ours) == pytest.approx(alpha + gamma / 2 + beta)
    for options in ({}, {"method": "simulation"}, {"method": "bootstrap"}):
        a, b = (
            result.forecast(
                horizon=6,
                start=5020,
                simulations=50,
                rng=np.random.default_rng(0).standard_normal,
                random_state=np.random.RandomState(0),
                **options,
            ).variance
            for result in (component, gjr)
        )
        pd.testing.assert_frame_equal(a, b, rtol=1e-10)


def test_analytic_forecasts_are_the_mean_of_simulated_ones(sp500):
    result = fixed(sp500[-300:], TRUE, Normal(seed=1))
    simulated = result.forecast(horizon=15, method="simulation", simulations=100_000).variance
    assert simulated.to_numpy() == pytest.approx(result.forecast(horizon=15).variance, rel=0.01)


def test_a_fit_recovers_what_was_simulated():
    truth = ZeroMean(None, volatility=ComponentGARCH(), distribution=Normal(seed=3))
    simulated = truth.simulate(TRUE, 20_000)
    path = by_the_definition(TRUE, simulated["data"], 1.0)[-101:-1]
    assert simulated["volatility"].to_numpy()[-100:] ** 2 == pytest.approx(path)
    result = ZeroMean(simulated["data"], volatility=ComponentGARCH()).fit(disp="off")
    assert (np.abs(result.params - TRUE) < 3 * result.std_err).all()
    assert pickle.loads(pickle.dumps(result)).params.equals(result.params)


@pytest.mark.parametrize(
    ("mean", "distribution"),
    [
        (ConstantMean, SkewStudent),
        (ZeroMean, HGMDistribution),
        (lambda y: ARX(y, lags=2), StudentsT),
        (lambda y: HARX(y, lags=[1, 5]), GeneralizedError),
        (lambda y: LS(y, np.cos(np.arange(y.size))[:, None]), Normal),
    ],
)
def test_it_fits_at_least_as_well_as_the_gjr_that_it_nests(mean, distribution, sp500):
    likelihoods = []
    for volatility in (GARCH(1, 1, 1), ComponentGARCH()):
        model = mean(sp500[-1500:])
        model.volatility, model.distribution = volatility, distribution()
        result = model.fit(disp="off")
        assert result.convergence_flag == 0
        likelihoods.append(result.loglikelihood)
    assert likelihoods[1] > likelihoods[0] - 1  # the two start up differently
    assert "Component GARCH" in str(result.summary())


def test_slopes_equal_numerical_derivatives():
    y, regressor = np.random.default_rng(0).standard_t(5, (2, 200))
    regressors = np.array([np.ones(200), regressor])

    def variance(x):
        return by_the_definition(x[2:], y - x[:2] @ regressors, 1.3)[:-1]

    x = np.array([0.1, -0.2, *TRUE])
    value, slopes = variance_and_derivatives(TRUE, y - x[:2] @ regressors, regressors, 1.3)
    assert value == pytest.approx(variance(x))
    assert pytest.approx(approx_fprime(x, variance, 1e-7, centered=True), abs=1e-5) == slopes.T


def test_what_cannot_work_is_refused(sp500):
    model = arch_model(None)
    model.volatility = ComponentGARCH()
    with pytest.raises(ValueError, match="decays below 1"):
        model.simulate([0, 0.1, 0.3, 0.2, 0.6, 1.2, 0.8], 100)
    with pytest.raises(ValueError, match="not updateable"):
        ARCHInMean(sp500, volatility=ComponentGARCH())
