"""
Fit arch's GJR(1,1,1) with the wider family and with skew-t to each series in a folder.

Run ``python benchmarks/innovations.py FOLDER``. Each CSV file there has percentage returns in
its last column. The exit status is 1 if a fit does not converge, or ends more than 0.05 below
the log-likelihood of skew-t, which the family contains. The last column is the time of a
GARCH(1,1) with HGM innovations over that with Student's t.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import pandas as pd
from arch import arch_model
from arch.univariate import Distribution, SkewStudent, StudentsT
from arch.univariate.base import ARCHModelResult

from hgmfam import GenHGMDistribution, HGMDistribution

SHORTFALL = 0.05


def timed_fit(
    returns: pd.Series, distribution: Distribution, o: int = 1
) -> tuple[ARCHModelResult, float]:
    model = arch_model(returns, o=o, rescale=False)
    model.distribution = distribution
    start = time.process_time()
    return model.fit(disp="off", show_warning=False), time.process_time() - start


def compare(returns: pd.Series) -> dict[str, float]:
    peer, peer_time = timed_fit(returns, SkewStudent())
    ours, our_time = timed_fit(returns, GenHGMDistribution())
    hgm_time, t_time = (timed_fit(returns, each, 0)[1] for each in (HGMDistribution(), StudentsT()))
    return {
        "converged": ours.convergence_flag == 0,
        "gain": ours.loglikelihood - peer.loglikelihood,
        **ours.params[["mixing", "nu", "skew"]],
        "time ratio": our_time / peer_time,
        "time ratio, HGM": hgm_time / t_time,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.csv"))
    if not paths:
        parser.error("the folder has no CSV file")
    rows = {path.stem: compare(pd.read_csv(path).iloc[:, -1].dropna()) for path in paths}
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(3).to_string(), table.describe().round(4).to_string(), sep="\n\n")
    print(f"\nConverged: {table['converged'].sum()} of {len(table)}")
    print(f"At mixing = 1: {(table['mixing'] > 0.999).sum()}")
    print(f"Lower AIC than skew-t: {(table['gain'] > 1).sum()}")
    return 0 if table["converged"].all() and table["gain"].min() >= -SHORTFALL else 1


if __name__ == "__main__":
    sys.exit(main())
