"""A set at one time, with all that the next step needs."""

from dataclasses import dataclass, field

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.interface.region import Region
from capillary_fem.physics.drops import Share


@dataclass(frozen=True)
class Motion:
    """What a step did, at this rank's corners of the cells that the new interface cuts."""

    vertices: Ints
    normals: Floats
    speeds: Floats  # outwards
    earlier_speeds: Floats | None  # in the step before, if the motion was smooth
    interval: float  # between the middles of the two steps


@dataclass(frozen=True)
class Front:
    region: Region
    time: float = 0.0
    earlier: Region | None = None  # the set one step before, if the motion since was smooth
    last_step: float = 0.0
    speed: float = 0.0  # the largest in the last step
    miss: float | None = None  # in cells: how far the contact line ended from where the last step predicted it
    pressure: float = 0.0
    fixed_volume: float | None = None  # of the whole set, before the volume's factor
    shares: tuple[Share, ...] = ()  # of the set's pieces, if each keeps its own volume
    drops_seen: int = 0
    anchors: Floats = field(default_factory=lambda: np.empty((0, 0)))  # where hysteresis holds the contact line
    iterations: int = 0
    # The next step needs neither of these, so no checkpoint holds them.
    motion: Motion | None = None
    energy_excess: float = 0.0  # the last step's rise of the energy, beyond the forcing's work and the mesh's error

    @property
    def minimiser(self) -> Floats | None:
        """The last step's w. At the start there is none: the user's level set may be far from a distance."""
        return self.region.values if self.time > 0 else None

    @property
    def earlier_minimiser(self) -> Floats | None:
        return self.earlier.values if self.earlier is not None and self.time > self.last_step else None
