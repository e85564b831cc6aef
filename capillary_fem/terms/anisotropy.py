"""An anisotropic surface energy: the term ∫ φ(∇w), with φ(p) = |p| γ(p/|p|), in place of ∫ |∇w|.

With the Cahn-Hoffman vector ξ = ∇φ(n), the curvature becomes div ξ, and Young's law ξ·ν + β = 0. So `angle` only gives
the wall's coefficient β = cos θ. The *nominal* angle of an interface is the one whose β it balances.
"""

import numpy as np

from capillary_fem.anisotropy.surface import SurfaceProperties
from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import total
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit
from capillary_fem.geometry.wall_geometry import Ridges
from capillary_fem.interface.region import Region
from capillary_fem.solver.anisotropic_flux import CompiledEnergy
from capillary_fem.terms.surface_tension import SurfaceTension

_BISECTIONS = 26  # to 3e-6°


class AnisotropicTension(SurfaceTension):
    compiled: CompiledEnergy

    def __init__(self, container: Container, properties: SurfaceProperties) -> None:
        assert properties.energy is not None
        self._wall, self._properties = container.wall, properties
        self.compiled = CompiledEnergy(container, properties.energy)
        self.is_crystal, self.scale = self.compiled.is_crystal, float(length(properties.energy.wulff_points).max())

    def energy(self, region: Region) -> float:
        normals = unit(area_vectors(region.boundary.points[region.contour.elements]))
        return float(total(region.container.comm, region.boundary.areas @ self.densities(normals)))

    def densities(self, normals: Floats) -> Floats:
        return dot(self.flux(normals), normals)

    def flux(self, normals: Floats) -> Floats:
        return self.compiled.derivatives(unit(normals))[0] * length(normals)[..., None]

    def hessians(self, normals: Floats) -> Floats:
        return self.compiled.derivatives(normals)[1]

    def require_partial_wetting(self, angles: Floats, name: str) -> None:
        self._properties.require_partial_wetting(angles, self._wall.normals, self._wall.midpoints, name)

    def nominal_angles(self, angles: Floats, normals: Floats, walls: Floats) -> Floats:
        return np.arccos(np.clip(-dot(self.flux(normals), walls), -1, 1))

    def young_angles(self, nominal: Floats, walls: Floats, ahead: Floats) -> Floats:
        """−ξ·ν falls with the angle, as φ is convex."""
        angles, cosines = np.full(len(nominal), np.pi / 2), np.cos(nominal)
        for change in np.pi / 4 * 0.5 ** np.arange(_BISECTIONS):
            fluxes = self.compiled.derivatives(_normals_at(angles, walls, ahead))[0]
            angles += np.where(-dot(fluxes, walls) > cosines, change, -change)
        return angles

    def wall_curvatures(self, region: Region) -> Floats:
        contact, facets = region.contact, region.contact.facets
        walls = contact.wall_normals
        ahead = contact.normals + contact.cosines[:, None] * walls
        turns = self._wall.normals_at(facets, contact.points + contact.sizes[:, None] * unit(ahead)) - walls
        turns -= dot(turns, walls)[:, None] * walls
        return dot(self.flux(contact.normals), turns) / (contact.sizes * np.maximum(length(ahead), 1e-3))

    def level_set_turns(self, region: Region, rows: Ints, nominal: Floats) -> Floats:
        contact = region.contact
        if self.is_crystal:  # a facet has no curvature to measure, and its stiffness would magnify the noise
            return np.zeros(len(rows))
        conormals = unit(contact.wall_normals + contact.cosines[:, None] * contact.normals)
        bends = np.einsum("ni,nij,njk,nk->n", conormals, self.hessians(contact.normals), contact.shapes, conormals)
        return (contact.cosines * bends + self.wall_curvatures(region))[rows]

    def pinning_ranges(self, ridges: Ridges, isotropic: Floats, nominal: Floats) -> Floats:
        wall, ranges = self._wall, isotropic.copy()
        facets, ends = ridges.facets[ridges.sharp], wall.points[ridges.vertices[ridges.sharp]]
        along, offsets = unit(ends[:, -1:] - ends[:, :1]), wall.points[ridges.opposite[ridges.sharp]] - ends[:, :1]
        away, walls = unit(offsets - dot(offsets, along)[..., None] * along), wall.normals[facets]
        for wet, dry in ((0, 1), (1, 0)):
            beyond = self.young_angles(nominal[facets[:, dry]], walls[:, dry], away[:, dry])
            beyond = np.clip(beyond - ridges.turns[ridges.sharp], 0, np.pi)
            limits = self.nominal_angles(beyond, _normals_at(beyond, walls[:, wet], -away[:, wet]), walls[:, wet])
            ranges[ridges.sharp, wet] = limits - nominal[facets[:, wet]]
        return ranges


def _normals_at(angles: Floats, walls: Floats, ahead: Floats) -> Floats:
    return np.sin(angles)[:, None] * ahead - np.cos(angles)[:, None] * walls
