"""Every public result has `to_dict`, which gives valid JSON, and `plot`, which gives a figure."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
from arch.univariate.distribution import Distribution
from arch.univariate.volatility import VolatilityProcess
from matplotlib import pyplot
from matplotlib.figure import Figure

import hgmfam as h
from hgmfam.simulation.replication.cells import Cell, compare, published

R = h.example_returns("sp500")[-400:]


def is_result(thing):
    others = (Exception, Distribution, VolatilityProcess, h.NullConstants, h.Finding)
    return inspect.isclass(thing) and not issubclass(thing, others) and not hasattr(thing, "fit")


def forecasts(**options):
    return h.RiskModel(R, **options).rolling(start=300, refit_every=100)


def replication():
    rows = published().query("table == 'power_hgm'")[:5].itertuples()
    cells = [Cell(r.table, r.row, r.column, float(r.printed), "rejection", 99, 99) for r in rows]
    return h.Replication(compare(cells), "folder", [], False, 0, [])


def without_data(result):
    result.remove_data()
    return result


EXAMPLES = {
    "HGMMinDistResults": lambda: h.HGMMinDist(R).fit(),
    "HGMLikelihoodResults": lambda: h.HGMLikelihood(R).fit(),
    "GenHGMLikelihoodResults": lambda: h.GenHGMLikelihood(R, skew=0).fit(),
    "MultivariateHGMResults": lambda: h.MultivariateHGM(R.to_numpy().reshape(2, -1).T[:60]).fit(),
    "multivariate test": lambda: h.multivariate_hgm_test(R.to_numpy().reshape(2, -1).T[:60]),
    "NormalityTestResult": lambda: h.hgm_test(R),
    "table of tests": lambda: h.hgm_test(pd.DataFrame({"$a": R, "b": R[::-1].to_numpy()})),
    "array of tests": lambda: h.jarque_bera(R.to_numpy().reshape(10, 40)),
    "missing test": lambda: h.shapiro_wilk(np.r_[R, np.nan], nan_policy="propagate"),
    "test without data": lambda: without_data(h.HGMMinDist(R).fit()).boundary_test(),
    "DistributionComparison": lambda: h.compare_distributions(R),
    "RiskResults": lambda: h.RiskModel(R).fit(),
    "RiskForecasts": forecasts,
    "BacktestResults": lambda: h.backtest(R, forecasts()),
    "ForecastComparison": lambda: h.compare_forecasts(
        R, {"default": forecasts(), "normal": forecasts(distribution="normal")}
    ),
    "GARCHDiagnostics": lambda: h.garch_diagnostics(R),
    "GARCHComparison": lambda: h.compare_garch(R, volatility="garch", distribution=["normal", "t"]),
    "StudyResults": lambda: h.size_study(50, replications=100, seed=0),
    "Replication": replication,
}


@pytest.mark.parametrize("name", [name for name in h.__all__ if is_result(getattr(h, name))])
def test_every_public_result_class_has_both(name):
    assert callable(getattr(h, name).to_dict)
    assert callable(getattr(h, name).plot)


@pytest.mark.filterwarnings("ignore::hgmfam.HGMWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_both_work_without_arguments(name):
    result = EXAMPLES[name]()
    data = result.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert data["format_version"] == 1
    if hasattr(result, "summary"):
        findings = getattr(result, "all_findings", result.findings)
        assert all(isinstance(finding, h.Finding) for finding in findings)
        listed = data.get("all_findings", data["findings"])
        assert all(finding.to_dict() in listed for finding in findings)
        assert len(str(result.summary(brief=True)).splitlines()) <= 20
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert all(ax.has_data() for ax in figure.axes)
    pyplot.close(figure)


def test_the_dictionaries_hold_the_results_own_numbers():
    rolled, comparison = (
        forecasts(),
        h.compare_distributions(h.hgm.rvs(1.7, size=400, random_state=0)),
    )
    data = rolled.to_dict()
    assert pd.to_datetime(data["dates"]).tolist() == rolled.var.index.tolist()
    assert {level["p"]: level["es"] for level in data["risk"]} == rolled.es.to_dict("list")
    records = pd.DataFrame(comparison.to_dict()["quantiles"])
    quantiles = records.pivot(index="model", columns="p", values="quantile")
    pd.testing.assert_frame_equal(quantiles, comparison.quantiles, check_like=True)
    assert h.null_constants().to_dict()["scaling"] == h.null_constants().scaling


def test_forecasts_plot_the_level_that_is_asked_for():
    rolled, ax = forecasts(), Figure().add_subplot()
    rolled.plot(ax, p=0.025)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), -rolled.var[0.025])
    with pytest.raises(ValueError, match="one of the forecast levels"):
        rolled.plot(ax, p=0.05)
