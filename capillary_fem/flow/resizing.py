"""A start grown or shrunk to a given volume, by moving its interface along its normals."""

import math
import warnings

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.parallel import gather_rows
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.flow.stage import Stage
from capillary_fem.geometry.simplices import dot, unit
from capillary_fem.interface.region import Region
from capillary_fem.interface.room import require_drops_held, require_room
from capillary_fem.scheme.front import Front
from capillary_fem.terms.volume import Bodies

_SAME_VOLUME = 1e-11  # relative
_FOLLOWED_MOVE = {2: 24, 3: 6}  # cells: a following mesh must be fine all along one move
_OVERHANGING = -0.25  # the cosine of a contact angle above which a shrinking drop would lose its foot
_SCALED_LOSS = 0.15  # of the volume; moves along the normals scale a drop only to first order
_LEAST_SPEED = 0.05  # of the mean
_MOST_FAILURES = 6  # in a row; each halves the move


def resized(stage: Stage, start: Region, volume: float, each: bool) -> tuple[Stage, Region]:
    """The set with that volume. With `each`, all drops change by the same factor. Collective."""
    container, region, failures = stage.container, start, 0
    require_room("volume", volume, container.volume, start.cell_size, container.body_dimension)
    if each:
        require_drops_held(
            "volume", volume, start.pieces.volumes, start.phases.means(start.contour.sizes), container.body_dimension
        )
    while not math.isclose(region.boundary.volume, volume, rel_tol=_SAME_VOLUME):
        factor, move = _next_move(stage, region, volume, each, 0.5**failures)
        if not stage.holds(region, 2 * move):
            stage, front = stage.around(Front(region), 2 * move, 0.0)
            region = front.region
        moved = _moved(region, factor, each)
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
    free, loss = region.container.volume - now, _SCALED_LOSS if _overhangs(region) else 0.5
    change = float(np.clip(volume - now, -min(loss * now, free), min(now, free / 2)))
    depth = float((region.pieces.volumes / region.pieces.areas).max()) if each else now / region.boundary.interface_area
    move = abs(change) / now * depth
    if stage.following is not None:
        part *= min(1, _FOLLOWED_MOVE[region.container.dimension] * stage.following.cell_size / move)
    return 1 + part * change / now, part * move


def _moved(region: Region, factor: float, each: bool) -> Region | None:
    container = region.container
    everywhere = ~container.no_vertices()
    distances = region.distance.at(everywhere)
    # The geodesic distance has a kink at the contact line. The extended one has none, but is no guide far from it.
    sizes = np.maximum(np.abs(distances.extended), np.abs(distances.geodesic) - region.cell_size)
    distance = np.copysign(sizes, distances.extended)
    speeds = np.ones(len(distance))
    if factor < 1 and _overhangs(region):
        speeds = np.maximum(region.distance.at_nearest_points(_similar_speeds(region), everywhere), _LEAST_SPEED)
    targets = factor * (region.pieces.volumes if each else np.array([region.boundary.volume]))
    bodies = Bodies(region, targets, 0 * targets).within(everywhere)

    def sublevel(levels: Floats) -> Region:
        return Region(container, distance - bodies.jumps(levels) * speeds)

    found = bodies.levels(sublevel, container.wall.diameter, speeds)
    return None if found is None else found[0]


def _overhangs(region: Region) -> bool:
    return bool((region.contact.cosines < _OVERHANGING).any())


def _similar_speeds(region: Region) -> Floats:
    """At the contour's points, with the mean 1: each overhanging drop is scaled about a point of the wall under it."""
    boundary, contact, pieces = region.boundary, region.contact, region.pieces.of_points
    speeds, of_contacts = np.ones(len(pieces)), gather_rows(boundary.comm, pieces[boundary.contact_elements[:, 0]])
    for piece in np.unique(of_contacts[contact.cosines < _OVERHANGING]):
        rows, ends = pieces == piece, of_contacts == piece
        points, walls = contact.points[ends], boundary.wall.normals[contact.facets[ends]]
        middle = points.mean(axis=0)
        centre = middle + np.linalg.lstsq(walls, dot(points - middle, walls), rcond=0.1)[0]  # where the walls meet
        heights = dot(boundary.points[rows] - centre, unit(region.contour.gradients[rows]))
        speeds[rows] = np.maximum(heights, _LEAST_SPEED * region.size)
    return speeds / region.phases.means(speeds)[pieces]
