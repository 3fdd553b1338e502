import numpy as np
import pandas as pd
import pytest

from hgmfam import MultivariateHGM, ReliabilityWarning, multivariate_hgm, read_panel
from hgmfam.cli import main

NAMES = ["AAA", "<script>", "CCC"]


@pytest.fixture(scope="module")
def returns():
    """Jointly normal innovations, so that the heavy tails come from GARCH alone."""
    x = multivariate_hgm(np.zeros(3), 0.5 + 0.5 * np.eye(3), mixing=0).rvs(450, random_state=1)
    variance = np.ones(3)
    for row in x:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.25 * row**2 + 0.73 * variance
    return pd.DataFrame(x, pd.bdate_range("2020", periods=450, name="date"), NAMES)


@pytest.mark.parametrize("replications", [1999])
def test_the_filter_removes_tails_that_come_from_volatility(
    returns, tmp_path, result_of, text_of_report
):
    returns.to_csv(path := tmp_path / "returns.csv")
    report = tmp_path / "report.html"
    result = result_of(
        "joint", path, "--weights", "CCC=2", "AAA=-1", "--p", 0.05, "--report", report
    )
    fit = MultivariateHGM(returns).fit()
    assert result["returns"]["llf"] == pytest.approx(fit.llf)
    assert result["portfolio"]["es"] == pytest.approx(fit.expected_shortfall([-1, 0, 2], 0.05))
    before, after = (result[name]["tests"][0]["pvalue"] for name in ("returns", "filtered"))
    assert before < 0.001 < 0.05 < after
    text = text_of_report(report)
    assert result["verdict"] in text


def test_returns_across_gaps_in_the_prices_are_left_out(returns, tmp_path, result_of):
    prices = 100 * np.exp(returns.cumsum() / 100)
    prices.iloc[200:260, 0] = prices.iloc[:5, 1] = prices.iloc[-1, 2] = np.nan
    prices.iloc[30] = np.nan  # a holiday of all the assets is no gap
    prices.to_csv(path := tmp_path / "prices.csv")
    both = result_of("joint", path, "--nu", 5)
    for name, volatility in (("returns", None), ("filtered", "garch")):
        with pytest.warns(ReliabilityWarning, match="latest row"):
            fit = MultivariateHGM(read_panel(path), nu=5, volatility=volatility).fit()
        for key in ("nobs", "llf", "bic", "shape", "tests"):
            assert both[name][key] == fit.to_dict()[key]
    result = both["returns"]
    with pytest.warns(ReliabilityWarning, match="latest row is left out.*CCC"):
        fit = MultivariateHGM(100 * np.log(prices.dropna(how="all")).diff(), nu=5).fit()
    assert (result["nobs"], result["nu"]) == (fit.nobs, 5)
    assert result["llf"] == pytest.approx(fit.llf)
    assert "1 came just after a missing price" in result["notes"][0]
    assert "['CCC']" in result["notes"][1]


def test_weights_in_money_give_losses_in_money(returns, tmp_path, capsys, result_of):
    (100 * np.exp(returns.iloc[:60, :2].cumsum() / 100)).to_csv(path := tmp_path / "prices.csv")
    shares, amounts = (
        result_of("joint", path, "--weights", *weights)["portfolio"]
        for weights in ([0.6, 0.4], [60000, 40000])
    )
    assert shares["var_money"] is None
    assert amounts["var_money"] == pytest.approx(100_000 * shares["var"] / 100)
    assert main(["joint", str(path), "--weights", "60000", "40000", "--brief"]) == 0
    assert f"is {amounts['var_money']:,.0f}, and" in " ".join(capsys.readouterr().out.split())


def test_a_finding_about_the_data_is_reported_once(returns, tmp_path, capsys):
    returns[:210].assign(CCC=returns["CCC"][:100]).to_csv(path := tmp_path / "delisted.csv")
    assert main(["joint", str(path)]) == 0
    assert capsys.readouterr().err.count("rows are complete") == 1


def test_a_sample_too_short_for_garch_is_still_tested(returns, tmp_path, capsys):
    returns[:12].to_csv(path := tmp_path / "short.csv")
    assert main(["joint", str(path), "--kind", "returns", "--nu", "5"]) == 0
    out, err = capsys.readouterr()
    assert "Joint normality is" in out
    assert "no results after a GARCH filter" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "collinear"),
        ("", "use --columns"),
        ("--columns AAA", "two or more assets"),
        ("--columns AAA CCC --p 0.05", "give --weights"),
        ("--columns AAA CCC --weights 1", "each of the file's 2 assets"),
        ("--columns AAA CCC --weights ZZZ=1", "'ZZZ'"),
        ("--columns AAA CCC --nu 0.5", "--nu"),
        ("--end 2020-01-08 --kind returns", "too few rows"),
    ],
)
def test_mistakes_name_their_cause(returns, tmp_path, error_of, flags, message):
    returns.assign(SUM=returns.sum(axis=1)).to_csv(tmp_path / "returns.csv")
    assert message in error_of("joint", "returns.csv", *flags.split())
