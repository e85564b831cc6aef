"""T_h with its corrections. Two of them are checked after the solve, and may need another."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.interface.distance import Distances
from capillary_fem.physics.effects import Physics
from capillary_fem.physics.forcing import Speeds
from capillary_fem.scheme.band import margin_layers
from capillary_fem.scheme.bare_wall import BareWall
from capillary_fem.scheme.data import paper_data, smooth_data
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.paper import Outcome, t_h
from capillary_fem.solver.newton import NewtonSolver, NotConvergedError
from capillary_fem.solver.problem import Band, StepData

_LONGEST_STEP_RATIO = 4  # beyond it, the step before says too little about this one
_LEVEL_TOLERANCE = 1e-3  # in cells, like the rounding of a hold
_MOST_LEVELS = 12  # the secant method takes two or three


@dataclass(frozen=True)
class CorrectedStep:
    """All methods are collective."""

    front: Front
    band: Band
    step: float
    solver: NewtonSolver
    physics: Physics
    speeds: Speeds
    order: int
    is_corrected: bool

    @cached_property
    def earlier(self) -> Distances | None:
        if self.front.earlier is None or self.step > _LONGEST_STEP_RATIO * self.front.last_step:
            return None
        return self.front.earlier.distance.at(self.band.support)

    @property
    def _is_paper_scheme(self) -> bool:
        return self.order == 1 and self.front.fixed_volume is None

    def take(self) -> Outcome:
        region, band = self.front.region, self.band
        if self.is_corrected and not self._is_paper_scheme:
            normals, clearance = region.distance.at(band.support).normals, 3 * np.sqrt(self.step) + self._contact_zone
            bare = BareWall.of(region, band.support, normals, self.physics.wetting.cosines, clearance)
            if not bare.is_reached(region, region):
                outcome = self._at_the_held_level(bare.load)
                if outcome.region is None or not bare.is_reached(region, outcome.region):
                    return outcome
        return self._at_the_held_level(None)

    def _at_the_held_level(self, bare_load: Floats | None) -> Outcome:
        """A hold acts on one level, which must be the one that a fixed volume keeps."""
        level, start, tried, iterations = None, None, None, 0
        for _ in range(_MOST_LEVELS):
            outcome = t_h(self.front, self.band, self.solver, partial(self._pose, bare_load, level, start))
            posed, iterations = outcome.posed, max(iterations, outcome.solution.iterations)
            level = self.front.pressure * posed.step if level is None else level
            miss = outcome.level - level
            if (
                not (outcome.region and posed.hold)
                or abs(miss) <= _LEVEL_TOLERANCE * self.front.region.contour.sizes.min()
            ):
                return replace(outcome, solution=replace(outcome.solution, iterations=iterations))
            slope = 1.0 if tried is None else float(np.clip((tried[1] - miss) / (level - tried[0]), 0.05, 1))
            start = outcome.solution.values + posed.hold.overhang - outcome.level
            tried, level = (level, miss), level + miss / slope
        raise NotConvergedError("the pressure of a pinned drop was not found")

    def _pose(self, bare_load: Floats | None, level: float | None, start: Floats | None, d: Distances) -> StepData:
        front, band, wetting, earlier = self.front, self.band, self.physics.wetting, self.earlier
        hold = wetting.edges.hold(front.region, band.support, d, self._contact_zone)
        if hold is not None:
            d, earlier = d.straight_on(), earlier and earlier.straight_on()
        if self._is_paper_scheme:
            posed = paper_data(front, band, d, self.step)
        else:
            posed = smooth_data(front, band, d, earlier, self.step, self.order, wetting.angles)
        if self.physics.has_speeds:
            vertices, data = np.flatnonzero(band.support), posed.data.copy()
            data[vertices] -= posed.step * self.speeds(vertices)
            posed = replace(posed, data=data)
        if bare_load is not None:
            load = bare_load if hold is None else bare_load * (hold.advancing + hold.receding == 0)
            posed = replace(posed, wall_load=load if posed.wall_load is None else load + posed.wall_load)
        if hold is not None:
            level = front.pressure * posed.step if level is None else level
            start = level + (posed.guess if start is None else start)
            posed = replace(posed, start=start, hold=replace(hold, reference=hold.reference + level))
        return posed if self.is_corrected else replace(posed, normals=None)

    @cached_property
    def _contact_zone(self) -> float:
        """How far from a contact line the wall still acts on the zero level."""
        size = float(np.median(self.front.region.contour.sizes))
        return size * (2 + margin_layers(self.step, size, 2)[1]) + self.front.speed * self.step
