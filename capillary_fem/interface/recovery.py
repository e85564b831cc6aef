"""Nodal gradients of a level-set function, from which the curved interface is built."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.simplices import dot, length, pick, sum_at, unit

STENCIL_LAYERS = 2  # how far from a vertex values enter its gradient

# The cell gradients around a vertex scatter by about 0.6 Δx κ of their size where the function is smooth.
_SMOOTH_SCATTER, _KINK_SCATTER = 0.3, 0.6
# The gradient at the smooth end is half spoilt by the kink, so 2 would undo all its pull on the interface. Some must
# stay: with 2, slowly growing circles can stall, and with 1 they can merge more than two cells apart.
_ONE_SIDED = 1.5


@dataclass(frozen=True)
class Recovery:
    """Values at the vertices `vertices`, which are in order."""

    vertices: Floats
    gradient: Floats
    slope: Floats  # the root mean square of the cell gradients, which unlike |gradient| is not small at a ridge
    trust: Floats  # 1 where the function is smooth, 0 at a kink
    trust_around: Floats  # the least at the vertex and its neighbours


def recover_gradients(container: Container, values: Floats, wanted: Bools) -> Recovery:
    """Average the cell gradients around each vertex, then correct for the function's curvature. Collective.

    The plain average is only first-order accurate at the wall and wherever the mesh is irregular. It is replaced with
    the average gradient of the piecewise quadratic that it defines. That halves an isolated error, as at the wall, so
    there the change is doubled.
    """
    region = container.neighbours(wanted)
    vertices = np.flatnonzero(region)
    cells = container.cells_around(region)
    row = np.full(len(region), len(vertices))  # corners outside the region share a last, unused row
    row[vertices] = np.arange(len(vertices))
    rows = row[pick(container.cells, cells)]
    volumes = container.cell_volumes[cells, None]
    star_volumes = (container.dimension + 1) * container.lumped_mass[vertices, None]

    def average(sums: Floats) -> Floats:
        return container.halo.sum_rows(vertices, sums[:-1]) / star_volumes

    gradients = container.gradients(values, cells)
    moments = average(sum_at(rows, volumes * np.c_[gradients, dot(gradients, gradients)], len(vertices) + 1))
    plain, mean_square = moments[:, :-1], np.maximum(moments[:, -1], np.finfo(float).tiny)
    scatter = np.sqrt(np.maximum(1 - dot(plain, plain) / mean_square, 0))
    trust = np.clip((_KINK_SCATTER - scatter) / (_KINK_SCATTER - _SMOOTH_SCATTER), 0, 1)

    is_near = container.corners_among(wanted, cells) > 0
    cells, rows, volumes = cells[is_near], rows[is_near], volumes[is_near]
    volumes = volumes * container.regularity[cells, None]
    bulges = edge_bulges(pick(container.points[vertices], rows), pick(plain, rows), trust[rows])
    terms = (volumes[:, :, None] * bulges @ pick(container.basis_gradients, cells)).reshape(-1, container.dimension)
    change = average(sum_at(rows.reshape(-1, 1), terms, len(vertices) + 1))
    gradient = plain + change * (1 + container.on_wall[vertices, None])
    gradient[container.on_axis[vertices], 0] = 0
    around, at_corners = np.ones(len(region)), (trust * ~_bare_wall(container, values, region)[vertices])[rows]
    rough = np.flatnonzero(at_corners.min(axis=1) < 1)
    np.minimum.at(around, vertices[rows[rough]], at_corners[rough].min(axis=1, keepdims=True))
    around = container.halo.min(around)[wanted]
    kept = wanted[vertices]
    return Recovery(vertices[kept], gradient[kept], np.sqrt(mean_square[kept]), trust[kept], around)


def _bare_wall(container: Container, values: Floats, vertices: Bools) -> Bools:
    """Those of the vertices on the wall away from any contact line, where a step may leave a kink. Collective."""
    on_wall = vertices & container.on_wall
    if not any_rank(container.comm, on_wall.any()):
        return on_wall
    is_inside, at_contact = values[container.own_wall_vertices] <= 0, container.no_vertices()
    at_contact[container.own_wall_vertices[(is_inside != is_inside[:, :1]).any(axis=1)]] = True
    return on_wall & ~container.widen(container.halo.any(at_contact), STENCIL_LAYERS + 1)


def edge_bulges(corners: Floats, gradients: Floats, trust: Floats) -> Floats:
    """The matrix c of each cell for which Σ λᵢ wᵢ + Σ_{i<j} cᵢⱼ λᵢ λⱼ is the curved interpolant.

    cᵢⱼ = ½ (Gᵢ − Gⱼ)·(xⱼ − xᵢ), scaled down near a kink. It belongs to the edge, so the interpolant is continuous.
    """
    products = gradients @ (corners - corners[:, :1]).transpose(0, 2, 1)
    rises = products - np.einsum("cii->ci", products)[:, :, None]
    return 0.5 * (rises + rises.transpose(0, 2, 1)) * np.minimum(trust[:, :, None], trust[:, None, :])


def interface_bulges(corners: Floats, values: Floats, recovery: Recovery, rows: Ints) -> Floats:
    """`edge_bulges` of the cells with these rows of the recovery; beside a kink, only the part from the normal's turn.

    A step flattens the distance's ridge in a gap. Taken for a smooth change of slope, that would bend the interface
    away from the gap in every step, and could keep it open for good.
    """
    gradients, trust, around = pick(recovery.gradient, rows), recovery.trust[rows], recovery.trust_around[rows]
    bulges, beside = edge_bulges(corners, gradients, trust), np.flatnonzero(around.min(axis=1) < 1)
    gradients, around = gradients[beside], around[beside]
    slopes = length(gradients)
    turning = edge_bulges(corners[beside], unit(gradients), trust[beside]) * (slopes[:, :, None] + slopes[:, None]) / 2
    bulges[beside] = turning + (bulges[beside] - turning) * np.minimum(around[:, :, None], around[:, None])
    # An edge that ends on the kink follows the slope at its other end.
    corners, values, trust = corners[beside], values[beside], trust[beside]
    beyond_secant = np.einsum("cid,cijd->cij", gradients, corners[:, None] - corners[:, :, None])
    beyond_secant -= values[:, None] - values[:, :, None]
    one_sided = beyond_secant * np.maximum(trust[:, :, None] - trust[:, None], 0) * _ONE_SIDED
    bulges[beside] += one_sided + one_sided.transpose(0, 2, 1)
    return bulges
