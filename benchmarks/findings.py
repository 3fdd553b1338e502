"""
Count how often each warning appears on clean simulated data, and on windows of real series.

    python benchmarks/findings.py PANEL RANGES

Every sample has 500 days, and goes through each job in JOBS. The simulated returns follow a
GJR(1,1,1) with t(8) innovations on the US trading calendar, and their ranges come from a Brownian
bridge over each day. The real ones are the two latest windows of each file in PANEL (a
column ``ret``) and RANGES (high, low and close). The exit status is 1 if a warning appears in
significantly more than 1% of the simulated samples of a job.
"""

from __future__ import annotations

import argparse
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import binom
from statsmodels.tsa.ar_model import AutoReg

import hgmfam as h
from hgmfam.findings import collected

DAYS, MONTH, STEPS, TARGET = 500, 21, 78, 0.01
CALENDAR = h.example_returns("sp500").index
PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "findings.md"


def simulated_prices(rng: np.random.Generator, dates: pd.Index) -> pd.DataFrame:
    shocks = rng.standard_t(8, dates.size) * np.sqrt(6 / 8)
    variance = np.ones(dates.size)
    for day, z in enumerate(shocks[:-1]):
        variance[day + 1] = 0.02 + (0.03 * z**2 + 0.08 * min(z, 0) ** 2 + 0.91) * variance[day]
    returns = 0.03 + np.sqrt(variance) * shocks
    walk = rng.standard_normal((dates.size, STEPS)).cumsum(axis=1) / np.sqrt(STEPS)
    time = np.arange(1, STEPS + 1) / STEPS
    path = np.sqrt(variance)[:, None] * (walk - time * walk[:, -1:]) + time * returns[:, None]
    close = returns.cumsum()
    path += (close - returns)[:, None]
    logs = {"high": path.max(axis=1), "low": path.min(axis=1), "close": close}
    return (100 * np.exp(pd.DataFrame(logs, dates) / 100)).round(6)


def returns_of(prices: pd.DataFrame) -> pd.Series:
    return 100 * np.log(prices["close"]).diff().dropna()


def read_as_file(prices: pd.DataFrame) -> None:
    (h.read_prices if "high" in prices else h.read_returns)(io.StringIO(prices.to_csv()))


def append_returns(prices: pd.DataFrame, rows: int) -> None:
    returns = returns_of(prices)
    with collected(silent=True):
        old = h.RiskModel(returns[:-rows]).fit()
    old.append(returns[-rows:]).value_at_risk()


def from_prices(prices: pd.DataFrame) -> None:
    if "high" in prices:
        h.RiskModel.from_prices(prices[:-1]).fit().append(prices[-5:]).value_at_risk()


def judge_forecasts(prices: pd.DataFrame) -> None:
    returns = returns_of(prices)
    with collected(silent=True):
        model = h.RiskModel(returns)
    ours = model.rolling(start=DAYS // 2, refit_every=DAYS, progress=False)
    own = 2.33 * returns.pow(2).ewm(alpha=0.06).mean().pow(0.5).shift()[DAYS // 2 :]
    h.backtest(returns, ours)
    h.compare_forecasts(returns, {"ours": ours, "own": own}, p=0.01, loss="quantile")


def several_series(prices: pd.DataFrame) -> None:
    returns = returns_of(prices)
    pair = pd.DataFrame({"a": returns, "b": 0.5 * returns + returns.to_numpy()[::-1]})
    h.MultivariateHGM(pair).fit().value_at_risk([0.5, 0.5])
    h.RiskModel(pair, weights=[0.5, 0.5]).fit().contributions()


JOBS: dict[str, Callable[[pd.DataFrame], object]] = {
    "reading": read_as_file,
    "`HGMMinDist`": lambda p: h.HGMMinDist(returns_of(p)).fit().summary(),
    "`HGMLikelihood`": lambda p: h.HGMLikelihood(returns_of(p)).fit().value_at_risk(),
    "`GenHGMLikelihood`": lambda p: h.GenHGMLikelihood(returns_of(p)).fit().value_at_risk(),
    "AR residuals": lambda p: h.normality_tests(AutoReg(returns_of(p).to_numpy(), 2).fit()),
    "`garch_diagnostics`": lambda p: h.garch_diagnostics(returns_of(p)).summary(),
    "`RiskModel`": lambda p: h.RiskModel(returns_of(p)).fit().risk_table(horizon=1),
    "`append`, a day": lambda p: append_returns(p, 1),
    "`append`, a month": lambda p: append_returns(p, MONTH),
    "`from_prices`": from_prices,
    "backtests": judge_forecasts,
    "two assets": several_series,
}


def warnings_of(prices: pd.DataFrame) -> set[tuple[str, str]]:
    """The code and the job of each warning."""
    seen = set()
    for name, job in JOBS.items():
        with collected(silent=True) as found:
            try:
                job(prices)
            except ValueError:
                seen.add(("an error", name))
        seen |= {(finding.code, name) for finding in found if finding.severity == "warning"}
    return seen


def simulated(count: int) -> Iterator[pd.DataFrame]:
    for seed in range(count):
        rng = np.random.default_rng([27, seed])
        first = rng.integers(CALENDAR.size - DAYS)
        dates = CALENDAR[first : first + DAYS + 1]
        # The exchange's closure in September 2001 is a real gap, and is rightly reported.
        if not dates[0] < pd.Timestamp("2001-09-12") < dates[-1]:
            yield simulated_prices(rng, dates)


def windows(panel: Path, ranges: Path) -> Iterator[pd.DataFrame]:
    for file in [*sorted(panel.glob("*.csv")), *sorted(ranges.glob("*.csv"))]:
        data = pd.read_csv(file, index_col=0, parse_dates=True)
        if "ret" in data:
            data = pd.DataFrame({"close": 100 * np.exp(data["ret"].cumsum() / 100)})
        data = data[data.columns.intersection(["high", "low", "close"])]
        for stop in range(len(data), DAYS, -DAYS)[:2]:
            yield data[stop - DAYS - 1 : stop]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("panel", type=Path)
    parser.add_argument("ranges", type=Path)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    counts, totals = [], []
    for samples in (simulated(options.samples), windows(options.panel, options.ranges)):
        seen = Parallel(options.jobs)(map(delayed(warnings_of), samples))
        counts.append(Counter(key for keys in seen for key in keys))
        totals.append(len(seen))
    print(f"| Code | Simulated, % of {totals[0]} | Real, % of {totals[1]} | Most often in |")
    print("|---|--:|--:|---|")
    by_rate = sorted({*counts[0], *counts[1]}, key=lambda key: [-each[key] for each in counts])
    seen_codes = dict.fromkeys(code for code, _ in by_rate)
    for code in seen_codes:
        keys = [key for key in by_rate if key[0] == code]
        most = (max(each[key] for key in keys) for each in counts)
        rates = " | ".join(f"{100 * n / total:.1f}" for n, total in zip(most, totals, strict=True))
        print(f"| `{code}` | {rates} | {keys[0][1]} |")
    tables = re.findall(r"\| Warning \| Meaning \|\n((?:\|.*\n)+)", PAGE.read_text("utf-8"))
    listed = re.findall(r"^\| `(\w+)`", "".join(tables), re.MULTILINE)
    print(f"| The other {len(set(listed) - set(seen_codes))} warnings | 0 | 0 | |")
    return int(max(counts[0].values(), default=0) > binom.isf(0.05, totals[0], TARGET))


if __name__ == "__main__":
    raise SystemExit(main())
