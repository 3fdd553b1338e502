"""
Plots of arrays, Series and frozen distributions.

Each function draws on the axes given, or on a new figure, and returns the figure.
"""

from hgmfam.plotting.canvas import panels
from hgmfam.plotting.comparisons import plot_rejection_rates
from hgmfam.plotting.distributions import plot_density, plot_profile, plot_qq, plot_tail
from hgmfam.plotting.risk import (
    plot_exception_count,
    plot_exceptions,
    plot_loss_differences,
    plot_transforms,
    plot_volatility,
)

__all__ = [
    "panels",
    "plot_density",
    "plot_exception_count",
    "plot_exceptions",
    "plot_loss_differences",
    "plot_profile",
    "plot_qq",
    "plot_rejection_rates",
    "plot_tail",
    "plot_transforms",
    "plot_volatility",
]
