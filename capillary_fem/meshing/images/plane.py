"""Triangles in a 2D pore space. Its wall is a cubic spline through the smoothed vertices."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import find_rows
from capillary_fem.geometry.wall_geometry import find_ridges
from capillary_fem.meshing.curved.lagrange import MOST_TURN, ORDER, flat_nodes
from capillary_fem.meshing.images.polygons import chains, graded_cuts, triangles_within, with_box_edges
from capillary_fem.meshing.images.wall import PixelWall
from capillary_fem.meshing.implicit.fit import UnresolvedError
from capillary_fem.meshing.with_gmsh.crossings import crossings

_MOST_GAP = 0.2  # pixels between a facet and the spline
_LEAST_SIZE = 0.4  # pixels
_SAMPLES = 4  # of the curvature, between two vertices of the wall
_MOST_PASSES = 12
_SHRINKING = 0.7


class _Curve:
    """One grain's outline, or a part of one from side to side of the box."""

    def __init__(self, points: Floats, shape: Ints, size: float) -> None:
        self._is_closed, self._ends, self._shape = (points[0] == points[-1]).all(), points[[0, -1]], shape
        knots = np.append(0, length(np.diff(points, axis=0)).cumsum())
        self._spline = CubicSpline(knots, points, bc_type="periodic" if self._is_closed else "natural")
        self._along = np.interp(np.arange(_SAMPLES * (len(knots) - 1) + 1) / _SAMPLES, np.arange(len(knots)), knots)
        self.samples = self._spline(self._along)
        curvatures = np.maximum(length(self._spline(self._along, 2)), 1e-12)
        sizes = np.minimum(MOST_TURN / curvatures, np.sqrt(8 * _MOST_GAP / curvatures))
        self.sizes = np.minimum(np.maximum(sizes, _LEAST_SIZE), size)

    def nodes(self) -> Floats:
        """Of its facets, in order."""
        if self._is_closed:  # from its finest place, which needs no grading across the seam
            order = np.roll(np.arange(len(self._along) - 1), -self.sizes[:-1].argmin())
            along = self._along[order] + self._along[-1] * (order < order[0])
            along, sizes = np.append(along, along[0] + self._along[-1]), self.sizes[np.append(order, order[0])]
            cuts = graded_cuts(along, sizes, 3)
        else:
            cuts = graded_cuts(self._along, self.sizes, 2)
        nodes = self._spline(np.linspace(cuts[:-1], cuts[1:], ORDER + 1, axis=1)).clip(1e-3, self._shape - 1e-3)
        nodes[0, 0], nodes[-1, -1] = nodes[0, [0, 0]] if self._is_closed else self._ends
        return nodes


def pore_triangles(pores: Bools, wall: PixelWall, size: float) -> MeshData:
    curves = [_Curve(wall.points[chain], np.array(pores.shape), size) for chain in chains(wall.facets)]
    nodes = np.empty((0, ORDER + 1, 2))
    for count in range(_MOST_PASSES):
        nodes = np.concatenate([nodes[:0], *(curve.nodes() for curve in curves)])
        points, rim = np.unique(nodes[:, [0, -1]].reshape(-1, 2), axis=0, return_inverse=True)
        rim = rim.reshape(-1, 2)
        points, segments = with_box_edges(points, rim, pores, size)
        crossed, _ = crossings(points, segments, np.arange(len(segments)))
        faults = np.concatenate([crossed, _false_corners(points, rim)])
        if not len(faults) or count == _MOST_PASSES - 1:
            break
        tree = point_tree(faults)
        for curve in curves:
            curve.sizes[tree.query(curve.samples)[0] < np.maximum(2 * curve.sizes, 1 / _SAMPLES)] *= _SHRINKING
    if len(crossed):
        raise UnresolvedError(crossed[0])

    mesh, rows = triangles_within(points, segments, size)
    wall_nodes = flat_nodes(mesh.points[mesh.wall])
    if len(rim):
        facets = find_rows(rows[mesh.wall], rim)
        is_reversed = rows[mesh.wall[facets, 0]] != rim[:, 0]
        wall_nodes[facets] = np.where(is_reversed[:, None, None], nodes[:, ::-1], nodes)
    return replace(mesh, wall_nodes=wall_nodes)


def _false_corners(points: Floats, rim: Ints) -> Floats:
    """Where a run would take the facets of the smooth wall for a corner, and pin a contact line on it."""
    if not len(rim):
        return points[:0]
    ridges = find_ridges(MeshData(points, np.empty((0, 3), dtype=int), rim))
    return points[ridges.vertices[ridges.sharp, 0]]
