"""The zero set of a nodal function: a straight contour, and how far the curved interface lies from it."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.domain.parallel import gather_rows
from capillary_fem.domain.simplices import area_vectors, dot
from capillary_fem.interface.recovery import Recovery, edge_bulges

# For a cell whose first k corners are inside: the cut edges that make up each element.
_ELEMENTS = {
    2: [(1, [(0, 1), (0, 2)]), (2, [(0, 2), (1, 2)])],
    3: [
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),
        (2, [(0, 2), (1, 3), (1, 2)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ],
}
# Corners are ordered along this direction, not by number, so that the result does not depend on the partition.
_SKEW_DIRECTION = np.array([1.0, 0.7548776662, 0.5698402910])


@dataclass(frozen=True)
class Contour:
    """A surface with one point on each cut edge of the mesh. Every rank holds all of it."""

    elements: Ints  # lines or triangles, with normals out of the set
    edge_keys: Ints  # the cut edge of each point, from `edge_key`; increasing
    edge_ends: Floats  # the inside and the outside end of each point's edge
    fractions: Floats  # where along its edge the straight contour crosses
    curved_fractions: Floats  # and where the curved interface does
    gradients: Floats
    slopes: Floats
    trust: Floats
    sizes: Floats  # the local cell size
    bulges: Floats  # at barycentric coordinates μ of an element, the curved interpolant is μᵀ bulge μ
    cell_centres: Floats  # of the cell that holds each element

    def points_at(self, fractions: Floats) -> Floats:
        return self.edge_ends[:, 0] + fractions[:, None] * (self.edge_ends[:, 1] - self.edge_ends[:, 0])


def edge_key(container: Container, inside_ids: Ints, outside_ids: Ints) -> Ints:
    return inside_ids * container.vertex_count + outside_ids


def find_cut_cells(container: Container, values: Floats, candidates: Ints) -> Ints:
    inside = values[container.cells[candidates]] <= 0
    return candidates[(inside[:, 1:] != inside[:, :1]).any(axis=1)]


def extract_contour(container: Container, values: Floats, cut_cells: Ints, recovery: Recovery) -> Contour:
    """Collective."""
    dimension = container.dimension
    vertices = container.cells[cut_cells]
    position = container.points[vertices] @ _SKEW_DIRECTION[:dimension]
    vertices = np.take_along_axis(vertices, np.lexsort((position, values[vertices] > 0), axis=1), axis=1)
    rows = np.searchsorted(recovery.vertices, vertices)
    corners = container.points[vertices]
    bulges = edge_bulges(corners, recovery.gradient[rows], recovery.trust[rows])
    nodal = np.dstack(
        [recovery.gradient[rows], recovery.slope[rows], recovery.trust[rows], container.vertex_sizes[vertices]]
    )
    own = _cut(corners, values[vertices], container.global_ids[vertices], nodal, bulges)
    keys, ends, crossings, element_bulges, centres = (gather_rows(container.comm, part) for part in own)

    keys, first, elements = np.unique(edge_key(container, *keys.T), return_index=True, return_inverse=True)
    fractions, curved_fractions, *gradient, slopes, trust, sizes = crossings[first].T
    return Contour(
        elements.reshape(-1, dimension),
        keys,
        ends[first],
        fractions,
        curved_fractions,
        np.column_stack(gradient),
        slopes,
        trust,
        sizes,
        element_bulges,
        centres,
    )


def _cut(corners: Floats, values: Floats, ids: Ints, nodal: Floats, bulges: Floats) -> tuple[Floats, ...]:
    """The elements in cells whose inside corners come first. All but the last two results have a row a point."""
    dimension = corners.shape[2]
    inside_count = (values <= 0).sum(axis=1)
    matches = [np.flatnonzero(inside_count == count) for count, _ in _ELEMENTS[dimension]]
    cell = np.concatenate(matches)
    edges = np.repeat([edges for _, edges in _ELEMENTS[dimension]], [len(match) for match in matches], axis=0)

    # Orient by the edges' midpoints, which unlike the crossings never coincide.
    ends = corners[cell[:, None, None], edges]
    flipped = dot(area_vectors(ends.mean(axis=2)), ends[:, 0, 1] - ends[:, 0, 0]) < 0
    edges[flipped], ends[flipped] = edges[flipped, ::-1], ends[flipped, ::-1]

    row, inner, outer = cell[:, None], edges[..., 0], edges[..., 1]
    low, high = values[row, inner], values[row, outer]
    fractions = low / (low - high)
    identity = np.eye(dimension + 1)
    weights = identity[inner] + fractions[..., None] * (identity[outer] - identity[inner])
    crossings = np.dstack([fractions, _curved_root(low, high, bulges[row, inner, outer]), weights @ nodal[cell]])
    return (
        ids[cell[:, None, None], edges].reshape(-1, 2),
        ends.reshape(-1, 2, dimension),
        crossings.reshape(-1, crossings.shape[2]),
        0.5 * weights @ bulges[cell] @ weights.transpose(0, 2, 1),
        corners[cell].mean(axis=1),
    )


def _curved_root(low: Floats, high: Floats, bulge: Floats) -> Floats:
    """The zero in [0, 1] of low + t (high − low) + bulge t (1 − t), where low ≤ 0 < high."""
    linear = high - low + bulge
    root = np.sqrt(np.maximum(linear**2 + 4 * bulge * low, 0))
    rising = linear > 0  # each form of the root cancels for one sign
    return np.clip(np.where(rising, -2 * low, linear - root) / np.where(rising, linear + root, 2 * bulge), 0, 1)
