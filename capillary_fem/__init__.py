"""Mean curvature flow with a prescribed contact angle, by Eto and Giga's capillary Chambolle scheme.

The names in `__all__` are the public API. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capillary_fem._version import __version__
from capillary_fem.errors import CapillaryError, CapillaryWarning, InputError, SolverError

if TYPE_CHECKING:
    from capillary_fem.anisotropy.crystal import Crystal
    from capillary_fem.batch.api import run_case
    from capillary_fem.batch.voxels import phase_voxels
    from capillary_fem.continuation.api import run_continuation
    from capillary_fem.flow.flow import Flow
    from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
    from capillary_fem.flow.minimiser import Minimiser, minimise
    from capillary_fem.flow.state import State
    from capillary_fem.meshes import file_mesh, geometry_mesh, image_mesh, level_set_mesh, shape_mesh
    from capillary_fem.plots.on_axes import plot
    from capillary_fem.results.opened import Results, open_results
    from capillary_fem.study.api import run_study

# Imported on first use, so that the command's --help does not wait for Firedrake.
_MODULES = {
    "Crystal": "anisotropy.crystal",
    "Flow": "flow.flow",
    "FunctionFlow": "flow.function_flow",
    "FunctionState": "flow.function_flow",
    "Minimiser": "flow.minimiser",
    "State": "flow.state",
    "file_mesh": "meshes",
    "geometry_mesh": "meshes",
    "image_mesh": "meshes",
    "level_set_mesh": "meshes",
    "minimise": "flow.minimiser",
    "shape_mesh": "meshes",
    "phase_voxels": "batch.voxels",
    "run_case": "batch.api",
    "run_continuation": "continuation.api",
    "run_study": "study.api",
    "Results": "results.opened",
    "open_results": "results.opened",
    "plot": "plots.on_axes",
}

__all__ = [
    "CapillaryError",
    "CapillaryWarning",
    "Crystal",
    "Flow",
    "FunctionFlow",
    "FunctionState",
    "InputError",
    "Minimiser",
    "Results",
    "SolverError",
    "State",
    "__version__",
    "file_mesh",
    "geometry_mesh",
    "image_mesh",
    "level_set_mesh",
    "minimise",
    "open_results",
    "phase_voxels",
    "plot",
    "run_case",
    "run_continuation",
    "run_study",
    "shape_mesh",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from capillary_fem.installation import limit_threads, require_fit_firedrake

    limit_threads()
    if not _MODULES[name].startswith(("results", "plots", "anisotropy")):
        require_fit_firedrake()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
