"""The common entry point to all estimators, for the models, the tests and the simulations."""

from __future__ import annotations

import numpy as np

from hgmfam._typing import Array
from hgmfam.distribution import kernels, likelihood
from hgmfam.distribution.generalized.likelihood import likelihood_ratio
from hgmfam.distribution.likelihood import Estimates
from hgmfam.inference import joint_distance
from hgmfam.inference.asymptotics import STANDARDIZATIONS, constants_for
from hgmfam.inference.criterion import Settings, empirical_cdf, minimize_over_shape, nodes_for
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


def batch_size(nobs: int) -> int:
    """How many samples to process at once: enough to share overheads, few enough for the cache."""
    return max(1, min(500, 250_000 // nobs))


def estimate(
    test: str, ordered: Array, settings: Settings, plug_in: Standardization | None = None
) -> Estimates:
    """Fit each sorted row. If given, `plug_in` replaces the default standardisation of `test`."""
    size = batch_size(ordered.shape[1])
    if len(ordered) > size:
        starts = range(0, len(ordered), size)
        parts = [estimate(test, ordered[i : i + size], settings, plug_in) for i in starts]
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))
    if test == "lr":
        return likelihood.fit(ordered, settings.c_max)
    if test == "genlr":
        return likelihood_ratio(ordered)
    if test == "joint":
        return joint_distance.fit(ordered, settings)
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
    if test == "joint":
        fits = joint_distance.profile(ordered, b, settings)
    else:
        _, z, weights = nodes_for(settings)
        cdf = empirical_cdf(rows, *(plug_in or PLUG_INS[test]).estimate(rows), z)
        distance = np.array([(cdf[0] - kernels.sf(-z, shape)) ** 2 for shape in b]) @ weights
        fits = -constants_for(test, settings).scaling * ordered.size * distance
    return fits[1:] - fits[0]
