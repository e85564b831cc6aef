"""The whole interface on every rank, for what is solved on it by a direct method. A step for w does not need it."""

from functools import cached_property

from scipy.spatial import KDTree

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.interface.measures import SetBoundary


class WholeInterface:
    """Its points are in the order of their numbers. Everything is gathered on first use, which is collective."""

    def __init__(self, boundary: SetBoundary) -> None:
        self._boundary = boundary

    def of(self, values: Floats) -> Floats:
        """From each rank's values at its own points."""
        return gather_tables(self._boundary.comm, self._boundary.copies.owned(values))[0][0]

    def own(self, values: Floats) -> Floats:
        """The other way round."""
        return values[self._boundary.copies.numbers]

    @cached_property
    def points(self) -> Floats:
        return self.of(self._boundary.points)

    @cached_property
    def gradients(self) -> Floats:
        return self.of(self._boundary.contour.gradients)

    @cached_property
    def sizes(self) -> Floats:
        return self.of(self._boundary.contour.sizes)

    @cached_property
    def sheets(self) -> Ints:
        return self.of(self._boundary.sheets[1])

    @cached_property
    def elements(self) -> Ints:
        return gather_tables(self._boundary.comm, self._boundary.copies.numbers[self._boundary.contour.elements])[0][0]

    @cached_property
    def tree(self) -> KDTree:
        return point_tree(self.points)
