"""
The size of the tests on fitted models: ``python benchmarks/residuals.py [WORD] [--scale S]``.

Each case draws data with normal errors from the model that it then fits. The Markdown table
gives the share of fits that get a warning, and how often each test rejects at 5%.
"""

from __future__ import annotations

import argparse
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from arch import arch_model
from scipy.signal import lfilter
from statsmodels.tsa import api as tsa
from statsmodels.tsa.ardl import UECM

import hgmfam
from hgmfam.inputs.sample import prepare

Rng = np.random.Generator
QUICK, SLOW = 4000, 1000
GAPS = [0, 1, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 80]


def design(rng: Rng, n: int, k: int, df: float = 1e6) -> np.ndarray:
    return np.c_[np.ones(n), rng.standard_t(df, (n, k - 1))]


def regression(rng: Rng, model: Any, n: int, k: int, df: float = 1e6, **fit: Any) -> Any:
    return model(rng.standard_normal(n), design(rng, n, k, df)).fit(**fit)


def on(rng: Rng, exog: np.ndarray, model: Any = sm.OLS) -> Any:
    return model(rng.standard_normal(len(exog)), exog).fit()


def weighted(rng: Rng) -> Any:
    sd = np.exp(rng.standard_normal(100) / 2)
    return sm.WLS(sd * rng.standard_normal(100), design(rng, 100, 3), sd**-2).fit()


def correlated(rng: Rng) -> Any:
    sigma = 0.9 ** np.abs(np.subtract.outer(np.arange(100), np.arange(100)))
    y = np.linalg.cholesky(sigma) @ rng.standard_normal(100)
    return sm.GLS(y, design(rng, 100, 3), sigma).fit()


def ar1(rng: Rng, n: int, phi: float) -> np.ndarray:
    return lfilter([1], [1, -phi], rng.standard_normal(n + 500))[500:]


def gapped(y: np.ndarray) -> np.ndarray:
    y[GAPS] = np.nan
    return y


def grouped(rng: Rng, size: int, model: Any = sm.MixedLM) -> Any:
    groups = np.arange(100) // size
    y = 3 * rng.standard_normal(100)[groups] + rng.standard_normal(100)
    return model(y, design(rng, 100, 2), groups).fit()


def lagged(rng: Rng, model: Any) -> Any:
    x = ar1(rng, 100, 0.9)
    y = lfilter([1], [1, -0.6], x + rng.standard_normal(100))
    return model(y, 2, x[:, None], 2).fit()


def level(rng: Rng, n: int = 100, slope: float = 0.0, season: float = 0.0) -> np.ndarray:
    """Exponential smoothing's own process, with a smoothing weight of 0.3."""
    errors, t = rng.standard_normal(n), np.arange(n)
    return 100 + slope * t + season * np.sin(t * np.pi / 2) + 0.7 * errors + 0.3 * errors.cumsum()


def relative(rng: Rng) -> Any:
    errors = 0.1 * rng.standard_normal(100)
    levels = 100 * np.r_[1, np.cumprod(1 + 0.5 * errors)[:-1]]
    return tsa.ETSModel(levels * (1 + errors), error="mul").fit(disp=False)


def seasonal_arima(rng: Rng) -> Any:
    y = gapped(100 + lfilter([1, 0.4], [1, -1, 0, 0, -1, 1], rng.standard_normal(100)))
    return tsa.SARIMAX(y, order=(0, 1, 1), seasonal_order=(0, 1, 0, 4)).fit(disp=False)


def local_level(rng: Rng, exact: bool) -> Any:
    y = gapped(100 + rng.standard_normal(100).cumsum() + rng.standard_normal(100))
    return tsa.UnobservedComponents(y, "llevel", use_exact_diffuse=exact).fit(disp=False)


def garch(rng: Rng) -> Any:
    y, variance = rng.standard_normal(500), 1.0
    for t in range(500):
        y[t] *= variance**0.5
        variance = 0.05 + 0.1 * y[t] ** 2 + 0.85 * variance
    return arch_model(y, rescale=False).fit(disp="off", show_warning=False)


def smoother(rng: Rng, start: str) -> Any:
    y = level(rng, slope=1, season=5)
    options = {"seasonal": "add", "seasonal_periods": 4, "initialization_method": start}
    return tsa.ExponentialSmoothing(y, trend="add", **options).fit(use_brute=False)


def arima(y: np.ndarray, *order: int) -> Any:
    return tsa.ARIMA(y, order=order).fit(cov_type="none")


STEP = np.c_[np.ones(100), np.arange(100), np.arange(100) > 60]
CASES: dict[str, tuple[Callable[[Rng], Any], int]] = {
    "OLS, 3 coefficients": (partial(regression, model=sm.OLS, n=100, k=3), QUICK),
    "OLS, 50 coefficients": (partial(regression, model=sm.OLS, n=100, k=50), QUICK),
    "OLS, 10 coefficients, n = 30": (partial(regression, model=sm.OLS, n=30, k=10), QUICK),
    "OLS, 9 Cauchy regressors": (partial(regression, model=sm.OLS, n=100, k=10, df=1), QUICK),
    "OLS, 10 rows with their own dummies": (partial(on, exog=np.eye(100)[:, :10]), QUICK),
    "OLS, a dummy for each 2 rows": (partial(on, exog=np.eye(50).repeat(2, axis=0)), QUICK),
    "OLS, a dummy for each 4 rows": (partial(on, exog=np.eye(25).repeat(4, axis=0)), QUICK),
    "WLS": (weighted, QUICK),
    "GLS, correlation 0.9": (correlated, QUICK),
    "GLSAR": (lambda r: sm.GLSAR(ar1(r, 100, 0.9), design(r, 100, 3), 1).iterative_fit(), QUICK),
    "RecursiveLS, with a step dummy": (partial(on, exog=STEP, model=sm.RecursiveLS), QUICK),
    "RLM, 2 coefficients": (partial(regression, model=sm.RLM, n=100, k=2), QUICK),
    "RLM, 10 coefficients": (partial(regression, model=sm.RLM, n=100, k=10), SLOW),
    "QuantReg, 4 coefficients": (partial(regression, model=sm.QuantReg, n=100, k=4), QUICK),
    "QuantReg, 10 coefficients": (partial(regression, model=sm.QuantReg, n=100, k=10), SLOW),
    "QuantReg at 0.1, 5 coefficients": (
        partial(regression, model=sm.QuantReg, n=100, k=5, q=0.1),
        SLOW,
    ),
    "MixedLM, groups of 10": (partial(grouped, size=10), SLOW),
    "MixedLM, groups of 2": (partial(grouped, size=2), 300),
    "GEE, groups of 10": (partial(grouped, size=10, model=sm.GEE), SLOW),
    "AutoReg, φ = 0.98": (lambda r: tsa.AutoReg(ar1(r, 100, 0.98), 1).fit(), QUICK),
    "AutoReg, gaps dropped": (
        lambda r: tsa.AutoReg(gapped(ar1(r, 100, 0.98)), 1, missing="drop").fit(),
        SLOW,
    ),
    "ARDL": (partial(lagged, model=tsa.ARDL), SLOW),
    "UECM": (partial(lagged, model=UECM), SLOW),
    "ARIMA(1,0,0), φ = 0.98, n = 300": (lambda r: arima(ar1(r, 300, 0.98), 1, 0, 0), SLOW),
    "ARIMA(1,0,0), φ = 0.98, gaps": (lambda r: arima(gapped(ar1(r, 100, 0.98)), 1, 0, 0), SLOW),
    "ARIMA(1,1,0), gaps": (lambda r: arima(gapped(1e4 + ar1(r, 100, 0.5).cumsum()), 1, 1, 0), SLOW),
    "ARIMA(1,1,0), level 1e5, errors of 300": (
        lambda r: arima(1e5 + 300 * ar1(r, 100, 0.7).cumsum(), 1, 1, 0),
        300,
    ),
    "SARIMAX, seasonal, gaps": (seasonal_arima, SLOW),
    "UnobservedComponents, gaps": (partial(local_level, exact=False), SLOW),
    "UnobservedComponents, exact start, gaps": (partial(local_level, exact=True), SLOW),
    "ETS, additive errors": (lambda r: tsa.ETSModel(level(r)).fit(disp=False), SLOW),
    "ETS, multiplicative errors": (relative, SLOW),
    "Holt-Winters, simple": (lambda r: tsa.ExponentialSmoothing(level(r)).fit(), SLOW),
    "Holt-Winters, trend and seasons": (partial(smoother, start="estimated"), SLOW),
    "Holt-Winters, heuristic start": (partial(smoother, start="legacy-heuristic"), 300),
    "arch's GARCH, n = 500": (garch, SLOW),
}  # fmt: skip


def measure(name: str, scale: float = 1.0) -> tuple[int, float, list[float]]:
    """The number of fits, the share that warn, and the sizes of three tests."""
    fit, count = CASES[name]
    count = round(count * scale)
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    rows, warned = np.full((count, 500), np.nan), 0
    with warnings.catch_warnings(record=True):  # statsmodels resets the filters as it goes
        warnings.simplefilter("ignore")
        for row in rows:
            sample = prepare(fit(rng), ["lr"])
            row[: sample.values.size] = sample.values
            warned += bool(sample.findings)
        pvalues = [
            hgmfam.hgm_test(rows, axis=1, calibration="finite").pvalue,
            hgmfam.hgm_lr_test(rows, axis=1).pvalue,
            np.array([hgmfam.anderson_darling(row).pvalue for row in rows]),
        ]
    return count, warned / count, [float(np.mean(p < 0.05)) for p in pvalues]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="only the cases with it in their name")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of fits")
    args = parser.parse_args()
    print("| Fit | Fits | Warned, % | Robust | Likelihood ratio | Anderson-Darling |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in CASES:
        if args.word in name:
            count, warned, sizes = measure(name, args.scale)
            cells = [name, f"{count:,}", f"{100 * warned:.0f}", *(f"{100 * s:.1f}" for s in sizes)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
