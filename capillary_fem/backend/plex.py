"""PETSc's DMPlex from arrays, and its cones as an array. petsc4py lacks both of these functions of PETSc."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.version import uses_internals
from capillary_fem.geometry.mesh_data import MeshData

if TYPE_CHECKING:
    from capillary_fem.kernels.library import Kernels

_PETSC_INT: Any = np.ctypeslib.as_ctypes_type(PETSc.IntType)
SHAPES = [getattr(PETSc.DM.PolytopeType, name) for name in ("POINT", "SEGMENT", "TRIANGLE", "TETRAHEDRON")]


def plex_of(kernels: Kernels, part: MeshData, comm: MPI.Comm) -> PETSc.DMPlex:
    """With the cells first, and then the vertices. Collective. The ranks' parts are not yet joined.

    The public path takes the first rank's part only. There PETSc finds the edges and faces through hash tables, in
    several times the time and memory.
    """
    points, cells, wall = part.points, part.cells, part.wall
    if uses_internals():
        plex, facets = _from_skeleton(kernels, points, cells, wall, comm)
    else:
        plex = PETSc.DMPlex().createFromCellList(points.shape[1], cells.astype(PETSc.IntType), points, comm=comm)
        facets = np.array([plex.getFullJoin(corners)[0] for corners in (len(cells) + wall).tolist()], int)
    plex.createLabel("Face Sets")
    for patch in part.patches:
        assert patch.number is not None
        set_stratum(plex, "Face Sets", patch.number, np.unique(facets[patch.facets]))
    return plex


def _from_skeleton(
    kernels: Kernels, points: Floats, cells: Ints, wall: Ints, comm: MPI.Comm
) -> tuple[PETSc.DMPlex, Ints]:
    """And the points of the wall's facets."""
    dimension = points.shape[1]
    cones, orientations, counts, facets = _skeleton(kernels, len(points), cells, wall)
    order = [dimension, 0, *range(dimension - 1, 0, -1)]
    sizes = np.repeat(np.array([d + 1 if d else 0 for d in order], PETSc.IntType), counts[order])
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(dimension)
    arrays = counts.astype(PETSc.IntType), sizes, cones, orientations, np.ascontiguousarray(points, float)
    _call("DMPlexCreateFromDAG", plex, _PETSC_INT(dimension), *(array.ctypes for array in arrays))
    plex.createLabel("celltype")  # PETSc would fill it point by point
    for d in range(dimension + 1):
        set_stratum(plex, "celltype", SHAPES[d], np.arange(*plex.getDepthStratum(d)))
    return plex, facets


def _skeleton(kernels: Kernels, vertex_count: int, cells: Ints, wall: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """All cones and their orientations, the number of points of each dimension, and the points of the wall's facets."""
    dimension, room = cells.shape[1] - 1, 6 * len(cells)  # most of the room is never touched, and takes no memory
    scratch = np.zeros((2, room), np.int32), np.empty((2, room, 2), np.int32)
    of_cells, turns, of_faces, of_edges = (
        np.empty(size, np.int32) for size in (cells.size, cells.size, 2 * room, 2 * room)
    )
    facets, counts = np.empty(len(wall), np.int64), np.zeros(2, np.int64)
    kernels.find_skeleton(
        cells, len(cells), wall, len(wall), room, *scratch, of_cells, turns, of_faces, of_edges, facets, counts
    )
    del scratch
    (edges, faces), first_facet = counts.tolist(), len(cells) + vertex_count
    of_faces, of_edges = of_faces[: 3 * faces], of_edges[: 2 * edges]
    of_cells += first_facet
    of_faces += first_facet + faces
    of_edges += len(cells)
    cones = np.concatenate([of_cells, of_faces, of_edges], dtype=PETSc.IntType)
    orientations = np.zeros(len(cones), PETSc.IntType)
    orientations[: len(turns)] = turns
    orientations[len(turns) + 2 : len(turns) + 3 * faces : 3] = -1  # a face's last edge leads back to its first vertex
    return cones, orientations, np.array([*[vertex_count, edges, faces][:dimension], len(cells)]), facets + first_facet


def set_stratum(plex: PETSc.DMPlex, label: str, value: int, points: Ints) -> None:
    """The points must be in order."""
    if len(points) == 0:
        return
    members = PETSc.IS().createGeneral(points.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    plex.getLabel(label).setStratumIS(value, members)
    members.destroy()


def cones_of(plex: PETSc.DMPlex) -> tuple[Ints, Ints]:
    """Of simplices. The cone of the point p of dimension d begins at shifts[d] + (d + 1) p. The cones are no copy."""
    ranges = [plex.getDepthStratum(d) for d in range(plex.getDimension() + 1)]
    shifts, total = np.zeros(len(ranges), np.int64), 0
    for d in sorted(range(1, len(ranges)), key=ranges.__getitem__):
        start, end = ranges[d]
        shifts[d], total = total - (d + 1) * start, total + (d + 1) * (end - start)
    pointer = ctypes.POINTER(_PETSC_INT)()
    _call("DMPlexGetCones", plex, ctypes.byref(pointer))
    return np.ctypeslib.as_array(pointer, (total,)) if total else np.empty(0, PETSc.IntType), shifts


def strata(plex: PETSc.DMPlex) -> Iterator[tuple[slice, Ints]]:
    """From the edges up to the cells: the points, and their cones."""
    cones, shifts = cones_of(plex)
    for d in range(1, plex.getDimension() + 1):
        start, end = plex.getDepthStratum(d)
        yield slice(start, end), cones[shifts[d] + (d + 1) * start : shifts[d] + (d + 1) * end].reshape(-1, d + 1)


def _call(name: str, plex: PETSc.DMPlex, *arguments: Any) -> None:
    if status := ctypes.CDLL(PETSc.__file__)[name](ctypes.c_void_p(plex.handle), *arguments):
        raise PETSc.Error(status)
