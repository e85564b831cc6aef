"""Volume, areas and topology of a set, from its boundary alone: the interface and the wetted wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.exchange import SharedItems
from capillary_fem.container.parallel import any_rank, gather_tables, largest, total
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.simplices import area_vectors, dot, length, pick
from capillary_fem.interface.contour import SKEW_DIRECTION, Contour
from capillary_fem.interface.labelling import distinct_pairs, joined_across_ranks, parts
from capillary_fem.interface.nearby import Nearby


@dataclass(frozen=True)
class Surfaces:
    """The closed surfaces that bound one phase, by labels that all ranks share."""

    of_points: Ints
    of_wall: Ints  # of `WallPart.vertices`; -1 for those of the other phase
    of_cones: Ints
    volumes: Floats  # negative for a hole
    is_outer: Bools


class SetBoundary:
    """Arrays are of this rank's part. Numbers and labels are those of the whole set, and collective on first use."""

    def __init__(self, container: Container, contour: Contour, is_inside: Bools, reach: float) -> None:
        """`reach` is how far from the interface distances are likely to be needed. Collective."""
        self.container, self.wall, self.contour = container, container.wall, contour
        self.comm, self.kernels, own = container.comm, container.kernels, container.own_wall
        self._dimension, self._axisymmetric, self._first = container.dimension, container.axisymmetric, own.rows.start
        self._reach, self._nearby = reach, list[Nearby]()
        self.has_interface = any_rank(self.comm, len(contour.elements))
        self.apex = self.wall.centre * [0, 1] if container.axisymmetric else self.wall.centre
        self.wet_vertices = is_inside[own.vertices]
        self.wet_counts = np.empty(count := len(own.facets), np.int32)  # of each facet's corners
        self.kernels.count_corners(
            own.facets, self._dimension, np.arange(count), count, self.wet_vertices, self.wet_counts
        )

        # The interface cuts one corner, the tip, off each facet that it meets. A facet with a dry tip counts as wet,
        # less that tip.
        cut = np.flatnonzero((self.wet_counts > 0) & (self.wet_counts < self._dimension))
        self.contact_facets, self._wet_facets = self._first + cut, self._first + np.flatnonzero(self.wet_counts > 1)
        self._tip_is_wet, corners = self.wet_counts[cut] == 1, own.corners[cut]
        is_tip = is_inside[corners] == self._tip_is_wet[:, None]
        self._tips, others = corners[is_tip][:, None], corners[~is_tip].reshape(-1, self._dimension - 1)
        wet_ends = np.where(self._tip_is_wet[:, None], self._tips, others)
        dry_ends = np.where(self._tip_is_wet[:, None], others, self._tips)
        rows = np.flatnonzero(container.on_wall[contour.edges[:, 0]] & container.on_wall[contour.edges[:, 1]])
        keys = contour.edges[rows] @ [len(is_inside), 1]
        order = np.argsort(keys)
        # Points in 2D, and lines in 3D.
        self.contact_elements: Ints = rows[order[np.searchsorted(keys[order], wet_ends * len(is_inside) + dry_ends)]]

    @cached_property
    def copies(self) -> SharedItems:
        """Of the contour's points."""
        return self.container.copies_of(self.contour.edges)

    @cached_property
    def spacing(self) -> float:
        """No element is wider, and no cut edge longer."""
        contour, squares = self.contour, np.empty(len(self.contour.elements))
        self.kernels.largest_turns(contour.elements, len(squares), self.points, squares)
        edges = contour.edge_ends[:, 1] - contour.edge_ends[:, 0]
        return float(np.sqrt(largest(self.comm, squares, dot(edges, edges).max(initial=0))))

    def nearby(self, reach: float) -> Nearby:
        """With at least this reach. Collective."""
        if not self._nearby or self._nearby[0].reach < reach:
            spacing, reach = self.spacing if self.comm.size > 1 else 0.0, max(reach, self._reach)
            self._nearby[:] = [Nearby(self.container, self.points, self.contour.elements, self.copies, reach, spacing)]
        return self._nearby[0]

    @cached_property
    def points(self) -> Floats:
        """The contour's points, moved along their edges onto the curved interface."""
        return self.contour.points_at(self.contour.curved_fractions)

    @cached_property
    def volume(self) -> float:
        return float(total(self.comm, self.cones[0].sum()))

    @cached_property
    def moment(self) -> Floats:
        """The integral of x over the set."""
        volumes, centres = self.cones
        return total(self.comm, volumes @ centres) + self.volume * self.apex

    @cached_property
    def interface_area(self) -> float:
        return float(total(self.comm, self.areas.sum()))

    @cached_property
    def areas(self) -> Floats:
        """Of the interface's elements."""
        vectors, centres = self._elements_through(self.points, 0 * self.apex)
        return length(vectors) * circumferences(centres, self._axisymmetric)

    def _elements_through(self, points: Floats, origin: Floats) -> tuple[Floats, Floats]:
        """Their area vectors, and their centres relative to the origin."""
        elements = self.contour.elements
        vectors, centres = np.empty(elements.shape), np.empty(elements.shape)
        self.kernels.measure_facets(points, elements, len(elements), origin, vectors, centres)
        return vectors, centres

    def wetted_integral(self, facet_values: Floats | None = None) -> float:
        """The integral over the wetted wall of a value on each facet; without one, the wetted area. Collective."""
        return float(total(self.comm, self.wetted_parts(facet_values).sum()))

    def wetted_parts(self, facet_values: Floats | None) -> Floats:
        """That integral over each of the `wetted_pieces`."""
        facets, areas = self._wetted_areas
        return areas if facet_values is None else areas * facet_values[facets]

    @cached_property
    def _wetted_areas(self) -> tuple[Ints, Floats]:
        facets, areas, centres = self.wetted_pieces(self.points)
        return facets, areas * circumferences(centres, self._axisymmetric)

    @property
    def components(self) -> int:
        """The number of pieces of the set."""
        return int(self.surfaces.is_outer.sum())

    @cached_property
    def surfaces(self) -> Surfaces:
        facets = np.concatenate([self._wet_facets, self.contact_facets])
        return self.surfaces_of(self.wet_vertices, facets, self.cones[0])

    def surfaces_of(self, is_own: Bools, facets: Ints, cones: Floats) -> Surfaces:
        """Of the phase that has these vertices of the wall. Collective.

        Its `cones` are two for each element, and then one for each of the facets, which are all that it touches.
        """
        (count, sheets), wall, kernels = self.sheets, self.container.own_wall, self.kernels
        places = np.where(is_own, np.cumsum(is_own) - 1, -1)
        corners = places[pick(wall.facets, np.concatenate([facets, self.contact_facets]) - self._first)]
        hubs = np.maximum.reduce(list(corners.T))
        own_count, own = parts(kernels, int(is_own.sum()), np.where(corners < 0, hubs[:, None], corners))
        patch_count, patches = joined_across_ranks(kernels, wall.copies, own_count, np.append(own, -1)[places])
        # The graph's nodes are the interface's sheets, and then the connected patches of the wall.
        of_facets = count + patches[is_own][hubs]
        links = distinct_pairs(np.column_stack([sheets[self.contact_elements[:, 0]], of_facets[len(facets) :]]))
        surface_count, labels = parts(kernels, count + patch_count, gather_tables(self.comm, links)[0][0])
        of_points = labels[sheets]
        of_elements = of_points[self.contour.elements[:, 0]]
        of_cones = np.concatenate([of_elements, of_elements, labels[of_facets[: len(facets)]]])
        volumes = total(self.comm, np.bincount(of_cones, cones, surface_count))
        is_outer = volumes > 1e-14 * largest(self.comm, np.abs(cones))
        return Surfaces(of_points, np.append(labels[count:], -1)[patches], of_cones, volumes, is_outer)

    @cached_property
    def topology(self) -> tuple[int, ...]:
        """Numbers of which one changes at a split, a merge, a new hole or a new contact with the wall."""
        own = len(self.contour.elements), len(self.contact_facets), self.wall.is_axis[self.contact_facets].sum()
        elements, ends, on_axis, points = map(int, total(self.comm, [*own, self.copies.is_owned.sum()]))
        if self._dimension == 2:
            return self.components, self.sheets[0], points - elements, on_axis
        return self.components, self.sheets[0], points - (3 * elements + ends) // 2 + elements

    @cached_property
    def sheets(self) -> tuple[int, Ints]:
        """The number of connected pieces of the interface, and each point's piece."""
        own = parts(self.kernels, len(self.contour.fractions), self.contour.elements)
        return joined_across_ranks(self.kernels, self.copies, *own)

    @cached_property
    def sheet_shifts(self) -> Floats:
        """For each sheet, a translation that takes it far from all others, so that a search finds no other."""
        count, sheets = self.sheets
        lowest = np.full(count, np.inf)
        if count > 1:
            np.minimum.at(lowest, sheets, self.points @ SKEW_DIRECTION[: self._dimension])
            self.comm.Allreduce(MPI.IN_PLACE, lowest, MPI.MIN)
        return 4 * self.wall.diameter * np.argsort(np.argsort(lowest))[:, None] * np.eye(self._dimension)[0]

    @property
    def shifts(self) -> Floats:
        """Of each point's sheet."""
        return pick(self.sheet_shifts, self.sheets[1])

    @cached_property
    def cones(self) -> tuple[Floats, Floats]:
        """Signed volumes that sum to the set, and their centroids relative to a centre of the container.

        They are cones from that centre over the straight contour, the slivers between it and the curved interface,
        and cones over the wetted wall. The sum is continuous in the nodal values, as a volume constraint needs.
        """
        contour, dimension = self.contour, self._dimension
        straight = contour.points_at(contour.fractions)
        (vectors, centres), heights = self._elements_through(straight, self.apex), np.empty(len(contour.elements))
        self.kernels.mean_heights(contour.elements, len(heights), contour.bulges, contour.slopes, heights)
        slivers = length(vectors) * heights
        volumes = np.concatenate([dot(vectors, centres) / dimension, slivers])
        centroids = np.concatenate([dimension / (dimension + 1) * centres, centres])
        if self._axisymmetric:
            factors, spreads = np.repeat([9 / 8, 1], len(slivers)), np.r_[-vectors.prod(axis=1), 0 * slivers]
            volumes, centroids = _revolved(volumes, centroids, factors, spreads)
        wet_volumes, wet_centroids = self.wall_cones(*self.wetted_pieces(straight))
        return np.concatenate([volumes, wet_volumes]), np.concatenate([centroids, wet_centroids])

    def wall_cones(self, facets: Ints, areas: Floats, centres: Floats) -> tuple[Floats, Floats]:
        """The cones over parts of these facets."""
        normals, centres, dimension = pick(self.wall.normals, facets), centres - self.apex, self._dimension
        cones = areas * dot(centres, normals) / dimension, dimension / (dimension + 1) * centres
        return _revolved(*cones, 9 / 8, -(areas**2) * normals.prod(axis=1)) if self._axisymmetric else cones

    def wetted_pieces(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """The facet, signed area and centre of each whole wet facet, then of each tip."""
        tips = np.concatenate([self.container.points[self._tips], points[self.contact_elements]], axis=1)
        tip_areas = np.where(self._tip_is_wet, 1, -1) * length(area_vectors(tips))
        return (
            np.concatenate([self._wet_facets, self.contact_facets]),
            np.concatenate([self.wall.measures[self._wet_facets], tip_areas]),
            np.concatenate([pick(self.wall.midpoints, self._wet_facets), tips.mean(axis=1)]),
        )


def _revolved(volumes: Floats, centroids: Floats, factors: Floats | float, spreads: Floats) -> tuple[Floats, Floats]:
    """Pappus's rule. Over a triangle with a corner at 0, the mean of x y is (Σx Σy + Σxy) / 12."""
    means = factors * centroids.prod(axis=1) + spreads / 24
    heights = np.divide(means, centroids[:, 0], out=0 * means, where=centroids[:, 0] != 0)
    return 2 * np.pi * centroids[:, 0] * volumes, np.column_stack([0 * heights, heights])
