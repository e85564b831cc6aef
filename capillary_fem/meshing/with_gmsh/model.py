"""A silent Gmsh model that leaves the process as it found it."""

import ctypes
import locale
import os
import shlex
import signal
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from inspect import signature
from typing import Any

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets, find_rows, orient_cells
from capillary_fem.meshing.curved.lagrange import ORDER, lattice

_SIMPLEX_TYPES = {1: 1, 2: 2, 3: 4}  # Gmsh's numbers for the line, the triangle and the tetrahedron
_FRONTAL_DELAUNAY = 6
_DELAUNAY = 1
_HXT = 10  # three times as fast as Gmsh's default in 3D, and its worst cells are better
_SIGACTION_BYTES = 512  # more than `struct sigaction` takes on any platform


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """Yield `gmsh.model`, empty and with `options` set. A caller's own Gmsh model and options are put back."""
    gmsh = _import_gmsh()
    with ExitStack() as undo:
        # Debian 12's Gmsh 4.8, which stands in where there is no wheel, cannot tell.
        if hasattr(gmsh, "isInitialized") and gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            with _process_state_kept():
                gmsh.initialize([], readConfigFiles=False, **_not_interruptible(gmsh))
            undo.callback(gmsh.finalize)
        # With several threads the mesh differs from run to run.
        for name, value in {"General.Terminal": 0, "General.NumThreads": 1, **options}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        gmsh.model.add("capillary_fem")
        undo.callback(gmsh.model.remove)
        yield gmsh.model


def mesh_options(cell_size: float, dimension: int) -> dict[str, float]:
    """For a uniform mesh of simplices that is the same in every run."""
    options = {
        "Mesh.Algorithm": _FRONTAL_DELAUNAY,
        "Mesh.MeshSizeMin": cell_size,
        "Mesh.MeshSizeMax": cell_size,
        "Mesh.MeshSizeFactor": 1,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.ElementOrder": 1,
        "Mesh.SecondOrderLinear": 0,
        "Mesh.SecondOrderIncomplete": 0,
        "Mesh.RecombineAll": 0,
        "Mesh.SubdivisionAlgorithm": 0,
        "Mesh.RandomSeed": 1,
    }
    if dimension == 3:  # in Gmsh 4.8, HXT differs from run to run
        options |= {"Mesh.Algorithm3D": _HXT if gmsh_version() >= (4, 13) else _DELAUNAY, "Mesh.Optimize": 1}
    return options


def generated_mesh(model: Any, dimension: int, curved: bool) -> tuple[MeshData, Ints]:
    """Mesh the model. Returns the mesh, and for each wall facet the tag of the curve or surface that it lies on.

    With `curved` the mesh has `wall_nodes`, and the model is left without its cells.
    """
    points, cells, rows = generate_simplices(model, dimension)
    cells = orient_cells(points, cells)
    wall = boundary_facets(cells)
    tags = [tag for _, tag in model.getEntities(dimension - 1)]
    blocks = [model.mesh.getElementsByType(_SIMPLEX_TYPES[dimension - 1], tag)[1] for tag in tags]
    facets = rows[np.concatenate(blocks)].reshape(-1, dimension)
    attached = np.flatnonzero((facets >= 0).all(axis=1))
    found = find_rows(facets[attached], wall)
    if (found < 0).any():
        raise CapillaryError("Gmsh's cells do not fill the shape up to its wall. Try a smaller cell_size.")
    found = attached[found]
    nodes = _wall_nodes(model, tags, found, facets[found, :, None] == wall[:, None]) if curved else None
    entities = np.repeat(tags, [len(block) // dimension for block in blocks])
    return MeshData(points, cells, wall, wall_nodes=nodes), entities[found]


def _wall_nodes(model: Any, tags: list[int], elements: Ints, same_corner: Bools) -> Floats:
    """`same_corner[f, i, j]` tells whether corner i of Gmsh's element is corner j of the facet f."""
    dimension = same_corner.shape[1]
    model.mesh.clear(model.getEntities(dimension))  # curving the cells too would take most of the time
    model.mesh.setOrder(ORDER)
    kind = model.mesh.getElementType("Line" if dimension == 2 else "Triangle", ORDER)
    count, reference = model.mesh.getElementProperties(kind)[3:5]
    reference = (reference.reshape(count, 1) + 1) / 2 if dimension == 2 else reference.reshape(count, 2)
    theirs = np.rint(ORDER * np.column_stack([1 - reference.sum(axis=1), reference])).astype(int)
    digits = (ORDER + 1) ** np.arange(dimension)
    columns = np.zeros((ORDER + 1) ** dimension, dtype=int)
    columns[theirs @ digits] = np.arange(count)
    ours = columns[np.einsum("fij,i->fj", same_corner, digits) @ lattice(dimension, ORDER).T]

    node_tags = np.concatenate([model.mesh.getElementsByType(kind, tag)[1] for tag in tags]).reshape(-1, count)
    all_tags, coordinates, _ = model.mesh.getNodes()
    places = np.zeros((int(all_tags.max()) + 1, dimension))
    places[all_tags] = coordinates.reshape(-1, 3)[:, :dimension]
    return places[node_tags[elements[:, None], ours]]


def generate_simplices(model: Any, dimension: int) -> tuple[Floats, Ints, Ints]:
    """Mesh the model. Returns the points, the cells, and the row of the points that each node tag has."""
    try:
        model.mesh.generate(dimension)
    except Exception as error:  # Gmsh raises nothing narrower
        raise CapillaryError(f"Gmsh could not mesh the shape ({error}). Try a smaller cell_size.") from error
    tags, coordinates, _ = model.mesh.getNodes()
    cell_tags = model.mesh.getElementsByType(_SIMPLEX_TYPES[dimension])[1]
    if len(cell_tags) == 0:
        raise CapillaryError("Gmsh made no cells in the shape. Try a smaller cell_size.")
    in_a_cell = np.zeros(int(tags.max()) + 1, dtype=bool)
    in_a_cell[cell_tags] = True
    used = in_a_cell[tags]
    rows = np.full(len(in_a_cell), -1)
    rows[tags[used]] = np.arange(used.sum())
    return coordinates.reshape(-1, 3)[used, :dimension], rows[cell_tags].reshape(-1, dimension + 1), rows


def gmsh_version() -> tuple[int, int]:
    gmsh = _import_gmsh()
    return gmsh.GMSH_API_VERSION_MAJOR, gmsh.GMSH_API_VERSION_MINOR


def _not_interruptible(gmsh: Any) -> dict[str, bool]:
    return {"interruptible": False} if "interruptible" in signature(gmsh.initialize).parameters else {}


def _import_gmsh() -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        import gmsh
    except ImportError as error:
        raise CapillaryError(
            "Built-in shapes and CAD files need Gmsh, which is not installed: run `pip install gmsh`. Linux on ARM "
            "has no such wheel: there, run `sudo apt-get install python3-gmsh`, and then "
            f"`ln -s /usr/lib/python3/dist-packages/gmsh.py {shlex.quote(sysconfig.get_path('purelib'))}`. "
            "A case that reads a mesh file needs no Gmsh."
        ) from error
    except OSError as error:
        raise CapillaryError(
            f"Gmsh cannot load a system library ({error}). On Debian or Ubuntu, run `sudo apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1`. "
            "A case that reads a mesh file needs no Gmsh."
        ) from error
    if on_interrupt not in (None, signal.getsignal(signal.SIGINT)):  # Gmsh 4.8 resets it as it is imported
        signal.signal(signal.SIGINT, on_interrupt)
    return gmsh


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Undo what Gmsh does as it starts, even with `interruptible=False` and `readConfigFiles=False`.

    It resets the handlers of SIGTERM and other signals, extends PATH and PYTHONPATH, sets the locale, and saves
    its window toolkit's preferences in HOME. Handlers are saved through libc, as `signal` sees only Python's own.
    """
    libc = ctypes.CDLL(None)
    actions = {int(number): ctypes.create_string_buffer(_SIGACTION_BYTES) for number in signal.valid_signals()}
    for number, action in actions.items():
        libc.sigaction(number, None, action)
    former_locale = locale.setlocale(locale.LC_ALL)
    os.putenv("HOME", os.devnull)
    try:
        yield
    finally:
        for number, action in actions.items():
            libc.sigaction(number, action, None)
        locale.setlocale(locale.LC_ALL, former_locale)
        for name in ("HOME", "PATH", "PYTHONPATH"):  # os.environ does not see changes made in C, or by putenv
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
