"""The curved wall that a file's cells of second order give."""

from collections.abc import Iterator

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import find_rows
from capillary_fem.meshing.curved.lagrange import lattice
from capillary_fem.meshing.reading.raw import KINDS, Block

# The node counts of second order, and whether each has nodes at the centres of its quadrilateral faces.
_HAS_CENTRES = {
    "triangle": {6: False, 7: False},
    "quad": {8: False, 9: False},
    "tetra": {10: False, 11: False, 14: False, 15: False},
    "pyramid": {13: False, 14: True, 19: True},
    "wedge": {15: False, 18: True, 21: True},
    "hexahedron": {20: False, 27: True},
}
_STRAIGHT = 1e-6  # of the largest coordinate, which allows for single precision


def second_order_nodes(points: Floats, blocks: list[Block], wall: Ints) -> Floats | None:
    """The wall's nodes of order 2, or None where the file has none, or only straight sides."""
    dimension = wall.shape[1]
    found: list[tuple[Ints, Floats]] = []
    for block in blocks:
        if block.dimension == dimension and not block.is_bezier and block.nodes.shape[1] in _HAS_CENTRES[block.kind]:
            at_wall = block.select(np.isin(block.corners, wall).sum(axis=1) >= 2)
            if len(at_wall.nodes) and np.isfinite(points[at_wall.nodes]).all():
                found += _middles(points, at_wall)
    if not found:
        return None
    ends, middles = (np.concatenate(part) for part in zip(*found, strict=True))
    pairs = wall[:, [np.repeat(np.arange(dimension), row) for row in lattice(dimension, 2)]]
    straight, rows = points[pairs].mean(axis=2), find_rows(ends, pairs.reshape(-1, 2)).reshape(pairs.shape[:2])
    nodes = np.where((rows >= 0)[..., None], middles[rows], straight)
    return nodes if length(nodes - straight).max() > _STRAIGHT * np.abs(straight).max() else None


def _middles(points: Floats, block: Block) -> Iterator[tuple[Ints, Floats]]:
    """The ends and the middle of each edge, and of each diagonal of a face."""
    from scipy.optimize import linear_sum_assignment

    kind, places, corners = KINDS[block.kind], points[block.nodes], block.corners
    edges = sorted({_edge(side, k) for side in kind.sides for k in range(len(side))})
    faces = [side for side in kind.sides if len(side) == 4]
    spans = [*edges, *(faces if _HAS_CENTRES[block.kind][block.nodes.shape[1]] else [])]
    # Every format has its own order of nodes, so their places tell which is which.
    further = places[:, kind.corners :]
    misfits = [((further - places[:, span].mean(axis=1, keepdims=True)) ** 2).sum(axis=(0, 2)) for span in spans]
    middles = {span: further[:, column] for span, column in zip(spans, linear_sum_assignment(misfits)[1], strict=True)}
    for edge in edges:
        yield corners[:, edge], middles[edge]
    for face in faces:
        from_edges = sum(middles[_edge(face, k)] for k in range(4)) / 2 - places[:, face].mean(axis=1)
        for diagonal in (face[::2], face[1::2]):
            yield corners[:, diagonal], middles.get(face, from_edges)


def _edge(side: tuple[int, ...], index: int) -> tuple[int, ...]:
    return tuple(sorted((side[index - 1], side[index])))
