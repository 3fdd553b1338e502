"""Parse the values of ``--weights``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from hgmfam.reading.errors import listing

_FORMS = "NAME=WEIGHT pairs, such as AAA=0.6 BBB=0.4, or numbers in the order of the columns"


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
