"""The names that options accept. Nothing heavy is imported, so that ``--help`` is instant."""

from typing import Literal, TypeAlias

PriorChoice: TypeAlias = Literal["auto", "daily"] | None
Adjustment: TypeAlias = Literal["fdr_bh", "holm"]
