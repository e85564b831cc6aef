"""What a user can ask of a flow at one time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import firedrake
import numpy as np

from capillary_fem.anisotropy.crystal import NO_STABILITY
from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.equilibrium.forces import forces_on
from capillary_fem.equilibrium.stability import Stability, checked_stability
from capillary_fem.errors import InputError
from capillary_fem.flow.interface_parts import GatheredInterface, Interface
from capillary_fem.flow.snapshot import Snapshot, Status
from capillary_fem.interface.contact import Contact


@dataclass(frozen=True)
class Drop:
    """A piece of the set that keeps its own volume."""

    number: int  # new at each merge or split
    volume: float
    pressure: float | None
    centroid: Floats


@dataclass(frozen=True)
class Pocket:
    """A piece of either phase that is cut off from its inlet or outlet, and keeps its volume."""

    number: int  # new at each merge or split
    phase: Literal["set", "other"]
    volume: float
    pressure: float | None  # over the outlet's
    centroid: Floats


class State:
    """The set after some steps. It never changes, and its numbers are those of the whole set on every rank.

    `stepper`, `snapshot`, `region`, `mirrors`, `has_verdict`, `contact_and_facets`, `gathered`, `for_any_rank`
    and `forces_on` are no public API.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.stepper, self.snapshot = snapshot.stage.stepper, snapshot
        self.region = snapshot.front.region
        self._physics = self.stepper.physics.at(snapshot.front.time)
        self.mirrors = self._physics.wall.mirrors
        if self.region.container.comm.size > 1:  # these are collective the first time, and may be asked on one rank
            _ = self.volume, self.wetted_area, self.energy, self.components, self.interface_area, self.contact
            _ = self.drops, self.pockets

    def __repr__(self) -> str:
        return f"State(step={self.step}, time={self.time:.6g}, status={self.status!r}, volume={self.volume:.6g})"

    @property
    def step(self) -> int:
        return self.snapshot.step

    @property
    def time(self) -> float:
        return self.snapshot.front.time

    @property
    def status(self) -> Status:
        return self.snapshot.status

    @property
    def volume(self) -> float:
        return self.region.boundary.volume

    @property
    def interface_area(self) -> float:
        return self.region.boundary.interface_area

    @cached_property
    def wetted_area(self) -> float:
        return self.region.boundary.wetted_integral(~self.mirrors.is_mirror if self.mirrors.markers else None)

    @cached_property
    def energy(self) -> float:
        """|interface| − ∫_wetted β − ∫_set gravity·x."""
        return self._physics.energy(self.region)

    @property
    def components(self) -> int:
        """The number of connected pieces of the set."""
        return self.region.boundary.components

    @property
    def newton_iterations(self) -> int:
        return self.snapshot.front.iterations

    @property
    def speed(self) -> float | None:
        """The largest normal speed in the last step."""
        return self.snapshot.front.speed if self.step and self.region.has_interface else None

    @property
    def pressure(self) -> float | None:
        """The multiplier p of a preserved volume: V = −κ + forcing + gravity·x + p. Of drops, the mean by volume.

        With an inlet, it is the inlet's.
        """
        front = self.snapshot.front
        if self.region.container.ports is not None:
            return self.snapshot.stage.inlet_pressure
        return front.pressure if self.step and front.fixed_volume is not None else None

    @property
    def drops(self) -> tuple[Drop, ...]:
        """By their numbers. Empty unless each drop keeps its volume."""
        shares = self.snapshot.front.shares if self.region.container.ports is None else ()
        pieces = zip(shares, self.region.pieces.volumes, self.region.pieces.centroids, strict=True) if shares else ()
        drops = (
            Drop(own.number, float(size), own.pressure if self.step else None, at.copy()) for own, size, at in pieces
        )
        return tuple(sorted(drops, key=lambda drop: drop.number))

    @property
    def saturation(self) -> float:
        """The set's share of the container."""
        return self.volume / self.region.container.volume

    @property
    def trapped_set(self) -> float:
        """The volume of the set that is cut off from the inlet; 0 without one."""
        return self._trapped(is_set=True)

    @property
    def trapped_other(self) -> float:
        """The volume of the other phase that is cut off from the outlet; 0 without one."""
        return self._trapped(is_set=False)

    def _trapped(self, is_set: bool) -> float:
        if self.region.container.ports is None:
            return 0.0
        phases = self.region.phases
        return float(phases.volumes[~phases.is_connected & (phases.is_set == is_set)].sum())

    @property
    def pockets(self) -> tuple[Pocket, ...]:
        """By their numbers. Empty without an inlet."""
        if self.region.container.ports is None:
            return ()
        phases, found = self.region.phases, []
        for share, piece in zip(self.snapshot.front.shares, phases.kept, strict=True):
            is_set, volume, at = phases.is_set[piece], float(phases.volumes[piece]), phases.centroids[piece].copy()
            pressure = share.pressure + self.snapshot.stage.inlet_pressure * bool(is_set) if self.step else None
            found.append(Pocket(share.number, "set" if is_set else "other", volume, pressure, at))
        return tuple(sorted(found, key=lambda pocket: pocket.number))

    def force(self, marker: int | None = None) -> Floats:
        """Of the set on the facets with this marker, or on all but the mirrors. NaN at step 0. Collective."""
        container = self.region.container
        facets = ~self.mirrors.is_mirror if marker is None else container.marked_facets(marker)
        if marker is not None and not facets.any():
            raise InputError(f"no facet of the wall has the marker {marker!r}")
        return self.forces_on(facets[None])[0]

    def forces_on(self, patches: Bools) -> Floats:
        front, physics = self.snapshot.front, self._physics
        if front.motion is None:
            is_known = self.status == "vanished"
            return np.full((len(patches), self.region.container.dimension), 0.0 if is_known else np.nan)
        phases = self.region.phases
        pressures = np.full(len(phases), front.pressure)
        if front.shares:
            pressures[phases.kept] = front.pressures
        motion = front.motion
        final = motion.speeds
        if self.stepper.order == 2 and motion.earlier_speeds is not None:
            final = final + (final - motion.earlier_speeds) * front.last_step / (2 * motion.interval)
        return forces_on(patches, self.region, self._ends[1], pressures, physics, final)

    @property
    def retaken_steps(self) -> int:
        """How many steps so far failed or broke the energy inequality, and were taken again with order 1 or shorter."""
        return self.snapshot.retaken_steps

    @property
    def energy_rises(self) -> int:
        """How many of those still broke it."""
        return self.snapshot.energy_rises

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the run has warned of so far: the first message of each kind."""
        return tuple(message for _, message in self.snapshot.warnings)

    @property
    def contact(self) -> Contact:
        return self.contact_and_facets[0]

    @cached_property
    def contact_and_facets(self) -> tuple[Contact, Ints]:
        (ends, facets), rows = self._ends, self.mirrors.are_contacts(self.region, self._physics.wetting.edges)
        return Contact(**{name: values[rows] for name, values in vars(ends).items()}), facets[rows]

    @cached_property
    def _ends(self) -> tuple[Contact, Ints]:
        """The contact points, and those on the mirrors."""
        return self._physics.wetting.contact(self.region, self.snapshot.front.anchors)

    @property
    def interface(self) -> Interface:
        return self.gathered.interface

    @cached_property
    def gathered(self) -> GatheredInterface:
        """Collective the first time. A state that is given to a user has it already."""
        return GatheredInterface(self.region)

    def for_any_rank(self) -> Self:
        """Ready for a program that asks for the interface on one rank alone. Collective."""
        if self.region.container.comm.size > 1:
            _ = self.gathered
        return self

    @property
    def has_verdict(self) -> bool:
        return self.status == "steady" and not self._physics.wetting.tension.is_crystal

    def stability(self) -> Stability:
        """The lowest mode of the second variation, which says whether a resting state is stable. Collective."""
        if not self.region.has_interface:
            raise InputError(f"stability needs an interface, but the set has {self.status}")
        if self._physics.wetting.tension.is_crystal:
            raise InputError(NO_STABILITY)
        found = self.snapshot.stability or checked_stability(
            self._physics, self.snapshot.front, self.status == "steady"
        )
        return replace(found, mode=self.gathered.distinct(found.mode))

    @property
    def level_set(self) -> firedrake.Function:
        """A function that is at most 0 on the set: near a signed distance in the band, and cut off outside it."""
        return self.region.container.function(self.region.values, "level_set")

    def signed_distance(self) -> firedrake.Function:
        """The signed geodesic distance to the interface, on the whole mesh. Collective."""
        return self.region.container.function(self.region.distance_everywhere(), "signed_distance")
