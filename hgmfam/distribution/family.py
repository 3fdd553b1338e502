"""The paper's family as a scipy distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo

from hgmfam._checks import check_choice, check_number
from hgmfam._typing import Array
from hgmfam.distribution import fitting, kernels, scipy_conventions
from hgmfam.distribution.approximations.surface import LARGEST_B
from hgmfam.distribution.generalized import tails
from hgmfam.distribution.likelihood import DEFAULT_C_MAX, LARGEST_C_MAX
from hgmfam.distribution.sampling import RandomSource, Size, draw


class hgm_gen(scipy_conventions.PowerTailFamily):
    r"""
    Lawford's hypergeometric distribution, with shape ``c >= 1.5``.

    It has every method of `scipy.stats.rv_continuous`, and takes ``loc`` and ``scale``.

    Notes
    -----
    The standard density is

    .. math::

        g_c(z) = \frac{\Gamma(c - 1/2)}{2\sqrt{2}\,\Gamma(c)}\,{}_1F_1(3/2;\, c;\, -z^2/2).

    At ``c = 1.5`` this is the standard normal. For any larger c it falls as
    :math:`(c - 3/2)|z|^{-3}`, so the mean exists and the variance is infinite: ``scale`` is
    no standard deviation. An invalid c gives NaN.

    Examples
    --------
    >>> from hgmfam import hgm
    >>> print(f"{hgm.ppf(0.99, 1.5):.3f} {hgm.ppf(0.99, 1.8):.3f}")
    2.326 4.031
    >>> frozen = hgm(2.0, loc=0.05, scale=0.7)
    >>> print(frozen.mean(), frozen.var())
    0.05 inf
    """

    def _argcheck(self, c: Array) -> Array:
        return (c >= 1.5) & (c < np.inf)

    def _shape_info(self) -> list[_ShapeInfo]:
        return [_ShapeInfo("c", False, (1.5, np.inf), (True, False))]

    def _pdf(self, x: Array, c: Array) -> Array:
        return kernels.pdf(x, c - 1.5)

    def _logpdf(self, x: Array, c: Array) -> Array:
        return kernels.logpdf(x, c - 1.5)

    def _cdf(self, x: Array, c: Array) -> Array:
        return kernels.sf(-x, c - 1.5)

    def _logcdf(self, x: Array, c: Array) -> Array:
        return kernels.logsf(-x, c - 1.5)

    def _sf(self, x: Array, c: Array) -> Array:
        return kernels.sf(x, c - 1.5)

    def _logsf(self, x: Array, c: Array) -> Array:
        return kernels.logsf(x, c - 1.5)

    def _ppf(self, q: Array, c: Array) -> Array:
        return 0.0 - kernels.isf(q, c - 1.5)

    def _isf(self, q: Array, c: Array) -> Array:
        return kernels.isf(q, c - 1.5)

    def _rvs(self, c: Array, *, size: Size, random_state: RandomSource) -> Array:
        return draw(random_state, c - 1.5, size)

    def _stats(self, c: Array) -> tuple[Array, Array, Array, Array]:
        normal = np.asarray(c) == 1.5
        undefined = np.where(normal, 0.0, np.nan)
        return np.zeros(normal.shape), np.where(normal, 1.0, np.inf), undefined, undefined

    def _munp(self, n: int, c: Array) -> Array:
        heavy = (1.0, 0.0)[int(n)] if n < 2 else np.nan if n % 2 else np.inf
        normal = 0.0 if n % 2 else math.prod(map(float, range(1, int(n), 2)))
        return np.where(np.asarray(c) == 1.5, normal, heavy)

    def _tail_index(self, c: Array) -> Array:
        return np.where(c > 1.5, 2.0, np.inf)

    def _entropy(self, c: float) -> float:
        # This is the wider family at nu = 2, with its scale multiplied by sqrt(c - 1/2).
        return tails.entropy(float((c - 1.5) / (c - 0.5)), 2.0) + 0.5 * math.log(c - 0.5)

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, float, float]:
        median, spread = scipy_conventions.start_loc_scale(data)
        c = 1.75 if args is None else args[0]
        return c, median, spread / math.sqrt(c - 0.5)

    def fit(
        self, data: ArrayLike | stats.CensoredData, *args: float, **kwds: object
    ) -> tuple[float, float, float]:
        """
        Estimate c, loc and scale by maximum likelihood, as `HGMLikelihood` does.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Finite observations.
        *args
            A starting value for c. The search is global, so it needs none.
        **kwds
            ``fc`` (or ``f0``, ``fix_c``), ``floc`` and ``fscale`` hold a parameter fixed.
            ``c_max`` (default 8) bounds c. Censored data, or an ``optimizer``, go to
            scipy's local search, which uses the starting values and no ``c_max``.

        Returns
        -------
        tuple of float
            c, loc and scale.

        Examples
        --------
        >>> from hgmfam import hgm
        >>> draws = hgm.rvs(2.0, size=50_000, random_state=1)
        >>> c, loc, scale = hgm.fit(draws, floc=0)
        >>> print(f"{c:.1f} {loc:.1f} {scale:.1f}")
        2.0 0.0 1.0
        """
        method = str(kwds.pop("method", "mle")).lower()
        if check_choice("method", method, ("mle", "mm")) == "mm":
            raise ValueError("method='MM' needs a finite variance, which hgm lacks. Use 'MLE'.")
        if isinstance(data, stats.CensoredData) or "optimizer" in kwds:
            return super().fit(data, *args, **kwds)
        fixed = scipy_conventions.fixed_parameters(["c"], args, kwds, extra=["c_max"])
        c = check_number("fc", fixed["c"], 1.5, ends="[)") if "c" in fixed else None
        c_max = check_number("c_max", kwds.pop("c_max", DEFAULT_C_MAX), 1.5, LARGEST_C_MAX, "(]")
        values = scipy_conventions.finite_values(data, fewest=3)
        if c is not None and c - 1.5 > LARGEST_B:
            return super().fit(values, c, **kwds)
        return fitting.fit_sample(values, c, fixed.get("loc"), fixed.get("scale"), c_max)


hgm = hgm_gen(name="hgm", shapes="c")
