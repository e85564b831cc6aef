"""CAD programs span a tube with triangles as long as it, which Gmsh cannot map to a plane. This slices them."""

from functools import cache
from itertools import pairwise

import numpy as np

from capillary_fem.arrays import Floats, Ints


def without_long_edges(points: Floats, triangles: Ints, faces: Ints, longest: float) -> tuple[Floats, Ints, Ints]:
    """The same surface, and the face of each new triangle. Their orientation is not kept."""
    for axis in np.ptp(points, axis=0).argsort()[::-1]:
        points, triangles, faces = _sliced(points, triangles, faces, points[:, axis] / longest)
    return points, triangles, faces


def _sliced(points: Floats, triangles: Ints, faces: Ints, levels: Floats) -> tuple[Floats, Ints, Ints]:
    """Edges that rise by more than 2 levels are cut at the whole ones."""
    heights, added = levels.tolist(), []

    @cache
    def cuts(low: int, high: int) -> list[int]:
        rise, first = heights[high] - heights[low], len(heights)
        for level in np.arange(np.ceil(heights[low] + 0.4), heights[high] - 0.4) if rise > 2 else ():
            added.append(points[low] + (level - heights[low]) / rise * (points[high] - points[low]))
            heights.append(level)
        return list(range(first, len(heights)))

    is_long = np.ptp(levels[triangles], axis=1) > 2
    pieces, owners = triangles[~is_long].tolist(), faces[~is_long].tolist()
    for corners, face in zip(triangles[is_long].tolist(), faces[is_long], strict=True):
        low, middle, high = sorted(corners, key=heights.__getitem__)
        sides = cuts(low, high), [*cuts(low, middle), middle, *cuts(middle, high)]
        # Climb the two sides, always on the one whose next point is lower.
        rung = [sides[0][0], sides[1][0]]
        strip = [[low, *rung]]
        steps = ((heights[a] + heights[b], k, b) for k, side in enumerate(sides) for a, b in pairwise(side))
        for _, side, point in sorted(steps):
            strip.append([*rung, point])
            rung[side] = point
        pieces += [*strip, [*rung, high]]
        owners += [face] * (len(strip) + 1)
    return np.vstack([points, *added]), np.array(pieces), np.array(owners)
