"""Uniform refinement: every edge is halved."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData, TrueWall
from capillary_fem.geometry.simplices import pick
from capillary_fem.meshing.curved.lagrange import restricted
from capillary_fem.meshing.refinement.subdivision import (
    edge_corners,
    node_weights,
    regular_children,
    shortest_diagonals,
)
from capillary_fem.meshing.refinement.wall_moves import allowed_shares, moves_to_wall

HELD_BACK_NOTE = "Some new wall vertices stop short of the curved wall, as they would flatten the thin cells there."


@dataclass(frozen=True)
class Halving:
    """The midpoints of some cells' edges. Nodes are in the order of `subdivision`."""

    points: Floats  # the old ones, and then one for each edge
    edges: Ints
    cell_nodes: Ints
    facet_nodes: Ints  # -1 for an edge of none of the cells
    diagonals: Ints
    held_back: Bools  # for each edge, whether its midpoint stops short of the curved wall

    def children(self, cells: Bools | slice = slice(None)) -> Ints:
        nodes, diagonals = self.cell_nodes[cells], self.diagonals[cells]
        tables = regular_children(self.points.shape[1] + 1)
        children = np.empty((len(nodes), *tables.shape[1:]), dtype=nodes.dtype)
        for diagonal, table in enumerate(tables):
            children[diagonals == diagonal] = nodes[diagonals == diagonal].take(table, axis=1)
        return children.reshape(-1, tables.shape[2])


def refine(mesh: MeshData) -> MeshData:
    """Split each triangle in four, or each tetrahedron in eight. Patches are kept and fields interpolated.

    New wall vertices lie on the wall that `wall_nodes` give, or else on the old facets. The old vertices keep their
    numbers, and the children of a wall facet follow each other in their parents' order.
    """
    halving = halve(mesh.points, mesh.cells, mesh.wall, mesh.wall_nodes, mesh.true_wall)
    table = regular_children(mesh.dimension)[0]
    children = np.arange(len(mesh.wall) * len(table)).reshape(-1, len(table))
    return replace(
        mesh,
        points=halving.points,
        cells=halving.children(),
        wall=halving.facet_nodes[:, table].reshape(-1, mesh.dimension),
        patches=tuple(replace(patch, facets=children[patch.facets].ravel()) for patch in mesh.patches),
        fields={name: with_midpoints(values, halving.edges) for name, values in mesh.fields.items()},
        notes=noting_held_back(mesh.notes, halving.held_back),
        wall_nodes=child_wall_nodes(mesh.wall_nodes, slice(None), table),
        file_nodes=None,
    )


def halve(points: Floats, cells: Ints, wall: Ints, wall_nodes: Floats | None, true_wall: TrueWall | None) -> Halving:
    """`cells` may be a part of a mesh. `wall` must then hold at least the facets that share an edge with them."""
    count = len(points)
    keys, edges_of_cells = np.unique(_edge_keys(cells, count).ravel(), return_inverse=True)
    edges = np.column_stack(np.divmod(keys, count))
    cell_nodes = np.hstack([cells, count + edges_of_cells.reshape(len(cells), -1)])
    wall_keys = _edge_keys(wall, count)
    found = np.searchsorted(keys, wall_keys).clip(max=len(keys) - 1)
    midpoints = np.where(keys[found] == wall_keys, count + found, -1)

    points = with_midpoints(points, edges)
    diagonals = shortest_diagonals(points, cell_nodes)
    held_back = np.zeros(len(points), dtype=bool)
    if wall_nodes is not None:
        moves = moves_to_wall(points, wall_nodes, midpoints)
        if true_wall is not None:
            rows = np.setdiff1d(midpoints[true_wall.is_curved(points[wall])], -1)
            moves[rows] = true_wall.project(points[rows] + moves[rows]) - points[rows]
        shares = allowed_shares(points, moves, cell_nodes, diagonals)
        points += shares[:, None] * moves
        held_back = (shares < 1) & moves.any(axis=1)
    return Halving(points, edges, cell_nodes, np.hstack([wall, midpoints]), diagonals, held_back[count:])


def with_midpoints(values: Floats, edges: Ints) -> Floats:
    return np.concatenate([values, (pick(values, edges[:, 0]) + pick(values, edges[:, 1])) / 2])


def child_wall_nodes(wall_nodes: Floats | None, facets: Bools | Ints | slice, children: Ints) -> Floats | None:
    return None if wall_nodes is None else restricted(wall_nodes[facets], node_weights(children.shape[1])[children])


def noting_held_back(notes: tuple[str, ...], held_back: Bools) -> tuple[str, ...]:
    return (*notes, HELD_BACK_NOTE) if held_back.any() and HELD_BACK_NOTE not in notes else notes


def _edge_keys(simplices: Ints, count: int) -> Ints:
    first, second = (simplices.take(ends, axis=1) for ends in edge_corners(simplices.shape[1]).T)
    return np.minimum(first, second).astype(np.int64, copy=False) * count + np.maximum(first, second)
