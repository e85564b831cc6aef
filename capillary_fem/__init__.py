"""Mean curvature flow with a prescribed contact angle, by Eto and Giga's capillary Chambolle scheme.

The names in `__all__` are the public API. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capillary_fem._version import __version__
from capillary_fem.errors import CapillaryError, CapillaryWarning, InputError, SolverError

if TYPE_CHECKING:
    from capillary_fem.domain.meshes import file_mesh, shape_mesh
    from capillary_fem.flow.flow import Flow
    from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
    from capillary_fem.flow.state import State
    from capillary_fem.scheme.minimiser import Minimiser, minimise

# Imported on first use, so that the command's --help does not wait for Firedrake.
_MODULES = {
    "Flow": "flow.flow",
    "FunctionFlow": "flow.function_flow",
    "FunctionState": "flow.function_flow",
    "Minimiser": "scheme.minimiser",
    "State": "flow.state",
    "file_mesh": "domain.meshes",
    "minimise": "scheme.minimiser",
    "shape_mesh": "domain.meshes",
}

__all__ = [
    "CapillaryError",
    "CapillaryWarning",
    "Flow",
    "FunctionFlow",
    "FunctionState",
    "InputError",
    "Minimiser",
    "SolverError",
    "State",
    "__version__",
    "file_mesh",
    "minimise",
    "shape_mesh",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from capillary_fem.installation import limit_threads, require_fit_firedrake

    limit_threads()
    require_fit_firedrake()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
