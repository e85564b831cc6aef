"""The true wall of {f ≤ 0} within a box: its normals, its corners, and the way onto it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from capillary_fem.arguments import numbers
from capillary_fem.arrays import Bools, Floats, Ints, PointFunction
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.simplices import dot, length, unit

_HUGE = 1e100  # stands in for infinity, so that differences stay numbers
# In cell sizes:
_DIFFERENCE_STEP = 1e-6
_KINK_WIDTH = 1e-4
_REACH = 10  # how far a corner may jut out beyond the grid's cut
_CONVERGED = 1e-13
_ON_WALL = 1e-6  # as near as Newton's method gets to a multiple root
_MOST_ITERATIONS = 60
_LEAST_KINK = np.radians(3)


@dataclass(frozen=True, eq=False)
class ImplicitWall:
    function: PointFunction
    bounds: Floats  # (dimension, 2). The function is never asked outside them.
    cell_size: float

    @classmethod
    def within(cls, function: PointFunction, bounds: ArrayLike, cell_size: float, axisymmetric: bool) -> "ImplicitWall":
        """An axisymmetric container is cut at x = 0."""
        box = numbers(bounds)
        if box.shape not in ((2, 2), (3, 2)) or not np.isfinite(box).all() or (box[:, 0] >= box[:, 1]).any():
            raise InputError(f"bounds: must be 2 or 3 pairs [low, high] with low < high, not {bounds!r}.")
        if axisymmetric:
            if len(box) == 3 or box[0, 1] <= 0:
                raise InputError("bounds: an axisymmetric section is 2D, and reaches x > 0, as x is the radius.")
            box[0, 0] = max(box[0, 0], 0)
        return cls(function, box, cell_size)

    def values(self, points: Floats) -> Floats:
        values = np.asarray(self.function(points), dtype=float)
        if values.shape != (len(points),):
            raise InputError(f"level_set: must give one value for each of {len(points)} points, not {values.shape}.")
        if np.isnan(values).any():
            place = format_point(points[np.isnan(values).argmax()])
            raise InputError(f"level_set: is undefined at {place}. It needs a value everywhere within the bounds.")
        return values.clip(-_HUGE, _HUGE)

    def gradients(self, points: Floats) -> Floats:
        columns = []
        for axis, step in enumerate(_DIFFERENCE_STEP * self.cell_size * np.eye(len(self.bounds))):
            ahead, behind = self._clipped(points + step), self._clipped(points - step)
            columns.append((self.values(ahead) - self.values(behind)) / (ahead - behind)[:, axis])
        return np.column_stack(columns)

    def normals(self, points: Floats) -> Floats:
        return unit(self.gradients(self._clipped(points)))

    def distances(self, points: Floats) -> Floats:
        """f/|∇f|, which near the level set is the signed distance to it. At most two cell sizes."""
        values, slopes = self.values(points), length(self.gradients(points))
        return values / np.maximum(np.maximum(slopes, np.abs(values) / (2 * self.cell_size)), np.finfo(float).tiny)

    def holds(self, points: Floats) -> Bools:
        """Which points lie on the level set."""
        return np.abs(self.distances(points)) < _ON_WALL * self.cell_size

    def is_curved(self, corners: Floats) -> Bools:
        """Which facets lie on the level set, and not in a side of the box."""
        return np.asarray(~(corners[..., None] == self.bounds).all(axis=1).any(axis=(1, 2)))

    def project(self, points: Floats) -> Floats:
        """Onto the level set, by Newton's method along ∇f. A point in a side of the box stays in it.

        No bit of one point's result depends on the other points.
        """
        points, rows = self._clipped(points), np.arange(len(points))
        for _ in range(_MOST_ITERATIONS):
            if not len(rows):
                break
            moving = points[rows]
            gradients = self.gradients(moving) * (moving[..., None] != self.bounds).all(axis=2)
            values, slopes = self.values(moving), length(gradients)
            steps = values / np.maximum(np.maximum(slopes, np.abs(values) / self.cell_size), np.finfo(float).tiny)
            points[rows] = self._clipped(moving - steps[:, None] * unit(gradients))
            rows = rows[length(points[rows] - moving) > _CONVERGED * self.cell_size]
        return points

    def kinks(self, edges: Floats) -> tuple[Floats, Ints]:
        """The places where the normal jumps between the ends of these edges of the level set, and those edges' rows.

        Each edge is halved towards its larger turn. If the turn does not shrink, the two tangents cross at a kink.
        """
        ends, rows = edges.copy(), np.arange(len(edges))
        normals = self.normals(ends.reshape(-1, ends.shape[2])).reshape(ends.shape)
        for _ in range(_MOST_ITERATIONS):
            turning = dot(normals[:, 0], normals[:, 1]) < np.cos(_LEAST_KINK)
            ends, normals, rows = ends[turning], normals[turning], rows[turning]
            is_long = length(ends[:, 1] - ends[:, 0]) > _KINK_WIDTH * self.cell_size
            if not is_long.any():
                break
            middles = self.project(self._between(ends[is_long], normals[is_long]))
            at_middles = self.normals(middles)
            replaced = np.flatnonzero(is_long), dot(normals[is_long], at_middles[:, None]).argmax(axis=1)
            ends[replaced], normals[replaced] = middles, at_middles
        # Ends that stay apart lie on two sides of a thin part.
        return self.project(self._crossings(ends[~is_long], normals[~is_long])), rows[~is_long]

    def _between(self, ends: Floats, normals: Floats) -> Floats:
        """Near the level set between the ends. A chord's middle would approach an acute corner too slowly."""
        crossings = self._crossings(ends, normals)
        farther = ends[np.arange(len(ends)), length(ends - crossings[:, None]).argmax(axis=1)]
        is_acute = (dot(normals[:, 0], normals[:, 1]) < 0) & (length(farther - crossings) < _REACH * self.cell_size)
        return np.where(is_acute[:, None], (farther + crossings) / 2, ends.mean(axis=1))

    @staticmethod
    def _crossings(ends: Floats, normals: Floats) -> Floats:
        """The point on both ends' tangents that is nearest to the first end."""
        return ends[:, 0] + np.einsum("nde,ne->nd", np.linalg.pinv(normals, 1e-6), dot(normals, ends - ends[:, :1]))

    def _clipped(self, points: Floats) -> Floats:
        return points.clip(*self.bounds.T)
