"""The base class of both scipy distributions, and the parsing of the arguments of `fit`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hgmfam._checks import check_number
from hgmfam._typing import Array
from hgmfam.distribution.location_scale import median_and_iqr_scale


class PowerTailFamily(stats.rv_continuous):
    """A family whose moments exist below a tail index."""

    #: The tail index of each set of shapes; infinite for the normal.
    _tail_index: Callable[..., Array]

    def logpdf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> float | Array:
        """The log density at `x`, given the shapes and optionally ``loc`` and ``scale``."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        scalar_parameters = all(isinstance(value, int | float) for value in (*shapes, loc, scale))
        vector = type(x) is np.ndarray and x.ndim and x.dtype == float
        # scipy masks and copies every point, which takes as long as computing the density.
        if vector and scalar_parameters and self._argcheck(*shapes) and 0 < scale < np.inf:
            logs = self._logpdf(x if (loc, scale) == (0, 1) else (x - loc) / scale, *shapes)
            logs -= np.log(scale)
            return logs
        return super().logpdf(x, *args, **kwds)

    def moment(self, order: int, *args: ArrayLike, **kwds: ArrayLike) -> float | Array:
        """The moment about zero. One that diverges is infinite if even, and NaN if odd."""
        given, _, scale = self._parse_args(*args, **kwds)
        shapes = [np.asarray(shape) for shape in given]
        # scipy builds low orders from the variance and skewness, which gives 0 * inf.
        with np.errstate(invalid="ignore"):
            moment = super().moment(order, *args, **kwds)
        valid = self._argcheck(*shapes) & (np.asarray(scale) > 0)
        diverges = valid & (self._tail_index(*shapes) <= order)
        return np.where(diverges, np.nan if order % 2 else np.inf, moment)[()]


def start_loc_scale(data: ArrayLike | stats.CensoredData) -> tuple[float, float]:
    """A location and a scale from which a local search can start."""
    values = data._uncensor() if isinstance(data, stats.CensoredData) else data
    median, spread = median_and_iqr_scale(np.sort(np.ravel(values)))
    return float(median), float(spread or 1.0)


def fixed_parameters(
    shapes: Sequence[str], starts: Sequence[object], kwds: Mapping[str, Any], extra: Sequence[str]
) -> dict[str, Any]:
    """The values that the keywords of `fit` fix, by name. `extra` lists other valid keywords."""
    if len(starts) > len(shapes):
        raise TypeError(
            f"Give at most one starting value for each shape parameter ({', '.join(shapes)}); "
            f"got {len(starts)} starting values."
        )
    spellings = {name: (f"f{name}", f"f{i}", f"fix_{name}") for i, name in enumerate(shapes)}
    keywords = {**spellings, "loc": ("floc",), "scale": ("fscale",)}
    unknown = set(kwds).difference(("loc", "scale"), extra, *keywords.values())
    if unknown:
        *others, last = [*(keys[0] for keys in keywords.values()), *extra]
        raise TypeError(f"Unknown arguments: {sorted(unknown)}. Use {', '.join(others)} or {last}.")
    fixed = {}
    for name, keys in keywords.items():
        given = [key for key in keys if kwds.get(key) is not None]
        if len(given) > 1:
            raise ValueError(f"Fix {name} with one keyword; got {' and '.join(given)}.")
        if given:
            fixed[name] = check_number(keys[0], kwds[given[0]], 0 if name == "scale" else -np.inf)
    if len(fixed) == len(keywords):
        raise ValueError("All parameters are fixed, so there is nothing to estimate.")
    return fixed


def finite_values(data: ArrayLike, fewest: int) -> Array:
    """The observations as one flat float array, without those that are masked."""
    if np.iscomplexobj(data):
        raise TypeError("data must be real; got complex numbers.")
    values: Array = np.ma.asarray(data, dtype=float).compressed()
    if not np.isfinite(values).all():
        raise ValueError("data contains non-finite values. Drop them first.")
    if values.size < fewest:
        raise ValueError(f"data must have at least {fewest} values; got {values.size}.")
    return values
