"""Quadrilaterals, pyramids, wedges and hexahedra as simplices that still meet face to face."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.topology import signed_volumes
from capillary_fem.meshing.reading.raw import KINDS, Block

# A cell gets a node at its centre if otherwise a tetrahedron would have less than this share of its volume.
_LEAST_SHARE = 0.02
# A face is cut the other way if that makes its smaller triangle about seven times as large.
_LEAST_FACE_RATIO = 0.137  # not a round number, so that regular grids give no ties for rounding to decide


def split_facets(points: Floats, block: Block) -> Ints:
    """Lines or triangles that match those of `split_solids`."""
    facets = _split_faces(points, block.corners)[0].reshape(-1, 3) if block.kind == "quad" else block.corners
    return facets[_all_distinct(facets)]


def split_quadrilaterals(points: Floats, quads: Ints) -> Ints:
    """Cut plane quadrilaterals along the diagonal that leaves the smaller half larger, which suits concave ones too."""
    choices = np.array([quads[:, [[0, 1, 2], [0, 2, 3]]], quads[:, [[0, 1, 3], [1, 2, 3]]]])
    areas = signed_volumes(points, choices.reshape(-1, 3)).reshape(2, -1, 2)
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    second_is_better = smaller[1] > smaller[0] + 1e-9 * np.abs(smaller[0])
    triangles = np.where(second_is_better[:, None, None], choices[1], choices[0]).reshape(-1, 3)
    return triangles[_all_distinct(triangles)]  # some writers store a triangle as a collapsed quadrilateral


def split_solids(points: Floats, block: Block) -> tuple[Ints, Ints]:
    """The tetrahedra, and the corners of the cells whose centres they use as new points after `points`.

    Each quadrilateral face is cut through its lowest-numbered corner, so both of its cells cut it alike. The
    triangles are then joined to the cell's lowest-numbered corner, through which its own faces are all cut.
    A cell that this would spoil is joined to its centre instead.
    """
    corners = block.corners
    faces, other_way = zip(*(_split_faces(points, corners[:, side]) for side in KINDS[block.kind].sides), strict=True)
    triangles = np.hstack(faces)

    tetrahedra, proper = _cones(corners.min(axis=1), triangles)
    volumes = np.zeros(proper.shape)
    volumes[proper] = signed_volumes(points, tetrahedra[proper])
    totals = volumes.sum(axis=1, keepdims=True)
    warped = (proper & (volumes * np.sign(totals) <= _LEAST_SHARE * np.abs(totals))).any(axis=1)
    warped |= np.any(other_way, axis=0)
    tetrahedra[warped], proper[warped] = _cones(len(points) + np.arange(warped.sum()), triangles[warped])
    return tetrahedra[proper], corners[warped]


def _split_faces(points: Floats, faces: Ints) -> tuple[Ints, Bools]:
    """Each face's triangles, and whether it is cut through the other diagonal, to avoid a triangle without area."""
    if faces.shape[1] == 3:
        return faces[:, None], np.zeros(len(faces), dtype=bool)
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    a, b, c, d = (points[column] for column in turned.T)
    normals = np.cross(c - a, d - b)
    at_b, at_d = (np.einsum("ij,ij->i", area, normals) for area in (np.cross(c - b, a - b), np.cross(a - d, c - d)))
    at_a, at_c = (np.einsum("ij,ij->i", area, normals) for area in (np.cross(b - a, d - a), np.cross(d - c, b - c)))
    other = _all_distinct(faces) & (np.minimum(at_b, at_d) < _LEAST_FACE_RATIO * np.minimum(at_a, at_c))
    turned[other] = np.roll(turned[other], 1, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]], other


def _cones(tips: Ints, triangles: Ints) -> tuple[Ints, Bools]:
    """Each cell's triangles joined to its tip, and which of these are tetrahedra with four different corners."""
    tetrahedra = np.concatenate([np.broadcast_to(tips[:, None, None], (*triangles.shape[:2], 1)), triangles], axis=2)
    return tetrahedra, _all_distinct(tetrahedra)


def _all_distinct(simplices: Ints) -> Bools:
    return np.diff(np.sort(simplices, axis=-1), axis=-1).min(axis=-1) > 0
