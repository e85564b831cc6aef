"""From a step's minimiser w to the next set: {w ≤ 0}, or the sublevel set of a given volume."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from capillary_fem.arrays import Bools, Floats
from capillary_fem.domain.container import Container
from capillary_fem.domain.parallel import any_rank, largest
from capillary_fem.interface.region import Region
from capillary_fem.scheme.band import Band

_VOLUME_TOLERANCE = 1e-12  # relative; errors do not add up, as every step aims at the initial volume
_PLATEAU_SLOPE = 0.05


@dataclass(frozen=True)
class Kept:
    region: Region
    level: float


class SublevelSets:
    """The sets {w ≤ level}, for a w that is known on a band around the old set."""

    def __init__(self, old: Region, band: Band, w: Floats) -> None:
        self._old, self._band = old, band
        self._unknowns = np.flatnonzero(band.unknowns)
        self._w = w[self._unknowns]
        self._span = largest(old.container.comm, np.abs(self._w))

    def at(self, level: float) -> Region:
        """Collective."""
        was_inside = self._old.values <= 0
        far = self._span + abs(level)
        values = np.where(was_inside, -far, far)
        values[self._unknowns] = self._w - level
        values[_nucleated(self._old.container, was_inside, values <= 0)] *= -1
        return Region(self._old.container, values, self._band.cells)

    def choose(self, volume: float | None, guess: float) -> Kept | None:
        """The set at level 0, or the one of the given volume; None if the band has none. Collective."""
        if volume is None:
            return Kept(self.at(0.0), 0.0)
        regions: dict[float, Region] = {}

        @cache
        def excess(level: float) -> float:
            regions.clear()  # only the last can be the answer, and each holds a nodal array
            regions[level] = self.at(level)
            error = regions[level].boundary.volume - volume
            return 0.0 if abs(error) <= _VOLUME_TOLERANCE * volume else error

        # The slope of w is near 1, so the volume grows by about the interface's area per unit of level.
        level, stride = guess, -1.05 * excess(guess) / self._old.boundary.interface_area
        while excess(level) != 0 and np.sign(excess(level)) == np.sign(excess(level + stride)):
            level, stride = level + stride, 4 * stride
            if abs(level) > self._span + abs(guess):
                return None
        if excess(level) != 0:
            level = brentq(excess, level, level + stride, xtol=1e-16 * self._span, maxiter=200, disp=False)
        if abs(excess(level)) > 100 * _VOLUME_TOLERANCE * volume:  # the volume jumps past its target
            return None
        region = regions.get(level) or self.at(level)
        # A plateau of w at this level is a gap that is half closed; but if it is most of the set, the shape is lost.
        if not region.has_interface or np.mean(region.contour.slopes < _PLATEAU_SLOPE) > 0.5:
            return None
        return Kept(region, level)


def _nucleated(container: Container, was_inside: Bools, is_inside: Bools) -> Bools:
    """The vertices that changed sides without being connected to their new side.

    The flow creates no phase away from the interface, but the minimiser does: in a corner that breaks the
    Concus-Finn condition, or where the forcing is strong.
    """
    pending = was_inside != is_inside
    if not any_rank(container.comm, pending.any()):
        return pending
    edges = container.cells[container.cells_around(pending)]
    corners = edges.shape[1]
    sources, targets = np.repeat(edges, corners, axis=1).ravel(), np.tile(edges, corners).ravel()
    useful = pending[targets] & (is_inside[sources] == is_inside[targets])
    sources, targets = sources[useful], targets[useful]
    while True:
        reached = container.no_vertices()
        reached[targets[~pending[sources] & pending[targets]]] = True
        if not any_rank(container.comm, container.halo.any(reached).any()):
            return pending
        pending &= ~reached
