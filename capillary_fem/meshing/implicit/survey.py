"""Where {f ≤ 0} lies within its bounds, and how large it is, before it is meshed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import morphological_gradient

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.simplices import length
from capillary_fem.meshing.implicit.mmg import grid_points
from capillary_fem.meshing.implicit.wall import ImplicitWall

_SAMPLES = 100_000
_MOST_ZOOMS = 6


@dataclass(frozen=True, eq=False)
class Survey:
    box: Floats  # (dimension, 2): around the set, with a little room where the bounds leave it
    volume: float
    wall_points: Floats


def survey(wall: ImplicitWall) -> Survey:
    """On a grid, which closes in on a set that is far smaller than its bounds."""
    box = wall.bounds
    for _ in range(_MOST_ZOOMS):
        widths = np.ptp(box, axis=1)
        spacing = max((np.prod(np.sort(widths)[k:]) / _SAMPLES) ** (1 / (len(box) - k)) for k in range(len(box)))
        points, values, on_wall = sample(wall, box, spacing)
        found = np.concatenate([points[values <= 0], on_wall])
        if not len(found):
            raise InputError(
                f"level_set: is positive everywhere within the bounds, so the container {{level_set ≤ 0}} is empty. "
                f"Its least value found is {values.min():.3g}, at {format_point(points[values.argmin()])}."
            )
        if values.max() <= 0 and not len(on_wall):
            raise InputError(
                "level_set: is negative everywhere within the bounds, so its wall lies outside them. Widen the bounds."
            )
        volume = float((values <= 0).mean() * widths.prod())
        tight = np.column_stack([found.min(axis=0) - 2 * spacing, found.max(axis=0) + 2 * spacing])
        box = tight.clip(wall.bounds[:, :1], wall.bounds[:, 1:])
        if np.ptp(box, axis=1).prod() > widths.prod() / 4:
            break
    return Survey(box, volume, on_wall)


def grid_axes(box: Floats, spacing: float) -> list[Floats]:
    return [np.linspace(low, high, max(2, round((high - low) / spacing)) + 1) for low, high in box]


def sample(wall: ImplicitWall, box: Floats, spacing: float) -> tuple[Floats, Floats, Floats]:
    """A grid's points, their values, and points of the level set, also of parts so thin that the grid misses them."""
    axes, wall = grid_axes(box, spacing), replace(wall, cell_size=spacing)
    points = grid_points(axes)
    values = wall.values(points)
    ranges = morphological_gradient(values.reshape([len(axis) for axis in axes]), size=3).ravel()
    near = points[np.abs(values) <= ranges]
    feet = wall.project(near[np.abs(wall.distances(near)) < spacing]) if len(near) else near
    return points, values, feet[wall.holds(feet) & (length(wall.gradients(feet)) > 0)] if len(feet) else feet
