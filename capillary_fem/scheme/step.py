"""One step of the capillary Chambolle scheme: T_h, and its second-order variant."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Floats
from capillary_fem.domain.parallel import gather_rows, largest
from capillary_fem.domain.simplices import unit
from capillary_fem.interface.distance import Distances
from capillary_fem.scheme.band import Band
from capillary_fem.scheme.data import StepData, paper_data, smooth_data
from capillary_fem.scheme.forcing import Forcing, Speeds
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.jumps import collapse_reach, forcing_reach, jump_reach
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.scheme.newton import NewtonSolver, NotConvergedError
from capillary_fem.scheme.wetting import Wetting

# A drop that may rest anywhere creeps over an irregular mesh for a long time, so its sliding counts this much less.
_CREEP = 20


@dataclass(frozen=True)
class Stepper:
    """All methods are collective."""

    solver: NewtonSolver
    wetting: Wetting
    forcing: Forcing
    order: int
    use_band: bool

    def step(self, front: Front, time: float) -> Front:
        """Move the front to the given time, on a band that is widened until it holds the result."""
        region, container, step = front.region, front.region.container, time - front.time
        forced = self.forcing.at(time)
        drift = self._drift(front, forced)
        reach = self._expected_reach(front, step, forced, drift) if self.use_band else np.inf
        iterations = 0
        while True:
            is_whole = reach > container.wall.diameter
            band = Band.whole(container) if is_whole else Band.around(region, reach, step)

            distances = region.distance.at(band.support)
            posed = self._pose(front, band, distances, step, forced)
            solution = self.solver.solve(band, posed)
            kept = SublevelSets(region, band, solution.values).choose(front.fixed_volume, front.pressure * posed.step)

            iterations = max(iterations, solution.iterations)
            if kept is None or not band.holds(container, region.values, kept.region.values):
                if is_whole:
                    raise NotConvergedError("no level set of the minimiser has the volume to be kept")
                reach = max(2 * reach, float(np.median(region.contour.sizes)))
                continue
            moved = Front(kept.region, time, last_step=step, pressure=kept.level / posed.step, iterations=iterations)
            moved = self._with_history(moved, front, distances, posed)
            needed = collapse_reach(region, step, _move_by_curvature(front, moved, drift))
            if is_whole or reach >= 0.9 * needed:  # a small error in the expected move is no reason to solve again
                return moved
            reach = needed

    def _is_paper_scheme(self, front: Front) -> bool:
        return self.order == 1 and front.fixed_volume is None

    def _pose(self, front: Front, band: Band, distances: Distances, step: float, forced: Speeds) -> StepData:
        if self._is_paper_scheme(front):
            posed = paper_data(front, band, distances, step)
        else:
            posed = smooth_data(front, band, distances, step, self.order, self.wetting.angles)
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

    def _may_rest_anywhere(self, front: Front) -> bool:
        angles = self.wetting.angles[front.region.boundary.contact_facets]
        return front.fixed_volume is not None and not self.forcing.has_term and bool((angles == angles[:1]).all())

    def _with_history(self, moved: Front, front: Front, old_distances: Distances, posed: StepData) -> Front:
        """Add what the next step wants to know of this one. After a change of topology it starts afresh."""
        old, new, container = front.region, moved.region, front.region.container
        moved = replace(moved, fixed_volume=front.fixed_volume)
        if not new.has_interface:
            return moved
        vertices = np.flatnonzero(new.cut_vertices[: container.owned])
        distances = new.distance.at(new.cut_vertices)
        now = distances.continued[vertices]
        speeds = (old_distances.continued[vertices] - now) / moved.last_step
        speed = unrest = largest(container.comm, np.abs(speeds))
        if self._may_rest_anywhere(moved):
            deformation = _beyond_translation(container.comm, speeds, distances.normals[vertices], self.forcing.gravity)
            unrest = max(deformation, speed / _CREEP)
        moved = replace(moved, speed=speed, unrest=unrest)
        if self._is_paper_scheme(front) or new.boundary.topology != old.boundary.topology:
            return moved
        if posed.prediction is None:
            return replace(moved, earlier=old)
        misses = np.abs(now - posed.prediction[vertices]) / container.vertex_sizes[vertices]
        return replace(moved, earlier=old, miss=largest(container.comm, misses[container.on_wall[vertices]]))


def _move_by_curvature(front: Front, moved: Front, drift: float) -> float:
    """At most this much of the step's move is not due to forcing or pressure. A set that is gone counts as √h."""
    if not moved.region.has_interface:
        return np.sqrt(moved.last_step)
    return moved.last_step * (moved.speed + drift + abs(moved.pressure - front.pressure))


def _beyond_translation(comm: MPI.Comm, speeds: Floats, normals: Floats, gravity: Floats) -> float:
    """The root mean square of the normal speeds, less the horizontal translation that fits them best."""
    table = gather_rows(comm, np.column_stack([speeds, normals - np.outer(normals @ unit(gravity), unit(gravity))]))
    speeds, normals = table[:, 0], table[:, 1:]
    velocity = np.linalg.lstsq(normals, speeds)[0]
    return float(np.sqrt(np.mean((speeds - normals @ velocity) ** 2)))
