"""The sum of a flow's terms: V = −κ + forcing + gravity·x + pressure, at the wall's angle."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.interface.region import Region
from capillary_fem.terms.gravity import Gravity
from capillary_fem.terms.mobility import Mobility
from capillary_fem.terms.term import Memory, Term
from capillary_fem.terms.volume import VolumeFactor
from capillary_fem.terms.wall_conditions import WallConditions
from capillary_fem.terms.wetting import Wetting


@dataclass(frozen=True)
class Physics:
    """All methods are collective."""

    wall: WallConditions
    wetting: Wetting  # at one time
    gravity: Gravity
    volume_factor: VolumeFactor
    mobility: Mobility
    others: tuple[Term, ...]  # which no other module needs by name

    @property
    def terms(self) -> list[Term]:
        wall = self.wetting, self.wetting.hysteresis, self.wetting.friction
        return [self.wetting.tension, self.mobility, *self.others, *filter(None, wall), self.gravity]

    def at(self, time: float) -> "Physics":
        return replace(self, wetting=self.wall.at(time), others=tuple(term.at(time) for term in self.others))

    @property
    def is_known_on_interface(self) -> bool:
        """Whether `equilibrium` has the force of every term. Of the `others` it sees only the speeds."""
        return all(type(term).nodal_energies is Term.nodal_energies for term in self.others)

    @property
    def has_speeds(self) -> bool:
        return any(term.has_speeds for term in self.terms)

    def speeds(self, vertices: Ints) -> Floats:
        return sum((term.speeds(vertices) for term in self.terms if term.has_speeds), np.zeros(len(vertices)))

    def energy(self, region: Region) -> float:
        return sum(term.energy(region) for term in self.terms)

    def work(self, old: Region, new: Region, cells: Ints) -> float:
        return sum(term.work(old, new, cells) for term in self.terms)

    def first_memory(self, region: Region) -> Memory:
        return {name: values for term in self.terms for name, values in term.first_memory(region).items()}

    @property
    def depends_on_time(self) -> bool:
        return any(term.depends_on_time for term in self._loads)

    def interpolation_error(self, region: Region, times: Floats, duration: float) -> float:
        """How far the interface would move by the loads' departure from linearity over these times."""
        varying = (term for term in self._loads if term.depends_on_time)
        return max((term.interpolation_error(region, times, duration) for term in varying), default=0.0)

    @property
    def _loads(self) -> tuple[Term | WallConditions | VolumeFactor, ...]:
        return self.wall, self.volume_factor, *self.others
