"""Quick stand-ins for the loops over all points in which Firedrake spends most of the time of making a mesh.

They rely on Firedrake's insides, so they serve only the versions against which the tests have compared them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Ints
from capillary_fem.container.plex import cones_of, set_stratum
from capillary_fem.kernels.library import Kernels

_COMPARED = ("2026.10.",)
_CLASSES = ("pyop2_core", "pyop2_owned", "pyop2_ghost")


def is_compared() -> bool:
    try:
        return version("firedrake").startswith(_COMPARED)
    except PackageNotFoundError:
        return False


@contextmanager
def quick_numbering(kernels: Kernels) -> Iterator[None]:
    """For making one mesh of simplices, in which every point belongs to a cell, and which is not to be reordered."""
    stand_ins = {
        "validate_mesh": lambda plex: None,
        "complete_facet_labels": _complete_facet_labels,
        "get_entity_classes": _entity_classes,
        "plex_renumbering": _by_class,
        "closure_ordering": partial(_closures, kernels),
        "entity_orientations": partial(_orientations, kernels),
    }
    originals = {name: getattr(dmcommon, name) for name in stand_ins if is_compared()}
    vars(dmcommon).update({name: stand_ins[name] for name in originals})
    try:
        yield
    finally:
        vars(dmcommon).update(originals)


def offsets(section: PETSc.Section, start: int, end: int) -> Ints:
    return np.fromiter(map(section.getOffset, range(start, end)), np.int64, end - start)


def _members(plex: PETSc.DMPlex, label: str, value: int = 1) -> Ints:
    """In order."""
    return plex.getStratumIS(label, value).indices if plex.getStratumSize(label, value) else np.empty(0, PETSc.IntType)


def _complete_facet_labels(plex: PETSc.DMPlex) -> None:
    """Give the labels of facets to their edges and vertices too."""
    for name in (dmcommon.FACE_SETS_LABEL, "exterior_facets"):
        plex.labelComplete(plex.getLabel(name))
    (cones, shifts), is_member = cones_of(plex), np.zeros(plex.getChart()[1], bool)
    is_member[_members(plex, "interior_facets")] = True
    for d in range(plex.getDimension() - 1, 0, -1):
        start, end = plex.getDepthStratum(d)
        for side in cones[shifts[d] + (d + 1) * start : shifts[d] + (d + 1) * end].reshape(-1, d + 1).T:
            is_member[side[is_member[start:end]]] = True
    if plex.comm.size > 1:  # a point may lie on another rank's interior facet only
        forest, flags, kind = plex.getPointSF(), is_member.view(np.uint8), MPI.UNSIGNED_CHAR
        for begin, finish in ((forest.reduceBegin, forest.reduceEnd), (forest.bcastBegin, forest.bcastEnd)):
            sent = flags.copy()
            begin(kind, sent, flags, MPI.MAX)
            finish(kind, sent, flags, MPI.MAX)
    if is_member.any():
        set_stratum(plex, "interior_facets", 1, np.flatnonzero(is_member))


def _entity_classes(plex: PETSc.DMPlex) -> Ints:
    """For each dimension, how many points are in the first class, in the first two, and in all."""
    strata = np.array([plex.getDepthStratum(d) for d in range(plex.getDimension() + 1)], PETSc.IntType)
    return np.hstack([np.diff(np.searchsorted(_members(plex, name), strata)) for name in _CLASSES]).cumsum(axis=1)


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


def _orientations(kernels: Kernels, topology: Any, closures: Ints) -> Ints:
    orientations = np.zeros(closures.shape, np.int32)
    kernels.orient_closures(*cones_of(topology.topology_dm), closures, len(closures), orientations)
    return orientations.astype(PETSc.IntType, copy=False)
