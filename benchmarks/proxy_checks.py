"""
Count how often the checks of a variance proxy find a fault that was put in, and one that was not.

    python benchmarks/proxy_checks.py RANGES PROXIES

The folders are those of proxies.py. Each real series is cut into windows that do not overlap. The
simulated ones follow a GJR-GARCH with t(6) innovations, and trade 26 times a day after a gap.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from proxies import SP500, read_others
from proxy_priors import read_ranges

from hgmfam.inputs.history.proxy.checks import proxy_findings

# These are about the proxy as a whole. The others name single days, which real data do have.
WHOLE = {"day_early", "day_late", "like_volatility", "like_price", "unrelated", "units_change"}
STEPS, BURN_IN, OVERNIGHT_SHARE = 26, 100, 0.2
Samples = list[tuple[np.ndarray, np.ndarray]]


def codes(returns: np.ndarray, proxy: np.ndarray) -> set[str]:
    found = proxy_findings(pd.Series(returns), proxy)
    return {each.code.removeprefix("proxy_") for each in found if each.severity == "warning"}


def simulated(size: int, count: int, seed: int) -> Iterator[tuple[str, Samples]]:
    """Returns with each kind of proxy, none of which has a fault."""
    generator, days = np.random.default_rng(seed), size + BURN_IN
    shares = np.r_[OVERNIGHT_SHARE, np.full(STEPS, (1 - OVERNIGHT_SHARE) / STEPS)]
    moves = generator.normal(size=(days, count, STEPS + 1)) * np.sqrt(shares)
    moves *= np.sqrt(4 / generator.chisquare(6, (days, count, 1)))
    variance = np.ones((days + 1, count))
    for day in range(days):
        moves[day] *= np.sqrt(variance[day])[:, None]
        move = moves[day].sum(axis=1)
        variance[day + 1] = 0.02 + (0.03 + 0.1 * (move < 0)) * move**2 + 0.9 * variance[day]
    paths = moves.cumsum(axis=2)
    returns, width = paths[..., -1], paths.max(axis=2).clip(0) - paths.min(axis=2).clip(None, 0)
    proxies = {
        "range": width**2 / 2 - (2 * np.log(2) - 1) * returns**2,
        "realized variance": (moves[..., 1:] ** 2).sum(axis=2),
        "implied variance": variance[1:] * generator.lognormal(0, 0.05, (days, count)),
        **{
            f"{n}-day variance": pd.DataFrame(returns**2).rolling(n).mean().values for n in (21, 63)
        },
    }
    for name, proxy in proxies.items():
        yield name, [*zip(returns[BURN_IN:].T, proxy[BURN_IN:].T, strict=True)]


def report(label: str, size: int | str, samples: Samples, with_faults: int) -> None:
    """Print the warnings of the true proxies, and how many of the faults put in are named."""
    true = [codes(*sample) for sample in samples]
    named = Counter[str]()
    for returns, proxy in samples[:with_faults]:
        units = np.where(np.arange(proxy.size) < proxy.size / 2, 1, 100)
        faulty = {
            "day_early": (returns[:-1], proxy[1:]),
            "day_late": (returns[1:], proxy[:-1]),
            "like_volatility": (returns, np.sqrt(proxy)),
            "units_change": (returns, proxy * units),
        }
        named.update({code: code in codes(*sample) for code, sample in faulty.items()})
    counts = Counter(code for found in true for code in found)
    each = ", ".join(f"{code} {n}" for code, n in sorted(counts.items()))
    power = " | ".join(f"{n / len(samples[:with_faults]):.0%}" for n in named.values())
    false_alarms = sum(bool(found & WHOLE) for found in true)
    print(f"| {label} | {size} | {len(samples)} | {false_alarms} | {each} | {power} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("ranges", type=Path)
    parser.add_argument("others", type=Path)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    ranges = read_ranges(options.ranges)
    groups = {"Ranges": ranges, "Others": read_others(options.others, ranges[SP500].returns)}
    print(
        "| Proxy | Days | Samples | False alarms | Warnings by code | A day early | A day late "
        "| A volatility | Units |\n|---|--:|--:|--:|---|--:|--:|--:|--:|"
    )
    for label, histories in groups.items():
        for size in (250, 500, None):
            windows = [
                history.before(stop, stop - (size or stop))
                for history in histories.values()
                for stop in (range(size, len(history) + 1, size) if size else [len(history)])
            ]
            samples = [(window.returns.to_numpy(), window.variance_proxy) for window in windows]
            report(label, size or "all", samples, len(samples))
    for size in (250, 2000):
        for name, samples in simulated(size, options.samples, options.seed):
            report(f"Simulated {name}", size, samples, options.samples // 5)


if __name__ == "__main__":
    main()
