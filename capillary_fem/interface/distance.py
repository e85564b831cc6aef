"""The signed geodesic distance to a curved interface, computed where it is asked for."""

import mmap
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.simplices import dot, pick
from capillary_fem.interface.contour import SKEW_DIRECTION, Contour
from capillary_fem.interface.eikonal import spread_distance, spread_labels
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.recovery import Recovery


@dataclass(frozen=True)
class Nearest:
    """For each of some points, the nearest point of the straight contour."""

    elements: Ints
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


class SignedDistance:
    def __init__(
        self,
        container: Container,
        contour: Contour,
        boundary: SetBoundary,
        end_curvatures: Floats,
        values: Floats,
        recovery: Recovery,
    ) -> None:
        self._container, self._contour, self._boundary = container, contour, boundary
        self._values, self._recovery = values, recovery
        properties = contour.slopes, contour.smoothness, boundary.on_wall, end_curvatures
        self._nodal = np.column_stack([*properties, contour.gradients])
        self._points = contour.points_at(contour.fractions)
        # On a symmetric mesh two feet may be equally near. Round-off, and so the number of ranks, must not choose.
        self._nudge = 1e-8 * container.cell_size * SKEW_DIRECTION[: container.dimension]
        self._tree = FacetTree(container.kernels, self._points, contour.elements)
        # Results along straight paths are kept: order 2 and a widened band ask for most of them again.
        # Each vertex is measured by its owner. The columns: is hidden, geodesic, extended, overhang, normal.
        self._known = container.no_vertices()
        self._last: tuple[Bools, Distances] | None = None
        self._table = _sparse_zeros(len(values), 4 + container.dimension)
        self._hidden, self._geodesic, self._extended, self._overhang = self._table.T[:4]
        # The nearest element, the weights of the nearest point in it, and whether the wall hides that.
        self._feet = _sparse_zeros(len(values), container.dimension + 2)
        self._normals = self._table[:, 4:]

    def at(self, vertices: Bools) -> Distances:
        """Paths around the wall are sought through the given vertices only. Collective."""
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
        """The unsigned extended distance along straight paths, even through the wall. Not collective."""
        self._measure_straight(owned_vertices[~self._known[owned_vertices]])
        return np.abs(self._extended[owned_vertices])

    def at_nearest_points(self, values: Floats, vertices: Bools) -> Floats:
        """Values at the contour's points, taken at each vertex's nearest point. Collective.

        Where the wall hides that, a vertex takes the mean over its own cut edges, or else 0.
        """
        container, contour = self._container, self._contour
        owned, nodal = np.flatnonzero(vertices[: container.owned]), np.zeros(len(vertices))
        self._measure_straight(owned[~self._known[owned]])
        feet = self._feet[owned]
        nodal[owned] = dot(values[contour.elements[feet[:, 0].astype(int)]], feet[:, 1:-1])
        if len(hidden := owned[feet[:, -1] > 0]):
            ends = np.concatenate([*np.divmod(contour.edge_keys, container.vertex_count), container.global_ids[hidden]])
            rows = np.unique(ends, return_inverse=True)[1]
            sums, counts = (np.bincount(rows, np.r_[x, x, 0 * hidden]) for x in (values, np.ones(len(values))))
            nodal[hidden] = (sums / np.maximum(counts, 1))[rows[-len(hidden) :]]
        return container.halo.copy_from_owners(nodal)

    def nearest(self, points: Floats, shifts: Floats | None = None) -> Nearest:
        """With `shifts`, each on the sheet that has this one of `SetBoundary.shifts`."""
        tree, queries = (self._tree, points) if shifts is None else (self._sheet_tree, points + shifts)
        elements, weights = tree.nearest(queries + self._nudge)
        if (elements < 0).any():
            raise ValueError("only a finite point has a nearest one, and only if there is an interface")
        found = np.empty(points.shape), np.empty(points.shape), np.empty((len(points), 4))
        surface = self._points, self._contour.elements, self._nodal
        self._container.kernels.describe_feet(*surface, points, elements, weights, len(points), *found)
        return Nearest(elements, weights, *found)

    def is_within(self, points: Floats, distance: float) -> Bools:
        """Whether each point has the straight contour that near."""
        return self._tree.is_within(points, distance)

    @cached_property
    def _sheet_tree(self) -> FacetTree:
        return FacetTree(self._container.kernels, self._points + self._boundary.shifts, self._contour.elements)

    def _look_past_hidden_sheets(self, vertices: Bools) -> None:
        """A vertex whose nearest sheet is behind a wall is measured again, to the sheet that its neighbours see."""
        container, contour, shifts = self._container, self._contour, self._boundary.shifts[:, 0]
        owned, labels = np.flatnonzero(vertices[: container.owned]), np.full(len(vertices), np.inf)
        seen, is_hidden = shifts[contour.elements[self._feet[owned, 0].astype(int), 0]], self._feet[owned, -1] > 0
        if not any_rank(container.comm, is_hidden.any()):
            return
        labels[owned[~is_hidden]] = seen[~is_hidden]
        ends, hidden = np.concatenate(np.divmod(contour.edge_keys, container.vertex_count)), owned[is_hidden]
        _, cut, rows = np.intersect1d(container.global_ids[hidden], ends, return_indices=True)
        labels[hidden[cut]] = shifts[rows % len(shifts)]
        labels = spread_labels(container, container.halo.copy_from_owners(labels), vertices)[hidden]
        again = np.isfinite(labels) & (labels != seen[is_hidden])
        self._measure_straight(hidden[again], labels[again, None] * np.eye(container.dimension)[0])

    def _measure_straight(self, vertices: Ints, shifts: Floats | None = None) -> None:
        if len(vertices) == 0:
            return
        container, contour = self._container, self._contour
        points = pick(container.points, vertices)
        nearest = self.nearest(points, shifts)
        at_contact, in_fan = nearest.properties[:, 2] > 1 - 1e-6, np.zeros(len(vertices), bool)
        in_fan[at_contact], lookouts = container.wall.beside_edges(points[at_contact] - nearest.offsets[at_contact])
        feet = nearest.elements, nearest.weights, nearest.offsets, nearest.normals, nearest.properties
        rest = at_contact, in_fan, contour.bulges, self._values, container.vertex_sizes, container.is_convex
        container.kernels.measure_distances(vertices, len(vertices), *feet, *rest, self._table)
        self._known[vertices] = True
        self._feet[vertices] = np.column_stack([nearest.elements, nearest.weights, np.zeros(len(vertices))])
        if not container.is_convex:
            targets = contour.cell_centres[nearest.elements]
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
        self._feet[hidden, -1] = True
        # A corner of a cut cell has an interface at hand, even if one behind the wall is nearer.
        touching = hidden[np.isin(hidden, self._recovery.vertices)]
        self._hidden[touching] = False
        slopes = self._recovery.slope[np.searchsorted(self._recovery.vertices, touching)]
        self._geodesic[touching] = self._extended[touching] = self._values[touching] / slopes
