"""Nodal gradients of a level-set function, from which the curved interface is built."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.simplices import dot

STENCIL_LAYERS = 2  # how far from a vertex values enter its gradient

# The cell gradients around a vertex scatter by about 0.6 Δx κ of their size where the function is smooth.
_SMOOTH_SCATTER, _KINK_SCATTER = 0.3, 0.6


@dataclass(frozen=True)
class Recovery:
    """Values at the vertices `vertices`, which are in order."""

    vertices: Floats
    gradient: Floats
    slope: Floats  # the root mean square of the cell gradients, which unlike |gradient| is not small at a ridge
    smoothness: Floats  # 1 where the function is smooth, 0 at a kink
    least_smoothness: Floats  # the least at the vertex and its neighbours


def recover_gradients(container: Container, values: Floats, wanted: Bools) -> Recovery:
    """Average the cell gradients around each vertex, then correct for the function's curvature. Collective.

    The plain average is only first-order accurate at the wall and wherever the mesh is irregular. It is replaced with
    the average gradient of the piecewise quadratic that it defines. That halves an isolated error, as at the wall, so
    there the change is doubled.
    """
    kernels, region = container.kernels, container.neighbours(wanted)
    vertices = np.flatnonzero(region)
    rows = rows_of(container, vertices)
    star_volumes = (container.dimension + 1) * container.lumped_mass[vertices, None]

    def average(sums: Floats) -> Floats:
        return container.halo.sum_rows(vertices, sums[:-1]) / star_volumes

    cells, sums = container.cells_around(region), np.zeros((len(vertices) + 1, container.dimension + 1))
    kernels.sum_gradients(container.points, container.cells, cells, len(cells), values, rows, sums)
    moments = average(sums)
    plain, mean_square = moments[:, :-1], np.maximum(moments[:, -1], np.finfo(float).tiny)
    scatter = np.sqrt(np.maximum(1 - dot(plain, plain) / mean_square, 0))
    smoothness = np.clip((_KINK_SCATTER - scatter) / (_KINK_SCATTER - _SMOOTH_SCATTER), 0, 1)

    cells, sums = container.cells_around(wanted), np.zeros((len(vertices) + 1, container.dimension))
    interior_smoothness, around = (
        smoothness * ~_contact_free_wall(container, values, region)[vertices],
        np.ones(len(vertices)),
    )
    mesh = container.points, container.cells, container.regularity
    kernels.sum_curvatures(*mesh, cells, len(cells), rows, plain, smoothness, interior_smoothness, sums, around)
    gradient = plain + average(sums) * (1 + container.on_wall[vertices, None])
    gradient[container.on_axis[vertices], 0] = 0
    kept = np.flatnonzero(wanted[vertices])
    around = container.halo.min_rows(vertices, around)[kept]
    return Recovery(vertices[kept], gradient[kept], np.sqrt(mean_square[kept]), smoothness[kept], around)


def rows_of(container: Container, vertices: Ints) -> Ints:
    """Each vertex's place among the given ones. All others share the place after the last."""
    rows = np.full(len(container.points), len(vertices), np.int32)
    rows[vertices] = np.arange(len(vertices))
    return rows


def _contact_free_wall(container: Container, values: Floats, vertices: Bools) -> Bools:
    """Those of the vertices on the wall away from any contact line, where a step may leave a kink. Collective."""
    on_wall = vertices & container.on_wall
    if not any_rank(container.comm, on_wall.any()):
        return on_wall
    facets, at_contact = container.own_wall.corners, container.no_vertices()
    container.kernels.mark_cut_facets(facets, len(facets), values, at_contact)
    return on_wall & ~container.widen(container.halo.any(at_contact), STENCIL_LAYERS + 1)
