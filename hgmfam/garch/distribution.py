"""The paper's HGM distribution as an innovation distribution for arch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from arch.univariate.distribution import Distribution, Normal
from numpy.typing import ArrayLike

from hgmfam._checks import check_count, check_number, check_numbers
from hgmfam._typing import Array
from hgmfam.distribution import kernels, likelihood_table
from hgmfam.distribution.family import hgm
from hgmfam.distribution.likelihood import DEFAULT_C_MAX, LARGEST_C_MAX
from hgmfam.distribution.sampling import RandomSource, Size, draw


def excess_kurtosis(std_resid: ArrayLike) -> float:
    """The excess kurtosis about a mean of zero; NaN if the residuals are not finite."""
    with np.errstate(all="ignore"):
        squares = np.square(np.asarray(std_resid, dtype=float))
        return float(squares.size * np.sum(squares * squares) / np.sum(squares) ** 2 - 3)


def _only_element(parameters: ArrayLike | None) -> float:
    if parameters is None or np.size(parameters) != 1:
        raise ValueError(f"parameters must have 1 element, c; got {parameters!r}.")
    return float(np.asarray(parameters).item())


class BoundedDistribution(Distribution):
    """What the two distributions for arch share. Their only constraints are their bounds."""

    # The parameters last passed to `simulate`.
    _simulated: Array | None = None

    def __init__(self, seed: int | RandomSource | None = None) -> None:
        super().__init__(seed=seed)
        self.num_params = len(self.parameter_names())

    def constraints(self) -> tuple[Array, Array]:
        """The bounds, as ``A @ parameters - b >= 0``."""
        bounds = np.array(self.bounds(np.empty(0)))
        return np.kron(np.eye(len(bounds)), [[1.0], [-1.0]]), (bounds * [1, -1]).ravel()

    def _simulator(self, size: Size) -> Array:
        return self.simulate(self._simulated)(size)  # type: ignore[arg-type]

    def _checked_resids(self, resids: ArrayLike) -> Array:
        values = check_numbers("resids", resids)
        if np.isnan(values).any():
            raise ValueError("resids must not contain NaN; drop the missing values.")
        return values

    def _checked_pits(self, pits: ArrayLike) -> Array:
        levels = check_numbers("pits", pits)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"pits must be probabilities in [0, 1]; got {pits!r}.")
        return levels


class HGMDistribution(BoundedDistribution):
    """
    HGM innovations for arch's models: ``model.distribution = HGMDistribution()``.

    Parameters
    ----------
    seed : int, Generator or RandomState, optional
        The seed for simulated innovations.
    c_max : float
        The upper bound on c in a fit.

    Notes
    -----
    The innovations have unit scale, not unit variance, which is infinite for c > 1.5. So
    ``conditional_volatility`` is a scale, alpha + beta < 1 does not imply stationarity, and
    the variance that multi-step forecasts estimate is infinite. At c = 1.5 this is `Normal`.

    Ignore the p-value of c in arch's summary, which tests c = 0; `garch_diagnostics` tests
    normality, c = 1.5. If the estimate is on that boundary, its standard error is not valid.

    Examples
    --------
    >>> from arch import arch_model
    >>> from arch.data import sp500
    >>> from hgmfam import HGMDistribution
    >>> model = arch_model(100 * sp500.load()["Adj Close"].pct_change().dropna())
    >>> model.distribution = HGMDistribution()
    >>> print(f"{model.fit(disp='off').params['c']:.2f}")
    1.59
    """

    #: The name in arch's summary.
    name = "HGM"

    def __init__(
        self, seed: int | RandomSource | None = None, *, c_max: float = DEFAULT_C_MAX
    ) -> None:
        super().__init__(seed=seed)
        self.c_max = check_number("c_max", c_max, 1.5, LARGEST_C_MAX, "(]")

    def parameter_names(self) -> list[str]:
        """The one shape parameter, c."""
        return ["c"]

    def bounds(self, resids: ArrayLike) -> list[tuple[float, float]]:
        """The bounds on c: 1.5 and ``c_max``."""
        return [(1.5, self.c_max)]

    def starting_values(self, std_resid: ArrayLike) -> Array:
        """Start above c = 1.5, where the score can be enormous, and higher for heavy tails."""
        heavy = excess_kurtosis(std_resid) > 0.75
        return np.array([min(1.6 if heavy else 1.52, (1.5 + self.c_max) / 2)])

    def loglikelihood(
        self, parameters: ArrayLike, resids: ArrayLike, sigma2: ArrayLike, individual: bool = False
    ) -> float | Array:
        """The log-likelihood of `resids` with squared scales `sigma2`: the sum, or each term."""
        c = _only_element(parameters)
        # arch's numerical Hessian evaluates c just below 1.5, and needs a finite value there.
        if not c >= 1.499:
            raise ValueError(f"c must be at least 1.5; got {c}.")
        arrays = np.asarray(resids, dtype=float), np.asarray(sigma2, dtype=float)
        evaluate = likelihood_table.terms if individual else likelihood_table.total
        return evaluate(*arrays, max(c - 1.5, 0.0))

    def scores(self, parameters: ArrayLike, z: ArrayLike) -> tuple[Array, Array, Array]:
        """
        The log density at standardised residuals, with its analytic derivatives.

        Returns
        -------
        tuple of ndarray
            The log density, its derivative in `z`, and one row with its derivative in c,
            which is one-sided at c = 1.5.
        """
        c = check_number("c", self._shape(parameters), 1.5, LARGEST_C_MAX, "[]")
        return kernels.scores(np.asarray(z, dtype=float), c - 1.5)

    def _shape(self, parameters: ArrayLike | None) -> float:
        c = _only_element(parameters)
        # The optimiser's solution may violate the bound by a rounding error.
        return check_number("c", 1.5 if 1.5 - 1e-9 < c < 1.5 else c, 1.5, ends="[)")

    def simulate(self, parameters: ArrayLike) -> Callable[[Size], Array]:
        """Return a function that draws innovations of a given size, with c fixed at this call."""
        c = self._shape(parameters)
        self._simulated = np.array([c])
        return partial(draw, self.generator, c - 1.5)

    def cdf(self, resids: ArrayLike, parameters: ArrayLike | None = None) -> float | Array:
        """The cdf at standardised residuals."""
        return hgm.cdf(self._checked_resids(resids), self._shape(parameters))

    def ppf(self, pits: ArrayLike, parameters: ArrayLike | None = None) -> float | Array:
        """The quantiles of the innovations."""
        return hgm.ppf(self._checked_pits(pits), self._shape(parameters))

    def moment(self, n: int, parameters: ArrayLike | None = None) -> float:
        """The moment of order n: for c > 1.5, infinite or undefined from the second on."""
        c = self._shape(parameters)
        return math.nan if check_count("n", n, -(2**31)) < 0 else float(hgm.moment(n, c))

    def partial_moment(self, n: int, z: float = 0.0, parameters: ArrayLike | None = None) -> float:
        """
        The integral of ``x**n`` times the density, up to z.

        For c > 1.5 it diverges from the second order on, with one exception: order 2 at
        z = 0 gives 1/2. arch's forecasts ask for that as the share of the second moment
        below zero, which is one half by symmetry.
        """
        c = self._shape(parameters)
        if z not in (math.inf, -math.inf):
            check_number("z", z)
        if c == 1.5 or check_count("n", n, -(2**31)) < 0 or z == -math.inf:
            return float(Normal().partial_moment(n, z))
        if z == math.inf:
            return self.moment(n, parameters)
        if n < 2:
            return float(-kernels.partial_mean(z, c - 1.5) if n else hgm.cdf(z, c))
        return 0.5 if (n, z) == (2, 0) else (-1) ** n * math.inf
