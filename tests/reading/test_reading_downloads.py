"""Real downloads, against figures that were worked out without the reader."""

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning, RiskModel
from hgmfam.reading import ReadError, read_file, read_panel, read_returns

NEED_COLUMN = {"ecb_eurofxref_hist.csv", "french_factors_daily.csv"}


def test_every_download_gives_the_expected_returns(shared_data):
    expected = pd.read_csv(shared_data / "EXPECTED.tsv", sep="\t")
    assert len(expected) >= 12
    for row in expected.itertuples():
        reading = read_file(shared_data / row.file, row.column if row.file in NEED_COLUMN else None)
        returns, source = reading.returns, reading.source
        assert (returns.name, source.kind, len(returns)) == (row.column, row.kind, row.n_returns)
        found = [returns.iloc[0], returns.iloc[-1], returns.median()]
        assert found == pytest.approx([row.first, row.last, row.median], abs=1e-9), row.file
        assert returns.index.is_monotonic_increasing


@pytest.mark.parametrize("name", sorted(NEED_COLUMN))
def test_a_download_of_many_series_asks_for_the_column(shared_data, name):
    with pytest.raises(ReadError, match=r"Several columns .* pass column="):
        read_returns(shared_data / name)


def test_the_papers_window_can_be_cut_from_the_longer_download(shared_data, paper_returns):
    returns = read_returns(shared_data / "fred_new_sp500.csv", start="2021-06-02", end="2026-06-01")
    pd.testing.assert_series_equal(returns, paper_returns, check_names=False)


def test_the_ecb_file_as_a_panel(shared_data):
    path = shared_data / "ecb_eurofxref_hist.csv"
    rates = pd.read_csv(path, index_col=0, parse_dates=True).dropna(axis=1, how="all").sort_index()
    with pytest.warns(ReliabilityWarning) as caught:  # the Icelandic krona fell by a third in a day
        returns = read_panel(path)
    assert "Left out 5 assets ('CYP', " in str(caught[-1].message)
    assert [*returns] == [*rates]
    for name, column in rates.items():
        np.testing.assert_allclose(returns[name].dropna(), 100 * np.diff(np.log(column.dropna())))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("split.csv", {}, "'PRC' and 'RET' disagree"),
        ("stacked_header.csv", {}, "'P', 'Real Price'"),
        ("stacked_header.csv", {"column": "P"}, ("P", 3, "1990-12-01")),
        ("date_parts.txt", {}, ("close", 3, "2021-01-05")),
        ("time_parts.txt", {}, ("price", 2, "2020-01-02 09:31")),
        ("numeric_ticker.csv", {}, "pass ticker='600001'"),
        ("numeric_ticker.csv", {"ticker": "600001"}, ("Clsprc", 1, "2020-01-03")),
        ("previous_close.csv", {}, ("close", 2, "2020-01-06")),
        ("mixed_whitespace.txt", {}, ("ret", 5, "2020-01-08")),
        ("notes_under_header.csv", {}, ("SERIES.A", 2, "2020-01-06")),
        ("broken_first_date.csv", {}, "Line 2"),
        ("crsp_code.csv", {}, ("RET", 3, "2020-01-07")),
        ("crsp_midpoint.csv", {}, "bid-ask midpoint"),
        ("crsp_midpoint.csv", {"negative_prices": "absolute"}, ("PRC", 3, "2020-01-07")),
    ],
)
def test_research_files(shared_data, name, options, expected):
    if isinstance(expected, str):
        with pytest.raises(ReadError, match=expected):
            read_returns(shared_data / "faults" / name, **options)
    else:
        returns = read_returns(shared_data / "faults" / name, **options)
        assert (returns.name, len(returns)) == expected[:2]
        assert returns.index[-1] == pd.Timestamp(expected[2])


@pytest.mark.parametrize(
    ("name", "column", "assets", "n_returns", "total"),
    [
        ("counter_prices.csv", None, ["AAA", "BBB"], 598, -48.246170),
        ("counter_returns.csv", None, ["aaa", "bbb"], 600, -0.394299),
        ("turkish_months.csv", None, 1, 299, 1.822764),
        ("datastream_across.csv", None, ["FIRM A", "FIRM B", "FIRM C"], 72, -185.886257),
        ("datastream_transposed.csv", None, 3, 72, -185.886257),
        ("bdh_ticker_beside_first_row.csv", None, ["AAA Index", "BBB Comdty"], 578, 49.319827),
        ("crsp_panel_splits.csv", "RET", 3, 450, 0.033176),
        ("sdmx_one_series.csv", None, 1, 299, -13.861573),
        ("returns_with_cash.csv", None, 3, 900, -0.725150),
    ],
)
def test_research_panels(shared_data, name, column, assets, n_returns, total):
    returns = read_panel(shared_data / "faults" / name, column=column)
    assert assets in ([*returns], returns.shape[1])
    assert returns.count().sum() == n_returns
    assert returns.sum().sum() == pytest.approx(total, abs=1e-6)


def test_other_research_files(shared_data):
    faults = shared_data / "faults"
    returns = read_returns(faults / "tabs_one_row_spaces.txt", "rtn")
    assert (len(returns), returns.sum()) == (2000, pytest.approx(0.240535, abs=1e-6))
    assert len(read_returns(faults / "turkish_months.csv", date_format="%d %B %Y")) == 299
    assert [*read_panel(faults / "gbk_tickers.csv")] == ["东方示例银行", "南方样本科技"]
    assert read_panel(faults / "monthly_prices.csv").shape == (199, 2)  # and without a warning
    assert len(read_returns(faults / "stray_cell.xls")) == 299
    with pytest.raises(ReadError, match="damaged"):
        read_returns(faults / "damaged.xls")
    with pytest.raises(ReadError, match="pass column='RET'"):
        read_panel(faults / "crsp_panel_splits.csv")


def test_padded_weekends(shared_data):
    path = shared_data / "faults" / "weekends_padded.csv"
    padded, returns = read_returns(path), read_returns(path, drop_stale=True)
    pd.testing.assert_series_equal(returns, padded[padded.index.day_of_week < 5])
    assert RiskModel(returns).fit().value_at_risk(0.01) == pytest.approx(1.127, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "where"),
    [("two_levels", {}), ("models_and_levels", {"method": "model_a"})],
)
def test_forecasts_at_several_levels(shared_data, name, where):
    path, options = (
        shared_data / "faults" / f"own_var_{name}.csv",
        {"extra_columns": "var_forecast"},
    )
    with pytest.raises(ReadError, match=r"where=.*'confidence': VALUE"):
        read_file(path, "realised", **options)
    reading = read_file(path, "realised", where={**where, "confidence": 0.99}, **options)
    exceptions = -reading.returns > reading.extra["var_forecast"]
    assert (exceptions.sum(), len(exceptions)) == (3, 300)
