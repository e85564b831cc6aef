"""A cap's surface, and the cap as a level-set function."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.interface.sets import Ball

_FLAT = 1e-100  # a curvature whose radius can still be squared


@dataclass(frozen=True, eq=False)
class Sphere:
    """The zeros of f = curvature |d|²/2 + slope·d + offset, where d = x − origin, scaled so that |∇f| = 1 there.

    Unlike a centre and a radius, this form passes smoothly from a ball through a half-space (curvature 0)
    to the outside of a ball.
    """

    origin: Floats
    curvature: float
    slope: Floats
    offset: float

    @property
    def ball(self) -> Ball | None:
        """A ball that just holds the inside, in spite of rounding; None if that is unbounded."""
        if self.curvature < _FLAT:
            return None
        radius = 1 / self.curvature
        return Ball(self.origin - radius * self.slope, (1 + 1e-9) * radius)

    def quadratic(self, points: Floats) -> Floats:
        d = points - self.origin
        return self.curvature / 2 * np.einsum("...i,...i", d, d) + d @ self.slope + self.offset

    def distance(self, points: Floats) -> Floats:
        """The signed distance, from |∇f|² = 1 + 2 curvature f."""
        f = self.quadratic(points)
        return 2 * f / (1 + np.sqrt(np.maximum(1 + 2 * self.curvature * f, 0)))


@dataclass(frozen=True, eq=False)
class Cap:
    """The inside of a sphere, less the cells in which it enters the container again, as behind a thin wall."""

    sphere: Sphere
    excluded: Floats  # the corners of those cells, (cells, dimension + 1, dimension)

    @property
    def bounding_ball(self) -> Ball | None:
        return self.sphere.ball

    def __call__(self, points: Floats) -> Floats:
        values = self.sphere.distance(points)
        if len(self.excluded):
            cell_size = np.ptp(self.excluded, axis=1).max()
            near = np.flatnonzero(values < cell_size)
            values[near[_in_cells(points[near], self.excluded)]] = cell_size
        return values


def _in_cells(points: Floats, corners: Floats) -> Bools:
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    candidates = point_tree(points).query_ball_point(centres, 1.001 * radii)
    cell = np.repeat(np.arange(len(corners)), [len(found) for found in candidates])
    point = np.fromiter(chain.from_iterable(candidates), dtype=int)
    sides = corners[cell, 1:] - corners[cell, :1]
    weights = np.linalg.solve(sides.transpose(0, 2, 1), (points[point] - corners[cell, 0])[..., None])[..., 0]
    inside = np.zeros(len(points), dtype=bool)
    inside[point[(weights.min(axis=1) > -1e-9) & (weights.sum(axis=1) < 1 + 1e-9)]] = True
    return inside
