import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgmfam
from hgmfam import RiskModel
from hgmfam.cli import main
from hgmfam.cli.arguments import build_parser
from hgmfam.cli.options import parse_weights

NAMES = ["AAA", "EURUSD=X", "=cmd|<script>"]
QUICK = ["--burn-in", "300", "--refit-every", "60"]


@pytest.fixture
def panel(tmp_path):
    steps = np.random.default_rng(0).standard_t(5, (421, 3)) / 100
    days = pd.bdate_range("2022", periods=421, name="date")
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, NAMES)
    prices.iloc[50, 1] = np.nan
    prices.assign(SHORT=prices["AAA"][-30:], EMPTY=np.nan).to_csv(tmp_path / "wide.csv")
    prices.to_csv(tmp_path / "three.csv")
    prices["AAA"].to_csv(tmp_path / "one.csv")
    return prices


@pytest.fixture
def forecasts(tmp_path):
    rng = np.random.default_rng(1)
    sd = np.exp(rng.standard_normal(300) / 4)
    columns = {"return": sd * rng.standard_normal(300), "v": 1.96 * sd, "e": 2.338 * sd}
    frame = pd.DataFrame(columns, pd.bdate_range("2022", periods=300, name="date")).round(6)
    frame = frame.assign(
        u=stats.norm.cdf(frame["return"] / sd).round(6), q=-frame["v"], s=-frame["e"]
    )
    frame.to_csv(tmp_path / "own.csv")
    return frame


def test_risk_is_the_models_forecast_and_its_backtest(panel, tmp_path, result_of, text_of_report):
    file, report = tmp_path / "one.csv", tmp_path / "out.html"
    returns = hgmfam.read_returns(file)
    model = RiskModel(returns)
    record = hgmfam.backtest(returns, model.rolling(0.01, start=300, refit_every=60))
    expected = {**model.fit().to_dict(), "backtest": record.to_dict(), "no_backtest": None}
    assert result_of("risk", file, *QUICK, "--report", report) == expected
    assert {(row["horizon"], row["p"]) for row in expected["risk"]} >= {(1, 0.01), (10, 0.025)}
    assert record.summary().verdict in text_of_report(report)


def test_the_first_level_is_the_one_backtested(panel, tmp_path, result_of):
    words = ["--volatility", "ewma", "--distribution", "normal", "--horizon", 1, "--p", 0.05, 0.01]
    assert result_of("risk", tmp_path / "one.csv", *QUICK, *words)["backtest"]["p"] == 0.05


def test_a_short_series_gets_its_forecast_and_the_reason(panel, tmp_path, capsys):
    assert main(["risk", str(tmp_path / "one.csv"), "--horizon", "1"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "VaR" in text
    assert "There is no backtest: it takes 500" in text
    assert "--burn-in of 320 or less" in text


def test_a_window_applies_to_the_forecast_too(panel, tmp_path, result_of):
    options = {"volatility": "gjr", "distribution": "t", "position": "short"}
    words = [word for name, value in options.items() for word in (f"--{name}", value)]
    words += ["--prior", "none", "--ar", 1, "--window", 250, "--horizon", 1, "--p", 0.05]
    (row,) = result_of("risk", tmp_path / "one.csv", *words, "--no-backtest")["risk"]
    returns = hgmfam.read_returns(tmp_path / "one.csv")[-250:]
    assert row["var"] == RiskModel(returns, prior=None, lags=1, **options).fit().value_at_risk(0.05)


@pytest.mark.parametrize(
    "weights", [["eurusd=x=-0.5", "AAA=1.5"], ["1.5", "-5e-1", "0"], ["1.5,-.5,0"]], ids=str
)
def test_a_portfolio(weights, panel, tmp_path, result_of):
    returns = 100 * np.log(panel.dropna()).diff().dropna() @ [1.5, -0.5, 0]
    words = ["--volatility", "ewma", "--distribution", "normal", "--horizon", 1, *QUICK]
    result = result_of("risk", tmp_path / "three.csv", "--weights", *weights, *words)
    fit = RiskModel(returns, volatility="ewma", distribution="normal").fit()
    assert result["risk"][0]["var"] == pytest.approx(fit.value_at_risk())
    assert result["backtest"]["nobs"] == returns.size - 300


@pytest.mark.parametrize("words", [["-1e-2", "-.5", "2"], ["-0.01,-0.5,2"]])
def test_negative_weights_are_not_flags(words):
    arguments = build_parser().parse_args(["risk", "f.csv", "--weights", *words, "--jobs", "-1"])
    assert parse_weights(arguments.weights) == (None, [-0.01, -0.5, 2])
    assert arguments.jobs == -1


def test_compare_scores_each_rival_as_it_is_defined(panel, tmp_path, result_of, text_of_report):
    file, report = tmp_path / "one.csv", tmp_path / "out.html"
    result = result_of("compare", file, *QUICK, "--loss", "quantile", "--report", report)
    losses = {row["forecast"]: row["loss"] for row in result["table"]}
    assert len(losses) == 6
    assert all(name in text_of_report(report) for name in losses)
    returns = hgmfam.read_returns(file)
    simple = {
        "Historical simulation": -returns.rolling(250).quantile(0.025),
        "RiskMetrics": 1.959964 * np.sqrt((returns**2).ewm(alpha=0.06).mean()),
    }
    for name, var in simple.items():
        margin = (var.shift() + returns)[300:]
        assert losses[name] == pytest.approx(((0.025 - (margin < 0)) * margin).mean(), rel=1e-4)


def test_a_backtest_of_your_own_forecasts(forecasts, tmp_path, result_of):
    own = forecasts[["v", "e", "u"]].set_axis(["var", "es", "pit"], axis=1)
    expected = hgmfam.backtest(forecasts["return"], own, p=0.025).to_dict()
    words = [
        "backtest",
        tmp_path / "own.csv",
        "--column",
        "return",
        "--p",
        0.025,
        "--pit-column",
        "u",
    ]
    assert result_of(*words, "--var-column", "v", "--es-column", "e") == expected
    assert result_of(*words, "--var", "q", "--es", "s", "--signed") == expected


def test_screen(panel, tmp_path, result_of, text_of_report):
    report, table = tmp_path / "out.html", tmp_path / "out.csv"
    result = result_of("screen", tmp_path / "wide.csv", "--report", report, "--csv", table)
    rows = {row["asset"]: row for row in result["assets"]}
    assert list(rows) == [*NAMES, "SHORT", "EMPTY"]
    assert [bool(row["error"]) for row in rows.values()] == [False] * 3 + [True] * 2
    fit = RiskModel(100 * np.log(panel[NAMES[1]].dropna()).diff().dropna()).fit()
    assert rows[NAMES[1]]["var"] == pytest.approx(fit.value_at_risk(), rel=1e-4)
    assert all(name in text_of_report(report) for name in rows)
    assert text_of_report(report).count("assets, 2 failed") == 1
    assert "Of 4 assets" not in text_of_report(report)
    saved = pd.read_csv(table, index_col="asset")
    assert saved.index[2] == "'" + NAMES[2]
    assert saved["skew"].dtype == float
    assert saved["var"].iloc[0] == pytest.approx(rows["AAA"]["var"], rel=1e-12)

    result_of("screen", tmp_path / "wide.csv", "--columns", "aaa", "--csv", table)
    assert pd.read_csv(table)["asset"].tolist() == ["AAA"]  # an earlier screen is replaced


def test_the_screens_headline_is_about_current_assets(panel, tmp_path, capsys):
    ended = (panel["AAA"] ** 5)[:300]
    pd.DataFrame({"AAA": panel["AAA"], "ENDED": ended}).to_csv(tmp_path / "two.csv")
    assert main(["screen", str(tmp_path / "two.csv"), "--brief", "--strict"]) == 3
    text = " ".join(capsys.readouterr().out.split())
    assert "after 2023-08-14" in text and ", for AAA." in text and "leaves out 1 asset" in text
    with pytest.warns(hgmfam.ReliabilityWarning, match="1 have a warning"):
        table = hgmfam.screen_assets(hgmfam.read_panel(tmp_path / "two.csv"))
    assert table["var"].idxmax() == "ENDED"
    assert table["codes"].tolist() == ["", "latest_rows_missing"]
    (finding,) = table.attrs["findings"]
    assert (finding["labels"][0], len(finding["labels"])) == ("ENDED", 1 + 121)


def test_a_split_is_not_also_called_an_extreme_return(panel, tmp_path, capsys):
    (panel["AAA"] / np.where(np.arange(421) < 200, 1, 5)).to_csv(tmp_path / "split.csv")
    assert main(["risk", str(tmp_path / "split.csv"), "--no-backtest", "--horizon", "1"]) == 0
    errors = capsys.readouterr().err
    assert "[possible_split]" in errors and "[extreme_return]" not in errors


def test_a_zero_weight_may_name_an_unusable_asset(panel, tmp_path, result_of):
    words = ["risk", tmp_path / "wide.csv", "--no-backtest", "--horizon", 1, "--weights", "AAA=1"]
    assert result_of(*words, "SHORT=0", "EMPTY=0")["risk"] == result_of(*words)["risk"]


def test_screen_prints_its_csv(panel, tmp_path, capsys):
    assert main(["screen", str(tmp_path / "one.csv"), "--csv", "-"]) == 0
    header, row = capsys.readouterr().out.splitlines()
    assert (header[:11], row[:30]) == ("asset,nobs,", "AAA,420,2022-01-04,2023-08-14,")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("risk three.csv --weights 0.5 0.5", "each of the file's 3 assets"),
        ("risk three.csv --weights AAA=1 2", "not a mix"),
        ("risk three.csv --weights AAA=1 AAA=2", "each asset once"),
        ("risk three.csv --weights AAA=nan", "got 'AAA=nan'"),
        ("risk three.csv --weights 0,5 0,5", "got '0,5'"),
        ("risk three.csv --weights BBB=1", "BBB"),
        ("risk three.csv --weights 0 0 0", "not all 0"),
        ("risk --example wti --weights 1", "needs several"),
        ("risk one.csv --p 0.99", "did you mean 0.01?"),
        ("risk one.csv --horizon 0", "--horizon must"),
        ("risk one.csv --burn-in 5", "--burn-in must"),
        ("risk one.csv --no-backtest --refit-every 20", "no effect"),
        ("risk one.csv --end 2022-02", "at least 100"),
        ("compare one.csv", "too short"),
        ("backtest own.csv --es-column e", "needs --var-column"),
        ("backtest own.csv --var v --window 1000", "--window has no effect"),
        ("backtest own.csv --var v --expanding", "--expanding has no effect"),
        ("backtest own.csv --var v --es V", "different columns"),
        ("backtest own.csv --column return --var q", "Add --signed"),
        ("backtest own.csv --column return --var v --signed", "Omit --signed"),
        ("backtest own.csv --var nope", "nope"),
        ("screen wide.csv --csv wide.csv", "is the input"),
        ("screen wide.csv --csv one.csv", "not an earlier screen"),
        ("screen wide.csv --csv out.html --report ./out.html", "different names"),
        ("screen wide.csv --csv - --json", "both print"),
    ],
)
def test_mistakes(line, message, panel, forecasts, error_of):
    assert message in error_of(*line.split())
