"""Hysteresis: the term ∫_wall μ |w − d|, beside wetting's with the mean of the two cosines.

μ = (cos θ_receding − cos θ_advancing)/2 is charged for each piece of wall that changes sides. So a contact line
advances at the one angle, recedes at the other, and stands in between.
"""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import barycentric, dot, unit
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import Hold

_STANDING = 1e-4  # cells in a step: the solver's tolerance
_AT_AN_ANCHOR = 0.5  # cells
_NUDGED = 2  # cells around a contact point, which shape the curved interface there


class Hysteresis:
    """Redistancing shifts a line a little in each step. So where one stands, it keeps anchors: points that d is shifted
    to pass through. They are the same on every rank.
    """

    def __init__(self, container: Container, advancing: Floats, receding: Floats) -> None:
        """In degrees, on every facet of the wall."""
        self._container, self.advancing, self.receding = container, advancing, receding
        self._half_ranges = (np.cos(np.radians(receding)) - np.cos(np.radians(advancing))) / 2

    def hold(self, region: Region, anchors: Floats, support: Bools, distances: Floats, weights: Floats) -> Hold:
        """`weights` are of this rank's facets in the support. Collective."""
        container, reference = self._container, distances.copy()
        facets, corners, shares = container.wall_facets_among(support)
        loads = container.sum_at_corners(corners, (weights * self._half_ranges[facets])[:, None] * shares)
        if len(anchors) and len(region.contact.points):
            vertices, contact = np.flatnonzero(loads), region.contact
            shifts = dot(_to_anchors(region, anchors)[1], contact.normals)
            reference[vertices] -= shifts[point_tree(contact.points).query(container.points[vertices])[1]]
        return Hold(reference, loads, loads)

    def first_anchors(self, region: Region) -> Floats:
        """The contact points whose angle is between the two."""
        facets, angles = region.boundary.contact_facets, np.degrees(np.arccos(region.contact.cosines))
        return region.contact.points[(self.receding[facets] < angles) & (angles < self.advancing[facets])]

    def next_anchors(self, new: Region, anchors: Floats, slips: Floats) -> Floats:
        """`slips` are w less the hold's reference. Collective."""
        return anchored_points(new, anchors)[self._stands(new, slips)]

    def nudge(self, new: Region, anchors: Floats, slips: Floats, support: Bools) -> Floats | None:
        """What to add to w to put a standing line back on its anchors, or None if it is there. Collective.

        w is held at the vertices, but the curved interface between them still follows the levels beside it.
        """
        contact, container = new.contact, self._container
        misses = dot(_to_anchors(new, anchors)[1], contact.normals) * self._stands(new, slips)
        if not (np.abs(misses) > _STANDING * _sizes(new)).any():
            return None
        vertices, nudges, width = np.flatnonzero(support), np.zeros(len(support)), _NUDGED * new.cell_size
        gaps, nearest = point_tree(contact.points).query(container.points[vertices], distance_upper_bound=2 * width)
        near = np.isfinite(gaps)
        nudges[vertices[near]] = -misses[nearest[near]] * np.minimum(2 - gaps[near] / width, 1)
        return nudges

    def _stands(self, new: Region, slips: Floats) -> Bools:
        wall, facets, points = self._container.wall, new.boundary.contact_facets, new.contact.points
        slips, corners = self._container.wall_values(np.abs(slips)), wall.facets[facets]
        slips = dot(np.abs(barycentric(wall.points[corners], points)), slips[corners])
        return (slips < _STANDING * _sizes(new)) & self.has_range(facets)

    def has_range(self, facets: Ints) -> Bools:
        return self._half_ranges[facets] > 0

    def acting_angles(self, facets: Ints, measured: Floats) -> Floats:
        return np.clip(measured, self.receding[facets], self.advancing[facets])


def is_anchored(region: Region, anchors: Floats) -> Bools:
    """For each contact point."""
    return _to_anchors(region, anchors)[0]


def anchored_points(region: Region, anchors: Floats) -> Floats:
    """The contact points, put back on their anchors where they have one."""
    return region.contact.points + _to_anchors(region, anchors)[1]


def _to_anchors(region: Region, anchors: Floats) -> tuple[Bools, Floats]:
    """Which contact points have an anchor, and the way to it, across the line."""
    contact = region.contact
    if len(anchors) == 0 or len(contact.points) == 0:
        return np.zeros(len(contact.points), bool), 0 * contact.points
    gaps, nearest = point_tree(anchors).query(contact.points)
    is_near, walls = (
        gaps < _AT_AN_ANCHOR * _sizes(region),
        region.container.wall.normals[region.boundary.contact_facets],
    )
    across = unit(contact.normals - dot(contact.normals, walls)[:, None] * walls)
    return is_near, (is_near * dot(anchors[nearest] - contact.points, across))[:, None] * across


def _sizes(region: Region) -> Floats:
    return region.contour.sizes[region.boundary.contact_elements].mean(axis=1)
