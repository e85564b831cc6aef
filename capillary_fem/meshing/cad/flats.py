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
# Smoothing a scan makes its flat faces ripple near their rims. Those fade out, where a CAD program's end at an edge.
_FADES = np.radians(0.5)
_RIPPLE = np.radians(5)


def flat_faces(points: Floats, triangles: Ints, ridges: Ridges) -> Ints:
    """For each triangle, the flat face that it is part of, or -1. None reaches across a sharp ridge."""
    normals = area_vectors(points[triangles])
    areas, turns, pairs = length(normals), np.abs(ridges.turns), ridges.facets
    lengths = length(np.diff(points[ridges.vertices], axis=1)[:, 0])
    # A turn is rounding if it lifts the lower of the two triangles no more than that.
    heights = 2 * areas[pairs] / lengths[:, None]
    lifts = turns * heights.min(axis=1)
    is_level = ~ridges.sharp & (lifts <= _ROUNDING * np.abs(points).max()) & (turns < _LEVEL)
    count, planes = label_components(len(triangles), *pairs[is_level].T)
    sides = planes[pairs]
    is_rim = sides[:, 0] != sides[:, 1]
    is_bend = is_rim & ~ridges.sharp

    def rim_length(where: Bools) -> Floats:
        return np.bincount(sides.ravel(), (where * lengths[:, None]).ravel(), count)

    plane_areas, both = np.bincount(planes, areas), np.ones(2, dtype=bool)
    widths = 2 * plane_areas / np.maximum(rim_length(is_rim[:, None] & both), 1e-300)
    bends = rim_length(is_bend[:, None] & both)
    is_wider = widths[sides] > _WIDER * np.maximum(widths[sides], heights)[:, ::-1]
    is_face = rim_length(is_bend[:, None] & is_wider) > bends / 2
    # A gentle curve in very fine triangles is level from each to the next.
    plane_normals = np.column_stack([np.bincount(planes, part) for part in normals.T])
    is_face &= length(plane_normals) > np.cos(_LEVEL) * plane_areas
    is_face &= (plane_areas > _LEAST_AREA * areas.sum()) & (np.bincount(planes) > 1)
    flats = np.where(is_face[planes], planes, -1)

    fades = is_face & (rim_length((is_bend & (turns < _FADES))[:, None] & both) > bends / 2)
    for plane in sorted(np.flatnonzero(fades), key=lambda plane: -plane_areas[plane]):
        if len(seeds := np.flatnonzero(flats == plane)):
            is_near = dot(unit(normals), unit(plane_normals[plane])) > np.cos(_RIPPLE)
            is_near &= (flats < 0) | fades[flats] & (plane_areas[flats] <= plane_areas[plane])
            grown = label_components(len(triangles), *pairs[~ridges.sharp & is_near[pairs].all(axis=1)].T)[1]
            is_grown = np.isin(grown, grown[seeds])
            flats[is_grown] = -1
            flats[_tidied(is_grown, flats < 0, triangles, areas, ridges)] = plane
    return flats


def _tidied(is_flat: Bools, is_free: Bools, triangles: Ints, areas: Floats, ridges: Ridges) -> Bools:
    """Without the specks and holes that ripples leave, and without vertices at which its rim touches itself."""

    def without_specks(is_in: Bools) -> Bools:
        pairs = ridges.facets[~ridges.sharp & is_in[ridges.facets].all(axis=1)]
        pieces = label_components(len(triangles), *pairs.T)[1]
        return is_in & (np.bincount(pieces, areas)[pieces] > _LEAST_AREA * areas.sum())

    specks = is_free & ~is_flat & ~without_specks(is_free & ~is_flat)
    pieces = label_components(
        len(triangles), *ridges.facets[~ridges.sharp & (specks | is_flat)[ridges.facets].all(1)].T
    )[1]
    is_flat = np.isin(pieces, pieces[is_flat])
    while True:
        is_flat = without_specks(is_flat)
        rim = ridges.vertices[is_flat[ridges.facets].sum(axis=1) == 1]
        pinches = np.flatnonzero(np.bincount(rim.ravel()) > 2)
        if not len(pinches):
            return is_flat
        is_flat &= ~np.isin(triangles, pinches).any(axis=1)
