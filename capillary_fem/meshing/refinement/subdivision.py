"""The children of a simplex whose edges are halved.

A simplex's nodes are its corners and then its edges' midpoints, in the order of `edge_corners`. Children are rows of
those nodes, and each has its parent's orientation.
"""

from functools import cache
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import length, pick

_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]]}
_TETRAHEDRON_TIPS = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
# The octahedron that the tips leave has three diagonals, each with a ring of four nodes around it.
_DIAGONALS = [(4, 9), (5, 8), (6, 7)]
_RINGS = [(5, 6, 8, 7), (4, 7, 9, 6), (4, 5, 9, 8)]


def edge_corners(corners: int) -> Ints:
    return np.array(list(combinations(range(corners), 2)))


def node_weights(corners: int) -> Floats:
    """The barycentric coordinates of the nodes."""
    return np.concatenate([np.eye(corners), np.eye(corners)[edge_corners(corners)].mean(axis=1)])


@cache
def regular_children(corners: int) -> Ints:
    """With all edges halved: a table of children for each choice of diagonal, of which only a tetrahedron has any."""
    if corners < 4:
        return np.array([_CHILDREN[corners]])
    return np.array(
        [
            _TETRAHEDRON_TIPS + [[*diagonal, ring[k], ring[(k + 1) % 4]] for k in range(4)]
            for diagonal, ring in zip(_DIAGONALS, _RINGS, strict=True)
        ]
    )


@cache
def transition_children(corners: int, marked: tuple[int, ...]) -> Ints:
    """With only the edges between two or three `marked` corners halved."""
    edges = list(combinations(range(corners), 2))
    nodes = np.array([*marked, *(corners + edges.index(edge) for edge in combinations(marked, 2))])
    children = np.tile(np.arange(corners), (len(_CHILDREN[len(marked)]), 1))
    children[:, marked] = nodes[_CHILDREN[len(marked)]]
    return children


def shortest_diagonals(points: Floats, nodes: Ints) -> Ints:
    """Each cell's choice of table. Cutting along the shortest diagonal keeps cells from flattening level by level."""
    if points.shape[1] == 2:
        return np.zeros(len(nodes), dtype=int)
    lengths = np.array([length(pick(points, nodes[:, a]) - pick(points, nodes[:, b])) for a, b in _DIAGONALS])
    # Rounding, which depends on the unit of length, must not decide between equal diagonals.
    return np.argmax(lengths <= lengths.min(axis=0) * (1 + 1e-9), axis=0)
