"""One step on a given band: the paper's problem, plus the flow's terms, plus the corrections."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.fields import require_finite
from capillary_fem.corrections.contact_free_wall import ContactFreeWall
from capillary_fem.corrections.extension import kink_beyond_rounding
from capillary_fem.corrections.level_set_angles import level_set_angles
from capillary_fem.corrections.partial_redistancing import kept_fractions
from capillary_fem.corrections.pinning import pinning_energies
from capillary_fem.corrections.smoothness import rough_vertices
from capillary_fem.corrections.switches import Corrections
from capillary_fem.interface.distance import Distances
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.kept_volumes import t_h_keeping
from capillary_fem.scheme.paper import Outcome, t_h
from capillary_fem.solver.newton import NewtonSolver
from capillary_fem.solver.problem import Band, Linear, StepData
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.term import Step
from capillary_fem.terms.volume import Bodies


@dataclass(frozen=True)
class CorrectedStep:
    """All methods are collective."""

    front: Front
    band: Band
    time: float  # at its end
    solver: NewtonSolver
    physics: Physics  # at that time
    bodies: Bodies | None
    order: int
    corrections: Corrections

    @cached_property
    def distances(self) -> Distances:
        return self.front.region.distance.at(self.band.support)

    @cached_property
    def earlier(self) -> Distances | None:
        return self.front.earlier_distances(self.time - self.front.time, self.band.support)

    @cached_property
    def _support(self) -> Ints:
        return np.flatnonzero(self.band.support)

    @property
    def _is_first_order(self) -> bool:
        """The paper's own case, whose error in time outweighs those at the wall."""
        return self.order == 1 and self.front.fixed_volume is None

    def take(self) -> Outcome:
        step, wetting = self._step(self.distances, self.earlier), self.physics.wetting
        is_pinned = nowhere = step.region.container.no_vertices()
        if self.corrections.pinning and (pinning := pinning_energies(step, wetting)):
            step = self._step(self.distances.unclamped(), self.earlier and self.earlier.unclamped())
            overhang, is_pinned = np.where(step.support, self.distances.overhang, 0), pinning[1].height > 0
            problem = replace(self._problem(step).plus(*pinning), overhang=overhang)
        else:
            problem = self._problem(step)
        if self._is_first_order or not self.corrections.contact_free_wall:
            return self._solve(step, problem)
        wall = ContactFreeWall(step, is_pinned, nowhere)
        wall = wall.reached_by(step.region) or wall
        while True:
            outcome = self._solve(step, problem.plus(wall.energy(wetting)))
            if outcome.region is None or (less := wall.reached_by(outcome.region)) is None:
                return outcome
            wall = less

    def _problem(self, step: Step) -> StepData:
        container, on, support = step.region.container, self.corrections, self._support
        energies = [energy for term in self.physics.terms for energy in term.nodal_energies(step)]
        data = step.start
        if self._is_first_order:
            data, kink = data.copy(), step.distances.geodesic[support] - step.distances.extended[support]
            data[support] += kink_beyond_rounding(
                kink, container.diffusivity * step.length, container.vertex_sizes[support]
            )
        elif on.level_set_angles and step.earlier is not None and step.region.meets_wall:
            energies.append(level_set_angles(step, self.physics.wetting))
        energies += step.bdf2(container.body_mass)
        if self.physics.has_speeds:
            speeds, load = self.physics.speeds(support), np.zeros(len(data))
            require_finite(container, speeds, f"forcing at t = {self.time:.6g}", container.points[support])
            load[support] = speeds * container.body_mass[support]
            energies.append(Linear(load))
        normals = step.distances.normals if on.cell_gradients else None
        return StepData(data, step.prediction, step.length, tuple(energies), normals)

    def _step(self, now: Distances, earlier: Distances | None) -> Step:
        front, support, length = self.front, self.band.support, self.time - self.front.time
        if not self.corrections.extension:
            now, earlier = now.unextended(), earlier and earlier.unextended()
        start = self._redistanced(now, front.minimiser)
        fixed = front.region, front.earlier if earlier else None, front.memory, support, length
        if earlier is None or self._is_first_order:
            return Step(*fixed, 0.0, now, start, start, np.zeros_like(support), 0.0)
        is_smooth = support
        if self.corrections.smoothness:
            is_smooth = ~rough_vertices(front.region, now, earlier, front.last_step)
        ratio, prediction, rows = (
            length / front.last_step,
            self._redistanced(earlier, front.earlier_minimiser),
            self._support,
        )
        prediction[rows] = start[rows] + ratio * is_smooth[rows] * (start[rows] - prediction[rows])
        weight = ratio / (1 + ratio) if self.order == 2 else 0.0
        return Step(*fixed, ratio, now, start, prediction, is_smooth, weight)

    def _redistanced(self, distances: Distances, minimiser: Floats | None) -> Floats:
        support, values = self._support, np.zeros(len(self.band.support))
        values[support] = distances.extended[support]
        if minimiser is not None and self.corrections.partial_redistancing:
            kept = kept_fractions(self.front.region, max(self.time - self.front.time, self.front.last_step), support)
            if kept is not None:
                values[support] += kept * (minimiser[support] - values[support])
        return values

    def _solve(self, step: Step, problem: StepData) -> Outcome:
        band, bodies, solver = self.band, self.bodies, self.solver
        outcome = (
            t_h(step.region, band, solver, problem) if bodies is None else t_h_keeping(bodies, band, solver, problem)
        )
        if (new := outcome.region) is None:
            return outcome
        w = outcome.w.values + (0 if problem.overhang is None else problem.overhang)
        memory = {key: each for term in self.physics.terms for key, each in term.next_memory(step, new, w).items()}
        return replace(outcome, memory=memory)
