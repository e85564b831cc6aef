"""A mesh in arrays, of which each rank holds a part. All functions and methods are collective."""

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.exchange import Route, SharedItems
from capillary_fem.container.parallel import gather_tables, shared_errors
from capillary_fem.geometry.mesh_data import MeshData, TrueWall
from capillary_fem.geometry.seams import Seams
from capillary_fem.geometry.topology import cells_of_wall


class RankSeams(Seams):
    def __init__(self, comm: MPI.Comm, numbers: Ints, bound: int, may_be_shared: Bools) -> None:
        """All copies of a vertex have one of the `numbers`, which are below the bound."""
        self.comm, self.numbers, self.bound = comm, numbers, bound
        self.copies = SharedItems(comm, len(numbers), np.flatnonzero(may_be_shared), numbers[may_be_shared], bound)
        self.is_shared = self.copies.is_shared

    def combine(self, operation: np.ufunc, values: Floats) -> Floats:
        return self.copies.combine(operation, values)

    def with_midpoints(self, edges: Ints) -> "RankSeams":
        rows = np.flatnonzero(self.is_shared[edges[:, 0]] & self.is_shared[edges[:, 1]])
        keys = np.sort(self.numbers[edges[rows]], axis=1) @ [self.bound, 1]
        new = SharedItems(self.comm, len(edges), rows, keys, self.bound**2)
        numbers, bound = np.r_[self.numbers, self.bound + new.numbers], self.bound + int(new.counts.sum())
        return RankSeams(self.comm, numbers, bound, np.r_[self.is_shared, new.is_shared])

    def among(self, vertices: Bools) -> "RankSeams":
        return RankSeams(self.comm, self.numbers[vertices], self.bound, self.is_shared[vertices])

    def gathered(self, rows: Floats) -> Floats:
        return gather_tables(self.comm, rows)[0][0]

    def shared_errors(self) -> AbstractContextManager[None]:
        return shared_errors(self.comm)


def from_first_rank(mesh: MeshData | None, comm: MPI.Comm, true_wall: TrueWall | None = None) -> MeshData:
    """The first rank's mesh is its part, and the others have empty ones.

    All ranks must give the `true_wall` if it cannot be sent, as with a user's function.
    """
    if comm.size == 1:
        assert mesh is not None
        return mesh
    sent = (
        None
        if mesh is None
        else (replace(mesh.emptied(), true_wall=None if true_wall else mesh.true_wall), len(mesh.points))
    )
    empty, bound = comm.bcast(sent)
    part = mesh or replace(empty, true_wall=true_wall or empty.true_wall)
    return replace(part, seams=RankSeams(comm, np.arange(len(part.points)), bound, np.zeros(len(part.points), bool)))


def moved(part: MeshData, ranks: Ints) -> MeshData:
    """This rank's part, once each cell has gone to one of these ranks."""
    seams, count = part.seams, max(len(part.points), 1)
    if not isinstance(seams, RankSeams):
        return part
    comm = seams.comm
    to_ranks, vertices = np.divmod(np.unique(ranks[:, None] * count + part.cells), count)
    of_vertices, of_cells = Route(comm, vertices, to_ranks), Route(comm, np.arange(len(ranks)), ranks)
    of_facets = Route(comm, np.arange(len(part.wall)), ranks[cells_of_wall(part)])
    numbers, first = np.unique(of_vertices.send(seams.numbers), return_index=True)
    may_be_shared = of_vertices.send(seams.is_shared | (np.bincount(vertices, minlength=len(part.points)) > 1))[first]
    is_in_patch = np.zeros((len(part.wall), len(part.patches)), bool)
    for column, patch in enumerate(part.patches):
        is_in_patch[patch.facets, column] = True
    members = zip(part.patches, of_facets.send(is_in_patch).T, strict=True)
    return replace(
        part,
        points=of_vertices.send(part.points)[first],
        cells=np.searchsorted(numbers, of_cells.send(seams.numbers[part.cells])),
        wall=np.searchsorted(numbers, of_facets.send(seams.numbers[part.wall])),
        patches=tuple(replace(patch, facets=np.flatnonzero(is_member)) for patch, is_member in members),
        fields={name: of_vertices.send(values)[first] for name, values in part.fields.items()},
        wall_nodes=None if part.wall_nodes is None else of_facets.send(part.wall_nodes),
        file_nodes=None,
        seams=RankSeams(comm, numbers, seams.bound, may_be_shared),
    )
