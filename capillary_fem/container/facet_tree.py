"""The nearest point of a surface, and where paths cross it."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.kernels.library import Kernels


class FacetTree:
    """Of lines in 2D or triangles in 3D, which may be collapsed. It grows only where it is searched."""

    def __init__(self, kernels: Kernels, points: Floats, facets: Ints) -> None:
        self._kernels = kernels
        points, facets = np.ascontiguousarray(points, float), np.ascontiguousarray(facets, np.int64)
        self.arguments = points, facets, len(facets), np.empty(kernels.tree_size(len(facets)))  # of kernels
        kernels.plant_tree(*self.arguments)

    @classmethod
    def of_points(cls, kernels: Kernels, points: Floats) -> "FacetTree":
        """Each point is a collapsed facet."""
        return cls(kernels, points, np.repeat(np.arange(len(points)), points.shape[1]).reshape(points.shape))

    def nearest(self, points: Floats, limit: float = np.inf) -> tuple[Ints, Floats]:
        """Each point's nearest facet, or -1 if none is within the limit, and the barycentric weights of its foot."""
        return self._search(points, limit, any_will_do=False)

    def is_within(self, points: Floats, distance: float) -> Bools:
        return self._search(points, distance, any_will_do=True)[0] >= 0

    def _search(self, points: Floats, limit: float, any_will_do: bool) -> tuple[Ints, Floats]:
        facets, weights = np.empty(len(points), np.int64), np.empty(points.shape)
        self._kernels.find_nearest(*self.arguments, points, len(points), limit, any_will_do, facets, weights)
        return facets, weights

    def first_crossings(self, starts: Floats, ends: Floats) -> Floats:
        """At what fraction of each straight path it meets a facet; infinity if it does not."""
        fractions = np.empty(len(starts))
        self._kernels.find_crossings(*self.arguments, starts, ends, len(starts), fractions)
        return fractions
