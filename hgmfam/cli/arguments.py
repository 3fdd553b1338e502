"""The command's arguments. Nothing heavy is imported here, so that ``--help`` is instant."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any, NoReturn, get_args

from hgmfam import __version__
from hgmfam._choices import Adjustment

METHODS = ("robust", "moments", "fixed", "joint", "likelihood")
EXAMPLES = ("sp500", "nasdaq", "wti")
TESTS = ("fixed", "moments", "robust", "joint", "lr", "genlr", "jb", "ad", "sw", "kurtosis")
INNOVATIONS = ("hgm", "genhgm", "model")
_PERIODS: dict[str, Any] = {"type": int, "metavar": "PERIODS"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
# Each flag sets the option of `read_returns` that has the same name.
READER_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "the column to read (default: adjusted close or close)"},
    "kind": {"choices": ("prices", "returns"), "help": "what the file holds (default: detect it)"},
    "start": {"metavar": "DATE", "help": "the first return's date, such as 2020 or 2020-03-16"},
    "end": {"metavar": "DATE", "help": "the date of the last return"},
    "ticker": {"metavar": "NAME", "help": "the series to take from a file of several"},
    "sheet": {"metavar": "NAME", "help": "the worksheet of a workbook"},
    "date_column": {"metavar": "NAME", "help": "the column of dates"},
    "date_format": {"metavar": "FORMAT", "help": "the format of the dates, such as %%d.%%m.%%Y"},
    "dayfirst": {"action": argparse.BooleanOptionalAction, "help": "whether 01/02 is 1 February"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "delimiter": {"metavar": "CHAR", "help": "the character between cells"},
    "encoding": {"metavar": "NAME", "help": "the encoding of a text file"},
    "duplicates": {
        "choices": ("error", "first", "last"),
        "help": "which row to keep when a date is repeated with different values (default: error)",
    },
    "bad_rows": {
        "choices": ("error", "drop"),
        "help": "what to do with text among the numbers, or a price of zero (default: error)",
    },
    "negative_prices": {
        "choices": ("error", "absolute"),
        "help": "absolute drops the minus sign, with which CRSP marks a bid-ask midpoint",
    },
    "where": {
        "action": "append",
        "metavar": "COLUMN=VALUE",
        "help": "read only the rows with this value; repeat it for several columns",
    },
    "drop_stale": {
        "action": "store_true",
        "help": "drop rows that repeat the price over weekends, holidays and halts",
    },
}
# The reader's options that also exist for the file of ``--forecasts``, as --forecasts-sheet etc.
_RETURNS_ONLY = ("column", "kind", "start", "end", "negative_prices", "drop_stale")
FORECAST_FILE_OPTIONS = [name for name in READER_OPTIONS if name not in _RETURNS_ONLY]


class _Registered:
    """The names in one table of the registry, which is loaded only when they are needed."""

    def __init__(self, table: str) -> None:
        self.table = table

    def __iter__(self) -> Iterator[str]:
        return iter(getattr(import_module("hgmfam.garch.registry"), self.table))


class _Store(argparse.Action):
    """Store the value. ``given`` maps each flag that the user gave to all its values, in order."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        given = namespace.given
        given.setdefault(self.dest, []).append(values)
        setattr(namespace, self.dest, given[self.dest] if isinstance(self, _Append) else values)


class _Append(_Store):
    """Store the list of a repeated flag's values."""


class _Help(argparse.HelpFormatter):
    """End a flag's help with its default, unless it has none or the help names it."""

    def _get_help_string(self, action: argparse.Action) -> str:
        text, value = action.help or "", action.default
        if value is None or action.nargs == 0 or "default" in text:
            return text
        shown = " ".join(map(str, value)) if isinstance(value, list) else value
        return f"{text} (default: {shown})"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and whose flags cannot be shortened."""

    def __init__(self, **options: Any) -> None:
        # A flag added later must not make a user's abbreviation ambiguous.
        super().__init__(allow_abbrev=False, formatter_class=_Help, **options)
        self.register("action", None, _Store)
        self.register("action", "append", _Append)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words, last_flag = [], ""
        for word in sys.argv[1:] if args is None else args:
            if last_flag == "--weights" and re.match(r"-[\d.]", word):
                word = f" {word}"  # argparse would read a weight such as -1e-2 as a flag
            last_flag = word if word.startswith("-") else last_flag
            words.append(word)
        return super().parse_known_args(words, namespace or argparse.Namespace(given={}))

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hgmfam: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def flag(name: str) -> str:
    """Return the flag for an argument: ``burn_in`` becomes ``--burn-in``."""
    return f"--{name.replace('_', '-')}"


def refuse_flags(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Raise if the user gave any of these flags, which would have no effect in this context."""
    for name in names:
        if name in arguments.given or getattr(arguments, name) is True:
            raise ValueError(f"{flag(name)} {reason}.")


def refuse_own_flags(arguments: argparse.Namespace, *others: str) -> None:
    """Raise if a flag was given that means nothing without ``--var-column``."""
    second_file = [f"forecasts_{name}" for name in FORECAST_FILE_OPTIONS]
    flags = ["es_column", "signed", "forecasts", *second_file, *others]
    refuse_flags(arguments, flags, "describes your own forecasts, and needs --var-column")


def build_parser() -> Parser:
    """Build the parser for ``hgmfam`` and all its subcommands."""
    parser = Parser(
        prog="hgmfam",
        description="Test returns for heavy tails and measure their risk, with the HGM family.",
        epilog="Try: hgmfam fit --example sp500, or hgmfam risk --example sp500",
    )
    parser.add_argument("--version", action="version", version=f"hgmfam {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose, add_options in (
        ("fit", "test a series for normality, and fit a heavy-tailed distribution", _fit),
        ("garch", "fit a GARCH model, and test its residuals and its specification", _garch),
        ("risk", "forecast and backtest Value-at-Risk (VaR) and expected shortfall (ES)", _risk),
        ("backtest", "test a model's rolling forecasts of VaR and ES, or your own", _backtest),
        ("compare", "rank the default forecast, five rivals and your own, out of sample", _compare),
        ("screen", "test each asset of a file for normality, and forecast its risk", _screen),
        ("joint", "test whether the assets of a file have heavy tails together", _joint),
        ("power", "simulate the size and power of the normality tests", _power),
        ("replicate", "regenerate the paper's tables and figures", _replicate),
    ):
        command = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.")
        add_options(command)
        group = command.add_argument_group("output")
        output, form = group.add_argument, group.add_mutually_exclusive_group().add_argument
        form("--json", action="store_true", help="print JSON instead of the summary")
        form("--brief", action="store_true", help="print only the answer, verdict and warnings")
        output("--strict", action="store_true", help="exit with status 3 if there is a warning")
        output("--report", metavar="OUT.html", help="also write a web page with tables and plots")
        if name == "screen":
            output("--csv", metavar="OUT.csv", help="also write the table as CSV, or - to print it")
    return parser


def _add_input(command: Parser) -> None:
    source = command.add_mutually_exclusive_group(required=True).add_argument
    source("file", nargs="?", metavar="FILE", help="prices or returns, or - for standard input")
    source("--example", choices=EXAMPLES, help="use an example series in place of FILE")
    _add_reader_options(command, READER_OPTIONS)


def _add_panel_input(command: Parser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="several assets' prices or returns, or - for standard input")
    assets = {"nargs": "+", "metavar": "NAME", "help": "the assets to use (default: all)"}
    field = {"metavar": "NAME", "help": "where an asset has several columns, the one to take"}
    options = {"columns": assets, **READER_OPTIONS, "column": field}
    _add_reader_options(command, {name: each for name, each in options.items() if name != "ticker"})


def _add_reader_options(command: Parser, options: dict[str, dict[str, Any]]) -> None:
    reading = command.add_argument_group("reading the file")
    for name, settings in options.items():
        reading.add_argument(flag(name), **settings)


def _add_model(command: Parser, volatility: str, distribution: str, description: str = "") -> None:
    add = command.add_argument_group("the model", description or None).add_argument
    named: dict[str, Any] = {"metavar": "NAME", "help": "one of %(choices)s"}
    add("--volatility", choices=_Registered("VOLATILITIES"), default=volatility, **named)
    add("--distribution", choices=_Registered("DISTRIBUTIONS"), default=distribution, **named)
    add("--ar", type=int, default=0, metavar="LAGS", help="autoregressive lags in the mean")


def _add_estimation(command: Parser) -> None:
    add = command.add_argument
    add("--decay", type=float, help="the previous variance's weight in ewma (default: 0.94)")
    priors = (
        "daily uses weak priors for daily returns, none is plain maximum likelihood, and auto uses "
        "the priors if the data are daily and the volatility is component"
    )
    add("--prior", choices=("auto", "daily", "none"), default="auto", help=priors)


def _add_jobs(command: Parser) -> None:
    command.add_argument("--jobs", **_COUNT, default=1, help="processes, or -1 for one per core")


def _add_weights(command: Parser) -> None:
    pairs = "a portfolio: NAME=WEIGHT pairs, or a number for each asset in the file's order"
    command.add_argument("--weights", nargs="+", metavar="WEIGHT", help=pairs)


def _add_forecasting(command: Parser, window: int | None = None) -> None:
    """The input, the position, the variance proxy and the refits of rolling forecasts."""
    _add_input(command)
    _add_weights(command)
    add, proxy = command.add_argument, command.add_mutually_exclusive_group().add_argument
    unchanged = "in a portfolio, take prices that are missing on the latest days as unchanged"
    add("--carry-forward", action="store_true", help=unchanged)
    add("--position", choices=("long", "short"), default="long", help="which side is held")
    proxy("--ranges", action="store_true", help="also forecast from each day's high and low")
    proxy("--proxy-column", metavar="NAME", help="also forecast from this column of variances")
    add("--burn-in", **_PERIODS, default=500, help="the returns before the first rolling forecast")
    length = f"the returns in each fit (default: {window or 'all the earlier ones'})"
    add("--window", **_PERIODS, default=window, help=length)
    add("--refit-every", **_PERIODS, default=20, help="the number of periods between fits")
    _add_jobs(command)


def _fit(command: Parser) -> None:
    _add_input(command)
    add = command.add_argument
    add("--method", choices=METHODS, default="robust", help="how location, scale and c are found")
    add("--loc", type=float, help="the known location, for --method fixed (default: 0)")
    add("--scale", type=float, help="the known scale, for --method fixed (default: 1)")
    add("--c-max", type=float, default=8.0, help="the upper bound for the estimate of c")
    errors = "standard errors for independent data, or HAC for serially dependent data"
    add("--cov-type", choices=("iid", "HAC"), default="iid", help=errors)
    families = "the HGM distribution, or the wider family with a free tail index and skew"
    add("--distribution", choices=("hgm", "genhgm"), default="hgm", help=families)
    add("--nu", type=float, help="a tail index to hold fixed, for genhgm (default: estimate it)")
    add("--skew", type=float, help="a skew to hold fixed, for genhgm (default: estimate it)")


def _garch(command: Parser) -> None:
    _add_input(command)
    _add_model(command, "garch", "normal", "With --compare, repeat a flag to give several values.")
    add = command.add_argument
    squares = "the past squared residuals in the volatility model, arch's p (default: 1)"
    add("--arch-lags", **_COUNT, help=squares)
    add("--compare", action="store_true", help="fit the usual models, and rank them")
    add("--criterion", choices=("bic", "aic"), default="bic", help="what --compare ranks by")
    innovations = (
        "the distribution used for the VaR and ES: a family fitted to the residuals, or the "
        "model's own (default: model for hgm, genhgm, empirical, evt and cornish-fisher, else hgm)"
    )
    add("--innovations", choices=INNOVATIONS, help=innovations)
    _add_jobs(command)
    add = command.add_argument_group("p-values for the residuals").add_argument
    methods = "treat the residuals as independent, or simulate and refit the model"
    add("--calibration", choices=("finite", "bootstrap"), default="finite", help=methods)
    add("--replications", **_COUNT, default=999, help="bootstrap samples")
    add("--seed", type=int, default=0, help="the seed of the bootstrap")


def _risk(command: Parser) -> None:
    _add_forecasting(command)
    _add_model(command, "component", "genhgm")
    _add_estimation(command)
    add = command.add_argument
    levels = "tail probabilities; the first is backtested"
    add("--p", nargs="+", type=float, default=[0.01, 0.025], help=levels)
    add("--horizon", nargs="+", **_PERIODS, default=[1, 10], help="the horizons of the forecasts")
    add("--no-backtest", action="store_true", help="skip the backtest, which takes the most time")


def _backtest(command: Parser) -> None:
    _add_forecasting(command, window=1000)
    defaults = "The defaults are those of --model garch. --model riskmodel has hgmfam risk's."
    _add_model(command, "garch", "hgm", defaults)
    _add_estimation(command)
    add = command.add_argument
    add("--p", type=float, default=0.01, help="the tail probability")
    add("--horizon", **_PERIODS, default=1, help="the horizon, for riskmodel or your own forecasts")
    models = "the forecasts to test: a GARCH model's, or those of hgmfam risk"
    add("--model", type=str.lower, choices=("garch", "riskmodel"), default="garch", help=models)
    add("--expanding", action="store_true", help="fit garch to all earlier returns")
    _add_own_forecasts(command, several=False)


def _compare(command: Parser) -> None:
    _add_forecasting(command)
    add = command.add_argument
    add("--p", type=float, default=0.025, help="the tail probability")
    losses = "the loss function: fz0 scores the VaR and ES together, quantile the VaR"
    add("--loss", choices=("fz0", "quantile"), default="fz0", help=losses)
    add("--historical-window", **_PERIODS, default=250, help="the window of historical simulation")
    _add_own_forecasts(command, several=True)


def _screen(command: Parser) -> None:
    _add_panel_input(command)
    add = command.add_argument
    add("--p", type=float, default=0.01, help="the tail probability")
    corrections = "the correction for multiple tests: Benjamini and Hochberg's, or Holm's"
    add("--adjust", choices=get_args(Adjustment), default="fdr_bh", help=corrections)
    _add_jobs(command)


def _joint(command: Parser) -> None:
    _add_panel_input(command)
    _add_weights(command)
    add = command.add_argument
    add("--nu", type=float, help="a tail index to hold fixed (default: estimate it)")
    add("--p", type=float, default=0.01, help="the tail probability of the portfolio's VaR and ES")


def _add_own_forecasts(command: Parser, several: bool) -> None:
    rows = "Each row holds the forecast for the return of its date, in the units of the returns."
    column: dict[str, Any] = {"metavar": "NAME"}
    if several:
        rows += " Repeat --var-column and --es-column for several forecasts."
        column["action"] = "append"
    add = command.add_argument_group("your own forecasts", rows).add_argument
    add("--var-column", "--var", **column, help="the VaR at level --p, as a positive loss")
    add("--es-column", "--es", **column, help="the ES at the same level")
    if not several:
        pit = "the forecast probability of a return at or below the one observed"
        add("--pit-column", "--pit", **column, help=pit)
    add("--signed", action="store_true", help="the VaR and ES are returns, and so negative")
    file = (
        "a second file that has these columns. Its own reading options begin with --forecasts-, "
        "as in --forecasts-where level=0.99 or --forecasts-sheet NAME"
    )
    add("--forecasts", metavar="FILE", help=file)
    for name in FORECAST_FILE_OPTIONS:
        add(flag(f"forecasts_{name}"), **{**READER_OPTIONS[name], "help": argparse.SUPPRESS})


def _power(command: Parser) -> None:
    add = command.add_argument
    names = (
        "the distributions to simulate: values of the HGM parameter c, or t3, t5, t10, laplace, "
        "contaminated, chi2_3 or normal"
    )
    add("--alternatives", nargs="+", default=["1.75", "t5"], metavar="NAME", help=names)
    add("--nobs", nargs="+", **_COUNT, default=[50, 100, 400], help="the sample sizes")
    usual = ["robust", "lr", "jb", "ad", "sw"]
    tests = (
        "the HGM test (fixed, moments, robust or joint), a likelihood-ratio test (lr, or genlr for "
        "the wider family), Jarque-Bera (jb), Anderson-Darling (ad), Shapiro-Wilk (sw) or kurtosis"
    )
    add("--tests", nargs="+", choices=TESTS, default=usual, metavar="TEST", help=tests)
    add("--replications", **_COUNT, default=2000, help="the number of samples of each size")
    add("--alpha", type=float, default=0.05, help="the significance level")
    methods = ("asymptotic", "finite")
    add("--calibration", choices=methods, default=methods[0], help="the kind of critical values")
    add("--size-adjusted", action="store_true", help="compare the tests at the same true size")
    add("--seed", type=int, default=0, help="the seed of the simulation")
    _add_jobs(command)


def _replicate(command: Parser) -> None:
    add = command.add_argument
    add("folder", nargs="?", default="replication", metavar="FOLDER", help="where the files go")
    add("--full", action="store_true", help="use the paper's replication counts")
    add("--sp500", metavar="FILE", help="your download of FRED's SP500, for the empirical tables")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("--seed", type=int, default=0, help="the seed of the simulation")
    _add_jobs(command)
