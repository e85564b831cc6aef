"""The wall on which caps sit, prepared once for all of them."""

import math

import igl
import numpy as np

from capillary_fem.arrays import AngleFunction, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_facets, facet_normals, group_rows, label_components
from capillary_fem.interface.cap.nearby import SimplexIndex

# Facets that meet at a larger angle form a corner, not a coarsely meshed curve.
_CREASE = math.radians(40)
_BEHIND = 1 + 1e-6  # a facet that faces away from a point loses a tie


class Substrate:
    """The wall in smooth pieces. A vertex on a crease is a separate node of each piece that meets there."""

    def __init__(self, mesh: MeshData, angles: AngleFunction) -> None:
        self.mesh, self.angles, self.inward = mesh, angles, -facet_normals(mesh)
        self.extents: Floats = np.ptp(mesh.points, axis=0)
        self.index = SimplexIndex(mesh.points, mesh.wall)
        self.pieces = _smooth_pieces(mesh.wall, self.inward)
        keys, nodes = np.unique(self.pieces[:, None] * len(mesh.points) + mesh.wall, return_inverse=True)
        self.nodes: Ints = nodes.reshape(mesh.wall.shape)
        self.points: Floats = mesh.points[keys % len(mesh.points)]
        self.normals = _node_normals(self.points, self.nodes, self.inward)

    def nearest(self, point: Floats) -> tuple[int, Floats]:
        """The nearest facet and its nearest point. Of the two sides of a slit, the one that faces the point."""
        near = self.index.within(point, _BEHIND * self.index.distance_bound(point))
        is_behind = np.einsum("ij,ij->i", point - self.points[self.nodes[near, 0]], self.inward[near]) < 0
        found = []
        for facets, handicap in ((near[~is_behind], 1), (near[is_behind], _BEHIND)):
            if len(facets):
                facet, nearest = self.nearest_among(facets, point)
                found.append((handicap * ((nearest - point) ** 2).sum(), facet, nearest))
        return min(found, key=lambda entry: entry[0])[1:]

    def nearest_among(self, facets: Ints, point: Floats) -> tuple[int, Floats]:
        # libigl is given coordinates of order 1, as its tolerances do not scale.
        size, dimension = self.extents.max(), len(point)
        corners = (self.points[self.nodes[facets].ravel()] - point) / size
        _, rows, nearest = igl.point_mesh_squared_distance(
            np.zeros((1, dimension)), corners, np.arange(len(corners), dtype=np.int64).reshape(-1, dimension)
        )
        return int(facets[rows[0]]), point + size * nearest[0]

    def facets_at(self, vertices: Ints) -> Ints:
        """Those with a corner among these vertices of the mesh."""
        if len(vertices) == 0:
            return vertices
        low, high = self.mesh.points[vertices].min(axis=0), self.mesh.points[vertices].max(axis=0)
        facets = self.index.within((low + high) / 2, float(np.linalg.norm(high - low)) / 2)
        return facets[np.isin(self.mesh.wall[facets], vertices).any(axis=1)]


def _smooth_pieces(wall: Ints, normals: Floats) -> Ints:
    order, starts, counts = group_rows(cell_facets(wall))
    first, second = (order[starts[counts == 2] + k] // wall.shape[1] for k in (0, 1))
    smooth = np.einsum("ij,ij->i", normals[first], normals[second]) > math.cos(_CREASE)
    return label_components(len(wall), first[smooth], second[smooth])[1].astype(np.int64)


def _node_normals(points: Floats, facets: Ints, facet_normals: Floats) -> Floats:
    """Means with the weights that are exact where a vertex and its neighbours lie on a circle or sphere."""
    sums = np.zeros_like(points)
    for corner in range(facets.shape[1]):
        sides = points[np.delete(facets, corner, axis=1)] - points[facets[:, [corner]]]
        inverted = sides / (sides**2).sum(axis=2, keepdims=True)
        spanned = inverted[:, 0] if points.shape[1] == 2 else np.cross(inverted[:, 0], inverted[:, 1])
        np.add.at(sums, facets[:, corner], np.linalg.norm(spanned, axis=1, keepdims=True) * facet_normals)
    return unit_or_zero(sums)


def unit_or_zero(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)
