"""Circular arcs between two disks. Points are complex numbers, and angles are in radians.

An arc runs from its first disk to its second with the invading set on its left. It turns by twice its `bulge`, which
is positive where the set is convex.
"""

from cmath import exp, phase
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from math import atan2, copysign, cos, pi, sin, sqrt, tau
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

_FLATTEST = 1e-5  # so that every arc has a centre
_FLAT = 1e3  # a disk so much larger than another stands for a flat wall


class Disk(NamedTuple):
    centre: complex
    radius: float


class Arc:
    def __init__(self, start: complex, end: complex, bulge: float) -> None:
        self.start, self.end, self.bulge = start, end, copysign(max(abs(bulge), _FLATTEST), bulge)
        half = (end - start) / 2
        self.curvature = sin(self.bulge) / abs(half)
        self.radius = 1 / abs(self.curvature)
        self.centre = start + half + 1j * half * cos(self.bulge) / sin(self.bulge)
        self.apex = start + half - 1j * half * sin(self.bulge / 2) / cos(self.bulge / 2)
        self.reach = abs(start - self.apex)  # no point is further from the apex

    @classmethod
    def through(cls, start: complex, point: complex, end: complex) -> "Arc":
        return cls(start, end, phase((end - point) / (point - start)))

    @classmethod
    def along(cls, disk: Disk, start: complex, end: complex) -> "Arc":
        """Anticlockwise on the disk's wall."""
        return cls(start, end, phase((end - disk.centre) / (start - disk.centre)) % tau / 2)

    @property
    def segment(self) -> float:
        """The signed area between the arc and its chord."""
        return (self.bulge - sin(self.bulge) * cos(self.bulge)) * self.radius**2

    def points(self, count: int = 40) -> np.ndarray:
        return self.centre + (self.start - self.centre) * np.exp(2j * self.bulge * np.linspace(0, 1, count))

    def split(self, point: complex) -> tuple["Arc", "Arc"]:
        first = phase((point - self.end) / (self.start - self.end))
        return Arc(self.start, point, first), Arc(point, self.end, self.bulge - first)

    def spans(self, point: complex) -> bool:
        """Whether a point of the circle is on the arc."""
        return ((point - self.start) / (self.end - self.start)).imag * self.bulge < 0

    def is_ahead_of(self, point: complex) -> bool:
        return phase((self.end - point) / (point - self.start)) <= self.bulge

    def touch(self, disk: Disk) -> complex | None:
        """The arc's deepest point inside the disk, if it has one."""
        if abs(disk.centre - self.apex) > disk.radius + self.reach:
            return None
        nearest = self.centre + self.radius * exp(1j * phase(disk.centre - self.centre))
        if not self.spans(nearest):
            return None
        return nearest if abs(nearest - disk.centre) < disk.radius else None

    def crossing(self, other: "Arc") -> complex | None:
        between = other.centre - self.centre
        distance = abs(between)
        if abs(self.apex - other.apex) > self.reach + other.reach or distance < 1e-3 * self.radius:
            return None  # far apart, or the two halves of an arc that has just split
        along = (distance**2 + self.radius**2 - other.radius**2) / (2 * distance)
        if abs(along) >= self.radius:
            return None
        across = sqrt(self.radius**2 - along**2)
        points = (self.centre + complex(along, side) * between / distance for side in (across, -across))
        return next((point for point in points if self.spans(point) and other.spans(point)), None)


def enclosed_area(outline: Sequence[Arc]) -> float:
    """Of a clockwise loop. Straight lines close any gaps between its arcs."""
    corners = np.array([point for arc in outline for point in (arc.start, arc.end)])
    return float((corners * np.roll(corners, -1).conj()).imag.sum() / 2 - sum(arc.segment for arc in outline))


def first_true(holds: Callable[[float], object], low: float, high: float, halvings: int = 30) -> tuple[float, float]:
    """A narrow bracket of the value from which a condition holds."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high


class Throat:
    """Two disks, and the one-parameter family of arcs that meet both at the contact angle.

    A `shape` is an array of the two contacts' polar angles, forward from the line of centres, and the bulge.
    """

    def __init__(self, first: Disk, second: Disk, angle: float) -> None:
        self.first, self.second, self.angle = first, second, angle
        self._distance = abs(second.centre - first.centre)
        self._direction = (second.centre - first.centre) / self._distance
        self.width = self._distance - first.radius - second.radius
        # On a flat wall the contact runs off to infinity as the bulge nears the contact angle.
        is_flat = max(first.radius, second.radius) > _FLAT * min(first.radius, second.radius)
        self.bulges = (angle - pi + 0.02, (angle if is_flat else pi) - 0.02)

    def shape(self, bulge: float) -> tuple[float, float, float]:
        """The wall's normals make the angle `normal` with the chord's; the chord is tilted by unequal radii."""
        normal = bulge + pi - self.angle
        offset = (self.second.radius - self.first.radius) * cos(normal)
        tilt = atan2(offset, sqrt((self._distance - offset) * (self._distance + offset)))
        return normal - tilt - pi / 2, normal + tilt - pi / 2, bulge

    def arc(self, shape: Sequence[float]) -> Arc:
        start = self.first.centre + self.first.radius * self._direction * exp(-1j * shape[0])
        end = self.second.centre - self.second.radius * self._direction * exp(1j * shape[1])
        return Arc(start, end, shape[2])

    def shape_of(self, arc: Arc) -> tuple[float, float, float]:
        first = -phase((arc.start - self.first.centre) / self._direction)
        return first, phase((self.second.centre - arc.end) / self._direction), arc.bulge

    def curvature(self, bulge: float) -> float:
        normal = bulge + pi - self.angle
        offset = (self.second.radius - self.first.radius) * cos(normal)
        along = sqrt((self._distance - offset) * (self._distance + offset))
        return 2 * sin(bulge) / (along - (self.first.radius + self.second.radius) * sin(normal))

    @cached_property
    def burst_bulge(self) -> float:
        bounds = (0, self.bulges[1])
        return float(minimize_scalar(lambda b: -self.curvature(b), bounds=bounds, options={"xatol": 1e-7}).x)

    @cached_property
    def burst_pressure(self) -> float:
        return self.curvature(self.burst_bulge)

    @cached_property
    def lowest_bulge(self) -> float:
        """Of the stable arcs: at a lower pressure than this one's, the set withdraws from the throat."""
        return float(minimize_scalar(self.curvature, bounds=(self.bulges[0], 0)).x)

    def resting_bulge(self, pressure: float) -> float:
        """Of the stable arc."""
        if pressure >= self.burst_pressure:
            return self.burst_bulge
        low = 0 if pressure > 0 else self.lowest_bulge
        return brentq(lambda bulge: self.curvature(bulge) - pressure, low, self.burst_bulge, xtol=1e-10)

    def bulge_ahead_of(self, shape: Sequence[float], points: Sequence[complex]) -> float:
        """Of the family's first arc that has passed both contacts of the shape, and the points."""

        def has_passed(bulge: float) -> bool:
            own = self.shape(bulge)
            return own[0] >= shape[0] and own[1] >= shape[1] and all(map(self.arc(own).is_ahead_of, points))

        return first_true(has_passed, *self.bulges, halvings=16)[1]


def resting_pocket(throats: Sequence[Throat], area: float) -> list[Arc] | None:
    """The stable arcs of one curvature that enclose the area, in a clockwise ring of throats, if there are any."""

    def shapes(curvature: float) -> list[tuple[float, float, float]]:
        return [throat.shape(throat.resting_bulge(curvature)) for throat in throats]

    def excess(curvature: float) -> float:
        ring = list(zip(throats, shapes(curvature), strict=True))
        enclosed = enclosed_area([throat.arc(shape) for throat, shape in ring])
        for (before, arriving), (after, leaving) in pairwise([*ring, ring[0]]):
            disk = before.second
            if disk.radius < _FLAT * before.first.radius:
                corner = phase((after.second.centre - disk.centre) / (before.first.centre - disk.centre))
                dry = (0 if before.first == after.second else corner % tau) - arriving[1] - leaving[0]
                enclosed -= disk.radius**2 * (dry - sin(dry)) / 2
        return enclosed - area

    low = max(throat.curvature(throat.lowest_bulge) for throat in throats) * (1 - 1e-9)
    high = min(throat.burst_pressure for throat in throats)
    if not excess(high) < 0 < excess(low):
        return None
    return [throat.arc(shape) for throat, shape in zip(throats, shapes(brentq(excess, low, high)), strict=True)]
