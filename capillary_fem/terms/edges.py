"""Edges of the wall and jumps of its angle, on which a contact line rests while its angle is in Gibbs's range."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.geometry.wall_geometry import NEGLIGIBLE_TURN, Ridges, stands_out
from capillary_fem.interface.region import Region
from capillary_fem.terms.surface_tension import SurfaceTension

_LEAST_RANGE = np.radians(1)
_CROSSING = 0.3  # the sine of the angle between a contact line and an edge, from which to its double the pinning ends
SHORT_OF_EDGE = 2e-4  # cells; round-off must not decide on which side of an edge a pinned line lies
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

    def __init__(self, container: Container, facet_angles: Floats, tension: SurfaceTension) -> None:
        """Collective."""
        self._container, wall, angles = container, container.wall, np.radians(facet_angles)
        ridges = _notable_ridges(container, angles)
        jumps = np.diff(angles[ridges.facets], axis=1)
        is_jump = stands_out(np.abs(jumps[:, 0]), ridges.vertices, ridges.opposite)
        # Gibbs's range, if that side is the wetted one: from its own angle to the other's plus the wall's turn.
        ranges = jumps * is_jump[:, None] * [1, -1] - (ridges.turns * ridges.sharp)[:, None]
        ranges = tension.pinning_ranges(ridges, ranges, angles)
        is_wicking = _wicks(ridges, angles)
        is_solid = container.is_solid[ridges.facets].all(axis=1)
        is_wicking &= is_solid & (container.dimension == 3)
        self.wicking: Floats = wall.points[ridges.vertices[is_wicking]].mean(axis=1)
        pins = (ranges.max(axis=1) > _LEAST_RANGE) & is_solid
        self._vertices, self._facets, self._opposite = ridges.vertices[pins], ridges.facets[pins], ridges.opposite[pins]
        self._ranges = np.maximum(ranges[pins], 0)
        self._ends = wall.points[self._vertices[:, [0, -1]]]
        self.midpoints = self._ends.mean(axis=1)
        every, self._beside = np.arange(pins.sum()), np.union1d(self._vertices, self._opposite)
        self._across = np.stack([unit(self.offsets(wall.points[side], every)[0]) for side in self._opposite.T], axis=1)

    def __len__(self) -> int:
        return len(self._facets)

    def values_beside(self, values: Floats) -> Floats:
        """Nodal values at the wall's vertices. Only the corners of the facets at these edges count. Collective."""
        on_wall = np.empty(len(self._container.wall.points))
        on_wall[self._beside] = self._container.wall_values(values, self._beside)
        return on_wall

    def near(self, region: Region, extents: Floats, on_wall: Floats) -> tuple[Ints, Ints, Floats]:
        """Those within a contact element's extent that can pin it, their wetted sides, and their ranges of angles.

        `on_wall` is the signed distance, from `values_beside`. A line that crosses an edge is not pinned by it.
        """
        points = region.contact.points
        edges = np.flatnonzero(
            FacetTree.of_points(region.container.kernels, points).is_within(self.midpoints, extents.max())
        )
        contacts = region.nearest_contacts(self._facets[edges].ravel()).reshape(-1, 2)
        gaps = length(self.midpoints[edges, None] - points[contacts])
        edges, slopes = edges[((contacts >= 0) & (gaps < extents[contacts])).any(axis=1)], []
        for corners in self._opposite[edges].T:
            offsets, at_feet = self.feet(self._container.wall.points[corners], edges, on_wall)
            slopes.append((on_wall[corners] - at_feet) / length(offsets))
        wet_sides, ends = (slopes[1] < slopes[0]).astype(int), on_wall[self._vertices[edges]]
        lengths = np.maximum(length(self._ends[edges, 1] - self._ends[edges, 0]), 1e-300)
        parallel = np.clip(2 - np.abs(ends[:, -1] - ends[:, 0]) / (_CROSSING * lengths), 0, 1)
        ranges = np.where(np.isfinite(slopes).all(axis=0), parallel * self._ranges[edges, wet_sides], 0)
        return edges[ranges > 0], wet_sides[ranges > 0], ranges[ranges > 0]

    def pinned(self, region: Region) -> Pinned:
        """Collective."""
        points = region.contact.points
        if len(self._facets) == 0 or len(points) == 0:
            return Pinned(np.empty(0, int), np.empty(0, int), points[:0])
        edges = point_tree(self.midpoints).query(points)[1]
        is_wet = self._container.wall_values(region.is_inside, self._opposite[edges]) > 0
        wet = is_wet.argmax(axis=1)
        crossing = np.abs(dot(unit(self._ends[edges, 1] - self._ends[edges, 0]), region.contact.normals))
        is_pinned = length(self.offsets(points, edges)[0]) < ON_THE_EDGE * region.contact.sizes
        is_pinned &= (is_wet[:, 0] != is_wet[:, 1]) & (self._ranges[edges, wet] > 0) & (crossing < _CROSSING)
        rows = np.flatnonzero(is_pinned)
        return Pinned(rows, self._facets[edges[rows], wet[rows]], self._across[edges[rows], wet[rows]])

    def ahead(self, region: Region, distances: Floats, extent: float) -> Ahead | None:
        """For the edges within `extent` cells of a contact element. `distances` are NaN where unknown. Collective."""
        contact, points = region.contact, region.contact.points
        if len(self._facets) == 0 or len(points) == 0:
            return None
        wall, on_wall, sizes = self._container.wall, self.values_beside(distances), contact.sizes
        near, wet_sides, ranges = self.near(region, (extent + 1) * sizes, on_wall)
        if len(near) == 0:
            return None
        gaps, nearest = point_tree(self.midpoints[near]).query(points)
        edges, facets = near[nearest], contact.facets
        sides = self.side(self.offsets(wall.midpoints[facets], edges)[0], edges)
        is_on_its_face = dot(wall.normals[facets], wall.normals[self._facets[edges, sides]]) > 0.5
        rows = np.flatnonzero((gaps < extent * sizes) & is_on_its_face & ~contact.is_on_axis)
        edges, wet, ends = edges[rows], wet_sides[nearest[rows]], contact.ends[rows]
        offsets, at_feet = zip(*(self.feet(end, edges, on_wall) for end in ends.swapaxes(0, 1)), strict=True)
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

    def offsets(self, points: Floats, edges: Ints) -> tuple[Floats, Floats]:
        """From each edge's line to a point, and how far along the edge that begins."""
        starts, spans = self._ends[edges, 0], self._ends[edges, 1] - self._ends[edges, 0]
        fractions = dot(points - starts, spans) / np.maximum(dot(spans, spans), 1e-300)
        return points - starts - fractions[:, None] * spans, np.clip(fractions, 0, 1)

    def feet(self, points: Floats, edges: Ints, on_wall: Floats) -> tuple[Floats, Floats]:
        """The offsets, and the wall's values at their feet."""
        offsets, fractions = self.offsets(points, edges)
        ends = on_wall[self._vertices[edges]]
        return offsets, ends[:, 0] + fractions * (ends[:, -1] - ends[:, 0])

    def side(self, offsets: Floats, edges: Ints) -> Ints:
        return np.einsum("nsd,nd->ns", self._across[edges], offsets).argmax(axis=1)


def _notable_ridges(container: Container, angles: Floats) -> Ridges:
    """All that may pin or wick. Each rank looks through a share of the wall's. Collective."""
    comm, ridges = container.comm, container.wall.ridges
    rows = np.arange(*(len(ridges.turns) * rank // comm.size for rank in (comm.rank, comm.rank + 1)))
    own = ridges.select(rows)
    jumps = np.abs(angles[own.facets[:, 1]] - angles[own.facets[:, 0]])
    return ridges.select(gather_tables(comm, rows[own.sharp | (jumps > NEGLIGIBLE_TURN) | _wicks(own, angles)])[0][0])


def _wicks(ridges: Ridges, angles: Floats) -> Bools:
    """In 3D, a line runs for ever along an edge that breaks the condition of Concus and Finn."""
    sums = angles[ridges.facets[:, 0]] + angles[ridges.facets[:, 1]]
    return np.abs(sums - np.pi) > np.pi - ridges.turns + _LEAST_RANGE
