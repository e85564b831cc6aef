"""Passing the loss of a resting state by the flow, and naming what happens."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from capillary_fem.continuation.points import Point
from capillary_fem.equilibrium.rest import smallest_size
from capillary_fem.errors import CapillaryError
from capillary_fem.flow.evolution import Evolution
from capillary_fem.flow.stopping_at_rest import StopAtRest
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front

_SLIDE = 0.5  # of its size: a drop that has gone so far, and keeps its speed, has no rest ahead
_EVEN = 0.02  # the change of that speed over a further cell
_STEPS_TO_GROW = 12  # from the shortest to one in which a set relaxes
_JUMP, _JUMP_IN_CELLS = 0.1, 2  # of the size: near a fold, a resting state may move nearly so far with the value


@dataclass(frozen=True)
class Passage:
    rest: Point | None  # None if the set goes, or slides on
    kind: str | None  # None if it came to rest nearby


def flow_to_rest(start: Point, check_stop: Callable[[], None]) -> Passage:
    """Collective."""
    case, first, kind, last = start.simulation.case, start.front, None, start.snapshot
    stop, mark = StopAtRest(case.time.steady_tolerance, leave_unstable=True), (0.0, math.inf)
    for snapshot in Evolution(None, case.time.tolerance).run(start.snapshot, math.inf, stop):
        check_stop()
        front, last = snapshot.front, snapshot
        kind = kind or _change_of_topology(first, front)
        if snapshot.step >= case.limits.steps:
            raise CapillaryError(f"limits.steps: the flow has not come to rest after {snapshot.step:,} steps.")
        if kind is None and (distance := _slid(first, front)) > mark[0] + front.region.cell_size:
            speed = front.mean_speed or 0.0
            if distance > _SLIDE * smallest_size(first) and abs(speed / mark[1] - 1) < _EVEN:
                return Passage(None, "slides")
            mark = distance, max(speed, 1e-300)
    if last.status != "steady":
        return Passage(None, kind)
    return Passage(replace(start, snapshot=last), kind or _move(first, last.front))


def rest_nearby(start: Point, check_stop: Callable[[], None]) -> Point | None:
    """Where the flow comes to rest, if it does so at once and without a jump. Collective."""
    time = start.simulation.case.time
    for snapshot in Evolution(None, time.tolerance).run(start.snapshot, math.inf, StopAtRest(time.steady_tolerance)):
        check_stop()
        if _change_of_topology(start.front, snapshot.front) or _move(start.front, snapshot.front):
            break
        if snapshot.status == "steady":
            is_stable = snapshot.stability is not None and snapshot.stability.verdict != "unstable"
            return replace(start, snapshot=snapshot) if is_stable else None
        if snapshot.step >= _STEPS_TO_GROW and snapshot.steps_near_rest == 0:
            break
    return None


def _change_of_topology(first: Front, front: Front) -> str | None:
    old, new = first.region, front.region
    if new.has_interface and new.boundary.topology == old.boundary.topology:
        return None
    if first.fixed_volume is None and (not new.has_interface or _move(first, front)):
        return _move_of_volume(old, new)
    if not new.has_interface:
        return "vanishes"
    if new.boundary.components != old.boundary.components:
        return "splits" if new.boundary.components > old.boundary.components else "merges"
    if _move(first, front) == "slides":
        return "slides"
    return "attaches" if new.boundary.wetted_integral() > old.boundary.wetted_integral() else "detaches"


def _move_of_volume(old: Region, new: Region) -> str:
    return "bursts" if new.boundary.volume > old.boundary.volume else "collapses"


def _move(first: Front, front: Front) -> str | None:
    old, new = first.region, front.region
    limit = max(_JUMP * smallest_size(first), _JUMP_IN_CELLS * old.cell_size)
    if old.whole.tree.query(new.whole.points)[0].max() < limit:
        return None
    if first.fixed_volume is None:
        return _move_of_volume(old, new)
    return "slides" if _slid(first, front) > _SLIDE * smallest_size(first) else "jumps"


def _slid(first: Front, front: Front) -> float:
    """How far a drop has gone along the wall: the smaller displacement of its centroid and its contact line."""
    old, new = first.region, front.region
    if first.fixed_volume is None or len(old.pieces) != len(new.pieces) or not (old.meets_wall and new.meets_wall):
        return 0.0
    line = point_tree(old.contact.points).query(new.contact.points[~new.contact.is_on_axis])[0].max()
    return float(min(length(new.pieces.centroids - old.pieces.centroids).max(), line))
