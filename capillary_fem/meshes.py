"""Firedrake meshes of the built-in shapes and of mesh files, for the Python API."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import firedrake
from mpi4py import MPI

from capillary_fem.arguments import flag
from capillary_fem.container.distribute import distribute
from capillary_fem.container.parallel import shared_errors
from capillary_fem.errors import CapillaryWarning
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing import shapes


def shape_mesh(
    shape: str, cell_size: float, *, axisymmetric: bool = False, comm: MPI.Comm = MPI.COMM_WORLD, **dimensions: Any
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """An unstructured mesh of a shape with the keys of the case file, and the facet marker of each patch."""
    return _with_markers(
        lambda: shapes.shape_mesh(shape, cell_size, flag("axisymmetric", axisymmetric), **dimensions), comm
    )


def file_mesh(
    path: str | Path, *, axisymmetric: bool = False, comm: MPI.Comm = MPI.COMM_WORLD
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """The mesh in a file of any format that case files take, and the facet marker of each patch."""
    from capillary_fem.meshing.reading import read_mesh

    return _with_markers(lambda: as_section(read_mesh(Path(path))) if axisymmetric else read_mesh(Path(path)), comm)


def _with_markers(build: Callable[[], MeshData], comm: MPI.Comm) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    with shared_errors(comm):
        mesh = build() if comm.rank == 0 else None
    markers, marked = {}, {}
    if mesh is not None:
        for note in mesh.notes:
            warnings.warn(note, CapillaryWarning, stacklevel=3)
        spare = 1 + max([0, *(patch.number or 0 for patch in mesh.patches)])
        for index, patch in enumerate(mesh.patches):
            markers[patch.name] = patch.number if patch.number and patch.number > 0 else spare + index
            marked[markers[patch.name]] = patch.facets
    return distribute(mesh, comm, marked), comm.bcast(markers)
