"""Moved to `risk_ahead`."""

from hgmfam.forecast.risk_ahead import RiskAhead, path_totals, shortfall_obstacle  # noqa: F401
