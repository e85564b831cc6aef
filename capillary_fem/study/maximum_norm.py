"""The largest difference of two functions that are known by their level sets, as S_h holds them."""

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.results.surface import Surface


def largest_difference(first: Surface, second: Surface) -> float:
    """max |u₁ − u₂| over the level sets of both.

    On its own level sets a function is exact. Elsewhere the spacing of the levels would hide the scheme's error.
    """
    return max(_on_levels_of(first, second), _on_levels_of(second, first))


def _on_levels_of(first: Surface, second: Surface) -> float:
    assert first.levels is not None
    differences = []
    for level in np.unique(first.levels):
        points = first.points[first.levels == level]
        differences.append(np.abs(_values_near(second, level, points) - level).max())
    return float(max(differences))


def _values_near(function: Surface, level: float, points: Floats) -> Floats:
    """Linear in the distances to the two level sets around each point, or else to the two nearest."""
    assert function.levels is not None
    levels, reach = np.unique(function.levels), function.cell_size
    if len(levels) < 2:
        raise InputError("initial.levels: fewer than two level sets are left at time.end. Give more, or end earlier.")

    def distances(index: int, rows: Floats) -> Floats:
        return function.of_level(levels[index]).signed_distance(points[rows], reach)

    nearest = int(np.abs(levels - level).argmin())
    near = distances(nearest, np.arange(len(points)))
    sides = np.where(near < 0, 1, -1) if 0 < nearest < len(levels) - 1 else np.full(len(near), -1 if nearest else 1)
    values = np.empty(len(points))
    for side in np.unique(sides):
        rows = np.flatnonzero(sides == side)
        gaps = np.maximum(side * (distances(nearest + side, rows) - near[rows]), 1e-12 * reach)
        values[rows] = levels[nearest] - abs(levels[nearest + side] - levels[nearest]) * near[rows] / gaps
    # The function does not reach a level that has vanished, and is not extrapolated farther than one more level.
    low = level if level < levels[0] else 2 * levels[0] - levels[1]
    return values.clip(low, level if level > levels[-1] else 2 * levels[-1] - levels[-2])
