"""The vertices near an interface. They are found along edges, so never through a wall."""

from collections.abc import Callable

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import any_rank
from capillary_fem.interface.region import Region


def vertices_within(region: Region, reach: float) -> Bools:
    """The corners of the cut cells, and the vertices that the interface gets to by moving this far. Collective."""
    cut = region.cut_vertices
    return grow(region, cut, cut, lambda _: reach) if reach > 0.5 * region.least_cell_size else cut


def grow(region: Region, vertices: Bools, front: Bools, limit: Callable[[Floats], Floats | float]) -> Bools:
    """Add neighbours of the front for as long as their distance is below a limit, a function of their cell size."""
    container = region.container
    vertices, tried, layer = vertices.copy(), vertices.copy(), np.flatnonzero(front)
    while any_rank(container.comm, len(layer)):
        layer = container.next_layer(layer, tried)
        layer = layer[layer < container.owned]
        layer = layer[region.distance.straight_at(layer) < limit(container.vertex_sizes[layer])]
        vertices[layer] = True
        layer = np.concatenate([layer, container.halo.joined(vertices)])
    return vertices
