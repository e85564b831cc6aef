"""Which cells and vertices of one rank's part of the mesh touch each vertex."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.kernels.library import Kernels


@dataclass(frozen=True)
class Relation:
    """Those of the vertex i are entries[starts[i] : starts[i + 1]], in order."""

    starts: Ints
    entries: Ints


def stars_and_neighbours(kernels: Kernels, cells: Ints, vertex_count: int) -> tuple[Relation, Relation]:
    """The cells around each vertex, and their corners, among which is the vertex itself."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(cells.ravel(), minlength=vertex_count))])
    stars = Relation(starts, np.empty(cells.size, np.int32))
    kernels.list_stars(cells, len(cells), starts.copy(), stars.entries)

    starts, seen = np.empty_like(starts), np.full(vertex_count, -1, np.int32)
    entries = np.empty(cells.size * cells.shape[1] + 1, np.int32)  # most of it is never touched, and takes no memory
    kernels.list_neighbours(cells, stars.starts, stars.entries, vertex_count, seen, starts, entries)
    return stars, Relation(starts, entries[: starts[-1]].copy())
