"""Uniform refinement: every edge is halved."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData, TrueWall
from capillary_fem.geometry.seams import Seams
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
    facet_nodes: Ints
    diagonals: Ints
    held_back: Bools  # for each edge, whether its midpoint stops short of the curved wall
    seams: Seams

    def children(self, cells: Bools | slice = slice(None)) -> Ints:
        nodes, diagonals = self.cell_nodes[cells], self.diagonals[cells]
        tables = regular_children(self.points.shape[1] + 1)
        children = np.empty((len(nodes), *tables.shape[1:]), dtype=nodes.dtype)
        for diagonal, table in enumerate(tables):
            children[diagonals == diagonal] = nodes[diagonals == diagonal].take(table, axis=1)
        return children.reshape(-1, tables.shape[2])


def finished(mesh: MeshData) -> MeshData:
    """With its halvings done."""
    while mesh.halvings:
        mesh = refine(mesh)
    return mesh


def refine(mesh: MeshData) -> MeshData:
    """Split each triangle in four, or each tetrahedron in eight. Patches are kept and fields interpolated.

    New wall vertices lie on the wall that `wall_nodes` or `true_wall` give, or else on the old facets. The old vertices
    keep their numbers, and the children of a wall facet follow each other in their parents' order.
    """
    halving = halve(mesh.points, mesh.cells, mesh.wall, mesh.wall_nodes, mesh.true_wall, mesh.seams)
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
        halvings=max(mesh.halvings - 1, 0),
        seams=halving.seams,
    )


def halve(
    points: Floats, cells: Ints, wall: Ints, wall_nodes: Floats | None, true_wall: TrueWall | None, seams: Seams
) -> Halving:
    """`cells` may be some of a mesh's. `wall` must then hold at least the facets that share an edge with them."""
    count, of_cells, of_facets = len(points), _edge_keys(cells, len(points)), _edge_keys(wall, len(points))
    keys, rows = np.unique(np.concatenate([of_cells.ravel(), of_facets.ravel()]), return_inverse=True)
    edges = np.column_stack(np.divmod(keys, count))
    cell_nodes = np.hstack([cells, count + rows[: of_cells.size].reshape(of_cells.shape)])
    midpoints = count + rows[of_cells.size :].reshape(of_facets.shape)

    points, seams = with_midpoints(points, edges), seams.with_midpoints(edges)
    diagonals = shortest_diagonals(points, cell_nodes)
    held_back = np.zeros(len(points), dtype=bool)
    if wall_nodes is not None or true_wall is not None:
        moves = np.zeros_like(points) if wall_nodes is None else moves_to_wall(points, wall_nodes, midpoints, seams)
        if true_wall is not None:
            is_curved = np.zeros(len(points), dtype=bool)
            is_curved[midpoints[true_wall.is_curved(points[wall])]] = True
            rows = np.flatnonzero(seams.combine(np.logical_or, is_curved))
            with seams.shared_errors():
                moves[rows] = true_wall.project(points[rows] + moves[rows]) - points[rows] if len(rows) else 0
            seams.combine(np.maximum, moves)  # the last bit may depend on the other rows
        shares = seams.combine(np.minimum, allowed_shares(points, moves, cell_nodes, diagonals))
        points += shares[:, None] * moves
        held_back = (shares < 1) & moves.any(axis=1)
    return Halving(points, edges, cell_nodes, np.hstack([wall, midpoints]), diagonals, held_back[count:], seams)


def with_midpoints(values: Floats, edges: Ints) -> Floats:
    return np.concatenate([values, (pick(values, edges[:, 0]) + pick(values, edges[:, 1])) / 2])


def child_wall_nodes(wall_nodes: Floats | None, facets: Bools | Ints | slice, children: Ints) -> Floats | None:
    return None if wall_nodes is None else restricted(wall_nodes[facets], node_weights(children.shape[1])[children])


def noting_held_back(notes: tuple[str, ...], held_back: Bools) -> tuple[str, ...]:
    return (*notes, HELD_BACK_NOTE) if held_back.any() and HELD_BACK_NOTE not in notes else notes


def _edge_keys(simplices: Ints, count: int) -> Ints:
    first, second = (simplices.take(ends, axis=1) for ends in edge_corners(simplices.shape[1]).T)
    return np.minimum(first, second).astype(np.int64, copy=False) * count + np.maximum(first, second)
