"""
P-values for tests of the standardised residuals, by a parametric bootstrap.

A fitted filter absorbs part of each large shock, so p-values made for independent samples are
conservative. Here the fitted model is simulated with normal innovations, refitted and tested.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from arch.univariate import FixedVariance
from joblib import delayed
from scipy import stats

from hgmfam._checks import check_choice, check_count, check_jobs, check_seed
from hgmfam._parallel import run_tasks
from hgmfam._typing import Array, Seed
from hgmfam.exceptions import ConvergenceWarning
from hgmfam.findings import Finding, issue, warning
from hgmfam.garch.component_proxy import ProxyComponentGARCH
from hgmfam.garch.fitting.refitting import simulate_gaussian
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inference.estimators import batch_size
from hgmfam.inference.omnibus import OMNIBUS_TESTS
from hgmfam.normality.result import REPORTED_LEVELS, NormalityTestResult
from hgmfam.normality.runs import Method

#: The tests that are bootstrapped, in the order of the summary.
TESTS = ("robust", "lr", "genlr", *OMNIBUS_TESTS)
# With fewer replications, a p-value cannot be as small as 5%.
_FEWEST_REPLICATIONS = 19
_REPLICATIONS_PER_TASK = 50
# Failed refits get a warning if they exceed this share of the replications.
_TOLERATED_FAILURES = 0.05


class BootstrapOptions(NamedTuple):
    """The arguments of `garch_diagnostics` that control the bootstrap, with their defaults."""

    replications: int = 999
    seed: Seed = 0
    n_jobs: int = 1
    progress: bool | None = None

    def checked(self, calibration: str) -> BootstrapOptions | None:
        """Check the options, and return them if `calibration` asks for a bootstrap."""
        if check_choice("calibration", calibration, ("finite", "bootstrap")) == "bootstrap":
            check_count("replications", self.replications, _FEWEST_REPLICATIONS)
            check_seed(self.seed)
            check_jobs(self.n_jobs)
            return self
        for name, value in self._asdict().items():
            if value != self._field_defaults[name]:
                raise ValueError(
                    f"{name} is an option of the bootstrap; got {name}={value!r} with "
                    "calibration='finite'. Add calibration='bootstrap', or omit it."
                )
        return None


class BootstrapDistribution(NamedTuple):
    """The simulated null distribution of the statistics."""

    #: A row for each successful refit, and a column for each of `TESTS`.
    statistics: Array
    failed: int
    has_power: bool = True

    @property
    def replications(self) -> int:
        """The number of samples simulated, including those whose refit failed."""
        return len(self.statistics) + self.failed

    def calibrate(self, test: str, observed: NormalityTestResult) -> NormalityTestResult:
        """Replace the p-value and the critical values of `observed` by the bootstrap's."""
        sign = -1 if test == "sw" else 1  # Shapiro-Wilk rejects when its statistic is small
        simulated = np.sort(sign * self.statistics[:, TESTS.index(test)])
        as_extreme = int(np.sum(simulated >= sign * observed.statistic))
        # The observed sample counts as one more draw, which makes the level exact.
        total = simulated.size + 1
        ranks = {level: math.floor(level * total) for level in REPORTED_LEVELS}
        critical = {level: float(sign * simulated[-rank]) for level, rank in ranks.items() if rank}
        return replace(
            observed,
            pvalue=(1 + as_extreme) / total,
            pvalue_is_bound=as_extreme == 0,
            calibration="bootstrap",
            critical_values=critical,
        )


def obstacle(fit: ArchFit) -> str:
    """Why this fit cannot be bootstrapped; empty if it can."""
    if not fit.converged:
        return "the fit did not converge, so there are no estimates to simulate from"
    if isinstance(process := fit.arch_result.model.volatility, FixedVariance):
        return "FixedVariance holds given variances, not a process that arch can simulate"
    if isinstance(process, ProxyComponentGARCH):
        return "it has no model of the variance proxy to simulate from"
    return ""


def bootstrap(fit: ArchFit, options: BootstrapOptions) -> BootstrapDistribution:
    """Simulate the null distribution. It does not depend on the number of workers."""
    if reason := obstacle(fit):
        raise _refusal(reason)
    total = options.replications
    size = min(_REPLICATIONS_PER_TASK, batch_size(len(fit.arch_result.resid)))
    counts = [min(size, total - start) for start in range(0, total, size)]
    seeds = np.random.SeedSequence(int(check_seed(options.seed).integers(2**63))).spawn(len(counts))
    tasks = (delayed(_task)(fit, *task) for task in zip(seeds, counts, strict=True))
    # Workers that are threads share the warning filters, so restore them afterwards.
    with warnings.catch_warnings():
        parts = list(run_tasks(tasks, len(counts), options.n_jobs, options.progress, "Bootstrap"))
    statistics = np.vstack(parts)
    failed = total - len(statistics)
    counted = f"{failed} of the {total} bootstrap refits failed"
    if len(statistics) < _FEWEST_REPLICATIONS:
        raise ValueError(
            f"{counted}, which leaves too few for a p-value. Raise replications, or use a "
            "simpler model."
        )
    if failed > _TOLERATED_FAILURES * total:
        message = (
            f"{counted}. The p-values rest on the others, and may be biased. Use a simpler model "
            "or a longer sample."
        )
        issue(warning("bootstrap_refits_failed", message, (), ConvergenceWarning))
    found = issue(*_heavy_null(statistics[:, TESTS.index("genlr")], fit.arch_result.nobs))
    return BootstrapDistribution(statistics, failed, has_power=not found)


def _heavy_null(simulated: Array, nobs: int) -> list[Finding]:
    """A warning if the simulated residuals have clearly heavier tails than a normal sample."""
    rejected = Method("genlr").null(nobs, "finite").pvalue(simulated) <= 0.05
    if stats.binomtest(int(rejected.sum()), rejected.size, 0.1, "greater").pvalue >= 0.01:
        return []
    message = (
        f"In {rejected.mean():.0%} of the bootstrap samples the residuals have heavy tails, "
        "although the innovations are normal, so the bootstrap tests have little power. This "
        "happens when the simulated volatility drifts without limit, as EWMA's does. Use the "
        "default calibration, or a model with a long-run variance, such as GARCH."
    )
    return [warning("bootstrap_without_power", message)]


def _task(fit: ArchFit, seed: np.random.SeedSequence, count: int) -> Array:
    residuals = simulated_residuals(fit, seed, count)
    return statistics_of(np.array(residuals)) if residuals else np.empty((0, len(TESTS)))


def simulated_residuals(fit: ArchFit, seed: np.random.SeedSequence, count: int) -> list[Array]:
    """Simulate and refit `count` samples. Return the sorted residuals of the successful refits."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # failures are counted instead
        try:
            samples = simulate_gaussian(fit.arch_result, np.random.default_rng(seed), count)
        except NotImplementedError as error:
            raise _refusal(f"arch cannot simulate this model ({error})") from error
        variances = samples.var(axis=1)
        refits = fit.refitted_residuals(samples[np.isfinite(variances) & (variances > 0)])
        ordered = [np.sort(residuals) for residuals in refits if residuals is not None]
    # Ties and NaN arise only if the simulated volatility has collapsed or overflowed.
    return [row for row in ordered if np.isfinite(row).all() and (np.diff(row) > 0).all()]


def statistics_of(ordered: Array) -> Array:
    """The statistics of `TESTS`, with a row for each sorted sample."""
    columns = [
        OMNIBUS_TESTS[test](ordered)[0]
        if test in OMNIBUS_TESTS
        else Method(test).estimate(ordered).statistic
        for test in TESTS
    ]
    return np.column_stack(columns)


def _refusal(reason: str) -> ValueError:
    return ValueError(
        f"This model cannot be bootstrapped: {reason}. Use the default calibration, or fit "
        "another model, such as GARCH."
    )
