"""The results of the multivariate model."""

from hgmfam.joint.model import MultivariateHGMResults

__all__ = ["MultivariateHGMResults"]
