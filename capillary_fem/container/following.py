"""What a Firedrake mesh carries if it follows the interface, and the next such mesh."""

import gc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Floats, Ints, PointFunction
from capillary_fem.backend.mesh_tables import attach, attached
from capillary_fem.container.container import Container
from capillary_fem.container.distribute import distribute, scatter_field
from capillary_fem.container.parallel import shared_errors
from capillary_fem.geometry.fine_zone import Mesher, Zone
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree

_ATTRIBUTE = "capillary_fem_following"
_SAME_VERTEX = 1e-6  # cells


@dataclass(frozen=True)
class Source:
    """From which the first rank makes the meshes."""

    base: MeshData
    mesher: Mesher
    first: Callable[[PointFunction], tuple[MeshData, Zone]]  # the mesh around a set, and its zone
    markers: Callable[[MeshData], Mapping[int, Ints]]  # the wall facets of each


@dataclass(frozen=True)
class Following:
    """All methods are collective."""

    source: Source | None  # on the first rank
    cell_size: float
    overlap: bool
    zone: Zone | None = None  # where this mesh is fine; the base mesh is nowhere

    @staticmethod
    def of(mesh: firedrake.MeshGeometry) -> "Following | None":
        return attached(mesh, _ATTRIBUTE)

    def attach(self, mesh: firedrake.MeshGeometry) -> firedrake.MeshGeometry:
        attach(mesh, _ATTRIBUTE, self)
        return mesh

    def first(self, comm: MPI.Comm, level_set: PointFunction) -> firedrake.MeshGeometry:
        arrays, zone, source = None, None, self.source
        with shared_errors(comm):
            if source is not None:
                arrays, zone = source.first(level_set)
        return replace(self, zone=comm.bcast(zone)).distributed(comm, arrays)

    def next(
        self, old: Container, zone: Zone, fields: Sequence[Floats]
    ) -> tuple[firedrake.MeshGeometry, list[firedrake.Function]]:
        """The mesh for the zone, and the level sets on it. Their interfaces must be in both meshes' zones.

        There the vertices are the same, and keep their values. Elsewhere only the signs matter, which are the first's.
        """
        comm, arrays = old.comm, None
        values: Sequence[Floats | None] = [None] * len(fields)
        tables = comm.gather(np.column_stack([old.points, *fields])[: old.owned])
        gc.collect()  # the meshes before this one, which Firedrake keeps in cycles
        PETSc.garbage_cleanup(comm)
        with shared_errors(comm):
            if self.source is not None:
                points, known = np.hsplit(np.concatenate(tables), [old.dimension])
                tree = point_tree(points)

                def carried(column: int, vertices: Floats, others: Floats | None) -> Floats:
                    gaps, rows = tree.query(vertices, distance_upper_bound=_SAME_VERTEX * self.cell_size)
                    return np.where(
                        np.isfinite(gaps), known[rows % len(known), column], 1 if others is None else others
                    )

                arrays = self.source.mesher(
                    zone.points, zone.width, lambda vertices, means: carried(0, vertices, means)
                )
                first = arrays.fields["level_set"]
                values = [first, *(carried(column, arrays.points, first) for column in range(1, len(fields)))]
        mesh = replace(self, zone=zone).distributed(comm, arrays)
        return mesh, [scatter_field(mesh, each) for each in values]

    def distributed(self, comm: MPI.Comm, arrays: MeshData | None) -> firedrake.MeshGeometry:
        marked, inside = {}, None
        if arrays is not None and self.source is not None:
            marked, values = dict(self.source.markers(arrays)), arrays.fields.get("level_set")
            inside = None if values is None else values <= 0
        return self.attach(distribute(arrays, comm, marked, inside, self.overlap))
