"""Which parts of a wall are drawn as solid obstacles. It is told from the wall alone, so it serves mesh files too."""

import numpy as np
from scipy.spatial import ConvexHull

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit
from capillary_fem.geometry.topology import label_components
from capillary_fem.geometry.wall_geometry import find_ridges
from capillary_fem.results.surface import Surface

_SAMPLES = 24  # facets of each smooth sheet
_BEYOND = 0.02  # of the container's least width
_HOLLOW = 0.05  # radians


def solid_facets(wall: Surface) -> Bools:
    """The smooth sheets that stand in the container: it reaches past their tangent planes, and they are not hollow.

    So a grain, a fibre and a pillar are solid, and the neck of a flask is not.
    """
    return _sheets(wall)[0]


def solid_outlines(wall: Surface, loops: list[Floats]) -> list[Floats]:
    """Closed curves in 2D, which are solid where the container does not cover them."""
    is_solid, is_recessed = _sheets(wall)
    if is_solid.any() and (is_solid == is_recessed).all():
        ring = ConvexHull(wall.points[np.unique(wall.cells)])
        return [ring.points[np.append(ring.vertices, ring.vertices[0])]]
    return [loop for loop in loops if np.linalg.det(np.stack([loop[:-1], loop[1:]], axis=1) - loop[0]).sum() < 0]


def _sheets(wall: Surface) -> tuple[Bools, Bools]:
    """Which facets are solid, and which belong to a sheet that is not all on the convex hull."""
    points, dimension = wall.points - wall.points.mean(axis=0), wall.points.shape[1]
    ridges = find_ridges(MeshData(points, np.empty((0, dimension + 1), dtype=int), wall.cells))
    smooth = ridges.facets[~ridges.sharp]
    count, sheets = label_components(len(wall.cells), smooth[:, 0], smooth[:, 1])

    samples = _samples(sheets)
    corners, used = points[wall.cells[samples]], points[np.unique(wall.cells)]
    normals = unit(area_vectors(corners))
    beyond = np.array([(used @ normal).max() for normal in normals]) - dot(normals, corners[:, 0])
    is_passed = beyond > _BEYOND * np.ptp(used, axis=0).min()
    share = np.bincount(sheets[samples], is_passed, count) / np.bincount(sheets[samples])

    # The integral of the mean curvature, which is positive for a bowl and negative for a grain.
    ends = points[ridges.vertices[~ridges.sharp]]
    weights = length(ends[:, -1] - ends[:, 0]) / np.ptp(used, axis=0).max() if dimension == 3 else 1
    bend = np.bincount(sheets[smooth[:, 0]], weights * ridges.turns[~ridges.sharp], count)
    is_solid = (share > 0.5) & (bend < _HOLLOW)
    return is_solid[sheets], (share > 0)[sheets]


def _samples(sheets: Ints) -> Ints:
    order = np.argsort(sheets, kind="stable")
    counts = np.bincount(sheets)
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return order[np.unique((counts.cumsum() - counts)[:, None] + (counts[:, None] * steps).astype(int))]
