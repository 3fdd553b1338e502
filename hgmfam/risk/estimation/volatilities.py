"""TEMPORARY: import from hgmfam.garch.registry."""

from hgmfam.garch.registry import EWMA, VOLATILITIES, VolatilityModel  # noqa: F401
