"""The zero set of a nodal function: a straight contour, and how far the curved interface lies from it."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.geometry.simplices import dot, pick
from capillary_fem.interface.recovery import Recovery, rows_of

# Corners are ordered along this direction, not by number, so that nothing depends on the partition.
SKEW_DIRECTION = np.array([1.0, 0.7548776662, 0.5698402910])


@dataclass(frozen=True)
class Contour:
    """A surface with one point on each cut edge, in this rank's cells. Ranks that share an edge all have its point."""

    elements: Ints  # lines or triangles, with normals out of the set
    edges: Ints  # the inside and the outside vertex of each point's edge
    edge_ends: Floats  # their places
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


def find_cut_cells(container: Container, is_inside: Bools, candidates: Ints) -> Ints:
    count = container.corners_among(is_inside, candidates)
    return candidates[(count > 0) & (count <= container.dimension)]


def extract_contour(container: Container, values: Floats, cells: Ints, recovery: Recovery) -> Contour:
    """In these cut cells."""
    dimension, vertices, most = container.dimension, recovery.vertices, (container.dimension - 1) * len(cells)
    points = pick(container.points, vertices)
    order = [values[vertices], dot(points, SKEW_DIRECTION[:dimension])]
    smooth = [recovery.least_smoothness, recovery.gradient, recovery.slope, recovery.smoothness]
    table = np.column_stack([points, *order, *smooth, container.vertex_sizes[vertices]])  # of the kernel's `Vertex`

    heads, links = np.full(len(vertices), -1), np.empty(dimension * most, np.int64)
    ends, counts = np.empty((len(links), 2), np.int64), np.zeros(2, np.int64)
    found = np.empty((most, dimension), np.int64), np.empty((most, dimension, dimension)), np.empty((most, dimension))
    rows = rows_of(container, vertices)
    container.kernels.cut_cells(container.cells, cells, len(cells), rows, table, heads, links, ends, *found, counts)
    elements, bulges, centres = (part[: counts[1]] for part in found)

    ends, gradients, crossings = ends[: counts[0]], np.empty((counts[0], dimension)), np.empty((5, counts[0]))
    container.kernels.cross_edges(table, ends, len(ends), gradients, crossings)
    (straight, curved, slopes, smoothness, sizes), edges = crossings, vertices[ends]
    curved = _kept_at_edges(container, edges, straight, curved)
    return Contour(
        elements, edges, pick(points, ends), straight, curved, gradients, slopes, smoothness, sizes, bulges, centres
    )


def _kept_at_edges(container: Container, edges: Ints, straight: Floats, curved: Floats) -> Floats:
    """Let a point be at most twice as far from a jutting edge of the wall as the straight contour is.

    The gradient there mixes in values from beyond the edge. On a mesh edge that is nearly tangent to the interface,
    the curved interpolant would get a second zero, and a pinned line would seem to stand a third of a cell off.
    """
    juts = container.juts[edges]
    if not juts.any():
        return curved
    return np.clip(curved, np.where(juts[:, 1], 2 * straight - 1, 0), np.where(juts[:, 0], 2 * straight, 1))
