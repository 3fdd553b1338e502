"""Volatility with a slow and a fast component, as a process for arch."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from arch.univariate.volatility import VarianceForecast, VolatilityProcess
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from hgmfam._checks import check_count, check_number, check_numbers
from hgmfam._typing import Array

NAMES = ("omega", "w_slow", "w_up", "w_down", "lambda_slow", "lambda_fast")
# The bounds are for residuals of unit variance. Those on the decays identify the two components.
BOUNDS = ((1e-6, 10.0), (0.0, 2.0), (0.0, 4.0), (0.0, 4.0), (0.95, 0.998), (0.5, 0.96))


class ComponentGARCH(VolatilityProcess):
    """
    Two-component volatility for arch's models: ``model.volatility = ComponentGARCH()``.

    With e the residual, and slow(u) and fast(u) the exponentially weighted averages of u
    up to today, with decays ``lambda_slow`` and ``lambda_fast``, tomorrow's variance is::

        omega + w_slow slow(e^2) + w_up fast(e^2 if e >= 0) + w_down fast(e^2 if e < 0)

    Notes
    -----
    At ``w_slow = 0`` this is GJR(1,1,1), with beta = ``lambda_fast``. A fit keeps the weights
    at or above 0, ``lambda_slow`` in [0.95, 0.998] and ``lambda_fast`` in [0.5, 0.96]. It does
    not bound the persistence. The averages start at the backcast, which is split equally between
    positive and negative residuals.

    Examples
    --------
    >>> from arch import arch_model
    >>> from hgmfam import ComponentGARCH, example_returns
    >>> model = arch_model(example_returns("sp500"), dist="skewt")
    >>> model.volatility = ComponentGARCH()
    >>> params = model.fit(disp="off").params
    >>> bool(params["w_down"] > params["w_up"])
    True
    """

    #: The name in arch's summary.
    name = "Component GARCH"
    #: False, as ``ARCHInMean`` needs a compiled one-step update, which this lacks.
    updateable = False
    #: The asymmetric order. Since it is positive, arch's analytic forecasts weight negative
    #: residuals by their share of the variance.
    o = 1
    # Each day's variance proxy, in the subclass that has one.
    _proxy: Array | None = None

    @property
    def num_params(self) -> int:
        """The number of parameters."""
        return len(self.parameter_names())

    def parameter_names(self) -> list[str]:
        """The constant, the three weights and the two decays."""
        return list(NAMES)

    def bounds(self, resids: ArrayLike) -> list[tuple[float, float]]:
        """The lower and upper bound of each parameter in a fit."""
        variance = float(np.mean(np.square(resids)))
        return [(variance * BOUNDS[0][0], variance * BOUNDS[0][1]), *BOUNDS[1:]]

    def constraints(self) -> tuple[Array, Array]:
        """The constraint that no parameter is negative, as ``A @ parameters - b >= 0``."""
        return np.eye(self.num_params), np.zeros(self.num_params)

    def starting_values(self, resids: ArrayLike) -> Array:
        """Of a few typical parameter vectors, the one with the highest Gaussian likelihood."""
        resids = np.asarray(resids, dtype=float)
        squares, backcast = resids * resids, float(self.backcast(resids))

        def deviance(parameters: Array) -> float:
            variance = self._variance(parameters, resids[:-1], backcast)
            return float(np.sum(np.log(variance) + squares / variance))

        return min(typical_parameters(float(squares.mean())), key=deviance)

    def persistence(self, parameters: ArrayLike, below: float = 0.5) -> float:
        """
        The long-run daily decay of a variance shock, like alpha + gamma/2 + beta in GJR.

        Parameters
        ----------
        parameters : array_like
            The process's six parameters.
        below : float
            The share of the innovations' variance that comes from negative values.

        Returns
        -------
        float
            The largest root of the recursion for the expected variance. If it is below 1, the
            variance reverts to its mean.
        """
        parameters = self._checked(parameters)
        weight = _mean_weight(parameters, check_number("below", below, 0, 1, "[]"))
        transition = np.array(_advance(parameters, np.eye(2)[0], np.eye(2)[1], np.ones(2), weight))
        used = np.array([parameters[1], weight]) > 0
        return float(np.abs(np.linalg.eigvals(transition[used][:, used])).max(initial=0))

    def compute_variance(
        self,
        parameters: ArrayLike,
        resids: ArrayLike,
        sigma2: Array,
        backcast: float | Array,
        var_bounds: Array,
    ) -> Array:
        """Fill `sigma2` with each day's conditional variance, and return it."""
        variance = self._variance(parameters, np.asarray(resids, dtype=float)[:-1], float(backcast))
        return np.clip(variance, var_bounds[:, 0], var_bounds[:, 1], out=sigma2)

    def _variance(self, parameters: ArrayLike, past: Array, backcast: float) -> Array:
        values = self._as_vector(parameters)
        return values[0] + sum(_components(values, past, backcast, self._proxy))

    def _as_vector(self, parameters: ArrayLike) -> Array:
        values, names = check_numbers("parameters", parameters), tuple(self.parameter_names())
        if values.shape != (len(names),):
            raise ValueError(f"parameters must be the numbers {names}; got {parameters!r}.")
        return values

    def _checked(self, parameters: ArrayLike) -> Array:
        values = self._as_vector(parameters)
        # An optimiser may end a rounding error below 0.
        if not (np.isfinite(values).all() and values.min() > -1e-8 and values[4:6].max() < 1):
            raise ValueError(
                f"parameters must be finite and at least 0, with both decays below 1; got "
                f"{dict(zip(self.parameter_names(), values.tolist(), strict=True))}."
            )
        return np.maximum(values, 0)

    def _states(self, parameters: Array, resids: ArrayLike, backcast: Any) -> Array:
        """The slow and the fast component in rows, on each day and the day after the last."""
        past = np.asarray(resids, dtype=float)
        return np.array(_components(self._checked(parameters), past, float(backcast), self._proxy))

    def _proxy_ratios(self, resids: Array, variance: Array, draws: Array) -> Array | None:
        """The ratio of the proxy to the variance on the day of each simulated innovation."""
        return None

    def simulate(
        self,
        parameters: ArrayLike,
        nobs: int,
        rng: Callable[[Any], Array],
        burn: int = 500,
        initial_value: float | Array | None = None,
    ) -> tuple[Array, Array]:
        """Simulate residuals and their variances, by default starting at the long-run variance."""
        parameters = self._checked(parameters)
        total = check_count("nobs", nobs) + check_count("burn", burn, 0)
        if initial_value is None:
            gap = 1 - parameters[1] - _mean_weight(parameters, 0.5)
            initial_value = parameters[0] / gap if gap > 0 else parameters[0]
        first = check_number("initial_value", np.asarray(initial_value).item(), 0, ends="[)")
        slow, fast = (part.item() for part in _components(parameters, np.empty(0), first))
        numbers: Any = parameters.tolist()  # a loop over Python floats is several times faster
        resids, variance = np.empty((2, total))
        for day, innovation in enumerate(rng(total).tolist()):
            variance[day] = level = numbers[0] + slow + fast
            resids[day] = shock = math.sqrt(level) * innovation
            slow, fast = _advance(numbers, slow, fast, shock * shock, numbers[2 + (shock < 0)])
        return resids[burn:], variance[burn:]

    def _check_forecasting_method(self, method: str, horizon: int) -> None:
        """Accept every forecasting method at every horizon."""

    def _analytic_forecast(
        self,
        parameters: Array,
        resids: ArrayLike,
        backcast: float | Array,
        var_bounds: Array,
        start: int,
        horizon: int,
        asym_weight: float = 0.5,
    ) -> VarianceForecast:
        slow, fast = self._states(parameters, resids, backcast)[:, start + 1 :]
        forecasts, weight = np.empty((slow.size, horizon)), _mean_weight(parameters, asym_weight)
        for step in range(horizon):
            forecasts[:, step] = variance = parameters[0] + slow + fast
            slow, fast = _advance(parameters, slow, fast, variance, weight)
        return VarianceForecast(forecasts)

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
        states, shared = self._states(parameters, resids, backcast), None
        past = np.asarray(resids, dtype=float), parameters[0] + states.sum(axis=0)
        # Steps come before paths in memory, so that each step is one contiguous row.
        paths, shocks = np.empty((2, states.shape[1] - start - 1, horizon, simulations))
        for day, (slow, fast) in enumerate(states.T[start + 1 :]):
            # Rolling forecasts pass the same read-only draws for every day.
            if (given := rng((simulations, horizon))) is not shared or given.flags.writeable:
                shared, draws = given, np.ascontiguousarray(given.T)
                ratios = self._proxy_ratios(*past, draws)
                # What each step adds to the two components, for each unit of that step's variance.
                to_slow, to_fast = after_shocks(parameters, 0.0, 0.0, draws, ratios)
            for step in range(horizon):
                paths[day, step] = variance = parameters[0] + slow + fast
                slow = parameters[4] * slow + to_slow[step] * variance
                fast = parameters[5] * fast + to_fast[step] * variance
            np.multiply(np.sqrt(paths[day]), draws, out=shocks[day])
        return VarianceForecast(paths.mean(axis=2), paths.swapaxes(1, 2), shocks.swapaxes(1, 2))


def typical_parameters(variance: float) -> list[Array]:
    """A few parameter vectors with this long-run variance, to use as starting values."""
    shares = [(0.45, 0.5), (0.15, 0.8), (0.1, 0.2)]
    rows = [
        [(1 - slow - fast) * variance, slow, 2 * fast * up, 2 * fast * (1 - up), 0.98, 0.85]
        for (slow, fast), up in itertools.product(shares, (0.1, 0.5))
    ]
    return list(np.array(rows))


def _mean_weight(parameters: Array, below: float) -> float:
    """The expected fast weight, if negative residuals make up a share `below` of the variance."""
    return float((1 - below) * parameters[2] + below * parameters[3])


def _ewma(values: Array, decay: float, first: float) -> Array:
    """Along the last axis, the exponentially weighted average of the values before each one."""
    start = np.full((*values.shape[:-1], 1), first)
    return lfilter([0.0, 1 - decay], [1.0, -decay], values, zi=start)[0]


def _components(
    parameters: Array, resids: Array, backcast: float, proxy: Array | None = None
) -> tuple[Array, Array]:
    """
    The slow and the fast component of the variance, on each day and the day after the last.

    With a variance `proxy` for each residual, its two weights follow the six other parameters.
    """
    _, w_slow, w_up, w_down, slow_decay, fast_decay = parameters[:6]
    resids = np.append(resids, 0.0)  # the day after the last, whose value enters no average
    slow, fast = w_slow * resids**2, np.where(resids < 0, w_down, w_up) * resids**2
    firsts = backcast * np.array([w_slow, (w_up + w_down) / 2])
    if proxy is not None:
        slow[:-1] += parameters[6] * proxy[: resids.size - 1]
        fast[:-1] += parameters[7] * proxy[: resids.size - 1]
        firsts += backcast * parameters[6:]
    return _ewma(slow, slow_decay, firsts[0]), _ewma(fast, fast_decay, firsts[1])


def variance_and_derivatives(
    parameters: Array, resids: Array, regressors: Array, backcast: float, proxy: Array | None = None
) -> tuple[Array, Array]:
    """
    Each day's variance, and its derivatives with one row for each parameter.

    The first rows are for the coefficients of the mean, whose regressors are the rows of
    `regressors`. The others are for the parameters of the process, as in `_components`.
    """
    omega, w_slow, w_up, w_down, slow_decay, fast_decay = parameters[:6].tolist()
    squares, negative, count = resids * resids, resids < 0, len(regressors)
    down_squares, weights = squares * negative, w_up + (w_down - w_up) * negative
    jacobian = np.empty((count + len(parameters), resids.size))
    process = jacobian[count:]
    process[0] = 1.0
    process[1] = _ewma(squares, slow_decay, backcast)
    process[2:4] = _ewma(np.array([squares - down_squares, down_squares]), fast_decay, backcast / 2)
    slow, fast = w_slow * process[1], parameters[2:4] @ process[2:4]
    to_slow, to_fast = w_slow * squares, weights * squares
    if proxy is not None:
        process[6] = _ewma(proxy, slow_decay, backcast)
        process[7] = _ewma(proxy, fast_decay, backcast)
        slow, to_slow = slow + parameters[6] * process[6], to_slow + parameters[6] * proxy
        fast, to_fast = fast + parameters[7] * process[7], to_fast + parameters[7] * proxy
    # The other derivatives follow the same recursions as the averages, with different inputs.
    d_squares = -2 * resids * regressors
    d_slow = _ewma(np.concatenate([d_squares, [slow - to_slow]]), slow_decay, 0.0)
    d_fast = _ewma(np.concatenate([weights * d_squares, [fast - to_fast]]), fast_decay, 0.0)
    jacobian[:count] = w_slow * d_slow[:-1] + d_fast[:-1]
    process[4], process[5] = d_slow[-1] / (1 - slow_decay), d_fast[-1] / (1 - fast_decay)
    return omega + slow + fast, jacobian


def _advance(
    parameters: Array, slow: Array, fast: Array, square: Array, weight: Array | float
) -> tuple[Array, Array]:
    """Update both components with a squared residual, whose fast `weight` depends on its sign."""
    _, w_slow, _, _, slow_decay, fast_decay = parameters[:6]
    slow = slow_decay * slow + (1 - slow_decay) * w_slow * square
    return slow, fast_decay * fast + (1 - fast_decay) * weight * square


def after_shocks(
    parameters: Array, slow: Any, fast: Any, shocks: Array, proxy: Array | None
) -> tuple[Array, Array]:
    """Both components after a day, for each of its possible residuals and their proxies."""
    weight = np.where(shocks < 0, parameters[3], parameters[2])
    slow, fast = _advance(parameters, slow, fast, shocks * shocks, weight)
    if proxy is None:
        return slow, fast
    to_slow, to_fast = (1 - parameters[4:6]) * parameters[6:]
    return slow + to_slow * proxy, fast + to_fast * proxy
