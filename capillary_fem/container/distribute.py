"""From a mesh in arrays on the first rank to a Firedrake mesh on all of them."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from petsctools import OptionsManager

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.backend.mesh_tables import attach, attached
from capillary_fem.backend.numbering import lean_mesh
from capillary_fem.backend.plex import plex_of
from capillary_fem.backend.vertex_order import VertexOrder
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import pick
from capillary_fem.geometry.topology import is_cut
from capillary_fem.kernels.library import Kernels

MESH_NAME = "container"
_ORIGIN = "capillary_fem_origin"
_BLOCKS_PER_RANK = 8
_BAND_LAYERS = 4
_LEAST_BLOCK = 20_000  # cells; smaller blocks would be mostly halo


def distribute(
    mesh: MeshData | None, comm: MPI.Comm, marked: Mapping[int, Ints], inside: Bools | None = None, overlap: bool = True
) -> firedrake.MeshGeometry:
    """Collective; only the first rank's arguments count.

    `marked` lists the wall facets that get each marker. `inside` marks the vertices of the initial set, whose
    interface is then shared evenly between the ranks. The scheme needs no `overlap` of cells; a user's forms may.
    """
    dimension = comm.bcast(mesh.dimension if mesh else None)
    kernels = Kernels(dimension, comm)
    if mesh is None:
        mesh, marked = (
            MeshData(np.empty((0, dimension)), np.empty((0, dimension + 1), int), np.empty((0, dimension), int)),
            {},
        )
    mesh, order = _in_z_order(kernels, mesh)
    plex = plex_of(kernels, mesh.points, mesh.cells, mesh.wall, marked, comm)
    plex.setName(f"{MESH_NAME}_topology")
    parameters: dict[str, Any] = {}
    if comm.size > 1:
        parameters["partition"] = None, None
        if comm.rank == 0:
            ranks = _rank_of_cells(mesh, comm.size, None if inside is None else inside[order])
            sizes, cells = np.bincount(ranks, minlength=comm.size), np.argsort(ranks, kind="stable")
            parameters["partition"] = sizes.astype(PETSc.IntType), cells.astype(PETSc.IntType)
    origin = VertexOrder(mesh, order)
    del mesh
    if not overlap:
        parameters["overlap_type"] = firedrake.DistributedMeshOverlapType.NONE, 0
    # Without the balance, one rank owns every vertex that two share.
    with OptionsManager({"dm_plex_partition_balance": True}, "").inserted_options():
        # Firedrake would name the distribution after its parameters, which differ between ranks and upset checkpoints.
        names = {"name": MESH_NAME, "distribution_name": f"{comm.size}_ranks"}
        distributed = lean_mesh(kernels, plex, comm=comm, distribution_parameters=parameters, **names)
    attach(distributed, _ORIGIN, origin)
    return distributed


def _in_z_order(kernels: Kernels, mesh: MeshData) -> tuple[MeshData, Ints]:
    """With neighbours near each other in memory, which speeds up all that follows; and each vertex's old number."""
    keys = np.empty(len(mesh.points), np.int64)
    if len(keys):
        scaled = (mesh.points - mesh.points.min(axis=0)) / np.ptp(mesh.points, axis=0).max()
        kernels.z_order(scaled, len(keys), keys)
    order, numbers = np.argsort(keys, kind="stable"), np.empty_like(keys)
    numbers[order] = np.arange(len(order))
    cells = numbers[mesh.cells]
    cells = pick(cells, np.argsort(reduce(np.minimum, cells.T) * len(cells) + np.arange(len(cells))))
    return MeshData(pick(mesh.points, order), cells, numbers[mesh.wall]), order


def _rank_of_cells(mesh: MeshData, ranks: int, inside: Bools | None) -> Ints:
    """Deal out many compact blocks, so that each rank gets a share of the band wherever the interface goes."""
    in_band: Any = np.zeros(len(mesh.cells), bool)
    if inside is not None:
        in_band = is_cut(mesh, inside)
        for _ in range(_BAND_LAYERS):
            vertices = np.zeros(len(mesh.points), bool)
            vertices[mesh.cells[in_band]] = True
            in_band = vertices[mesh.cells].any(axis=1)
    rounds = int(np.clip(len(mesh.cells) // (ranks * _LEAST_BLOCK), 1, _BLOCKS_PER_RANK))
    centres = sum(mesh.points[corner] for corner in mesh.cells.T)
    blocks = _bisect(np.asarray(centres), np.arange(len(mesh.cells)), ranks * rounds)
    work = np.array([in_band[block].sum() for block in blocks])
    rank_of_cells, load = np.empty(len(mesh.cells), int), np.zeros(ranks)
    # Each round gives every rank one block, the busiest block to the idlest rank. Idle blocks go in spatial order.
    for hand in np.argsort(-work, kind="stable").reshape(rounds, ranks):
        for block, rank in zip(hand, np.argsort(load, kind="stable"), strict=True):
            rank_of_cells[blocks[block]] = rank
            load[rank] += work[block]
    return rank_of_cells


def _bisect(centres: Floats, cells: Ints, count: int) -> list[Ints]:
    """Recursive coordinate bisection into `count` blocks of equal size."""
    if count == 1 or len(cells) == 0:
        return [cells] * count
    positions = centres[cells]
    order = cells[np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")]
    split = len(cells) * (count // 2) // count
    return _bisect(centres, order[:split], count // 2) + _bisect(centres, order[split:], count - count // 2)


def scatter_field(mesh: firedrake.MeshGeometry, values: Floats | None) -> firedrake.Function:
    """The first rank's values at the vertices of the arrays from which `distribute` made the mesh. Collective."""
    return attached(mesh, _ORIGIN).scatter(mesh, values)
