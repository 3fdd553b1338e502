"""Weak priors for daily returns that were divided by their standard deviation."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import TypeAlias

import numpy as np

from hgmfam._typing import Array
from hgmfam.inputs.history import History

# The priors are Student's t. They shrink a typical series towards their centre, and have little
# effect on a series that is clearly different.
_DEGREES_OF_FREEDOM = 4
# The number of standard errors beyond which a sample mean counts as a drift.
_DRIFT_THRESHOLD = 3.0
PRIORS_FILE, PROXY_PRIORS_FILE = "daily_priors.json", "proxy_priors.json"
#: The centre and the scale of each prior, by the name of its parameter. Saved results hold them.
Priors: TypeAlias = Mapping[str, tuple[float, float]]


@cache
def daily_priors(with_proxy: bool = False) -> Priors:
    """The shipped priors, which benchmarks/priors.py and benchmarks/proxy_priors.py write."""
    file = PROXY_PRIORS_FILE if with_proxy else PRIORS_FILE
    text = resources.files(__package__).joinpath(file).read_text("utf-8")
    return {name: (centre, spread) for name, (centre, spread) in json.loads(text).items()}


def for_position(priors: Priors, history: History) -> Priors:
    """A long position's priors, mirrored for a short one. Mirroring them again restores them."""
    if not (priors and history.is_net_short):
        return priors
    flipped = {name: (-priors[name][0], priors[name][1]) for name in ("mean", "skew")}
    return {**priors, **flipped, "w_up": priors["w_down"], "w_down": priors["w_up"]}


def prior_arrays(priors: Priors, names: Sequence[str], mean: float, size: int) -> Array:
    """
    A row of centres and a row of precisions. A parameter without a prior has precision 0.

    The prior of the mean is shifted and widened if the `mean` of the `size` returns differs
    significantly from it. Otherwise a strong drift, as of a cash fund, would pass for volatility.
    """
    centre, spread = priors.get("mean", (mean, np.inf))
    gap, threshold = mean - centre, _DRIFT_THRESHOLD / math.sqrt(size)
    if abs(gap) > threshold:
        share = 1 - (threshold / gap) ** 2
        widened = centre + share * gap, math.hypot(spread, math.sqrt(share) * gap)
        priors = {**priors, "mean": widened}
    centres, spreads = np.reshape([priors.get(name, (0.0, np.inf)) for name in names], (-1, 2)).T
    return np.array([centres, spreads**-2.0])


def log_prior(distance: Array, precision: Array) -> tuple[float, Array]:
    """
    The log density at `distance` from the centres, up to a constant, and the local precisions.

    Those are the precisions of normal priors that would have the same gradient at this point.
    """
    scaled_square = precision * distance**2 / _DEGREES_OF_FREEDOM
    local_precision = precision * (1 + 1 / _DEGREES_OF_FREEDOM) / (1 + scaled_square)
    return float(-(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(scaled_square).sum()), local_precision


def is_log_concave(distance: Array, precision: Array) -> bool:
    """Whether the log of every prior is concave at `distance` from its centre."""
    return bool((precision * distance**2 < _DEGREES_OF_FREEDOM).all())
