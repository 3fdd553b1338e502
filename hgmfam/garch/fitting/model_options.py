"""The arguments of ``arch_model``, with checks that none of them is silently ignored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from hgmfam._checks import check_choice
from hgmfam._typing import Data
from hgmfam.garch.registry import check_name


class ModelOptions(TypedDict, total=False):
    """The mean and the volatility process, as for ``arch.arch_model``."""

    mean: str
    lags: int | Sequence[int] | None
    vol: str
    p: int | Sequence[int]
    o: int
    q: int
    power: float


class FitOptions(ModelOptions, total=False):
    """`ModelOptions` plus the regressors, the distribution and the initial returns to skip."""

    x: Data | None
    dist: str
    hold_back: int | None


# The options that each mean and each volatility process uses. arch_model ignores the others.
_MEAN_OPTIONS = {
    "constant": set(),
    "ar": {"lags"},
    "ls": {"x"},
    "arx": {"lags", "x"},
    "har": {"lags"},
    "harx": {"lags", "x"},
    "zero": set(),
}
PROCESS_OPTIONS = {
    "garch": {"p", "o", "q", "power"},
    "figarch": {"p", "q", "power"},
    "arch": {"p"},
    "harch": {"p"},
    "constant": set(),
} | {name: {"p", "o", "q"} for name in ("egarch", "aparch", "fiaparch", "ngarch")}
# Values that are accepted even by a process without the option: arch's default, or an order of 0.
_NEUTRAL_VALUES = {"p": (0, 1), "o": (0,), "q": (0, 1), "power": (2,)}
_ARCH_FIT_ARGUMENTS = ("first_obs", "last_obs", "backcast", "starting_values", "cov_type")


def check_option_names(options: Mapping[str, object], others: Sequence[str]) -> None:
    """Refuse a keyword that is not one of `FitOptions`. The error lists the `others` too."""
    for name in options:
        if name == "rescale":
            raise TypeError("rescale is not an option here: the returns are rescaled as needed.")
        if name in _ARCH_FIT_ARGUMENTS:
            raise TypeError(
                f"{name} is an argument of arch's fit, not an option here. Fit the model with "
                "arch, and pass its result."
            )
        try:
            check_choice("Each option", name, [*others, *FitOptions.__annotations__])
        except ValueError as error:
            raise TypeError(str(error)) from None


def effective_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check `options`. If they name no mean, add the one that ``x`` and ``lags`` imply."""
    given = {"x"} if options.get("x") is not None else set()
    if options.get("lags") is not None and np.any(options["lags"]):
        given.add("lags")
    implied = next(name for name, takes in _MEAN_OPTIONS.items() if takes == given)
    mean = options.get("mean", implied)
    if ignored := given - _MEAN_OPTIONS[check_name("mean", mean, _MEAN_OPTIONS)]:
        better = "HARX" if mean.lower() == "har" else implied.upper()
        names = " and ".join(sorted(ignored))
        raise ValueError(f"mean={mean!r} takes no {names}. Use mean={better!r}, or omit {names}.")
    process = options.get("vol", "GARCH")
    used = PROCESS_OPTIONS[check_name("vol", process, PROCESS_OPTIONS)]
    for name in sorted((_NEUTRAL_VALUES.keys() - used) & options.keys()):
        if np.ndim(options[name]) or options[name] not in _NEUTRAL_VALUES[name]:
            raise ValueError(
                f"vol={process!r} takes no {name}; got {name}={options[name]!r}. Omit it, or use "
                "vol='GARCH'."
            )
    return {**options, "mean": mean}
