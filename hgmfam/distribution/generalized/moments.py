"""The former path of this function."""

from hgmfam.distribution.generalized.tails import raw_moment

__all__ = ["raw_moment"]
