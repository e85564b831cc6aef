"""T_h with the pressures that keep the volumes."""

import math
from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.scheme.paper import Outcome
from capillary_fem.solver.newton import NewtonSolver, NotConvergedError, Solution
from capillary_fem.solver.problem import Band, StepData
from capillary_fem.terms.volume import Bodies, VolumeFactor, least_volume

# In √h. A change δ of the level turns a held line by about δ/√h radians, which may be enough to free it.
_LEVEL_TOLERANCE = 2e-3
_MOST_SOLVES = 12  # it takes one or two


def bodies_of(front: Front, factor: VolumeFactor, time: float) -> Bodies | None:
    """With the volumes to be kept at that time. A drop that is too small for the mesh is to go."""
    if front.fixed_volume is None:
        return None
    region, least = front.region, least_volume(front.region)
    volumes = [share.volume for share in front.shares] or [front.fixed_volume]
    targets = factor.at(time) * np.array(volumes)
    if targets.sum() > max(region.container.volume - least, front.fixed_volume):
        raise InputError(
            f"volume_factor: at t = {time:.6g} the volume is to be {targets.sum():.6g}, which does not fit into the "
            f"container's {region.container.volume:.6g}."
        )
    is_lost = (targets < least) & (len(targets) > 1 or targets.sum() < front.fixed_volume)
    return Bodies(region, np.where(is_lost, 0, targets), front.pressures, np.zeros(len(region.values), int))


def t_h_keeping(bodies: Bodies, band: Band, solver: NewtonSolver, g: StepData) -> Outcome:
    """Newton's method for the pressures. w is linear in them, unless the wall holds or drags it. Collective."""
    pressures, iterations = bodies.pressures, 0
    for _ in range(_MOST_SOLVES):
        w = solver.solve(band, replace(g, data=g.data - g.step * pressures[bodies.owners]), with_response=True)
        iterations = max(iterations, w.iterations)
        outcome = levelled(bodies, band, Outcome(None, replace(w, iterations=iterations), g, pressures))
        if outcome.region is None or outcome.pressures is None or w.response is None:
            return outcome
        if np.abs(outcome.pressures - pressures).max() * math.sqrt(g.step) <= _LEVEL_TOLERANCE:
            return outcome
        g, pressures = replace(g, start=outcome.w.values + (0 if g.overhang is None else g.overhang)), outcome.pressures
    raise NotConvergedError("the pressure of a pinned drop was not found")


def levelled(bodies: Bodies, band: Band, outcome: Outcome) -> Outcome:
    """With w and the pressures changed to give the volumes. Collective."""
    sets = _Sets(bodies.old, band, outcome.w, bodies.owners, (bodies.targets == 0)[bodies.owners])
    found = bodies.levels(sets.at, sets.span)
    if found is None or outcome.pressures is None:
        return replace(outcome, region=None)
    region, levels = found
    w = replace(outcome.w, values=sets.shifted(levels))
    return Outcome(region, w, outcome.posed, outcome.pressures + levels / outcome.posed.step)


def with_volumes(bodies: Bodies, region: Region, band: Band) -> Region | None:
    """The sublevel set of the region's own values that has the volumes. Collective."""
    sets = _Sets(region, band, Solution(region.values, 0), bodies.owners, region.container.no_vertices())
    found = bodies.levels(sets.at, sets.span)
    return None if found is None else found[0]


class _Sets:
    """The set for each choice of the bodies' levels."""

    def __init__(self, old: Region, band: Band, w: Solution, owners: Ints, is_lost: Bools) -> None:
        self._old, self._band, self._w, self._owners, self._is_lost = old, band, w, owners, is_lost
        self._plain = SublevelSets(old, band, w.values)
        self._has_lost = old.container.comm.allreduce(int(is_lost[band.support].any())) > 0
        self.span = self._plain.span

    def shifted(self, levels: Floats) -> Floats:
        return self._w.values - levels[self._owners] * (1 if self._w.response is None else self._w.response)

    def at(self, levels: Floats) -> Region:
        if len(levels) == 1 and self._w.response is None and not self._has_lost:
            return self._plain.at(float(levels[0]))
        values = self.shifted(levels)
        if self._has_lost:
            values[self._is_lost] = np.abs(values[self._is_lost]) + np.finfo(float).tiny
        return SublevelSets(self._old, self._band, values).at(0.0)
