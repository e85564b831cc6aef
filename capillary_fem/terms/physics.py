"""All the effects of one flow together: V = −κ + forcing + gravity·x + pressure, at the wall's angle."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.interface.region import Region
from capillary_fem.terms.forcing import Forcing, Speeds
from capillary_fem.terms.gravity import Gravity
from capillary_fem.terms.volume import VolumeFactor
from capillary_fem.terms.wall_conditions import WallConditions
from capillary_fem.terms.wetting import Wetting


@dataclass(frozen=True)
class Physics:
    wall: WallConditions
    wetting: Wetting  # at one time
    gravity: Gravity
    forcing: Forcing
    volume_factor: VolumeFactor

    def at(self, time: float) -> "Physics":
        """Collective."""
        return replace(self, wetting=self.wall.at(time))

    @property
    def has_speeds(self) -> bool:
        return not self.forcing.is_zero or bool(self.gravity.vector.any())

    def speeds(self, time: float) -> Speeds:
        """Of forcing and gravity together."""
        forced = self.forcing.speeds(time)
        return lambda vertices: forced(vertices) + self.gravity.speeds(vertices)

    def energy(self, region: Region) -> float:
        return region.boundary.interface_area + self.wetting.energy(region) + self.gravity.energy(region)

    @property
    def may_depend_on_time(self) -> bool:
        return self.forcing.may_depend_on_time or self.wall.varies or self.volume_factor.varies

    def unseen(self, region: Region, times: Floats, duration: float) -> float:
        """How far the interface would move in the duration, by what the loads do between the first and the last of
        these evenly spaced times, and show at neither. Collective.
        """
        boundary = region.boundary
        return max(
            duration * self.forcing.unseen(region, times),
            np.sqrt(duration) * self.wall.unseen(region, times),
            boundary.volume / boundary.interface_area * self.volume_factor.unseen(times),
        )
