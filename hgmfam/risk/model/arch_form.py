"""A fitted `RiskModel` as a result of the arch package."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from arch.univariate import ARX, LS, ConstantMean, Normal, ZeroMean
from arch.univariate.base import ARCHModelFixedResult

from hgmfam._typing import Array
from hgmfam.forecast.innovations import Innovations, Size
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.fitting import Estimate

_DRAWS_FOR_MOMENTS = 500_000


class ResidualDistribution(Normal):
    """
    Innovations that were fitted to the residuals of a Gaussian fit, as a distribution for arch.

    The likelihood stays the Gaussian one, which the volatility was fitted by. Quantiles,
    probabilities, moments and simulations are those of the innovations.
    """

    def __init__(self, innovations: Innovations) -> None:
        super().__init__(seed=0)
        self.fitted, self._name = innovations, f"{innovations.label} (Gaussian likelihood)"

    def ppf(self, pits: Any, parameters: Any = None) -> Any:
        return self.fitted.ppf(np.ravel(pits).astype(float)).reshape(np.shape(pits))[()]

    def cdf(self, resids: Any, parameters: Any = None) -> Any:
        return self.fitted.cdf(np.ravel(resids).astype(float)).reshape(np.shape(resids))[()]

    def simulate(self, parameters: Any) -> Callable[[Size], Array]:
        return partial(self.fitted.draw, self.generator)  # type: ignore[arg-type]

    def moment(self, n: int, parameters: Any = None) -> float:
        return self.partial_moment(n, np.inf)

    def partial_moment(self, n: int, z: float = 0.0, parameters: Any = None) -> float:
        if n == 1 and z < 0:  # exactly the expected shortfall of the model
            p = np.atleast_1d(self.cdf(z))
            if np.isfinite(shortfall := self.fitted.risk(p)[1, 0]):
                return float(-p[0] * shortfall)
        return float(np.mean(self._draws**n * (self._draws <= z)))

    @cached_property
    def _draws(self) -> Array:
        return self.fitted.draw(np.random.default_rng(0), _DRAWS_FOR_MOMENTS)


def as_arch_result(
    estimate: Estimate, history: History, known: int, innovations: Innovations | None
) -> ARCHModelFixedResult:
    """The model fixed at `estimate`. Pass `innovations` if they have no likelihood of their own."""
    specification, lags = estimate.specification, estimate.specification.lags
    parts: dict[str, Any] = {"lags": lags} if lags else {}
    parts["volatility"] = specification.volatility.for_sample(history, lags, known).process()
    parts["distribution"] = specification.distribution.arch_distribution()
    if innovations is not None:
        parts["distribution"] = ResidualDistribution(innovations)
    if history.x is not None:
        parts["x"] = history.x.iloc[: len(history)]
    plain = ConstantMean if specification.mean_count else ZeroMean
    mean = ARX if lags else plain if history.x is None else LS
    return mean(history.returns.copy(), rescale=False, **parts).fix(estimate.parameters)
