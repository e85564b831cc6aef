"""A checkpoint file that writes its mesh once. The public path is `firedrake.CheckpointFile` as it is."""

from pathlib import Path
from typing import Any

import firedrake
from mpi4py import MPI

from capillary_fem.backend.version import uses_internals

_REMADE_LABELS = ("interior_facets", "pyop2_core", "pyop2_owned", "pyop2_ghost")  # large, and made anew on loading


def open_checkpoint(path: Path, has_mesh: bool, comm: MPI.Comm) -> firedrake.CheckpointFile:
    """To save functions on one mesh, which the file may hold already. Collective."""
    mode = "a" if has_mesh else "w"
    if not uses_internals():
        return firedrake.CheckpointFile(str(path), mode, comm=comm)
    file = _FileOfOneMesh(str(path), mode, comm=comm)
    file.has_mesh = has_mesh
    return file


class _FileOfOneMesh(firedrake.CheckpointFile):
    has_mesh = False

    def _save_mesh_topology(self, tmesh: Any) -> None:
        """Firedrake would compare the mesh with the saved one thrice a function, which costs twenty time steps."""
        if self.has_mesh:
            return
        plex = tmesh.topology_dm
        labels = [name for name in _REMADE_LABELS if plex.hasLabel(name) and plex.getLabelOutput(name)]
        try:
            for name in labels:
                plex.setLabelOutput(name, False)
            super()._save_mesh_topology(tmesh)
        finally:
            for name in labels:
                plex.setLabelOutput(name, True)
        self.has_mesh = True
