"""Tests of the joint normality of several series."""

from __future__ import annotations

import pandas as pd

from hgmfam._typing import DataOrModel
from hgmfam.findings import issue
from hgmfam.joint.filtering import Volatility, joint_sample
from hgmfam.normality.multivariate import HGM, RIVALS, joint_tests, withheld_findings
from hgmfam.normality.result import NormalityTestResult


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
    sample = joint_sample(x, "x", volatility)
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
    sample = joint_sample(x, "x", volatility)
    findings = sample.findings + issue(*withheld_findings(sample.frame.shape[1]))
    results = joint_tests(sample.frame.to_numpy(), [HGM, *RIVALS], sample.filters)
    rows = [(result.statistic, result.pvalue, result.calibration) for result in results]
    index = pd.Index([result.name for result in results], name="test")
    table = pd.DataFrame(rows, index, ["statistic", "pvalue", "calibration"])
    table.attrs.update(nobs=len(sample.frame), n_missing=sample.dropped)
    table.attrs["findings"] = [finding.to_dict() for finding in findings]
    return table
