"""What a Firedrake mesh carries if it follows the interface, and the next such mesh."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.backend.mesh_tables import attach, attached
from capillary_fem.container.container import Container
from capillary_fem.container.firedrake_mesh import assembled
from capillary_fem.container.mesh_parts import moved
from capillary_fem.container.parallel import any_rank, shared_errors
from capillary_fem.container.partition import centres_of, sharing_band, sharing_weights
from capillary_fem.container.vertex_values import VertexValues
from capillary_fem.geometry.fine_zone import LEVEL_SET, LevelSet, Mesher, Zone, first_mesh
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length

_ATTRIBUTE = "capillary_fem_following"
_SAME_VERTEX = 1e-6  # cells
_CELLS_PER_POINT = 30  # of a zone, roughly; this only shares the work of refining


@dataclass(frozen=True)
class Following:
    """All methods are collective."""

    base: MeshData  # this rank's part, whose patches are the markers
    refine: Mesher
    cell_size: float
    check: Callable[[PointFunction], object] | None  # on the first rank: it refuses a start that needs too many cells
    overlap: bool
    zone: Zone | None = None  # where this mesh is fine; the base mesh is nowhere

    @staticmethod
    def of(mesh: firedrake.MeshGeometry) -> "Following | None":
        return attached(mesh, _ATTRIBUTE)

    def attach(self, mesh: firedrake.MeshGeometry) -> firedrake.MeshGeometry:
        attach(mesh, _ATTRIBUTE, self)
        return mesh

    def is_base_of(self, container: Container) -> bool:
        """Values pass from mesh to mesh at their common vertices, so they cannot if the base was another."""
        known = VertexValues(container, _SAME_VERTEX * self.cell_size)
        return not any_rank(container.comm, known.at(self.base.points, np.zeros(len(container.points)), 1.0).any())

    def first(self, comm: MPI.Comm, start: PointFunction | None) -> tuple[firedrake.MeshGeometry, firedrake.Function]:
        """The mesh around the set {start ≤ 0}, and its values. Without a function, the base has them, as `START`."""

        def refine(base: MeshData, points: Floats, width: float, level_set: LevelSet) -> MeshData:
            return self.refine(_shared_for(comm, base, Zone(points, width)), points, width, level_set)

        with shared_errors(comm):
            if self.check and start:
                self.check(start)
        part, zone = first_mesh(refine, self.base, self.cell_size, start)
        mesh, (values,) = self.mesh_of(comm, part, zone, [LEVEL_SET])
        return mesh, values

    def next(
        self, old: Container, zone: Zone, fields: Sequence[Floats]
    ) -> tuple[firedrake.MeshGeometry, list[firedrake.Function]]:
        """The mesh for the zone, and the level sets on it. Their interfaces must be in both meshes' zones.

        There the vertices are the same, and keep their values. Elsewhere only the signs matter, which are the first's.
        """
        gc.collect()  # the meshes before this one, which Firedrake keeps in cycles
        PETSc.garbage_cleanup(old.comm)
        known = VertexValues(old, _SAME_VERTEX * self.cell_size)

        def level_set(vertices: Floats, means: Floats | None) -> Floats:
            return known.at(vertices, fields[0], 1.0 if means is None else means)

        part = self.refine(_shared_for(old.comm, self.base, zone), zone.points, zone.width, level_set)
        first = part.fields[LEVEL_SET]
        carried = {f"{LEVEL_SET} {k}": known.at(part.points, each, first) for k, each in enumerate(fields[1:])}
        part = replace(part, fields={LEVEL_SET: first} | carried)
        return self.mesh_of(old.comm, part, zone, list(part.fields))

    def mesh_of(
        self, comm: MPI.Comm, part: MeshData, zone: Zone, fields: Sequence[str]
    ) -> tuple[firedrake.MeshGeometry, list[firedrake.Function]]:
        """Of parts that are fine in this zone. The ranks first share the band evenly."""
        if comm.size > 1:
            part = moved(replace(part, wall_nodes=None), sharing_band(comm, part, part.fields[LEVEL_SET] <= 0))
        mesh, functions = assembled(part, comm, self.overlap, fields)
        return replace(self, zone=zone).attach(mesh), functions


def _shared_for(comm: MPI.Comm, base: MeshData, zone: Zone) -> MeshData:
    """In parts that will have about as many cells each, once they are fine in the zone."""
    if comm.size == 1:
        return base
    centres = centres_of(base)
    radii = length(base.points[base.cells] - centres[:, None]).mean(axis=1)
    points = zone.tree.query_ball_point(centres, radii + zone.width, return_length=True)
    weights = 1 + _CELLS_PER_POINT * points * (radii / (radii + zone.width)) ** base.dimension
    return moved(base, sharing_weights(comm, base, weights))
