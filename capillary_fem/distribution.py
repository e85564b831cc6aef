"""From a coarse mesh on the first rank to a fine one on all. Each rank refines its own share."""

from collections.abc import Mapping
from dataclasses import replace

import firedrake
from mpi4py import MPI

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.firedrake_mesh import assembled
from capillary_fem.container.following import Following
from capillary_fem.container.mesh_parts import from_first_rank, moved
from capillary_fem.container.partition import sharing_cells
from capillary_fem.geometry.fine_zone import LEVEL_SET
from capillary_fem.geometry.mesh_data import MeshData, Patch, TrueWall
from capillary_fem.meshing.refinement.following import Follower
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.notes import tell


def marked(mesh: MeshData, markers: Mapping[int, Ints], values: Floats | None = None) -> MeshData:
    """As the ranks need it: with the wall facets of each marker as its patches, and a level set as its one field."""
    patches = tuple(Patch(str(marker), marker, facets) for marker, facets in markers.items())
    return replace(mesh, patches=patches, fields={} if values is None else {LEVEL_SET: values}, notes=())


def distributed(
    mesh: MeshData | None, comm: MPI.Comm, overlap: bool = True, true_wall: TrueWall | None = None
) -> tuple[firedrake.MeshGeometry, list[firedrake.Function]]:
    """The first rank's `marked` mesh with its halvings done, and its level set if it has one. Collective.

    The ranks share that set's interface evenly.
    """
    part = from_first_rank(mesh, comm, true_wall)
    if comm.size > 1:
        values = part.fields.get(LEVEL_SET)
        part = moved(part, sharing_cells(comm, part, None if values is None else values <= 0))
    part = finished(part)
    tell(dict.fromkeys(note for notes in comm.gather(part.notes) or () for note in notes), stacklevel=3)
    return assembled(replace(part, wall_nodes=None), comm, overlap, list(part.fields))


def following_of(
    follower: Follower | None, comm: MPI.Comm, overlap: bool, true_wall: TrueWall | None = None
) -> Following:
    """From the first rank's follower, whose base is `marked`. Collective."""
    refine, cell_size = comm.bcast(follower and (follower.refine, follower.cell_size))
    base = from_first_rank(follower.base if follower else None, comm, true_wall)
    return Following(base, refine, cell_size, follower.least_cells if follower else None, overlap)
