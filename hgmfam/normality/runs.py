"""Running a test on what the user passed: one series, a table of them, or a fitted model."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice, check_count, check_number
from hgmfam._typing import Array, DataOrModel
from hgmfam.distribution.fitting import bound_findings, convergence_findings
from hgmfam.distribution.likelihood import Estimates
from hgmfam.findings import collected, issue
from hgmfam.inference import asymptotics
from hgmfam.inference.calibration import CALIBRATIONS, LIMIT, NullDistribution, null_distribution
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import LABELS, LIKELIHOOD_RATIOS, estimate
from hgmfam.inference.omnibus import OMNIBUS_TESTS
from hgmfam.inference.standardizations import PLUG_INS, Fixed, Standardization
from hgmfam.inputs.containers import to_column, to_labelled
from hgmfam.inputs.fitted.dispatch import is_fitted_model, residuals_of
from hgmfam.inputs.sample import prepare
from hgmfam.inputs.value_checks import check_known_scale, check_values
from hgmfam.normality.result import REPORTED_LEVELS, NormalityTestResult, shapiro_findings

NanPolicy: TypeAlias = Literal["omit", "propagate", "raise"]


@dataclass(frozen=True)
class Method:
    """A test's name and settings, and its standardisation if that is done before fitting c."""

    test: str
    settings: Settings = Settings()  # noqa: RUF009 - it is frozen
    plug_in: Standardization | None = None

    @classmethod
    def minimum_distance(
        cls, standardize: str, loc: float | None, scale: float | None, settings: Settings
    ) -> Method:
        """Check the options of `HGMMinDist` or `hgm_test`."""
        check_choice("standardize", standardize, asymptotics.STANDARDIZATIONS)
        plug_in = PLUG_INS.get(standardize)
        if standardize == "fixed":
            plug_in = Fixed(
                0.0 if loc is None else check_number("loc", loc),
                1.0 if scale is None else check_number("scale", scale, 0),
            )
        elif loc is not None or scale is not None:
            raise ValueError(
                f"loc and scale are for standardize='fixed' only; got standardize={standardize!r}, "
                "which estimates them. Omit them, or pass standardize='fixed'."
            )
        return cls(standardize, settings, plug_in)

    def estimate(self, ordered: Array) -> Estimates:
        """Fit each sorted row."""
        return estimate(self.test, ordered, self.settings, self.plug_in)

    def calibration(self, choice: str | None) -> str:
        """Check and return the user's choice of calibration. None selects the test's default."""
        if choice is None:
            return "finite" if self.test in LIKELIHOOD_RATIOS else "asymptotic"
        check_choice("calibration", choice, CALIBRATIONS)
        if choice == "asymptotic" and self.test in LIKELIHOOD_RATIOS:
            raise ValueError(
                "The likelihood-ratio test has no asymptotic p-value: its null distribution is not "
                "the usual chi-squared mixture. Use calibration='finite'."
            )
        return choice

    def null(self, nobs: int, calibration: str | None) -> NullDistribution:
        """The null distribution of the statistic."""
        is_finite = self.calibration(calibration) == "finite"
        return null_distribution(self.test, nobs, self.settings) if is_finite else LIMIT

    def rejects_clearly(self, statistic: Array | float, nobs: int) -> Array:
        """Whether normality is rejected at 1%. The paper's settings spare a simulation."""
        return null_distribution(self.test, nobs, Settings()).pvalue(statistic) <= 0.01

    def result(
        self, statistic: float, c: float, nobs: int, calibration: str | None, ordered: Array
    ) -> NormalityTestResult:
        """The result for one sample. `ordered` is empty after ``remove_data``."""
        kind, null = self.calibration(calibration), self.null(nobs, calibration)
        critical = {level: null.critical_value(level) for level in REPORTED_LEVELS}
        pvalue = float(null.pvalue(statistic))
        outcome = float(statistic), pvalue, LABELS[self.test], pvalue <= null.resolution
        shape = None if math.isnan(c) else float(c)
        return NormalityTestResult(*outcome, kind, shape, critical, ordered)


def _propagates(missing: int, nan_policy: NanPolicy) -> bool:
    """Whether missing values make the result NaN. Raise if `nan_policy` forbids them."""
    check_choice("nan_policy", nan_policy, ("omit", "propagate", "raise"))
    if missing and nan_policy == "raise":
        raise ValueError(
            f"x contains nan values, {missing} in all, and nan_policy='raise'. Remove them, or "
            "pass nan_policy='omit'."
        )
    return bool(missing) and nan_policy == "propagate"


def _values(x: DataOrModel, tests: Collection[str]) -> DataOrModel:
    return residuals_of(x, tests).series if is_fitted_model(x) else x


def sorted_sample(x: DataOrModel, tests: Collection[str], nan_policy: NanPolicy) -> Array | None:
    """One checked, sorted series, or None if missing values should make the result NaN."""
    x = _values(x, tests)
    missing = int(np.isnan(to_column(x, "x").values).sum())
    return None if _propagates(missing, nan_policy) else prepare(x, tests).ordered


def default_result(
    test: str, ordered: Array, calibration: str | None = None
) -> NormalityTestResult:
    """A test of a sorted sample, with the paper's settings. A classical one has no calibration."""
    if test in OMNIBUS_TESTS:
        statistic, pvalue = (float(values[0]) for values in OMNIBUS_TESTS[test](ordered[None]))
        is_bound = pvalue <= asymptotics.SMALLEST_PVALUE
        return NormalityTestResult(statistic, pvalue, LABELS[test], is_bound, _ordered=ordered)
    _, _, c, statistic, converged = Method(test).estimate(ordered[None]).first()
    # The test is still valid when c is at its upper bound, so warn only if the optimiser failed.
    issue(*convergence_findings(converged))
    return Method(test).result(statistic, c, ordered.size, calibration, ordered)


def run_test(
    x: DataOrModel, method: Method, axis: int, nan_policy: NanPolicy, calibration: str | None = None
) -> NormalityTestResult:
    """An HGM test or a classical test of each series in `x`."""
    test, c_max, is_classical = method.test, method.settings.c_max, method.test in OMNIBUS_TESTS
    calibration = None if is_classical else method.calibration(calibration)
    with collected() as findings:
        table = _SeriesTable(_values(x, [test]), axis)
        count, group, null = len(table.series), None, None
        statistic, pvalue, c = np.full((3, count), np.nan)
        (is_bound, stopped), converged = np.zeros((2, count), bool), np.ones(count, bool)
        for at, group in table.groups(test, nan_policy):
            nobs, smallest = group.shape[1], asymptotics.SMALLEST_PVALUE
            if is_classical:
                statistic[at], pvalue[at] = OMNIBUS_TESTS[test](group)
            else:
                check_known_scale(group, method.plug_in)
                _, _, c[at], statistic[at], converged[at] = method.estimate(group)
                null = method.null(nobs, calibration)
                pvalue[at], smallest = null.pvalue(statistic[at]), null.resolution
            is_bound[at] = pvalue[at] <= smallest
            # In a short normal sample c can reach its bound by chance, which does no harm here.
            if (at_max := at[c[at] >= c_max]).size:
                stopped[at_max] = method.rejects_clearly(statistic[at_max], nobs)
            if test == "sw":
                issue(*shapiro_findings(nobs, pvalue[at].max()))
        if stopped.any():
            issue(*bound_findings(c_max, c_max, labels=table.labels_of(stopped) or ["c"]))
        if not converged.all():
            issue(*convergence_findings(False, table.labels_of(~converged)))
    # A single column gives floats in a classical test, although the HGM tests treat it as a table.
    if not (table.is_vector or (is_classical and count == 1 and table.axis == 0)):
        numbers = table.labelled(statistic, "statistic"), table.labelled(pvalue, "pvalue")
        bounds = table.labelled(is_bound, "pvalue_is_bound")
        shapes = None if is_classical or test == "genlr" else table.labelled(c, "c")
        result = NormalityTestResult(*numbers, LABELS[test], bounds, calibration, shapes)
    else:
        outcome = float(statistic[0]), float(pvalue[0]), LABELS[test], bool(is_bound[0])
        shape = None if math.isnan(c[0]) else float(c[0])
        critical = None if null is None else {a: null.critical_value(a) for a in REPORTED_LEVELS}
        ordered = None if group is None else group[0]
        result = NormalityTestResult(*outcome, calibration, shape, critical, ordered)
    return result.with_findings(findings)


class _SeriesTable:
    """The series in `x`, each of which runs along `axis`."""

    def __init__(self, x: DataOrModel, axis: int) -> None:
        values, rows, columns = to_labelled(x, "x")
        self.is_vector = values.ndim == 1
        self.axis = check_count("axis", axis, -values.ndim, values.ndim - 1) % values.ndim
        #: One row for each series.
        self.series = np.atleast_2d(values if self.axis else values.T)
        self.labels = rows if self.axis else columns
        if not len(self.series):
            raise ValueError(f"x must hold at least one series; got shape {values.shape}.")

    def groups(self, test: str, nan_policy: NanPolicy) -> Iterator[tuple[Array, Array]]:
        """
        Yield the positions and sorted values of the series of each length, checked for `test`.

        A series is left out if its missing values are to make its result NaN.
        """
        ordered = np.array(self.series, order="C")
        ordered.sort(axis=1)
        sizes = np.full(len(ordered), ordered.shape[1])
        for i in np.flatnonzero(np.isnan(ordered[:, -1:])):
            sizes[i] = ordered[i].searchsorted(np.nan)
        lengths = set(sizes.tolist())
        if _propagates(int(ordered.size - sizes.sum()), nan_policy):
            lengths &= {ordered.shape[1]}
        for nobs in sorted(lengths):
            at = np.flatnonzero(sizes == nobs)
            rows = slice(None) if at.size == sizes.size else at  # a slice makes no copy
            group, labels = ordered[rows, :nobs], self.labels_of(at)
            names = [self._name(label) for label in labels] or ["x"]
            check_values(group, self.series[rows], names, [test], labels)
            yield at, group

    def labels_of(self, rows: Array) -> list[Hashable]:
        """The labels of some series for a finding, or their positions in an unlabelled table."""
        if self.labels is not None:
            return self.labels[rows].tolist()
        return [] if self.is_vector else np.arange(len(self.series))[rows].tolist()

    def labelled(self, numbers: Array, title: str) -> Array | pd.Series:
        """One number for each series, as a Series if the input had labels."""
        return numbers if self.labels is None else pd.Series(numbers, self.labels, name=title)

    def _name(self, label: Hashable) -> str:
        """How a message refers to a series."""
        if self.labels is None:
            return f"{'Row' if self.axis else 'Column'} {label} of x"
        return f"The series {label!r}"
