"""The volatility models. `RiskModel`'s default comes first."""

# ruff: noqa: RUF012  (the bounds are constants, which nothing changes)
from __future__ import annotations

import math

import numpy as np
from arch.univariate import APARCH, EGARCH, GARCH, ConstantVariance, EWMAVariance
from scipy.linalg.lapack import dtbtrs
from scipy.signal import lfilter
from scipy.special import xlogy

from hgmfam._checks import check_number
from hgmfam._typing import Array
from hgmfam.garch import component, component_proxy
from hgmfam.garch.registry.base import Bounds, VolatilityModel, register
from hgmfam.inputs.history import History

RISKMETRICS_DECAY = 0.94
# Priors are looked up by name, so only the two-component model calls its constant "omega".
_OMEGA, _UNIT = (1e-8, 10.0), (0.0, 1.0)


@register
class _Component(VolatilityModel):
    name, label, is_multimodal = "component", "two-component GARCH", True
    prototype = component.ComponentGARCH()
    bounds = dict(zip(component.NAMES, component.BOUNDS, strict=True))
    _proxy: Array | None = None

    def starting_values(self) -> list[Array]:
        return component.typical_parameters(1.0)

    def is_explosive(self, parameters: Array) -> bool:
        pairs = zip(self.bounds.items(), parameters, strict=True)
        return any(name.startswith("w_") and x > high - 1e-6 for (name, (_, high)), x in pairs)

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return self.prototype.persistence(parameters, negative_share)

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        return component.variance_and_derivatives(point, resids, regressors, backcast, self._proxy)


class ComponentWithProxy(_Component):
    """What "component" becomes when there is a variance proxy, which `for_sample` supplies."""

    label, is_multimodal = "two-component GARCH with a proxy", False
    bounds = dict(zip(component_proxy.NAMES, component_proxy.BOUNDS, strict=True))
    _without_data = component_proxy.ProxyComponentGARCH()

    def __init__(self, proxy: Array | None = None, known: int | None = None) -> None:
        self._proxy = np.empty(0) if proxy is None else proxy
        self.prototype = self._without_data.with_proxy(self._proxy, known)

    def for_sample(
        self, history: History, lags: int, known: int | None = None, scale: float = 1.0
    ) -> ComponentWithProxy:
        proxy = history.scaled_proxy[lags:] / scale**2
        return ComponentWithProxy(proxy, None if known is None else known - lags)

    def starting_values(self) -> list[Array]:
        return component_proxy.typical_parameters(1.0)


@register
class _GARCH(VolatilityModel):
    """With ``beta = beta_share * (1 - alpha)``, so that ``alpha + beta`` is at most 1."""

    name, label = "garch", "GARCH(1,1)"
    prototype, arch_options = GARCH(1, 0, 1), {}
    bounds = {"constant": _OMEGA, "alpha": _UNIT, "beta_share": _UNIT}
    # The last is a slow trend in the variance, which is often a local maximum of a short sample.
    _typical = ((0.04, 0.99), (0.1, 0.97), (0.15, 0.8), (0.1, 0.3), (0.005, 0.998))

    def starting_values(self) -> list[Array]:
        return [np.array([(1 - a) * (1 - share), a, share]) for a, share in self._typical]

    def parameters(self, point: Array, scale: float = 1.0) -> Array:
        omega, alpha, beta_share = point
        return np.array([omega * scale**2, alpha, beta_share * (1 - alpha)])

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return float(parameters[1:].sum())

    def _parts(self, resids: Array) -> Array:
        """For each alpha, a row of the residuals that it weights."""
        return resids[None]

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        """Each derivative obeys the variance's recursion, ``d[t] = input[t] + beta * d[t-1]``."""
        _, *alphas, beta_share = point.tolist()
        largest_beta, parts = 1 - sum(alphas) / len(alphas), self._parts(resids[:-1])
        beta, count = beta_share * largest_beta, len(regressors)
        inputs = np.zeros((count + point.size, resids.size))
        inputs[:count, 1:] = np.dot(-2 * point[1:-1], parts) * regressors[:, :-1]
        squares, previous = inputs[count + 1 : -1], inputs[-1]
        # As in arch, the day before the first has the backcast as its variance and squared shock.
        inputs[count], squares[:, 0], previous[0] = 1, backcast / len(alphas), backcast
        np.square(parts, out=squares[:, 1:])
        shocks = point[:-1] @ inputs[count:-1]
        shocks[0] += beta * backcast
        variance = lfilter([1.0], [1.0, -beta], shocks)
        previous[1:] = variance[:-1]
        squares -= beta_share / len(alphas) * previous  # At a given share, alpha also lowers beta.
        previous *= largest_beta
        return variance, lfilter([1.0], [1.0, -beta], inputs)


@register
class _GJR(_GARCH):
    """As GARCH, with one alpha for positive residuals and one for negative residuals."""

    name, label = "gjr", "GJR-GARCH(1,1,1)"
    prototype, arch_options = GARCH(1, 1, 1), {"vol": "GARCH", "o": 1}
    bounds = {"constant": _OMEGA, "alpha_up": _UNIT, "alpha_down": _UNIT, "beta_share": _UNIT}

    def starting_values(self) -> list[Array]:
        return [point[[0, 1, 1, 2]] for point in super().starting_values()]

    def parameters(self, point: Array, scale: float = 1.0) -> Array:
        omega, up, down, beta_share = point
        return np.array([omega * scale**2, up, down - up, beta_share * (1 - (up + down) / 2)])

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return float(parameters[1:] @ [1, negative_share, 1])

    def _parts(self, resids: Array) -> Array:
        return np.array([np.maximum(resids, 0), np.minimum(resids, 0)])


@register
class _EGARCH(VolatilityModel):
    """With alpha at least 0. Otherwise a large return lowers volatility, which is unstable."""

    name, label, has_feedback, has_kink = "egarch", "EGARCH(1,1,1)", True, True
    prototype, arch_options = EGARCH(1, 1, 1), {"vol": "EGARCH", "o": 1}
    bounds = {"constant": (-10.0, 10.0), "alpha": (0.0, 3.0), "gamma": (-2.0, 2.0), "beta": _UNIT}

    def starting_values(self) -> list[Array]:
        pairs = ((0.1, 0.98), (0.2, 0.9), (0.2, 0.4))
        return [np.array([0, alpha, gamma, beta]) for alpha, beta in pairs for gamma in (0, -0.08)]

    def parameters(self, point: Array, scale: float = 1.0) -> Array:
        return np.array([point[0] + 2 * (1 - point[3]) * math.log(scale), *point[1:]])

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return float(parameters[3])

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        """Those of the log variance obey ``d[t] = input[t] + feedback[t] * d[t-1]``."""
        (_, alpha, gamma, beta), variance = point, self.variance(point, resids, backcast)
        sd = np.sqrt(variance[:-1])
        z, slope = resids[:-1] / sd, alpha * np.sign(resids[:-1]) + gamma
        inputs = np.zeros((len(regressors) + 4, resids.size))
        inputs[:-4, 1:] = -slope / sd * regressors[:, :-1]
        inputs[-4], inputs[-1, 0] = 1, backcast
        inputs[-3:, 1:] = np.abs(z) - math.sqrt(2 / math.pi), z, np.log(variance[:-1])
        # The recursion is a triangular system of equations with one band below the diagonal.
        bands = np.ones((2, resids.size), order="F")
        bands[1, :-1] = slope * z / 2 - beta
        return variance, variance * dtbtrs(bands, inputs.T, uplo="L", diag="U")[0].T


@register
class _APARCH(VolatilityModel):
    """With beta as in `_GARCH`, because arch keeps ``alpha + beta`` at most 1 here too."""

    name, label = "aparch", "APARCH(1,1,1)"
    is_multimodal = has_kink = has_cusp = True  # It has cusps if delta is below 1.
    prototype, arch_options, is_usual = APARCH(1, 1, 1), {"vol": "APARCH", "o": 1}, False
    bounds = {"constant": _OMEGA, "alpha": _UNIT, "gamma": (-0.9997, 0.9997), "beta_share": _UNIT}
    bounds |= {"delta": (0.05, 4.0)}

    def starting_values(self) -> list[Array]:
        return [np.array([*point[:2], 0.3, point[2], 1.5]) for point in _GARCH().starting_values()]

    def parameters(self, point: Array, scale: float = 1.0) -> Array:
        omega, alpha, gamma, beta_share, delta = point
        return np.array([omega * scale**delta, alpha, gamma, beta_share * (1 - alpha), delta])

    def persistence(self, parameters: Array, negative_share: float) -> float:
        """``beta + alpha E(|z| - gamma z)**delta``, with the normal's moment of |z|."""
        _, alpha, gamma, beta, delta = parameters.tolist()
        moment = 2 ** (delta / 2) * math.gamma((delta + 1) / 2) / math.sqrt(math.pi)
        weights = (1 - gamma) ** delta, (1 + gamma) ** delta
        return beta + alpha * moment * float(np.dot([1 - negative_share, negative_share], weights))

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        """Those of the volatility to the power delta obey ``d[t] = input[t] + beta * d[t-1]``."""
        (omega, alpha, gamma, beta, delta), past = self.parameters(point), resids[:-1]
        # As in arch, the day before the first has the backcast as its variance and squared shock.
        sizes = np.append(math.sqrt(backcast), np.abs(past) - gamma * past)
        shocks = sizes**delta
        level = lfilter([1.0], [1.0, -beta], omega + alpha * shocks, zi=beta * shocks[:1])[0]
        previous, slope = np.append(shocks[0], level[:-1]), -alpha * delta * shocks[1:]
        inputs = np.zeros((len(regressors) + 5, resids.size))
        inputs[:-5, 1:] = slope / np.where(past == 0, 1, past) * regressors[:, :-1]
        inputs[-5], inputs[-4] = 1, shocks - point[3] * previous
        inputs[-3, 1:] = slope / (np.copysign(1, past) - gamma)
        inputs[-2:] = (1 - alpha) * previous, alpha * xlogy(shocks, sizes)
        inputs[-1, 0] += beta * xlogy(shocks[0], sizes[0])
        rows, variance = lfilter([1.0], [1.0, -beta], inputs) / level, level ** (2 / delta)
        rows[-1] -= np.log(level) / delta
        return variance, 2 / delta * variance * rows


@register
class EWMA(VolatilityModel):
    """RiskMetrics' average of squared residuals. The decay is given, not estimated."""

    name, label, prototype = "ewma", "RiskMetrics EWMA", EWMAVariance()
    has_mean = is_usual = False
    bounds: Bounds = {}

    def __init__(self, decay: float = RISKMETRICS_DECAY) -> None:
        self.label, self.prototype = f"{self.label} ({decay:g})", EWMAVariance(decay)

    def starting_values(self) -> list[Array]:
        return [np.empty(0)]

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return 1.0


def checked_decay(decay: float | None, volatility: str) -> float | None:
    """The decay of "ewma", which is RiskMetrics' by default; None for the other models."""
    if volatility == "ewma":
        return RISKMETRICS_DECAY if decay is None else check_number("decay", decay, 0, 1)
    if decay is not None:
        raise ValueError(
            f"decay has no effect with the volatility model {volatility!r}. Omit it, or choose "
            "the volatility model 'ewma'."
        )
    return None


@register
class _Constant(VolatilityModel):
    name, label, prototype = "constant", "constant volatility", ConstantVariance()
    bounds, is_usual = {"variance": (1e-8, 1e3)}, False

    def starting_values(self) -> list[Array]:
        return [np.ones(1)]

    def persistence(self, parameters: Array, negative_share: float) -> float:
        return math.nan

    def variance_and_derivatives(
        self, point: Array, resids: Array, regressors: Array, backcast: float
    ) -> tuple[Array, Array]:
        rows = np.zeros((len(regressors) + 1, resids.size))
        rows[-1] = 1
        return np.full(resids.size, point[0]), rows
