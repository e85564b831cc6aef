"""The signed geodesic distance to a curved interface, computed where it is asked for."""

import mmap
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import any_rank, largest
from capillary_fem.geometry.simplices import dot, length, pick
from capillary_fem.interface.contour import SKEW_DIRECTION, Contour
from capillary_fem.interface.eikonal import spread_distance, spread_labels
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.nearby import Nearby
from capillary_fem.interface.recovery import Recovery


@dataclass(frozen=True)
class Nearest:
    """For each of some points, the nearest point of the straight contour."""

    elements: Ints  # among those nearby
    weights: Floats  # barycentric, in the element
    offsets: Floats  # from the nearest point to the given one
    normals: Floats  # of the curved interface there
    properties: Floats  # columns: the slope, the smoothness, 1 on the contact line, and the curvature across that


@dataclass(frozen=True)
class Distances:
    """Nodal arrays, negative inside the set, that count only where they were asked for."""

    geodesic: Floats  # to the interface, which ends at the wall
    extended: Floats  # to the interface extended through the wall
    normals: Floats  # the gradient of `extended` along straight paths; short at a kink, and zero behind a wall
    # Beyond a re-entrant edge the extension comes back into the container, so `extended` is clamped to keep its sign.
    overhang: Floats  # the unclamped distance less the clamped one

    def unextended(self) -> "Distances":
        return replace(self, extended=self.geodesic)

    def unclamped(self) -> "Distances":
        return replace(self, extended=self.extended + self.overhang)


def _sparse_zeros(rows: int, columns: int) -> Floats:
    """Only the pages that are written cost time and memory. NumPy would ask for huge ones, and so clear them all."""
    memory = mmap.mmap(-1, 8 * rows * columns + 8, flags=mmap.MAP_PRIVATE)
    return np.frombuffer(memory, float, rows * columns).reshape(rows, columns)


class _Search:
    """The straight contour within some reach of this rank, as the kernels take it. Making one is collective."""

    def __init__(self, boundary: SetBoundary, contour: Contour, nodal: Floats, reach: float) -> None:
        self.nearby = nearby = boundary.nearby(reach)
        self._boundary, self.elements = boundary, nearby.elements
        self.points, self.nodal = nearby.at_points(contour.points_at(contour.fractions)), nearby.at_points(nodal)
        self.bulges = nearby.at_elements(contour.bulges)
        self.cell_centres = None if boundary.container.is_convex else nearby.at_elements(contour.cell_centres)
        self.tree = FacetTree(boundary.kernels, self.points, self.elements)

    @cached_property
    def sheet_tree(self) -> FacetTree:
        shifts = self.nearby.at_points(self._boundary.shifts)
        return FacetTree(self._boundary.kernels, self.points + shifts, self.elements)


class SignedDistance:
    """All methods are collective. Ranks fetch more of each other's elements if a nearest point may be among them."""

    def __init__(
        self,
        boundary: SetBoundary,
        contour: Contour,
        on_wall: Bools,
        end_curvatures: Floats,
        values: Floats,
        recovery: Recovery,
    ) -> None:
        self._container = container = boundary.container
        self._contour, self._boundary, self._values, self._recovery = contour, boundary, values, recovery
        self._nodal = np.column_stack([contour.slopes, contour.smoothness, on_wall, end_curvatures, contour.gradients])
        self._search = _Search(boundary, contour, self._nodal, 0.0)
        # On a symmetric mesh two feet may be equally near. Round-off, and so the number of ranks, must not choose.
        self._nudge = 1e-8 * container.cell_size * SKEW_DIRECTION[: container.dimension]
        # Results along straight paths are kept: order 2 and a widened band ask for most of them again.
        # Each vertex is measured by its owner. The columns: is hidden, geodesic, extended, overhang, normal.
        self._known = container.no_vertices()
        self._last: tuple[Bools, Distances] | None = None
        self._table = _sparse_zeros(len(values), 4 + container.dimension)
        self._hidden, self._geodesic, self._extended, self._overhang = self._table.T[:4]
        # For each batch of vertices: those, their nearest elements and weights, and among what these were sought.
        self._found: list[tuple[Ints, Ints, Floats, Nearby]] = []
        self._is_behind_wall = container.no_vertices()
        self._normals = self._table[:, 4:]

    def at(self, vertices: Bools) -> Distances:
        """Paths around the wall are sought through the given vertices only."""
        if self._last is not None and self._last[0] is vertices:  # the paths around the wall are costly
            return self._last[1]
        container, geodesic, extended = self._container, self._geodesic, self._extended
        self._measure_straight(np.flatnonzero((vertices & ~self._known)[: container.owned]))
        if not container.is_convex and self._boundary.sheets[0] > 1:
            self._look_past_hidden_sheets(vertices)
        container.halo.copy_from_owners(self._table)
        if not container.is_convex and any_rank(container.comm, self._hidden[vertices].any()):
            hidden = vertices & (self._hidden > 0)
            around = spread_distance(container, np.where(vertices, np.abs(geodesic), np.inf), hidden)
            # A piece of the container that holds no interface is infinitely far from it.
            around = np.where(np.isfinite(around), around, container.wall.diameter)
            around = np.where(self._values <= 0, -around, around)
            geodesic, extended = np.where(hidden, around, geodesic), np.where(hidden, around, extended)
        self._last = vertices, Distances(geodesic, extended, self._normals, self._overhang)
        return self._last[1]

    def straight_at(self, owned_vertices: Ints) -> Floats:
        """The unsigned extended distance along straight paths, even through the wall."""
        self._measure_straight(owned_vertices[~self._known[owned_vertices]])
        return np.abs(self._extended[owned_vertices])

    def at_nearest_points(self, values: Floats, vertices: Bools) -> Floats:
        """Values at the contour's points, taken at each vertex's nearest point.

        Where the wall hides that, a vertex takes the mean over its own cut edges, or else 0.
        """
        container, owned, nodal = self._container, self._measured(vertices), np.zeros(len(vertices))
        nodal[owned] = dot(*self._at_feet(values, owned))
        if not container.is_convex:
            edges, own = map(self._boundary.copies.owned, (self._contour.edges, values))
            sums, counts = (container.sum_at_corners(edges, np.repeat(each, 2)) for each in (own, np.ones(len(own))))
            hidden = owned[self._is_behind_wall[owned]]
            nodal[hidden] = sums[hidden] / np.maximum(counts[hidden], 1)
        return container.halo.copy_from_owners(nodal)

    def nearest_labels(self, labels: Ints, vertices: Bools) -> Floats:
        """Those of the contour's sheets, at each vertex's nearest point; infinite where the wall hides that."""
        owned, nodal = self._measured(vertices), np.zeros(len(vertices))
        nodal[owned] = np.where(self._is_behind_wall[owned], np.inf, self._at_feet(labels, owned)[0][:, 0])
        return self._container.halo.copy_from_owners(nodal)

    def labels_near(self, labels: Ints, points: Floats) -> Ints:
        """Likewise for any points, and through walls too."""
        elements = self.nearest(points).elements
        return self._search.nearby.at_points(labels)[self._search.elements[elements, 0]]

    def nearest(self, points: Floats) -> Nearest:
        """Of points in or near this rank's cells. Others would make it fetch all the interface."""
        return self._nearest(points, self._container.territories.gaps(points))

    def to_common_points(self, points: Floats) -> Floats:
        """The distance from the straight contour, of a few points that all ranks name alike."""
        comm, search, gaps = self._container.comm, self._search, np.full(len(points), np.inf)
        elements, weights = search.tree.nearest(points)
        rows = np.flatnonzero(elements >= 0)
        feet = np.einsum("nk,nkd->nd", weights[rows], search.points[search.elements[elements[rows]]])
        gaps[rows] = length(points[rows] - feet)
        comm.Allreduce(MPI.IN_PLACE, gaps, MPI.MIN)
        return gaps

    def comes_within(self, points: Floats, distance: float) -> bool:
        """Whether the straight contour is that near to any rank's points, which may be anywhere."""
        container = self._container
        if container.comm.size > 1:
            points = container.territories.with_others(points, distance + 2 * self._boundary.spacing)
        return any_rank(container.comm, self._search.tree.is_within(points, distance).any())

    def _nearest(self, points: Floats, gaps: Floats | float, shifts: Floats | None = None) -> Nearest:
        """Of points with these gaps to the rank's territory. With `shifts`, each on the sheet that has that one."""
        container, queries = self._container, points + (self._nudge if shifts is None else shifts + self._nudge)
        while True:
            search = self._search
            elements, weights = (search.tree if shifts is None else search.sheet_tree).nearest(queries)
            found = np.empty(points.shape), np.empty(points.shape), np.empty((len(points), 4))
            if not (is_lost := (elements < 0).any()):
                surface = search.points, search.elements, search.nodal
                container.kernels.describe_feet(*surface, points, elements, weights, len(points), *found)
            if (reach := search.nearby.reach) == np.inf:
                if is_lost:
                    raise ValueError("only a finite point has a nearest one, and only if there is an interface")
                return Nearest(elements, weights, *found)
            if (needed := largest(container.comm, np.array([np.inf]) if is_lost else length(found[0]) + gaps)) <= reach:
                return Nearest(elements, weights, *found)
            reach = np.clip(needed, 1.5 * reach, 2 * reach + 4 * self._boundary.spacing)
            self._search = _Search(self._boundary, self._contour, self._nodal, reach)

    def _measured(self, vertices: Bools) -> Ints:
        """The owned ones, whose feet are now known."""
        owned = np.flatnonzero(vertices[: self._container.owned])
        self._measure_straight(owned[~self._known[owned]])
        return owned

    def _at_feet(self, values: Floats, vertices: Ints) -> tuple[Floats, Floats]:
        """For vertices that have been measured: the values at their nearest element's corners, and the weights."""
        nearby, rows, dimension = self._search.nearby, np.empty(len(self._known), int), self._container.dimension
        parts = [(np.empty(0, int), np.empty((0, dimension), int), np.empty((0, dimension)))]
        parts += [(own, among.numbers[pick(among.elements, found)], at) for own, found, at, among in self._found]
        measured, corners, weights = map(np.concatenate, zip(*parts, strict=True))
        rows[measured] = np.arange(len(measured))  # of a vertex that was measured again, the last counts
        return nearby.at_points(values)[nearby.rows_of(pick(corners, rows[vertices]))], pick(weights, rows[vertices])

    def _look_past_hidden_sheets(self, vertices: Bools) -> None:
        """A vertex whose nearest sheet is behind a wall is measured again, to the sheet that its neighbours see."""
        container, shifts = self._container, self._boundary.shifts[:, 0]
        owned, labels = np.flatnonzero(vertices[: container.owned]), np.full(len(vertices), np.inf)
        is_hidden = self._is_behind_wall[owned]
        if not any_rank(container.comm, is_hidden.any()):
            return
        seen, hidden = self._at_feet(shifts, owned)[0][:, 0], owned[is_hidden]
        np.minimum.at(labels, self._contour.edges, shifts[:, None])  # a corner of a cut cell has its sheet at hand
        container.halo.min(labels)[owned[~is_hidden]] = seen[~is_hidden]
        labels = spread_labels(container, container.halo.copy_from_owners(labels), vertices)[hidden]
        again = np.isfinite(labels) & (labels != seen[is_hidden])
        self._measure_straight(hidden[again], labels[again, None] * np.eye(container.dimension)[0])

    def _measure_straight(self, vertices: Ints, shifts: Floats | None = None) -> None:
        container = self._container
        if not any_rank(container.comm, len(vertices)):
            return
        points = pick(container.points, vertices)
        nearest = self._nearest(points, 0.0, shifts)
        search = self._search
        at_contact, in_fan = nearest.properties[:, 2] > 1 - 1e-6, np.zeros(len(vertices), bool)
        in_fan[at_contact], lookouts = container.wall.beside_edges(points[at_contact] - nearest.offsets[at_contact])
        feet = nearest.elements, nearest.weights, nearest.offsets, nearest.normals, nearest.properties
        rest = at_contact, in_fan, search.bulges, self._values, container.vertex_sizes, container.is_convex
        container.kernels.measure_distances(vertices, len(vertices), *feet, *rest, self._table)
        self._found.append((vertices, nearest.elements, nearest.weights, search.nearby))
        self._known[vertices] = True
        if search.cell_centres is not None:
            targets = search.cell_centres[nearest.elements]
            targets[in_fan] = lookouts
            self._mark_hidden(vertices, targets)

    def _mark_hidden(self, vertices: Ints, targets: Floats) -> None:
        """Find the vertices whose straight path leaves the container.

        Both ends are moved a little off the wall, so that a path along a smoothly curved wall counts as free.
        """
        container = self._container
        starts = container.points[vertices] + 0.5 * container.inward[vertices] * container.on_wall[vertices, None]
        hidden = vertices[container.wall.blocks(starts, targets)]
        self._hidden[hidden], self._normals[hidden], self._overhang[hidden] = True, 0, 0
        self._is_behind_wall[vertices], self._is_behind_wall[hidden] = False, True
        # A corner of a cut cell has an interface at hand, even if one behind the wall is nearer.
        touching = np.intersect1d(hidden, self._recovery.vertices, assume_unique=True) if len(hidden) else hidden
        self._hidden[touching] = False
        slopes = self._recovery.slope[np.searchsorted(self._recovery.vertices, touching)]
        self._geodesic[touching] = self._extended[touching] = self._values[touching] / slopes
