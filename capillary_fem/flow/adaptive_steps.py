"""Steps that follow an estimate of their error. See "Adaptive steps" in docs/method.md."""

import math
from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.container.parallel import largest, root_mean_square, total
from capillary_fem.corrections.partial_redistancing import SHORTEST_RESOLVED_STEP
from capillary_fem.equilibrium.interface_step import endless_step, step_on_interface
from capillary_fem.equilibrium.rest import is_near_balance
from capillary_fem.flow.retries import StepResult, take_step
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import NotConvergedError

_SHORT = 2  # in squared cell sizes
# In (cell size / set's size)². Fitted on the manual's cases, so that the errors in time and space are alike.
_TOLERANCE = 0.2
_TOLERANCE_TO_REST = 5  # a set forgets the errors on its way to rest
_PEAK_WEIGHT = 0.1  # so that the noise at one contact point does not set the step
_LONGEST_MOVE = 2  # in cells, so that no feature of the wall is passed unseen
_PART_OF_COLLAPSE = 0.6  # fitted on caps from 30° to 150°: longer steps move their pressure by more than 0.2%
_GROWTH = 3.5  # more than BDF2 could bear for long, but the error soon sets the step
_REJECTED = 3  # times the tolerance
_RECOVERY = 1.5  # of the ceiling, in each step
_SAMPLES, _MOST_SAMPLES = 8, 1024  # of loads in time: in each step of the length that collapses the set, and in all
_LEVELS = 8  # of the step, for each doubling


@dataclass(frozen=True)
class StepControl:
    """What the last step says about the next."""

    step: float = 0.0  # the shortest, at first
    ceiling: float | None = None  # a quarter of a step that jumped or failed, which then grows back
    size: float = 0.0  # the set's largest so far, so that one that shrinks is followed no less closely


@dataclass(frozen=True)
class AdaptiveSteps:
    stepper: Stepper
    tolerance: float | None  # relative to the set's size; None follows the mesh
    seeks_rest: bool = False

    def take(self, front: Front, control: StepControl, end: float) -> tuple[StepResult, StepControl]:
        """One step towards the end, which may be infinite. Collective."""
        region, physics, is_retaken = front.region, self.stepper.physics, False
        control = replace(control, size=max(control.size, region.size))
        shortest, allowed = shortest_step(region), self._allowed_error(region, control.size)
        on_interface, collapse = steps_on_interface(self.stepper, front), longest_step(self.stepper, front)
        longest = collapse
        if on_interface:
            longest = _MOST_SAMPLES / _SAMPLES * collapse if physics.depends_on_time else endless_step(region)
        while True:
            step = _rounded(region, max(min(control.step, control.ceiling or math.inf, longest), shortest))
            time = _landing(front.time, step, end)
            is_shortest, step = min(step, time - front.time) <= shortest * (1 + 1e-9), time - front.time
            try:
                taken = self._attempt(front, time, on_interface, is_shortest)
            except NotConvergedError:
                control, is_retaken = replace(control, ceiling=step / 4), is_retaken or not on_interface
                continue
            moved, taken = taken.front, replace(taken, is_retaken=taken.is_retaken or is_retaken)
            if not is_shortest and has_jumped(front, moved):
                control = replace(control, ceiling=step / 4)
                continue
            if not is_shortest and moved.energy_excess > 0:
                control, is_retaken = replace(control, step=step / 2), True
                continue
            if not moved.region.has_interface:
                return taken, control
            growth = self._growth(front, moved, allowed, collapse)
            if is_shortest or growth >= 1 / math.sqrt(_REJECTED):
                # What a longer step jumped over has happened, or is tried again in time.
                ceiling = _RECOVERY * control.ceiling if control.ceiling and moved.has_kept_topology else math.inf
                return taken, StepControl(step * growth, ceiling if ceiling < longest else None, control.size)
            control = replace(control, step=step * max(growth, 0.25))

    def _growth(self, front: Front, moved: Front, allowed: float, collapse: float) -> float:
        """By what factor the step should change. Without an estimate of its error, it does not grow."""
        step, error = moved.time - front.time, _estimated_error(moved)
        times = np.linspace(front.time, moved.time, 1 + _SAMPLES * math.ceil(step / collapse))
        excess = max(error or 0, self.stepper.physics.interpolation_error(front.region, times, step)) / allowed
        cells = moved.speed * step / moved.region.cell_size
        return float(1 / max(math.sqrt(excess), cells / _LONGEST_MOVE, 1 if error is None else 1 / _GROWTH))

    def _attempt(self, front: Front, time: float, on_interface: bool, is_shortest: bool) -> StepResult:
        """Near balance, only a short step may be solved for all level sets. The shortest never fails here."""
        if on_interface:
            try:
                moved = step_on_interface(self.stepper.physics, self.stepper.order, front, time)
                if moved.energy_excess <= 0 or not is_shortest:
                    return StepResult(moved)
            except NotConvergedError:
                if not (is_shortest or is_short(front.region, time - front.time)):
                    raise
        if is_shortest:
            return take_step(self.stepper, front, time)
        return StepResult(replace(self.stepper, seeks_jumps=False).step(front, time))  # a jump would be rejected

    def _allowed_error(self, region: Region, size: float) -> float:
        cell_size = region.cell_size
        by_mesh = (_TOLERANCE_TO_REST if self.seeks_rest else _TOLERANCE) * (cell_size / max(size, cell_size)) ** 2
        return max(region.size, cell_size) * (self.tolerance or by_mesh)


def steps_on_interface(stepper: Stepper, front: Front) -> bool:
    """Collective."""
    return stepper.corrections.interface_steps and is_near_balance(stepper.physics, front)


def is_short(region: Region, step: float) -> bool:
    """Whether the level sets beside the interface move too little to shift a resting state."""
    return step * region.container.diffusivity <= _SHORT * region.cell_size**2


def shortest_step(region: Region) -> float:
    """The mesh resolves nothing shorter."""
    return _rounded(region, SHORTEST_RESOLVED_STEP * region.least_cell_size**2 / region.container.diffusivity)


def _rounded(region: Region, step: float) -> float:
    """Down to a fixed level, so that round-off, and with it the number of ranks, does not change the times."""
    unit_step = float(f"{region.container.cell_size**2:.1e}")
    return unit_step * 2 ** (math.floor(_LEVELS * math.log2(step / unit_step) + 0.1) / _LEVELS)


def _landing(time: float, step: float, end: float) -> float:
    """The last two steps share what is left, so that neither is a sliver."""
    left = end - time
    return end if left <= 1.05 * step else time + (left / 2 if left < 2 * step else step)


def longest_step(stepper: Stepper, front: Front) -> float:
    """A part of the step in which either phase or a drop would collapse, however well it rests.

    That costs ∫|d|/h, which is about volume²/(2 area h), and gains the energy less the pressure's work. Collective.
    """
    region, wall = front.region, stepper.physics.at(front.time).wetting
    container, boundary, cosines = region.container, region.boundary, wall.cosines
    area, wetting = boundary.interface_area, boundary.wetted_integral(cosines)
    volumes = np.array([boundary.volume, container.volume - boundary.volume])
    areas, energies = np.full(2, area), area - wetting + np.array([0, wall.whole_integral])
    if container.ports is not None:  # the films never go, so a mean pore takes the place of the two phases
        kept = region.phases.kept
        volumes, areas = (
            np.r_[region.size / container.body_dimension, region.phases.volumes[kept]],
            np.r_[1, region.phases.areas[kept]],
        )
        energies = areas
    elif len(front.shares) > 1:
        pieces = region.pieces
        wetted = total(container.comm, np.bincount(pieces.of_wetted, boundary.wetted_parts(cosines), len(pieces)))
        volumes, areas = np.r_[volumes, pieces.volumes], np.r_[areas, pieces.areas]
        energies = np.r_[energies, pieces.areas - wetted]
    steps = container.body_dimension * volumes**2 / (2 * areas * np.maximum(energies, 0.1 * areas))
    return _PART_OF_COLLAPSE * float(steps.min()) / container.diffusivity


def has_jumped(front: Front, moved: Front) -> bool:
    """Whether the topology changed by more than the mesh's noise. Collective."""
    old, new = front.region, moved.region
    if not new.has_interface:
        return True
    if old.boundary.topology == new.boundary.topology:
        return False
    container, vertices = old.container, np.flatnonzero(old.cut_vertices[: old.container.owned])
    left_behind = new.distance.straight_at(vertices) / container.vertex_sizes[vertices]
    return largest(container.comm, left_behind) > 2 or moved.speed * moved.last_step > 0.5 * old.least_cell_size


def _estimated_error(front: Front) -> float | None:
    """h² times the acceleration: how far the interface ended from its linear prediction. Collective."""
    motion, comm = front.motion, front.region.container.comm
    if motion is None or motion.earlier_speeds is None:
        return None
    misses = np.abs(motion.speeds - motion.earlier_speeds) * front.last_step**2 / motion.interval
    return max(root_mean_square(comm, misses), _PEAK_WEIGHT * largest(comm, misses))
