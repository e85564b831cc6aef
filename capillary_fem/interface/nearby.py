"""The part of the interface that a rank may need for its own cells: its own elements, and copies of others."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.exchange import Route, SharedItems
from capillary_fem.geometry.simplices import pick


class Nearby:
    """Every element that comes within the `reach` of this rank's territory. The rank's own rows come first.

    Making one is collective, and so is fetching values.
    """

    def __init__(
        self, container: Container, points: Floats, elements: Ints, copies: SharedItems, reach: float, spacing: float
    ) -> None:
        """`spacing` bounds the width of an element."""
        self.elements, self.numbers = elements, copies.numbers  # of the points, in the whole interface
        self.reach = reach if container.comm.size > 1 and reach < container.wall.diameter else np.inf
        self._routes: tuple[Route, Route] | None = None
        if container.comm.size == 1:
            return
        territories = container.territories
        ranks, is_near = territories.others_near(points, self.reach + spacing)
        is_whole = np.logical_and.reduce([is_near.take(corner, axis=1) for corner in elements.T])
        self._routes = territories.route(ranks, is_near), territories.route(ranks, is_whole)
        self.numbers = self.at_points(copies.numbers)
        self._rows = np.empty(copies.counts.sum(), np.int64)  # only the pages that are written take memory
        self._rows[self.numbers] = np.arange(len(self.numbers))
        self.elements = np.concatenate([elements, self._rows[self._routes[1].send(copies.numbers[elements])]])

    def at_points(self, values: Floats) -> Floats:
        """From each rank's values at its own. A point that ranks share may have several rows."""
        return values if self._routes is None else np.concatenate([values, self._routes[0].send(values)])

    def at_elements(self, values: Floats) -> Floats:
        return values if self._routes is None else np.concatenate([values, self._routes[1].send(values)])

    def at_distinct_points(self, values: Floats) -> Floats:
        """As `at_points`, with one row for each."""
        if self._routes is None:
            return values
        return pick(self.at_points(values), np.flatnonzero(self._rows[self.numbers] == np.arange(len(self.numbers))))

    def rows_of(self, numbers: Ints) -> Ints:
        return numbers if self._routes is None else self._rows[numbers]
