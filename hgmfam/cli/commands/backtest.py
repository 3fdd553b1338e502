"""``hgmfam backtest``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import hgmfam
from hgmfam._checks import check_count, check_level
from hgmfam.cli.arguments import refuse_flags, refuse_own_flags
from hgmfam.cli.command_result import CommandResult, drawn
from hgmfam.cli.input_files import Holdings, read_holdings, read_risk_model, read_with_forecasts
from hgmfam.cli.options import parallel_options, picked, rolling_options, shortage
from hgmfam.evaluation.backtests.backtest import backtest, backtest_position
from hgmfam.evaluation.backtests.results import BacktestResults
from hgmfam.garch.registry import VOLATILITIES

_MODEL_FLAGS = ["model", "volatility", "ar", "distribution", "window", "refit_every", "jobs"]
_RISK_MODEL_FLAGS = ["prior", "burn_in", "decay", "ranges", "proxy_column"]


def run(arguments: Namespace) -> CommandResult:
    """Test the rolling forecasts of a GARCH model or of `RiskModel`, or the user's own."""
    check_level(arguments.p, "--p")
    if arguments.var_column is not None:
        test = _test_own_forecasts
    else:
        refuse_own_flags(arguments, "pit_column")
        test = _test_risk_model if arguments.model == "riskmodel" else _test_garch
    result, holdings = test(arguments)
    result._units = holdings.units
    return CommandResult(result, drawn((result.plot, result.n_panels)), holdings.source)


def _test_garch(arguments: Namespace) -> tuple[BacktestResults, Holdings]:
    refuse_flags(arguments, _RISK_MODEL_FLAGS, "needs --model riskmodel")
    either = "needs --model riskmodel, or --var-column for your own forecasts"
    refuse_flags(arguments, ["horizon", "weights", "position", "carry_forward"], either)
    options: Any = VOLATILITIES[arguments.volatility].arch_options
    if options is None:
        raise ValueError(f"--volatility {arguments.volatility} needs --model riskmodel.")
    if check_count("--ar", arguments.ar, 0):
        options = {**options, "mean": "AR", "lags": arguments.ar}
    holdings = read_holdings(arguments)
    settings = picked(arguments, "p", "window", "refit_every", "distribution", "expanding")
    settings.update(parallel_options(arguments), model_options=options)
    risk = hgmfam.rolling_risk(holdings.returns, **settings)
    result = backtest(holdings.returns, risk, p=arguments.p)
    result._headline.append("To test the model of hgmfam risk instead, use --model riskmodel.")
    return result, holdings


def _test_risk_model(arguments: Namespace) -> tuple[BacktestResults, Holdings]:
    reason = "has no effect with --model riskmodel, which fits all earlier returns by default"
    refuse_flags(arguments, ["expanding"], reason)
    horizon, schedule = check_count("--horizon", arguments.horizon), rolling_options(arguments)
    if "window" not in arguments.given:  # the parser's default is that of --model garch
        schedule["window"] = None
    holdings, options = read_risk_model(arguments)
    model = hgmfam.RiskModel(holdings.returns, **options)
    if reason := shortage(len(model.returns), arguments):
        raise ValueError(f"The series is too short for a backtest: {reason}")
    forecasts = model.rolling(arguments.p, horizon, **schedule)
    return backtest(model.returns, forecasts, p=arguments.p), holdings


def _test_own_forecasts(arguments: Namespace) -> tuple[BacktestResults, Holdings]:
    unused = [*_MODEL_FLAGS, *_RISK_MODEL_FLAGS, "expanding"]
    refuse_flags(arguments, unused, "has no effect with --var-column, which tests your forecasts")
    named = {part: getattr(arguments, f"{part}_column") for part in ("var", "es", "pit")}
    columns = {part: name for part, name in named.items() if name is not None}
    holdings, (forecasts,) = read_with_forecasts(arguments, [columns])
    options = arguments.p, arguments.horizon, arguments.position, holdings.weights
    return backtest_position(holdings.returns, forecasts, *options), holdings
