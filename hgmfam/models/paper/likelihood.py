"""The former path of these classes."""

from hgmfam.models.paper import HGMLikelihood, HGMLikelihoodResults

__all__ = ["HGMLikelihood", "HGMLikelihoodResults"]
