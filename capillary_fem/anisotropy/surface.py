"""A surface's energy and mobility, and what they ask of the container."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from capillary_fem.anisotropy.crystal import Crystal
from capillary_fem.anisotropy.directions import OfNormals, directions, named, positive_values, require_symmetric
from capillary_fem.anisotropy.smooth import SmoothEnergy
from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError, format_point


@dataclass(frozen=True)
class SurfaceProperties:
    """None stands for the constant 1."""

    energy: SmoothEnergy | Crystal | None
    mobility: OfNormals | Literal["energy"] | None
    names: tuple[str, str]  # of the two, in errors

    @classmethod
    def of(
        cls,
        energy: OfNormals | Crystal | None,
        mobility: OfNormals | Literal["energy"] | None,
        dimension: int,
        axisymmetric: bool,
        names: tuple[str, str] = ("energy", "mobility"),
    ) -> "SurfaceProperties":
        """Checked, but for the wall."""
        if isinstance(energy, Crystal) and energy.dimension != dimension:
            raise InputError(f"{names[0]}: the normals have {energy.dimension} numbers, but the mesh is {dimension}D.")
        checked = energy if energy is None or isinstance(energy, Crystal) else SmoothEnergy(energy, dimension, names[0])
        surface = cls(checked, None if mobility == "energy" and energy is None else mobility, names)
        surface.mobilities(directions(dimension))
        if axisymmetric:
            reason = "An axisymmetric run needs it round: even in nx, which is the radial part of the normal."
            surface.require_symmetric(np.array([1.0, 0.0]), reason)
        return surface

    def energies(self, normals: Floats) -> Floats:
        return np.ones(len(normals)) if self.energy is None else self.energy(normals)

    def mobilities(self, normals: Floats) -> Floats:
        if self.mobility is None:
            return np.ones(len(normals))
        if isinstance(self.mobility, str):
            return self.energies(normals)
        return positive_values(self.mobility, normals, self.names[1])

    def require_symmetric(self, plane_normal: Floats, reason: str) -> None:
        for function, name in zip((self.energies, self.mobilities), self.names, strict=True):
            require_symmetric(function, plane_normal, name, reason)

    def require_mirror(self, plane_normal: Floats) -> None:
        self.require_symmetric(plane_normal, f"So the plane with the normal {named(plane_normal)} is no mirror.")

    def require_partial_wetting(self, angles: Floats, wall_normals: Floats, points: Floats, name: str) -> None:
        """Young's law has a solution only while the film of neither phase is free: −γ(ν) < cos θ < γ(−ν).

        The normals ν point out of the container, and the angles are in degrees.
        """
        cosines = np.cos(np.radians(angles))
        for sign, verb, side in ((1, "wet", "above"), (-1, "leave", "below")) if len(angles) else ():
            films = self.energies(-sign * wall_normals)
            worst = (sign * cosines - films).argmax()
            if sign * cosines[worst] >= films[worst] * (1 - 1e-12):
                raise InputError(
                    f"{name}: the set would {verb} the wall completely at {format_point(points[worst])}. There "
                    f"cos θ is {cosines[worst]:.4g}, and a film with the normal {named(-sign * wall_normals[worst])} "
                    f"has an energy of only {films[worst]:.4g}. The angle must be {side} "
                    f"{np.degrees(np.arccos(sign * films[worst])):.4g}° there."
                )
