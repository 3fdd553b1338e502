"""The volatility models and distributions that options can name. Each is declared once, here."""

# ruff: noqa: F401
from hgmfam.garch.registry.base import (
    DISTRIBUTIONS,
    VOLATILITIES,
    ArchInnovations,
    DistributionModel,
    VolatilityModel,
    check_name,
    distribution_of,
    volatility_of,
)
from hgmfam.garch.registry.distributions import arch_distribution, find_distribution
from hgmfam.garch.registry.volatilities import EWMA, ComponentWithProxy, checked_decay
