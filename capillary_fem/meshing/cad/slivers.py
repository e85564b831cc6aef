"""Removing the slivers that slicing and cutting leave in a surface, which stays where it is."""

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit
from capillary_fem.geometry.topology import cell_facets, find_rows, group_rows

_MOST_ROUNDS = 200


def without_slivers(points: Floats, triangles: Ints, faces: Ints, slack: float) -> Ints:
    """They must be oriented alike. Each stays in its face, and no flip moves the surface by more than the slack."""
    triangles = triangles.copy()
    for _ in range(_MOST_ROUNDS):
        if not _flip(points, triangles, faces, slack):
            break
    return triangles


def _flip(points: Floats, triangles: Ints, faces: Ints, slack: float) -> bool:
    """One round of Delaunay flips, in place, in which no triangle takes part twice. Returns whether there were any."""
    edges = cell_facets(triangles)
    order, starts, counts = group_rows(edges)
    sides = order[starts[counts == 2, None] + [0, 1]]
    sides = sides[faces[sides[:, 0] // 3] == faces[sides[:, 1] // 3]]
    excess = igl.internal_angles(points, triangles).ravel()[sides].sum(axis=1) - np.pi
    sides, excess = sides[excess > 1e-6], excess[excess > 1e-6]
    rows, corners = np.divmod(sides[:, 0], 3)
    apex, start, end = (triangles[rows, (corners + k) % 3] for k in range(3))
    other = triangles.flat[sides[:, 1]]
    new = np.stack([np.column_stack([apex, start, other]), np.column_stack([other, end, apex])], axis=1)
    across = unit(np.cross(points[end] - points[start], points[other] - points[apex]))
    normals = [area_vectors(points[new[:, k]]) for k in range(2)]
    is_free = (np.abs(dot(across, points[apex] - points[start])) <= slack) & (find_rows(edges, np.c_[apex, other]) < 0)
    is_free &= dot(*normals) > 0.8 * length(normals[0]) * length(normals[1])
    sides, new, ranks = sides[is_free], new[is_free], excess[is_free].argsort().argsort()
    best = np.full(len(triangles), -1)
    np.maximum.at(best, sides // 3, ranks[:, None])
    chosen = np.flatnonzero((best[sides // 3] == ranks[:, None]).all(axis=1))
    chosen = chosen[np.unique(np.sort(new[chosen, 0, ::2], axis=1), axis=0, return_index=True)[1]]
    triangles[sides[chosen] // 3] = new[chosen]
    return bool(len(chosen))
