"""From a move of the interface along its normal to the level set that has it."""

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import vertices_within
from capillary_fem.scheme.kept_volumes import with_volumes
from capillary_fem.scheme.level import SublevelSets, nucleated
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.solver.problem import Band
from capillary_fem.terms.volume import Bodies


class Relaxation:
    """Damps each vertex whose value swings back and forth in an iteration.

    The curved interface depends sharply on a value where it passes near a vertex, and the Jacobian does not know that.
    """

    def __init__(self, count: int) -> None:
        self._weights, self._changes = np.ones(count), np.full(count, np.nan)

    def relaxed(self, old: Floats, new: Floats, support: Bools) -> Floats:
        changes = np.where(support & ~np.isnan(self._changes), new - old, 0)
        with np.errstate(all="ignore"):
            ratios = changes / self._changes
        self._weights = np.where(ratios < -0.3, self._weights / 2, np.minimum(1.25 * self._weights, 1))
        self._changes = np.where(support, changes, np.nan)
        return new - (1 - self._weights) * changes


def band_within(region: Region, reach: float) -> Band:
    """The vertices that shape an interface which is at most this far from the region's."""
    container = region.container
    core = vertices_within(region, reach)
    support = container.widen(core, STENCIL_LAYERS + 1)
    return Band(core, support, support, support, container.cells_around(support))


def displaced(region: Region, moves: Floats, relaxation: Relaxation | None = None) -> Region:
    """The set whose interface has moved along its normal by these lengths at the whole's points. Collective."""
    band = band_within(region, float(np.abs(moves).max()))
    values = _moved_values(region, moves, band.support)
    if relaxation is not None:
        values = relaxation.relaxed(region.values, values, band.support)
    return SublevelSets(region, band, values).at(0.0)


def partly_displaced(region: Region, moves: Floats, is_awake: Bools, relaxation: Relaxation) -> tuple[Region, Floats]:
    """Likewise, but only around the points that are awake. Also gives each point's move before relaxation."""
    container, corners = region.container, region.corners_of(region.whole.own(is_awake))
    layers = round(1.5 * np.abs(moves / region.whole.sizes).max())
    near = container.widen(corners, layers + STENCIL_LAYERS + 1)
    is_written = near & (corners | (region.distance.at_nearest_points(1.0 * region.whole.own(is_awake), near) > 0.5))
    values = np.where(is_written, _moved_values(region, moves, near), region.values)
    if container.ports:
        container.ports.keep_films(values)
    changes = region.on_whole((region.values - values)[region.own_cut_vertices])
    values = relaxation.relaxed(region.values, values, is_written)
    values[nucleated(container, region.is_inside, values <= 0)] *= -1
    return Region(container, values, np.union1d(region.cut_cells, container.cells_around(near))), changes


def _moved_values(region: Region, moves: Floats, support: Bools) -> Floats:
    distances = region.distance.at(support)
    values = distances.unclamped().extended - region.distance.at_nearest_points(region.whole.own(moves), support)
    # Where the interface's extension overhangs a face of the wall, the vertices keep their clear sign.
    return np.where(distances.overhang * (values - distances.extended) > 0, distances.extended, values)


def with_exact_volumes(bodies: Bodies, region: Region) -> Region:
    """Shift the level set of a region that nearly has the volumes. Collective."""
    order = np.zeros(1, int) if bodies.is_whole else bodies.order_in(region)
    if order is None:
        raise NotConvergedError("drops merge or split")
    found = with_volumes(Bodies(region, bodies.targets[order], bodies.pressures[order]), band_within(region, 0.0))
    if found is None or (found.boundary.topology != region.boundary.topology and region.container.ports is None):
        raise NotConvergedError("no level set has the volume to be kept")
    return found
