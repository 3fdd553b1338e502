"""``backtest`` and ``compare`` with RiskModel's forecasts and with a user's own."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import hgmfam
from hgmfam.cli import main

DAYS = pd.bdate_range("2021", periods=320, name="date")
RETURNS = pd.Series(np.random.default_rng(0).standard_normal(320).round(6), DAYS, name="return")
OWN = pd.DataFrame({"v": 1.96, "e": 2.34, "low": 1.2, "low_es": 1.4}, DAYS)
QUICK = ["--burn-in", "200", "--refit-every", "200"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    RETURNS.to_csv(folder / "returns.csv")
    OWN.assign(**{"return": RETURNS}).to_csv(folder / "both.csv")
    OWN[50:][::-1].to_csv(folder / "own.csv", date_format="%Y-%m-%d 17:30")
    OWN[:150].to_csv(folder / "early.csv")
    OWN.to_csv(folder / "undated.csv", index=False)
    OWN.shift(1000, "D").to_csv(folder / "later.csv")
    levels = [OWN[["v"]].assign(v=v, level=level) for level, v in ((0.95, 1.64), (0.99, 2.33))]
    pd.concat(levels).assign(**{"return": RETURNS}).to_csv(folder / "levels.csv")
    return folder


@pytest.fixture(autouse=True)
def written(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_backtest_takes_the_forecasts_of_risk_model(result_of):
    expected = hgmfam.RiskModel(RETURNS).rolling(0.01, start=200, refit_every=200)
    words = ["backtest", "returns.csv", "--model", "RiskModel", *QUICK]
    assert result_of(*words) == hgmfam.backtest(RETURNS, expected).to_dict()
    model = hgmfam.RiskModel(RETURNS, volatility="ewma", distribution="t", position="short")
    expected = model.rolling(0.05, 2, start=200, window=150, refit_every=200)
    words += [
        "--volatility",
        "ewma",
        "--distribution",
        "t",
        "--position",
        "short",
        "--window",
        "150",
    ]
    result = result_of(*words, "--horizon", 2, "--p", 0.05)
    assert result == hgmfam.backtest(RETURNS, expected, p=0.05).to_dict()


def test_a_second_file_is_matched_by_date(result_of):
    words = [
        "backtest",
        "returns.csv",
        "--forecasts",
        "own.csv",
        "--var",
        "v",
        "--es",
        "e",
        "--p",
        "0.025",
    ]
    expected = hgmfam.backtest(RETURNS, OWN["v"][50:], es=OWN["e"][50:], p=0.025)
    assert result_of(*words) == expected.to_dict()
    assert result_of(*words, "--position", "short")["exceptions"] == (RETURNS[50:] > 1.96).sum()


@pytest.mark.parametrize(
    ("files", "flag"),
    [
        ("levels.csv --column return", "--where"),
        ("returns.csv --forecasts levels.csv", "--forecasts-where"),
    ],
)
def test_differing_forecasts_for_one_date_must_be_chosen(files, flag, error_of, result_of, capsys):
    words = ["backtest", *files.split(), "--var", "v"]
    assert f"{flag} level=" in error_of(*words)
    assert result_of(*words, flag, "level=0.99")["exceptions"] == (RETURNS < -2.33).sum()
    assert main([*words, flag, "level=0.95"]) == 0
    assert "pass --p 0.05" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "where"),
    [("two_levels", []), ("models_and_levels", ["--where", "method=model_a"])],
)
def test_the_files_with_several_levels(shared_data, name, where, error_of, result_of):
    file = str(shared_data / "faults" / f"own_var_{name}.csv")
    words = ["backtest", file, "--column", "realised", "--var-column", "var_forecast"]
    assert "confidence" in error_of(*words)
    result = result_of(*words, *where, "--where", "confidence=0.99")
    assert (result["exceptions"], result["nobs"], result["rejected"]) == (3, 300, False)


def test_a_cash_fund_has_a_negative_var(result_of):
    gains = 0.02 + 0.002 * RETURNS
    pd.DataFrame({"return": gains, "v": -0.016, "q": 0.016}).to_csv("cash.csv")
    words = ["backtest", "cash.csv", "--column", "return", "--kind", "returns", "--p", "0.025"]
    for columns in (["--var", "v"], ["--var", "q", "--signed"]):
        assert result_of(*words, *columns)["exceptions"] == (gains < 0.016).sum() > 0


@pytest.mark.parametrize("files", ["both.csv", "returns.csv --forecasts own.csv"])
def test_compare_ranks_your_own_columns(files, capsys):
    own = [
        "--var",
        "v",
        "--es",
        "e",
        "--var",
        "low",
        "--es",
        "low_es",
        "--historical-window",
        "200",
        "--json",
    ]
    assert main(["compare", *files.split(), *own, *QUICK]) == 0
    out = capsys.readouterr().out
    assert "taken to be for p = 0.025" in out
    losses = {row["forecast"]: row["loss"] for row in json.loads(out)["result"]["table"]}
    excess = np.maximum(-RETURNS[200:] - 1.96, 0).mean()
    assert losses["v (yours)"] == pytest.approx((excess / 0.025 + 1.96) / 2.34 + np.log(2.34) - 1)
    assert len(losses) == 8 and list(losses)[-1] == "low (yours)"


def test_compare_does_not_warn_of_good_forecasts_at_the_default_level():
    own = ["--var", "v", "--es", "e", "--historical-window", "200", "--strict"]
    assert main(["compare", "both.csv", "--column", "return", *own, *QUICK]) == 0


def test_your_forecasts_for_a_portfolio_are_tested_on_the_gains_of_risk_model(result_of):
    assets = pd.DataFrame({"a": RETURNS, "b": RETURNS[::-1].set_axis(DAYS)})
    assets.iloc[[100, 200, 201], 1] = np.nan
    assets.to_csv("assets.csv")
    line = "assets.csv --kind returns --weights 1 1 --position short --forecasts own.csv --var v"
    found = result_of("backtest", *line.split(), "--p", 0.1)
    panel = hgmfam.read_panel("assets.csv", kind="returns")
    gains = hgmfam.RiskModel(panel, weights=[1, 1], position="short").returns
    expected = hgmfam.backtest(gains.reindex(DAYS), OWN["v"][50:], p=0.1).to_dict()
    assert found["tests"] == expected["tests"] and found["n_missing"] == expected["n_missing"] > 0
    assert str(DAYS[202].date()) in str([each["labels"] for each in found["all_findings"]])


def test_the_commands_take_highs_and_lows(result_of, capsys):
    hgmfam.example_prices("sp500")[-321:].to_csv("prices.csv")
    prices = hgmfam.read_prices("prices.csv")
    model = hgmfam.RiskModel.from_prices(prices)
    expected = hgmfam.backtest(
        model.returns, model.rolling(0.025, start=200, refit_every=200), p=0.025
    )
    words = ["prices.csv", *QUICK, "--p", "0.025"]
    fz0 = pytest.approx(expected.tests.loc["FZ0 loss", "statistic"])
    tests = result_of("backtest", *words, "--model", "riskmodel", "--ranges")["tests"]
    assert {row["test"]: row["statistic"] for row in tests}["FZ0 loss"] == fz0
    words = ["compare", *words, "--historical-window", "200"]
    assert main(words) == 0
    assert "Add --ranges" in capsys.readouterr().err
    result = result_of(*words, "--ranges")
    rows = {row["forecast"]: row for row in result["table"]}
    with_ranges, without = rows["RiskModel with ranges"], rows["RiskModel"]
    assert with_ranges["loss"] == fz0
    assert with_ranges["difference"] == pytest.approx(with_ranges["loss"] - without["loss"])


def test_compare_takes_a_proxy_beside_your_own_columns(result_of):
    noise = np.random.default_rng(1).chisquare(5, 320) / 5
    OWN.assign(rv=noise + RETURNS**2, **{"return": RETURNS}).to_csv("proxy.csv")
    words = "--proxy-column rv --var v --loss quantile --p 0.025 --historical-window 200"
    result = result_of("compare", "proxy.csv", "--column", "return", *words.split(), *QUICK)
    assert {"RiskModel with rv", "RiskModel", "v (yours)"} < set(result["pairwise"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("backtest returns.csv --volatility ewma", "needs --model riskmodel"),
        ("backtest returns.csv --burn-in 500", "needs --model riskmodel"),
        ("backtest returns.csv --model riskmodel --expanding", "no effect"),
        ("backtest returns.csv --model riskmodel", "too short"),
        ("backtest both.csv --model riskmodel --var v", "--model has no effect"),
        ("backtest returns.csv --forecasts own.csv", "needs --var-column"),
        ("backtest both.csv --var v --forecasts-where a=b", "needs --forecasts"),
        ("backtest --example wti --var v", "needs --forecasts"),
        ("backtest - --forecasts - --var v", "both be standard input"),
        ("backtest returns.csv --forecasts own.csv --var nope", "In the file of forecasts"),
        ("backtest returns.csv --forecasts undated.csv --var v", "need dates"),
        ("backtest returns.csv --forecasts later.csv --var v", "the forecasts from 2023-09-28"),
        ("backtest returns.csv --forecasts own.csv --var v --report own.csv", "is the input"),
        ("compare both.csv --var v", "--loss quantile"),
        ("compare both.csv --var v --es e --loss quantile", "no effect"),
        ("compare both.csv --es e", "needs --var-column"),
        (
            "compare returns.csv --forecasts early.csv --var v --es e --burn-in 200",
            "after --burn-in 200",
        ),
    ],
)
def test_mistakes(line, message, error_of):
    assert message in error_of(*line.split())


@pytest.mark.parametrize(
    ("name", "level"),
    [("q05", "0.05"), ("var_0.025", "0.025"), ("VaR 2.5%", "0.025"), ("var5", ""), ("q01", "")],
)
def test_a_tail_probability_in_the_name_of_a_column(name, level, capsys):
    pd.DataFrame({"return": RETURNS, name: 2.33}).to_csv("named.csv")
    assert main(["backtest", "named.csv", "--column", "return", "--var-column", name]) == 0
    errors = " ".join(capsys.readouterr().err.split())
    assert f"pass --p {level}." in errors if level else "suggests" not in errors


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("flags", [[], ["--signed"]])
def test_opposite_signs_are_not_blamed_on_the_flag(sign, flags, capsys):
    pd.DataFrame({"return": RETURNS, "v": sign * 2.33, "e": -sign * 2.67}).to_csv("signs.csv")
    columns = ["--column", "return", "--var-column", "v", "--es-column", "e"]
    assert main(["backtest", "signs.csv", *columns, *flags]) == 1
    assert "have opposite signs" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("index_name", ["date", None])
@pytest.mark.parametrize("p", [0.01, 0.025])
def test_the_saved_var_of_rolling_is_chosen_by_its_level(index_name, p, result_of):
    forecasts = hgmfam.RiskModel(RETURNS, volatility="ewma", distribution="normal").rolling(
        start=100, refit_every=300
    )
    forecasts.var.rename_axis(index_name).to_csv("var.csv")
    flags = ["--forecasts", "var.csv", "--var-column", p, "--p", p]
    found = result_of("backtest", "returns.csv", *flags)
    expected = hgmfam.backtest(RETURNS, forecasts.var[p], p=p).to_dict()
    assert (found["nobs"], found["exceptions"]) == (220, expected["exceptions"])


def test_the_model_is_named_first_with_the_flag_for_that_of_risk(capsys):
    for brief in ([], ["--brief"]):
        assert main(["backtest", "returns.csv", "--window", "200", *QUICK[2:], *brief]) == 0
        opening = " ".join(capsys.readouterr().out.splitlines()[2:4])
        assert opening.startswith("The forecasts: GARCH") and "--model riskmodel" in opening
    assert main(["backtest", "returns.csv", "--window", "200", *QUICK[2:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["result"]["notes"][0].startswith("The forecasts")


@pytest.mark.parametrize(
    "line",
    [
        "backtest --window 200 --refit-every 200",
        "backtest --model riskmodel --burn-in 200 --refit-every 200",
        "backtest --model riskmodel --burn-in 200 --refit-every 200 --weights a=1 b=1",
        "backtest --forecasts own.csv --var v --p 0.025",
        "backtest --forecasts own.csv --var v --p 0.025 --weights a=1 b=1",
        "compare --burn-in 200 --refit-every 200 --historical-window 200",
    ],
)
def test_missing_latest_rows_are_reported_once(line, capsys):
    pd.DataFrame({"a": RETURNS[:-3], "b": RETURNS[::-1].set_axis(DAYS)}).to_csv("late.csv")
    command, *words = line.split()
    words += [] if "--weights" in words else ["--column", "a"]
    assert main([command, "late.csv", *words, "--kind", "returns", "--json", "--strict"]) == 3
    findings = json.loads(capsys.readouterr().out)["findings"]
    (found,) = (each for each in findings if each["severity"] == "warning")
    assert (found["code"], len(found["labels"])) == ("latest_rows_missing", 3)


def test_a_rejection_is_in_the_json_and_is_no_warning(capsys):
    words = [
        "backtest",
        "both.csv",
        "--column",
        "return",
        "--var",
        "low",
        "--p",
        "0.025",
        "--json",
        "--strict",
    ]
    assert main(words) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["findings"][-1] == document["result"]["all_findings"][-1]
    assert document["result"]["findings"] == [document["findings"][-1]["message"]]


@pytest.mark.parametrize(
    "line",
    [
        "risk --volatility ewma --distribution normal --horizon 1 --burn-in 200",
        "backtest --model riskmodel --volatility ewma --distribution normal --burn-in 200",
        "backtest --forecasts money.csv --var v",
        "compare --loss quantile --burn-in 219 --refit-every 200 --historical-window 200 --brief",
    ],
)
def test_mean_losses_name_their_units_if_the_weights_are_money(line, capsys):
    returns = pd.DataFrame({"a": RETURNS, "b": RETURNS[::-1].set_axis(DAYS)})
    (100 * np.exp(returns.cumsum() / 100)).to_csv("prices.csv")
    pd.DataFrame({"v": 1.7e6}, DAYS).to_csv("money.csv")
    command, *words = line.split()
    assert main([command, "prices.csv", *words, "--weights", "6e5", "4e5"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    opening = "They are in" if command == "compare" else "Loss units:"
    assert f"{opening} weight x 100 x log return, which is 100 times money" in text
    if "--model" in words:
        assert main([command, "prices.csv", *words, "--weights", "0.6", "0.4"]) == 0
        in_shares = " ".join(capsys.readouterr().out.split())
        assert "money" not in in_shares
        money, share = (float(t.split("Quantile loss ")[1].split()[0]) for t in (text, in_shares))
        assert money == pytest.approx(1e6 * share, rel=0.01)
