"""Planes of symmetry: which parts of a wall can be one, and how they fit together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.simplices import area_vectors, length, unit

FLAT = 1e-6  # of the container's size, as in a file in single precision
_SAME_ANGLE = 1e-4  # radians


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with normal·x = offset. The normal points out of the container."""

    normal: Floats
    offset: float

    @classmethod
    def through(cls, corners: Floats) -> "Plane":
        """Of facets of a wall, if they are flat."""
        normal = unit(area_vectors(corners).sum(axis=0))
        return cls(normal, float((corners @ normal).mean()))

    def heights(self, points: Floats) -> Floats:
        return points @ self.normal - self.offset

    def angle_to(self, other: "Plane") -> float:
        """Of the wedge that holds the container: 0 between planes that face each other, and π within one plane."""
        return 2 * math.atan2(*length(np.array([self.normal + other.normal, self.normal - other.normal])))

    def copies_around(self, other: "Plane") -> int | None:
        """How many of the wedges fill a turn: 0 between planes that face each other, None if no even number does."""
        angle = self.angle_to(other)
        if angle < _SAME_ANGLE:
            return 0
        count = 2 * round(math.pi / angle)
        return count if abs(2 * math.pi / count - angle) < _SAME_ANGLE else None


def mirror_planes(
    points: Floats, facets: Mapping[str, Ints], axisymmetric: bool, gravity: Sequence[float] | Floats | None
) -> dict[str, Plane]:
    """The plane of each part of the wall, which is named as errors should name it. Refuses what is no symmetry."""
    planes = {name: _plane(name, points, rows, axisymmetric) for name, rows in facets.items()}
    for (name, plane), (other_name, other) in combinations(planes.items(), 2):
        if plane.copies_around(other) is None:
            raise InputError(
                f"{name} and {other_name} are at {math.degrees(plane.angle_to(other)):.6g}° to each other, so their "
                "images do not fit together. That angle must go into 180°, as 90°, 60° and 45° do."
            )
    for name, plane in planes.items():
        if gravity is not None and abs(plane.normal @ gravity) > _SAME_ANGLE * np.linalg.norm(gravity):
            raise InputError(
                f"{name} is no plane of symmetry, as gravity does not run along it. For a real wall, give it an angle."
            )
    return planes


def _plane(name: str, points: Floats, facets: Ints, axisymmetric: bool) -> Plane:
    corners, tolerance = points[facets], FLAT * float(length(np.ptp(points, axis=0)))
    vectors = area_vectors(corners)
    plane = Plane.through(corners)
    if (
        2 * np.linalg.norm(vectors.sum(axis=0)) < length(vectors).sum()
        or np.ptp(plane.heights(corners)) > 2 * tolerance
    ):
        raise InputError(f"{name} is not flat. A mirror must lie in one plane; make a patch for each plane.")
    if axisymmetric and abs(plane.normal[0]) > _SAME_ANGLE:
        raise InputError(
            f"{name} is not flat once it is turned about the axis. A mirror must be at right angles to that."
        )
    if (heights := plane.heights(points)).max() > 4 * tolerance:
        raise InputError(
            f"{name} is no plane of symmetry, as the container reaches behind it, to "
            f"{format_point(points[heights.argmax()])}, and would overlap its image."
        )
    return plane
