"""The Young-Laplace equation κ = pressure + forcing + gravity·x with Young's angle, linearised on an interface.

Its Jacobian is the second variation, for a move u along the normal:

    Q(u) = ∫ |∇u|² − |A|² u² − u² ∂ₙ(forcing + gravity·x) − ∮ u² (κ_wall + κ_across cos θ) / sin θ.

With an anisotropic energy, H = ∇²φ(n) enters each product of two gradients or curvatures; see docs/anisotropy.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.fields import require_finite
from capillary_fem.equilibrium.contact_line import ContactLine, StartingLine, contact_line
from capillary_fem.equilibrium.films import with_films
from capillary_fem.equilibrium.surface_elements import SurfaceElements, surface_elements
from capillary_fem.equilibrium.symmetries import free_motions
from capillary_fem.errors import InputError
from capillary_fem.geometry.simplices import dot, unit
from capillary_fem.interface.recovery import STENCIL_LAYERS, recover_gradients
from capillary_fem.interface.region import Region
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.volume import Bodies
from capillary_fem.terms.wetting import Wetting

_LEAST_STIFFNESS = 0.1  # where φ is nearly flat, the equation says little about the curvature


@dataclass(frozen=True)
class Balance:
    """Arrays have a row for each node of the surface."""

    region: Region
    surface: SurfaceElements
    line: ContactLine
    wetting: Wetting
    potential: Floats  # forcing + gravity·x, and its gradient in the other columns
    signs: Floats  # a column for each body: 1 if it is inside the node, and -1 if it is outside
    shortfalls: Floats  # of each body's volume

    @classmethod
    def of(
        cls, region: Region, physics: Physics, time: float, bodies: Bodies | None, support: Bools, start: StartingLine
    ) -> "Balance":
        """The wall's edges count within the support. Collective."""
        if not physics.is_known_on_interface:
            raise InputError("rest and stability cannot be found, as a term of the flow has no force on the interface")
        surface, wetting = surface_elements(region, physics.wetting.tension), physics.at(time).wetting
        distances = np.where(support, region.distance.at(support).extended, np.nan)
        line = contact_line(region, surface, wetting, distances, start)
        signs, shortfalls = np.empty((len(surface), 0)), np.empty(0)
        if bodies is not None:
            found = bodies.measured(region)
            if len(found.targets) < len(bodies.targets):
                raise NotConvergedError("drops merge or split")
            found = replace(found, sides=surface.labels_at_nodes(region.whole.of(found.sides)))
            signs, shortfalls = found.signs, found.shortfalls
        potential = _potential(region, surface, physics, time)
        return cls(region, surface, with_films(line, region, surface), wetting, potential, signs, shortfalls)

    @property
    def bodies(self) -> Ints | None:
        """Whose kept volume each node bounds, or -1."""
        return np.where(self.signs.any(axis=1), (self.signs**2).argmax(axis=1), -1) if self.signs.size else None

    @property
    def sheets(self) -> Ints:
        return self.surface.labels_at_nodes(self.region.whole.sheets)

    @property
    def loads(self) -> Floats:
        """What pushes each node outwards, besides the pressure and the wall."""
        return self.surface.dual_areas * self.potential[:, 0] - self.surface.tensions

    @cached_property
    def volume_changes(self) -> Floats:
        """A column for each body, with the derivative of its volume."""
        return self.surface.dual_areas[:, None] * self.signs

    def resting_curvatures(self, pressures: Floats) -> Floats:
        return self.potential[:, 0] + self.signs @ pressures[: len(self.shortfalls)]

    def free_motions(self, azimuthal_mode: int = 0) -> Floats:
        parts = self.region, self.surface, self.line, self.wetting, self.potential, self.bodies
        return free_motions(*parts, azimuthal_mode)

    def second_variation(self, diagonal: Floats | float = 0.0, curvatures: Floats | None = None) -> sparse.csr_array:
        """The matrix of Q, plus a diagonal."""
        return self.surface.stiffness + sparse.diags_array(diagonal - self.softening(curvatures))

    def softening(self, curvatures: Floats | None = None) -> Floats:
        """The terms of −Q in u², lumped.

        The fitted quadrics are one-sided at the wall, and so only of first order across the contact line. If the sum of
        the `curvatures` is known from the equation, they are corrected to have it.
        """
        surface, line, container = self.surface, self.line, self.region.container
        shapes, hessians = surface.shapes, self.wetting.tension.hessians(surface.normals)
        # The direction across the line, and elsewhere all tangents alike.
        across = np.eye(container.dimension) - surface.normals[:, :, None] * surface.normals[:, None]
        if container.dimension == 3:
            conormals = unit(line.conormals[line.lengths > 0])
            across[line.lengths > 0] = conormals[:, :, None] * conormals[:, None]
        around, traces = np.zeros(len(surface)), np.trace(shapes, axis1=1, axis2=2)
        if container.axisymmetric:
            around = np.divide(surface.normals[:, 0], surface.points[:, 0], out=traces, where=~surface.on_axis)
        if curvatures is not None:
            error = curvatures - _trace(hessians, shapes) - self.hoop_stiffnesses * around
            shapes = shapes + (error / np.maximum(_trace(hessians, across), _LEAST_STIFFNESS))[:, None, None] * across
        bends = hessians @ shapes
        inner = _trace(bends, shapes) + self.hoop_stiffnesses * around**2 + dot(self.potential[:, 1:], surface.normals)
        return surface.masses * inner + line.wall_bends + _trace(bends, across) * line.cotangents

    @cached_property
    def hoop_stiffnesses(self) -> Floats:
        """∇²φ around the axis, which is ξ_r / n_r."""
        normals = self.surface.normals.copy()
        normals[:, 0] = np.maximum(np.abs(normals[:, 0]), 1e-4)
        return (
            self.wetting.tension.flux(normals)[:, 0] / normals[:, 0]
            if self.region.container.axisymmetric
            else np.ones(1)
        )


def _trace(first: Floats, second: Floats) -> Floats:
    return np.einsum("nij,nji->n", first, second)


def _potential(region: Region, surface: SurfaceElements, physics: Physics, time: float) -> Floats:
    container, vertices, physics = region.container, region.own_cut_vertices, physics.at(time)
    gravity, forcings = physics.gravity.vector, [term for term in physics.others if term.has_speeds]
    if not forcings:
        return np.column_stack([surface.points @ gravity, np.tile(gravity, (len(surface), 1))])
    near, nodal = np.flatnonzero(container.widen(region.cut_vertices, STENCIL_LAYERS)), np.zeros(len(region.values))
    nodal[near] = physics.speeds(near)
    require_finite(container, nodal[near], f"forcing at t = {time:.6g}", container.points[near])
    gradients = np.tile(gravity, (len(vertices), 1))
    if any(term.speeds_vary for term in forcings):
        recovery = recover_gradients(container, nodal, region.cut_vertices)
        gradients = recovery.gradient[np.searchsorted(recovery.vertices, vertices)]
    return surface.at_nodes(region.on_whole(np.column_stack([nodal[vertices], gradients])))
