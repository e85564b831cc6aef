"""One step of the capillary Chambolle scheme: T_h, and its second-order variant."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.domain.parallel import any_rank, largest
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.scheme.band import Band
from capillary_fem.scheme.forcing import Forcing
from capillary_fem.scheme.jumps import jump_reach
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.scheme.newton import NewtonSolver, NotConvergedError
from capillary_fem.scheme.wetting import Wetting
import os

@dataclass(frozen=True)
class Front:
    """A set at one time, with all that the next step needs."""

    region: Region
    time: float = 0.0
    earlier: Region | None = None  # the set one step before, if order 2 may use it
    last_step: float = 0.0
    speed: float = 0.0  # the largest in the last step
    pressure: float = 0.0
    fixed_volume: float | None = None
    iterations: int = 0
    band: Band | None = None  # where the region's values are those of the minimiser


@dataclass(frozen=True)
class Stepper:
    solver: NewtonSolver
    wetting: Wetting
    forcing: Forcing
    order: int
    use_band: bool

    def step(self, front: Front, time: float) -> Front:
        """Move the front to the given time, on a band that is widened until it holds the result. Collective."""
        region, container = front.region, front.region.container
        step = time - front.time
        reach = self._expected_reach(front, step) if self.use_band else np.inf
        iterations = 0
        while True:
            is_whole = reach > container.wall.diameter
            band = Band.whole(container) if is_whole else Band.around(region, reach, step)
            data, guess, effective_step = self._data(front, band, time)
            solution = self.solver.solve(band, data, guess, effective_step)
            iterations += solution.iterations
            sets = SublevelSets(region, band, solution.values)
            if front.fixed_volume is None:
                found = sets.at(0.0), 0.0
            else:
                found = sets.with_volume(front.fixed_volume, front.pressure * effective_step)
            if found is not None and band.holds(container, region.values, found[0].values):
                break
            if is_whole:
                raise NotConvergedError("no level set of the minimiser has the volume to be kept")
            reach = max(2 * reach, float(np.median(region.contour.sizes)))
        moved, level = found
        smooth = self.order == 2 and moved.boundary.topology == region.boundary.topology
        speed = _displacement(region, moved, band) / step
        return Front(moved, time, region if smooth else None, step, speed, level / effective_step, front.fixed_volume, iterations, band)

    def _data(self, front: Front, band: Band, time: float) -> tuple[Floats, Floats, float]:
        """The data g, a first guess for w, and the step of the minimisation."""
        step = time - front.time
        distances = front.region.distance.at(band.support)
        data = guess = distances.continued
        if self.order == 1:
            data = _rounded_geodesic(distances, front.region.container.vertex_sizes, band)
        elif front.earlier is not None and step <= 4 * front.last_step:
            ratio = step / front.last_step  # BDF2: for equal steps, (4dⁿ − dⁿ⁻¹)/3 with the step 2h/3
            earlier = front.earlier.distance.at(band.support).continued
            data = data + ratio**2 / (1 + 2 * ratio) * (data - earlier)
            guess = data
            step *= (1 + ratio) / (1 + 2 * ratio)
        if not self.forcing.is_zero:
            vertices = np.flatnonzero(band.support)
            data = data.copy()
            data[vertices] -= step * self.forcing.at(vertices, time)
        return data, guess, step

    def _expected_reach(self, front: Front, step: float) -> float:
        region = front.region
        drift = abs(front.pressure)
        if not self.forcing.is_zero:
            forcing = self.forcing.at(np.flatnonzero(region.cut_vertices), front.time + step)
            drift = largest(region.container.comm, np.abs(forcing + front.pressure))
        return max(1.25 * front.speed * step, jump_reach(region, self.wetting.cosines, step, drift * step))


def _rounded_geodesic(distances: Distances, cell_sizes: Floats, band: Band) -> Floats:
    c = float(os.environ.get("ROUND", 1))
    excess = distances.geodesic - distances.continued
    return distances.geodesic - np.clip(excess, -c * cell_sizes, c * cell_sizes)


def _displacement(old: Region, new: Region, band: Band) -> float:
    """The largest change of the signed distance at the new interface."""
    if not new.has_interface:
        return 0.0
    vertices = new.cut_vertices
    change = new.distance.at(vertices).continued[vertices] - old.distance.at(band.support).continued[vertices]
    return largest(new.container.comm, np.abs(change))
