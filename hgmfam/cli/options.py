"""Turn the flags into the library's arguments."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from hgmfam._checks import check_count, check_jobs
from hgmfam.reading.errors import listing

FEWEST_IN_A_FIT = 100
_FEWEST_FORECASTS = 100
_FORMS = "NAME=WEIGHT pairs, such as AAA=0.6 BBB=0.4, or numbers in the order of the columns"


def picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The values of the flags that have the same `names` as the library's arguments."""
    return {name: getattr(arguments, name) for name in names}


def parallel_options(arguments: Namespace) -> dict[str, Any]:
    """The number of workers, and a progress bar only if standard error is a terminal."""
    progress = None if sys.stderr.isatty() else False
    return {"n_jobs": check_jobs(arguments.jobs), "progress": progress}


def rolling_options(arguments: Namespace) -> dict[str, Any]:
    """The checked arguments of `RiskModel.rolling`."""
    window = arguments.window
    return {
        "start": check_count("--burn-in", arguments.burn_in, FEWEST_IN_A_FIT),
        "window": None if window is None else check_count("--window", window, FEWEST_IN_A_FIT),
        "refit_every": check_count("--refit-every", arguments.refit_every),
        **parallel_options(arguments),
    }


def shortage(nobs: int, arguments: Namespace) -> str:
    """Explain why `nobs` returns leave too few forecasts to test, or return "" if they suffice."""
    if nobs >= arguments.burn_in + _FEWEST_FORECASTS:
        return ""
    remedy = "Use a longer series"
    if (spare := nobs - _FEWEST_FORECASTS) >= FEWEST_IN_A_FIT:
        remedy += f", or a --burn-in of {spare} or less"
    return (
        f"it takes {arguments.burn_in} returns for the first fit and {_FEWEST_FORECASTS} more to "
        f"forecast, and there are {nobs}. {remedy}."
    )


def reader_options(arguments: Namespace, names: Iterable[str], prefix: str = "") -> dict[str, Any]:
    """Those of the reader's options that were given, by flags that begin with `prefix`."""
    given = {name: getattr(arguments, prefix + name, None) for name in names}
    given["where"] = given["where"] and parse_where(given["where"])
    return {name: value for name, value in given.items() if value is not None}


def parse_where(conditions: list[str]) -> dict[str, str]:
    """Turn the COLUMN=VALUE words of ``--where`` into a dict."""
    where = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (column and equals) or column in where:
            raise ValueError(
                "--where must be COLUMN=VALUE, such as confidence=0.99, and name each column "
                f"once; got {condition!r}."
            )
        where[column] = value
    return where


def parse_weights(words: Sequence[str]) -> tuple[list[str] | None, list[float]]:
    """Return the asset names (or None) and the weights. Spaces or commas may separate them."""
    if len(words) == 1:
        parts = words[0].split(",")
        words = parts if len({"=" in part for part in parts}) == 1 else words
    # Split at the last "=", because a ticker such as EURUSD=X contains one.
    pairs = [word.strip().rpartition("=") for word in words]
    weights = [_number(text, word) for (_, _, text), word in zip(pairs, words, strict=True)]
    if not any(sign for _, sign, _ in pairs):
        return None, weights
    names = [name.strip() for name, _, _ in pairs]
    if not all(names):
        raise ValueError(f"--weights must be {_FORMS}, not a mix; got {' '.join(words)!r}.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"--weights must name each asset once; got {repeated[0]!r} again.")
    return names, weights


def weights_for(words: Sequence[str], assets: pd.Index) -> pd.Series:
    """The weight of each of the `assets`. Those that NAME=WEIGHT pairs leave out have none."""
    names, weights = parse_weights(words)
    listed = listing([*map(str, assets)])
    if names is None:
        if len(weights) != assets.size:
            raise ValueError(
                f"--weights must have a number for each of the file's {assets.size} assets "
                f"({listed}); got {len(weights)}. To hold only some, give NAME=WEIGHT pairs."
            )
        return pd.Series(weights, assets)
    # As for --columns, a name may be written in any letter case.
    known = {**{str(asset).casefold(): asset for asset in assets}, **{a: a for a in assets}}
    matched = [known.get(name, known.get(name.casefold())) for name in names]
    if None in matched:
        raise ValueError(f"--weights names {names[matched.index(None)]!r}, not among {listed}.")
    if len(set(matched)) < len(matched):
        raise ValueError(f"--weights must name each asset once; got {names}.")
    return pd.Series(weights, matched).reindex(assets, fill_value=0.0)


def _number(text: str, word: str) -> float:
    with suppress(ValueError):
        if math.isfinite(weight := float(text)):
            return weight
    raise ValueError(f"--weights must be {_FORMS}; got {word.strip()!r}.")
