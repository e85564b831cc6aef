"""One step on a band that holds its result, checked by the scheme's law."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.fields import require_finite
from capillary_fem.container.parallel import largest
from capillary_fem.interface.region import Region
from capillary_fem.scheme.apart import cut_apart
from capillary_fem.scheme.band import band_around
from capillary_fem.scheme.corrections import CorrectedStep
from capillary_fem.scheme.energy_inequality import energy_excess
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.jumps import collapse_radius, collapse_reach, jump_reach
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.scheme.paper import Outcome
from capillary_fem.solver.newton import NewtonSolver, NotConvergedError
from capillary_fem.solver.problem import Band
from capillary_fem.terms.forcing import Speeds
from capillary_fem.terms.physics import Physics


@dataclass(frozen=True)
class Stepper:
    """All methods are collective."""

    solver: NewtonSolver
    physics: Physics
    order: int
    use_band: bool
    is_corrected: bool = True
    seeks_jumps: bool = True  # otherwise the step is a local minimiser, on a band that only holds the move

    def step(self, front: Front, time: float) -> Front:
        """Move the front to the given time."""
        region, container, step = front.region, front.region.container, time - front.time
        container.require_unmoved()
        physics, bodies = self.physics.at(time), bodies_of(front, self.physics.volume_factor, time)
        forced = physics.forcing.speeds(time)

        def unchecked(vertices: Ints) -> Floats:
            return forced(vertices) + physics.gravity.speeds(vertices)

        def speeds(vertices: Ints) -> Floats:
            values = unchecked(vertices)
            require_finite(container, values, f"forcing at t = {time:.6g}", container.points[vertices])
            return values

        drift = abs(front.pressure)  # the largest speed that is not due to curvature
        if physics.has_speeds:
            drift = largest(container.comm, np.abs(speeds(np.flatnonzero(region.cut_vertices)) + front.pressure))
        if bodies is not None:
            drift += float(np.abs(bodies.pressures - front.pressure).max())
        reach = move = 1.25 * max(front.speed * step, 0 if bodies is None else bodies.move)
        if not self.use_band:
            reach = np.inf
        elif self.seeks_jumps:
            reach = max(move, _reach_of_jumps(physics, front, step, unchecked, drift))
        iterations = 0
        while True:
            is_whole = reach > container.wall.diameter
            band = Band.whole(container) if is_whole else band_around(region, reach, step)
            is_cut = False
            if bodies is not None:
                bodies = bodies.within(band.support)
                band, uncut = cut_apart(region, band, bodies.owners, move), band
                is_cut = band is not uncut
            corrected = CorrectedStep(
                front, band, step, self.solver, physics, speeds, bodies, self.order, self.is_corrected
            )
            outcome = corrected.take()
            new, iterations = outcome.region, max(iterations, outcome.w.iterations)
            if new is None or not band.holds(container, region.values, new.values):
                if is_whole and not is_cut:
                    raise NotConvergedError("no level set of the minimiser has the volume to be kept")
                reach, move = (max(2 * each, region.cell_size) for each in (reach, move))
                continue
            moved = replace(_moved(corrected, new, time, outcome), iterations=iterations)
            needed = collapse_reach(region, step, _move_by_curvature(front, moved, drift))
            # A small error in the expected move is no reason to solve again.
            if is_whole or reach >= 0.9 * needed or not self.seeks_jumps:
                excess = energy_excess(physics, region, new, corrected.distances.geodesic, step)
                if bodies is not None and outcome.pressures is not None:
                    excess -= bodies.work(outcome.pressures)
                return replace(moved, energy_excess=excess - physics.forcing.work(region, new, band.cells, forced))
            reach = needed


def _reach_of_jumps(physics: Physics, front: Front, step: float, speeds: Speeds, drift: float) -> float:
    region = front.region
    return max(
        jump_reach(region, physics.wetting, step, drift * step),
        collapse_reach(region, step, (front.speed + drift) * step),
        physics.forcing.reach(region, step, collapse_radius(region, step), lambda at: speeds(at) + front.pressure),
    )


def _moved(corrected: CorrectedStep, new: Region, time: float, outcome: Outcome) -> Front:
    front, posed = corrected.front, outcome.posed
    moved = front.moved_to(new, time, corrected.distances, corrected.earlier, outcome.pressures, outcome.anchors)
    if moved.earlier is None or posed.prediction is None:
        return moved
    container, vertices = new.container, new.own_cut_vertices
    now = new.distance.at(new.cut_vertices).continued[vertices]
    if posed.overhang is not None:
        now = now + posed.overhang[vertices]
    misses = np.abs(now - posed.prediction[vertices]) / container.vertex_sizes[vertices]
    return replace(moved, miss=largest(container.comm, misses[container.on_wall[vertices]]))


def _move_by_curvature(front: Front, moved: Front, drift: float) -> float:
    """At most this much of the step's move is not due to forcing or pressure. A set that is gone counts as √h."""
    if not moved.region.has_interface:
        return np.sqrt(moved.last_step)
    return moved.last_step * (moved.speed + drift + abs(moved.pressure - front.pressure))
