"""`compare_forecasts`: rank several VaR and ES forecasts, and test their differences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice, check_level, check_seed
from hgmfam._typing import Data, Seed
from hgmfam.evaluation import alignment, metadata
from hgmfam.evaluation.backtests.coverage import binomial
from hgmfam.evaluation.comparison.results import ForecastComparison
from hgmfam.evaluation.losses import fz0_loss, quantile_loss
from hgmfam.evaluation.metadata import Forecasts
from hgmfam.findings import Finding, collected, issue, note, option, warning
from hgmfam.inputs.history.calendar import label_text
from hgmfam.inputs.value_checks import FEWEST_VALUES

Loss: TypeAlias = Literal["fz0", "quantile"]
_DEFAULT_P = 0.025
# The significance level of the checks that give a warning, which must be rare on good forecasts.
_WARNING_LEVEL = 0.005


def compare_forecasts(
    returns: Data,
    forecasts: Mapping[str, Forecasts],
    *,
    p: float | None = None,
    loss: Loss = "fz0",
    horizon: int | None = None,
    benchmark: str | None = None,
    alpha: float = 0.1,
    seed: Seed = 0,
) -> ForecastComparison:
    """
    Rank forecasts by their loss on the days that they share, and test the differences.

    Parameters
    ----------
    returns : array_like
        The returns, as for `backtest`.
    forecasts : dict
        Two or more by name: results of `RiskModel.rolling` or `rolling_risk`, frames with
        ``var`` and ``es`` as positive losses, or, for the quantile loss, series of VaR.
        Forecasts for different levels, horizons or positions are refused.
    p : float, optional
        The tail probability of the forecasts. The default is 0.025, unless the forecasts record
        their levels and have only another one in common.
    loss : {"fz0", "quantile"}
        The joint loss of VaR and ES, or the loss of the VaR alone.
    horizon : int, optional
        The number of days that each forecast covers; by default the forecasts' own, or 1.
    benchmark : str, optional
        The forecast that the others are tested against; by default, the best.
    alpha : float
        The level of the model confidence set, whose confidence is 1 - `alpha`.
    seed : int, Generator or None
        The seed of the bootstrap behind the model confidence set.

    Returns
    -------
    ForecastComparison

    Examples
    --------
    >>> from hgmfam import compare_forecasts, example_returns, rolling_risk
    >>> returns = example_returns("sp500")[-1500:]
    >>> forecasts = {
    ...     name: rolling_risk(returns, p=0.025, refit_every=500, distribution=name)
    ...     for name in ("normal", "skewt")
    ... }
    >>> compare_forecasts(returns, forecasts).best
    'skewt'
    """
    alpha, generator = check_level(alpha), check_seed(seed)
    check_choice("loss", loss, get_args(Loss))
    _check_names(forecasts, benchmark)
    level = metadata.common_level(forecasts.values(), _DEFAULT_P) if p is None else p
    level, unpacked = check_level(level, "p"), {}
    for name, given in forecasts.items():
        with errors_named(f"forecasts[{name!r}]"):
            unpacked[name] = metadata.unpack(given, level)
    horizon, source = metadata.common_horizon(unpacked, horizon), metadata.common_source(unpacked)
    scored, found = {}, {}
    for name, forecast in unpacked.items():
        with errors_named(f"forecasts[{name!r}]"), collected(silent=True) as found[name]:
            needed = _parts_for_loss(loss, forecast)
            aligned = alignment.align_forecasts(returns, needed, level, horizon, source)
            scored[name] = _daily_losses(aligned, loss, level)
    losses, hits, rows = _shared_days(scored, horizon, period := aligned.period)
    separate = hits.iloc[alignment.non_overlapping(rows.to_numpy()[:, 0], horizon)]
    findings = [*_merged(found), *_check_exceptions(hits.to_numpy().any(), len(separate), level)]
    unrecorded = [name for name, each in unpacked.items() if not each.metadata["var"].levels]
    if p is None and unrecorded and "no_forecast_exceeded" not in (f.code for f in findings):
        findings.append(_level_assumed(separate[unrecorded], level))
    if (most := max(map(len, scored.values()))) > len(losses):
        message = f"Only the {len(losses)} {period}s that all forecasts share are used, of {most}."
        findings.append(note("only_shared_days_compared", message))
    findings = _merged({name: each.findings for name, each in unpacked.items()}) + issue(*findings)
    return ForecastComparison(
        losses, separate, level, horizon, loss, benchmark, alpha, generator, findings, period
    )


def _level_assumed(hits: pd.DataFrame, p: float) -> Finding:
    """Forecasts with these `hits` record no level, and are scored at one that was not given."""
    message = (
        f"The forecasts {', '.join(map(repr, hits))} do not record their level, and are taken to "
        f"be for p = {p:g}. If that is right, pass {option('p', p)}; otherwise pass their level."
    )
    # If one of them suits the level, the others are more likely poor than made for another.
    if max(binomial(hits[name].to_numpy(), p).pvalue for name in hits) <= _WARNING_LEVEL:
        message += " The number of exceptions does not suit this one."
    elif p == _DEFAULT_P:
        return note("default_level_used", message, hits)
    return warning("forecast_level_assumed", message, hits)


def _check_exceptions(has_any: bool, periods: int, p: float) -> Iterator[Finding]:
    # In a short sample, true forecasts often have no exception.
    if not has_any and (1 - p) ** periods < _WARNING_LEVEL:
        message = "No forecast has an exception, so all are too high, and the lowest one wins."
        yield warning("no_forecast_exceeded", f"{message} Check their level, horizon and units.")
    elif p * periods < 10:
        luck = "luck can favour the lower forecasts" if has_any else "without one, the lowest wins"
        message = f"With {p * periods:.1f} exceptions expected, the p-values are rough, and {luck}."
        yield note("comparison_is_rough", f"{message} Use more returns.")


def _check_names(forecasts: Mapping[str, Forecasts], benchmark: str | None) -> None:
    example = "as in {'garch': first, 'ewma': second}"
    if not isinstance(forecasts, Mapping):
        raise TypeError(f"forecasts must be a dict, {example}; got {type(forecasts).__name__}.")
    if len(forecasts) < 2:
        raise ValueError(
            f"forecasts must name at least 2, {example}; got {len(forecasts)}. To test one, "
            "use backtest."
        )
    if benchmark is not None and benchmark not in forecasts:
        check_choice("benchmark", benchmark, map(str, forecasts))


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Prefix an error's message with the name of the forecast that caused it."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name}: {error}") from None


def _merged(found: Mapping[str, list[Finding]]) -> list[Finding]:
    """List each finding once. Unless all the forecasts have it, name those that do."""
    merged = []
    for finding in dict.fromkeys(each for findings in found.values() for each in findings):
        names = [name for name in found if finding in found[name]]
        message = f"{', '.join(map(str, names))}: {finding}"
        named = replace(finding, message=message, labels=(*names, *finding.labels))
        merged.append(finding if len(names) == len(found) else named)
    return merged


def _parts_for_loss(loss: str, forecast: metadata.ForecastSet) -> metadata.ForecastSet:
    """Keep only the parts that `loss` uses, so that gaps in the others drop no days."""
    if loss == "fz0" and "es" not in forecast.parts:
        raise ValueError(
            "loss='fz0' needs an ES; got only a VaR. Pass a frame with var and es, or use "
            "loss='quantile'."
        )
    names = ("var", "es") if loss == "fz0" else ("var",)
    return forecast._replace(parts={name: forecast.parts[name] for name in names})


def _daily_losses(aligned: alignment.AlignedForecasts, loss: str, p: float) -> pd.DataFrame:
    data = aligned.data
    lost, var = -data["returns"].to_numpy(), data["var"].to_numpy()
    if loss == "quantile":
        scores = quantile_loss(lost, var, p)
    elif np.isnan(scores := fz0_loss(lost, var, data["es"].to_numpy(), p)).any():
        raise ValueError(
            f"The FZ0 loss needs a positive ES; got {data['es'].min():g} on "
            f"{label_text(data['es'].idxmin())}. Use {option('loss', 'quantile')}."
        )
    return pd.DataFrame({"loss": scores, "hit": lost > var, "row": aligned.positions}, data.index)


def _shared_days(scored: dict[str, pd.DataFrame], horizon: int, period: str) -> list[pd.DataFrame]:
    """The losses, exceptions and row numbers on the common days, with one column per forecast."""
    names = pd.Index(list(scored), tupleize_cols=False)
    joined = pd.concat(scored.values(), axis=1, join="inner")
    losses, hits, rows = (joined[key].set_axis(names, axis=1) for key in ("loss", "hit", "row"))
    if (count := len(losses)) < FEWEST_VALUES * horizon:
        raise ValueError(
            f"forecasts must share at least {FEWEST_VALUES * horizon} {period}s; got {count}. "
            "Check that they cover the same dates, with the same kind of index."
        )
    if np.ptp(rows.to_numpy(), axis=1).any():
        raise ValueError(
            "Without dates on the returns, the forecasts must be for the same rows; got different "
            "ones. Pass the returns as a Series."
        )
    return [losses, hits, rows]
