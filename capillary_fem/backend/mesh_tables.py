"""The numbering of a mesh's nodes and exterior facets, as arrays. The public path finds them by assembling forms."""

from typing import Any

import firedrake
import numpy as np
import ufl

from capillary_fem.arrays import Bools, Ints
from capillary_fem.backend.version import uses_internals


def attach(mesh: firedrake.MeshGeometry, name: str, value: object) -> None:
    """Keep the value for as long as the mesh's topology lives."""
    mesh.topology_dm.setAttr(name, value)


def attached(mesh: firedrake.MeshGeometry, name: str) -> Any:
    return mesh.topology_dm.getAttr(name)


def cell_nodes(space: firedrake.FunctionSpace) -> Ints:
    """Of the owned cells."""
    return space.cell_node_map().values


def node_numbers(space: firedrake.FunctionSpace) -> tuple[int, Ints]:
    """How many nodes this rank owns, and the global number of each of those and then of each ghost. Collective."""
    if uses_internals():
        return space.node_set.size, space.dof_dset.lgmap.indices.astype(np.int64)
    numbers = firedrake.Function(space)
    owned = len(numbers.dat.data_ro)
    numbers.dat.data[:] = (space.mesh().comm.exscan(owned) or 0) + np.arange(owned)
    return owned, numbers.dat.data_ro_with_halos.astype(np.int64)


class ExteriorFacets:
    """Those of this rank's owned cells. All methods are collective."""

    def __init__(self, mesh: firedrake.MeshGeometry) -> None:
        self._mesh, self._uses_internals = mesh, uses_internals()
        if self._uses_internals:
            opposite, markers = mesh.exterior_facets.local_facet_dat.data_ro, mesh.exterior_facets.unique_markers
        else:
            self._traces = firedrake.FunctionSpace(mesh, "HDiv Trace", 0)  # a cell's k-th node is opposite its corner k
            self._cells, opposite = np.nonzero(self._is_in(ufl.ds(mesh)))
            plex = mesh.topology_dm
            own = plex.getLabelIdIS("Face Sets").indices if plex.hasLabel("Face Sets") else []
            markers = set().union(*mesh.comm.allgather(list(own)))
        self.opposite: Ints = opposite.ravel().astype(np.int64)  # the corner of its cell that each facet lacks
        self.markers = sorted(map(int, markers))  # of all ranks

    def cell_nodes(self, space: firedrake.FunctionSpace) -> Ints:
        """The nodes of each facet's cell."""
        return space.exterior_facet_node_map().values if self._uses_internals else cell_nodes(space)[self._cells]

    def marked(self, marker: int) -> Bools:
        if marker not in self.markers:
            return np.zeros(len(self.opposite), bool)
        if self._uses_internals:
            return np.isin(np.arange(len(self.opposite)), self._mesh.exterior_facets.subset(marker).indices)
        return self._is_in(ufl.ds(int(marker), domain=self._mesh))[self._cells, self.opposite]

    def _is_in(self, measure: ufl.Measure) -> Bools:
        """For each facet of each owned cell."""
        areas = firedrake.assemble(firedrake.TestFunction(self._traces) * measure).dat.data_ro_with_halos
        return areas[cell_nodes(self._traces)] > 0
