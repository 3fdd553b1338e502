import pytest

from hgmfam import RiskModel, example_prices, range_variance
from hgmfam.cli import main

PRICES = example_prices("sp500")[-421:]
QUICK = ["--no-backtest", "--horizon", "1"]


@pytest.fixture
def file(tmp_path):
    data = PRICES.assign(measure=range_variance(PRICES) / 1e4)
    data.to_csv(tmp_path / "prices.csv")
    return str(tmp_path / "prices.csv")


@pytest.mark.parametrize("flags", [["--ranges"], ["--proxy-column", "measure"]])
def test_either_flag_gives_the_forecast_and_the_backtest_of_from_prices(file, flags, result_of):
    words = ["risk", file, "--horizon", 1, "--window", 300, "--burn-in", 300, "--refit-every", 60]
    found = result_of(*words, *flags)
    expected = RiskModel.from_prices(PRICES[-301:]).fit().value_at_risk()
    assert found["risk"][0]["var"] == pytest.approx(expected, rel=1e-6)
    assert found["variance_proxy"]["n_missing"] == 0
    assert found["backtest"] != result_of(*words)["backtest"]


def test_a_file_without_dates_has_its_ranges_on_the_right_rows(tmp_path, result_of):
    PRICES.to_csv(tmp_path / "undated.csv", index=False)
    found = result_of("risk", tmp_path / "undated.csv", "--ranges", *QUICK)
    expected = RiskModel.from_prices(PRICES).fit().value_at_risk()
    assert found["risk"][0]["var"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "count"),
    [([], 1), (["--ranges"], 0), (["--proxy-column", "measure"], 0), (["--volatility", "ewma"], 0)],
)
def test_unused_highs_and_lows_get_a_hint_of_one_line(file, flags, count, capsys):
    assert main(["risk", file, *QUICK, *flags]) == 0
    assert sum("Add --ranges" in line for line in capsys.readouterr().err.splitlines()) == count


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--ranges", "--volatility", "gjr"], "--ranges needs --volatility component"),
        (["--proxy-column", "measure", "--volatility", "gjr"], "--proxy-column needs"),
        (["--ranges", "--proxy-column", "measure"], "not allowed with"),
        (["--ranges", "--weights", "high=1"], "a portfolio takes no variance proxy"),
        (["--proxy-column", "absent"], "absent"),
    ],
)
def test_flags_that_cannot_be_used_are_refused(file, flags, message, error_of):
    assert message in error_of("risk", file, *flags)


def test_a_warning_about_both_the_window_and_the_whole_file_is_printed_once(tmp_path, capsys):
    measure = range_variance(PRICES)
    measure.iloc[[50, 300]] *= 1e4
    measure.iloc[-200:-50] = measure.iloc[-200:-50].mask(measure < 1e3)
    PRICES.assign(measure=measure).to_csv(file := tmp_path / "prices.csv")
    assert main(["risk", str(file), "--proxy-column", "measure", "--window", "250", *QUICK]) == 0
    printed = capsys.readouterr().err
    assert printed.count("[proxy_outlier]") == 1
    assert all(str(measure.index[day].date()) in printed for day in (50, 300))
    assert printed.count("of the 250 rows") == 1  # which applies to the window alone
