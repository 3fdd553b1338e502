"""The estimators behind the models, the tests and the simulations, for sorted rows."""

from __future__ import annotations

import math

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels, likelihood
from hgmfam.distribution.generalized.likelihood import likelihood_ratio
from hgmfam.distribution.kernels import blocks
from hgmfam.distribution.likelihood import Estimates, robust_starts, shape_from_tau
from hgmfam.distribution.location_scale import median_and_iqr_scale
from hgmfam.distribution.newton import Objective, Quadratic, Terms, maximize, sum_terms
from hgmfam.inference.asymptotics import STANDARDIZATIONS, constants_for
from hgmfam.inference.criterion import (
    Settings,
    cdf_terms,
    empirical_cdf,
    minimize_over_shape,
    nodes_for,
)
from hgmfam.inference.standardizations import PLUG_INS, Standardization

# These have no usable limiting distribution, so their p-values are always finite-sample.
LIKELIHOOD_RATIOS = ("lr", "genlr")
HGM_TESTS = (*STANDARDIZATIONS, *LIKELIHOOD_RATIOS)
LABELS: dict[str, str] = {
    **{name: f"HGM {name}" for name in STANDARDIZATIONS},
    "lr": "HGM likelihood ratio",
    "genlr": "GenHGM likelihood ratio",
    "jb": "Jarque-Bera",
    "ad": "Anderson-Darling",
    "sw": "Shapiro-Wilk",
}

# In a small sample the empirical cdf is coarse, and the joint criterion can have a second minimum
# at large c.
_SECOND_START_BELOW = 30


def batch_size(nobs: int) -> int:
    """How many samples to process at once: enough to share overheads, few enough for the cache."""
    return max(1, min(500, 250_000 // nobs))


def estimate(
    test: str, ordered: Array, settings: Settings, plug_in: Standardization | None = None
) -> Estimates:
    """Fit each sorted row. If given, `plug_in` replaces the default standardisation of `test`."""
    size = batch_size(ordered.shape[1])
    if len(ordered) > size:
        parts = [
            estimate(test, ordered[at], settings, plug_in) for at in blocks(len(ordered), size)
        ]
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))
    if test == "lr":
        return likelihood.fit(ordered, settings.c_max)
    if test == "genlr":
        return likelihood_ratio(ordered)
    if test == "joint":
        return _joint_fit(ordered, settings)
    loc, scale = (plug_in or PLUG_INS[test]).estimate(ordered)
    cdf = empirical_cdf(ordered, loc, scale, nodes_for(settings).z)
    c, gain = minimize_over_shape(cdf, settings)
    statistic = constants_for(test, settings).scaling * ordered.shape[1] * gain
    return Estimates(loc, scale, c, statistic, np.ones(len(ordered), dtype=bool))


def improvement(
    test: str, ordered: Array, c: Array, settings: Settings, plug_in: Standardization | None = None
) -> Array:
    """The test statistic of one sorted sample, evaluated at each `c` instead of the estimate."""
    rows, b = ordered[None], np.concatenate([[0.0], c - 1.5])
    if test == "lr":
        return likelihood.profile(ordered, b[1:]).statistic
    _, z, weights = nodes_for(settings)
    if test == "joint":
        cdf = empirical_cdf(rows, *median_and_iqr_scale(rows), z)
        objective = joint_objective(cdf, np.zeros(b.size, dtype=int), ordered.size, settings)
        fits = 2 * maximize(objective, robust_starts(b)).value
    else:
        cdf = empirical_cdf(rows, *(plug_in or PLUG_INS[test]).estimate(rows), z)
        distance = np.array([(cdf[0] - kernels.sf(-z, shape)) ** 2 for shape in b]) @ weights
        fits = -constants_for(test, settings).scaling * ordered.size * distance
    return fits[1:] - fits[0]


def joint_objective(cdf: Array, sample_of: Array, nobs: int, settings: Settings) -> Objective:
    """
    What the joint fit maximises: minus half the scaled criterion, like a log-likelihood.

    Problem ``i`` uses the empirical cdf ``cdf[sample_of[i]]``. Twice the increase from the normal
    fit is the test statistic.
    """
    _, nodes, weights = nodes_for(settings)
    weights = weights * nobs * constants_for("joint", settings).scaling

    def evaluate(problems: Array, params: Array, in_shape: bool) -> Quadratic:
        samples, inverse = sample_of[problems], np.exp(-params[:, 1:2])

        def terms(rows: slice, columns: slice) -> tuple[Array, Terms, Array]:
            z = (nodes[columns] - params[rows, :1]) * inverse[rows]
            g = cdf_terms(z, params[rows, 2], in_shape)
            residual = cdf[samples[rows], columns] - g.value
            in_z = (-0.5 * residual * residual, residual * g.z, residual * g.zz - g.z * g.z)
            if g.tau is None:
                return z, Terms(*in_z), weights[columns]
            cross, in_tau = residual * g.z_tau - g.z * g.tau, residual * g.tau_tau - g.tau * g.tau
            return z, Terms(*in_z, residual * g.tau, cross, in_tau), weights[columns]

        return sum_terms(terms, nodes.size, params)

    return evaluate


def _joint_fit(ordered: Array, settings: Settings) -> Estimates:
    """
    Joint minimum distance: least squares in location, scale and c, on fixed nodes.

    The nodes are placed once, from the median and the IQR. If they moved with the fitted scale, as
    in the paper, the criterion would be a step function with spurious minima.
    """
    median, spread = median_and_iqr_scale(ordered)
    cdf = empirical_cdf(ordered, median, spread, nodes_for(settings).z)
    distance = joint_objective(cdf, np.arange(len(cdf)), ordered.shape[1], settings)
    normal = maximize(distance, np.zeros((len(cdf), 3)), tolerance=1e-7)
    tau_range = (0.0, math.log1p(settings.c_max - 1.5))
    free = maximize(distance, normal.params, tau_range, 1e-7)
    if ordered.shape[1] < _SECOND_START_BELOW:
        start = np.tile(robust_starts(np.array([settings.c_max - 1.5])), (len(cdf), 1))
        other = maximize(distance, start, tau_range, 1e-7)
        better = other.value > free.value + 1e-6
        for kept, found in zip(free, other, strict=True):
            kept[better] = found[better]
    loc, log_scale, tau = free.params.T
    statistic = np.where(tau > 0, np.maximum(2 * (free.value - normal.value), 0.0), 0.0)
    c = np.where(statistic > 0, shape_from_tau(tau, settings.c_max), 1.5)
    converged = normal.converged & free.converged
    return Estimates(median + spread * loc, spread * np.exp(log_scale), c, statistic, converged)
