"""`garch_diagnostics`: check the input, fit a model if none is given, and build the result."""

from __future__ import annotations

from collections.abc import Iterator
from inspect import signature
from typing import TYPE_CHECKING, Literal, Protocol, get_args, runtime_checkable

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult

from hgmfam import _arch_private
from hgmfam._checks import check_choice
from hgmfam._typing import Data, Seed
from hgmfam.exceptions import PriceLevelWarning
from hgmfam.findings import Finding, collected, issue, note, warning
from hgmfam.garch.diagnostics.bootstrap import BootstrapOptions
from hgmfam.garch.diagnostics.forecasting import InnovationsChoice
from hgmfam.garch.diagnostics.results import GARCHDiagnostics
from hgmfam.garch.fitting import estimation, model_options
from hgmfam.garch.fitting.arch_results import fitted_rows, model_returns
from hgmfam.garch.fitting.model_options import FitOptions, NamedModel, named_model
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inputs.containers import to_column
from hgmfam.inputs.fitted.arch_convergence import has_converged, working_scale
from hgmfam.inputs.history.calendar import Calendar, local_dates
from hgmfam.inputs.history.data_warnings import data_warnings
from hgmfam.inputs.levels import find_levels
from hgmfam.inputs.regressors import match_regressors, relabelled
from hgmfam.inputs.sample import prepare_returns
from hgmfam.inputs.time_order import check_time_order
from hgmfam.models.paper import HGMMinDist, HGMMinDistResults

if TYPE_CHECKING:
    from typing_extensions import Unpack

_TESTS = ("robust", "lr")
_PANDAS_PERIODS: dict[str | None, str] = {"intraday": "s", "daily": "D", "weekly": "W"}


@runtime_checkable
class RiskFitted(Protocol):
    """The results of `RiskModel`, which this part of the package cannot import."""

    def _for_diagnostics(self) -> ArchFit: ...


def garch_diagnostics(
    returns: Data | ARCHModelFixedResult | RiskFitted,
    *,
    volatility: str | None = None,
    decay: float | None = None,
    distribution: str | None = None,
    innovations: InnovationsChoice | None = None,
    calibration: Literal["finite", "bootstrap"] = "finite",
    replications: int = 999,
    seed: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Unpack[FitOptions],
) -> GARCHDiagnostics:
    """
    Fit a volatility model, and test its specification and whether heavy tails survive it.

    Parameters
    ----------
    returns : array_like, arch result or RiskResults
        At least 100 returns in time order, in any units; missing values are dropped. Or a
        fitted arch model or `RiskModel`, which is used as it is.
    volatility : {"garch", "gjr", "egarch", "aparch", "component", "ewma", "constant"}, optional
        The volatility model, named as in `RiskModel`. "gjr", "egarch" and "aparch" have one
        asymmetric term. The default is the paper's GARCH(1,1). The recursion starts at the sample
        variance, and there are no priors.
    decay : float, optional
        For "ewma" only: the weight of the previous variance, between 0 and 1. The default is 0.94.
    distribution : str, optional
        The innovations of the model, named as in `RiskModel`: "normal" (the default), "t",
        "skewt", "ged", "hgm" or "genhgm". Or "empirical", "evt" or "cornish-fisher", which are
        fitted to the residuals of a Gaussian fit.
    innovations : {"hgm", "genhgm", "model"}, optional
        The innovation distribution used for the VaR and ES. "hgm" and "genhgm" fit that family
        to the standardised residuals, unless the model already has it. "model" uses the
        model's own distribution. The default is "hgm" for a model with one of arch's
        distributions, and "model" otherwise.
    calibration : {"finite", "bootstrap"}
        How the normality tests of the residuals get their p-values. "finite" treats the residuals
        as an independent sample, which is conservative. "bootstrap" simulates the fitted model
        with normal innovations, refits it and tests again. Its verdict rests on the likelihood
        ratio with nu free, and it finds mildly heavy tails more often.
    replications : int
        The number of bootstrap samples, at least 19.
    seed : int or Generator
        The seed of the bootstrap.
    n_jobs : int
        The number of joblib workers for the bootstrap; -1 uses all cores. It does not affect
        the result.
    progress : bool, optional
        Whether to show the bootstrap's progress bar. By default it appears after two seconds.
    **options
        Arguments of ``arch.arch_model``, such as ``lags=1``, ``q=2`` or ``x``, which is aligned
        with the returns on the index. arch's ``vol`` and ``dist`` may replace `volatility` and
        `distribution`, and keep arch's meaning: ``vol="EGARCH"`` is symmetric unless ``o=1``.

    Returns
    -------
    GARCHDiagnostics
        The fitted model, the tests of its residuals, and its VaR and ES.

    See Also
    --------
    compare_garch : Rank the usual models on the same returns.
    RiskModel : The model to use for forecasts.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hgmfam import garch_diagnostics
    >>> diag = garch_diagnostics(100 * sp500.load()["Adj Close"].pct_change())
    >>> print(f"{diag.persistence:.2f} {diag.value_at_risk(0.01):.1f}")
    0.99 4.6
    >>> returns = 100 * sp500.load()["Adj Close"].pct_change()[-500:]
    >>> diag = garch_diagnostics(returns, calibration="bootstrap", replications=99)
    >>> diag.boundary_test().pvalue
    0.01
    """
    if innovations is not None:
        check_choice("innovations", innovations, get_args(InnovationsChoice))
    bootstrap = BootstrapOptions(replications, seed, n_jobs, progress).checked(calibration)
    if isinstance(returns, ARCHModelFixedResult | RiskFitted):
        names = {"volatility": volatility, "decay": decay, "distribution": distribution}
        if given := [*options, *(name for name, value in names.items() if value is not None)]:
            raise TypeError(
                f"The options {sorted(given)} cannot change a model that is already fitted. "
                "Omit them, or pass the returns."
            )
        with collected(silent=True) as found:
            fit, raw = _use_fitted(returns)
    else:
        own_names = list(signature(garch_diagnostics).parameters)[1:-1]
        model_options.check_option_names(options, own_names)
        model = named_model(volatility, distribution, decay, options)
        if model.from_residuals and innovations not in (None, "model"):
            raise ValueError(
                f"distribution={distribution!r} only sets the distribution of the VaR and ES, "
                f"which innovations={innovations!r} would replace. Pass one of the two."
            )
        with collected(silent=True) as found:
            fit, raw = _fit_returns(returns, model)
    found = _allowing_for_mean(fit, raw, found)
    issue(*(finding for finding in found if finding not in fit.data_findings))
    found += fit.data_findings  # RiskModel has already given those warnings
    return GARCHDiagnostics(fit, raw, fit.converged, innovations, bootstrap, found)


def _allowing_for_mean(fit: ArchFit, raw: HGMMinDistResults, found: list[Finding]) -> list[Finding]:
    """Replace a warning that the series is a level by a note, if its residuals are not one."""
    others = [finding for finding in found if finding.category is not PriceLevelWarning]
    resid = np.asarray(fit.arch_result.resid)
    if others == found or not find_levels(raw.sample.values[None]) or find_levels(resid[None]):
        return found
    raw.sample.findings = [finding for finding in raw.sample.findings if finding in others]
    message = (
        "The series is a level, which the model's mean accounts for. So the VaR and ES are minus "
        "a low value of that level, and not losses."
    )
    return [*others, note("level_in_mean", message)]


def _use_fitted(fitted: ARCHModelFixedResult | RiskFitted) -> tuple[ArchFit, HGMMinDistResults]:
    """Check a user's model. Return it with the HGM fit to its raw returns."""
    if isinstance(fitted, RiskFitted):
        fit = fitted._for_diagnostics()
        with collected(silent=True):  # RiskModel has checked the returns, with their own sign
            sample = prepare_returns(fit.returns.iloc[fit.rows], _TESTS)
        issue(*(each for each in sample.findings if each.category is not PriceLevelWarning))
        return fit, HGMMinDist(sample).fit()
    series, rows = model_returns(fitted), fitted_rows(fitted)
    check_time_order(series.index[rows.start :], "The model's data")
    if (labels := _arch_private.regressor_labels(fitted.model)) is not None:
        check_time_order(labels, "The model's x, which arch pairs with the returns by position,")
    sample = prepare_returns(series.iloc[rows], _TESTS)
    found = [*data_warnings(series.iloc[rows.start :]), *_other_calendar(series.index, labels)]
    sample.findings += issue(*found)
    return ArchFit(fitted, has_converged(fitted)), HGMMinDist(sample).fit()


def _other_calendar(index: pd.Index, regressor_index: pd.Index | None) -> Iterator[Finding]:
    """A warning if the regressors' dates are neither those of the returns nor a shift of them."""
    dates = local_dates(index)
    others = None if regressor_index is None else local_dates(regressor_index)
    if dates is None or others is None:
        return
    # Dates match if they fall in one period, as a month's first and last day do.
    period = _PANDAS_PERIODS.get(Calendar(index).frequency, "M")
    ours, theirs = dates.to_period(period), others.to_period(period)
    first, last = max(ours[0], theirs[0]), min(ours[-1], theirs[-1])
    if unmatched := [day for day in ours.symmetric_difference(theirs) if first <= day <= last]:
        message = (
            f"The model's x and its returns are on different calendars: only one of them has "
            f"{unmatched[0]}. arch pairs them by position, so its regressors belong to other "
            "dates. Pass the returns and x= to garch_diagnostics, which aligns them on the index."
        )
        yield warning("regressors_on_other_calendar", message, unmatched)


def _fit_returns(returns: Data, named: NamedModel) -> tuple[ArchFit, HGMMinDistResults]:
    """Fit the model with arch. Return it with the HGM fit to the raw returns."""
    sample, options = prepare_returns(returns, _TESTS), dict(named.options)
    if sample.values.size < estimation.FEWEST_RETURNS:
        raise ValueError(
            f"returns must have at least {estimation.FEWEST_RETURNS} values for a GARCH fit; "
            f"got {sample.values.size}. Use a longer sample, or HGMMinDist on its own."
        )
    if options.get("x") is not None:
        options["x"] = match_regressors(relabelled(options["x"], returns), returns)
    values, index, _ = to_column(returns, "returns")
    sample.findings += issue(*data_warnings(pd.Series(values, index)))
    scale = working_scale(sample.values)
    model = estimation.build_model(sample.series(), scale, options)
    if named.process is not None:
        model.volatility = named.process
    if options.get("x") is not None:
        estimation.check_regressors(options["x"])
    fitted = estimation.fit_model(model, backcast=float(np.var(scale * sample.values)))
    fit = ArchFit(*fitted, starts_at_variance=True, residual_distribution=named.from_residuals)
    return fit, HGMMinDist(sample).fit()
