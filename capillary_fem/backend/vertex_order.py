"""From values at the vertices of a rank's arrays to a function on the mesh that was made of them."""

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Floats
from capillary_fem.backend.mesh_tables import cell_nodes
from capillary_fem.backend.numbering import offsets
from capillary_fem.backend.version import uses_internals
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree


def function_of(mesh: firedrake.MeshGeometry, part: MeshData, values: Floats) -> firedrake.Function:
    """Collective."""
    function = firedrake.Function(firedrake.FunctionSpace(mesh, "CG", 1))
    (_by_number if uses_internals() else _by_position)(function, part, values)
    return function


def _by_number(function: firedrake.Function, part: MeshData, values: Floats) -> None:
    """The forest that added an overlap moves the values too. Before it, the vertices came right after the cells."""
    mesh = function.function_space().mesh()
    plex = mesh.topology_dm
    if mesh.sfBC:
        before, after = np.zeros(mesh.sfBC.getGraph()[0]), np.zeros(plex.getChart()[1])
        before[len(part.cells) : len(part.cells) + len(values)] = values
        mesh.sfBC.bcastBegin(MPI.DOUBLE, before, after, MPI.REPLACE)
        mesh.sfBC.bcastEnd(MPI.DOUBLE, before, after, MPI.REPLACE)
        values = after[slice(*plex.getDepthStratum(0))]
    section = function.function_space().dm.getLocalSection()
    function.dat.data_wo_with_halos[offsets(section, *plex.getDepthStratum(0))] = values


def _by_position(function: firedrake.Function, part: MeshData, values: Floats) -> None:
    """Find each cell by its centre, and then its corners: on a slit, two vertices share one place."""
    space = function.function_space()
    nodes, local = cell_nodes(space), np.zeros(len(function.dat.data_ro_with_halos))
    corners = space.mesh().coordinates.dat.data_ro_with_halos[nodes]
    if len(nodes):
        cells = part.cells[point_tree(part.points[part.cells].mean(axis=1)).query(corners.mean(axis=1))[1]]
        gaps = np.linalg.norm(corners[:, :, None] - part.points[cells][:, None], axis=-1)
        local[nodes] = values[np.take_along_axis(cells, gaps.argmin(axis=-1), axis=1)]
    function.dat.data[:] = local[: len(function.dat.data_ro)]
