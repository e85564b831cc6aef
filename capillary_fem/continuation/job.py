"""A continuation, from its start or its checkpoint to a folder of results.

Each resting state is recorded as a step of a run, whose time is its number.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from capillary_fem.batch.claiming import Existing, claimed
from capillary_fem.batch.failure import noting_failure
from capillary_fem.batch.run import Run, Seconds, resumed
from capillary_fem.batch.simulation import AnyState, Simulation, start_simulation
from capillary_fem.batch.stopping import StoppedError, StopRequest
from capillary_fem.container.parallel import on_root
from capillary_fem.continuation.branch import Branch, Progress, warned
from capillary_fem.continuation.events import flow_to_rest
from capillary_fem.continuation.invasion import Invasion, descend_to_rest
from capillary_fem.continuation.points import Mover, Point
from capillary_fem.continuation.table import write_continuation
from capillary_fem.continuation.variation import Variation
from capillary_fem.errors import InputError
from capillary_fem.flow.state import State
from capillary_fem.results import folder as results
from capillary_fem.results.recorder import Recorder, sets_of

# Of each resting state, its value, and the part of the whole way that is done.
Observer = Callable[[State, float, float], None]


def continue_into(
    variation: Variation, folder: Path, existing: Existing, stop: StopRequest, observe: Observer
) -> dict[str, Any]:
    """Returns the summary. Raises StoppedError if it is stopped before its first state. Collective over all ranks."""
    comm = MPI.COMM_WORLD
    stop.listen()
    follower = Invasion if variation.first.wall.inlet else Branch

    def check_stop() -> None:
        if reason := next(filter(None, comm.allgather(stop.reason())), None):
            raise StoppedError(reason)

    with claimed(variation.first, folder, existing, variation.identity) as claim:
        if claim.finished is not None:
            return claim.finished
        if claim.checkpoint is None:
            point = _first_rest(variation, *start_simulation(variation.first, comm), check_stop)
            branch, seconds = (
                follower(variation, Mover(variation, comm), Progress(list(point.simulation.patches)), check_stop),
                Seconds(),
            )
            branch.begin(point)
            claim.clear()
        else:
            saved = claim.checkpoint.record["run"]["continuation"]
            progress = Progress(**saved | {"step": saved["step"] or math.inf})
            case = on_root(comm, lambda: variation.case_at(progress.values[-1]))
            simulation, state, seconds = resumed(case, claim.checkpoint, comm)
            point = Point(progress.values[-1], simulation, sets_of(state)[0].snapshot)
            branch = follower(variation, Mover(variation, comm), progress, check_stop)
        job = _Job(point.simulation, folder, claim.problem, seconds, stop.started)
        job.variation, job.branch = variation, branch

        def watch(state: AnyState) -> None:
            job.write_table()
            observe(sets_of(state)[0], branch.progress.values[-1], branch.done)

        with noting_failure(folder / results.SUMMARY):
            return job.go(point, claim.checkpoint is not None, stop, watch)


def _first_rest(variation: Variation, simulation: Simulation, start: AnyState, check_stop: Callable[[], None]) -> Point:
    point = Point(variation.values[0], simulation, sets_of(start)[0].snapshot)
    passage = (
        descend_to_rest(point.released(), check_stop) if simulation.case.wall.inlet else flow_to_rest(point, check_stop)
    )
    if passage.rest is None:
        raise InputError(
            f"vary: there is no resting state to start from at {variation.key} = {variation.values[0]:.6g}: the set "
            f"{passage.kind}. Begin at a value at which it rests."
        )
    return passage.rest


class _Job(Run):
    variation: Variation
    branch: Branch
    _progress: Progress  # as it was at the last row
    _table_due = 0.0

    def _states(self, first: Any) -> Iterator[AnyState]:
        yield self._row(first)
        for point in self.branch.follow(first):
            row = self._row(warned(point))
            self._recorder.use_markers(self._markers)
            self._recorder.use_scale(point.simulation.case.scale)
            yield row

    def _row(self, point: Point) -> State:
        self._simulation, self._progress = point.simulation, copy.deepcopy(self.branch.progress)
        number = len(self._progress.values)
        front = replace(point.front, time=float(number), speed=0.0)
        return State(replace(point.snapshot, front=front, step=number, status="steady"))

    def _new_recorder(self, state: AnyState) -> Recorder:
        field = self._case.output.field
        return Recorder(self._folder, state, 1, field, self._markers, self._case.scale, is_continuation=True)

    @property
    def _markers(self) -> dict[str, int]:
        """The tables keep the first container's patches. A moving obstacle may hide one, which then has no facets."""
        return {name: self._simulation.patches.get(name, -1) for name in self._progress.patches}

    def write_table(self, is_last: bool = False) -> None:
        """It is written whole, so a long one waits for twenty times as long as that takes."""

        def write() -> None:
            if (began := time.monotonic()) >= self._table_due or is_last:
                write_continuation(self._folder, self._progress)
                self._table_due = began + 20 * (time.monotonic() - began)

        on_root(self._comm, write)

    def _finish(self, state: AnyState, status: str, message: str | None = None) -> dict[str, Any]:
        self.write_table(is_last=True)
        return super()._finish(state, status, message)

    def _is_over(self, state: AnyState) -> bool:
        return self._progress.leg == len(self.variation.values) - 1

    def _ending(self, state: AnyState) -> str:
        return "finished"

    def _record(self) -> dict[str, Any]:
        step = self._progress.step  # JSON has no infinity
        return super()._record() | {"continuation": vars(self._progress) | {"step": step if step < math.inf else None}}

    def _summary(self, state: AnyState, status: str, message: str | None) -> dict[str, Any]:
        progress = self.branch.progress
        reached = {"key": self.variation.key, "values": self.variation.values, "reached": progress.values[-1]}
        reached |= {"steps": progress.steps} if self._case.wall.inlet else {}
        return super()._summary(state, status, message) | {"continuation": reached, "events": progress.events}
