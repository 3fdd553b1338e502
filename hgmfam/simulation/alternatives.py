"""The distributions from which a size or power study draws its samples."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hgmfam._checks import check_choice, check_number
from hgmfam._typing import Array
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.sampling import draw

Shape = tuple[int, int]
Sampler = Callable[[np.random.Generator, Shape], Array]


class Frozen(Protocol):
    """A frozen scipy distribution."""

    def rvs(self, *, size: Any, random_state: Any) -> Any: ...


OneSample: TypeAlias = Callable[[np.random.Generator, int], ArrayLike]
#: A value of c, a name, a frozen distribution, or a function that draws one sample.
Alternative: TypeAlias = float | str | Frozen | OneSample
Alternatives: TypeAlias = Alternative | Sequence[Alternative] | Mapping[str, Alternative] | Array


def _named(name: str, generator: np.random.Generator, shape: Shape) -> Array:
    if name == "laplace":
        return generator.laplace(0, math.sqrt(0.5), shape)
    if name == "chi2_3":
        return (generator.chisquare(3, shape) - 3) / math.sqrt(6)
    if name == "contaminated":  # 95% N(0, 1) and 5% N(0, 9), scaled to unit variance
        scale = np.where(generator.random(shape) < 0.05, 3.0, 1.0) / math.sqrt(1.4)
        return scale * generator.standard_normal(shape)
    return generator.standard_normal(shape)


def _student(df: float, generator: np.random.Generator, shape: Shape) -> Array:
    return generator.standard_t(df, shape) * math.sqrt((df - 2) / df)


def _hgm(c: float, generator: np.random.Generator, shape: Shape) -> Array:
    return draw(generator, c - 1.5, shape)


def _frozen(frozen: Frozen, generator: np.random.Generator, shape: Shape) -> Array:
    return np.asarray(frozen.rvs(size=shape, random_state=generator), dtype=float)


def _one_at_a_time(function: OneSample, generator: np.random.Generator, shape: Shape) -> Array:
    return np.array([function(generator, shape[1]) for _ in range(shape[0])], dtype=float)


_NAMES = ("normal", "laplace", "contaminated", "chi2_3")
_ALIASES = {"gaussian": "normal", "contaminated_normal": "contaminated", "chi2": "chi2_3"}


def _genhgm_sampler(name: str) -> Sampler:
    try:
        mixing, nu, skew = map(float, name.strip()[len("genhgm") :].strip(" ()").split(","))
    except ValueError:
        raise ValueError(
            f"The alternative {name!r} must give mixing, nu and skew, as in 'genhgm(0.5, 4, 0)'."
        ) from None
    frozen = genhgm(
        check_number(f"The mixing of {name!r}", mixing, 0, 1, "[]"),
        check_number(f"The nu of {name!r}", nu, 0),
        check_number(f"The skew of {name!r}", skew, -1, 1),
    )
    return partial(_frozen, frozen)


def _named_sampler(name: str) -> Sampler:
    key = re.sub(r"[ -]+", "_", name.strip().lower())
    if key.startswith("genhgm"):
        return _genhgm_sampler(name)
    match = re.fullmatch(r"(hgm|t)[_(]?(\d+\.?\d*)\)?", key)
    if match and match[1] == "hgm":
        return partial(_hgm, check_number(f"The c of {name!r}", float(match[2]), 1.5, ends="[)"))
    if match:
        df = check_number(f"The degrees of freedom of {name!r}", float(match[2]), 2)
        return partial(_student, df)
    examples = [*_NAMES, "t3", "t5", "t10", "hgm(1.75)", "genhgm(0.5, 4, 0)"]
    return partial(_named, check_choice("An alternative's name", _ALIASES.get(key, key), examples))


def _label_and_sampler(alternative: Any) -> tuple[str, Sampler]:
    if isinstance(alternative, str):
        return alternative, _named_sampler(alternative)
    if isinstance(alternative, Real):
        c = check_number("An alternative's c", alternative, 1.5, ends="[)")
        return f"hgm({c:g})", partial(_hgm, c)
    if hasattr(alternative, "rvs"):
        arguments = [*map(str, getattr(alternative, "args", ()))]
        arguments += [f"{key}={value}" for key, value in getattr(alternative, "kwds", {}).items()]
        name = getattr(getattr(alternative, "dist", alternative), "name", "law")
        return f"{name}({', '.join(arguments)})", partial(_frozen, alternative)
    if callable(alternative):
        return getattr(alternative, "__name__", "custom"), partial(_one_at_a_time, alternative)
    raise TypeError(
        "An alternative must be a name, a value of c, a frozen scipy distribution or a "
        f"function of (rng, nobs); got {alternative!r}."
    )


def resolve(alternatives: Alternatives) -> dict[str, Sampler]:
    """Map labels to samplers. Each is tried once, so that a bad one fails before the study."""
    if isinstance(alternatives, Mapping):
        pairs = [(str(label), _label_and_sampler(item)[1]) for label, item in alternatives.items()]
    elif isinstance(alternatives, Sequence | np.ndarray) and not isinstance(alternatives, str):
        pairs = [_label_and_sampler(item) for item in alternatives]
    else:
        pairs = [_label_and_sampler(alternatives)]
    samplers = dict(pairs)
    if not pairs or len(samplers) < len(pairs):
        raise ValueError(
            "alternatives must hold at least one distribution, each under its own label; got "
            f"{[label for label, _ in pairs]}. Pass a dict to name them."
        )
    for label, sampler in samplers.items():
        rule = (
            f"The alternative {label!r} must be a frozen distribution, or a function of "
            "(rng, nobs) that returns nobs finite numbers"
        )
        try:
            trial = sampler(np.random.default_rng(0), (2, 30))
        except (TypeError, ValueError, AttributeError) as error:
            raise ValueError(f"{rule}; it raised {error!r}.") from error
        if trial.shape != (2, 30) or not np.isfinite(trial).all():
            shown = np.array2string(trial[0], threshold=5)
            raise ValueError(f"{rule}; for nobs = 30 it gave {shown}.")
    return samplers
