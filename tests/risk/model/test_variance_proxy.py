import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import hgmfam
from hgmfam import RiskModel, example_prices, example_returns, garch_diagnostics, range_variance
from hgmfam.forecast.filtering import Filter
from hgmfam.forecast.risk_ahead import path_totals
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.risk.estimation.posterior import Posterior

PRICES = example_prices("sp500")[-1001:]
# omega, w_slow, w_up, w_down, lambda_slow, lambda_fast, w_slow_proxy, w_fast_proxy
TRUE = np.array([0.07, 0.05, 0.06, 0.37, 0.97, 0.74, 0.22, 0.42])


@pytest.fixture(scope="module")
def result():
    return RiskModel.from_prices(PRICES).fit()


def next_states(parameters, slow, fast, shock, proxy):
    """One day of the recursion, written out."""
    _, w_slow, w_up, w_down, slow_decay, fast_decay, w_slow_proxy, w_fast_proxy = parameters
    slow_input = w_slow * shock**2 + w_slow_proxy * proxy
    fast_input = np.where(shock < 0, w_down, w_up) * shock**2 + w_fast_proxy * proxy
    return (
        slow_decay * slow + (1 - slow_decay) * slow_input,
        fast_decay * fast + (1 - fast_decay) * fast_input,
    )


def simulate(generator, days, shape=(), slow=0.27, fast=0.635):
    """The returns, proxies and variances of the true model, and its last two components."""
    rows = []
    for _ in range(days):
        variance, z = TRUE[0] + slow + fast, generator.standard_normal(shape)
        shock = np.sqrt(variance) * z
        proxy = variance * (0.7 + 0.3 * z * z) * generator.gamma(4, 0.25, shape)
        rows.append(np.broadcast_arrays(shock, proxy, variance))
        slow, fast = next_states(TRUE, slow, fast, shock, proxy)
    return *np.swapaxes(rows, 0, 1), (slow, fast)


@pytest.fixture(scope="module")
def simulated():
    return simulate(np.random.default_rng(1), 6000)


def test_the_filter_reproduces_the_simulated_variances(simulated):
    returns, proxy, variance, _ = simulated
    filtered = Filter(ProxyComponentGARCH().with_proxy(proxy), TRUE, 1.0).run(returns)
    assert_allclose(filtered.variance[:-1], variance, rtol=1e-12)


def test_the_likelihood_recovers_the_parameters(simulated):
    returns, proxy, variance, _ = simulated
    fit = RiskModel(returns, variance_proxy=proxy * 1e-4, prior=None, distribution="normal").fit()
    assert (np.abs(fit.params[1:] - TRUE) < 3 * fit.bse[1:].fillna(0.05)).all()
    errors = [
        np.std(np.log(each.conditional_volatility**2 / variance))
        for each in (fit, RiskModel(returns, prior=None, distribution="normal").fit())
    ]
    assert errors[0] < 0.6 * errors[1]


def test_ten_day_paths_match_those_of_the_true_model(simulated):
    returns, proxy, _, states = simulated
    generator, day = np.random.default_rng(2), returns.size
    expected = simulate(generator, 10, 100_000, *states)[0].sum(axis=0)
    filtered = Filter(ProxyComponentGARCH().with_proxy(proxy), TRUE, 1.0).run(returns)
    (found,) = path_totals(filtered, generator.standard_normal((100_000, 10)), range(day, day + 1))
    assert found.std() == pytest.approx(expected.std(), rel=0.015)
    assert_allclose(*(np.quantile(a, [0.01, 0.99]) for a in (found, expected)), rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"lags": 2, "position": "short", "distribution": "t"}])
def test_the_gradient_matches_finite_differences(options):
    inputs = RiskModel.from_prices(PRICES, **options).inputs
    posterior = Posterior(inputs.specification, inputs.history)
    point = posterior.starting_values()[-1] + 0.003
    numerical = approx_fprime(point, lambda at: posterior(at).value, 1e-6, centered=True)
    assert_allclose(posterior(point).gradient, numerical, rtol=1e-5, atol=1e-4)


def test_with_lags_each_day_has_its_own_proxy():
    fit = RiskModel.from_prices(PRICES, lags=2).fit()
    parameters, proxy = fit.params.to_numpy()[3:11], fit.model.inputs.history.scaled_proxy[2:]
    slow = fast = 0.5
    for shock, value in zip(fit.resid, proxy, strict=True):
        slow, fast = next_states(parameters, slow, fast, shock, value)
    assert fit.filtered.variance[-1] == pytest.approx(parameters[0] + slow + fast, rel=1e-6)


def test_the_title_does_not_take_the_column_close_for_an_asset(result):
    assert str(result.summary(horizon=1)).splitlines()[0].strip() == "Risk of a long position"


def test_from_prices_is_the_log_returns_with_their_range_variance(result):
    returns = example_returns("sp500")[-1000:]
    by_hand = RiskModel(returns, variance_proxy=range_variance(PRICES)).fit()
    assert_allclose(result.params, by_hand.params, rtol=1e-6)


def test_a_wider_last_range_raises_the_forecast(result):
    prices = PRICES.copy()
    prices.iloc[-1, 1] *= 0.97
    assert RiskModel.from_prices(prices).fit().value_at_risk() > 1.1 * result.value_at_risk()


def test_a_short_position_mirrors_the_long_one(result):
    short = RiskModel.from_prices(PRICES, position="short").fit()
    assert_allclose(short.conditional_volatility, result.conditional_volatility, rtol=1e-4)
    assert short.params["w_up"] == pytest.approx(result.params["w_down"], rel=1e-3)


def test_a_moving_window_agrees_with_a_fit_on_it():
    forecasts = RiskModel.from_prices(PRICES).rolling(0.01, start=980, window=300)
    fit = RiskModel.from_prices(PRICES[680:981]).fit()
    assert forecasts.var.iloc[0, 0] == pytest.approx(fit.value_at_risk(), rel=1e-9)


def test_missing_values_are_counted_and_saved(tmp_path):
    prices = PRICES.copy()
    prices.iloc[100:110, 0] = np.nan
    fit = RiskModel.from_prices(prices).fit()
    fit.save(tmp_path / "fit.json")
    loaded = hgmfam.load(tmp_path / "fit.json")
    report = json.loads(json.dumps(fit.to_dict(horizon=1), allow_nan=False))
    assert loaded.to_dict(horizon=1) == report
    assert report["variance_proxy"]["n_missing"] == 10
    assert "10 missing" in str(loaded.summary(horizon=1))


def test_appending_needs_the_proxy_and_notices_other_units(result):
    earlier, proxy = RiskModel.from_prices(PRICES[:-1]).fit(), range_variance(PRICES)
    today = result.model.returns[-1:]
    appended = earlier.append(today, variance_proxy=proxy)
    assert appended.value_at_risk() == pytest.approx(result.value_at_risk(), rel=0.005)
    assert earlier.append(today, variance_proxy=proxy.iloc[-1]).llf == appended.llf
    with pytest.raises(ValueError, match=r"range_variance\(prices\)"):
        earlier.append(today)
    with pytest.raises(ValueError, match="variance_proxy has no effect"):
        RiskModel(earlier.model.returns).fit().append(today, variance_proxy=proxy)
    for factor, message in [(np.nan, "latest rows"), (1e-4, "same units"), (1e4, "left out")]:
        with pytest.warns(hgmfam.ReliabilityWarning, match=message):
            earlier.append(today, variance_proxy=factor * proxy)


def test_the_news_impact_curve_allows_for_the_proxy_of_the_shock(result):
    shocks, variance = result.plot().axes[3].lines[0].get_data()
    parameters, variance = result.params, variance**2
    rise = (variance[0] - variance[40]) / shocks[0] ** 2
    own = (1 - parameters["lambda_fast"]) * parameters["w_down"]
    through_proxy = (1 - parameters["lambda_fast"]) * parameters["w_fast_proxy"]
    assert own + 0.15 * through_proxy < rise < own + 0.7 * through_proxy


def test_there_is_no_arch_model_but_there_are_diagnostics(result):
    with pytest.raises(ValueError, match="no model with a variance proxy"):
        _ = result.arch_result
    assert garch_diagnostics(result).params.equals(result.params)


def test_the_residuals_can_be_tested(result):
    assert hgmfam.hgm_lr_test(result).pvalue < 0.01


@pytest.mark.parametrize("volatility", ["garch", "gjr", "egarch", "ewma", "constant"])
def test_other_volatility_models_say_that_they_take_no_proxy(volatility):
    with pytest.raises(ValueError, match=f"volatility='{volatility}' cannot use a variance proxy"):
        RiskModel.from_prices(PRICES, volatility=volatility)


def test_a_portfolio_and_a_second_proxy_are_refused():
    returns = example_returns("sp500")
    frame = pd.DataFrame({"a": returns, "b": returns})
    with pytest.raises(ValueError, match="A portfolio takes no variance proxy"):
        RiskModel(frame, weights=[0.5, 0.5], variance_proxy=returns**2)
    with pytest.raises(TypeError, match="from_prices makes its own variance proxy"):
        RiskModel.from_prices(PRICES, variance_proxy=returns**2)


def test_the_summary_from_prices_names_only_a_ticker_and_fits_a_terminal():
    prices = PRICES[-300:]
    lines = str(RiskModel.from_prices(prices, lags=1).fit().summary(horizon=1)).splitlines()
    assert ["Position:", "long"] in [line.split() for line in lines]
    assert max(map(len, lines)) <= 79
    assert "with a proxy, generalised HGM innovations" in " ".join(" ".join(lines).split())
    named = prices.assign(Ticker="ABC")
    assert "long ABC\n" in str(RiskModel.from_prices(named).fit().summary(horizon=1))
    read = hgmfam.read_prices(io.StringIO(named.to_csv()), ticker="ABC")
    assert RiskModel.from_prices(read).returns.name == "ABC"
