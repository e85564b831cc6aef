"""From each rank's part of a mesh in arrays to a Firedrake mesh."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Ints
from capillary_fem.backend.numbering import lean_mesh
from capillary_fem.backend.plex import plex_of, strata
from capillary_fem.backend.version import uses_internals
from capillary_fem.backend.vertex_order import function_of
from capillary_fem.container.exchange import SharedItems
from capillary_fem.container.mesh_parts import RankSeams, moved
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import pick
from capillary_fem.kernels.library import Kernels

MESH_NAME = "container"


def assembled(
    part: MeshData, comm: MPI.Comm, overlap: bool, fields: Sequence[str] = ()
) -> tuple[firedrake.MeshGeometry, list[firedrake.Function]]:
    """The mesh, in which each rank owns its part's cells, and these fields on it. Collective.

    The patches' numbers are the markers. The scheme needs no `overlap` of cells; a user's forms may.
    """
    kernels = Kernels(part.dimension, comm)
    part, order = _in_z_order(kernels, part)
    parameters: dict[str, Any] = {} if overlap else {"overlap_type": (firedrake.DistributedMeshOverlapType.NONE, 0)}
    if not isinstance(part.seams, RankSeams):
        plex = plex_of(kernels, part, comm)
    elif uses_internals():
        _join(plex := plex_of(kernels, part, comm), part.seams, order)
        parameters["partition"] = False
    else:  # the public API makes a DMPlex on the first rank only, and then gives the cells back
        seams = RankSeams(comm, part.seams.numbers[order], part.seams.bound, part.seams.is_shared[order])
        plex = plex_of(kernels, moved(replace(part, seams=seams), np.zeros(len(part.cells), int)), comm)
        sizes = np.array(comm.allgather(len(part.cells)), PETSc.IntType)
        parameters["partition"] = (
            (sizes, np.arange(sizes.sum(), dtype=PETSc.IntType)) if comm.rank == 0 else (None, None)
        )
    plex.setName(f"{MESH_NAME}_topology")
    # Firedrake would name the distribution after its parameters, which differ between ranks and upset checkpoints.
    names = {"name": MESH_NAME, "distribution_name": f"{comm.size}_ranks"}
    mesh = lean_mesh(kernels, plex, comm=comm, distribution_parameters=parameters, **names)
    return mesh, [function_of(mesh, part, part.fields[name]) for name in fields]


def _in_z_order(kernels: Kernels, part: MeshData) -> tuple[MeshData, Ints]:
    """With neighbours near each other in memory, which speeds up all that follows; and each vertex's old place.

    Ranks that share vertices put them in the same order. The seams stay in the old order.
    """
    keys, (low, high) = np.empty(len(part.points), np.int64), part.bounds()
    kernels.z_order((part.points - low) / (high - low).max(), len(keys), keys)
    order = np.lexsort([part.seams.numbers, keys] if isinstance(part.seams, RankSeams) else [keys])
    places = np.empty_like(keys)
    places[order] = np.arange(len(order))
    cells = places[part.cells]
    cells = pick(cells, np.argsort(reduce(np.minimum, cells.T) * len(cells) + np.arange(len(cells))))
    fields = {name: values[order] for name, values in part.fields.items()}
    return replace(part, points=pick(part.points, order), cells=cells, wall=places[part.wall], fields=fields), order


def _join(plex: PETSc.DMPlex, seams: RankSeams, order: Ints) -> None:
    """Set the star forest of the vertices, edges and faces that ranks share. Each is known by two of its sides."""
    comm, count, first = seams.comm, plex.getChart()[1], plex.getDepthStratum(0)[0]
    is_shared, numbers, leaves, roots = np.zeros(count, bool), np.empty(count, np.int64), [], []

    def share(points: Ints, keys: Ints, bound: int) -> int:
        copies = SharedItems(comm, len(points), np.arange(len(points)), keys, bound)
        is_shared[points], numbers[points] = copies.is_shared, copies.numbers
        leaves.append(points[~copies.is_owned])
        roots.append(copies.from_owners(np.column_stack([np.full(len(points), comm.rank), points]))[~copies.is_owned])
        return int(copies.counts.sum())

    vertices = np.flatnonzero(seams.is_shared[order])
    bound = share(first + vertices, seams.numbers[order[vertices]], seams.bound)
    for points, sides in list(strata(plex))[:-1]:
        rows = np.flatnonzero(reduce(np.logical_and, (is_shared[side] for side in sides.T)))
        bound = share(points.start + rows, numbers[sides[rows, :2]] @ [bound, 1], max(bound, 1) ** 2)
    by_point = np.argsort(np.concatenate(leaves))
    plex.getPointSF().setGraph(
        count, *(np.concatenate(each)[by_point].astype(PETSc.IntType) for each in (leaves, roots))
    )
