"""Wetting: the term ∫_wall β w, with β = cos θ. It sets ∇w·n/|∇w| = −β, which is the angle θ inside {w ≤ 0}."""

from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import total
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.simplices import dot, unit
from capillary_fem.interface.contact import Contact
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import Linear
from capillary_fem.terms.edges import Edges
from capillary_fem.terms.friction import Friction
from capillary_fem.terms.hysteresis import Hysteresis, is_anchored
from capillary_fem.terms.surface_tension import SurfaceTension
from capillary_fem.terms.term import Step, Term


class Wetting(Term):
    """The wall at one time."""

    def __init__(
        self,
        container: Container,
        angles: Floats,
        hysteresis: Hysteresis | None,
        friction: Friction | None,
        tension: SurfaceTension,
    ) -> None:
        """`angles` are in degrees, on every facet of the wall. Collective."""
        self._container, self.angles, self.hysteresis, self.friction = container, angles, hysteresis, friction
        self.cosines: Floats = np.sin(np.radians(90 - angles))  # exactly zero at 90°
        own = container.own_wall
        self.load = container.sum_at_corners(
            own.corners, self.cosines[own.rows, None] * container.wall.shares[own.rows]
        )
        self.whole_integral = float(total(container.comm, self.load[: container.owned].sum()))  # ∫_wall β
        self.edges, self.tension = Edges(container, angles, tension), tension

    @cached_property
    def varies_near(self) -> Bools:
        """The facets at a corner of which the angle changes along a smooth wall."""
        wall = self._container.wall
        changes = (np.ptp(self.angles[wall.ridges.facets], axis=1) > 1e-9) & ~wall.ridges.sharp
        return np.isin(wall.facets, wall.ridges.vertices[changes]).sum(axis=1) > 0

    def resting_angles(self, facets: Ints, measured: Floats) -> Floats:
        """At which lines with these angles would come to rest."""
        return self.angles[facets] if self.hysteresis is None else self.hysteresis.acting_angles(facets, measured)

    def acting_angles(self, facets: Ints, measured: Floats) -> Floats:
        """Which such lines have after a short step."""
        angles = self.resting_angles(facets, measured)
        return angles if self.friction is None else np.where(self.friction.coefficients[facets] > 0, measured, angles)

    def nodal_energies(self, step: Step) -> list[Linear]:
        return [Linear(self.load)]

    def energy(self, region: Region) -> float:
        """−∫_wetted β."""
        return -region.boundary.wetted_integral(self.cosines)

    def contact(self, region: Region, anchors: Floats) -> tuple[Contact, Ints]:
        """The contact points, and the facet against which each one's angle is measured. Collective."""
        geometry, pinned, facets = region.contact, self.edges.pinned(region), region.contact.facets.copy()
        angles, normals = np.arccos(geometry.cosines), geometry.normals[pinned.rows]
        facets[pinned.rows] = pinned.facets
        sines, cosines = -dot(normals, pinned.across), -dot(normals, self._container.wall.normals[pinned.facets])
        angles[pinned.rows] = np.arctan2(sines, cosines) % (2 * np.pi)
        is_pinned = np.isin(np.arange(len(facets)), pinned.rows) | is_anchored(region, anchors)
        weights = geometry.weights * circumferences(geometry.points, self._container.axisymmetric)
        walls = geometry.wall_normals.copy()
        walls[pinned.rows] = self._container.wall.normals[pinned.facets]
        ahead = unit(geometry.normals + geometry.cosines[:, None] * geometry.wall_normals)
        ahead[pinned.rows] = -pinned.across
        prescribed = self.resting_angles(
            facets, np.degrees(self.tension.nominal_angles(angles, geometry.normals, walls))
        )
        if self.tension.compiled:
            prescribed = np.degrees(self.tension.young_angles(np.radians(prescribed), walls, ahead))
        columns = geometry.points, np.degrees(angles), prescribed, weights, is_pinned
        return Contact(*(each[~geometry.is_on_axis] for each in columns)), facets[~geometry.is_on_axis]
