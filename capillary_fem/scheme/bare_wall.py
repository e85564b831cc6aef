"""The wall that the interface faces but does not meet.

Its angle does not concern the zero level until they touch. But it flattens the levels in between, which on a mesh bends
the interface towards it. So those levels keep the angle that they have, unless the step turns out to reach that wall.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, pick
from capillary_fem.interface.region import Region

_GAP = 0.5  # cells
_TURN = 1.5  # clearances for each radian; a face at 60° to the contact line's is wholly bare


def bareness(region: Region, facets: Ints, clearance: float) -> Floats:
    """0 for a facet within `clearance` of a contact line, and 1 from half as far again."""
    wall, ends = region.container.wall, ~region.boundary.is_on_axis
    if not ends.any():
        return np.ones(len(facets))
    # A face that points another way is as good as far, however near its corner is.
    turn = _TURN * clearance
    contacts = np.column_stack([region.contact.points, turn * wall.normals[region.boundary.contact_facets]])
    places = np.column_stack([pick(wall.midpoints, facets), turn * pick(wall.normals, facets)])
    # The contact that is nearest in space settles most facets, at a fraction of the cost.
    gaps = length(places - pick(contacts, region.nearest_contacts(pick(wall.midpoints, facets))))
    if len(rest := np.flatnonzero(gaps > clearance)):
        gaps[rest], _ = point_tree(contacts[ends]).query(places[rest])
    return np.clip(2 * gaps / clearance - 2, 0, 1)


@dataclass(frozen=True)
class BareWall:
    load: Floats  # added to ∫_wall β v
    vertices: Bools
    weights: Floats  # of this rank's facets in the support

    @classmethod
    def of(cls, region: Region, support: Bools, normals: Floats, cosines: Floats, clearance: float) -> "BareWall":
        """The wall beyond `clearance` from every contact line. Collective."""
        container, wall = region.container, region.container.wall
        facets, corners, shares = container.wall_facets_among(support)
        means = normals[corners.T].mean(axis=0)  # short at a kink, and behind the wall
        weights = bareness(region, facets, clearance) * dot(means, means)
        loads = -(weights * (dot(means, wall.normals[facets]) + cosines[facets]))[:, None] * shares
        vertices = container.no_vertices()
        vertices[corners[weights[:, None] * shares > 0]] = True
        return cls(container.sum_at_corners(corners, loads), container.halo.any(vertices), weights)

    def is_reached(self, old: Region, new: Region) -> bool:
        """Whether the new interface has crossed this wall, or is too near for the mesh to keep the gap. Collective."""
        container, beside = old.container, np.flatnonzero((self.vertices & new.cut_vertices)[: old.container.owned])
        has_crossed = (self.vertices & (old.is_inside != new.is_inside)).any()
        if not new.has_interface or any_rank(container.comm, has_crossed):
            return True
        return any_rank(
            container.comm, (new.distance.straight_at(beside) < _GAP * container.vertex_sizes[beside]).any()
        )
