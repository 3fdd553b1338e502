"""
The log density of the wider family with its first derivatives, for optimisers.

These functions are fast even when the shapes change at every call, at some cost in accuracy:
the error is about 1e-11 up to nu = 60, and 1e-7 at nu = 300 with little mixing. `z` is an array
of any shape. The shapes are single numbers with ``0 <= mixing <= 1``, ``0.1 <= nu <= 1000`` and
``|skew| < 1``.

They read a table that is built for one pair of shapes at a time.
The density is written as ``constant * exp(-x) + mixing * H``, with ``x = z**2 / (2 (1 -
mixing))``. The first term is the normal component, which is the whole density in the limit
mixing = 0. Once it is removed, log H has no sharp change from a normal centre to a power tail,
and is smooth over the whole real line in ``v = 1 / (1 + z**2 / threshold)``. H is computed by
the trapezoid rule in the log odds of the beta variable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hgmfam._typing import Array
from hgmfam.distribution.approximations.interpolation import Interpolant, nodes
from hgmfam.distribution.generalized import beta_mixing
from hgmfam.distribution.kernels import blocks

_NEGLIGIBLE = 1e-13
# For a larger b the change to the tail is gradual, so H can be the whole density, which is
# faster.
_SPLIT_BELOW = 0.3
# Only a few table sizes are used, because each needs its own conversion matrix.
_SIZES = (48, 64, 96, 144, 224, 368)
# At mixing = 0 the derivative in mixing grows as exp(z**2 / 2). This cap keeps its square finite.
_LARGEST_LOG_SCORE = 300.0
_POWER_LAW_FROM = 1e100


class LogTerm(NamedTuple):
    """The log of a coefficient of ``exp(-x)``, and its derivatives in mixing and nu."""

    log: float
    d_mixing: float
    d_nu: float


class Table(NamedTuple):
    """
    The tabulated density for one pair of shapes.

    `rows` gives ``log H - (nu + 1) / 2 * log v``. With derivatives, three more rows follow:
    ``E[W | z] / v`` under H, and the derivatives of log H in mixing and in nu. The last has
    ``log(v) / 2`` subtracted.
    """

    threshold: float
    normal: LogTerm | None
    rows: Interpolant


@lru_cache(maxsize=8)
def tabulate(mixing: float, nu: float, derivatives: bool) -> Table:
    """The table of valid shapes. Its size grows in proportion to nu."""
    a, b, floor = beta_mixing.beta_shapes(mixing, nu)
    needed = 40 + 14.5 * a / math.sqrt(a + 2 * b)
    v = nodes(next((size for size in _SIZES if size >= needed), _SIZES[-1]))
    log_v, threshold = np.log(v), beta_mixing.tail_threshold(mixing, nu)
    half_square = (threshold / 2) * (1 - v) / v
    rule = _QuadratureRule(mixing, nu, float(half_square[0]))

    terms = rule.log_weights - np.multiply.outer(half_square, rule.precisions)
    largest = terms.max(axis=1)
    terms -= largest[:, None]
    np.exp(np.maximum(terms, -100.0, out=terms), out=terms)
    columns = rule.columns() if derivatives else np.ones((1, rule.precisions.size))
    sums = columns @ terms.T

    normal = None
    if b < beta_mixing.NORMAL_PART_UP_TO:
        # The nodes end before the largest precision, so the remaining mass is placed there.
        normal, rest = _split_at_zero(mixing, nu, b < _SPLIT_BELOW)
        missed = -(columns @ np.exp(rule.log_weights))
        missed[0] += math.exp(rest.log)
        if derivatives:
            missed[2:4] += math.exp(rest.log) * np.array([rest.d_mixing, rest.d_nu])
            missed[1], missed[4], missed[5] = missed[0] / floor, missed[0] / floor**2, 0
        sums += np.multiply.outer(missed, np.exp(-half_square / floor - largest))

    rows = np.log(sums[0]) + largest - (a + 0.5) * log_v
    if derivatives:
        weight, d_mixing, d_nu, mixing_rate, nu_rate = sums[1:] / sums[0]
        d_mixing -= half_square * mixing_rate
        d_nu -= half_square * nu_rate + 0.5 * log_v
        rows = np.array([rows, weight / v, d_mixing, d_nu])
    return Table(threshold, normal, Interpolant(rows, pieces=3 * v.size, powers=5))


def _split_at_zero(mixing: float, nu: float, with_normal: bool) -> tuple[LogTerm | None, LogTerm]:
    """Write the density at 0 as its normal share, ``exp(-b)``, plus mixing times the rest."""
    a, b, floor = beta_mixing.beta_shapes(mixing, nu)
    peak = beta_mixing.log_moment(0.5, mixing, nu) - beta_mixing.LOG_2PI / 2
    d_mixing, d_nu = beta_mixing.log_moment_slopes(0.5, mixing, nu)
    if not with_normal:
        return None, LogTerm(peak - math.log(mixing), d_mixing - 1 / mixing, d_nu)
    b_d_mixing, b_d_nu = a / floor**2, b / nu
    log_share = math.log((a + b) * float(special.exprel(-b)))
    d_b = 1 / math.expm1(b) - 1 / b if b > 1e-3 else b / 12 - 0.5
    normal = LogTerm(peak - b, d_mixing - b_d_mixing, d_nu - b_d_nu)
    slopes = d_mixing + 1 / floor + d_b * b_d_mixing, d_nu + 1 / nu + d_b * b_d_nu
    return normal, LogTerm(peak + log_share, *slopes)


class _QuadratureRule:
    """Precisions and weights with ``H = sum(weights * exp(-precisions * z**2 / 2))``."""

    def __init__(self, mixing: float, nu: float, largest_half_square: float) -> None:
        self._a, self._b, self._floor = a, b, floor = beta_mixing.beta_shapes(mixing, nu)
        power = a + 0.5
        # The odds are a ratio of gamma variables, whose far quantiles bound the range.
        low, low_rest = special.gammaincinv((power, b + 1), _NEGLIGIBLE)
        high = power + 8 * math.sqrt(power) + 30
        first = math.log(low / (b + 1 + largest_half_square / floor))
        last = math.log(high / low_rest)
        # Beyond this point the integrand only decays, so the nodes can be spaced more widely.
        decay_from, step = math.log(high) + 1, 0.78 / math.sqrt(power + 7.5)
        last = min(last, decay_from + 3.5)
        grid = np.arange(first, last + step, step)
        stretch = np.exp(grid - decay_from)
        log_odds = grid + stretch
        odds = np.exp(log_odds)
        self._beta = odds / (1 + odds)
        self._log_rest = np.log1p(odds)
        self._log_scaled_odds = log_odds + math.log(a + b)
        self.precisions = self._beta / floor
        constant = (
            a * math.log1p(floor / a)
            - beta_mixing.log_gamma_ratio(a + b + 1, -a)
            - math.lgamma(a)
            + math.log(step / math.sqrt(2 * math.pi * a))
        )
        self.log_weights = power * self._log_scaled_odds - (power + b) * self._log_rest
        self.log_weights += np.log1p(stretch) + constant

    def columns(self) -> Array:
        """
        Factors whose weighted sums give H and its derivatives.

        They are 1, the precision, the log weight's derivatives in mixing and nu, and the
        precision's, all at fixed ``odds * (a + b)``, which has a limit at Student's t.
        """
        a, b, floor, w, beta = self._a, self._b, self._floor, self.precisions, self._beta
        total = a + b
        remainder = np.where(
            beta < beta_mixing.SERIES_BELOW,
            beta_mixing.log_remainder_series(beta),
            (self._log_rest - beta) / (beta * beta),
        )
        ratio_slope = beta_mixing.log_gamma_ratio_slope(total + 1, -a)
        d_constant = total / (total + 1) * (1 - total / (total + 1) * ratio_slope / a)
        square = w * w
        d_mixing = 0.5 * w - a * square * remainder - d_constant
        d_a = float(special.psi(b + 1) - special.psi(a)) - math.log(total) - 0.5 / a
        d_nu = 0.5 * (self._log_scaled_odds + d_a) + floor / (2 * a) * d_mixing
        w_d_nu = (floor * square - w) / (2 * a)
        return np.array([np.ones(w.size), w, d_mixing, d_nu, square, w_d_nu])


def logpdf(z: ArrayLike, mixing: float, nu: float, skew: float) -> Array:
    """The log density."""
    return _by_blocks(_logpdf, z, mixing, nu, skew)[0]


def symmetric_logpdf(mixing: float, nu: float) -> Callable[[Array], Array]:
    """
    The log density without skew, as a function that is quick to call again and again.

    It reads the table of `scores`, so the two share the cost of building it.
    """
    table = tabulate(mixing, nu, True)
    table = table._replace(rows=table.rows.combined(np.eye(4)[0]))
    return partial(_symmetric_logpdf, table, mixing, nu)


def _symmetric_logpdf(table: Table, mixing: float, nu: float, z: Array) -> Array:
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return _logpdf(np.ravel(z), table, mixing, nu, 0.0).reshape(np.shape(z))


def scores(z: ArrayLike, mixing: float, nu: float, skew: float) -> tuple[Array, Array, Array]:
    """
    The log density, its derivative in z, and its derivatives in mixing, nu and skew as rows.

    At the ends of mixing its derivative is one-sided.
    """
    rows = _by_blocks(_scores, z, mixing, nu, skew)
    return rows[0], rows[1], rows[2:5]


def weights(z: ArrayLike, mixing: float, nu: float, skew: float) -> Array:
    """
    The expected precision given z: the weight of an observation in a fit.

    This is ``E[L | z] / (1 - mixing)`` for the beta variable L. It averages 1, is 1 throughout
    for the normal, and ``(nu + 1) / (nu + z**2)`` for Student's t.
    """
    return _by_blocks(_scores, z, mixing, nu, skew)[5]


def scores_and_weights(z: ArrayLike, mixing: float, nu: float) -> Array:
    """Without skew: the five rows of `scores`, followed by the `weights`."""
    return _by_blocks(_scores, z, mixing, nu, 0.0)


def _by_blocks(kernel: Callable[..., Array], z: ArrayLike, *given: float) -> Array:
    """The rows that `kernel` gives for the shapes mixing, nu and skew."""
    points = np.asarray(z, dtype=float)
    flat, shapes = points.reshape(-1), tuple(map(float, given))
    table = tabulate(shapes[0], shapes[1], kernel is _scores)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        parts = [kernel(flat[part], table, *shapes) for part in blocks(max(flat.size, 1))]
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if shapes[0] and not math.isfinite(rows[0].sum()):
            far = np.abs(flat) > _POWER_LAW_FROM
            rows[:, far] = _power_tail_scores(flat[far], *shapes)[: len(rows)]
    return rows.reshape(len(rows), *points.shape)


def _power_tail_scores(z: Array, mixing: float, nu: float, skew: float) -> Array:
    """The rows of `_scores` by the power law, at points whose squares may overflow."""
    table, overshoot = tabulate(mixing, nu, True), np.abs(z) / _POWER_LAW_FROM
    rows = _scores(np.copysign(_POWER_LAW_FROM, z), table, mixing, nu, skew)
    rows[[0, 3]] -= np.outer([nu + 1, 1], np.log(overshoot))
    rows[[1, 5]] /= [overshoot, overshoot**2]
    return rows


def _square_and_v(z: Array, table: Table, skew: float) -> tuple[Array, Array]:
    """The square of each point after the skew is removed, and its table coordinate v."""
    # The larger of these two values is the one that uses the scale of the point's own side.
    abs_z = np.maximum(z * (1 / (1 + skew)), z * (-1 / (1 - skew))) if skew else z
    square = abs_z * abs_z
    v = square + table.threshold
    return square, np.divide(table.threshold, v, out=v)


def _log(mixing: float) -> float:
    return math.log(mixing) if mixing else -math.inf


def _logpdf(z: Array, table: Table, mixing: float, nu: float, skew: float) -> Array:
    square, v = _square_and_v(z, table, skew)
    logs = table.rows(v)
    np.log(v, out=v)
    v *= (nu + 1) / 2
    logs += v
    logs += _log(mixing)
    if table.normal is not None:
        logs = beta_mixing.add_logs(logs, table.normal.log - square * (0.5 / (1 - mixing)))
    return logs[None]


def _scores(z: Array, table: Table, mixing: float, nu: float, skew: float) -> Array:
    square, v = _square_and_v(z, table, skew)
    log_h, weight, d_mixing, d_nu = table.rows(v)
    log_v = np.log(v)
    log_h += (nu + 1) / 2 * log_v
    weight *= v
    d_nu += 0.5 * log_v
    logs = log_h + _log(mixing)
    if table.normal is None:
        d_mixing += 1 / mixing
    else:
        x = square * (0.5 / (1 - mixing))
        log_normal = table.normal.log - x
        logs = beta_mixing.add_logs(logs, log_normal)
        normal_share = np.exp(np.maximum(log_normal - logs, -700.0))
        h_over_density = np.exp(np.minimum(log_h - logs, _LARGEST_LOG_SCORE))
        h_share = mixing * h_over_density
        weight = h_share * weight + normal_share / (1 - mixing)
        d_mixing = h_over_density + h_share * d_mixing
        d_mixing += normal_share * (table.normal.d_mixing - x / (1 - mixing))
        d_nu = h_share * d_nu + normal_share * table.normal.d_nu
    stretch = (z > 0) * (2 * skew) + (1 - skew)
    minus_d_z = weight * z / (stretch * stretch)
    return np.array([logs, -minus_d_z, d_mixing, d_nu, minus_d_z * np.abs(z) / stretch, weight])
