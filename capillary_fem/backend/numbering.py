"""Faster versions of the loops over all points, which take most of the time and memory of a Firedrake mesh.

They replace functions of Firedrake while one mesh is made. The public path is `firedrake.Mesh` as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Bools, Ints
from capillary_fem.backend.plex import SHAPES, cones_of, set_stratum, strata
from capillary_fem.backend.version import uses_internals

if TYPE_CHECKING:
    from capillary_fem.kernels.library import Kernels

_CLASSES = ("pyop2_core", "pyop2_owned", "pyop2_ghost")
_REMADE_ON_DEMAND = ("cell_closure", "entity_orientations", "interior_facets")


def lean_mesh(kernels: Kernels, plex: PETSc.DMPlex, **options: Any) -> firedrake.MeshGeometry:
    """Of simplices, in which every point belongs to a cell. It is not reordered. Collective.

    The scheme needs linear and constant elements only. Those are numbered at once, and the tables that served for that
    are dropped. Firedrake makes them again in its own way if a user asks for other elements.
    """
    if not uses_internals():
        return firedrake.Mesh(plex, reorder=False, **options)
    with _quick_numbering(kernels):
        mesh = firedrake.Mesh(plex, reorder=False, **options)
        for family, degree in (("CG", 1), ("DG", 0)):
            space = firedrake.FunctionSpace(mesh, family, degree)
            space.cell_node_map()
            space.exterior_facet_node_map()
    for name in _REMADE_ON_DEMAND:
        del vars(mesh.topology)[name]
    return mesh


@contextmanager
def _quick_numbering(kernels: Kernels) -> Iterator[None]:
    from firedrake.cython import dmcommon

    replacements = {
        "validate_mesh": lambda plex: None,
        "label_facets": lambda plex: None,  # it is called twice, and `complete_facet_labels` right after the second
        "create_section": partial(_shared_section, dmcommon.create_section, {}),
        "get_dm_cell_types": lambda plex: (int(SHAPES[plex.getDimension()]),),
        "facet_numbering": partial(_exterior_numbering, dmcommon.facet_numbering),
        "complete_facet_labels": _complete_facet_labels,
        "mark_entity_classes": _mark_classes,
        "get_entity_classes": _entity_classes,
        "plex_renumbering": _by_class,
        "closure_ordering": partial(_closures, kernels),
        # They do not matter to elements with at most one node on a point. Untouched zeros take no memory.
        "entity_orientations": lambda _, closures: np.zeros(closures.shape, closures.dtype),
    }
    originals = {name: getattr(dmcommon, name) for name in replacements}
    vars(dmcommon).update(replacements)
    try:
        yield
    finally:
        vars(dmcommon).update(originals)


def offsets(section: PETSc.Section, start: int, end: int) -> Ints:
    return np.fromiter(map(section.getOffset, range(start, end)), np.int64, end - start)


def _members(plex: PETSc.DMPlex, label: str, value: int = 1) -> Ints:
    """In order."""
    return plex.getStratumIS(label, value).indices if plex.getStratumSize(label, value) else np.empty(0, PETSc.IntType)


def _shared_section(create: Callable[..., Any], made: dict[Any, Any], topology: Any, nodes: Ints, **how: Any) -> Any:
    """Firedrake would number the vertices twice, and the cells too."""
    if any(nodes[1:-1]):
        return create(topology, nodes, **how)
    key = tuple(nodes), *how.items()
    if key not in made:
        made[key] = create(topology, nodes, **how)
    return made[key]


def _exterior_numbering(number: Callable[..., Any], plex: PETSc.DMPlex, kind: str, facets: Ints, *tables: Any) -> Any:
    """The tables of the interior facets are dropped unread."""
    unread = np.zeros((len(facets), 2), np.uintc), np.zeros((len(facets), 2), PETSc.IntType)
    return unread if kind == "interior" else number(plex, kind, facets, *tables)


def _label_facets(plex: PETSc.DMPlex) -> None:
    for name in ("exterior_facets", "interior_facets"):
        plex.createLabel(name)
    start, end = plex.getHeightStratum(1)
    if plex.comm.size > 1:
        plex.markBoundaryFaces("exterior_facets")
    else:
        *_, (_, facets) = strata(plex)
        set_stratum(plex, "exterior_facets", 1, start + np.flatnonzero(np.bincount(facets.ravel() - start) == 1))
    interior = np.delete(np.arange(start, end, dtype=PETSc.IntType), _members(plex, "exterior_facets") - start)
    set_stratum(plex, "interior_facets", 1, interior)


def _complete_facet_labels(plex: PETSc.DMPlex) -> None:
    """Label the facets, and give their labels to their edges and vertices too."""
    _label_facets(plex)
    for name in ("Face Sets", "exterior_facets"):
        _complete_wall_label(plex, name)
    is_member = np.zeros(plex.getChart()[1], bool)
    is_member[_members(plex, "interior_facets")] = True
    _close(plex, is_member)
    if plex.comm.size > 1:  # a point may lie on another rank's interior facet only
        forest, flags, kind = plex.getPointSF(), is_member.view(np.uint8), MPI.UNSIGNED_CHAR
        for begin, finish in ((forest.reduceBegin, forest.reduceEnd), (forest.bcastBegin, forest.bcastEnd)):
            sent = flags.copy()
            begin(kind, sent, flags, MPI.MAX)
            finish(kind, sent, flags, MPI.MAX)
    set_stratum(plex, "interior_facets", 1, np.flatnonzero(is_member))


def _complete_wall_label(plex: PETSc.DMPlex, name: str) -> None:
    if plex.comm.size > 1:
        plex.labelComplete(plex.getLabel(name))
        return
    for value in plex.getLabelIdIS(name).indices.tolist():
        members = [_members(plex, name, value)]
        for points, sides in reversed(list(strata(plex))[:-1]):
            members.append(np.unique(sides[members[-1] - points.start]))
        set_stratum(plex, name, value, np.sort(np.concatenate(members)))


def _mark_classes(plex: PETSc.DMPlex) -> None:
    """Ghosts are the other ranks' points. Those that share a cell with one are "owned", and the rest are the core."""
    is_ghost = np.zeros(plex.getChart()[1], bool)
    if plex.comm.size > 1:
        is_ghost[plex.getPointSF().getGraph()[1]] = True
    is_near = is_ghost.copy()
    if is_ghost.any():
        for points, sides in strata(plex):
            for side in sides.T:
                is_near[points] |= is_near[side]
        _close(plex, is_near)
    for name, members in zip(_CLASSES, (~is_near, is_near & ~is_ghost, is_ghost), strict=True):
        plex.createLabel(name)
        set_stratum(plex, name, 1, np.flatnonzero(members))


def _close(plex: PETSc.DMPlex, flags: Bools) -> None:
    """Flag all the parts of the flagged points too."""
    for points, sides in reversed(list(strata(plex))):
        for side in sides.T:
            flags[side[flags[points]]] = True


def _entity_classes(plex: PETSc.DMPlex) -> Ints:
    """For each dimension, how many points are in the first class, in the first two, and in all."""
    ranges = np.array([plex.getDepthStratum(d) for d in range(plex.getDimension() + 1)], PETSc.IntType)
    return np.hstack([np.diff(np.searchsorted(_members(plex, name), ranges)) for name in _CLASSES]).cumsum(axis=1)


def _by_class(plex: PETSc.DMPlex, *_: Any) -> PETSc.IS:
    """Within a class, the points keep their order."""
    return PETSc.IS().createGeneral(np.concatenate([_members(plex, name) for name in _CLASSES]), comm=plex.comm)


def _closures(kernels: Kernels, plex: PETSc.DMPlex, vertices: PETSc.Section, cells: PETSc.Section, _: Ints) -> Ints:
    of_cells, of_vertices = plex.getHeightStratum(0), plex.getDepthStratum(0)
    rows, numbers = offsets(cells, *of_cells), offsets(vertices, *of_vertices)
    numbers = np.where(numbers < 0, -1 - numbers, numbers)  # a ghost's is negative
    closures = np.empty((len(rows), 2 ** (plex.getDimension() + 1) - 1), np.int32)
    kernels.order_closures(*cones_of(plex), of_cells[0], rows, len(rows), of_vertices[0], numbers, closures)
    return closures.astype(PETSc.IntType, copy=False)
