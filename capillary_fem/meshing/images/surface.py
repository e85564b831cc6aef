"""The wall of a 3D pore space, in triangles of the size of cells."""

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import barycentric, dot, length, unit
from capillary_fem.geometry.topology import cell_edges, cell_facets, group_rows
from capillary_fem.meshing.images.wall import PixelWall, graph_laplacian, pinning_edges, vertex_normals
from capillary_fem.meshing.implicit.mmg import remeshed_surface

# In pixels:
_TOLERANCE = 1.0  # of Mmg's triangles, before their vertices are put on the wall
_CLEARANCE = 0.02  # between a side of the box and a vertex that is not on it
_MOST_MOVE = 0.5  # of a vertex, to round off an edge

_RINGS = 2
_RELAXATIONS = 15
_RELAXATION = 0.2


def rim_of(facets: Ints) -> Ints:
    edges = cell_facets(facets)
    order, starts, counts = group_rows(edges)
    return edges[order[starts[counts == 1]]]


class CurvedWall:
    """A pixel wall whose triangles bulge so as to have its normals at their corners (Phong tessellation)."""

    def __init__(self, wall: PixelWall, shape: Ints) -> None:
        self.points, self.facets, self.shape = wall.points, wall.facets, shape
        self.normals = vertex_normals(wall.points, wall.facets)
        self._tree = igl.AABB()
        self._tree.init(self.points, self.facets)

    def project(self, points: Floats, normals: Floats) -> Floats:
        """A point stays in the sides of the box that it is in, and stays put if the nearest wall faces away."""
        is_free, moved = (points != 0) & (points != self.shape), points
        for _ in range(2):
            _, rows, feet = self._tree.squared_distance(self.points, self.facets, moved)
            corners, corner_normals = self.points[self.facets[rows]], self.normals[self.facets[rows]]
            weights = barycentric(corners, feet)
            bulges = np.einsum("nk,nk,nkd->nd", weights, dot(corners - feet[:, None], corner_normals), corner_normals)
            smooth = unit(np.einsum("nk,nkd->nd", weights, corner_normals))
            way = smooth * is_free
            moved = moved + way * (dot(feet + bulges / 2 - moved, smooth) / dot(way, way).clip(0.25))[:, None]
        is_sound = (dot(smooth, normals) > 0.5) & (((moved > 0) & (moved < self.shape)) == is_free).all(axis=1)
        return np.where(is_sound[:, None], moved, points)

    def curvatures(self) -> Floats:
        """The largest at each vertex."""
        edges, largest = cell_edges(self.facets)[0], np.zeros(len(self.points))
        turns, lengths = (length(values[edges[:, 0]] - values[edges[:, 1]]) for values in (self.normals, self.points))
        np.maximum.at(largest, edges, (turns / lengths.clip(0.5))[:, None])
        return largest

    def triangles(self, sizes: Floats) -> tuple[Floats, Ints]:
        """With edges of about the `sizes` at this wall's vertices."""
        rim = rim_of(self.facets)
        is_on = np.stack([self.points[rim] == 0, self.points[rim] == self.shape], axis=-1).all(axis=1)
        labels = 1 + is_on.reshape(-1, 6).argmax(axis=1)
        points, facets, rim, labels = remeshed_surface(self.points, self.facets, rim, labels, sizes, _TOLERANCE)
        points = points.clip(_CLEARANCE, self.shape - _CLEARANCE)
        for side in range(6):
            points[rim[labels == side + 1], side // 2] = self.shape[side // 2] * (side % 2)
        return self._rounded(self.project(points, vertex_normals(points, facets)), facets), facets

    def _rounded(self, points: Floats, facets: Ints) -> Floats:
        """Relax the vertices around edges that would pin a contact line."""
        laplacian, moved = graph_laplacian(facets, (points == 0) | (points == self.shape)), points.copy()
        is_free = (points != 0) & (points != self.shape)
        is_near = np.isin(np.arange(len(points)), pinning_edges(points, facets))
        for _ in range(_RINGS):  # the rest of the wall need not be judged again
            is_near[facets[is_near[facets].any(axis=1)]] = True
        patch = facets[is_near[facets].any(axis=1)]
        for _ in range(_RELAXATIONS):
            pins = pinning_edges(moved, patch)
            if not len(near := np.unique(pins[is_near[pins].all(axis=1)])):
                break
            moves = (moved - _RELAXATION * (laplacian @ moved) - points)[near] * is_free[near]
            moved[near] = points[near] + moves * np.minimum(1, _MOST_MOVE / length(moves).clip(1e-9))[:, None]
        return moved
