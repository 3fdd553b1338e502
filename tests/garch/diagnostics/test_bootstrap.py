import json

import joblib
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch import univariate as au
from numpy.testing import assert_allclose
from scipy import stats

import hgmfam
from hgmfam import ConvergenceWarning, RiskModel, garch_diagnostics
from hgmfam.cli import main
from hgmfam.garch.diagnostics import bootstrap
from hgmfam.garch.diagnostics.bootstrap import TESTS, BootstrapDistribution
from hgmfam.garch.fitting import refitting
from hgmfam.garch.fitting.arch_results import fitted_rows
from hgmfam.garch.fitting.refitting import simulate_gaussian
from hgmfam.garch.fitting.volatility_fit import ArchFit


def simulated(seed, nobs=500, nu=None):
    model = arch_model(None, o=1)
    model.distribution = au.StudentsT(seed=seed) if nu else au.Normal(seed=seed)
    params = [0.05, 0.05, 0.08, 0.1, 0.82]
    return model.simulate([*params, nu] if nu else params, nobs, burn=100)["data"]


Y = simulated(1)
X = pd.DataFrame({"a": np.random.default_rng(0).standard_normal(Y.size) + 3})
# Models of a series, which cover each way of simulating and of refitting.
MODELS = {
    "gjr": lambda y: arch_model(y, o=1),
    "tarch": lambda y: arch_model(y, o=1, power=1.0),
    "harx": lambda y: au.HARX(y, X, lags=[1, 5], hold_back=8, volatility=au.GARCH()),
    "zero egarch": lambda y: au.ZeroMean(y, volatility=au.EGARCH(1, 1, 1)),
    "ngarch": lambda y: au.ConstantMean(y, volatility=au.NGARCH()),
    "harch": lambda y: au.ConstantMean(y, volatility=au.HARCH([1, 5])),
    "figarch": lambda y: au.ConstantMean(y, volatility=au.FIGARCH(0, 1, truncation=30)),
    "constant": lambda y: au.ARX(y, lags=1),
    "ewma": lambda y: au.ZeroMean(y, volatility=au.EWMAVariance()),
    "ma": lambda y: au.MAMean(y, lags=1, volatility=au.GARCH()),
    "in mean": lambda y: au.ARCHInMean(y, X, lags=1, volatility=au.GARCH()),
    "student": lambda y: arch_model(y, dist="t"),
}


def bootstrapped(data, replications=19, **options):
    return garch_diagnostics(data, calibration="bootstrap", replications=replications, **options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", MODELS)
def test_samples_follow_the_fitted_model_and_refits_agree_with_arch(name):
    window = {"first_obs": 20, "last_obs": 480}
    result = MODELS[name](Y + X["a"] if name == "harx" else Y).fit(disp="off", **window)
    samples, rows = simulate_gaussian(result, np.random.default_rng(0), 8), fitted_rows(result)
    # At the parameters that generated them, arch's filter recovers standard normal innovations.
    z = np.array([MODELS[name](y).fix(result.params).std_resid[60:] for y in samples])
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    for series in (z, z**2):
        assert abs(np.corrcoef(series[:, 1:].ravel(), series[:, :-1].ravel())[0, 1]) < 0.055
    (ours,) = ArchFit(result, True).refitted_residuals(samples[:1])
    assert_allclose(
        ours, MODELS[name](samples[0]).fit(disp="off", **window).std_resid[rows], atol=0.02
    )


def test_refits_repeat_the_original_estimator():
    fixed = arch_model(Y).fix([0.0, 0.1, 0.2, 0.7])
    rescaled = arch_model(Y / 100, rescale=True).fit(disp="off")
    for data in (
        Y / 100,
        fixed,
        rescaled,
        RiskModel(Y, volatility="gjr", lags=1).fit(),
        RiskModel(Y[:400], volatility="garch", prior=None).fit().append(Y[400:]),
        RiskModel(Y, volatility="garch", distribution="normal").fix([0.0, 0.1, 0.2, 0.7]),
    ):
        diag = garch_diagnostics(data)
        returns = diag.garch.model.scale * np.asarray(diag.garch.model.y)
        (again,) = diag._fit.refitted_residuals(returns[None])
        assert_allclose(again, diag.filtered.sample.values, atol=2e-3)


def test_pvalues_are_ranks_among_the_replications():
    null = BootstrapDistribution(np.tile(np.arange(99.0)[:, None], len(TESTS)), 0)

    def calibrated(test, statistic):
        return null.calibrate(test, hgmfam.NormalityTestResult(statistic, 0.5, test))

    assert calibrated("genlr", 0.0).pvalue == 1
    assert calibrated("genlr", 94.5).pvalue == calibrated("sw", 3.5).pvalue == 0.05
    assert calibrated("genlr", 94.0).pvalue == 0.06
    assert calibrated("jb", 1.0).critical_values == {0.1: 89, 0.05: 94, 0.01: 98}
    assert calibrated("sw", 1.0).critical_values[0.05] == 4
    assert calibrated("lr", 99.0).pvalue_is_bound and not calibrated("lr", 98.0).pvalue_is_bound


@pytest.mark.parametrize("replications", [19, pytest.param(499, marks=pytest.mark.slow)])
def test_without_a_filter_the_bootstrap_agrees_with_the_known_null_distributions(replications):
    y = np.random.default_rng(3).standard_t(25, 200)
    tests = bootstrapped(y, replications, volatility="constant").to_dict()["filtered"]["tests"]
    known = hgmfam.normality_tests(y, calibration="finite", generalized=True)
    assert [test["name"] for test in tests] == known.index.tolist()
    assert {test["calibration"] for test in tests} == {"bootstrap"}
    assert_allclose([test["statistic"] for test in tests], known["statistic"], rtol=1e-4)
    if replications > 19:
        assert_allclose([test["pvalue"] for test in tests], known["pvalue"], atol=0.07)


def test_a_borderline_default_points_to_the_bootstrap_which_finds_the_tails():
    y = simulated(2, nu=14)
    default, diag = garch_diagnostics(y), bootstrapped(y, 99)
    assert default.boundary_test() == hgmfam.hgm_lr_test(default.filtered.sample.values)
    assert default.boundary_test().pvalue > 0.05 >= diag.boundary_test().pvalue
    assert "calibration='bootstrap'" in " ".join(default.summary().notes)
    free = hgmfam.genhgm_lr_test(diag.filtered.sample.values)
    assert (diag.boundary_test().name, diag.boundary_test().statistic) == (
        free.name,
        free.statistic,
    )
    assert "are rejected at 5% (bootstrap" in diag.summary().verdict
    assert "(bootstrap p" in diag.boundary_test().verdict()
    assert diag.to_dict()["bootstrap"] == {"replications": 99, "failed": 0}
    assert diag.value_at_risk() == default.value_at_risk()
    for clear in (diag, garch_diagnostics(simulated(0, nu=4))):
        assert "calibration='bootstrap'" not in " ".join(clear.summary().notes)


def test_mild_tails_that_the_default_misses_altogether_point_to_the_bootstrap_too():
    quantiles = stats.t.ppf((np.arange(1000) + 0.5) / 1000, 23)
    diag = garch_diagnostics(np.random.default_rng(0).permutation(quantiles), vol="constant")
    assert diag.boundary_test().pvalue > 0.25
    assert "borderline (with nu free, p = 0.0" in " ".join(diag.summary().notes)


def test_the_result_depends_on_the_seed_but_not_on_units_or_workers(capsys, monkeypatch):
    monkeypatch.setattr(bootstrap, "_REPLICATIONS_PER_TASK", 10)  # so that two workers have a task
    first = bootstrapped(Y[:200], seed=4, progress=True).boundary_test()
    assert "Bootstrap" in capsys.readouterr().err
    with joblib.parallel_config(backend="threading"):
        assert bootstrapped(Y[:200], seed=4, n_jobs=2).boundary_test() == first
    in_decimals = bootstrapped(Y[:200] / 100, seed=np.random.default_rng(4)).boundary_test()
    assert in_decimals.critical_values == pytest.approx(first.critical_values, abs=0.01)
    assert bootstrapped(Y[:200]).boundary_test().critical_values != first.critical_values


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_result(tmp_path):
    distributed = pytest.importorskip("distributed")
    fits = [Y, RiskModel(Y, volatility="garch", distribution="normal").fit()]
    expected = [bootstrapped(fit, 60).to_dict() for fit in fits]
    assert [bootstrapped(fit, 60, n_jobs=2).to_dict() for fit in fits] == expected
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert [bootstrapped(fit, 60, n_jobs=-1).to_dict() for fit in fits] == expected


def test_failed_refits_are_counted_and_left_out(monkeypatch):
    real = refitting.refitted_residuals

    def every_third_fails(*arguments):
        return (None if i % 3 == 0 else z for i, z in enumerate(real(*arguments)))

    monkeypatch.setattr(refitting, "refitted_residuals", every_third_fails)
    with pytest.warns(ConvergenceWarning, match="10 of the 30 bootstrap refits failed"):
        diag = bootstrapped(simulated(0, nu=4), 30)
    assert diag.to_dict()["bootstrap"] == {"replications": 30, "failed": 10}
    assert diag.boundary_test().pvalue == 1 / 21
    assert "10 of the refits failed" in " ".join(diag.summary().notes)
    with pytest.raises(ValueError, match="too few for a p-value"):
        bootstrapped(Y, 21)


def test_a_model_whose_simulated_volatility_collapses_gives_no_verdict():
    normal = np.random.default_rng(0).standard_normal(5000)
    with pytest.warns(hgmfam.ReliabilityWarning, match="drifts without limit"):
        diag = bootstrapped(normal, volatility="ewma")
    document = diag.to_dict()
    assert "drifts without limit" in " ".join(document["notes"])
    assert diag.boundary_test().pvalue > 0.05
    assert document["verdict"].startswith("There is no verdict")


def test_models_that_cannot_be_simulated_are_refused_with_the_reason():
    given = au.ConstantMean(Y, volatility=au.FixedVariance(np.ones(Y.size))).fit(disp="off")
    with pytest.raises(ValueError, match="FixedVariance holds given variances"):
        bootstrapped(given)
    stalled = arch_model(Y).fit(disp="off", show_warning=False, options={"maxiter": 1})
    with pytest.warns(ConvergenceWarning), pytest.raises(ValueError, match="did not converge"):
        bootstrapped(stalled)

    class Unsimulated(au.ConstantMean):
        def simulate(self, *arguments, **options):
            raise NotImplementedError("no simulator")

    with pytest.raises(ValueError, match=r"arch cannot simulate this model \(no simulator"):
        bootstrapped(Unsimulated(Y, volatility=au.GARCH()).fit(disp="off"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calibration": "bootstrp"}, "Did you mean 'bootstrap'"),
        ({"calibration": "bootstrap", "replications": 18}, "at least 19"),
        ({"calibration": "bootstrap", "seed": -1}, "seed must be"),
        ({"calibration": "bootstrap", "n_jobs": 0}, "n_jobs must be"),
        ({"replications": 99}, "Add calibration='bootstrap'"),
        ({"seed": np.random.default_rng(0)}, "seed is an option of the bootstrap"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        garch_diagnostics(Y, **options)


def test_the_command(capsys, monkeypatch):
    monkeypatch.setattr("hgmfam._parallel._QUIET_SECONDS", 0)
    words = ["garch", "--example", "sp500", "--start", "2018", "--volatility", "gjr", "--seed", "2"]
    assert main(words) == 1
    assert "--seed needs --calibration bootstrap" in capsys.readouterr().err
    assert main([*words, "--calibration", "bootstrap", "--replications", "19", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "Bootstrap" not in err  # the progress bar is for terminals
    printed = json.loads(out)["result"]
    expected = bootstrapped(hgmfam.example_returns("sp500")["2018":], volatility="gjr", seed=2)
    assert printed["filtered"] == expected.to_dict()["filtered"]
