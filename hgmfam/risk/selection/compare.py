"""`compare_garch`: check the options, fit every candidate, and diagnose the best."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any, Literal, TypeVar

from joblib import delayed

from hgmfam._checks import check_choice, check_count, check_jobs
from hgmfam._parallel import run_tasks
from hgmfam._typing import Data
from hgmfam.findings import Finding, collected, issue, option
from hgmfam.garch.diagnostics.functions import garch_diagnostics
from hgmfam.garch.diagnostics.results import GARCHDiagnostics
from hgmfam.garch.fitting.estimation import FEWEST_RETURNS
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES, check_name, find_distribution
from hgmfam.inputs.sample import prepare_returns
from hgmfam.risk.selection.candidates import Candidate, fit_candidates
from hgmfam.risk.selection.results import GARCHComparison

_Value = TypeVar("_Value")


def compare_garch(
    returns: Data,
    *,
    volatility: str | Iterable[str] | None = None,
    distribution: str | Iterable[str] | None = None,
    lags: int | Iterable[int] = 0,
    criterion: Literal["bic", "aic"] = "bic",
    n_jobs: int = 1,
    progress: bool | None = None,
) -> GARCHComparison:
    """
    Fit the usual volatility models and distributions, and rank them by BIC or AIC.

    Every combination is fitted by maximum likelihood to the same returns. The model that fits
    best need not forecast best: `compare_forecasts` tests that, out of sample.

    Parameters
    ----------
    returns : array_like
        At least 100 returns in time order, in any units. Missing values are dropped.
    volatility : str or sequence of str, optional
        Volatility models, named as in `RiskModel`. The default is "component", "garch", "gjr"
        and "egarch".
    distribution : str or sequence of str, optional
        Distributions, named as in `RiskModel`. The default is all that have a likelihood, such
        as "normal", "t", "skewt" and "hgm".
    lags : int or sequence of int
        Orders of the autoregressive mean. Every model leaves as many initial returns out of its
        likelihood as the highest order does.
    criterion : {"bic", "aic"}
        What ranks the models. Both count every estimated parameter.
    n_jobs : int
        The number of joblib workers; -1 uses all cores. It does not affect the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    GARCHComparison
        The ranking, and the diagnostics of the best model.

    Raises
    ------
    ValueError
        If every fit fails. Otherwise a failed fit is a row of the table, with its reason.

    Examples
    --------
    >>> from hgmfam import compare_garch, example_returns
    >>> returns = example_returns("sp500")
    >>> comparison = compare_garch(returns, distribution=["normal", "skewt"])
    >>> comparison.table.loc[0, ["volatility", "distribution"]].tolist()
    ['egarch', 'skewt']
    """
    if volatility is None:
        volatility = [name for name, entry in VOLATILITIES.items() if entry.is_usual]
    if distribution is None:
        distribution = [name for name, entry in DISTRIBUTIONS.items() if not entry.is_quasi]
    volatilities = _several("volatility", volatility, partial(check_name, names=VOLATILITIES))
    distributions = _several("distribution", distribution, _distribution_name)
    orders = _several("lags", lags, partial(check_count, low=0))
    check_choice("criterion", criterion, ("bic", "aic"))
    n_jobs, hold_back = check_jobs(n_jobs), max(orders)
    with collected(silent=True):  # The diagnostics of the best model give these findings again.
        series = prepare_returns(returns).series()
    if series.size < (fewest := FEWEST_RETURNS + 10 * hold_back):
        raise ValueError(
            f"returns must have at least {fewest} values for these models; got {series.size}. "
            f"Use a longer sample{', or fewer lags' if hold_back else ''}."
        )
    groups = list(product(volatilities, orders))
    tasks = (delayed(fit_candidates)(series, v, distributions, k, hold_back) for v, k in groups)
    fitted = run_tasks(tasks, len(groups), n_jobs, progress, "Volatility models")
    rows = [row for group in fitted for row in group]

    # The best row is fitted again by garch_diagnostics and takes its figures, so that the two
    # agree. If that moves it down the ranking, the next is treated alike.
    diagnosed: dict[Candidate, tuple[GARCHDiagnostics, list[Finding]]] = {}
    while True:
        rows.sort(key=lambda row: (1, 0) if row.failure else (0, getattr(row, criterion)))
        if rows[0].failure:
            raise ValueError(f"No model could be fitted. {rows[0].failure} Check the returns.")
        if rows[0] in diagnosed:
            best, findings = diagnosed[rows[0]]
            return GARCHComparison(rows, best, criterion, issue(*findings))
        try:
            with collected(silent=True) as findings:
                options: dict[str, Any] = rows[0].mean_options(hold_back)
                options.update(volatility=rows[0].volatility, distribution=rows[0].distribution)
                best = garch_diagnostics(returns, innovations="model", **options)
                rows[0] = rows[0].judged(best._fit)
            diagnosed[rows[0]] = best, findings
        except ValueError as error:
            rows[0] = rows[0].failed(error)


def _several(argument: str, given: Any, check: Callable[[str, Any], _Value]) -> list[_Value]:
    """Check one value or several, and drop repeats."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise ValueError(f"{argument} must have at least one value; got {given!r}.")
    return list(dict.fromkeys(check(argument, value) for value in values))


def _distribution_name(argument: str, name: object) -> str:
    entry = find_distribution(name, argument, quasi=True)
    if entry.is_quasi:
        raise ValueError(
            f"{option('distribution', entry.name)} has no likelihood to rank it by, since it is "
            "fitted to the residuals of a Gaussian fit. Omit it, and judge it by its forecasts."
        )
    return entry.name
