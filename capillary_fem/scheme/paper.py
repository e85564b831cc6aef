"""T_h, as in Eto and Giga's paper."""

from dataclasses import dataclass, field

from capillary_fem.arrays import Floats
from capillary_fem.interface.region import Region
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.solver.newton import NewtonSolver, Solution
from capillary_fem.solver.problem import Band, StepData
from capillary_fem.terms.term import Memory


@dataclass(frozen=True)
class Outcome:
    region: Region | None  # None if no level in the band has the volume to be kept
    w: Solution
    posed: StepData
    pressures: Floats | None = None  # of the bodies that keep a volume
    memory: Memory = field(default_factory=dict)


def t_h(old: Region, band: Band, solver: NewtonSolver, g: StepData) -> Outcome:
    """One step from the set E. In the paper, the data g are the signed geodesic distance d to E. Collective."""
    # w minimises ∫ |∇w| + ∫_wall β w + (1/2h) ∫ (w − g)².
    w = solver.solve(band, g)
    # T_h(E) = {w ≤ 0}.
    return Outcome(SublevelSets(old, band, w.values).at(0.0), w, g)
