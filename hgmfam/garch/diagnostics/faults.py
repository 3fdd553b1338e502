"""What the rejected specification tests say about a model, and which model to try next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.univariate import APARCH, EGARCH, GARCH
from scipy import stats

from hgmfam import _arch_private
from hgmfam.findings import option, remedy
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.garch.diagnostics import specification
from hgmfam.garch.diagnostics.specification import ALPHA, CLUSTERING_TESTS, DEFAULT_LAGS
from hgmfam.garch.fitting.arch_results import fitted_rows, model_returns
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.garch.registry import volatility_of
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.output.tables import probability

_FLAGS = {"lags": "--ar", "p": "--arch-lags"}
# The distribution to try next. Like the advice on volatility, it never leads back to its start.
_OTHER_TAILS = {"normal": "t", "hgm": "t", "t": "ged", "ged": "skewt"}
# A later part of the sample is suggested only if it has this many returns.
_SHORTEST_SAMPLE = 250


class Fault(NamedTuple):
    """What is wrong, the rejected tests that show it, and the options that may mend it."""

    description: str
    tests: list[str]
    changes: dict[str, Any]


def find_faults(fit: ArchFit, tests: pd.DataFrame) -> list[Fault]:
    """One fault for each part of the model that a rejected test points to."""
    rejected = specification.rejected(tests)
    faults = []
    for names, describe in (
        (("Ljung-Box",), _mean),
        (CLUSTERING_TESTS, _clustering),
        (("Sign bias",), _asymmetry),
        (("Nyblom",), _instability),
        (("Pearson", "Smooth"), _distribution),
    ):
        if evidence := [name for name in names if name in rejected]:
            description, changes = describe(fit, tests)
            faults.append(Fault(description, evidence, changes))
    return faults


def leaves_clustering(faults: list[Fault]) -> bool:
    """Whether the filter is rejected, so that the residuals are not the innovations."""
    return any(fault.tests[0] in CLUSTERING_TESTS for fault in faults)


def _volatility_name(fit: ArchFit) -> str:
    entry = volatility_of(fit.arch_result.model.volatility)
    return entry.name if entry else ""


def _lag_count(fit: ArchFit) -> int:
    return int(_arch_private.lag_spans(fit.arch_result.model).max(initial=0))


def _mean(fit: ArchFit, tests: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    z = fit.likelihood.z
    # Akaike's criterion for an autoregression, with one lag spared for the test that follows.
    gains = np.cumsum(z.size * specification.autocorrelations(z, DEFAULT_LAGS - 1)[0] ** 2 - 2)
    lags = max(int(gains.argmax()), _lag_count(fit)) + 1
    return "the residuals are autocorrelated", {"lags": lags}


def _clustering(fit: ArchFit, tests: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    lag = (
        int(np.abs(specification.autocorrelations(fit.likelihood.z, DEFAULT_LAGS)[1]).argmax()) + 1
    )
    name, process = _volatility_name(fit), fit.arch_result.model.volatility
    richer = "garch" if name in ("constant", "ewma") else "component"
    changes: dict[str, Any] = {"volatility": richer} if name else {}
    if isinstance(process, GARCH | EGARCH | APARCH) and lag > max(2, process.p):
        changes = changes if fit.is_risk_model else {"p": lag}  # RiskModel has no orders
    return f"volatility clustering is left, most at lag {lag}", changes


def _asymmetry(fit: ArchFit, tests: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    z, process = fit.likelihood.z, fit.arch_result.model.volatility
    sides = ("losses", "gains") if fit.position else ("falls", "rises")
    if getattr(process, "o", 0):
        changes = {"volatility": "egarch"} if isinstance(process, GARCH) else {}
        return f"the model misjudges how {sides[0]} and {sides[1]} move volatility", changes
    stronger, weaker = sides if np.corrcoef(z[1:] ** 2, z[:-1])[0, 1] < 0 else sides[::-1]
    return f"{stronger} raise volatility more than {weaker} do", {"volatility": "gjr"}


def _instability(fit: ArchFit, tests: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    parts = tests["statistic"][tests["part_of"] == "Nyblom"]
    name = str(parts.idxmax()).removeprefix("Nyblom, ")
    return f"the parameters change over time, above all {name}", {}


def _distribution(fit: ArchFit, tests: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    pvalues = tests["pvalue"][tests["part_of"] == "Smooth"]
    parts = [str(name).removeprefix("Smooth, ") for name in pvalues.index[pvalues <= ALPHA / 2]]
    name, changes = fit.distribution_name, {}
    is_heaviest = name == "t" and fit.innovations.tail_index < 2.1  # the others are lighter still
    if "skew" in parts and name not in ("skewt", "genhgm"):
        changes = {"distribution": "skewt"}
    elif parts and name in _OTHER_TAILS and not is_heaviest:
        is_light = stats.kurtosis(fit.likelihood.z) < 0
        changes = {"distribution": "ged" if is_light else _OTHER_TAILS[name]}
    fault = f"misses the {' and the '.join(parts)}" if parts else "does not fit"
    return f"the model's distribution {fault}", changes


def fault_sentences(
    fit: ArchFit, tests: pd.DataFrame, faults: list[Fault], has_heavy_tails: bool
) -> Iterator[str]:
    """The part of the verdict that follows the sentence on the tails."""
    count = tests["pvalue"][tests["part_of"] == ""].count()
    allowing = f"at 5%, allowing for {count} tests"
    needs_tails = has_heavy_tails and fit.distribution_name == "normal"
    if leaves_clustering(faults):  # a wrong filter distorts the residuals' distribution
        faults = [fault for fault in faults if fault.tests[-1] not in ("Pearson", "Smooth")]
    elif fit.distribution_name != "normal" and tests.at["Smooth", "pvalue"] > ALPHA:
        evidence = _evidence(tests, ["Smooth"])
        yield f"The model's own distribution is not rejected by the smooth test ({evidence})."
    if faults:
        listed = (f"{fault.description} ({_evidence(tests, fault.tests)})" for fault in faults)
        yield f"The specification tests find faults {allowing}: {'; '.join(listed)}."
    else:
        yield f"The specification tests find no {'other ' * needs_tails}fault {allowing}."
    changes = {"distribution": "t"} if needs_tails else {}
    for fault in reversed(faults):  # the two-component model, for clustering, is asymmetric too
        changes |= fault.changes
    is_unstable = any(fault.tests == ["Nyblom"] for fault in faults)
    step = _next_model(fit, changes) or (_later_sample(fit) if is_unstable else "")
    compare = remedy("compare_garch(returns)", "--compare")
    if step:
        yield f"Try next: {step}, with any other options as before. Or rank models with {compare}."
    elif faults:
        yield f"Try next: {compare}, which ranks the usual models."
    else:
        yield f"These tests miss many faults; {compare} shows whether a rival fits better."


def _evidence(tests: pd.DataFrame, names: list[str]) -> str:
    name = tests["pvalue"][names].idxmin()
    shown = probability(tests.at[name, "pvalue"])
    return f"{name} p {shown}" if shown.startswith("<") else f"{name} p = {shown}"


def _next_model(fit: ArchFit, changes: dict[str, Any]) -> str:
    """The call or the flags of this model with the `changes`; empty if they change nothing."""
    current: dict[str, Any] = {"volatility": _volatility_name(fit)}
    current |= {"distribution": fit.distribution_name, "lags": _lag_count(fit)}
    if isinstance(fit.arch_result.model.volatility, ProxyComponentGARCH):  # no other takes a proxy
        changes = {name: value for name, value in changes.items() if name != "volatility"}
    if current | changes == current:
        return ""
    chosen = (current | changes).items()
    words = [option(name, value, _FLAGS.get(name, "")) for name, value in chosen if value]
    function = "RiskModel" if fit.is_risk_model else "garch_diagnostics"
    return remedy(f"{function}(returns, {', '.join(words)})", " ".join(words))


def _later_sample(fit: ArchFit) -> str:
    """The returns after the day on which the cumulative scores are furthest from zero."""
    sums = specification.stability_scores(fit).to_numpy().cumsum(axis=0)
    day = int(np.sum(sums**2, axis=1).argmax()) + 1
    if len(sums) - day < _SHORTEST_SAMPLE:
        return ""
    dates = Calendar(model_returns(fit.arch_result).index[fitted_rows(fit.arch_result)]).dates
    if dates is None:
        return remedy(f"the same model on returns[-{len(sums) - day}:]", "")
    start = str(dates[day].date())
    return remedy(f"the same model on the returns from {start}", option("start", start))
