import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import hgmfam
from hgmfam import backtest, hgm
from hgmfam.evaluation.backtests import coverage, shortfall

LAW = hgm(1.7)


def forecasts(rng, days, p):
    scale = np.exp(np.sin(np.arange(days) / 40))
    var = LAW.isf(p)
    es = -hgmfam.HGMDistribution().partial_moment(1, -var, [1.7]) / p
    return scale * LAW.rvs(days, random_state=rng), scale * var, scale * es


def test_mathworks_published_values():
    # 57 exceptions in 1043 days, with transitions 932, 53, 53 and 4.
    returns = np.full(1043, 0.5)
    starts = 10 + 19 * np.arange(53)
    returns[np.r_[starts, starts[:4] + 1]] = -2
    tests = backtest(returns, np.ones(1043), p=0.05).tests
    assert_allclose(tests["statistic"][:3], [0.46147, 0.25866, 0.72013], atol=5e-6)
    assert tests.loc["Kupiec", "pvalue"] == pytest.approx(0.49694, abs=5e-6)
    assert tests.loc["Traffic light", "result"] == "green"
    short = backtest(np.where(np.arange(250) % 100, 0.5, -2), np.ones(250)).tests
    assert_allclose(list(short.loc["Kupiec"])[:2], [0.09494, 0.75799], atol=5e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_dynamic_quantile_statistic_is_the_regressions(seed):
    returns, var, _ = forecasts(np.random.default_rng(seed), 200, 0.2)
    hits = pd.Series(-returns > var) - 0.2
    lags = pd.concat([hits.shift(k) for k in range(1, 5)], axis=1).assign(var=var, one=1)
    fitted = sm.OLS(hits[4:], lags[4:]).fit().fittedvalues
    tests = backtest(returns, var, p=0.2).tests["statistic"]
    assert tests["Dynamic quantile"] == pytest.approx(fitted @ fitted / 0.16)
    pinball = np.where(returns < -var, 0.8 * (-var - returns), 0.2 * (returns + var))
    assert tests["Quantile loss"] == pytest.approx(pinball.mean())


@pytest.mark.slow
def test_the_new_tests_hold_their_size():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(300):
        returns, var, es = forecasts(rng, 500, 0.01)
        dynamic = coverage.dynamic_quantile(-returns > var, var, 0.01)[1]
        rejected.append(
            np.array([dynamic, shortfall.betting_test(-returns, var, es, 0.01)[1]]) <= 0.05
        )
    assert (np.mean(rejected, axis=0) < 0.05 + 2.5 * (0.05 * 0.95 / 300) ** 0.5).all()


def test_the_new_tests_catch_what_they_are_for():
    returns, var, es = forecasts(np.random.default_rng(0), 6000, 0.025)
    flat = np.full(6000, -np.quantile(returns, 0.025))  # right on average, wrong each day
    results = backtest(returns, flat, p=0.025).tests["result"]
    assert (results["Kupiec"], results["Dynamic quantile"]) == ("not rejected", "rejected")
    shallow = backtest(returns, var, p=0.025, es=var + (es - var) / 3)
    assert shallow.tests.loc["Expected shortfall", "result"] == "rejected"


def test_zero_exceptions_and_a_hundred_thousand_days():
    returns, var, es = forecasts(np.random.default_rng(1), 100_000, 0.01)
    none = backtest(np.abs(returns[:300]), var[:300], es=es[:300])
    long = backtest(returns, var, es=es)
    assert (none.exceptions, long.exceptions) == (0, (-returns > var).sum())
    for result in (none, long):
        assert result.tests["pvalue"].dropna().between(1e-3, 1).all()
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["nobs"] == result.nobs
    assert "too high" in none.summary().verdict


def test_series_are_aligned_on_their_dates():
    returns, var, es = forecasts(np.random.default_rng(2), 400, 0.05)
    days = pd.bdate_range("2020", periods=400)
    risk = pd.DataFrame({"var": var, "es": es}, days)[100:]
    risk.iloc[0] = np.nan
    result = backtest(pd.Series(returns, days)[:-50], risk[::-1], p=0.05)
    assert (result.nobs, result.n_missing) == (249, 1)
    assert result.tests.equals(
        backtest(returns[101:350], var[101:350], p=0.05, es=es[101:350]).tests
    )


def test_mistakes():
    returns, var, es = forecasts(np.random.default_rng(3), 100, 0.01)
    made_for_five = pd.Series(var)
    made_for_five.attrs["p"] = 0.05
    dated = pd.Series(returns, pd.bdate_range("2020", periods=100))
    for arguments, options, message in [
        ((returns, -var), {}, "pass -var"),
        ((returns, var[1:]), {}, "equally long"),
        ((returns, var), {"p": 0.99}, "did you mean"),
        ((returns, es), {"es": var}, "es must be at least"),
        ((returns, made_for_five), {}, "made for p = 0.05"),
        ((dated, pd.Series(var)), {}, "same kind of index"),
        ((returns, np.r_[var[1:], np.inf]), {}, "infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(*arguments, **options)
    with pytest.warns(hgmfam.ReliabilityWarning, match="percent"):
        backtest(returns, var / 100)


def normal_case(days, seed=0, p=0.025):
    """Normal returns, and a function from the forecast scale to `backtest`'s arguments."""
    scale = np.exp(0.6 * np.sin(np.arange(days) / 40))
    returns, z = scale * np.random.default_rng(seed).standard_normal(days), stats.norm.isf(p)

    def run(forecast, depth=1.0):
        es = forecast * (z + depth * (stats.norm.pdf(z) / p - z))
        pit = stats.norm.cdf(returns / forecast) if depth == 1 else None
        return backtest(returns, forecast * z, p=p, es=es, pit=pit)

    return returns, scale, run


def test_the_verdict_names_the_fault_and_no_other():
    returns, scale, run = normal_case(3000)
    flat = np.full(3000, -np.quantile(returns, 0.025))
    for result, expected in [
        (run(scale), []),
        (backtest(returns, 1.6 * scale, p=0.025), ["Too many exceptions"]),
        (backtest(returns, 2.4 * scale, p=0.025), ["Too few exceptions"]),
        (backtest(returns, flat, p=0.025), ["The exceptions are bunched"]),
        (run(scale, depth=0.4), ["The ES is too low"]),
    ]:
        assert result.rejected == bool(expected) == (result.pvalue <= 0.05)
        assert len(result.findings) == len(expected)
        assert all(map(str.startswith, result.findings, expected))
        assert result.summary().verdict.startswith("".join(result.findings))


@pytest.mark.parametrize("factor", [0.7, 1.12])
def test_a_wrong_var_is_not_blamed_on_a_true_es(factor):
    generator, blamed = np.random.default_rng(0), 0
    var, es = np.full(2000, factor * 1.96), np.full(2000, 2.3378)
    for returns in generator.standard_normal((6, 2000)):
        findings = backtest(returns, var, p=0.025, es=es).findings
        blamed += any("ES is too low" in finding for finding in findings)
    assert blamed <= 1


@pytest.mark.slow
def test_the_size_and_power_of_the_test_of_the_es_alone():
    generator, dist = np.random.default_rng(0), stats.t(5)
    scale = np.exp(np.sin(np.arange(1000) / 40))
    es = scale * dist.expect(lb=dist.isf(0.025)) / 0.025
    losses = scale * dist.rvs((200, 1000), random_state=generator)
    size, power = (
        np.mean(
            [shortfall.es_alone(loss, es / 2, k * es, 0.025).pvalue <= 0.025 for loss in losses]
        )
        for k in (1, 0.8)
    )
    assert size <= 0.05 and power > 0.8


def test_the_statistic_of_the_es_alone_is_the_mean_of_the_worst_losses():
    es = 2.7 * np.exp(np.sin(np.arange(1000) / 40))
    loss = es / 2.7 * np.random.default_rng(0).standard_t(5, 1000)
    worst = np.sort(loss / es)[-25:].mean()
    assert shortfall.es_alone(loss, es / 2, es, 0.025).statistic == pytest.approx(worst)


def test_one_long_run_of_exceptions_is_bunching_and_not_a_low_var():
    returns = np.full(1000, 0.5)
    returns[[100, 300, 800, *range(500, 516)]] = -3
    result = backtest(returns, np.full(1000, 2.0))
    assert stats.binomtest(19, 1000, 0.01).pvalue < 0.05
    assert [finding[:26] for finding in result.findings] == ["The exceptions are bunched"]


def test_the_verdict_is_holms():
    _, scale, run = normal_case(1000, seed=1)
    result = run(0.93 * scale)
    exact = stats.binomtest(result.exceptions, 1000, 0.025).pvalue
    raw = [exact, *result.tests["pvalue"][result.adjusted_pvalues.index[1:]]]
    assert len(raw) == 10
    assert_allclose(result.adjusted_pvalues, multipletests(raw, method="holm")[1])
    assert run(0.93 * scale).to_dict() == result.to_dict()


@pytest.mark.parametrize("count", [0, 1])
def test_a_test_that_needs_more_exceptions_says_so(count):
    returns = np.clip(np.random.default_rng(0).standard_normal(250), -2, None)
    returns[100 : 100 + count] = -3
    result = backtest(
        returns, np.full(250, 2.33), es=np.full(250, 2.67), pit=stats.norm.cdf(returns)
    )
    lacking = result.tests[result.tests["result"] == "not computed: needs 2 exceptions"]
    assert set(lacking.index) == {
        "Duration",
        "McNeil-Frey",
        "Nolde-Ziegel",
        "Du-Escanciano conditional",
        "Berkowitz tail",
    }
    assert lacking["pvalue"].isna().all() and not result.rejected
    assert max(map(len, result.summary().as_text().splitlines())) <= 79


@pytest.mark.parametrize("share", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("days", [10, 60])
def test_degenerate_forecasts_give_a_table_and_a_verdict(days, share):
    hit = np.arange(days) % round(1 / share) == 0
    returns, ones = np.where(hit, -2.0, 0.5), np.ones(days)
    result = backtest(returns, ones, p=0.05, es=ones, pit=np.where(hit, 0.0, 1.0))
    tests = result.tests.drop(["FZ0 loss", "Quantile loss"])
    assert (tests["pvalue"].between(0, 1) != tests["result"].str.startswith("not computed")).all()
    assert result.rejected and result.findings
    assert "ruled out" in " ".join(result.to_dict()["notes"])


def test_the_limits_take_over_in_long_samples():
    _, scale, run = normal_case(41_000, p=0.05)
    tests = run(scale).tests
    for name, df in {
        "Nolde-Ziegel": 2,
        "Berkowitz tail": 2,
        "Du-Escanciano conditional": 4,
    }.items():
        assert tests.loc[name, "pvalue"] == pytest.approx(
            stats.chi2.sf(tests.loc[name, "statistic"], df)
        )
    z = (tests.loc["Du-Escanciano", "statistic"] - 0.025) / np.sqrt(
        0.05 * (1 / 3 - 0.0125) / 41_000
    )
    assert tests.loc["Du-Escanciano", "pvalue"] == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_the_panels_show_the_count_and_the_transforms():
    _, scale, run = normal_case(300)
    result = run(scale)
    _, count, transforms = result.plot().axes
    assert_allclose(count.lines[0].get_ydata(), result.hits.cumsum())
    assert count.collections[0].get_paths()[0].vertices[:, 1].max() == stats.binom.ppf(
        0.975, 300, 0.025
    )
    assert transforms.patches[0].get_data().values.sum() == 300
    figure, ax = pyplot.subplots()
    assert result.plot(ax) is figure and ax.get_title() == "Returns and Value-at-Risk"
