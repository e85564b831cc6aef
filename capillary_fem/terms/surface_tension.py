"""Surface tension: the term ∫ |∇w|. It is the only one that couples vertices, so `solver/energy.py` has it in UFL.

Whatever else depends on the form of the surface energy φ asks this class. Angles are in radians.
"""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.wall_geometry import Ridges
from capillary_fem.interface.region import Region
from capillary_fem.solver.anisotropic_flux import CompiledEnergy
from capillary_fem.terms.term import Term


class SurfaceTension(Term):
    compiled: CompiledEnergy | None = None  # for the band solver, unless φ(p) = |p|
    is_crystal = False
    scale = 1.0  # the largest φ(n)

    def energy(self, region: Region) -> float:
        return region.boundary.interface_area

    def densities(self, normals: Floats) -> Floats:
        """φ(n)."""
        return np.ones(len(normals))

    def flux(self, normals: Floats) -> Floats:
        """ξ = ∇φ(n), which is shortened as n is."""
        return normals

    def hessians(self, normals: Floats) -> Floats:
        """∇²φ(n)."""
        return np.eye(normals.shape[1]) - normals[:, :, None] * normals[:, None]

    def require_partial_wetting(self, angles: Floats, name: str) -> None:
        """Of the degrees on every facet of the wall."""

    def nominal_angles(self, angles: Floats, normals: Floats, walls: Floats) -> Floats:
        """arccos(−ξ·ν), for interfaces that meet walls with the normals ν at these angles."""
        return angles

    def measured_angles(self, region: Region) -> Floats:
        """The nominal ones, at the contact elements."""
        contact = region.contact
        return self.nominal_angles(np.arccos(contact.cosines), contact.normals, contact.wall_normals)

    def young_angles(self, nominal: Floats, walls: Floats, ahead: Floats) -> Floats:
        """The inverse of `nominal_angles`, for contact lines that advance in the directions `ahead`."""
        return nominal

    def wall_curvatures(self, region: Region) -> Floats:
        """At each contact element: ξ · the derivative of ν across the line, over the sine of the angle."""
        return region.contact.wall_curvatures

    def level_set_turns(self, region: Region, rows: Ints, nominal: Floats) -> Floats:
        """How fast ξ·ν changes from one level set of the distance to the next, at these contact elements."""
        return region.contact.interface_curvatures[rows] * np.cos(nominal) + region.contact.wall_curvatures[rows]

    def pinning_ranges(self, ridges: Ridges, isotropic: Floats, nominal: Floats) -> Floats:
        """Gibbs's range of nominal angles, for each of the ridges and each side that may be the wetted one."""
        return isotropic
