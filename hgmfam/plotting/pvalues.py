"""Moved to `comparisons`."""

from hgmfam.plotting.comparisons import plot_pvalues as plot_pvalues
