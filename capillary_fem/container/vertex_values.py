"""Nodal values at places that may be vertices of the mesh, on any rank."""

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.geometry.point_tree import point_tree


class VertexValues:
    def __init__(self, container: Container, tolerance: float) -> None:
        self._container, self._tolerance, self._tree = container, tolerance, point_tree(container.points)

    def at(self, places: Floats, values: Floats, elsewhere: Floats | float) -> Floats:
        """Each rank names its own places. Collective."""
        found, territories = self._own(places, values), self._container.territories
        if self._container.comm.size > 1:
            rows = np.flatnonzero(np.isnan(found))
            route = territories.route(*territories.others_near(places[rows], self._tolerance))
            np.fmin.at(found, rows[route.rows], route.reply(self._own(route.send(places[rows]), values)))
        return np.where(np.isnan(found), elsewhere, found)

    def _own(self, places: Floats, values: Floats) -> Floats:
        return np.append(values, np.nan)[self._tree.query(places, distance_upper_bound=self._tolerance)[1]]
