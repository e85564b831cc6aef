"""The signed geodesic distance to a curved interface, computed where it is asked for."""

from dataclasses import dataclass, replace

import igl
import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.simplices import barycentric, dot, in_space, length, pick, unit
from capillary_fem.interface.contour import SKEW_DIRECTION, Contour
from capillary_fem.interface.eikonal import spread_distance
from capillary_fem.interface.recovery import Recovery

# The distance to the tangent plane stands in for the distance to a point, but may fall short of it by only these
# fractions. At the wall that allows contact angles down to 2°; elsewhere it keeps the distance right around a kink.
_WALL_SHORTFALL, _INTERIOR_SHORTFALL = 0.97, 0.05
_LARGEST_TURN_AT_EDGES = 1.5
_SMOOTH_TURN = 0.25
_CLEAR_SLOPE = 0.15
# Radians at which the continued interface's curvature fades: over its length, and over one cell. Fitted: the arcs at
# 10° and 170° of the manual's "Extreme angles" need the first, and its flat levels at 20° and 160° the second.
_LARGEST_TURN, _SMOOTH_TURN = 0.3, 0.25
_LARGEST_TURN_AT_EDGES = 1.5  # short of the half turn that would lead back to the drop
_CLEAR_SLOPE = 0.15  # keeps the sign of the distance beyond an edge clear of a step's error


@dataclass(frozen=True)
class Nearest:
    """For each of some points, the nearest point of the straight contour."""

    elements: Ints
    weights: Floats  # barycentric, in the element
    offsets: Floats  # from the nearest point to the given one
    normals: Floats  # of the curved interface there
    properties: Floats  # columns: the slope, the trust, 1 on the contact line, and the curvature across that


@dataclass(frozen=True)
class Distances:
    """Nodal arrays, negative inside the set, that count only where they were asked for."""

    geodesic: Floats  # to the interface, which ends at the wall
    continued: Floats  # to the interface continued through the wall by its tangent plane
    normals: Floats  # the gradient of `continued` along straight paths; short at a kink, and zero behind a wall
    # Beyond an edge of the wall, the continuation may come back into the container.
    overhang: Floats  # there, what `continued` leaves out to keep a clear sign
    bend: Floats  # the parts of `continued` and `normals`, side by side, that are due to the continuation's curvature

    def unbent(self, part: float) -> "Distances":
        if part == 0:
            return self
        return replace(
            self, continued=self.continued - part * self.bend[:, 0], normals=self.normals - part * self.bend[:, 1:]
        )

    def straight_on(self) -> "Distances":
        return replace(self, continued=self.continued + self.overhang)


class SignedDistance:
    def __init__(
        self,
        container: Container,
        contour: Contour,
        on_wall: Bools,
        end_curvatures: Floats,
        values: Floats,
        recovery: Recovery,
    ) -> None:
        self._container, self._contour = container, contour
        self._values, self._recovery = values, recovery
        self._nodal = np.column_stack([contour.slopes, contour.trust, on_wall, end_curvatures, contour.gradients])
        self._points = contour.points_at(contour.fractions)
        self._tree_points = in_space(self._points)
        # On a symmetric mesh two feet may be equally near. Round-off, and so the number of ranks, must not choose.
        self._nudge = 1e-8 * container.cell_size * SKEW_DIRECTION[: container.dimension]
        self._tree = igl.AABB()
        self._tree.init(self._tree_points, contour.elements)
        # Results along straight paths are kept: order 2 and a widened band ask for most of them again.
        # Each vertex is measured by its owner. The columns: is hidden, geodesic, continued, overhang, normal, bend.
        self._known = container.no_vertices()
        self._last: tuple[Bools, Distances] | None = None
        self._table = np.zeros((len(values), 5 + 2 * container.dimension))
        self._hidden, self._geodesic, self._continued, self._overhang = self._table.T[:4]
        self._normals, self._bend = np.split(self._table[:, 4:], [container.dimension], axis=1)

    def at(self, vertices: Bools) -> Distances:
        """Paths around the wall are sought through the given vertices only. Collective."""
        if self._last is not None and self._last[0] is vertices:  # the paths around the wall are costly
            return self._last[1]
        container, geodesic, continued = self._container, self._geodesic, self._continued
        self._measure_straight(np.flatnonzero((vertices & ~self._known)[: container.owned]))
        container.halo.copy_from_owners(self._table)
        if not container.is_convex and any_rank(container.comm, self._hidden[vertices].any()):
            hidden = vertices & (self._hidden > 0)
            around = spread_distance(container, np.where(vertices, np.abs(geodesic), np.inf), hidden)
            # A piece of the container that holds no interface is infinitely far from it.
            around = np.where(np.isfinite(around), around, container.wall.diameter)
            around = np.where(self._values <= 0, -around, around)
            geodesic, continued = np.where(hidden, around, geodesic), np.where(hidden, around, continued)
        self._last = vertices, Distances(geodesic, continued, self._normals, self._overhang, self._bend)
        return self._last[1]

    def straight_at(self, owned_vertices: Ints) -> Floats:
        """The unsigned continued distance along straight paths, even through the wall. Not collective."""
        self._measure_straight(owned_vertices[~self._known[owned_vertices]])
        return np.abs(self._continued[owned_vertices])

    def nearest(self, points: Floats) -> Nearest:
        nudged = in_space(points + self._nudge)
        _, elements, feet = self._tree.squared_distance(self._tree_points, self._contour.elements, nudged)
        feet = feet[:, : points.shape[1]]
        corners = pick(self._contour.elements, elements)
        weights = barycentric(pick(self._points, corners), feet)
        at_feet = np.einsum("nk,nkc->nc", weights, pick(self._nodal, corners))
        return Nearest(elements, weights, points - feet, unit(at_feet[:, 4:]), at_feet[:, :4])

    def _measure_straight(self, vertices: Ints) -> None:
        if len(vertices) == 0:
            return
        container, contour = self._container, self._contour
        nearest = self.nearest(pick(container.points, vertices))
        weights, (slope, trust, on_wall, curvature) = nearest.weights, nearest.properties.T
        trust, at_contact = np.clip(trust, 0, 1), on_wall > 1 - 1e-6
        sign = np.where(self._values[vertices] <= 0, -1.0, 1.0)
        bulge = np.einsum("nk,nkl,nl->n", weights, pick(contour.bulges, nearest.elements), weights) / slope

        # The distance to the tangent plane does not feel that the straight contour's normal is off by O(Δx).
        radius, height = length(nearest.offsets), dot(nearest.offsets, nearest.normals)
        interior = np.minimum(radius - sign * height, _INTERIOR_SHORTFALL * trust * radius)
        # Beyond the wall it bends on with its curvature, but that fades to the tangent plane before it could curl back.
        # Beyond an edge it is in the container anyway, and only the whole arc is in balance with the pressure.
        fan = np.flatnonzero(at_contact)
        is_beside, lookouts = container.wall.beside_edges(container.points[vertices[fan]] - nearest.offsets[fan])
        fan, turn = fan[is_beside], np.full(len(vertices), _LARGEST_TURN)
        sizes = container.vertex_sizes[vertices]
        turn[fan] = _LARGEST_TURN_AT_EDGES
        curvature = (
            at_contact * curvature / (1 + (curvature * radius / turn) ** 4 + (curvature * sizes / _SMOOTH_TURN) ** 4)
        )
        power = height + 0.5 * curvature * radius**2
        bent = 2 * power / (1 + np.sqrt(np.maximum(1 + 2 * curvature * power, 0)))
        through_wall = np.minimum(radius - sign * bent, _WALL_SHORTFALL * trust * radius)
        self._geodesic[vertices] = sign * (radius - np.where(at_contact, 0, interior)) + bulge
        self._continued[vertices] = sign * (radius - np.where(at_contact, through_wall, interior)) + bulge
        normals = unit(nearest.normals + curvature[:, None] * nearest.offsets) * trust[:, None]
        straight = np.minimum(radius - sign * height, _WALL_SHORTFALL * trust * radius)
        bend = np.column_stack([sign * (straight - through_wall), normals - nearest.normals * trust[:, None]])
        self._normals[vertices], self._bend[vertices] = normals, bend * (at_contact & (turn == _LARGEST_TURN))[:, None]
        self._known[vertices] = True
        if not container.is_convex:
            clear = sign[fan] * np.maximum(sign[fan] * bent[fan], _CLEAR_SLOPE * radius[fan])
            self._continued[vertices[fan]], self._overhang[vertices[fan]] = clear + bulge[fan], bent[fan] - clear
            targets = contour.cell_centres[nearest.elements]
            targets[fan] = lookouts
            self._mark_hidden(vertices, targets)

    def _mark_hidden(self, vertices: Ints, targets: Floats) -> None:
        """Find the vertices whose straight path leaves the container.

        Both ends are moved a little off the wall, so that a path along a smoothly curved wall counts as free.
        """
        container = self._container
        starts = container.points[vertices] + 0.5 * container.inward[vertices] * container.on_wall[vertices, None]
        hidden = vertices[container.wall.blocks(starts, targets)]
        self._hidden[hidden], self._normals[hidden], self._overhang[hidden], self._bend[hidden] = True, 0, 0, 0
        # A corner of a cut cell has an interface at hand, even if one behind the wall is nearer.
        touching = hidden[np.isin(hidden, self._recovery.vertices)]
        self._hidden[touching] = False
        slopes = self._recovery.slope[np.searchsorted(self._recovery.vertices, touching)]
        self._geodesic[touching] = self._continued[touching] = self._values[touching] / slopes
