"""Tests of normality as plain functions."""

from __future__ import annotations

from typing import Literal

import pandas as pd

from hgmfam._typing import DataOrModel
from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.findings import collected, issue
from hgmfam.inference.asymptotics import Standardize
from hgmfam.inference.calibration import Calibration
from hgmfam.inference.criterion import Settings
from hgmfam.inference.estimators import LABELS
from hgmfam.inference.omnibus import OMNIBUS_TESTS
from hgmfam.normality.result import NormalityTestResult, shapiro_findings
from hgmfam.normality.runs import Method, NanPolicy, default_result, run_test, sorted_sample


def hgm_test(
    x: DataOrModel,
    *,
    standardize: Standardize = "robust",
    calibration: Calibration = "asymptotic",
    axis: int = 0,
    loc: float | None = None,
    scale: float | None = None,
    tail_weight: float = 0.5,
    nodes: int = 301,
    c_max: float = DEFAULT_C_MAX,
    nan_policy: NanPolicy = "omit",
) -> NormalityTestResult:
    """
    Lawford's minimum-distance test of normality against heavy tails.

    Parameters
    ----------
    x : array_like or fitted model
        One series, a DataFrame or 2-D array of them, or a statsmodels or arch result whose
        residuals are tested.
    standardize : {"robust", "moments", "fixed", "joint"}
        How location and scale are found; see `HGMMinDist`.
    calibration : {"asymptotic", "finite"}
        The paper's limiting distribution, which rejects too often in small samples, or the
        simulated one for this sample size.
    axis : int
        The axis along which a series runs: 0 tests each column.
    loc, scale, tail_weight, nodes, c_max
        As for `HGMMinDist`.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        The statistic and p-value; Series for a DataFrame, arrays for a 2-D array.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import hgm_test
    >>> x = np.random.default_rng(0).standard_t(3, size=(1000, 2))
    >>> hgm_test(x, calibration="finite").pvalue < 0.05
    array([ True,  True])
    """
    settings = Settings.checked(tail_weight, nodes, c_max)
    method = Method.minimum_distance(standardize, loc, scale, settings)
    return run_test(x, method, axis, nan_policy, calibration)


def hgm_lr_test(
    x: DataOrModel,
    *,
    axis: int = 0,
    calibration: Literal["finite"] = "finite",
    c_max: float = DEFAULT_C_MAX,
    nan_policy: NanPolicy = "omit",
) -> NormalityTestResult:
    """
    The likelihood-ratio test of normality against the HGM family.

    Parameters
    ----------
    x : array_like or fitted model
        As for `hgm_test`.
    axis : int
        The axis along which a series runs: 0 tests each column.
    calibration : {"finite"}
        The statistic has no usable limiting distribution, so "asymptotic" is refused.
    c_max : float
        The largest c searched.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        Twice the gain in log-likelihood over the normal, and its finite-sample p-value.

    Examples
    --------
    >>> from hgmfam import hgm, hgm_lr_test
    >>> result = hgm_lr_test(hgm.rvs(1.75, size=1000, random_state=0))
    >>> result.pvalue, result.pvalue_is_bound
    (0.0001, True)
    """
    return run_test(x, Method("lr", Settings.checked(c_max=c_max)), axis, nan_policy, calibration)


def genhgm_lr_test(
    x: DataOrModel, *, axis: int = 0, nan_policy: NanPolicy = "omit"
) -> NormalityTestResult:
    """
    The likelihood-ratio test of normality against `genhgm`, with a free tail index and no skew.

    Parameters
    ----------
    x : array_like or fitted model
        As for `hgm_test`.
    axis : int
        The axis along which a series runs: 0 tests each column.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        Twice the gain in log-likelihood over the normal, and its finite-sample p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import genhgm_lr_test
    >>> genhgm_lr_test(np.random.default_rng(0).logistic(size=1000)).pvalue < 0.01
    True
    """
    return run_test(x, Method("genlr"), axis, nan_policy)


def jarque_bera(
    x: DataOrModel, *, axis: int = 0, nan_policy: NanPolicy = "omit"
) -> NormalityTestResult:
    """
    The Jarque-Bera test, from skewness and kurtosis.

    Parameters
    ----------
    x : array_like or fitted model
        One series, a DataFrame or 2-D array of them, or a statsmodels or arch result. For
        several series the result holds Series or arrays; for a single column, floats.
    axis : int
        The axis along which a series runs: 0 tests each column.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        The statistic and its chi-squared p-value, which is conservative at 5% in small samples.

    Examples
    --------
    >>> from hgmfam import jarque_bera
    >>> jarque_bera([0.3, -0.1, 0.8, -0.6, 0.2, -1.1, 0.5, 0.0, -0.4, 6.0])
    Jarque-Bera: statistic = 15.2955, pvalue = 0.0004771
    """
    return run_test(x, Method("jb"), axis, nan_policy)


def anderson_darling(
    x: DataOrModel, *, axis: int = 0, nan_policy: NanPolicy = "omit"
) -> NormalityTestResult:
    """
    The Anderson-Darling test, with estimated mean and variance.

    Parameters
    ----------
    x : array_like or fitted model
        One series, a DataFrame or 2-D array of them, or a statsmodels or arch result. For
        several series the result holds Series or arrays; for a single column, floats.
    axis : int
        The axis along which a series runs: 0 tests each column.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        The statistic times Stephens' factor ``1 + 0.75/n + 2.25/n**2``, finite for any
        outlier, and the p-value of D'Agostino and Stephens (1986).

    Examples
    --------
    >>> from hgmfam import anderson_darling
    >>> anderson_darling([0.3, -0.1, 0.8, -0.6, 0.2, -1.1, 0.5, 0.0, -0.4, 6.0]).pvalue < 0.01
    True
    """
    return run_test(x, Method("ad"), axis, nan_policy)


def shapiro_wilk(
    x: DataOrModel, *, axis: int = 0, nan_policy: NanPolicy = "omit"
) -> NormalityTestResult:
    """
    The Shapiro-Wilk test, in any units.

    Parameters
    ----------
    x : array_like or fitted model
        One series, a DataFrame or 2-D array of them, or a statsmodels or arch result. For
        several series the result holds Series or arrays; for a single column, floats.
    axis : int
        The axis along which a series runs: 0 tests each column.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    NormalityTestResult
        W, which falls below 1 as the data leave the normal, and Royston's p-value. Beyond 5,000
        values that p-value is extrapolated and too high, which a note in ``findings`` says.

    Examples
    --------
    >>> from hgmfam import shapiro_wilk
    >>> shapiro_wilk([0.3, -0.1, 0.8, -0.6, 0.2, -1.1, 0.5, 0.0, -0.4, 6.0]).pvalue < 0.01
    True
    """
    return run_test(x, Method("sw"), axis, nan_policy)


def normality_tests(
    x: DataOrModel,
    *,
    calibration: Calibration = "asymptotic",
    generalized: bool = False,
    nan_policy: NanPolicy = "omit",
) -> pd.DataFrame:
    """
    The robust and likelihood-ratio HGM tests beside the three classical ones.

    Parameters
    ----------
    x : array_like or fitted model
        One series, or a statsmodels or arch result.
    calibration : {"asymptotic", "finite"}
        For the robust test. The likelihood ratio is always calibrated to the sample size,
        and its p-value stops at the bound 0.0001.
    generalized : bool
        Add a row for `genhgm_lr_test`.
    nan_policy : {"omit", "propagate", "raise"}
        Drop missing values, give NaN for a series that has any, or raise an error.

    Returns
    -------
    DataFrame
        A row for each test, with columns ``statistic`` and ``pvalue``. The findings are in
        ``attrs["findings"]``, as in ``Finding.to_dict``.

    Examples
    --------
    >>> from hgmfam import hgm, normality_tests
    >>> list(normality_tests(hgm.rvs(1.75, size=500, random_state=0)).index)
    ['HGM robust', 'HGM likelihood ratio', 'Jarque-Bera', 'Anderson-Darling', 'Shapiro-Wilk']
    """
    tests = {"robust": Method("robust").calibration(calibration), "lr": "finite"}
    if generalized:
        tests["genlr"] = "finite"
    names = [*tests, *OMNIBUS_TESTS]
    labels = pd.Index([LABELS[test] for test in names], name="test")
    table = pd.DataFrame(index=labels, columns=["statistic", "pvalue"], dtype=float)
    with collected() as findings:
        if (ordered := sorted_sample(x, tests, nan_policy)) is not None:
            results = [default_result(test, ordered, tests.get(test)) for test in names]
            table[:] = [tuple(result) for result in results]
            issue(*shapiro_findings(ordered.size, results[-1].pvalue))
    table.attrs["findings"] = [finding.to_dict() for finding in findings]
    return table
