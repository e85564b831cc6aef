"""The time loop: when to step, and when to stop."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.chosen_steps import ChosenSteps, Pace
from capillary_fem.flow.given_steps import GivenSteps
from capillary_fem.flow.resolution import cautions_of_step
from capillary_fem.flow.rest import way_left
from capillary_fem.flow.retries import Taken
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper

Status: TypeAlias = Literal["running", "finished", "vanished", "filled", "steady"]


@dataclass(frozen=True)
class Snapshot:
    """A front after a whole number of steps, and what the run has learnt on the way."""

    front: Front
    step: int = 0
    status: Status = "running"
    pace: Pace = field(default_factory=Pace)
    way_left: float | None = None
    retaken_steps: int = 0
    energy_rises: int = 0
    cautions: tuple[tuple[str, str], ...] = ()  # the first message of each kind

    def cautioned(self, cautions: dict[str, str]) -> "Snapshot":
        """Warn of each kind once in a run."""
        new = tuple((kind, message) for kind, message in cautions.items() if kind not in dict(self.cautions))
        for _, message in new:
            warnings.warn(message, CapillaryWarning, stacklevel=2)
        return replace(self, cautions=self.cautions + new)


@dataclass(frozen=True)
class Evolution:
    """All methods are collective."""

    stepper: Stepper
    steps: GivenSteps | ChosenSteps

    def run(self, snapshot: Snapshot, end: float, steady_tolerance: float | None = None) -> Iterator[Snapshot]:
        """The snapshots after the given one. The last is at `end`, unless the run is over before."""
        snapshot = self.restarted(snapshot, end, steady_tolerance)
        evolution = self
        if isinstance(self.steps, ChosenSteps):
            evolution = replace(self, steps=replace(self.steps, seeks_rest=steady_tolerance is not None))
        while snapshot.status == "running":
            was_steady = _is_steady(snapshot, steady_tolerance)
            snapshot = evolution.advance(snapshot, end)
            if snapshot.status == "running":
                if steady_tolerance is not None:
                    snapshot = replace(snapshot, way_left=way_left(self.stepper, snapshot.front))
                if was_steady and _is_steady(snapshot, steady_tolerance):
                    snapshot = replace(snapshot, status="steady")
                elif snapshot.front.time == end:
                    snapshot = replace(snapshot, status="finished")
            yield snapshot

    def restarted(self, snapshot: Snapshot, end: float, steady_tolerance: float | None) -> Snapshot:
        """The snapshot with the status that it has under a new end time or tolerance."""
        if not snapshot.front.region.has_interface:
            return snapshot
        if snapshot.status == "steady" and _is_steady(snapshot, steady_tolerance):
            return snapshot
        time = snapshot.front.time
        is_over = self.steps.reaches(time, end) if isinstance(self.steps, GivenSteps) else time >= end * (1 - 1e-12)
        return replace(snapshot, status="finished" if is_over and snapshot.step > 0 else "running")

    def advance(self, snapshot: Snapshot, end: float | None = None) -> Snapshot:
        """The next step of a run to `end`; without one, a whole step."""
        front, pace = snapshot.front, snapshot.pace
        if isinstance(self.steps, GivenSteps):
            time = front.time + self.steps.step if end is None else self.steps.next_time(front.time, end)
            taken = self.steps.take(self.stepper, front, time)
        elif front.region.has_interface:
            taken, pace = self.steps.take(front, pace, end or math.inf)
        else:
            taken = Taken(replace(front, time=front.time + front.last_step))
        is_unlawful = front.region.has_interface and taken.front.energy_excess > 0
        return replace(
            snapshot,
            front=taken.front,
            step=snapshot.step + 1,
            status=status_of(taken.front),
            pace=pace,
            way_left=None,
            retaken_steps=snapshot.retaken_steps + taken.is_retaken,
            energy_rises=snapshot.energy_rises + bool(is_unlawful),
        ).cautioned(cautions_of_step(self.stepper, front, taken, known=dict(snapshot.cautions)))


def status_of(front: Front) -> Status:
    if front.region.has_interface:
        return "running"
    return "filled" if front.region.boundary.volume > 0 else "vanished"


def _is_steady(snapshot: Snapshot, tolerance: float | None) -> bool:
    return tolerance is not None and snapshot.way_left is not None and snapshot.way_left < tolerance
