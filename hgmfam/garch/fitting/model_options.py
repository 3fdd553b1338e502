"""The arguments of ``arch_model``, from ours or the user's, checked so that none is ignored."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypedDict

import numpy as np
from arch.univariate.volatility import VolatilityProcess

from hgmfam._checks import check_choice
from hgmfam._typing import Array, Data
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.registry import EWMA, VOLATILITIES, check_name, checked_decay, find_distribution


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
_PROCESS_OPTIONS = {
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
    used = _PROCESS_OPTIONS[check_name("vol", process, _PROCESS_OPTIONS)]
    for name in sorted((_NEUTRAL_VALUES.keys() - used) & options.keys()):
        if np.ndim(options[name]) or options[name] not in _NEUTRAL_VALUES[name]:
            raise ValueError(
                f"vol={process!r} takes no {name}; got {name}={options[name]!r}. Omit it, or use "
                "vol='GARCH'."
            )
    return {**options, "mean": mean}


class NamedModel(NamedTuple):
    """The options for ``arch_model``, and the parts of the model that it cannot build."""

    options: dict[str, Any]
    process: VolatilityProcess | None
    #: Builds the innovation distribution from the standardised residuals.
    from_residuals: Callable[[Array], Innovations] | None


def named_model(
    volatility: str | None, distribution: str | None, decay: float | None, given: Mapping[str, Any]
) -> NamedModel:
    """Combine `volatility` and `distribution` with the options of arch that were `given`."""
    options, process, from_residuals = dict(given), None, None
    name = options.get("vol", "garch")
    if volatility is not None:
        _refuse_both("volatility", "vol", options)
        name = check_name("volatility", volatility, VOLATILITIES | _PROCESS_OPTIONS)
        options, process = _volatility(name, options)
    if (decay := checked_decay(decay, name)) is not None:
        process = EWMA(decay).process()
    if distribution is not None:
        _refuse_both("distribution", "dist", options)
        entry = find_distribution(distribution, "distribution", quasi=True)
        options["dist"] = "normal" if entry.is_quasi else entry.name
        from_residuals = partial(entry.innovations, np.empty(0)) if entry.is_quasi else None
    return NamedModel(options, process, from_residuals)


def _volatility(
    name: str, options: dict[str, Any]
) -> tuple[dict[str, Any], VolatilityProcess | None]:
    """The options for ``arch_model``, and the process if ``arch_model`` cannot build it."""
    if (entry := VOLATILITIES.get(name)) is None:
        return {"vol": name, **options}, None
    if entry.arch_options is not None:
        if entry.arch_options.get("o") and options.get("o") == 0:
            raise ValueError(
                f"volatility={name!r} is asymmetric, so o cannot be 0. Omit o, or use "
                f"vol={entry.arch_options['vol']!r} for the symmetric model."
            )
        return {**entry.arch_options, **options}, None
    if orders := sorted(options.keys() & {"p", "o", "q", "power"}):
        raise ValueError(
            f"volatility={name!r} takes no {orders[0]}. Omit it, or use volatility='garch'."
        )
    if not entry.has_mean and options.get("x") is None and not options.get("lags"):
        options = {"mean": "zero", **options}
    return options, entry.process()


def _refuse_both(ours: str, of_arch: str, options: Mapping[str, Any]) -> None:
    if of_arch in options:
        raise TypeError(f"{ours} and {of_arch} are two names for one option. Pass only {ours}.")
