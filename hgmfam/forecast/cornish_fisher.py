"""The Cornish-Fisher expansion as an innovation distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval
from scipy.special import logsumexp, ndtr, ndtri

from hgmfam._typing import Array
from hgmfam.findings import Finding, option, warning
from hgmfam.forecast.innovations import Innovations, Size

# A slightly negative kurtosis makes the expansion turn back, but so far out that no figure changes.
# It counts as not monotone if it decreases on a range with more than this probability.
_NEGLIGIBLE_PROBABILITY = 1e-6
_LARGEST_SD = 1.1
# The cubic term is kept away from zero, so that there are always three roots.
_SMALLEST_CUBIC = 1e-12
_LOG_SQRT_2PI = math.log(2 * math.pi) / 2


class CornishFisher(Innovations):
    """
    The distribution of q(U), where U is standard normal and q is the Cornish-Fisher expansion.

    With skewness S and excess kurtosis K,
    ``q(u) = u + S (u**2 - 1) / 6 + K (u**3 - 3 u) / 24 - S**2 (2 u**3 - 5 u) / 36``.
    If q is increasing, the quantile at p is the textbook ``q(ndtri(p))``. If it is not, that
    formula is no quantile function, but q(U) still has a distribution, whose quantiles are those
    values rearranged in increasing order.
    """

    label, tail_index = "Cornish-Fisher", math.inf

    def __init__(self, skewness: float, excess_kurtosis: float) -> None:
        self.params = {"skewness": skewness, "excess_kurtosis": excess_kurtosis}
        cubic = excess_kurtosis / 24 - skewness**2 / 18
        cubic = math.copysign(max(abs(cubic), _SMALLEST_CUBIC), cubic)
        # The coefficients of q on the Hermite polynomials u, u**2 - 1 and u**3 - 3 u.
        self._hermite = a, b, c = 1 - skewness**2 / 36, skewness / 6, cubic
        self._q = np.array([-b, a - 3 * c, b, c])
        #: The standard deviation, which exceeds 1 more and more as the kurtosis grows.
        self.sd = math.sqrt(a * a + 2 * b * b + 6 * c * c)

    @classmethod
    def fitted(cls, residuals: Array) -> CornishFisher:
        """The expansion with the sample skewness and excess kurtosis of `residuals`."""
        z = (residuals - residuals.mean()) / residuals.std()
        squares = z * z
        return cls(float(squares @ z) / z.size, float(squares @ squares) / z.size - 3)

    @property
    def has_exponential_moments(self) -> bool:
        return False

    @property
    def is_monotone(self) -> bool:
        """Whether q is increasing, except on a range of negligible probability."""
        turning_points = polyroots(polyder(self._q))
        between = 0.0 if np.iscomplexobj(turning_points) else float(np.ptp(ndtr(turning_points)))
        decreasing = between if self._q[3] > 0 else 1 - between
        return decreasing <= _NEGLIGIBLE_PROBABILITY

    def findings(self, horizon: int) -> list[Finding]:
        remedy = f"Use {option('distribution', 'genhgm')} or {option('distribution', 'evt')}."
        shape = "skewness of {skewness:.2f} and excess kurtosis of {excess_kurtosis:.1f}"
        at = f"At the residuals' {shape.format(**self.params)}, the Cornish-Fisher"
        if not self.is_monotone:
            message = (
                f"{at} expansion is not monotone, so it does not describe them. Its quantiles were "
                f"put in increasing order, but the VaR and ES are unreliable. {remedy}"
            )
            return [warning("cornish_fisher_not_monotone", message)]
        if horizon > 1 and self.sd > _LARGEST_SD:
            message = (
                f"{at} distribution has a standard deviation {self.sd - 1:.0%} above theirs, so it "
                f"overstates the risk of several days. {remedy}"
            )
            return [warning("cornish_fisher_too_wide", message)]
        return []

    def draw(self, generator: np.random.Generator, size: Size) -> Array:
        return polyval(generator.standard_normal(size), self._q)

    def cdf(self, z: Array) -> Array:
        return self._probability(self._roots(z))

    def logpdf(self, z: Array) -> Array:
        return self._log_density(self._roots(z))

    def ppf(self, q: Array) -> Array:
        """Newton's method from the textbook quantile, safeguarded by bisection."""
        levels = np.ravel(q).astype(float)
        z = polyval(ndtri(levels), self._q)
        high = polyval(-ndtri(np.minimum(levels, 1 - levels) / 2), np.abs(self._q))
        low, active = -high, np.flatnonzero(np.isfinite(z))
        for _ in range(100):
            roots = self._roots(z[active])
            excess = self._probability(roots) - levels[active]
            is_open = np.abs(excess) > 1e-12 * levels[active]
            if not is_open.any():
                break
            active, excess, roots = active[is_open], excess[is_open], roots[:, is_open]
            high[active] = np.where(excess > 0, z[active], high[active])
            low[active] = np.where(excess < 0, z[active], low[active])
            with np.errstate(over="ignore"):
                newton = z[active] - excess * np.exp(-self._log_density(roots))
            is_inside = (low[active] < newton) & (newton < high[active])
            z[active] = np.where(is_inside, newton, (low[active] + high[active]) / 2)
        return z.reshape(np.shape(q))

    def risk(self, p: Array) -> Array:
        quantiles, (a, b, c) = self.ppf(p), self._hermite
        u = self._roots(quantiles)
        # The integral of q times the normal density, from minus infinity to each root.
        integral = -(a + b * u + c * (u * u - 1)) * np.exp(-u * u / 2 - _LOG_SQRT_2PI)
        partial_mean = math.copysign(1, c) * (integral[0] - integral[1] + integral[2])
        return -np.array([quantiles, partial_mean / p])

    def _roots(self, z: Array) -> Array:
        """The solutions of ``q(u) = z``, ascending along the first axis. One alone is repeated."""
        z = np.asarray(z, dtype=float)
        companion = np.zeros((*z.shape, 3, 3))
        companion[..., 1, 0] = companion[..., 2, 1] = 1
        companion[..., 0, :] = -self._q[2::-1] / self._q[3]
        companion[..., 0, 2] += np.nan_to_num(z).clip(-1e100, 1e100) / self._q[3]
        roots = np.moveaxis(np.linalg.eigvals(companion), -1, 0)
        real = np.where(roots.imag == 0, roots.real, -np.inf)
        real = np.sort(np.where(roots.imag == 0, real, real.max(axis=0)), axis=0)
        return np.where(np.isnan(z), np.nan, real)

    def _probability(self, roots: Array) -> Array:
        """The probability that q(U) is at most the value with these roots."""
        # With a negative cubic term, q(-U) has the same distribution and a positive one. It is then
        # below the value up to the first root, and again between the other two.
        first, second, third = roots if self._q[3] > 0 else -roots[::-1]
        between = np.where(second > 0, ndtr(-second) - ndtr(-third), ndtr(third) - ndtr(second))
        return ndtr(first) + between

    def _log_density(self, roots: Array) -> Array:
        with np.errstate(divide="ignore"):
            terms = -roots * roots / 2 - np.log(np.abs(polyval(roots, polyder(self._q))))
        repeats = np.where(roots[0] == roots[2], math.log(3), 0)
        return logsumexp(terms, axis=0) - repeats - _LOG_SQRT_2PI
