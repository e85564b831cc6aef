"""A wall that the interface faces but does not meet.

Its angle does not concern the zero level until they touch. But it flattens the level sets in between, which on a mesh
bends the interface towards it. So those level sets keep the angle that they have, except where the step reaches that
wall.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import any_rank
from capillary_fem.corrections.smoothness import disturbed_by
from capillary_fem.geometry.simplices import dot
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import Linear
from capillary_fem.terms.term import Step
from capillary_fem.terms.wetting import Wetting

_GAP = 0.5  # cells; the mesh cannot keep a narrower one open


@dataclass(frozen=True)
class ContactFreeWall:
    """All methods are collective."""

    step: Step
    is_pinned: Bools  # the vertices at which the pinning term sets the angle
    touched: Bools  # the vertices near a place where the interface reaches the wall

    @cached_property
    def weights(self) -> Floats:
        """Of the step's wall facets. The normals are short at a kink, and zero behind a wall."""
        normals, corners = self._mean_normals, self.step.wall[1]
        return (1 - self.step.contact_weights) * dot(normals, normals) * ~self.touched[corners].any(axis=1)

    def energy(self, wetting: Wetting) -> Linear:
        """It replaces β with −∇d·n."""
        container, (facets, corners, shares) = self.step.region.container, self.step.wall
        changes = (
            -dot(wetting.tension.flux(self._mean_normals), container.wall.normals[facets]) - wetting.cosines[facets]
        )
        return Linear(container.sum_at_corners(corners, (self.weights * changes)[:, None] * shares) * ~self.is_pinned)

    def reached_by(self, new: Region) -> "ContactFreeWall | None":
        """Without the places that this interface has crossed or nearly touches. None if there is no such place."""
        old, container, (_, corners, shares) = self.step.region, new.container, self.step.wall
        reached = container.no_vertices()
        reached[corners[self.weights[:, None] * shares > 0]] = True
        beside = np.flatnonzero((container.halo.any(reached) & new.cut_vertices)[: container.owned])
        if new.has_interface:
            reached &= old.is_inside != new.is_inside
            reached[beside] |= new.distance.straight_at(beside) < _GAP * container.vertex_sizes[beside]
        if not any_rank(container.comm, reached.any()):
            return None
        return replace(
            self, touched=self.touched | disturbed_by(container, container.halo.any(reached), self.step.length)
        )

    @cached_property
    def _mean_normals(self) -> Floats:
        return np.mean([self.step.distances.normals[corner] for corner in self.step.wall[1].T], axis=0)
