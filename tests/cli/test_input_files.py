"""What the commands read from a file, and what they call it."""

import numpy as np
import pandas as pd
import pytest

from hgmfam.cli import main
from hgmfam.cli.arguments import build_parser
from hgmfam.cli.input_files import read_holdings

ROWS = ["2024-01-02,101,99,100,0.5", "2024-01-03,103,100,102,0.7", "2024-01-04,102,98,99,0.9"]


@pytest.fixture
def holdings(tmp_path):
    def read(lines, *flags, **options):
        path = tmp_path / "acme.v2.csv"
        path.write_text("\n".join([*lines, ""]))
        return read_holdings(build_parser().parse_args(["risk", str(path), *flags]), **options)

    return read


@pytest.mark.parametrize(
    ("lines", "flags", "name"),
    [
        (["date,high,low,Adj Close,rv", *ROWS], [], "acme.v2 (Adj Close)"),
        (["date,high,low,close,rv,symbol", *(f"{row},ABC" for row in ROWS)], [], "ABC (close)"),
        (["Price,High,Low,Close,rv", "Ticker,X,X,X,X", "Date,,,,", *ROWS], [], "X (Close)"),
        (["date,A,B,GOLD,C", *ROWS], ["--column", "GOLD"], "GOLD"),
    ],
)
def test_a_series_is_named_after_its_ticker_or_file(holdings, lines, flags, name):
    found = holdings(lines, *flags)
    assert found.returns.name == name
    assert ("--ranges" in found.hint) == (name != "GOLD")


def test_ranges_and_a_proxy_column(holdings):
    lines = ["date,high,low,close,rv", *ROWS]
    found = holdings(lines, ranges=True)
    assert found.variance_proxy.notna().sum() >= 2 and not found.hint
    found = holdings(lines, proxy_column="RV")
    assert found.variance_proxy.tolist() == [0.7, 0.9]
    assert found.variance_proxy.index.equals(found.returns.index)
    with pytest.raises(ValueError, match="--ranges is for one series"):
        holdings(lines, "--weights", "1", "--ranges", ranges=True)


def test_where_and_drop_stale(holdings):
    rows = [f"2024-01-0{day},{price},{day % 9},a=b,1" for day, price in enumerate("1223", 1)]
    rows[2] = "2024-01-03,2,0,a=b,1"
    lines = ["date,close,volume,book,desk", *rows, "2024-01-04,7,5,c,1", "2024-01-04,8,5,a=b,2"]
    found = holdings(lines, "--where", "book=A=B", "--where", "desk=1", "--drop-stale")
    assert found.returns.index.day.tolist() == [2, 4]
    for flags in (["--where", "book"], ["--where", "desk=1", "--where", "desk=2"]):
        with pytest.raises(ValueError, match="--where must be COLUMN=VALUE"):
            holdings(lines, *flags)


def test_losing_the_latest_rows_gives_one_warning(tmp_path, capsys, holdings):
    days = pd.bdate_range(end="2024-01-04", periods=150)
    prices = 10 + np.random.default_rng(0).uniform(size=150).round(3)
    lines = [
        "date,A,B",
        *(f"{day},10.3,{price}" for day, price in zip(days.date, prices, strict=True)),
    ]
    portfolio, path = ("--weights", "1", "1"), tmp_path / "late.csv"
    words = ["risk", str(path), "--no-backtest", "--volatility", "constant", "--horizon", "1"]
    for last, flags in [("10.2,", ("--column", "B")), ("10.2,", portfolio), (",", portfolio)]:
        path.write_text("\n".join([*lines, f"2024-01-05,{last}"]))
        for end, warnings in (("2024-01-05", 1), ("2024-01-04", 0)):
            assert main([*words, "--kind", "prices", "--end", end, *flags]) == 0
            assert capsys.readouterr().err.count("[latest_rows_missing]") == warnings
    found = holdings([*lines, "2024-01-05,10.2,"], *portfolio, "--carry-forward")
    assert found.returns.loc["2024-01-05"].tolist() == [pytest.approx(-0.9756, abs=1e-4), 0]
    with pytest.raises(ValueError, match="--carry-forward is for a portfolio"):
        holdings(lines, "--column", "A", "--carry-forward")
