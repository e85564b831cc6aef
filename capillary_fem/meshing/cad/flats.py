"""The flat faces of an STL surface that run into curved ones with no sharp edge, as at a fillet."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit
from capillary_fem.geometry.topology import label_components
from capillary_fem.geometry.wall_geometry import Ridges

_ROUNDING = 2e-6  # of the largest coordinate; text files have 6 or 7 digits
_WIDER = 3.0  # than what it runs into; each strip of a cylinder is a plane too
_LEAST_AREA = 1e-3  # of the wall's; on a rough wall some triangles are far wider than their neighbours by chance
_LEVEL = np.radians(0.2)
# Smoothing a scan makes its flat faces ripple, gently in the middle and more near their rims.
_FADES, _GENTLE, _RIPPLE = np.radians(0.5), np.radians(2), np.radians(5)


def flat_faces(points: Floats, triangles: Ints, ridges: Ridges) -> Ints:
    """For each triangle, the flat face that it is part of, or -1. None reaches across a sharp ridge."""
    wall = _Wall(points, triangles, ridges)
    # A turn is rounding if it lifts the lower of the two triangles no more than that.
    is_level = (wall.turns * wall.heights.min(axis=1) <= _ROUNDING * np.abs(points).max()) & (wall.turns < _LEVEL)
    flats = wall.planes(is_level, _LEVEL)
    # A CAD program's plane ends at a bend. One that fades out is only the middle of a rippled face.
    flats[wall.mostly(flats, wall.turns[:, None] < _FADES)[flats]] = -1
    rippled = wall.planes((wall.turns < _GENTLE) & (flats[ridges.facets] < 0).all(axis=1), _GENTLE)
    rippled[flats >= 0] = -1
    for plane in sorted(np.unique(rippled[rippled >= 0]), key=lambda plane: -wall.areas[rippled == plane].sum()):
        if (is_seed := (rippled == plane) & (flats < 0)).any():
            is_near = dot(unit(wall.normals), unit(wall.normals[is_seed].sum(axis=0))) > np.cos(_RIPPLE)
            pieces = wall.pieces(is_near & (flats < 0))
            flats[wall.tidied(np.isin(pieces, pieces[is_seed]), flats < 0)] = len(triangles) + plane
    return flats


class _Wall:
    def __init__(self, points: Floats, triangles: Ints, ridges: Ridges) -> None:
        self.triangles, self.ridges, self.turns = triangles, ridges, np.abs(ridges.turns)
        self.normals = area_vectors(points[triangles])
        self.areas = length(self.normals)
        self.lengths = length(np.diff(points[ridges.vertices], axis=1))  # (ridges, 1)
        self.heights = 2 * self.areas[ridges.facets] / self.lengths  # of the two triangles, across the ridge

    def planes(self, is_level: Bools, most_tilt: float) -> Ints:
        """The label of each triangle's plane between ridges that are not level, or -1 if that is no face."""
        count, planes = label_components(len(self.triangles), *self.ridges.facets[is_level & ~self.ridges.sharp].T)
        sides, areas = planes[self.ridges.facets], np.bincount(planes, self.areas)
        rims = np.bincount(sides.ravel(), ((sides != sides[:, ::-1]) * self.lengths).ravel(), count)
        widths = (2 * areas / np.where(rims > 0, rims, np.inf))[sides]
        is_face = self.mostly(planes, widths > _WIDER * np.maximum(widths, self.heights)[:, ::-1])[:count]
        # A gentle curve in fine triangles is level from each to the next.
        normals = np.column_stack([np.bincount(planes, part) for part in self.normals.T])
        is_face &= length(normals) > np.cos(most_tilt) * areas
        is_face &= (areas > _LEAST_AREA * areas.sum()) & (np.bincount(planes) > 1)
        return np.where(is_face[planes], planes, -1)

    def mostly(self, labels: Ints, holds: Bools) -> Bools:
        """By label, whether a thing holds along most of its rim that is not sharp. The last entry is for -1."""
        sides = labels[self.ridges.facets] % (labels.max() + 2)
        weights = (sides != sides[:, ::-1]) * ~self.ridges.sharp[:, None] * self.lengths
        return np.bincount(sides.ravel(), (weights * (holds - 0.5)).ravel(), labels.max() + 2) > 0

    def pieces(self, is_in: Bools) -> Ints:
        """Labels of the connected parts of these triangles. Each of the others is a part of its own."""
        pairs = self.ridges.facets[~self.ridges.sharp & is_in[self.ridges.facets].all(axis=1)]
        return label_components(len(self.triangles), *pairs.T)[1]

    def tidied(self, is_flat: Bools, is_free: Bools) -> Bools:
        """Without the specks and holes that ripples leave, and without vertices at which its rim touches itself."""
        pieces = self.pieces(is_free & ~self._without_specks(is_free & ~is_flat))
        is_flat = np.isin(pieces, pieces[is_flat])
        while True:
            is_flat = self._without_specks(is_flat)
            rim = self.ridges.vertices[is_flat[self.ridges.facets].sum(axis=1) == 1]
            if not len(pinches := np.flatnonzero(np.bincount(rim.ravel()) > 2)):
                return is_flat
            is_flat &= ~np.isin(self.triangles, pinches).any(axis=1)

    def _without_specks(self, is_in: Bools) -> Bools:
        pieces = self.pieces(is_in)
        return is_in & (np.bincount(pieces, self.areas)[pieces] > _LEAST_AREA * self.areas.sum())
