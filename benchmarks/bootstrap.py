"""
Size, power and speed of the bootstrap tests on GARCH residuals.

    python benchmarks/bootstrap.py size|power|speed [--samples N] [--jobs N]

Size and power use the warp-speed method of Giacomini, Politis and White (2013). Each Monte Carlo
sample is fitted as `garch_diagnostics` fits it and gets only a few bootstrap replications. The
replications of all the samples are pooled to give the critical value.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import Normal, StudentsT
from joblib import Parallel, delayed

from hgmfam import garch_diagnostics
from hgmfam.garch.diagnostics import bootstrap
from hgmfam.garch.fitting.estimation import build_model, fit_model
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inference.calibration import null_distribution
from hgmfam.inference.criterion import Settings
from hgmfam.inputs.fitted.arch_convergence import working_scale

# The options of arch_model, and the parameters: the mean, omega, alpha, (gamma,) beta.
MODELS = {
    "garch": ({}, [0.0, 0.03, 0.1, 0.87]),
    "gjr": ({"o": 1}, [0.0, 0.03, 0.03, 0.14, 0.87]),
    "egarch": ({"vol": "EGARCH", "o": 1}, [0.0, 0.0, 0.15, -0.1, 0.97]),
}
# For each sample size, the degrees of freedom of the Student's t innovations in the power study.
DEGREES_OF_FREEDOM = {250: 10, 500: 14, 1250: 22}
LEVEL, DRAWS_PER_SAMPLE, SAMPLES_PER_TASK = 0.05, 3, 50


def simulate(name, nobs, seed, nu=None):
    """Returns from arch's own simulator."""
    options, params = MODELS[name]
    model, generator = arch_model(None, **options), np.random.default_rng(seed)
    model.distribution = StudentsT(seed=generator) if nu else Normal(seed=generator)
    return model.simulate([*params, nu] if nu else params, nobs, burn=250)["data"].to_numpy()


def one_task(name, nobs, nu, first):
    """The statistics of some samples and of their replications, and the number of failed refits."""
    residuals, replications = [], []
    for sample in range(first, first + SAMPLES_PER_TASK):
        key = [list(MODELS).index(name), nobs, nu or 0, sample]
        data_seed, bootstrap_seed = np.random.SeedSequence(key).spawn(2)
        returns = simulate(name, nobs, data_seed, nu)
        scale = working_scale(returns)
        model = build_model(returns, scale, MODELS[name][0])
        result, converged = fit_model(model, float(np.var(scale * returns)))
        if converged:
            residuals.append(np.sort(result.std_resid))
            fit = ArchFit(result, converged, starts_at_variance=True)
            replications += bootstrap.simulated_residuals(fit, bootstrap_seed, DRAWS_PER_SAMPLE)
    failed = DRAWS_PER_SAMPLE * len(residuals) - len(replications)
    return *(bootstrap.statistics_of(np.array(z)) for z in (residuals, replications)), failed


def rejection_rates(name, nobs, nu, samples, jobs):
    tasks = range(0, samples, SAMPLES_PER_TASK)
    parts = Parallel(jobs)(delayed(one_task)(name, nobs, nu, first) for first in tasks)
    observed, simulated, failed = zip(*parts, strict=True)
    sign = np.where(np.array(bootstrap.TESTS) == "sw", -1, 1)
    observed, simulated = sign * np.vstack(observed), sign * np.vstack(simulated)

    def rates(observed, simulated):
        return (observed > np.quantile(simulated, 1 - LEVEL, axis=0)).mean(axis=0)

    # The standard error allows for the error in the pooled critical value too.
    free, generator = bootstrap.TESTS.index("genlr"), np.random.default_rng(0)
    resampled = [
        rates(*(generator.choice(part[:, free], len(part)) for part in (observed, simulated)))
        for _ in range(500)
    ]
    default = null_distribution("lr", nobs, Settings()).pvalue(
        observed[:, bootstrap.TESTS.index("lr")]
    )
    row = {"model": name, "nobs": nobs, "nu": nu, "fits": len(observed), "failed": sum(failed)}
    row["default"] = np.mean(default <= LEVEL)
    row |= dict(zip(bootstrap.TESTS, rates(observed, simulated), strict=True))
    row["genlr s.e."] = np.std(resampled)
    return row


def cpu_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def with_arch(name, nobs, params, count):
    options = MODELS[name][0]
    model = arch_model(None, **options)
    model.distribution = Normal(seed=0)
    for _ in range(count):
        arch_model(model.simulate(params, nobs)["data"], **options).fit(disp="off")


def speed(name, nobs, replications=100, arch_fits=20, rounds=3):
    """The whole call, with its own fit and all six tests, against arch's simulate and fit alone."""
    returns = simulate(name, nobs, 0)
    params = garch_diagnostics(returns, volatility=name).params.to_numpy()
    options = {"calibration": "bootstrap", "replications": replications, "progress": False}
    ours = partial(garch_diagnostics, returns, volatility=name, **options)
    peer = partial(with_arch, name, nobs, params, arch_fits)
    times = [(cpu_seconds(ours), cpu_seconds(peer)) for _ in range(rounds)]
    own, arch = 1000 * np.median(times, axis=0) / [replications, arch_fits]
    return {"model": name, "nobs": nobs, "ours, ms": own, "arch, ms": arch, "ratio": own / arch}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("size", "power", "speed"))
    parser.add_argument("--samples", type=int, help="default: 1500 for size, 1000 for power")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.study == "speed":
        rows = [speed(name, nobs) for name in MODELS for nobs in (250, 1250, 5000)]
    elif arguments.study == "size":
        rows = [
            rejection_rates(name, nobs, None, arguments.samples or 1500, arguments.jobs)
            for name in ("garch", "gjr")
            for nobs in DEGREES_OF_FREEDOM
        ]
    else:
        rows = [
            rejection_rates("garch", nobs, nu, arguments.samples or 1000, arguments.jobs)
            for nobs, nu in DEGREES_OF_FREEDOM.items()
        ]
    print(pd.DataFrame(rows).round(4).to_string(index=False))


if __name__ == "__main__":
    main()
