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
from capillary_fem.solver.problem import Linear, NodalEnergy, Ramp
from capillary_fem.terms.surface_tension import SurfaceTension
from capillary_fem.terms.term import Memory, Step, Term

_STANDING = 1e-4  # cells in a step: the solver's tolerance
_AT_AN_ANCHOR = 0.5  # cells


class Hysteresis(Term):
    """Redistancing shifts a line a little in each step. So where one stands, it keeps anchors: points that d is shifted
    to pass through. They are the same on every rank.
    """

    def __init__(self, container: Container, advancing: Floats, receding: Floats, tension: SurfaceTension) -> None:
        """In degrees, on every facet of the wall."""
        self._container, self.advancing, self.receding = container, advancing, receding
        self._tension = tension
        self._half_ranges = (np.cos(np.radians(receding)) - np.cos(np.radians(advancing))) / 2

    def nodal_energies(self, step: Step) -> list[NodalEnergy]:
        loads, reference = self._loads_and_reference(step)
        return [Linear(-loads), Ramp(2 * loads, reference)]

    def first_memory(self, region: Region) -> Memory:
        """The contact points whose angle is between the two."""
        facets, angles = region.contact.facets, np.degrees(self._tension.measured_angles(region))
        return {"anchors": region.contact.points[(self.receding[facets] < angles) & (angles < self.advancing[facets])]}

    def next_memory(self, step: Step, new: Region, w: Floats) -> Memory:
        return {"anchors": anchored_points(new, anchors_in(step.memory))[self._stands(step, new, w)]}

    def _loads_and_reference(self, step: Step) -> tuple[Floats, Floats]:
        """∫_wall μ v, and the distance shifted to pass through the anchors."""
        region, (facets, corners, shares), reference = step.region, step.wall, step.distances.extended.copy()
        parts = (step.contact_weights * self._half_ranges[facets])[:, None] * shares
        loads = self._container.sum_at_corners(corners, parts)
        if len(anchors := anchors_in(step.memory)) and len(region.contact.points):
            shifts = dot(_to_anchors(region, anchors)[1], region.contact.normals)[step.nearest_contacts]
            reference -= self._container.sum_at_corners(corners, shifts[:, None] * parts) / np.maximum(loads, 1e-300)
        return loads, reference

    def _stands(self, step: Step, new: Region, w: Floats) -> Bools:
        wall, facets, points = self._container.wall, new.contact.facets, new.contact.points
        corners = wall.facets[facets]
        slips = self._container.wall_values(np.abs(w - self._loads_and_reference(step)[1]), corners)
        slips = dot(np.abs(barycentric(wall.points[corners], points)), slips)
        return (slips < _STANDING * new.contact.sizes) & self.has_range(facets)

    def has_range(self, facets: Ints) -> Bools:
        return self._half_ranges[facets] > 0

    def acting_angles(self, facets: Ints, measured: Floats) -> Floats:
        return np.clip(measured, self.receding[facets], self.advancing[facets])


def anchors_in(memory: Memory) -> Floats:
    return memory.get("anchors", np.empty((0, 0)))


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
        gaps < _AT_AN_ANCHOR * contact.sizes,
        region.container.wall.normals[region.contact.facets],
    )
    across = unit(contact.normals - dot(contact.normals, walls)[:, None] * walls)
    return is_near, (is_near * dot(anchors[nearest] - contact.points, across))[:, None] * across
