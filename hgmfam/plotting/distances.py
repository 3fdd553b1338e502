"""Moved to `distributions`."""

from hgmfam.plotting.distributions import plot_distance_tail as plot_distance_tail
from hgmfam.plotting.distributions import plot_distances as plot_distances
