"""Following the resting state through the values: Newton's method from each state to the next.

A value at which that fails, or gives an unstable state, is bracketed by bisection. The flow then passes it.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.continuation.events import Passage, flow_to_rest, rest_nearby
from capillary_fem.continuation.points import Mover, Point
from capillary_fem.continuation.variation import Variation
from capillary_fem.equilibrium.rest import smallest_size, solve_rest
from capillary_fem.equilibrium.stability import Stability, stability_of
from capillary_fem.errors import CapillaryWarning, SolverError
from capillary_fem.flow.stopping_at_rest import StopAtRest
from capillary_fem.solver.newton import NotConvergedError

# Steps, as fractions of the interval between two given values.
_LONGEST, _SHORTEST_FOR_BENDS = 1 / 16, 1 / 256
_RESOLUTION, _FINEST = 5e-4, 1e-5  # of an event: relative to the interval or the value; the least, to the interval
_BEYOND = 0.01  # the flow starts this fraction of the interval past a threshold, where it would be very slow
_BEND = 0.01  # how far a measure may be off its linear prediction, as a fraction of its range so far
# From one state to the next, relative to the size; Newton's method may else change branch.
_MOVE, _MOVE_IN_CELLS = 0.2, 3
_NOISE = 0.02  # cells; an iteration that stalls above this may be beyond a fold


@dataclass
class Progress:
    """All that following needs besides the last state. It is plain data, for the checkpoint."""

    patches: list[str]  # of the first container
    values: list[float] = field(default_factory=list)  # of the rows
    eigenvalues: list[float] = field(default_factory=list)
    verdicts: list[str] = field(default_factory=list)
    branches: list[int] = field(default_factory=list)  # how many events came before
    events: list[dict[str, Any]] = field(default_factory=list)
    leg: int = 0  # the given value that was passed last
    step: float = math.inf
    failed_at: float | None = None  # the far end of the bracket
    successes: int = 0  # since that failure
    false_alarms: int = 0  # in a row: failures after which the flow came to rest nearby
    is_stable: bool = False  # clearly so, somewhere on this branch
    is_unstable: bool = False  # to a mode that this run cannot follow
    measures: list[list[float]] = field(default_factory=list)  # of the rows of this branch and leg
    steps: dict[str, int] = field(default_factory=lambda: {"search": 0, "events": 0})  # of the descent in pores


@dataclass(frozen=True)
class Trial:
    point: Point | None  # None if Newton's method found no rest
    is_lost: bool = True  # or has become unstable
    can_be_left: bool = True


class Branch:
    """All methods are collective."""

    def __init__(self, variation: Variation, mover: Mover, progress: Progress, check_stop: Callable[[], None]) -> None:
        self._variation, self._mover, self.progress, self._check_stop = variation, mover, progress, check_stop

    @property
    def done(self) -> float:
        """The fraction of the whole path."""
        values, leg = self._variation.values, min(self.progress.leg, len(self._variation.values) - 1)
        intervals = [abs(second - first) for first, second in pairwise(values)]
        return (sum(intervals[:leg]) + abs(self.progress.values[-1] - values[leg])) / sum(intervals)

    def begin(self, point: Point) -> None:
        self._accept(point)
        if _stability(point).verdict == "unstable":
            self.progress.is_unstable = True

    def follow(self, point: Point) -> Iterator[Point]:
        """The resting states after this one."""
        progress, values = self.progress, self._variation.values
        while progress.leg < len(values) - 1:
            self._check_stop()
            goal, interval = values[progress.leg + 1], abs(values[progress.leg + 1] - values[progress.leg])
            resolution = max(self._resolution(point.value, interval), _FINEST * interval) * 2**progress.false_alarms
            value = self._next_value(point.value, goal, interval, resolution)
            step, trial = abs(value - point.value), self._try(point, value)
            if trial.is_lost and step > resolution:
                progress.failed_at, progress.successes = value, 0
                continue
            if trial.is_lost:
                later = self._passed(point, trial, value, goal, interval, resolution)
                if later is None:
                    return
            else:
                assert trial.point is not None
                later, growth = trial.point, self._growth(trial.point)
                if growth < 0.6 and step > _SHORTEST_FOR_BENDS * interval:
                    progress.step, progress.failed_at = step * max(growth, 0.25), None
                    continue
                if progress.failed_at in (None, value):
                    progress.step, progress.failed_at = max(step * growth, _SHORTEST_FOR_BENDS * interval), None
                progress.successes, progress.false_alarms = progress.successes + 1, 0
            self._accept(point := later)
            yield point

    def _resolution(self, value: float, interval: float) -> float:
        """Of an event."""
        return _RESOLUTION * min(interval, abs(value))

    def _next_value(self, value: float, goal: float, interval: float, resolution: float) -> float:
        progress = self.progress
        if progress.failed_at is not None:  # it may have failed only for being too far, so it is tried again
            is_due = abs(progress.failed_at - value) <= resolution or progress.successes >= 3
            return progress.failed_at if is_due else (value + progress.failed_at) / 2
        step = min(progress.step, (_LONGEST if len(progress.measures) > 1 else _LONGEST / 4) * interval)
        left = abs(goal - value) * (1 - 1e-9)
        return _towards(value, goal, left / 2 if step < left < 2 * step else step)

    def _try(self, point: Point, value: float) -> Trial:
        try:
            moved = self._mover.to(point, value)
        except NotConvergedError:
            return Trial(None)
        stage, front, tolerance = moved.snapshot.stage, moved.front, moved.simulation.case.time.steady_tolerance
        size, cell_size = smallest_size(front), front.region.cell_size
        reach = max(_MOVE * size, _MOVE_IN_CELLS * cell_size)
        if not stage.holds(front.region, reach):
            stage, front = stage.around(front, reach, 0.0)
        physics = stage.stepper.physics
        rest = solve_rest(physics, front, tolerance, reach)
        if rest is None or not _is_solved(moved, rest.error):
            return Trial(None)
        try:
            stability = stability_of(physics, rest.front, is_at_rest=True)
            followed = stability
            if stability.eigenvalue < 0 and not stability.can_be_followed:
                followed = stability_of(physics, rest.front, True, only_round=True)
        except NotConvergedError:
            return Trial(None)
        snapshot = replace(moved.snapshot, stage=stage, front=rest.front, status="steady", stability=stability)
        can_be_left = followed.verdict == "unstable" or (stability.can_be_followed and self._is_negative(stability))
        is_lost = can_be_left or (self._is_negative(stability) and not self.progress.is_unstable)
        return Trial(replace(moved, snapshot=snapshot), is_lost, can_be_left)

    def _is_negative(self, stability: Stability) -> bool:
        """A neutral mode may come out slightly negative. So the sign counts only on a branch that was stable."""
        return stability.verdict == "unstable" or (self.progress.is_stable and stability.eigenvalue < 0)

    def _passed(
        self, point: Point, trial: Trial, value: float, goal: float, interval: float, resolution: float
    ) -> Point | None:
        """The next resting state beyond a threshold between the point and the value, if there is one."""
        progress, threshold = self.progress, (point.value + value) / 2
        if trial.point is not None and not trial.can_be_left:
            self._note(threshold, "unstable")
            progress.is_unstable, progress.failed_at = True, None
            return trial.point
        if trial.point is None and (nearby := self._rest_by_flow(point, value)):  # it was Newton's method that failed
            progress.failed_at, progress.false_alarms = None, progress.false_alarms + 1
            return nearby
        # The flow leaves only a state that is clearly unstable, and it lingers just beyond a fold.
        beyond, is_unstable = 2 * resolution, trial.point is not None
        while trial.point is not None and _stability(trial.point).verdict == "marginal" and value != goal:
            value, beyond = _towards(value, goal, beyond), 2 * beyond
            point, trial = trial.point, self._try(trial.point, value)
        is_unstable = is_unstable and trial.point is not None and _stability(trial.point).verdict != "stable"
        if trial.point is None:
            value = _towards(value, goal, max(2 * resolution, _BEYOND * interval))
            passage = self._flow(point, value)
        else:
            passage = flow_to_rest(trial.point.released(), self._check_stop)
        kind = "unstable" if is_unstable and passage.kind in (None, "jumps") else passage.kind
        progress.failed_at, progress.false_alarms = None, 0 if kind else progress.false_alarms + 1
        if kind:
            self._note(threshold, kind)
            progress.measures, progress.step, progress.is_stable = [], math.inf, False
            progress.is_unstable = passage.rest is not None and _stability(passage.rest).verdict == "unstable"
        return passage.rest

    def _rest_by_flow(self, point: Point, value: float) -> Point | None:
        try:
            start = self._mover.to(point, value)
            with warnings.catch_warnings():  # only a state that is kept may warn
                warnings.simplefilter("ignore", CapillaryWarning)
                found = rest_nearby(start, self._check_stop)
        except NotConvergedError:
            return None
        if found is None or not _is_solved(found, found.snapshot.rest_distance or 0.0):
            return None
        start.snapshot.warned(dict(found.snapshot.warnings))
        return found

    def _flow(self, point: Point, value: float) -> Passage:
        try:
            start = self._mover.to(point, value)
        except NotConvergedError:  # the wall itself has run into the interface
            try:
                start = self._mover.to(point, value, keeps_topology=False)
            except NotConvergedError as failure:
                raise SolverError(f"at {self._variation.key} = {value:.6g}, {failure}. Refine the mesh.") from None
            return replace(flow_to_rest(start, self._check_stop), kind="attaches")
        return flow_to_rest(start, self._check_stop)

    def _note(self, value: float, kind: str) -> None:
        self.progress.events.append({"value": value, "kind": kind})

    def _accept(self, point: Point) -> None:
        progress, stability = self.progress, _stability(point)
        progress.values.append(point.value)
        progress.eigenvalues.append(stability.eigenvalue)
        progress.branches.append(len(progress.events))
        progress.verdicts.append(stability.verdict)
        progress.measures.append([point.value, *_measures(point)[0].tolist()])
        if stability.verdict == "stable":
            progress.is_stable, progress.is_unstable = True, False
        if point.value == self._variation.values[progress.leg + 1]:
            progress.leg, progress.measures, progress.step = progress.leg + 1, progress.measures[-1:], math.inf
            progress.failed_at = None

    def _growth(self, point: Point) -> float:
        """The factor on the last step that keeps the curves near their chords."""
        if len(self.progress.measures) < 2:
            return 2.0
        (measures, scales), table = _measures(point), np.array(self.progress.measures)
        (before, *older), (last, *newer) = table[-2:]
        predicted = np.array(newer) + (point.value - last) / (last - before) * (np.array(newer) - older)
        ranges = np.maximum(np.ptp(np.vstack([table[:, 1:], measures]), axis=0), scales)
        return min(math.sqrt(_BEND / max(np.abs((measures - predicted) / ranges).max(), 1e-12)), 2.0)


def warned(point: Point) -> Point:
    """With the warning of a state that is unstable."""
    if _stability(point).verdict != "unstable":
        return point
    return replace(point, snapshot=StopAtRest(point.simulation.case.time.steady_tolerance).judged(point.snapshot))


def _is_solved(point: Point, error: float) -> bool:
    noise = _NOISE * point.front.region.cell_size / smallest_size(point.front)
    return error <= max(point.simulation.case.time.steady_tolerance, noise)


def _stability(point: Point) -> Stability:
    assert point.snapshot.stability is not None
    return point.snapshot.stability


def _towards(value: float, goal: float, step: float) -> float:
    return goal if abs(goal - value) <= step * (1 + 1e-6) else value + math.copysign(step, goal - value)


def _measures(point: Point) -> tuple[Floats, Floats]:
    """Those whose curves the points follow, and for each the least range that counts."""
    front = point.front
    boundary, size = front.region.boundary, front.region.size
    measures = [front.pressure, boundary.volume, boundary.interface_area, boundary.wetted_integral()]
    areas = boundary.interface_area
    return np.array(measures), 0.2 * np.array([1 / size, areas * size, areas, areas])
