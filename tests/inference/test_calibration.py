from pathlib import Path

import numpy as np
import pytest

from hgmfam import _parallel, hgm_test, size_study
from hgmfam.inference import calibration
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import HGM_TESTS
from hgmfam.simulation import null_table


def test_the_shipped_table_is_what_its_command_makes():
    assert {test: tuple(rows) for test, rows in calibration.table().items()} == {
        test: null_table.sizes(test) for test in HGM_TESTS
    }
    remade = np.array(null_table.line("robust", 25).split(",")[2:], dtype=float)
    np.testing.assert_allclose(calibration.table()["robust"][25], remade, atol=1.1e-4)


@pytest.mark.parametrize(
    ("nobs", "published"), [(25, 4.184), (50, 3.494), (100, 3.321), (800, 2.952)]
)
def test_critical_values_match_the_papers_simulated_ones(nobs, published):
    law = calibration.null_distribution("robust", nobs, Settings())
    assert law.pvalue(published) == pytest.approx(0.05, abs=0.0026)  # three combined errors


@pytest.mark.slow
def test_size_between_the_rows():
    study = size_study([23, 131], tests=HGM_TESTS, calibration="finite", replications=6000, seed=5)
    table = study.table
    error = np.sqrt(table["alpha"] * (1 - table["alpha"]) / 6000)
    assert (abs(table["rejection_rate"] - table["alpha"]) < 3.5 * error).all()


@pytest.mark.parametrize("test", HGM_TESTS)
def test_pvalues_fall_from_one_to_the_resolution_at_any_size(test):
    for nobs in [*range(10, 70), 333, 20_000, 10**8]:
        law = calibration.null_distribution(test, nobs, Settings())
        pvalues = law.pvalue(np.r_[0, np.geomspace(1e-9, 1e6, 300)])
        assert (pvalues[0], pvalues[-1]) == (1, 1e-4)
        assert (np.diff(pvalues) <= 0).all()
        assert law.pvalue(law.critical_value(0.033)) == pytest.approx(0.033)


def test_other_settings_are_simulated_on_demand_and_repeatably():
    x = np.random.default_rng(9).standard_normal((25, 10_000))
    options = {"tail_weight": 0.9, "nodes": 60, "calibration": "finite", "c_max": 60}
    first = hgm_test(x, **options).pvalue
    calibration.null_distribution.cache_clear()
    assert (first == hgm_test(x, **options).pvalue).all()
    assert (first <= 0.05).mean() == pytest.approx(0.05, abs=0.008)
    assert first.min() == 1e-3


def test_a_simulated_pvalue_shows_a_bar_only_when_it_takes_long(capsys, monkeypatch):
    x = np.random.default_rng(1).standard_normal(20)
    monkeypatch.setattr(calibration, "ON_DEMAND_REPLICATIONS", 2000)
    for quiet_seconds, nodes, shown in ((600, 21, False), (0, 23, True)):
        monkeypatch.setattr(_parallel, "_QUIET_SECONDS", quiet_seconds)
        hgm_test(x, nodes=nodes, calibration="finite")
        printed = capsys.readouterr()
        assert ("Simulating the p-value" in printed.err, printed.out) == (shown, "")
    hgm_test(x, calibration="finite")  # from the table
    assert not capsys.readouterr().err


def test_remaking_one_tests_rows_keeps_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "TABLE_REPLICATIONS", 50)
    monkeypatch.setattr(null_table, "sizes", lambda test: (10,))
    null_table.main(["--tests", "joint", "--jobs", "1", "--output", str(tmp_path / "table.csv")])
    new = (tmp_path / "table.csv").read_text().splitlines()
    shipped = Path(calibration.__file__).with_name(calibration.TABLE_FILE).read_text().splitlines()
    new.remove(null_table.line("joint", 10))
    assert new == [line for line in shipped if not line.startswith("joint")]


def test_the_wider_ratios_rising_critical_values_are_carried_beyond_the_table(monkeypatch):
    rows = dict(calibration.table()["genlr"])
    tabulated = calibration.null_distribution("genlr", 20_000, Settings()).critical_value(0.05)
    last_row = calibration.null_distribution("genlr", 5000, Settings()).critical_value(0.05)
    del rows[20_000]
    monkeypatch.setattr(calibration, "table", lambda: {"genlr": rows})
    carried = calibration.null_distribution.__wrapped__("genlr", 20_000, Settings()).critical_value(
        0.05
    )
    assert abs(carried - tabulated) < 0.25 * (tabulated - last_row)
