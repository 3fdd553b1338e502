"""The largest relative errors against mpmath: ``python -m benchmarks.accuracy``."""

from __future__ import annotations

import numpy as np

from hgmfam import hgm
from tests import reference

BANDS = [(1e-10, 1e-3), (1e-3, 1), (1, 20), (20, 100)]


def errors(c: float, rng: np.random.Generator) -> list[float]:
    z = np.r_[rng.uniform(0, 13, 30), 10 ** rng.uniform(1, 4, 10), 10 ** rng.uniform(4, 100, 5)]
    p = np.r_[rng.random(8), 10 ** rng.uniform(-20, 0, 8), 10 ** rng.uniform(-200, -20, 4)]
    pairs = ((hgm.pdf, reference.pdf), (hgm.sf, reference.sf))
    return [
        *(max(float(abs(ours(v, c) / exact(v, c) - 1)) for v in z) for ours, exact in pairs),
        max(float(reference.quantile_error(hgm.ppf(v, c), v, c)) for v in p),
    ]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    print("| c - 1.5 | `pdf` | `cdf`, `sf` | `ppf`, `isf` |\n|---|--:|--:|--:|")
    for low, high in BANDS:
        worst = np.max([errors(1.5 + b, generator) for b in np.geomspace(low, high, 12)], axis=0)
        print(f"| {low:g} to {high:g} | {' | '.join(f'{error:.0e}' for error in worst)} |")
