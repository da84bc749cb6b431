"""Find nominal values for which every manufactured part passes.

The names in `__all__` are the whole public API. Each is imported when it is first used, so
that `cutmap --help` needs no NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cutmap_cli.errors import InputError, ModelError
    from cutmap_cli.problem.loader import load
    from cutmap_cli.search.status import Status
    from cutmap_cli.studies.allocate import allocate
    from cutmap_cli.studies.results import Result
    from cutmap_cli.studies.solve import solve
    from cutmap_cli.studies.verify import verify
    from cutmap_cli.studies.widen import widen
    from cutmap_cli.studies.yields import estimate_yield

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "ModelError",
    "Result",
    "Status",
    "allocate",
    "estimate_yield",
    "load",
    "solve",
    "verify",
    "widen",
]

_HOMES = {
    "InputError": "errors",
    "ModelError": "errors",
    "Result": "studies.results",
    "Status": "search.status",
    "allocate": "studies.allocate",
    "estimate_yield": "studies.yields",
    "load": "problem.loader",
    "solve": "studies.solve",
    "verify": "studies.verify",
    "widen": "studies.widen",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
