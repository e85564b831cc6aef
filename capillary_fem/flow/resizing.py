"""A start grown or shrunk to a given volume, by moving its interface along its normals."""

import math
import warnings

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.flow.stage import Stage
from capillary_fem.interface.region import Region
from capillary_fem.interface.room import require_drops_held, require_room
from capillary_fem.physics.drops import territories
from capillary_fem.physics.volume import Bodies
from capillary_fem.scheme.front import Front

_SAME_VOLUME = 1e-11  # relative
_FOLLOWED_MOVE = {2: 24, 3: 6}  # cells: a following mesh must be fine all along one move
_SHORT_MOVE = 2  # cells
_MOST_FAILURES = 6  # in a row; each halves the move


def resized(stage: Stage, start: Region, volume: float, each: bool) -> tuple[Stage, Region]:
    """The parallel set with that volume. With `each`, all drops change by the same factor. Collective."""
    container, region, failures = stage.container, start, 0
    require_room("volume", volume, container.volume, start.cell_size, container.body_dimension)
    if each:
        require_drops_held("volume", volume, start.pieces.volumes, start.cell_size, container.body_dimension)
    while not math.isclose(region.boundary.volume, volume, rel_tol=_SAME_VOLUME):
        factor, move = _next_move(stage, region, volume, each, 0.5**failures)
        if not stage.holds(region, 2 * move):
            stage, front = stage.around(Front(region), 2 * move, 0.0)
            region = front.region
        moved = _parallel_set(region, factor, each, move)
        if moved is not None and stage.holds(moved):
            region, failures = moved, 0
        elif (failures := failures + 1) > _MOST_FAILURES:
            raise InputError(
                f"volume: the start cannot be brought to {volume:g}, only to {region.boundary.volume:.6g}. It may "
                "fill its piece of the container, or be too thin for the mesh. Give a start that is nearer in volume."
            )
    if region.boundary.topology != start.boundary.topology:
        warnings.warn(
            f"volume: on the way from {start.boundary.volume:.6g} to {volume:g}, the start merged, split, or met or "
            "left a wall. If that is not meant, give a start that is nearer in volume.",
            CapillaryWarning,
            stacklevel=3,
        )
    return stage, region


def _next_move(stage: Stage, region: Region, volume: float, each: bool, part: float) -> tuple[float, float]:
    """A factor for the volume, which at most halves or doubles either phase, and about how far that moves the set."""
    now = region.boundary.volume
    smaller = min(now, region.container.volume - now)
    change = float(np.clip(volume - now, -min(now / 2, smaller), min(now, (region.container.volume - now) / 2)))
    depth = float((region.pieces.volumes / region.pieces.areas).max()) if each else now / region.boundary.interface_area
    move = abs(change) / now * depth
    if stage.following is not None:
        part *= min(1, _FOLLOWED_MOVE[region.container.dimension] * stage.following.cell_size / move)
    return 1 + part * change / now, part * move


def _parallel_set(region: Region, factor: float, each: bool, move: float) -> Region | None:
    container = region.container
    everywhere = ~container.no_vertices()
    distances = region.distance.at(everywhere)
    # The geodesic distance has a kink at the contact line, which a short move would leave in the cut cells.
    distance = distances.continued if move < _SHORT_MOVE * region.cell_size else distances.geodesic
    targets = factor * (region.pieces.volumes if each else np.array([region.boundary.volume]))
    owners = territories(region, everywhere) if each else np.zeros(len(distance), int)

    def sublevel(levels: Floats) -> Region:
        return Region(container, distance - levels[owners])

    found = Bodies(region, targets, 0 * targets, owners).levels(sublevel, container.wall.diameter)
    return None if found is None else found[0]
