"""Following the resting state in a pore space. The descent finds each one, and it finds only stable ones."""

import math
from collections.abc import Callable
from dataclasses import replace

from capillary_fem.container.parallel import any_rank
from capillary_fem.container.ports import OUTLET
from capillary_fem.continuation.branch import Branch, Trial
from capillary_fem.continuation.events import Passage
from capillary_fem.continuation.points import Point
from capillary_fem.equilibrium.descent import at_rest, descend
from capillary_fem.equilibrium.stability import checked_stability
from capillary_fem.errors import CapillaryError, SolverError
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.trapping import lost_pocket_warning

_RESOLUTION = 2e-3  # a pore space has many events, and eight cells across a throat set each only to about this
_SATURATION_STEP = 0.02
_JUMP, _JUMP_IN_CELLS = 0.2, 3  # of the width of a mean meniscus


class Invasion(Branch):
    def _resolution(self, value: float, interval: float) -> float:
        return min(_RESOLUTION * abs(value), interval / 16)

    def _try(self, point: Point, value: float) -> Trial:
        self._volume = point.front.region.boundary.volume
        passage = self._descend(point, value, ends_at_event=True)
        return Trial(passage.rest, is_lost=passage.rest is None)

    def _passed(
        self, point: Point, trial: Trial, value: float, goal: float, interval: float, resolution: float
    ) -> Point:
        passage, progress = self._descend(point, value, ends_at_event=False), self.progress
        progress.failed_at = None
        if passage.kind:
            self._note((point.value + value) / 2, passage.kind)
            progress.measures, progress.step = [], math.inf
        assert passage.rest is not None
        return passage.rest

    def _growth(self, point: Point) -> float:
        """The events set most of the points, so only the saturation is followed between them."""
        region = point.front.region
        change = abs(region.boundary.volume - self._volume) / region.container.volume
        return min(_SATURATION_STEP / max(change, 1e-12), 2.0)

    def _descend(self, point: Point, value: float, ends_at_event: bool) -> Passage:
        def count_step() -> None:
            self._check_stop()
            self.progress.steps["search" if ends_at_event else "events"] += 1

        start, rise = self._mover.to(point, value), None
        old, new = point.simulation.case, start.simulation.case
        if old.wall == new.wall and old.physics.model_copy(update={"pressure": new.physics.pressure}) == new.physics:
            rise = start.snapshot.stage.inlet_pressure - point.snapshot.stage.inlet_pressure
        return descend_to_rest(start, count_step, ends_at_event, rise)


def descend_to_rest(
    start: Point, each_step: Callable[[], None], ends_at_event: bool = False, rise: float | None = None
) -> Passage:
    """Collective."""
    physics, first, steps = start.snapshot.stage.stepper.physics, start.front, 0
    front, limit, messages = first, start.simulation.case.limits.steps, dict[str, str]()
    try:
        for steps, later in enumerate(descend(physics, first, rise), start=1):
            each_step()
            front, messages = later, messages | lost_pocket_warning(front.region, later.region)
            if ends_at_event and (kind := _event(first, front)):
                return Passage(None, kind)
            if steps >= limit:
                raise CapillaryError(f"limits.steps: the menisci have not come to rest after {steps:,} steps.")
        front = replace(at_rest(physics, front), iterations=steps)
    except NotConvergedError as failure:
        raise SolverError(f"at the value {start.value:.6g}, {failure}. Refine the mesh.") from None
    stability = checked_stability(physics, front, is_at_rest=True)
    if stability.verdict == "unstable" and stability.can_be_followed:
        # The descent has tried that mode both ways, and came back: the line rests within a cell of a bend of the wall.
        stability = replace(stability, verdict="marginal")
    rest = replace(start.snapshot, front=front, status="steady", stability=stability).warned(messages)
    return Passage(replace(start, snapshot=rest), _event(first, front))


def _event(first: Front, front: Front) -> str | None:
    old, new = first.region, front.region
    if has_broken_through(new) and not has_broken_through(old):
        return "breakthrough"
    boundary, dimension = old.boundary, old.container.body_dimension
    width = (boundary.interface_area / boundary.sheets[0]) ** (1 / (dimension - 1))
    gaps = old.whole.tree.query(new.whole.points)[0].max(), new.whole.tree.query(old.whole.points)[0].max()
    if max(gaps) > max(_JUMP * width, _JUMP_IN_CELLS * old.cell_size):
        return "bursts" if new.boundary.volume > boundary.volume else "collapses"
    if len(new.phases) != len(old.phases):
        return "splits" if len(new.phases) > len(old.phases) else "merges"
    return None if new.boundary.topology == boundary.topology else "attaches"


def has_broken_through(region: Region) -> bool:
    """Whether the set joins the inlet to the film on the outlet. Collective."""
    ports, contour, phases = region.container.ports, region.contour, region.phases
    assert ports is not None
    gaps = length(contour.edge_ends[:, 1] - region.boundary.points)
    is_pressed = (region.film_sides == OUTLET) & (gaps < 3 * ports.film)
    return any_rank(region.container.comm, phases.is_connected[phases.sides[is_pressed, 0]].any())
