"""The zero set of a nodal function: a straight contour, and how far the curved interface lies from it."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import count_before, gather_rows
from capillary_fem.geometry.simplices import area_vectors, dot, pick
from capillary_fem.interface.recovery import Recovery, interface_bulges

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
# Corners and elements are ordered along this direction, not by number, so that nothing depends on the partition.
SKEW_DIRECTION = np.array([1.0, 0.7548776662, 0.5698402910])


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
    count = container.corners_among(values <= 0, candidates)
    return candidates[(count > 0) & (count <= container.dimension)]


def extract_contour(container: Container, values: Floats, cut_cells: Ints, recovery: Recovery) -> Contour:
    """Collective."""
    comm = container.comm
    own_points, (own_elements, *own_properties) = _cut(container, values, cut_cells, recovery)
    keys, ends, crossings = (gather_rows(comm, part) for part in own_points)
    elements = gather_rows(comm, own_elements + count_before(comm, len(own_points[0])))
    bulges, centres, positions = (gather_rows(comm, part) for part in own_properties)
    keys, first, merged = np.unique(keys, return_index=True, return_inverse=True)  # ranks share some edges
    order = np.argsort(positions)
    fractions, curved_fractions, *gradient, slopes, trust, sizes = pick(crossings, first).T.copy()
    return Contour(
        merged[pick(elements, order)],
        keys,
        pick(ends, first),
        fractions,
        curved_fractions,
        np.column_stack(gradient),
        slopes,
        trust,
        sizes,
        pick(bulges, order),
        pick(centres, order),
    )


def _cut(
    container: Container, values: Floats, cells: Ints, recovery: Recovery
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """This rank's part of the contour: arrays with a row for each point, and arrays with one for each element."""
    dimension = container.dimension
    points, values = container.points[recovery.vertices], values[recovery.vertices]
    positions = points @ SKEW_DIRECTION[:dimension]
    rows = np.searchsorted(recovery.vertices, pick(container.cells, cells))
    rows = np.take_along_axis(rows, np.lexsort((positions[rows], values[rows] > 0), axis=1), axis=1)
    corners = pick(points, rows)
    cell, inner, outer = _element_edges(corners, (values[rows] <= 0).sum(axis=1))
    bulges = interface_bulges(corners, values[rows], recovery, rows)

    starts, stops = rows[cell, inner], rows[cell, outer]
    fractions = values[starts] / (values[starts] - values[stops])
    identity = np.eye(dimension + 1)
    weights = (1 - fractions[..., None]) * pick(identity, inner) + fractions[..., None] * pick(identity, outer)
    ids = container.global_ids[recovery.vertices]
    keys = edge_key(container, ids[starts], ids[stops])
    keys, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    elements = (
        numbers.reshape(-1, dimension),
        0.5 * weights @ pick(bulges, cell[:, 0]) @ weights.transpose(0, 2, 1),
        np.einsum("ckd->cd", corners)[cell[:, 0]] / (dimension + 1),
        np.einsum("ek->e", positions[starts] + positions[stops]),
    )

    starts, stops, fractions = starts.ravel()[first], stops.ravel()[first], fractions.ravel()[first]
    bulge = bulges[cell[first // dimension, 0], inner.ravel()[first], outer.ravel()[first]]
    nodal = np.column_stack(
        [recovery.gradient, recovery.slope, recovery.trust, container.vertex_sizes[recovery.vertices]]
    )
    between = nodal[starts] + fractions[:, None] * (nodal[stops] - nodal[starts])
    crossings = np.column_stack([fractions, _curved_root(values[starts], values[stops], bulge), between])
    return (keys, np.stack([points[starts], points[stops]], axis=1), crossings), elements


def _element_edges(corners: Floats, inside_counts: Ints) -> tuple[Ints, Ints, Ints]:
    """For cells whose inside corners come first: each element's cell, and its edges' inside and outside corners."""
    patterns = _ELEMENTS[corners.shape[2]]
    matches = [np.flatnonzero(inside_counts == count) for count, _ in patterns]
    cell = np.concatenate(matches)[:, None]
    edges = np.repeat([edges for _, edges in patterns], [len(match) for match in matches], axis=0)
    inner, outer = corners[cell, edges[..., 0]], corners[cell, edges[..., 1]]
    # Orient by the edges' midpoints, which unlike the crossings never coincide.
    flipped = dot(area_vectors(inner + outer), outer[:, 0] - inner[:, 0]) < 0
    edges[flipped] = edges[flipped, ::-1]
    return cell, edges[..., 0], edges[..., 1]


def _curved_root(low: Floats, high: Floats, bulge: Floats) -> Floats:
    """The zero in [0, 1] of low + t (high − low) + bulge t (1 − t), where low ≤ 0 < high."""
    linear = high - low + bulge
    root = np.sqrt(np.maximum(linear**2 + 4 * bulge * low, 0))
    rising = linear > 0  # each form of the root cancels for one sign
    return np.clip(np.where(rising, -2 * low, linear - root) / np.where(rising, linear + root, 2 * bulge), 0, 1)
