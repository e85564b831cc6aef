"""How well a mesh's wall fits the true one."""

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import dot, in_space
from capillary_fem.geometry.topology import cell_edges, facet_normals, label_components
from capillary_fem.meshing.implicit.wall import ImplicitWall

_MOST_TILT = np.radians(45)  # of a facet against the true wall
# In cell sizes:
LEAST_SIZE = 1 / 8  # of the cells where the wall is strongly curved
_MOST_GAP = 0.25  # between the true wall and the mesh's
_LEAST_DEPTH = 0.4  # of the innermost point found in each piece


class UnresolvedError(Exception):
    """The container, or a gap in it, is too thin for the cells."""

    def __init__(self, place: Floats) -> None:
        self.place = place


def true_places(wall: ImplicitWall, mesh: MeshData, labels: Ints) -> Floats:
    """The vertices, with those of the wall on the sides of the box and the level set that their facets belong to."""
    places, curved = mesh.points.copy(), np.unique(mesh.wall[labels == 0])
    inner = wall.bounds + np.array([1e-9, -1e-9]) * wall.cell_size  # only a label may hold a vertex in a side
    places[curved] = places[curved].clip(*inner.T)
    for side, plane in enumerate(wall.bounds.ravel()):
        places[mesh.wall[labels == side + 1], side // 2] = plane
    places[curved] = wall.project(places[curved])
    return places


def misfits(wall: ImplicitWall, mesh: MeshData, labels: Ints, wall_points: Floats) -> Floats:
    """The places where the mesh misses `wall_points`, the worst first, or where its wall is off or tilted."""
    corners, normals = mesh.points[mesh.wall[labels == 0]], facet_normals(mesh)[labels == 0]
    gaps = _wall_distances(mesh, wall_points)
    missed = wall_points[np.argsort(-gaps)][: (gaps > _MOST_GAP * wall.cell_size).sum()]
    vertices = corners.reshape(-1, mesh.dimension)
    beside = (0.9 * corners + 0.1 * corners.mean(axis=1, keepdims=True)).reshape(vertices.shape)  # a kink has no normal
    is_tilted = dot(wall.normals(wall.project(beside)), normals.repeat(mesh.dimension, axis=0)) < np.cos(_MOST_TILT)
    return np.concatenate([missed, vertices[is_tilted | ~wall.holds(vertices)]])


def piece_numbers(mesh: MeshData) -> Ints:
    """Of each vertex."""
    return label_components(len(mesh.points), mesh.cells[:, 0].repeat(mesh.dimension), mesh.cells[:, 1:].ravel())[1]


def require_depth(mesh: MeshData, cell_size: float) -> None:
    """Each piece must be about a cell wide somewhere."""
    pieces, (edges, _) = piece_numbers(mesh), cell_edges(mesh.cells)
    depths = np.zeros(pieces.max() + 1)
    np.maximum.at(depths, pieces[edges[:, 0]], _wall_distances(mesh, mesh.points[edges].mean(axis=1)))
    np.maximum.at(depths, pieces, _wall_distances(mesh, mesh.points))
    if depths.min() < _LEAST_DEPTH * cell_size:
        raise UnresolvedError(mesh.points[pieces == depths.argmin()].mean(axis=0))


def _wall_distances(mesh: MeshData, points: Floats) -> Floats:
    return np.sqrt(igl.point_mesh_squared_distance(in_space(points), in_space(mesh.points), mesh.wall)[0])
