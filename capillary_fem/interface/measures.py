"""Volume, areas and topology of a set, from its boundary alone: the interface and the wetted wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, dot, length, pick
from capillary_fem.interface.contour import SKEW_DIRECTION, Contour, edge_key

_AT_THE_WALL = 0.1  # in cells


@dataclass(frozen=True)
class Surfaces:
    """The closed surfaces that bound a set, by label. A dry vertex of the wall has a label of its own."""

    of_points: Ints
    of_wall: Ints
    of_cones: Ints
    volumes: Floats  # negative for a hole
    is_outer: Bools

    @classmethod
    def of(cls, of_points: Ints, of_wall: Ints, of_cones: Ints, cones: Floats) -> "Surfaces":
        volumes = np.bincount(of_cones, cones, of_wall.max() + 1)
        return cls(of_points, of_wall, of_cones, volumes, volumes > 1e-14 * np.abs(cones).max(initial=0))


class SetBoundary:
    """Nothing here communicates, and every rank gets the same numbers."""

    def __init__(self, container: Container, contour: Contour, wet_vertices: Bools) -> None:
        self.wall, self.contour, self.wet_vertices = container.wall, contour, wet_vertices
        self._dimension, self._axisymmetric = container.dimension, container.axisymmetric
        self.kernels = container.kernels
        self.apex = self.wall.centre * [0, 1] if container.axisymmetric else self.wall.centre
        every, wet_count = np.arange(len(self.wall.facets)), np.empty(len(self.wall.facets), np.int32)
        self.kernels.count_corners(self.wall.facets, self._dimension, every, len(every), wet_vertices, wet_count)

        # The interface cuts one corner, the tip, off each facet that it meets. A facet with a dry tip counts as wet,
        # less that tip.
        self.contact_facets = np.flatnonzero((wet_count > 0) & (wet_count < self._dimension))
        self._tip_is_wet = wet_count[self.contact_facets] == 1
        self._wet_facets = np.flatnonzero(wet_count > 1)
        facets = self.wall.facets[self.contact_facets]
        is_tip = wet_vertices[facets] == self._tip_is_wet[:, None]
        self._tips = facets[is_tip]
        tips, others = self._tips[:, None], facets[~is_tip].reshape(-1, self._dimension - 1)
        self._wet_ends = np.where(self._tip_is_wet[:, None], tips, others)
        dry_ends = np.where(self._tip_is_wet[:, None], others, tips)
        keys = edge_key(container, self.wall.global_ids[self._wet_ends], self.wall.global_ids[dry_ends])
        self.contact_elements: Ints = np.searchsorted(contour.edge_keys, keys)  # points in 2D, lines in 3D

        self.is_on_axis: Bools = self.wall.is_axis[self.contact_facets]  # these are ends, but no contact points

    @cached_property
    def on_wall(self) -> Bools:
        """Which points of the contour are contact points, or as good as.

        Many nearly coincide where the contact line runs through a vertex, and in thin cells along the wall.
        """
        if len(self.contact_elements) == 0:
            return np.zeros(len(self.points), bool)
        near, ends = _AT_THE_WALL * self.contour.sizes, self.points[np.unique(self.contact_elements)]
        nearest, _ = FacetTree.of_points(self.kernels, ends).nearest(self.points, near.max())
        return (nearest >= 0) & (length(self.points - pick(ends, nearest)) < near)

    @cached_property
    def points(self) -> Floats:
        """The contour's points, moved along their edges onto the curved interface."""
        return self.contour.points_at(self.contour.curved_fractions)

    @cached_property
    def tree(self) -> KDTree:
        return point_tree(self.points)

    @cached_property
    def volume(self) -> float:
        return float(self.cones[0].sum())

    @cached_property
    def moment(self) -> Floats:
        """The integral of x over the set."""
        volumes, centres = self.cones
        return volumes @ centres + self.volume * self.apex

    @cached_property
    def interface_area(self) -> float:
        return float(self.areas.sum())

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
        """The integral over the wetted wall of a value on each facet; without one, the wetted area."""
        return float(self.wetted_parts(facet_values).sum())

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
        count, sheets = self.sheets
        wet_facets = pick(self.wall.facets, self._wet_facets)
        wet_corners = self.wet_vertices[wet_facets]
        anchors = np.where(wet_corners[:, 0], wet_facets[:, 0], wet_facets[:, 1])  # at most one corner is dry
        # The graph's nodes are the interface's sheets, then the wall's vertices.
        on_facets = count + np.where(wet_corners, wet_facets, anchors[:, None])
        at_contacts = np.repeat(sheets[self.contact_elements].reshape(-1, 1), self._dimension, axis=1)
        at_contacts[:, 0] = count + self._wet_ends.ravel()
        _, labels = self.parts(count + len(self.wall.points), np.concatenate([on_facets, at_contacts]))
        of_elements = sheets[self.contour.elements[:, 0]]
        nodes = np.concatenate([of_elements, of_elements, count + anchors, count + self._wet_ends[:, 0]])
        return Surfaces.of(labels[sheets], labels[count:], labels[nodes], self.cones[0])

    @cached_property
    def topology(self) -> tuple[int, ...]:
        """Numbers of which one changes at a split, a merge, a new hole or a new contact with the wall."""
        elements, count, sheets = self.contour.elements, len(self.points), self.sheets[0]
        if self._dimension == 2:
            return self.components, sheets, count - len(elements), int(self.is_on_axis.sum())
        edges = (3 * len(elements) + len(self.contact_elements)) // 2
        return self.components, sheets, count - edges + len(elements)

    @cached_property
    def sheets(self) -> tuple[int, Ints]:
        """The number of connected pieces of the interface, and each point's piece."""
        return self.parts(len(self.contour.fractions), self.contour.elements)

    def parts(self, count: int, links: Ints) -> tuple[int, Ints]:
        """Of the graph in which each row of `links` joins its nodes."""
        labels = np.empty(count, np.int64)
        return self.kernels.label_parts(links, *links.shape, count, labels), labels

    @cached_property
    def shifts(self) -> Floats:
        """For each point, a translation that takes its sheet far from all others, so that a search finds no other."""
        count, sheets = self.sheets
        lowest, direction = np.full(count, np.inf), SKEW_DIRECTION[: self._dimension]
        np.minimum.at(lowest, sheets, self.points @ direction)
        return 4 * self.wall.diameter * np.argsort(np.argsort(lowest))[sheets, None] * np.eye(self._dimension)[0]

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
        tips = np.concatenate([self.wall.points[self._tips, None], points[self.contact_elements]], axis=1)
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
