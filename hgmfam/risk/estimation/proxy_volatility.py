"""TEMPORARY: import from hgmfam.garch.registry."""

from hgmfam.garch.registry import ComponentWithProxy  # noqa: F401
