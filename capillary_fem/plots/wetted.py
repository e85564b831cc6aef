"""Which part of a 3D wall lies in the set. The results do not say, but the contact line's direction tells."""

import igl
import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import dot, length
from capillary_fem.geometry.topology import label_components
from capillary_fem.plots import shading
from capillary_fem.results.surface import Surface

_MOST_SAMPLES = 1000


def split_wall(
    wall: Surface, corners: Floats, interface: Surface, is_full: bool, piece: float
) -> tuple[Floats, Floats]:
    """The wall's wetted triangles, and its dry ones, cut along the contact line into pieces of the size `piece`.

    `corners` has the wall's triangles, with their normals in columns 3 to 5. Further columns are carried along.
    `is_full` decides if there is no interface.
    """
    if not len(interface.cells):
        return (corners, corners[:0]) if is_full else (corners[:0], corners)
    line = Surface(interface.points, shading.edges_with_sides(interface.cells, 1)[0])
    is_near, votes = np.zeros(len(corners), dtype=bool), np.zeros(len(wall.points))
    if len(line.cells):
        distances = np.sqrt(igl.point_mesh_squared_distance(wall.points, line.points, line.cells)[0])
        longest = length(corners[..., :3] - np.roll(corners[..., :3], 1, axis=1)).max(axis=1)
        is_near = (
            distances[wall.cells].min(axis=1) < 0.6 * longest
        )  # no point of a triangle is farther from its corners
        np.add.at(votes, wall.cells[is_near], _depths(line, corners[is_near]))
    far = corners[~is_near]
    is_wet = _flooded(wall.points, wall.cells[~is_near], votes, interface)
    near = shading.in_pieces(corners[is_near], piece)
    depths = _depths(line, near)
    return np.concatenate([far[is_wet], _clipped(near, depths)]), np.concatenate(
        [far[~is_wet], _clipped(near, -depths)]
    )


def _depths(line: Surface, corners: Floats) -> Floats:
    """The distance from the contact line, positive on its right as seen from outside the wall, where the set is."""
    if not len(corners):
        return np.empty((0, 3))
    points, normals = corners[..., :3].reshape(-1, 3), corners[..., 3:6].reshape(-1, 3)
    cells, feet = line.nearest(points)
    starts, ends = line.points[line.cells[cells].T]
    return (np.sign(dot(points - feet, np.cross(ends - starts, normals))) * length(points - feet)).reshape(-1, 3)


def _flooded(points: Floats, triangles: Ints, votes: Floats, interface: Surface) -> Bools:
    """Triangles away from the contact line are as wet as their region's border, or else as the interface faces."""
    count, regions = label_components(len(points), triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    sums = np.bincount(regions, votes, count)
    unbordered = np.intersect1d(triangles, np.flatnonzero(sums[regions] == 0))
    if len(unbordered):
        firsts = unbordered[np.unique(regions[unbordered], return_index=True)[1]]
        asked = np.union1d(firsts, unbordered[:: 1 + len(unbordered) // _MOST_SAMPLES])
        sums += np.bincount(regions[asked], interface.encloses(points[asked]) - 0.5, count)
    return np.asarray(sums[regions[triangles[:, 0]]] > 0)


def _clipped(corners: Floats, values: Floats) -> Floats:
    """The part of the triangles where the linear values are positive."""
    inside = (values > 0).sum(axis=1)
    parts = [corners[inside == 3]]
    for count in (1, 2):
        rows = np.flatnonzero(inside == count)[:, None]
        lone = ((values[rows[:, 0]] > 0) == (count == 1)).argmax(axis=1)
        turned = (lone[:, None] + np.arange(3)) % 3
        (a, b, c), (u, v, w) = corners[rows, turned].swapaxes(0, 1), values[rows, turned].T[..., None]
        ab, ac = a + u / (u - v) * (b - a), a + u / (u - w) * (c - a)
        parts += [np.stack(each, axis=1) for each in ([(a, ab, ac)] if count == 1 else [(ab, b, c), (ab, c, ac)])]
    return np.concatenate(parts)
