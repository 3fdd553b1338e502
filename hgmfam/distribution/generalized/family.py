"""The wider family as a scipy distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo

from hgmfam._checks import check_choice, check_number
from hgmfam._typing import Array
from hgmfam.distribution import scipy_conventions
from hgmfam.distribution.generalized import beta_mixing, likelihood, tails
from hgmfam.distribution.generalized.sampling import draw
from hgmfam.distribution.sampling import RandomSource, Size
from hgmfam.findings import issue


class genhgm_gen(scipy_conventions.PowerTailFamily):
    r"""
    The wider family: HGM with a free tail index and skew.

    Its shapes are ``mixing`` in [0, 1], the tail index ``nu > 0`` and ``skew`` in (-1, 1). It
    has every method of `scipy.stats.rv_continuous`, and takes ``loc``, which is the mode,
    and ``scale``.

    Notes
    -----
    Without skew, and with :math:`m` for ``mixing``, the standard distribution is that of

    .. math::

        \sqrt{1 - m}\;\varepsilon / \sqrt{\Lambda}, \qquad \varepsilon \sim N(0, 1), \quad
        \Lambda \sim \mathrm{Beta}\left(\frac{\nu}{2}, \frac{\nu}{2}\frac{m}{1 - m}\right).

    It is the normal at ``mixing = 0`` and Student's t at ``mixing = 1``. At ``nu = 2`` it is
    `hgm` with ``c = 1.5 + m / (1 - m)`` and scale :math:`\sqrt{1 - m}`. ``skew`` stretches the
    left half by ``1 - skew`` and the right by ``1 + skew``. For ``mixing > 0`` moments exist
    below the order ``nu``. Invalid shapes give NaN, and so does ``nu`` below 1e-8.

    Examples
    --------
    >>> from hgmfam import genhgm
    >>> genhgm.ppf(0.01, [0, 0.5, 1], 4, 0).round(3)  # from the normal to Student's t
    array([-2.326, -3.106, -3.747])
    >>> frozen = genhgm(0.5, 4, -0.2, loc=0.1, scale=0.8)
    >>> print(f"{frozen.mean():.3f} {frozen.std():.3f} {frozen.cdf(0.1):.3f}")
    -0.189 0.996 0.600
    """

    def _argcheck(self, mixing: Array, nu: Array, skew: Array) -> Array:
        tail = (nu >= beta_mixing.SMALLEST_NU) & (nu < np.inf)
        return (mixing >= 0) & (mixing <= 1) & tail & (abs(skew) < 1)

    def _shape_info(self) -> list[_ShapeInfo]:
        return [
            _ShapeInfo("mixing", False, (0, 1), (True, True)),
            _ShapeInfo("nu", False, (beta_mixing.SMALLEST_NU, np.inf), (True, False)),
            _ShapeInfo("skew", False, (-1, 1), (False, False)),
        ]

    def _pdf(self, x: Array, mixing: Array, nu: Array, skew: Array) -> Array:
        return np.exp(tails.logpdf(x, mixing, nu, skew))

    _logpdf = staticmethod(tails.logpdf)
    _cdf = staticmethod(tails.cdf)
    _logcdf = staticmethod(tails.logcdf)
    _sf = staticmethod(tails.sf)
    _logsf = staticmethod(tails.logsf)
    _ppf = staticmethod(tails.ppf)
    _isf = staticmethod(tails.isf)
    _stats = staticmethod(tails.moment_summary)

    def _rvs(
        self, mixing: Array, nu: Array, skew: Array, *, size: Size, random_state: RandomSource
    ) -> Array:
        return draw(random_state, mixing, nu, skew, size)

    def _munp(self, n: int, mixing: Array, nu: Array, skew: Array) -> Array:
        return tails.raw_moment(int(n), mixing, nu, skew)

    def _tail_index(self, mixing: Array, nu: Array, skew: Array) -> Array:
        return np.where(mixing > 0, nu, np.inf)

    def _entropy(self, mixing: float, nu: float, skew: float) -> float:
        return tails.entropy(float(mixing), float(nu))

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        shapes = (0.7, 5.0, 0.0) if args is None else args
        return *shapes, *scipy_conventions.start_loc_scale(data)

    def fit(
        self, data: ArrayLike | stats.CensoredData, *args: float, **kwds: object
    ) -> tuple[float, ...]:
        """
        Estimate the shapes, loc and scale by maximum likelihood, as `GenHGMLikelihood` does.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Finite observations.
        *args
            Starting values for the shapes. The search is global, so it needs none.
        **kwds
            ``fmixing``, ``fnu``, ``fskew`` (or ``f0``, ``fix_mixing`` and so on), ``floc`` and
            ``fscale`` hold a parameter fixed. Censored data, an ``optimizer`` or
            ``method="MM"`` go to scipy's local search, which uses the starting values. It also
            finishes a fit whose fixed nu is outside the range searched.

        Returns
        -------
        tuple of float
            mixing, nu, skew, loc and scale. nu is searched from 1 to 60. At ``mixing = 0`` it
            has no effect, and is given as 60.

        Examples
        --------
        >>> from hgmfam import genhgm
        >>> draws = genhgm.rvs(0.5, 3, -0.2, size=50_000, random_state=1)
        >>> print(*(f"{estimate:.1f}" for estimate in genhgm.fit(draws, floc=0)))
        0.5 2.9 -0.2 0.0 1.0
        """
        method = check_choice("method", str(kwds.pop("method", "mle")).lower(), ("mle", "mm"))
        if isinstance(data, stats.CensoredData) or "optimizer" in kwds or method == "mm":
            return super().fit(data, *args, method=method, **kwds)
        fixed = scipy_conventions.fixed_parameters(("mixing", "nu", "skew"), args, kwds, extra=())
        values = scipy_conventions.finite_values(data, fewest=5)
        searched = dict(fixed)
        if "nu" in fixed:
            nu = check_number("fnu", fixed["nu"], beta_mixing.SMALLEST_NU, ends="[)")
            searched["nu"] = float(np.clip(nu, *likelihood.NU_RANGE))
        found = likelihood.fit(values, **searched)
        loc = float(found.coefficients[0])
        if searched != fixed:
            starts = {**kwds, "loc": loc, "scale": found.scale}
            return super().fit(values, found.mixing, fixed["nu"], found.skew, **starts)
        issue(*found.findings("Or hold nu lower with fnu.", "Or pass fskew=0."))
        return found.mixing, found.nu, found.skew, loc, found.scale


genhgm = genhgm_gen(name="genhgm", shapes="mixing, nu, skew")
