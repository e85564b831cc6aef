"""The container's wall as one surface. Every rank holds its fixed geometry."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.geometry.axis import axis_facets, circumferences, require_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, barycentric, box_around, dot, length, pick, sum_at, unit
from capillary_fem.geometry.smooth_wall import SmoothWall
from capillary_fem.geometry.wall_geometry import Ridges, find_ridges
from capillary_fem.kernels.library import Kernels

_JUTTING_SINE = 0.25  # of the slope at which the facets fall away: 14.5°, or half the turn at an edge of 29°
_TILT = np.array([101.0, 76.24, 57.55])
_BESIDE_AN_EDGE = 1.5  # cells


class Wall:
    """Lines or triangles whose normals point out of the container."""

    def __init__(
        self, kernels: Kernels, points: Floats, facets: Ints, global_ids: Ints, vertex_sizes: Floats, axisymmetric: bool
    ) -> None:
        if axisymmetric:
            require_section(points)
        self.points, self.facets, self.global_ids, self.vertex_sizes = points, facets, global_ids, vertex_sizes
        vectors = area_vectors(points[facets])
        self.measures, self.normals = length(vectors), unit(vectors)
        self.is_axis = axis_facets(points, facets) & axisymmetric  # these close the section, but are no wall
        weights, count = circumferences(points[facets], axisymmetric) * ~self.is_axis[:, None], points.shape[1]
        # The integral of each corner's hat function over its facet.
        self.shares = self.measures[:, None] * (weights + weights.sum(axis=1, keepdims=True)) / (count**2 + count)
        self.area = float(self.shares.sum())
        self.midpoints = points[facets].mean(axis=1)
        self.centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.diameter = float(length(np.ptp(points, axis=0)))
        self._kernels, self.tree = kernels, FacetTree(kernels, points, facets)

    def depths(self, facets: slice) -> Floats:
        """How far the container extends behind each of them, along its normal."""
        normals = self.normals[facets]
        starts = self.midpoints[facets] - 1e-3 * self.vertex_sizes[self.facets[facets, :1]] * normals
        return self.diameter * np.minimum(self.tree.first_crossings(starts, starts - self.diameter * normals), 1)

    def is_within(self, points: Floats, distance: float) -> Bools:
        """Whether each point has the wall that near."""
        return self.tree.is_within(points, distance)

    def beside_edges(self, points: Floats) -> tuple[Bools, Floats]:
        """Which points are beside an edge that juts into the container, and for those a place that both faces see."""
        vertices, tree = self._jutting
        if len(vertices) == 0:
            return np.zeros(len(points), bool), points[:0]
        gaps, nearest = tree.query(points)
        is_beside = gaps < _BESIDE_AN_EDGE * self.vertex_sizes[vertices[nearest]]
        vertices = vertices[nearest[is_beside]]
        return is_beside, self.points[vertices] - 0.25 * self.vertex_sizes[vertices, None] * self._vertex_normals[
            vertices
        ]

    @cached_property
    def juts(self) -> Bools:
        """The vertices from which the facets fall away steeply: in the mean, or on the two sides of a sharp ridge."""
        rises = dot(unit(self.midpoints[:, None] - self.points[self.facets]), self._vertex_normals[self.facets])
        juts = sum_at(self.facets.reshape(-1, 1), rises.reshape(-1, 1) - _JUTTING_SINE, len(self.points))[:, 0] > 0
        juts[self.ridges.vertices[self.ridges.sharp & (np.sin(-self.ridges.turns / 2) > _JUTTING_SINE)]] = True
        return juts

    @cached_property
    def _jutting(self) -> tuple[Ints, KDTree]:
        vertices = np.flatnonzero(self.juts)
        return vertices, point_tree(self.points[vertices])

    @cached_property
    def _vertex_normals(self) -> Floats:
        corners = self.points[self.facets]
        sides = [unit(np.roll(corners, shift, axis=1) - corners) for shift in (1, -1)]
        weights = np.arccos(np.clip(dot(*sides), -1, 1)) if self.points.shape[1] == 3 else np.ones(self.facets.shape)
        terms = (weights[..., None] * self.normals[:, None]).reshape(-1, self.points.shape[1])
        return unit(sum_at(self.facets.reshape(-1, 1), terms, len(self.points)))

    def blocks(self, starts: Floats, ends: Floats) -> Bools:
        """Whether the wall crosses each straight path between two points inside the container."""
        return self.tree.first_crossings(starts, ends) < 1

    @cached_property
    def ridges(self) -> Ridges:
        return find_ridges(MeshData(self.points, np.empty((0, self.points.shape[1] + 1), int), self.facets))

    def nearest_of(self, sources: Ints, facets: Ints) -> Ints:
        """For each of the facets, which source is nearest by a path along the wall; -1 if no path leads to one."""
        found = np.full(len(facets), -1)
        if len(sources) and len(facets):
            graph = self.midpoints, self._paths.indptr, self._paths.indices, self._paths.data
            ends = sources, len(sources), facets, len(facets), box_around(pick(self.midpoints, facets))
            self._kernels.nearest_sources(*graph, *ends, *self._scratch, found)
        return found

    @cached_property
    def _scratch(self) -> tuple[Floats, ...]:
        count = len(self.facets)
        heap, reached = np.empty(2 * (self._paths.nnz + count)), np.empty(count, np.int32)
        return heap, reached, np.full(count, np.inf), np.full(count, -1, np.int32), np.zeros(count, bool)

    @cached_property
    def _paths(self) -> csr_array:
        """Between the midpoints of neighbouring facets. The slight tilt keeps the numbering from breaking a tie."""
        starts, ends = np.concatenate([self.ridges.facets, self.ridges.facets[:, ::-1]]).T.astype(np.int32)
        tilt = 1 + 1e-6 * np.sin((self.midpoints[starts] - self.centre) @ _TILT[: len(self.centre)] / self.diameter)
        lengths = tilt * length(self.midpoints[starts] - self.midpoints[ends])
        return csr_array((lengths, (starts, ends)), shape=(len(self.facets),) * 2)

    @cached_property
    def bends(self) -> Floats:
        """For each facet, the largest turn of the smooth wall from one facet to the next, within two of it."""
        ridges, turns = self.ridges, np.zeros(len(self.points))
        np.maximum.at(turns, ridges.vertices, (np.abs(ridges.turns) * ~ridges.sharp)[:, None])
        for _ in range(2):
            np.maximum.at(turns, self.facets, turns[self.facets].max(axis=1, keepdims=True))
        return turns[self.facets].max(axis=1)

    def normals_at(self, facets: Ints, points: Floats) -> Floats:
        """Of the smooth wall, at a point in or near each of the facets."""
        weights = barycentric(self.points[self.facets[facets]], points)
        return unit(np.einsum("nk,nkd->nd", weights, self.corner_normals(facets)))

    def corner_normals(self, facets: Ints) -> Floats:
        """Of the smooth wall, at each corner of the facets. They are exact on circles, and on quadrics in 3D."""
        return self._smooth.corner_normals(facets)

    @cached_property
    def _smooth(self) -> SmoothWall:
        return SmoothWall(self.points, self.facets, self.ridges)
