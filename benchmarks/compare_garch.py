"""
Measure compare_garch: ``python benchmarks/compare_garch.py [choice] [speed] [agreement]``.

choice     How often the BIC finds a true GARCH-normal or GARCH-t, in samples of 2,000.
speed      Its time on one core, beside a loop of arch's fits of the same models.
agreement  Its log-likelihoods beside those of garch_diagnostics, for each CSV file in --folder.
           Each file has percentage returns in its last column.

The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
from arch import arch_model
from arch.univariate import GARCH, Normal, StudentsT, ZeroMean
from speed import Job, ratios, report

from hgmfam import HGMWarning, compare_garch, example_returns, garch_diagnostics
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES

SP500 = example_returns("sp500")
SIZE, PARAMETERS = 2000, [0.02, 0.08, 0.9]
TRUTHS = {"normal": (Normal, []), "t": (StudentsT, [5.0])}
USUAL = [name for name, entry in VOLATILITIES.items() if entry.is_usual]
LIKELIHOODS = [name for name, entry in DISTRIBUTIONS.items() if not entry.is_quasi]


def choice(arguments: argparse.Namespace) -> Iterator[bool]:
    print("\n| True model | Chosen | Share | Target | Others chosen |\n|---|--:|--:|--:|---|")
    for seed, (name, (distribution, shape)) in enumerate(TRUTHS.items()):
        model = ZeroMean(volatility=GARCH(), distribution=distribution(seed=seed))
        chosen: Counter[str] = Counter()
        for _ in range(arguments.samples):
            returns = 0.05 + model.simulate([*PARAMETERS, *shape], SIZE)["data"]
            best = compare_garch(returns, progress=False).table.iloc[0]
            chosen[f"{best['volatility']}/{best['distribution']}"] += 1
        right = chosen.pop(f"garch/{name}", 0)
        others = ", ".join(f"{other} {count}" for other, count in chosen.most_common())
        share, counts = right / arguments.samples, f"{right} of {arguments.samples}"
        yield report([f"garch/{name}", counts, f"{share:.0%}", "90%", others], share >= 0.9)


def arch_loop(returns: pd.Series) -> None:
    for volatility, distribution in product(USUAL, LIKELIHOODS):
        model = arch_model(returns, rescale=False)
        model.volatility = VOLATILITIES[volatility].process()
        model.distribution = DISTRIBUTIONS[distribution].arch_distribution()
        model.fit(disp="off", show_warning=False)


def speed(arguments: argparse.Namespace) -> Iterator[bool]:
    print()
    jobs = [
        Job(
            f"`compare_garch`, n = {returns.size:,}",
            "a loop of arch's fits",
            target,
            partial(compare_garch, returns, progress=False),
            partial(arch_loop, returns),
        )
        for returns, target in ((SP500, 0.6), (SP500[-500:], None))
    ]
    yield from ratios(jobs)


def agreement(arguments: argparse.Namespace) -> Iterator[bool]:
    gaps, same = [], []
    for path in sorted(arguments.folder.glob("*.csv")):
        returns = pd.read_csv(path).iloc[:, -1].dropna()[-arguments.last :]
        table = compare_garch(returns, progress=False).table.set_index(
            ["volatility", "distribution"]
        )
        fitted = table[table["failure"] == ""]
        fits = {
            (v, d): garch_diagnostics(returns, volatility=v, distribution=d)
            for v, d in fitted.index
        }
        fits = {key: fit for key, fit in fits.items() if fit.converged}
        gaps += [(path.stem, *key, table["llf"][key] - fit.llf) for key, fit in fits.items()]
        same.append(min(fits, key=lambda key: fits[key].bic) == table.index[0])
        print(path.stem, *table.index[0], f"({len(table) - len(fitted)} failed)", flush=True)
    table = pd.DataFrame(gaps, columns=["series", "volatility", "distribution", "gap"])
    higher, lower = table["gap"] > 0.1, table["gap"] < -0.1
    print(table[higher | lower].round(2).to_string(index=False))
    print(f"Of {len(table)} fits, {higher.sum()} are higher by over 0.1, and {lower.sum()} lower.")
    print(f"The best model is the same for {sum(same)} of {len(same)} series.")
    yield all(same)


def main() -> int:
    parts = {"choice": choice, "speed": speed, "agreement": agreement}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["choice", "speed"])
    parser.add_argument("--samples", type=int, default=50, help="for each true model")
    parser.add_argument("--folder", type=Path, help="the series for agreement")
    parser.add_argument("--last", type=int, default=SIZE, help="the returns taken from each series")
    arguments = parser.parse_args()
    if set(arguments.parts) - parts.keys():
        parser.error(f"the parts are {', '.join(parts)}")
    if "agreement" in arguments.parts and arguments.folder is None:
        parser.error("agreement needs --folder")
    warnings.simplefilter("ignore", HGMWarning)
    met = [each for part in arguments.parts for each in parts[part](arguments)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
