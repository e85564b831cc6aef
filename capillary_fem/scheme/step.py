"""One step on a band that holds its result, checked by the energy inequality."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.container.fields import require_finite
from capillary_fem.container.parallel import largest
from capillary_fem.corrections.switches import Corrections
from capillary_fem.scheme.apart import cut_apart
from capillary_fem.scheme.band import band_around
from capillary_fem.scheme.corrected import CorrectedStep
from capillary_fem.scheme.energy_inequality import energy_excess
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.jumps import collapse_reach, forcing_reach, jump_reach
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.solver.newton import NewtonSolver, NotConvergedError
from capillary_fem.solver.problem import Band
from capillary_fem.terms.physics import Physics


@dataclass(frozen=True)
class Stepper:
    """All methods are collective."""

    solver: NewtonSolver
    physics: Physics
    order: int
    use_band: bool
    corrections: Corrections
    seeks_jumps: bool = True  # otherwise the step is a local minimiser, on a band that only holds the move

    def step(self, front: Front, time: float) -> Front:
        """Move the front to the given time."""
        region, container, step = front.region, front.region.container, time - front.time
        container.require_unmoved()
        physics, bodies = self.physics.at(time), bodies_of(front, self.physics.volume_factor, time)
        drift = abs(front.pressure)  # the largest speed that is not due to curvature
        if physics.has_speeds:
            speeds = physics.speeds(cut := np.flatnonzero(region.cut_vertices))
            require_finite(container, speeds, f"forcing at t = {time:.6g}", container.points[cut])
            drift = largest(container.comm, np.abs(speeds + front.pressure))
        if bodies is not None:
            drift += float(np.abs(bodies.pressures - front.pressure).max())
        drift *= physics.mobility.largest
        reach = move = 1.25 * max(front.speed * step, 0 if bodies is None else bodies.move)
        if not self.use_band:
            reach = np.inf
        elif self.seeks_jumps:
            reach = max(move, _reach_of_jumps(physics, front, step, drift))
        iterations = 0
        while True:
            is_whole = reach > container.wall.diameter
            band = Band.whole(container) if is_whole else band_around(region, reach, container.diffusivity * step)
            is_cut = False
            if bodies is not None:
                bodies = bodies.within(band.support)
                if self.corrections.separate_drops:
                    band, uncut = cut_apart(region, band, bodies.owners, move), band
                    is_cut = band is not uncut
            corrected = CorrectedStep(front, band, time, self.solver, physics, bodies, self.order, self.corrections)
            outcome = corrected.take()
            new, iterations = outcome.region, max(iterations, outcome.w.iterations)
            if new is None or not band.holds(container, region.is_inside, new.is_inside):
                if is_whole and not is_cut:
                    raise NotConvergedError("no level set of the minimiser has the volume to be kept")
                reach, move = (max(2 * each, region.cell_size) for each in (reach, move))
                continue
            moved = front.moved_to(new, time, corrected.distances, corrected.earlier, outcome.pressures, outcome.memory)
            moved = replace(moved, iterations=iterations)
            needed = collapse_reach(region, step, _move_by_curvature(front, moved, drift))
            # A small error in the expected move is no reason to solve again.
            if is_whole or reach >= 0.9 * needed or not self.seeks_jumps:
                excess = energy_excess(physics, region, new, corrected.distances.geodesic, step)
                if bodies is not None and outcome.pressures is not None:
                    excess -= bodies.work(outcome.pressures)
                return replace(moved, energy_excess=excess - physics.work(region, new, band.cells))
            reach = needed


def _reach_of_jumps(physics: Physics, front: Front, step: float, drift: float) -> float:
    region, is_pulled = front.region, any(term.has_speeds and term.speeds_vary for term in physics.others)
    return max(
        jump_reach(region, physics.wetting, step, drift * step),
        collapse_reach(region, step, (front.speed + drift) * step),
        forcing_reach(region, step, lambda at: physics.mobility.largest * (physics.speeds(at) + front.pressure))
        if is_pulled
        else 0.0,
    )


def _move_by_curvature(front: Front, moved: Front, drift: float) -> float:
    """At most this much of the step's move is not due to forcing or pressure. A set that is gone counts as √h."""
    if not moved.region.has_interface:
        return np.sqrt(moved.last_step)
    return moved.last_step * (moved.speed + drift + abs(moved.pressure - front.pressure))
