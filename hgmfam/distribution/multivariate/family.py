"""The multivariate family, with the interface of `scipy.stats.multivariate_t`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from hgmfam._checks import check_number, check_numbers
from hgmfam._typing import Array, Numbers
from hgmfam.distribution.generalized.beta_mixing import SMALLEST_NU
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.generalized.sampling import draw_scales
from hgmfam.distribution.kernels import blocks
from hgmfam.distribution.multivariate import kernels
from hgmfam.distribution.sampling import RandomSource, Size

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

RandomState: TypeAlias = int | RandomSource | None
#: One number for each variable: in their order, or by name.
Weights: TypeAlias = "ArrayLike | pd.Series | Mapping[Any, float]"


class multivariate_hgm_frozen:
    """
    The multivariate HGM distribution with given parameters, from `multivariate_hgm`.

    Its attributes are ``loc``, ``shape``, ``mixing``, ``nu``, ``dim``, and ``names``, which
    holds the variables' labels if ``loc`` or ``shape`` had any.
    """

    def __init__(
        self,
        loc: ArrayLike | None,
        shape: ArrayLike,
        mixing: float,
        nu: float,
        seed: RandomState = None,
    ) -> None:
        self.mixing = check_number("mixing", mixing, 0, 1, "[]")
        self.nu = nu if nu == math.inf else check_number("nu", nu, SMALLEST_NU, ends="[)")
        self.names: pd.Index | None = loc.index if isinstance(loc, pd.Series) else None
        if isinstance(shape, pd.Series | pd.DataFrame):
            self.names = shape.axes[-1] if self.names is None else self.names
            shape = shape.iloc[tuple(self._order(axis, "shape") for axis in shape.axes)]
        self.loc, self.shape = _checked_loc_and_shape(loc, shape)
        self.dim = self.loc.size
        if self.names is not None and not self.names.is_unique:
            raise ValueError(f"The variables must have distinct names; got {self.names.tolist()}.")
        self._labels = [] if self.names is None else self.names.tolist()
        self._root = _cholesky(self.shape)
        self._whitening = linalg.solve_triangular(self._root, np.eye(self.dim), lower=True)
        self._log_det_root = float(np.log(np.diag(self._root)).sum())
        self._generator = None if seed is None else _generator(seed)

    @property
    def cov(self) -> Array:
        """The covariance matrix. Without one (``nu <= 2``), variances are inf and the rest NaN."""
        if self.mixing == 0 or self.nu > 2:
            inflation = 2 * self.mixing / (self.nu - 2) if self.mixing else 0.0
            return self.shape * (1 + inflation)
        return np.where(np.eye(self.dim, dtype=bool), np.inf, np.nan)

    def logpdf(self, x: ArrayLike) -> Numbers:
        """The log density at points along the last axis of `x`. A DataFrame gives a Series."""
        rows = None
        if isinstance(x, pd.DataFrame):
            rows, x = x.index, x.iloc[:, self._order(x.columns, "x")]
        elif isinstance(x, pd.Series) and self.dim > 1:
            x = x.iloc[self._order(x.index, "x")]
        points = np.asarray(x, dtype=float)
        if self.dim == 1 and points.ndim < 2:
            points = points[..., None]
        if points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"x must have {self.dim} values along its last axis, one for each variable; got "
                f"shape {points.shape}."
            )
        flat = points.reshape(-1, self.dim)
        logs = np.empty(len(flat))
        for part in blocks(len(flat)):
            logs[part] = self._standard_logpdf(flat[part])
        logs -= self._log_det_root
        if rows is not None:
            return pd.Series(logs, rows)
        return logs.reshape(points.shape[:-1]).squeeze()[()]

    def pdf(self, x: ArrayLike) -> Numbers:
        """The density at points along the last axis of `x`. A DataFrame gives a Series."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: Size = 1, random_state: RandomState = None) -> Array:
        """Random draws of shape ``(*size, dim)``. As in scipy, axes of length 1 are removed."""
        generator = _generator(self._generator if random_state is None else random_state)
        counts = () if size is None else tuple(np.atleast_1d(size))
        draws = generator.standard_normal((*counts, self.dim)) @ self._root.T
        if self.mixing > 0:
            draws *= draw_scales(generator, self.mixing, self.nu, (*counts, 1))
        return (self.loc + draws).squeeze()[()]

    def marginal(
        self, dimensions: Hashable | Sequence[Hashable]
    ) -> rv_frozen | multivariate_hgm_frozen:
        """
        The distribution of some of the variables, chosen by name or by position.

        One variable gives a frozen `genhgm`, and a list gives a frozen `multivariate_hgm`.
        """
        # A tuple is a list of variables, unless it is the name of one, as in a MultiIndex.
        is_name = isinstance(dimensions, tuple) and dimensions in self._labels
        if is_name or isinstance(dimensions, str) or not isinstance(dimensions, Iterable):
            return self.linear_combination(np.eye(self.dim)[self._position(dimensions)])
        at = [self._position(dimension) for dimension in dimensions]
        if len(set(at)) < max(len(at), 1):
            raise ValueError(f"dimensions must list distinct variables; got {dimensions!r}.")
        loc = self.loc[at] if self.names is None else pd.Series(self.loc[at], self.names[at])
        return multivariate_hgm_frozen(loc, self.shape[np.ix_(at, at)], self.mixing, self.nu)

    def linear_combination(self, weights: Weights) -> rv_frozen:
        """The distribution of ``weights @ X``, as a frozen `genhgm` with the same shapes."""
        if isinstance(weights, Mapping):  # Variables without names are known by their positions.
            weights, names = pd.Series(weights), pd.Index(self._labels or range(self.dim))
            weights = weights.iloc[_reordering(weights.index, names, "weights")]
        elif isinstance(weights, pd.Series):
            weights = weights.iloc[self._order(weights.index, "weights")]
        values = check_numbers("weights", weights)
        if values.shape != (self.dim,) or not np.isfinite(values).all() or not values.any():
            raise ValueError(
                f"weights must be {self.dim} finite numbers, one for each variable and not all 0; "
                f"got {values.tolist()}."
            )
        scale = float(linalg.norm(values @ self._root))
        mixing, nu = (0.0, 1.0) if self.nu == math.inf else (self.mixing, self.nu)
        return genhgm(mixing, nu, 0.0, loc=float(values @ self.loc), scale=scale)

    def _squared_distances(self, points: Array) -> Array:
        z = self._whiten(points)
        return np.einsum("ij,ij->j", z, z)

    def _whiten(self, points: Array) -> Array:
        """The standardised points, one in each column."""
        return self._whitening @ np.subtract(points.T, self.loc[:, None], order="C")

    def _standard_logpdf(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            distances = np.sqrt(self._squared_distances(points))
            if not math.isfinite(distances.max()):  # A square overflowed, or a point is not finite.
                distances = np.hypot.reduce(self._whiten(points), axis=0, initial=0)
                distances[np.isinf(points).any(axis=1)] = np.inf
        return kernels.logpdf(distances, self.dim, self.mixing, self.nu)

    def _order(self, labels: pd.Index, argument: str) -> Array | slice:
        """The positions in `labels` of the variables, if they have names."""
        return slice(None) if self.names is None else _reordering(labels, self.names, argument)

    def _position(self, dimension: Any) -> int:
        if not isinstance(dimension, bool | np.bool_):  # A mask must not pass for positions.
            if dimension in self._labels:
                return self._labels.index(dimension)
            if isinstance(dimension, int | np.integer) and -self.dim <= dimension < self.dim:
                return int(dimension) % self.dim
        by_name = "" if self.names is None else f" or one of {self.names.tolist()}"
        raise ValueError(
            f"dimensions must be a position from 0 to {self.dim - 1}{by_name}, or a list of "
            f"them; got {dimension!r}."
        )


class multivariate_hgm_gen:
    r"""
    The symmetric `genhgm` family in several dimensions, used like `scipy.stats.multivariate_t`.

    Calling it fixes the parameters. The result has ``pdf``, ``logpdf``, ``rvs``, ``marginal``,
    ``linear_combination`` and ``cov``.

    Parameters
    ----------
    loc : array_like, optional
        The centre; by default zero. The labels of a Series name the variables.
    shape : array_like
        A positive definite matrix, its diagonal, or a multiple of the identity. It is the
        covariance matrix only for the normal.
    mixing : float
        From 0, the multivariate normal, to 1, the multivariate Student's t.
    nu : float
        The tail index. At 2, every margin has the paper's distribution.
    seed : int, Generator or RandomState, optional
        The source of the draws of ``rvs``; by default the state that ``np.random.seed`` sets.

    Notes
    -----
    With :math:`m` for ``mixing``, this is the distribution of

    .. math::

        \mu + \sqrt{1 - m}\;\Sigma^{1/2}\varepsilon / \sqrt{\Lambda}, \qquad
        \varepsilon \sim N(0, I), \quad
        \Lambda \sim \mathrm{Beta}\left(\frac{\nu}{2}, \frac{\nu}{2}\frac{m}{1 - m}\right).

    All the variables share one :math:`\Lambda`, so their extreme values tend to coincide.

    Examples
    --------
    >>> from hgmfam import multivariate_hgm
    >>> dist = multivariate_hgm([0, 0], [[1, 0.5], [0.5, 2]], mixing=0.5, nu=4)
    >>> print(f"{dist.logpdf([1, -1]):.4f}", dist.rvs(5, random_state=0).shape)
    -3.3814 (5, 2)
    >>> print(f"{dist.linear_combination([0.5, 0.5]).ppf(0.01):.3f}")
    -3.106
    """

    def __call__(
        self,
        loc: ArrayLike | None = None,
        shape: ArrayLike = 1,
        mixing: float = 1,
        nu: float = 1,
        seed: RandomState = None,
    ) -> multivariate_hgm_frozen:
        """The distribution with these parameters."""
        return multivariate_hgm_frozen(loc, shape, mixing, nu, seed)

    def logpdf(
        self,
        x: ArrayLike,
        loc: ArrayLike | None = None,
        shape: ArrayLike = 1,
        mixing: float = 1,
        nu: float = 1,
    ) -> Numbers:
        """The log density at points along the last axis of `x`."""
        return self(loc, shape, mixing, nu).logpdf(x)

    def pdf(
        self,
        x: ArrayLike,
        loc: ArrayLike | None = None,
        shape: ArrayLike = 1,
        mixing: float = 1,
        nu: float = 1,
    ) -> Numbers:
        """The density at points along the last axis of `x`."""
        return self(loc, shape, mixing, nu).pdf(x)

    def rvs(
        self,
        loc: ArrayLike | None = None,
        shape: ArrayLike = 1,
        mixing: float = 1,
        nu: float = 1,
        size: Size = 1,
        random_state: RandomState = None,
    ) -> Array:
        """Random draws of shape ``(*size, dim)``."""
        return self(loc, shape, mixing, nu).rvs(size, random_state)


multivariate_hgm = multivariate_hgm_gen()


def _generator(seed: RandomState) -> RandomSource:
    """Without a seed this is numpy's global state, as in scipy."""
    if seed is None:
        return np.random.mtrand._rand
    return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)


def _reordering(labels: pd.Index, names: pd.Index, argument: str) -> Array:
    """The position in `labels` of each of `names`. Both must hold the same labels, once each."""
    if not (labels.is_unique and names.is_unique and set(labels) == set(names)):
        remedy = "Rename them, or pass an array."
        if argument == "weights" and set(labels) < set(names):
            remedy = "Give a variable that is not held a weight of 0."
        elif argument == "weights" and set(labels) > set(names):
            remedy = "Leave out cash, and add any other holding to the variables."
        raise ValueError(
            f"{argument} must name each of the variables {names.tolist()} once; got "
            f"{labels.tolist()}. {remedy}"
        )
    return labels.get_indexer(names)


def _checked_loc_and_shape(loc: ArrayLike | None, shape: ArrayLike) -> tuple[Array, Array]:
    matrix = check_numbers("shape", shape)
    if loc is None:
        loc = np.zeros(len(matrix) if matrix.ndim else 1)
    centre = np.atleast_1d(check_numbers("loc", loc))
    if matrix.ndim < 2:
        matrix = np.diag(matrix if matrix.ndim else np.full(len(centre), matrix))
    if centre.ndim > 1 or not centre.size or matrix.shape != (centre.size, centre.size):
        raise ValueError(
            "loc must be a vector, and shape a square matrix of the same size; got shapes "
            f"{centre.shape} and {matrix.shape}."
        )
    if not (np.isfinite(centre).all() and np.isfinite(matrix).all()):
        raise ValueError("loc and shape must be finite; got NaN or an infinite value.")
    return centre, matrix


def _cholesky(shape: Array) -> Array:
    scales = np.sqrt(np.abs(np.diag(shape)))
    if (np.abs(shape - shape.T) > 1e-8 * np.outer(scales, scales)).any():
        raise ValueError("shape must be symmetric. For a square root A, pass A @ A.T.")
    try:
        root = np.linalg.cholesky(shape)
    except np.linalg.LinAlgError:
        root = np.zeros_like(shape)
    # Rounding error can leave a singular matrix with a tiny positive pivot.
    if (np.diag(root) <= 1e-7 * scales).any():
        raise ValueError(
            "shape must be positive definite. Drop any variable that is constant or a linear "
            "combination of the others."
        )
    return root
