"""A set under the case at one value, and its transfer to another value."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

from capillary_fem.batch.simulation import Simulation
from capillary_fem.batch.transfer import carried
from capillary_fem.case.angles import wall_angles
from capillary_fem.case.container import coarse_mesh
from capillary_fem.case.schema import Case
from capillary_fem.container.parallel import on_root
from capillary_fem.continuation.variation import Variation
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.flow.adaptive_steps import StepControl, shortest_step
from capillary_fem.flow.snapshot import Snapshot
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.scheme.front import Front


@dataclass(frozen=True)
class Point:
    value: float
    simulation: Simulation
    snapshot: Snapshot

    @property
    def front(self) -> Front:
        return self.snapshot.front

    def released(self) -> "Point":
        """As the start of a flow: it stands still, and remembers nothing but its held lines and its warnings."""
        region, snapshot = self.front.region, self.snapshot
        step = shortest_step(region)
        front = replace(self.front, time=step, last_step=step, speed=0.0, mean_speed=0.0, earlier=None)
        fresh = replace(
            snapshot, front=front, step=1, status="running", control=StepControl(), rest_distance=None, stability=None
        )
        return replace(self, snapshot=replace(fresh, nudges=0))


class Mover:
    """All methods are collective."""

    def __init__(self, variation: Variation, comm: MPI.Comm) -> None:
        self._variation, self._comm = variation, comm
        self._last: tuple[Point, Point] | None = None  # a flow often starts where Newton's method has just failed

    def to(self, point: Point, value: float, keeps_topology: bool = True) -> Point:
        """The same set under the case at that value. It is not yet at rest."""
        if self._last is None or self._last[0] is not point or self._last[1].value != value or not keeps_topology:
            self._last = None  # its mesh can go
            self._last = point, self._moved(point.released(), value, keeps_topology)
        return self._last[1]

    def _moved(self, point: Point, value: float, keeps_topology: bool) -> Point:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", CapillaryWarning)  # the first case has given them
                case = on_root(self._comm, lambda: self._variation.case_at(value))
                is_same = case.domain == point.simulation.case.domain
                simulation, front = (
                    self._in_place(point, case)
                    if is_same
                    else carried(point.simulation, point.snapshot, case, keeps_topology)
                )
        except InputError as error:
            raise InputError(f"at {self._variation.key} = {value:.6g}, {error}") from None
        if case.physics.volume is not None and front.fixed_volume is not None:
            ratio = case.physics.volume / front.fixed_volume
            shares = tuple(replace(share, volume=ratio * share.volume) for share in front.shares)
            front = replace(front, fixed_volume=case.physics.volume, shares=shares)
        return Point(value, simulation, replace(point.snapshot, stage=simulation.stage, front=front))

    @cached_property
    def _mesh(self) -> MeshData:
        return coarse_mesh(self._variation.first)

    def _in_place(self, point: Point, case: Case) -> tuple[Simulation, Front]:
        rules = point.simulation.wall_rules
        if case.wall != point.simulation.case.wall:
            rules = on_root(self._comm, lambda: wall_angles(case, self._mesh).classes()[1])
        return point.simulation.changed(case, point.snapshot.stage, rules), point.front
