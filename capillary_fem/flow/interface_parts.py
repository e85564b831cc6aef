"""The interface as users get it, from the ranks' parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.simplices import pick, unit
from capillary_fem.interface.region import Region


@dataclass(frozen=True)
class Interface:
    """Connected lines or triangles with their vertices on the curved interface, and normals out of the set."""

    points: Floats
    cells: Ints
    normals: Floats  # of the curved interface, at the points


class GatheredInterface:
    """Making one only copies the parts, which is collective. The rest is done on first use, by whoever asks."""

    def __init__(self, region: Region, root: int | None = None) -> None:
        """On all ranks, or on the root alone."""
        boundary, contour, copies = region.boundary, region.contour, region.boundary.copies
        is_at_vertex = (contour.curved_fractions <= 0) | (contour.curved_fractions >= 1)
        trapped = np.zeros(len(is_at_vertex), np.int8)
        if region.container.ports is not None:
            trapped[:] = ~region.phases.is_connected[region.phases.sides] @ np.array([1, 2])
        at_points = map(copies.owned, (boundary.points, unit(contour.gradients), is_at_vertex, trapped))
        tables, _ = gather_tables(boundary.comm, copies.numbers[contour.elements], *at_points, root=root)
        self._elements, self._points, self._normals, self._is_at_vertex, self._trapped = tables

    @cached_property
    def interface(self) -> Interface:
        return Interface(self.distinct(self._points), self._merged[1], self.distinct(self._normals))

    @property
    def trapped_sides(self) -> Ints:
        """At the interface's points: 1 if the set there is trapped, plus 2 if the other phase is."""
        return self.distinct(self._trapped)

    def distinct(self, values: Floats) -> Floats:
        """From values at the contour's points, those at the interface's."""
        return pick(values, self._merged[0])

    @cached_property
    def _merged(self) -> tuple[Ints, Ints]:
        """Where the interface runs through a vertex of the mesh, all the edges there give the same point."""
        if not self._is_at_vertex.any():
            return np.arange(len(self._points)), self._elements
        _, first, merged = np.unique(self._points, axis=0, return_index=True, return_inverse=True)
        cells = merged.ravel()[self._elements]
        cells = cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)]
        used, cells_of_used = np.unique(cells, return_inverse=True)
        return first[used], cells_of_used.reshape(cells.shape)
