import json

import pandas as pd
import pytest

from hgmfam import replicate
from hgmfam.cli import main
from hgmfam.simulation.replication import simulated_tables
from hgmfam.simulation.replication.cells import Cell, compare, published


def test_the_whole_paper(tmp_path, shared_data, monkeypatch):
    monkeypatch.setattr(simulated_tables, "QUICK", simulated_tables.Counts(10, 5, 3))
    result = replicate(tmp_path, sp500=shared_data / "fred_new_sp500.csv", progress=False)
    assert len(result.tables) == 25
    assert len(result.cells) == len(published())
    assert [len(list(tmp_path.glob(f"*.{kind}"))) for kind in ("csv", "tex", "png")] == [25, 25, 7]
    exact = result.cells[result.cells["kind"] == "exact"]
    # The paper's t fit stops short of the maximum, which moves this one digit.
    differing = exact.loc[~exact["agrees"], ["table", "row", "column"]]
    assert differing.to_numpy().tolist() == [["returns_quantiles", "Student t", "0.1%"]]
    assert exact["difference"].abs()[~exact["agrees"]].max() < 1e-4


def test_without_data_through_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(simulated_tables, "QUICK", simulated_tables.Counts(1500, 150, 40))
    folder, page = tmp_path / "new" / "folder", tmp_path / "page.html"
    assert main(["replicate", str(folder), "--json", "--report", str(page)]) == 0
    result = json.loads(capsys.readouterr().out)["result"]
    cells = pd.DataFrame(result["cells"])
    assert cells["table"].nunique() == 12
    assert "fred.stlouisfed.org" in result["notes"][0]
    assert cells.loc[cells["kind"] == "rejection", "agrees"].mean() >= 0.99
    assert pd.read_csv(folder / "exact_profile.csv")["joint"].notna().all()
    assert page.read_text().count("<img") == 2
    assert main(["replicate", str(folder)]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_download_that_misses_the_window_is_refused_before_any_work(tmp_path):
    days = pd.bdate_range("2024", periods=50, name="date")
    pd.Series(range(100, 150), days, name="SP500").to_csv(tmp_path / "short.csv")
    with pytest.raises(ValueError, match="1255 returns"):
        replicate(tmp_path / "out", sp500=tmp_path / "short.csv")
    assert not (tmp_path / "out").exists()


def test_the_rule_for_agreement():
    def agrees(ours):  # published: 0.052 from 100,000 samples
        cell = Cell("null_size", "fixed n=25", "5%", ours, "rejection", 1e5, 1e5)
        return compare([cell]).iloc[0]

    assert agrees(0.052)["mcse"] == pytest.approx((2 * 0.052 * 0.948 / 1e5) ** 0.5)
    assert agrees(0.0554)["agrees"]
    assert not agrees(0.0557)["agrees"]
