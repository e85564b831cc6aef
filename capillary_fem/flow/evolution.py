"""The time loop: when to step, and when to stop."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.chosen_steps import ChosenSteps, Pace, longest_step
from capillary_fem.flow.given_steps import GivenSteps
from capillary_fem.flow.resolution import cautions_of_step
from capillary_fem.flow.rest import way_left
from capillary_fem.flow.retries import Taken
from capillary_fem.flow.stage import Stage
from capillary_fem.scheme.front import Front

Status: TypeAlias = Literal["running", "finished", "vanished", "filled", "steady"]


@dataclass(frozen=True)
class Snapshot:
    """A front after a whole number of steps, and what the run has learnt on the way."""

    stage: Stage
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

    steps: GivenSteps | None  # None if they are chosen
    tolerance: float | None = None

    def run(self, snapshot: Snapshot, end: float, steady_tolerance: float | None = None) -> Iterator[Snapshot]:
        """The snapshots after the given one. The last is at `end`, unless the run is over before."""
        snapshot = self.restarted(snapshot, end, steady_tolerance)
        while snapshot.status == "running":
            was_steady = _is_steady(snapshot, steady_tolerance)
            snapshot = self.advance(snapshot, end, seeks_rest=steady_tolerance is not None)
            if snapshot.status == "running":
                if steady_tolerance is not None:
                    snapshot = replace(snapshot, way_left=way_left(snapshot.stage.stepper, snapshot.front))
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
        is_over = self.steps.reaches(time, end) if self.steps else time >= end * (1 - 1e-12)
        return replace(snapshot, status="finished" if is_over and snapshot.step > 0 else "running")

    def advance(self, snapshot: Snapshot, end: float | None = None, seeks_rest: bool = False) -> Snapshot:
        """The next step of a run to `end`; without one, a whole step."""
        stage, front = snapshot.stage, snapshot.front
        step = self._expected_step(snapshot) if stage.following else 0.0
        move = front.speed * step
        while True:
            if not stage.holds(front.region, move, step):
                stage, front = stage.around(front, move, step)
            taken, pace = self._take(stage, front, snapshot.pace, end, seeks_rest)
            if stage.holds(taken.front.region):
                break
            move = max(2 * move, taken.front.speed * taken.front.last_step, front.region.cell_size)
            stage, front = stage.around(front, move, step)  # it went farther than expected
        is_unlawful = front.region.has_interface and taken.front.energy_excess > 0
        return replace(
            snapshot,
            stage=stage,
            front=taken.front,
            step=snapshot.step + 1,
            status=status_of(taken.front),
            pace=pace,
            way_left=None,
            retaken_steps=snapshot.retaken_steps + taken.is_retaken,
            energy_rises=snapshot.energy_rises + bool(is_unlawful),
        ).cautioned(cautions_of_step(stage.stepper, front, taken, known=dict(snapshot.cautions)))

    def _expected_step(self, snapshot: Snapshot) -> float:
        if self.steps or not snapshot.front.region.has_interface:
            return self.steps.step if self.steps else 0.0
        return min(snapshot.pace.step, longest_step(snapshot.stage.stepper, snapshot.front))

    def _take(self, stage: Stage, front: Front, pace: Pace, end: float | None, seeks_rest: bool) -> tuple[Taken, Pace]:
        if self.steps:
            time = front.time + self.steps.step if end is None else self.steps.next_time(front.time, end)
            return self.steps.take(stage.stepper, front, time), pace
        if front.region.has_interface:
            return ChosenSteps(stage.stepper, self.tolerance, seeks_rest).take(front, pace, end or math.inf)
        return Taken(replace(front, time=front.time + front.last_step)), pace


def status_of(front: Front) -> Status:
    if front.region.has_interface:
        return "running"
    return "filled" if front.region.boundary.volume > 0 else "vanished"


def _is_steady(snapshot: Snapshot, tolerance: float | None) -> bool:
    return tolerance is not None and snapshot.way_left is not None and snapshot.way_left < tolerance
