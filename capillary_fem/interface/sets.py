"""Simple sets as signed distances, negative inside, and their unions and differences.

A set's `bounding_ball`, if it has one, has a signed distance that is nowhere above the set's own values.
"""

from dataclasses import dataclass
from functools import cached_property
from math import frexp

import numpy as np

from capillary_fem.arrays import Floats, Ints, PointFunction
from capillary_fem.geometry.point_tree import point_tree

_FEW = 12  # parts; a search among them costs more than it saves


@dataclass(frozen=True)
class Ball:
    center: Floats
    radius: float

    @property
    def bounding_ball(self) -> "Ball":
        return self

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

    @property
    def bounding_ball(self) -> Ball:
        return _ball_around(self.bounds.T)

    def __call__(self, points: Floats) -> Floats:
        beyond = np.maximum(self.bounds[:, 0] - points, points - self.bounds[:, 1])
        return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


@dataclass(frozen=True)
class Polygon:
    """Of either orientation. Where the sides cross, a point is inside if a ray from it crosses an odd number."""

    vertices: Floats

    @property
    def bounding_ball(self) -> Ball:
        return _ball_around(self.vertices)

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

    @property
    def bounding_ball(self) -> Ball | None:
        ball = _bounding_ball(self.part)
        return None if ball is None else Ball(ball.center, ball.radius + self.margin)

    def __call__(self, points: Floats) -> Floats:
        return self.part(points) - self.margin


@dataclass(frozen=True)
class Union:
    """Of many parts, a point asks only those that may be the nearest."""

    parts: tuple[PointFunction, ...]

    @cached_property
    def bounding_ball(self) -> Ball | None:
        balls = [ball for ball in map(_bounding_ball, self.parts) if ball is not None]
        if len(balls) < len(self.parts):
            return None
        return _ball_around(np.array([ball.center for ball in balls]), np.array([ball.radius for ball in balls]))

    @cached_property
    def _groups(self) -> tuple[list[PointFunction], list["_Cluster"]]:
        """The parts that every point asks, and the others by their size."""
        plain, by_size = [], dict[int, list[tuple[PointFunction, Ball]]]()
        for part in self.parts:
            if (ball := _bounding_ball(part)) is None:
                plain.append(part)
            else:
                by_size.setdefault(frexp(ball.radius)[1] // 2, []).append((part, ball))
        plain += [part for group in by_size.values() if len(group) <= _FEW for part, _ in group]
        return plain, [_Cluster(group) for group in by_size.values() if len(group) > _FEW]

    def __call__(self, points: Floats) -> Floats:
        values, (plain, clusters) = np.full(len(points), np.inf), self._groups
        for part in plain:
            values = np.minimum(values, part(points))
        for cluster in clusters:
            cluster.lower(values, points)
        return values


@dataclass(frozen=True)
class Difference:
    kept: PointFunction
    removed: PointFunction

    @property
    def bounding_ball(self) -> Ball | None:
        return _bounding_ball(self.kept)

    def __call__(self, points: Floats) -> Floats:
        return np.maximum(self.kept(points), -self.removed(points))


class _Cluster:
    """Parts of about one size, each with its bounding ball."""

    def __init__(self, members: list[tuple[PointFunction, Ball]]) -> None:
        self._parts = [part for part, _ in members]
        self._radii = np.array([ball.radius for _, ball in members])
        self._tree = point_tree(np.array([ball.center for _, ball in members]))

    def lower(self, values: Floats, points: Floats) -> None:
        """Lower the values to the least of the parts', going through these by the distance of their centres."""
        is_finite = np.isfinite(points).all(axis=1)
        values[~is_finite] = np.nan
        rows, asked = np.flatnonzero(is_finite), 0
        while len(rows) and asked < len(self._parts):
            ranks = range(asked + 1, min(2 * asked + 2, len(self._parts)) + 1)
            distances, parts = self._tree.query(points[rows], list(ranks))
            for distance, part in zip(distances.T, parts.T, strict=True):
                may_lower = distance - self._radii[part] < values[rows]
                self._ask(part[may_lower], rows[may_lower], values, points)
            rows, asked = rows[distances[:, -1] - self._radii.max() < values[rows]], ranks[-1]

    def _ask(self, parts: Ints, rows: Ints, values: Floats, points: Floats) -> None:
        order = np.argsort(parts, kind="stable")
        starts = np.flatnonzero(np.diff(parts[order], prepend=-1))
        for part, own in zip(parts[order[starts]], np.split(rows[order], starts)[1:], strict=True):
            values[own] = np.minimum(values[own], self._parts[part](points[own]))


def _bounding_ball(part: PointFunction) -> Ball | None:
    return getattr(part, "bounding_ball", None)


def _ball_around(centres: Floats, radii: Floats | float = 0.0) -> Ball:
    middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    return Ball(middle, float((np.linalg.norm(centres - middle, axis=1) + radii).max()))
