"""
The size, power and speed of the backtests: ``python benchmarks/backtests.py [name ...]``.

The names are size, power, findings, inputs, refits, periods, comparison, overlap and speed. Every
study is seeded. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, stats

from hgmfam import HGMDistribution, RiskModel, backtest, compare_forecasts, hgm, rolling_risk
from hgmfam.evaluation import alignment, metadata
from hgmfam.evaluation.backtests import verdict
from hgmfam.findings import collected

CELLS = list(itertools.product((0.01, 0.025), (250, 1000, 4000)))
LARGEST_SIZE, MOST_FITS = 0.065, 20
# The innovations, with unit variance or, for HGM, unit scale; and the GARCH coefficient alpha.
INNOVATIONS = {
    "normal": (stats.norm(), 0.08),
    "t(5)": (stats.t(5, scale=0.6**0.5), 0.08),
    "HGM(1.6)": (hgm(1.6), 0.04),
}
FINDINGS = {"too many": "Too many", "bunched": "are bunched", "ES too low": "ES is too low"}
_BURN_IN = 500


def standard_risk(name: str, p: float) -> tuple[float, float]:
    shocks = INNOVATIONS[name][0]
    var = float(shocks.isf(p))
    if name.startswith("HGM"):
        return var, -HGMDistribution().partial_moment(1, -var, list(shocks.args)) / p
    return var, shocks.expect(lb=var) / p


def garch_samples(name: str, days: int, p: float, count: int) -> Iterator[pd.DataFrame]:
    """GARCH(1,1) returns with their true VaR, ES and transforms."""
    (shocks, alpha), (var, es) = INNOVATIONS[name], standard_risk(name, p)
    generator = np.random.default_rng([list(INNOVATIONS).index(name), days, round(1000 * p)])
    for start in range(0, count, 200):
        draws = shocks.rvs(size=(_BURN_IN + days, min(200, count - start)), random_state=generator)
        variance = np.ones_like(draws)
        for day in range(1, len(draws)):
            variance[day] = 0.02 + (alpha * draws[day - 1] ** 2 + 0.9) * variance[day - 1]
        for z, scale in zip(draws[_BURN_IN:].T, np.sqrt(variance[_BURN_IN:]).T, strict=True):
            columns = {"returns": scale * z, "var": scale * var, "es": scale * es}
            yield pd.DataFrame({**columns, "pit": shocks.cdf(z)})


def rejections(data: pd.DataFrame, p: float) -> dict[str, bool]:
    """`backtest`'s own tests and verdict, without the checks of input that take half its time."""
    tests = verdict.run_tests(data, p)
    adjusted, _, text = verdict.judge(data, p, tests, [])
    return {
        **{name: test.pvalue <= 0.05 for name, test in tests.items()},
        "Verdict": adjusted.min() <= 0.05,
        **{f"Finding: {key}": words in text for key, words in FINDINGS.items()},
    }


def rates(outcomes: dict[tuple[float, int], list[dict[str, bool]]]) -> pd.DataFrame:
    columns = {f"{100 * p:g}%, {n}": pd.DataFrame(rows).mean() for (p, n), rows in outcomes.items()}
    return pd.DataFrame(columns)


def show(title: str, shares: pd.DataFrame) -> None:
    print(f"\n{title}\n\n| | {' | '.join(shares)} |\n|---|{'--:|' * shares.shape[1]}")
    for name, row in shares.iterrows():
        print(f"| {name} | {' | '.join(f'{100 * share:.1f}' for share in row)} |", flush=True)


def size(samples: int) -> bool:
    """Rejections of the true forecasts."""
    tables = []
    for name in INNOVATIONS:
        outcomes = {
            (p, days): [rejections(data, p) for data in garch_samples(name, days, p, samples)]
            for p, days in CELLS
        }
        tables.append(rates(outcomes))
        show(f"Size, %, with {name} innovations", tables[-1])
    worst = pd.concat(tables).groupby(level=0, sort=False).max()
    show("Size, %: the largest of those", worst)
    return bool(worst.to_numpy().max() <= LARGEST_SIZE)


def scaled(data: pd.DataFrame, p: float, scale: Any) -> pd.DataFrame:
    """Forecasts that take the t(5) distribution times `scale`."""
    var, es = np.asarray(scale) * np.ones(len(data)) * np.array(T_RISK[p])[:, None]
    return data.assign(var=var, es=es, pit=INNOVATIONS["t(5)"][0].cdf(data["returns"] / scale))


T_RISK = {p: standard_risk("t(5)", p) for p in (0.01, 0.025)}


def power(samples: int) -> bool:
    """Rejections of forecasts that are a fifth too low, and of constant ones of the right VaR."""
    low, constant, flat = {}, {}, {}
    for p in T_RISK:
        long_run = [data["returns"] for data in garch_samples("t(5)", 5000, p, 200)]
        flat[p] = -np.quantile(long_run, p) / T_RISK[p][0]
    for p, days in CELLS:
        drawn = list(garch_samples("t(5)", days, p, samples // 4))
        low[p, days] = [rejections(scaled(d, p, 0.8 * d["var"] / T_RISK[p][0]), p) for d in drawn]
        constant[p, days] = [rejections(scaled(d, p, flat[p]), p) for d in drawn]
    show("Power, %, against forecasts a fifth too low", rates(low))
    show("Power, %, against a constant VaR", rates(constant))
    return True


def single_faults(
    name: str, data: pd.DataFrame, p: float, generator: np.random.Generator
) -> Iterator[tuple[str, pd.DataFrame, set[str]]]:
    """Forecasts with one fault each, and the findings that are true of them."""
    var, es, shocks = data["var"], data["es"], INNOVATIONS[name][0]
    data = data.drop(columns="pit")
    yield "VaR 30% too low", data.assign(var=0.7 * var), {"VaR too low"}
    yield "VaR 10% too high", data.assign(var=1.1 * var), {"VaR too high", "too high"}
    yield "ES 10% too low", data.assign(es=0.9 * es), {"ES too low"}
    yield "ES 30% too high", data.assign(es=1.3 * es), {"too high"}
    # A Markov chain of exceptions, each followed by another with probability 0.3. Their rate and
    # their sizes are right.
    hits, uniform = np.zeros(len(data), dtype=bool), generator.random((2, len(data)))
    for day in range(len(data)):
        hits[day] = uniform[0, day] < (0.3 if hits[day - 1] else 0.7 * p / (1 - p))
    pit = np.where(hits, p * uniform[1], p + (1 - p) * uniform[1])
    scale = var / shocks.isf(p)
    yield "Bunching", data.assign(returns=scale * shocks.ppf(pit)), {"bunched"}


# Every claim that a verdict without transforms can make, and the words that show it.
CLAIMS = {
    "VaR too low": "VaR is too low",
    "VaR too high": "VaR is too high",
    "bunched": "are bunched",
    "evenly spaced": "evenly spaced",
    "ES too low": "ES is too low",
    "too high": "overstate",
}


def findings(samples: int) -> bool:
    """How often the verdict names the one fault, and how often the commonest false one."""
    true, false = {}, {}
    cells = [(0.01, 250), (0.01, 1000), (0.025, 4000)]
    for name, (p, days) in itertools.product(("normal", "t(5)"), cells):
        generator, rows = np.random.default_rng(days), []
        for data in garch_samples(name, days, p, samples // 8):
            for fault, forecasts, truths in single_faults(name, data, p, generator):
                text = verdict.judge(forecasts, p, verdict.run_tests(forecasts, p), [])[2]
                rows += [(fault, c, c in truths, words in text) for c, words in CLAIMS.items()]
        table = pd.DataFrame(rows, columns=["fault", "claim", "is_true", "made"])
        shares = table.groupby(["is_true", "fault", "claim"], sort=False)["made"].mean()
        cell = name, f"{100 * p:g}%, {days}"
        true[cell], false[cell] = (
            shares.xs(k).groupby("fault", sort=False).max() for k in (True, False)
        )
    show("The fault is named, %, with normal innovations", pd.DataFrame(true)["normal"])
    show("The fault is named, %, with t(5) innovations", pd.DataFrame(true)["t(5)"])
    worst = pd.DataFrame(false).T.groupby(level=1, sort=False).max().T
    show("The commonest false finding, %: the larger for the two distributions", worst)
    return bool(worst.to_numpy().max() <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / (samples // 8)))


def warned_of(returns: pd.Series, forecasts: Any, p: float, horizon: int = 1) -> set[str]:
    """The codes of the warnings from `backtest`'s checks, which need none of its tests."""
    with collected(silent=True) as found:
        unpacked = metadata.unpack(forecasts, p)
        alignment.align_forecasts(returns, unpacked, p, horizon, None)
    return {each.code for each in (*unpacked.findings, *found) if each.severity == "warning"}


def inputs(samples: int) -> bool:
    """Warnings about forecasts that use only the past, and about those that look ahead."""
    outcomes: dict[tuple[float, int], list[dict[str, bool]]] = {}
    for p, days in CELLS:
        outcomes[p, days], dates = [], pd.bdate_range("2000", periods=250 + days)
        for data in garch_samples("t(5)", 250 + days, p, samples // 10):
            data.index = dates
            returns, truth = data["returns"], data.iloc[250:]
            quantile = -returns.rolling(250).quantile(p)
            normal = stats.norm.isf(p) * returns.rolling(250).std()
            clean = {
                "The true VaR, ES and pit": (truth, p),
                "The true VaR times √10, for ten days": (10**0.5 * truth["var"], p, 10),
                "Rolling quantile, shifted": (quantile.shift(), p),
                "Rolling standard deviation, shifted": (normal.shift(), p),
            }
            row = {name: bool(warned_of(returns, *given)) for name, given in clean.items()}
            for name, var in (("quantile", quantile), ("standard deviation", normal)):
                found = warned_of(returns, var, p)
                row[f"Rolling {name}, not shifted"] = "var_looks_ahead" in found
            outcomes[p, days].append(row)
    shares = rates(outcomes)
    show("Samples with a warning, %", shares)
    with collected(silent=True):
        series = [data["returns"] for data in garch_samples("t(5)", 1250, 0.01, samples // 20)]
        options: dict[str, Any] = {"refit_every": 250, "progress": False}
        ours = [warned_of(each, rolling_risk(each, **options), 0.01) for each in series]
    print(f"\nrolling_risk: {sum(map(bool, ours))} of {len(ours)} samples have a warning.")
    return bool(max(shares[:4].to_numpy().max(), np.mean([*map(bool, ours)])) <= 0.01)


def refits(samples: int) -> bool:
    """Failed refits on 1,200 days, with the defaults: 10 of `rolling_risk`, 35 of `RiskModel`."""
    failed = []
    for data in garch_samples("t(5)", 1200, 0.01, samples // 200):
        with collected(silent=True):
            garch = rolling_risk(data["returns"], progress=False).attrs["failed_refits"]
            ours = RiskModel(data["returns"]).rolling(progress=False).failed_refits
        failed.append([len(garch), len(ours)])
    garch, ours = np.sum(failed, axis=0)
    print(f"\nFailed refits in {len(failed)} samples: rolling_risk {garch}, RiskModel {ours}.")
    return bool(np.mean(np.array(failed) > 0, axis=0).max() <= 0.01)


def periods(samples: int) -> bool:
    """Rejections of the true ten-day forecasts of independent normal returns."""
    generator, outcomes = np.random.default_rng(0), {}
    for p, days in CELLS:
        var, es = np.full(days, 10**0.5) * np.array(standard_risk("normal", p))[:, None]
        draws = generator.standard_normal((samples // 4, days))
        results = (backtest(returns, var, p=p, es=es, horizon=10) for returns in draws)
        outcomes[p, days] = [{"Verdict": result.rejected} for result in results]
    show("Size, %, at a horizon of ten days", rates(outcomes))
    return bool(rates(outcomes).to_numpy().max() <= LARGEST_SIZE)


def comparison(samples: int) -> bool:
    """Rejections of two forecasts that are equally good: the truth with slow, separate errors."""
    generator, outcomes = np.random.default_rng(0), {}
    for p, days in CELLS[3:]:
        outcomes[p, days] = []
        for data in garch_samples("t(5)", days, p, samples // 5):
            errors = np.exp(0.15 * generator.standard_normal((2, days // 10))).repeat(10, axis=1)
            rivals = {
                k: data[["var", "es"]].mul(e, axis=0) for k, e in zip("ab", errors, strict=True)
            }
            table = compare_forecasts(data["returns"], rivals, p=p).table
            outcomes[p, days].append(
                {
                    "Diebold-Mariano, at 5%": table["dm_pvalue"].min() <= 0.05,
                    "Confidence set, at 10%": not table["in_mcs"].all(),
                }
            )
    show("Size, %, of the comparison", rates(outcomes))
    return True


def overlap(samples: int) -> bool:
    """Rejections among ten-day forecasts of independent normal returns."""
    p, generator, outcomes = 0.025, np.random.default_rng(0), {}
    var, es = standard_risk("normal", p)

    def expected_loss(k: float) -> float:
        excess = stats.norm.pdf(k * var) - k * var * stats.norm.sf(k * var)
        return (excess / p + k * var) / (k * es) + np.log(k * es)

    high = optimize.brentq(lambda k: expected_loss(k) - expected_loss(0.87), 1, 3)
    for days in (250, 1000, 4000):
        outcomes[p, days] = []
        for _ in range(samples // 5):
            returns, row = generator.standard_normal(days), {}
            noise = np.exp(0.15 * generator.standard_normal((2, days // 10))).repeat(10, axis=1)
            designs = {
                "Separate errors": noise,
                "One low, one high": np.outer([0.87, high], np.ones(days)),
                "Power: one 35% too low": np.outer([1, 0.65], np.ones(days)),
                "Power: one 50% too high": np.outer([1, 1.5], np.ones(days)),
            }
            for design, scales in designs.items():
                rivals = {
                    name: pd.DataFrame({"var": var * scale, "es": es * scale})
                    for name, scale in zip("ab", 10**0.5 * scales, strict=True)
                }
                with collected(silent=True):  # some samples have no exceptions
                    table = compare_forecasts(returns, rivals, p=p, horizon=10).table
                row[f"{design}: Diebold-Mariano, at 5%"] = table["dm_pvalue"].min() <= 0.05
                row[f"{design}: confidence set, at 10%"] = not table["in_mcs"].all()
            outcomes[p, days].append(row)
    shares = rates(outcomes)
    show("Rejections, %, at a horizon of ten days", shares)
    return bool((shares[:4].max(axis=1) <= [0.085, 0.145, 0.085, 0.145]).all())


def time_once(p: float, factor: float) -> None:
    """Print the times of a process's first backtest and of one of arch's fits, once warm."""
    data = next(garch_samples("t(5)", 4000, p, 1))
    data = scaled(data, p, factor * data["var"] / T_RISK[p][0])
    data.index = pd.bdate_range("2000", periods=len(data))
    start = time.process_time()
    backtest(data["returns"], data, p=p).summary()
    ours, fits = time.process_time() - start, []
    for _ in range(8):
        start = time.process_time()
        arch_model(data["returns"]).fit(disp="off")
        fits.append(time.process_time() - start)
    print(ours, np.median(fits[1:]))


def speed(samples: int) -> bool:
    """A full backtest of 4,000 days in a fresh process, so with no simulation cached."""
    print("\n| Forecasts | p | Backtest, ms | arch's fit, ms | In fits |\n|---|--:|--:|--:|--:|")
    ratios = []
    for (name, factor), p in itertools.product({"True": 1, "A fifth too low": 0.8}.items(), T_RISK):
        command = [sys.executable, __file__, "--time-once", str(p), str(factor)]
        ours, fit = map(float, subprocess.check_output(command).split())
        ratios.append(ours / fit)
        print(f"| {name} | {100 * p:g}% | {1e3 * ours:.0f} | {1e3 * fit:.0f} | {ours / fit:.1f} |")
    return max(ratios) <= MOST_FITS


def main() -> int:
    every = (size, power, findings, inputs, refits, periods, comparison, overlap, speed)
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(studies))
    parser.add_argument("--samples", type=int, default=2000, help="for each cell of the size table")
    parser.add_argument("--time-once", type=float, nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.time_once:
        time_once(*arguments.time_once)
        return 0
    if unknown := set(arguments.names) - set(studies):
        parser.error(f"the names are {', '.join(studies)}; got {', '.join(unknown)}")
    missed = [name for name in arguments.names if not studies[name](arguments.samples)]
    if missed:
        print(f"\nTargets missed: {', '.join(missed)}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
