"""
The coverage of GenHGMLikelihood's 95% intervals: ``python benchmarks/interval_coverage.py``.

It prints the last table of docs/evidence/estimates.md.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

from hgmfam import GenHGMLikelihood, HGMWarning, genhgm

NOBS = 2000
COEFFICIENTS = np.array([0.1, 1.2, -0.5])
# The model, a name for the law, and its mixing, nu and skew.
CASES = [
    ("series", "normal", (0.0, 5.0, 0.0)),
    ("series", "the paper's", (0.3, 2.0, 0.0)),
    ("series", "in between", (0.7, 5.0, -0.2)),
    ("series", "skew-t", (1.0, 5.0, 0.2)),
    ("regression", "the paper's", (0.5, 2.0, 0.0)),
    ("regression", "skew-t", (1.0, 4.0, -0.2)),
]
COLUMNS = ["loc or intercept", "slopes", "skew", "nu", "1% VaR", "1% ES"]


def covered(case: int, seed: int) -> list[float]:
    """Whether each interval of one simulated fit holds the true value."""
    model, _, (mixing, nu, skew) = CASES[case]
    rng, law = np.random.default_rng([2026, case, seed]), genhgm(mixing, nu, skew)
    y, exog, loc = law.rvs(NOBS, random_state=rng), None, 0.0
    if model == "regression":
        exog = np.column_stack([np.ones(NOBS), rng.standard_t(5, NOBS), rng.random(NOBS) < 0.2])
        y, loc = y + exog @ COEFFICIENTS, COEFFICIENTS[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HGMWarning)
        res = GenHGMLikelihood(y, exog).fit()
    limits, risk = res.conf_int().to_numpy(), res.risk_table(0.01).iloc[0]

    def holds(interval: np.ndarray, value: float) -> float:
        return float(interval[0] <= value <= interval[1])

    slopes = [holds(*pair) for pair in zip(limits[1:-4], COEFFICIENTS[1:], strict=False)]
    return [
        holds(limits[0], loc),
        np.mean(slopes) if slopes else np.nan,
        holds(limits[-1], skew),
        holds(limits[-2], nu) if mixing else np.nan,
        *(holds(risk[[f"{k}_lower", f"{k}_upper"]].to_numpy(), v) for k, v in TRUE_RISK[case]),
    ]


def true_risk(shapes: tuple[float, float, float]) -> list[tuple[str, float]]:
    """The 1% VaR, and the ES by quadrature."""
    quantile = genhgm.ppf(0.01, *shapes)
    return [("var", -quantile), ("es", -genhgm.expect(args=shapes, ub=quantile) / 0.01)]


TRUE_RISK = [true_risk(shapes) for _, _, shapes in CASES]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    print(f"| model | distribution | mixing, nu, skew | {' | '.join(COLUMNS)} |")
    print("| --- " * 3 + "| --: " * len(COLUMNS) + "|")
    for number, (kind, name, true_shapes) in enumerate(CASES):
        tasks = (delayed(covered)(number, seed) for seed in range(arguments.replications))
        rates = np.mean(Parallel(arguments.jobs)(tasks), axis=0)
        cells = ["" if np.isnan(rate) else f"{rate:.3f}" for rate in rates]
        shown = ", ".join(f"{shape:g}" for shape in true_shapes)
        print(f"| {' | '.join([kind, name, shown, *cells])} |", flush=True)
