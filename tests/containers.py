"""Non-convex containers, made from grids."""

import numpy as np

from capillary_fem.domain import topology
from capillary_fem.domain.mesh_data import MeshData
from capillary_fem.domain.writing import write_mesh


def write_grid(path, xs, ys, keep=lambda x, y: True, place=lambda x, y: (x, y), wrap=False):
    """Triangles on the grid's squares whose centres are kept. `wrap` joins the last x to the first."""
    index = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    if wrap:
        index[-1] = index[0]
    squares = [
        (index[i, j], index[i + 1, j], index[i + 1, j + 1], index[i, j + 1])
        for i in range(len(xs) - 1)
        for j in range(len(ys) - 1)
        if keep((xs[i] + xs[i + 1]) / 2, (ys[j] + ys[j + 1]) / 2)
    ]
    used, cells = np.unique([[(a, b, c), (a, c, d)] for a, b, c, d in squares], return_inverse=True)
    points = np.stack(place(*np.meshgrid(xs, ys, indexing="ij")), axis=-1).reshape(-1, 2)[used]
    cells = topology.orient_cells(points, cells.reshape(-1, 3))
    write_mesh(MeshData(points, cells, topology.boundary_facets(cells)), path)
    return path


def write_u_shape(path):
    """Two arms of width 0.5 and cells of 0.05, with a gap of 0.01 above y = 0.25."""
    xs = np.r_[np.linspace(-0.505, -0.005, 11), np.linspace(0.005, 0.505, 11)]
    return write_grid(path, xs, np.linspace(0, 2, 41), keep=lambda x, y: abs(x) > 0.005 or y < 0.25)


def write_ring(path, cell_size):
    """Between the radii 0.4 and 1."""
    turns, radii = np.linspace(0, 2 * np.pi, round(4 / cell_size)), np.linspace(0.4, 1, round(0.6 / cell_size) + 1)
    return write_grid(path, turns, radii, place=lambda a, r: (r * np.cos(a), r * np.sin(a)), wrap=True)
