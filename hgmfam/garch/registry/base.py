"""
What a volatility model or a distribution must declare, and the tables that hold them by name.

A `point` holds parameters in the form that `RiskModel`'s optimiser sees, in which every
constraint is a simple bound. `parameters` are arch's.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import Any, TypeVar, get_type_hints

import numpy as np
from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess

from hgmfam import _arch_private
from hgmfam._checks import check_choice
from hgmfam._typing import Array
from hgmfam.forecast.filtering import no_bounds
from hgmfam.forecast.innovations import Innovations, Size
from hgmfam.inputs.history import History

VOLATILITIES: dict[str, VolatilityModel] = {}
DISTRIBUTIONS: dict[str, DistributionModel] = {}
Bounds = Mapping[str, tuple[float, float]]
_Class = TypeVar("_Class", bound=type)
_STEP = 1e-6  # of the finite differences


def register(cls: _Class) -> _Class:
    """A class decorator that makes the class's name a value of volatility or distribution."""
    entry = cls()
    if lacking := [name for name in get_type_hints(cls) if not hasattr(entry, name)]:
        raise TypeError(f"{cls.__name__} must define {lacking} to be registered.")
    table: dict[str, Any] = VOLATILITIES if isinstance(entry, VolatilityModel) else DISTRIBUTIONS
    table[entry.name] = entry
    return cls


def check_name(argument: str, value: object, names: Collection[str]) -> str:
    """Check a name that may be in upper or lower case, as in arch. Return it in lower case."""
    is_known = isinstance(value, str) and value.lower() in names
    return check_choice(argument, str(value).lower() if is_known else value, names)


def volatility_of(process: VolatilityProcess) -> VolatilityModel | None:
    """The entry for an arch process. None for other orders, or for a user's own process."""
    named = (entry for entry in VOLATILITIES.values() if entry.prototype.name == process.name)
    parameters = process.parameter_names()
    return next((entry for entry in named if entry.prototype.parameter_names() == parameters), None)


def distribution_of(distribution: Distribution) -> DistributionModel | None:
    """The entry that has the likelihood of an arch distribution. None for a user's own."""
    entries = (entry for entry in DISTRIBUTIONS.values() if not entry.is_quasi)
    return next((entry for entry in entries if isinstance(distribution, entry.arch_class)), None)


class _Entry:
    #: The value of the option.
    name: str
    #: The name in summaries and plots.
    label: str
    #: The bounds of each element of a point. The keys select the priors, if there are any.
    bounds: Bounds
    #: Whether the likelihood depends on |z|, and so is not smooth where a residual is zero.
    has_kink = False


class VolatilityModel(_Entry, ABC):
    """A volatility process. A point applies to residuals of about unit variance."""

    #: The arch process, which is only ever copied.
    prototype: VolatilityProcess
    #: The arguments of ``arch_model``, if it can build the process. Users may then change orders.
    arch_options: Mapping[str, Any] | None = None
    #: Whether the mean has a constant when there are no lags or regressors.
    has_mean = True
    #: Whether an error in the variance feeds back into the next, and so may grow.
    has_feedback = False
    #: Whether the likelihood often has several local maxima even on a long sample.
    is_multimodal = False
    #: Whether the slope at its kinks can be infinite, which stalls a search.
    has_cusp = False
    #: Whether `compare_garch` fits it by default.
    is_usual = True

    @abstractmethod
    def starting_values(self) -> list[Array]:
        """The points from which the optimiser may start."""

    @abstractmethod
    def persistence(self, parameters: Array, negative_share: float) -> float:
        """The persistence, if negative residuals account for `negative_share` of the variance."""

    def process(self) -> VolatilityProcess:
        """A process with its own work arrays. Copying avoids seeding a generator, which is slow."""
        return copy.copy(self.prototype)

    def for_sample(
        self, history: History, lags: int, known: int | None = None, scale: float = 1.0
    ) -> VolatilityModel:
        """The model with any further data that it needs, for the returns divided by `scale`."""
        return self

    def parameters(self, point: Array, scale: float = 1.0) -> Array:
        """The process's parameters for residuals `scale` times as large."""
        return np.concatenate([point[:1] * scale**2, point[1:]])

    def is_explosive(self, parameters: Array) -> bool:
        """Whether an estimate is on an upper bound that only an explosive process reaches."""
        return False

    def variance(self, point: Array, resids: Array, backcast: float) -> Array:
        """The conditional variance of each day."""
        parameters, out = self.parameters(point), np.empty(resids.size)
        return self.process().compute_variance(
            parameters, resids, out, backcast, no_bounds(out.size)
        )

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        """The variance, and a row of derivatives for each regressor and each element of `point`."""
        variance, rows = partial(self.variance, backcast=backcast), []
        for shift in _STEP * regressors:
            change = variance(point, resids - shift) - variance(point, resids + shift)
            rows.append(change / (2 * _STEP))
        for index, ends in enumerate(self.bounds.values()):
            low, high = point.copy(), point.copy()
            low[index], high[index] = np.clip(point[index] + np.array([-_STEP, _STEP]), *ends)
            rows.append((variance(high, resids) - variance(low, resids)) / (high - low)[index])
        return variance(point, resids), np.reshape(rows, (-1, resids.size))


class ArchInnovations(Innovations):
    """An arch distribution with its parameters. Subclasses give the same figures in less time."""

    def __init__(self, distribution: Distribution, parameters: Array) -> None:
        self.distribution, self.label = distribution, distribution.name
        self.parameters = np.asarray(parameters, dtype=float)
        if self.parameters.size:  # arch's estimates may exceed a bound by a rounding error.
            inside = np.clip(self.parameters, *np.transpose(distribution.bounds(np.empty(0))))
            near = np.abs(inside - self.parameters) < 1e-6
            self.parameters = np.where(near, inside, self.parameters)
        names = distribution.parameter_names()
        self.params = dict(zip(names, self.parameters.tolist(), strict=True))
        entry = distribution_of(distribution)
        self.tail_index = entry.tail_index(self.parameters) if entry else math.nan

    def risk(self, p: Array) -> Array:
        quantiles = self.ppf(p)
        moments = [self.distribution.partial_moment(1, q, self.parameters) for q in quantiles.flat]
        return -np.array([quantiles, np.reshape(moments, np.shape(p)) / p])

    def ppf(self, q: Array) -> Array:
        return np.reshape(self.distribution.ppf(np.ravel(q), self.parameters), np.shape(q))

    def cdf(self, z: Array) -> Array:
        return np.reshape(self.distribution.cdf(np.ravel(z), self.parameters), np.shape(z))

    def logpdf(self, z: Array) -> Array:
        flat = np.ravel(z)
        terms = self.distribution.loglikelihood(self.parameters, flat, np.ones(flat.size), True)
        return np.reshape(terms, np.shape(z))

    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        seeded = _arch_private.drawing_from(self.distribution, generator)
        return seeded.simulate(self.parameters)(size)


class DistributionModel(_Entry, ABC):
    """A distribution of the innovations. By default, its forecasts come from its arch class."""

    #: The arch distribution whose likelihood is maximised.
    arch_class: type[Distribution]
    #: The point from which the optimiser starts.
    start: tuple[float, ...]
    #: Other names that ``arch_model`` has for it.
    aliases: tuple[str, ...] = ()
    #: The positions at which a point holds the reciprocal of the parameter.
    reciprocals: tuple[int, ...] = ()
    #: Whether the volatility is fitted by Gaussian quasi-likelihood, and the distribution after it.
    is_quasi = False
    has_unit_variance = True
    innovations_class = ArchInnovations

    @abstractmethod
    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        """The log density, its derivative in z, and a row of derivatives for each parameter."""

    @abstractmethod
    def tail_index(self, parameters: Array) -> float:
        """The order from which moments are infinite; inf if all are finite."""

    def arch_distribution(self) -> Distribution:
        """A new instance of the arch class."""
        return self.arch_class()

    @cached_property
    def _shared(self) -> Any:
        """A new instance seeds a generator, which is slow. Forecasts bring their own generator."""
        return self.arch_distribution()

    def parameters(self, point: Array) -> Array:
        """Convert a point to arch's parameters."""
        return np.array([1 / x if i in self.reciprocals else x for i, x in enumerate(point)])

    def innovations(self, parameters: Array, z: Array) -> Innovations:
        """The distribution for forecasts, given the parameters and the standardised residuals."""
        return self.innovations_class(self._shared, parameters)
