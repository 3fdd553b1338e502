"""``hgmfam compare``."""

from __future__ import annotations

import math
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd
from tqdm import tqdm

from hgmfam._checks import check_count, check_level
from hgmfam.cli.arguments import refuse_flags, refuse_own_flags
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import Holdings, read_holdings, read_with_forecasts
from hgmfam.cli.options import FEWEST_IN_A_FIT, picked, rolling_options, shortage
from hgmfam.evaluation.backtests.backtest import backtest
from hgmfam.evaluation.comparison.compare import compare_forecasts, errors_named
from hgmfam.findings import collected
from hgmfam.risk.model.model import RiskModel

_HISTORICAL = "Historical simulation"
#: By default only the first has priors. Its rivals use plain maximum likelihood, as in practice.
MODELS: dict[str, dict[str, Any]] = {
    "RiskModel": {},
    _HISTORICAL: {"volatility": "constant", "distribution": "empirical"},
    "RiskMetrics": {"volatility": "ewma", "distribution": "normal"},
    "Gaussian GARCH": {"volatility": "garch", "distribution": "normal"},
    "HGM GARCH": {"volatility": "garch", "distribution": "hgm"},
    "GJR skew-t": {"volatility": "gjr", "distribution": "skewt"},
}


def run(arguments: Namespace) -> CommandResult:
    """Forecast the same days with the default model and its rivals, and rank the forecasts."""
    schedule = rolling_options(arguments)
    is_quiet = schedule["progress"] is False
    schedule.update(p=check_level(arguments.p, "--p"), progress=False)
    days = check_count("--historical-window", arguments.historical_window, FEWEST_IN_A_FIT)
    if days * arguments.p < 1 - 1e-9:
        raise ValueError(
            f"Historical simulation over {days} returns cannot reach --p {arguments.p:g}. Raise "
            f"--historical-window, and --burn-in with it, to {math.ceil(1 / arguments.p)} or more."
        )
    historical: dict[str, Any] = {**schedule, "window": days, "refit_every": 1}
    holdings, own = _read(arguments)
    position = {"weights": holdings.weights, "position": arguments.position}
    model = partial(RiskModel, holdings.returns, **position)
    models = MODELS
    if (proxy := holdings.variance_proxy) is not None:
        name = f"RiskModel with {'ranges' if arguments.ranges else arguments.proxy_column}"
        models = {name: {"variance_proxy": proxy}, **MODELS}
    forecasts = {}
    # The comparison repeats each model's findings, with the names of the models concerned.
    with collected(silent=True):
        gains = model().returns
        if reason := shortage(len(gains), arguments):
            raise ValueError(f"The series is too short for a comparison: {reason}")
        for name, frame in own.items():  # so that a mistake is reported before the long wait
            with errors_named(f"{name}, on the days after --burn-in {arguments.burn_in}"):
                backtest(gains.iloc[arguments.burn_in :], frame, p=arguments.p)
        for name in tqdm(models, unit="model", leave=False, disable=is_quiet):
            settings = historical if name == _HISTORICAL else schedule
            with errors_named(name):
                forecasts[name] = model(**models[name]).rolling(**settings)
    forecasts.update(own)
    # With a proxy, each difference is from the same model without it, which shows the gain.
    benchmark = None if proxy is None else "RiskModel"
    p = arguments.p if "p" in arguments.given else None  # so that an assumed level is reported
    result = compare_forecasts(gains, forecasts, p=p, loss=arguments.loss, benchmark=benchmark)
    result._units = holdings.units if arguments.loss == "quantile" else ""
    return CommandResult(result, drawn((result.plot, 1)), holdings.source, hint=holdings.hint)


def _read(arguments: Namespace) -> tuple[Holdings, dict[str, pd.DataFrame]]:
    """Read the returns, and the user's own forecasts by the name of their VaR column."""
    var_columns, es_columns = arguments.var_column or [], arguments.es_column or []
    proxy = picked(arguments, "ranges", "proxy_column")
    if not var_columns:
        refuse_own_flags(arguments)
        return read_holdings(arguments, **proxy), {}
    if arguments.loss == "quantile":
        refuse_flags(arguments, ["es_column"], "has no effect with --loss quantile")
        models = [{"var": var} for var in var_columns]
    elif len(es_columns) == len(var_columns):
        models = [{"var": var, "es": es} for var, es in zip(var_columns, es_columns, strict=True)]
    else:
        raise ValueError(
            f"The FZ0 loss needs one --es-column for each --var-column, in the same order; got "
            f"{len(es_columns)} for {len(var_columns)}. To rank the VaR alone, use --loss quantile."
        )
    holdings, frames = read_with_forecasts(arguments, models, **proxy)
    return holdings, {f"{name} (yours)": f for name, f in zip(var_columns, frames, strict=True)}
