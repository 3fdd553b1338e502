"""
A parametric bootstrap of several series' GARCH(1,1) residuals, under joint normality.

Each series' volatility is estimated with its own error. Between highly correlated series, those
errors look like heavy tails, so the tests' null distributions depend on the model. The bootstrap
simulates Gaussian GARCH with constant correlations, hides the same days, and filters it again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from hgmfam._typing import Array

REPLICATIONS = 199
_BATCH = 2**17  # values
# A point is mu, omega, alpha and beta / (1 - alpha). The bounds are those of `RiskModel`.
_LOWER, _UPPER = np.array([[-np.inf, 1e-8, 0, 0], [np.inf, 10, 1, 1]])
# The likelihood of a short sample often has another maximum, with little persistence or with a
# slow trend. `RiskModel` finds those, and a bootstrap that missed them would reject too often.
_SHORT, _OTHER_STARTS = 1000, [[0, 0.63, 0.1, 0.3], [0, 0.002, 0.005, 0.998]]
_MAX_STEPS, _TOLERANCE = 30, 0.02


class GarchFilters(NamedTuple):
    """The filters that were fitted to the columns of a table."""

    #: For each column: omega, alpha, beta and the first variance, for returns of unit variance.
    parameters: Array
    #: Whether each column has a value in each row.
    present: Array

    def resample(self, residuals: Array) -> Iterator[Array]:
        """Batches of samples like the `residuals` of the complete rows, but from normal shocks."""
        root = np.linalg.cholesky(np.corrcoef(residuals.T))
        present = self.present[self.present.any(axis=1)]
        complete = np.asarray(present.all(axis=1))
        generator = np.random.default_rng(residuals[:20, 0].argsort(kind="stable"))
        size = max(_BATCH // present.size, 1)
        for left in range(REPLICATIONS, 0, -size):
            shocks = root @ generator.standard_normal((min(size, left), *present.T.shape))
            columns = zip(shocks.swapaxes(0, 1), self.parameters, present.T, strict=True)
            refits = [_refiltered(z, days, *row)[:, complete[days]] for z, row, days in columns]
            yield np.stack(refits, axis=-1)


def _refiltered(
    shocks: Array, days: Array, omega: float, alpha: float, beta: float, first: float
) -> Array:
    """
    Simulate one series, and filter its returns on `days`.

    The shocks of the other days move the volatility too. The filter misses them, while those of
    the other series see the part that they share, which also looks like heavy tails.
    """
    shocks, days = shocks[:, days.argmax() :], days[days.argmax() :]
    inputs = np.full(shocks.shape, omega)
    inputs[:, 0] = first
    returns = (shocks * np.sqrt(_recursion(inputs[None], alpha * shocks**2 + beta)[0]))[:, days]
    start = [0, omega, alpha, beta / max(1 - alpha, 1e-9)]
    return standardized(returns, [start, *_OTHER_STARTS] if days.sum() <= _SHORT else [start])


def standardized(returns: Array, starts: list[list[float]]) -> Array:
    """
    The residuals of a Gaussian GARCH(1,1) fit to each row, by Fisher's scoring from each start.

    The likelihood is that of `RiskModel`, whose optimiser takes one sample at a time.
    """
    count, returns = len(returns), np.tile(returns, (len(starts), 1))
    weights = 0.94 ** np.arange(min(75, returns.shape[1]))  # arch's backcast
    centred = returns[:, : weights.size] - returns.mean(axis=1, keepdims=True)
    backcast = centred**2 @ weights / weights.sum()
    point, step = np.repeat(starts, count, axis=0), np.zeros((len(returns), 4))
    best, residuals = np.full(len(returns), -np.inf), returns.copy()
    active = np.arange(len(returns))
    for _ in range(_MAX_STEPS):
        trial = (point + step)[active].clip(_LOWER, _UPPER)
        z, value, gradient, information = _evaluate(returns[active], trial, backcast[active])
        free = np.where(gradient > 0, trial < _UPPER, trial > _LOWER)
        ridge = np.eye(4) * (1e-6 + 1e-9 * information)  # With alpha = 0, beta is not identified.
        information = information * free[:, None] * free[..., None] + ridge
        newton = np.linalg.solve(information, (gradient * free)[..., None])[..., 0]
        better = value > best[active]
        step[active] = np.where(better[:, None], newton, step[active] / 3)
        moved = active[better]
        point[moved], best[moved], residuals[moved] = trial[better], value[better], z[better]
        active = active[~better | ((newton * gradient).sum(axis=1) > 2 * _TOLERANCE)]
        if not active.size:
            break
    return residuals[best.reshape(-1, count).argmax(axis=0) * count + np.arange(count)]


def _evaluate(returns: Array, point: Array, backcast: Array) -> tuple[Array, Array, Array, Array]:
    """The standardised residuals, the log-likelihood, its gradient and the information matrix."""
    mu, omega, alpha, share = point.T[..., None]
    errors, beta = returns - mu, np.broadcast_to(share * (1 - alpha), returns.shape)
    squares = _lagged(errors**2, backcast)
    inputs = omega + alpha * squares
    inputs[:, 0] += beta[:, 0] * backcast
    variance = _recursion(inputs[None], beta)[0]
    previous, inverse_sd = _lagged(variance, backcast), variance**-0.5
    by_mean = _lagged(-2 * alpha * errors, 0 * backcast)
    by_point = [by_mean, np.ones_like(errors), squares - share * previous, (1 - alpha) * previous]
    slopes = (_recursion(np.array(by_point), beta) / variance).swapaxes(0, 1)
    z = errors * inverse_sd
    gradient = (slopes @ (z * z - 1)[..., None])[..., 0] / 2
    information = slopes @ slopes.swapaxes(1, 2) / 2
    gradient[:, 0] += (z * inverse_sd).sum(axis=1)
    information[:, 0, 0] += (1 / variance).sum(axis=1)
    return z, (np.log(inverse_sd) - z * z / 2).sum(axis=1), gradient, information


def _lagged(values: Array, first: Array) -> Array:
    return np.column_stack([first, values[:, :-1]])


def _recursion(inputs: Array, factors: Array) -> Array:
    """Solve ``x[t] = inputs[t] + factors[t-1] * x[t-1]`` in each row, as one bidiagonal system."""
    band = np.ones((*factors.shape, 2))
    band[..., 1], band[:, -1, 1] = -factors, 0
    solution = dtbtrs(band.reshape(-1, 2).T, inputs.reshape(len(inputs), -1).T, "L", diag="U")[0]
    return solution.T.reshape(inputs.shape)
