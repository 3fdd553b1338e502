"""
Validate the multivariate family and its test: ``python -m benchmarks.joint [PART ...]``.

Each part prints Markdown tables. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import io
import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats
from statsmodels.tsa.api import VAR, VARMAX, VECM

import hgmfam
from benchmarks.speed import Job, peak_memory, ratios, report
from hgmfam import multivariate_hgm, multivariate_hgm_test, multivariate_normality_tests
from hgmfam.distribution.multivariate import distance_grid
from hgmfam.findings import collected
from hgmfam.inference.multivariate import calibration, garch_bootstrap, statistics
from hgmfam.joint.functions import HGM, KURTOSIS, ON_SCORES, RIVALS, _statistic, joint_tests
from tests.reference import multivariate_logpdf

Sampler = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
ALPHA = 0.05
PANEL = Path("../shared/data/panel")


def normal(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return generator.standard_normal(shape)


def elliptical(mixing: float, nu: float) -> Sampler:
    return lambda generator, shape: multivariate_hgm.rvs(
        np.zeros(shape[-1]), 1, mixing, nu, shape[:-1], generator
    ).reshape(shape)


def doubled_rows(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Each row is doubled with probability 0.02."""
    return normal(generator, shape) * np.where(generator.random((*shape[:-1], 1)) < 0.02, 2, 1)


def simulate(
    sampler: Sampler, nobs: int, dim: int, count: int, seed: int, pairwise: bool = False
) -> np.ndarray:
    """The likelihood ratio and the kurtosis as rows, or else the skewness and Henze-Zirkler."""
    generator, parts = np.random.default_rng([seed, nobs, dim]), []
    batch = max(1, 2**17 // (nobs * (nobs if pairwise else dim)))
    for left in range(count, 0, -batch):
        whitened = statistics.whiten(sampler(generator, (min(batch, left), nobs, dim)))
        if pairwise:
            parts.append([statistics.mardia_skewness(whitened), statistics.henze_zirkler(whitened)])
        else:
            distances = statistics.squared_distances(whitened)
            tests = (statistics.likelihood_ratio, statistics.mardia_kurtosis)
            parts.append([test(distances, dim) for test in tests])
    return np.hstack(parts)


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|---|{'--:|' * (len(names) - 1)}")


def size() -> Iterator[bool]:
    """The size of the HGM test, from 10,000 normal samples in each cell."""
    header("d", "n = 3d", "100", "250", "1,000", "2,500")
    for dim in (2, 5, 15, 30):
        rates = []
        for nobs in (3 * dim, 100, 250, 1000, 2500):
            ratio = simulate(normal, nobs, dim, 10_000, seed=1)[0]
            rates.append(np.mean(calibration.distance_nulls(nobs, dim)[0].upper(ratio) <= ALPHA))
        cells = [str(dim), *(f"{100 * rate:.1f}" for rate in rates)]
        yield report(cells, all(0.04 <= rate <= 0.06 for rate in rates))


def rivals() -> Iterator[bool]:
    """The size of the rival tests, from 2,000 normal samples in each row."""
    header("n, d", "Mardia's skewness", "Mardia's kurtosis", "Henze-Zirkler")
    for nobs, dim in ((30, 10), (401, 2), (401, 10), (401, 30)):
        generator, pvalues = np.random.default_rng([2, nobs, dim]), []
        for _ in range(2000):
            x = normal(generator, (nobs, dim))
            pvalues.append([test.pvalue for test in joint_tests(x, RIVALS)])
        rates = np.mean(np.array(pvalues) <= ALPHA, axis=0)
        yield report([f"{nobs:,}, {dim}", *(f"{100 * rate:.1f}" for rate in rates)], True)


def scores() -> Iterator[bool]:
    """The size of the test on normal scores, from 400 samples with equal correlations."""
    correlations = (0.5, 0.9, 0.995)
    header("n, d", *(f"Correlation {each}" for each in correlations))
    for nobs, dim in ((60, 3), (250, 2)):
        rates = []
        for each in correlations:
            dist = multivariate_hgm(np.zeros(dim), each + (1 - each) * np.eye(dim), 0, seed=8)
            pvalues = np.array(
                [joint_tests(x, [ON_SCORES])[0].pvalue for x in dist.rvs((400, nobs))]
            )
            rates.append(np.mean(pvalues <= ALPHA))
        yield report([f"{nobs}, {dim}", *(f"{100 * rate:.1f}" for rate in rates)], True)


def power() -> Iterator[bool]:
    """Power at equal size. The first two tests see the same 10,000 samples, the others 2,000."""
    paper = elliptical(0.03 / 1.03, 2)
    cells = [
        (100, 2, "t, 10 degrees of freedom", elliptical(1, 10)),
        (100, 5, "t, 20", elliptical(1, 20)),
        (100, 15, "t, 40", elliptical(1, 40)),
        (100, 15, "The paper's family, c = 1.53", paper),
        (100, 15, "2% of rows doubled", doubled_rows),
        (250, 10, "The paper's family, c = 1.53", paper),
        (250, 10, "Independent t columns, 7", lambda generator, s: generator.standard_t(7, s)),
    ]
    header("n, d", "Alternative", "HGM", "Mardia's kurtosis", "Mardia's skewness", "Henze-Zirkler")
    critical = {}
    for nobs, dim, name, sampler in cells:
        if (nobs, dim) not in critical:
            null = [*simulate(normal, nobs, dim, 40_000, seed=3)]
            null += [each.ordered for each in calibration.pairwise_nulls(nobs, dim)]
            critical[nobs, dim] = [np.quantile(values, 1 - ALPHA) for values in null]
        values = [
            *simulate(sampler, nobs, dim, 10_000, 4),
            *simulate(sampler, nobs, dim, 2000, 5, True),
        ]
        rates = [np.mean(v > limit) for v, limit in zip(values, critical[nobs, dim], strict=True)]
        # Two standard errors of a difference between rates near 0.5, from 10,000 samples each.
        met = rates[0] >= rates[1] - 0.014
        yield report([f"{nobs}, {dim}", name, *(f"{rate:.3f}" for rate in rates)], met)


def autoregression(generator: np.random.Generator, nobs: int, dim: int, root: float) -> np.ndarray:
    """A Gaussian VAR(1) with correlated errors, whose largest root is `root`."""
    transition = 0.4 * np.eye(dim) + (root - 0.4) / dim
    x = normal(generator, (nobs + 50, dim)) + 0.7 * normal(generator, (nobs + 50, 1))
    for t in range(1, len(x)):
        x[t] += transition @ x[t - 1]
    return x[50:]


def garch(
    generator: np.random.Generator, nobs: int, dim: int, correlation: float, df: int = 0
) -> np.ndarray:
    """GARCH(1,1) returns with a constant Gaussian copula. Shocks are normal, or t with `df`."""
    own, common = (normal(generator, (nobs + 200, columns)) for columns in (dim, 1))
    x, variance = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common, np.ones(dim)
    if df:
        x = stats.t.ppf(stats.norm.cdf(x), df) / stats.t.std(df)
    for row in x:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return x[200:]


def three_markets() -> Callable[[np.random.Generator], pd.DataFrame]:
    """Prices that move every day, but are quoted only when each market was open in 2011-2012."""
    files = [PANEL / f"index_{name}.csv" for name in ("sp500", "dax", "nikkei225")]
    columns = {file.stem: pd.read_csv(file, index_col=0).iloc[:, 0] for file in files}
    is_open = pd.concat(columns, axis=1, sort=True).loc["2011":"2013"].notna()

    def returns(generator: np.random.Generator) -> pd.DataFrame:
        prices = 100 * np.exp(garch(generator, len(is_open), 3, 0.95).cumsum(axis=0) / 100)
        text = (prices * is_open).where(is_open).to_csv()
        return hgmfam.read_panel(io.StringIO(text), kind="prices")

    return returns


def filtered() -> Iterator[bool]:
    """
    The size of each test after the GARCH filter, by a warp-speed Monte Carlo.

    Each sample is bootstrapped only four times, and the draws of all the samples are pooled.
    """
    cells = [
        ("n = 250, d = 5, correlation 0.95", 500, lambda g: garch(g, 250, 5, 0.95)),
        ("n = 500, d = 8, correlation 0.95", 300, lambda g: garch(g, 500, 8, 0.95)),
    ]
    if PANEL.exists():
        cells.append(("Three markets' holidays, correlation 0.95", 250, three_markets()))
    names = [HGM, *RIVALS, ON_SCORES]
    header("Data", "Samples", *names, "HGM without the bootstrap")
    for name, count, sampler in cells:
        generator, rows = np.random.default_rng(9), []
        with mock.patch.object(garch_bootstrap, "REPLICATIONS", 4), collected(silent=True):
            for _ in range(count):
                sample = hgmfam.MultivariateHGM(sampler(generator), volatility="garch").sample
                values = sample.frame.to_numpy()
                batch = np.concatenate([values[None], *sample.filters.resample(values)])
                rows.append([_statistic(test, batch) for test in names])
        found, pvalues = np.swapaxes(rows, 0, 1), []
        for test, each in zip(names, found, strict=True):
            null = calibration.SimulatedNull(np.sort(each[:, 1:], axis=None))
            pvalues.append((null.two_sided if test == KURTOSIS else null.upper)(each[:, 0]))
        pvalues.append(calibration.distance_nulls(*values.shape)[0].upper(found[0, :, 0]))
        rates = np.mean(np.array(pvalues) <= ALPHA, axis=1)
        row = [name, str(count), *(f"{100 * rate:.1f}" for rate in rates)]
        yield report(row, 0.03 <= rates[0] <= 0.07)


def filtered_limits() -> Iterator[bool]:
    """The size after the filter in two cases that the bootstrap does not simulate."""
    header("Test", "Data", "Samples", "Size")
    for name, count, (nobs, dim, correlation, df) in (
        (RIVALS[-1], 300, (1001, 5, 0.95, 0)),
        (ON_SCORES, 200, (250, 3, 0.9, 5)),
    ):
        generator, pvalues = np.random.default_rng(10), []
        with mock.patch.object(garch_bootstrap, "REPLICATIONS", 19), collected(silent=True):
            for _ in range(count):
                x = garch(generator, nobs, dim, correlation, df)
                sample = hgmfam.MultivariateHGM(x, volatility="garch").sample
                (test,) = joint_tests(sample.frame.to_numpy(), [name], sample.filters)
                pvalues.append(test.pvalue)
        data = f"n = {nobs:,}, d = {dim}, correlation {correlation}" + (f", t({df})" if df else "")
        yield report(
            [name, data, str(count), f"{100 * np.mean(np.array(pvalues) <= ALPHA):.1f}"], True
        )


def residuals() -> Iterator[bool]:
    """The size of the HGM test on the residuals of models with normal errors."""

    def var(nobs: int, dim: int, lags: int) -> Callable[[np.random.Generator], object]:
        return lambda generator: VAR(autoregression(generator, nobs, dim, 0.8)).fit(lags)

    def vecm(generator: np.random.Generator) -> object:
        return VECM(autoregression(generator, 200, 3, 1.0), coint_rank=2, deterministic="co").fit()

    def varmax(generator: np.random.Generator) -> object:
        x = autoregression(generator, 100, 2, 0.8)
        x[generator.random(x.shape) < 0.02] = np.nan
        # Its starting values are the least-squares estimates. A full fit is much slower.
        model = VARMAX(x, order=(1, 0))
        return model.filter(model.start_params, cov_type="none")

    header("Model", "Samples", "Size")
    for name, count, fit in (
        ("VAR(1), n = 50, d = 2", 4000, var(50, 2, 1)),
        ("VAR(4), n = 100, d = 5", 4000, var(100, 5, 4)),
        ("VAR(2), n = 500, d = 10", 4000, var(500, 10, 2)),
        ("VECM of rank 2, n = 200, d = 3", 4000, vecm),
        ("VARMAX(1, 0) by least squares, n = 100, d = 2, 2% missing", 2000, varmax),
    ):
        generator = np.random.default_rng(6)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rate = np.mean(
                [multivariate_hgm_test(fit(generator)).pvalue <= ALPHA for _ in range(count)]
            )
        yield report([name, f"{count:,}", f"{100 * rate:.1f}"], True)


def accuracy() -> Iterator[bool]:
    """The largest error of the log density, which is the relative error of the density."""
    header("d", "Largest error")
    for dim in (1, 2, 10, 30, 100):
        q = np.array([0, 0.3, dim, 2 * dim + 10, 3 * dim + 60, 10 * dim + 100, 1e5, 1e12])
        points, error = np.sqrt(q)[:, None] * np.eye(dim)[0], 0.0
        for shapes in itertools.product((1e-9, 0.01, 0.2, 0.5, 0.99), (0.5, 2, 8, 60)):
            exact = [multivariate_logpdf(each, dim, *shapes) for each in q]
            found = multivariate_hgm.logpdf(points, np.zeros(dim), 1, *shapes)
            error = max(error, *np.abs(found - exact))
        yield report([str(dim), f"{error:.0e}"], error <= 1e-10)


def forget_simulations() -> None:
    calibration._distance_nulls.cache_clear()
    distance_grid._grid.cache_clear()


def speed() -> Iterator[bool]:
    """Time beside the peers, and the growth of memory with the rows."""
    generator, jobs = np.random.default_rng(7), []
    for nobs, dim in ((100, 10), (2500, 2), (2500, 30), (100_000, 2), (100_000, 30), (10_000, 100)):
        x, loc, shape = generator.standard_t(5, (nobs, dim)), np.zeros(dim), np.eye(dim) + 0.5
        ours, peer = multivariate_hgm(loc, shape, 0.5, 4), stats.multivariate_t(loc, shape, 4)
        name = f"`logpdf`, n = {nobs:,}, d = {dim}"
        calls = (lambda dist=dist, x=x: dist.logpdf(x) for dist in (ours, peer))
        jobs.append(Job(name, "`multivariate_t`", 2, *calls))
    returns = hgmfam.example_returns("sp500")[-2500:]
    table = generator.standard_t(5, (2500, 30))
    three = garch(generator, 2500, 3, 0.6)

    def first_test() -> None:
        forget_simulations()
        multivariate_hgm_test(table)

    def garch_fits(count: int) -> Callable[[], object]:
        return lambda: [arch_model(returns).fit(disp="off") for _ in range(count)]

    size = "n = 2,500, d = 30"
    jobs += [
        Job(f"The test's first call, {size}", "300 GARCH fits", 1, first_test, garch_fits(300)),
        Job(
            "Its later calls",
            "one GARCH fit",
            None,
            lambda: multivariate_hgm_test(table),
            garch_fits(1),
        ),
        Job(
            'The test with `volatility="garch"`, n = 2,500, d = 3',
            "one GARCH fit",
            None,
            lambda: multivariate_hgm_test(three, volatility="garch"),
            garch_fits(1),
        ),
        Job(
            f"`fit`, {size}",
            "one GARCH fit",
            None,
            lambda: hgmfam.MultivariateHGM(table).fit(),
            garch_fits(1),
        ),
    ]
    print()
    yield from ratios(jobs)

    header("All four tests, d = 30", "Peak memory, MB", "Over the data's size")
    for nobs in (5000, 10_000, 20_000):
        x = generator.standard_normal((nobs, 30))
        calibration.distance_nulls(nobs, 30)
        peak = peak_memory(lambda x=x: multivariate_normality_tests(x))
        cells = [f"n = {nobs:,}", f"{peak / 1e6:.1f}", f"{peak / x.nbytes:.1f}"]
        yield report(cells, peak <= 20 * x.nbytes)


def main() -> int:
    parts = {
        part.__name__: part
        for part in (
            accuracy,
            size,
            rivals,
            scores,
            power,
            residuals,
            filtered,
            filtered_limits,
            speed,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}")
    return 0 if all([met for name in names for met in parts[name]()]) else 1  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
