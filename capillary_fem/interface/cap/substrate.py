"""The wall on which caps sit, prepared once for all of them."""

import math

import igl
import numpy as np

from capillary_fem.arrays import AngleFunction, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import facet_normals, label_components
from capillary_fem.geometry.wall_geometry import find_ridges, mean_normals
from capillary_fem.interface.cap.nearby import SimplexIndex

# A cap reaches across a shallower ridge, even a sharp one. A steeper one leads to another side of the container.
_CREASE = math.radians(40)
_BEHIND = 1 + 1e-6  # a facet that faces away from a point loses a tie


class Substrate:
    """The wall in smooth pieces. A vertex on a crease is a separate node of each piece that meets there."""

    def __init__(self, mesh: MeshData, angles: AngleFunction) -> None:
        self.mesh, self.angles, self.inward = mesh, angles, -facet_normals(mesh)
        self.extents: Floats = np.ptp(mesh.points, axis=0)
        self.index = SimplexIndex(mesh.points, mesh.wall)
        ridges = find_ridges(mesh)
        joined = ridges.facets[np.abs(ridges.turns) < _CREASE]
        self.pieces: Ints = label_components(len(mesh.wall), *joined.T)[1].astype(np.int64)
        keys, nodes = np.unique(self.pieces[:, None] * len(mesh.points) + mesh.wall, return_inverse=True)
        self.nodes: Ints = nodes.reshape(mesh.wall.shape)
        self.points: Floats = mesh.points[keys % len(mesh.points)]
        self.normals = -mean_normals(self.points, self.nodes)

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


def unit_or_zero(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)
