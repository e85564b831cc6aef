"""One step of the capillary Chambolle scheme: T_h, and its second-order variant."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.domain.parallel import largest
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.scheme import law
from capillary_fem.scheme.band import Band, margin_layers
from capillary_fem.scheme.bare_wall import BareWall
from capillary_fem.scheme.data import StepData, paper_data, smooth_data
from capillary_fem.scheme.forcing import Forcing, Speeds
from capillary_fem.scheme.front import Front, Motion
from capillary_fem.scheme.jumps import collapse_reach, forcing_reach, jump_reach
from capillary_fem.scheme.level import Kept, SublevelSets
from capillary_fem.scheme.newton import NewtonSolver, NotConvergedError
from capillary_fem.scheme.wetting import Wetting

_LONGEST_STEP_RATIO = 4  # beyond it, the step before says too little about this one
_LEVEL_TOLERANCE = 1e-3  # in cells
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Stepper:
    """All methods are collective."""

    solver: NewtonSolver
    wetting: Wetting
    forcing: Forcing
    order: int
    use_band: bool
    is_corrected: bool = True

    def energy(self, region: Region) -> float:
        """|interface| − ∫_wetted β − ∫_set gravity·x. Not collective."""
        boundary = region.boundary
        potential = -float(self.forcing.gravity @ boundary.moment)
        return boundary.interface_area - boundary.wetted_integral(self.wetting.cosines) + potential

    def step(self, front: Front, time: float) -> Front:
        """Move the front to the given time, on a band that is widened until it holds the result."""
        region, container, step = front.region, front.region.container, time - front.time
        container.require_unmoved()
        forced = self.forcing.at(time)
        drift = self._drift(front, forced)
        reach = self._expected_reach(front, step, forced, drift) if self.use_band else np.inf
        iterations = 0
        while True:
            is_whole = reach > container.wall.diameter
            band = Band.whole(container) if is_whole else Band.around(region, reach, step)

            distances, earlier = region.distance.at(band.support), None
            if front.earlier is not None and step <= _LONGEST_STEP_RATIO * front.last_step:
                earlier = front.earlier.distance.at(band.support)
            posed = self._pose(front, band, distances, earlier, step, forced)
            kept, taken = self._corrected_solve(front, band, posed)

            iterations = max(iterations, taken)
            if kept is None or not band.holds(container, region.values, kept.region.values):
                if is_whole:
                    raise NotConvergedError("no level set of the minimiser has the volume to be kept")
                reach = max(2 * reach, float(np.median(region.contour.sizes)))
                continue
            moved = Front(kept.region, time, last_step=step, pressure=kept.level / posed.step, iterations=iterations)
            moved = self._with_history(moved, front, distances, earlier, posed)
            needed = collapse_reach(region, step, _move_by_curvature(front, moved, drift))
            if is_whole or reach >= 0.9 * needed:  # a small error in the expected move is no reason to solve again
                spent = law.dissipation(region, moved.region, distances.geodesic, step)
                return replace(moved, energy_excess=spent + self._energy_excess(region, moved.region, band, forced))
            reach = needed

    def _corrected_solve(self, front: Front, band: Band, posed: StepData) -> tuple[Kept | None, int]:
        if not self.is_corrected:
            return self._solve(front, band, replace(posed, normals=None))
        if not self._is_paper_scheme(front):
            assert posed.normals is not None
            clearance = 3 * np.sqrt(posed.step) + _contact_zone(front, posed.step)
            bare = BareWall.of(front.region, band.support, posed.normals, self.wetting.cosines, clearance)
            load = bare.load if posed.hold is None else bare.load * (posed.hold.advancing + posed.hold.receding == 0)
            load = load if posed.wall_load is None else load + posed.wall_load
            if not bare.is_reached(front.region, front.region):
                kept, iterations = self._solve(front, band, replace(posed, wall_load=load))
                if kept is None or not bare.is_reached(front.region, kept.region):
                    return kept, iterations
        return self._solve(front, band, posed)

    def _solve(self, front: Front, band: Band, posed: StepData) -> tuple[Kept | None, int]:
        """The next set, and the most Newton iterations. A hold acts on one level, which must be the one to be kept."""
        level, iterations, tried = front.pressure * posed.step, 0, None
        tolerance = _LEVEL_TOLERANCE * front.region.contour.sizes.min()
        start = posed.guess
        for _ in range(_MOST_LEVELS):
            held = posed
            if posed.hold is not None:
                held = replace(
                    posed, start=start + level, hold=replace(posed.hold, reference=posed.hold.reference + level)
                )
            solution = self.solver.solve(band, held)
            iterations = max(iterations, solution.iterations)
            w = solution.values if posed.hold is None else solution.values - posed.hold.overhang
            kept = SublevelSets(front.region, band, w).choose(front.fixed_volume, level)
            if kept is None or posed.hold is None or abs(miss := kept.level - level) <= tolerance:
                return kept, iterations
            slope = 1.0 if tried is None else float(np.clip((tried[1] - miss) / (level - tried[0]), 0.05, 1))
            start, tried, level = solution.values - kept.level, (level, miss), level + miss / slope
        raise NotConvergedError("the pressure of a pinned drop was not found")

    def _energy_excess(self, old: Region, new: Region, band: Band, forced: Speeds) -> float:
        excess = self.energy(new) - self.energy(old) - law.mesh_error(old) - law.mesh_error(new)
        excess -= 1e-9 * old.boundary.interface_area
        if not self.forcing.has_term:
            return excess
        vertices, term = np.flatnonzero(band.support), np.zeros(len(old.values))
        term[vertices] = forced.at(vertices) - old.container.points[vertices] @ self.forcing.gravity
        return excess - sum(law.work(old, new, band.cells, term))

    def _is_paper_scheme(self, front: Front) -> bool:
        return self.order == 1 and front.fixed_volume is None

    def _pose(
        self, front: Front, band: Band, distances: Distances, earlier: Distances | None, step: float, forced: Speeds
    ) -> StepData:
        hold = self.wetting.edges.hold(front.region, band.support, distances, _contact_zone(front, step))
        if hold is not None:
            distances, earlier = distances.straight_on(), earlier and earlier.straight_on()
        if self._is_paper_scheme(front):
            posed = paper_data(front, band, distances, step)
        else:
            posed = smooth_data(front, band, distances, earlier, step, self.order, self.wetting.angles)
        posed = replace(posed, hold=hold)
        if self.forcing.is_zero:
            return posed
        vertices, data = np.flatnonzero(band.support), posed.data.copy()
        data[vertices] -= posed.step * forced.at(vertices)
        return replace(posed, data=data)

    def _drift(self, front: Front, forced: Speeds) -> float:
        """The largest speed that forcing and pressure give the interface."""
        if self.forcing.is_zero:
            return abs(front.pressure)
        forcing = forced.at(np.flatnonzero(front.region.cut_vertices))
        return largest(front.region.container.comm, np.abs(forcing + front.pressure))

    def _expected_reach(self, front: Front, step: float, forced: Speeds, drift: float) -> float:
        region = front.region
        reach = max(
            1.25 * front.speed * step,
            jump_reach(region, self.wetting.cosines, step, drift * step),
            collapse_reach(region, step, (front.speed + drift) * step),
        )
        if not self.forcing.term_varies:
            return reach
        return max(reach, forcing_reach(region, step, lambda at: forced.unchecked_at(at) + front.pressure))

    def _with_history(
        self, moved: Front, front: Front, before: Distances, earlier: Distances | None, posed: StepData
    ) -> Front:
        """Add what the next step wants to know of this one. After a change of topology it starts afresh."""
        old, new, container = front.region, moved.region, front.region.container
        moved = replace(moved, fixed_volume=front.fixed_volume)
        if not new.has_interface:
            return moved
        vertices = np.flatnonzero(new.cut_vertices[: container.owned])
        distances = new.distance.at(new.cut_vertices)
        now, then = distances.continued[vertices], before.continued[vertices]
        is_smooth = new.boundary.topology == old.boundary.topology
        motion = Motion(
            vertices,
            distances.normals[vertices],
            (then - now) / moved.last_step,
            (earlier.continued[vertices] - then) / front.last_step if earlier and is_smooth else None,
            (front.last_step + moved.last_step) / 2,
        )
        moved = replace(moved, speed=largest(container.comm, np.abs(motion.speeds)), motion=motion)
        if not is_smooth:
            return moved
        if posed.prediction is None:
            return replace(moved, earlier=old)
        if posed.hold is not None:
            now = now + posed.hold.overhang[vertices]
        misses = np.abs(now - posed.prediction[vertices]) / container.vertex_sizes[vertices]
        return replace(moved, earlier=old, miss=largest(container.comm, misses[container.on_wall[vertices]]))


def _contact_zone(front: Front, step: float) -> float:
    """How far from a contact line the wall still acts on the zero level."""
    size = float(np.median(front.region.contour.sizes))
    return size * (2 + margin_layers(step, size, 2)[1]) + front.speed * step


def _move_by_curvature(front: Front, moved: Front, drift: float) -> float:
    """At most this much of the step's move is not due to forcing or pressure. A set that is gone counts as √h."""
    if not moved.region.has_interface:
        return np.sqrt(moved.last_step)
    return moved.last_step * (moved.speed + drift + abs(moved.pressure - front.pressure))
