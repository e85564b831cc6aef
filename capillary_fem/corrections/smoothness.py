"""Where the motion is smooth enough to be extrapolated in time.

In a smooth motion the normal turns by O(h) in a step. At a merge, a split, a touch of the wall, or a start that misses
the contact angle, it turns by O(1), and the interface is disturbed over a few √h.
"""

import math

import numpy as np

from capillary_fem.arrays import Bools
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import largest
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.terms.term import LAYER

_LARGEST_TURN = 0.3  # radians in one step


def rough_vertices(region: Region, now: Distances, earlier: Distances, step: float) -> Bools:
    """Those near a place where the normal jumped in the last step, along edges and so never through a wall.

    Collective.
    """
    container, cut = region.container, np.flatnonzero(region.cut_vertices)
    rough = container.no_vertices()
    rough[cut] = length(now.normals[cut] - earlier.normals[cut]) > _LARGEST_TURN
    return disturbed_by(container, rough, step)


def disturbed_by(container: Container, vertices: Bools, step: float) -> Bools:
    """The vertices to which a disturbance at these spreads in one step. Collective."""
    inverse_size = largest(container.comm, 1 / container.vertex_sizes[vertices])
    if inverse_size == 0:
        return vertices
    return container.widen(vertices, STENCIL_LAYERS + math.ceil(LAYER * container.spread(step) * inverse_size))
