import pickle
from types import MappingProxyType

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import EGARCH, GARCH, Normal

from hgmfam import RiskModel
from hgmfam.garch.registry import (
    DISTRIBUTIONS,
    VOLATILITIES,
    ArchInnovations,
    DistributionModel,
    VolatilityModel,
    distribution_of,
    volatility_of,
)
from hgmfam.garch.registry.base import register

CASES = [
    ("normal", []),
    ("hgm", [1.7]),
    ("t", [2.05]),
    ("t", [300.0]),
    ("skewt", [4.0, -0.4]),
    ("skewt", [9.0, 0.95]),
    *(
        ("genhgm", [mixing, nu, skew])
        for mixing in (0.0, 0.01, 0.4, 1.0)
        for nu, skew in ((2.05, 0.3), (5.0, -0.1), (59.0, -0.9), (200.0, 0.0))
    ),
]


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_the_quick_figures_are_those_of_the_arch_distribution(name, parameters):
    distribution = DISTRIBUTIONS[name].innovations(np.array(parameters), np.empty(0))
    reference = ArchInnovations(DISTRIBUTIONS[name].arch_distribution(), np.array(parameters))
    for p in (np.array([1e-6, 0.01, 0.025, 0.05]), np.array([0.2, 0.49])):
        assert distribution.risk(p) == pytest.approx(reference.risk(p), rel=1e-9)
    z = np.linspace(-7, 7, 15).reshape(3, 5)
    assert distribution.cdf(z) == pytest.approx(reference.cdf(z), rel=1e-9, abs=1e-14)
    assert distribution.logpdf(z) == pytest.approx(reference.logpdf(z), abs=1e-7)
    assert (pickle.loads(pickle.dumps(distribution)).cdf(z) == distribution.cdf(z)).all()
    assert distribution.cdf(np.array([-np.inf, np.inf])).tolist() == pytest.approx(
        [0, 1], abs=1e-100
    )


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_scores_are_those_of_archs_likelihood(name):
    entry, z = DISTRIBUTIONS[name], np.linspace(-12, 12, 97)
    distribution, parameters = entry.arch_distribution(), entry.parameters(np.add(entry.start, 0.1))

    def density(parameters, z):
        return distribution.loglikelihood(parameters, z, np.ones(z.size), True)

    value, by_z, by_shape = entry.scores(parameters, z)
    assert value == pytest.approx(density(parameters, z), abs=1e-7)
    slope = (density(parameters, z + 1e-5) - density(parameters, z - 1e-5)) / 2e-5
    assert by_z == pytest.approx(slope, abs=1e-4)
    assert len(by_shape) == distribution.num_params == len(entry.bounds)
    for row, step in zip(by_shape, 1e-5 * np.eye(parameters.size), strict=True):
        slope = (density(parameters + step, z) - density(parameters - step, z)) / 2e-5
        assert row == pytest.approx(slope, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("volatility", "distribution"),
    [(name, "normal") for name in VOLATILITIES]
    + [("garch", name) for name, entry in DISTRIBUTIONS.items() if not entry.is_quasi],
)
def test_every_entry_is_fitted_and_forecast_as_arch_does(volatility, distribution, sp500):
    returns = sp500[1500:2700]
    ours = RiskModel(returns, volatility=volatility, distribution=distribution, prior=None).fit()
    model = arch_model(returns, mean="Constant" if VOLATILITIES[volatility].has_mean else "Zero")
    model.volatility = VOLATILITIES[volatility].process()
    model.distribution = DISTRIBUTIONS[distribution].arch_distribution()
    theirs = model.fit(disp="off")
    shape = theirs.params[len(theirs.params) - model.distribution.num_params :].to_numpy()
    ahead = theirs.forecast()
    quantile = ahead.mean + np.sqrt(ahead.variance) * model.distribution.ppf(0.01, shape)
    assert ours.llf == pytest.approx(theirs.loglikelihood, abs=0.02)
    assert ours.value_at_risk(0.01) == pytest.approx(-quantile.iloc[-1, 0], rel=3e-3)
    assert volatility_of(model.volatility).name == volatility
    assert distribution_of(model.distribution).name == distribution


def test_other_orders_and_powers_have_no_name():
    assert [volatility_of(each) for each in (GARCH(2), GARCH(power=1.0), EGARCH())] == [None] * 3


@pytest.mark.parametrize("base", [DistributionModel, VolatilityModel])
def test_an_incomplete_class_cannot_be_registered(base):
    with pytest.raises(TypeError, match="abstract"):

        @register
        class Incomplete(base):
            name, label, bounds = "incomplete", "incomplete", MappingProxyType({})

    assert "incomplete" not in {*VOLATILITIES, *DISTRIBUTIONS}


def test_a_class_without_a_label_cannot_be_registered():
    methods = dict.fromkeys(DistributionModel.__abstractmethods__)
    parts = {"name": "unlabelled", "bounds": {}, "arch_class": Normal, "start": ()}
    with pytest.raises(TypeError, match=r"must define \['label'\]"):
        register(type("Unlabelled", (DistributionModel,), methods | parts))
    assert "unlabelled" not in DISTRIBUTIONS
