"""The wall around a cap's place, and the sphere that meets it at the prescribed angle."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.topology import label_components
from capillary_fem.interface.cap.nearby import renumbered
from capillary_fem.interface.cap.substrate import Substrate, unit_or_zero
from capillary_fem.interface.cap.surface import Sphere


@dataclass(frozen=True)
class Rim:
    """The wall along a contact line, as means over that line."""

    axis: Floats  # the normal of the line's plane, pointing into the container
    curvature: float  # of the sphere that holds the foot and the line; positive in a ball
    angle: float  # the contact angle in radians, less the amount by which the wall there is steeper than that sphere


class Site:
    """The smooth piece of wall that holds a point, seen from that point: the cap's foot."""

    def __init__(self, substrate: Substrate, facet: int, point: Floats) -> None:
        self._substrate, self.piece = substrate, int(substrate.pieces[facet])
        corners, normals = substrate.points[substrate.nodes[facet]], substrate.normals[substrate.nodes[facet]]
        weights = np.linalg.lstsq((corners[1:] - corners[0]).T, point - corners[0], rcond=None)[0]
        weights = np.append(1 - weights.sum(), weights)
        self.vertex = int(substrate.mesh.wall[facet, weights.argmax()])
        self._node = substrate.nodes[facet, weights.argmax()]
        self.axis = unit_or_zero(weights @ normals)
        # The foot lies on the curved wall, half way from the facet to the mean of its vertices' tangent planes.
        lift = weights @ np.einsum("ij,ij->i", corners - point, normals) / 2
        self.foot = point + lift * self.axis

    def rim(self, reach: float) -> Rim:
        """The wall at a distance `reach` from the foot, or as far from it as the smooth piece goes."""
        substrate, pairs = self._substrate, list(combinations(range(len(self.foot)), 2))
        reach = max(reach, 1.001 * float(np.linalg.norm(substrate.points[self._node] - self.foot)))
        facets = substrate.index.within(self.foot, reach)
        facets = facets[substrate.pieces[facets] == self.piece]
        nodes, (edges, own) = renumbered(
            len(substrate.points), substrate.nodes[facets][:, pairs].reshape(-1, 2), self._node
        )
        reaches = np.linalg.norm(substrate.points[nodes] - self.foot, axis=1)[edges]
        reach = min(max(reach, 1e-6 * reaches.max()), reaches.max())
        within = reaches < reach
        labels = label_components(len(nodes), *edges[within.all(axis=1)].T)[1]
        crossing = (within & (labels[edges] == labels[own])).any(axis=1) & ~within.all(axis=1)
        if not crossing.any():  # every vertex is equally far, as on a piece of one facet
            crossing = (edges == own).any(axis=1)
        ends, reaches = nodes[edges[crossing]], reaches[crossing]
        spans = reaches[:, 1] - reaches[:, 0]
        along = np.divide(reach - reaches[:, 0], spans, out=np.full(len(spans), 0.5), where=spans != 0).clip(0, 1)
        weights = np.column_stack([1 - along, along])
        contact = np.einsum("ij,ijk->ik", weights, substrate.points[ends])
        angle = math.radians(substrate.angles(contact, np.repeat(facets, len(pairs))[crossing]).mean())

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
            axis=math.cos(turn) * self.axis - math.sin(turn) * unit_or_zero(lean),
            curvature=2 * math.sin(weights @ chord_tilts - mean_lean) / reach,
            angle=angle - float(weights @ excess + mean_lean),
        )

    def _wall_shape(self, nodes: Ints) -> tuple[Floats, Floats, Floats]:
        """For each node: its direction from the axis, the curvature of the sphere that holds it and touches the
        wall at the foot, and the angle by which the wall at the vertex is steeper than that sphere.

        The last two are constant on a spherical wall, so that interpolating them there makes no error.
        """
        offsets, normals = self._substrate.points[nodes.ravel()] - self.foot, self._substrate.normals[nodes.ravel()]
        reaches, heights = np.linalg.norm(offsets, axis=1), offsets @ self.axis
        radial = offsets - heights[:, None] * self.axis
        directions = unit_or_zero(radial)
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
