"""The registry's names for volatility models and distributions, translated for arch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from arch.univariate.volatility import VolatilityProcess

from hgmfam._typing import Array
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.fitting.model_options import PROCESS_OPTIONS
from hgmfam.garch.registry import EWMA, VOLATILITIES, check_name, checked_decay, find_distribution


class NamedModel(NamedTuple):
    """The options for ``arch_model``, and the parts of the model that it cannot build."""

    options: dict[str, Any]
    process: VolatilityProcess | None
    #: Builds the innovation distribution from the standardised residuals.
    residual_distribution: Callable[[Array], Innovations] | None


def named_model(
    volatility: str | None,
    distribution: str | None,
    decay: float | None,
    options: Mapping[str, Any],
) -> NamedModel:
    """Combine `volatility` and `distribution` with arch's own `options`."""
    options, process, from_residuals = dict(options), None, None
    name = options.get("vol", "garch")
    if volatility is not None:
        _refuse_both("volatility", "vol", options)
        name = check_name("volatility", volatility, VOLATILITIES | PROCESS_OPTIONS)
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
