"""The command's arguments. Nothing heavy is imported here, so that ``--help`` is instant."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from hgmfam import __version__

METHODS = ("robust", "moments", "fixed", "joint", "likelihood")
EXAMPLES = ("sp500", "nasdaq", "wti")
DISTRIBUTIONS = ("hgm", "normal", "t", "skewt", "empirical")
TESTS = ("fixed", "moments", "robust", "joint", "lr", "jb", "ad", "sw")
VOLATILITIES: dict[str, dict[str, Any]] = {
    "garch": {},
    "gjr": {"o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
}
# Each is the option of `read_returns` with the same name.
READER_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "default: the adjusted close, else the close"},
    "kind": {"choices": ("prices", "returns"), "help": "what the column holds; default: detect"},
    "start": {"metavar": "DATE", "help": "the first return to use, as 2020 or 2020-03-16"},
    "end": {"metavar": "DATE", "help": "the last return to use"},
    "ticker": {"metavar": "NAME", "help": "the series to take from a file of several"},
    "sheet": {"metavar": "NAME", "help": "the worksheet"},
    "date_column": {"metavar": "NAME", "help": "the column of dates"},
    "date_format": {"metavar": "FORMAT", "help": "a strptime format"},
    "dayfirst": {"action": argparse.BooleanOptionalAction, "help": "whether 01/02 is 1 February"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "delimiter": {"metavar": "CHAR", "help": "the character between cells"},
    "encoding": {"metavar": "NAME", "help": "the encoding of a text file"},
    "duplicates": {
        "choices": ("error", "first", "last"),
        "help": "for rows of one date that differ",
    },
    "bad_rows": {"choices": ("error", "drop"), "help": "for text among numbers, or a zero price"},
}


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and whose flags cannot be shortened."""

    def __init__(self, **options: Any) -> None:
        # A flag added later must not make a user's abbreviation ambiguous.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hgmfam: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def build_parser() -> Parser:
    """The parser of the whole command."""
    parser = Parser(
        prog="hgmfam",
        description="Test returns for heavy tails and measure their risk, with the HGM family.",
        epilog="Try: hgmfam fit --example sp500",
    )
    parser.add_argument("--version", action="version", version=f"hgmfam {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose, add_options in (
        ("fit", "test a series for normality, and estimate c, VaR and ES", _fit),
        ("garch", "filter the volatility, and test whether heavy tails survive", _garch),
        ("backtest", "forecast VaR and ES out of sample, and test the forecasts", _backtest),
        ("power", "simulate how often the tests reject", _power),
        ("replicate", "regenerate the paper's tables and figures", _replicate),
    ):
        command = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.")
        add_options(command)
        output = command.add_argument_group("output").add_argument
        output("--json", action="store_true", help="print JSON instead of the summary")
        output("--report", metavar="OUT.html", help="also write one page with tables and plots")
    return parser


def _default(text: str) -> str:
    return f"{text} (default: %(default)s)"


def _data(command: Parser) -> None:
    source = command.add_mutually_exclusive_group(required=True).add_argument
    source("file", nargs="?", metavar="FILE", help="prices or returns; - for standard input")
    source("--example", choices=EXAMPLES, help="a series that ships with arch, in place of FILE")
    reading = command.add_argument_group("reading the file")
    for name, options in READER_OPTIONS.items():
        reading.add_argument(f"--{name.replace('_', '-')}", **options)


def _model(command: Parser, distributions: tuple[str, ...], default: str) -> None:
    add = command.add_argument
    add("--volatility", choices=VOLATILITIES, default="garch", help=_default("the model"))
    add("--ar", type=int, default=0, metavar="LAGS", help="autoregressive lags in the mean")
    add("--distribution", choices=distributions, default=default, help=_default("the innovations"))


def _jobs(command: Parser) -> None:
    command.add_argument("--jobs", type=int, default=1, help=_default("workers; -1 for all cores"))


def _fit(command: Parser) -> None:
    _data(command)
    add = command.add_argument
    add("--method", choices=METHODS, default="robust", help=_default("the estimator"))
    add("--loc", type=float, help="the known location, for --method fixed (default: 0)")
    add("--scale", type=float, help="the known scale, for --method fixed (default: 1)")
    add("--c-max", type=float, default=8.0, help=_default("the largest c searched"))
    add("--cov-type", choices=("iid", "HAC"), default="iid", help=_default("the standard errors"))


def _garch(command: Parser) -> None:
    _data(command)
    _model(command, DISTRIBUTIONS[:-1], "normal")


def _backtest(command: Parser) -> None:
    _data(command)
    _model(command, DISTRIBUTIONS, "hgm")
    add = command.add_argument
    add("--p", type=float, default=0.01, help=_default("the tail probability"))
    add("--window", type=int, default=1000, metavar="DAYS", help=_default("the length of each fit"))
    add("--refit-every", type=int, default=20, metavar="DAYS", help=_default("days between fits"))
    add("--expanding", action="store_true", help="fit to all earlier days")
    _jobs(command)


def _power(command: Parser) -> None:
    add = command.add_argument
    names = "values of c, or t3, t5, t10, laplace, contaminated, chi2_3, normal"
    add("--alternatives", nargs="+", default=["1.75", "t5"], metavar="LAW", help=_default(names))
    add("--nobs", nargs="+", type=int, default=[50, 100, 400], metavar="N", help=_default("sizes"))
    add("--tests", nargs="+", choices=TESTS, default=["robust", *TESTS[4:]], help=_default("tests"))
    add(
        "--replications", type=int, default=2000, metavar="N", help=_default("samples of each size")
    )
    add("--alpha", type=float, default=0.05, help=_default("the level"))
    laws = ("asymptotic", "finite")
    add("--calibration", choices=laws, default=laws[0], help=_default("the critical values"))
    add("--size-adjusted", action="store_true", help="give every test its true size")
    add("--seed", type=int, default=0, help=_default("the seed"))
    _jobs(command)


def _replicate(command: Parser) -> None:
    add = command.add_argument
    add(
        "folder",
        nargs="?",
        default="replication",
        metavar="FOLDER",
        help=_default("where to write"),
    )
    add("--full", action="store_true", help="use the paper's replication counts")
    add("--sp500", metavar="FILE", help="your download of FRED's SP500, for the empirical tables")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("--seed", type=int, default=0, help=_default("the seed"))
    _jobs(command)
