"""TEMPORARY: import from hgmfam.garch.registry."""

from hgmfam.garch.registry import DISTRIBUTIONS as LAWS  # noqa: F401
