"""The former path of this function."""

from hgmfam.models.summary_tables import descriptive_statistics

__all__ = ["descriptive_statistics"]
