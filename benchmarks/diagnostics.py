"""
Size, power, standard errors and speed of the GARCH diagnostics.

    python benchmarks/diagnostics.py size|families|power|errors|speed [--samples N]

Each sample is fitted once, and that fit serves every test. The rates are in percent, for tests at
the 5% level. For these, `RiskModel`'s optimiser finds the maximum of the likelihood, as it is
several times faster than arch's. The standard errors are those of arch's own fit.
"""

import argparse
import time
import warnings
import zlib

import numpy as np
import pandas as pd
from arch import arch_model
from scipy.signal import lfilter

import hgmfam
from hgmfam.garch.diagnostics import specification
from hgmfam.garch.fitting.estimation import build_model, fit_model
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.inputs.history import History
from hgmfam.normality.runs import default_result
from hgmfam.risk.estimation.posterior import Posterior, Specification
from hgmfam.risk.estimation.quasi_newton import maximize

# The volatility model, its parameters, and the autoregressive coefficients.
MODELS = {
    "GARCH": ("garch", [0.03, 0.08, 0.89], []),
    "GJR": ("gjr", [0.03, 0.04, 0.08, 0.89], []),
    "AR(2)": ("garch", [0.03, 0.08, 0.89], [0.2, -0.1]),
    "EGARCH": ("egarch", [0.0, 0.15, -0.1, 0.97], []),
    "APARCH": ("aparch", [0.03, 0.08, 0.5, 0.9, 1.2], []),
}
INNOVATIONS = {
    "normal": ("normal", []),
    "t(5)": ("t", [5]),
    "t(6)": ("t", [6]),
    "skew-t(6, -0.1)": ("skewt", [6, -0.1]),
    "GED(1.3)": ("ged", [1.3]),
    "HGM(1.55)": ("hgm", [1.55]),
    "wider(0.5, 5, -0.1)": ("genhgm", [0.5, 5, -0.1]),
}
SIZES, LEVEL, CONSTANT, BURN_IN = (500, 2000), 0.05, 0.05, 250


def simulate(model, innovations, nobs, samples):
    """A row of returns for each sample, from arch's simulated forecasts."""
    (volatility, params, ar), (name, shapes) = MODELS[model], INNOVATIONS[innovations]
    generator = np.random.default_rng(zlib.crc32(f"{model} {innovations} {nobs}".encode()))
    draw = DISTRIBUTIONS[name].arch_class(seed=generator).simulate(shapes)
    process, past = VOLATILITIES[volatility].process(), np.tile([1.0, -1.0], 50)
    start = process.backcast(past), process.variance_bounds(past), past.size - 1
    paths = process.forecast(
        np.array(params), past, *start, BURN_IN + nobs, "simulation", samples, draw
    )
    return lfilter([1], np.r_[1, -np.array(ar)], CONSTANT + paths.shocks[0])[:, BURN_IN:]


def arch_form(model, distribution, returns):
    volatility, _, ar = MODELS[model]
    options = {**VOLATILITIES[volatility].arch_options, "lags": len(ar), "dist": distribution}
    return build_model(returns, 1.0, options)


def fits(model, innovations, nobs, samples, fitted=None):
    """Yield the fit of each sample that converges, by default with the true distribution."""
    (volatility, _, ar), name = MODELS[model], fitted or INNOVATIONS[innovations][0]
    chosen = Specification(VOLATILITIES[volatility], DISTRIBUTIONS[name], len(ar))
    for returns in simulate(model, innovations, nobs, samples):
        posterior = Posterior(chosen, History(pd.Series(returns)))
        optimum = maximize(posterior, posterior.starting_values()[0], posterior.bounds, 1e-5)
        if optimum.converged:
            result = arch_form(model, name, returns).fix(posterior.parameters(optimum.point))
            yield ArchFit(result, converged=True, is_estimated=True)


def rejections(fit):
    """Which tests reject, and whether the verdict finds a fault."""
    tests, tails = specification.SpecificationTests(fit), 1.0
    if fit.distribution_name == "normal":  # only then is a rejection of normal tails a false fault
        tails = default_result("lr", np.sort(fit.likelihood.z), "finite").pvalue
    failed = tests.rejected(specification.verdict_level(fit, tails))
    row = {test.test: test.pvalue <= LEVEL for test in tests.parts()}
    return row | {"tails": tails <= LEVEL, "verdict": tails <= LEVEL or bool(failed)}


def rates(model, innovations, nobs, samples, fitted=None):
    table = pd.DataFrame(map(rejections, fits(model, innovations, nobs, samples, fitted)))
    labels = {"model": model, "innovations": innovations, "n": nobs, "fits": len(table)}
    return labels | ({"fitted": fitted} if fitted else {}) | (100 * table.mean()).round(1).to_dict()


def size(samples=None):
    for model in ("GARCH", "GJR", "AR(2)"):
        for innovations in ("normal", "t(5)", "skew-t(6, -0.1)"):
            default = 1000 if (model, innovations) == ("GARCH", "normal") else 400
            for nobs in SIZES:
                yield rates(model, innovations, nobs, samples or default)


def families(samples=400):
    for innovations in ("GED(1.3)", "HGM(1.55)", "wider(0.5, 5, -0.1)"):
        for nobs in SIZES:
            yield rates("GARCH", innovations, nobs, samples)


def power(samples=100):
    for innovations, fitted in (("skew-t(6, -0.1)", "t"), ("GED(1.3)", "t"), ("t(5)", "ged")):
        for nobs in SIZES:
            yield rates("GARCH", innovations, nobs, samples, fitted)


def errors(samples=200):
    """The median standard error over the estimates' standard deviation, and the worst shortfall."""
    for model in ("GARCH", "GJR", "EGARCH", "APARCH"):
        found = []
        for returns in simulate(model, "normal", 2000, samples):
            fit = ArchFit(*fit_model(arch_form(model, "normal", returns), float(returns.var())))
            if fit.converged:
                found.append((fit.params, fit.bse, fit.arch_result.std_err))
        estimates, ours, of_arch = (pd.DataFrame(part) for part in zip(*found, strict=True))
        for name, spread in estimates.std().items():
            ratios = {"median": ours[name].median(), "mean": ours[name].mean()}
            ratios |= {"least": ours[name].min(), "arch's least": of_arch[name].min()}
            row = {key: round(value / spread, 2) for key, value in ratios.items()}
            yield {"model": model, "parameter": name, "fits": len(found)} | row


def speed(samples=10):
    """The default summary against arch's fit and summary of the same model, in CPU time."""
    for nobs in (500, 2000, 5030):
        returns, times = hgmfam.example_returns("sp500")[-nobs:], []
        for _ in range(samples + 1):
            start = time.process_time()
            str(hgmfam.garch_diagnostics(returns).summary())
            middle = time.process_time()
            str(arch_model(returns).fit(disp="off").summary())
            times.append((middle - start, time.process_time() - middle))
        ours, of_arch = 1000 * np.median(times[1:], axis=0)
        yield {"n": nobs, "ours, ms": ours, "arch, ms": of_arch, "ratio": ours / of_arch}


def main():
    studies = {study.__name__: study for study in (size, families, power, errors, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, help="the number in each row")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    study = studies[arguments.study]
    for count, row in enumerate(study(arguments.samples) if arguments.samples else study()):
        if not count:
            print("", *row, "", sep=" | ")
        cells = (f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row.values())
        print("", *cells, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
