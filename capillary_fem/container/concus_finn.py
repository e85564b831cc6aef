"""Corners and edges of the wall in which the capillary energy has no bounded minimiser."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.errors import format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.wall_geometry import Ridges, sharp_features

_TOLERANCE = 1e-6  # degrees; the borderline, such as 45° in a square, is still bounded


@dataclass(frozen=True)
class ConcusFinnCorner:
    """A corner (2D) or an edge (3D) where |θ₁ + θ₂ − 180°| exceeds the opening. For an edge, its worst place."""

    position: tuple[float, ...]
    opening: float  # degrees, inside the container
    angles: tuple[float, float]  # degrees, on its two sides

    def describe(self) -> str:
        first, second = self.angles
        return (
            f"The {'corner at' if len(self.position) == 2 else 'edge through'} {format_point(np.array(self.position))} "
            f"opens by {self.opening:.4g}°, with contact angles of {first:.4g}° and {second:.4g}°. It breaks the "
            f"Concus-Finn condition, which needs their mean within {self.opening / 2:.4g}° of 90°."
        )


def breaks_concus_finn(ridges: Ridges, facet_angles: Floats) -> Bools:
    """For each ridge, given the contact angle in degrees on each facet."""
    return ridges.sharp & (_excess(facet_angles[ridges.facets], 180 - np.degrees(ridges.turns)) > _TOLERANCE)


def _excess(angle_pairs: Floats, openings: Floats) -> Floats:
    return np.abs(angle_pairs.sum(axis=-1) - 180) - openings


def concus_finn_corners(mesh: MeshData, ridges: Ridges, ridge_angles: Floats) -> tuple[ConcusFinnCorner, ...]:
    """`ridge_angles[ridge, vertex, side]` is the contact angle in degrees."""
    places = mesh.points[ridges.vertices[ridges.sharp]]
    angles = ridge_angles[ridges.sharp]
    openings = 180 - np.degrees(ridges.turns[ridges.sharp])
    excess = _excess(angles, openings[:, None])
    features = sharp_features(ridges)

    corners = []
    for feature in np.unique(features[(excess > _TOLERANCE).any(axis=1)]):
        members = np.flatnonzero(features == feature)
        rows, ends = np.nonzero(excess[members] > max(_TOLERANCE, excess[members].max() - _TOLERANCE))
        # Of equally bad places the middle one names an edge best, since its ends belong to other edges too.
        candidates = places[members[rows], ends]
        middle = np.linalg.norm(candidates - candidates.mean(axis=0), axis=1).argmin()
        ridge = members[rows[middle]]
        low, high = sorted(angles[ridge, ends[middle]].tolist())
        corners.append(ConcusFinnCorner(tuple(candidates[middle].tolist()), float(openings[ridge]), (low, high)))
    return tuple(sorted(corners, key=lambda corner: corner.position))
