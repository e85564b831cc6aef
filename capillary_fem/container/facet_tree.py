"""The nearest point of a surface."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.kernels.library import Kernels


class FacetTree:
    """Of lines in 2D or triangles in 3D, which may be collapsed. It grows only where it is searched."""

    def __init__(self, kernels: Kernels, points: Floats, facets: Ints) -> None:
        self._kernels = kernels
        self._surface = np.ascontiguousarray(points, float), np.ascontiguousarray(facets, np.int64), len(facets)
        self._memory = np.empty(kernels.tree_size(len(facets)))
        kernels.plant_tree(*self._surface, self._memory)

    def nearest(self, points: Floats, limit: float = np.inf) -> tuple[Ints, Floats]:
        """Each point's nearest facet, or -1 if none is within the limit, and the barycentric weights of its foot."""
        facets, weights = np.empty(len(points), np.int64), np.empty(points.shape)
        self._kernels.find_nearest(*self._surface, self._memory, points, len(points), limit, facets, weights)
        return facets, weights

    def is_within(self, points: Floats, distance: float) -> Bools:
        return self.nearest(points, distance)[0] >= 0
