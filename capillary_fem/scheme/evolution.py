"""The time loop: when to step, when to stop, and what to do when a step fails."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from capillary_fem.errors import CapillaryWarning, SolverError
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.newton import NotConvergedError
from capillary_fem.scheme.step import Stepper

Status: TypeAlias = Literal["running", "finished", "vanished", "filled", "steady"]

_MOST_HALVINGS = 3
_SHORTEST = 0.05  # in steps; a shorter rest joins its neighbour, or redistancing would swamp its speed and pressure
_LARGE_PHASE = 0.2  # of the container; a step that removes so much is too long
_ROUNDOFF = 1e-7  # in steps


@dataclass(frozen=True)
class Snapshot:
    """A front after a whole number of steps."""

    front: Front
    step: int = 0
    status: Status = "running"


@dataclass(frozen=True)
class Evolution:
    stepper: Stepper
    step: float

    def run(self, snapshot: Snapshot, end: float, steady_tolerance: float | None = None) -> Iterator[Snapshot]:
        """The snapshots after the given one. Times are multiples of the step, but for the last, which is `end`."""
        snapshot = self.restarted(snapshot, end, steady_tolerance)
        while snapshot.status == "running":
            was_steady = _is_steady(snapshot, steady_tolerance)
            snapshot = self.advance(snapshot, self.next_time(snapshot.front.time, end))
            if snapshot.status == "running":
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
        is_over = snapshot.step > 0 and self.reaches(snapshot.front.time, end)
        return replace(snapshot, status="finished" if is_over else "running")

    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        front = snapshot.front
        front = self._safely(front, time, _MOST_HALVINGS) if front.region.has_interface else replace(front, time=time)
        if _ends_too_suddenly(snapshot.front.region, front.region):
            warnings.warn(
                f"the interface went all at once, in the step to t = {time:.6g}. A step removes whatever is narrower "
                f"than about 3 √step = {3 * math.sqrt(self.step):.3g}, so a smaller step may have another outcome.",
                CapillaryWarning,
                stacklevel=2,
            )
        return Snapshot(front, snapshot.step + 1, status_of(front))

    def next_time(self, time: float, end: float) -> float:
        multiple = self.step * (math.floor(time / self.step + _SHORTEST) + 1)
        return end if multiple > end - _SHORTEST * self.step else multiple

    def reaches(self, time: float, end: float) -> bool:
        return time >= end - _ROUNDOFF * self.step

    def _safely(self, front: Front, time: float, halvings: int) -> Front:
        try:
            return self.stepper.step(front, time)
        except NotConvergedError as failure:
            if front.earlier is None and halvings == 0:
                raise SolverError(self._explain(front, failure)) from None
            reason = str(failure)
        if front.earlier is not None:  # extrapolating from a jump, most likely
            arrived = self._safely(replace(front, earlier=None), time, halvings)
            if self.stepper.order == 2:
                _warn(time, "with order 1", reason)
            return arrived
        halfway = self._safely(front, (front.time + time) / 2, halvings - 1)
        arrived = (
            self._safely(halfway, time, halvings - 1) if halfway.region.has_interface else replace(halfway, time=time)
        )
        _warn(time, "in two halves", reason)
        return replace(arrived, iterations=max(halfway.iterations, arrived.iterations))

    def _explain(self, front: Front, failure: NotConvergedError) -> str:
        angles = self.stepper.wetting.angles
        if self.stepper.solver.has_user_options:
            cause = "petsc_options are too tight or do not suit the problem; try without them"
        elif front.fixed_volume is not None:
            cause = "the step is too large for the smallest drop or gap; try a smaller step"
        elif min(angles.min(), 180 - angles.max()) < 5:
            cause = "a contact angle is too near 0° or 180° for this mesh; refine it, or use a smaller step"
        else:
            cause = "epsilon is too small or the step too large for this mesh; try a larger epsilon or a smaller step"
        return (
            f"the step from t = {front.time:.6g} failed, also with a direct solver, continuation in epsilon and "
            f"1/{2**_MOST_HALVINGS} of the step: {failure}. Likely cause: {cause}."
        )


def _warn(time: float, how: str, reason: str) -> None:
    warnings.warn(f"the step to t = {time:.6g} was taken {how}: {reason}", CapillaryWarning, stacklevel=3)


def status_of(front: Front) -> Status:
    if front.region.has_interface:
        return "running"
    return "filled" if front.region.boundary.volume > 0 else "vanished"


def _ends_too_suddenly(before: Region, after: Region) -> bool:
    if after.has_interface:
        return False
    return abs(after.boundary.volume - before.boundary.volume) > _LARGE_PHASE * before.container.volume


def _is_steady(snapshot: Snapshot, tolerance: float | None) -> bool:
    """Whether the way left to go is small beside the radius of a ball of the smaller phase's volume.

    That way is about the speed times the time to relax, which is the square of the interface's extent.
    """
    if tolerance is None or snapshot.step == 0:
        return False
    region = snapshot.front.region
    volume = min(region.boundary.volume, region.container.volume - region.boundary.volume)
    radius = math.sqrt(volume / math.pi) if region.container.dimension == 2 else math.cbrt(0.75 * volume / math.pi)
    return snapshot.front.unrest * region.boundary.points.var(axis=0).sum() / radius < tolerance
