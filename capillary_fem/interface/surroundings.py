"""The vertices near an interface. They are found along edges, so never through a wall."""

from collections.abc import Callable

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import any_rank
from capillary_fem.interface.region import Region


def vertices_within(region: Region, reach: float) -> Bools:
    """The corners of the cut cells, and the vertices that the interface gets to by moving this far. Collective."""
    cut = region.cut_vertices
    return grow(region, cut, cut, lambda _: reach) if reach > 0.5 * region.contour.sizes.min() else cut


def grow(region: Region, vertices: Bools, front: Bools, limit: Callable[[Floats], Floats | float]) -> Bools:
    """Add neighbours of the front for as long as their distance is below a limit, a function of their cell size."""
    container = region.container
    while any_rank(container.comm, front.any()):
        front = container.neighbours(front) & ~vertices
        front[container.owned :] = False
        candidates = np.flatnonzero(front)
        front[candidates] = region.distance.straight_at(candidates) < limit(container.vertex_sizes[candidates])
        vertices = vertices | container.halo.any(front)
    return vertices
