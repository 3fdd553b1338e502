"""The tables and the sentences of a multivariate summary."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox

from hgmfam.distribution.generalized.likelihood import NU_RANGE
from hgmfam.findings import Finding, note, remedy
from hgmfam.inputs.history.calendar import label_text
from hgmfam.joint.functions import ON_SCORES
from hgmfam.normality.result import Tests, pvalue_phrase, shown_pvalue
from hgmfam.output.tables import Table, number, percent, span


def fit_table(fits: Mapping[str, Any], title: str = "") -> Table:
    """The samples and the estimated shapes of one or more results, side by side."""
    columns = [_fit_column(fit) for fit in fits.values()]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return Table(rows, ["", *fits] if len(fits) > 1 else (), title)


def _fit_column(fit: Any) -> dict[str, Any]:
    mixing, nu = (f" ({number(error, 3)})" if error >= 0 else "" for error in fit.bse)
    mixing += " (on a bound)" if fit.mixing in (0, 1) else ""
    nu += " (fixed)" if fit.model.nu else " (on a bound)" if fit.nu in NU_RANGE else ""
    return {
        "Data": fit.model.sample.source,
        "Dates": span(fit.distances.index) or "-",
        "Rows used": fit.nobs,
        "Rows dropped as missing": fit.n_missing,
        "Mixing, from 0 to 1 (s.e.)": number(fit.mixing, 3) + mixing,
        "Tail index nu (s.e.)": number(fit.nu, 3) + nu,
        "Log-likelihood": number(fit.llf, 2),
    }


def test_table(samples: Mapping[str, Tests]) -> Table:
    """The statistics and p-values of one or more samples, side by side."""
    rows: dict[str, list[str]] = {}
    title = "Tests of joint normality"
    for at, tests in enumerate(samples.values()):
        for test in tests:
            cells = rows.setdefault(test.name, ["-"] * (2 * len(samples)))
            cells[2 * at], cells[2 * at + 1] = number(test.statistic, 3), shown_pvalue(test)
            if test.calibration == "asymptotic":
                cells[2 * at + 1] += " (a)"
                title = "Tests of joint normality; (a) marks an asymptotic p-value"
    header = [heading for name in samples for heading in (name or "statistic", "p-value")]
    return Table([[name, *cells] for name, cells in rows.items()], ["test", *header], title)


def series_table(fit: Any) -> Table:
    """Each series' robust estimates beside its sample mean and standard deviation."""
    frame = fit.model.sample.frame
    scale, sd = (np.sqrt(np.diag(matrix)) for matrix in (fit.dist.shape, fit.dist.cov))
    columns = {"location": fit.loc, "scale": scale, "fitted s.d.": sd}
    table = pd.DataFrame(columns | {"sample mean": frame.mean(), "sample s.d.": frame.std()})
    table.index = pd.Index([str(name) for name in frame], name="series")
    return Table.from_frame(table, "Robust estimates")


def outlier_table(fit: Any, subtitle: str = "") -> Table:
    """The first rows of `MultivariateHGMResults.outliers`."""
    rows = [
        [label_text(label), number(distance, 2), number(weight), series, number(value)]
        for label, distance, weight, series, value in fit.outliers(5).itertuples(name=None)
    ]
    header = ["row", "distance", "weight", "largest move", "its value"]
    return Table(rows, header, f"The most outlying rows{subtitle}")


def verdict(tests: Tests, alpha: float, subject: str = "Joint normality") -> str:
    """The outcome of the HGM test, which comes first in `tests`, and what the others add."""
    test, by_name = tests[0], {each.name: each for each in tests[1:]}
    on_scores = by_name.pop(ON_SCORES, None)
    outcome = f"at {percent(alpha)} ({pvalue_phrase(test)})"
    if test.pvalue > alpha and test.pvalue_is_bound:
        return f"The p-value is too coarse a bound for a verdict {outcome}."
    if test.pvalue > alpha:
        text = f"{subject} is not rejected {outcome}."
        if others := [name for name, other in by_name.items() if other.pvalue <= alpha]:
            text += (
                f" It is rejected by {', '.join(others)}, so the data may be non-normal in a way "
                "that this test of the tails misses."
            )
        return text
    text = (
        f"{subject} is rejected {outcome}: rows far from the centre are more common than "
        "under the normal."
    )
    if on_scores is None:
        return text
    evidence = f"({pvalue_phrase(on_scores)} on normal scores)"
    if on_scores.pvalue <= alpha or on_scores.pvalue_is_bound:
        return (
            f"{text} The dependence is not normal either {evidence}: too often, the series have "
            "extreme values together or move against their correlations."
        )
    return (
        f"{text} The series' own tails or skewness may be the cause, as there is no evidence that "
        f"extreme values occur together more often than the correlations explain {evidence}."
    )


def answer(fit: Any) -> str:
    """The estimated tails in a sentence, for the brief summary."""
    shapes = f"mixing is {number(fit.mixing, 3)} and the tail index nu is {number(fit.nu, 3)}"
    found = shapes if fit.mixing else "the fit is the normal"
    return f"For {fit.nobs} rows of {fit.model.sample.source}, {found}."


def clustering_findings(distances: pd.Series) -> list[Finding]:
    """A note if large distances come in clusters."""
    ranks = distances.rank().to_numpy()
    if acorr_ljungbox(ranks, [min(10, max(ranks.size // 5, 1))])["lb_pvalue"].iloc[0] > 0.01:
        return []
    filtered = remedy("with volatility='garch'", "after GARCH")
    message = (
        "Outlying rows come in clusters, as they do when volatility changes, which alone makes "
        f"tails heavy. Compare the results {filtered}."
    )
    return [note("outliers_cluster", message)]
