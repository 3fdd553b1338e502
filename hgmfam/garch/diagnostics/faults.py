"""What the rejected specification tests say about a model, and which model to try next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from arch.univariate import APARCH, EGARCH, GARCH, ARCHInMean, MAMean

from hgmfam import _arch_private
from hgmfam.findings import option, remedy
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.garch.diagnostics import specification
from hgmfam.garch.diagnostics.specification import ALPHA, CLUSTERING_TESTS, SpecificationTests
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


#: What is wrong, and the options that may mend it.
Fault = tuple[str, dict[str, Any]]


def leaves_clustering(rejected: list[str]) -> bool:
    """Whether the filter is rejected, so that the residuals are not the innovations."""
    return any(name in CLUSTERING_TESTS for name in rejected)


def _volatility_name(fit: ArchFit) -> str:
    entry = volatility_of(fit.arch_result.model.volatility)
    return entry.name if entry else ""


def _ar_order(fit: ArchFit) -> int | None:
    """The `lags` of a plain autoregression; None for another mean, such as HAR or a subset."""
    model = fit.arch_result.model
    spans = _arch_private.lag_spans(model)
    is_plain = spans.max(initial=0) == len(spans) and not isinstance(model, ARCHInMean | MAMean)
    return len(spans) if is_plain else None


def _mean(fit: ArchFit, tests: SpecificationTests) -> Fault:
    # Akaike's criterion for an autoregression, with one lag spared for the test that follows.
    z, order, most = fit.likelihood.z, _ar_order(fit), specification.DEFAULT_LAGS - 1
    best = int(np.cumsum(z.size * specification.autocorrelations(z, most)[0] ** 2 - 2).argmax()) + 1
    changes = {} if order is None or order >= most else {"lags": max(best, order + 1)}
    return "the residuals are autocorrelated", changes


def _clustering(fit: ArchFit, tests: SpecificationTests) -> Fault:
    lag = int(np.abs(specification.autocorrelations(fit.likelihood.z)[1]).argmax()) + 1
    name, process = _volatility_name(fit), fit.arch_result.model.volatility
    richer = "garch" if name in ("constant", "ewma") else "component"
    changes: dict[str, Any] = {"volatility": richer} if name else {}
    if isinstance(process, GARCH | EGARCH | APARCH) and lag > max(2, process.p):
        changes = changes if fit.is_risk_model else {"p": lag}  # RiskModel has no orders
    return f"volatility clustering is left, most at lag {lag}", changes


def _asymmetry(fit: ArchFit, tests: SpecificationTests) -> Fault:
    z, process = fit.likelihood.z, fit.arch_result.model.volatility
    sides = ("losses", "gains") if fit.position else ("falls", "rises")
    if getattr(process, "o", 0):
        changes = {"volatility": "egarch"} if isinstance(process, GARCH) else {}
        return f"the model misjudges how {sides[0]} and {sides[1]} move volatility", changes
    stronger, weaker = sides if np.corrcoef(z[1:] ** 2, z[:-1])[0, 1] < 0 else sides[::-1]
    return f"{stronger} raise volatility more than {weaker} do", {"volatility": "gjr"}


def _instability(fit: ArchFit, tests: SpecificationTests) -> Fault:
    name = max(tests.parts("Nyblom"), key=lambda part: part.statistic).part_name
    return f"the parameters change over time, above all {name}", {}


def _distribution(fit: ArchFit, tests: SpecificationTests) -> Fault:
    parts = [part.part_name for part in tests.parts("Smooth") if part.pvalue <= ALPHA / 2]
    name, changes = fit.distribution_name, {}
    is_heaviest = name == "t" and fit.innovations.tail_index < 2.1  # the others are lighter still
    if "skew" in parts and name not in ("skewt", "genhgm"):
        changes = {"distribution": "skewt"}
    elif parts and name in _OTHER_TAILS and not is_heaviest:
        z = fit.likelihood.z - fit.likelihood.z.mean()
        is_light = np.mean(z**4) < 3 * np.mean(z**2) ** 2
        changes = {"distribution": "ged" if is_light else _OTHER_TAILS[name]}
    fault = f"misses the {' and the '.join(parts)}" if parts else "does not fit"
    return f"the model's distribution {fault}", changes


# The tests that point to each part of the model. An earlier part's advice overrides a later one's:
# the two-component model, for clustering, is asymmetric too.
_PARTS = {
    ("Ljung-Box",): _mean,
    CLUSTERING_TESTS: _clustering,
    ("Sign bias",): _asymmetry,
    ("Nyblom",): _instability,
    ("Pearson", "Smooth"): _distribution,
}


def fault_sentences(
    fit: ArchFit, tests: SpecificationTests, level: float, has_heavy_tails: bool
) -> Iterator[str]:
    """The part of the verdict that follows the sentence on the tails."""
    rejected, changes, faults = tests.rejected(level), {}, []
    if leaves_clustering(rejected):  # a wrong filter distorts the residuals' distribution
        rejected = [name for name in rejected if name not in ("Pearson", "Smooth")]
    elif fit.distribution_name == "normal":
        changes = {"distribution": "t"} if has_heavy_tails else {}
    elif tests["Smooth"].pvalue > ALPHA:
        evidence = _evidence(tests, ["Smooth"])
        yield f"The model's own distribution is not rejected by the smooth test ({evidence})."
    for names, describe in reversed(_PARTS.items()):
        if failed := [name for name in names if name in rejected]:
            description, remedies = describe(fit, tests)
            faults.append(f"{description} ({_evidence(tests, failed)})")
            changes |= remedies
    allowing = f"at {level:.0%}, allowing for {len(tests.parts())} tests"
    if faults:
        yield f"The specification tests find faults {allowing}: {'; '.join(reversed(faults))}."
    else:
        yield f"The specification tests find no {'other ' if changes else ''}fault {allowing}."
    step = _next_model(fit, changes) or (_later_sample(fit) if "Nyblom" in rejected else "")
    compare = remedy("compare_garch(returns)", "--compare")
    if step:
        yield f"Try next: {step}, with any other options as before. Or rank models with {compare}."
    elif faults:
        yield f"Try next: {compare}, which ranks the usual models."
    else:
        yield f"These tests miss many faults; {compare} shows whether a rival fits better."


def _evidence(tests: SpecificationTests, names: list[str]) -> str:
    pvalue, name = min((tests[name].pvalue, name) for name in names)
    shown = probability(pvalue)
    return f"{name} p {shown}" if shown.startswith("<") else f"{name} p = {shown}"


def _next_model(fit: ArchFit, changes: dict[str, Any]) -> str:
    """The call or the flags of this model with the `changes`; empty if they change nothing."""
    current: dict[str, Any] = {"volatility": _volatility_name(fit)}
    current |= {"distribution": fit.distribution_name, "lags": _ar_order(fit)}
    if isinstance(fit.arch_result.model.volatility, ProxyComponentGARCH):  # no other takes a proxy
        changes = {name: value for name, value in changes.items() if name != "volatility"}
    if current | changes == current:
        return ""
    # A whole call would silently drop a mean or a volatility that these options cannot name.
    is_named = current["volatility"] and current["lags"] is not None
    chosen = (current | changes if is_named else changes).items()
    words = [option(name, value, _FLAGS.get(name, "")) for name, value in chosen if value]
    function, listed = "RiskModel" if fit.is_risk_model else "garch_diagnostics", ", ".join(words)
    return remedy(f"{function}(returns, {listed})" if is_named else listed, " ".join(words))


def _later_sample(fit: ArchFit) -> str:
    """The returns after the day on which the cumulative scores are furthest from zero."""
    sums = specification.stability_scores(fit)[1].cumsum(axis=0)
    day = int(np.sum(sums**2, axis=1).argmax()) + 1
    if len(sums) - day < _SHORTEST_SAMPLE:
        return ""
    dates = Calendar(model_returns(fit.arch_result).index[fitted_rows(fit.arch_result)]).dates
    if dates is None:
        return remedy(f"the same model on returns[-{len(sums) - day}:]", "")
    start = str(dates[day].date())
    return remedy(f"the same model on the returns from {start}", option("start", start))
