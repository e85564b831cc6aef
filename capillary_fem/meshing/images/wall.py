"""The smooth wall between pore and solid pixels.

Marching squares or cubes gives a vertex x₀ between each pore pixel and its solid neighbour, which fixes the topology.
The smooth wall minimises Σ |x − x₀|² + Σ w |Lx|², with the graph Laplacian L. Unlike a blur of the image, this hardly
shrinks a grain, and does not let the two sides of a throat feel each other. The stiffness w is lowered wherever the
wall would leave the room between the two pixels' centres, so corners and thin parts are kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, dot, sum_at, unit
from capillary_fem.geometry.topology import cell_edges
from capillary_fem.geometry.wall_geometry import find_ridges
from capillary_fem.meshing.with_gmsh.crossings import crossings

# Fitted on disks and balls of radius 5 to 60 pixels, and on square corners.
_STIFFNESS = {2: 400.0, 3: 50.0}  # a patch of a surface has more pixels to average than a piece of a curve
_SLACK = 0.15  # pixels by which the wall may pass a pixel's centre, as the fit has about that error
_THIN_ROOM = 0.2  # pixels by which it may enter a pore or a solid that is one pixel thick
_SOFTENING = 0.3
_MOST_ROUNDS = 14
_LEVEL = 0.51  # above 1/2, so that pores which share no face stay apart


@dataclass(frozen=True)
class PixelWall:
    """Lines or triangles about a pixel wide, with normals into the solid. It is open where it meets the box."""

    points: Floats
    facets: Ints


def smooth_wall(pores: Bools) -> PixelWall:
    start, facets = _contour(pores)
    if not len(facets):
        return PixelWall(start, facets)
    shape = np.array(pores.shape)
    on_side = (start == 0) | (start == shape)
    axes, below, above = _room(pores, start)
    laplacian, rough_normals = graph_laplacian(facets, on_side), area_vectors(start[facets])
    stiffness, points, rows = np.full(len(start), _STIFFNESS[pores.ndim]), start.copy(), np.arange(len(start))
    for _ in range(_MOST_ROUNDS):
        system = (sparse.eye_array(len(start)) + laplacian.T @ sparse.diags_array(stiffness) @ laplacian).tocsr()
        for axis, is_held in enumerate(on_side.T):
            points[:, axis] = _solved(system, start[:, axis], points[:, axis], is_held)
        normals = vertex_normals(points, facets)
        slopes = normals[rows, axes]
        moves = dot(points - start, normals) * np.sign(slopes)  # along the axis, times |slope|
        room = np.where(moves > 0, above, below)
        is_out = np.abs(moves) > room * np.abs(slopes) + np.where(room > _THIN_ROOM, _SLACK, _SLACK / 3)
        is_out[facets[dot(area_vectors(points[facets]), rough_normals) <= 0]] = True
        is_out |= ((np.minimum(points, shape - points) < _THIN_ROOM) & ~on_side).any(axis=1)
        if not is_out.any() and len(crossed := crossings(points, facets, np.zeros(len(facets), dtype=int))[0]):
            is_out = point_tree(crossed).query(points)[0] < 1
        if not is_out.any():
            break
        stiffness[_spread(laplacian, np.where(is_out, 1.5 * stiffness**0.25, 0))] *= _SOFTENING
    return PixelWall(np.where(on_side, start, points.clip(_THIN_ROOM / 2, shape - _THIN_ROOM / 2)), facets)


def vertex_normals(points: Floats, facets: Ints) -> Floats:
    vectors = area_vectors(points[facets]).repeat(facets.shape[1], axis=0)
    return unit(sum_at(facets.reshape(-1, 1), vectors, len(points)))


def pinning_edges(points: Floats, facets: Ints) -> Ints:
    """Where a run would take these facets for an edge that juts into the pore: its vertices, and the two beside it."""
    if not len(facets):
        return np.empty((0, facets.shape[1] + 1), dtype=int)
    ridges = find_ridges(MeshData(points, np.empty((0, facets.shape[1] + 1), dtype=int), facets))
    return np.hstack([ridges.vertices, ridges.opposite])[ridges.sharp & (ridges.turns < 0)]


def _contour(pores: Bools) -> tuple[Floats, Ints]:
    """Pixel i spans [i, i + 1]. The outermost pixels are repeated, so that the wall reaches the box."""
    from skimage import measure

    if pores.all():
        return np.empty((0, pores.ndim)), np.empty((0, pores.ndim), dtype=int)
    padded = np.pad(pores, 1, mode="edge").astype(np.float32)
    if pores.ndim == 3:
        points, facets, _, _ = measure.marching_cubes(padded, _LEVEL, gradient_direction="ascent")
    else:
        lines = measure.find_contours(padded, _LEVEL, fully_connected="low", positive_orientation="high")
        ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
        points, facets = np.unique(np.rint(2 * ends).reshape(-1, 2) / 2, axis=0, return_inverse=True)
    points = np.rint(2 * points.astype(float)) / 2 - 0.5
    return points.clip(0, pores.shape), facets.reshape(-1, pores.ndim).astype(int)


def _room(pores: Bools, start: Floats) -> tuple[Ints, Floats, Floats]:
    """The axis along which each vertex lies between two pixels, and how far it may move down and up that axis."""
    shape = np.array(pores.shape)
    centred = start.clip(0.5, shape - 0.5)
    axes = (centred % 1 == 0).argmax(axis=1)
    steps, upper = np.eye(pores.ndim, dtype=int)[axes], centred.astype(int)

    def room(pixels: Ints, beyond: Ints) -> Floats:
        inside = beyond.clip(0, shape - 1)
        is_thick = (pores[tuple(pixels.clip(0).T)] == pores[tuple(inside.T)]) & (inside == beyond).all(axis=1)
        return np.where(is_thick, 0.5, _THIN_ROOM)

    return axes, room(upper - steps, upper - 2 * steps), room(upper, upper + steps)


def graph_laplacian(facets: Ints, on_side: Bools) -> sparse.csr_array:
    """Each vertex less the mean of its neighbours. One on the box has only those on the same sides."""
    edges = cell_edges(facets)[0]
    rows, columns = np.concatenate([edges, edges[:, ::-1]]).T
    counts = (on_side[columns] >= on_side[rows]).all(axis=1)
    rows, columns = rows[counts], columns[counts]
    degrees = np.bincount(rows, minlength=len(on_side))
    means = sparse.csr_array((1 / degrees[rows], (rows, columns)), shape=(len(on_side),) * 2)
    return sparse.csr_array(sparse.diags_array(1.0 * (degrees > 0)) - means)


def _spread(laplacian: sparse.csr_array, reaches: Floats) -> Bools:
    """The vertices within that many edges of others. A fit of stiffness w feels about w^(1/4) edges, and softening
    less than that would make a kink."""
    links, reached = abs(laplacian) + abs(laplacian.T), np.zeros(len(reaches), dtype=bool)
    for reach in range(int(reaches.max()), 0, -1):
        reached |= reaches >= reach
        reached |= links @ reached > 0
    return reached


def _solved(system: sparse.csr_array, start: Floats, guess: Floats, is_held: Bools) -> Floats:
    """For the displacement, so that the tolerance does not depend on the place."""
    free = np.flatnonzero(~is_held)
    matrix, solution = system[free][:, free], start.copy()
    scaling = sparse.diags_array(1 / matrix.diagonal())
    load, tolerance = (start - system @ start)[free], 1e-3 * np.sqrt(len(free))
    solution[free] += cg(matrix, load, (guess - start)[free], rtol=0, atol=tolerance, M=scaling)[0]
    return solution
