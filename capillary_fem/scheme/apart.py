"""Drops with their own volumes are solved apart, until they are about to touch.

T_h joins the levels between two drops across a gap of about 3 √h, and on a mesh that bends the drops towards each
other. So the band is cut along the border between their territories.
"""

from dataclasses import replace

from capillary_fem.arrays import Ints
from capillary_fem.container.parallel import any_rank
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import vertices_within
from capillary_fem.solver.problem import Band


def cut_apart(region: Region, band: Band, owners: Ints | None, move: float) -> Band:
    """The same band if no border is clear of an interface that moves this far. Collective."""
    if owners is None:
        return band
    container = region.container
    corners = owners[container.cells[band.cells]]
    border = container.vertices_of(band.cells[(corners != corners[:, :1]).any(axis=(1, 2))])
    if not any_rank(container.comm, border.any()):
        return band
    cut = border & ~container.widen(vertices_within(region, move), STENCIL_LAYERS + 1)
    if not any_rank(container.comm, cut.any()):
        return band
    unknowns, core = band.unknowns & ~cut, band.core & ~container.widen(cut, STENCIL_LAYERS + 1)
    return replace(band, core=core, inner=band.inner & ~cut, unknowns=unknowns, cells=container.cells_around(unknowns))
