"""The former path of these classes."""

from hgmfam.models.paper import HGMMinDist, HGMMinDistResults

__all__ = ["HGMMinDist", "HGMMinDistResults"]
