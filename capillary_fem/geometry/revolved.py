"""Curves and surfaces with an axis of symmetry, which is all that the exact solutions need."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length

PROFILE_POINTS = 20001  # the chords between them are within 1e-8 of a unit arc
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Revolved:
    """A profile of (radius, height) points that starts on the axis, turned about it, or mirrored in 2D."""

    origin: Floats
    axis: Floats
    profile: Floats

    @classmethod
    def spherical(cls, apex: Floats, axis: Floats, curvature: float, arc_length: float) -> "Revolved":
        """Part of a sphere that bends away from the axis; a plane for zero curvature."""
        s = np.linspace(0, arc_length, PROFILE_POINTS)
        turn = curvature * s / np.pi
        return cls(apex, axis, np.column_stack([s * np.sinc(turn), -0.5 * curvature * (s * np.sinc(turn / 2)) ** 2]))

    def distance(self, points: Floats) -> Floats:
        """Positive on the side to which the axis points at the start of the profile."""
        height = (points - self.origin) @ self.axis
        planar = np.column_stack([length(points - self.origin - height[:, None] * self.axis), height])
        starts, chords = self.profile[:-1], np.diff(self.profile, axis=0)
        _, nearest = point_tree(starts + chords / 2).query(planar)
        offsets, chords = planar - starts[nearest], chords[nearest]
        along = np.clip(dot(offsets, chords) / dot(chords, chords), 0, 1)
        side = np.sign(chords[:, 0] * offsets[:, 1] - chords[:, 1] * offsets[:, 0])
        return side * length(offsets - along[:, None] * chords)

    def samples(self) -> Floats:
        """Points spread over all of it."""
        radius, height = self.profile[::2].T
        across = np.linalg.svd(self.axis[None])[2][1:]
        index = np.arange(len(radius))
        turns = [(-1.0) ** index] if len(across) == 1 else [f(_GOLDEN_ANGLE * index) for f in (np.cos, np.sin)]
        return self.origin + height[:, None] * self.axis + radius[:, None] * (np.column_stack(turns) @ across)
