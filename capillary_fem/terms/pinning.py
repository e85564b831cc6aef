"""Edges of the wall and jumps of its angle, on which a contact line rests while its angle is in Gibbs's range.

The plain step pins the zero level too, but the levels beside it slide off, and on a mesh they drag it by O(Δx). So near
a contact line each level is given an edge of its own, where it meets the wall now. The wall's term becomes

    ∫_wall β_advancing min(w − r, 0) + β_receding max(w − r, 0),

with a reference r that is the distance, shifted to vanish on the edge. On either side of the edge, the branch that
the zero level sees has the true β, so its problem is unchanged.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.geometry.wall_geometry import stands_out
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import Hold

_LEAST_RANGE = np.radians(1)
_LEAST_SLOPE = 0.1  # of the reference along the wall, which keeps its sign clear
_CROSSING = 0.3, 0.6  # sines of the angle between the contact line and an edge, over which the hold fades out
ON_THE_EDGE = 0.05  # in cells


@dataclass(frozen=True)
class Pinned:
    """The contact elements that rest on an edge, and the wetted side of each one's edge."""

    rows: Ints
    facets: Ints
    across: Floats  # in that facet, away from the edge


@dataclass(frozen=True)
class Ahead:
    """The contact elements near an edge that can pin them. Arrays have a row for each, and a column for each end."""

    rows: Ints
    facets: Ints  # at the edge, on its wetted and its dry side
    across: Floats  # in those facets, away from the edge
    is_past: Bools  # whether the element is on the dry side
    feet: Floats  # of its ends, on the edge
    distances: Floats  # the signed distance there
    strengths: Floats  # 1 where the line runs along the edge, and 0 where it crosses it


class Edges:
    """The ridges between two facets that can pin a line. Arrays have a row for each, and then one for each side."""

    def __init__(self, container: Container, facet_angles: Floats) -> None:
        self._container, wall, ridges = container, container.wall, container.wall.ridges
        self._angles = np.radians(facet_angles)
        jumps = np.diff(self._angles[ridges.facets], axis=1)
        is_jump = stands_out(np.abs(jumps[:, 0]), ridges.vertices, ridges.opposite)
        # Gibbs's range, if that side is the wetted one: from its own angle to the other's plus the wall's turn.
        ranges = jumps * is_jump[:, None] * [1, -1] - (ridges.turns * ridges.sharp)[:, None]
        # In 3D, a line runs along an edge that breaks the condition of Concus and Finn for ever.
        is_wicking = np.abs(self._angles[ridges.facets].sum(axis=1) - np.pi) > np.pi - ridges.turns + _LEAST_RANGE
        is_solid = container.is_solid[ridges.facets].all(axis=1)
        self.wicking: Floats = wall.points[ridges.vertices[is_wicking & is_solid & (container.dimension == 3)]].mean(
            axis=1
        )
        pins = (ranges.max(axis=1) > _LEAST_RANGE) & is_solid
        self._vertices, self._facets, self._opposite = ridges.vertices[pins], ridges.facets[pins], ridges.opposite[pins]
        self._ranges = np.maximum(ranges[pins], 0)
        self._ends = wall.points[self._vertices[:, [0, -1]]]
        self._midpoints = self._ends.mean(axis=1)
        every = np.arange(pins.sum())
        self._across = np.stack([unit(self._offsets(wall.points[side], every)[0]) for side in self._opposite.T], axis=1)

    def hold(self, region: Region, support: Bools, measured: Distances, extent: float) -> Hold | None:
        """For the edges within `extent` of a contact line; the distances count on the support. Collective."""
        container, wall, contacts = self._container, self._container.wall, region.contact.points
        distances = measured.continued
        if len(self._facets) == 0 or len(contacts) == 0:
            return None
        contact_tree = point_tree(contacts)
        near = np.flatnonzero(np.isfinite(contact_tree.query(self._midpoints, distance_upper_bound=extent)[0]))
        if len(near) == 0:
            return None
        on_wall = container.wall_values(np.where(support, distances, np.nan))
        wet_sides, ranges = np.zeros(len(self._facets), int), np.zeros(len(self._facets))
        wet_sides[near], ranges[near] = self._orient(near, on_wall)
        active = np.flatnonzero(ranges > 0)
        if len(active) == 0:
            return None
        tree = point_tree(self._midpoints[active])

        vertices = np.flatnonzero(support & container.on_wall)
        edges = active[tree.query(container.points[vertices])[1]]
        offsets, at_feet = self._from_edges(container.points[vertices], edges, on_wall)
        signs = np.where(self._side(offsets, edges) == wet_sides[edges], -1, 1)
        gaps = length(offsets)
        reference = np.zeros(len(distances))
        reference[vertices] = signs * np.clip(signs * (distances[vertices] - at_feet), _LEAST_SLOPE * gaps, 2 * gaps)
        overhang = np.where(support, measured.overhang, 0)
        is_overhung = overhang[vertices] != 0
        reference[vertices[is_overhung]] = (distances[vertices] + overhang[vertices] - at_feet)[is_overhung]

        facets, corners, shares = container.wall_facets_among(support)
        edges = active[tree.query(wall.midpoints[facets])[1]]
        is_held = (tree.query(contacts)[0] < extent)[contact_tree.query(wall.midpoints[facets])[1]]
        is_wet = self._side(self._offsets(wall.midpoints[facets], edges)[0], edges) == wet_sides[edges]
        signs, angles = np.where(is_wet, -1, 1), self._angles[facets]
        changes = np.abs(np.cos(np.clip(angles - signs * ranges[edges], 0, np.pi)) - np.cos(angles))
        # Between two edges, a facet and its corner may belong to different ones.
        agrees = signs[:, None] * reference[corners] >= -1e-9 * container.vertex_sizes[corners]
        loads, is_wet = (changes * is_held)[:, None] * agrees, is_wet[:, None]
        # Where the interface's continuation overhangs a face, the line is far from moving onto it, and must be free
        # to move away with the angle that it has.
        is_overhung = overhang[corners].any(axis=1, keepdims=True)
        natural = -dot(measured.normals[corners], wall.normals[facets, None]) - np.cos(angles)[:, None]
        advancing = np.where(is_overhung, np.where(is_wet, -natural, 2), loads * is_wet)
        receding = np.where(is_overhung, np.where(is_wet, 2, natural), loads * ~is_wet)
        advancing, receding = (container.sum_at_corners(corners, each * shares) for each in (advancing, receding))
        return Hold(reference, advancing, receding)

    def pinned(self, region: Region) -> Pinned:
        boundary, points = region.boundary, region.contact.points
        if len(self._facets) == 0 or len(points) == 0:
            return Pinned(np.empty(0, int), np.empty(0, int), points[:0])
        edges = point_tree(self._midpoints).query(points)[1]
        is_wet = boundary.wet_vertices[self._opposite[edges]]
        wet = is_wet.argmax(axis=1)
        sizes = region.contour.sizes[boundary.contact_elements].mean(axis=1)
        crossing = np.abs(dot(unit(self._ends[edges, 1] - self._ends[edges, 0]), region.contact.normals))
        is_pinned = length(self._offsets(points, edges)[0]) < ON_THE_EDGE * sizes
        is_pinned &= (is_wet[:, 0] != is_wet[:, 1]) & (self._ranges[edges, wet] > 0) & (crossing < _CROSSING[0])
        rows = np.flatnonzero(is_pinned)
        return Pinned(rows, self._facets[edges[rows], wet[rows]], self._across[edges[rows], wet[rows]])

    def ahead(self, region: Region, distances: Floats, extent: float) -> Ahead | None:
        """For the edges within `extent` cells of a contact element. `distances` are NaN where unknown. Collective."""
        boundary, points = region.boundary, region.contact.points
        if len(self._facets) == 0 or len(points) == 0:
            return None
        wall, on_wall = self._container.wall, self._container.wall_values(distances)
        sizes = region.contour.sizes[boundary.contact_elements].mean(axis=1)
        gaps = point_tree(points).query(self._midpoints, distance_upper_bound=(extent + 1) * sizes.max())[0]
        near = np.flatnonzero(np.isfinite(gaps))
        wet_sides, ranges = self._orient(near, on_wall)
        near, wet_sides, ranges = near[ranges > 0], wet_sides[ranges > 0], ranges[ranges > 0]
        if len(near) == 0:
            return None
        gaps, nearest = point_tree(self._midpoints[near]).query(points)
        edges, facets = near[nearest], boundary.contact_facets
        sides = self._side(self._offsets(wall.midpoints[facets], edges)[0], edges)
        is_on_its_face = dot(wall.normals[facets], wall.normals[self._facets[edges, sides]]) > 0.5
        rows = np.flatnonzero((gaps < extent * sizes) & is_on_its_face & ~boundary.is_on_axis)
        edges, wet, ends = edges[rows], wet_sides[nearest[rows]], boundary.points[boundary.contact_elements[rows]]
        offsets, at_feet = zip(*(self._from_edges(end, edges, on_wall) for end in ends.swapaxes(0, 1)), strict=True)
        both = edges[:, None], np.column_stack([wet, 1 - wet])
        return Ahead(
            rows,
            self._facets[both],
            self._across[both],
            sides[rows] != wet,
            ends - np.stack(offsets, axis=1),
            np.column_stack(at_feet),
            ranges[nearest[rows]] / self._ranges[edges, wet],
        )

    def _orient(self, edges: Ints, on_wall: Floats) -> tuple[Ints, Floats]:
        """Each edge's wetted side, and its range of angles: none where the contact line crosses it."""
        slopes = []
        for corners in self._opposite[edges].T:
            offsets, at_feet = self._from_edges(self._container.wall.points[corners], edges, on_wall)
            slopes.append((on_wall[corners] - at_feet) / length(offsets))
        wet_sides = (slopes[1] < slopes[0]).astype(int)
        ends = on_wall[self._vertices[edges]]
        crossing = np.abs(ends[:, -1] - ends[:, 0]) / np.maximum(
            length(np.diff(self._ends[edges], axis=1))[:, 0], 1e-300
        )
        fade = np.clip((_CROSSING[1] - crossing) / (_CROSSING[1] - _CROSSING[0]), 0, 1)
        return wet_sides, np.where(np.isfinite(slopes).all(axis=0), fade * self._ranges[edges, wet_sides], 0)

    def _offsets(self, points: Floats, edges: Ints) -> tuple[Floats, Floats]:
        """From each edge's line to a point, and how far along the edge that begins."""
        starts, spans = self._ends[edges, 0], self._ends[edges, 1] - self._ends[edges, 0]
        fractions = dot(points - starts, spans) / np.maximum(dot(spans, spans), 1e-300)
        return points - starts - fractions[:, None] * spans, np.clip(fractions, 0, 1)

    def _from_edges(self, points: Floats, edges: Ints, on_wall: Floats) -> tuple[Floats, Floats]:
        """The offsets, and the wall's values at their feet."""
        offsets, fractions = self._offsets(points, edges)
        ends = on_wall[self._vertices[edges]]
        return offsets, ends[:, 0] + fractions * (ends[:, -1] - ends[:, 0])

    def _side(self, offsets: Floats, edges: Ints) -> Ints:
        return np.einsum("nsd,nd->ns", self._across[edges], offsets).argmax(axis=1)
