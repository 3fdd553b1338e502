"""The normality tests of the returns and of the residuals, and the verdict that they support."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from hgmfam.findings import Finding, note, option
from hgmfam.garch.diagnostics.bootstrap import TESTS, BootstrapDistribution
from hgmfam.garch.diagnostics.specification import ALPHA
from hgmfam.inference.omnibus import OMNIBUS_TESTS
from hgmfam.models.paper.mindist import HGMMinDistResults
from hgmfam.normality.result import NormalityTestResult, omnibus_result, shapiro_findings
from hgmfam.normality.runs import default_result
from hgmfam.normality.verdicts import SampleShape, pvalue_phrase, reason_for_rejection, shape_of

# The summary points to the bootstrap if the default p-value is in this range, or if it is larger
# but that of the likelihood ratio with nu free is small.
_BORDERLINE, _BORDERLINE_WITH_NU_FREE = (0.025, 0.25), 0.1


class NormalityTests(NamedTuple):
    """The tests of the returns and of the standardised residuals, by their short names."""

    raw: dict[str, NormalityTestResult]
    filtered: dict[str, NormalityTestResult]
    bootstrap: BootstrapDistribution | None

    @property
    def deciding(self) -> NormalityTestResult:
        """The likelihood-ratio test of the residuals on which the verdict rests."""
        return self.filtered["genlr" if self.bootstrap else "lr"]


def run_tests(
    raw: HGMMinDistResults, filtered: HGMMinDistResults, bootstrap: BootstrapDistribution | None
) -> NormalityTests:
    """Test both series. A bootstrap adds the test with nu free, and calibrates the residuals'."""
    names = [name for name in TESTS if bootstrap or name != "genlr"]
    before, after = ({name: run_test(name, res) for name in names} for res in (raw, filtered))
    if bootstrap:
        after = {name: bootstrap.calibrate(name, test) for name, test in after.items()}
    return NormalityTests(before, after, bootstrap)


def run_test(name: str, res: HGMMinDistResults) -> NormalityTestResult:
    """One of `TESTS`, with the p-value of an independent sample."""
    if name == "robust":
        return res.boundary_test("finite")
    if name in OMNIBUS_TESTS:
        return omnibus_result(name, res.sample.ordered)
    return default_result(name, res.sample.ordered, "finite")


def tails_verdict(
    tests: NormalityTests, raw: HGMMinDistResults, shape: SampleShape, is_clustered: bool
) -> str:
    """Whether heavy tails survive the filter, given the `shape` of the residuals."""
    ratio, robust = tests.deciding, tests.filtered["robust"]
    name = "bootstrap likelihood ratio with nu free" if tests.bootstrap else "likelihood ratio"
    evidence = f"({name} {pvalue_phrase(ratio)}, robust test {pvalue_phrase(robust)})"
    skewness = f" The residuals are {shape.skewness}." if shape.skewed_to else ""
    if ratio.pvalue <= ALPHA:
        rejected = f"residuals are rejected at 5% {evidence}"
        if is_clustered:
            return (
                f"Normal {rejected}, but the filter leaves volatility clustering, which can itself "
                "cause that. Mend the filter before judging the tails."
            )
        if shape.heavy_tails:
            return f"Heavy tails survive the filter: normal {rejected}.{skewness}"
        return f"Normal {rejected}: {reason_for_rejection(shape, 'the residuals')}."
    if tests.bootstrap and not tests.bootstrap.has_power:
        return (
            f"There is no verdict: normal residuals are not rejected at 5% {evidence}, but the "
            f"bootstrap has little power for this model.{skewness}"
        )
    if robust.pvalue <= ALPHA:
        return (
            f"The tests of the residuals disagree at 5% {evidence}. The robust test responds to "
            f"the centre of the distribution, and the likelihood ratio to its far tails.{skewness}"
        )
    if shape.heavy_tails:
        return (
            f"Normal residuals are not rejected at 5% {evidence}, but their kurtosis points to "
            f"heavy tails.{skewness}"
        )
    opening = "No heavy tails are found, before or after the filter"
    if tests.raw["genlr" if tests.bootstrap else "lr"].pvalue <= ALPHA:
        opening = "No heavy tails are found after the filter"
        if shape_of(raw.sample.ordered, ALPHA).heavy_tails:
            opening = "Heavy tails do not survive the filter"
    return f"{opening}: normal residuals are not rejected at 5% {evidence}.{skewness}"


def calibration_findings(
    tests: NormalityTests, filtered: HGMMinDistResults, can_bootstrap: bool
) -> Iterator[Finding]:
    """Where a bootstrap's p-values come from, or that one is worth running."""
    if tests.bootstrap:
        failed = tests.bootstrap.failed
        failures = (
            f"{failed} of the refits failed and are left out" if failed else "No refit failed"
        )
        message = (
            "The normality tests of the residuals have bootstrap p-values, from "
            f"{tests.bootstrap.replications} simulations of the fitted model with normal "
            f"innovations. {failures}."
        )
        yield note("bootstrap_pvalues", message)
        return
    if can_bootstrap and (reason := _reason_to_bootstrap(tests.deciding, filtered)):
        message = (
            f"The test of the residuals is borderline ({reason}), and it is conservative after a "
            "filter. For a more powerful test of the right size, use "
            f"{option('calibration', 'bootstrap')}."
        )
        yield note("borderline_after_filter", message)
    yield from shapiro_findings(filtered.nobs, tests.filtered["sw"].pvalue)


def _reason_to_bootstrap(ratio: NormalityTestResult, filtered: HGMMinDistResults) -> str:
    """The p-value which suggests that the bootstrap may change the verdict; empty if none does."""
    if ratio.pvalue <= _BORDERLINE[0]:
        return ""
    if ratio.pvalue <= _BORDERLINE[1]:
        return pvalue_phrase(ratio)
    # With nu held at 2, the likelihood ratio is often zero for tails that are only mildly heavy.
    free = run_test("genlr", filtered)
    return f"with nu free, {pvalue_phrase(free)}" if free.pvalue <= _BORDERLINE_WITH_NU_FREE else ""
