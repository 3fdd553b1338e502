"""Real downloads, against figures that were worked out without the reader."""

import pandas as pd
import pytest

from hgmfam.reading import ReadError, read_file, read_returns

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
    with pytest.raises(ReadError, match=r"Several columns .* \(--column "):
        read_returns(shared_data / name)


def test_the_papers_window_can_be_cut_from_the_longer_download(shared_data, paper_returns):
    returns = read_returns(shared_data / "fred_new_sp500.csv", start="2021-06-02", end="2026-06-01")
    pd.testing.assert_series_equal(returns, paper_returns, check_names=False)
