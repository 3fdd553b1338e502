"""The log-likelihood of one window plus the log of the priors, with analytic gradients."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hgmfam._typing import Array
from hgmfam.garch.registry import DistributionModel, VolatilityModel
from hgmfam.inputs.history import History
from hgmfam.risk.estimation.priors import Priors, for_position, log_prior, prior_arrays
from hgmfam.risk.estimation.quasi_newton import Evaluation


@dataclass(frozen=True)
class Specification:
    """The model to estimate: its volatility, distribution, mean and priors."""

    volatility: VolatilityModel
    distribution: DistributionModel
    lags: int = 0
    regressors: int = 0
    #: The priors of a long position. `Posterior` mirrors them for a short one.
    priors: Priors = field(default_factory=dict)

    @cached_property
    def mean_count(self) -> int:
        """The number of coefficients in the mean: any constant, the lags and the regressors."""
        slopes = self.lags + self.regressors
        return slopes + bool(slopes or self.volatility.has_mean)

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        """Split parameters into those of the mean, the volatility and the distribution."""
        first, second = self.mean_count, self.mean_count + len(self.volatility.bounds)
        return values[:first], values[first:second], values[second:]


class Posterior:
    """
    The objective function of one window. Call it with a point to evaluate it there.

    The returns are divided by the standard deviation of their least-squares residuals, so that
    their units have no effect. The regressors are standardised, so the constant is the mean return.
    The recursion starts at `variance`, in the user's units, or by default at arch's backcast.
    """

    def __init__(
        self, specification: Specification, history: History, variance: float | None = None
    ) -> None:
        lags = specification.lags
        y, rows = history.returns.to_numpy()[lags:], history.predictors(lags, len(history))
        if y.min() == y.max():
            raise ValueError("The returns are constant, so they have no volatility to fit.")
        self._design = np.ones((specification.mean_count, y.size))
        coefficients = np.full(specification.mean_count, mean := y.mean())
        self._centres, self._spreads = np.empty((2, 0))
        if rows:
            regressors = np.array(rows, dtype=float)
            varies = np.ptp(regressors, axis=1) > 0
            self._centres = np.where(varies, regressors.mean(axis=1), regressors[:, 0])
            self._spreads = np.where(varies, regressors.std(axis=1), 1.0)
            self._design[1:] = (regressors - self._centres[:, None]) / self._spreads[:, None]
            coefficients[1:] = np.linalg.lstsq(self._design[1:].T, y, rcond=1e-10)[0]
        residuals = y - np.dot(coefficients, self._design)
        self.size, self.scale = y.size, float(residuals.std())
        if not 1e-10 * y.std() < self.scale < np.inf:
            raise ValueError("The lags and regressors give the returns exactly; use fewer.")
        self._y, self._ols_coefficients = y / self.scale, coefficients / self.scale
        self._ols_residuals = residuals / self.scale
        volatility = specification.volatility.for_sample(history, lags, scale=self.scale)
        self.specification = replace(specification, volatility=volatility)
        process = volatility.process()
        self._backcast = float(process.backcast(self._ols_residuals))
        #: The initial value of the recursion for the returns in the user's units.
        self.backcast = float(process.backcast(self.scale * self._ols_residuals))
        if variance is not None:
            self._backcast = float(process.backcast_transform(variance / self.scale**2))
            self.backcast = float(process.backcast_transform(variance))

        # The prior of the mean does not apply to a model with regressors, hence another name.
        mean_names = ["mean" if history.x is None else "intercept", *["slope"] * len(rows)]
        bounds = [(name, (-np.inf, np.inf)) for name in mean_names[: specification.mean_count]]
        bounds += [*volatility.bounds.items(), *specification.distribution.bounds.items()]
        self.names = [name for name, _ in bounds]
        self.bounds = np.reshape([ends for _, ends in bounds], (-1, 2)).T
        self.prior_centre, self.prior_precision = prior_arrays(
            for_position(specification.priors, history), self.names, mean / self.scale, y.size
        )

    @property
    def has_volatility_priors(self) -> bool:
        """Whether there are priors, and every parameter of the volatility has one."""
        _, precision, _ = self.specification.split(self.prior_precision)
        return bool(self.specification.priors and precision.all())

    def starting_values(self) -> list[Array]:
        """The points from which the optimiser may start, with the most promising first."""
        volatility, squares = self.specification.volatility, self._ols_residuals**2

        def loss(point: Array) -> float:
            with np.errstate(all="ignore"):
                variance = volatility.variance(point, self._ols_residuals, self._backcast)
                # Student's t with 6 degrees of freedom, so that one outlier cannot set the order.
                total = float(np.sum(np.log(variance) + 7 * np.log1p(squares / (4 * variance))))
            return math.inf if math.isnan(total) else total

        points = volatility.starting_values()
        if len(points) > 1 and not self.has_volatility_priors:
            points = sorted(points, key=loss)
        shape = self.specification.distribution.start
        starts = [np.concatenate([self._ols_coefficients, point, shape]) for point in points]
        starts[0] = np.where(self.prior_precision > 0, self.prior_centre, starts[0])
        return starts

    def parameters(self, point: Array) -> Array:
        """Convert a point of the optimiser to arch's parameters, in the user's units."""
        specification = self.specification
        mean, volatility, shape = specification.split(point)
        slopes = self.scale * mean[1:] / self._spreads
        constant = self.scale * mean[:1] - slopes @ self._centres
        volatility = specification.volatility.parameters(volatility, self.scale)
        shape = specification.distribution.parameters(shape)
        return np.concatenate([constant, slopes, volatility, shape])

    def __call__(self, point: Array) -> Evaluation:
        mean, volatility, shape = self.specification.split(point)
        distribution = self.specification.distribution
        resids = self._y - np.dot(mean, self._design)  # With one row, `@` is several times slower.
        with np.errstate(all="ignore"):
            variance, derivatives = self.specification.volatility.variance_and_derivatives(
                volatility, resids, self._design, self._backcast
            )
            inverse_sd = 1 / np.sqrt(variance)
            z = resids * inverse_sd
            if not math.isfinite(z.sum()):
                return Evaluation(-np.inf, np.zeros(point.size), lambda: np.eye(point.size))
            density, by_z, by_shape = distribution.scores(distribution.parameters(shape), z)
            for index in distribution.reciprocals:  # the chain rule
                by_shape[index] *= -(shape[index] ** -2)
            by_variance, by_mean = -0.5 * (1 + z * by_z) / variance, -by_z * inverse_sd
            gradient = np.concatenate([derivatives @ by_variance, by_shape.sum(axis=1)])
            gradient[: mean.size] += self._design @ by_mean
            value, local_precision = density.sum() + np.log(inverse_sd).sum(), self.prior_precision
            if self.specification.priors:
                distance = point - self.prior_centre
                prior, local_precision = log_prior(distance, self.prior_precision)
                value, gradient = value + prior, gradient - local_precision * distance

        def outer_product() -> Array:
            with np.errstate(all="ignore"):
                scores = np.concatenate([derivatives * by_variance, by_shape])
                scores[: mean.size] += self._design * by_mean
                return scores @ scores.T + np.diag(local_precision)

        return Evaluation(float(value), gradient, outer_product)
