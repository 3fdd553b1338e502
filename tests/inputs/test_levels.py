import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata

import hgmfam
from hgmfam import PriceLevelWarning
from hgmfam.findings import collected
from hgmfam.inputs.levels import find_levels

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2020", periods=300)
PNL = pd.Series(1000 * RNG.standard_t(5, 300).cumsum(), DAYS, name="pnl")
PNL -= PNL.median()


def level_warnings(entry, data):
    with collected(silent=True) as caught:
        entry(data)
    return [str(each) for each in caught if each.category is PriceLevelWarning]


ENTRIES = {
    "HGMMinDist": hgmfam.HGMMinDist,
    "HGMLikelihood": hgmfam.HGMLikelihood,
    "GenHGMLikelihood": hgmfam.GenHGMLikelihood,
    "formula": lambda x: hgmfam.HGMLikelihood.from_formula("pnl ~ 1", x.to_frame()),
    "compare_distributions": hgmfam.compare_distributions,
    "hgm_test": hgmfam.hgm_test,
    "normality_tests": hgmfam.normality_tests,
    "table": lambda x: hgmfam.jarque_bera(pd.DataFrame({"a": PNL.diff(), "b": x})),
    "RiskModel": hgmfam.RiskModel,
    "short": lambda x: hgmfam.RiskModel(x, position="short"),
    "holding": lambda x: hgmfam.RiskModel(
        pd.DataFrame({"a": 50 * PNL.diff(), "b": x})[1:], weights={"a": 1, "b": 0.1}
    ),
    "garch_diagnostics": hgmfam.garch_diagnostics,
    "rolling_risk": lambda x: hgmfam.rolling_risk(x, window=295, distribution="normal"),
}


@pytest.mark.parametrize("name", ENTRIES)
def test_a_cumulative_pnl_gets_a_warning_whose_remedy_works(name):
    assert "series.diff()" in level_warnings(ENTRIES[name], PNL)[0]
    assert not level_warnings(ENTRIES[name], PNL.diff())


def test_screen_assets_reports_a_level_in_its_row():
    with pytest.warns(hgmfam.ReliabilityWarning):
        table = hgmfam.screen_assets(pd.DataFrame({"level": PNL, "change": PNL.diff()}))
    assert table["warning"].str.contains("cumulative P&L").tolist() == [True, False]


@pytest.mark.parametrize("nobs", [100, 1000, 5000])
@pytest.mark.parametrize("units", [0.01, 1, 1e6])
def test_random_walks_are_found(nobs, units):
    walks = units * np.random.default_rng(1).standard_t(4, (200, nobs)).cumsum(axis=1)
    assert len(find_levels(walks)) >= 192


@pytest.mark.parametrize("nobs", [10, 15, 20, 30, 60])
def test_short_samples_of_returns_pass(nobs):
    shocks = np.random.default_rng(2).standard_t(3, (5000, nobs + 1))
    assert not find_levels(shocks[:, 1:] + 0.1 * shocks[:, :-1])


@pytest.mark.parametrize("units", [1, 0.01])
def test_returns_on_cash_pass(units):
    stepped = np.repeat([4.0, 3.25, 1.0, 0.0, -0.4, -0.5, 2.0, 4.0], 125) / 252
    drifting = np.linspace(-0.5, 3, 1000) / 252 + 1e-5 * RNG.standard_normal(1000).cumsum()
    monthly = frenchdata.load()["RF"].to_numpy()
    for cash in (stepped, stepped + 0.005, stepped * 21, drifting, monthly):
        assert not find_levels(units * cash[None])


def test_low_prices_are_still_found_and_sorted_or_overlapping_returns_pass():
    returns = np.random.default_rng(3).standard_normal(2000)
    assert find_levels(0.009 * np.exp(returns.cumsum() / 200)[None])
    assert not find_levels(np.sort(returns)[None])
    assert not find_levels(np.linspace(-1, 1, 300_000)[None])
    assert not find_levels((returns + np.repeat([-8, 8], 1000))[None])  # two groups, stacked
    assert not find_levels(np.convolve(returns, np.ones(10), "valid")[None])


@pytest.mark.parametrize("folder", ["panel", "portfolios"])
def test_real_returns_pass_and_their_sums_do_not(folder, shared_data):
    for path in (shared_data / folder).glob("*.csv"):
        for _, column in pd.read_csv(path, index_col=0).items():
            returns = column.dropna().to_numpy()
            assert find_levels(returns.cumsum()[None])
            for nobs in (10, 20, 50, 250, returns.size):
                assert not find_levels(returns[: returns.size // nobs * nobs].reshape(-1, nobs))
