"""Moved to `model_options`."""

from hgmfam.garch.fitting.model_options import named_model as named_model
