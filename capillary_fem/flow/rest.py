"""How far a set still has to go, from the decay of its own motion."""

import math
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import gather_rows
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import ball_radius, unit
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper

# A drop that may rest anywhere drifts over an irregular mesh for a long time. That drift counts this much less, and so
# much of the other motion may be its echo. Fitted on resting drops in 2D and 3D, at 12 to 50 cells per radius.
_DRIFT = 20
_FLUTTER = 1.5  # times the change of the speeds in a step; a decay that passes for flutter ends within two steps
_LONGEST_DECAY = 1e4  # in squared diameters of the container; it lets round-off count as rest
_SYMMETRY = 1e-4  # the part of a free motion that may go through the wall, whose normals are exact if flat or round
_NOISE = 0.01


def way_left(stepper: Stepper, front: Front) -> float | None:
    """Speed times the time in which it decays, relative to the set's size. None until that can be told. Collective.

    Sliding and changing shape decay at their own rates, so that a fast one cannot hide a slow one.
    """
    motion, region = front.motion, front.region
    if motion is None or motion.earlier_speeds is None:
        return None
    container = region.container
    columns = [motion.speeds, motion.earlier_speeds, motion.normals, container.points[motion.vertices]]
    table = gather_rows(container.comm, np.column_stack(columns))
    if len(front.shares) < 2:
        return _way(stepper, front, table, np.ones(len(region.boundary.points), bool), motion.interval) / region.size
    pieces, ways = region.pieces, []
    owners = pieces.of_points[region.boundary.tree.query(table[:, -container.dimension :])[1]]
    for index in np.unique(owners):
        way = _way(stepper, front, table[owners == index], pieces.of_points == index, motion.interval)
        ways.append(way / ball_radius(float(pieces.volumes[index]), container.body_dimension))
    return max(ways)


def _way(stepper: Stepper, front: Front, table: Floats, own: Bools, interval: float) -> float:
    """Of the body that has these points of the interface, and these rows of speeds, normals and places."""
    container, dimension = front.region.container, front.region.container.dimension
    speeds, normals, points = table[:, :2], table[:, 2 : 2 + dimension], table[:, 2 + dimension :]
    centre, extent = points.mean(axis=0), math.sqrt(points.var(axis=0).sum())

    rigid = _rigid_speeds((points - centre) / extent, normals)
    free = rigid @ _free_motions(stepper, front, own, centre, extent, rigid)
    drift = _part_along(free, speeds)
    slide = _part_along(normals - _part_along(free, normals), speeds - drift)
    echo = np.abs(drift[:, 0]).max() / _DRIFT
    ways = [echo * extent**2]
    # A contact line may also flutter between two places for good. What is not well above that shows no decay.
    flutter = _FLUTTER * math.sqrt(np.mean(np.diff(speeds - drift) ** 2))
    for (now, before), noise in (
        (slide.T, echo),
        ((speeds - drift - slide).T, echo + np.abs(slide[:, 0]).max() / _DRIFT),
    ):
        speed, decay = math.sqrt(np.mean(now**2)), now @ (before - now) / interval
        time = now @ now / decay if decay > 0 else math.inf
        time = max(min(time, _LONGEST_DECAY * container.wall.diameter**2), extent**2)
        net = math.sqrt(np.mean((now + before) ** 2)) / 2
        is_noise = speed < max(noise, flutter)
        ways.append(net * max(extent**2, interval) if is_noise else np.abs(now).max() * time)
    return float(max(ways))


def _rigid_speeds(points: Floats, normals: Floats) -> Floats:
    """The normal speeds of unit translations and rotations."""
    pairs = combinations(range(points.shape[1]), 2)
    return np.column_stack([normals, *(points[:, i] * normals[:, j] - points[:, j] * normals[:, i] for i, j in pairs)])


def _part_along(columns: Floats, values: Floats) -> Floats:
    """Columns are of order 1. Far smaller ones, such as the rotation of a circle about its centre, are noise."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, sizes > _NOISE * math.sqrt(len(columns))]
    return basis @ (basis.T @ values)


def _free_motions(stepper: Stepper, front: Front, own: Bools, centre: Floats, extent: float, rigid: Floats) -> Floats:
    """Columns that span the rigid motions which change no energy: along the wall and across gravity."""
    boundary, wall = front.region.boundary, front.region.container.wall
    wetting, is_own = stepper.physics.at(front.time).wetting, own[boundary.contact_elements[:, 0]]
    angles, points = wetting.angles[boundary.contact_facets[is_own & ~boundary.is_on_axis]], boundary.points[own]
    none = np.empty((rigid.shape[1], 0))
    if stepper.physics.forcing.varies or (angles != angles[:1]).any() or (wetting.hysteresis and len(angles)):
        return none
    # Around the contact line, the wall must glide on itself.
    near = np.empty(0, int)
    if len(angles):
        gaps = point_tree(points).query(wall.midpoints, distance_upper_bound=3 * front.region.contour.sizes.max())[0]
        touched = wall.normals[np.isfinite(gaps)] @ wall.normals[boundary.contact_facets[is_own]].T
        near = np.flatnonzero(np.isfinite(gaps))[touched.max(axis=1) > 0.9]
    corners = (wall.points[wall.facets[near]].reshape(-1, len(centre)) - centre) / extent
    through_wall = _rigid_speeds(corners, wall.corner_normals(near).reshape(corners.shape))
    conditions = [through_wall / math.sqrt(max(len(corners), 1)), np.zeros((len(none), len(none)))]
    if front.region.container.axisymmetric:
        conditions.append(np.diag([1, 0, 1]))
    if front.fixed_volume is None:  # then the motion must keep the volume, as far as the vertices can tell
        conditions.append(rigid.mean(axis=0, keepdims=True) * _SYMMETRY / (5 * _NOISE))
    if stepper.physics.gravity.vector.any():
        down = np.tile(unit(stepper.physics.gravity.vector), (len(points), 1))
        conditions.append(_rigid_speeds((points - centre) / extent, down) / math.sqrt(len(down)))
    _, sizes, motions = np.linalg.svd(np.concatenate(conditions), full_matrices=False)
    return motions[sizes < _SYMMETRY].T
