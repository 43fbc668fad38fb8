"""Archival descriptions into a searchable CIDOC-CRM knowledge graph.

The names in `__all__` are the whole public Python API; docs/python.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from episa.errors import EpisaError

if TYPE_CHECKING:
    from episa.api import Store, open_store, populate
    from episa.population.report import Report

__all__ = ["EpisaError", "Report", "Store", "open_store", "populate"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'episa' has no attribute '{name}'")
    return getattr(import_module("episa.population.report" if name == "Report" else "episa.api"), name)


def __dir__() -> list[str]:
    return __all__
