"""`genhgm`, standardised to unit variance, as an innovation distribution for arch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgmfam._checks import check_count, check_number
from hgmfam._typing import Array
from hgmfam.distribution.generalized import beta_mixing, kernels, tails
from hgmfam.distribution.generalized.sampling import draw
from hgmfam.distribution.sampling import RandomSource, Size
from hgmfam.garch.distribution import BoundedDistribution, excess_kurtosis

_BOUNDS = ((0.0, 1.0), (2.05, 300.0), (-0.999, 0.999))
# arch's numerical Hessian evaluates mixing up to this far outside its bounds.
_HESSIAN_SLACK = 0.002


class Shapes(NamedTuple):
    """The parameters of `GenHGMDistribution`."""

    mixing: float
    nu: float
    skew: float

    def mean_and_sd(self) -> tuple[float, float]:
        """The mean and standard deviation of `genhgm`, used to standardise the innovations."""
        mean = 2 * self.skew * self._mean_absolute()
        return mean, math.sqrt((1 + 3 * self.skew**2) * self._mean_square() - mean * mean)

    def mean_and_sd_gradients(self, mean: float, sd: float) -> tuple[Array, Array]:
        """The gradients of the mean and the standard deviation in (mixing, nu, skew)."""
        mixing, nu, skew = self
        d_log_mixing, d_log_nu = beta_mixing.log_moment_slopes(-0.5, mixing, nu)
        d_mean = np.array([mean * d_log_mixing, mean * d_log_nu, 2 * self._mean_absolute()])
        factor = (1 + 3 * skew**2) * 2 / (nu - 2)
        d_square = np.array([factor, -factor * mixing / (nu - 2), 6 * skew * self._mean_square()])
        return d_mean, (d_square / 2 - mean * d_mean) / sd

    def draw(self, generator: RandomSource, size: Size) -> Array:
        """Standardised innovations."""
        mean, sd = self.mean_and_sd()
        return (draw(generator, *self, size) - mean) / sd

    def _mean_absolute(self) -> float:
        """E|X| for the symmetric distribution."""
        return math.sqrt(2 / math.pi) * math.exp(beta_mixing.log_moment(-0.5, self.mixing, self.nu))

    def _mean_square(self) -> float:
        """The second moment of the symmetric distribution."""
        return 1 + 2 * self.mixing / (self.nu - 2)


def _check_shapes(parameters: ArrayLike | None, slack: float = 1e-9) -> Shapes:
    """Check the parameters, and clip a mixing that is at most `slack` outside its bounds."""
    values = np.asarray(() if parameters is None else parameters, dtype=float).ravel()
    if values.size != 3:
        raise ValueError(
            f"parameters must have 3 elements, mixing, nu and skew; got {parameters!r}."
        )
    mixing, nu, skew = values.tolist()
    mixing = min(max(mixing, 0.0), 1.0) if -slack <= mixing <= 1 + slack else mixing
    mixing, nu = check_number("mixing", mixing, 0, 1, "[]"), check_number("nu", nu, 2, 1000, "(]")
    return Shapes(mixing, nu, check_number("skew", skew, -1, 1))


class GenHGMDistribution(BoundedDistribution):
    """
    `genhgm` innovations for arch's models: ``model.distribution = GenHGMDistribution()``.

    Parameters
    ----------
    seed : int, Generator or RandomState, optional
        The seed for simulated innovations.

    Notes
    -----
    The innovations have mean 0 and variance 1, so persistence, forecasts and simulations mean
    what they do for arch's own distributions. The parameters are ``mixing`` in [0, 1], ``nu``
    from 2.05 to 300, and ``skew``. At ``mixing = 1`` this is `SkewStudent`; at ``mixing = 0``
    and ``skew = 0`` it is `Normal`, whatever ``nu`` is.

    Fits often end at ``mixing = 1``. On either bound, the standard error and p-value of
    ``mixing`` in arch's summary are not valid. Near ``mixing = 0``, ``nu`` is not identified.

    Examples
    --------
    >>> from arch import arch_model
    >>> from hgmfam import GenHGMDistribution, example_returns
    >>> model = arch_model(example_returns("sp500"), o=1)
    >>> model.distribution = GenHGMDistribution()
    >>> print(f"{model.fit(disp='off').params['skew']:.2f}")
    -0.13
    """

    #: The name in arch's summary.
    name = "Standardized Generalized HGM"

    def parameter_names(self) -> list[str]:
        """The shapes: mixing, nu and skew."""
        return list(Shapes._fields)

    def bounds(self, resids: ArrayLike) -> list[tuple[float, float]]:
        """The range of each shape in a fit."""
        return list(_BOUNDS)

    def starting_values(self, std_resid: ArrayLike) -> Array:
        """
        Start at the Student's t that has the kurtosis of the residuals.

        The fit then equals that of `SkewStudent`, unless a smaller mixing raises the likelihood.
        """
        excess = excess_kurtosis(std_resid)
        return np.array([1.0, min(4 + 6 / excess, 30.0) if excess > 0 else 30.0, 0.0])

    def loglikelihood(
        self, parameters: ArrayLike, resids: ArrayLike, sigma2: ArrayLike, individual: bool = False
    ) -> float | Array:
        """The log-likelihood of `resids` with variances `sigma2`: the sum, or each term."""
        # A diverging optimiser may pass NaN. Returning NaN lets it report the failure itself.
        if np.size(parameters) == 3 and np.isnan(parameters).any():
            return np.full(np.shape(resids), np.nan) if individual else math.nan
        shapes = _check_shapes(parameters, _HESSIAN_SLACK)
        mean, sd = shapes.mean_and_sd()
        jacobian = sd / np.sqrt(np.asarray(sigma2, dtype=float))
        terms = kernels.logpdf(np.asarray(resids) * jacobian + mean, *shapes) + np.log(jacobian)
        return terms if individual else float(terms.sum())

    def scores(self, parameters: ArrayLike, z: ArrayLike) -> tuple[Array, Array, Array]:
        """
        The log density at standardised residuals, with its analytic derivatives.

        Returns
        -------
        tuple of ndarray
            The log density, its derivative in `z`, and one row of derivatives for each
            parameter. The derivative in mixing is one-sided at 0 and 1.
        """
        shapes, points = _check_shapes(parameters), np.asarray(z, dtype=float)
        mean, sd = shapes.mean_and_sd()
        log_density, d_z, d_shapes = kernels.scores(points * sd + mean, *shapes)
        # The shapes also act through the mean and the standard deviation (the chain rule).
        d_moments = np.array([d_z, d_z * points + 1 / sd])
        gradients = np.array(shapes.mean_and_sd_gradients(mean, sd)).T
        d_shapes += (gradients @ d_moments.reshape(2, -1)).reshape(d_shapes.shape)
        return log_density + math.log(sd), d_z * sd, d_shapes

    def simulate(self, parameters: ArrayLike) -> Callable[[Size], Array]:
        """Return a function that draws innovations of a given size, with these parameters."""
        shapes = _check_shapes(parameters)
        self._simulated = np.array(shapes)
        return partial(shapes.draw, self.generator)

    def cdf(self, resids: ArrayLike, parameters: ArrayLike | None = None) -> float | Array:
        """The cdf at standardised residuals."""
        shapes = _check_shapes(parameters)
        mean, sd = shapes.mean_and_sd()
        return tails.cdf(self._checked_resids(resids) * sd + mean, *shapes)[()]

    def ppf(self, pits: ArrayLike, parameters: ArrayLike | None = None) -> float | Array:
        """The quantiles of the innovations."""
        shapes = _check_shapes(parameters)
        mean, sd = shapes.mean_and_sd()
        return (tails.ppf(self._checked_pits(pits), *shapes) - mean) / sd

    def moment(self, n: int, parameters: ArrayLike | None = None) -> float:
        """The moment of order n; NaN where it does not exist, as in arch."""
        return self.partial_moment(n, math.inf, parameters)

    def partial_moment(self, n: int, z: float = 0.0, parameters: ArrayLike | None = None) -> float:
        """The integral of ``x**n`` times the density up to z; NaN where it diverges, as in arch."""
        shapes = _check_shapes(parameters)
        if z not in (math.inf, -math.inf):
            check_number("z", z)
        if check_count("n", n, -(2**31)) < 0 or (n >= shapes.nu and shapes.mixing > 0):
            return math.nan
        mean, sd = shapes.mean_and_sd()
        total = 0.0
        for order in range(n + 1):
            about_mode = tails.lower_partial_moment(order, z * sd + mean, *shapes)
            total += math.comb(n, order) * (-mean) ** (n - order) * float(about_mode)
        return total / sd**n
