"""The time loop: when to step, and when to stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from capillary_fem.flow.adaptive_steps import AdaptiveSteps, StepControl, longest_step, steps_on_interface
from capillary_fem.flow.fixed_steps import FixedSteps
from capillary_fem.flow.long_steps import has_shifted_rest, is_too_long, long_step_warning
from capillary_fem.flow.resolution import warnings_of_step
from capillary_fem.flow.retries import StepResult
from capillary_fem.flow.snapshot import Snapshot, status_of
from capillary_fem.flow.stage import Stage
from capillary_fem.flow.stopping_at_rest import StopAtRest
from capillary_fem.scheme.front import Front

_MOST_SETTLING_STEPS = 200


@dataclass(frozen=True)
class Evolution:
    """All methods are collective."""

    steps: FixedSteps | None  # None if they are adaptive
    tolerance: float | None = None

    def run(self, snapshot: Snapshot, end: float, stop: StopAtRest | None = None) -> Iterator[Snapshot]:
        """The snapshots after the given one. The last is at `end`, unless the run is over before."""
        snapshot = self.restarted(snapshot, end, stop)
        if snapshot.status == "running" and stop is not None and (refined := stop.refined(snapshot, end)):
            yield (snapshot := refined)
        while snapshot.status == "running":
            snapshot = self._next(snapshot, end, stop)
            yield snapshot

    def _next(self, snapshot: Snapshot, end: float, stop: StopAtRest | None) -> Snapshot:
        before, snapshot = snapshot, self.advance(snapshot, end, seeks_rest=stop is not None)
        if snapshot.status == "running" and stop is not None:
            snapshot, has_stalled = stop.tested(snapshot, before, self.steps.step if self.steps else None)
            if has_stalled and snapshot.front.time < end:
                snapshot = self._settled(snapshot, end, stop)
        is_finished = snapshot.status == "running" and snapshot.front.time == end
        return replace(snapshot, status="finished") if is_finished else snapshot

    def _settled(self, stalled: Snapshot, end: float, stop: StopAtRest) -> Snapshot:
        """Where fixed steps have stalled short of rest, the last is continued in adaptive parts."""
        assert self.steps is not None
        snapshot = replace(stalled, control=StepControl(self.steps.step), rest_distance=None, steps_near_rest=0)
        for snapshot in islice(Evolution(None).run(snapshot, end, stop), _MOST_SETTLING_STEPS):  # noqa: B007, B020
            pass
        if has_shifted_rest(stalled.front, snapshot.front, self.steps.step) and snapshot.nudges == stalled.nudges:
            snapshot = snapshot.warned(long_step_warning(stalled.front, self.steps.step))
        return replace(snapshot, step=stalled.step)

    def restarted(self, snapshot: Snapshot, end: float, stop: StopAtRest | None) -> Snapshot:
        """The snapshot with the status that it has under a new end time or tolerance."""
        if not snapshot.front.region.has_interface:
            return snapshot
        if stop is not None and stop.is_met(snapshot):
            snapshot = stop.judged(snapshot) if snapshot.stability is None or stop.leave_unstable else snapshot
            if snapshot.status == "steady":
                return snapshot
        time = snapshot.front.time
        is_over = self.steps.reaches(time, end) if self.steps else time >= end * (1 - 1e-12)
        return replace(snapshot, status="finished" if is_over and snapshot.step > 0 else "running")

    def advance(self, snapshot: Snapshot, end: float | None = None, seeks_rest: bool = False) -> Snapshot:
        """The next step of a run to `end`; without one, a whole step."""
        stage, front = snapshot.stage, snapshot.front
        step = self._expected_step(snapshot) if stage.following else 0.0
        move = front.speed * step
        if step and not self.steps and steps_on_interface(stage.stepper, front):
            step = 0.0  # however long it is, it needs no margin for the other level sets
        while True:
            if not stage.holds(front.region, move, step):
                stage, front = stage.around(front, move, step)
            taken, control = self._take(stage, front, snapshot.control, end, seeks_rest)
            if stage.holds(taken.front.region):
                break
            move = max(2 * move, taken.front.speed * taken.front.last_step, front.region.cell_size)
            stage, front = stage.around(front, move, step)  # it went farther than expected
        has_risen = front.region.has_interface and taken.front.energy_excess > 0
        known = dict(snapshot.warnings)
        messages = warnings_of_step(stage.stepper, front, taken, known)
        is_due = taken.front.time == end or (snapshot.step + 1).bit_count() == 1
        if self.steps and is_due and "long step" not in known and is_too_long(stage.stepper, front, taken.front):
            messages |= long_step_warning(taken.front, self.steps.step)
        return replace(
            snapshot,
            stage=stage,
            front=taken.front,
            step=snapshot.step + 1,
            status=status_of(taken.front),
            control=control,
            rest_distance=None,
            stability=None,
            retaken_steps=snapshot.retaken_steps + taken.is_retaken,
            energy_rises=snapshot.energy_rises + bool(has_risen),
        ).warned(messages)

    def _expected_step(self, snapshot: Snapshot) -> float:
        if self.steps or not snapshot.front.region.has_interface:
            return self.steps.step if self.steps else 0.0
        return min(snapshot.control.step, longest_step(snapshot.stage.stepper, snapshot.front))

    def _take(
        self, stage: Stage, front: Front, control: StepControl, end: float | None, seeks_rest: bool
    ) -> tuple[StepResult, StepControl]:
        if self.steps:
            time = front.time + self.steps.step if end is None else self.steps.next_time(front.time, end)
            return self.steps.take(stage.stepper, front, time), control
        if front.region.has_interface:
            return AdaptiveSteps(stage.stepper, self.tolerance, seeks_rest).take(front, control, end or math.inf)
        return StepResult(replace(front, time=front.time + front.last_step)), control
