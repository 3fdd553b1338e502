"""Each statistic against R's value, and against its definition written out the slow way."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from hgmfam import backtest
from hgmfam.evaluation.backtests import coverage, pvalues, shortfall, transforms


@pytest.fixture(scope="module")
def r_value(shared_data):
    table = pd.read_csv(shared_data / "backtests" / "values.tsv", sep="\t", keep_default_na=False)

    def look_up(call, name=""):
        return table["value"][table["call"].str.contains(call) & (table["name"] == name)].item()

    return look_up


def test_the_values_of_esback_rugarch_and_gas(shared_data, r_value):
    data = pd.read_csv(shared_data / "backtests" / "esback_risk_forecasts.csv")
    tests = backtest(data["r"], -data["q"], p=0.025, es=-data["e"]).tests
    expected = {
        "Kupiec": r_value("BacktestVaR", "uc.Test"),
        "Duration": 2 * (r_value("VaRDurTest", "uLL") - r_value("VaRDurTest", "rLL")),
        "McNeil-Frey": stats.norm.isf(r_value("ESTest", "p.value")),
        "Nolde-Ziegel": stats.chi2.isf(r_value("cc_backtest", "pvalue_twosided_simple"), 2),
        "FZ0 loss": r_value("FZLoss"),
        "Quantile loss": r_value("BacktestVaR", "loss"),
    }
    assert tests["statistic"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-7)
    bootstrapped = r_value("er_backtest", "pvalue_onesided_simple")
    assert tests.loc["McNeil-Frey", "pvalue"] == pytest.approx(bootstrapped, abs=0.025)

    # GAS's dynamic quantile test has one more regressor: the last squared return.
    hits = (data["r"] < data["q"]) - 0.025
    lags = pd.concat([hits.shift(k) for k in range(1, 5)], axis=1).assign(var=data["q"], one=1)
    fitted = sm.OLS(hits[4:], lags.assign(square=data["r"].shift() ** 2)[4:]).fit().fittedvalues
    assert fitted @ fitted / (0.025 * 0.975) == pytest.approx(r_value("BacktestVaR", "DQ.stat"))


def test_the_values_of_tstests_and_rugarch(shared_data, r_value):
    data = pd.read_csv(shared_data / "backtests" / "tstests_garch_forecast.csv")
    tests = backtest(data["actual"], -data["q05"], p=0.05, pit=data["pit"]).tests
    expected = {
        "Christoffersen conditional coverage": r_value("var_cp_test", "CP (CC) stat"),
        "Duration": r_value("var_cp_test", "CP (D) stat"),
        "Du-Escanciano": r_value("shortfall_de", "DE (U) stat"),
        "Du-Escanciano conditional": r_value("shortfall_de", "DE (C) stat"),
        "Berkowitz": r_value("berkowitz_test", "Berkowitz stat"),
        "Berkowitz tail": r_value("BerkowitzTest", "LR"),
    }
    assert tests["statistic"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-7)
    assert tests.loc["Berkowitz", "pvalue"] == pytest.approx(r_value("berk", "Berkowitz p"))


@pytest.fixture(params=range(4))
def pit(request):
    values = np.random.default_rng(request.param).beta(0.8, 1.1, 120)
    values[[0, -1]] = [[0.5, 0.5], [0.01, 0.5], [0.5, 0.02], [0.03, 0.04]][request.param]
    return values


def maximised(loglike, start):
    found = optimize.minimize(lambda x: -loglike(*x), start, method="Nelder-Mead", tol=1e-8)
    return -found.fun


def test_duration_is_the_censored_weibull_ratio(pit):
    days = np.flatnonzero(pit < 0.1) + 1
    ends = [wait for wait in (days[0] * (days[0] > 1), pit.size - days[-1]) if wait]
    waits = stats.CensoredData(np.diff(days), right=ends)

    def loglike(dist):
        return dist.logpdf(np.diff(days)).sum() + dist.logsf(ends).sum()

    free = loglike(stats.weibull_min(*stats.weibull_min.fit(waits, floc=0)))
    memoryless = loglike(stats.expon(scale=(np.diff(days).sum() + sum(ends)) / (days.size - 1)))
    ratio = 2 * (free - memoryless)
    assert coverage.duration(pit < 0.1).statistic == pytest.approx(ratio, abs=1e-5)


def test_the_duration_pvalue_is_that_of_every_placement():
    every = np.array(list(itertools.combinations(range(20), 4)))
    ratios = coverage.fit_weibull(every, 20)[0]
    result = coverage.duration(np.isin(np.arange(20), [3, 4, 5, 18]))
    assert result.pvalue == pytest.approx(np.mean(ratios >= result.statistic - 1e-9), abs=0.015)


def test_random_exception_days_are_uniform():
    (at,) = pvalues.random_exception_days(7, 3, np.random.default_rng(0))
    sets, counts = np.unique(at, axis=0, return_counts=True)
    assert sets.tolist() == [list(days) for days in itertools.combinations(range(7), 3)]
    assert stats.chisquare(counts).pvalue > 0.01


def test_du_escanciano(pit):
    centred = np.maximum(0.1 - pit, 0) / 0.1 - 0.05
    covariances = np.array([np.mean(centred[j:] * centred[: pit.size - j]) for j in range(5)])
    box_pierce = pit.size * np.sum((covariances[1:] / covariances[0]) ** 2)
    assert transforms.du_escanciano_conditional(pit, 0.1).statistic == pytest.approx(box_pierce)
    assert transforms.du_escanciano(pit, 0.1).statistic == pytest.approx(centred.mean() + 0.05)


def test_berkowitz(pit):
    z, cut = stats.norm.ppf(pit), stats.norm.ppf(0.1)

    def normal(x, mean, scale):
        return np.sum(-0.5 * ((x - mean) / scale) ** 2 - np.log(abs(scale)))

    def whole(mean, scale, slope):
        rho = np.tanh(slope)
        first = normal(z[0], mean, scale / np.sqrt(1 - rho**2))
        return first + normal(z[1:], mean + rho * (z[:-1] - mean), scale)

    def tail(mean, scale):
        above = np.sum(z >= cut) * stats.norm.logsf(cut, mean, scale)
        return normal(z[z < cut], mean, scale) + above

    ratios = [2 * (maximised(f, x) - f(*x)) for f, x in ((whole, [0, 1, 0]), (tail, [0, 1]))]
    ours = [transforms.berkowitz(pit).statistic, transforms.berkowitz_tail(pit, 0.1).statistic]
    assert ours == pytest.approx(ratios, abs=1e-6)


def test_the_tests_of_es(pit):
    scale = np.linspace(1, 2, pit.size)
    loss, var, es = scale * stats.norm.isf(pit), 1.28 * scale, 1.75 * scale
    hit = loss > var
    moments = np.array([0.1 - hit, var - es + hit * (loss - var) / 0.1])
    total = moments.sum(axis=1)
    wald = total @ np.linalg.solve(moments @ moments.T, total)
    assert shortfall.nolde_ziegel(loss, var, es, 0.1).statistic == pytest.approx(wald)
    student = stats.ttest_1samp((loss - es)[hit], 0).statistic
    assert shortfall.mcneil_frey(loss, var, es).statistic == pytest.approx(student)


def test_a_var_that_repeats_the_last_exception_adds_nothing_to_the_regression():
    hits = np.random.default_rng(0).random(300) < 0.1
    echo = coverage.dynamic_quantile(hits, 1.0 + np.roll(hits, 1), 0.1)
    flat = coverage.dynamic_quantile(hits, np.ones(300), 0.1)
    assert echo.statistic == pytest.approx(flat.statistic)


@pytest.mark.slow
def test_the_pvalues_hold_where_exceptions_are_rare():
    generator, dist, rejected = np.random.default_rng(0), stats.t(4), []
    var = np.full(250, dist.isf(0.01))
    es = np.full(250, dist.expect(lb=var[0]) / 0.01)
    pits = generator.random((400, 250))
    for pit, loss in zip(pits, dist.isf(pits), strict=True):
        tests = [
            coverage.duration(pit < 0.01),
            shortfall.mcneil_frey(loss, var, es),
            shortfall.nolde_ziegel(loss, var, es, 0.01),
            transforms.du_escanciano(pit, 0.01),
            transforms.du_escanciano_conditional(pit, 0.01),
            transforms.berkowitz(pit[:40]),
            transforms.berkowitz_tail(pit, 0.01),
        ]
        rejected.append([test.pvalue <= 0.05 for test in tests])
    rates = np.mean(rejected, axis=0)
    assert (rates < 0.05 + 2.5 * (0.05 * 0.95 / 400) ** 0.5).all()
    assert (rates > 0).all()
