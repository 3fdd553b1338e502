"""TEMPORARY: import from hgmfam.garch.registry."""

from typing import Any

from hgmfam.garch.registry import ArchInnovations, arch_distribution, distribution_of  # noqa: F401


def arch_name(distribution: Any) -> str:
    """The name that `arch_distribution` accepts for it."""
    return entry.name if (entry := distribution_of(distribution)) else ""
