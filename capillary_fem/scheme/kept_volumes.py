"""T_h with the pressures that keep the volumes."""

import math
from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.scheme.paper import Outcome
from capillary_fem.solver.newton import NewtonSolver, NotConvergedError, Solution
from capillary_fem.solver.problem import Band, StepData
from capillary_fem.terms.drops import least_volumes
from capillary_fem.terms.volume import Bodies, VolumeFactor, least_volume

# In √h. A change δ of the level turns a held line by about δ/√h radians, which may be enough to free it.
_LEVEL_TOLERANCE = 2e-3
_MOST_SOLVES = 12  # it takes one or two


def bodies_of(front: Front, factor: VolumeFactor, time: float) -> Bodies | None:
    """With the volumes to be kept at that time. A drop that is too small for the mesh is to go."""
    region, volumes = front.region, [share.volume for share in front.shares]
    if front.fixed_volume is None:
        return Bodies(region, np.array(volumes), front.pressures) if volumes else None
    least, volumes = least_volume(region), volumes or [front.fixed_volume]
    targets = factor.at(time) * np.array(volumes)
    if targets.sum() > max(region.container.volume - least, front.fixed_volume):
        raise InputError(
            f"volume_factor: at t = {time:.6g} the volume is to be {targets.sum():.6g}, which does not fit into the "
            f"container's {region.container.volume:.6g}."
        )
    is_lost = targets < (least_volumes(region) if len(targets) > 1 else min(least, front.fixed_volume))
    return Bodies(region, np.where(is_lost, 0, targets), front.pressures)


def t_h_keeping(bodies: Bodies, band: Band, solver: NewtonSolver, g: StepData) -> Outcome:
    """Newton's method for the pressures. w is linear in them, unless the wall holds or drags it. Collective."""
    pressures, iterations = bodies.pressures, 0
    for _ in range(_MOST_SOLVES):
        w = solver.solve(band, replace(g, data=g.data - g.step * bodies.jumps(pressures)), with_response=True)
        iterations = max(iterations, w.iterations)
        outcome = levelled(bodies, band, Outcome(None, replace(w, iterations=iterations), g, pressures))
        if outcome.region is None or outcome.pressures is None or not g.is_held:
            return outcome
        if np.abs(outcome.pressures - pressures).max() * math.sqrt(g.step) <= _LEVEL_TOLERANCE:
            return outcome
        g, pressures = replace(g, start=outcome.w.values + (0 if g.overhang is None else g.overhang)), outcome.pressures
    raise NotConvergedError("the pressure of a pinned drop was not found")


def levelled(bodies: Bodies, band: Band, outcome: Outcome) -> Outcome:
    """With w and the pressures changed to give the volumes. Collective."""
    sets = _Sets(bodies, band, outcome.w)
    found = bodies.levels(sets.at, sets.span, outcome.w.response)
    if found is None or outcome.pressures is None:
        return replace(outcome, region=None)
    region, levels = found
    w = replace(outcome.w, values=sets.shifted(levels))
    return Outcome(region, w, outcome.posed, outcome.pressures + levels / outcome.posed.step)


def with_volumes(bodies: Bodies, band: Band) -> Region | None:
    """The sublevel set of the old set's own values that has the volumes. Collective."""
    sets = _Sets(bodies.within(band.support), band, Solution(bodies.old.values, 0))
    found = bodies.levels(sets.at, sets.span)
    return None if found is None else found[0]


class _Sets:
    """The set for each choice of the bodies' levels."""

    def __init__(self, bodies: Bodies, band: Band, w: Solution) -> None:
        self._bodies, self._band, self._w = bodies, band, w
        self._plain = SublevelSets(bodies.old, band, w.values)
        self.span = self._plain.span

    def shifted(self, levels: Floats) -> Floats:
        return self._w.values - self._bodies.jumps(levels) * (1 if self._w.response is None else self._w.response)

    def at(self, levels: Floats) -> Region:
        bodies = self._bodies
        if bodies.is_whole and self._w.response is None and bodies.targets.all():
            return self._plain.at(float(levels[0]))
        values = self.shifted(levels)
        if not bodies.targets.all():
            is_lost = bodies.jumps(1.0 * (bodies.targets == 0)) > 0
            values[is_lost] = np.abs(values[is_lost]) + np.finfo(float).tiny
        return SublevelSets(bodies.old, self._band, values).at(0.0)
