"""T_h, as in Eto and Giga's paper."""

from collections.abc import Callable
from dataclasses import dataclass

from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.physics.volume import set_of_volume
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.solver.newton import NewtonSolver, Solution
from capillary_fem.solver.problem import Band, StepData


@dataclass(frozen=True)
class Outcome:
    region: Region | None  # None if no level in the band has the volume to be kept
    level: float
    distances: Distances
    posed: StepData
    solution: Solution


def t_h(front: Front, band: Band, solver: NewtonSolver, pose: Callable[[Distances], StepData]) -> Outcome:
    """One step from the set E. `pose` makes the data g of d; in the paper g is d. Collective."""
    # 1. d is the signed geodesic distance to E.
    d = front.region.distance.at(band.support)
    # 2. w minimises ∫ |∇w| + ∫_wall β w + (1/2h) ∫ (w − g)².
    g = pose(d)
    w = solver.solve(band, g)
    # 3. T_h(E) = {w ≤ 0}, or the sublevel set that has E's volume.
    sets = SublevelSets(front.region, band, w.values)
    if front.fixed_volume is None:
        return Outcome(sets.at(0.0), 0.0, d, g, w)
    kept = set_of_volume(sets.at, sets.span, front.region, front.fixed_volume, front.pressure * g.step)
    return Outcome(kept[0], kept[1], d, g, w) if kept else Outcome(None, 0.0, d, g, w)
