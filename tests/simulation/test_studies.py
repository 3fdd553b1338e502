import os
import signal
import subprocess
import sys
import tracemalloc
from typing import get_args

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgmfam
from hgmfam import power_study, size_study
from hgmfam.inference.asymptotics import STANDARDIZATIONS, Standardize
from hgmfam.simulation import alternatives, monte_carlo, studies
from hgmfam.simulation.studies import TESTS


def test_the_types_of_the_options_list_what_is_accepted():
    assert set(get_args(studies.TestName)) == set(TESTS)
    assert set(get_args(Standardize)) == set(STANDARDIZATIONS)


@pytest.mark.filterwarnings("ignore::hgmfam.exceptions.UpperBoundWarning")
def test_a_study_counts_what_the_public_tests_decide():
    table = power_study("t5", 40, tests=TESTS, replications=60, seed=3).table.set_index("test")
    design = monte_carlo.Run(replications=60, entropy=3, n_jobs=1, progress=False)
    (samples,) = monte_carlo.batches("t5", alternatives.resolve("t5")["t5"], 40, design, task=0)
    public = {"jb": hgmfam.jarque_bera, "ad": hgmfam.anderson_darling, "sw": hgmfam.shapiro_wilk}
    public |= {"lr": hgmfam.hgm_lr_test, "genlr": hgmfam.genhgm_lr_test}
    kurtosis = stats.kurtosistest(samples, axis=1, alternative="greater").pvalue
    assert table.loc["kurtosis", "rejection_rate"] == np.mean(kurtosis <= 0.05)
    assert table.loc["kurtosis", "mean_statistic"] == pytest.approx(
        stats.kurtosis(samples.T).mean()
    )
    normal = np.mean(hgmfam.genhgm_lr_test(samples, axis=1).statistic == 0)
    assert table.loc["genlr", "boundary_rate"] == normal > 0
    for test in set(TESTS) - {"kurtosis"}:
        run = public.get(test, lambda x, test=test: hgmfam.hgm_test(x, standardize=test))
        results = [run(x) for x in samples]
        row = table.loc[test]
        assert row["rejection_rate"] == np.mean([result.pvalue <= 0.05 for result in results])
        assert row["mean_statistic"] == pytest.approx(np.mean([r.statistic for r in results]))
        assert row["mcse"] == pytest.approx(stats.binom.std(60, row["rejection_rate"]) / 60)
        if results[0].c:
            assert row["mean_c"] == pytest.approx(np.mean([result.c for result in results]))
            assert row["boundary_rate"] == np.mean([result.c <= 1.5001 for result in results])


@pytest.mark.parametrize(
    ("name", "cdf"),
    [
        ("t3", stats.t(3, scale=3**-0.5).cdf),
        ("T10", stats.t(10, scale=0.8**0.5).cdf),
        ("laplace", stats.laplace(scale=0.5**0.5).cdf),
        ("chi2_3", stats.chi2(3, -3 / 6**0.5, 6**-0.5).cdf),
        (
            "contaminated normal",
            lambda x: 0.95 * stats.norm.cdf(x * 1.4**0.5) + 0.05 * stats.norm.cdf(x * 1.4**0.5 / 3),
        ),
        ("hgm(1.75)", hgmfam.hgm(1.75).cdf),
    ],
)
def test_named_alternatives(name, cdf):
    draws = alternatives.resolve(name)[name](np.random.default_rng(0), (1, 50_000))
    assert stats.kstest(draws[0], cdf).pvalue > 0.001


def test_other_alternatives_and_their_labels():
    def uniform(rng, nobs):
        return rng.uniform(size=nobs)

    options = {"tests": "sw", "replications": 100, "seed": 0}
    table = power_study([2, stats.t(4, scale=2), uniform], 200, **options).table
    assert list(table["alternative"]) == ["hgm(2)", "t(4, scale=2)", "uniform"]
    assert (table["rejection_rate"] > 0.8).all()
    assert r"a\_\&b" in power_study({"a_&b": "t3"}, 20, **options).to_latex()


@pytest.mark.parametrize(
    ("tests", "replications"),
    [
        (["robust", "jb", "ad"], 20_000),
        (["sw"], 1000),  # scipy computes it for one sample at a time
        pytest.param(["sw"], 20_000, marks=pytest.mark.slow),
    ],
)
def test_size_adjustment_gives_every_test_its_level(tests, replications):
    options = {"tests": tests, "replications": replications, "seed": 0}
    table = power_study("normal", 25, alpha=0.1, size_adjusted=True, **options).table
    assert (abs(table["rejection_rate"] - 0.1) < 3.5 * table["mcse"]).all()


def test_without_adjustment_short_samples_miss_the_level():
    table = size_study(25, alpha=0.1, tests=["robust", "jb"], replications=20_000, seed=0).table
    robust, jarque_bera = table["rejection_rate"]
    assert jarque_bera < 0.07 < 0.14 < robust


def test_the_likelihood_ratio_is_as_powerful_as_the_classical_tests():
    tests = ["lr", "jb", "ad", "sw"]
    table = power_study(
        [1.6, 2], 50, tests=tests, replications=2000, size_adjusted=True, seed=0
    ).table
    for _, cell in table.groupby("alternative"):
        assert cell["rejection_rate"].iloc[0] >= (cell["rejection_rate"] - 2 * cell["mcse"]).max()


def seeded_study(n_jobs):
    options = {"tests": ["robust", "lr", "sw"], "replications": 300, "seed": 1}
    return power_study([2, "t5"], [30, 900], n_jobs=n_jobs, **options).table


@pytest.fixture(scope="module")
def by_one_worker():
    return seeded_study(n_jobs=1)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_a_seed_fixes_the_result_for_any_workers(backend, by_one_worker):
    with joblib.parallel_config(backend=backend):
        table = seeded_study(n_jobs=2)
    assert table["rejection_rate"].equals(by_one_worker["rejection_rate"])
    # With numpy 1.24, even two calls in one process can differ in the last bit of a mean.
    pd.testing.assert_frame_equal(table, by_one_worker, rtol=1e-14, atol=1e-15)


def test_an_unseeded_study_can_be_repeated():
    first = size_study(20, replications=200)
    assert size_study(20, replications=200, seed=first.seed).table.equals(first.table)
    assert not size_study(20, replications=200).table.equals(first.table)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, home = tmp_path / "died", os.getpid()

    def laplace(rng, nobs):
        if os.getpid() != home and nobs == 600 and not marker.exists():
            marker.touch()
            os._exit(1)  # mid-task, after the smaller sample size is done
        return rng.laplace(size=nobs)

    def run():
        options = {"tests": ["robust", "jb"], "replications": 7000, "seed": 2, "progress": False}
        return power_study(laplace, [30, 600], n_jobs=-1, **options).table

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = run()
    assert marker.exists()
    pd.testing.assert_frame_equal(on_cluster, run(), check_exact=True)


def test_memory_does_not_grow_with_the_replications():
    peaks = []
    for replications in (2000, 2000, 20_000):
        tracemalloc.start()
        size_study(400, tests="robust", replications=replications, seed=0, progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1] < 50e6


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT to a process group")
def test_ctrl_c_stops_the_study_and_its_workers():
    program = """
import signal, hgmfam
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    hgmfam.size_study(1000, replications=10**9, n_jobs=2, progress=True)
except KeyboardInterrupt:
    print("stopped")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", program], start_new_session=True, **pipes
    ) as child:
        try:
            seen = b""
            while b"it/s" not in seen.replace(b"?it/s", b"") and b"s/it" not in seen:
                chunk = child.stderr.read1()
                assert chunk, seen
                seen += chunk
            os.killpg(child.pid, signal.SIGINT)
            out, err = child.communicate(timeout=60)  # ends only once the workers close the pipes
        finally:
            child.kill()
    assert out == b"stopped\n"
    assert b"Traceback" not in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": ["robust", "jbb"]}, "Did you mean 'jb'"),
        ({"tests": []}, "at least one"),
        ({"nobs": [50, 5]}, "nobs must be at least 10"),
        ({"replications": 0}, "replications"),
        ({"replications": 1e4}, "whole number"),
        ({"alpha": 5}, "did you mean 0.05"),
        ({"alpha": 1e-6}, "resolution"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
        ({"alternatives": ["t5", "laplce"]}, "Did you mean 'laplace'"),
        ({"alternatives": 1.2}, "c must"),
        ({"alternatives": "t2"}, "degrees of freedom"),
        ({"alternatives": ["t5", "t5"]}, "own label"),
        ({"alternatives": stats.t}, "frozen"),
        ({"alternatives": lambda n: np.zeros(n)}, r"\(rng, nobs\)"),
        ({"alternatives": lambda rng, n: rng.normal(size=3)}, "nobs finite numbers"),
    ],
)
def test_mistakes_are_refused_before_any_work(options, message, monkeypatch):
    monkeypatch.delattr(monte_carlo, "run_tasks")
    with pytest.raises((ValueError, TypeError), match=message):
        power_study(**{"alternatives": "t5", "nobs": 50, **options})


def test_samples_that_no_test_can_use_are_refused():
    with pytest.raises(ValueError, match="IQR"):
        power_study(stats.bernoulli(0.1), 200, tests="robust", replications=5)


def test_the_wider_family_is_an_alternative_by_name():
    (sampler,) = alternatives.resolve("genhgm(0.5, 4, -0.3)").values()
    draws = sampler(np.random.default_rng(0), (1, 20_000))[0]
    assert stats.kstest(draws, hgmfam.genhgm(0.5, 4, -0.3).cdf).pvalue > 0.01
    for name, message in [("genhgm", "mixing, nu and skew"), ("genhgm(2,4,0)", "The mixing of")]:
        with pytest.raises(ValueError, match=message):
            alternatives.resolve(name)
