"""Each redistancing shifts the interface by O(Δx⁴), which would add up as 1/h. So next to the interface, a very short
step moves the level-set function only part of the way to the distance.
"""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.interface.region import Region

SHORTEST_RESOLVED_STEP = 0.15  # in squared cell sizes; fitted on the circle of "Small steps" in docs/verification.md


def kept_fractions(region: Region, step: float, vertices: Ints) -> Floats | None:
    """How much of the last w stays at each of the vertices, or None if none does anywhere. Collective."""
    step *= region.container.diffusivity
    if step >= SHORTEST_RESOLVED_STEP * region.greatest_cell_size**2:
        return None
    container = region.container
    is_near = container.neighbours(region.cut_vertices)[vertices]
    return is_near * np.maximum(1 - step / (SHORTEST_RESOLVED_STEP * container.vertex_sizes[vertices] ** 2), 0)
