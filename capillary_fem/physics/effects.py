"""All the effects of one flow together: V = −κ + forcing + gravity·x + pressure, at the wall's angle."""

from dataclasses import dataclass

from capillary_fem.interface.region import Region
from capillary_fem.physics.forcing import Forcing
from capillary_fem.physics.gravity import Gravity
from capillary_fem.physics.wetting import Wetting


@dataclass(frozen=True)
class Physics:
    wetting: Wetting
    gravity: Gravity
    forcing: Forcing

    @property
    def has_speeds(self) -> bool:
        return not self.forcing.is_zero or bool(self.gravity.vector.any())

    def energy(self, region: Region) -> float:
        return region.boundary.interface_area + self.wetting.energy(region) + self.gravity.energy(region)
