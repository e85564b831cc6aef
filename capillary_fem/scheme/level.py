"""From a step's minimiser w to its sublevel sets."""

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank, largest
from capillary_fem.interface.region import Region
from capillary_fem.solver.problem import Band


class SublevelSets:
    """The sets {w ≤ level}, for a w that is known on a band around the old set."""

    def __init__(self, old: Region, band: Band, w: Floats) -> None:
        self._old, self._band, self._was_inside = old, band, old.is_inside
        self._unknowns = np.flatnonzero(band.unknowns)
        self._w = w[self._unknowns]
        self.span = largest(old.container.comm, np.abs(self._w))

    def at(self, level: float) -> Region:
        """Collective."""
        far = self.span + abs(level)
        values = np.full(len(self._was_inside), far)
        values[self._was_inside] = -far
        values[self._unknowns] = self._w - level
        if ports := self._old.container.ports:
            ports.keep_films(values)
        is_inside = self._was_inside.copy()
        is_inside[self._unknowns] = values[self._unknowns] <= 0
        values[np.flatnonzero(nucleated(self._old.container, self._was_inside, is_inside))] *= -1
        return Region(self._old.container, values, self._band.cells, far + 2 * self._old.cell_size)


def nucleated(container: Container, was_inside: Bools, is_inside: Bools) -> Bools:
    """The vertices that changed sides without being connected to their new side.

    The flow creates no phase away from the interface, but the minimiser does: in a corner that breaks the
    Concus-Finn condition, or where the forcing is strong.
    """
    pending = was_inside != is_inside
    adjacent = container.adjacent
    while any_rank(container.comm, pending.any()):
        reached = container.no_vertices()
        container.kernels.mark_attached(adjacent.starts, adjacent.entries, pending, is_inside, len(pending), reached)
        if not any_rank(container.comm, container.halo.any(reached).any()):
            break
        pending &= ~reached
    return pending
