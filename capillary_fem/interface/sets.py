"""Simple sets as signed distances, negative inside, and their unions and differences."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, PointFunction


@dataclass(frozen=True)
class Ball:
    center: Floats
    radius: float

    def __call__(self, points: Floats) -> Floats:
        return np.linalg.norm(points - self.center, axis=1) - self.radius


@dataclass(frozen=True)
class HalfSpace:
    point: Floats
    normal: Floats  # points out of the set

    def __call__(self, points: Floats) -> Floats:
        return (points - self.point) @ (self.normal / np.linalg.norm(self.normal))


@dataclass(frozen=True)
class Box:
    bounds: Floats  # (dimension, 2)

    def __call__(self, points: Floats) -> Floats:
        beyond = np.maximum(self.bounds[:, 0] - points, points - self.bounds[:, 1])
        return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


@dataclass(frozen=True)
class Polygon:
    """Of either orientation. Where the sides cross, a point is inside if a ray from it crosses an odd number."""

    vertices: Floats

    def __call__(self, points: Floats) -> Floats:
        distance = np.full(len(points), np.inf)
        inside = np.zeros(len(points), dtype=bool)
        for start, end in zip(self.vertices, np.roll(self.vertices, -1, axis=0), strict=True):
            side, offset = end - start, points - start
            if not side @ side:  # a repeated vertex, as when the first is also the last
                continue
            along = np.clip(offset @ side / (side @ side), 0, 1)
            distance = np.minimum(distance, np.linalg.norm(offset - along[:, None] * side, axis=1))
            straddles = (start[1] <= points[:, 1]) != (end[1] <= points[:, 1])
            on_left = side[0] * offset[:, 1] > side[1] * offset[:, 0]
            inside ^= straddles & (on_left == (side[1] > 0))
        return np.where(inside, -distance, distance)


@dataclass(frozen=True)
class Grown:
    """A set together with everything within a margin of it."""

    part: PointFunction
    margin: float

    def __call__(self, points: Floats) -> Floats:
        return self.part(points) - self.margin


@dataclass(frozen=True)
class Union:
    parts: tuple[PointFunction, ...]

    def __call__(self, points: Floats) -> Floats:
        values = self.parts[0](points)
        for part in self.parts[1:]:
            values = np.minimum(values, part(points))
        return values


@dataclass(frozen=True)
class Difference:
    kept: PointFunction
    removed: PointFunction

    def __call__(self, points: Floats) -> Floats:
        return np.maximum(self.kept(points), -self.removed(points))
