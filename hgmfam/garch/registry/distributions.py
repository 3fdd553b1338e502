"""The distributions of the innovations. `RiskModel`'s default comes first."""

# ruff: noqa: RUF012  (the bounds are constants, which nothing changes)
from __future__ import annotations

import math

import numpy as np
from arch.univariate import Distribution, GeneralizedError, Normal, SkewStudent, StudentsT
from scipy.special import digamma, xlogy

from hgmfam._typing import Array
from hgmfam.distribution.likelihood import DEFAULT_C_MAX
from hgmfam.forecast.cornish_fisher import CornishFisher
from hgmfam.forecast.innovations import (
    EmpiricalInnovations,
    Innovations,
    genhgm_tail_index,
    hgm_tail_index,
)
from hgmfam.forecast.pareto_tails import ParetoTails
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.generalized_distribution import GenHGMDistribution
from hgmfam.garch.registry import fast_innovations as fast
from hgmfam.garch.registry.base import DISTRIBUTIONS, DistributionModel, check_name, register

# The likelihood is far closer to quadratic in 1/nu than in nu.
_INVERSE_NU, _SKEW = (1 / 300, 1 / 2.05), (-0.95, 0.95)


def find_distribution(name: object, argument: str, quasi: bool) -> DistributionModel:
    """The entry of this name or alias, in upper or lower case as for ``arch_model``."""
    entries = [entry for entry in DISTRIBUTIONS.values() if quasi or not entry.is_quasi]
    by_name = {entry.name: entry for entry in entries}
    by_name |= {alias: entry for entry in entries if not entry.is_quasi for alias in entry.aliases}
    return by_name[check_name(argument, name, by_name)]


def arch_distribution(name: str) -> Distribution:
    """A new arch distribution, for a value of ``dist``."""
    return find_distribution(name, "dist", quasi=False).arch_distribution()


@register
class _GenHGM(DistributionModel):
    name, label = "genhgm", "generalised HGM"
    arch_class, innovations_class = GenHGMDistribution, fast.StandardizedGenHGM
    bounds = {"mixing": (0.0, 1.0), "inverse_nu": _INVERSE_NU, "skew": _SKEW}
    start, reciprocals = (0.85, 0.18, 0.0), (1,)

    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        return self._shared.scores(parameters, z)

    def tail_index(self, parameters: Array) -> float:
        return genhgm_tail_index(*parameters.tolist())


@register
class _HGM(DistributionModel):
    name, label, arch_class, has_unit_variance = "hgm", "HGM", HGMDistribution, False
    # At c = 1.5 itself, one large residual makes the derivative overflow.
    bounds, start = {"c": (1.5 + 1e-7, DEFAULT_C_MAX)}, (1.55,)

    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        return self._shared.scores(parameters, z)

    def tail_index(self, parameters: Array) -> float:
        return hgm_tail_index(parameters[0])


@register
class _Normal(DistributionModel):
    name, label, aliases = "normal", "normal", ("gaussian",)
    arch_class, innovations_class, start = Normal, fast.StandardNormal, ()
    bounds: dict[str, tuple[float, float]] = {}

    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        return -0.5 * (z * z + math.log(2 * math.pi)), -z, np.empty((0, z.size))

    def tail_index(self, parameters: Array) -> float:
        return math.inf


@register
class _Student(DistributionModel):
    name, label, aliases = "t", "Student's t", ("studentst",)
    arch_class: type[Distribution] = StudentsT
    start: tuple[float, ...] = (0.14,)
    bounds = {"student_inverse_nu": _INVERSE_NU}
    innovations_class, reciprocals = fast.SkewedT, (0,)

    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        density, by_z, by_shape = fast.skewed_t_scores(z, *parameters.tolist())
        return density, by_z, by_shape[: parameters.size]

    def tail_index(self, parameters: Array) -> float:
        return float(parameters[0])


@register
class _SkewStudent(_Student):
    name, label, aliases, arch_class = "skewt", "skew-t", ("skewstudent",), SkewStudent
    bounds, start = {"student_inverse_nu": _INVERSE_NU, "skew": _SKEW}, (0.14, 0.0)


@register
class _GED(DistributionModel):
    name, label, aliases, arch_class = "ged", "GED", ("generalized error",), GeneralizedError
    bounds, start, reciprocals = {"ged_inverse_nu": (1 / 500, 1 / 1.01)}, (0.7,), (0,)
    has_kink = True

    def scores(self, parameters: Array, z: Array) -> tuple[Array, Array, Array]:
        """The density is proportional to ``exp(-|z / width|**nu)``, and has unit variance."""
        nu = float(parameters[0])
        log_width = (math.lgamma(1 / nu) - math.lgamma(3 / nu)) / 2
        log_width_by_nu = (3 * digamma(3 / nu) - digamma(1 / nu)) / (2 * nu * nu)
        size = np.abs(z) / math.exp(log_width)
        slope = size ** (nu - 1)
        power = slope * size
        density = math.log(nu / 2) - log_width - math.lgamma(1 / nu) - power
        by_nu = (nu * power - 1) * log_width_by_nu - xlogy(power, size)
        by_nu += 1 / nu + digamma(1 / nu) / nu**2
        return density, -nu * np.sign(z) * slope / math.exp(log_width), by_nu[None]

    def tail_index(self, parameters: Array) -> float:
        return math.inf


@register
class _Empirical(_Normal):
    name, label, is_quasi = "empirical", "empirical", True

    def innovations(self, parameters: Array, z: Array) -> Innovations:
        return EmpiricalInnovations(z)


@register
class _Pareto(_Normal):
    name, label, is_quasi = "evt", "Pareto-tailed", True

    def innovations(self, parameters: Array, z: Array) -> Innovations:
        return ParetoTails(z)


@register
class _CornishFisher(_Normal):
    name, label, is_quasi = "cornish-fisher", "Cornish-Fisher", True

    def innovations(self, parameters: Array, z: Array) -> Innovations:
        return CornishFisher.fitted(z)
