"""Simulating a fitted arch model and fitting it again, for the parametric bootstrap."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from arch.univariate import ARX, HARX, LS, ConstantMean, MAMean, Normal, ZeroMean
from arch.univariate.base import ARCHModelFixedResult, ARCHModelResult
from scipy import linalg, optimize
from scipy.signal import lfilter

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.garch.fitting import arch_results
from hgmfam.garch.fitting.estimation import fit_model

# arch's means that are linear regressions. A subclass of one of them may be anything.
_REGRESSION_MEANS = (ZeroMean, ConstantMean, LS, ARX, HARX)
# The simulation continues from the last observed volatility, and discards this many days.
_BURN_IN = 250
# The relative step of the numerical derivatives, and the size below which it stops shrinking.
_STEP, _SMALLEST_SIZE = 1e-7, 1e-2
# The optimiser stops when an iteration gains less log-likelihood than this.
_TOLERANCE = 1e-5
# Added to the information matrix in proportion to its diagonal, since beta is not identified
# when alpha is zero.
_RIDGE = 1e-4


def refitted_residuals(
    result: ARCHModelFixedResult, samples: Array, starts_at_variance: bool
) -> Iterator[Array | None]:
    """
    Fit each row of `samples` as `result` was fitted, and yield its standardised residuals.

    A fit that fails yields None. Parameters that were fixed stay fixed. The variance recursion
    starts at the sample variance if `starts_at_variance`, and otherwise at arch's backcast.
    """
    model, rows = copy.deepcopy(result.model), arch_results.fitted_rows(result)
    params = result.params.to_numpy()
    window = {"first_obs": rows.start - _arch_private.hold_back(model), "last_obs": rows.stop}
    is_gaussian_regression = type(model) in _REGRESSION_MEANS and type(model.distribution) is Normal
    for sample in samples:
        _arch_private.replace_returns(model, sample)
        if not isinstance(result, ARCHModelResult):
            yield np.asarray(model.fix(params, **window).std_resid)[rows]
            continue
        backcast = float(np.var(sample)) if starts_at_variance else None
        residuals = None
        if is_gaussian_regression and params.size:
            residuals = _GaussianLikelihood(model, sample, rows, backcast).maximize(params)
        if residuals is None:
            with suppress(ValueError):  # arch refuses the values that a diverging search reaches
                refit, converged = fit_model(model, backcast, **window)
                residuals = np.asarray(refit.std_resid)[rows] if converged else None
        yield residuals


class _GaussianLikelihood:
    """
    The likelihood that arch maximises for a regression with normal innovations.

    The recursion, the constraints and the optimiser are arch's. The fit is several times faster
    than arch's because it starts at the parameters that generated the sample, and transforms them
    so that the information matrix is the identity, which is where SLSQP starts its Hessian.
    """

    def __init__(self, model: Any, returns: Array, rows: slice, backcast: float | None) -> None:
        self.process, y, self.x = model.volatility, returns[rows], model.regressors[rows]
        self.mean_count = self.x.shape[1]
        ols_residuals = y - self.x @ np.linalg.lstsq(self.x, y, rcond=None)[0]
        start = self.process.backcast(ols_residuals)
        if backcast is not None:
            start = self.process.backcast_transform(backcast)
        self._filter = _arch_private.recursion(model, rows, start)
        bounds = [*model.bounds(), *self.process.bounds(ols_residuals)]
        self.lower, self.upper = np.array(bounds, dtype=float).T

    def maximize(self, start: Array) -> Array | None:
        """The standardised residuals at the maximum, or None if it is not reached."""
        start = np.clip(start, self.lower, self.upper)
        information = self._information(start)
        information += np.diag(_RIDGE * np.diag(information) + 1e-8)
        if not np.isfinite(information).all():
            return None
        transform = np.linalg.inv(np.linalg.cholesky(information)).T
        matrix, floor = self._constraints()
        slack, jacobian = matrix @ start - floor, matrix @ transform

        def params_at(point: Array) -> Array:
            return np.clip(start + transform @ point, self.lower, self.upper)

        optimum = optimize.minimize(
            lambda point: self._loss(params_at(point)),
            np.zeros(start.size),
            jac=lambda point: self._gradient(params_at(point)) @ transform,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda point: slack + jacobian @ point,
                "jac": lambda point: jacobian,
            },
            tol=_TOLERANCE,
        )
        # SLSQP can report success at a point that is worse than its start.
        if not (optimum.success and optimum.fun <= self._loss(start) + _TOLERANCE):
            return None
        residuals, variance = self._filter(params_at(optimum.x))
        return residuals / np.sqrt(variance)

    def _constraints(self) -> tuple[Array, Array]:
        """The bounds and the constraints of the process, as ``matrix @ params >= floor``."""
        matrix, floor = self.process.constraints()
        identity = np.eye(self.lower.size)
        of_process = linalg.block_diag(np.empty((0, self.mean_count)), matrix)
        matrix = np.vstack([of_process, identity, -identity])
        floor = np.concatenate([floor, self.lower, -self.upper])
        return matrix[np.isfinite(floor)], floor[np.isfinite(floor)]

    def _loss(self, params: Array) -> float:
        """Minus the log-likelihood, without its constant."""
        residuals, variance = self._filter(params)
        return 0.5 * float(np.sum(np.log(variance) + residuals**2 / variance))

    def _derivatives(self, params: Array) -> tuple[Array, Array, Array]:
        """The residuals, the variances, and the derivatives of log variance in each parameter."""
        residuals, variance = self._filter(params)
        steps = _STEP * np.maximum(np.abs(params), _SMALLEST_SIZE)
        steps[params + steps > self.upper] *= -1
        shifted = np.array([self._filter(row)[1] for row in params + np.diag(steps)])
        return residuals, variance, (shifted / variance - 1) / steps[:, None]

    def _gradient(self, params: Array) -> Array:
        residuals, variance, d_log_variance = self._derivatives(params)
        gradient = 0.5 * d_log_variance @ (1 - residuals**2 / variance)
        gradient[: self.mean_count] -= (residuals / variance) @ self.x
        return gradient

    def _information(self, params: Array) -> Array:
        """Fisher's information, conditional on the past."""
        _, variance, d_log_variance = self._derivatives(params)
        information = 0.5 * d_log_variance @ d_log_variance.T
        information[: self.mean_count, : self.mean_count] += (self.x.T / variance) @ self.x
        return information


def simulate_gaussian(
    result: ARCHModelFixedResult, generator: np.random.Generator, count: int
) -> Array:
    """
    Draw `count` samples from the fitted mean and volatility, with normal innovations.

    Each row is as long as the model's data and is in the units of the fit. Regressors keep their
    observed values. A model that arch cannot simulate raises NotImplementedError.
    """
    if type(result.model) in (*_REGRESSION_MEANS, MAMean):
        with suppress(NotImplementedError):  # a user's process may lack simulated forecasts
            return _simulate_together(result, generator, count)
    model: Any = copy.deepcopy(result.model)
    model.distribution = Normal(seed=generator)
    parts, x = arch_results.split_parameters(result), _regressors(result)
    parameters = np.concatenate([parts.mean, parts.volatility])
    samples = (model.simulate(parameters, len(result.resid), _BURN_IN, x=x) for _ in range(count))
    return np.array([sample["data"] for sample in samples])


def _simulate_together(
    result: ARCHModelFixedResult, generator: np.random.Generator, count: int
) -> Array:
    """Use arch's simulated forecasts, which unlike its ``simulate`` advance all paths at once."""
    volatility, parameters = result.model.volatility, arch_results.split_parameters(result)
    residuals = np.asarray(result.resid)[arch_results.fitted_rows(result)]
    forecast = volatility.forecast(
        parameters.volatility,
        residuals,
        volatility.backcast(residuals),
        volatility.variance_bounds(residuals),
        start=residuals.size - 1,
        horizon=_BURN_IN + len(result.resid),
        method="simulation",
        simulations=count,
        rng=generator.standard_normal,
    )
    constant, ar, ma = arch_results.linear_mean(result)
    inputs = constant + lfilter(np.r_[1.0, ma], [1.0], np.asarray(forecast.shocks)[0])
    if (x := _regressors(result)) is not None:
        inputs += x @ arch_results.regressor_coefficients(result).to_numpy()
    return lfilter([1.0], np.r_[1.0, -ar], inputs)[:, _BURN_IN:]


def _regressors(result: ARCHModelFixedResult) -> Array | None:
    """The observed regressors, preceded by their means for the burn-in; None without any."""
    if (x := getattr(result.model, "x", None)) is None:
        return None
    return np.pad(np.asarray(x, dtype=float), [(_BURN_IN, 0), (0, 0)], mode="mean")
