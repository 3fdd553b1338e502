"""The fixed parameters of a fit, the bounds of the others, and checks that a maximum exists."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hgmfam._checks import check_number
from hgmfam._typing import Array
from hgmfam.distribution.generalized.search.objective import NU_RANGE
from hgmfam.distribution.generalized.search.trust_region import Bounds

LARGEST_SKEW = 0.995
# A maximum with nobs * mixing below this gains less than 1e-6 in log-likelihood over the normal.
_MIN_MIXING = 1e-3
_RANGES = {
    "loc": (-math.inf, math.inf, "()"),
    "scale": (0, math.inf, "()"),
    "mixing": (0, 1, "[]"),
    "nu": (*NU_RANGE, "[]"),
    "skew": (-1, 1, "()"),
}


class Fixed(NamedTuple):
    """The value of each fixed parameter, and None for each free one."""

    loc: float | None = None
    scale: float | None = None
    mixing: float | None = None
    nu: float | None = None
    skew: float | None = None

    def checked(self) -> Fixed:
        """Refuse a value outside its range."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        return Fixed(**{name: check_number(name, given[name], *_RANGES[name]) for name in given})

    def search_bounds(self, nobs: int, n_coef: int = 1) -> Bounds:
        """The bounds for a fit with `n_coef` coefficients. A symmetric fit has no skew column."""
        mixings = (_MIN_MIXING / nobs, 1.0) if self.mixing is None else (self.mixing or 1.0,) * 2
        nus = NU_RANGE if self.nu is None else (self.nu,) * 2
        shapes = [(*np.log(mixings), 1.0), (*np.log(nus), 1.0)]
        if self.skew is None:
            shapes.insert(0, (-LARGEST_SKEW, LARGEST_SKEW, 0.4))
        elif self.skew:
            shapes.insert(0, (self.skew, self.skew, 1.0))
        fixed = [at for at, value in ((0, self.loc), (n_coef, self.scale)) if value is not None]
        low, high, max_step = np.array(shapes).T
        return Bounds(low, high, max_step, tuple(fixed))

    def exact_fit_limit(self, nobs: int) -> int:
        """
        The number of zero residuals from which the likelihood is unbounded as the scale falls.
        """
        if self.scale is not None:
            return nobs + 1
        nu = NU_RANGE[0] if self.nu is None else self.nu
        return nobs if self.mixing == 0 else math.ceil(nobs * nu / (nu + 1) - 1e-9)


#: The shapes at which the wider family is the paper's.
PAPERS_SHAPES = Fixed(nu=2.0, skew=0.0)


def refuse_ties(ordered: Array, fixed: Fixed) -> None:
    """Refuse sorted rows with so many equal values that the likelihood has no maximum."""
    nobs = ordered.shape[1]
    span = fixed.exact_fit_limit(nobs) - 1
    tied = ordered[:, span:] == ordered[:, : nobs - span]
    if fixed.loc is not None:
        tied &= ordered[:, span:] == fixed.loc
    if tied.any():
        row, first = np.argwhere(tied)[0]
        value = ordered[row, first]
        raise ValueError(
            f"{np.sum(ordered[row] == value)} of the {nobs} values equal {value:g}, and with "
            f"{span + 1} or more the likelihood has no maximum. Remove stale or filled-in "
            "observations, or use a longer interval."
        )


def refuse_exact_fit(exact: int, nobs: int, fixed: Fixed) -> None:
    """Refuse a regression that can pass through `exact` of its observations."""
    if exact >= (limit := fixed.exact_fit_limit(nobs)):
        raise ValueError(
            f"exog can fit {exact} of the {nobs} observations exactly, and with {limit} or more "
            "the likelihood has no maximum. Use fewer regressors or more observations, and "
            "remove any that are stale or filled in."
        )
