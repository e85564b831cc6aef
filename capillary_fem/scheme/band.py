"""The vertices around an interface on which a step is solved."""

import numpy as np

from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import grow, vertices_within
from capillary_fem.solver.problem import Band, margin_layers
from capillary_fem.terms.term import LAYER

_LAYER_WIDTH = 0.65  # in cell sizes; below that of any ordinary mesh


def band_around(region: Region, reach: float, step: float) -> Band:
    """The band for an interface that moves at most `reach`. It grows along edges, so never through a wall."""
    container = region.container
    core = vertices_within(region, reach)
    size = region.cell_size
    narrow, wide = map(int, margin_layers(step, size, container.dimension))
    inner = container.widen(core, narrow)
    # The edge disturbs most where it meets the wall, and that spreads along the level sets by a few √h.
    near_wall, vertices = container.no_vertices(), np.flatnonzero(core) if wide > narrow else np.empty(0, int)
    extent = LAYER * np.sqrt(step) + (wide - narrow) * size
    near_wall[vertices] = container.wall.is_within(container.points[vertices], extent)
    beside_wall = container.widen(near_wall, wide)
    # Beyond a shallow contact line the level sets run nearly along the wall, so layers alone are too thin.
    unknowns = inner | beside_wall
    unknowns = grow(region, unknowns, unknowns & container.on_wall, lambda sizes: reach + _LAYER_WIDTH * wide * sizes)
    return Band(core, inner, unknowns, container.neighbours(unknowns), container.cells_around(unknowns))
