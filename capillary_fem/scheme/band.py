"""The vertices around an interface on which a step is solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.domain.parallel import any_rank
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region

_LAYER_WIDTH = 0.65  # in cell sizes; below that of any ordinary mesh


@dataclass(frozen=True)
class Band:
    """Four nested sets of vertices, and the cells that touch the unknowns."""

    core: Bools  # may change sides in this step
    inner: Bools  # the core, and a margin in which the effect of the band's edge dies out
    unknowns: Bools  # with the further margin that this takes near the wall
    support: Bools  # the unknowns and their neighbours: where the data are needed
    cells: Ints

    @classmethod
    def whole(cls, container: Container) -> "Band":
        everything = ~container.no_vertices()
        return cls(everything, everything, everything, everything, np.arange(len(container.cells)))

    @classmethod
    def around(cls, region: Region, reach: float, step: float) -> "Band":
        """The band for an interface that moves at most `reach`. It grows along edges, so never through a wall."""
        container = region.container
        core = vertices_within(region, reach)
        narrow, wide = margin_layers(step, float(np.median(region.contour.sizes)), container.dimension)
        inner = container.widen(core, narrow)
        # The edge disturbs most where it meets the wall, and that spreads along the level sets by a few √h.
        near_wall, vertices = container.no_vertices(), np.flatnonzero(core & (wide > narrow))
        extent = 2.5 * np.sqrt(step) + (wide - narrow) * np.median(region.contour.sizes)
        near_wall[vertices] = container.wall.is_within(container.points[vertices], extent)
        beside_wall = container.widen(near_wall, wide)
        # Beyond a shallow contact line the level sets run nearly along the wall, so layers alone are too thin.
        unknowns = inner | beside_wall
        unknowns = _grow(
            region, unknowns, unknowns & container.on_wall, lambda sizes: reach + _LAYER_WIDTH * wide * sizes
        )
        return cls(core, inner, unknowns, container.neighbours(unknowns), container.cells_around(unknowns))

    def holds(self, container: Container, old_values: Floats, new_values: Floats) -> bool:
        """Whether the interface stayed a full margin away from the band's edge. Collective."""
        return not any_rank(container.comm, (((old_values <= 0) != (new_values <= 0)) & ~self.core).any())


def vertices_within(region: Region, reach: float) -> Bools:
    """The corners of the cut cells, and the vertices that the interface gets to by moving this far. Collective."""
    cut = region.cut_vertices
    return _grow(region, cut, cut, lambda _: reach) if reach > 0.5 * region.contour.sizes.min() else cut


def _grow(region: Region, vertices: Bools, front: Bools, limit: Callable[[Floats], Floats | float]) -> Bools:
    """Add neighbours of the front for as long as their distance is below a limit, a function of their cell size."""
    container = region.container
    while any_rank(container.comm, front.any()):
        front = container.neighbours(front) & ~vertices
        front[container.owned :] = False
        candidates = np.flatnonzero(front)
        front[candidates] = region.distance.straight_at(candidates) < limit(container.vertex_sizes[candidates])
        vertices = vertices | container.halo.any(front)
    return vertices


def margin_layers(step: float, cell_size: float, dimension: int) -> tuple[int, int]:
    """The margin away from the wall, and near it.

    The level sets of the continuous problem do not interact. Those of the discrete one do, through a term like
    h Δx² ∂ₙ⁴, so a disturbance dies out over a multiple of (h/Δx²)^¼ cells. The constants are fitted to keep the band's
    effect below a tenth of the discretisation error of order 2, which is larger on tetrahedra.
    """
    coupling = (step / cell_size**2) ** 0.25
    narrow = max(STENCIL_LAYERS + 1, math.ceil(2.2 * coupling))
    return narrow, max(narrow, math.ceil(5.2 * coupling - 1.5 if dimension == 2 else 3.2 * coupling))
