"""A set at one time, with all that the next step needs."""

from dataclasses import dataclass, field, replace

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import largest, root_mean_square
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.terms.drops import Share, next_shares
from capillary_fem.terms.hysteresis import anchors_in
from capillary_fem.terms.term import Memory
from capillary_fem.terms.trapping import without_specks

_LONGEST_STEP_RATIO = 4  # beyond it, the step before says too little about the next


@dataclass(frozen=True)
class Motion:
    """What a step did, at this rank's corners of the cells that the new interface cuts."""

    speeds: Floats  # outwards
    earlier_speeds: Floats | None  # in the step before, if the topology has stayed
    interval: float  # between the middles of the two steps


@dataclass(frozen=True)
class Front:
    region: Region
    time: float = 0.0
    earlier: Region | None = None  # the set one step before
    last_step: float = 0.0
    speed: float = 0.0  # the largest in the last step
    mean_speed: float | None = None  # its root mean square
    pressure: float = 0.0
    fixed_volume: float | None = None  # of the whole set, before the volume's factor
    shares: tuple[Share, ...] = ()  # of the drops that keep their own volumes, or of the trapped pieces
    drops_seen: int = 0
    memory: Memory = field(default_factory=dict)
    iterations: int = 0
    # The next step needs none of these, so no checkpoint holds them.
    motion: Motion | None = None
    is_from_interface: bool = False  # whether the last step was solved on the interface alone
    energy_excess: float = 0.0  # the last step's rise of the energy, beyond the forcing's work and the mesh's error

    @property
    def minimiser(self) -> Floats | None:
        """The last step's w. At the start there is none: the user's level set may be far from a distance."""
        return self.region.values if self.time > 0 else None

    @property
    def earlier_minimiser(self) -> Floats | None:
        return self.earlier.values if self.earlier is not None and self.time > self.last_step else None

    @property
    def pressures(self) -> Floats:
        """Of the bodies that keep a volume."""
        return np.array([share.pressure for share in self.shares] or [self.pressure])

    @property
    def anchors(self) -> Floats:
        """Where hysteresis holds the contact line."""
        return anchors_in(self.memory)

    @property
    def has_kept_topology(self) -> bool:
        """In the last step."""
        return self.earlier is not None and self.earlier.boundary.topology == self.region.boundary.topology

    def earlier_distances(self, step: float, support: Bools) -> Distances | None:
        """To the set one step before, if that can be extrapolated over this step. Collective."""
        if self.earlier is None or step > _LONGEST_STEP_RATIO * self.last_step:
            return None
        return self.earlier.distance.at(support)

    def moved_to(
        self,
        new: Region,
        time: float,
        distances: Distances,
        earlier: Distances | None,
        pressures: Floats | None,
        memory: Memory,
    ) -> "Front":
        """The front after a step, given the distances to this one and the one before. Collective."""
        step, comm = time - self.time, new.container.comm
        held = self.with_set(new, pressures)
        new, kept = held.region, ("pressure", "fixed_volume", "shares", "drops_seen")
        moved = Front(new, time, last_step=step, **{name: getattr(held, name) for name in kept})
        if not new.has_interface:
            return moved
        vertices, latest = new.own_cut_vertices, new.distance.at(new.cut_vertices)
        then, is_alike = distances.extended[vertices], new.boundary.topology == self.region.boundary.topology
        speeds = (then - latest.extended[vertices]) / step
        is_alike &= self.has_kept_topology
        earlier_speeds = (earlier.extended[vertices] - then) / self.last_step if earlier and is_alike else None
        return replace(
            moved,
            earlier=self.region,
            speed=largest(comm, np.abs(speeds)),
            mean_speed=root_mean_square(comm, speeds),
            motion=Motion(speeds, earlier_speeds, (self.last_step + step) / 2),
            memory=memory,
        )

    def with_set(self, new: Region, pressures: Floats | None) -> "Front":
        """With a later set, whose pieces inherit the volumes, and the bodies' pressures. Collective."""
        old, has_ports = self.region, new.container.ports is not None
        pressures = self.pressures if pressures is None else pressures
        if not has_ports and not (self.shares and new.has_interface):
            return replace(self, region=new, pressure=float(pressures[0]), shares=())
        new = without_specks(old, new) if has_ports else new
        shares = next_shares(self.shares, self.drops_seen, old, new, pressures)
        mean = 0.0 if has_ports else np.average([share.pressure for share in shares], weights=new.pieces.volumes)
        seen = max([self.drops_seen, *(share.number for share in shares)])
        return replace(self, region=new, pressure=float(mean), shares=shares, drops_seen=seen)
