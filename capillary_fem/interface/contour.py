"""The zero set of a nodal function: a straight contour, and how far the curved interface lies from it."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.simplices import dot, pick
from capillary_fem.interface.recovery import Recovery, rows_of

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
    smoothness: Floats
    sizes: Floats  # the local cell size
    bulges: Floats  # at barycentric coordinates μ of an element, the curved interpolant is μᵀ bulge μ
    cell_centres: Floats  # of the cell that holds each element

    def points_at(self, fractions: Floats) -> Floats:
        return self.edge_ends[:, 0] + fractions[:, None] * (self.edge_ends[:, 1] - self.edge_ends[:, 0])


def edge_key(container: Container, inside_ids: Ints, outside_ids: Ints) -> Ints:
    return inside_ids * container.vertex_count + outside_ids


def find_cut_cells(container: Container, is_inside: Bools, candidates: Ints) -> Ints:
    count = container.corners_among(is_inside, candidates)
    return candidates[(count > 0) & (count <= container.dimension)]


def extract_contour(container: Container, values: Floats, cut_cells: Ints, recovery: Recovery) -> Contour:
    """Collective."""
    own_points, own_elements = _cut(container, values, cut_cells, recovery)
    tables, counts = gather_tables(container.comm, *own_points, *own_elements)
    keys, ends, crossings, elements, bulges, centres, positions = tables
    elements = elements + np.repeat(np.cumsum(counts[:, 0]) - counts[:, 0], counts[:, -1])[:, None]
    keys, first, merged = np.unique(keys, return_index=True, return_inverse=True)  # ranks share some edges
    order = np.argsort(positions)
    fractions, curved_fractions, *gradient, slopes, smoothness, sizes = pick(crossings, first).T.copy()
    return Contour(
        merged[pick(elements, order)],
        keys,
        pick(ends, first),
        fractions,
        _kept_at_edges(container, keys, fractions, curved_fractions),
        np.column_stack(gradient),
        slopes,
        smoothness,
        sizes,
        pick(bulges, order),
        pick(centres, order),
    )


def _kept_at_edges(container: Container, keys: Ints, straight: Floats, curved: Floats) -> Floats:
    """Let a point be at most twice as far from a jutting edge of the wall as the straight contour is.

    The gradient there mixes in values from beyond the edge. On a mesh edge that is nearly tangent to the interface,
    the curved interpolant would get a second zero, and a pinned line would seem to stand a third of a cell off.
    """
    jutting = container.wall.global_ids[container.wall.juts]
    if len(jutting) == 0:
        return curved
    starts_there, ends_there = np.isin(np.divmod(keys, container.vertex_count), jutting)
    return np.clip(curved, np.where(ends_there, 2 * straight - 1, 0), np.where(starts_there, 2 * straight, 1))


def _cut(
    container: Container, values: Floats, cells: Ints, recovery: Recovery
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """This rank's part of the contour: arrays with a row for each point, and arrays with one for each element."""
    dimension, vertices, most = container.dimension, recovery.vertices, (container.dimension - 1) * len(cells)
    points = pick(container.points, vertices)
    order = [values[vertices], dot(points, SKEW_DIRECTION[:dimension])]
    smooth = [recovery.least_smoothness, recovery.gradient, recovery.slope, recovery.smoothness]
    table = np.column_stack([points, *order, *smooth, container.vertex_sizes[vertices]])  # of the kernel's `Vertex`

    heads, links = np.full(len(vertices), -1), np.empty(dimension * most, np.int64)
    ends, counts = np.empty((len(links), 2), np.int64), np.zeros(2, np.int64)
    numbers, bulges = np.empty((most, dimension), np.int64), np.empty((most, dimension, dimension))
    elements = numbers, bulges, np.empty((most, dimension)), np.empty(most)
    rows = rows_of(container, vertices)
    container.kernels.cut_cells(container.cells, cells, len(cells), rows, table, heads, links, ends, *elements, counts)

    ends, crossings = ends[: counts[0]], np.empty((counts[0], dimension + 5))
    container.kernels.cross_edges(table, ends, len(ends), crossings)
    keys = edge_key(container, *container.global_ids[vertices][ends].T)
    return (keys, pick(points, ends), crossings), tuple(part[: counts[1]] for part in elements)
