"""Uniform refinement: every edge is halved."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_edges, find_rows

# A simplex's nodes are its corners and then its edges' midpoints, in the order of `cell_edges`.
# Every child has its parent's orientation.
_LINE_CHILDREN = [[0, 2], [2, 1]]
_TRIANGLE_CHILDREN = [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]]
_TETRAHEDRON_TIPS = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
# The octahedron that the tips leave has three diagonals, each with a ring of four nodes around it.
_DIAGONALS = [(4, 9), (5, 8), (6, 7)]
_RINGS = [(5, 6, 8, 7), (4, 7, 9, 6), (4, 5, 9, 8)]


def refine(mesh: MeshData) -> MeshData:
    """Split each triangle in four, or each tetrahedron in eight. Patches are kept and fields interpolated.

    New wall vertices lie on the old facets, so a curved wall gets no rounder. The old vertices keep their
    numbers, and the children of a wall facet follow each other in their parents' order.
    """
    edges, edges_of_cells = cell_edges(mesh.cells)
    wall_edges, edges_of_facets = cell_edges(mesh.wall)

    def with_midpoints(values: Floats) -> Floats:
        return np.concatenate([values, (values[edges[:, 0]] + values[edges[:, 1]]) / 2])

    points = with_midpoints(mesh.points)
    cell_nodes = np.hstack([mesh.cells, len(mesh.points) + edges_of_cells])
    wall_nodes = np.hstack([mesh.wall, len(mesh.points) + find_rows(edges, wall_edges)[edges_of_facets]])
    if mesh.dimension == 2:
        cells, wall = cell_nodes[:, _TRIANGLE_CHILDREN], wall_nodes[:, _LINE_CHILDREN]
    else:
        cells, wall = _split_tetrahedra(points, cell_nodes), wall_nodes[:, _TRIANGLE_CHILDREN]

    children = np.arange(wall.shape[0] * wall.shape[1]).reshape(wall.shape[:2])
    return replace(
        mesh,
        points=points,
        cells=cells.reshape(-1, mesh.dimension + 1),
        wall=wall.reshape(-1, mesh.dimension),
        patches=tuple(replace(patch, facets=children[patch.facets].ravel()) for patch in mesh.patches),
        fields={name: with_midpoints(values) for name, values in mesh.fields.items()},
    )


def _split_tetrahedra(points: Floats, nodes: Ints) -> Ints:
    """Cutting along the shortest diagonal keeps the cells from flattening level after level."""
    lengths = np.array([np.linalg.norm(points[nodes[:, a]] - points[nodes[:, b]], axis=1) for a, b in _DIAGONALS])
    # Rounding, which depends on the unit of length, must not decide between equal diagonals.
    shortest = np.argmax(lengths <= lengths.min(axis=0) * (1 + 1e-9), axis=0)
    children = np.empty((len(nodes), 8, 4), dtype=nodes.dtype)
    for choice, (diagonal, ring) in enumerate(zip(_DIAGONALS, _RINGS, strict=True)):
        core = [[*diagonal, ring[k], ring[(k + 1) % 4]] for k in range(4)]
        children[shortest == choice] = nodes[shortest == choice][:, _TETRAHEDRON_TIPS + core]
    return children
