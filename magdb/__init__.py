"""MultiAspect Graphs in Neo4j. The names in `__all__` are the public interface; submodules are not."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Imported on first use, so that `magdb --help` need not load polars, numba or the driver.
_MODULES = {
    "errors": "BusyError InputError LimitError MagError NotFoundError StoreError UnavailableError",
    "model.mag": "MAG",
    "model.checks": "is_isomorphism is_path is_trail is_walk",
    "formats": "export read",
    "analyses": "bfs centrality components degree dfs paths reach spread",
    "algorithms.matrices": (
        "adjacency incidence laplacian normalized_laplacian reachability selection subdetermination "
        "weighted_laplacian"
    ),
    "pictures": "plot",
    "store.changes": "Change",
    "store.database": "Database connect",
    "store.stored": "StoredMAG",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'magdb' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"magdb.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
