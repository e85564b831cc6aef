"""Gravity g: the term ∫ (g·x) w, which adds g·x to the interface's speed."""

from collections.abc import Sequence

import numpy as np

from capillary_fem.arguments import numbers
from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region
from capillary_fem.terms.term import Term


class Gravity(Term):
    def __init__(self, container: Container, vector: Sequence[float] | None) -> None:
        self._points = container.points
        self.vector = np.zeros(container.dimension) if vector is None else numbers(vector)
        if self.vector.shape != (container.dimension,) or not np.isfinite(self.vector).all():
            raise InputError(f"gravity must be {container.dimension} finite numbers, not {vector!r}")
        if container.axisymmetric and self.vector[0] != 0:
            raise InputError(f"gravity must point along the axis, as in (0, -1), to be axisymmetric; it is {vector!r}")
        self.has_speeds = bool(self.vector.any())

    def speeds(self, vertices: Ints) -> Floats:
        return self._points[vertices] @ self.vector

    def energy(self, region: Region) -> float:
        """−∫_set g·x."""
        return -float(self.vector @ region.boundary.moment)

    def work(self, old: Region, new: Region, cells: Ints) -> float:
        return 0.0
