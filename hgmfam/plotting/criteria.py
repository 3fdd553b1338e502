"""Moved to `comparisons`."""

from hgmfam.plotting.comparisons import plot_criteria as plot_criteria
