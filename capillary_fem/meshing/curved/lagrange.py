"""Curved facets, each a polynomial given by its nodes. Nodes come as arrays of shape (facets, nodes, dimension)."""

from functools import cache
from itertools import combinations, product
from math import isqrt

import numpy as np
from scipy.sparse import csr_array

from capillary_fem.arrays import Floats, Ints

ORDER = 4  # of the nodes that this package makes
MOST_TURN = 0.4  # radians of a wall that one facet may span, if it is to be refined


@cache
def lattice(corners: int, order: int) -> Ints:
    """Each node's barycentric coordinates times the order. On a line they run from corner 0 to corner 1."""
    return np.array([row for row in product(range(order, -1, -1), repeat=corners) if sum(row) == order])


def order_of(nodes: Floats) -> int:
    count = nodes.shape[1]
    return count - 1 if nodes.shape[2] == 2 else (isqrt(8 * count + 1) - 3) // 2


def flat_nodes(corners: Floats, order: int = ORDER) -> Floats:
    return evaluate(corners, lattice(corners.shape[1], order) / order)


def evaluate(nodes: Floats, places: Floats) -> Floats:
    """The points of every facet at the barycentric `places`. No bit of one facet's depends on the other facets."""
    count, width, dimension = nodes.shape
    offsets = (nodes - nodes[:, :1]).transpose(1, 0, 2).reshape(width, -1)  # so that a constant stays exact
    values = csr_array(_basis(order_of(nodes), places)) @ offsets  # BLAS would round by the place in the batch
    return nodes[:, :1] + values.reshape(len(places), count, dimension).transpose(1, 0, 2)


def restricted(nodes: Floats, parts: Floats) -> Floats:
    """The nodes of the parts of each facet in turn. `parts` holds the barycentric coordinates of their corners."""
    order, dimension = order_of(nodes), nodes.shape[2]
    places = (lattice(dimension, order) @ parts / order).reshape(-1, dimension)
    return evaluate(nodes, places).reshape(-1, *nodes.shape[1:])


def edge_columns(first: int, second: int, order: int = ORDER) -> Ints:
    """Which nodes of a triangle lie on the edge between two corners, from the first to the second."""
    indices = lattice(3, order)
    columns = np.flatnonzero(indices[:, first] + indices[:, second] == order)
    return columns[np.argsort(indices[columns, second])]


def spread_inwards(bulges: Floats) -> Floats:
    """Offsets of a triangle's nodes that continue those on its edges smoothly, and are zero at its corners."""
    order = order_of(bulges)
    weights = lattice(3, order) / order
    inner, along = weights.min(axis=1) > 0, np.arange(1, order) / order
    spread = np.where(inner[:, None], 0, bulges)
    for i, j in combinations(range(3), 2):
        # An edge's offset is t(1 − t) q(t). Szabó and Babuška continue it as λi λj q((1 + λj − λi) / 2).
        on_edge = np.vander(along) * (along * (1 - along))[:, None]
        inside = np.vander((1 + weights[inner, j] - weights[inner, i]) / 2, order - 1)
        blend = (weights[inner, i] * weights[inner, j])[:, None] * inside @ np.linalg.inv(on_edge)
        spread[:, inner] += blend @ bulges[:, edge_columns(i, j, order)[1:-1]]
    return spread


def _basis(order: int, places: Floats) -> Floats:
    indices = lattice(places.shape[1], order)
    values = np.ones((len(places), len(indices)))
    for k in range(order):
        values *= np.where(indices > k, (order * places[:, None] - k) / (k + 1), 1).prod(axis=2)
    return values
