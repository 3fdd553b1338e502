"""The two-component model with a variance proxy, such as the daily range, in both components."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from arch.univariate.volatility import VarianceForecast
from numpy.typing import ArrayLike

from hgmfam._typing import Array
from hgmfam.garch import component
from hgmfam.garch.component_averages import advance, components

NAMES = (*component.NAMES, "w_slow_proxy", "w_fast_proxy")
BOUNDS = (*component.BOUNDS, (0.0, 2.0), (0.0, 4.0))
# Innovations are rounded to this grid, so that finding the nearest past one is a look-up.
_STEP = 1 / 256
_GRID = np.arange(-8, 8, _STEP)


class ProxyComponentGARCH(component.ComponentGARCH):
    """
    `ComponentGARCH` plus ``w_slow_proxy slow(x) + w_fast_proxy fast(x)``, where x is the proxy.

    It serves only to filter and to simulate forecasts for one sample. It is not a plug-in for
    arch's models, which would cut or rescale the residuals without doing the same to the proxy.

    Parameters
    ----------
    proxy : ndarray
        The proxy of the day of each residual, in the units of the squared residuals.
    known : int, optional
        The number of days that were used in the fit; by default all. Simulated values of the
        proxy are based on these days alone.
    """

    def __init__(self, proxy: Array, known: int | None = None) -> None:
        super().__init__()
        self.proxy, self.known = proxy, proxy.size if known is None else known

    def parameter_names(self) -> list[str]:
        """Those of `ComponentGARCH`, and then the two weights of the proxy."""
        return list(NAMES)

    def persistence(self, parameters: ArrayLike, below: float = 0.5) -> float:
        """That of `ComponentGARCH`, given that the proxy is on average the squared residual."""
        values = np.asarray(parameters, dtype=float)
        slow, fast = values[6:]
        return super().persistence(values[:6] + np.array([0, slow, fast, fast, 0, 0]), below)

    def _variance(self, parameters: ArrayLike, past: Array, backcast: float) -> Array:
        values = np.asarray(parameters, dtype=float)
        return values[0] + sum(components(values, past, backcast, self.proxy[: past.size]))

    def variance_after(
        self, parameters: Array, resids: Array, backcast: float, shocks: Array
    ) -> Array:
        """The variance in two days, if tomorrow brings each of `shocks` and its expected proxy."""
        slow, fast = components(parameters, resids, backcast, self.proxy)
        variance = parameters[0] + slow + fast
        ratio = self._proxy_model(resids, variance)
        proxy = variance[-1] * ratio.expected(shocks / np.sqrt(variance[-1]))
        return parameters[0] + sum(_advance(parameters, slow[-1], fast[-1], shocks, proxy))

    def _proxy_model(self, resids: Array, variance: Array) -> _ProxyGivenInnovation:
        days = slice(self.known)
        return _ProxyGivenInnovation(
            resids[days] / np.sqrt(variance[days]), self.proxy[days] / variance[days]
        )

    def _simulation_forecast(
        self,
        parameters: Array,
        resids: ArrayLike,
        backcast: float | Array,
        var_bounds: Array,
        start: int,
        horizon: int,
        simulations: int,
        rng: Callable[[Any], Array],
    ) -> VarianceForecast:
        """All days share one set of draws, so that the proxy is looked up only once."""
        past = np.asarray(resids, dtype=float)
        states = components(parameters, past, float(backcast), self.proxy[: past.size])
        draws = np.ascontiguousarray(rng((simulations, horizon)).T)
        ratios = self._proxy_model(past, parameters[0] + sum(states)).matched(draws)
        # What each step adds to the two components, for each unit of that step's variance.
        to_slow, to_fast = _advance(parameters, 0.0, 0.0, draws, ratios)
        paths = np.empty((past.size - start, horizon, simulations))
        for day, path in enumerate(paths, start + 1):
            slow, fast = states[0][day], states[1][day]
            for step in range(horizon):
                path[step] = variance = parameters[0] + slow + fast
                slow = parameters[4] * slow + to_slow[step] * variance
                fast = parameters[5] * fast + to_fast[step] * variance
        shocks = np.sqrt(paths) * draws
        return VarianceForecast(paths.mean(axis=2), paths.swapaxes(1, 2), shocks.swapaxes(1, 2))


class _ProxyGivenInnovation:
    """
    The ratio of the proxy to the variance, given the same day's innovation z.

    Its mean is linear in z^2. A simulated day deviates from that mean by the same factor as the
    past day with the nearest innovation did, so no further random numbers are needed.
    """

    def __init__(self, z: Array, ratios: Array) -> None:
        order = np.argsort(z)
        z, ratios = z[order], ratios[order]
        # Weighted least squares, since the ratio's standard deviation grows with its mean.
        weights = 1 / (1 + z * z)
        design = np.column_stack([weights, 1 - weights])
        self._constant, self._slope = np.maximum(
            np.linalg.lstsq(design, weights * ratios, rcond=None)[0], 1e-6
        )
        nearest = np.searchsorted((z[1:] + z[:-1]) / 2, _GRID + _STEP / 2)
        self._factors = (ratios / self.expected(z))[nearest]

    def expected(self, z: Array) -> Array:
        return self._constant + self._slope * z * z

    def matched(self, z: Array) -> Array:
        cells = np.clip((z - _GRID[0]) / _STEP, 0, _GRID.size - 1).astype(np.intp)
        return self.expected(z) * self._factors[cells]


def _advance(
    parameters: Array, slow: Any, fast: Any, shocks: Array, proxy: Array
) -> tuple[Array, Array]:
    """Update both components with a day's residual and proxy."""
    weight = np.where(shocks < 0, parameters[3], parameters[2])
    slow, fast = advance(parameters[:6], slow, fast, shocks * shocks, weight)
    to_slow, to_fast = (1 - parameters[4:6]) * parameters[6:]
    return slow + to_slow * proxy, fast + to_fast * proxy


def typical_parameters(variance: float) -> list[Array]:
    """The starting values of `ComponentGARCH`, with half of each weight moved to the proxy."""
    return [
        np.array([omega, slow / 2, up / 2, down / 2, *decays, slow / 2, (up + down) / 4])
        for omega, slow, up, down, *decays in component.typical_parameters(variance)
    ]
