"""Finding the simplices near a place, so that a cap costs what it covers and not what the mesh holds."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.point_tree import point_tree


class SimplexIndex:
    """Cells or facets, each in a ball around its centroid."""

    def __init__(self, points: Floats, simplices: Ints) -> None:
        self.centres: Floats = np.asarray(sum(points[corner] for corner in simplices.T)) / simplices.shape[1]
        self.radii: Floats = np.max([np.linalg.norm(points[c] - self.centres, axis=1) for c in simplices.T], axis=0)
        self._tree, self._largest = point_tree(self.centres), float(self.radii.max())

    def within(self, point: Floats, distance: float) -> Ints:
        """In order, all that have a point within the distance, and some more."""
        reach = distance + 1.001 * self._largest
        if np.linalg.norm(np.maximum(point - self._tree.mins, self._tree.maxes - point)) <= reach:
            return np.arange(len(self.radii))
        rows = np.sort(np.array(self._tree.query_ball_point(point, reach), dtype=int))
        return rows[np.linalg.norm(self.centres[rows] - point, axis=1) <= distance + 1.001 * self.radii[rows]]

    def distance_bound(self, point: Floats) -> float:
        """The nearest simplex is no farther away than this."""
        return float(self._tree.query(point)[0])


def renumbered(count: int, *tables: Ints) -> tuple[Ints, list[Ints]]:
    """Of `count` vertices, those that the tables name; and the tables with rows of these."""
    is_named, rows = np.zeros(count, dtype=bool), np.empty(count, dtype=int)
    for table in tables:
        is_named[table] = True
    named = np.flatnonzero(is_named)
    rows[named] = np.arange(len(named))
    return named, [rows[table] for table in tables]
