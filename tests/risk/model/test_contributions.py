import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hgmfam import ConvergenceWarning, ReliabilityWarning, RiskModel, load
from hgmfam.risk.model.results import RiskResults

COVARIANCE = np.array([[1.0, 0.5, 0.7], [0.5, 2.0, 0.6], [0.7, 0.6, 1.0]])
WEIGHTS = {"a": 1.0, "b": 0.5, "hedge": -0.4}
PLAIN = {"volatility": "constant", "distribution": "normal"}


def assets(size=400, seed=0, mean=(0, 0, 0)):
    values = np.random.default_rng(seed).multivariate_normal(mean, COVARIANCE, size)
    return pd.DataFrame(values, pd.bdate_range("2015", periods=size), list(WEIGHTS))


def test_the_parts_are_the_derivatives_of_a_normal_var_and_es():
    mean, w = np.array([0.3, -0.2, 0.1]), np.array(list(WEIGHTS.values()))
    marginal = COVARIANCE @ w / np.sqrt(w @ COVARIANCE @ w)
    expected = w[:, None] * (marginal[:, None] * [2.3263, 2.6652] - mean[:, None])
    fits = (RiskModel(assets(600, seed, mean), weights=w, **PLAIN).fit() for seed in range(40))
    found = np.mean([fit.contributions()[["var", "es"]] for fit in fits], axis=0)
    assert_allclose(found, expected, atol=0.06)


def test_the_shares_are_those_of_two_weighted_covariance_matrices():
    gains = assets() * pd.Series(WEIGHTS)
    centred, shares = (gains - gains.mean()).to_numpy(), 0
    for decay in (0.96, 0.995):
        matrix = np.zeros((3, 3))
        for row in centred:
            matrix = decay * matrix + np.outer(row, row)
        shares += matrix.sum(axis=0) / matrix.sum() / 2
    table = RiskModel(assets(), weights=WEIGHTS).fit().contributions()
    assert table.columns.tolist() == ["weight", "share", "var", "es"]
    assert_allclose(table["share"], shares, rtol=1e-10)
    assert (table.loc["hedge"] < 0).all()


@pytest.mark.parametrize("options", [{}, {"volatility": "ewma"}, {"lags": 2}], ids=str)
def test_cash_contributes_minus_its_return_and_an_idle_asset_nothing(options):
    data = assets().assign(cash=0.02, idle=np.nan)
    fit = RiskModel(data, weights=WEIGHTS | {"cash": 3, "idle": 0}, **options).fit()
    table = fit.contributions()
    assert_allclose(table.loc["cash"], [3, 0, -0.06, -0.06], atol=1e-12)
    assert table.loc["idle"].tolist() == [0, 0, 0, 0]
    assert table["var"].sum() == pytest.approx(fit.value_at_risk(), rel=1e-12)
    assert "e-1" not in str(fit.summary(horizon=1)) and "idle" not in str(fit.summary(horizon=1))


def test_a_gain_that_a_regressor_predicts_goes_to_its_own_holding():
    data = assets(1500)
    x = pd.Series(np.random.default_rng(1).standard_normal(1500), data.index, name="signal")
    without = RiskModel(data, weights=WEIGHTS, **PLAIN).fit().contributions()
    fit = RiskModel(data.assign(b=data["b"] + 4 * x), weights=WEIGHTS, x=x, **PLAIN).fit()
    table = fit.contributions(x=[1.0])
    assert_allclose(table["share"], without["share"], atol=0.02)
    assert_allclose(table["var"] - without["var"], [0, -2, 0], atol=0.1)
    with pytest.raises(ValueError, match="regressors of the next 1 day"):
        fit.contributions()
    assert fit.to_dict()["contributions"] is None


def test_a_gain_that_a_lag_predicts_goes_to_its_own_holding():
    values = assets(3000).to_numpy(copy=True)
    values[-1] = [5, 0, 0]
    for day in range(1, len(values)):
        values[day, 0] += 0.5 * values[day - 1].sum()
    fit = RiskModel(values, weights=[1, 1, 1], lags=1, **PLAIN).fit()
    table, predicted = fit.contributions(), 0.5 * values[-1].sum()
    means = table["share"] * (fit.value_at_risk() + predicted) - table["var"]
    assert_allclose(means, [predicted, 0, 0], atol=0.15)


def test_the_summary_and_the_dictionary_have_the_first_level():
    fit = RiskModel(assets(), weights=WEIGHTS).fit()
    expected = fit.contributions(0.05).reset_index().assign(p=0.05).to_dict("records")
    document = json.loads(json.dumps(fit.to_dict([0.05, 0.01], [2, 1]), allow_nan=False))
    assert document["contributions"] == expected
    text = str(fit.summary(0.05, 1))
    assert text.index("Risk after") < text.index("Risk by holding") < text.index("Parameters")
    assert all(f"{row['var']:.4f}" in text for row in expected)
    assert "include a horizon of 1" in str(fit.summary(horizon=2))


def test_a_summary_of_many_holdings_keeps_the_largest_hedge_and_the_total():
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.normal(size=(300, 40)) + 3 * generator.normal(size=(300, 1)))
    fit = RiskModel(data, weights=[1] * 39 + [-10], **PLAIN).fit()
    *rows, total = fit.summary(horizon=1).tables[1].to_plain()["rows"]
    assert [row[0] for row in rows[-2:]] == ["asset 39", "29 others"]
    assert sum(float(row[3]) for row in rows) == pytest.approx(fit.value_at_risk(), abs=1e-3)
    assert total[2:4] == ["100.0%", f"{fit.value_at_risk():.4f}"]


def test_columns_with_two_levels_keep_their_labels():
    data = pd.concat({"book": assets()}, axis=1)
    fit = RiskModel(data, weights=[1, 1, 1], **PLAIN).fit()
    assert fit.contributions().index.equals(data.columns)
    assert fit.to_dict(horizon=1)["contributions"][0]["holding"] == ["book", "a"]
    assert "('book', 'a')" in str(fit.summary(horizon=1))


def test_a_failed_fit_has_no_parts():
    good = RiskModel(assets(), weights=WEIGHTS).fit()
    failed = RiskResults(good.model, good._estimate._replace(converged=False))
    with pytest.warns(ConvergenceWarning):
        table = failed.contributions()
    assert table[["share", "var", "es"]].isna().all(axis=None)
    assert failed.to_dict()["contributions"] is None
    assert failed.summary().headline == [failed.failure]


def test_a_tail_without_a_mean_has_parts_of_the_var_alone():
    data = assets(2000) * np.random.default_rng(0).random((2000, 1)) ** -1.6
    with pytest.warns(ReliabilityWarning):
        fit = RiskModel(data, weights=WEIGHTS, volatility="constant", distribution="evt").fit()
        table = fit.contributions()
    assert table["es"].isna().all()
    assert table["var"].sum() == pytest.approx(fit.value_at_risk())
    assert "nan" not in str(fit.summary(horizon=1))


def test_mistakes():
    with pytest.raises(ValueError, match="one series and not a portfolio"):
        RiskModel(assets()["a"], **PLAIN).fit().contributions()
    fit = RiskModel(assets(), weights=WEIGHTS, **PLAIN).fit()
    with pytest.raises(ValueError, match=r"did you mean 0\.01"):
        fit.contributions(0.99)
    with pytest.raises((TypeError, ValueError), match="p must"):
        fit.contributions([0.01, 0.025])


def test_a_portfolio_saved_without_its_assets_says_so():
    fit = load(Path(__file__).with_name("saved_portfolio_v1.json"))
    assert fit.value_at_risk() == pytest.approx(2.2721073208)  # what it gave when it was saved
    with pytest.raises(ValueError, match="saved by an earlier release"):
        fit.contributions()
    assert fit.to_dict(horizon=1)["contributions"] is None
    assert "earlier release" in " ".join(fit.summary(horizon=1).notes)


def test_a_holding_whose_price_has_stopped_gives_a_warning_but_idle_cash_does_not():
    data = assets().assign(cash=np.r_[np.full(200, 0.01), np.zeros(200)])
    data.iloc[-7:, 1], weights = 0, {**WEIGHTS, "cash": 1}
    before = RiskModel(data[:-1], weights=weights, **PLAIN).fit()
    with pytest.warns(ReliabilityWarning, match=r"returns of \['b'\] are 0"):
        RiskModel(data, weights=weights, **PLAIN)
    with pytest.warns(ReliabilityWarning, match=r"returns of \['b'\] are 0"):
        halted = before.append(data[-1:])
    RiskModel(data, weights={**weights, "b": 0}, **PLAIN)
    resumed = halted.append(assets(401)[-1:].assign(cash=0))
    assert not any("are 0" in note for note in resumed.summary().notes)


def test_appending_the_portfolios_own_returns_asks_for_those_of_its_assets():
    data = assets()
    fit = RiskModel(data[:-3], weights=WEIGHTS, **PLAIN).fit()
    for gains in (data[-3:] @ pd.Series(WEIGHTS), 0.5):
        with pytest.raises(ValueError, match="those of the portfolio's assets"):
            fit.append(gains)


@pytest.mark.parametrize(
    ("columns", "name"),
    [(range(3), "asset 0"), (pd.MultiIndex.from_product([["close"], [7, 8, 9]]), "close 7")],
)
def test_the_headline_names_the_holding_and_no_row_number(columns, name):
    data = pd.DataFrame(assets().to_numpy(), columns=columns)
    answer = RiskModel(data, weights=[5, 1, 1], **PLAIN).fit().summary(horizon=1).headline[0]
    assert answer.startswith("In the period after the last return,")
    assert f"comes from {name} (" in answer


def test_a_summary_takes_a_repeated_level():
    fit = RiskModel(assets(), weights=WEIGHTS, **PLAIN).fit()
    assert fit.summary([0.01, 0.01], [1, 1]).headline == fit.summary(0.01, 1).headline


@pytest.mark.parametrize(("side", "prefix"), [("long", ""), ("short", "short a portfolio of ")])
def test_the_summary_does_not_call_a_negative_weight_long(side, prefix):
    data = assets().iloc[:, :2].set_axis(["a", "b"], axis=1)
    fit = RiskModel(data, weights=[1, -0.5], position=side, **PLAIN).fit()
    assert f"Position:      {prefix}1 x a, -0.5 x b\n" in str(fit.summary(horizon=1))
