"""A Firedrake mesh as the arrays that the interface needs, with its neighbour relations."""

from collections.abc import Sequence
from functools import cached_property

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.backend.mesh_tables import ExteriorFacets, cell_nodes, node_numbers
from capillary_fem.container.exchange import SharedItems
from capillary_fem.container.parallel import Halo, any_rank, gather_rows, gather_tables, total
from capillary_fem.container.ports import Ports
from capillary_fem.container.relations import Relation, stars_and_neighbours
from capillary_fem.container.territory import Territories
from capillary_fem.container.wall import Wall
from capillary_fem.container.wall_part import WallPart
from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.convexity import is_convex_polyhedron
from capillary_fem.geometry.simplices import area_vectors, basis_gradients, dot, pick, regular_edge
from capillary_fem.kernels.library import Kernels

_SHORTEST_SIZE = 0.6  # of the longest edges; the size by volume is above this on grids and Delaunay meshes
_STRETCHED = 8  # the longest edge over the least height; corrections by curvature multiply noise by that ratio


class Container:
    """One rank's part of the mesh and the wall, and the whole wall's geometry.

    Vertices are numbered as the nodes of `space`: the owned ones, then ghosts. Only owned cells are listed, so
    whatever is summed over cells goes through `halo`, and nothing depends on the mesh's overlap.
    """

    def __init__(
        self,
        mesh: firedrake.MeshGeometry,
        axisymmetric: bool = False,
        inlet: Sequence[int] = (),
        outlet: Sequence[int] = (),
    ) -> None:
        _require_straight_simplices(mesh)
        self.mesh, self.axisymmetric = mesh, axisymmetric
        self.comm = mesh.comm
        self.space = firedrake.FunctionSpace(mesh, "CG", 1)
        self.points: Floats = mesh.coordinates.dat.data_ro_with_halos.copy()
        self.dimension: int = self.points.shape[1]
        self.cells: Ints = cell_nodes(self.space).astype(np.int64)
        self.owned, self.global_ids = node_numbers(self.space)
        self.halo = Halo(self.comm, self.owned, self.global_ids)

        self.kernels = Kernels(self.dimension, self.comm)
        self.stars, self.adjacent = stars_and_neighbours(self.kernels, self.cells, len(self.points))
        self._layer = np.empty(len(self.points) + 1, np.int64)

        self.cell_volumes: Floats = np.empty(len(self.cells))
        stretches, sums = np.empty(len(self.cells)), np.zeros((len(self.points), 3 + self.dimension))
        self.kernels.measure_cells(self.points, self.cells, len(self.cells), self.cell_volumes, stretches, sums)
        self.halo.sum(sums)
        meshed_volume = self.comm.allreduce(float(self.cell_volumes.sum()), MPI.SUM)
        self.vertex_count: int = self.space.dim()
        self.lumped_mass: Floats = sums[:, 1] / (self.dimension + 1)
        # Integrals over the body itself. Its masses are the row sums of the weighted mass matrix, or the axis had none.
        self.body_dimension = self.dimension + axisymmetric
        self.body_volumes, self.body_mass = self.cell_volumes, self.lumped_mass
        if axisymmetric:
            weights = circumferences(self.points, True)[self.cells]
            self.body_volumes = self.cell_volumes * weights.mean(axis=1)
            shares = self.cell_volumes[:, None] * (weights + weights.sum(axis=1, keepdims=True)) / 12
            self.body_mass = self.sum_at_corners(self.cells, shares)
        self.volume: float = self.comm.allreduce(float(self.body_volumes.sum()), MPI.SUM)
        # A stretched cell resolves no more than its long side does.
        by_volume = regular_edge(sums[:, 1] / sums[:, 0], self.dimension)
        self.vertex_sizes: Floats = np.maximum(by_volume, _SHORTEST_SIZE * sums[:, 2] / sums[:, 0])
        self.regularity: Floats = np.clip(2 - stretches / _STRETCHED, 0, 1)  # of each cell; 0 in a thin one
        cell_count = self.comm.allreduce(len(self.cells), MPI.SUM)
        self.diffusivity = 1.0  # of the flow in it: the largest mobility × surface energy.
        self.cell_size = float(regular_edge(np.array(meshed_volume / cell_count), self.dimension))
        self.inward: Floats = sums[:, 3:] / sums[:, :1] - self.points  # to the middle of the cells around a vertex
        self.exterior_facets = ExteriorFacets(mesh)
        self.wall, self.own_wall = self._walls()
        self.on_axis = self.corners_of_facets(self.wall.is_axis)
        self.juts = self.from_wall(self.wall.juts)
        self.territories = Territories(self.kernels, self.comm, self.points)
        self.weight = 2 * np.pi * firedrake.SpatialCoordinate(mesh)[0] if axisymmetric else 1  # for forms
        self._marked_facets: dict[int, Ints] = {}
        self.ports: Ports | None = None
        if inlet or outlet:
            self.ports = Ports(self.wall, self._port("inlet", inlet), self._port("outlet", outlet), self.from_wall)

    def _port(self, name: str, markers: Sequence[int]) -> Bools:
        facets = [self.marked_facets(marker) & ~self.wall.is_axis for marker in markers]
        if not facets:
            raise InputError(f"{name} is missing; an inlet and an outlet go together")
        if empty := [marker for marker, rows in zip(markers, facets, strict=True) if not rows.any()]:
            raise InputError(f"{name} names the marker {empty[0]}, but no facet of the wall has it")
        return np.logical_or.reduce(facets)

    @cached_property
    def is_solid(self) -> Bools:
        """Which facets of the wall take an angle: all but the axis, inlets and outlets."""
        return ~self.wall.is_axis if self.ports is None else ~self.wall.is_axis & (self.ports.of_facets == 0)

    def spread(self, step: float) -> float:
        """How far a disturbance of an interface travels along it in this time: √h, for the isotropic flow."""
        return float(np.sqrt(self.diffusivity * step))

    def require_unmoved(self) -> None:
        """Everything here was computed from the coordinates as they were. Collective."""
        if any_rank(self.comm, not np.array_equal(self.mesh.coordinates.dat.data_ro, self.points[: self.owned])):
            raise InputError("the mesh's coordinates have changed since the flow was made; move the mesh first")

    def no_vertices(self) -> Bools:
        return np.zeros(len(self.points), bool)

    def vertices_of(self, cells: Ints) -> Bools:
        """The corners of the cells that any rank names. Collective."""
        vertices = self.no_vertices()
        vertices[pick(self.cells, cells)] = True
        return self.halo.any(vertices)

    def cells_around(self, vertices: Bools) -> Ints:
        """The owned cells that touch any of the vertices, in order."""
        return np.flatnonzero(self._marked(self.stars, vertices, np.zeros(len(self.cells), bool)))

    def corners_among(self, vertices: Bools, cells: Ints) -> Ints:
        """How many corners of each of the cells are among the vertices."""
        counts = np.empty(len(cells), np.int32)
        self.kernels.count_corners(self.cells, self.dimension + 1, cells, len(cells), vertices, counts)
        return counts

    def neighbours(self, vertices: Bools) -> Bools:
        """The vertices and those one edge away. Collective."""
        return self.halo.any(self._marked(self.adjacent, vertices, vertices.copy()))

    def _marked(self, relation: Relation, vertices: Bools, marks: Bools) -> Bools:
        self.kernels.mark_rows(relation.starts, relation.entries, vertices, len(vertices), marks)
        return marks

    def widen(self, vertices: Bools, layers: int) -> Bools:
        """The vertices and those up to `layers` edges away. Collective."""
        reached, front = vertices.copy(), np.flatnonzero(vertices)
        for _ in range(layers):
            front = self.next_layer(front, reached)
        return reached

    def next_layer(self, front: Ints, reached: Bools) -> Ints:
        """The neighbours of the front that were not yet reached, which are now marked so. Collective."""
        adjacent, layer = self.adjacent, self._layer
        count = self.kernels.advance_front(adjacent.starts, adjacent.entries, front, len(front), reached, layer)
        return np.concatenate([layer[:count], self.halo.joined(reached)])

    def gradients(self, values: Floats, cells: Ints) -> Floats:
        """The gradient in each of the cells of the linear interpolant of `values`."""
        corners = pick(self.cells, cells)
        return np.einsum("ck,ckd->cd", values[corners], basis_gradients(pick(self.points, corners))[0])

    def function(self, values: Floats, name: str) -> firedrake.Function:
        function = firedrake.Function(self.space, name=name)
        function.dat.data_wo[:] = values[: self.owned]
        return function

    def values_of(self, function: firedrake.Function) -> Floats:
        return function.dat.data_ro_with_halos.copy()

    def wall_values(self, values: Floats, vertices: Ints) -> Floats:
        """Nodal values at some vertices of the whole wall, which all ranks name alike. Collective."""
        rows, found = vertices - self._first_wall_vertex, np.zeros(vertices.shape)
        is_owned = (rows >= 0) & (rows < len(self._owned_wall_vertices))
        found[is_owned] = values[self._owned_wall_vertices[rows[is_owned]]]
        return total(self.comm, found)

    def from_wall(self, values: Floats) -> Floats:
        """Nodal values from those at the whole wall's vertices, and 0 off it."""
        nodal, vertices = np.zeros(len(self.points), values.dtype), np.flatnonzero(self.on_wall)
        nodal[vertices] = values[np.searchsorted(self.wall.global_ids, self.global_ids[vertices])]
        return nodal

    def corners_of_facets(self, facets: Bools) -> Bools:
        """The vertices of these facets of the whole wall. Collective."""
        vertices = self.no_vertices()
        vertices[self.own_wall.corners[facets[self.own_wall.rows]]] = True
        return self.halo.any(vertices)

    def copies_of(self, edges: Ints) -> SharedItems:
        """Of these pairs of vertices, which all ranks that have one must order alike. Collective."""
        is_shared = self.halo.is_shared
        rows = np.flatnonzero(is_shared[edges[:, 0]] & is_shared[edges[:, 1]]) if self.comm.size > 1 else edges[:0, 0]
        first, second = self.global_ids[edges[rows]].T
        return SharedItems(self.comm, len(edges), rows, first * self.vertex_count + second, self.vertex_count**2)

    def wall_facets_among(self, vertices: Bools) -> tuple[Ints, Ints, Floats]:
        """This rank's wall facets with all corners among the vertices, those corners, and ∫_facet of their hats."""
        own = np.flatnonzero(vertices[self.own_wall.corners[:, 0]])
        own = own[vertices[pick(self.own_wall.corners, own)].all(axis=1)]
        facets = own + self.own_wall.rows.start
        return facets, self.own_wall.corners[own], self.wall.shares[facets]

    def sum_at_corners(self, corners: Ints, values: Floats) -> Floats:
        """Nodal sums of a value at each of the corners. Collective."""
        return self.halo.sum(np.bincount(corners.ravel(), values.ravel(), len(self.points)).astype(float, copy=False))

    def marked_facets(self, marker: int) -> Bools:
        """Which facets of the whole wall have the marker. Collective."""
        if marker not in self._marked_facets:  # a continuation asks for each of hundreds at each value
            self._marked_facets[marker] = np.flatnonzero(self._gather_marked(marker))
        is_marked = np.zeros(len(self.wall.facets), bool)
        is_marked[self._marked_facets[marker]] = True
        return is_marked

    def _gather_marked(self, marker: int) -> Bools:
        return gather_rows(self.comm, self.exterior_facets.marked(marker))

    @cached_property
    def is_convex(self) -> bool:
        return is_convex_polyhedron(self.wall.ridges)

    def _walls(self) -> tuple[Wall, WallPart]:
        corners = self.exterior_facets.cell_nodes(self.space)
        on_facet = np.arange(self.dimension + 1) != self.exterior_facets.opposite[:, None]
        facets = corners[on_facet].reshape(-1, self.dimension)
        outward = self.points[facets[:, 0]] - self.points[corners[~on_facet]]
        flipped = dot(area_vectors(self.points[facets]), outward) < 0
        facets[flipped] = facets[flipped, ::-1]

        self.on_wall = self.no_vertices()
        self.on_wall[facets] = True
        vertices, rows = np.flatnonzero(self.on_wall), np.cumsum(self.on_wall)[facets] - 1
        self._owned_wall_vertices = owned = np.flatnonzero(self.halo.any(self.on_wall)[: self.owned])
        tables = self.global_ids[owned], self.points[owned], self.vertex_sizes[owned], self.global_ids[facets]
        (ids, points, sizes, all_facets), counts = gather_tables(self.comm, *tables)
        self._first_wall_vertex, *_, first = counts[: self.comm.rank].sum(axis=0).tolist()
        wall = Wall(self.kernels, points, np.searchsorted(ids, all_facets), ids, sizes, self.axisymmetric)
        own, copies = slice(first, first + len(facets)), self.copies_of(np.column_stack([vertices, vertices]))
        return wall, WallPart(own, facets.astype(np.int64), vertices, rows, copies, wall.depths(own))


def _require_straight_simplices(mesh: firedrake.MeshGeometry) -> None:
    if not isinstance(mesh, firedrake.MeshGeometry):
        raise InputError(f"mesh must be a Firedrake mesh, not {type(mesh).__name__}")
    cell, element = mesh.ufl_cell(), mesh.coordinates.ufl_element()
    if not cell.is_simplex or mesh.topological_dimension not in (2, 3):
        raise InputError(f"mesh must consist of triangles or tetrahedra, not cells of type {cell}")
    if mesh.geometric_dimension != mesh.topological_dimension:
        raise InputError("mesh is a surface in 3D; the container must be a 2D or a 3D region")
    nodes = cell_nodes(mesh.coordinates.function_space()).shape[1]  # more on cells that are split, as by Alfeld
    if element.family() != "Lagrange" or element.degree() != 1 or nodes != mesh.topological_dimension + 1:
        raise InputError(
            "mesh must have continuous linear coordinates: it can be neither periodic, nor of higher order, "
            "nor on split cells (alfeld, iso)"
        )
