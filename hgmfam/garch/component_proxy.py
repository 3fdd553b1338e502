"""The two-component model with a variance proxy, such as the daily range, in both components."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import ArrayLike

from hgmfam._typing import Array
from hgmfam.garch import component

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
    """

    _proxy: Array
    _known: int

    def with_proxy(self, proxy: Array, known: int | None = None) -> ProxyComponentGARCH:
        """
        A copy that holds the proxy of each residual's day, in the units of the squared residuals.

        Simulated values of the proxy are based on the first `known` days alone; by default all.
        """
        process = copy.copy(self)  # A new process would seed a generator, which is slow.
        process._proxy, process._known = proxy, proxy.size if known is None else known
        return process

    def parameter_names(self) -> list[str]:
        """Those of `ComponentGARCH`, and then the two weights of the proxy."""
        return list(NAMES)

    def persistence(self, parameters: ArrayLike, below: float = 0.5) -> float:
        """That of `ComponentGARCH`, given that the proxy is on average the squared residual."""
        values = np.asarray(parameters, dtype=float)
        slow, fast = values[6:]
        return super().persistence(values + np.array([0, slow, fast, fast, 0, 0, 0, 0]), below)

    def variance_after(
        self, parameters: Array, resids: Array, backcast: float, shocks: Array
    ) -> Array:
        """The variance in two days, if tomorrow brings each of `shocks` and its expected proxy."""
        slow, fast = self._states(parameters, resids, backcast)
        variance = parameters[0] + slow + fast
        ratio = self._proxy_model(resids, variance)
        proxy = variance[-1] * ratio.expected(shocks / np.sqrt(variance[-1]))
        after = component.after_shocks(parameters, slow[-1], fast[-1], shocks, proxy)
        return parameters[0] + sum(after)

    def _proxy_model(self, resids: Array, variance: Array) -> _ProxyGivenInnovation:
        days = slice(self._known)
        z, ratios = resids[days] / np.sqrt(variance[days]), self._proxy[days] / variance[days]
        return _ProxyGivenInnovation(z, ratios)

    def _proxy_ratios(self, resids: Array, variance: Array, draws: Array) -> Array:
        return self._proxy_model(resids, variance).matched(draws)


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


def typical_parameters(variance: float) -> list[Array]:
    """The starting values of `ComponentGARCH`, with half of each weight moved to the proxy."""
    return [
        np.array([omega, slow / 2, up / 2, down / 2, *decays, slow / 2, (up + down) / 4])
        for omega, slow, up, down, *decays in component.typical_parameters(variance)
    ]
