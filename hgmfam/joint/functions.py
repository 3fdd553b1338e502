"""Tests of the joint normality of several series."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from hgmfam._typing import Array, DataOrModel
from hgmfam.findings import Finding, issue, warning
from hgmfam.inference.asymptotics import SMALLEST_PVALUE
from hgmfam.inference.multivariate import calibration, statistics
from hgmfam.inference.multivariate.garch_bootstrap import GarchFilters
from hgmfam.joint.sample import Volatility, prepare_joint
from hgmfam.normality.result import REPORTED_LEVELS, NormalityTestResult

HGM, ON_SCORES = "Multivariate HGM", "HGM on normal scores"
SKEWNESS, KURTOSIS, HENZE_ZIRKLER = RIVALS = "Mardia skewness", "Mardia kurtosis", "Henze-Zirkler"
_LIMITS = {
    SKEWNESS: statistics.skewness_limit_pvalue,
    HENZE_ZIRKLER: statistics.henze_zirkler_limit_pvalue,
}
# With more columns the statistic is 1 to within about 1e-8, and its limit is far off.
_HENZE_ZIRKLER_COLUMNS = 50
# With more rows it is too slow to bootstrap, and its p-value is marked as asymptotic.
_HENZE_ZIRKLER_ROWS = 1000


def multivariate_hgm_test(x: DataOrModel, *, volatility: Volatility = None) -> NormalityTestResult:
    """
    Test joint normality against the heavier tails of `multivariate_hgm`.

    The statistic is the likelihood ratio of the Mahalanobis distances from the sample mean. It
    is the same for any units, order or invertible linear combination of the columns.

    Parameters
    ----------
    x : DataFrame, 2-D array or fitted model
        A column for each series, and more than twice as many rows as columns; or a VAR, VECM
        or VARMAX result, whose residuals are tested. Rows with missing values are dropped.
    volatility : {None, "garch"}
        With "garch", fit a Gaussian GARCH(1,1) to each column on its own days, and use the
        standardised residuals of the common rows. The p-values are then bootstrapped, which
        takes a few seconds, and stop at 0.005.

    Returns
    -------
    NormalityTestResult
        The statistic and its finite-sample p-value. The first call for a size of table simulates
        the null distribution, with a fixed seed, which takes up to a few seconds.

    Examples
    --------
    >>> from hgmfam import multivariate_hgm, multivariate_hgm_test
    >>> x = multivariate_hgm([0, 0, 0], mixing=0.5, nu=4).rvs(300, random_state=0)
    >>> multivariate_hgm_test(x).pvalue < 0.01
    True
    """
    sample = prepare_joint(x, "x", volatility)
    (result,) = joint_tests(sample.frame.to_numpy(), [HGM], sample.filters)
    return result.with_findings(sample.findings)


def multivariate_normality_tests(x: DataOrModel, *, volatility: Volatility = None) -> pd.DataFrame:
    """
    The multivariate HGM test beside Mardia's two tests and that of Henze and Zirkler.

    Parameters
    ----------
    x, volatility
        As for `multivariate_hgm_test`.

    Returns
    -------
    DataFrame
        A row for each test, with the columns ``statistic``, ``pvalue`` and ``calibration``. The
        last is "finite" for a simulated p-value, "bootstrap" after a GARCH filter, and
        "asymptotic" where simulation would take too long. The test of kurtosis is two-sided.
        ``attrs`` holds ``nobs`` and ``n_missing``, the numbers of rows used and dropped, and
        ``findings``, each as in ``Finding.to_dict``.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import multivariate_normality_tests
    >>> x = np.random.default_rng(0).standard_t(3, size=(300, 3))
    >>> list(multivariate_normality_tests(x).index)
    ['Multivariate HGM', 'Mardia skewness', 'Mardia kurtosis', 'Henze-Zirkler']
    """
    sample = prepare_joint(x, "x", volatility)
    findings = sample.findings + issue(*withheld_findings(sample.frame.shape[1]))
    results = joint_tests(sample.frame.to_numpy(), [HGM, *RIVALS], sample.filters)
    rows = [(result.statistic, result.pvalue, result.calibration) for result in results]
    index = pd.Index([result.name for result in results], name="test")
    table = pd.DataFrame(rows, index, ["statistic", "pvalue", "calibration"])
    table.attrs.update(nobs=len(sample.frame), n_missing=sample.dropped)
    table.attrs["findings"] = [finding.to_dict() for finding in findings]
    return table


def joint_tests(
    values: Array, names: Sequence[str], filters: GarchFilters | None = None
) -> list[NormalityTestResult]:
    """The named tests. If `values` are the residuals of `filters`, the p-values allow for that."""
    values = np.ascontiguousarray(values)  # so that rounding does not depend on the layout
    nobs, dim = values.shape
    if ON_SCORES in names and np.linalg.matrix_rank(np.diff(_scores(values), axis=0)) < dim:
        names = [name for name in names if name != ON_SCORES]
    nulls = {}
    cheap = [name for name in names if name != HENZE_ZIRKLER or nobs <= _HENZE_ZIRKLER_ROWS]
    if filters and cheap:
        draws = [[_statistic(name, batch) for name in cheap] for batch in filters.resample(values)]
        for name, row in zip(cheap, np.hstack(draws), strict=True):
            nulls[name] = calibration.SimulatedNull(np.sort(row))
    return [_test(name, values, nulls.get(name)) for name in names]


def withheld_findings(dim: int) -> list[Finding]:
    """A warning if one of the rival tests has no p-value for this many columns."""
    message = (
        f"The Henze-Zirkler test has no p-value for more than {_HENZE_ZIRKLER_COLUMNS} columns, "
        "where its statistic is almost constant. Use the other tests."
    )
    return [warning("too_many_columns", message)] if dim > _HENZE_ZIRKLER_COLUMNS else []


def _scores(samples: Array) -> Array:
    """Normal quantiles of each column's ranks, which leave only the dependence to be tested."""
    return special.ndtri((stats.rankdata(samples, axis=-2) - 0.375) / (samples.shape[-2] + 0.25))


def _statistic(name: str, samples: Array) -> Array:
    whitened = statistics.whiten(_scores(samples) if name == ON_SCORES else samples)
    if name == SKEWNESS:
        return statistics.mardia_skewness(whitened)
    if name == HENZE_ZIRKLER:
        return statistics.henze_zirkler(whitened)
    function = statistics.mardia_kurtosis if name == KURTOSIS else statistics.likelihood_ratio
    return function(statistics.squared_distances(whitened), samples.shape[-1])


def _test(name: str, values: Array, null: calibration.SimulatedNull | None) -> NormalityTestResult:
    """One test. Without a bootstrapped `null`, the rows are taken to be i.i.d."""
    (nobs, dim), statistic = values.shape, float(_statistic(name, values[None])[0])
    method = "finite" if null is None and name != ON_SCORES else "bootstrap"
    if name == HENZE_ZIRKLER and dim > _HENZE_ZIRKLER_COLUMNS:
        return NormalityTestResult(statistic, math.nan, name)
    null, critical = null or _iid_null(name, values), None
    if null is None:
        method, smallest = "asymptotic", SMALLEST_PVALUE
        pvalue = _LIMITS[name](statistic, nobs, dim)
    elif name == KURTOSIS:
        pvalue, smallest = float(null.two_sided(statistic)), 2 * null.resolution
    else:  # As for the univariate tests, a p-value below 0.0001 is reported as that bound.
        pvalue, smallest = float(null.upper(statistic)), max(null.resolution, 1e-4)
        critical = {a: null.critical_value(a) for a in REPORTED_LEVELS} if name == HGM else None
    pvalue = max(pvalue, smallest)
    return NormalityTestResult(statistic, pvalue, name, pvalue == smallest, method, None, critical)


def _iid_null(name: str, values: Array) -> calibration.SimulatedNull | None:
    """The simulated null distribution for i.i.d. rows; None where that would take too long."""
    if name == ON_SCORES:
        return calibration.gaussian_copula_null(_scores(values))
    if name in (HGM, KURTOSIS):
        return calibration.distance_nulls(*values.shape)[name == KURTOSIS]
    if len(values) > calibration.PAIRWISE_UP_TO:
        return None
    return calibration.pairwise_nulls(*values.shape)[name == HENZE_ZIRKLER]
