"""Non-convex containers and stretched cells, made from grids."""

import tempfile
from functools import cache
from itertools import permutations

import gmsh
import numpy as np

import capillary_fem as cf
from capillary_fem.geometry import topology
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.writing import write_mesh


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


def write_layered_box(path, half_widths, cell_size, first_layer=1e-4):
    """A grid whose rows thin out towards the floor, as in a boundary layer."""
    axes = [np.linspace(-half, half, round(2 * half / cell_size) + 1) for half in half_widths]
    layers = np.cumsum(first_layer * 2.0 ** np.arange(int(np.log2(cell_size / first_layer))))
    floor = -half_widths[-1]
    axes[-1] = np.r_[floor, floor + layers[:-1], np.linspace(floor + layers[-1], -floor, len(axes[-1]) - 1)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    strides, origins = np.array(index.strides) // index.itemsize, index[(slice(-1),) * len(axes)].reshape(-1, 1)
    cells = np.concatenate([origins + np.cumsum([0, *way]) for way in permutations(strides)])
    points = points.reshape(-1, len(axes))
    cells = topology.orient_cells(points, cells)
    write_mesh(MeshData(points, cells, topology.boundary_facets(cells)), path)
    return path


@cache
def pedestal(cell_size, dimension):
    """Half of a box over a pedestal of half-width 0.5, or a quarter over a round one. Mirror walls have marker 1."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", cell_size)
        cad = gmsh.model.occ
        if dimension == 2:
            cad.cut([(2, cad.addRectangle(0, -0.5, 0, 1.3, 2.6))], [(2, cad.addRectangle(0, -0.5, 0, 0.5, 0.5))])
        else:
            cad.cut([(3, cad.addBox(0, 0, -0.3, 0.9, 0.9, 1.3))], [(3, cad.addCylinder(0, 0, -0.3, 0, 0, 0.3, 0.5))])
        cad.synchronize()
        walls = [tag for _, tag in gmsh.model.getEntities(dimension - 1)]
        mirrors = [tag for tag in walls if min(cad.getCenterOfMass(dimension - 1, tag)[: dimension - 1]) < 1e-6]
        gmsh.model.addPhysicalGroup(dimension - 1, mirrors, 1)
        gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in gmsh.model.getEntities(dimension)], 2)
        gmsh.model.mesh.generate(dimension)
        with tempfile.TemporaryDirectory() as folder:
            gmsh.write(f"{folder}/pedestal.msh")
            return cf.file_mesh(f"{folder}/pedestal.msh")[0]
    finally:
        gmsh.finalize()
