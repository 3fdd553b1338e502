"""The derivatives of an arch model's log-likelihood, and the covariance of its estimates."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from arch import univariate
from arch.univariate import Distribution
from arch.univariate.base import ARCHModelFixedResult
from statsmodels.tools.numdiff import approx_hess

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.garch.fitting import arch_results
from hgmfam.garch.fitting.arch_results import VARIANCE_PROCESSES, fitted_backcast, fitted_rows
from hgmfam.inference.influence import positive_inverse

# The relative step of a forward difference, and the size below which it stops shrinking.
_STEP, _SMALLEST_SIZE = 1e-7, 1e-2
# The nodes of the trapezoid rule are 0.2 sinh(t), which is fine near 0 and reaches to 120,000.
_T = np.linspace(-14, 14, 1401)
_NEGLIGIBLE_WEIGHT = 1e-14


class Quadrature(NamedTuple):
    """Nodes and weights for expectations under the fitted distribution, with its scores there."""

    z: Array
    weights: Array
    #: A row for the location, the log variance and each shape.
    scores: Array

    def cdf(self, z: Array) -> Array:
        """The cdf that the weights imply. It is accurate to about 1e-4."""
        return np.interp(z, self.z, np.cumsum(self.weights) - self.weights / 2)


class Likelihood:
    """
    The log-likelihood of an arch result near its parameters, in the units of the fit.

    The mean and the volatility are differentiated numerically, so any of arch's models will do.
    """

    def __init__(self, result: ARCHModelFixedResult) -> None:
        rows, parts = fitted_rows(result), arch_results.split_parameters(result)
        self._model, self._params = result.model, result.params.to_numpy()
        self._mean_count, self._shapes = parts.mean.size, parts.shapes
        self.residuals = np.asarray(result.resid)[rows]
        self.volatility = np.asarray(result.conditional_volatility)[rows]
        self.z = self.residuals / self.volatility
        self._filter = _arch_private.recursion(result.model, rows, fitted_backcast(result))

    @cached_property
    def quadrature(self) -> Quadrature:
        """The rule for expectations under the distribution of the likelihood."""
        z = 0.2 * np.sinh(_T)
        with np.errstate(all="ignore"):  # light tails underflow at the outer nodes
            weights = np.exp(_log_density(self._model.distribution, self._shapes, z)) * np.cosh(_T)
        weights /= np.nansum(weights)
        z, weights = z[weights > _NEGLIGIBLE_WEIGHT], weights[weights > _NEGLIGIBLE_WEIGHT]
        return Quadrature(z, weights, _innovation_scores(self._model.distribution, self._shapes, z))

    @cached_property
    def innovation_scores(self) -> Array:
        """Each day's scores for the location, the log variance and each shape, in rows."""
        return _innovation_scores(self._model.distribution, self._shapes, self.z)

    @cached_property
    def scores(self) -> Array:
        """The derivatives of each day's log-likelihood, with a row for each parameter."""
        return np.einsum("skn,sn->kn", self._jacobian, self.innovation_scores)

    @cached_property
    def _jacobian(self) -> Array:
        """The derivatives of each day's standardised mean, log variance and shapes."""
        count, shapes = self._params.size, self._shapes.size
        jacobian = np.zeros((2 + shapes, count, self.z.size))
        jacobian[2:, count - shapes :] = np.eye(shapes)[:, :, None]
        with np.errstate(all="ignore"):
            centre = self._path(self._params)
            for index, step in enumerate(np.diag(self._steps())[: count - shapes]):
                slopes = (self._path(self._params + step) - centre) / step[index]
                if index < self._mean_count and slopes[0].any():
                    # Half a standard error each way passes over the kink of |z| at zero.
                    step = step / step[index] * 0.5 / np.linalg.norm(slopes[0])
                    ends = self._path(self._params + step) - self._path(self._params - step)
                    slopes = ends / (2 * step[index])
                jacobian[:2, index] = slopes
        return jacobian

    def _path(self, params: Array) -> Array:
        """Each day's mean, up to a constant and in units of volatility, and its log variance."""
        residuals, variance = self._filter(params)
        return np.array([-residuals / self.volatility, np.log(variance)])

    def _steps(self) -> Array:
        """Steps that suit the units: a variance's constant is about 1e-6 for decimal returns."""
        smallest = np.full(self._params.size, _SMALLEST_SIZE)
        spread = min(float(self.volatility.mean()), 1.0)
        smallest[: self._mean_count] *= spread
        process = self._model.volatility
        has_constant = process.parameter_names()[:1] in (["omega"], ["sigma2"])
        if has_constant and not isinstance(process, univariate.EGARCH):
            smallest[self._mean_count] *= spread**2
        return _STEP * np.maximum(np.abs(self._params), smallest)

    def covariance(self, free: Array, robust: bool) -> Array:
        """
        The sandwich covariance of the `free` parameters, or the inverse Hessian; NaN elsewhere.

        A numerical Hessian fails where the likelihood has a kink in the mean, because the maximum
        tends to lie on it. There the mean's rows use Fisher's information, which needs only first
        derivatives. So do all the rows if the Hessian is not that of a maximum.
        """
        nodes, jacobian = self.quadrature, self._jacobian[:, free]
        with np.errstate(all="ignore"):
            of_innovations = (nodes.scores * nodes.weights) @ nodes.scores.T
            weighted = np.einsum("st,tkn->skn", of_innovations, jacobian)
            information = np.einsum("sjn,skn->jk", jacobian, weighted)
            hessian = self._hessian(free, np.diag(information) ** -0.5)
            outer = self.z.size * np.atleast_2d(np.cov(self.scores[free]))
            observed, expected = (
                inverse @ outer @ inverse if robust else inverse
                for inverse in map(positive_inverse, (hessian, information))
            )
        is_mean = (np.arange(len(outer)) < self._mean_count) & self._has_kink
        covariance = np.full((free.size, free.size), np.nan)
        uses_information = is_mean | is_mean[:, None] | np.isnan(observed)
        covariance[np.ix_(free, free)] = np.where(uses_information, expected, observed)
        return covariance

    @property
    def _has_kink(self) -> bool:
        """Whether the likelihood may depend on a power of |residual| other than its square."""
        process = self._model.volatility
        in_squares = isinstance(process, VARIANCE_PROCESSES) or getattr(process, "power", 0) == 2
        return not in_squares or isinstance(self._model.distribution, univariate.GeneralizedError)

    def _hessian(self, free: Array, errors: Array) -> Array:
        """Minus the Hessian. `errors` are each parameter's standard error, given the others."""

        def loss(values: Array) -> float:
            params = self._params.copy()
            params[free] = values
            shapes = params[params.size - self._shapes.size :]
            return -float(self._model.distribution.loglikelihood(shapes, *self._filter(params)))

        # These are arch's steps, unless they are too long for the units of the returns.
        values = self._params[free]
        steps = np.minimum(np.finfo(float).eps ** 0.25 * np.maximum(abs(values), 0.1), errors / 20)
        if self._has_kink:  # long steps keep the kink from spoiling the other parameters' errors
            steps[: self._mean_count] = errors[: self._mean_count] / 2
        return np.atleast_2d(approx_hess(values, loss, steps))


def _log_density(distribution: Distribution, shapes: Array, z: Array) -> Array:
    return np.asarray(distribution.loglikelihood(shapes, z, np.ones(z.size), True))


def _innovation_scores(distribution: Distribution, shapes: Array, z: Array) -> Array:
    """The derivatives of the log density in the location, the log variance and each shape."""
    with np.errstate(all="ignore"):
        if hasattr(distribution, "scores"):
            _, by_z, by_shape = distribution.scores(shapes, z)
        else:
            step = 1e-5 * (1 + np.abs(z))
            above, below = (_log_density(distribution, shapes, z + s) for s in (step, -step))
            by_z, by_shape = (above - below) / (2 * step), []
            for step in np.diag(1e-5 * np.maximum(np.abs(shapes), 0.1)):
                above, below = (_log_density(distribution, shapes + s, z) for s in (step, -step))
                by_shape.append((above - below) / (2 * step.sum()))
        return np.array([-by_z, -(1 + z * by_z) / 2, *by_shape])
