"""Moved to hgmfam.joint."""

from hgmfam.joint.model import MultivariateHGM, rebuild  # noqa: F401
