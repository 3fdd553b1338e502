import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hgmfam import RiskModel, RiskResults, backtest
from hgmfam.cli import main
from hgmfam.cli.commands.risk import describe_record

QUICK = ["--volatility", "ewma", "--distribution", "normal", "--horizon", "1"]
OPTIONS = {"volatility": "ewma", "distribution": "normal"}


def prices(scale):
    steps = np.random.default_rng(0).standard_normal((401, 2)) @ [[1, 0.8], [0, 0.6]]
    days = pd.bdate_range("2022", periods=401, name="date")
    return pd.DataFrame(100 * np.exp(scale * steps.cumsum(axis=0) / 100), days, ["A", "<b>"])


@pytest.fixture
def first_screen(tmp_path, capsys):
    """The first 24 lines that the command prints for this data, as one line."""

    def run(data, *words):
        data.to_csv(tmp_path / "acme.csv")
        assert main(["risk", str(tmp_path / "acme.csv"), *QUICK, *map(str, words)]) == 0
        return " ".join(" ".join(capsys.readouterr().out.splitlines()[:24]).split())

    return run


def log_returns(data):
    return 100 * np.log(data).diff().dropna()


def test_the_first_screen_has_the_answer(first_screen, tmp_path):
    close, report = prices(0.5)["A"].rename("close"), tmp_path / "out.html"
    text = first_screen(close, "--burn-in", 200, "--refit-every", 200, "--report", report)
    var = RiskModel(log_returns(close), **OPTIONS).fit().value_at_risk()
    answer = f"In the day after 2023-07-17, there is a 1% chance of losing more than {var:.2f}"
    page = report.read_text(encoding="utf-8")
    for part in ("long position in acme (close)", answer, "100 x log returns", "Past forecasts"):
        assert part in text and part in page[: page.index("<img")]
    assert page.index("<img") < page.index("<table") < page.index("Verdict")
    assert "change in value" not in text


@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
def test_a_large_var_is_also_given_as_a_percentage(side, sign, first_screen):
    close = prices(8)["A"]
    text = first_screen(close, "--position", side, "--no-backtest")
    var = RiskModel(log_returns(close), position=side, **OPTIONS).fit().value_at_risk()
    price_at_the_var = 100 * np.exp(-sign * var / 100)
    loss = sign * (100 - price_at_the_var)
    assert abs(loss - var) > 1
    assert f"the VaR is a loss of {loss:.2f}% in 1 day" in text


@pytest.mark.parametrize("weights", [(0.5, 0.5), (-1, -1), (1e5, 2e5)], ids=str)
def test_a_portfolios_percentage_is_close_to_its_loss(weights, first_screen):
    data = prices(8)
    text = first_screen(data, "--weights", *weights, "--no-backtest")
    parts = RiskModel(log_returns(data), weights=weights, **OPTIONS).fit().contributions()
    loss = -100 * parts["weight"] @ np.expm1(-parts["var"] / parts["weight"] / 100)
    loss /= abs(sum(weights))
    assert ("in money" in text) == (sum(weights) > 1)
    assert float(re.search(r"about ([\d.]+)%", text)[1]) == pytest.approx(loss, rel=0.005)


def test_with_money_weights_the_headline_is_in_money(first_screen):
    data, money = prices(1), np.array([600_000, 400_000])
    text = first_screen(data, "--weights", *money, "--no-backtest")
    profits = data.pct_change().dropna() @ money
    var = stats.norm.isf(0.01) * (profits**2).ewm(alpha=0.06).mean().iloc[-1] ** 0.5
    said, part = re.search(r"more than ([\d,]+) .* comes from A \(([\d,]+)\)", text).groups()
    assert int(said.replace(",", "")) == pytest.approx(var, rel=0.01)
    assert 0.5 * var < int(part.replace(",", "")) < 0.7 * var


def test_money_figures_agree_and_json_keeps_its_units(first_screen, tmp_path, result_of):
    words = ["--weights", 600_000, 400_000, "--position", "short", "--no-backtest"]
    text = first_screen(prices(8), *words)
    result = result_of("risk", tmp_path / "acme.csv", *QUICK, *words)
    var, money = result["risk"][0]["var"], result["risk_in_money"][0]["var"]
    model = RiskModel(log_returns(prices(8)), weights=[-6e5, -4e5], **OPTIONS)
    assert var == pytest.approx(model.fit().value_at_risk()) == 100 * money
    assert text.count(f"{money:,.0f}") == 3  # the headline, the table and the holdings' total
    rise = np.expm1(money / 1e6)
    assert f"{rise:.2%} ({1e6 * rise:,.0f})" in text


def test_a_month_dated_by_its_first_day_is_not_called_the_next_one(first_screen):
    close = prices(4)["A"].set_axis(pd.date_range(end="2023-07-01", periods=401, freq="MS"))
    text = first_screen(close, "--no-backtest")
    assert "In the month after the last return (dated 2023-07-01)," in text


def test_a_hedged_portfolio_gets_no_percentage_and_a_plot(first_screen, tmp_path, text_of_report):
    report = tmp_path / "out.html"
    text = first_screen(prices(8), "--weights", -0.5, 1, "--no-backtest", "--report", report)
    assert "have no conversion" in text and "comes from <b>" in text
    assert "Risk by holding" in text_of_report(report)
    assert "<b>" not in report.read_text(encoding="utf-8")


def test_a_file_of_returns_keeps_its_units(first_screen):
    text = first_screen(1e5 * log_returns(prices(1)["A"]), "--kind", "returns", "--no-backtest")
    assert "units of the returns" in text and "log returns" not in text
    assert re.search(r"more than \d{3},\d{3} \(the VaR\)", text)


def test_a_warning_about_the_forecast_is_in_the_brief_form(first_screen):
    words = ["--distribution", "hgm", "--horizon", 5, "--no-backtest", "--brief"]
    text = first_screen(prices(1)["A"], *words)
    assert "In the 5 days after" in text and text.count("The 5-day ES") == 1


def test_a_failed_fit_gives_its_reason_first(first_screen, tmp_path, monkeypatch):
    monkeypatch.setattr(RiskResults, "failure", "There is no VaR or ES.")
    report = tmp_path / "out.html"
    text = first_screen(prices(8), "--weights", 1, 1, "--no-backtest", "--report", report)
    assert text.index("There is no VaR or ES.") < text.index("Risk model")
    assert "chance of losing" not in text + report.read_text(encoding="utf-8")


def test_the_json_has_the_contributions(tmp_path, result_of):
    prices(1).to_csv(tmp_path / "two.csv")
    result = result_of("risk", tmp_path / "two.csv", "--weights", 1, -0.5, *QUICK, "--no-backtest")
    parts = pd.DataFrame(result["contributions"]).set_index("holding")
    assert parts["var"].sum() == pytest.approx(result["risk"][0]["var"])
    assert parts.loc["<b>", "var"] < 0


def test_the_record_says_what_the_backtest_found():
    z = np.random.default_rng(0).standard_normal(2000)

    def record(returns):
        forecasts = pd.DataFrame({"var": 2.326, "pit": stats.norm.cdf(returns)})
        return describe_record(backtest(returns, forecasts, p=0.01))

    assert record(z).startswith("Past forecasts held. ")
    assert f"exceeded in {(z < -2.326).sum()} of 2,000 periods (20.0 expected)" in record(z)
    assert "too few to tell" in record(z[:200])
    assert "did not hold" in record(1.4 * z) and "the VaR is too low" in record(1.4 * z)
    assert "red zone" in record(np.r_[z[:-250], 1.8 * z[-250:]]) and "red zone" not in record(z)
    assert "held in the tail" in record(np.where(z > 0, 2 * z, z))
