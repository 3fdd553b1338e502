"""Moved to hgmfam.joint."""

from hgmfam.joint.results import MultivariateHGMResults  # noqa: F401
