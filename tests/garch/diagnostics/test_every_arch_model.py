"""Each of arch's means, volatility processes and distributions, against formulas written out."""

import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from arch import univariate as au
from arch.univariate.base import ARCHModel
from arch.univariate.volatility import VolatilityProcess
from numpy.testing import assert_allclose
from scipy import integrate, signal, special, stats

from hgmfam import (
    ComponentGARCH,
    GenHGMDistribution,
    HGMDistribution,
    garch_diagnostics,
    genhgm,
    hgm,
)
from hgmfam.forecast.risk_ahead import path_totals
from hgmfam.garch.fitting.arch_results import continued_filter, unscaled_parameters
from hgmfam.garch.fitting.volatility_fit import ArchFit

SIZE, LAGS, NEXT_X = 400, 30, np.array([0.7, -1.1])


def simulated():
    model = au.ARX(None, lags=1, volatility=au.GARCH(1, 1, 1), distribution=au.SkewStudent(seed=3))
    y = model.simulate([0.05, 0.1, 0.05, 0.08, 0.1, 0.82, 7, -0.1], SIZE)["data"]
    return y.set_axis(pd.bdate_range("2020", periods=SIZE))


Y = simulated()
X = pd.DataFrame(np.random.default_rng(0).standard_normal((SIZE, 2)), Y.index, ["a", "b"])

# The model of a series, and its next mean from the parameters b, the returns and the residuals.
MEANS = {
    "zero": (au.ZeroMean, lambda b, y, e: 0),
    "constant": (au.ConstantMean, lambda b, y, e: b[0]),
    "ar": (lambda y: au.ARX(y, lags=[1, 3]), lambda b, y, e: b[0] + b[1] * y[-1] + b[2] * y[-3]),
    "arx": (
        lambda y: au.ARX(y, X, lags=1, constant=False, hold_back=9),
        lambda b, y, e: b[0] * y[-1] + b[1:3] @ NEXT_X,
    ),
    "harx": (
        lambda y: au.HARX(y, X, lags=[1, 5]),
        lambda b, y, e: b[0] + b[1] * y[-1] + b[2] * y[-5:].mean() + b[3:5] @ NEXT_X,
    ),
    "rotated har": (
        lambda y: au.HARX(y, lags=[1, 5], use_rotated=True),
        lambda b, y, e: b[0] + b[1] * y[-1] + b[2] * y[-5:-1].mean(),
    ),
    "ls": (lambda y: au.LS(y, X), lambda b, y, e: b[0] + b[1:3] @ NEXT_X),
    "ma": (lambda y: au.MAMean(y, lags=2), lambda b, y, e: b[0] + b[1] * e[-1] + b[2] * e[-2]),
}


def long_memory(omega, phi, d, beta, sizes):
    """omega / (1 - beta) + [1 - (1 - phi L)(1 - L)^d / (1 - beta L)] sizes."""
    difference = special.binom(d, np.arange(LAGS + 1)) * (-1.0) ** np.arange(LAGS + 1)
    weights = -signal.lfilter([1, -phi], [1, -beta], difference)[1:]
    return omega / (1 - beta) + weights @ sizes[::-1][:LAGS]


def average(decay, values, start):
    for value in values:
        start = decay * start + (1 - decay) * value
    return start


def midas(v, e, s):
    weights = special.gamma(np.arange(1, 23) + v[3]) / special.factorial(np.arange(1, 23))
    return v[0] + weights / weights.sum() @ ((v[1] + v[2] * (e < 0)) * e**2)[::-1][:22]


def risk_metrics_2006(v, e, s):
    spans = 4 * np.sqrt(2) ** np.arange(14)
    weights = 1 - np.log(spans) / np.log(1560)
    return weights / weights.sum() @ average(np.exp(-1 / spans), e**2, s[0] ** 2)


def component(v, e, s):
    start = (s[0] ** 2 - v[0]) / (v[1] + (v[2] + v[3]) / 2)
    rises, falls = (average(v[5], e**2 * side, start / 2) for side in (e >= 0, e < 0))
    return v[0] + v[1] * average(v[4], e**2, start) + v[2] * rises + v[3] * falls


def egarch(v, e, s):
    z = e[-1] / s[-1]
    return np.exp(v[0] + v[1] * (abs(z) - np.sqrt(2 / np.pi)) + v[2] * z) * s[-1] ** (2 * v[3])


def aparch(v, e, s):
    return (v[0] + v[1] * (abs(e[-1]) - v[2] * e[-1]) ** v[4] + v[3] * s[-1] ** v[4]) ** (2 / v[4])


# The process, and its next variance from the parameters v, the residuals and the volatilities.
PROCESSES = {
    "constant": (au.ConstantVariance, lambda v, e, s: v[0]),
    "arch": (lambda: au.ARCH(2), lambda v, e, s: v[0] + v[1] * e[-1] ** 2 + v[2] * e[-2] ** 2),
    "garch": (au.GARCH, lambda v, e, s: v[0] + v[1] * e[-1] ** 2 + v[2] * s[-1] ** 2),
    "gjr": (
        lambda: au.GARCH(1, 1, 2),
        lambda v, e, s: v[0] + (v[1] + v[2] * (e[-1] < 0)) * e[-1] ** 2 + v[3:] @ s[:-3:-1] ** 2,
    ),
    "tarch": (
        lambda: au.GARCH(1, 1, 1, power=1.0),
        lambda v, e, s: (v[0] + (v[1] + v[2] * (e[-1] < 0)) * abs(e[-1]) + v[3] * s[-1]) ** 2,
    ),
    "egarch": (lambda: au.EGARCH(1, 1, 1), egarch),
    "aparch": (au.APARCH, aparch),
    "ngarch": (
        au.NGARCH,
        lambda v, e, s: v[0] + v[1] * (e[-1] - v[2] * s[-1]) ** 2 + v[3] * s[-1] ** 2,
    ),
    "harch": (
        lambda: au.HARCH([1, 5]),
        lambda v, e, s: v[0] + v[1] * e[-1] ** 2 + v[2] * np.mean(e[-5:] ** 2),
    ),
    "midas": (lambda: au.MIDASHyperbolic(asym=True), midas),
    "figarch": (lambda: au.FIGARCH(truncation=LAGS), lambda v, e, s: long_memory(*v, e**2)),
    "fiaparch": (
        lambda: au.FIAPARCH(truncation=LAGS),
        lambda v, e, s: long_memory(*v[:4], (abs(e) - v[4] * e) ** v[5]) ** (2 / v[5]),
    ),
    "ewma": (lambda: au.EWMAVariance(0.99), lambda v, e, s: average(0.99, e[-1:] ** 2, s[-1] ** 2)),
    "fitted ewma": (
        lambda: au.EWMAVariance(None),
        lambda v, e, s: average(v[0], e[-1:] ** 2, s[-1] ** 2),
    ),
    "riskmetrics 2006": (au.RiskMetrics2006, risk_metrics_2006),
    "component": (ComponentGARCH, component),
}


def skewed_quantile(distribution, skew):
    """Hansen's stretch of a symmetric distribution, freed of its mean and variance."""
    mean = 4 * skew * integrate.quad(lambda z: z * distribution.pdf(z), 0, np.inf)[0]
    sd = np.sqrt((1 + 3 * skew**2) * distribution.var() - mean**2)
    return ((1 - skew) * distribution.ppf(0.01 / (1 - skew)) - mean) / sd


def unit_quantile(distribution):
    return distribution.ppf(0.01) / distribution.std()


def wider_quantile(mixing, nu, skew):
    distribution = genhgm(min(max(mixing, 0), 1), nu, skew)
    return (distribution.ppf(0.01) - distribution.mean()) / distribution.std()


DISTRIBUTIONS = {
    "normal": (au.Normal, lambda: stats.norm.ppf(0.01)),
    "t": (au.StudentsT, lambda nu: unit_quantile(stats.t(nu))),
    "skewt": (au.SkewStudent, lambda nu, skew: skewed_quantile(stats.t(nu), skew)),
    "ged": (au.GeneralizedError, lambda shape: unit_quantile(stats.gennorm(shape))),
    "hgm": (HGMDistribution, lambda c: hgm.ppf(0.01, max(c, 1.5))),
    "genhgm": (GenHGMDistribution, wider_quantile),
}


def build(mean, process, distribution, y):
    model = MEANS[mean][0](y)
    model.volatility, model.distribution = PROCESSES[process][0](), DISTRIBUTIONS[distribution][0]()
    return model


def check_var(mean, process, distribution, unit):
    model = build(mean, process, distribution, unit * Y)
    model.rescale = True
    with warnings.catch_warnings():  # a warning changes no figure
        warnings.simplefilter("ignore")
        res = model.fit(disp="off", first_obs=4, backcast=3.0)
        diag = garch_diagnostics(res, innovations="model")
        has_x = getattr(model, "x", None) is not None
        var = diag.value_at_risk(x=pd.Series(NEXT_X, X.columns) if has_x else None)
    cuts = np.cumsum([model.num_params, model.volatility.num_params])
    b, v, shape = np.split(res.params.to_numpy(), cuts)
    e, s = res.resid.dropna().to_numpy(), res.conditional_volatility.dropna().to_numpy()
    centre = MEANS[mean][1](b, res.scale * unit * Y.to_numpy(), e)
    expected = -centre - np.sqrt(PROCESSES[process][1](v, e, s)) * DISTRIBUTIONS[distribution][1](
        *shape
    )
    assert var == pytest.approx(expected / res.scale, rel=1e-6)
    return diag


def test_the_lists_here_hold_all_that_arch_offers():
    offered = {getattr(au, name) for name in au.__all__}
    kinds = (ARCHModel, VolatilityProcess, au.Distribution)
    offered = {part for part in offered if isinstance(part, type) and issubclass(part, kinds)}
    covered = {type(make(Y)) for make, _ in MEANS.values()}
    covered |= {type(make()) for make, _ in [*PROCESSES.values(), *DISTRIBUTIONS.values()]}
    assert offered - covered == {au.ARCHInMean, au.FixedVariance, au.Distribution}


# Every process twice, every mean four times, and each distribution with many of both.
CASES = [
    (list(MEANS)[(i + 3 * turn) % 8], process, list(DISTRIBUTIONS)[(i + turn) % 6], unit)
    for turn, unit in enumerate([1, 0.01])
    for i, process in enumerate(PROCESSES)
] + [("zero", process, "normal", 1) for process in ("ewma", "riskmetrics 2006")]


@pytest.mark.parametrize(("mean", "process", "distribution", "unit"), CASES)
def test_the_var_is_the_formula_written_out(mean, process, distribution, unit):
    diag = check_var(mean, process, distribution, unit)
    if unit == 1:
        json.dumps(diag.to_dict(), allow_nan=False)
        tests = diag.specification_tests()
        assert (tests["pvalue"].between(0, 1) == (tests["reason"] == "")).all()
        assert tests["pvalue"].drop("Nyblom").notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "process"), list(itertools.product(MEANS, PROCESSES)))
def test_so_it_is_for_every_combination(mean, process):
    for distribution in DISTRIBUTIONS:
        check_var(mean, process, distribution, 1)


def fixed(mean, process, y):
    """The model at arch's starting values, with means that matter."""
    model = build(mean, process, "normal", y)
    volatility = model.volatility.starting_values(np.asarray(y))
    return model.fix([*np.linspace(0.1, 0.2, model.num_params), *volatility])


@pytest.mark.parametrize(("mean", "process"), list(zip(itertools.cycle(["ar", "ma"]), PROCESSES)))
def test_a_path_is_the_filter_fed_with_its_own_returns(mean, process):
    start = continued_filter(fixed(mean, process, Y))
    draws = np.array([[-2.5, 0.3, 1.7, -0.4], [1.0, -3.0, 0.2, 0.9]])
    totals = next(path_totals(start, draws, range(SIZE, SIZE + 1)))
    for path, total in zip(draws, totals, strict=True):
        now = start
        for z in path:
            following = now.mean[-1] + np.sqrt(now.variance[-1]) * z
            now = start.filter.run(np.append(now.returns, following))
        assert total == pytest.approx(now.returns[SIZE:].sum())


def in_mean(form):
    return lambda y: au.ARCHInMean(y, X, lags=1, volatility=au.GARCH(), form=form)


@pytest.mark.parametrize(
    "make",
    [
        lambda y, mean=mean, process=process: build(mean, process, "normal", y)
        for mean, process in zip(itertools.cycle(MEANS), PROCESSES)
    ]
    + [in_mean(form) for form in ("vol", "var", "log", 1.5)]
    + [lambda y: au.ConstantMean(y, volatility=au.FixedVariance(1 + X["a"] ** 2))],
)
def test_restated_parameters_give_the_same_fit_in_the_users_units(make):
    scaled = make(Y / 10)
    scaled.rescale = True
    res = scaled.fit(disp="off", show_warning=False, options={"maxiter": 5})
    assert res.scale == 10
    again = make(Y / 10).fix(unscaled_parameters(res))
    assert again.loglikelihood == pytest.approx(ArchFit(res, True).llf)
    assert_allclose(again.std_resid, res.std_resid, atol=1e-6)


class CubicMean(au.ConstantMean):
    def resids(self, params, y=None, regressors=None):
        return super().resids(np.asarray(params) ** 3 + 0.1, y, regressors)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (au.ARCHInMean(Y, volatility=au.GARCH()), "ARCHInMean gives no risk"),
        (au.ConstantMean(Y, volatility=au.FixedVariance(1 + Y**2)), "FixedVariance gives no risk"),
        (CubicMean(Y, volatility=au.GARCH()), "not those of a linear mean"),
    ],
)
def test_a_model_without_forecasts_is_tested_and_says_why_it_has_no_risk(model, reason):
    diag = garch_diagnostics(model.fit(disp="off"))
    document = diag.to_dict()
    assert document["risk"] is None
    assert reason in " ".join(document["notes"])
    assert "Risk for the day" not in str(diag.summary())
    assert len(diag.plot().axes) == len(diag.plot_specification().axes) == 4
    assert diag.specification_tests()["pvalue"].notna().all()
    for figure in (diag.value_at_risk, lambda: diag.expected_shortfall(horizon=2)):
        with pytest.raises(ValueError, match=reason):
            figure()
