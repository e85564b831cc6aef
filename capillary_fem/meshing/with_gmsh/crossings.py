"""Where a wall of lines or triangles passes through itself."""

from itertools import chain

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit

_CHUNK = 10_000  # facets whose neighbours are held at once
_ALIKE = np.cos(np.radians(30))
_ROUNDING = 1e-9


def crossings(points: Floats, facets: Ints, sheets: Ints | None = None) -> tuple[Floats, Floats]:
    """The places, and the diameter of the larger facet at each. Lines that only touch count too.

    Facets of one of the `sheets` that face nearly the same way are taken for neighbours, which saves most of the work.
    """
    corners = points[facets]
    centres, normals = corners.mean(axis=1), unit(area_vectors(corners))
    diameters = 2 * length(corners - centres[:, None]).max(axis=1)
    tree, places, sizes = point_tree(centres), [], []
    for rows in np.array_split(np.arange(len(facets)), 1 + len(facets) // _CHUNK):
        near = tree.query_ball_point(centres[rows], diameters[rows] * (1 + _ROUNDING))
        large, small = np.repeat(rows, [len(each) for each in near]), np.fromiter(chain.from_iterable(near), int)
        if sheets is not None:
            differ = (sheets[large] != sheets[small]) | (dot(normals[large], normals[small]) < _ALIKE)
            large, small = large[differ], small[differ]
        for first, second in ((large, small), (small, large)):
            for corner in range(3 if facets.shape[1] == 3 else 1):
                edges = np.roll(facets[first], corner, axis=1)[:, :2]
                apart = np.flatnonzero((edges[:, :, None] != facets[second][:, None]).all(axis=(1, 2)))
                meets, where = _piercing(points[edges[apart]], corners[second[apart]], normals[second[apart]])
                places.append(where[meets])
                sizes.append(diameters[large[apart[meets]]])
    return np.concatenate(places), np.concatenate(sizes)


def _piercing(edges: Floats, corners: Floats, normals: Floats) -> tuple[Bools, Floats]:
    """Whether each edge passes through its facet, and where it meets the facet's plane."""
    start, end = dot(edges - corners[:, :1], normals[:, None]).T
    slack = _ROUNDING * length(edges[:, 1] - edges[:, 0])
    is_line = corners.shape[1] == 2
    reach = slack if is_line else -slack
    meets = (np.minimum(start, end) < reach) & (np.maximum(start, end) > -reach) & (np.abs(start - end) > slack)
    where = edges[:, 0] + (start / np.where(meets, start - end, 1))[:, None] * (edges[:, 1] - edges[:, 0])
    sides, offsets = np.roll(corners, -1, axis=1) - corners, where[:, None] - corners
    inward = dot(sides, offsets) if is_line else dot(np.cross(sides, offsets), normals[:, None])
    return meets & (inward >= -_ROUNDING * dot(sides, sides)).all(axis=1), where
