"""Archival descriptions into a searchable CIDOC-CRM knowledge graph.

The names in `__all__` are the whole public Python API; docs/python.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from episa.errors import EpisaError

if TYPE_CHECKING:
    from episa.api import Store, open_store, populate
    from episa.population.report import Report
    from episa.x3ml_api import check_x3ml, read_x3ml, run_x3ml

__all__ = ["EpisaError", "Report", "Store", "check_x3ml", "open_store", "populate", "read_x3ml", "run_x3ml"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'episa' has no attribute '{name}'")
    module = "x3ml_api" if name.endswith("_x3ml") else "population.report" if name == "Report" else "api"
    return getattr(import_module(f"episa.{module}"), name)


def __dir__() -> list[str]:
    return __all__
