"""Facets, edges and measures of simplex meshes, without a loop over cells."""

from itertools import combinations
from math import factorial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import area_vectors

# Facet k lies opposite corner k, and faces outwards when the cell is positively oriented.
_FACET_CORNERS = {
    2: [[1], [0]],
    3: [[1, 2], [2, 0], [0, 1]],
    4: [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
}


def row_keys(rows: Ints) -> Ints:
    """One integer a row, equal for rows that hold the same vertices in any order. Keys compare only within a call.

    Sorting integers is many times faster than `np.unique(rows, axis=0)`.
    """
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def find_rows(table: Ints, rows: Ints) -> Ints:
    """Where each of `rows` is in `table`, whatever the order of its vertices; -1 where it is absent."""
    if len(table) == 0:
        return np.full(len(rows), -1)
    keys = row_keys(np.concatenate([table, rows]))
    known, wanted = keys[: len(table)], keys[len(table) :]
    order = np.argsort(known)
    found = order[np.searchsorted(known[order], wanted).clip(max=len(table) - 1)]
    return np.where(known[found] == wanted, found, -1)


def cell_facets(cells: Ints) -> Ints:
    """The facets of every cell in turn. Row `corners * c + k` lies opposite corner k of cell c."""
    corners = cells.shape[1]
    return cells[:, _FACET_CORNERS[corners]].reshape(-1, corners - 1)


def group_rows(rows: Ints) -> tuple[Ints, Ints, Ints]:
    """An order that brings equal rows together, and the start and length of each run in that order."""
    keys = row_keys(rows)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return order, starts, np.diff(starts, append=len(rows))


def boundary_facets(cells: Ints) -> Ints:
    """The facets that belong to one cell only, facing outwards if the cells are positively oriented."""
    facets = cell_facets(cells)
    order, starts, counts = group_rows(facets)
    return facets[order[starts[counts == 1]]]


def cells_of_wall(mesh: MeshData) -> Ints:
    """The cell that each facet of the wall belongs to."""
    on_wall = np.zeros(len(mesh.points), np.int8)
    on_wall[mesh.wall] = 1
    near = np.flatnonzero(np.einsum("nk->n", on_wall[mesh.cells]) >= mesh.dimension)
    return near[find_rows(cell_facets(mesh.cells[near]), mesh.wall) // (mesh.dimension + 1)]


def cell_edges(cells: Ints) -> tuple[Ints, Ints]:
    """The distinct edges, and each cell's edges as rows of them, in the order 01, 02, (03,) 12, (13, 23)."""
    pairs = list(combinations(range(cells.shape[1]), 2))
    ends = cells[:, pairs].reshape(-1, 2)
    _, first, inverse = np.unique(row_keys(ends), return_index=True, return_inverse=True)
    return ends[first], inverse.reshape(len(cells), len(pairs))


def label_components(count: int, first: Ints, second: Ints) -> tuple[int, Ints]:
    """The number of connected parts, and each node's part, in the graph that joins `first[k]` to `second[k]`."""
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)


def is_cut(mesh: MeshData, inside: Bools) -> Bools:
    """Which cells have corners both inside a set and outside it."""
    return np.einsum("nk->n", inside.view(np.int8)[mesh.cells]) % (mesh.dimension + 1) > 0


def count_pieces(mesh: MeshData) -> int:
    """The number of parts that share no vertex."""
    others = mesh.cells[:, 1:]
    return label_components(len(mesh.points), np.repeat(mesh.cells[:, 0], others.shape[1]), others.ravel())[0]


def signed_volumes(points: Floats, cells: Ints) -> Floats:
    """Each cell's volume (area in 2D), negative where the cell is negatively oriented."""
    dimension = points.shape[1]
    origin = points[cells[:, 0]]
    sides = [points[cells[:, k]] - origin for k in range(1, dimension + 1)]
    if dimension == 2:
        determinants = sides[0][:, 0] * sides[1][:, 1] - sides[0][:, 1] * sides[1][:, 0]
    else:
        determinants = np.einsum("ij,ij->i", np.cross(sides[0], sides[1]), sides[2])
    return determinants / factorial(dimension)


def orient_cells(points: Floats, cells: Ints) -> Ints:
    """The same cells, all positively oriented."""
    oriented = cells.copy()
    negative = signed_volumes(points, cells) < 0
    oriented[negative, :2] = cells[negative, 1::-1]
    return oriented


def cell_volumes(mesh: MeshData) -> Floats:
    """Each cell's volume (area in 2D)."""
    return signed_volumes(mesh.points, mesh.cells)


def volume(mesh: MeshData) -> float:
    """The container's volume (area in 2D)."""
    return float(cell_volumes(mesh).sum())


def facet_measures(mesh: MeshData) -> Floats:
    """Each wall facet's area (length in 2D)."""
    return np.linalg.norm(area_vectors(mesh.points[mesh.wall]), axis=1)


def facet_normals(mesh: MeshData) -> Floats:
    """Each wall facet's outward unit normal."""
    vectors = area_vectors(mesh.points[mesh.wall])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def mean_cell_size(mesh: MeshData) -> float:
    """The mean length of the mesh's edges."""
    edges, _ = cell_edges(mesh.cells)
    return float(np.linalg.norm(mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]], axis=1).mean())
