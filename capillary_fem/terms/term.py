"""What a term of a step's energy provides, and what it is told of the step."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import total
from capillary_fem.geometry.simplices import length, part_inside, pick
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import NodalEnergy, Quadratic, margin_layers

# At some vertices. Collective, and not checked: a forcing may be singular where no step needs it.
Speeds: TypeAlias = Callable[[Ints], Floats]
# What terms carry from step to step, by name. The arrays are the same on every rank, and checkpoints store them.
Memory: TypeAlias = Mapping[str, Floats]

LAYER = 2.5  # in √h: how far a disturbance spreads along the interface in one step
_TURN = 1.5  # clearances for each radian; a face at 60° to the contact line's is free of it


@dataclass(frozen=True)
class Step:
    """One step from a set. Nodal arrays count on the `support`."""

    region: Region
    earlier: Region | None  # the set one step before
    memory: Memory
    support: Bools
    length: float  # h
    ratio: float  # of h to the step before
    distances: Distances
    start: Floats  # dⁿ, the data that w stays near
    prediction: Floats  # dⁿ⁺¹ by linear extrapolation where the motion is smooth, and dⁿ elsewhere
    is_smooth: Bools
    bdf2_weight: float  # ratio / (1 + ratio) for order 2, and 0 for order 1

    def dissipation(self, mass: Floats, is_on_wall: bool = False) -> list[Quadratic]:
        """The term Σ mass (w − dⁿ)² / 2h of a resistance to the motion, at the step's order in time."""
        return [Quadratic(mass, self.start, is_on_wall), *self.bdf2(mass)]

    def bdf2(self, mass: Floats) -> list[Quadratic]:
        """BDF2 is implicit Euler plus this term: (3w − 4dⁿ + dⁿ⁻¹)/2h = (w − dⁿ)/h + ½ (w − (2dⁿ − dⁿ⁻¹))/h."""
        return [Quadratic(self.bdf2_weight * self.is_smooth * mass, self.prediction)] if self.bdf2_weight else []

    @cached_property
    def wall(self) -> tuple[Ints, Ints, Floats]:
        """This rank's wall facets in the support, their corners, and the integrals of those corners' hat functions."""
        return self.region.container.wall_facets_among(self.support)

    @cached_property
    def nearest_contacts(self) -> Ints:
        """For each of those facets, a row of `region.contact`, or -1."""
        return self.region.nearest_contacts(self.wall[0])

    @cached_property
    def contact_weights(self) -> Floats:
        """For each of those facets: 1 within the clearance of a contact line, and 0 from half as far again."""
        region, wall, nearest = self.region, self.region.container.wall, self.nearest_contacts
        clearances = self.clearances  # collective
        if not (nearest >= 0).any():
            return np.zeros(len(nearest))
        facets, own = self.wall[0], region.contact.facets[nearest]
        gaps = length(pick(wall.midpoints, facets) - pick(region.contact.points, nearest))
        turns = _TURN * length(pick(wall.normals, facets) - pick(wall.normals, own))
        gaps = np.hypot(gaps / clearances[nearest], turns)
        return np.clip(3 - 2 * gaps, 0, 1) * (nearest >= 0)

    @cached_property
    def contact_zones(self) -> Floats:
        """How far from each contact element the wall acts on the zero level, through the discrete level sets."""
        contact = self.region.contact
        zones = contact.sizes * (
            2 + margin_layers(self.region.container.diffusivity * self.length, contact.sizes, 2)[1]
        )
        if self.earlier is None:
            return zones
        return zones + self.ratio * self.earlier.distance.to_common_points(contact.points)

    @property
    def clearances(self) -> Floats:
        """And through the layer in which w adjusts to the contact angle."""
        return self.contact_zones + LAYER * self.region.container.spread(self.length)


class Term:
    """A term of the energy that w minimises. It overrides what it has. All methods are collective."""

    has_speeds = False
    speeds_vary = True  # in space
    depends_on_time = False

    def at(self, time: float) -> Self:
        """The term for the step that ends at this time."""
        return self

    def speeds(self, vertices: Ints) -> Floats:
        """f of a term ∫ f w, which adds f to the normal speed. It also enters rest, stability and the forces."""
        raise NotImplementedError

    def nodal_energies(self, step: Step) -> Iterable[NodalEnergy]:
        """The rest of the term, with lumped mass. Each part has its own residual and Jacobian."""
        return ()

    def energy(self, region: Region) -> float:
        """Its part of the reported energy. A term whose speeds have one must make `work` 0."""
        return 0.0

    def work(self, old: Region, new: Region, cells: Ints) -> float:
        """A bound on the work ∫_new f − ∫_old f of the speeds, for sets that differ only in these cells.

        The mean of f works on the exact change of volume. The rest works on each cell's, which may be off by a quarter.
        """
        if not self.has_speeds:
            return 0.0
        container, corners = old.container, pick(old.container.cells, cells)
        changes = container.body_volumes[cells] * (part_inside(new.values[corners]) - part_inside(old.values[corners]))
        corners, changes = corners[changes != 0], changes[changes != 0]
        values, weights = self.speeds(corners.ravel()).reshape(corners.shape).mean(axis=1), np.abs(changes)
        swept, work = total(container.comm, [weights.sum(), weights @ values])
        mean = work / swept if swept else 0.0
        rest = total(container.comm, changes @ (values - mean) + 0.25 * weights @ np.abs(values - mean))
        return float(mean * (new.boundary.volume - old.boundary.volume) + rest)

    def interpolation_error(self, region: Region, times: Floats, duration: float) -> float:
        """How far it would move the interface in the duration, by its departure from linearity over these times."""
        return 0.0

    def first_memory(self, region: Region) -> Memory:
        return {}

    def next_memory(self, step: Step, new: Region, w: Floats) -> Memory:
        """After a step whose minimiser w has the set `new`."""
        return {}


def off_the_chord(sample: Callable[[float], Floats], times: Floats) -> float:
    """The largest finite departure of some values from the straight line between these evenly spaced times' ends."""
    with np.errstate(all="ignore"):
        first, last, most = sample(times[0]), sample(times[-1]), 0.0
        for time, part in zip(times[1:-1], np.linspace(0, 1, len(times))[1:-1], strict=True):
            gaps = np.abs(sample(time) - (1 - part) * first - part * last)
            most = gaps[np.isfinite(gaps)].max(initial=most)
    return float(most)
