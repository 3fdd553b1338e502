"""The verdict: whether heavy tails survive the filter, what else is wrong, and what to try next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from arch.univariate import APARCH, EGARCH, GARCH, ARCHInMean, MAMean

from hgmfam import _arch_private
from hgmfam.findings import Finding, note, option, remedy
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.garch.diagnostics import specification
from hgmfam.garch.diagnostics.bootstrap import TESTS, BootstrapDistribution
from hgmfam.garch.diagnostics.specification import ALPHA, CLUSTERING_TESTS, SpecificationTests
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.garch.registry import volatility_of
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.models.paper import HGMMinDistResults
from hgmfam.normality.result import NormalityTestResult, pvalue_phrase, shapiro_findings
from hgmfam.normality.runs import default_result
from hgmfam.normality.verdicts import SampleShape, reason_for_rejection, shape_of
from hgmfam.output.tables import p_equals

# The summary points to the bootstrap if the default p-value is in this range, or if it is larger
# but that of the likelihood ratio with nu free is small.
_BORDERLINE, _BORDERLINE_FREE = (0.025, 0.25), 0.1
_FLAGS = {"lags": "--ar", "p": "--arch-lags"}
# The distribution to try next. Like the advice on volatility, it never leads back to its start.
_OTHER_TAILS = {"normal": "t", "hgm": "t", "t": "ged", "ged": "skewt"}
# A later part of the sample is suggested only if it has this many returns.
_SHORTEST_SAMPLE = 250
#: What is wrong, and the options that may mend it.
Fault = tuple[str, dict[str, Any]]


class NormalityTests:
    """The tests of the returns and of the standardised residuals, by their short names."""

    def __init__(
        self, raw: HGMMinDistResults, z: HGMMinDistResults, null: BootstrapDistribution | None
    ) -> None:
        self._returns, self.residuals, self._null = raw, z, null
        # A bootstrap adds the test with nu free, and calibrates those of the residuals.
        names = [name for name in TESTS if null or name != "genlr"]
        self.raw, self.filtered = ({name: _run(name, res) for name in names} for res in (raw, z))
        if null:
            self.filtered = {name: null.calibrate(name, self.filtered[name]) for name in names}
        #: The likelihood-ratio test of the residuals on which the verdict rests.
        self.deciding = self.filtered["genlr" if null else "lr"]

    def of_residuals(self, name: str) -> NormalityTestResult:
        """One of `TESTS`, which is run now if the summary does not list it."""
        return self.filtered.get(name) or _run(name, self.residuals)

    def verdict(self, shape: SampleShape, is_clustered: bool) -> str:
        """Whether heavy tails survive the filter, given the `shape` of the residuals."""
        ratio, robust = self.deciding, self.filtered["robust"]
        name = "bootstrap likelihood ratio with nu free" if self._null else "likelihood ratio"
        evidence = f"({name} {pvalue_phrase(ratio)}, robust test {pvalue_phrase(robust)})"
        skewness = f" The residuals are {shape.skewness}." if shape.skewed_to else ""
        if ratio.pvalue <= ALPHA:
            rejected = f"residuals are rejected at 5% {evidence}"
            if is_clustered:
                return (
                    f"Normal {rejected}, but the filter leaves volatility clustering, which can "
                    "itself cause that. Mend the filter before judging the tails."
                )
            if shape.heavy_tails:
                return f"Heavy tails survive the filter: normal {rejected}.{skewness}"
            return f"Normal {rejected}: {reason_for_rejection(shape, 'the residuals')}."
        if self._null and not self._null.has_power:
            return (
                f"There is no verdict: normal residuals are not rejected at 5% {evidence}, but "
                f"the bootstrap has little power for this model.{skewness}"
            )
        if robust.pvalue <= ALPHA:
            return (
                f"The tests of the residuals disagree at 5% {evidence}. The robust test responds "
                "to the centre of the distribution, and the likelihood ratio to its far tails."
                f"{skewness}"
            )
        if shape.heavy_tails:
            return (
                f"Normal residuals are not rejected at 5% {evidence}, but their kurtosis points "
                f"to heavy tails.{skewness}"
            )
        opening = "No heavy tails are found, before or after the filter"
        if self.raw["genlr" if self._null else "lr"].pvalue <= ALPHA:
            opening = "No heavy tails are found after the filter"
            if shape_of(self._returns.sample.ordered, ALPHA).heavy_tails:
                opening = "Heavy tails do not survive the filter"
        return f"{opening}: normal residuals are not rejected at 5% {evidence}.{skewness}"

    def findings(self, can_bootstrap: bool) -> Iterator[Finding]:
        """Where a bootstrap's p-values come from, or that one is worth running."""
        if null := self._null:
            failures = f"{null.failed} of the refits failed and are left out"
            message = (
                "The normality tests of the residuals have bootstrap p-values, from "
                f"{null.replications} simulations of the fitted model with normal "
                f"innovations. {failures if null.failed else 'No refit failed'}."
            )
            yield note("bootstrap_pvalues", message)
            return
        if can_bootstrap and (reason := self._reason_to_bootstrap()):
            message = (
                f"The test of the residuals is borderline ({reason}), and it is conservative after "
                "a filter. For a more powerful test of the right size, use "
                f"{option('calibration', 'bootstrap')}."
            )
            yield note("borderline_after_filter", message)
        yield from shapiro_findings(self.residuals.nobs, self.filtered["sw"].pvalue)

    def _reason_to_bootstrap(self) -> str:
        """The p-value which suggests that the bootstrap may change the verdict, if any does."""
        if self.deciding.pvalue <= _BORDERLINE[1]:
            return pvalue_phrase(self.deciding) if self.deciding.pvalue > _BORDERLINE[0] else ""
        # With nu held at 2, the likelihood ratio is often zero for mildly heavy tails.
        free = self.of_residuals("genlr")
        return f"with nu free, {pvalue_phrase(free)}" if free.pvalue <= _BORDERLINE_FREE else ""


def _run(name: str, res: HGMMinDistResults) -> NormalityTestResult:
    """One of `TESTS`, with the p-value of an independent sample."""
    if name == "robust":
        return res.boundary_test("finite")
    return default_result(name, res.sample.ordered, "finite")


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


def sentences(
    fit: ArchFit, normality: NormalityTests, tests: SpecificationTests, level: float
) -> Iterator[str]:
    """The verdict, in which the specification `tests` share the `level`."""
    rejected, changes, faults = tests.rejected(level), {}, []
    shape = shape_of(normality.residuals.sample.ordered)
    is_clustered = any(name in CLUSTERING_TESTS for name in rejected)
    yield normality.verdict(shape, is_clustered)
    if is_clustered:  # a wrong filter distorts the residuals' distribution
        rejected = [name for name in rejected if name not in ("Pearson", "Smooth")]
    elif fit.distribution_name == "normal":
        if shape.heavy_tails and normality.deciding.pvalue <= ALPHA:
            changes = {"distribution": "t"}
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
    return f"{name} {p_equals(pvalue)}"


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
    dates = Calendar(fit.returns.index[fit.rows]).dates
    if dates is None:
        return remedy(f"the same model on returns[-{len(sums) - day}:]", "")
    start = str(dates[day].date())
    return remedy(f"the same model on the returns from {start}", option("start", start))
