"""The wall around a cap's place, and the sphere that meets it at the prescribed angle."""

import math
from dataclasses import dataclass
from itertools import combinations

import igl
import numpy as np

from capillary_fem.arrays import AngleFunction, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_facets, facet_normals, group_rows, label_components
from capillary_fem.interface.cap.surface import Sphere

# Facets that meet at a larger angle form a corner, not a coarsely meshed curve.
_CREASE = math.radians(40)


@dataclass(frozen=True)
class Rim:
    """The wall along a contact line, as means over that line."""

    axis: Floats  # the normal of the line's plane, pointing into the container
    curvature: float  # of the sphere that holds the foot and the line; positive in a ball
    angle: float  # the contact angle in radians, less the amount by which the wall there is steeper than that sphere


def nearest_wall_point(mesh: MeshData, point: Floats) -> tuple[int, Floats]:
    """The nearest facet and its nearest point. Of the two sides of a slit, the one that faces the point."""
    heights = np.einsum("ij,ij->i", point - mesh.points[mesh.wall[:, 0]], facet_normals(mesh))
    found = []
    for facets, handicap in ((np.flatnonzero(heights <= 0), 1), (np.flatnonzero(heights > 0), 1 + 1e-6)):
        if len(facets):
            # libigl is given coordinates of order 1, as its tolerances do not scale.
            size = np.ptp(mesh.points, axis=0).max()
            squares, rows, nearest = igl.point_mesh_squared_distance(
                np.zeros((1, mesh.dimension)), (mesh.points - point) / size, mesh.wall[facets].astype(np.int64)
            )
            found.append((squares[0] * handicap, int(facets[rows[0]]), point + size * nearest[0]))
    return min(found, key=lambda entry: entry[0])[1:]


class Site:
    """The smooth piece of wall that holds a point, seen from that point: the cap's foot."""

    def __init__(self, mesh: MeshData, angles: AngleFunction, facet: int, point: Floats) -> None:
        self._points, self._angles = mesh.points, angles
        inward = -facet_normals(mesh)
        self.facets = _smooth_piece(mesh.wall, inward, facet)
        normals = _vertex_normals(mesh.points, mesh.wall[self.facets], inward[self.facets])

        corners = mesh.wall[facet]
        sides = mesh.points[corners[1:]] - mesh.points[corners[0]]
        weights = np.linalg.lstsq(sides.T, point - mesh.points[corners[0]], rcond=None)[0]
        weights = np.append(1 - weights.sum(), weights)
        self.vertex = int(corners[weights.argmax()])
        self.axis = _unit(weights @ normals[corners])
        # The foot lies on the curved wall, half way from the facet to the mean of its vertices' tangent planes.
        lift = weights @ np.einsum("ij,ij->i", mesh.points[corners] - point, normals[corners]) / 2
        self.foot = point + lift * self.axis

        self._normals = normals
        self._reach = np.linalg.norm(mesh.points - self.foot, axis=1)
        pairs = list(combinations(range(mesh.dimension), 2))
        self._edges = mesh.wall[self.facets][:, pairs].reshape(-1, 2)
        self._facet_of_edge = np.repeat(self.facets, len(pairs))

    def rim(self, reach: float) -> Rim:
        """The wall at a distance `reach` from the foot, or as far from it as the smooth piece goes."""
        edges, reaches = self._edges, self._reach[self._edges]
        reach = min(max(reach, 1.001 * self._reach[self.vertex], 1e-6 * reaches.max()), reaches.max())
        within = reaches < reach
        labels = label_components(len(self._points), *edges[within.all(axis=1)].T)[1]
        crossing = (within & (labels[edges] == labels[self.vertex])).any(axis=1) & ~within.all(axis=1)
        if not crossing.any():  # every vertex is equally far, as on a piece of one facet
            crossing = (edges == self.vertex).any(axis=1)
        ends, reaches = edges[crossing], reaches[crossing]
        spans = reaches[:, 1] - reaches[:, 0]
        along = np.divide(reach - reaches[:, 0], spans, out=np.full(len(spans), 0.5), where=spans != 0).clip(0, 1)
        weights = np.column_stack([1 - along, along])
        contact = np.einsum("ij,ijk->ik", weights, self._points[ends])
        angle = math.radians(self._angles(contact, self._facet_of_edge[crossing]).mean())

        directions, curvatures, excess = self._wall_shape(ends)
        weights *= reaches**2  # which also silences a vertex at the foot, where no direction is defined
        weights = (weights / weights.sum()).ravel()

        # Where the wall curves more on one side of the foot than on the other, the line's plane leans.
        chord_tilts = np.arcsin(np.clip(curvatures * reach / 2, -1, 1))
        spread = directions - weights @ directions
        scatter = spread.T @ (weights[:, None] * spread) + 1e-3 * np.eye(len(self.axis))
        lean = np.linalg.solve(scatter, spread.T @ (weights * chord_tilts))
        turn = np.linalg.norm(lean)
        mean_lean = weights @ directions @ lean
        return Rim(
            axis=math.cos(turn) * self.axis - math.sin(turn) * _unit(lean),
            curvature=2 * math.sin(weights @ chord_tilts - mean_lean) / reach,
            angle=angle - float(weights @ excess + mean_lean),
        )

    def _wall_shape(self, vertices: Ints) -> tuple[Floats, Floats, Floats]:
        """For each vertex: its direction from the axis, the curvature of the sphere that holds it and touches the
        wall at the foot, and the angle by which the wall at the vertex is steeper than that sphere.

        The last two are constant on a spherical wall, so that interpolating them there makes no error.
        """
        vertices = vertices.ravel()
        offsets, normals, reaches = self._points[vertices] - self.foot, self._normals[vertices], self._reach[vertices]
        heights = offsets @ self.axis
        radial = offsets - heights[:, None] * self.axis
        directions = _unit(radial)
        tilts = np.arctan2(-np.einsum("ij,ij->i", normals, directions), normals @ self.axis)
        excess = (tilts - 2 * np.arctan2(heights, np.linalg.norm(radial, axis=1)) + np.pi) % (2 * np.pi) - np.pi
        return directions, np.divide(2 * heights, reaches**2, out=np.zeros_like(heights), where=reaches > 0), excess

    def sphere(self, reach: float, rim: Rim) -> Sphere:
        """The surface that meets a spherical wall at the rim's angle, at a distance `reach` from the foot."""
        chord_tilt = math.asin(np.clip(rim.curvature * reach / 2, -1 + 1e-9, 1 - 1e-9))
        height, radius = reach * math.sin(chord_tilt), reach * math.cos(chord_tilt)
        # The angle between the axis and the surface's normal on the contact line. At π the ball is infinite.
        opening = min(rim.angle - 2 * chord_tilt, math.pi)
        curvature = math.sin(opening) / radius
        slope = math.cos(opening) - curvature * height
        return Sphere(self.foot, curvature, slope * rim.axis, -curvature * reach**2 / 2 - slope * height)


def _smooth_piece(wall: Ints, normals: Floats, facet: int) -> Ints:
    order, starts, counts = group_rows(cell_facets(wall))
    first, second = (order[starts[counts == 2] + k] // wall.shape[1] for k in (0, 1))
    smooth = np.einsum("ij,ij->i", normals[first], normals[second]) > math.cos(_CREASE)
    labels = label_components(len(wall), first[smooth], second[smooth])[1]
    return np.flatnonzero(labels == labels[facet])


def _vertex_normals(points: Floats, facets: Ints, facet_normals: Floats) -> Floats:
    """Means with the weights that are exact where a vertex and its neighbours lie on a circle or sphere."""
    sums = np.zeros_like(points)
    for corner in range(facets.shape[1]):
        sides = points[np.delete(facets, corner, axis=1)] - points[facets[:, [corner]]]
        inverted = sides / (sides**2).sum(axis=2, keepdims=True)
        spanned = inverted[:, 0] if points.shape[1] == 2 else np.cross(inverted[:, 0], inverted[:, 1])
        np.add.at(sums, facets[:, corner], np.linalg.norm(spanned, axis=1, keepdims=True) * facet_normals)
    return _unit(sums)


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)
