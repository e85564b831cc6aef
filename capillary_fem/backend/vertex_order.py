"""Sending values from the vertices of the first rank's arrays to the nodes of the distributed mesh."""

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.mesh_tables import cell_nodes
from capillary_fem.backend.numbering import offsets
from capillary_fem.backend.version import uses_internals
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree


class VertexOrder:
    def __init__(self, arrays: MeshData, order: Ints) -> None:
        """The arrays are those of the DMPlex, whose vertex k the caller numbers `order[k]`."""
        self._order, self._arrays = order, None if uses_internals() else arrays

    def scatter(self, mesh: firedrake.MeshGeometry, values: Floats | None) -> firedrake.Function:
        """Collective; only the first rank gives values."""
        function = firedrake.Function(firedrake.FunctionSpace(mesh, "CG", 1))
        values = np.empty(0) if values is None else np.asarray(values)[self._order]
        if self._arrays is None:
            _along_star_forest(function, values)
        else:
            _by_position(function, values, self._arrays)
        return function


def _along_star_forest(function: firedrake.Function, values: Floats) -> None:
    """The forest that moved the mesh moves the values. Before the move, the vertices came right after the cells."""
    mesh = function.function_space().mesh()
    plex = mesh.topology_dm
    if mesh.comm.size > 1:
        cells = mesh.comm.allreduce(mesh.cell_set.size)
        before, after = np.zeros(mesh.sfBC.getGraph()[0]), np.zeros(plex.getChart()[1])
        before[cells : cells + len(values)] = values
        mesh.sfBC.bcastBegin(MPI.DOUBLE, before, after, MPI.REPLACE)
        mesh.sfBC.bcastEnd(MPI.DOUBLE, before, after, MPI.REPLACE)
        values = after[slice(*plex.getDepthStratum(0))]
    section = function.function_space().dm.getLocalSection()
    function.dat.data_wo_with_halos[offsets(section, *plex.getDepthStratum(0))] = values


def _by_position(function: firedrake.Function, values: Floats, arrays: MeshData) -> None:
    """The first rank finds each cell by its centre, and then its corners: on a slit, two vertices share one place."""
    space = function.function_space()
    mesh, nodes = space.mesh(), cell_nodes(space)
    asked, answers = mesh.comm.gather(mesh.coordinates.dat.data_ro_with_halos[nodes]), None
    if asked is not None:
        tree, answers = point_tree(arrays.points[arrays.cells].mean(axis=1)), []
        for corners in asked:
            cells = arrays.cells[tree.query(corners.mean(axis=1))[1]]
            gaps = np.linalg.norm(corners[:, :, None] - arrays.points[cells][:, None], axis=-1)
            answers.append(values[np.take_along_axis(cells, gaps.argmin(axis=-1), axis=1)])
    local = np.zeros(len(function.dat.data_ro_with_halos))
    local[nodes] = mesh.comm.scatter(answers)
    function.dat.data[:] = local[: len(function.dat.data_ro)]
